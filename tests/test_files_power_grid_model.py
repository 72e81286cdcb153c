"""power-grid-model input files."""

import copy
import json
import math
from fractions import Fraction

import pytest

from placement.errors import InputError
from placement.files import load_scenario


def branch(id, a, b, status=1, **more):
    return {"id": id, "from_node": a, "to_node": b, "from_status": 1, "to_status": status, **more}


def power(id, measured, terminal, sigma=1e6):
    return {
        "id": id,
        "measured_object": measured,
        "measured_terminal_type": terminal,
        "power_sigma": sigma,
    }


TAP = {"tap_side": 0, "tap_pos": 1, "tap_min": -2, "tap_max": 2, "tap_size": 100}
DATA = {
    "node": [{"id": i, "u_rated": 1e4} for i in range(6)],
    "line": [
        branch(10, 0, 1, status=0, r1=0, x1=0.5),
        branch(11, 1, 0, r1=0.1, x1=0.5),
        branch(12, 1, 2, r1=0.1, x1=0),
    ],
    "link": [branch(13, 2, 3)],
    "transformer": [branch(14, 3, 4, u1=1e4, u2=1e4, sn=1e7, uk=0.05, pk=3e5, **TAP)],
    "three_winding_transformer": [
        {"id": 15, "node_1": 0, "node_2": 4, "node_3": 5, "uk_12": 0.3, "uk_13": 0.4, "uk_23": 0.5}
        | {f"{key}{i}": value for i in "123" for key, value in (("u", 1e4), ("sn_", 1e8))}
        | {"status_1": 1, "status_2": 1, "status_3": 0}
    ],
    "source": [{"id": 20, "node": 0, "status": 1}],
    "sym_load": [
        {"id": id, "node": node, "status": status}
        for id, node, status in [(21, 2, 1), (22, 2, 1), (23, 3, 1), (24, 0, 1), (25, 1, 0)]
    ],
    "sym_power_sensor": [
        *(power(30, 11, 1), power(31, 10, 0), power(32, 15, 7), power(33, 4, 9)),
        *(power(34, 21, 4), power(35, 22, 4), power(36, 23, 4), power(37, 20, 2)),
        *(power(38, 25, 4), power(39, 1, 9, sigma="inf")),
    ],
    "sym_voltage_sensor": [
        {"id": 40, "measured_object": 1, "u_sigma": 20, "u_angle_measured": 0},
        {"id": 41, "measured_object": 1, "u_sigma": 20, "u_angle_measured": None},
    ],
    "sym_current_sensor": [power(42, 11, 0)],
}


@pytest.fixture
def read(tmp_path):
    def write_and_load(data, **envelope):
        document = {"version": "1.0", "type": "input", "attributes": {}, "data": data} | envelope
        (tmp_path / "input.json").write_text(json.dumps(document))
        return load_scenario(dict.fromkeys(("network", "meters"), tmp_path / "input.json"))

    return write_and_load


def test_the_grid(read):
    network = read(DATA).network
    assert network.grid.buses == (0, 1, 2, 4, "star15")
    assert network.branch_names == ("1-0#2", "1-2", "3-4", "0-star15", "4-star15")
    tenths = [None if x is None else x * 10 for x in network.grid.reactance]
    assert tenths == [5, None, 4, 1, 2]
    assert network.grid.tap[2] == Fraction(101, 100)
    assert network.idle_buses == (1, 3, 4)


def test_the_sensors(read):
    scenario = read(DATA)
    assert [(meter.name, meter.at) for meter in scenario.meters] == [
        ("30", "P0-1#2"),
        ("32", "P4-star15"),
        ("33", "P4"),
        ("40", "A1"),
        ("34+35+36", "P2+P3"),
    ]
    assert [meter.sigma for meter in scenario.meters[2:]] == pytest.approx(
        [0.01, 0.002, 0.01 * math.sqrt(3)]
    )
    assert {each.name: each.reason for each in scenario.ignored if each.kind == "meter"} == {
        "31": "branch 0-1 is left out: a switch is open",
        "37": "another load or generator at bus 0 has no meter to add to this one",
        "38": "what it measures is out of service",
        "39": "its sigma is infinite",
        "41": "it measures a voltage magnitude",
        "42": "it measures current",
    }


def test_the_sensors_under_ac(read, tmp_path):
    half = power(43, 12, 0) | {"p_sigma": 1e6, "q_sigma": "inf"}
    uneven = power(44, 12, 1) | {"p_sigma": 1e6, "q_sigma": 3e6}
    read(DATA | {"sym_power_sensor": [*DATA["sym_power_sensor"], half, uneven]})
    path = tmp_path / "input.json"
    meters = load_scenario({"network": path, "meters": path, "model": "ac"}).meters
    assert {meter.name: meter.at for meter in meters} == {
        "42": "I1-0#2",
        **{"30": "S0-1#2", "32": "S4-star15", "33": "S4", "44": "S2-1", "34+35+36": "S2+S3"},
        **{"40": "A1", "40 V": "V1", "41": "V1"},
    }
    assert [meter.reactive_sigma for meter in meters if meter.reactive_sigma] == [0.03]


def test_the_compact_form_is_the_same(read):
    compact = {table: [list(row.values()) for row in rows] for table, rows in DATA.items()}
    attributes = {table: list(rows[0]) for table, rows in DATA.items()}
    assert read(compact, attributes=attributes).meters == read(DATA).meters


def test_faults_name_the_component(read):
    with pytest.raises(InputError, match="holds no network"):
        read(DATA, type="sym_output")
    with pytest.raises(InputError, match="In line 9, 'to_node' must be a node"):
        read(DATA | {"line": [branch(9, 0, 77, x1=1)]})
    with pytest.raises(InputError, match="must be one that fits line 11"):
        read(DATA | {"sym_power_sensor": [power(30, 11, 4)]})
    with pytest.raises(InputError, match="'new_branch' are not supported"):
        read(DATA | {"new_branch": [branch(9, 0, 1)]})


@pytest.mark.parametrize("junk", [None, "x", [], {}, -1, 0, 1e308])
def test_junk_in_any_field_is_refused_or_harmless(read, junk):
    refused = 0
    for table, rows in DATA.items():
        for column in rows[-1]:
            data = copy.deepcopy(DATA)
            data[table][-1][column] = junk
            try:
                assert read(data).network.grid.branch_count > 0
            except InputError as error:
                refused += 1
                assert error.faults[0].file.endswith("input.json")
    assert refused > 10


def test_angles_count_only_where_the_estimator_uses_them(read):
    def voltage(index, node, angle):
        return {"id": index, "measured_object": node, "u_sigma": 1, "u_angle_measured": angle}

    sensors = {
        "sym_power_sensor": [],
        "sym_voltage_sensor": [voltage(50, 0, 0.0), voltage(51, 0, None)],
        "asym_voltage_sensor": [voltage(52, 1, [0, None, None]), voltage(53, 4, [0, -2, 2])],
    }
    grid = {table: rows for table, rows in DATA.items() if "sensor" not in table}
    scenario = read(grid | sensors)
    assert [meter.name for meter in scenario.meters] == ["50", "53"]
    assert scenario.warnings[0].startswith("1 of the measurements")


@pytest.mark.parametrize(("angle_type", "used"), [(0, ["P1-0#2"]), (1, [])])
def test_a_current_phasor_is_a_flow_if_its_angle_has_a_reference(read, angle_type, used):
    sensor = {"id": 50, "measured_object": 11, "measured_terminal_type": 0, "i_sigma": 1}
    sensor |= {"i_measured": 9, "i_angle_measured": 0, "angle_measurement_type": angle_type}
    grid = {table: rows for table, rows in DATA.items() if "sensor" not in table}
    assert [meter.at for meter in read(grid | {"sym_current_sensor": [sensor]}).meters] == used
