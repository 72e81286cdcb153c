"""AC designs go whole into pandapower's and power-grid-model's own estimators."""

import json

import numpy as np
import pandapower as pp
import pytest
from pandapower.estimation import estimate
from power_grid_model import CalculationType, PowerGridModel
from power_grid_model.utils import json_deserialize
from power_grid_model.validation import assert_valid_input_data

import placement
from placement.errors import InputError
from placement.files import add_to_pandapower, load_scenario, save_design, to_power_grid_model

pytestmark = pytest.mark.filterwarnings("ignore")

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
        ({"network": {"branches": [{"from": 1, "to": 2}]}}, "Only a power-grid-model or a MATP"),
    ],
)
def test_what_power_grid_model_cannot_hold_is_refused(case, tmp_path, keys, message):
    design = placement.design(AC | {"network": case} | keys, k=1)
    with pytest.raises(InputError, match=message):
        save_design(design, tmp_path / "out.json")
    assert not (tmp_path / "out.json").exists()
