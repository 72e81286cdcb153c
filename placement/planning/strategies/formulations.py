"""Questions that have a formulation of their own: a least basis, a cover by lots, or by fees."""

import math
from collections.abc import Iterator
from itertools import islice

from placement.planning.bounds.channels import Channels
from placement.planning.bounds.costs import round_up, solver_bound
from placement.planning.bounds.covers import (
    Cover,
    Round,
    fee_cover,
    item_cover,
    items_paid_for,
    solve_cover,
)
from placement.planning.bounds.inequalities import Inequalities
from placement.planning.bounds.relaxation import Relaxation
from placement.planning.strategies.task import Task

ROUNDS = 8
NODES = 200
FEE_GAP = 0.002  # the prices of the meters leave a wider one


def by_formulation(task: Task) -> None:
    pool, problem = task.pool, task.problem
    if task.over or problem.has_sites:
        return
    if len(problem.fee):
        _by_fees(task)
    elif pool.in_lots:
        _by_cover(task)
    elif pool.depth == 1 and not any(rule.outages for _, rule in pool.certifier.rules):
        choice, least = task.basis
        task.submit(choice)
        task.note_bound(round_up(problem, least))


def _by_cover(task: Task) -> None:
    task.pool.seed(0)
    for x, bound in _rounds(task, item_cover(task.pool, task.runner), 0, "Covering the buses"):
        task.submit(x > 0)
        task.note_bound(solver_bound(task.problem, bound))
        if task.over:
            return


def _by_fees(task: Task) -> None:
    """Bound the fees and the prices apart, and add the two. The design has the cheapest units
    that will do, and as few of their meters."""
    pool, problem = task.pool, task.problem
    pool.seed(0)
    cover, paid, fees = fee_cover(pool, task.runner), None, 0.0
    for paid, bound in _rounds(task, cover, FEE_GAP, "Choosing units"):
        fees = solver_bound(problem, bound)
        task.note_bound(round_up(problem, fees + task.basis[1]))
        if bound >= (1 - 2 * FEE_GAP) * (cover.cost @ paid):
            break
    if paid is not None:
        task.submit(choice := items_paid_for(pool, paid))
        task.submit(task.thin(choice, task.kind_by_kind(choice)))
    if not task.over:
        pool.seed(1)
        prices = Relaxation(pool, fees=False).improve(task.cost - fees, 0, task.runner, task.seed)
        task.note_bound(round_up(problem, fees + prices))


def with_channels(task: Task) -> Task:
    """The same task, with the PMUs that a good design wires among its items."""
    task.pool.seed(1)
    channels, runner = Channels(task.pool), task.runner
    cover, best = channels.cover(runner), None
    for best in _rounds(task, cover, 0, "Wiring PMUs"):
        if math.ceil(best.bound - 1e-6) >= cover.cost @ best.x:
            break
    if best is None:
        return task
    certifier, choice = channels.wired(best.x, runner)
    wired = Task(Inequalities(certifier), runner, task.seed, task.iterations, task.grace)
    wired.bound = max(wired.bound, solver_bound(task.problem, best.bound))
    if task.problem.scenario.strategy in ("auto", "optimal"):
        wired.submit(choice)
    return wired


def _rounds(task: Task, cover: Cover, gap: float, label: str) -> Iterator[Round]:
    return islice(solve_cover(cover, task.runner, NODES, gap, label), ROUNDS)
