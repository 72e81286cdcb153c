"""Covers by implicit hitting sets: strongest where few items mend each weak place."""

import contextlib
import math

from ckt_core import OutOfTimeError
from placement.arrays import Ints
from placement.covering.highs import CLOSE
from placement.covering.solver import Cover, CoverSolver
from placement.planning.bounds.costs import solver_bound, variables
from placement.planning.bounds.covers import item_cover
from placement.planning.search.effort import Effort
from placement.planning.search.task import Task

FIRST_NODES, MORE_NODES = 50, 4  # in a part of the program; and the factor when that is too few


class HittingSets:
    """Raises the bound of a cover round by round, and from time to time mends a round's solution.
    That may cost as much as many rounds, so it gets no more work than the bound does.

    Attributes:
        best: the cheapest solution so far.
        bound: no solution costs less, in the solver's terms.
    """

    def __init__(self, task: Task, cover: Cover, effort: Effort, gap: float = 0.0) -> None:
        self.task, self.effort = task, effort
        self.solver = CoverSolver(cover, effort.runner, FIRST_NODES, gap, task.spend)
        self.best: Ints | None = None
        self.bound = 0.0
        self._mending_due = 0.0

    def solve(self, label: str) -> None:
        """Go on until the gap is proved, or the effort is spent and there is a solution. The first
        round does not count towards the effort: it may only find out where the cuts are."""
        task, solver, effort, is_first = self.task, self.solver, self.effort, True
        while not self._is_done():
            task.runner.report(label, 0, 0)
            before = task.work
            x, self.bound = solver.relax(self.best)
            if x is None or self._is_done() or (effort.spent and self.best is not None):
                return
            if solver.is_hard:  # one long solve proves more than several short ones
                affordable = (effort.work - effort.used) / max(task.work - before, 1)
                solver.nodes = int(min(max(solver.nodes * min(affordable, MORE_NODES), 1), 2**30))
            known, holds, before = len(solver.cuts), not solver.cut_off(x), task.work
            if holds or before >= self._mending_due or (effort.spent and self.best is None):
                self._take(x if holds else solver.joined(self.best, x))
                self._mending_due = 2 * task.work - before
            if is_first:
                effort.work += effort.used
                is_first = False
            if len(solver.cuts) == known and holds and not solver.is_hard:
                return

    def _is_done(self) -> bool:
        """A program that is too hard for its nodes is not solved again for the last percents."""
        cost = math.inf if self.best is None else self.solver.cover.cost @ self.best
        gap = 2 * CLOSE if self.solver.is_hard else self.solver.gap
        return self.effort.runner.stopped or self.bound >= (1 - gap) * float(cost) - 1e-6

    def _take(self, x: Ints) -> None:
        if self.best is None or not self.effort.runner.stopped:
            self.best = x if self.best is None else self.solver.joined(self.best, x)


class _WholeProblem(HittingSets):
    """Its solutions are designs, and its bounds are the task's.

    Between designs, limits are tried only where they have been passed before, and the first design
    waits until those hold. Under the task's `ceiling` only the bound is sought.
    """

    def __init__(self, task: Task, effort: Effort) -> None:
        only_bound = task.ceiling is not None
        super().__init__(task, item_cover(task.pool, effort.runner, thorough=only_bound), effort)
        if only_bound or task.best is not task.certifier.everything:
            self.best = variables(task.problem, task.best)
            self._mending_due = task.work + task.certifier.price
        if only_bound or (task.pool.limits and self.best is None):
            self._mending_due = math.inf

    def _is_done(self) -> bool:
        self.task.note_bound(solver_bound(self.task.problem, self.bound))
        return self.task.over

    def _take(self, x: Ints) -> None:
        """Repair x, and give the solver the cuts of what it fails on the way. The best design then
        takes over the places where that is cheaper."""
        task, pool, solver = self.task, self.task.pool, self.solver
        choice = x[: len(task.best)] > 0
        with contextlib.suppress(OutOfTimeError):
            while added := pool.additions(choice, task.runner):
                solver.cuts += pool.broken_by(choice, task.runner)
                choice[added] = True
        task.submit(choice)
        if not (task.over or self.best is None):
            x = solver.joined(self.best, variables(task.problem, choice))
            task.submit(x[: len(choice)] > 0)
        self.best, solver.gap = variables(task.problem, task.best), task.tolerance / 2


def by_hitting_sets(task: Task, effort: Effort) -> None:
    """Solve the whole problem as a cover of its items."""
    pool, problem = task.pool, task.problem
    if not (task.over or effort.spent or (problem.has_sites and not pool.limits)):
        # Where a loss can take most meters, the hardened ones must span the whole grid.
        pool.seed(int(bool(problem.twins) and 2 * pool.depth > len(problem.twins)))
        _WholeProblem(task, effort).solve("Covering the weak places")
