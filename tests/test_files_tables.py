"""Meter lists as people and spreadsheets save them."""

import csv
import json

import openpyxl
import pytest

from placement.errors import InputError
from placement.files import load_scenario, save_table

NETWORK = {"branches": [{"from": 1, "to": 4}, {"from": 4, "to": 1}, {"from": 4, "to": 1000}]}
EXPECTED = [
    ("Süd", "P4", 2.5, "RTU 4", True),
    ("Oak", "P1-4#2", 1200, "RTU 4", False),
    ("A1", "A1", 1, None, False),
]
PLAIN = "at,name,cost,unit,protected\nP4,Süd,2.5,RTU 4,yes\nP1-4#2,Oak,1200,RTU 4,no\nA1,,,,\n"
ROWS = list(csv.reader(PLAIN.splitlines()))


def load(path, **options):
    return load_scenario({"network": NETWORK, "meters": {"file": path, **options}})


def facts(scenario):
    return [(m.name, m.at, m.cost, m.unit, m.protected) for m in scenario.meters]


@pytest.fixture
def read(tmp_path):
    def write_and_load(text, saved_as="utf-8", **options):
        (tmp_path / "m.CSV").write_bytes(text.encode(saved_as))
        return load(tmp_path / "m.CSV", **options)

    return write_and_load


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(read, encoding, newline):
    assert facts(read(PLAIN.replace("\n", newline), encoding)) == EXPECTED


@pytest.mark.parametrize(
    "text",
    [
        PLAIN.replace(",", "\t"),
        PLAIN.replace(",", " , ").replace("P4", "p4\xa0"),
        "sep=;\n" + PLAIN.replace(",", ";").replace("2.5", "2,5").replace("1200", "1.200"),
        PLAIN.replace("2.5", '"2,50 €"').replace("1200", '"1 200"'),
        PLAIN.replace("1200", '"$1,200.00"').replace("A1,,,,", "A1,,,n/a,-"),
        "Meters; as built, 2024\n\n" + PLAIN.replace("\nP1", "\n,,,,\n# spare\nP1") + "\n\n",
        PLAIN.replace("\nP1", "\nat,name,cost,unit,protected\nP1").replace("A1,,,,", "A1"),
        "Name;KIND;Bus;To-Bus;Circuit;Cost (EUR);RTU;Protected\n"
        "Süd;Injection;4.0;;;2,5;RTU 4;WAHR\nOak;P;1;4,0;2.0;1200;RTU 4;0\n;va;1;-;;;;\n",
    ],
)
def test_forms_that_mean_the_same(read, text):
    scenario = read(text)
    assert (facts(scenario), scenario.ignored, scenario.warnings) == (EXPECTED, (), ())


def test_a_column_of_locations_needs_no_header(read):
    assert [meter.at for meter in read("P4\nP4-1\n").meters] == ["P4", "P4-1"]


def test_a_code_page_is_a_guess_unless_it_is_stated(read):
    assert "line 2 has '£'" in read("at,name\nP4,Łódź\n", "cp1250").warnings[0]
    stated = read("at,name\nP4,Łódź\n", "cp1250", encoding="cp1250")
    assert (stated.meters[0].name, stated.warnings) == ("Łódź", ())


def test_one_stray_byte_does_not_spoil_utf_8(tmp_path):
    (tmp_path / "m.csv").write_bytes("at,name\nP4,Łódź\nP1,".encode() + b"S\xfcd\n")
    scenario = load(tmp_path / "m.csv")
    assert [meter.name for meter in scenario.meters] == ["Łódź", "Süd"]
    assert "line 3 has 'ü'" in scenario.warnings[0]


def test_one_unit_spelled_in_several_ways(read):
    scenario = read("at,unit\nP1,Süd 1\nP4,Su\N{COMBINING DIAERESIS}d 1\nA1,SÜD  1\n")
    assert [meter.unit for meter in scenario.meters] == ["Süd 1"] * 3
    assert scenario.warnings == ("The unit 'SÜD  1' is taken to be 'Süd 1'.",)


def test_thousands_or_decimals(read):
    assert read("at,cost\nP4,1.250\n").meters[0].cost == 1.25
    assert read("at;cost\nP4;1,250\n").meters[0].cost == 1.25
    assert read("at;cost\nP4;1.250\n", decimal="comma").meters[0].cost == 1250
    assert read("at;cost\nP4;1.250\nP1;0.5\n").meters[0].cost == 1.25


def test_what_is_not_used_is_listed(read):
    scenario = read("name,kind,bus,remark\nx,inj,4,old\ny,Q,4,\n")
    assert [meter.name for meter in scenario.meters] == ["x"]
    assert [(each.kind, each.name) for each in scenario.ignored] == [
        ("column", "remark"),
        ("meter", "y"),
    ]
    assert "middle of a row" in read(PLAIN[:-20]).warnings[0]


@pytest.mark.parametrize(
    ("text", "line", "message"),
    [
        ("at;cost\nP4;1.250\n", 2, "decimals or thousands"),
        ('at,cost\nP4,"1,250"\n', 2, "decimals or thousands"),
        ("at,cost\nP1,1\nP4,2,5\n", 3, "more cells than the header"),
        ("at,cost,\nP4,2,5\n", 2, "more cells than the header"),
        ("at,cost\nP4,-\n", 2, "must be a number"),
        ("bus;kind\n1.000;angle\n", 2, "no bus '1.000'"),
        ("kind,bus,remote\nP,1,4\n", 1, "Nothing tells flows from injections"),
        ("at,unit\nP4,MW\n", 2, "names the RTU"),
        ("at,unit\nP4,#N/A\n", 2, "holds the error"),
        ("at,protcted\nP4,yes\n", 1, "Did you mean 'protected'"),
        ("bus,to,side\n1,4,to\n", 1, "not supported"),
        ("at,location\nP4,P1\n", 1, "both give 'at'"),
        ('at,name\nP4,"Oak\nP1,Elm\n', 2, "ends inside a quoted cell"),
        ('at,name\nP4,"Oak\nP1,Elm"\n', 2, "runs on"),
        ("P1\nat\nP4\n", 1, "above the header"),
        ("Title\n\nat\nP4\n\nP7\n", 6, "no bus '7'"),
        ("at,to,circuit\nP1-4#2,4,1\n", 2, "does not agree"),
    ],
)
def test_what_is_in_doubt_is_refused(read, text, line, message):
    with pytest.raises(InputError, match=rf"m\.CSV:{line}: .*{message}"):
        read(text)


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return book


def test_a_workbook_with_a_title_numbers_and_a_merged_unit(tmp_path):
    rows = [
        ["As built"],
        [],
        [None, "Name", "Kind", "Bus", "To bus", "Ckt", "Cost", "Unit", "Protected"],
        [None, "Süd", "injection", 4.0, None, None, 2.5, "RTU 4", True],
        [None, "Oak", "flow", 1, "4", 2, 1200, None, False],
        [None, None, "angle", 1],
    ]
    book = workbook(tmp_path / "m.xlsx", notes=[["About this list"]], list=rows)
    book["list"].merge_cells("H4:H5")
    book.save(tmp_path / "m.xlsx")
    assert facts(load(tmp_path / "m.xlsx")) == EXPECTED


def test_a_workbook_with_two_lists_needs_a_choice(tmp_path):
    workbook(path := tmp_path / "m.xlsx", today=ROWS, plan=[["at"], ["P1"]])
    assert facts(load(path, sheet="Today")) == EXPECTED
    with pytest.raises(InputError, match="any of the sheets"):
        load(path)
    with pytest.raises(InputError, match="no sheet 'past'"):
        load(path, sheet="past")


def test_a_formula_without_a_value_is_not_a_blank(tmp_path):
    workbook(path := tmp_path / "m.xlsx", list=[["at", "cost"], ["P4", "=2*3"]])
    with pytest.raises(InputError, match=r"xlsx:2: A formula in this row has no saved value"):
        load(path)


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_a_saved_table_reads_back_and_runs_nothing(tmp_path, suffix):
    names = ["=1+1", "+x", "-2", "@SUM(A1)", "'=x", "'tis", 'a;=b,"c"', "007", "Łódź", "#N/A?"]
    header = ["number", "name", "at", "index", "lower_bound", "proved", "importance", "tuple"]
    rows = [[i, name, "P4", None, -1, "bound", 0.5, f"{name}, P1"] for i, name in enumerate(names)]
    save_table(header, rows, path := tmp_path / f"t{suffix}")
    scenario = load(path)
    assert ([meter.name for meter in scenario.meters], scenario.ignored) == (names, ())
    if suffix == ".xlsx":
        cells = [cell for row in openpyxl.load_workbook(path).active for cell in row]
        assert {cell.data_type for cell in cells} == {"s", "n"}
    else:
        lines = path.read_text(encoding="utf-8-sig").splitlines()
        for delimiter in ",;":
            cells = [cell for row in csv.reader(lines, delimiter=delimiter) for cell in row]
            assert {cell for cell in cells if cell.startswith(tuple("=+-@"))} <= {"-1"}


def test_a_result_file_is_a_meter_list(tmp_path):
    meters = [{"number": 9, "name": "Oak", "at": "P4", "cost": 2, "unit": None, "tuple": ["Oak"]}]
    (path := tmp_path / "r.json").write_text(json.dumps({"format": 1, "meters": meters}))
    assert facts(load(path)) == [("Oak", "P4", 2, None, False)]
    path.write_text(json.dumps({"format": 2, "meters": meters}))
    with pytest.raises(InputError, match="Upgrade"):
        load(path)


def test_paths_are_beside_the_scenario_and_may_have_backslashes(tmp_path):
    (tmp_path / "lists").mkdir()
    (tmp_path / "lists" / "m.csv").write_text(PLAIN, encoding="utf-8")
    (tmp_path / "s.yaml").write_text(f"network: {NETWORK}\nmeters: [lists\\m.csv, P1]")
    assert facts(load_scenario(tmp_path / "s.yaml")) == [*EXPECTED, ("P1", "P1", 1, None, False)]
