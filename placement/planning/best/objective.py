"""The figure that ``best`` asks for: the least limit of ``within`` that a choice would meet."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ckt_core import ByKind, Estimator, Limits, Miss, Runner, misses
from placement.model.limits import estimator_of, limits_for
from placement.model.problem import Floats, Half, Ints, Mask, Problem
from placement.scenario import Requirement, Within

MARGINS = 1e-7, 1e-5, 1e-3  # by which a limit is raised while rounding leaves a figure in doubt
MISSES_PER_ROUND = 300
OVERHEAD = 250  # buses: what a factorisation costs whatever its size


class Watch(NamedTuple):
    """One requirement in one half. The limits are 1 on the estimates that count."""

    half: Half
    limits: Limits
    lenient: bool

    @property
    def counted(self) -> Mask:
        return np.isfinite(self.limits.variance)


class View(NamedTuple):
    """A choice after one loss, or none. `variance` is 0 for the estimates that do not count."""

    half: Half
    estimator: Estimator
    variance: Floats
    lost: Ints

    def worst(self, count: int) -> tuple[Floats, Floats]:
        """The largest variances, and the square of each meter's weight in each of them."""
        found = np.argsort(-self.variance, kind="stable")[:count]
        found = found[self.variance[found] > 0]
        squares = self.estimator.influence(found)[:, : len(self.half.problem.meters)] ** 2
        useful = self.half.present(self.half.problem.allowed)
        useful[self.lost] = False
        return self.variance[found], squares * useful[: len(self.half.problem.meters)]

    def after_each(self, variance: Floats, squares: Floats) -> Floats:
        """Those variances once an item is added, a column for each. It is exact for an item of one
        meter. Otherwise it takes what the meters tell to be independent."""
        old = variance[:, None]
        fall = squares / (1 + self.estimator.leverage[: squares.shape[1]])
        told = by_item(self.half.problem, fall / np.maximum(old - fall, 1e-12 * old))
        return np.asarray(old / (1 + told))


class Outcome(NamedTuple):
    """`views` hold the worst estimates. Unless it is `exact`, some loss may be worse still.
    `total` is the sum of the variances with nothing lost, which settles ties."""

    deviation: float
    exact: bool
    views: list[View]
    total: float


def by_item(problem: Problem, by_meter: Floats) -> Floats:
    """Sums along the last axis."""
    if len(problem.price) == len(problem.meters):
        return by_meter
    return np.add.reduceat(by_meter[..., problem.items.item], problem.items.start[:-1], axis=-1)


def with_limit(requirement: Requirement, limit: float) -> Requirement:
    """With this limit in the place of ``best``."""
    if not requirement.best:
        return requirement
    change: dict[str, Any] = {requirement.best: limit}
    return replace(requirement, within=replace(requirement.within or Within(), **change), best=None)


class Objective:
    """Measures choices that keep the target's k.

    Attributes:
        work: so far, in steps of some microseconds, so that a limited search repeats exactly.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, self.work = problem, 0.0
        watches = (
            Watch(
                half, limits_for(half, with_limit(replace(r, within=None), 1), rule), r.as_possible
            )
            for half in problem.halves
            for r, rule in half.rules
            if r.best
        )
        self.watches = [watch for watch in watches if watch.counted.any()]

    @property
    def size(self) -> int:
        """The work of one factorisation."""
        return self.problem.grid.bus_count + OVERHEAD

    @property
    def monotone(self) -> bool:
        """Whether more meters never give a worse figure. Where ``as-possible`` lets a unit or an
        outage hide an estimate, that counts with its figure from just before it is hidden."""
        rules = (watch.limits.rule for watch in self.watches if watch.lenient)
        return not any(rule.allowance[0] or rule.outages for rule in rules)

    def measure(self, choice: Mask, runner: Runner) -> Outcome:
        worst, exact, views, total = 0.0, True, [], 0.0
        for watch in self.watches:
            half = watch.half
            whole = estimator_of(half, choice, observable=True)
            variance = np.nan_to_num(whole.variance, nan=1e100, posinf=1e100) * watch.counted
            views.append(View(half, whole, variance, whole.meters[:0]))
            worst, self.work = max(worst, math.sqrt(variance.max())), self.work + self.size
            total += float(variance.sum())
            miss, done = self._worst_loss(watch, whole, worst, runner)
            exact &= done
            if miss:
                worst = miss.deviation
                views += self._view_after(watch, whole, miss)
        return Outcome(float(worst), exact, views, total)

    def _worst_loss(
        self, watch: Watch, whole: Estimator, least: float, runner: Runner
    ) -> tuple[Miss | None, bool]:
        """Raise the limit to the worst miss until there is none, which is then a certificate."""
        rule, worst, margins = watch.limits.rule, None, iter(MARGINS)
        depth = sum(rule.allowance) + bool(rule.outages)
        events = int((whole.present & ~whole.metering.protected).sum()) + len(rule.outages)
        margin: float | None = next(margins)
        while depth and events:
            if margin is None or runner.stopped:
                return worst, False
            self.work += self.size * (2 + events / 40 * 4 ** (depth - 1))
            limit = max(least, 1e-30) * (1 + margin)
            limits = Limits(rule, ByKind(*(limit * each for each in watch.limits.deviation)))
            result = misses(whole, limits, enough=MISSES_PER_ROUND, runner=runner)
            if not result.found:
                return worst, result.complete
            miss = max(result.found, key=lambda each: each.deviation)
            margin = margin if miss.deviation > limit else next(margins, None)
            if miss.deviation > least:
                worst, least = miss, miss.deviation
        return None, True

    def _view_after(self, watch: Watch, whole: Estimator, miss: Miss) -> Iterator[View]:
        """There is none where ``as-possible`` lets the loss hide some of the estimates."""
        rule = watch.limits.rule
        left, self.work = whole.after(rule, miss.breach), self.work + 2 * self.size
        if not watch.lenient or left.chosen.observable:
            variance = np.nan_to_num(left.variance, nan=1e100, posinf=1e100) * watch.counted
            yield View(watch.half, left, variance, miss.breach.lost(whole.metering, rule))
