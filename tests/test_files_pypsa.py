"""PyPSA folders: the slack, branches that carry nothing, and files that are no network data."""

import pytest

from placement.files import load_scenario

FOLDER = {
    "buses": "name,v_nom\nweir,30\nbarn,30\nforge,30",
    "lines": "name,bus0,bus1,x\nupper,weir,barn,2\nlower,barn,forge,3",
    "generators": "name,bus,p_set,control\nroof,forge,1,PQ\nturbine,weir,0,Slack",
    "loads": "name,bus,p_set\nhammer,forge,4",
}


@pytest.fixture
def read(tmp_path):
    def write_and_load(keys=None, **files):
        for name, text in (FOLDER | files).items():
            (tmp_path / f"{name}.csv").write_text(text)
        return load_scenario({"network": tmp_path, **(keys or {})})

    return write_and_load


@pytest.mark.parametrize(("control", "forecast"), [("Slack", "Pforge"), ("PQ", "Pweir")])
def test_the_slack_is_the_one_that_pypsa_takes(read, control, forecast):
    generators = FOLDER["generators"].replace("0,Slack", f"2,{control}")
    assert [m.at for m in read({"forecasts": "20%"}, generators=generators).forecasts] == [forecast]


@pytest.mark.parametrize(
    ("row", "count"), [("Al,0,", 2), ("Al,0,inf", 2), (",0,4", 3), ("Al,1,", 3)]
)
def test_a_typed_line_with_no_circuit_carries_nothing(read, row, count):
    lines = "name,bus0,bus1,type,num_parallel,x\na,weir,barn,,1,2\nb,barn,forge,,1,3\nc,weir,forge,"
    assert read(lines=lines + row).network.grid.branch_count == count


@pytest.mark.parametrize(("carrier", "count", "idle"), [("low voltage", 2, (1,)), ("DC", 1, ())])
def test_only_a_dc_line_is_left_out(read, carrier, count, idle):
    network = read(buses=f"name,carrier\nweir,AC\nbarn,{carrier}\nforge,{carrier}").network
    assert (network.grid.branch_count, network.idle_buses) == (count, idle)


def test_long_cells_and_side_tables_do_not_stop_the_reading(read):
    outline = '"LINESTRING (' + "1 2, " * 40_000 + ')"'
    lines = f"name,bus0,bus1,x,geometry\nupper,weir,barn,2,{outline}\nlower,barn,forge,3,"
    sides = {
        "shapes": f"name,geometry\nvale,{outline}",
        "notes": 'a,"b',
        "feeds": "name,bus\nf,far",
    }
    assert read(lines=lines, **sides).network.idle_buses == (1,)


def test_the_scenarios_meter_list_is_no_equipment(read, tmp_path):
    points = "name,bus,to\nm,barn,weir"
    assert read(points=points).network.idle_buses == ()
    assert read({"meters": str(tmp_path / "points.csv")}).network.idle_buses == (1,)
