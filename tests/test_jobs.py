import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import placement
from ckt_core import Runner
from placement.model.meters import metering_of

SCENARIOS = Path(__file__).parents[1] / "scenarios"
SIX_BUS = SCENARIOS / "six_bus.yaml"
SQUARE = Path(__file__).parent / "known_answers" / "equal_reactances.yaml"


def new(case, **keys):
    return {"network": case, "meters": "none", **keys}


def installed(design, meters=None):
    return replace(design.scenario, meters=meters or design.meters, candidates=(), budget=None)


def test_six_bus_indices_and_importance():
    rows = {row.meter.name: row for row in placement.analyze(SIX_BUS).meters}
    twelfth = rows.pop("P2-5")
    assert (twelfth.meter.number, twelfth.index, twelfth.importance) == (12, 11, 1)
    assert {row.index for row in rows.values()} == {7}
    ranked = sorted(rows, key=lambda name: -rows[name].importance)
    assert set(ranked[:2]) == {"P2", "P5"}
    assert rows[ranked[1]].importance > rows[ranked[2]].importance


def test_six_bus_removal_drops_meter_twelve_first():
    assert placement.design(SIX_BUS, k=7).removed == ("P2-5",)
    design = placement.design(SIX_BUS, k=3)
    assert design.removed[0] == "P2-5"
    assert [step.name for step in design.steps] == list(design.removed)
    assert design.steps[0].reason.startswith("importance 1 ")


@pytest.mark.parametrize(("case", "k", "count"), [
    ("case57", 3, 59), ("case118", 2, 118), ("case118", 3, 129), ("case300", 2, 300),
    ("case300", 3, 395), ("case1354pegase", 3, 2014),
])  # fmt: skip
def test_unit_cost_designs_are_proved_least(case, k, count):
    design = placement.design(new(case), k=k)
    assert (design.met, design.proved, design.k, design.stop) == (True, "actual", k, "optimal")
    assert len(design.meters) == design.lower_bound == count
    assert placement.check(installed(design)).met


@pytest.mark.parametrize("strategy", ["auto", "local-search"])
def test_a_seed_repeats_whatever_the_threads(strategy):
    scenario = new("case57", costs={"injection": 3}, target={"k": 3}, strategy=strategy, seed=5)
    one, two = (placement.design(scenario, iterations=60, runner=Runner(n)) for n in (1, 2))
    assert (one.meters, one.steps, one.lower_bound) == (two.meters, two.steps, two.lower_bound)


@pytest.mark.parametrize("strategy", ["removal", "addition", "optimal"])
def test_a_coincidence_of_reactances_is_repaired(strategy):
    """By structure alone, the four injections and P1-4 would do for k = 3."""
    scenario = placement.load_scenario(SQUARE)
    assert placement.analyze(scenario, method="structural").k == 3
    design = placement.design(scenario, k=3, strategy=strategy)
    assert design.met and len(design.added) == 1
    assert placement.analyze(installed(design), method="milp").k == 3


@pytest.mark.parametrize(("case", "counts"), [
    ("case14", [4, 3, 9]), ("case_ieee30", [10, 7, 21]), ("case118", [32, 28, 68]),
])  # fmt: skip
def test_pmu_counts(case, counts):
    questions = [
        {"target": {"k": 1}},
        {"target": {"k": 1}, "zero_injection": "auto"},
        {"target": {"k": 2, "of": "units"}},
    ]
    designs = [
        placement.design(new(case, candidates="pmus", **q), strategy="optimal") for q in questions
    ]
    assert [len(design.units) for design in designs] == counts
    assert all(design.met and design.gap == 0 for design in designs)


def test_out_of_reach_names_the_bus_the_best_k_and_a_mend():
    design = placement.design(new("case14"), k=4)
    assert (design.met, design.stop, design.lower_bound) == (False, "out-of-reach", None)
    (place,) = design.shortfalls
    assert (place.buses, place.best_k) == ((8,), 3)
    assert "a flow meter at bus 8 towards 7" in place.advice
    assert placement.design(new("case14", candidates="full-both-ends"), k=4).met


def test_as_possible_lists_what_falls_short():
    design = placement.design(new("case14", target={"k": "as-possible", "cap": 4}))
    assert (design.met, design.k, [place.buses for place in design.shortfalls]) == (True, 3, [(8,)])
    assert placement.tuples(installed(design), 3).tuples == (("P7", "P8", "P7-8"),)


def test_named_buses_get_their_higher_k():
    design = placement.design(SCENARIOS / "expansion.yaml")
    buses = design.scenario.target[1].buses
    rows = placement.analyze(installed(design), method="milp").meters
    assert (
        min(row.index for row in rows if row.meter.bus in buses) >= 4 > min(r.index for r in rows)
    )


def test_additions_come_in_order_of_what_they_mend():
    design = placement.design(SCENARIOS / "robustness_check.yaml", k=3, strategy="addition")
    assert [step.name for step in design.steps] == list(design.added)
    assert [len(step.ends[0]) for step in design.steps] == [1, 1, 1, 2, 2]
    for name in design.added:
        fewer = tuple(meter for meter in design.meters if meter.name != name)
        assert not placement.check(installed(design, fewer)).met


def test_a_violation_names_its_outage():
    branches = [{"from": a, "to": b, "x": 0.1} for a, b in ((1, 2), (2, 3), (3, 1))]
    scenario = {"network": {"branches": branches}, "meters": "flows"}
    assert placement.check(scenario, k=2).met
    result = placement.check({**scenario, "target": {"k": 2, "outages": ["1-2"]}})
    assert {(v.outage, v.lost) for v in result.violations} == {
        ("1-2", ("P2-3",)),
        ("1-2", ("P3-1",)),
    }
    assert placement.blind_spot(scenario, ["P2-3"], outage="1-2").dark == (2,)


def test_an_unobservable_set_names_its_islands():
    result = placement.check({"network": "case6ww", "meters": ["P1-2", "P2-3", "P4-5"]}, k=1)
    assert (result.met, result.observable, result.islands) == (
        False,
        False,
        ((1, 2, 3), (4, 5), (6,)),
    )


def test_critical_sets_gather_the_pairs():
    result = placement.tuples(SCENARIOS / "robustness_check.yaml", 2)
    assert (len(result.critical), sum(math.comb(len(s), 2) for s in result.critical_sets)) == (3, 8)


def test_no_time_is_undecided_and_never_a_claim():
    scenario = {"network": "case57", "meters": [f"P{bus}" for bus in range(1, 58)] * 3}
    result = placement.check(scenario, k=6, time_limit=0)
    assert (result.met, result.proved, result.stop) == (None, "bound", "time-limit")
    design = placement.design({**scenario, "candidates": "none"}, k=6, time_limit=0)
    assert (design.met, design.proved, design.stop) == (None, "bound", "time-limit")
    assert placement.check(scenario, k=6).met


@pytest.mark.parametrize(
    ("strategy", "label"),
    [
        ("removal", "Dropping meters"),
        ("addition", "Raising the lower bound"),
        ("optimal", "Branching and cutting"),
    ],
)
def test_an_interrupted_design_is_still_certified(strategy, label):
    runner = Runner(progress=lambda now, *_: now.startswith(label) and runner.interrupt())
    design = placement.design(SCENARIOS / "rtu_loss.yaml", strategy=strategy, runner=runner)
    assert design.stop == "interrupted"
    assert design.lower_bound <= design.cost
    assert len(design.meters) < len(design.scenario.candidates)
    assert placement.check(installed(design)).met


def test_an_unaffordable_target_says_what_it_takes():
    design = placement.design(new("case14"), k=3, budget=15)
    assert (design.met, design.stop, design.added) == (False, "out-of-reach", ())
    assert design.notes == ("k = 3 takes an added cost of 16; the budget is 15.",)


def test_a_large_budget_is_spent_on_fewer_weak_meters():
    bare, funded = (placement.design(new("case_ieee30"), budget=budget) for budget in (30, 33))
    assert (bare.k, bare.weak_meters, funded.k) == (2, 30, 2)
    assert funded.added_cost <= 33 and funded.weak_meters <= 6


def test_quality_is_that_of_weighted_least_squares():
    design = placement.design(new("case14", sigma={"flow": 0.05}), k=3)
    h = metering_of(design.scenario, design.meters).jacobian().toarray()[:, 1:]
    weights = np.diag([meter.sigma**-2 for meter in design.meters])
    deviation = np.degrees(np.sqrt(np.diag(np.linalg.inv(h.T @ weights @ h))))
    assert (design.quality.worst, design.quality.mean) == pytest.approx(
        (deviation.max(), deviation.mean())
    )
    assert not design.quality.ill_conditioned
    assert (
        "ill-conditioned"
        in placement.design(new("case14", sigma={"injection": 1}), k=2).warnings[0]
    )


def test_compare_strategies_variants_and_k():
    scenario = new("case14", costs={"injection": 3}, target={"k": 3})
    costs = {design.name: design.cost for design in placement.compare(scenario).designs}
    assert list(costs) == ["auto", "removal", "addition", "local-search", "optimal"]
    assert costs["optimal"] == min(costs.values()) == 28
    sweep = placement.compare(new("case14"), sweep=range(1, 5)).designs
    assert [d.cost if d.met else None for d in sweep] == [13, 14, 16, None]
    variants = placement.compare(SCENARIOS / "comparison.yaml").designs
    assert [(d.name, d.k) for d in variants[:2]] == [("one loss", 2), ("two losses", 3)]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: placement.design(SIX_BUS, k=0), "k cannot be 0"),
        (lambda: placement.design(SIX_BUS, k=2.5), "whole number"),
        (lambda: placement.design(SIX_BUS, strategy="best"), "Choose one of auto"),
        (lambda: placement.check(SIX_BUS, time_limit=math.nan), "time_limit cannot be nan"),
        (lambda: placement.analyze(SIX_BUS, meters=["P25"]), "Did you mean P2-5"),
        (
            lambda: placement.tuples({"network": "case2383wp", "meters": "injections"}, 4),
            "about 3e",
        ),
    ],
)
def test_bad_arguments_say_how_to_mend_them(call, message):
    with pytest.raises(placement.InputError, match=message):
        call()


def test_free_meters_are_not_bought_without_need():
    assert len(placement.design(new("case14", costs={"injection": 0, "flow": 0}), k=3).meters) == 16


def test_costs_with_many_decimals_leave_no_gap():
    scenario = new("case14", costs={"injection": 0.333333333333, "flow": 0.1})
    design = placement.design(scenario, k=3, strategy="optimal")
    assert (design.gap, design.stop) == (0, "optimal")


def test_a_budget_climbs_to_the_cap_and_no_further():
    scenario = new("case14", target={"k": "as-possible", "cap": 4})
    rich, poor = (placement.design(scenario, budget=budget) for budget in (200, 14))
    assert (rich.scenario.target[0].k, rich.cost) == (4, placement.design(scenario).cost)
    assert (poor.met, poor.k) == (True, 2)


def test_without_time_a_set_that_is_good_enough_stays_as_it_is():
    design = placement.design({"network": "case14", "meters": "injections"}, k=2, time_limit=0)
    assert (design.met, design.added) == (True, ())


def test_the_bound_knows_of_named_places():
    design = placement.design(new("case14", target=[{"k": 2}, {"k": 3, "buses": [4]}]))
    assert design.cost == design.lower_bound == 15


def two_buses(**keys):
    return {"network": {"branches": [{"from": 1, "to": 2, "x": 1}]}, "target": {"k": 2}, **keys}


@pytest.mark.parametrize("angles", [["A1"], ["A1", "A2"]])
def test_dropping_every_angle_meter_drops_the_clock(angles):
    keys = {"candidates": "none", "removable": "all", "costs": {"angle": 10}}
    design = placement.design(two_buses(meters=["P1", "P2", *angles], **keys))
    assert (design.cost, design.lower_bound, sorted(design.removed)) == (2, 2, angles)
    assert placement.check(installed(design)).met


def test_a_whole_unit_that_is_partly_installed_says_so():
    meters, candidates = [{"at": "P1", "unit": "R"}], [{"at": "P1-2", "unit": "R", "cost": 5}, "P2"]
    units = {"R": {"whole": True}}
    design = placement.design(two_buses(meters=meters, candidates=candidates, units=units))
    assert design.added == ("P2",) and "Unit R is whole but partly installed" in design.notes[0]


def test_a_tiny_cost_is_no_rounding_error():
    ends = [(1, 2, 2), (1, 3, 1), (3, 4, 1), (5, 4, 1), (2, 3, 1), (2, 4, 1), (5, 3, 1)]
    prices = {"P4-2": 1e-5, "P2": 100_000, "P1-2": 100_000}
    scenario = {
        "network": {"branches": [{"from": u, "to": v, "x": x} for u, v, x in ends]},
        "meters": ["P3-2", "P3", "P5", "P3-5"],
        "candidates": ["P2", *({"at": at, "cost": cost} for at, cost in prices.items())],
    }
    design = placement.design(scenario, k=3)
    assert design.lower_bound <= 100_005 <= design.cost


@pytest.mark.parametrize(("keys", "cost"), [
    ({"target": {"k": 1}}, 299),
    ({"target": {"k": 2}, "zero_injection": "auto"}, 235),
    ({"target": {"k": 1, "outages": "single"}, "candidates": "pmus"}, 167),
    ({"target": {"k": 2, "of": "units"}, "candidates": "pmus", "zero_injection": "auto"}, 156),
    ({"target": {"k": 1}, "candidates": "pmus", "pmu_channels": 7}, 88),
    ({"target": {"k": 1}, "candidates": "pmus", "pmu_channels": 8}, 87),
])  # fmt: skip
def test_everyday_questions_are_proved_least(keys, cost):
    design = placement.design(new("case300", **keys))
    assert (design.met, design.cost, design.lower_bound) == (True, cost, cost)


def test_fees_and_meters_are_bounded_apart():
    """61 RTUs at 5 each, and 108 meters."""
    keys = {"candidates": "full-both-ends", "units": "by-bus", "costs": {"unit": 5}}
    scenario = new("case118", zero_injection="auto", target={"k": 2, "of": "units"}, **keys)
    runner = Runner(progress=lambda now, *_: now.startswith("Exchanging") and runner.interrupt())
    design = placement.design(scenario, runner=runner, iterations=250)
    assert 413 <= design.lower_bound <= design.cost <= 425


def test_a_hub_with_countless_devices_is_wired_and_saved(tmp_path):
    hub = {"branches": [{"from": 0, "to": bus, "x": 0.1} for bus in range(1, 41)]}
    design = placement.design(new(hub, candidates="pmus", pmu_channels=13), k=1)
    assert (design.cost, design.stop) == (4, "optimal")
    placement.save_design(design, tmp_path / "hub.yaml")
    assert placement.check(tmp_path / "hub.yaml").met


def test_the_progress_line_shows_cost_and_bound():
    lines = []
    placement.design(new("case14"), k=3, runner=Runner(progress=lambda now, *_: lines.append(now)))
    assert any(line.endswith("(cost 16, bound 16)") for line in lines)


def test_a_resumed_design_starts_from_its_best_set_and_certifies_it(tmp_path):
    scenario = new("case_ieee30", costs={"injection": 3}, target={"k": 3}, strategy="addition")
    first = placement.design(scenario, runner=Runner(journal=tmp_path))
    again = placement.design(scenario, runner=Runner(journal=tmp_path), time_limit=0)
    assert again.meters == first.meters != placement.design(scenario, time_limit=0).meters
    (saved,) = tmp_path.iterdir()
    saved.write_text("[0, 1, 2]")
    repaired = placement.design(scenario, runner=Runner(journal=tmp_path), time_limit=0)
    assert placement.check(installed(repaired)).met
