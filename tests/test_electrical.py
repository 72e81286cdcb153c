"""A network's operating points, and the check of its solved state."""

import cmath
import copy
import math

import numpy as np
import pytest

import placement
from ckt_core import Grid
from placement.electrical import electrical, operating_point, unbalanced_buses
from placement.electrical.balance import solved_state
from placement.files import save_design
from placement.files.saving.networks import write_inline

FEEDER = {
    "base_mva": 1,
    "buses": [
        {"id": 1, "slack": True, "setpoint": 1.02},
        {"id": 2, "injects": False},
        {"id": 3, "load": 0.9, "reactive_load": -0.1, "generation": 0.2},
    ],
    "branches": [
        {"from": 1, "to": 2, "r": 0.01, "x": 0.04, "tap": 1.02, "shift": 150, "rating": 2},
        {"from": 2, "to": 3, "r": 0.05, "x": 0.02},
    ],
}


def read(network, **keys):
    return placement.load_scenario({"network": network, **keys})


def feeder(bus=None, branch=None):
    network = copy.deepcopy(FEEDER)
    network["buses"][2] = bus or network["buses"][2]
    network["branches"][1] = branch or network["branches"][1]
    return read(network).network


def test_loads_and_generation_keep_their_signs_and_are_scaled():
    model = electrical(network := feeder())
    point = operating_point(network, load=0.5, generation=2)
    assert model.circuit.injections(point.voltage)[1:] == pytest.approx([0, -0.05 + 0.05j])
    assert (model.load[2], model.generation[2], model.has_resistance) == (0.9 - 0.1j, 0.2, True)
    assert model.rating == pytest.approx([2, np.nan], nan_ok=True)
    assert (point.solved, point.assumed, point.unsupplied) == (True, (), ())


def test_why_there_is_no_power_flow():
    overloaded = operating_point(feeder(), load=100)
    assert overloaded.why_flat == "the power flow does not converge"
    assert overloaded.voltage == pytest.approx([1.02, *[cmath.rect(1, math.radians(-150))] * 2])
    assert "no powers" in operating_point(feeder(bus={"id": 3})).why_flat
    graph = read(Grid.from_branches([(1, 2), (2, 3)])).network
    assert "no reactances" in operating_point(graph).why_flat
    assert not electrical(graph).has_resistance


def test_what_is_not_given_is_said():
    (guess,) = operating_point(feeder(branch={"from": 2, "to": 3})).assumed
    assert "no reactance" in guess
    assert "2-3" in guess
    network = copy.deepcopy(FEEDER)
    network["buses"][1] = 2
    assert "such as 2." in operating_point(read(network).network).assumed[0]


@pytest.mark.parametrize(("setpoint", "unsupplied"), [({}, (3, 4)), ({"setpoint": 1}, ())])
def test_an_island_needs_a_generator_that_holds_its_voltage(setpoint, unsupplied):
    network = copy.deepcopy(FEEDER)
    network["buses"] += [{"id": 4, "generation": 0.1, **setpoint}, {"id": 5, "load": 0.3}]
    network["branches"].append({"from": 4, "to": 5, "x": 0.1})
    point = operating_point(read(network).network)
    assert (point.solved, point.unsupplied) == (True, unsupplied)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("column", [2, 4, 5, 9])
@pytest.mark.parametrize("value", ["NaN", "Inf", "1e300"])
def test_an_unusable_number_is_not_known(tmp_path, column, value):
    row = ["1", "2", "0.01", "0.1", "0", "0", "0", "0", "0", "0", "1"]
    rows = " ".join([*row[:column], value, *row[column + 1 :]]) + ";" + " ".join(row)
    (path := tmp_path / "grid.m").write_text(
        "mpc.baseMVA = 100;\nmpc.bus = [1 3 0 0 0 0 1 1 0 0; 2 1 9 0 0 0 1 0.9 0 0];\n"
        f"mpc.gen = [1 0 0 0 0 1 100 1];\nmpc.branch = [{rows}];\n"
    )
    point = operating_point(read(path).network)
    assert (point.solved, bool(point.assumed)) == (True, column != 5)


@pytest.fixture
def solved():
    """The 30-bus case with its voltages, as rounded as a RAW file has them."""
    rows = write_inline(read("case30").network.case)
    rows["buses"][4]["b"] = 0.15
    network = read(rows).network
    for bus, voltage in zip(rows["buses"], operating_point(network).voltage, strict=True):
        bus["voltage"] = round(abs(voltage), 5)
        bus["angle"] = round(math.degrees(cmath.phase(voltage)), 4)
    return rows


def branch(rows, a, b):
    return next(row for row in rows["branches"] if (row["from"], row["to"]) == (a, b))


def lose_load(rows):
    rows["buses"][6] = {key: rows["buses"][6][key] for key in ("id", "voltage", "angle")}
    rows["buses"][6]["injects"] = False


MISREADINGS = {
    "nothing": (lambda rows: None, set()),
    "a lost load": (lose_load, {7}),
    "a lost capacitor": (lambda rows: rows["buses"][4].pop("b"), {5}),
    "a dropped line": (lambda rows: rows["branches"].remove(branch(rows, 6, 8)), {6, 8}),
    "a doubled transformer": (lambda rows: rows["branches"].append(branch(rows, 6, 9)), {6, 9}),
    "a new dispatch": (lambda rows: rows["buses"][1].update(generation=0.1), set()),
    "a moved tap": (lambda rows: branch(rows, 6, 9).update(tap=1.05), set()),
    "a moved shift": (lambda rows: branch(rows, 6, 9).update(shift=3), set()),
}


@pytest.mark.parametrize("name", MISREADINGS)
def test_a_solved_state_shows_a_misreading(solved, name):
    misread, buses = MISREADINGS[name]
    misread(solved)
    scenario = read(solved, zero_injection="auto")
    ids = scenario.network.grid.buses
    assert {ids[bus] for bus in unbalanced_buses(scenario.network)} == buses
    assert {ids[bus] for bus in scenario.zero_injection} == {5, 6, 9, 11, 25, 28} - buses
    assert len(scenario.warnings) == bool(buses)


@pytest.fixture
def substation():
    """Lossy transformers of two and three windings feed buses that have no load of their own."""
    ends = [(1, 2), (2, 3), (3, 4), (2, "star"), (5, "star"), (6, "star"), (5, 7), (6, 8)]
    rows = {
        "buses": [
            {"id": 1, "slack": True, "setpoint": 1.03},
            *({"id": bus, "injects": False} for bus in (2, 3, 5, 6)),
            *({"id": bus, "load": 0.2, "reactive_load": 0.08} for bus in (4, 7, 8)),
            {"id": "star", "star": True, "injects": False},
        ],
        "branches": [{"from": a, "to": b, "r": 0.02, "x": 0.08} for a, b in ends],
    }
    for b in (2, 3, 4, 7, 8):  # so that most buses balance whatever goes wrong
        rows["buses"].append({"id": 10 * b, "load": 0.01})
        rows["branches"].append({"from": b, "to": 10 * b, "x": 0.1})
    branch(rows, 2, 3)["tap"] = 0.98
    network = read(rows).network
    voltages = dict(zip(network.grid.buses, operating_point(network).voltage, strict=True))
    for bus in rows["buses"]:
        voltage = voltages[bus["id"]]
        bus |= {"voltage": abs(voltage), "angle": math.degrees(cmath.phase(voltage))}
    return rows


@pytest.mark.parametrize("ends", [(2, 3), (2, "star"), (5, "star")])
def test_a_moved_tap_is_told_from_a_doubled_transformer(substation, ends):
    doubled = copy.deepcopy(substation)
    doubled["branches"].append(branch(doubled, *ends))
    assert unbalanced_buses(read(doubled).network)
    branch(substation, *ends)["tap"] = 1.025
    network = read(substation).network
    assert solved_state(network)
    assert unbalanced_buses(network) == {}


def test_the_warning_comes_with_the_verdict_and_overrules_a_listed_zero_injection(solved):
    lose_load(solved)
    scenario = read(solved, zero_injection=[7, 9])
    assert [(each.kind, each.name) for each in scenario.ignored] == [("zero injection", "7")]
    assert "but not bus 7, by 25.3 MVA" in " ".join(placement.check(scenario).summary().split())


@pytest.mark.parametrize("change", ["flat", "angles only", "scaled loads"])
def test_a_file_that_is_not_solved_gets_no_alarm(solved, change):
    for bus in solved["buses"]:
        if change == "scaled loads":
            bus["load"] = 1.3 * bus.get("load", 0)
        else:
            bus |= {"voltage": 1} | ({"angle": 0} if change == "flat" else {})
    assert read(solved).warnings == ()


@pytest.mark.parametrize("case", ["case14", "case57", "case89pegase", "case118", "case300"])
def test_public_cases_get_no_alarm(case):
    assert read(case).warnings == ()


def test_a_solved_state_tells_a_power_that_is_not_given(solved):
    expected = operating_point(read(solved).network).voltage
    solved["buses"][6] |= {"load": 0, "reactive_load": 0, "equipment": {"kind": "other"}}
    point = operating_point(read(solved).network)
    assert (point.voltage, point.assumed) == (pytest.approx(expected, abs=1e-4), ())


def test_a_saved_design_keeps_the_model(tmp_path):
    scenario = read(FEEDER, meters="none")
    save_design(placement.design(scenario, k=1), tmp_path / "design.yaml")
    saved = placement.load_scenario(tmp_path / "design.yaml").network.case
    assert saved.totals == scenario.network.case.totals
    assert saved.branches == scenario.network.case.branches
