"""The most precise set for a budget, against exhaustive search and dense recomputation."""

import math
import os
import random
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from click.testing import CliRunner
from precise_oracle import Judge
from random_scenarios import FEATURES, Oracle, random_scenario

import placement
from placement.cli import main
from placement.planning import budget
from placement.scenario import Within

CASES = int(os.environ.get("PROPERTY_CASES", 60)) // 30
BEST_FLOW = {"k": 1, "within": {"flow": "best"}}
FEEDER = {
    "network": "case33bw",
    "meters": "injections",
    "protected": "all",
    "candidates": "flows",
    "sigma": {"injection": 0.005, "flow": 0.0001},
    "target": BEST_FLOW,
}
FORECASTS = {"network": "case33bw", "meters": "none", "forecasts": "30%", "target": {"k": 1}}


def set_proof_effort(monkeypatch, work):
    monkeypatch.setattr("placement.planning.best.COVERING", work)
    monkeypatch.setattr("placement.planning.best.CERTIFICATES", 0)


def question(seed, feature):
    """Meters of several accuracies, and a budget that buys some of them."""
    scenario, oracle = random_scenario(seed, feature)
    rng, count = random.Random(seed), len(scenario.meters)
    meters = [replace(m, removable=False, sigma=rng.choice([0.003, 0.01])) for m in oracle.meters]
    first, *others = scenario.target
    first = replace(first, best=rng.choice(["flow", "flow", "angle"]))
    first = replace(first, detect=rng.choice([None, None, None, 21.1]))
    scenario = replace(
        scenario,
        meters=tuple(meters[:count]),
        candidates=tuple(meters[count:]),
        target=(first, *others),
        budget=round(rng.uniform(0.5, 0.95) * oracle.cost(range(count, len(meters))), 1),
    )
    return scenario, Judge(scenario, Oracle(scenario, oracle.case.branches))


def worst(judge, rows):
    """What is hidden does not count, since only ``as-possible`` lets that be."""
    first = judge.scenario.target[0]
    watched = judge.limits(replace(first, within=Within(**{first.best: 1}))) == 1
    found = np.array([np.concatenate(x) for x, _ in judge.outcomes(frozenset(rows), first)])
    return found[:, watched].max(where=np.isfinite(found[:, watched]), initial=0)


@pytest.mark.parametrize("feature", FEATURES)
def test_best_against_exhaustive_search(feature, monkeypatch):
    for seed in range(CASES):
        scenario, judge = question(seed, feature)
        oracle, first = judge.oracle, scenario.target[0]
        most = oracle.cost(oracle.rows(scenario.meters)) + scenario.budget + 1e-9
        sets = [frozenset(rows) for rows in oracle.choices() if oracle.cost(rows) <= most]
        if not any(r.detect for r in scenario.target):
            sets = [rows for rows in sets if not any(rows < other for other in sets)]
        least = min((worst(judge, rows) for rows in sets if judge.meets(rows)), default=None)
        for proving in (True, False)[: 1 + seed % 2]:
            set_proof_effort(monkeypatch, math.inf if proving else 0)
            design = placement.design(scenario, iterations=5)
            if least is None:
                assert not design.met and design.best is None, seed
                break
            rows, best = frozenset(oracle.rows(design.meters)), design.best
            assert judge.meets(rows) and design.added_cost <= scenario.budget, seed
            assert best.lower_bound <= least * 1.001 + 1e-4 * (not least), seed
            if first.as_possible and (first.outages or first.of == "units"):
                assert best.deviation >= worst(judge, rows) * 0.999, seed
                continue
            assert best.deviation == pytest.approx(worst(judge, rows), rel=1e-3, abs=2e-5), seed
            if proving:
                assert best.deviation == pytest.approx(least, rel=1e-3, abs=2e-5), seed
                assert (best.gap, design.stop) == (0, "optimal"), seed


def test_the_feeder_has_the_figures_of_exhaustive_search():
    result = placement.compare(FEEDER, budgets=[4, 3, 2, 1])
    found = [design.quality.flow for design in result.designs]
    assert found == pytest.approx([0.011444, 0.008258, 0.007746, 0.006547], abs=5e-7)
    assert [design.best.deviation for design in result.designs] == pytest.approx(found)
    assert {(design.stop, design.best.gap) for design in result.designs} == {("optimal", 0)}
    assert not set(result.designs[0].added) <= set(result.designs[1].added)
    line = result.figure("budget").axes[0].lines[0]
    assert list(line.get_xdata()) == [1, 2, 3, 4]
    assert list(line.get_ydata()) == pytest.approx([10_000 * flow for flow in found])  # kW


@pytest.mark.parametrize("sigma", [0.0001, 0.02])
def test_without_a_proof_the_bound_is_positive_and_not_above_the_optimum(sigma, monkeypatch):
    offered = ["P1-2", "P2-3", "P3-4", "P6-7", "P9-10", "P3-23", "P6-26", "P28-29"]
    scenario = FEEDER | {"sigma": {"injection": 0.005, "flow": sigma}, "candidates": offered}
    pairs = ({"meters": ["injections", *pair]} for pair in combinations(offered, 2))
    least = min(placement.check(scenario | pair).quality.flow for pair in pairs)
    set_proof_effort(monkeypatch, 0)
    design = placement.design(scenario, budget=2, iterations=0)
    assert 0 < design.best.lower_bound <= least <= design.best.deviation * (1 + 1e-9)
    assert "could still fall by at most" in design.summary() and design.stop == "iterations"


def test_many_meters_are_placed_as_well_as_for_a_fixed_limit(monkeypatch):
    monkeypatch.setattr("placement.planning.best.FEW_ITEMS", 0)
    monkeypatch.setattr("placement.planning.best.SWEEPING", 3e8)
    scenario = {"network": "case14", "meters": "none"}
    fixed = placement.design(
        scenario | {"target": {"k": 2, "within": {"flow": 0.02}}}, strategy="removal"
    )
    set_proof_effort(monkeypatch, 0)
    scenario |= {"target": BEST_FLOW | {"k": 2}, "budget": fixed.cost}
    design = placement.design(scenario, iterations=0)
    assert design.best.deviation == pytest.approx(design.quality.flow_after_loss)
    assert design.best.deviation <= fixed.quality.flow_after_loss


@pytest.mark.parametrize("of", ["flow", "angle", "voltage"])
def test_best_under_ac_against_every_pair(of):
    offered = ["S1-4", "Q4-5", "P8-9", "V2", "V7", "S6-7"]
    scenario = {"network": "case9", "model": "ac", "meters": ["injections", "V1"]}
    pairs = (["injections", "V1", *pair] for pair in combinations(offered, 2))
    found = [placement.check(scenario | {"meters": meters}, k=1).quality for meters in pairs]
    figures = [
        {"flow": q.flow, "angle": math.radians(q.worst), "voltage": q.voltage} for q in found
    ]
    scenario |= {"candidates": offered, "budget": 2, "target": {"within": {of: "best"}}}
    best = placement.design(scenario).best
    assert best.deviation == best.lower_bound == pytest.approx(min(x[of] for x in figures))


def test_a_large_budget_is_spent_in_bulk(monkeypatch):
    monkeypatch.setattr("placement.planning.best.SWAPPING", 0)
    set_proof_effort(monkeypatch, 0)
    design = placement.design(FEEDER, budget=12, iterations=0)
    assert design.added_cost == 12 and design.best.deviation < 0.006547


def test_a_budget_for_a_high_k_designs_only_the_highest_that_counting_leaves(monkeypatch):
    designed, run = [], budget.cheapest

    def spy(certifier, *others):
        designed.append(certifier.problem.scenario.target[0].k)
        return run(certifier, *others)

    monkeypatch.setattr(budget, "cheapest", spy)
    network = {"branches": [{"from": 1, "to": 2, "x": 0.1}]}
    design = placement.design({"network": network, "meters": "none", "copies": 3, "budget": 6})
    assert (design.k, designed) == (6, [1, 6])
    assert design.notes == ("k = 7 takes an added cost of at least 7; the budget is 6.",)


def test_best_says_what_it_reached_in_the_verdict_and_the_json():
    data = placement.design(FEEDER, budget=2).to_json()
    assert "A budget of 2 brings every flow within 82.6 kW." in data["verdict"]
    assert (data["best"]["of"], data["best"]["gap"], data["target"][0]["best"]) == (
        "flow",
        0,
        "flow",
    )


def test_best_needs_a_budget_and_one_that_buys_the_target():
    for job in (placement.design, placement.compare):
        with pytest.raises(placement.InputError, match="needs a budget"):
            job(FEEDER)
    poor = placement.design(FEEDER | {"meters": "none", "protected": "none"}, budget=31)
    assert (poor.stop, poor.best) == ("out-of-reach", None) and "cost of 32" in poor.notes[0]


def test_without_time_best_still_gives_a_certified_set():
    design = placement.design(FEEDER, budget=4, time_limit=0)
    assert design.met and design.stop == "time-limit"
    assert design.best.lower_bound <= 0.006547 < design.best.deviation


def test_compare_sweeps_the_budget_of_best_by_default():
    result = placement.compare(FEEDER | {"budget": 2})
    assert [design.name for design in result.designs] == ["budget 0", "budget 1", "budget 2"]
    assert placement.compare(FEEDER | {"budget": 2}, sweep=[1]).designs[0].best is None


def test_a_sweep_of_budgets_for_k_on_the_command_line(tmp_path):
    (plan := tmp_path / "plan.yaml").write_text("network: case6ww\nmeters: none\ntarget: {k: 1}")
    options = ["--sweep-budget", "4-5,6.5", "--plot", tmp_path / "k.svg", "--chart", "budget"]
    done = CliRunner().invoke(main, list(map(str, ["compare", plan, *options])))
    assert "2 of 3 designs met the target. The best funded is budget 6.5" in done.stdout
    assert "no design" in (tmp_path / "k.svg").read_text()
    for text in ("4-1", "nan", "1-99", "1,,2"):
        assert (
            CliRunner().invoke(main, ["compare", str(plan), "--sweep-budget", text]).exit_code == 2
        )


@pytest.mark.parametrize("job", [placement.design, placement.check, placement.analyze])
def test_a_grid_that_is_observable_only_through_forecasts_says_so(job):
    data = job(FORECASTS).to_json()
    assert data["needs_forecasts"] and "only through its forecasts" in data["verdict"]
    assert len(data["forecasts"]) == 32 and not data.get("meters")
    metered = job(FORECASTS | {"meters": "flows"})
    assert not metered.needs_forecasts and "At 32 buses, each good to 30%" in metered.summary()


@pytest.mark.parametrize("strategy", ["removal", "addition", "local-search"])
def test_a_simple_strategy_leaves_no_small_budget_undecided(strategy):
    question = {"network": "case6ww", "meters": "none", "costs": {"injection": 2.5}}
    question["target"] = {"k": 2, "within": {"flow": 0.02}}
    least = placement.design(question, strategy="optimal").cost
    assert placement.design(question, strategy=strategy, budget=least).met is True
    assert placement.design(question, strategy=strategy, budget=least - 0.5).met is False
