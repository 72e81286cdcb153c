"""Wording, tables and JSON, on results made by hand so that every case can be reached."""

import json
from dataclasses import replace

import numpy as np
import pytest

from placement.cli.status import status_of
from placement.files import load_scenario
from placement.network import Ignored
from placement.presenting.json_document import json_text
from placement.presenting.verdict import verdict
from placement.presenting.words import count, exact, goal, number, percent, printable
from placement.results import (
    Analysis,
    Check,
    Comparison,
    Design,
    MeterIndex,
    Quality,
    Shortfall,
    Step,
    Stop,
    Tuples,
    Violation,
)
from placement.scenario import Requirement

RING = [{"from": a, "to": b, "x": x} for a, b, x in [(1, 2, 0.1), (2, 3, 0.2), (3, 1, 0.3)]]
SCENARIO = load_scenario({"network": {"branches": RING}, "target": {"k": 3}})
NAMES = tuple(meter.name for meter in SCENARIO.meters)
SHORT = (Shortfall((3,), 2, NAMES[:2], "Allow a second flow meter."),)
WHOLE = {"scenario": SCENARIO, "observable": True, "islands": ((1, 2, 3),)}

ROWS = tuple(MeterIndex(meter, 5, 5, "actual", NAMES[:5], 6) for meter in SCENARIO.meters)
ANALYSIS = Analysis(**WHOLE, method="auto", k=5, k_lower_bound=5, meters=ROWS)
CHECK = Check(**WHOLE, met=True, proved="actual", violations=(), complete=True)
TUPLES = Tuples(
    **WHOLE,
    of="meters",
    max_size=2,
    proved="actual",
    complete=True,
    tuples=(),
    critical=(),
    critical_sets=(),
)
DESIGN = Design(
    scenario=SCENARIO,
    name="auto",
    strategy="auto",
    met=True,
    k=3,
    proved="actual",
    cost=4.0,
    added_cost=0.0,
    lower_bound=4.0,
    gap=0.0,
    meters=SCENARIO.meters[:4],
    added=(),
    removed=NAMES[4:],
    units=(),
    steps=(Step("drop", NAMES[4], NAMES[4:5], 1.0, "least important"),),
)
COMPARISON = Comparison(scenario=SCENARIO, kind="strategies", designs=(DESIGN,))
EVERY_KIND = [ANALYSIS, CHECK, TUPLES, DESIGN, COMPARISON]


def words(result):
    found = verdict(result)
    return " ".join([found.headline, *found.points.values()])


def test_numbers_and_counts():
    assert [number(x) for x in (0, 3.0, 2383, 1234.5, 0.01234)] == [
        *("0", "3", "2,383", "1,234.50", "0.0123")
    ]
    assert [count(2, noun) for noun in ("bus", "branch", "meter")] == [
        *("2 buses", "2 branches", "2 meters")
    ]
    assert json.dumps([exact(3.0), exact(0.1 + 0.2)]) == "[3, 0.3]"


@pytest.mark.parametrize(
    ("gap", "shown"), [(0, "0%"), (1e-13, "0.1%"), (0.0101, "1.1%"), (0.07, "7%")]
)
def test_a_gap_is_never_rounded_down(gap, shown):
    assert percent(gap) == shown


@pytest.mark.parametrize(
    ("requirement", "said"),
    [
        (Requirement(1), "the grid observable with nothing lost (k = 1)"),
        (Requirement(2, "units", and_meters=2), "loss of any 1 unit and any 2 meters"),
        (Requirement(2, outages=(0, 1, 2)), "even with any one branch out"),
        (Requirement(2, outages=(1,)), "even with branch 2-3 out"),
        (Requirement(4, buses=(2,)), "every flow at bus 3 observable"),
        (Requirement(4, as_possible=True), "wherever the candidates allow it"),
    ],
)
def test_targets_in_words(requirement, said):
    assert said in goal(requirement, SCENARIO)


def test_an_analysis_promises_its_lower_bound_and_not_its_index():
    rows = tuple(replace(row, lower_bound=3, proved="structural") for row in ROWS)
    found = verdict(replace(ANALYSIS, k_lower_bound=3, meters=rows))
    assert (
        found.headline == "The grid stays observable after the loss of any 2 meters (k = 3 to 5)."
    )
    assert "any 4 meters (k = 5)" in verdict(ANALYSIS).headline


def test_an_analysis_of_some_meters_says_nothing_of_the_set():
    assert "stays observable" not in words(replace(ANALYSIS, meters=ROWS[:1]))


def test_an_analysis_that_found_no_tuple_in_time_does_not_say_that_none_exists():
    rows = tuple(MeterIndex(meter, None, 1, "bound", (), 0) for meter in SCENARIO.meters)
    result = replace(ANALYSIS, k=None, k_lower_bound=1, meters=rows, stop=Stop.TIME_LIMIT)
    assert verdict(result).tone == "open"
    assert "No loss" not in words(result)


@pytest.mark.parametrize(
    ("result", "status", "headline"),
    [
        (CHECK, 0, "Target met: the grid stays observable after the loss of any 2 meters"),
        (replace(CHECK, proved="structural"), 0, "Target met for almost all reactances"),
        (replace(CHECK, shortfalls=SHORT), 0, "Target met where it can be, with 1 place"),
        (replace(CHECK, met=None, stop=Stop.TIME_LIMIT), 3, "Undecided"),
        (replace(CHECK, met=False, observable=False), 1, "The grid is not observable"),
        (replace(CHECK, stop=Stop.INTERRUPTED, met=None), 130, "Undecided"),
        (TUPLES, 0, "The set has no critical tuple of up to 2 meters"),
        (replace(TUPLES, complete=False), 3, "Found 0 critical tuples of up to 2 meters so far"),
        (DESIGN, 0, "Target met: "),
        (replace(DESIGN, met=None, k=0), 3, "Undecided"),
        (replace(DESIGN, met=False, k=2), 1, "No design was found"),
        (replace(DESIGN, met=False, stop=Stop.OUT_OF_REACH), 1, "The target is out of reach"),
        (replace(DESIGN, k=2, shortfalls=SHORT), 0, "Target met where it can be"),
        (COMPARISON, 0, "1 of 1 design met the target"),
        (replace(COMPARISON, designs=(replace(DESIGN, met=False),)), 1, "Of 1 design, none"),
        (replace(COMPARISON, designs=(replace(DESIGN, met=None),)), 3, "Of 1 design, none"),
    ],
)
def test_headline_and_exit_status(result, status, headline):
    assert verdict(result).headline.startswith(headline)
    assert status_of(result) == status


def test_only_a_closed_gap_is_called_the_cheapest():
    assert "No cheaper set" in words(DESIGN)
    assert "less than 3, so at most 25%" in words(replace(DESIGN, lower_bound=3, gap=0.25))
    assert "No cheaper set" not in words(replace(DESIGN, lower_bound=None, gap=None))
    assert "No cheaper set" not in words(replace(DESIGN, met=False, k=2))


def test_a_missed_check_says_what_is_reached_only_if_its_list_is_complete():
    missed = replace(CHECK, met=False, violations=(Violation(NAMES[:2], Requirement(3)),))
    assert "loss of any 1 meter (k = 2)" in verdict(missed).points["Reached"]
    assert "Reached" not in verdict(replace(missed, complete=False)).points


def test_a_comparison_gives_no_cost_for_a_target_that_was_not_met():
    missed = replace(DESIGN, name="dear", met=False, cost=987, stop=Stop.OUT_OF_REACH)
    text = str(replace(COMPARISON, designs=(DESIGN, missed)))
    assert "out of reach" in text and "987" not in text


def test_a_verdict_names_what_it_assumes():
    source = {"network": {"branches": [*RING, {"from": 3, "to": 4}]}}
    scenario = load_scenario(source | {"protected": ["P1"], "zero_injection": [2]})
    assumed = verdict(replace(CHECK, scenario=scenario)).points["Assumes"]
    for part in ("1 protected meter", "zero injection at 1 bus", "generic reactance on 1 branch"):
        assert part in assumed


def test_violations_are_lists_of_names_with_their_outages_beside_them():
    harm = {"condition": "peak", "dark": (2, 5), "dark_power": 0.7}
    violation = Violation(NAMES[:2], Requirement(3, outages=(0,)), "1-2", **harm)
    result = replace(CHECK, met=False, violations=(violation,), complete=False)
    data = result.to_json()
    assert data["violations"] == [["P1", "P2"]]
    assert data["violation_details"] == [
        {"k": 3, "of": "meters", "outage": "1-2", "excess": None} | harm | {"dark": [2, 5]}
    ]
    assert "at least 1" in data["verdict"]
    assert verdict(result).points["For example"] == (
        "With branch 1-2 out, losing P1, P2 ends observability in condition peak. "
        "It darkens 2 buses, with 0.7 pu of load and generation."
    )


@pytest.mark.parametrize("result", EVERY_KIND)
def test_json_is_plain_data(result):
    data = result.to_json()
    assert json.loads(json_text(data)) == data
    assert data["format"] == 1


def test_json_has_no_nan_no_numpy_and_whole_costs():
    quality = Quality(float("inf"), float("nan"), np.int64(3), np.True_)
    data = replace(DESIGN, quality=quality, cost=np.float64(4)).to_json()
    assert json.dumps([data["cost"], data["quality"]]).startswith(
        '[4, {"worst": null, "mean": null, "worst_bus": 3, "ill_conditioned": true, "flow": 0, '
    )


def test_cut_size_appears_for_mincut_only():
    assert "cut_size" not in ANALYSIS.to_json()["meters"][0]
    assert "cut_size" in replace(ANALYSIS, method="mincut").to_json()["meters"][0]


def test_a_comparison_passes_on_each_warning_once():
    scenario = replace(SCENARIO, warnings=("Read as Windows-1252.",))
    design = replace(DESIGN, scenario=scenario, warnings=("Ill-conditioned.",))
    result = replace(COMPARISON, scenario=scenario, designs=(design,))
    assert result.to_json()["warnings"] == ["Read as Windows-1252.", "auto: Ill-conditioned."]


def test_long_tables_are_cut_and_what_is_ignored_comes_last():
    ignored = tuple(Ignored("branch", f"{i}-99", "out of service") for i in range(60))
    steps = tuple(Step("add", f"M{i}", (f"M{i}",), 1, "mends a tuple") for i in range(60))
    result = replace(DESIGN, scenario=replace(SCENARIO, ignored=ignored), steps=steps)
    text = str(result)
    assert (
        text.index("Target met") < text.index("60  out of service  0-99,") < text.index("55 more")
    )
    whole = result.summary(whole=True)
    assert all(item.name in whole for item in ignored)
    assert "M59" not in text and "The first 20 rows of 60" in text
    assert "\n    60  add     M59      1  mends a tuple\n" in whole
    assert result.to_json()["ignored"][59]["name"] == "59-99"


def test_users_text_is_neither_markup_nor_an_escape():
    name = "[red]<b>\x1b[2J:smile:"
    result = replace(DESIGN, steps=(Step("add", name, (name,), 1, "mends"),))
    assert r"[red]<b>\x1b[2J:smile:" in str(result)
    assert "[red]&lt;b&gt;" in result._repr_html_()
    assert printable("Łódź\u202e\n") == r"Łódź\u202e\n"


@pytest.mark.parametrize("result", EVERY_KIND)
def test_a_result_shows_its_verdict_and_has_a_short_repr(result):
    start = verdict(result).headline[:20]
    assert start in str(result) and start in result._repr_html_()
    assert str(result).isascii()
    assert "Meter(" not in repr(result)


def test_frames():
    pytest.importorskip("pandas")
    rows = (*ROWS[:-1], MeterIndex(SCENARIO.meters[-1], None, None, "actual", (), 0))
    frame = replace(ANALYSIS, meters=rows).to_frame()
    assert list(frame) == [
        "number",
        "name",
        "at",
        "index",
        "lower_bound",
        "proved",
        "importance",
        "tuple",
        "detect",
        "mistaken_for",
    ]
    assert str(frame["index"].dtype) == "Int64" and frame["index"].isna().sum() == 1
    assert list(DESIGN.to_frame().status) == ["kept"] * 4 + ["removed"] * 2
    assert list(COMPARISON.to_frame().cost) == [4]
    assert list(TUPLES.to_frame()) == ["size", "tuple"]
