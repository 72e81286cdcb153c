"""The report's data, layout and charts. `test_report_browser` opens it."""

import base64
import gzip
import json
import re
from dataclasses import replace
from itertools import accumulate
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from scipy.spatial.distance import pdist

import placement
from placement.errors import InputError
from placement.files import load_scenario
from placement.presenting.report import diagram, shades
from placement.presenting.report.layout import layout
from placement.presenting.report.page import page
from placement.presenting.report.survey import Survey
from placement.results import MeterIndex

BRANCHES = [(1, 2, 0.1), (2, 3, 0.23), (3, 1, 0.37), (3, 4, 0.41), (1, 2, 0.53)]


def scenario(branches=BRANCHES, **keys):
    network = {"branches": [{"from": a, "to": b, "x": x} for a, b, x in branches]}
    return load_scenario({"network": network, **keys})


def unpacked(result):
    packed = re.search(r'<script id="data"[^>]*>([^<]*)', page(Survey(result)))[1]
    return json.loads(gzip.decompress(base64.b64decode(packed)))


def lit(data, position):
    """The names of the meters and of the buses that a loss lights up."""
    loss = data["losses"][position]
    dark = accumulate(data["darkSets"][loss["dark"]]["gaps"])
    meters = {data["meters"][i]["name"] for i in loss["meters"]}
    return meters, {data["buses"][i]["name"] for i in dark}


def lattice(side):
    number = np.arange(side * side).reshape(side, side)
    across, down = (number[:, :-1], number[:, 1:]), (number[:-1], number[1:])
    return np.array([np.append(a, b) for a, b in zip(across, down, strict=True)])


def gaps(points):
    return pdist(np.column_stack((points.real, points.imag)))


def test_each_meter_lights_its_own_tuple_and_dark_buses():
    analysis = placement.analyze(scenario(meters=["P1", "P2", "P3", "P1-2#2", "P4-3"]))
    data = unpacked(analysis)
    for row, meter in zip(analysis.meters, data["meters"], strict=True):
        dark = placement.blind_spot(analysis.scenario, row.tuple).dark
        assert lit(data, meter["loss"]) == (set(row.tuple), set(map(str, dark)))


def test_a_design_tells_kept_added_and_removed_apart():
    installed = ["P1", "P2", "P1-2", "P2-1", "P1-2#2", "P2-1#2"]
    design = placement.design(scenario(meters=installed, removable="all", target={"k": 2}))
    meters = unpacked(design)["meters"]
    for status, names in [("added", design.added), ("removed", design.removed)]:
        assert {m["name"] for m in meters if m["status"] == status} == set(names) != set()
    assert all(m["index"] >= 2 for m in meters if m["status"] != "removed")
    assert gaps(np.array([complex(*m["xy"]) for m in meters])).min() > 0.1


def test_a_certified_design_has_no_meter_in_doubt():
    pairs = [(1, 2), (1, 4), (1, 5), (2, 3), (2, 4), (2, 5), (2, 6), (3, 5), (3, 6), (4, 5), (5, 6)]
    mesh = scenario([(a, b, 0.1 + a * b / 97) for a, b in pairs], meters="none")
    survey = Survey(placement.design(mesh, k=4, strategy="removal"))
    assert {shade.colour for shade in survey.shades.values()} <= set(shades.BLUES)
    assert min(row.lower_bound for row in survey.rows.values()) == 4


def test_a_lost_unit_lights_all_of_its_meters():
    result = placement.check(scenario(units="by-bus", target={"k": 3, "of": "units"}))
    data = unpacked(result)
    meters, _ = lit(data, data["places"][0]["loss"])
    assert meters == {m.name for m in result.scenario.meters if m.unit in result.violations[0].lost}


def test_a_violation_keeps_its_outage():
    installed = ["P1-2", "P2-3", "P3-4"]
    result = placement.check(scenario(meters=installed, target={"k": 1, "outages": ["2-3"]}))
    data = unpacked(result)
    (place,) = data["places"]
    assert data["losses"][place["loss"]]["outage"] == "2-3" and lit(data, place["loss"])[1]


def test_a_set_with_no_meters_shows_its_islands():
    data = unpacked(placement.check(scenario(meters="none")))
    assert [lit(data, place["loss"])[1] for place in data["places"]] == [{b} for b in "1234"]


def test_a_large_grid_is_drawn_only_around_its_weak_places(monkeypatch):
    monkeypatch.setattr(diagram, "MOST_BUSES", 20)
    monkeypatch.setattr(diagram, "NEIGHBOURHOOD_BUSES", 5)
    branches = [(a, b, 0.1 + i / 97) for i, (a, b) in enumerate(lattice(7).T.tolist())]
    result = placement.check(scenario([*branches, (48, 99, 0.2)]), k=4)
    buses = {bus["name"] for bus in unpacked(result)["buses"]}
    assert {"48", "99"} <= buses and len(buses) < 20
    assert f"Only the {len(buses)} buses around" in page(Survey(result))


def test_the_report_says_how_to_repeat_the_run(tmp_path):
    path = tmp_path / "study.yaml"
    path.write_text("# a < b\nnetwork: {branches: [{from: 1, to: 2}]}\nseed: 71\n")
    result = placement.check(path)
    text = page(Survey(result))
    assert "# a &lt; b" in text and "<dd>71</dd>" in text and result.to_json()["version"] in text
    assert text == page(Survey(result))


@pytest.mark.parametrize("side", [2, 6, 22])
def test_a_layout_is_seeded_and_leaves_room(side):
    ends = lattice(side)
    points = layout(side * side, ends, {}, seed=3)
    assert np.array_equal(points, layout(side * side, ends, {}, seed=3))
    assert gaps(points).min() > 0.4
    assert np.abs(points[ends[0]] - points[ends[1]]).max() < 3


def test_islands_lone_buses_and_a_hub_do_not_overlap():
    hub = [[0] * 40, list(range(1, 41))]
    points = layout(46, np.hstack((hub, [[41, 43, 43], [42, 44, 44]])), {}, seed=0)
    assert gaps(points).min() > 0.15


def test_the_files_coordinates_are_kept_and_filled_in():
    chain = np.array([[0, 1, 2, 3], [1, 2, 3, 4]])
    points = layout(5, chain, {0: (10, 50), 2: (12, 50), 3: (12, 51), 4: (12, 51)}, seed=0)
    assert np.allclose(points[:4] - points[0], [0, 1, 2, 2 + 1j])
    assert gaps(points).min() > 0.3


def test_dummy_coordinates_are_not_a_map():
    ends = lattice(3)
    dummies = dict.fromkeys(range(9), (0.0, 0.0))
    assert np.array_equal(layout(9, ends, dummies, seed=0), layout(9, ends, {}, seed=0))


def test_a_meter_is_blue_only_if_it_is_proved_sound():
    meter = scenario().meters[0]
    rows = {
        "weak": MeterIndex(meter, 2, 2, "actual", ("a", "b"), 1),
        "doubtful": MeterIndex(meter, 4, 2, "bound", tuple("abcd"), 1),
        "sound": MeterIndex(meter, 4, 3, "structural", tuple("abcd"), 1),
        "protected": MeterIndex(meter, None, None, "actual", (), 0),
    }
    found = shades.shades(list(rows), rows, enough=3)
    assert found["weak"].colour in shades.REDS and found["sound"].colour in shades.BLUES
    assert (found["doubtful"], found["protected"]) == (shades.UNSETTLED, shades.SAFE)


def test_the_scale_keeps_its_order_in_grey():
    colours = np.array([to_rgb(colour) for colour in (*shades.REDS, *shades.BLUES)])
    assert np.diff(colours @ [0.299, 0.587, 0.114]).min() > 0.08


def test_the_importance_chart_has_each_meters_importance():
    analysis = placement.analyze(scenario())
    (axes,) = analysis.figure("importance").axes
    assert [bar.get_height() for bar in axes.patches] == [r.importance for r in analysis.meters]


def test_the_importance_chart_of_many_meters_is_small_and_keeps_its_peak():
    analysis = placement.analyze(scenario())
    row = analysis.meters[0]
    rows = [replace(row, meter=replace(row.meter, name=f"M{i}"), importance=1) for i in range(5001)]
    rows[-1] = replace(rows[-1], importance=9)
    (axes,) = replace(analysis, meters=tuple(rows)).figure("importance").axes
    heights = axes.patches[0].get_data().values
    assert len(heights) <= 1000 and heights[-1] == 9


def test_the_cost_chart_leaves_out_what_was_not_met():
    sweep = placement.compare(scenario(meters="none"), sweep=[1, 2, 4])
    (axes,) = sweep.figure("cost").axes
    assert axes.lines[0].get_xydata().tolist() == [[1, 3], [2, 4]]
    assert "out of reach" in axes.get_xticklabels()[-1].get_text()


@pytest.mark.parametrize("chart", [None, "grid"])
def test_names_stay_text_in_a_plot(chart, tmp_path):
    name = r"$\oops<b>$"
    sweep = placement.compare(scenario([(name, 2, 0.1)], meters="none"), sweep=[2])
    sweep = replace(sweep, designs=(replace(sweep.designs[0], name=name),))
    sweep.save_plot(tmp_path / "plot.svg", chart)
    assert name in list(ElementTree.parse(tmp_path / "plot.svg").getroot().itertext())


def test_plots_as_png_and_their_refusals(tmp_path):
    result = placement.check(scenario(meters=["P1"]))
    result.save_plot(tmp_path / "plot.PNG")
    assert (tmp_path / "plot.PNG").read_bytes().startswith(b"\x89PNG")
    with pytest.raises(InputError, match="grid, importance, indices"):
        result.figure("cost")
    with pytest.raises(InputError, match="svg"):
        result.save_plot(tmp_path / "plot.gif")
