from benchmarks import cases, covers, designs, expansions, outages, precision, speed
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


def test_the_design_table_proves_small_grids(capsys):
    designs.main(["--quick"])
    rows = [row.split(" | ") for row in capsys.readouterr().out.splitlines()[2:]]
    assert [row[2:4] for row in rows[:2]] == [["16", "16"], ["28", "28"]]


def test_no_pmu_design_is_dearer_than_the_plain_cover(monkeypatch):
    monkeypatch.setattr(covers, "REPEATS", 1)
    costs = [row.split(" | ")[1:3] for row in covers.rows("case57")]
    assert costs == [[count, count] for count in ("17", "28", "33", "17")]


def test_the_precision_table_agrees_with_a_dense_inverse(capsys):
    precision.main(["--quick"])
    cells = capsys.readouterr().out.splitlines()[2].strip("| ").split(" | ")
    assert cells[3] == cells[5] == "0.011045"


def test_the_outage_table_times_the_certificate_and_the_whole_check(monkeypatch):
    monkeypatch.setattr(outages, "REPEATS", 1)
    rows = [row.strip("| ").split(" | ") for row in outages.rows("full", cases.scenario("case14"))]
    assert [row[0] for row in rows] == ["certificate, full", "`check`, full"]
    assert all(float(row[3]) > 0 for row in rows)


def test_every_kind_of_expansion_is_proved_on_a_small_grid():
    rows = [expansions.row(*each).split(" | ") for each in expansions.scenarios(["case14"])]
    assert [row[3] for row in rows] == ["0.0%"] * len(expansions.QUESTIONS)
