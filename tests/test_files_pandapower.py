"""pandapower nets and files, held against pandapower's own model and estimator."""

import copy
import json
import random
import sys

import numpy as np
import pandapower as pp
import pandapower.networks
import pytest
from pandapower.estimation import estimate

import placement
from placement.errors import InputError
from placement.files import add_to_pandapower, load_scenario, save_design

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture(scope="module")
def station():
    net = pp.create_empty_network(sn_mva=10)
    for index, kv in {0: 110, 2: 110, 3: 110, 5: 20, 7: 10, 8: 20, 9: 110}.items():
        pp.create_bus(net, kv, index=index, zone="north", geodata=(index, 1))
    for a, b, parallel in [(0, 2, 1), (2, 0, 2), (0, 3, 1), (3, 9, 1)]:
        pp.create_line_from_parameters(net, a, b, 3, 0.1, 0.4, 0, 1, parallel=parallel)
    pp.create_switch(net, 0, 0, "l", closed=False)
    pp.create_switch(net, 2, 3, "b")
    pp.create_transformer(net, 9, 8, "25 MVA 110/20 kV", tap_pos=2)
    pp.create_transformer3w(net, 3, 5, 7, "63/25/38 MVA 110/20/10 kV", tap_pos=-3)
    net.trafo[["pfe_kw", "i0_percent"]] = net.trafo3w[["pfe_kw", "i0_percent"]] = 0.0
    pp.create_impedance(net, 5, 8, 0.01, 0.02, 5)
    pp.create_ext_grid(net, 0)
    for bus in (2, 3, 5, 5, 7):
        pp.create_load(net, bus, 1.0)
    for row in [
        ("p", "line", 1, "from", "Oak"),
        ("p", "line", 1, 0, "Oak"),
        ("p", "line", 0, "to", None),
        ("p", "trafo", 0, "lv", None),
        ("p", "trafo3w", 0, 5, None),
        ("p", "bus", 2, None, None),
        ("va", "bus", 8, None, None),
        ("q", "bus", 8, None, None),
        ("p", "load", 1, None, None),
        ("p", "load", 2, None, None),
    ]:
        pp.create_measurement(net, row[0], row[1], 0, 0.5, row[2], row[3], name=row[4])
    return net


@pytest.fixture
def net(station):
    return copy.deepcopy(station)


def test_measurements_by_word_and_by_bus(net):
    scenario = load_scenario({"network": net, "meters": net})
    assert [(meter.name, meter.at) for meter in scenario.meters] == [
        ("Oak", "P2-0#2"),
        ("Oak~2", "P0-2#2"),
        ("P8-9", "P8-9"),
        ("P5-star0", "P5-star0"),
        ("P2+load 1", "P2+P3"),
        ("A8", "A8"),
    ]
    assert (scenario.meters[0].sigma, scenario.meters[-1].sigma) == (0.05, np.radians(0.5))
    unused = {each.name for each in scenario.ignored if each.kind == "meter"}
    assert unused == {"P2-0", "measurement 7", "load 2"}
    assert len(load_scenario({"network": net, "meters": "flows"}).meters) == 8


def test_measurements_that_are_not_asked_for_bring_a_warning(net):
    scenario = load_scenario(net)
    assert scenario.meters == load_scenario({"network": net, "meters": "full"}).meters
    assert any("full metering is assumed" in warning for warning in scenario.warnings)


def test_reactances_are_those_of_pandapower(net):
    network = load_scenario(net).network
    pp.rundcpp(net)
    theirs = net._ppc["branch"].real
    own = [float(branch.x * branch.tap) for branch in network.case.branches if branch.x]
    assert sorted(own) == pytest.approx(sorted(theirs[:, 3] * theirs[:, 8]), rel=1e-12)
    assert network.grid.reactance[0] * 2 == network.grid.reactance[1]
    assert [network.grid.buses[bus] for bus in network.idle_buses] == [8, 9, "star0"]
    assert (network.coordinates[2], len(network.areas["north"])) == ((5, 1), 6)


def test_a_switch_opens_one_winding(net):
    pp.create_switch(net, 5, 0, "t3", closed=False)
    legs = [name for name in load_scenario(net).network.branch_names if "star" in name]
    assert legs == ["3-star0", "7-star0"]


def test_a_saved_net_is_data(net, tmp_path):
    document = json.loads(pp.to_json(net))
    document["_module"] = document["_object"]["bus"]["_module"] = "this"
    (path := tmp_path / "net.json").write_text(json.dumps(document))
    saved = load_scenario({"network": path, "meters": path})
    live = load_scenario({"network": net, "meters": net})
    assert (saved.meters, saved.ignored) == (live.meters, live.ignored)
    assert saved.network.grid.reactance.tolist() == live.network.grid.reactance.tolist()
    assert "this" not in sys.modules


def test_what_does_not_fit_is_refused(net):
    with pytest.raises(InputError, match="for other buses"):
        load_scenario({"network": "case14", "meters": net})
    net.measurement.at[0, "side"] = 9
    with pytest.raises(InputError, match="In measurement 0, 'side' must be an end of line 1"):
        load_scenario({"network": net, "meters": net})


def test_a_design_on_a_live_net_is_saved_with_its_grid(net, tmp_path):
    design = placement.design({"network": net, "meters": "none"}, k=2)
    save_design(design, tmp_path / "design.yaml")
    saved, network = load_scenario(tmp_path / "design.yaml"), design.scenario.network
    assert saved.network.grid.buses == network.grid.buses
    assert saved.network.grid.susceptance == pytest.approx(network.grid.susceptance, rel=1e-15)
    assert (saved.network.star_points, saved.network.areas) == (network.star_points, network.areas)
    assert placement.check(saved).met


def test_only_the_missing_meters_are_added(net):
    scenario = {"network": net, "meters": net, "candidates": ["full", "angles"]}
    design = placement.design(scenario | {"forbidden": ["5-8"]}, k=2)
    pp.rundcpp(net)
    added = add_to_pandapower(design, net)
    assert len(added) >= len(design.added) > 0
    assert net.measurement.value[added].notna().all()
    installed = load_scenario({"network": net, "meters": net}).meters
    assert sorted(m.at for m in installed) == sorted(m.at for m in design.meters)
    assert add_to_pandapower(design, net) == []


def test_a_net_is_unchanged_if_a_meter_has_no_place_in_it(net):
    design = placement.design({"network": net} | {"meters": "full"}, k=1)
    with pytest.raises(InputError, match="P5-8: pandapower holds no measurement"):
        add_to_pandapower(design, net)
    assert len(net.measurement) == 10


def add_reactive_partners(net):
    """A reactive measurement beside each active one, under the same name, and one voltage."""
    for row in list(net.measurement.itertuples()):
        column = "q_mvar" if row.element_type == "bus" else f"q_{row.side}_mvar"
        value = net[f"res_{row.element_type}"].at[row.element, column]
        if row.element_type == "bus":
            value -= net.res_shunt.q_mvar[net.shunt.bus == row.element].sum()
        pp.create_measurement(
            net, "q", row.element_type, value, row.std_dev, row.element, row.side, name=row.name
        )
    for bus in net.gen.bus:
        pp.create_measurement(net, "v", "bus", net.res_bus.vm_pu[bus], 0.004, bus)


@pytest.mark.parametrize("case", ["case14", "case118"])
def test_the_estimator_survives_the_loss_of_two_meters(case):
    net = getattr(pandapower.networks, case)()
    design = placement.design({"network": net, "meters": "none", "strategy": "removal"}, k=3)
    pp.runpp(net, numba=False)
    add_to_pandapower(design, net)
    add_reactive_partners(net)
    everything, names = net.measurement, [meter.name for meter in design.meters]
    for lost in [[], *(random.Random(seed).sample(names, 2) for seed in range(2))]:
        net.measurement = everything[~everything.name.isin(lost)].copy()
        assert estimate(net, init="flat", zero_injection=None)["success"], lost
        assert np.allclose(net.res_bus_est.va_degree, net.res_bus.va_degree, atol=1e-3), lost


def test_what_the_estimator_skips_is_warned_of_and_mended():
    net = pp.create_empty_network()
    buses = pp.create_buses(net, 4, 110)
    pp.create_ext_grid(net, 0)
    for bus in buses[1:]:
        pp.create_line_from_parameters(net, bus - 1, bus, 10, 0.1, 0.4, 0, 1)
    pp.create_loads(net, [1, 3], [5, 4])
    pp.runpp(net, numba=False)
    for bus in buses:
        pp.create_measurement(net, "v", "bus", net.res_bus.vm_pu[bus], 0.001, bus)
    pp.create_measurement(net, "p", "line", net.res_line.p_from_mw[0], 0.1, 0, side=0)
    pp.create_measurement(net, "p", "load", 4, 0.1, 1)
    design = placement.design({"network": net, "meters": net, "zero_injection": "auto"}, k=1)
    assert (design.added, len(design.scenario.warnings)) == ((), 3)
    assert len(add_to_pandapower(design, net)) == 2
    assert estimate(net, init="flat")["success"]
    assert np.allclose(net.res_bus_est.va_degree, net.res_bus.va_degree, atol=1e-3)
    assert add_to_pandapower(design, net) == []


def test_current_phasors_sizes_and_unknown_tables(net):
    pp.create_measurement(net, "i", "line", 0.1, 0.001, 1, side="to", name="phasor")
    pp.create_measurement(net, "ia", "line", 10, 0.1, 1, side="to")
    net["novelty"] = net.load.iloc[:1].assign(bus=8)
    scenario = load_scenario({"network": net, "meters": net})
    assert [meter.kind for meter in scenario.meters if meter.name == "phasor"] == ["flow"]
    network = scenario.network
    assert [network.grid.buses[bus] for bus in network.idle_buses] == [9, "star0"]
    loads = sum(bus.load.real for bus in network.case.buses)
    assert loads * net.sn_mva == pytest.approx(net.load.p_mw[net.load.in_service].sum())


def test_a_numpy_base_and_a_substation_column(net, tmp_path):
    net.sn_mva, net.bus["substation"] = np.int64(10), ["Quay", 4.0, 4.0, None, None, None, None]
    pp.to_json(net, str(tmp_path / "net.json"))
    case = load_scenario(tmp_path / "net.json").network.case
    assert (case.base_mva, [bus.station for bus in case.buses[:4]]) == (
        10,
        ["Quay", "4", "4", None],
    )


def test_a_workbook_is_the_same_network_with_the_same_meters(net, tmp_path):
    pp.to_excel(net, str(path := tmp_path / "net.xlsx"))
    saved, live = (load_scenario({"network": each, "meters": each}) for each in (path, net))
    assert saved.meters == live.meters
    assert saved.network.case.buses == live.network.case.buses
    assert saved.network.case.branches == live.network.case.branches
