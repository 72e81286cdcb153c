from benchmarks import cases, speed
from benchmarks.baseline import branch_cuts
from ckt_core import indices


def test_the_baseline_agrees_where_every_branch_is_metered():
    metering = cases.full("case118")
    flows = indices(metering).index[metering.grid.bus_count :]
    assert branch_cuts(metering) == flows.tolist()


def test_the_speed_table_has_a_ratio_in_every_row(capsys):
    speed.main(["--quick"])
    rows = capsys.readouterr().out.splitlines()[2:]
    assert len(rows) > 10
    assert all("time" in row.split("|")[4] for row in rows)
