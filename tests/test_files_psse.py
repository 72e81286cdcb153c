"""RAW and RAWX files."""

import cmath
import json
import math
from fractions import Fraction

import pytest

from placement.electrical import electrical, operating_point
from placement.errors import InputError
from placement.files import load_scenario
from placement.files.networks.topology import Topology, switched

ORDER = (
    *("general", "bus", "load", "shunt", "gen", "line", "switch", "transformer", "area", "dc"),
    *("vsc", "tables", "mtdc", "sections", "zone", "transfer", "owner", "facts", "switched"),
    *("gne", "machine", "station"),
)


def line(a, b, ckt="1", x=0.1, status=1):
    return f"{a},{b},'{ckt}',0,{x},0,''," + "0," * 16 + str(status)


def transformer(ratio=1.0, table=0, angle=0, codes="1,1", z="0,0.2,100"):
    winding = f"{ratio},0,{angle}," + "0," * 20 + str(table)
    return f"3,4,0,'1',{codes},1,0,0,2,'T1',1\n{z}\n{winding}\n,0"


GRID = {
    "bus": "1,'OAK',230,3\n2,'O'ELM, / 2',230\n3,'ASH',230\n4,'FIR',115",
    "load": "3,'1',1,1,1,20,5\n4,'1',1,1,1,10,0",
    "gen": "1,'1',30,0",
    "line": "\n".join((line(1, 2), line(2, 3), line(1, 3))),
    "transformer": transformer(),
}


def raw(**sections):
    body = (f"{text}\n0\n" if (text := (GRID | sections).get(name)) else "0\n" for name in ORDER)
    return "0, 100, 35\n\n\n" + "".join(body) + "Q\n"


@pytest.fixture
def read(tmp_path):
    def write_and_load(text, name="grid.raw", **keys):
        (tmp_path / name).write_text(text)
        return load_scenario({"network": tmp_path / name, **keys})

    return write_and_load


def facts(scenario):
    network = scenario.network
    return network.branch_names, network.grid.susceptance.tolist(), network.idle_buses


@pytest.mark.parametrize(
    "text",
    [
        raw().replace("1,2,'1'", "1,-2,'1'"),
        raw().replace("\n0\n", "\n  0, end\n"),
        raw().replace("\n0\n", "\n0 / fin\n@! a heading\n/ a remark\n\n"),
        raw().replace("0\nQ\n", "0\n// written by a converter\n"),
        raw().replace("1,'1',30,0", "1 '1' 30 0 / the slack"),
        raw().replace("\n\n0\n", "\n\nGENERAL, THRSHZ=0.0001\nRATING, 1, 'A'\n0\n", 1),
        raw().replace("\n\n0\n", "\n\n", 1),
    ],
)
def test_forms_that_mean_the_same(read, text):
    scenario = read(text)
    assert facts(scenario) == (("1-2", "2-3", "1-3", "3-4"), [10, 10, 10, 5], (1,))
    assert (scenario.network.bus_names[1], scenario.warnings) == ("O'ELM, / 2", ())
    assert [bus.load for bus in scenario.network.case.buses] == [0, 0, 0.2 + 0.05j, 0.1]


def test_a_revision_that_is_not_read_is_named(read):
    with pytest.raises(InputError, match="RAW 37 is not a supported revision"):
        read(raw().replace("100, 35", "100, 37"))
    with pytest.raises(InputError, match="states no revision"):
        read("0 100.0\n\n\n1,3,0,0,0,0,1,1,0,'OAK',230,1\n" + "0\n" * 12)
    with pytest.raises(InputError, match="changes to another case"):
        read(raw(load="9,'1',1,1,1,20,5").replace("0, 100", "1, 100"))


def station(to_one, coupler=1, node=1):
    """Bus 3 has the load and line 2-3 on one bar, and line 1-3 and the transformer on another."""
    return (
        f"7,'YARD'\n1,'A',3,1\n2,'B',3,1\n3,'BAY',3,{node}\n0\n"
        f"1,2,'1','TIE',2,{coupler}\n2,3,'1','CB',2,{to_one}\n0\n"
        "3,1,'L','1'\n3,1,'B',2,'1'\n3,3,'B',1,'1'\n3,2,'2',4,'1'\n0"
    )


@pytest.mark.parametrize("yard", [station(0), station(1, node=0)])
def test_an_open_breaker_takes_its_line_out(read, yard):
    scenario = read(raw(station=yard), meters=["P1-3"])
    assert scenario.network.grid.buses == (1, 2, 3, 4)
    assert (scenario.network.branch_names, scenario.meters) == (("1-2", "2-3", "3-4"), ())


def test_an_open_coupler_parts_a_bus(read):
    assert facts(read(raw(station=station(1)))) == facts(read(raw()))
    scenario = read(raw(station=station(1, 0)), meters=["P3-1", "P3"], units="by-substation")
    assert scenario.network.branch_names == ("1-2", "2-3", "1-3/2", "3/2-4")
    assert [(m.at, m.unit) for m in scenario.meters] == [("P3/2-1", "RTU-YARD"), ("P3", "RTU-YARD")]
    assert "part bus 3" in scenario.warnings[0]


@pytest.mark.parametrize(
    ("text", "x"),
    [
        (transformer(1.05, table=1), Fraction("0.2") * Fraction("1.1") * Fraction("1.05")),
        (transformer(1.3, table=1), Fraction("0.2") * Fraction("1.2") * Fraction("1.3")),
        (transformer(angle=-15, table=2), Fraction("0.25")),
        (transformer(241.5, codes="2,2", z="0,0.1,50"), Fraction("0.21")),
        (transformer(codes="1,3", z="3e6,0.05,100"), Fraction("0.04")),
    ],
)
def test_transformer_units_and_correction_tables(read, text, x):
    tables = "1,0.9,0.8,0,1.0,1.0,0,1.1,1.2,0,0,0,0\n2,-30,1.5,0,0,1,0,30,1.5,0,0,0,0"
    grid = read(raw(transformer=text, tables=tables)).network.grid
    assert 1 / grid.susceptance[-1] == pytest.approx(float(x), rel=1e-12)


@pytest.mark.parametrize(
    ("section", "text", "idle", "warned"),
    [
        ("vsc", "'V',1\n2,1\n4,2", (), False),
        ("vsc", "'V',0\n2,1\n4,2", (1,), False),
        ("mtdc", "'M',2,1,1,1\n2,1\n4,1\n1,2\n1,2,'1'", (), False),
        ("machine", "2,'1',1", (), False),
        ("gne", "'G','model',1,2,1,0,0\n1,1,2\n0", (), False),
        ("facts", "'STATCOM',2,0,1", (1,), False),
        ("facts", "'UPFC',2,4,1", (), True),
    ],
)
def test_other_equipment_injects_at_its_own_buses(read, section, text, idle, warned):
    scenario = read(raw(**{section: text}))
    assert (scenario.network.idle_buses, bool(scenario.warnings)) == (idle, warned)


def fed(network):
    """MW + j MVAr at each bus in the power flow, and what that assumes."""
    point = operating_point(network)
    assert point.solved
    return 100 * electrical(network).circuit.injections(point.voltage), " ".join(point.assumed)


def solved_buses(network):
    pairs = zip((3, 1, 1, 2), map(cmath.polar, operating_point(network).voltage), strict=True)
    rows = (f"'',230,{kind},1,1,1,{vm},{math.degrees(va)}" for kind, (vm, va) in pairs)
    return "\n".join(f"{bus},{row}" for bus, row in enumerate(rows, 1))


@pytest.mark.parametrize(
    "schedule", ["1,10,20.4,100,0,0", "1,10,-20,100,0,0", "2,10,200,100,0,0", "1,10,20.4,102,0,10"]
)
def test_a_two_terminal_dc_line_runs_to_its_schedule(read, schedule):
    """Each is 200 A through 10 ohms, into an inverter at 100 kV."""
    dc = f"'D',{schedule}\n2,1,20,15,0,0\n4,2,20,18,0,10"
    power, assumed = fed(read(raw(dc=dc)).network)
    no_load = (100 + 2 * 3 / math.pi * 10 * 0.2) / math.cos(math.radians(18))
    assert power[1] == pytest.approx(-20.4 * complex(1, math.tan(math.radians(15))))
    assert power[3] == pytest.approx(20 - 10 - 0.2j * math.sqrt(no_load**2 - 100**2))
    assert "schedule: at 2 of the buses" in assumed
    assert "as 0" not in assumed


def test_a_solved_state_overrules_a_dc_schedule(read):
    dc = "'D',1,10,{},100\n2,1,20,15\n4,1,20,18"
    network = read(raw(dc=dc.format(20))).network
    power, assumed = fed(read(raw(dc=dc.format(50), bus=solved_buses(network))).network)
    assert (power, assumed) == (pytest.approx(fed(network)[0]), "")


@pytest.mark.parametrize(
    "dc", [{"dc": "'D',1,10,20,0\n2\n4"}, {"dc": "'D',1,0,-90,10,0,5\n2\n4"}, {"vsc": "'V'\n2\n4"}]
)
def test_a_dc_schedule_that_cannot_run_is_not_known(read, dc):
    assert "as 0: at 2 of the buses" in fed(read(raw(**dc)).network)[1]


def test_voltage_source_converters_run_to_their_schedule(read):
    vsc = "'V',1,10\n2,1,1,100,1.01,100,1,0\n4,2,2,20,0.8,0,0,50"
    network = read(raw(vsc=vsc)).network
    power = fed(network)[0]
    assert (power[1].real, power[3]) == pytest.approx((-20 - 0.4 - 0.3 - 0.05, 20 - 10 + 15j))
    assert abs(operating_point(network).voltage[1]) == pytest.approx(1.01)


def regulating(read, bus, volts=1.02, buses=GRID["bus"] + ",2", **sections):
    gen = GRID["gen"] + f"\n4,'1',5,0,99,-99,{volts},{bus}"
    return read(raw(bus=buses, gen=gen, **sections)).network


def test_a_generator_holds_the_bus_that_it_regulates_unless_the_file_is_solved(read):
    point = operating_point(network := regulating(read, 3))
    assert (abs(point.voltage[2]), point.assumed) == (pytest.approx(1.02), ())
    solved = operating_point(regulating(read, 3, 1.05, solved_buses(network)))
    assert (solved.voltage, solved.assumed) == (pytest.approx(point.voltage), ())


@pytest.mark.parametrize(
    ("bus", "lines"), [(1, GRID["line"]), (9, GRID["line"]), (2, line(1, 2) + "\n" + line(1, 3))]
)
def test_a_generator_that_cannot_reach_its_bus_holds_its_own(read, bus, lines):
    point = operating_point(regulating(read, bus, line=lines))
    assert (point.solved, abs(point.voltage[3])) == (True, pytest.approx(1.02))
    assert "own voltage" in point.assumed[0]


def test_a_line_from_a_bus_to_itself_has_no_charging(read):
    loop = line(2, 2).replace("0.1,0,", "0.1,0.5,")
    assert not electrical(read(raw(line=f"{GRID['line']}\n{loop}")).network).circuit.shunt.any()


def test_a_circuit_by_its_id_or_by_its_row(read):
    text = raw(line="\n".join((line(1, 2, "2"), line(2, 1, "1", status=0), line(2, 3, "A"))))
    meters = [{"bus": 1, "to": 2, key: value} for key in ("ckt", "circuit") for value in (1, 2)]
    scenario = read(text, meters=[*meters, "P2-3 ckt a", "PT1@fir"], target={"outages": "t1"})
    assert [meter.at for meter in scenario.meters] == ["P1-2", "P1-2", "P2-3", "P4-3"]
    assert [each.name for each in scenario.ignored if each.kind == "meter"] == ["P1-2#2"] * 2
    assert scenario.target[0].outages == (2,)
    with pytest.raises(InputError, match=r"no circuit B .* 2-3 \(ckt A\)"):
        read(text, meters={"bus": 2, "to": 3, "ckt": "B"})


def test_rawx_is_the_same_grid(read):
    def table(fields, *rows):
        return {"fields": fields.split(), "data": list(rows)}

    network = {
        "caseid": table("ic sbase rev", 0, 100, 35),
        "bus": table("ibus baskv", [1, 230], [2, 230], [3, 230], [4, 115]),
        "load": table("ibus pl", [3, 20], [4, 10]),
        "generator": table("ibus stat", [1, 1], [2, 0]),
        "acline": table("ibus jbus xpu stat", [1, 2, 0.1, 1], [2, 3, 0.1, None], [1, 3, 0.1, 1]),
        "transformer": table("ibus jbus x1_2", [3, 4, 0.2]),
    }
    assert facts(read(json.dumps({"network": network}), "grid.rawx")) == facts(read(raw()))
    network["novelty"] = table("ibus", [2])
    scenario = read(json.dumps({"network": network}), "grid.rawx")
    assert (scenario.network.idle_buses, "novelty" in scenario.warnings[0]) == ((), True)


def test_revision_36(read):
    def table(name, *rows):
        return "\n".join((*rows, f"0 / END OF {name} DATA\n"))

    lines = line(1, 2) + ",0,1", line(2, 3) + ",1,1", line(1, 3)
    text = "0, 100, 36\n\n\n0\n" + "".join(
        table(name, *rows)
        for name, *rows in (
            ("BUS", GRID["bus"], "5,'YEW',115"),
            ("LOAD", GRID["load"]),
            ("FIXED SHUNT",),
            ("VOLTAGE DROOP CONTROL", "'D',1,2,0,-9,9"),
            ("GENERATOR", GRID["gen"]),
            ("SWITCHING DEVICE RATING SET", "'R','rated',100"),
            ("BRANCH", *lines),
            ("SYSTEM SWITCHING DEVICE", "4,5,'1',0.0001,'R',0,1,1,2,'CB'"),
            ("TRANSFORMER", transformer()),
        )
    )
    scenario = read(text + "0\n" * 13 + "'RES','homes'\n0\n'I',1\n0\n'I',1,1,2\n0\n0\nQ\n")
    assert scenario.network.branch_names == ("1-2", "1-3", "3-4")
    assert (scenario.network.grid.buses, scenario.warnings) == ((1, 2, 4), ())
    assert scenario.network.case.branches[-1][4:7] == ("a switch is open", None, "CB")


def test_a_whole_case_that_is_marked_as_changes_is_read_with_a_warning(read):
    scenario = read(raw().replace("0, 100", "1, 100"))
    assert (facts(scenario), "IC = 1" in scenario.warnings[0]) == (facts(read(raw())), True)


@pytest.mark.parametrize("remark", ["PSS®E 30", "PSS(R)E-30.3", "PSS/E-29"])
def test_a_revision_that_a_remark_names(read, remark):
    buses = "1,'OAK',230,3,0,0,1,1,1,0\n2,'ELM',230,1,0,15,1,1,1,0"
    text = f"0 100 / {remark}\n\n\n{buses}\n0\n0\n0\n1,2,'1',0,0.1\n" + "0\n" * 13 + "Q\n"
    assert electrical(read(text).network).circuit.shunt == pytest.approx([0, 0.15j])


@pytest.mark.parametrize(("status", "compensated"), [(0, ()), (1, (1,))])
def test_a_switched_shunt_has_a_status(read, status, compensated):
    text = raw(switched=f"2,'1',1,0,{status},1.05,0.95,0,0,100,'',25")
    scenario = read(text, model="ac", zero_injection="auto")
    assert scenario.compensated == compensated
    assert electrical(scenario.network).exchanged[2, 1] == status * 0.25j


def test_the_parts_of_a_load(read):
    scenario = read(raw(load="3,'1',1,1,1,20,5,4,3,2,1,1,1,0,7,-6,1"))
    model = electrical(scenario.network)
    assert model.drawn[:, 2] == pytest.approx([0.2 + 0.05j, 0.04 + 0.03j, 0.02 - 0.01j])
    assert model.generation[2] == pytest.approx(0.07 - 0.06j)


def test_an_open_coupler_can_be_closed(read):
    network = read(raw(station=station(1, 0))).network
    closed = switched(network, close=Topology(network.case).locator.switchable("TIE"))
    assert (network.grid.bus_count, closed.grid.bus_count) == (5, 4)


@pytest.mark.parametrize(("place", "is_warned"), [("OAK", True), ("\n\n", False)])
def test_a_name_that_is_not_utf8_gets_a_warning(tmp_path, place, is_warned):
    (path := tmp_path / "grid.raw").write_bytes(
        raw().replace(place, place[0] + "É" + place[1:], 1).encode("cp1252")
    )
    assert ("Windows-1252" in "".join(load_scenario(path).warnings)) == is_warned


def test_a_slack_with_no_machine_is_no_zero_injection(read):
    assert read(raw(gen="3,'1',30,0")).network.idle_buses == (1,)
