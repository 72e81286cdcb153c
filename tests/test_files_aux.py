"""PowerWorld aux files: what later rows change, and the electrical model."""

import pytest

from placement.electrical import electrical, operating_point
from placement.errors import InputError
from placement.files import load_scenario

GRID = """
DATA (Bus, [BusNum, BusName, BusNomVolt, BusSlack])
{ 1 "Dam" 138 "YES"   2 "Hill" 138 "NO "   3 "Port" 69 "NO " }
DATA (Gen, [BusNum, GenID, GenMWSetPoint, GenVoltSet]) { 1 "1" 0 1.03 }
DATA (Load, [BusNum, LoadID, LoadSMW, LoadSMVR]) { 3 "1" 12 4 }
DATA (Branch, [BusNum, BusNum:1, LineCircuit, LineR, LineX, LineC, LineAMVA])
{ 1 2 " 1" 0.02 0.2 0.04 150   2 3 " 1" 0 0.1 0 0   1 3 "a" 0 0.4 0 0 }
"""


@pytest.fixture
def read(tmp_path):
    def write_and_load(more="", **keys):
        (tmp_path / "grid.aux").write_text(GRID + more)
        return load_scenario({"network": tmp_path / "grid.aux", **keys})

    return write_and_load


@pytest.mark.parametrize(
    ("more", "branches"),
    [
        ('DATA (Transformer, [BusNum, BusNum:1, LineCircuit, XFAuto]) { 2 3 "1" "YES" }', 3),
        ('Branch (BusNumFrom, BusNumTo, Circuit, Status) { 1 3 "A" "Open" }', 2),
        ('Branch (Status, BusNumTo, BusNumFrom) { "Open" 2 3 }', 2),
        ('Branch (BusNumFrom, BusNumTo, Circuit, X) { 2 3 "2" 0.1 }', 4),
        ('SCRIPT { UnSelectAll(Branch); SaveCase("a;b.pwb"); }', 3),
    ],
)
def test_blocks_merge_by_key_under_either_name(read, more, branches):
    assert read(more).network.grid.branch_count == branches


def test_a_script_that_changes_data_is_refused(read):
    with pytest.raises(InputError, match="may change the case"):
        read('SCRIPT { SelectAll(Branch); SetData(Branch, [Status], ["Open"], SELECTED); }')


def test_the_slack_has_no_forecast_and_a_load_has_all_its_parts(read):
    scenario = read('Load (BusNum, ID, IMW, ZMW) { 3 "1" 30 58 }', forecasts="10%")
    assert [(each.at, each.sigma) for each in scenario.forecasts] == [("P3", pytest.approx(0.1))]
    assert electrical(scenario.network).drawn[:, 2] == pytest.approx([0.12 + 0.04j, 0.3, 0.58])


@pytest.mark.parametrize(
    ("mode", "is_fixed"), [("Fixed", True), ("SVC", False), ("Discrete", False)]
)
def test_a_controlled_shunt_is_a_compensator(read, mode, is_fixed):
    shunt = f'Shunt (BusNum, ID, ShuntMode, MvarNom) {{ 2 "1" "{mode}" 20 }}'
    scenario = read(shunt, model="ac", zero_injection="auto")
    model = electrical(scenario.network)
    assert scenario.compensated == (() if is_fixed else (1,))
    assert (model.circuit.shunt if is_fixed else model.exchanged[2])[1] == pytest.approx(0.2j)


def test_a_generator_holds_the_bus_that_it_regulates(read):
    network = read('DATA (Gen, [BusNum, GenID, GenRegNum]) { 1 "1" 3 }').network
    assert abs(operating_point(network).voltage[2]) == pytest.approx(1.03)


def test_a_branchs_whole_model(read):
    own = "BusNumFrom, BusNumTo, XFMVABase, Rxfbase, Xxfbase, TapFixedTo, Phase, Bmagxfbase"
    line = "BusNumFrom, BusNumTo, BusNumLoc, MvarNom"
    more = f"Branch ({own}) {{ 2 3 50 0.01 0.1 2 90 -0.02 }} LineShunt ({line}) {{ 1 2 2 -30 }}"
    model = electrical(read(more).network)
    circuit, series = model.circuit, 1 / (0.02 + 0.2j)
    assert circuit.yff[:2] == pytest.approx([series + 0.02j, series - 0.01j])
    assert circuit.ytt[:2] == pytest.approx([series - 0.28j, series / 4])
    assert (circuit.ratio[1], model.rating[0], model.setpoints[0]) == pytest.approx(
        (0.5j, 1.5, 1.03)
    )
