"""The whole problem by implicit hitting sets: strongest where few items mend each weak place."""

import contextlib
import math

from ckt_core import OutOfTimeError
from placement.covering.solver import CoverSolver
from placement.model.problem import Ints
from placement.planning.bounds.costs import solver_bound, variables
from placement.planning.bounds.covers import item_cover
from placement.planning.search.effort import Effort
from placement.planning.search.task import Task

FIRST_NODES, MORE_NODES = 50, 4  # in a part of the program; and the factor when that is too few


def by_hitting_sets(task: Task, effort: Effort) -> None:
    """Raise the bound round by round, and from time to time make a design of a round's solution.

    A design and its certificates may cost as much as many rounds. So designs get no more work than
    the bound does, and in between limits are tried only where they have been passed before. The
    first design is made in any case. Under a `ceiling`, only the bound is sought.
    """
    pool, problem, only_bound = task.pool, task.problem, task.ceiling is not None
    if task.over or effort.spent or (problem.has_sites and not pool.limits):
        return
    # Where a loss can take most meters, the hardened ones must span the whole grid.
    pool.seed(int(bool(problem.twins) and 2 * pool.depth > len(problem.twins)))
    cover = item_cover(pool, effort.runner, thorough=only_bound)
    solver = CoverSolver(cover, effort.runner, FIRST_NODES, 0.0, task.spend)
    is_first = task.best is task.certifier.everything and not only_bound
    due = math.inf if only_bound or is_first else task.work + task.certifier.price
    while not task.over:
        task.runner.report("Covering the weak places", 0, 0)
        best, before = variables(problem, task.best), task.work
        x, bound = solver.relax(None if is_first else best)
        task.note_bound(solver_bound(problem, bound))
        if x is None or task.over or (effort.spent and not is_first):
            return
        if solver.is_hard:  # one long solve proves more than several short ones
            affordable = (effort.work - effort.used) / max(task.work - before, 1)
            solver.nodes = min(int(solver.nodes * min(max(affordable, 1), MORE_NODES)), 2**30)
        known, holds = len(solver.cuts), not solver.cut_off(x)
        effort.work += (task.work - before) * (only_bound and known == len(cover.cuts))
        before = task.work
        if holds or before >= due or (effort.spent and is_first):
            x = x if holds else solver.mended(x) if is_first else solver.joined(best, x)
            _design_from(task, solver, x)
            effort.work += (task.work - before) * is_first
            due, is_first = math.inf if only_bound else 2 * task.work - before, False
        if len(solver.cuts) == known and holds and not solver.is_hard:
            return
        solver.gap = task.tolerance / 2


def _design_from(task: Task, solver: CoverSolver, x: Ints) -> None:
    """Repair x, and give the solver the cuts of what it fails on the way. The best design then
    takes over the places where that is cheaper."""
    pool, best, choice = task.pool, task.best, x[: len(task.best)] > 0
    with contextlib.suppress(OutOfTimeError):
        while added := pool.additions(choice, task.runner):
            solver.cuts += pool.broken_by(choice, task.runner)
            choice[added] = True
    task.submit(choice)
    if not (task.over or best is task.certifier.everything):
        x = solver.joined(variables(task.problem, best), variables(task.problem, choice))
        task.submit(x[: len(choice)] > 0)
