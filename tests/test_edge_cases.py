"""Corners of the way from a scenario to a result: clashing names, empty sets, extreme numbers."""

import warnings
from typing import Any

import pytest

import placement
from placement.presenting.report.diagram import diagram
from placement.presenting.report.payload import payload
from placement.presenting.report.survey import Survey
from placement.presenting.verdict import verdict


def line(*reactances: float, **keys: Any) -> dict[str, Any]:
    """A scenario on the buses 1, 2, 3 and so on in a row."""
    branches = [{"from": i, "to": i + 1, "x": x} for i, x in enumerate(reactances, 1)]
    return {"network": {"branches": branches}, **keys}


def shared_name(unit: str, **keys: Any) -> dict[str, Any]:
    """Bus 3 is seen only by the two meters of `unit`."""
    own = [{"at": "P2-3", "name": "Oak", "unit": unit}, {"at": "P3-2", "unit": unit}]
    return line(1, 1, meters=[{"at": "P1", "name": "Elm"}, "P1-2", *own], **keys)


@pytest.mark.parametrize("unit", ["Oak", "Elm", "P1", "P1-2"])
def test_a_unit_is_told_from_a_meter_or_a_location_of_its_name(unit: str) -> None:
    listed = placement.tuples(shared_name(unit), 2, of="units").to_json(explain=True)
    assert listed["tuples"] == [[f"unit {unit}"], ["Elm", "P1-2"]]
    assert [spot["dark"] for spot in listed["tuple_details"]] == [[3], [1]]
    checked = placement.check(shared_name(unit, target={"of": "units"})).to_json(explain=True)
    assert checked["violations"] == [[f"unit {unit}"]]
    assert checked["violation_details"][0]["dark"] == [3]


def test_a_unit_of_one_meter_may_share_its_name() -> None:
    scenario = line(1, meters=[{"at": "P1", "name": "Oak", "unit": "Oak"}])
    assert placement.tuples(scenario, 1, of="units").tuples == (("Oak",),)


def test_the_report_lights_up_a_meter_without_the_unit_of_its_name() -> None:
    survey = Survey(placement.analyze(shared_name("Elm")))
    data = payload(survey, diagram(survey), [])
    lit = {tuple(loss["names"]): sorted(loss["meters"]) for loss in data["losses"]}
    assert lit == {("Elm", "P1-2"): [0, 1], ("Oak", "P3-2"): [2, 3]}


@pytest.mark.parametrize(
    ("asked", "found"),
    [
        ("Oak", ["Oak"]),
        ("P1", ["Oak", "Elm"]),
        ("p1", ["Oak", "Elm"]),
        ("P2-1#1", ["P2-1"]),
        ("RTU", ["Elm", "P2-1"]),
        ("P3", ["P2+P3"]),
    ],
)
def test_meters_are_asked_for_as_in_a_scenario(asked: str, found: list[str]) -> None:
    meters = [{"at": "P1", "name": "Oak"}, {"at": "P1", "name": "Elm", "unit": "RTU"}]
    scenario = line(1, 0, meters=[*meters, {"at": "P2-1", "unit": "RTU"}, "P2", "P3"])
    assert [row.meter.name for row in placement.analyze(scenario, meters=[asked]).meters] == found


def test_a_suggestion_ignores_letter_case() -> None:
    with pytest.raises(placement.InputError, match="Did you mean Oak"):
        placement.analyze(shared_name("RTU"), meters=["OAK"])


def test_a_flow_asked_for_at_the_wrong_end_points_to_the_other() -> None:
    with pytest.raises(placement.InputError, match="That branch has P1-2, at its other end"):
        placement.analyze(line(1), meters=["P2-1"])


def test_a_budget_says_that_it_keeps_removable_meters() -> None:
    note = "A budget keeps all installed meters. A set that drops some may cost less."
    result = placement.design(line(1, 1, removable="all", budget=0))
    assert result.removed == ()
    assert note in result.notes
    assert note not in placement.design(line(1, 1, budget=0)).notes


def test_advice_for_an_unseen_bus_is_a_first_meter() -> None:
    result = placement.design(line(1, meters="none", candidates="none"))
    assert [place.advice for place in result.shortfalls] == [
        "Offer an injection meter at bus 1 or a flow meter at bus 1 towards 2."
    ]


@pytest.mark.parametrize("keys", [{"protected": "all"}, {"meters": "none", "zero_injection": [1]}])
def test_a_set_that_cannot_fail_says_so(keys: dict[str, Any]) -> None:
    points = verdict(placement.design(line(1, **keys))).points
    assert points["Reached"] == "No loss of meters can end observability."


def test_a_grid_without_meters_is_drawn_without_warnings() -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        figure = placement.check(line(1, meters="none")).figure("grid")
    assert figure.axes[0].get_legend() is None


@pytest.mark.parametrize("keys", [{"costs": {"flow": 1e-12}}, {"sigma": {"flow": 1e-320}}])
def test_amounts_too_small_to_compute_with_are_refused(keys: dict[str, Any]) -> None:
    with pytest.raises(placement.InputError, match="'flow' must be a number from 1e-"):
        placement.design(line(1, **keys))


def test_the_least_cost_is_not_free() -> None:
    result = placement.design(line(1, 1, meters="none", costs={"flow": 1e-6}), k=1)
    assert (result.cost, result.lower_bound) == (2e-6, 2e-6)


def test_options_beyond_their_limits_are_refused() -> None:
    with pytest.raises(placement.InputError, match="big_m cannot be 1e"):
        placement.analyze(line(1), method="bigm", big_m=1e300)
    with pytest.raises(placement.InputError, match="from 1 to 1000"):
        placement.design(line(1, protected="all"), k=1001)
    with pytest.raises(placement.InputError, match="from 1 to 1000"):
        placement.compare(line(1), sweep=[10**400])
