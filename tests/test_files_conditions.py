"""A condition is the same as a scenario whose network is switched and scaled by hand."""

import os
import random
from pathlib import Path

import pytest
import yaml

import placement
from placement.errors import InputError
from placement.files import load_scenario
from placement.operating import under

CASES = int(os.environ.get("PROPERTY_CASES", 12))
VILLAGE = yaml.safe_load((Path(__file__).parents[1] / "scenarios/village.yaml").read_text())


def read(conditions, **more):
    return load_scenario(VILLAGE | more | {"conditions": yaml.safe_load(conditions)})


def random_grid(rng, couplers):
    size = rng.randint(5, 8)
    buses = [{"id": 1, "slack": True, "setpoint": 1}]
    for bus in range(2, size + 1):
        powers = {"load": rng.uniform(0.02, 0.1), "generation": rng.choice([0, 0.05])}
        buses.append(
            {"id": bus} | (powers if bus == 2 or rng.random() < 0.7 else {"injects": False})
        )
    tree = [(rng.randint(min(2, bus - 1), bus - 1), bus) for bus in range(2, size + 1)]
    ties = [tuple(rng.sample(range(2, size + 1), 2)) for _ in range(3)]
    branches = [
        {"from": a, "to": b, "name": f"L{row}", "in_service": row < len(tree), "rating": 1}
        | (
            {"x": 0}
            if row and rng.random() < couplers
            else {"x": rng.uniform(0.02, 0.1), "r": 0.05}
        )
        for row, (a, b) in enumerate(tree + ties)
    ]
    return {"buses": buses, "branches": branches}


def random_condition(rng, network):
    chosen = rng.sample(network["branches"][1:], rng.randint(0, 3))
    return {
        "load": rng.choice([0.5, 1, 1.5]),
        "generation": rng.choice([0.2, 1]),
        "open": [each["name"] for each in chosen if each["in_service"]],
        "close": [each["name"] for each in chosen if not each["in_service"]],
    }


def by_hand(network, condition):
    switched = condition["open"] + condition["close"]
    branches = [
        b | {"in_service": b["in_service"] != (b["name"] in switched)} for b in network["branches"]
    ]
    fed = {1}
    for branch in branches * len(branches):
        if branch["in_service"] and fed & (ends := {branch["from"], branch["to"]}):
            fed |= ends
    buses = [
        bus
        | {key: bus[key] * condition[key] for key in ("load", "generation") if key in bus}
        | {"in_service": bus["id"] in fed}
        for bus in network["buses"]
    ]
    return {"buses": buses, "branches": branches}


@pytest.mark.parametrize("couplers", [0, 0.3])
@pytest.mark.parametrize("seed", range(CASES))
def test_conditions_are_the_networks_that_they_describe(seed, couplers):
    """Where couplers are switched, a figure may be worse than by hand, but never better."""
    rng = random.Random(seed)
    network = random_grid(rng, couplers)
    conditions = {name: random_condition(rng, network) for name in "abc"}
    places = [f"{letter}{bus['id']}" for bus in network["buses"] for letter in "SV"]
    places += [f"S{branch['name']}" for branch in network["branches"]]
    model = rng.choice(["dc", "decoupled", "ac"])
    given = {
        "model": model,
        "meters": ["V1", *rng.sample(places, len(places) // 2)],
        "candidates": "none",
        "zero_injection": "auto",
        "forecasts": "50%",
        "sigma": {"flow": "2% + 0.001", "injection": "2% + 0.001"},
        "target": {"k": rng.randint(1, 2)},
    }
    scenario = load_scenario(given | {"network": network, "conditions": conditions})
    plain = [placement.check(given | {"network": by_hand(network, c)}) for c in conditions.values()]
    for name, expected in zip(conditions, plain, strict=True):
        alone, own = under(scenario, name), expected.scenario
        assert alone.network.branch_names == own.network.branch_names
        assert alone.zero_injection == own.zero_injection
        assert [f.sigma for f in alone.forecasts] == pytest.approx([f.sigma for f in own.forecasts])
        if not couplers:
            where = [[(m.at, m.bus, m.branch) for m in s.meters] for s in (alone, own)]
            assert where[0] == where[1]
    checked, worst = placement.check(scenario), max(each.quality.flow for each in plain)
    assert checked.met <= all(each.met for each in plain)
    assert checked.quality.flow >= worst * (1 - 1e-6)
    if not couplers:
        assert checked.met == all(each.met for each in plain)
        assert checked.quality.flow == pytest.approx(worst)


def test_the_scenario_holds_every_state():
    scenario = read(
        "{a: , b: {load: 0.5}, c: {close: Tie, open: 2-8}, d: {close: 12-7, open: 8-2}}",
        candidates="flows",
    )
    a, b, c, d = scenario.conditions
    assert a.network is b.network is not c.network is d.network
    assert {"S7-12", "S2-8"} <= {meter.at for meter in scenario.candidates}
    assert [f.sigma for f in b.forecasts[:2]] == pytest.approx([0.06, 0.04])


def test_no_forecast_is_scaled_to_nothing():
    for condition in read("{a: {load: 0%}, b: {load: 0, generation: 0}}").conditions:
        sigmas = [x for f in condition.forecasts for x in (f.sigma, f.reactive_sigma)]
        assert len(sigmas) == 20
        assert min(sigmas) > 0


def test_a_part_without_supply_is_named_and_left_out():
    scenario = read("{normal: {}, works: {open: 9-10}}", meters=["V2", "S11", "S9-10", "S9"])
    (warning,) = scenario.warnings
    assert "'works' leaves buses 10, 11, 12 without supply" in warning
    works = under(scenario, "works")
    assert works.network.grid.buses == tuple(range(1, 10))
    assert [(meter.number, meter.name) for meter in works.meters] == [(1, "V2"), (4, "S9")]


def test_an_island_with_a_generator_keeps_its_supply():
    scenario = load_scenario({"network": "case118", "conditions": {"apart": {"open": "8-9"}}})
    assert scenario.network.grid.bus_count == 118
    assert "its balance: at bus 10." in scenario.warnings[0]


def test_audits_take_one_condition():
    conditions = {"radial": {}, "ring": {"close": "Tie"}}
    given = {"network": VILLAGE["network"], "meters": "flows", "conditions": conditions}
    radial, ring = (placement.tuples(given, 1, condition=name) for name in (None, "ring"))
    assert (len(radial.tuples), ring.tuples) == (11, (("P1-2",),))
    assert "condition 'radial'" in radial.notes[0]
    assert len(placement.analyze(given, condition="ring").meters) == 12
    assert placement.blind_spot(given, "P6-7").dark
    assert not placement.blind_spot(given, "P6-7", condition="ring").dark
    with pytest.raises(InputError, match="Choose one of radial, ring"):
        placement.analyze(given, condition="mesh")


@pytest.mark.parametrize(
    ("conditions", "message"),
    [
        ("{}", "is empty"),
        ("{a: {load: 60}}", "write 60%"),
        ("{a: {generation: -10%}}", "must be a share"),
        ("{a: {close: Tye1}}", "no branch or switch 'Tye1'"),
        ("{a: {open: 3-9}}", "No branch joins"),
        ("{a: {open: Tie, close: 7-12}}", "both opens and closes 7-12"),
        ("{a: {open: Transformer}}", "No branch is left with a supply"),
    ],
)
def test_a_fault_is_named(conditions, message):
    with pytest.raises(InputError, match=message):
        read(conditions)


def test_a_fault_of_switching_is_placed_at_its_condition(tmp_path):
    case = "mpc.baseMVA = 1; mpc.bus = [1 3 0 0 0 0 1 1 0 1; 2 1 1 0 0 0 1 1 0 1];\n"
    (tmp_path / "two.m").write_text(case + "mpc.gen = []; mpc.branch = [1 2 0 1 0 0 0 0 0 0 1];")
    (path := tmp_path / "two.yaml").write_text("network: two.m\nconditions:\n  off: {open: 1-2}")
    with pytest.raises(InputError, match=r"two\.yaml:3: The network has no branch in service"):
        load_scenario(path)
