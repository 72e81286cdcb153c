"""Questions on which a false verdict is near at hand, each with its right answer."""

import math

import pytest
from click.testing import CliRunner
from reference import Reference

import placement
from placement.cli import main

SPUR = [(1, 2, 0.2), (2, 3, 0.25), (3, 4, 0.4)]
AS_POSSIBLE = {"k": "as-possible", "cap": 2}


def question(branches, meters, target, candidates=(), **keys):
    """A meter is a location, or a location with its other keys."""

    def listed(entries):
        pairs = ((each, {}) if isinstance(each, str) else each for each in entries)
        return [{"at": at, "name": at, "sigma": 0.01} | more for at, more in pairs]

    buses = [{"id": bus} for bus in sorted({bus for row in branches for bus in row[:2]})]
    rows = [dict(zip(("from", "to", "x"), row, strict=True)) for row in branches]
    network = {"buses": buses, "branches": rows}
    offered = {"meters": listed(meters), "candidates": listed(candidates)}
    return {"network": network, "model": "dc", "target": [target], **offered, **keys}


@pytest.mark.parametrize("finest", [2e-4, 2e-5, 2e-6])
def test_an_outage_and_a_loss_together_among_very_unequal_meters(finest):
    """Without the flow meter, the angles give 2-3 to 0.25. Bus 2 passes that on, and with 1-2#2
    out, the series capacitor carries four times as much."""
    branches = [(1, 2, 0.2), (2, 3, 0.04), (1, 2, -0.15), (1, 2, -0.15)]
    meters = ["P2-1#3", "A3", "A2", ("A3", {"name": "rough", "sigma": 5})]
    meters.append(("A2", {"name": "fine", "sigma": finest}))
    target = {"k": 2, "outages": ["1-2#2"], "within": {"flow": 0.9}}
    result = placement.check(question(branches, meters, target, zero_injection=[2]))
    (violation,) = result.violations
    assert (result.met, violation.lost, violation.outage) == (False, ("P2-1#3",), "1-2#2")
    assert result.quality.flow_after_loss == pytest.approx(1, rel=1e-3)


def test_a_loss_that_passes_the_limit_only_under_an_outage():
    """With no flow on the parallel branch, its meter no longer stands in for the lost one."""
    branches = [(1, 2, 0.1), (1, 2, 0.1), (2, 3, 0.2)]
    meters = ["P1-2", "P1-2#2", ("P1", {"sigma": 0.3}), ("P3", {"sigma": 1e-6, "protected": True})]
    target = {"k": 2, "within": {"flow": 0.02}}
    assert placement.check(question(branches, meters, target)).met
    result = placement.check(question(branches, meters, target | {"outages": ["1-2#2"]}))
    (violation,) = result.violations
    assert (result.met, violation.lost, violation.outage) == (False, ("P1-2",), "1-2#2")
    assert violation.excess.figure == pytest.approx(0.3) == result.quality.flow_after_loss


def test_a_named_angle_that_a_loss_far_away_leaves_unknown():
    meters = ["P1-2", "P2-1", "P2-3", "P3-4", "P4-3"]
    asked = question(SPUR, meters, {"k": 2, "buses": [4], "within": {"angle": 5}}, ["P3-2"])
    result = placement.check(asked)
    (violation,) = result.violations
    assert (result.met, violation.lost, violation.excess.at) == (False, ("P2-3",), 4)
    assert violation.excess.figure == math.inf
    assert placement.design(asked).added == ("P3-2",)


def test_as_possible_does_not_excuse_a_hidden_flow_that_a_candidate_would_give():
    """Losing the RTU hides 3-4 whatever is bought. That is no excuse for 2-3."""
    meters = ["P1-2", "P2-1", ("P2-3", {"unit": "RTU"}), ("P3-4", {"unit": "RTU"})]
    target = AS_POSSIBLE | {"of": "units", "within": {"flow": 7}}
    asked = question(SPUR, meters, target, ["P3-2"])
    result = placement.check(asked)
    (violation,) = result.violations
    assert (result.met, violation.lost, violation.excess.at) == (False, ("RTU",), "2-3")
    assert violation.excess.figure == math.inf
    assert placement.design(asked).added == ("P3-2",)


def test_a_hidden_flow_gets_no_finite_figure():
    meters = ["P1-2", "P2-1", "P2-3", "P3-2"]
    meters += [("P3-4", {"unit": "RTU"}), ("P4", {"unit": "RTU", "sigma": 3})]
    target = AS_POSSIBLE | {"of": "units", "within": {"flow": 0.05}}
    result = placement.check(question(SPUR, meters, target))
    (shortfall,) = result.shortfalls
    assert (result.met, shortfall.lost, shortfall.buses) == (True, ("RTU",), (4,))
    assert shortfall.excess is None and result.quality.flow_after_loss == pytest.approx(0.01)


def test_a_shortfall_on_the_intact_grid_is_no_excuse_under_an_outage():
    """The ring's flows are too vague whatever is bought. Once it is open at 3-1, the candidate
    reads all that 2-3 carries."""
    ring = [(1, 2, 0.1), (2, 3, 0.1), (3, 1, 0.1)]
    meters = [("P1", {"sigma": 0.1}), ("P2", {"sigma": 0.1})]
    target = {"k": "as-possible", "cap": 1, "within": {"flow": 0.015}}
    assert placement.check(question(ring, meters, target, ["P3"])).met
    asked = question(ring, meters, target | {"outages": ["3-1"]}, ["P3"])
    result = placement.check(asked)
    (violation,) = result.violations
    assert (result.met, violation.outage, violation.excess.at) == (False, "3-1", "2-3")
    assert violation.excess.figure == pytest.approx(0.1 * math.sqrt(2))
    assert not Reference(asked).meets(frozenset(["P1", "P2"]))
    assert placement.design(asked).added == ("P3",)


@pytest.mark.parametrize("sigma", [1e-6, 1e-8, 1e-10])
@pytest.mark.parametrize("model", ["dc", "ac"])
def test_a_very_precise_candidate_puts_nothing_out_of_reach(model, sigma):
    scenario = {"network": "case9", "model": model, "meters": "full-both-ends"}
    scenario |= {"zero_injection": "auto", "candidates": [{"at": "P5-6", "sigma": sigma}]}
    target = {"outages": ["4-5", "5-6", "6-7", "8-9"], "within": {"flow": 0.1}}
    design = placement.design(scenario | {"target": target})
    assert (design.met, design.added) == (True, ())


def test_with_every_candidate_installed_as_possible_is_met_despite_rounding():
    sigmas = {"P1": 0.5, "P3-4": 0.5, "P2-3": 0.5, "P2": 2e-5, "P3": 2e-6}
    meters = [(at, {"sigma": sigma}) for at, sigma in sigmas.items()]
    asked = question(SPUR, meters, {"k": "as-possible", "cap": 3, "within": {"flow": 0.03}})
    assert placement.check(asked).met is placement.design(asked).met is True


@pytest.mark.parametrize("x", [-0.2999, -0.29999, -0.2999999])
def test_a_zero_injection_is_exact_beside_reactances_that_nearly_cancel(x):
    branches = [(1, 2, 0.2), (2, 3, 0.3), (2, 3, x)]
    target = {"k": 1, "within": {"flow": 0.011}}
    assert placement.check(question(branches, ["P2-1"], target, zero_injection=[3])).met


@pytest.mark.parametrize(
    ("model", "limits", "said"),
    [("dc", "0.5%", "model"), ("ac", "0.5%,3 MW", "kind"), ("ac", "1 deg,3 MW", "kind")],
)
def test_a_sweep_passes_the_checks_that_a_scenario_passes(model, limits, said, tmp_path):
    (plan := tmp_path / "plan.yaml").write_text(f"network: case9\nmodel: {model}\nmeters: none")
    done = CliRunner().invoke(main, ["compare", str(plan), "--sweep-within", limits])
    assert done.exit_code == 2 and said in done.stderr


def test_no_limit_is_advised_where_a_generic_reactance_would_have_it_refused():
    def advice(x):
        branches = [{"from": 1, "to": 2, "x": 0.1}, {"from": 2, "to": 3} | x]
        meters = ["P1-2", {"at": "P2-1", "sigma": 5}, "P2-3", "P3-2"]
        result = placement.check({"network": {"branches": branches}, "meters": meters})
        return f"{result.quality.advice} {result.summary()} {result.warnings}"

    assert "within: {" in advice({"x": 0.1}) and "within: {" not in advice({})


@pytest.mark.parametrize(("limit", "met"), [(0.0032, False), (0.0033, True)])
def test_a_named_angle_meter_limits_its_angle_without_a_clock_too(limit, met):
    """It is only on offer, so the angle at bus 3 counts against bus 1, over two flows."""
    target = {"k": 1, "meters": ["A3"], "within": {"angle": limit}}
    result = placement.check(question(SPUR, ["P1-2", "P2-3", "P3-4"], target, ["A3"]))
    assert result.met is met
    figures = [each.excess.figure for each in result.violations]
    assert figures == pytest.approx([0.01 * math.hypot(0.2, 0.25)] * (not met))


@pytest.mark.parametrize("model", ["decoupled", "ac"])
def test_as_possible_excuses_a_whole_meter_from_detect(model):
    """Nothing can check the active flow. That a candidate could check the reactive one does not
    make an error in the meter show."""
    target = {"k": "as-possible", "cap": 1, "detect": 10}
    meters = ["S1-2", "V1", ("V1", {"name": "second"})]
    result = placement.check(question(SPUR[:1], meters, target, ["Q2-1"], model=model))
    assert result.met and [each.excess.at for each in result.shortfalls] == ["S1-2"]
