import os
import random
from dataclasses import replace

import numpy as np
import pytest
from brute_force import random_branches, random_case
from random_scenarios import FEATURES, Oracle, random_scenario

import placement
from ckt_core import Lists, Separator
from placement.files.scenarios import presets
from placement.scenario import STRATEGIES, Requirement

CASES = int(os.environ.get("PROPERTY_CASES", 60)) // 12


@pytest.mark.parametrize("feature", FEATURES)
def test_designs_and_bounds_against_exhaustive_search(feature):
    reached = 0
    for seed in range(2 * CASES if feature == "mixed" else 2 * CASES // 3):
        scenario, oracle = random_scenario(seed, feature, ["repeated", "negative"][seed % 3 == 2])
        least = oracle.least_cost()
        reached += least is not None
        for strategy in STRATEGIES:
            design = placement.design(scenario, strategy=strategy, iterations=seed % 2 * 10)
            where = (seed, strategy)
            if least is None:
                assert (design.met, design.stop) == (False, "out-of-reach"), where
                assert design.shortfalls and not design.added, where
                break
            rows = oracle.rows(design.meters)
            assert design.met and oracle.meets(rows), where
            assert rows in oracle.choices(), where
            assert design.lower_bound <= least <= design.cost == oracle.cost(rows), where
            assert (
                oracle.meets(rows, [replace(scenario.target[0], k=design.k, as_possible=False)])
                or not design.k
            )
            if strategy in ("optimal", "auto") and all(m.cost < 1000 for m in oracle.meters):
                assert (design.cost, design.gap, design.stop) == (least, 0, "optimal"), where
    assert reached >= CASES // 4


@pytest.mark.parametrize("feature", FEATURES)
def test_check_against_brute_force(feature):
    for seed in range(2 * CASES):
        scenario, oracle = random_scenario(seed, feature)
        meters, kept = oracle.meters, len(oracle.meters) - seed % 3
        scenario = replace(scenario, meters=meters[:kept], candidates=meters[kept:])
        if oracle.angles and min(oracle.angles) >= kept:
            continue  # candidates bring in no clock here
        assert placement.check(scenario).met == oracle.meets(set(range(kept))), seed


def test_a_budget_buys_the_highest_k_and_then_the_fewest_weak_meters():
    for seed in range(CASES):
        scenario, oracle = random_scenario(seed, "plain")
        installed, budget = oracle.rows(scenario.meters), 4 + seed % 9

        def rank(rows, case=oracle.case):
            tuples = case.tuples(present=rows)
            k = len(tuples[0]) if case.observable(rows) else 0
            return -k, len({meter for t in tuples if len(t) == k for meter in t})

        spare = oracle.cost(installed) + budget
        best = min(rank(r) for r in oracle.choices() if r >= installed and oracle.cost(r) <= spare)
        design = placement.design(replace(scenario, target=(Requirement(1),)), budget=budget)
        assert design.met == (best[0] < 0), seed
        if design.met:
            assert (-design.k, design.weak_meters) == best == rank(oracle.rows(design.meters)), seed
            assert design.added_cost <= budget


def test_a_cut_holds_as_much_of_the_rank_as_it_says():
    counted = 0
    for seed in {*range(2 * CASES), 36}:  # there, an outage hides a bus from every meter
        case = random_case(seed, ["repeated", "negative"][seed % 2], awkward=True, surplus=(3, 6))
        if not case.observable():
            continue
        metering, everything = case.metering(), np.ones(len(case.meters), bool)
        separator = Separator(metering, everything, metering.protected)
        some = metering.protected | (np.random.default_rng(seed).random(metering.size) < 0.5)
        cuts = separator.around_small_sets(3) + separator.around_loose_sets(4)
        cuts += separator.across_components(some) + separator.blind_to(some)
        found = [(case, cut) for cut in cuts]
        for outage in range(len(case.branches)):
            without, lost = replace(case, outage=outage), Lists.of([np.flatnonzero(~some)])
            cuts = separator.around_outages([outage])
            after = separator.after_losses(everything, lost, np.array([outage]), everything)
            found += [(without, cut) for cut in [*cuts, *(cut for _, cut in after)]]
        for grid, (meters, rank) in found:
            assert not metering.protected[meters].any(), seed
            rest = case.everything - set(meters.tolist())
            assert grid.rank(case.everything) - grid.rank(rest) >= rank > 0, seed
        counted += len(found)
    assert counted > 10 * CASES


def test_wired_pmus_cost_no_more_than_with_every_device_listed(monkeypatch):
    targets = [{"k": 1}, {"k": 1, "outages": "single"}, {"k": 2, "of": "units"}, {"k": 3}]
    wired = 0
    for seed in range(CASES):
        rng = random.Random(seed)
        branches = random_branches(rng, 7, 2, "repeated") + [(0, bus, 0.5) for bus in (2, 4, 5, 6)]
        question = {
            "network": {"branches": [{"from": u, "to": v, "x": float(x)} for u, v, x in branches]},
            "meters": "none",
            "candidates": ["pmus", "injections"] if seed % 5 == 0 else "pmus",
            "pmu_channels": rng.choice([1, 2, 3]),
            "zero_injection": rng.sample(range(7), seed % 3),
            "target": targets[seed % 4],
        }
        monkeypatch.setattr(presets, "LISTED_DEVICES", 1000)
        listed = placement.design(question, strategy="optimal")
        monkeypatch.setattr(presets, "LISTED_DEVICES", 2)
        design = placement.design(question, strategy=["auto", "removal"][seed % 7 == 0])
        number = {bus: i for i, bus in enumerate(design.scenario.network.grid.buses)}
        numbered = [(number[u], number[v], x) for u, v, x in branches]
        oracle = Oracle(replace(design.scenario, meters=design.meters, candidates=()), numbered)
        assert design.met and oracle.meets(set(range(len(design.meters)))), seed
        assert design.lower_bound <= listed.cost, seed
        assert design.cost <= listed.cost or design.strategy == "removal", seed
        names = {meter.name for meter in listed.scenario.candidates}
        assert {meter.name for meter in design.meters if "~" not in meter.name} <= names, seed
        wired += len(design.scenario.candidates) > len(placement.load_scenario(question).candidates)
    assert wired
