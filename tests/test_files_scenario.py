"""The scenario syntax: what each key means."""

import subprocess
import sys
from pathlib import Path

import jsonschema
import pytest
import yaml

from ckt_core import Grid
from placement.errors import InputError
from placement.files import load_scenario, scenario_schema
from placement.scenario import Requirement, Unit

# A triangle with a second circuit on 1-2, written the other way round, and a spur to bus 4.
NETWORK = {
    "branches": [
        {"from": 1, "to": 2, "x": 0.1},
        {"from": 2, "to": 3, "x": 0.2},
        {"from": 3, "to": 1, "x": 0.3},
        {"from": 2, "to": 1, "x": 0.4},
        {"from": 3, "to": 4},
    ]
}
INJECTIONS = ["P1", "P2", "P3", "P4"]
FLOWS = ["P1-2", "P2-3", "P3-1", "P2-1#2", "P3-4"]


def load(**keys):
    """Whatever the reader accepts, the schema must accept too."""
    document = {"network": NETWORK, **keys}
    scenario = load_scenario(document)
    jsonschema.validate(document, scenario_schema())
    return scenario


def names(meters):
    return [meter.name for meter in meters]


def test_defaults():
    scenario = load()
    assert names(scenario.meters) == INJECTIONS + FLOWS
    assert [meter.number for meter in scenario.meters] == list(range(1, 10))
    assert (scenario.candidates, scenario.target) == ((), (Requirement(2),))
    assert (scenario.budget, scenario.strategy, scenario.seed) == (None, "auto", 0)
    assert scenario.network.grid.generic.tolist() == [False] * 4 + [True]
    assert load_scenario(scenario) is scenario


@pytest.mark.parametrize(
    ("meters", "expected"),
    [
        ("none", []),
        ("flows", FLOWS),
        ("injections", INJECTIONS),
        (["angles", "P1"], ["A1", "A2", "A3", "A4", "P1"]),
        (["flows", "full"], FLOWS + INJECTIONS),
        (["P2", "p 2", "P2.0", {"at": "P3", "name": "P2~2"}], ["P2", "P2~3", "P2~4", "P2~2"]),
        (["P1-2#1", "P1 \N{EN DASH} 2 # 2", "a04"], ["P1-2", "P1-2#2", "A4"]),
        ([{"bus": 1, "to": 2, "circuit": 2}, {"kind": "angle", "bus": 3}], ["P1-2#2", "A3"]),
    ],
)
def test_presets_and_lists(meters, expected):
    assert names(load(meters=meters).meters) == expected


def test_both_ends_come_in_turn():
    meters = load(meters="full-both-ends").meters
    assert [(m.at, m.bus, m.branch) for m in meters[4:8]] == [
        ("P1-2", 0, 0),
        ("P2-1", 1, 0),
        ("P2-3", 1, 1),
        ("P3-2", 2, 1),
    ]


def test_candidates_are_what_is_not_installed():
    installed = ["P1", "P2-1", "P2-3"]
    scenario = load(meters=installed)
    assert names(scenario.candidates) == ["P2", "P3", "P4", "P1-2", "P3-1", "P2-1#2", "P3-4"]
    assert scenario.candidates[0].number == 4
    assert "P1-2" in names(load(meters=installed, candidates="full-both-ends").candidates)
    assert names(load(meters=installed, candidates=["P1"]).candidates) == ["P1~2"]


def test_copies_count_what_is_installed():
    scenario = load(meters=["P1", "P2", "P2"], candidates="injections", copies=2)
    assert names(scenario.candidates) == ["P1~2", "P3", "P3~2", "P4", "P4~2"]


def test_forbidden_locations_buses_and_branches():
    scenario = load(meters="none", candidates="full-both-ends", forbidden=["P1", 3, "2-1", "P2-3"])
    assert names(scenario.candidates) == ["P2", "P4", "P1-3", "P2-1#2", "P1-2#2", "P4-3"]
    listed = load(meters=["P1"], candidates=["P1", "P2"], forbidden=["P1"])
    assert (names(listed.meters), names(listed.candidates)) == (["P1"], ["P2"])
    assert [(each.kind, each.name) for each in listed.ignored] == [("candidate", "P1")]


def test_the_most_particular_cost_wins():
    scenario = load(
        meters=["P1", "P2", {"at": "P2", "name": "Oak"}, "P2", {"at": "P2", "cost": 9}, "P1-2"],
        costs={"injection": 3, "meters": {"P2": 5, "Oak": 7, "P3": 0}},
        sigma={"flow": 0.5},
    )
    assert [meter.cost for meter in scenario.meters] == [3, 5, 7, 5, 9, 1]
    assert [meter.sigma for meter in scenario.meters[-2:]] == [0.01, 0.5]
    assert [meter.cost for meter in scenario.candidates[:2]] == [0, 3]


def test_protected_and_removable():
    scenario = load(
        meters=["P1", "P1", {"at": "P2", "name": "Oak"}, {"at": "P3", "unit": "R"}],
        protected=["P1", "P4"],
        removable=["P2", "R"],
    )
    everything = scenario.meters + scenario.candidates
    assert [m.name for m in everything if m.protected] == ["P1", "P4"]
    assert [m.name for m in everything if m.removable] == ["Oak", "P3"]
    thinned = load(meters="flows", removable="all")
    assert names(m for m in thinned.meters + thinned.candidates if m.removable) == FLOWS


def test_units_by_bus_with_fixed_costs():
    scenario = load(
        meters=["P1", "P2-1", {"at": "P2", "unit": "link"}],
        candidates=["P3"],
        units=["by-bus", {"RTU2": 5, "link": {"whole": True}}],
        costs={"unit": 2},
    )
    assert [m.unit for m in scenario.meters] == ["RTU1", "RTU2", "link"]
    assert list(scenario.units.values()) == [
        Unit("RTU1", 2),
        Unit("RTU2", 5),
        Unit("link", 2, whole=True),
        Unit("RTU3", 2),
    ]


def channels(scenario, unit):
    return [meter.at for meter in scenario.candidates if meter.unit == unit]


def test_pmus_stand_beside_scada_meters():
    scenario = load(candidates="pmus", costs={"pmu": 4}, forbidden=[4])
    assert list(scenario.units.values()) == [Unit(f"PMU{bus}", 4, True) for bus in (1, 2, 3)]
    assert channels(scenario, "PMU1") == ["A1", "P1-2", "P1-3", "P1-2#2"]
    assert {meter.cost for meter in scenario.candidates} == {0}
    mixed = load(meters="pmus", candidates=["full", "pmus"])
    assert names(mixed.candidates) == INJECTIONS + FLOWS


def test_a_channel_limit_offers_each_choice():
    scenario = load(meters="none", candidates="pmus", pmu_channels=2)
    assert [channels(scenario, f"PMU3.{i}")[1:] for i in (1, 2, 3)] == [
        ["P3-2", "P3-1"],
        ["P3-2", "P3-4"],
        ["P3-1", "P3-4"],
    ]
    assert channels(scenario, "PMU4") == ["A4", "P4-3"]


@pytest.mark.parametrize(
    ("keys", "target", "budget"),
    [
        ({"target": {"k": "as-possible"}}, [Requirement(3, as_possible=True)], None),
        ({"target": {"k": "as-possible", "cap": 5}}, [Requirement(5, as_possible=True)], None),
        ({"target": {"of": "units", "and_meters": 1}}, [Requirement(2, "units", 1)], None),
        ({"target": {"outages": "single"}}, [Requirement(2, outages=(0, 1, 2, 3, 4))], None),
        ({"target": {"outages": ["1-2#2", "4-3"]}}, [Requirement(2, outages=(3, 4))], None),
        ({"target": {"k": 3, "buses": 4}}, [Requirement(1), Requirement(3, buses=(3,))], None),
        (
            {"target": [{"k": 4, "meters": ["p1-2"], "areas": "N"}, {}], "areas": {"N": [1, 3]}},
            [Requirement(2), Requirement(4, buses=(0, 2), meters=("P1-2",))],
            None,
        ),
        ({"budget": 7}, [Requirement(1)], 7),
        ({"target": {"k": 2, "budget": 0}}, [Requirement(2)], 0),
    ],
)
def test_targets(keys, target, budget):
    scenario = load(**keys)
    assert (list(scenario.target), scenario.budget) == (target, budget)


def test_a_zero_injection_is_offered_no_meter():
    scenario = load(meters="none", candidates="injections", zero_injection=[3])
    assert (scenario.zero_injection, names(scenario.candidates)) == ((2,), ["P1", "P2", "P4"])
    assert "found no bus" in load(zero_injection="auto").warnings[0]


def test_variants_override_and_share_the_network():
    scenario = load(
        meters="none",
        costs={"injection": 3},
        protected=["P1"],
        target={"k": 2, "budget": 9},
        variants={
            "dear": {"costs": {"flow": 2}, "strategy": "optimal", "budget": 4},
            "flows": {"candidates": "flows", "target": {"k": 3}},
        },
    )
    dear, flows = scenario.variants.values()
    assert dear.network is flows.network is scenario.network
    assert {(m.kind, m.cost) for m in dear.candidates} == {("injection", 3), ("flow", 2)}
    assert (dear.name, dear.strategy, dear.budget, scenario.budget) == ("dear", "optimal", 4, 9)
    assert (names(flows.candidates), flows.target, flows.budget) == (FLOWS, (Requirement(3),), None)


def test_a_grid_keeps_its_ids_and_reactances():
    grid = Grid(["b", "a", 7], [0, 1], [1, 2], [0.1, None], [0.98, 1])
    read = load_scenario({"network": grid, "meters": "flows"})
    assert read.network.grid.buses == grid.buses
    assert read.network.grid.reactance.tolist() == [0.1, None]
    assert read.network.grid.tap.tolist() == [0.98, 1]
    assert names(read.meters) == ["Pb-a", "Pa-7"]


def test_the_schema_refuses_what_the_reader_refuses():
    schema = scenario_schema()
    jsonschema.Draft7Validator.check_schema(schema)
    for keys in ({"metres": "full"}, {"target": {"k": 0}}, {"costs": {"flow": -1}}, {"seed": "x"}):
        assert not jsonschema.Draft7Validator(schema).is_valid({"network": NETWORK, **keys})
        with pytest.raises(InputError):
            load_scenario({"network": NETWORK, **keys})


def test_the_manual_names_every_key():
    manual = (Path(__file__).parents[1] / "docs/reference/scenario.md").read_text(encoding="utf-8")
    assert [key for key in scenario_schema()["properties"] if f"`{key}`" not in manual] == []


def test_an_inline_scenario_imports_nothing_heavy(tmp_path):
    path = tmp_path / "small.yaml"
    path.write_text(yaml.safe_dump({"network": NETWORK}))
    code = (
        "import sys; from placement.files import load_scenario; load_scenario(sys.argv[1]);"
        "heavy = {'numba', 'scipy', 'pandas', 'pandapower', 'powerio', 'openpyxl'};"
        "print(heavy & set(sys.modules))"
    )
    run = subprocess.run([sys.executable, "-c", code, path], capture_output=True, text=True)
    assert run.stdout.strip() == "set()", run.stderr
