"""An operator's terms in a scenario: shares, currents, loading, presets, groups and hardening."""

import math
from dataclasses import replace
from pathlib import Path

import pytest
import yaml

import placement
from placement.errors import InputError
from placement.files import load_scenario, save_design, starter_scenario
from placement.operating import accuracies
from placement.scenario import Hardening, Within

VILLAGE = yaml.safe_load((Path(__file__).parents[1] / "scenarios/village.yaml").read_text())
PLAIN = {"network": VILLAGE["network"], "model": "ac", "meters": "none"}
AMPERE = math.sqrt(3) * 0.4 / 100  # in per unit, at 0.4 kV on 100 kVA


def read(text, **more):
    return load_scenario(PLAIN | more | yaml.safe_load(text))


def accuracy(meters):
    return [figure for meter in meters for figure in (meter.sigma, meter.share)]


@pytest.mark.parametrize(
    ("at", "kind", "written", "sigma", "share"),
    [
        ("S2-3", "flow", "1% + 0.05 kW", 0.0005, 0.01),
        ("S2-3", "flow", "5e+1 kW+2 %", 0.5, 0.02),
        ("Q3", "injection", "1%", 0, 0.01),
        ("V3", "voltage", "0.5%", 0.005, 0),
        ("I2-3", "current", "1% + 2 A", 2 * AMPERE, 0.01),
        ("I1-2", "current", "0.002 kA", 100 * AMPERE, 0),
        ("I2-3", "current", "0.003", 0.003, 0),
    ],
)
def test_a_sigma_reads_alike_wherever_it_stands(tmp_path, at, kind, written, sigma, share):
    (path := tmp_path / "list.csv").write_text(f"at,sigma\n{at},{written}\n")
    for keys in (
        {"meters": at, "sigma": {kind: written}},
        {"meters": {"at": at, "sigma": written}, "sigma": {kind: "7% + 0.7"}},
        {"meters": str(path)},
    ):
        assert accuracy(load_scenario(PLAIN | keys).meters) == pytest.approx([sigma, share])


def test_a_list_may_give_a_share_its_own_column(tmp_path):
    rows = "2;3;kW;1,5;0,2;a|b\n2;3;A;2;;b, c\n3;;kV;0,5;;-\n3;;A;1;;"
    (path := tmp_path / "list.csv").write_text(f"bus;to;units;sigma (%);sigma (kW);group\n{rows}\n")
    scenario = load_scenario(PLAIN | {"meters": str(path)})
    assert [meter.at for meter in scenario.meters] == ["P2-3", "I2-3", "V3"]
    assert accuracy(scenario.meters) == pytest.approx([0.002, 0.015, 0, 0.02, 0.005, 0])
    assert scenario.groups == {"a": ("P2-3",), "b": ("P2-3", "I2-3"), "c": ("I2-3",)}
    assert [each.kind for each in scenario.ignored].count("meter") == 1


def test_a_share_alone_is_never_exact_and_owes_nothing_to_other_meters():
    scenario = read("{meters: [S2, full], sigma: {injection: 1%, flow: 1%}}")
    (condition,) = scenario.operating_conditions
    among_all, alone = (accuracies(m, condition)[0] for m in (scenario.meters, scenario.meters[:1]))
    assert among_all[0] == alone[0] == among_all.min() > 1e-4


@pytest.mark.parametrize("model", ["dc", "decoupled", "ac"])
def test_currents_count_under_ac_alone(model):
    scenario = read(
        "{meters: [I2-3, {kind: current, bus: 4, to: 3}], candidates: currents}", model=model
    )
    if model == "ac":
        assert [meter.at for meter in scenario.meters] == ["I2-3", "I4-3"]
        assert len(scenario.candidates) == 10
    else:
        assert not scenario.meters + scenario.candidates
        assert [each.reason for each in scenario.ignored].count("it measures current") == 13
        assert "'model: ac' would use them" in scenario.warnings[0]


def test_limits_on_loading():
    first = read("target: {confidence: 99%, within: {loading: 10%, voltage: best}}").target[0]
    assert (first.within, first.best) == (Within(loading=0.1), "voltage")
    assert first.sigmas == pytest.approx(2.5758, abs=1e-4)
    rated, *others = PLAIN["network"]["branches"]
    network = PLAIN["network"] | {"branches": [rated, *(b | {"rating": None} for b in others)]}
    (warning,) = read("target: {within: {loading: best}}", network=network).warnings
    assert "left out of 'loading': 10 in all, such as 2-3" in warning


def test_a_sweep_takes_limits_by_name():
    comparison = placement.compare(VILLAGE, within=["loading 60%", "0.4"])
    assert [each.name for each in comparison.designs] == [
        f"within {n}% of rating" for n in (40, 60)
    ]
    assert comparison.designs[0].scenario.target[0].within == Within(voltage=0.02, loading=0.4)
    for limits, message in (
        (["loading 10"], "Write 10%"),
        (["loading 3 MW"], "not a limit"),
        (["2%", "loading 5%"], "several kinds"),
    ):
        with pytest.raises(InputError, match=message):
            placement.compare(VILLAGE, within=limits)


def test_smart_meters():
    scenario = read(
        "{meters: [S3, V3, S4], candidates: [smart-meters, smart-meters], forbidden: [5, V6],"
        " costs: {smart_meter: 2}}"
    )
    assert list(scenario.units) == [f"SM{bus}" for bus in (4, 6, 7, 8, 9, 10, 11, 12)]
    assert {(unit.cost, unit.whole) for unit in scenario.units.values()} == {(2, True)}
    assert [m.name for m in scenario.candidates[:4]] == ["SM4/S4", "SM4/V4", "SM6/S6", "SM7/S7"]
    assert {meter.cost for meter in scenario.candidates} == {0}
    assert read("meters: smart-meters", model="dc").meters[0].name == "SM3/P3"


def test_fused_buses_share_a_smart_meter():
    branches = [{"from": 1, "to": 2, "x": 1}, {"from": 2, "to": 3, "x": 0}]
    network = {"buses": [{"id": 1, "slack": True}, 2, 3], "branches": branches}
    scenario = read("meters: smart-meters", network=network)
    assert [(m.name, m.unit, m.cost) for m in scenario.meters] == [
        ("SM2/S2+S3", "SM2", 0),
        ("SM2/V2", "SM2", 0),
    ]


def test_feeder_heads():
    assert [meter.at for meter in read("meters: feeder-heads").meters] == ["S2-3", "S2-8"]
    levels = [110, 20, 20, 0.4, 0.4]
    buses = [{"id": i, "kv": kv} for i, kv in enumerate(levels, 1)]
    ends = (1, 2), (1, 2), (3, 2), (2, 4), (4, 5)
    network = {"buses": buses, "branches": [{"from": a, "to": b} for a, b in ends]}
    heads = read("meters: feeder-heads", network=network).meters
    assert [meter.at for meter in heads] == ["S2-3", "S2-4", "S4-5"]
    scenario = read("meters: feeder-heads", network="case33bw")
    assert ([m.at for m in scenario.meters], "no transformer" in scenario.warnings[0]) == (
        ["S1-2"],
        True,
    )


def test_groups_and_hardening():
    scenario = read(
        "{meters: [S3, V3, S4, S7-12, {at: S5, name: Mill, groups: Link}], units: by-bus,"
        " candidates: none, groups: {link: [RTU3, S4], cabinet: [P4, S5], tie: S7-12},"
        " harden: {unit: 5}, target: {of: groups, and_meters: 1}}"
    )
    assert scenario.groups == {"link": ("RTU3", "S4", "Mill"), "cabinet": ("S4", "Mill")}
    assert ("group", "tie") in [(each.kind, each.name) for each in scenario.ignored]
    assert (scenario.harden, scenario.target[0].of) == (Hardening(unit=5), "groups")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("target: {confidence: 99%}", "goes with 'within'"),
        ("target: {confidence: 99, within: {flow: 1}}", "write 99%"),
        ("target: {confidence: 100%, within: {flow: 1}}", "must be a share"),
        ("target: {confidence: 0.99%, within: {flow: 1}}", "must be a share"),
        ("target: {within: {loading: 10}}", "Write 10%"),
        ("{network: case33bw, target: {within: {loading: 10%}}}", "No branch .* has a rating"),
        ("sigma: {flow: 1% + 2%}", "a sum such as"),
        ("sigma: {flow: 1 kW + 1 MW}", "a sum such as"),
        ("sigma: {flow: 2 A}", "must be"),
        ("sigma: {angle: 1%}", "does not suit angle"),
        ("meters: {at: I2-3, sigma: 1 kW}", "does not suit current"),
        ("{network: case14, meters: currents, sigma: {current: 1 A}}", "no nominal voltage"),
        ("meters: I3", "is on no branch"),
        ("{meters: S3, groups: {S3: [S3]}}", "has the name of a unit or a meter"),
        ("{meters: S3, units: by-bus, groups: {RTU3: [S3]}}", "has the name of a unit"),
        ("{meters: S3, groups: {link: [RTU3]}}", "No meter has the name"),
        ("{meters: S3, groups: {link: []}}", "is empty"),
        ("{meters: S3, groups: {a;b: S3}}", "cannot be named"),
        ("harden: {}", "is empty"),
    ],
)
def test_a_fault_is_named(text, message):
    with pytest.raises(InputError, match=message) as caught:
        read(text)
    assert len(caught.value.faults) == 1


def unnumbered(meters):
    return [replace(meter, number=0) for meter in meters]


def test_a_saved_design_keeps_its_whole_question(tmp_path):
    given = VILLAGE | {
        "meters": [{"at": "I2-3", "sigma": "1%"}, "S7-12"],
        "groups": {"link": ["SM3", "SM4", "I2-3"], "cabinet": ["I2-3", "S7-12"]},
    }
    design = placement.design(given, iterations=0)
    save_design(design, path := tmp_path / "design.yaml")
    saved, planned = load_scenario(path), design.scenario
    assert (saved.target, saved.model) == (planned.target, "ac")
    assert unnumbered(saved.meters) == unnumbered(design.meters)
    for one, other in zip(saved.conditions, planned.conditions, strict=True):
        assert vars(one) | {"network": None} == vars(other) | {"network": None}
    assert placement.check(saved).met
    assert saved.groups["cabinet"] == planned.groups["cabinet"]

    linked = {m.name for m in design.meters if m.unit in ("SM3", "SM4")} | {"I2-3"}
    for suffix in (".csv", ".xlsx"):
        save_design(design, path := tmp_path / f"design{suffix}")
        listed = load_scenario(VILLAGE | {"meters": str(path)})
        assert unnumbered(listed.meters) == unnumbered(design.meters)
        assert set(listed.groups["link"]) == linked


def test_a_saved_best_set_keeps_what_is_left_of_its_budget(tmp_path):
    given = VILLAGE | {"budget": 2.5, "target": {"within": {"loading": "best"}}}
    save_design(design := placement.design(given, iterations=0), path := tmp_path / "design.yaml")
    again = placement.design(path, iterations=0)
    assert (again.scenario.budget, again.added) == (0.5, ())
    assert again.best.deviation == pytest.approx(design.best.deviation, rel=0.02)


def test_a_feeder_starts_with_an_operators_scenario(tmp_path):
    (path := tmp_path / "scenario.yaml").write_text(starter_scenario("case33bw", tmp_path))
    design = placement.design(path, iterations=0)
    assert design.met
    assert (design.scenario.target[0].confidence, design.units[0][:2]) == (0.99, "SM")
    assert "smart-meters" not in starter_scenario("case30", tmp_path)


@pytest.mark.parametrize("harden", ["meter", "unit"])
@pytest.mark.parametrize("suffix", [".yaml", ".csv"])
def test_what_is_hardened_reads_back_as_protected(tmp_path, harden, suffix):
    branches = [{"from": 1, "to": 2, "x": 1}, {"from": 2, "to": 3, "x": 0}]
    given = {
        "network": {"branches": branches},
        "meters": [{"at": at, "unit": "RTU"} for at in ("P2", "P3")],
        "candidates": "none",
        "groups": {"link": ["P2"]},
        "target": {"k": 2, "of": "groups"},
    }
    assert placement.tuples(given, 1, of="groups").tuples == (("RTU",), ("link",))
    design = placement.design(given | {"harden": {harden: 1}})
    save_design(design, path := tmp_path / f"design{suffix}")
    saved = load_scenario(path if suffix == ".yaml" else given | {"meters": str(path)})
    assert ([meter.protected for meter in saved.meters], list(saved.groups)) == ([True], ["link"])
    assert placement.check(saved).met
