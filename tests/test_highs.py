"""HiGHS beside a user's own use of it, and when it fails."""

from concurrent.futures import ThreadPoolExecutor

import highspy
import numpy as np
import pytest

from ckt_core import Row, Runner
from placement.covering.highs import Highs


def triangle():
    """Cover a triangle's edges by its corners: 1.5 in shares, and 2 in whole numbers."""
    program = Highs(np.ones(3), np.zeros(3, bool), np.ones(3, bool))
    program.add([Row(np.array(edge), np.ones(2, int), 1) for edge in ((0, 1), (1, 2), (0, 2))])
    return program


def users_own_run():
    model = highspy.Highs()
    model.setOptionValue("output_flag", False)
    model.setOptionValue("threads", 3)
    model.addVars(1, np.zeros(1), np.ones(1))
    assert model.run() == highspy.HighsStatus.kOk


def our_run():
    assert triangle().relax(100, Runner())[1] == pytest.approx(1.5)
    assert triangle().solve(Runner(), nodes=100).bound == pytest.approx(2)


@pytest.mark.parametrize("runs", [(users_own_run, our_run), (our_run, users_own_run)])
def test_a_user_may_run_highs_with_other_threads(runs):
    with ThreadPoolExecutor(1) as users_thread:
        for run in runs:
            users_thread.submit(run).result()


def test_a_failed_run_proves_nothing_and_says_so(monkeypatch, caplog):
    solve = highspy.Highs.run
    monkeypatch.setattr(highspy.Highs, "run", lambda h: (solve(h), highspy.HighsStatus.kError)[1])
    monkeypatch.setattr(
        highspy.Highs, "getModelStatus", lambda _: highspy.HighsModelStatus.kSolveError
    )
    assert triangle().solve(Runner(), nodes=100) == (None, -np.inf)
    assert "HiGHS failed (Solve error)" in caplog.text


def test_refused_constraints_are_not_passed_over():
    with pytest.raises(RuntimeError, match="refused the constraints"):
        triangle().add([Row(np.array([7]), np.ones(1, int), 1)])
