"""Lower bounds on the deviation of any choice that the budget pays for."""

from bisect import bisect_left
from functools import cache, partial

import numpy as np

from ckt_core import Estimator, OutOfTimeError, Runner
from placement.model.problem import Floats, Ints
from placement.planning.best.objective import Watch, by_item
from placement.planning.best.quest import Quest, knapsack

BISECTIONS, ROUNDS = 8, 40
WEIGHED_ESTIMATES = 256
LEAST_SHARE = 1e-6
STIFFNESS = 1e3  # of exact equations, against the finest meter that is bought whole
TRUSTED = 1e-5  # the relative error of an estimator, up to which it gives a bound


def by_parts(quest: Quest, effort: float, runner: Runner) -> None:
    """Find more parts of the items than the budget can buy from. Some part then gets nothing, and
    no choice is better than all the items outside that part. It is strong on feeders."""
    problem, until = quest.problem, quest.objective.work + effort
    items = _along_the_grid(quest, np.flatnonzero(quest.spare & (problem.price > 0)))

    @cache
    def without(first: int, last: int) -> float:
        if quest.objective.work > until:
            raise OutOfTimeError
        rest = quest.pool.certifier.everything.copy()
        rest[items[first:last]] = False
        return quest.at_best(rest, runner)

    def proves(limit: float) -> bool:
        """The parts are stretches of the items, each as short as it can be."""
        first, needed = 0, 0.0
        while needed <= quest.budget + 1e-9:
            ends = range(first + 1, len(items) + 1)
            if not ends or without(first, len(items)) < limit:
                return False
            last = ends[bisect_left(ends, limit, key=partial(without, first))]
            first, needed = last, needed + problem.price[items[first:last]].min()
        return True

    limit = too_high = min(quest.goal, quest.outcome.deviation)
    for _ in range(BISECTIONS):
        if proves(limit):
            quest.bound = max(quest.bound, limit)
        else:
            too_high = limit
        if quest.bound >= too_high:
            return
        limit = (quest.bound + too_high) / 2


def _along_the_grid(quest: Quest, items: Ints) -> Ints:
    """A flow stands at its end that the walk comes to last, with all that lies beyond it."""
    problem, grid = quest.problem, quest.problem.grid
    branch = problem.places[problem.items.item[problem.items.start[items]], 2]
    far = np.maximum(grid.tour[grid.from_bus], grid.tour[grid.to_bus])[branch]
    return items[
        np.argsort(np.where(branch < 0, grid.tour[problem.bus[items]], far), kind="stable")
    ]


def by_shares(quest: Quest, effort: float, runner: Runner) -> None:
    """Let a share x of an item be bought, as a meter with x times the weight, and lose nothing.

    That problem is convex. For any change of angles u, an estimate q has a variance of at least
    ``(q u)**2 / sum((h u)**2)`` over the meters h. A weighted sum of these needs only a knapsack
    for its least value, and is a bound however far from the best the weights and the u are.
    """
    objective, until = quest.objective, quest.objective.work + effort
    for watch in objective.watches:
        price, share = quest.problem.price[quest.spare], np.ones(int(quest.spare.sum()))
        weight = watch.counted / watch.counted.sum()
        for _ in range(ROUNDS):
            if runner.stopped or objective.work > until:
                return
            share = _affordable(share, price, quest.room(quest.pool.forced))
            deviation, weight, gives = _weigh(quest, watch, share, weight)
            if deviation <= 1.001 * quest.bound:
                break
            share = share * np.sqrt(gives / price.clip(1e-9) + 1e-300)


def _weigh(
    quest: Quest, watch: Watch, share: Floats, weight: Floats
) -> tuple[float, Floats, Floats]:
    """Note the bound at these shares. Returns their worst deviation, new weights for the
    estimates, and what each spare item gives to those."""
    half, problem, rows = watch.half, quest.problem, len(quest.problem.meters)
    by_row, of_item = np.ones(half.metering.size), np.ones(len(quest.spare))
    of_item[quest.spare] = share
    by_row[:rows] = of_item[problem.item_of]
    present, sigma = half.present(quest.pool.certifier.everything), half.sigma / np.sqrt(by_row)
    stiffness = STIFFNESS * _finest(sigma) / _finest(half.sigma)
    estimator = Estimator(half.metering, sigma, present, observable=True, stiffness=stiffness)
    variance = np.nan_to_num(estimator.variance) * watch.counted
    weight = (weight + 1e-9 * watch.counted) * variance / max(variance.max(), 1e-300)
    weight /= weight.sum() or 1
    top = np.argsort(-weight, kind="stable")[: min(WEIGHED_ESTIMATES, watch.counted.sum())]
    squares = weight[top] @ estimator.influence(top) ** 2 * present / by_row
    quest.objective.work += quest.objective.size * (1 + len(top) / 64)
    gives = by_item(problem, squares[:rows])[quest.spare]
    most = squares[half.present(quest.pool.forced)].sum()
    most += knapsack(gives, problem.price[quest.spare], quest.room(quest.pool.forced))
    if most > 0 and estimator.error < TRUSTED:
        bound = weight[top] @ variance[top] / np.sqrt(most * weight[top].sum())
        quest.bound = max(quest.bound, float(bound) * (1 - TRUSTED))
    return float(np.sqrt(variance.max())), weight, gives


def _finest(sigma: Floats) -> float:
    return float(sigma[sigma > 0].min(initial=1.0))


def _affordable(share: Floats, price: Floats, room: float) -> Floats:
    """The multiple of `share`, with none above 1, that costs `room`."""
    share = (share / share.max(initial=1e-300)).clip(1e-30)
    low, high = -30.0, 80.0
    for _ in range(30):
        middle = (low + high) / 2
        fits = price @ np.minimum(share * np.exp(middle), 1) <= room
        low, high = (middle, high) if fits else (low, middle)
    return np.asarray((share * np.exp(low)).clip(LEAST_SHARE, 1))
