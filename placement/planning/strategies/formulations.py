"""Designs from programs that are solved whole: a least basis, and covers by items or by fees."""

import contextlib

from ckt_core import OutOfTimeError
from placement.arrays import Ints
from placement.covering.highs import Highs
from placement.covering.solver import SHORT, Cover
from placement.planning.bounds.channels import Channels
from placement.planning.bounds.costs import cheapest_basis, cost_vector, round_up, solver_bound
from placement.planning.bounds.covers import fee_cover, item_cover, items_paid_for
from placement.planning.bounds.pool import CutPool
from placement.planning.bounds.relaxation import Relaxation
from placement.planning.search.task import Task
from placement.planning.strategies.addition import grow
from placement.planning.strategies.hitting_sets import HittingSets

WORK = 3e10  # for a cover, in steps of about a nanosecond
PART_GAP = 0.004  # for a program that is only a part of the problem
STALLED = 0.9  # of the last round's gap
ROUNDS, ROUNDS_OF_CUTS = 8, 4


def by_formulation(task: Task) -> bool:
    """Solve the question's formulation. Returns whether that gave a design; a basis counts only
    if it is proved cheapest."""
    pool, problem = task.pool, task.problem
    if task.over or (problem.has_sites and pool.in_lots):
        pass
    elif len(problem.fee):
        _by_fees(task)
    elif pool.in_lots:
        _by_lots(task)
    elif pool.depth == 1 and not any(rule.outages for _, rule in pool.certifier.rules):
        choice, least = task.basis
        task.submit(choice)
        task.note_bound(round_up(problem, least))
        return task.over
    else:
        return False
    return task.best is not pool.certifier.everything


def by_short_cuts(task: Task) -> None:
    """Where prices differ, the choice among the dear items is a cover, of which the relaxation buys
    fractions. Solve it in whole numbers, then make the solution observable and robust.

    Cuts with many items only slow the solver, unless the relaxation leans on them.
    """
    pool, problem = task.pool, task.problem
    for _ in range(0 if len(problem.fee) else ROUNDS):
        if task.over:
            return
        task.runner.report("Covering cuts", 0, 0)
        gap, relaxed = task.gap, task.relaxation.x
        program = Highs(cost_vector(problem), pool.forced, pool.certifier.everything)
        program.add([r for r in pool.cuts if len(r.columns) <= SHORT or r.shortfall(relaxed) > -1])
        x, bound = program.solve(task.runner, nodes=1, gap=PART_GAP)
        if x is None:
            return
        task.note_bound(solver_bound(problem, bound))
        if task.over:
            return
        with contextlib.suppress(OutOfTimeError):
            pool.broken_near(x > 0, x > 0, task.runner)
            choice, _ = grow(task, cheapest_basis(pool, x > 0)[0])
            task.submit(task.thin(choice, task.dearest_first(choice)))
        if task.gap > STALLED * gap:
            return
        task.raise_bound(set_size=1, rounds=ROUNDS_OF_CUTS)


def _by_lots(task: Task) -> None:
    task.pool.seed(0)
    x, bound = _solved(task, item_cover(task.pool, task.runner), "Covering the buses")
    if x is not None:
        task.submit(x > 0)
    task.note_bound(bound)


def _by_fees(task: Task) -> None:
    """Bound the fees and the prices apart, and add the two. The design has the cheapest units
    that will do, and as few of their meters."""
    pool, problem = task.pool, task.problem
    pool.seed(0)
    if task.runner.stopped:
        return
    x, fees = _solved(task, fee_cover(pool, task.runner), "Choosing units", PART_GAP)
    if x is not None:
        task.note_bound(round_up(problem, fees + task.basis[1]))
        paid = items_paid_for(pool, x)
        task.submit(paid)
        task.submit(task.thin(paid, task.kind_by_kind(paid)))
    if not task.over:
        pool.seed(1)
        prices = Relaxation(pool, fees=False).improve(task.cost - fees, 0, task.runner, task.seed)
        task.note_bound(round_up(problem, fees + prices))


def with_channels(task: Task) -> Task:
    """The same task, with the PMUs that a good design wires among its items."""
    task.pool.seed(1)
    if task.runner.stopped:
        return task
    channels, runner = Channels(task.pool), task.runner
    x, bound = _solved(task, channels.cover(runner), "Wiring PMUs")
    if x is None:
        return task
    certifier, choice = channels.wired(x, runner)
    wired = Task(CutPool(certifier), runner, task.iterations, task.grace)
    wired.bound = max(wired.bound, bound)
    if task.problem.scenario.strategy in ("auto", "optimal"):
        wired.submit(choice)
    return wired


def _solved(task: Task, cover: Cover, label: str, gap: float = 0.0) -> tuple[Ints | None, float]:
    """The best solution that is found, and a bound on its cost."""
    search = HittingSets(task, cover, task.effort(WORK), gap)
    search.solve(label)
    return search.best, solver_bound(task.problem, search.bound)
