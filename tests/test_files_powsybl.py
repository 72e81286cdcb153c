"""CGMES, XIIDM and UCTE files."""

import io
import subprocess
import sys
import zipfile

import pytest

from benchmarks import readers
from placement.errors import InputError
from placement.files import load_scenario
from placement.files.networks.topology import Topology, switched

HEAD = (
    '<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" '
    'xmlns:cim="http://iec.ch/TC57/2013/CIM-schema-cim16#" '
    'xmlns:md="http://iec.ch/TC57/61970-552/ModelDescription/1#">'
)
PROFILES = {
    "EQ": ["EquipmentCore/3/1"],
    "TP": ["Topology/4/1"],
    "SSH": ["SteadyStateHypothesis/1/1"],
}


class Cgmes:
    """A set with the buses A (Oak), B and C, lines A-B and B-C, and loads at A and C."""

    def __init__(self, node_breaker=False):
        self.parts, self.node_breaker = {name: [] for name in PROFILES}, node_breaker
        self.add("EQ", "GeographicalRegion", "R")
        self.add("EQ", "SubGeographicalRegion", "SR", SubGeographicalRegion_Region="#R")
        self.add("EQ", "Substation", "S", "Yard", Substation_Region="#SR")
        self.add("EQ", "BaseVoltage", "kv", BaseVoltage_nominalVoltage=100)
        for bus in "ABC":
            self.bus(bus, "Oak" if bus == "A" else None)
        self.line("A", "B").line("B", "C")
        self.equipment("EnergyConsumer", "uA", "A").equipment("EnergyConsumer", "uC", "C")

    def add(self, part, kind, key, name=None, new=True, **properties):
        if new:
            properties["IdentifiedObject_name"] = name or key
        body = "".join(
            f'<cim:{tag} rdf:resource="#_{value[1:]}"/>'
            if str(value).startswith("#")
            else f"<cim:{tag}>{value}</cim:{tag}>"
            for tag, value in ((k.replace("_", "."), v) for k, v in properties.items())
        )
        subject = f'ID="_{key}"' if new else f'about="#_{key}"'
        self.parts[part].append(f"<cim:{kind} rdf:{subject}>{body}</cim:{kind}>")
        return self

    def bus(self, key, name=None, level=None, node=None):
        if not level:
            in_station = {"VoltageLevel_Substation": "#S", "VoltageLevel_BaseVoltage": "#kv"}
            self.add("EQ", "VoltageLevel", f"v{key}", **in_station)
        level = f"#v{level or key}"
        if not node:
            place = {"TopologicalNode_ConnectivityNodeContainer": level}
            self.add("TP", "TopologicalNode", key, name, TopologicalNode_BaseVoltage="#kv", **place)
        if self.node_breaker:
            place = {"ConnectivityNode_ConnectivityNodeContainer": level}
            self.add("EQ", "ConnectivityNode", f"n{key}", **place)
            place = {"ConnectivityNode_TopologicalNode": f"#{node or key}"}
            self.add("TP", "ConnectivityNode", f"n{key}", new=False, **place)
        return self

    def equipment(self, kind, key, *buses, **properties):
        self.add("EQ", kind, key, Equipment_EquipmentContainer=f"#v{buses[0][0]}", **properties)
        for i, bus in enumerate(buses, 1):
            own = {"Terminal_ConductingEquipment": f"#{key}", "ACDCTerminal_sequenceNumber": i}
            if self.node_breaker:
                own["Terminal_ConnectivityNode"] = f"#n{bus}"
            else:
                self.add(
                    "TP", "Terminal", f"{key}{i}", new=False, Terminal_TopologicalNode=f"#{bus}"
                )
            self.add("EQ", "Terminal", f"{key}{i}", **own)
            self.add("SSH", "Terminal", f"{key}{i}", new=False, ACDCTerminal_connected="true")
        return self

    def line(self, a, b, kind="ACLineSegment"):
        own = {f"{kind}_{key}": value for key, value in (("r", 0), ("x", 10), ("bch", 0))}
        return self.equipment(kind, a + b, a, b, ConductingEquipment_BaseVoltage="#kv", **own)

    def switch(self, a, b, is_open, kind="Breaker"):
        self.equipment(kind, f"K{a}{b}", a, b, Switch_normalOpen="false")
        return self.add("SSH", kind, f"K{a}{b}", new=False, Switch_open=str(is_open).lower())

    def files(self):
        for part, objects in self.parts.items():
            profiles = PROFILES[part] + ["EquipmentOperation/3/1"] * (
                self.node_breaker and part == "EQ"
            )
            model = "".join(
                f"<md:Model.profile>http://entsoe.eu/CIM/{each}</md:Model.profile>"
                for each in profiles
            )
            model += "<md:Model.modelingAuthoritySet>own</md:Model.modelingAuthoritySet>"
            model = f'<md:FullModel rdf:about="urn:uuid:{part}">{model}</md:FullModel>'
            yield f"own_{part}.xml", f"{HEAD}{model}{''.join(objects)}</rdf:RDF>"


@pytest.fixture
def read(tmp_path):
    def write_and_load(model, /, **keys):
        for name, text in model.files():
            (tmp_path / name).write_text(text)
        return load_scenario({"network": tmp_path, **keys})

    return write_and_load


def idle(scenario):
    return [scenario.network.grid.buses[bus] for bus in scenario.network.idle_buses]


def test_buses_and_branches_answer_to_their_names(read):
    scenario = read(Cgmes(), meters=["Poak", "POak-B", {"bus": "C", "device": "bc"}])
    assert [meter.at for meter in scenario.meters] == ["PA", "PA-B", "PC-B"]
    assert (scenario.network.bus_names, idle(scenario)) == ({0: "Oak"}, ["B"])
    assert scenario.network.grid.reactance.tolist() == [0.1, 0.1]
    assert {m.unit for m in read(Cgmes(), units="by-substation").meters} == {"RTU-Yard"}


@pytest.mark.parametrize("node_breaker", [False, True])
@pytest.mark.parametrize(
    "kind", ["EnergyConsumer", "AsynchronousMachine", "PowerElectronicsConnection", "Novelty"]
)
def test_whatever_stands_at_a_bus_may_inject(read, kind, node_breaker):
    model = Cgmes(node_breaker).bus("D").bus("E").line("C", "D").line("D", "E")
    scenario = read(model.equipment(kind, "new", "B").equipment(kind, "far", "E"))
    assert (idle(scenario), scenario.network.grid.branch_count) == (["D"], 4)
    assert any("Novelty" in each.name for each in scenario.ignored) == (kind == "Novelty")


def test_what_joins_buses_is_read_or_warned_of(read):
    assert read(Cgmes().line("A", "C", "EquivalentBranch")).network.grid.branch_count == 3
    scenario = read(Cgmes().line("B", "A", "Novelty"))
    assert (idle(scenario), "may join or part buses" in scenario.warnings[0]) == ([], True)


@pytest.mark.parametrize("node_breaker", [False, True])
@pytest.mark.parametrize("kind", ["Breaker", "Fuse"])
def test_a_line_that_is_open_at_one_end_is_left_out(read, kind, node_breaker):
    for is_open, branches in ((True, 2), (False, 3)):
        model = Cgmes(node_breaker).bus("Cbay", level="C").line("A", "Cbay")
        grid = read(model.switch("C", "Cbay", is_open, kind)).network.grid
        assert (grid.buses, grid.branch_count) == (("A", "B", "C"), branches)


def test_a_bus_may_span_two_voltage_levels(read):
    model = Cgmes(node_breaker=True).bus("D", node="B").switch("B", "D", False)
    scenario = read(model.equipment("EnergyConsumer", "uD", "D"))
    assert (scenario.network.grid.buses, idle(scenario)) == (("A", "B", "C"), [])


def test_rated_voltages_that_are_not_the_nominal_ones(read):
    model = Cgmes().equipment("PowerTransformer", "T", "A", "C")
    for end, kv, x in ((1, 110, 12.1), (2, 100, 0)):
        own = {"r": 0, "x": x, "b": 0, "ratedU": kv, "PowerTransformer": "#T"}
        own = {f"PowerTransformerEnd_{key}": value for key, value in own.items()}
        own |= {"TransformerEnd_endNumber": end, "TransformerEnd_Terminal": f"#T{end}"}
        model.add("EQ", "PowerTransformerEnd", f"end{end}", **own)
    assert 1 / read(model).network.grid.susceptance[2] == pytest.approx(0.11)


def test_a_set_that_is_not_whole_or_not_one_is_refused(read, tmp_path):
    with pytest.raises(InputError, match="boundary set seems to be missing"):
        read(Cgmes().line("A", "X"))
    model = Cgmes().add("SSH", "Terminal", "AB1", new=False, ACDCTerminal_connected="false")
    with pytest.raises(InputError, match="disagree on 'connected'"):
        read(model)
    read(Cgmes())
    (tmp_path / "own_TP.xml").unlink()
    with pytest.raises(InputError, match="TP file seems to be missing"):
        load_scenario(tmp_path)


def test_a_closed_switch_inside_one_bus_is_no_cause_for_doubt(read):
    model = Cgmes().switch("B", "B", False)
    for side in (1, 2):
        model.add(
            "EQ", "ConnectivityNode", f"n{side}", ConnectivityNode_ConnectivityNodeContainer="#vB"
        )
        model.add("EQ", "Terminal", f"KBB{side}", new=False, Terminal_ConnectivityNode=f"#n{side}")
    scenario = read(model)
    assert (idle(scenario), scenario.warnings) == (["B"], ())


def test_an_authority_may_have_several_files(read, tmp_path):
    model, other = Cgmes(), Cgmes()
    other.parts = {part: [] for part in PROFILES}
    other.add("EQ", "GeographicalRegion", "R2")
    equipment = dict(other.files())["own_EQ.xml"]
    for number, authority in enumerate(("border", "border", "abroad")):
        text = equipment.replace(">own<", f">{authority}<").replace("uuid:EQ", f"uuid:EQ{number}")
        (tmp_path / f"more{number}_EQ.xml").write_text(text.replace("R2", f"R2{number}"))
    assert read(model).network.branch_names == ("A-B", "B-C")


def zipped(files):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name, content in files:
            archive.writestr(name, content)
    return packed.getvalue()


def test_zips_of_zips(tmp_path):
    inner = [(f"a/{name}.zip", zipped([(name, text)])) for name, text in Cgmes().files()]
    (tmp_path / "set.zip").write_bytes(zipped([*inner, ("copy.zip", inner[0][1])]))
    assert load_scenario(tmp_path / "set.zip").network.branch_names == ("A-B", "B-C")


def test_the_comparison_completes_a_variant_from_its_whole_set(tmp_path):
    whole, variant = dict(Cgmes().files()), dict(Cgmes().line("A", "C").files())
    for folder, files in (("base", whole), ("variant", variant)):
        (tmp_path / folder).mkdir()
        for name, text in files.items():
            (tmp_path / folder / name).write_text(text)
    (tmp_path / "variant" / "own_SSH.xml").unlink()
    sets = {place.name: {f.name for f in files} for place, files in readers.networks(tmp_path)}
    assert sets == {"base": set(whole), "variant": set(whole)}
    assert readers.main(tmp_path) == {("CGMES", "agree"): 2}


def test_cgmes_measurements(read, tmp_path):
    model = Cgmes()
    for name, kind, terminal in (
        ("mw", "ThreePhaseActivePower", "AB2"),
        ("mvar", "ThreePhaseReactivePower", "AB2"),
        ("load", "ThreePhaseActivePower", "uC1"),
        ("amps", "LineCurrent", "BC1"),
    ):
        own = {"Measurement_measurementType": kind, "Measurement_Terminal": f"#{terminal}"}
        model.add("EQ", "Analog", name, **own)
    scenario = read(model, meters=tmp_path)
    assert [(meter.name, meter.at) for meter in scenario.meters] == [("mw", "PB-A"), ("load", "PC")]
    assert {each.name for each in scenario.ignored} == {"mvar", "amps"}
    assert [m.at for m in read(model, meters=tmp_path, model="ac").meters] == [
        "PB-A",
        "QB-A",
        "IB-C",
        "PC",
    ]


def analog(model, name, kind, terminal):
    own = {"Measurement_measurementType": kind, "Measurement_Terminal": f"#{terminal}"}
    model.add("EQ", "Analog", name, **own)


@pytest.mark.parametrize("node_breaker", [False, True])
@pytest.mark.parametrize("is_shared", [False, True])
def test_measurements_at_a_breaker(read, tmp_path, node_breaker, is_shared):
    """The breaker feeds the line to D, and perhaps a load as well."""
    model = Cgmes(node_breaker).bus("D").bus("C2", level="C", node="C" * node_breaker)
    model.switch("C", "C2", is_open=False).line("C2", "D")
    model.equipment("EnergyConsumer", "uD", "D")
    if is_shared:
        model.equipment("EnergyConsumer", "more", "C2")
    analog(model, "kv", "Voltage", "KCC21")
    analog(model, "mw", "ThreePhaseActivePower", "KCC21")
    scenario = read(model, meters=tmp_path, model="ac")
    found = {meter.name: (meter.kind, meter.bus) for meter in scenario.meters}
    assert found == {"kv": ("voltage", 2)} | ({} if is_shared else {"mw": ("flow", 2)})


def test_closing_a_bays_breaker_brings_its_line_back(read):
    model = Cgmes().bus("C2", level="C").switch("C", "C2", is_open=True).line("C2", "A")
    network = read(model).network
    for name in ("KCC2", "C2A"):
        grid = switched(network, close=Topology(network.case).locator.switchable(name)).grid
        assert (network.grid.branch_count, grid.branch_count, grid.bus_count) == (2, 3, 3)


@pytest.mark.parametrize("kind", ["ExternalNetworkInjection", "EnergySource"])
def test_an_external_grid_is_the_slack(read, kind):
    case = read(Cgmes().equipment(kind, "feed", "B")).network.case
    assert [bus.id for bus in case.buses if bus.slack] == ["B"]


XIIDM = """<i:network xmlns:i="http://www.powsybl.org/schema/iidm/1_12" id="own"
 xmlns:m="http://www.powsybl.org/schema/iidm/ext/measurements/1_0" forecastDistance="0"
 caseDate="2026-01-01T00:00:00.000Z" sourceFormat="own" minimumValidationLevel="EQUIPMENT">
<i:substation id="S" name="Yard">
 <i:voltageLevel id="VA" nominalV="100" topologyKind="BUS_BREAKER">
  <i:busBreakerTopology><i:bus id="A"/><i:bus id="A2"/>
   <i:switch id="K" kind="BREAKER" retained="true" open="false" bus1="A" bus2="A2"/>
  </i:busBreakerTopology>
  <i:load id="LA" loadType="UNDEFINED" p0="-5" q0="2" bus="A2" connectableBus="A2"/>
 </i:voltageLevel>
 <i:voltageLevel id="VB" nominalV="100" topologyKind="NODE_BREAKER">
  <i:nodeBreakerTopology><i:busbarSection id="B" name="Elm" node="0"/>
   <i:switch id="K1" kind="BREAKER" retained="false" open="false" node1="0" node2="1"/>
   <i:switch id="K2" kind="BREAKER" retained="false" open="true" node1="0" node2="2"/>
  </i:nodeBreakerTopology>
 </i:voltageLevel>
</i:substation>
<i:line id="L1" r="0" x="10" g1="0" b1="0" g2="0" b2="0"
 voltageLevelId1="VA" bus1="A2" connectableBus1="A2"
 voltageLevelId2="VB" node2="1"/>
<i:line id="L2" r="0" x="20" g1="0" b1="0" g2="0" b2="0"
 voltageLevelId1="VA" bus1="A" connectableBus1="A"
 voltageLevelId2="VB" node2="2"/>
<i:extension id="L1"><m:measurements>
 <m:measurement id="mw" type="ACTIVE_POWER" side="TWO" value="5"
  standardDeviation="2" valid="true"/>
 <m:measurement id="kv" type="VOLTAGE" side="ONE" value="99" standardDeviation="1" valid="true"/>
 <m:measurement id="bad" type="ACTIVE_POWER" side="ONE" value="5" valid="false"/>
</m:measurements></i:extension>
</i:network>"""


def test_xiidm_with_its_switches_and_measurements(tmp_path):
    (path := tmp_path / "own.xiidm").write_text(XIIDM)
    scenario = load_scenario({"network": path, "meters": [path, "PA", "PA2-Elm"]})
    assert (scenario.network.branch_names, idle(scenario)) == (("A-B",), ["B"])
    assert [meter.at for meter in scenario.meters] == ["PB-A", "PA", "PA-B"]
    case = scenario.network.case
    assert (scenario.meters[0].sigma, case.buses[0].load) == (0.02, 0.05 + 0.02j)
    assert [(s.kind, s.bus, s.sigma) for s in case.sensors if s.reactive] == [
        ("voltage", "A", 0.01)
    ]
    assert {each.name for each in scenario.ignored if each.kind == "meter"} == {"kv", "bad"}
    voltage = load_scenario({"network": path, "meters": path, "model": "ac"}).meters[1]
    assert (voltage.name, voltage.at, voltage.sigma) == ("kv", "VA", 0.01)
    assert "measurements in own are not used" in load_scenario(path).warnings[0]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_document_type_is_refused_before_any_library_sees_it(tmp_path, encoding):
    doctype = '<!DOCTYPE x [<!ENTITY name "Oak">]>\n'
    (tmp_path / "own.xiidm").write_text(doctype + XIIDM.replace("Elm", "&name;"), encoding)
    files = [(name, (doctype + text).encode(encoding)) for name, text in Cgmes().files()]
    (tmp_path / "set.zip").write_bytes(zipped([("inner.zip", zipped(files))]))
    for name in ("own.xiidm", "set.zip"):
        with pytest.raises(InputError, match="declares a document type"):
            load_scenario(tmp_path / name)


UCTE = """##C 2007.05.01
##N
##ZFR
FOAK__11 Oak          0 3 400.00 0.00000 0.00000 -100.00 0.00000 9999.00 -9999.0 9999.00 -9999.0
FELM__11 Elm          0 0        0.00000 0.00000 0.00000 0.00000
FELM__21 Elm low      0 0        100.000 0.00000 0.00000 0.00000
##L
FOAK__11 FELM__11 1 8 1.0000 14.440 0.000000   1000
FOAK__11 FELM__11 A 0 1.0000 28.880 0.000000   1000
##T
FELM__21 FELM__11 1 0 220.0 380.0 500.0 0.1000 24.200 0.000000 0.0000   1000
"""


def test_ucte_agrees_with_a_second_reader(tmp_path):
    import powerio

    (path := tmp_path / "own.uct").write_text(UCTE)
    scenario = load_scenario({"network": path, "meters": {"bus": "oak", "to": "elm", "ckt": "A"}})
    theirs = [row["x"] for row in powerio.parse(path).value.branches if row["in_service"]]
    assert 1 / scenario.network.grid.susceptance == pytest.approx([0.02, 0.05]) == theirs
    assert (scenario.meters[0].at, idle(scenario)) == ("PFOAK__11-FELM__11#2", ["FELM__11"])


@pytest.mark.parametrize("code", ["3", "2"])
def test_the_slack_has_no_forecast_whether_it_is_marked_or_not(tmp_path, code):
    (path := tmp_path / "own.uct").write_text(UCTE.replace("0 3 400", f"0 {code} 400"))
    scenario = load_scenario({"network": path, "forecasts": "30%", "zero_injection": "auto"})
    assert [forecast.at for forecast in scenario.forecasts] == ["PFELM__21"]
    assert any("marks no slack" in each for each in scenario.warnings) == (code == "2")


def test_other_formats_start_without_the_large_libraries():
    code = "import placement, sys; placement.load_scenario('case9'); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"pypowsybl", "pandas", "powerio"} & set(loaded)
