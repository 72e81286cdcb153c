"""The benchmark of the paper's studies: its baseline, its statistics and its fixed points."""

import random
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from brute_force import observable_cases

from benchmarks.cases import full, grid, thinned
from benchmarks.paper import published
from benchmarks.paper.baseline import factorisation_indices, factorisation_tuples
from benchmarks.paper.measure import BigM, Excess, exact_indices, scip_problems, solve
from benchmarks.paper.studies import sparse_set
from ckt_core import Grid, Kind, Metering
from ckt_core.methods import choice


def cut_excess(metering):
    return Excess.of(solve(metering, "mincut")[0].cut_size, exact_indices(metering))


@pytest.mark.parametrize("case", ["case14", "case57", "case118"])
def test_injections_alone_are_overestimated_as_published(case):
    ours = cut_excess(Metering.of(grid(case), injections=grid(case).buses))
    theirs = published.SWEEPS[case, "flows"]
    assert round(ours.percent) == theirs.percent[-1]
    assert round(ours.mean, 1) == theirs.excess[-1]
    assert round(ours.relative) == theirs.relative[-1]


@pytest.mark.parametrize("both_ends", [False, True])
@pytest.mark.parametrize("case", ["case14", "case118"])
def test_the_cut_is_exact_with_full_metering(case, both_ends):
    metering = full(case, both_ends)
    assert solve(metering, "mincut")[0].cut_size.tolist() == exact_indices(metering).tolist()


@pytest.mark.parametrize("share", [0, 0.3, 0.5])
@pytest.mark.parametrize("case", ["case118", "case300"])
def test_milp_proves_every_meter(case, share):
    result, _ = solve(thinned(full(case, both_ends=True), share), "milp")
    assert set(result.proved) == {"actual"}


@pytest.mark.parametrize("reactances", ["generic", "repeated", "negative", "spread"])
def test_the_baseline_agrees_with_brute_force(reactances):
    rng = random.Random(0)
    for case in observable_cases(40, reactances, awkward=True):
        if case.failing(case.everything) != case.everything:
            continue
        metering, tuples, basic = case.metering(), case.tuples(), set()
        order = rng.sample(range(metering.size), metering.size)
        for meter in order:
            if case.rank({*basic, meter}) > len(basic):
                basic.add(meter)
        for most in (1, 2, 3):
            expected = {frozenset(t) for t in tuples if len(basic.intersection(t)) <= most}
            assert factorisation_tuples(metering, most, order) == expected, case
        assert factorisation_indices(metering, len(basic)) == case.indices(), case


def test_the_baseline_refuses_what_it_cannot_answer():
    line = Grid.from_branches([(1, 2, 0.1), (2, 3, 0.1)])
    for metering in (
        Metering.of(line, flows=[0]),
        Metering.of(line, flows=[0, 1], zero_injections=[2]),
        Metering.of(Grid.from_branches([(1, 2)]), flows=[0]),
    ):
        with pytest.raises(ValueError, match="the baseline needs"):
            factorisation_tuples(metering)


def test_the_sparse_set_has_the_published_shape():
    metering = sparse_set()
    assert metering.observable
    assert metering.kind.tolist() == [Kind.INJECTION] * 9 + [Kind.FLOW] * 6
    assert factorisation_indices(metering) == exact_indices(metering).tolist()


def test_means_are_over_the_overestimated_meters():
    index = np.array([2, 4, 3, 3])
    assert Excess.of([3, 8, 3, 3], index) == (50, 2.5, 75)
    assert Excess.of(index, index) == (0, 0, 0)


def test_a_stopped_big_m_solve_is_not_counted_as_wrong():
    big = BigM.sample(sparse_set(), 3, limit=0)
    assert big.stopped.all()
    assert big.wrong(exact_indices(sparse_set())) == 0


def test_problems_sent_to_scip_are_counted(monkeypatch):
    assert scip_problems(full("case14")) == 0
    monkeypatch.setattr(choice, "close_by_search", lambda *_: None)
    assert scip_problems(thinned(full("case14"), 0.5, kind=Kind.FLOW)) > 0


def test_the_quick_benchmark_runs_every_study():
    command = [sys.executable, "-m", "benchmarks.paper", "--quick"]
    run = subprocess.run(command, cwd=Path(__file__).parents[1], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert published.CREDIT in run.stdout
    assert run.stdout.count("\n## ") == len(published.SWEEPS) + 3
    assert "| 100 | 85.7 (86) | 1 (1) | 50 (50) |" in run.stdout
    assert "| case300, full | 1,122 of 1,122 |" in run.stdout
