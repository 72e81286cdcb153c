"""Steps and stages, against recomputation in rational and in dense arithmetic."""

import os
import random
from dataclasses import replace
from itertools import accumulate

import numpy as np
import pytest
from brute_force import random_case
from precise_oracle import Judge
from random_scenarios import FEATURES, random_scenario

import placement
from ckt_core import Runner, merges
from placement.planning import designs
from placement.planning.plans import certifier_for

CASES = int(os.environ.get("PROPERTY_CASES", 60))


def observed(islands, grid):
    """The size of the largest island within each electrical island, in all."""
    sizes = [np.bincount(grid.island[list(buses)], minlength=grid.bus_count) for buses in islands]
    return np.max(sizes, axis=0).sum()


def islands_of(case, rows):
    return replace(case, meters=[case.meters[row] for row in rows]).islands()


@pytest.mark.parametrize("reactances", ["repeated", "negative"])
def test_merges_give_the_islands_of_every_moment(reactances):
    for seed in range(CASES // 2):
        case, rng = random_case(seed, reactances, awkward=True, buses=(4, 7)), random.Random(seed)
        metering, arrival = case.metering(), [rng.randint(-1, 6) for _ in case.meters]
        found, label = merges(metering, np.array(arrival)).tolist(), np.arange(2 * case.buses)
        for now in range(7):
            for _, u, v in (merge for merge in found if merge[0] == now):
                label[label == label[u]] = label[v]
            expected = islands_of(case, [i for i, time in enumerate(arrival) if 0 <= time <= now])
            tied = np.array([[any({a, b} <= i for i in expected) for a in range(case.buses)]
                             for b in range(case.buses)])  # fmt: skip
            tied &= metering.grid.island == metering.grid.island[:, None]
            assert (tied == (label == label[:, None])[: case.buses, : case.buses]).all(), seed


@pytest.mark.parametrize("feature", FEATURES)
def test_steps_and_stages_by_recomputation(feature):
    for seed in (*range(CASES // 10), 20):  # in which a design drops what ends a tuple for a while
        scenario, oracle = random_scenario(seed, feature, ["repeated", "negative"][seed % 3 == 2])
        scenario = replace(scenario, stages=(3, 5.5, 4), strategy=["removal", "addition"][seed % 2])
        design, judge = placement.design(scenario), Judge(scenario, oracle)
        if not design.met:
            assert not design.steps and not design.stages, seed
            continue
        case, grid, first = oracle.case, scenario.network.grid, scenario.target[0]
        row_of = {meter.name: row for row, meter in enumerate(oracle.meters)}
        rows, at_stage = oracle.rows(scenario.meters), {}
        for step in design.steps:
            before, rows = rows, rows ^ {row_of[name] for name in step.meters}
            change = abs(oracle.cost(rows) - oracle.cost(before))
            assert step.cost == pytest.approx(change, abs=1e-8), seed
            bought = oracle.cost(rows | oracle.rows(scenario.meters))
            bought -= oracle.cost(oracle.rows(scenario.meters))
            assert step.spent == pytest.approx(bought, abs=1e-8), seed
            assert step.observed == observed(islands_of(case, rows | oracle.zero), grid), seed
            at_stage[step.stage] = step.observed
            if not oracle.angles & oracle.rows(design.meters) and oracle.angles:
                continue  # the design has no clock, and the oracle has one
            if step.flow is not None:
                flows = judge.deviations(frozenset(rows | oracle.zero), -1)[1]
                assert step.flow == pytest.approx(flows.max(), rel=1e-3, abs=1e-4), seed
            if step.critical is not None:
                groups = oracle.units if first.of == "units" else None
                assert step.critical == len(case.tuples(1, groups, rows | oracle.zero)), seed
            for names in step.ends if len(scenario.target) == 1 and first.of == "meters" else ():
                lost = {row_of[name] for name in names}
                assert not case.observable(before - lost | oracle.zero), seed
                assert case.observable(rows - lost | oracle.zero), seed
        assert rows == oracle.rows(design.meters), seed
        order = [step.stage or 4 for step in design.steps]
        assert order == sorted(order), seed
        for stage in design.stages:
            own = [s for s in design.steps if s.stage == stage.number and s.action == "add"]
            assert stage.cost == pytest.approx(sum(s.cost for s in own)), seed
            assert stage.cost <= stage.budget + 1e-9, seed
            assert stage.complete == (max(order, default=0) <= stage.number), seed
            assert stage.observed == at_stage.get(stage.number, stage.observed), seed
            assert stage.observed + len(stage.unobserved) == grid.bus_count, seed


def test_half_the_cost_observes_most_of_the_grid():
    scenario = {"network": "case118", "meters": "none", "costs": {"injection": 3}}
    design = placement.design(scenario, k=3, strategy="addition")
    by_name = {meter.name: meter for meter in design.meters}
    for n in range(9, len(design.steps), 15):
        meters = tuple(by_name[step.name] for step in design.steps[: n + 1])
        islands = placement.check(replace(design.scenario, meters=meters), k=1).islands
        assert design.steps[n].observed == max(map(len, islands))
    assert max(s.observed for s in design.steps if s.spent <= design.added_cost / 2) > 80
    critical = [step.critical for step in design.steps if step.critical is not None]
    assert critical == sorted(critical, reverse=True) and critical[2] < critical[0] / 2
    assert "critical pair" in design.steps[-1].reason and len(design.steps[-1].ends[0]) == 2


def test_under_ac_a_bus_is_observed_if_it_is_in_both_halves():
    ends = [(1, 2), (2, 3), (3, 4), (4, 5)]
    network = {"branches": [{"from": u, "to": v, "x": 0.1} for u, v in ends]}
    candidates = ["Q1-2", "Q2-3", "P3-4", {"at": "S4-5", "cost": 3}, "Q3-4", "V3"]
    scenario = {"network": network, "model": "ac", "meters": ["P1-2", "P2-3"], "target": {"k": 1}}
    design = placement.design(scenario | {"candidates": candidates})
    for n, step in enumerate(design.steps, 1):
        built = scenario | {"meters": [*scenario["meters"], *design.added[:n]]}
        assert step.observed == max(map(len, placement.check(built).islands))
    assert len({step.observed for step in design.steps}) > 3


def test_pmus_come_in_order_of_the_buses_that_they_add():
    scenario = {"network": "case57", "meters": "none", "candidates": "pmus"}
    counts = [step.observed for step in placement.design(scenario, k=1).steps]
    gains = np.diff([0, *counts]).tolist()
    assert counts[-1] == 57 and gains == sorted(gains, reverse=True)


def test_a_large_plan_has_figures_for_some_of_its_steps(monkeypatch):
    scenario = {"network": "case30", "meters": "none", "target": {"k": 3}, "strategy": "addition"}
    monkeypatch.setattr("placement.rollout.steps.EFFORT", 0)
    design = placement.design(scenario)
    assert sum(step.flow is not None for step in design.steps) == 2
    assert design.steps[-1].flow == pytest.approx(design.quality.flow)
    assert [step.spent for step in design.steps] == list(accumulate(s.cost for s in design.steps))


def test_each_stage_gets_a_line_and_what_is_left_is_said():
    scenario = {"network": "case14", "meters": "none", "target": {"k": 3}}
    design = placement.design(scenario | {"stages": [6, 0.5, 7, 1], "candidates": "flows"}, k=1)
    text = " ".join(design.summary().split())
    assert "Stage 1 6 meters for 6 of 6: 7 of 14 buses are then observed." in text
    assert "Stage 2 Nothing that is left fits" in text and "Stage 4 The design is complete" in text
    assert [stage["k"] for stage in design.to_json()["stages"]] == [0, 0, 1, 1]
    short = placement.design(scenario | {"stages": [13, 1]})
    assert (short.stages[0].k, short.stages[0].weak_meters) == (1, 13)
    assert "it takes 2 more meters, for 2." in short.summary()


def test_without_time_to_describe_it_a_design_is_whole_and_says_so(monkeypatch):
    monkeypatch.setattr(designs, "LEAST_GRACE", 0)
    scenario = placement.load_scenario({"network": "case14", "meters": "none", "stages": [9, 9]})
    certifier = certifier_for(scenario, Runner())
    plan = designs.make_plan(certifier, Runner())
    design = designs.finish(scenario, certifier, plan, Runner().limited(0), 0)
    assert design.met and design.k == 2 and len(design.added) == design.steps[-1].spent == 14
    assert design.quality is None and "Time ran out" in design.notes[-1]
