"""Pinned answers. The small grids' come from trying every subset of the meters."""

import json
from collections import Counter
from pathlib import Path

import pytest
from click.testing import CliRunner

from placement.cli import main

RUNS = [
    pytest.param(file.with_suffix(".yaml"), run, id=" ".join([file.stem, *run["args"]]))
    for file in sorted((Path(__file__).parent / "known_answers").glob("*.json"))
    for run in json.loads(file.read_text())
]


@pytest.mark.parametrize(("scenario", "run"), RUNS)
def test_known_answer(scenario, run):
    job, *options = run["args"]
    done = CliRunner().invoke(main, [job, str(scenario), *options, "--json", "-"])
    assert done.exit_code == run.get("exit", 0), done.stderr
    result = json.loads(done.stdout)
    if "index" in run and options:
        assert [meter["index"] for meter in result["meters"]] == run["index"]
    elif "index" in run:
        for meter, true in zip(result["meters"], run["index"], strict=True):
            assert (meter["lower_bound"] or 0) <= (true or 0) <= (meter["index"] or 0)
    if "counts" in run:
        sizes = Counter(map(len, result["tuples"]))
        assert [sizes[size + 1] for size in range(len(run["counts"]))] == run["counts"]
    if "cost" in run:
        assert (result["met"], result["cost"], result["gap"]) == (True, run["cost"], 0)
