import os
from dataclasses import replace

import pytest
from random_scenarios import FEATURES, random_scenario

import placement
from placement.scenario import Requirement

CASES = int(os.environ.get("PROPERTY_CASES", 60)) // 4


@pytest.mark.parametrize("feature", FEATURES)
def test_designs_and_bounds_against_exhaustive_search(feature):
    reached = 0
    for seed in range(CASES):
        scenario, oracle = random_scenario(seed, feature, ["repeated", "negative"][seed % 3 == 2])
        least = oracle.least_cost()
        reached += least is not None
        for strategy in ("optimal", "removal", "addition", "local-search"):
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
            if strategy == "optimal":
                assert (design.cost, design.gap, design.stop) == (least, 0, "optimal"), where
    assert reached >= CASES // 4


@pytest.mark.parametrize("feature", FEATURES)
def test_check_against_brute_force(feature):
    for seed in range(2 * CASES):
        scenario, oracle = random_scenario(seed, feature)
        meters, kept = oracle.meters, len(oracle.meters) - seed % 3
        scenario = replace(scenario, meters=meters[:kept], candidates=meters[kept:])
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
