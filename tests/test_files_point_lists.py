"""Point lists as a control centre exports them."""

import math

import openpyxl
import pytest
from test_files_psse import line, raw

import placement
from placement.errors import InputError
from placement.files import load_scenario, save_design

BUSES = "1,'OAK',230,3\n2,'ELM',230\n3,'ASH',230\n4,'ASH',115"
LOADS = "2,'1',1,1,1,20\n2,'2',1,1,1,20\n2,'3',0,1,1,20\n4,'1',1,1,1,10"
LINES = "\n".join((line(1, 2, "2"), line(1, 2, "1"), line(2, 3, "A"), line(1, 3)))
CHAIN = {"branches": [{"from": 1, "to": 2, "x": 0.1}, {"from": 2, "to": 3, "x": 0.2}]}
BY_NAME = "Point,Substation,Device,Measurement type,RTU,Status\n"


@pytest.fixture
def read(tmp_path):
    (tmp_path / "grid.raw").write_text(raw(bus=BUSES, load=LOADS, line=LINES))

    def write_and_load(text, network=tmp_path / "grid.raw", top=(), **options):
        (tmp_path / "m.csv").write_text(text, encoding="utf-8")
        meters = {"file": tmp_path / "m.csv", **options}
        return load_scenario({"network": network, "meters": meters, **dict(top)})

    return write_and_load


def places(scenario):
    return [meter.at for meter in scenario.meters]


def unused(scenario):
    return {each.name: each.reason for each in scenario.ignored if each.kind == "meter"}


@pytest.mark.parametrize(
    ("station", "device", "at"),
    [
        ("OAK", "LINE OAK-ELM 2", "P1-2"),
        ("elm", "Line Oak - Elm ckt 1", "P2-1#2"),
        ("OAK", "LN ELM 1", "P1-2#2"),
        ("OAK", "OAK_ELM #2", "P1-2#2"),
        ("ASH", "to ELM", "P3-2"),
        ("ELM", "ELM-ASH A", "P2-3"),
        ("ASH", "T1 LV", "P4-3"),
        ("ASH 230", "XFMR T1", "P3-4"),
        ("ASH", "LOAD 1", "P4"),
        ("OAK", "G1", "P1"),
        ("ASH", "BUS 115", "P4"),
    ],
)
def test_a_station_and_a_device(read, station, device, at):
    assert places(read(f"{BY_NAME}7,{station},{device},MW,R,Active")) == [at]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("OAK,LINE OAK-ELM,MW,R,Active", r"Several branches .* 1-2 \(ckt 2\), 1-2#2 \(ckt 1\)"),
        ("ASH,T1,MW,R,Active", r"Several buses .* 3 \(ASH, 230 kV\), 4 \(ASH, 115 kV\)"),
        ("ASH,,MW,R,Active", "Several buses"),
        ("ELM,LOAD 7,MW,R,Active", "no device 'LOAD 7' at 'ELM'. It has .* load 1, load 2"),
        ("ELM,LINE OAK-ASH,MW,R,Active", "no device"),
        ("OAK,LINE 3,MW,R,Active", "no device 'LINE 3'"),
        ("OAKK,GEN 1,MW,R,Active", "Did you mean 'OAK'"),
        ("OAK,GEN 1,Furlongs,R,Active", "Unknown quantity"),
        ("OAK,GEN 1,MW MVAr,R,Active", "unclear which quantity"),
        ("OAK,GEN 1,MW,R,Perhaps", "unclear what 'Perhaps' means"),
        ("OAK,GEN 1,MW,R,\n8,OAK,GEN 1,MW,R,Active", "unclear what '' means"),
        ("OAK,GEN 1,,R,Active\n8,OAK,GEN 1,MVAr,R,Active", "does not say what it measures"),
    ],
)
def test_a_row_in_doubt_is_a_question(read, row, message):
    with pytest.raises(InputError, match=rf"m\.csv:2: .*{message}"):
        read(f"{BY_NAME}7,{row}")


def test_a_station_may_be_named_like_a_type_of_device(read):
    buses = [{"id": 1, "name": "Tie Creek"}, {"id": 2, "name": "Creek"}, {"id": 3, "name": "Elm"}]
    network = {"buses": buses, "branches": [{"from": 1, "to": 3}, {"from": 2, "to": 3}]}
    rows = "Station,Device\nElm,Tie Creek-Elm\nElm,LINE Creek-Elm"
    assert places(read(rows, network)) == ["P3-1", "P3-2"]


def test_a_name_that_two_buses_share_lists_them(read):
    assert places(read("at\nPelm-oak\nAash 115\nP(Oak)")) == ["P2-1", "A4", "P1"]
    with pytest.raises(InputError, match=r"Choose from 3 \(ASH, 230 kV\), 4 \(ASH, 115 kV\)"):
        read("at\nPASH")


def test_other_quantities_are_listed_and_are_no_faults(read):
    rows = ["1,3,MW", "1,3,MVAr", "1,,kV", "1,3,Amps", "1,,Hz", "3,4,Tap", "1,,A", "99,,kV"]
    for heading in ("Measurement type", "Eng Units", "Unit"):
        scenario = read(f"Bus,To bus,{heading}\n" + "\n".join(rows))
        assert (places(scenario), len(unused(scenario))) == (["P1-3"], 7)
    scenario = read("Bus,To bus,Type\n1,,A\n2,,A", CHAIN)
    assert (places(scenario), "amperes" in scenario.warnings[0]) == ([], True)


def test_reactive_power_and_voltages_count_under_ac(read):
    rows = (
        "OAK,LINE OAK-ASH,MVAr,2\nASH,T1 LV,kV,2.3 kV\nELM,BUS,kV,0.5%\nOAK,TO ASH,current phasor,"
        "\nOAK,TO ASH,A,\nELM,LOAD 1,MVAr,3\nELM,LOAD 1,MW,\nELM,LOAD 2,MVAr,4"
    )
    scenario = read(f"Station,Device,Units,Sigma (MW)\n{rows}", top={"model": "ac"})
    assert places(scenario) == ["Q1-3", "V4", "V2", "S1-3", "I1-3", "Q2"]
    assert [m.sigma for m in scenario.meters] == pytest.approx(
        [0.02, 0.02, 0.005, 0.01, 0.01, 0.05]
    )
    assert places(read("Q1-3\nS2\nV4", top={"model": "ac"})) == ["Q1-3", "S2", "V4"]


@pytest.mark.parametrize(
    ("row", "message"),
    [("P99,MVAr,1", "no bus '99'"), ("Q2,,some", "must be a number"), ("V2,kV,1", "not suit")],
)
def test_a_bad_reactive_row_is_a_fault_only_under_ac(read, row, message):
    text = f"at,Units,Sigma (MW)\nP1,MW,1\n{row}"
    assert places(read(text)) == ["P1"]
    with pytest.raises(InputError, match=rf"m\.csv:3: .*{message}"):
        read(text, top={"model": "ac"})


def test_the_letter_and_the_quantity_must_agree(read):
    with pytest.raises(InputError, match="unclear which quantity 'Q MW'"):
        read("at,Units\nQ1,MW")


def test_a_reactive_sum_needs_the_compensator_too(read, tmp_path):
    shunt = "4,'1',1,0,1,1.05,0.95,0,0,100,'',10,1,1,10"
    (path := tmp_path / "shunt.raw").write_text(
        raw(bus=BUSES, load=LOADS, line=LINES, switched=shunt)
    )
    rows = "at,Device\nS4,LOAD 1"
    assert places(read(rows, path, top={"model": "ac"})) == ["P4"]
    assert places(read(f"{rows}\nQ4,CAP 1", path, top={"model": "ac"})) == ["P4", "Q4"]


def test_a_current_phasor_is_a_flow(read):
    rows = "1,3,current phasor,R\n3,1,A,R\n3,1,current angle,R\n2,3,current angle,R\n2,3,A,S"
    assert places(read(f"Bus,To,Type,RTU\n{rows}")) == ["P1-3", "P3-1"]


@pytest.mark.parametrize(
    ("heading", "on", "off"),
    [
        ("Status", "Active", "Out of service"),
        ("In service", "1", "0"),
        ("Enabled", "TRUE", "no"),
        ("Disabled", "", "x"),
        ("Out of service", "no", "out of service"),
        ("Status", "", "Failed"),
        ("State", "In service", "Disabled"),
        ("État", "En service", "Hors service"),
        ("Zustand", "Ein", "Aus"),
        ("Lage", "in Betrieb", "außer Betrieb"),
        ("Состояние", "в работе", "выведен"),
        ("Telemetry Failed", "0", "1"),
        ("Failed", "N", "Y"),
        ("Failed", "OK", "Bad"),
        ("Disabled", "0.0", "-1"),
    ],
)
def test_a_point_that_is_out_of_service_is_left_out(read, heading, on, off):
    scenario = read(f"Tag,at,{heading}\na,P1,{on}\nb,P2,{off}")
    assert (places(scenario), "out of service" in unused(scenario)["b"]) == (["P1"], True)


def test_points_on_appliances_add_up(read):
    both = f"{BY_NAME}a,ELM,LOAD 1,MW,R,on\nb,ELM,LOAD 2,MW,S,on\nc,ELM,LOAD 3,MW,S,on"
    scenario = read(both)
    assert [(m.name, [p.unit for p in m.parts]) for m in scenario.meters] == [("a+b", ["R", "S"])]
    assert (unused(scenario), scenario.warnings) == (
        {"c": "what it measures is out of service"},
        (),
    )
    assert places(read(both.replace("S,on", "S,off"))) == []
    assert places(read(f"{BY_NAME}a,ELM,LOAD 1,MW,R,on\nb,ELM,LD 01,MW,S,on")) == []


def test_appliances_that_the_network_does_not_name(read):
    rows = "Tag,Bus,Device,Type\na,1,GEN 1,MW\nb,1,GEN 2,MW\nc,3,LOAD 1,MW\nd,3,LOAD 2,MVAr"
    scenario = read(rows, CHAIN)
    assert [meter.name for meter in scenario.meters] == ["a+b"]
    assert "taken to be all" in scenario.warnings[0]
    assert places(read("Bus,Device\n2,GEN 1\n1,GEN 1", "case14")) == ["P1"]
    assert places(read("Bus,Device\n2,GEN 1\n2,LOAD", "case14")) == ["P2"]


def test_sigma_in_engineering_units(read):
    scenario = read("at,sigma (MW),sigma [deg]\nP1-2,2,\nA1,,0.5\nP2,500 kW,", CHAIN)
    assert [meter.sigma for meter in scenario.meters] == [0.02, math.radians(0.5), 0.005]
    assert "100 MVA" in scenario.warnings[0]
    assert read("at,Std dev MW\nP1,2", CHAIN | {"base_mva": 10}).meters[0].sigma == 0.2
    for text in ("at,sigma (%)\nA1,2", "at,sigma (MW)\nA1,2"):
        with pytest.raises(InputError, match="does not suit"):
            read(text)


@pytest.mark.parametrize(
    ("heading", "cell", "likeness"),
    [
        ("Telemetry state", "7", "a status"),
        ("Bemerkung", "Failed", "a status"),
        ("Einheit", "MVAr", "a quantity"),
        ("Description", "Oak line MVAR", "a quantity"),
        ("Source", "RTU-4", "an RTU"),
        ("Outstation", "Oak", "an RTU"),
    ],
)
def test_a_column_that_might_matter_is_a_question(read, heading, cell, likeness):
    text = f"Bus,To bus,{heading}\n1,3,{cell}"
    with pytest.raises(InputError, match=f"'{heading}' looks like {likeness}"):
        read(text)
    assert places(read(text, columns={heading: "ignore"})) == ["P1-3"]


def test_headings_and_words_of_ones_own(read):
    text = "Werk;Feld;Zustand;Gerät\nOAK;LINE OAK-ASH;Ein;R1\nOAK;GEN 1;Aus;R1"
    columns = {"Werk": "station", "feld": "device", "status": "Zustand", "Gerät": "rtu"}
    words = {"ein": "active", "aus": "off"}
    for scenario in (
        read(text, columns=columns, words=words),
        read(text, top={"columns": columns}, words=words),
    ):
        assert [(meter.at, meter.unit) for meter in scenario.meters] == [("P1-3", "R1")]
    assert read("Bus,To bus,RTU Name\n1,3,ELM").meters[0].unit == "ELM"


def test_many_bad_rows_are_summed_up_by_cause(read):
    rows = [f"{i},NOWHERE{i},GEN 1,MW,R,on" for i in range(300)] + ["x,OAK,GEN 9,MW,R,on"]
    with pytest.raises(InputError) as error:
        read(BY_NAME + "\n".join(rows))
    assert [fault.line for fault in error.value.faults] == [2, 3, 4, 302]
    assert "297 more rows" in str(error.value)


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_a_saved_design_reads_back_whatever_its_names(tmp_path, suffix):
    units = ["W", "MW", "kV", "A", "#N/A", "out", "a,\nb;c", "007", "1.0", "rad"]
    names = ["MVAr", "# 1", "none", "#REF!", "name", "-", "1e3", "Amps", "n/a", "x;=y"]
    meters = [{"at": "P1", "unit": u, "name": n} for u, n in zip(units, names, strict=True)]
    design = placement.design({"network": CHAIN, "meters": [*meters, "P2"]}, k=1)
    save_design(design, path := tmp_path / f"design{suffix}")
    saved = load_scenario({"network": CHAIN, "meters": path})
    assert [(m.name, m.unit) for m in saved.meters] == [(m.name, m.unit) for m in design.meters]


def test_names_and_sizes_are_saved_with_an_inline_network(tmp_path):
    buses = [{"id": 1, "name": "Oak", "station": "Yard", "kv": 20, "load": 0.5}, 2]
    network = {"buses": buses, "branches": [{"from": 1, "to": 2, "name": "L1", "ckt": "A"}]}
    design = placement.design({"network": network}, k=1)
    save_design(design, tmp_path / "design.yaml")
    saved = load_scenario(tmp_path / "design.yaml").network
    assert (saved.bus_names, saved.branch_labels) == ({0: "Oak"}, {0: "L1"})
    assert saved.case.buses == design.scenario.network.case.buses


def test_a_point_listed_twice_is_one_meter(read):
    row = "OAK,LINE OAK-ASH,MW,R,on"
    for text in (
        f"{BY_NAME}X1,{row}\nX1,{row}",
        f"{BY_NAME.strip()},Read at\nX1,{row},noon\nX1,{row},night",
        f"{BY_NAME.replace('Point', 'Signal ID')}X1,{row}\nX1,{row}",
        f"{BY_NAME.removeprefix('Point,')}{row}\n{row}",
    ):
        scenario = read(text)
        assert places(scenario) == ["P1-3"]
        assert any("repeats line 2" in each.reason for each in scenario.ignored)
    for other in (row.replace("OAK-", ""), row.replace(",R", ",S"), row.replace("on", "off")):
        with pytest.raises(InputError, match=r"m.csv:3: The point 'X1' is also on line 2"):
            read(f"{BY_NAME}X1,{row}\nX1,{other}")
    with pytest.raises(InputError, match="is also on line 2"):
        read(f"ID,{BY_NAME}1,X1,{row}\n2,X1,{row}")


def test_rows_that_are_two_meters(read):
    row = "OAK,LINE OAK-ASH,MW,R,on"
    for text in (
        f"{BY_NAME}X1,{row}\nX2,{row}",
        f"{BY_NAME}1,{row}\n1,{row.replace(',R', ',S')}",
        "at\nP1-3\nP1-3",
        "Bus,To\n1,3\n1,3",
    ):
        assert places(read(text)) == ["P1-3", "P1-3"]
    shared = f"{BY_NAME}X1,{row}\nX1,{row.replace('MW', 'MVAr')}"
    assert places(read(shared, top={"model": "ac"})) == ["P1-3", "Q1-3"]


@pytest.mark.parametrize(
    ("heading", "first", "second"),
    [
        ("Merker", "0", "1"),
        ("Merker", "", "1"),
        ("Merker", "0", "-1"),
        ("Comms error", "1", "1"),
        ("Alarm state", "Inactive", "Active"),
        ("Durum", "etkin", "pasif etkin"),
        ("Stav", "zap", "vyp"),
        ("Remark", "new in 2019", "CT broken since May"),
    ],
)
def test_a_column_that_may_be_a_status_is_a_question(read, heading, first, second):
    with pytest.raises(InputError, match=f"looks like a status.*{heading}: disabled"):
        read(f"at,{heading}\nP1,{first}\nP2,{second}")


@pytest.mark.parametrize(
    ("heading", "first", "second"),
    [("Owner", "North", "South"), ("Scale", "1", "1"), ("", "0", "1"), ("ID", "0", "1")],
)
def test_a_column_that_is_no_status_needs_no_question(read, heading, first, second):
    assert places(read(f"{heading},at\n{first},P1\n{second},P2")) == ["P1", "P2"]


def test_no_advice_turns_a_flag_round(read):
    text = "at,Comms fault\nP1,N\nP2,Y"
    with pytest.raises(InputError, match="Comms fault: disabled") as error:
        read(text)
    assert ": status" not in str(error.value)
    assert places(read(text, columns={"Comms fault": "disabled"})) == ["P1"]
    assert "disabled" in read(text, columns={"Comms fault": "status"}).warnings[0]
    for text in ("at,Status\nP1,kaputt", "at,Failed\nP1,Active", "at,Type\nP1,Blindleistung"):
        with pytest.raises(InputError, match=r"words: \{\w+: \.\.\.\}"):
            read(text)


@pytest.mark.parametrize(
    "footer", ["2 rows selected.", "(2 rows)", "Total,,2", "Checked by J. Smith", "Page 1 of 1"]
)
def test_a_footer_is_no_point(read, footer):
    scenario = read(f"Tag,at,Status\n---,---,---\na,P1,on\nb,P2,on\n\n{footer}\n")
    assert places(scenario) == ["P1", "P2"]
    assert [(each.kind, each.name[-2:]) for each in scenario.ignored] == [("row", ":6")]


def test_a_heading_among_the_rows_is_a_question(read):
    with pytest.raises(InputError, match=r"m.csv:3: This row is no point: it holds only 'Retired'"):
        read("Tag,at,Status\na,P1,on\nRetired\nb,P2,on")


@pytest.mark.parametrize(
    ("upper", "lower", "merged"),
    [
        (["Bus", "To", "Status", "Sigma"], [None, None, None, "(MW)"], "ABC"),
        (["Bus", "To", "Status", "Sigma"], [None, None, None, "MW"], ""),
        (["Bus", "To", "Status", "Sigma"], ["-", "-", "-", "MW"], ""),
        (["Bus", "Far end", "Status", "Sigma"], [None, "To", None, "[MW]"], "AC"),
    ],
)
def test_a_header_of_two_rows(tmp_path, upper, lower, merged):
    book = openpyxl.Workbook()
    for row in (["Points"], upper, lower, [1, 2, "Active", 2], [3, 2, "Failed", 2]):
        book.active.append(row)
    for column in merged:
        book.active.merge_cells(f"{column}2:{column}3")
    book.save(tmp_path / "m.xlsx")
    scenario = load_scenario({"network": CHAIN, "meters": tmp_path / "m.xlsx"})
    assert [(meter.at, meter.sigma) for meter in scenario.meters] == [("P1-2", 0.02)]


def test_pf_with_a_far_end_is_a_flow_unless_another_word_is(read):
    text = "Type,From,To\nPF,1,2\nPT,2,3\nQF,2,3\nPF,3,"
    assert places(read(text, CHAIN, {"model": "ac"})) == ["P1-2", "P3-2", "Q2-3"]
    assert places(read("Type,From,To\nMW,1,2\nPF,1,2", CHAIN)) == ["P1-2"]


def test_a_far_end_of_zero_is_none(read):
    text = "Type,From,To,Circuit\nPinj,1,0,0\nP,2,0,\nPinj,3,3,\nV,2,0.0,0\nPflow,2,3,1"
    assert places(read(text, CHAIN, {"model": "ac"})) == ["P1", "P2", "P3", "V2", "P2-3"]
    from_zero = {"branches": [{"from": 0, "to": 1, "x": 0.1}]}
    assert places(read("Type,From,To\nP,1,0\nPinj,1,0", from_zero)) == ["P1-0", "P1"]
    with pytest.raises(InputError, match="'0'"):
        read("Type,From,To\nPflow,1,0", CHAIN)


@pytest.mark.parametrize(
    ("heading", "cell"),
    [("Variance", "4e-4"), ("variance (MW^2)", "4"), ("Variance MW²", "4"), ("sigma^2", "4 MW2")],
)
def test_a_variance_is_the_square_of_sigma(read, heading, cell):
    assert read(f"at,{heading}\nP1,{cell}").meters[0].sigma == pytest.approx(0.02)


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_pandapowers_measurement_table_reads_as_in_its_net(tmp_path, suffix):
    import pandapower as pp

    net = pp.create_empty_network(sn_mva=10)
    high, middle, low, far = (
        pp.create_bus(net, kv, index=i) for i, kv in ((7, 110), (3, 20), (5, 10), (0, 20))
    )
    pp.create_ext_grid(net, high)
    pp.create_transformer3w(net, high, middle, low, "63/25/38 MVA 110/20/10 kV")
    pp.create_transformer(net, high, far, "25 MVA 110/20 kV", index=4)
    for index, name in ((1, "line 2"), (2, "line 1")):
        pp.create_line(net, middle, far, index, "NA2XS2Y 1x95 RM/25 12/20 kV", name, index)
    pp.create_load(net, low, 1, index=6)
    for *row, side, name in (
        ("q", "line", 1.0, 0.3, 2, "to", "cable"),
        ("p", "line", 1.0, 0.2, 2, "to", "cable"),
        ("p", "line", 0.0, 0.2, 1, middle, None),
        ("p", "trafo", 1.0, 0.4, 4, "lv", None),
        ("p", "trafo3w", 0.0, 0.5, 0, "mv", None),
        ("p", "bus", 0.0, 0.1, far, None, None),
        ("p", "load", 1.0, 0.1, 6, None, None),
        ("v", "bus", 1.0, 0.004, low, None, None),
        ("va", "bus", 0.0, 0.5, high, None, None),
    ):
        pp.create_measurement(net, *row, side=side, name=name)
    table = tmp_path / f"m{suffix}"
    net.measurement.to_csv(table) if suffix == ".csv" else net.measurement.to_excel(table)
    listed, own = (
        load_scenario({"network": net, "model": "ac", "meters": each}) for each in (table, net)
    )
    sigmas = {meter.at: meter.sigma for meter in own.meters}
    assert {m.at: m.sigma for m in listed.meters} == pytest.approx(sigmas) and len(sigmas) == 9
    assert [meter.name for meter in listed.meters[:2]] == ["cable~2", "cable"]
    with pytest.raises(InputError, match="by pandapower's indices"):
        load_scenario({"network": "case14", "meters": table})
