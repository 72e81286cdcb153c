"""Seeded networks with all of PowSyBl's AC equipment, held against OpenLoadFlow."""

import random
import zipfile

import pandas as pd
import pytest
from solutions import SEEDS, assert_same_solution, phasor, read

from benchmarks.power_flows import against_powsybl, open_load_flow
from placement.electrical import electrical

pypowsybl = pytest.importorskip("pypowsybl")

LEVELS = {"A": 225, "B": 225, "C": 225, "D": 220, "E": 63, "F": 63, "G": 20}


def random_network(seed, *, plain=False):
    """`plain` keeps to what PSS/E's format can hold."""
    rng = random.Random(seed)
    u, pick = rng.uniform, rng.choice
    n = pypowsybl.network.create_empty()
    n.create_substations(id="S")
    for bus, kv in LEVELS.items():
        n.create_voltage_levels(
            id=f"v{bus}", substation_id="S", topology_kind="BUS_BREAKER", nominal_v=kv
        )
        n.create_buses(id=bus, voltage_level_id=f"v{bus}")

    def at(*buses):
        sides = [""] if len(buses) == 1 else range(1, len(buses) + 1)
        return {
            f"{column}{side}_id": prefix + bus
            for side, bus in zip(sides, buses, strict=True)
            for column, prefix in (("voltage_level", "v"), ("bus", ""))
        }

    def impedance(ohms):
        return {"r": u(0.05, 0.2) * ohms, "x": u(0.8, 1.2) * ohms}

    for a, b in ("AB", "BC", "CD", "DA", "AC", "EF"):
        shunts = {"g1": 1e-7, "b1": u(0, 5e-5), "g2": 2e-7, "b2": u(0, 5e-5)}
        n.create_lines(id=a + b, **at(a, b), **impedance(9), **shunts)
    n.update_lines(id="AC", **{pick(["connected1", "connected2"]): False})
    limit = {"side": "ONE", "name": "", "type": "CURRENT", "acceptable_duration": -1}
    n.create_operational_limits(element_id="AB", value=1000, **limit)
    for name in ("T", "PST"):
        rated = {"rated_u1": u(220, 230), "rated_u2": 64, "rated_s": 120, "g": 1e-6, "b": -2e-5}
        n.create_2_windings_transformers(id=name, **at("B", "E"), **impedance(5), **rated)
    step = {"rho": u(0.98, 1.02), "r": u(-5, 5), "x": u(-5, 5), "g": 0.0, "b": u(-5, 5)}
    changer = {"low_tap": 0, "tap": 0, "regulating": False, "target_deadband": 0}
    n.create_ratio_tap_changers(frame("T", changer | {"oltc": False}), frame("T", step))
    n.create_phase_tap_changers(
        frame("PST", changer | {"regulation_mode": "CURRENT_LIMITER"}),
        frame("PST", step | {"alpha": u(-3, 3)}),
    )
    legs = {"rated_u0": 220, "rated_u1": 222, "rated_u2": 64, "rated_u3": 20.5, "b1": -2e-6}
    legs |= {f"{part}{i}": value for i in (1, 2, 3) for part, value in impedance(40).items()}
    n.create_3_windings_transformers(id="W", **at("D", "F", "G"), **legs)

    limits = {"min_p": -999, "max_p": 999}
    for bus, mw in (("A", 0), ("C", u(0, 50))):
        own = {"target_p": mw, "target_v": u(226, 230), "voltage_regulator_on": True}
        n.create_generators(id=f"g{bus}", **at(bus), **limits, **own)
    fixed = {"target_p": u(0, 9), "target_q": u(-2, 2)}
    n.create_generators(id="gG", **at("G"), **limits, **fixed, voltage_regulator_on=False)
    n.create_extensions("slackTerminal", voltage_level_id="vA", element_id="gA")
    for bus in "BEF":
        n.create_loads(id=f"l{bus}", **at(bus), p0=u(10, 40), q0=u(-5, 9))
    n.create_shunt_compensators(
        frame("bank", at("E") | {"model_type": "LINEAR", "section_count": 2}),
        frame("bank", {"g_per_section": 1e-6, "b_per_section": 5e-4, "max_section_count": 3}),
    )
    if plain:
        return n
    n.create_batteries(id="cell", **at("F"), **limits, target_p=u(-5, 5), target_q=1)
    control = {"regulation_mode": "VOLTAGE", "regulating": True, "target_v": 222}
    n.create_static_var_compensators(id="svc", **at("D"), b_min=-1, b_max=1, **control)
    for name, bus in (("out", "B"), ("half1", "B"), ("half2", "D")):
        own = {"p0": u(0, 20), "q0": 3, "g": 1e-7, "b": u(0, 5e-5), "pairing_key": name[:4]}
        n.create_boundary_lines(id=name, **at(bus), **impedance(5), **own)
    n.create_tie_lines(id="tie", boundary_line1_id="half1", boundary_line2_id="half2")
    for bus in "BC":
        own = {"loss_factor": 1.1, "target_q": u(-5, 5), "voltage_regulator_on": False}
        n.create_vsc_converter_stations(id=f"vsc{bus}", **at(bus), **own)
        n.create_lcc_converter_stations(id=f"lcc{bus}", **at(bus), loss_factor=1, power_factor=0.9)
    for kind in ("vsc", "lcc"):
        mode = pick(["SIDE_1_RECTIFIER_SIDE_2_INVERTER", "SIDE_1_INVERTER_SIDE_2_RECTIFIER"])
        ends = {"converter_station1_id": f"{kind}B", "converter_station2_id": f"{kind}C"}
        own = {"r": 2, "nominal_v": 300, "target_p": u(5, 30), "max_p": 99}
        n.create_hvdc_lines(id=kind, converters_mode=mode, **ends, **own)
    return n


def frame(key, fields):
    return pd.DataFrame([fields], index=pd.Index([key], name="id"))


def solution(n):
    assert open_load_flow(n, ["vA_0"])
    buses = n.get_bus_breaker_view_buses()
    voltages = phasor(buses.v_mag / pd.Series(LEVELS), buses.v_angle)
    branches, windings = n.get_branches(), n.get_3_windings_transformers().loc["W"]
    flows = (branches.p1 + 1j * branches.q1).to_dict()
    for side, bus in enumerate("DFG", 1):
        flows["W", bus] = complex(windings[f"p{side}"], windings[f"q{side}"])
    return voltages, flows


@pytest.mark.parametrize("seed", SEEDS)
def test_all_equipment(seed, tmp_path):
    n, form = random_network(seed), ("XIIDM", "JIIDM")[seed % 2]
    n.save(unsolved := tmp_path / f"unsolved.{form.lower()}", form)
    expected = solution(n)
    n.save(solved := tmp_path / f"solved.{form.lower()}", form)
    for path in (unsolved, solved):
        assert_same_solution(network := read(path), *expected, tolerance=1e-7)
        assert [bus.id for bus in network.case.buses if bus.slack] == ["A"]
    rating = dict(zip(network.branch_names, electrical(network).rating, strict=True))
    assert (rating["A-B"], rating["B-E"]) == pytest.approx((3**0.5 * 2.25, 1.2))


@pytest.mark.parametrize("seed", SEEDS[:2])
@pytest.mark.parametrize("form", ["CGMES", "PSS/E"])
def test_another_format(seed, form, tmp_path):
    solution(n := random_network(seed, plain=True))
    n.save(tmp_path / "grid", form)
    with zipfile.ZipFile(path := tmp_path / "grid.zip", "w") as archive:
        for file in tmp_path.glob("*.xml"):
            archive.write(file, file.name)
    path = path if form == "CGMES" else tmp_path / "grid.raw"
    assert sum(bus.slack for bus in read(path).case.buses) == 1
    assert against_powsybl(read(path), pypowsybl.network.load(path)) < 1e-7


@pytest.mark.parametrize("seed", SEEDS[:2])
@pytest.mark.parametrize(("generator", "load", "kv"), [("gG", "lF", 63), ("gA", "lB", 226)])
def test_remote_voltage_control(seed, generator, load, kv, tmp_path):
    n = random_network(seed)
    n.update_generators(id=generator, regulated_element_id=load, target_v=kv)
    n.update_generators(id=generator, voltage_regulator_on=True)
    n.save(path := tmp_path / "grid.xiidm", "XIIDM")
    assert against_powsybl(read(path), n) < 1e-7
