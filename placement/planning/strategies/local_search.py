"""Exchanges and large neighbourhoods, from the best constructive design."""

import itertools
import math
from collections.abc import Callable

import numpy as np

from ckt_core import Kind, Lists
from placement.planning.strategies.addition import add_greedily
from placement.planning.strategies.removal import by_importance, by_kind
from placement.planning.strategies.task import Draft, Task
from placement.results import Stop

MOVES = 1500  # by default; a sixth of it where the guard is slow
MOVES_PER_CERTIFICATE = 250
LARGE_SHARE = 0.3
LARGE = 2_000  # items, beyond which only the most promising constructions are tried


def local_search(task: Task) -> Stop:
    construct(task)
    timed = math.isfinite(task.runner.remaining) and task.iterations is None
    improve(task, None if timed else default_moves(task))
    return Stop.ITERATIONS


def construct(task: Task, solve: Callable[[Task], None] = lambda _: None) -> None:
    """Order matters a lot, so try several, and stop as soon as one meets the lower bound.

    `solve` gets its turn once the relaxation has found its rows.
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
    if len(task.best) <= LARGE:
        steps += [lambda: by_kind(task, Kind.INJECTION), lambda: by_importance(task)]
    for step in steps:
        if not task.over:
            step()
    task.raise_bound(set_size=1, rounds=0)


def default_moves(task: Task) -> int:
    if task.iterations is not None:
        return task.iterations
    rules = [rule for _, rule in task.pool.certifier.rules]
    slow = any(rule.allowance[0] or rule.outages or rule.watched for rule in rules)
    return min(MOVES, 10 * len(task.best)) // (6 if slow else 1)


def improve(task: Task, moves: int | None, seconds: float | None = None) -> None:
    """Each move adds items near one bus and thins the area again. It stays unless it costs more,
    so the search drifts across designs of equal cost."""
    problem, runner = task.problem, task.runner.limited(seconds)
    items_at = Lists.grouped(problem.bus, np.arange(len(problem.bus)), problem.grid.bus_count)
    if task.over:
        return
    draft = Draft(task.pool, task.best)
    for move in itertools.count(1) if moves is None else range(1, moves + 1):
        if runner.stopped or np.array_equal(draft.choice, task.pool.certifier.everything):
            break
        _move(task, draft, items_at)
        if move % MOVES_PER_CERTIFICATE == 0 or problem.cost(draft.choice) <= task.bound:
            runner.report("Exchanging meters", move, moves or 0)
            if problem.cost(draft.choice) < task.cost:
                task.submit(draft.choice.copy())
                draft = Draft(task.pool, task.best)
            if task.over:
                return
    task.submit(draft.choice)


def _move(task: Task, draft: Draft, items_at: Lists) -> None:
    problem, rng, before = task.problem, task.rng, draft.choice.copy()
    spare = task.pool.certifier.everything & ~before
    first = rng.choice(np.flatnonzero(spare))
    large = rng.random() < LARGE_SHARE
    near = items_at.take(problem.buses_near(problem.bus[first], 24 if large else 10)).item
    core = near[: len(near) // 3]
    added = np.union1d(first, core[spare[core] & (rng.random(len(core)) < 0.7 * large)])
    draft.add(added)

    held = near[before[near] & ~task.pool.forced[near]]
    urge = problem.marginal_price(draft.choice) * rng.uniform(0.5, 1.5, len(before))
    for unit in np.flatnonzero(
        problem.fee_items.sums(np.isin(problem.fee_items.item, held))
    ).tolist():
        if rng.random() < 0.5 and not np.isin(problem.fee_items.at(unit), added).any():
            draft.try_drop(*problem.fee_items.at(unit).tolist())
    dropped = [item for item in held[np.argsort(-urge[held])].tolist() if draft.try_drop(item)]
    for item in added[np.argsort(-urge[added])].tolist() if dropped else ():
        draft.try_drop(item)
    if problem.cost(draft.choice) > problem.cost(before) or (draft.choice >= before).all():
        draft.add(np.flatnonzero(before & ~draft.choice))
        draft.undo(np.flatnonzero(draft.choice & ~before))
