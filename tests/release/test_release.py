"""The two promises. `surface.json` and the files of `format1` were written by commit e22ee24."""

import json
from pathlib import Path

import pytest
import yaml
from click.testing import CliRunner
from surface import surface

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


def saved(job):
    return json.loads((FORMAT_1 / f"{job}.json").read_text())


def fields(value, path=""):
    """Every path into a JSON value, with the type of each value that is not null."""
    if isinstance(value, dict):
        return {found for key, x in value.items() for found in fields(x, f"{path}.{key}")}
    if isinstance(value, list):
        return {found for x in value for found in fields(x, f"{path}[]")}
    kind = "number" if type(value) in (int, float) else type(value).__name__
    return {path} if value is None else {path, f"{path}: {kind}"}


def test_released_names_arguments_and_options_remain():
    today = surface()
    for name, released in json.loads((HERE / "surface.json").read_text()).items():
        assert name in today
        assert released.items() <= today[name].items(), name
        new = (given for argument, given in today[name].items() if argument not in released)
        assert all(default != "required" for _, default in new), name


@pytest.mark.parametrize("job", JOBS)
def test_json_keeps_its_fields_and_answers(job):
    command = [job, str(FORMAT_1 / "scenario.yaml"), *JOBS[job], "--json", "-"]
    today, released = json.loads(CliRunner().invoke(main, command).stdout), saved(job)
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
