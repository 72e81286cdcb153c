"""What is shown and saved of confidence, conditions, groups, hardening and substations."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner
from openpyxl import load_workbook
from test_report import lit, unpacked

import placement
from placement.cli import main
from placement.errors import InputError
from placement.presenting.geojson import geographic_places
from placement.presenting.json_document import json_text
from placement.presenting.report import errors
from placement.presenting.report.plot import charts_of
from placement.presenting.report.survey import Survey
from placement.presenting.tables import Table
from placement.presenting.verdict import verdict
from placement.presenting.words import how_often
from placement.results import Excess, Substation, Violation

Z99 = 2.5758293
PLACES = [(8.401, 49.011), (8.403, 49.012), (8.406, 49.012), (8.404, 49.015)]
LIMITS = {"k": 1, "confidence": "99%", "within": {"voltage": "2%", "loading": "10%"}}


def ring(places=PLACES, kv=20):
    buses = [{"id": n, "kv": kv, "load": n / 20, "reactive_load": n / 60} for n in range(1, 5)]
    buses[0] = {"id": 1, "kv": kv, "slack": True}
    for bus, (x, y) in zip(buses, places, strict=False):
        bus |= {"x": x, "y": y}
    pairs = [(1, 2), (2, 3), (3, 4), (4, 1)]
    branches = [{"from": a, "to": b, "x": a / 90, "r": b / 70, "rating": 0.8} for a, b in pairs]
    return {"buses": buses, "branches": branches}


FEEDER = {
    "network": ring(),
    "model": "ac",
    "meters": ["V1"],
    "forecasts": "50%",
    "candidates": ["smart-meters"],
    "sigma": {"injection": 0.002, "voltage": "0.5%"},
    "conditions": {"peak": {"open": ["3-4"]}, "backfed": {"open": ["1-2"]}},
    "target": LIMITS,
}
LINKED = {
    "network": ring(),
    "meters": ["P1-2", "P2-3", "P3-4", "P4-1"],
    "candidates": "none",
    "groups": {"west link": ["P1-2", "P2-3"], "east link": ["P3-4", "P4-1"]},
    "harden": {"meter": 2},
    "target": {"k": 2, "of": "groups"},
}


@pytest.fixture(scope="module")
def plan():
    return placement.design(FEEDER, strategy="addition")


@pytest.fixture(scope="module")
def today():
    return placement.check(FEEDER)


@pytest.fixture(scope="module")
def hardened():
    return placement.design(LINKED)


def text(result):
    return " ".join(result.summary(whole=True).split())


@pytest.mark.parametrize(
    ("confidence", "said"),
    [(0.95, "95 times in 100"), (0.999, "999 times in 1,000"), (0.9973, "99.73 times in 100")],
)
def test_a_confidence_in_words(confidence, said):
    assert how_often(confidence) == f", {said}"


def test_a_verdict_leads_with_the_limits_in_the_operators_terms(plan):
    found = verdict(plan)
    assert found.headline.startswith(
        "Target met: voltages within 2% and currents within 10% of their rating, "
        "99 times in 100, in both conditions."
    )
    assert list(found.points)[:2] == ["Voltages", "Currents"]
    assert not {"Angles", "Flows", "Bad data", "Reached"} & set(found.points)
    size = f"{100 * Z99 * plan.quality.loading:.3g}%"
    assert found.points["Currents"].startswith(f"Within {size} of their rating, 99 times in 100.")
    assert f"in condition {plan.quality.conditions['loading']}." in found.points["Currents"]
    assert found.figures["worst current error"] == size
    assert f"{len(plan.steps)} smart meter" in found.points["Kinds"]


def test_a_missed_limit_names_its_condition_and_its_confidence(today):
    worst = today.violations[0]
    assert verdict(today).headline.startswith(
        f"Target missed: in condition {worst.condition}, the current on {worst.excess.at} is known "
        f"only to {100 * Z99 * worst.excess.figure:.3g}% of its rating, 99 times in 100; "
        "the limit is 10%."
    )
    data = today.to_json()
    assert data["violation_details"][0]["condition"] == worst.condition
    assert data["target"][0]["confidence"] == 0.99


def test_a_feeder_with_no_voltage_meter_is_told_so():
    found = verdict(placement.check(FEEDER | {"meters": "none"}))
    assert found.tone == "bad" and "No meter reads a voltage" in found.points["Voltages"]


def test_the_best_that_a_budget_buys_is_given_at_its_confidence():
    target = LIMITS | {"within": {"loading": "best"}}
    design = placement.design(FEEDER | {"budget": 1, "target": target})
    assert design.best.deviation == pytest.approx(design.quality.loading)
    percent = 100 * Z99 * design.best.deviation
    assert verdict(design).headline.startswith(
        f"Target met. A budget of 1 brings every current within {percent:.3g}% "
        "of its rating, 99 times in 100, in both conditions."
    )


def test_a_quantity_that_a_loss_hides_is_unknown(today):
    excess = Excess("voltage", 3, math.inf, 0.01, 0.99)
    result = replace(
        today, violations=(Violation(("V1",), today.scenario.target[0], None, excess),)
    )
    assert "after losing V1, the voltage at bus 3 is unknown" in text(result)
    details = json.loads(json_text(result.to_json()))["violation_details"]
    assert details[0]["excess"]["figure"] is None


def test_current_meters_are_told_apart_by_where_they_count(today):
    currents = {"I3-4": (), "I1-2": ("peak",), "I2-3": ("peak", "backfed")}
    found = verdict(replace(today, quality=replace(today.quality, currents=currents)))
    assert found.points["Current meters"].startswith(
        "Counted: I2-3. Counted only in peak: I1-2. Not counted: I3-4."
    )


def test_the_worst_loss_of_an_as_possible_target_is_said_to_leave_some_out():
    spur = {"branches": [*ring()["branches"], {"from": 4, "to": 5, "x": 0.1}]}
    meters = [*LINKED["meters"], "P4-5"]
    target = {"k": "as-possible", "cap": 2}
    result = placement.check(
        {"network": spur, "meters": meters, "candidates": "none", "target": target}
    )
    assert "the worst loss that leaves the grid observable" in verdict(result).points["Flows"]


def test_the_gap_is_a_share_of_the_new_money(plan):
    design = replace(plan, cost=110, added_cost=10, lower_bound=106, gap=4 / 110, added_gap=0.4)
    found = verdict(design)
    assert "adds less than 6, so at most 40% of the new money" in found.points["Best possible"]
    assert found.figures["gap to the best possible"] == "40%"
    compared = placement.Comparison(scenario=plan.scenario, kind="variants", designs=(design,))
    assert " met 110 10 6 40% " in text(compared)

    meters = tuple(replace(meter, removable=True) for meter in plan.scenario.meters)
    swapping = verdict(replace(design, scenario=replace(plan.scenario, meters=meters)))
    assert "costs less than 106, so at most 4, which is 40%" in swapping.points["Best possible"]


def test_a_lost_group_shows_what_it_darkens():
    result = placement.check(LINKED)
    assert "any 1 group, unit or meter" in verdict(result).points["Target"]
    assert "Losing east link ends observability. It darkens 1 bus, with 0.2" in text(result)
    data = unpacked(result)
    assert [lit(data, place["loss"]) for place in data["places"]] == [
        ({"P3-4", "P4-1"}, {"4"}),
        ({"P1-2", "P2-3"}, {"2"}),
    ]
    explained = result.to_json(explain=True)["violation_details"]
    assert [each["shift"] for each in explained] == [[{"bus": n, "angle": 1}] for n in (4, 2)]


def test_what_is_hardened_is_shown(hardened):
    assert len(hardened.hardened) == 2
    assert verdict(hardened).points["Hardened"].endswith(f"for 4: {', '.join(hardened.hardened)}.")
    drawn = {meter["name"] for meter in unpacked(hardened)["meters"] if meter.get("hardened")}
    assert drawn == set(hardened.hardened)
    staged = verdict(placement.design(LINKED | {"stages": [2]})).points
    assert staged["Stage 1"].startswith("The hardening of P")
    assert "it takes the hardening of P" in staged["Unfunded"]


def test_the_map_has_each_error_as_a_share_of_its_limit(plan, today):
    found = unpacked(plan)["errors"]
    voltages, currents = (np.array(layer["percents"]) for layer in found["layers"])
    for state, result in enumerate((plan, today)):
        assert currents[state].max() == pytest.approx(1000 * Z99 * result.quality.loading, abs=0.11)
        assert voltages[state].max() == pytest.approx(5000 * Z99 * result.quality.voltage, abs=0.11)
    assert currents[0].max() <= 100 < currents[found["before"]].max()
    assert (currents[0] < 0).tolist() == [[False, False, True, False], [True, False, False, False]]


def test_a_limit_on_named_buses_colours_only_their_branches():
    target = [{"k": 1}, {"k": 1, "buses": [2], "within": {"flow": 0.1}}]
    result = placement.check({"network": ring(), "target": target})
    (layer,) = unpacked(result)["errors"]["layers"]
    assert [percent >= 0 for percent in layer["percents"][0][0]] == [True, True, False, False]


def test_a_large_unobservable_grid_is_shown_before_with_its_first_steps(monkeypatch):
    islands = {"conditions": {"split": {"open": ["1-2", "3-4"]}}, "network": ring()}
    islands["network"]["buses"][2]["slack"] = True
    design = placement.design(FEEDER | islands | {"meters": "none"}, strategy="addition")
    assert np.isinf(Survey(design).errors.layers[0].shares[1]).all()
    monkeypatch.setattr(errors, "MOST_UNOBSERVED_BUSES", 3)
    found = Survey(design).errors
    assert found.states[found.before] == "before the design, but for its first 2 steps"
    assert np.isfinite(found.layers[0].shares[1]).all()


def test_charts_that_say_nothing_are_left_out(plan):
    assert [chart.title for chart in charts_of(Survey(plan))] == ["Errors against their limits"]
    assert charts_of(Survey(placement.check(LINKED))) == []
    assert plan.figure("indices").axes and plan.figure("grid").axes


def test_the_errors_chart_can_be_picked_even_for_an_unobservable_set(plan, tmp_path):
    labels = [axes.get_ylabel() for axes in plan.figure("errors").axes]
    assert labels == ["voltage error, % of its limit", "current error, % of its limit"]
    (source := tmp_path / "plan.yaml").write_text(
        json.dumps({"network": ring(), "meters": ["P1-2"]})
    )
    picture = tmp_path / "errors.svg"
    done = CliRunner().invoke(
        main, ["check", str(source), "--plot", str(picture), "--chart", "errors"]
    )
    assert done.exit_code == 1 and "gives no estimate" in picture.read_text()
    assert placement.analyze(LINKED).figure("errors").axes


@pytest.mark.parametrize("of", ["voltage", "loading"])
def test_steps_give_the_error_that_was_asked_about(of):
    within = {of: {"voltage": "1.35%", "loading": "5%"}[of]}
    design = placement.design(FEEDER | {"target": LIMITS | {"within": within}}, strategy="addition")
    assert not any("critical" in step.reason or "flow" in step.reason for step in design.steps)
    last, reached = design.steps[-1].reason, 100 * Z99 * getattr(design.quality, of)
    assert last.startswith(f"lowers the worst {of} error from ")
    assert last.endswith(f" to {reached:.3g}%, at 99% confidence")


def test_steps_call_a_group_a_group(hardened):
    assert [step.reason for step in hardened.steps] == [
        f"ends 1 critical group: {side} link" for side in ("west", "east")
    ]


def test_substations_are_listed_dearest_first_and_saved_beside_the_meters(plan, tmp_path):
    substations = (
        Substation("Elm", (1, 4), (), 0, 0.1, 0.001, 0.01),
        Substation("=Oak", (2, 3), plan.added, 7, 0.2, 0.002, 0.02),
    )
    design, path = replace(plan, substations=substations), tmp_path / "plan.xlsx"
    assert f"=Oak 2 {len(plan.steps)} 7 0.515% 5.15% Elm 2 0 0 0.258% 2.58%" in text(design)
    assert [place["label"] for place in unpacked(design)["places"]] == ["=Oak", "Elm"]

    placement.save_design(design, path)
    header, oak, _ = load_workbook(path)["substations"].iter_rows()
    row = {name.value: cell.value for name, cell in zip(header, oak, strict=True)}
    assert (row["added_cost"], row["loading_sd"], oak[0].data_type) == (7, 0.02, "s")
    assert row["loading_error_at_99%"] == pytest.approx(0.02 * Z99)
    again = placement.load_scenario(FEEDER | {"meters": str(path), "candidates": "none"})
    assert [meter.name for meter in again.meters] == [meter.name for meter in plan.meters]


def test_a_spreadsheet_cell_holds_no_infinity_and_no_endless_list():
    ((figure, dark),) = Table("", "ab", [(math.inf, tuple(range(9000)))]).flat_rows(500)
    assert figure == "infinite" and len(dark) <= 500 and dark.endswith(" more")


def design_to_geojson(scenario, folder):
    (source := folder / "plan.yaml").write_text(json.dumps(scenario))
    return CliRunner().invoke(main, ["design", str(source), "--out", str(folder / "plan.geojson")])


def test_geojson_has_the_grid_and_the_meters_at_longitude_and_latitude(tmp_path):
    more = {"network": ring(PLACES[:3]), "candidates": ["P2"], "costs": {"injection": 0.5}}
    done = design_to_geojson(LINKED | more, tmp_path)
    assert done.exit_code == 0 and "4 features with no geometry" in done.output
    features = json.loads((tmp_path / "plan.geojson").read_text())["features"]
    found = {(f["properties"]["layer"], f["properties"]["name"]): f for f in features}
    assert len(found) == 4 + 4 + 5
    line = {"type": "LineString", "coordinates": [[8.401, 49.011], [8.403, 49.012]]}
    assert found["branch", "1-2"]["geometry"] == line
    assert found["meter", "P2"]["geometry"] == {"type": "Point", "coordinates": [8.403, 49.012]}
    meters = [f["properties"] for (layer, _), f in found.items() if layer == "meter"]
    assert [meter["status"] for meter in meters] == ["kept"] * 4 + ["added"]
    assert sum(meter["hardened"] for meter in meters) == 1
    placement.save_design(placement.design(LINKED | more), again := tmp_path / "again.GeoJSON")
    assert json.loads(again.read_text())["features"] == features


@pytest.mark.parametrize(
    ("places", "why"),
    [
        ([], "none were read"),
        ([(456_100.5, 5_428_000.2)] * 4, "no longitude and latitude"),
        ([(x - 8, y - 49) for x, y in PLACES], "open sea"),
        ([(7, 16), (4, 15), (4.5, 13), (9, 11)], "whole or half numbers"),
        ([(7.1, 16.2), (4.3, 15.4), (4.5, 13.6), (9.7, 11.8)], "far too long"),
    ],
)
def test_geojson_is_refused_for_places_that_are_not_geographic(places, why, tmp_path):
    with pytest.raises(InputError, match=why):
        geographic_places(placement.load_scenario({"network": ring(places)}).network)
    assert design_to_geojson({"network": ring(places)}, tmp_path).exit_code == 2
    assert not (tmp_path / "plan.geojson").exists()
