"""Seeded networks with every table of pandapower's, held against its own power flow."""

import random

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from solutions import SEEDS, assert_same_solution, phasor, read

from placement.electrical import electrical, operating_point
from placement.files.networks.topology import Topology, switched

pytestmark = pytest.mark.filterwarnings("ignore")


def random_net(seed):
    """A 110 kV ring 0 to 4, with 20 kV at 5 to 9 and 10 kV at 10."""
    rng = random.Random(seed)
    u, pick = rng.uniform, rng.choice
    net = pp.create_empty_network(sn_mva=pick([1, 100]), f_hz=pick([50, 60]))
    for kv in [110] * 5 + [20] * 5 + [10]:
        pp.create_bus(net, kv)
    dead = pp.create_bus(net, 110, in_service=False)
    for a, b in [(0, 1), (1, 2), (2, 3), (3, 4), (4, 0), (0, 2), (1, 3), (2, dead), (5, 6), (7, 8)]:
        per_km = u(0.05, 0.2), u(0.2, 0.4), u(10, 200)
        own = {"g_us_per_km": u(0, 1), "parallel": pick([1, 2]), "df": u(0.7, 1)}
        pp.create_line_from_parameters(net, a, b, u(2, 9), *per_km, u(0.3, 0.6), **own)
    pp.create_switch(net, pick([0, 2]), 5, "l", closed=False, name="Isolator")
    net.line.loc[6, "in_service"] = pick([True, False])
    pp.create_switch(net, 6, 7, "b", name="Coupler")
    pp.create_switch(net, 8, 9, "b", z_ohm=u(0.1, 1))
    pp.create_switch(net, 5, 8, "b", closed=False, name="Tie")
    shift = pick([0, 150])
    for kind in ("Ratio", "Ideal", "Symmetrical", "Tabular", "Ratio"):
        tap = {"tap_side": pick(["hv", "lv"]), "tap_neutral": 0, "tap_pos": pick([-2, 1, 2])}
        tap |= {"tap_step_percent": u(1, 2), "tap_step_degree": 0 if kind == "Ideal" else u(0, 60)}
        own = {"shift_degree": shift, "parallel": pick([1, 2]), "df": u(0.8, 1)}
        rated = u(20, 40), u(108, 115), u(20, 21), u(0.2, 0.5), u(10, 14), u(10, 20), u(0.1, 0.4)
        pp.create_transformer_from_parameters(
            net, 1, 5, *rated, tap_changer_type=kind, **tap, **own
        )
    net.trafo["leakage_reactance_ratio_hv"] = u(0.2, 0.8)
    pp.create_switch(net, pick([1, 5]), 4, "t", closed=False)
    net.trafo.loc[3, ["tap_dependency_table", "id_characteristic_table"]] = True, 0
    net["trafo_characteristic_table"] = pd.DataFrame(
        {
            "id_characteristic": 0,
            "step": step,
            "voltage_ratio": 1 + step / 90,
            "angle_deg": step / 4,
        }
        | {"vk_percent": 12 + step / 3, "vkr_percent": 0.3}
        for step in range(-2, 3)
    )
    tap = {"tap_side": pick(["hv", "mv", "lv"]), "tap_at_star_point": pick([True, False])}
    tap |= {"tap_neutral": 0, "tap_pos": 2, "tap_step_percent": 1.2, "tap_step_degree": u(0, 9)}
    pairs = u(10, 11), u(10, 11), u(10, 11), u(0.2, 0.3), u(0.2, 0.3), u(0.2, 0.3)
    rated = 112, 20.5, 10.2, 60, 25, 35, *pairs, 30, 0.5, shift, 30
    pp.create_transformer3w_from_parameters(net, 3, 9, 10, *rated, tap_changer_type="Ratio", **tap)
    pp.create_impedance(net, 2, 4, 0.01, u(0.04, 0.1), 50, 0.012, 0.07, bf_pu=0.01, gt_pu=0.002)

    pp.create_ext_grid(net, 0, u(1, 1.02), u(-30, 30))
    pp.create_gen(net, 2, u(0, 9), u(1, 1.02), scaling=0.8)
    pp.create_load(net, 1, 4, 1, const_z_p_percent=30, const_i_p_percent=20, const_z_q_percent=60)
    pp.create_load(net, 5, u(1, 5), u(-1, 1), scaling=0.7)
    pp.create_load(net, 5, 50, in_service=False)
    pp.create_sgen(net, 6, u(0, 3), u(-1, 1))
    pp.create_storage(net, 7, u(-2, 2), 9, q_mvar=0.3)
    pp.create_motor(net, 10, u(1, 2), 0.85, efficiency_percent=90, loading_percent=80)
    pp.create_asymmetric_load(net, 8, 0.1, 0.2, 0.3, 0.1)
    pp.create_asymmetric_sgen(net, 9, 0.2, 0.1, 0.1, 0.1)
    pp.create_shunt(net, 8, u(-1, 1), 0.01, vn_kv=21, step=2, max_step=2)
    pp.create_ward(net, 6, u(0, 1), 0.2, 0.3, 0.4)
    pp.create_xward(net, 3, u(0, 4), 1, 2, 1, 2, 30, u(1, 1.02))
    pp.create_dcline(net, 4, 2, u(-9, 9), 1.5, 0.1, 1.01, net.gen.vm_pu[0])
    return net


def solution(net):
    pp.runpp(net, tolerance_mva=1e-10, numba=False, max_iteration=30)
    voltages = phasor(net.res_bus.vm_pu, net.res_bus.va_degree).rename(str)
    flows = {}
    for table in ("line", "trafo", "impedance", "tcsc", "switch"):
        end = "hv" if table == "trafo" else "from"
        for i, row in net[f"res_{table}"].iterrows():
            flows[f"{table} {i}"] = complex(row[f"p_{end}_mw"], row[f"q_{end}_mvar"])
    for end in ("hv", "mv", "lv") * len(net.trafo3w):
        power = net.res_trafo3w.loc[0, [f"p_{end}_mw", f"q_{end}_mvar"]]
        flows["trafo3w 0", str(net.trafo3w[f"{end}_bus"][0])] = complex(*power)
    return voltages, flows


@pytest.mark.parametrize("seed", SEEDS)
def test_every_table(seed, tmp_path):
    unsolved = read(net := random_net(seed))
    expected = solution(net)
    assert_same_solution(unsolved, *expected)
    save, name = ((pp.to_json, "net.json"), (pp.to_excel, "net.xlsx"))[seed % 2]
    save(net, str(tmp_path / name))
    assert_same_solution(read(tmp_path / name), *expected)


@pytest.mark.parametrize("is_controlled", [False, True])
def test_power_electronics(is_controlled):
    """These are apart, since with them pandapower does not start across a phase shift."""
    net = pp.create_empty_network()
    pp.create_buses(net, 4, 110)
    for bus in range(3):
        pp.create_line_from_parameters(net, bus, bus + 1, 20, 0.1, 0.4, 10, 1)
        pp.create_load(net, bus + 1, 10, 3)
    pp.create_ext_grid(net, 0)
    pp.create_tcsc(net, 0, 2, 1, -10, -9, 160, controllable=False)
    pp.create_svc(net, 1, 20, -100, 1.0, 145, controllable=is_controlled)
    pp.create_ssc(net, 3, 0, 40, set_vm_pu=1.0, vm_internal_pu=1.01, controllable=is_controlled)
    expected = solution(net)
    assert_same_solution(read(net), *expected, tolerance=1e-7)


def test_ratings_give_pandapowers_loading():
    network = read(net := random_net(0))
    solution(net)
    model = electrical(network)
    loading = 100 * abs(model.circuit.currents(operating_point(network).voltage)[0]) / model.rating
    for row, ours in zip(network.rows, loading, strict=True):
        table, index = network.case.branches[row].element
        if table == "line":
            line = net.line.loc[index]
            limit = line.max_i_ka * line.df * line.parallel
            assert ours == pytest.approx(100 * net.res_line.i_from_ka[index] / limit)
        elif table == "trafo":
            own = net.trafo.loc[index]
            limit = own.sn_mva * own.df * own.parallel / own.vn_hv_kv / np.sqrt(3)
            assert ours == pytest.approx(100 * net.res_trafo.i_hv_ka[index] / limit)
        elif table != "trafo3w":
            assert np.isnan(ours)


def test_switching_and_scaling():
    network = read(net := random_net(1))
    rows = Topology(network.case).locator.switchable
    after = switched(network, [*rows("Coupler"), *rows("3-4")], [*rows("Tie"), *rows("Isolator")])
    net.switch.closed = [True, False, True, True, False]
    net.line.loc[3, "in_service"] = False
    assert_same_solution(after, *solution(net))
    assert [network.case.branches[row].to_bus for row in rows("trafo3w 0")] == ["star0"] * 3

    for table in ("ward", "xward"):
        net[table] = net[table].iloc[:0]
    point = operating_point(scaled := read(net), load=0.5, generation=2)
    for table in ("load", "motor", "asymmetric_load"):
        net[table].scaling *= 0.5
    for table in ("gen", "sgen", "storage", "asymmetric_sgen"):
        net[table].scaling *= 2
    voltages = solution(net)[0]
    assert point.voltage[scaled.bus_numbers["8"]] == pytest.approx(voltages["8"], abs=1e-9)
