"""Branch and bound over the items to add.

Every node has a demand that any better choice above it must meet: a row of the target that it
breaks, or else the worst of its variances. Adding meters with the squared weights w in an estimate
of variance v leaves it at least ``v**2 / (v + sum(w))``. A branch takes one of the items that give
to the demand, and rules out those before it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ckt_core import Row, Runner
from placement.model.problem import Floats, Mask
from placement.planning.best.objective import by_item
from placement.planning.best.quest import SAME, Quest, knapsack

WORST_ESTIMATES = 16  # that one last item must all bring down
TRUSTED = 1e-5  # the relative error of an estimator, up to which its figures rule anything out


class _Demand(NamedTuple):
    """What is added must give `need` in all. Only the items `alone` could do that by themselves."""

    gives: Floats
    need: float
    merit: Floats
    alone: Mask


def branch(quest: Quest, effort: float, runner: Runner) -> None:
    """If it ends within the `effort`, the best choice is proved to be the best possible."""
    until = quest.objective.work + effort
    stack = [_children(quest, quest.pool.forced, quest.spare, runner)]
    while stack:
        if quest.objective.work > until or quest.settled:
            return
        runner.report("Branching", 0, 0)
        if child := next(stack[-1], None):
            stack.append(_children(quest, *child, runner))
        else:
            stack.pop()
    if quest.objective.monotone and quest.outcome.exact:
        quest.bound = quest.outcome.deviation


def _children(
    quest: Quest, choice: Mask, free: Mask, runner: Runner
) -> Iterator[tuple[Mask, Mask]]:
    problem, room, price = quest.problem, quest.room(choice), quest.problem.marginal_price(choice)
    free = free & (price <= room)
    if rows := quest.broken(choice, runner):
        demands = (_demand_of_row(row, choice) for row in rows)
        demand = min(demands, key=lambda each: np.count_nonzero(each.gives[free]))
    else:
        demand = _demand_of_variance(quest, choice, bool(free.any()), runner)
    last = price + problem.price[free].min(initial=np.inf) > room
    free &= demand.alone | ~last
    items = np.flatnonzero(free & (demand.gives > 0))
    for item in items[np.argsort(-demand.merit[items], kind="stable")].tolist():
        if knapsack(demand.gives[free], problem.price[free], room) < demand.need * (1 - SAME):
            return
        if not last[item] and quest.at_best(choice | free, runner) >= quest.goal:
            return
        free[item] = False
        yield choice | (np.arange(len(choice)) == item), free.copy()


def _demand_of_row(row: Row, choice: Mask) -> _Demand:
    gives = np.bincount(row.columns, row.weights, len(choice)).clip(0)
    return _Demand(gives, row.shortfall(choice), gives, gives >= row.shortfall(choice))


def _demand_of_variance(quest: Quest, choice: Mask, extend: bool, runner: Runner) -> _Demand:
    view = max(quest.measure(choice, runner).views, key=lambda each: each.variance.max())
    goal, anything = quest.goal**2, np.ones(len(choice))
    if not extend or view.variance.max() <= goal or view.estimator.error > TRUSTED:
        return _Demand(anything, 1, anything, anything > 0)
    variance, squares = view.worst(WORST_ESTIMATES)
    quest.objective.work += quest.objective.size
    after = view.after_each(variance, squares).max(axis=0)
    alone = (after < goal * (1 + TRUSTED)) | (quest.problem.items.lengths() > 1)
    need = variance[0] * (variance[0] / goal - 1)
    return _Demand(by_item(quest.problem, squares[0]), need, -after, alone)
