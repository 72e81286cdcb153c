"""`within` and `detect` in every job, against dense recomputation and exhaustive search."""

import math
import os
import random
from dataclasses import replace

import numpy as np
import pytest
from precise_oracle import Judge
from random_scenarios import FEATURES, random_scenario, strategies

import placement
from placement.scenario import Within

CASES = int(os.environ.get("PROPERTY_CASES", 60)) // 30
DESIGN = {"meters": "none", "target": {"k": 2, "within": {"flow": 0.02}, "detect": 10}}


def precise_scenario(seed, feature):
    scenario, oracle = random_scenario(seed, feature)
    rng, judge = random.Random(seed), Judge(scenario, oracle)

    def with_limits(r):
        found = np.array([np.concatenate(x[1:]) for x, _ in judge.outcomes(judge.all, r)])
        found = np.where(np.isfinite(found), found, 0).max(axis=0).clip(1e-3)
        flow, angle = (x.max() for x in np.split(found, [len(judge.dense.branches)]))
        room = rng.choice([0.93, 1.13, 1.31, 1.71, 2.53])
        within = rng.choice([Within(flow * room), Within(flow * room, angle * 2.03), None])
        detect = rng.choice([None, None, 7.3, 21.1]) if within else 11.3
        return replace(r, within=within, detect=detect)

    judge.scenario = replace(scenario, target=tuple(map(with_limits, scenario.target)))
    return judge.scenario, judge


@pytest.mark.parametrize("feature", FEATURES)
def test_check_and_its_figures(feature):
    for seed in range(2 * CASES):
        scenario, judge = precise_scenario(seed, feature)
        meters, kept = judge.oracle.meters, len(judge.all) - seed % 3
        if any(m.kind == "angle" for m in meters[:kept]) != judge.dense.clock:
            continue
        result = placement.check(replace(scenario, meters=meters[:kept], candidates=meters[kept:]))
        rows = frozenset(range(kept))
        assert result.met == judge.meets(rows), seed
        if not (quality := result.quality):
            continue
        _, flows, angles = judge.deviations(rows | judge.oracle.zero, -1)
        expected = [flows.max(), math.degrees(angles.max()), max(judge.detect(rows).values())]
        found = [quality.flow, quality.worst, quality.detect or np.inf]
        assert found == pytest.approx(expected, rel=1e-3, abs=1e-3), seed
        if len(scenario.target) == 1 and not scenario.target[0].as_possible:
            worst = max(x[1].max() for x, _ in judge.outcomes(rows, scenario.target[0]))
            if judge.oracle.meets(rows):
                assert quality.flow_after_loss == pytest.approx(worst, rel=1e-3, abs=1e-4), seed
            else:
                assert quality.flow_after_loss is None, seed


@pytest.mark.parametrize("feature", FEATURES)
def test_designs_against_exhaustive_search(feature):
    for seed in range(CASES):
        scenario, judge = precise_scenario(seed, feature)
        oracle = judge.oracle
        best = next((rows for rows in oracle.choices() if judge.meets(frozenset(rows))), None)
        for strategy in strategies(seed, feature):
            design, where = placement.design(scenario, strategy=strategy), (seed, strategy)
            if best is None:
                assert (design.met, design.stop) == (False, "out-of-reach"), where
                assert design.shortfalls, where
                break
            assert design.met and judge.meets(frozenset(oracle.rows(design.meters))), where
            assert design.lower_bound <= oracle.cost(best) <= design.cost, where
            if strategy in ("optimal", "auto"):
                assert (design.cost, design.gap) == (oracle.cost(best), 0), where


@pytest.mark.parametrize(("case", "least"), [("case6ww", 6), ("case9", 11)])
def test_least_sets(case, least, tmp_path):
    design = placement.design({"network": case, **DESIGN}, strategy="optimal")
    assert (design.cost, design.lower_bound) == (least, least)
    placement.save_design(design, tmp_path / "plan.yaml")
    again = placement.check(tmp_path / "plan.yaml")
    assert again.met and again.scenario.target == design.scenario.target
    assert again.quality.flow_after_loss == pytest.approx(design.quality.flow_after_loss)


@pytest.mark.parametrize(
    ("meters", "k", "figures"),
    [
        ("full", 2, [0.007413, 0.011045, 8.018]),
        ("full", 3, [0.007413, 0.020742, 8.018]),
        ("injections", 2, [0.034509, 0.108167, 32.59]),
    ],
)
def test_known_figures(meters, k, figures):
    quality = placement.check({"network": "case118", "meters": meters}, k=k).to_json()["quality"]
    found = [quality[name] for name in ("flow", "flow_after_loss", "detect")]
    assert found == pytest.approx(figures, rel=2e-4)
    assert len(quality["worst_loss"]) == k - 1 and quality["every_loss_tried"]


def test_a_grid_larger_than_a_covariance_block(monkeypatch):
    monkeypatch.setattr("placement.planning.search.blocks.BLOCK_STATES", 25)
    scenario = {"network": "case57", "meters": "none", "zero_injection": "auto"}
    scenario["target"] = {"k": 2, "within": {"flow": "3 MW"}, "detect": 10}
    for strategy in ("removal", "addition", "auto"):
        design = placement.design(scenario, strategy=strategy, iterations=300)
        assert design.met and design.lower_bound <= design.cost <= 70, strategy
        assert design.quality.flow_after_loss <= 0.03 and design.quality.detect <= 10


def test_a_fragile_design_says_so_and_what_to_add():
    design = placement.design({"network": "case118", "meters": "none"}, k=3)
    assert design.cost == 129 and design.quality.flow_after_loss > 100 * design.quality.flow
    assert "But it estimates badly after such a loss" in design.to_json()["verdict"]
    assert "Add to the target: within: {flow: 3 MW}, detect: 10" in design.warnings[0]


def test_a_violation_names_the_loss_the_flow_and_the_figure():
    target = {"k": 2, "within": {"flow": "1.1 MW"}}
    result = placement.check({"network": "case118", "target": target})
    worst, quality = result.violations[0], result.quality
    assert (worst.lost, worst.excess.at) == (quality.worst_loss, quality.branch_after_loss)
    assert (worst.excess.figure, worst.excess.limit) == pytest.approx((0.011045, 0.011), rel=1e-4)
    assert f"After losing {worst.lost[0]}, the flow on {worst.excess.at}" in result.summary()


def test_a_limit_out_of_reach_gives_the_best_figure():
    target = {"k": 2, "within": {"flow": 0.011}}
    design = placement.design({"network": "case118", "meters": "none", "target": target})
    assert design.stop == "out-of-reach"
    assert design.shortfalls[0].excess.figure == pytest.approx(0.011045, rel=1e-4)


def test_a_figure_at_its_limit_is_settled_in_extended_precision():
    network = {"branches": [{"from": 1, "to": 2, "x": 0.1}]}
    for limit, met in ((0.00999999999, False), (0.01, True)):
        target = {"k": 1, "within": {"flow": limit}}
        assert placement.check({"network": network, "meters": "P1", "target": target}).met is met


def test_a_doubt_that_cannot_be_settled_is_undecided(monkeypatch):
    monkeypatch.setattr("ckt_core.precision.extended.MOST_MULTIPLICATIONS", 0)
    scenario = {"network": {"branches": [{"from": 1, "to": 2, "x": 0.1}]}, "meters": "P1"}
    scenario |= {"candidates": "none", "target": {"k": 1, "within": {"flow": 0.01}}}
    for result in (placement.check(scenario), placement.design(scenario)):
        assert (result.met, result.stop) == (None, "done") and "rounding" in result.notes[-1]


def test_detect_may_rule_out_a_candidate_that_all_the_others_cannot_check():
    network = {"branches": [{"from": 1, "to": 2, "x": 0.1}]}
    candidates = ["P1", "P2", {"at": "P1-2", "sigma": 1e-4, "cost": 0}]
    scenario = {"network": network, "meters": "none", "candidates": candidates}
    design = placement.design(scenario | {"target": {"k": 2, "detect": 5}})
    assert design.met and design.added == ("P1", "P2")


def test_analyze_gives_each_error_that_shows_and_who_may_be_blamed():
    network = {"branches": [{"from": 1, "to": 2, "x": 0.1}, {"from": 2, "to": 3, "x": 0.1}]}
    meters = placement.analyze({"network": network, "meters": ["P1", "P1-2", "P3"]}).to_json()[
        "meters"
    ]
    assert [m["detect"] for m in meters] == [pytest.approx(3 * 2**0.5)] * 2 + [None]
    assert [m["mistaken_for"] for m in meters] == [["P1-2"], ["P1"], []]


def test_a_sweep_of_limits():
    result = placement.compare({"network": "case6ww", "meters": "none"}, within=["5 MW", 0.011])
    assert [design.name for design in result.designs] == ["within 1.1 MW", "within 5 MW"]
    assert result.designs[0].cost > result.designs[1].cost == 6
    assert len(result.figure("precision").axes[0].lines[0].get_xdata()) == 2


@pytest.mark.parametrize(("case", "pmus"), [("case_ieee30", 7), ("case118", 28)])
def test_the_more_precise_of_equal_designs(case, pmus, monkeypatch):
    monkeypatch.undo()  # the whole effort
    scenario = {"network": case, "meters": "none", "candidates": "pmus", "zero_injection": "auto"}
    design = placement.design(scenario, k=1)
    monkeypatch.setattr("placement.planning.cheapest.POLISHING", 0)
    first = placement.design(scenario, k=1)
    assert design.cost == first.cost == pmus
    assert design.quality.mean < first.quality.mean and design.quality.worst <= first.quality.worst


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"within": {"flow": "3 deg"}}, "alone or followed by MW"),
        ({"within": {"flow": "3 MW"}}, "no base power"),
        ({"within": {}}, "is empty"),
        ({"detect": 3}, "more than 3"),
    ],
)
def test_bad_limits(keys, said):
    with pytest.raises(placement.InputError, match=said):
        placement.check({"network": {"branches": [{"from": 1, "to": 2, "x": 1}]}, "target": keys})


def test_limits_need_reactances():
    with pytest.raises(placement.InputError, match="branch 1-2 has none"):
        placement.check({"network": {"branches": [{"from": 1, "to": 2}]}, "target": {"detect": 9}})
