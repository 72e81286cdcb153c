"""AC designs go whole into pandapower's and power-grid-model's own estimators."""

import json
import os

import numpy as np
import pandapower as pp
import pandapower.networks
import pytest
from pandapower.estimation import estimate
from power_grid_model import CalculationType, PowerGridModel
from power_grid_model.errors import NotObservableError, PowerGridError
from power_grid_model.utils import json_deserialize
from power_grid_model.validation import assert_valid_input_data

import placement
from placement.electrical import operating_point
from placement.errors import InputError
from placement.files import add_to_pandapower, load_scenario, save_design, to_power_grid_model

pytestmark = pytest.mark.filterwarnings("ignore")

CASES = int(os.environ.get("PROPERTY_CASES", 24))
AC = {"model": "ac", "meters": "none", "zero_injection": "auto", "strategy": "removal"}
# Bus 3 has only a shunt, the first circuit 2-4 is an open switch, and 3-4 shifts the phase.
CASE = """mpc.baseMVA = 50;
mpc.bus = [1 3 0 0 0 0 1 1 0 110; 2 1 20 5 0 0 1 1 0 110; 3 1 0 0 0 4 1 1 0 110;
  4 1 10 3 0 0 1 1 0 20];
mpc.gen = [1 0 0 0 0 1 50 1];
mpc.branch = [2 4 0 0 0 0 0 0 0 0 0; 1 2 0.01 0.1 0.02 0 0 0 0 0 1; 1 3 0.02 0.1 0.04 0 0 0 0 0 1;
  3 4 0.01 0.2 0 0 0 0 0.97 2 1; 2 4 0.01 0.3 0 0 0 0 1.02 0 1];
"""


@pytest.fixture
def net():
    net = pp.create_empty_network(sn_mva=10)
    pp.create_buses(net, 5, 20)
    pp.create_ext_grid(net, 0, 1.02)
    for a, b in ((0, 1), (1, 2), (2, 3), (3, 0), (3, 4)):
        pp.create_line_from_parameters(net, a, b, 2, 0.2, 0.4, 200, 1)
    pp.create_loads(net, [2, 3], [2, 1], [0.5, 0.2])
    pp.create_shunt(net, 2, -0.4, 0.01)
    pp.create_ward(net, 4, 0.5, 0.1, 0.2, 0.3)
    pp.runpp(net, numba=False)
    return net


@pytest.fixture
def case(tmp_path):
    (path := tmp_path / "own.m").write_text(CASE)
    return path


def assert_estimates(net):
    assert estimate(net, init="flat")["success"]
    for column in ("vm_pu", "va_degree"):
        assert np.allclose(net.res_bus_est[column], net.res_bus[column], atol=1e-6)


def test_pandapower_gets_currents_and_the_sigmas_of_shares(net):
    meters = ["full", {"at": "I1-2", "name": "Amps", "sigma": "1% + 2 A"}]
    given = AC | {"network": net, "meters": meters, "sigma": {"flow": "2% + 10 kW"}}
    add_to_pandapower(placement.design(given, k=1), net)
    rows, line = net.measurement.set_index("name"), net.res_line.loc[1]
    amps = rows.loc["Amps"]
    assert (amps.measurement_type, amps.element, amps.side) == ("i", 1, "from")
    assert [amps.value, amps.std_dev] == pytest.approx(
        [line.i_from_ka, line.i_from_ka / 100 + 0.002]
    )
    apparent = np.hypot(line.p_from_mw, line.q_from_mvar)
    assert rows.loc["S1-2"].std_dev.tolist() == pytest.approx([0.02 * apparent + 0.01] * 2)
    assert estimate(net, init="results")["success"]

    again = load_scenario({"network": net, "model": "ac", "meters": net})
    (current,) = (meter for meter in again.meters if meter.kind == "current")
    assert (current.name, current.at) == ("Amps", "I1-2")
    assert current.sigma == pytest.approx(amps.std_dev * 3**0.5 * 20 / 10)


def test_an_export_is_of_one_condition(case, caplog):
    conditions = {"light": {"load": "10%", "open": "3-4"}, "peak": {}}
    given = AC | {"network": case, "meters": ["full", "I1-2"], "conditions": conditions}
    design = placement.design(given | {"sigma": {"injection": "1%"}}, k=1)
    for name, load, closed in ((None, 0.1, 0), ("peak", 1, 1)):
        data = to_power_grid_model(design, condition=name)["data"]
        sensors = {each["name"]: each for each in data["sym_power_sensor"]}
        assert sensors["S2"]["p_sigma"] == pytest.approx(0.01 * load * abs(20e6 + 5e6j))
        assert data["generic_branch"][3]["from_status"] == closed == ("S3-4" in sensors)
    assert "the condition 'light'. Meters that do not count there are left out: 1" in caplog.text
    assert "the current meters are left out, 1 in all" in caplog.text


def test_pandapower_estimates_after_any_loss(net):
    design = placement.design(AC | {"network": net, "candidates": ["injections", "voltages"]}, k=2)
    add_to_pandapower(design, net)
    assert add_to_pandapower(design, net) == []
    everything = net.measurement
    assert sorted(everything.measurement_type[everything.name == "zero S1"]) == ["p", "q"]
    for meter in design.meters:
        net.measurement = everything[everything.name != meter.name]
        assert_estimates(net)


def test_a_pandapower_file_gets_the_meters_and_the_forecasts(net, tmp_path):
    pp.to_json(net, path := str(tmp_path / "net.json"))
    design = placement.design(AC | {"network": path, "forecasts": "10%"}, k=1)
    save_design(design, out := tmp_path / "out.json")
    saved = pp.from_json(str(out))
    assert_estimates(saved)
    assert saved.measurement.std_dev[saved.measurement.name == "forecast S3"].tolist() == (
        pytest.approx([0.1, 0.02])
    )
    assert placement.check({"network": out, "meters": out, "model": "ac"}, k=1).met


def test_a_matpower_case_keeps_its_admittances(case):
    design = placement.design(AC | {"network": case}, k=1)
    data = json_deserialize(json.dumps(to_power_grid_model(design)))
    nodes = PowerGridModel(data).calculate_power_flow()["node"]
    v = nodes["u_pu"] * np.exp(1j * nodes["u_angle"])
    current = np.array([0, 0, 4j / 50, 0]) * v
    for a, b, z, charging, ratio in (
        (0, 1, 0.01 + 0.1j, 0.02, 1),
        (0, 2, 0.02 + 0.1j, 0.04, 1),
        (2, 3, 0.01 + 0.2j, 0, 0.97 * np.exp(1j * np.radians(2))),
        (1, 3, 0.01 + 0.3j, 0, 1.02),
    ):
        series = (v[a] / ratio - v[b]) / z
        current[a] += (series + 0.5j * charging * v[a] / ratio) / np.conj(ratio)
        current[b] += 0.5j * charging * v[b] - series
    assert 50 * (v * current.conj())[1:] == pytest.approx([-20 - 5j, 0, -10 - 3j], abs=1e-5)


@pytest.mark.parametrize("candidates", ["full", "pmus", ["S4-2#2", "S2", "S1", "S4", "V1", "V4"]])
def test_power_grid_model_estimates_from_its_own_power_flow(case, candidates):
    design = placement.design(AC | {"network": case, "candidates": candidates}, k=2)
    empty = json_deserialize(json.dumps(to_power_grid_model(design)))
    truth = PowerGridModel(empty).calculate_power_flow()
    data = json_deserialize(json.dumps(to_power_grid_model(design, truth)))
    assert_valid_input_data(data, CalculationType.state_estimation)
    found = PowerGridModel(data).calculate_state_estimation(calculation_method="newton_raphson")
    for column in ("p_from", "q_from"):
        assert found["generic_branch"][column] == pytest.approx(
            truth["generic_branch"][column], abs=1
        )


def test_a_power_grid_model_file_reads_back_and_is_added_to(case, tmp_path):
    keys = AC | {"sigma": {"flow": "2 MW"}, "candidates": ["flows", "voltages"]}
    design = placement.design(keys | {"network": case}, k=1)
    save_design(design, first := tmp_path / "first.json")
    saved = load_scenario(keys | {"network": first, "meters": first})
    assert sorted(m.at for m in saved.meters) == sorted(m.at for m in design.meters)
    assert {m.sigma for m in saved.meters if m.kind == "flow"} == {0.02}
    more = placement.design(saved, k=2)
    save_design(more, second := tmp_path / "second.json")
    meters = load_scenario(keys | {"network": second, "meters": second}).meters
    assert sorted(m.at for m in meters) == sorted(m.at for m in more.meters)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"model": "dc"}, "model: ac"),
        ({"meters": ["P1-2"]}, "no sensor for P1-2 alone"),
        ({"meters": ["A2"], "forbidden": "V2"}, "no sensor for A2 alone"),
        ({"network": {"branches": [{"from": 1, "to": 2}]}}, "needs every branch's reactance"),
    ],
)
def test_what_power_grid_model_cannot_hold_is_refused(case, tmp_path, keys, message):
    design = placement.design(AC | {"network": case} | keys, k=1)
    with pytest.raises(InputError, match=message):
        save_design(design, tmp_path / "out.json")
    assert not (tmp_path / "out.json").exists()


def power_flow(design):
    data = json_deserialize(json.dumps(to_power_grid_model(design)))
    return PowerGridModel(data).calculate_power_flow()


def voltage_error(design):
    """Of power-grid-model's estimate, from the exact readings of its own power flow."""
    truth = power_flow(design)
    data = json_deserialize(json.dumps(to_power_grid_model(design, truth)))
    found = PowerGridModel(data).calculate_state_estimation(calculation_method="newton_raphson")
    return abs(found["node"]["u_pu"] - truth["node"]["u_pu"]).max()


@pytest.mark.parametrize("loaded", [[6], [5, 6]])
def test_a_forecast_for_fused_buses_holds_all_their_power(net, loaded):
    pp.create_buses(net, 2, 20)
    pp.create_switches(net, [1, 5], [5, 6], "b")
    pp.create_loads(net, loaded, 1.5, 0.4)
    pp.runpp(net, numba=False)
    add_to_pandapower(placement.design(AC | {"network": net, "forecasts": "10%"}, k=1), net)
    rows = net.measurement.query("name == 'forecast S1' and measurement_type == 'p'")
    assert (rows.element.tolist(), rows.value.sum()) == (loaded, 1.5 * len(loaded))
    assert np.linalg.norm(rows.std_dev) == pytest.approx(0.15 * len(loaded))
    assert_estimates(net)


@pytest.mark.parametrize(
    "add",
    [
        lambda net: pp.create_dcline(net, 1, 3, 0.8, 2, 0.01, 1.018, 1.015),
        lambda net: pp.create_storage(net, 3, 0.3, 1, 0.1),
        lambda net: pp.create_motor(net, 3, 0.3, 0.9),
        lambda net: pp.create_gen(net, 3, 0.5, 1.015),
        lambda net: pp.create_asymmetric_load(net, 3, 0.1, 0.2, 0.3, 0.05),
    ],
    ids=["dcline", "storage", "motor", "gen", "asymmetric_load"],
)
def test_an_injection_holds_all_the_equipment_at_its_bus(net, add):
    add(net)
    pp.runpp(net, numba=False)
    keys = AC | {"network": net, "meters": ["injections", "voltages"], "zero_injection": "none"}
    add_to_pandapower(placement.design(keys, k=1), net)
    assert_estimates(net)


@pytest.mark.parametrize("network", ["case118", "case300", "example_multivoltage"])
def test_power_grid_models_power_flow_is_ours(network):
    """The last has every kind of pandapower's transformers, and couplers and open switches."""
    source = network if network.startswith("case") else getattr(pandapower.networks, network)()
    keys = AC | {"network": source, "meters": ["flows", "voltages"], "candidates": "none"}
    design = placement.design(keys, k=1)
    grid, nodes = design.scenario.network.grid, power_flow(design)["node"]
    written = to_power_grid_model(design)["data"]["node"]
    theirs = dict(zip(nodes["id"], nodes["u_pu"] * np.exp(1j * nodes["u_angle"]), strict=True))
    theirs |= {node["name"]: theirs[node["id"]] for node in written if "name" in node}
    ours = operating_point(design.scenario.network).voltage
    assert [theirs[bus] for bus in grid.buses] == pytest.approx(ours, abs=1e-8)
    assert voltage_error(design) < 1e-6


def test_fused_and_named_buses_of_any_network_become_nodes(caplog):
    network = {
        "buses": [
            {"id": "Oak", "slack": True, "generation": 0},
            {"id": "Elm", "load": 0.2},
            {"id": "Ash", "load": 0.1},
            {"id": 7, "load": 0.3},
        ],
        "branches": [
            {"from": "Oak", "to": "Elm", "x": 0.1, "r": 0.02},
            {"from": "Elm", "to": "Ash", "x": 0},
            {"from": "Ash", "to": 7, "x": 0.1, "r": 0.03},
        ],
    }
    design = placement.design(AC | {"network": network, "meters": ["SElm+SAsh", "S7", "V7"]}, k=1)
    data = to_power_grid_model(design, power_flow(design))["data"]
    assert [node.get("name", node["id"]) for node in data["node"]] == ["Oak", "Elm", 7]
    assert [s["p_measured"] for s in data["sym_power_sensor"]] == pytest.approx([-30e6, -30e6])
    assert voltage_error(design) < 1e-6 and not caplog.text


def feeder(path, count, link, loaded, ties=()):
    """A chain in power-grid-model's format, whose branch after the node `link` is a link."""
    data = {"node": [{"id": i, "u_rated": 1e4} for i in range(count)], "line": [], "link": []}
    line = {"r1": 0.2, "x1": 0.5, "c1": 0, "tan1": 0}
    for i, (a, b) in enumerate((*((i, i + 1) for i in range(count - 1)), *ties)):
        row = {"id": 100 + i, "from_node": a, "to_node": b, "from_status": 1, "to_status": 1}
        data["link" if i == link else "line"].append(row if i == link else row | line)
    data["source"] = [{"id": 200, "node": 0, "status": 1, "u_ref": 1.0}]
    load = {"status": 1, "type": 0, "p_specified": 2e5, "q_specified": 5e4}
    data["sym_load"] = [{"id": 300 + i, "node": i, **load} for i in loaded]
    path.write_text(json.dumps({"version": "1.0", "type": "input", "data": data}))
    return path


@pytest.mark.parametrize(
    ("loaded", "keys"),
    [
        ([2, 3], {"forecasts": "20%"}),
        ([1, 2, 3], {"forecasts": "20%"}),
        ([1, 2, 3], {"candidates": ["flows", "voltages"]}),
        ([1, 2, 3], {"candidates": "full"}),
    ],
)
def test_linked_nodes_are_observed_in_power_grid_model(tmp_path, caplog, loaded, keys):
    design = placement.design(
        AC | keys | {"network": feeder(tmp_path / "n.json", 4, 1, loaded)}, k=1
    )
    assert voltage_error(design) < 1e-6 and "may refuse" not in caplog.text
    save_design(design, out := tmp_path / "out.json")
    back = load_scenario(AC | {"network": out, "meters": out})
    assert len(back.meters) == len(design.meters) + len(design.scenario.forecasts)


def test_power_grid_model_refuses_no_design_without_a_warning(tmp_path, caplog):
    refused = unwarned = 0
    for seed in range(CASES):
        random = np.random.default_rng(seed)
        ties = [(a, a + 3) for a in random.choice(6, seed % 3, replace=False).tolist()]
        loaded = np.flatnonzero(random.random(9) < 0.8).tolist()
        path = feeder(tmp_path / f"{seed}.json", 9, random.integers(20), loaded, ties)
        offered = ["pmus", "full", ["flows", "voltages"], ["injections", "voltages"]][seed % 4]
        design = placement.design(AC | {"network": path, "candidates": offered}, k=1)
        caplog.clear()
        try:
            voltage_error(design)
        except NotObservableError:
            assert "may refuse" in caplog.text, seed
            refused += 1
        except PowerGridError:
            assert "has links" in caplog.text, seed
        unwarned += not caplog.text
    assert refused and unwarned >= CASES // 10
