"""The best of several constructions, improved by the local search."""

import contextlib
import math
from collections.abc import Callable

from ckt_core import Kind, OutOfTimeError
from placement.planning.search.annealing import anneal
from placement.planning.search.moves import Exchange
from placement.planning.search.sweep import Sweep, thin_in_blocks
from placement.planning.search.task import Task
from placement.planning.strategies.addition import add_greedily, grow
from placement.planning.strategies.removal import by_importance, by_kind
from placement.results import Stop

LARGE = 2_000  # items, beyond which only the most promising constructions are tried
# The usual effort, in steps of about a nanosecond: for each item, and at the least and the most.
EXCHANGING, SWEEPING = (1e7, 0.0, 1.5e9), (1e7, 5e9, 2.5e10)


def local_search(task: Task) -> Stop:
    construct(task)
    improve(task, math.inf if task.timed else usual_effort(task))
    return Stop.ITERATIONS


def usual_effort(task: Task) -> float:
    """The work of a local search. It is less among a few items, which are soon all tried."""
    if not task.pool.limits:
        each, least, most = EXCHANGING
        return min(max(each * len(task.best), least), most)
    (each, least, most), items = SWEEPING, int(task.pool.movable.sum())
    return min(max(each * items, min(least, 1e5 * items**2)), most)


def improve(task: Task, work: float, share: float = 1.0) -> None:
    """Anneal with this much `work`, in at most this `share` of the time that is left."""
    anneal(task, Sweep if task.pool.limits else Exchange, task.search_effort(work, share))


def construct(task: Task, solve: Callable[[Task], None] = lambda _: None) -> None:
    """Order matters a lot, so try several, and stop as soon as one meets the lower bound.

    `solve` gets its turn once the relaxation has found its cuts.
    """
    problem, injection = task.problem, task.problem.kind == Kind.INJECTION
    dear = problem.price[injection].sum() > injection.sum() * problem.price.mean() * (1 + 1e-9)
    steps: list[Callable[[], None]] = [
        lambda: None if dear else by_kind(task, Kind.FLOW),
        lambda: task.raise_bound(set_size=1, rounds=0),
        lambda: add_greedily(task),
        lambda: task.raise_bound(set_size=3, rounds=20),
        lambda: solve(task),
        lambda: add_greedily(task, guided=True),
    ]
    if task.pool.limits:
        rounds = 3 * (task.pool.movable.sum() <= LARGE and not task.pool.is_expansion)
        steps = [lambda: first_precise_design(task), lambda: task.raise_bound(2, rounds)]
    elif len(task.best) <= LARGE:
        steps += [lambda: by_kind(task, Kind.INJECTION), lambda: by_importance(task)]
    for step in steps:
        if not task.over:
            step()
    task.raise_bound(set_size=1, rounds=0)


def first_precise_design(task: Task) -> None:
    """Grow an expansion from what is installed, or else start from all the items. Then thin it."""
    if task.pool.is_expansion and task.best is task.certifier.everything:
        with contextlib.suppress(OutOfTimeError):
            task.pool.seed(0)
            task.submit(grow(task, task.pool.forced)[0])
    thin_in_blocks(task)
