"""The two promises: programs keep working, and saved files open whole.

Commit e22ee24 wrote `surface.json` and `format1`. Commit 16ad8e3 wrote `surface2.json`,
`format1_ac` and `format1_within`.
"""

import json
from pathlib import Path

import pytest
import yaml
from click.testing import CliRunner
from contents import contents
from surface import recorded, surface

import placement
from placement.cli import main

HERE = Path(__file__).parent
FORMAT_1 = HERE / "format1"
JOBS = {
    "design": [],
    "check": ["--explain"],
    "analyze": ["--explain"],
    "tuples": ["--explain", "--max-size", "3"],
    "compare": [],
}
SETTLED = {  # what the question decides, whichever of several best sets a search returns
    "design": ["met", "k", "cost", "lower_bound", "gap", "proved", "zero_injection", "ignored"],
    "check": ["met", "proved", "observable", "islands", "complete"],
    "analyze": ["observable", "k", "k_lower_bound", "islands"],
    "tuples": ["tuples", "complete", "critical", "critical_sets"],
    "compare": ["kind"],
}
PRECISE = [HERE / "format1_ac", HERE / "format1_within"]
PRECISE_RUNS = {  # each saved result: its job, and the file that it was run on
    "design": ("design", "scenario"),
    "check": ("check", "scenario"),
    "check_design": ("check", "design"),
    "analyze": ("analyze", "design"),
    "tuples": ("tuples", "design"),
    "compare": ("compare", "scenario"),
}


def saved(job, folder=FORMAT_1):
    return json.loads((folder / f"{job}.json").read_text())


def run(job, scenario):
    command = [job, str(scenario), *JOBS[job], "--json", "-"]
    return json.loads(CliRunner().invoke(main, command).stdout)


def assert_holds(today, released, path=""):
    """Every released value is still there, beside any new ones."""
    if isinstance(released, dict):
        for key, value in released.items():
            assert_holds(today[key], value, f"{path}.{key}")
    elif isinstance(released, list):
        assert len(today) == len(released), path
        for i, value in enumerate(released):
            assert_holds(today[i], value, f"{path}[{i}]")
    elif isinstance(released, float):
        assert today == pytest.approx(released, rel=1e-4), path
    else:
        assert today == released, path


def fields(value, path=""):
    """Every path into a JSON value, with the type of each value that is not null."""
    if isinstance(value, dict):
        return {found for key, x in value.items() for found in fields(x, f"{path}.{key}")}
    if isinstance(value, list) and not path.endswith(".warnings"):  # which may have ceased
        return {found for x in value for found in fields(x, f"{path}[]")}
    kind = "number" if type(value) in (int, float) else type(value).__name__
    return {path} if value is None else {path, f"{path}: {kind}"}


def test_released_names_arguments_and_options_remain():
    today = surface()
    for name, released in recorded():
        assert name in today
        assert released.items() <= today[name].items(), name
        new = (given for argument, given in today[name].items() if argument not in released)
        assert all(default != "required" for _, default in new), name


@pytest.mark.parametrize("job", JOBS)
def test_json_keeps_its_fields_and_answers(job):
    today, released = run(job, FORMAT_1 / "scenario.yaml"), saved(job)
    assert fields(released) <= fields(today)
    for field in ("format", "job", *SETTLED[job]):
        assert today[field] == released[field], field


@pytest.mark.parametrize("suffix", ["yaml", "csv", "xlsx", "json"])
def test_a_saved_design_opens_whole(suffix):
    source = FORMAT_1 / f"design.{suffix}"
    if suffix != "yaml":
        source = yaml.safe_load((FORMAT_1 / "design.yaml").read_text()) | {"meters": str(source)}
    scenario = placement.load_scenario(source)
    columns = ("name", "at", "kind", "cost", "unit", "protected")
    assert [[getattr(meter, column) for column in columns] for meter in scenario.meters] == [
        [meter[column] for column in columns] for meter in saved("design")["meters"]
    ]
    if suffix != "json":
        assert [meter.sigma for meter in scenario.meters] == [0.02] + [0.005] * 6
    assert [(r.k, r.of, r.outages, r.buses) for r in scenario.target] == [
        (2, "meters", (6,), ()),
        (2, "units", (), (3, 4)),
    ]
    assert placement.check(scenario).met


@pytest.mark.parametrize("folder", PRECISE, ids=lambda folder: folder.name)
@pytest.mark.parametrize("name", ["scenario", "design"])
def test_a_scenario_with_limits_forecasts_and_stages_opens_whole(folder, name):
    scenario = placement.load_scenario(folder / f"{name}.yaml")
    assert_holds(contents(scenario), saved(f"{name}.contents", folder))


@pytest.mark.parametrize("folder", PRECISE, ids=lambda folder: folder.name)
@pytest.mark.parametrize("suffix", ["csv", "xlsx", "json"])
def test_a_staged_meter_list_opens_whole(folder, suffix):
    source = yaml.safe_load((folder / "design.yaml").read_text())
    scenario = placement.load_scenario(source | {"meters": str(folder / f"design.{suffix}")})
    released = saved("design.contents", folder)["meters"]
    if suffix == "json":  # a result has no sigmas
        released = [{key: x for key, x in row.items() if "sigma" not in key} for row in released]
    assert_holds(contents(scenario)["meters"], released)
    assert not scenario.ignored


@pytest.mark.parametrize("result", PRECISE_RUNS)
def test_json_under_ac_keeps_its_fields_and_exact_answers(result):
    """Figures of precision are not pinned, since they depend on how the AC model is linearised."""
    job, name = PRECISE_RUNS[result]
    today, released = run(job, PRECISE[0] / f"{name}.yaml"), saved(result, PRECISE[0])
    assert fields(released) <= fields(today)
    exact = ("model", "forecasts", "needs_forecasts", "zero_injection", "observable", "islands")
    for field in (*exact, "tuples", "hides", "target"):
        assert_holds(today.get(field), released.get(field), field)


@pytest.mark.parametrize("result", PRECISE_RUNS)
def test_json_with_limits_keeps_its_fields_and_figures(result):
    job, name = PRECISE_RUNS[result]
    today, released = run(job, PRECISE[1] / f"{name}.yaml"), saved(result, PRECISE[1])
    assert fields(released) <= fields(today)
    for field in SETTLED[job]:
        assert_holds(today[field], released[field], field)
    if job == "check":
        for figure in ("worst", "mean", "flow", "flow_after_loss", "detect"):
            assert_holds(today["quality"][figure], released["quality"][figure], figure)
