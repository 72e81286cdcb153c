"""The keys for the AC model, forecasts, stages and the best precision."""

import math

import jsonschema
import pandapower.networks
import pytest

from placement.errors import InputError
from placement.files import load_scenario, scenario_schema
from placement.scenario import Requirement, Within

FEEDER = {
    "base_mva": 10,
    "buses": [
        {"id": 1, "kv": 20, "slack": True, "generation": 0.5},
        {"id": 2, "kv": 20, "injects": False},
        {"id": 3, "kv": 20, "load": 0.2, "reactive_load": 0.1},
        {"id": 4, "kv": 20, "load": 0.4, "generation": 0.1},
    ],
    "branches": [{"from": a, "to": b, "x": 0.1} for a, b in ((1, 2), (2, 3), (2, 4))],
}


def load(**keys):
    document = {"network": FEEDER, "model": "ac", "candidates": "none", **keys}
    scenario = load_scenario(document)
    jsonschema.validate(document, scenario_schema())
    return scenario


def places(meters):
    return " ".join(meter.at for meter in meters)


def with_bus(number, **keys):
    buses = [{"id": number, **keys} if bus["id"] == number else bus for bus in FEEDER["buses"]]
    return FEEDER | {"buses": buses}


def test_each_letter_says_what_is_read():
    meters = load(meters=["P3", "q3", "S2-3", "Q3-2", "A1", {"kind": "voltage", "bus": 4}]).meters
    assert [(m.at, m.kind, m.reads) for m in meters] == [
        ("P3", "injection", "active"),
        ("Q3", "injection", "reactive"),
        ("S2-3", "flow", "both"),
        ("Q3-2", "flow", "reactive"),
        ("A1", "angle", "active"),
        ("V4", "voltage", "reactive"),
    ]


def test_dc_ignores_reactive_meters_and_says_so_once():
    scenario = load(model="dc", meters=["S3", "Q4", "V1"], candidates="injections")
    assert [(m.name, m.reads) for m in scenario.meters] == [("S3", "active")]
    assert places(scenario.candidates) == "P1 P2 P4"
    assert [each.name for each in scenario.ignored] == ["Q4", "V1"]
    assert ["model: ac" in warning for warning in scenario.warnings] == [True]


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, "S1 S2 S3 S4 S1-2 S2-3 S2-4 V1 V2 V3 V4"),
        ({"meters": ["P1", "P3", "Q3", "S4", "flows", "voltages"]}, "S1 S2"),
        ({"meters": "flows", "forbidden": ["P1", "Q2", "V3", 4]}, "S3 V1 V2"),
        ({"candidates": "injections", "zero_injection": "auto"}, "S1 S3 S4"),
        ({"candidates": "pmus", "forbidden": [1, 2, 4]}, "A3 V3 S3-2"),
        (
            {"candidates": "pmus", "forbidden": [1, 3, 4], "pmu_channels": 1},
            "A2 V2 S2-1 A2 V2 S2-3 A2 V2 S2-4",
        ),
    ],
)
def test_presets_offer_both_halves(keys, expected):
    assert places(load(**{"meters": "none", "candidates": "full"} | keys).candidates) == expected


def test_a_location_stands_for_the_transducer_there():
    meters = load(protected="P1-2", costs={"voltage": 3, "meters": {"Q4": 7}}).meters
    assert [m.name for m in meters if m.protected] == ["S1-2"]
    assert [m.cost for m in meters if m.name in ("S3", "S4", "V1")] == [1, 7, 3]


@pytest.mark.parametrize("given", [0.005, "0.5%", "0.1 kV"])
def test_voltages_take_units(given):
    within = {"voltage": given, "flow": "2 MVAr"}
    scenario = load(
        meters=["V1", "Q3"],
        sigma={"voltage": given, "injection": "50 kVAr"},
        target={"within": within},
    )
    assert [meter.sigma for meter in scenario.meters] == pytest.approx([0.005, 0.005])
    assert scenario.target[0].within == Within(flow=0.2, voltage=0.005)


@pytest.mark.parametrize(
    ("bus", "compensated"),
    [
        ({"injects": False}, ()),
        ({"injects": False, "compensator": True}, (1,)),
        ({"reactive_load": 0.1}, (1,)),
        ({}, ()),
    ],
)
def test_a_compensated_bus_has_no_reactive_zero_injection(bus, compensated):
    scenario = load(network=with_bus(2, **bus), zero_injection=2, meters="none", candidates="full")
    assert (scenario.zero_injection, scenario.compensated) == ((1,), compensated)
    assert ("S2" in places(scenario.candidates).split()) == bool(compensated)


def test_a_condenser_and_an_svc_are_compensators():
    assert load(network="case14", zero_injection=[7, 8]).compensated == (7,)
    net = pandapower.create_empty_network()
    a, b = pandapower.create_buses(net, 2, 20)
    pandapower.create_line_from_parameters(net, a, b, 1, 0.1, 0.3, 0, 1)
    pandapower.create_svc(net, b, 1, -10, 1, 90)
    scenario = load_scenario({"network": net, "model": "ac", "zero_injection": "auto"})
    assert (scenario.zero_injection, scenario.compensated) == ((0, 1), (1,))


def test_each_half_of_a_fused_bus_is_summed_by_itself():
    network = FEEDER | {"branches": [*FEEDER["branches"], {"from": 3, "to": 4, "x": 0}]}
    both = load(network=network, meters=[{"at": "S3", "reactive_sigma": 0.02}, "S4"]).meters
    assert [(m.at, m.reads) for m in both] == [("S3+S4", "both")]
    assert both[0].reactive_sigma == pytest.approx(math.hypot(0.02, 0.01))
    assert places(load(network=network, meters=["S3", "P4", "Q4"]).meters) == "P3+P4 Q3+Q4"
    scenario = load(network=network, meters=["S3", "P4"])
    assert (places(scenario.meters), scenario.ignored[-1].name) == ("P3+P4", "Q3")


def test_forecasts_take_a_share_of_each_power_but_the_slacks():
    scenario = load(forecasts="30%", meters="none")
    assert [(f.at, f.sigma, f.reactive_sigma) for f in scenario.forecasts] == [
        ("S3", pytest.approx(0.06), pytest.approx(0.03)),
        ("S4", pytest.approx(0.15), pytest.approx(0.03)),
    ]
    assert all(f.protected and f.cost == 0 and f.reads == "both" for f in scenario.forecasts)
    assert "zero_injection: auto" in scenario.warnings[0]
    plain = load(model="dc", forecasts=0.3, zero_injection=["auto", 4])
    assert [(f.at, f.reads, f.reactive_sigma) for f in plain.forecasts] == [("P3", "active", None)]
    assert not plain.warnings
    assert len(load(network="case33bw", forecasts="30%").forecasts) == 32


@pytest.mark.parametrize(("power", "sigma"), [(0, 0.035), (1e-9, 0.0002)])
def test_no_forecast_is_exact(power, sigma):
    forecast = load(network=with_bus(2, load=power), forecasts="10%").forecasts[0]
    assert (forecast.bus, forecast.sigma) == (1, pytest.approx(sigma))
    assert forecast.reactive_sigma > 0


def test_a_feeder_is_told_by_its_resistances():
    assert load().network.r_over_x is None
    rows = zip(FEEDER["branches"], (0.05, 0.2, 0.9), strict=True)
    network = FEEDER | {"branches": [branch | {"r": r} for branch, r in rows]}
    assert load(network=network).network.r_over_x == 2
    for source in ("case33bw", pandapower.networks.case33bw()):
        assert load_scenario(source).network.r_over_x == pytest.approx(1.273, abs=0.001)


def test_best_and_stages():
    scenario = load(target={"within": {"flow": "best"}}, stages=[40, 2.5])
    assert (scenario.target, scenario.stages) == ((Requirement(1, best="flow"),), (40, 2.5))
    both = load(target={"k": 2, "within": {"voltage": "best", "flow": 0.1}}).target
    assert both == (Requirement(2, within=Within(flow=0.1), best="voltage"),)


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"model": "dc", "target": {"within": {"voltage": 0.01}}}, "model: ac"),
        ({"target": {"within": {"flow": "best", "angle": "best"}}}, "'best' cannot stand"),
        ({"target": [{"k": 2}, {"within": {"flow": "best"}}]}, "'best' cannot stand"),
        ({"target": {"buses": [3], "within": {"flow": "best"}}}, "'best' cannot stand"),
        ({"network": with_bus(2, kv=110), "sigma": {"voltage": "1 kV"}}, "nominal voltage"),
        ({"forecasts": 30}, "Write 30%"),
        ({"forecasts": "0%"}, "from 1e-15"),
        ({"network": {"branches": FEEDER["branches"]}, "forecasts": "30%"}, "no powers"),
        ({"stages": []}, "empty"),
        ({"stages": [40, -1]}, "must be a number"),
        ({"meters": [{"at": at, "part_of": "sum"} for at in ("P3", "Q3")]}, "all P, all Q"),
        ({"meters": "V2-3"}, "no bus"),
    ],
)
def test_faults(keys, said):
    with pytest.raises(InputError, match=said):
        load(**keys)
