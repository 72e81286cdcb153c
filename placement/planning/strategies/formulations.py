"""Designs from programs that are solved whole: a least basis, and covers by items or by fees."""

import contextlib
import math
from collections.abc import Iterator

import numpy as np

from ckt_core import OutOfTimeError
from placement.model.problem import Ints
from placement.planning.bounds.channels import Channels
from placement.planning.bounds.costs import (
    cheapest_basis,
    cost_vector,
    round_up,
    solver_bound,
    with_fees,
)
from placement.planning.bounds.covers import (
    SHORT,
    Cover,
    CoverSolver,
    fee_cover,
    item_cover,
    items_paid_for,
)
from placement.planning.bounds.highs import CLOSE, Highs
from placement.planning.bounds.pool import CutPool
from placement.planning.bounds.relaxation import Relaxation
from placement.planning.search.effort import Effort
from placement.planning.search.task import Task
from placement.planning.strategies.addition import grow

ROUNDS = 8
NODES_TIMES_VARIABLES = 1_000_000
EXACT_COVER = 15_000  # variables; beyond them a cover is solved only to within LOOSE_GAP
LOOSE_GAP = 0.01
PART_GAP = 0.004  # for a program that is only a part of the problem
STALLED = 0.9  # of the last round's gap
ROUNDS_OF_CUTS = 4
FIRST_NODES = 50


def by_formulation(task: Task) -> bool:
    """Solve the question's formulation. Returns whether it has one, which then leaves nothing for
    other constructions to do."""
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
    for x, bound in _rounds(task, item_cover(task.pool, task.runner), "Covering the buses"):
        task.submit(x > 0)
        task.note_bound(solver_bound(task.problem, bound))


def _by_fees(task: Task) -> None:
    """Bound the fees and the prices apart, and add the two. The design has the cheapest units
    that will do, and as few of their meters."""
    pool, problem = task.pool, task.problem
    pool.seed(0)
    if task.runner.stopped:
        return
    paid, fees = None, 0.0
    for x, bound in _rounds(task, fee_cover(pool, task.runner), "Choosing units", PART_GAP):
        paid, fees = items_paid_for(pool, x), solver_bound(problem, bound)
        task.note_bound(round_up(problem, fees + task.basis[1]))
    if paid is not None:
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
    rounds = list(_rounds(task, channels.cover(runner), "Wiring PMUs"))
    if not rounds:
        return task
    certifier, choice = channels.wired(rounds[-1][0], runner)
    wired = Task(CutPool(certifier), runner, task.iterations, task.grace)
    wired.bound = max(wired.bound, solver_bound(task.problem, rounds[-1][1]))
    if task.problem.scenario.strategy in ("auto", "optimal"):
        wired.submit(choice)
    return wired


def by_hitting_sets(task: Task, effort: Effort) -> None:
    """Solve the whole problem by implicit hitting sets, which is strongest where few items mend
    each weak place.

    A design and its certificate may cost as much as many rounds. So they get no more work than the
    bound does, and until then limits are tried only where they have been passed before.
    """
    pool, problem = task.pool, task.problem
    if task.over or effort.spent or (problem.has_sites and not pool.limits):
        return
    # Where a loss can take most meters, the hardened ones must span the whole grid.
    pool.seed(int(bool(problem.twins) and 2 * pool.depth > len(problem.twins)))
    only_bound = task.ceiling is not None
    solver = CoverSolver(item_cover(pool, effort.runner, only_bound), effort.runner, FIRST_NODES, 0)
    due = math.inf if only_bound else task.work + task.certifier.price
    while not task.over:
        task.runner.report("Covering the weak places", 0, 0)
        best = with_fees(problem, task.best).astype(np.int64)
        is_first = task.best is task.certifier.everything and not only_bound
        x, bound = solver.relax(None if is_first else best)
        task.note_bound(solver_bound(problem, bound))
        if x is None or task.over or (effort.spent and not is_first):
            return
        known, holds = len(pool.learned), not solver.cut_off(x)
        task.spend(solver.work)
        began, solving, solver.work = task.work, solver.work, 0
        if holds or (effort.spent if is_first else began >= due):
            _design_from(task, solver, solver.mended(x) if is_first else solver.joined(best, x))
            task.spend(solver.work)
            due, solver.work = max(due, 2 * task.work - began), 0
            effort.work += (task.work - began) * is_first
        if holds and len(pool.learned) == known and not solver.is_hard:
            return
        solver.gap = task.tolerance / 2
        if solver.is_hard and 4 * solving < effort.work - effort.used:
            solver.nodes = min(4 * solver.nodes, 2**30)


def _design_from(task: Task, solver: CoverSolver, x: Ints) -> None:
    """Certify x, and have the solver learn what it fails. Once it is repaired, the best design
    takes over the places where it is cheaper."""
    problem, before, choice = task.problem, task.best, x[: len(task.best)] > 0
    with contextlib.suppress(OutOfTimeError):
        while task.pool.limits and (cuts := task.pool.broken_by(choice, task.runner)):
            solver.cuts += cuts
            choice[task.pool.additions(choice, task.runner)] = True
    task.submit(choice)
    if task.pool.limits and before is not task.certifier.everything:
        x = solver.joined(*(with_fees(problem, each).astype(np.int64) for each in (before, choice)))
        task.submit(x[: len(choice)] > 0)


def _rounds(task: Task, cover: Cover, label: str, gap: float = 0.0) -> Iterator[tuple[Ints, float]]:
    """Solutions and bounds, until the `gap` is proved. A program too hard for its nodes is not
    solved again for the last two percent."""
    size, best = int((cover.lower < cover.upper).sum()), None
    gap = max(gap, LOOSE_GAP * (size > EXACT_COVER))
    solver = CoverSolver(cover, task.runner, NODES_TIMES_VARIABLES // max(size, 1000), gap)
    for _ in range(0 if task.runner.stopped else ROUNDS):
        task.runner.report(label, 0, 0)
        known, (x, bound) = len(solver.cuts), solver.relax(best)
        if x is None:
            return
        x = solver.mended(x) if best is None else solver.joined(best, x)
        best = x if best is None else best if task.runner.stopped else solver.joined(best, x)
        yield best, bound
        enough = (1 - (2 * CLOSE if solver.is_hard else gap)) * (cover.cost @ best)
        if len(solver.cuts) == known or bound >= enough - 1e-6 or task.runner.stopped:
            return
