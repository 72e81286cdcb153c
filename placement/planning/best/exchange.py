"""Local search for precision: take a few items out, and spend the budget again greedily."""

import itertools
import math

import numpy as np

from ckt_core import Estimator, Runner
from placement.model.limits import estimator_of
from placement.model.problem import Floats, Mask
from placement.planning.best.objective import Outcome, by_item
from placement.planning.best.quest import Quest
from placement.planning.bounds.greedy_cover import greedy_cover

WORST_ESTIMATES = 48  # that are looked at in choosing an item
POWER = 8  # of the variances, whose sum stands in for their maximum
MOST_OUT = 3
POURS = 12  # what is left to buy in bulk, over what is bought at once
NOISE = 0.15  # of each item's merit
HEAT = 0.01  # a move that raises the deviations by this share is taken one time in e


def fill(quest: Quest, choice: Mask, effort: float, runner: Runner) -> None:
    """Spend what a certified choice leaves of the budget: most of it in bulk, if it is much."""
    choice = _pour(quest, choice, quest.singly, runner)
    _rebuild(quest, choice, quest.spare, quest.objective.work + effort, 0, runner)


def top_up(quest: Quest, runner: Runner) -> None:
    """Spend all that the best choice leaves, with a single measurement."""
    if ((choice := _pour(quest, quest.best, 0, runner)) != quest.best).any():
        quest.measure(choice, runner)


def _pour(quest: Quest, start: Mask, leave: float, runner: Runner) -> Mask:
    """Buy the items whose readings are the least well known, until the budget pays for no more than
    `leave` of them. Where meters can be lost, one that the others hardly check counts for little.

    If the result would break ``detect``, it buys nothing.
    """
    problem, choice = quest.problem, start.copy()
    losses = any(sum(watch.limits.rule.allowance) for watch in quest.objective.watches)
    while not runner.stopped:
        price, news = problem.marginal_price(choice), np.zeros(len(choice))
        for half in problem.halves:
            known = estimator_of(half, choice, observable=True)
            if losses:
                failing = known.present & ~half.metering.protected
                checked = (1 - np.nan_to_num(known.leverage) * failing).clip(1e-3)
                known = Estimator(
                    half.metering, half.sigma / checked, known.present, observable=True
                )
            leverage = np.nan_to_num(known.leverage) * half.present(quest.spare)
            news += by_item(problem, np.log1p(leverage[: len(problem.meters)]))
        offered = np.flatnonzero(quest.spare & ~choice & (price <= quest.room(choice)))
        offered = offered[np.argsort(-(news / price.clip(1e-9))[offered], kind="stable")]
        count = np.count_nonzero(np.cumsum(price[offered]) <= quest.room(choice))
        if count <= leave:
            break
        choice[offered[: max(count // POURS, 1)]] = True
    return start if quest.detects and quest.broken(choice, runner) else choice


def exchange(quest: Quest, effort: float, moves: float, runner: Runner) -> None:
    """From the best choice, until the `effort` or the `moves` are spent, or the runner stops."""
    objective, rng, began = quest.objective, quest.rng, quest.objective.work
    now, score = quest.best, _score(quest.outcome)
    for move in itertools.count():
        held = np.flatnonzero(now & quest.spare)
        progress = max((objective.work - began) / effort, move / moves if moves else 1)
        if progress >= 1 or quest.settled or not len(held):
            return
        runner.report("Exchanging meters", int(100 * progress), 100)
        out = rng.permutation(held)[: rng.integers(1, MOST_OUT + 1)]
        trial, offered = now.copy(), quest.spare.copy()
        trial[out] = offered[out[0]] = False
        if found := _rebuild(quest, trial, offered, began + effort, NOISE, runner):
            allowed = -HEAT * (1 - progress) * math.log(1 - rng.random())
            if (new := _score(found[1])) <= score + allowed:
                now, score = found[0], new


def _rebuild(
    quest: Quest, choice: Mask, offered: Mask, until: float, noise: float, runner: Runner
) -> tuple[Mask, Outcome] | None:
    """Add what the target needs, and what does most for its price. Returns the last choice on the
    way that meets the target."""
    problem, choice, found = quest.problem, choice.copy(), None
    while not found or quest.objective.work < until:
        price = problem.marginal_price(choice)
        fits = offered & ~choice & (price <= quest.room(choice))
        favour = 1 + noise * quest.rng.random(len(choice))
        if rows := [] if found and not quest.detects else quest.broken(choice, runner):
            pick = next(greedy_cover(problem, rows, choice, fits, favour), None)
            if pick is None:
                break
            choice[pick.item] = True
            continue
        found = choice.copy(), quest.measure(choice, runner)
        if not fits.any():
            break
        merit = _merits(quest, found[1]) * favour / price.clip(1e-9)
        choice[np.argmax(np.where(fits, merit, -1))] = True
    return found


def _merits(quest: Quest, outcome: Outcome) -> Floats:
    """By how much each item would lower the score."""
    scale = max(max(view.variance.max() for view in outcome.views), 1e-300)
    before = sum(((view.variance / scale) ** POWER).sum() for view in outcome.views)
    after = np.full(len(quest.spare), before)
    for view in outcome.views:
        variance, squares = view.worst(WORST_ESTIMATES)
        after += ((view.after_each(variance, squares) / scale) ** POWER).sum(axis=0)
        after -= ((variance / scale) ** POWER).sum()
        quest.objective.work += quest.objective.size
    return np.asarray(np.log(max(before, 1e-300) / after.clip(1e-12)).clip(0))


def _score(outcome: Outcome) -> float:
    """The logarithm of the worst deviation, made smooth."""
    scale = max(outcome.deviation**2, 1e-300)
    total = sum(((view.variance / scale) ** POWER).sum() for view in outcome.views)
    return (math.log(scale) + math.log(max(total, 1)) / POWER) / 2
