"""Objectives of precision at a fixed cost: the figure of ``best``, and all-round quality."""

import math
from typing import NamedTuple

import numpy as np

from ckt_core import Covariance, Lists, Runner
from placement.arrays import Floats, Ints, Mask
from placement.auditing.worst_cases import Worst, worst_cases
from placement.model.problem import Estimation
from placement.planning.bounds.pool import CutPool
from placement.planning.search.objectives import Score, WithinBudget
from placement.scenario import Estimate

POWER = 8  # of the figures, whose sum stands in for their maximum
WORST_QUANTITIES = 48  # that are looked at in choosing an item
MOST_LEAVING = 32
NEARBY = 12  # buses
AIMED = 0.6  # the share of moves that go for one of the weakest estimates
WORST_ANGLE = 2.0  # its weight, beside the smooth figures
FINAL_EFFORT = 1e7  # for a worst loss, in steps of about a nanosecond


class View(NamedTuple):
    """A choice in one linear model, after some loss or none. `weight` turns a variance into the
    square of its figure, and is 0 for a quantity that does not count."""

    covariance: Covariance
    weight: Floats
    lost: Ints

    @property
    def squares(self) -> Floats:
        return np.asarray(self.covariance.variance.clip(max=1e100) * self.weight)


class _Deviation(WithinBudget):
    def _covariances(self, choice: Mask) -> dict[Estimation, Covariance]:
        self.work += sum(each.quantities.work for each in self.problem.estimations)
        return {each: each.covariance(choice, observable=True) for each in self.problem.estimations}

    def _after_adding(self, view: View, quantities: Ints) -> Floats:
        """The squared figures of some quantities once an item is added, a column for each item.

        It is exact for an item of one reading. Otherwise it takes them to be independent.
        """
        covariance, old = view.covariance, view.covariance.variance[quantities, None]
        fall = covariance.influence(quantities) ** 2 / (1 + covariance.leverage)
        fall[:, covariance.model.readings_of.take(view.lost).item] = 0
        self.work += covariance.quantities.work * len(quantities) // 32
        told = np.nan_to_num(fall / np.maximum(old - fall, 1e-12 * old + 1e-300))
        gained = self.problem.by_item(covariance.model.meter, told)
        return np.asarray(view.squares[quantities, None] / (1 + gained))


class WorstDeviation(_Deviation):
    """The worst deviation of one estimate, with nothing lost and after every loss that the first
    requirement permits. The sum of the variances settles ties."""

    temperature = 0.01

    def __init__(self, pool: CutPool, ceiling: float, runner: Runner, of: Estimate) -> None:
        super().__init__(pool, ceiling, runner)
        self._of, self._known = of, dict[bytes, tuple[list[Worst], list[View]]]()
        self._weights = {each: each.units(of) ** -2.0 for each in self.problem.estimations}

    def deviation(self, choice: Mask, runner: Runner | None = None) -> float | None:
        """The worst deviation of a choice; None if not every loss could be tried."""
        worst, _ = self._measure(choice, runner)
        is_known = all(each.complete for each in worst)
        return max((each.figure for each in worst), default=0.0) if is_known else None

    def rank(self, choice: Mask) -> tuple[float, ...]:
        figure, views = self.deviation(choice), self._measure(choice)[1]
        total = sum(float(view.squares.sum()) for view in views if not len(view.lost))
        return math.inf if figure is None else float(f"{figure:.9g}"), total

    def score(self, choice: Mask) -> Score:
        worst, views = self._measure(choice)
        figure = max((each.figure for each in worst), default=0.0)
        scale = min(max(figure**2, 1e-300), 1e100)
        total = sum(((view.squares / scale) ** POWER).sum() for view in views)
        return Score((math.log(scale) + math.log(max(total, 1)) / POWER) / 2, figure)

    def entering(self, choice: Mask, spare: Ints, rng: np.random.Generator) -> list[int]:
        """What lowers the score most for its price. Once the money is spent, chance has a say."""
        views, price = self._measure(choice)[1], self.problem.marginal_price(choice)[spare]
        fits = price <= self.ceiling - self.problem.cost(choice)
        scale, gain = max(max(view.squares.max() for view in views), 1e-300), np.zeros(len(choice))
        for view in views:
            noise = rng.lognormal(0, 0.2 * (not fits.any()), len(view.weight))
            worst = np.argsort(-view.squares * noise, kind="stable")[:WORST_QUANTITIES]
            after = (self._after_adding(view, worst) / scale) ** POWER
            gain += ((view.squares[worst, None] / scale) ** POWER - after).sum(axis=0)
        merit = gain[spare].clip(1e-300) / price.clip(1e-9)
        if fits.any():
            return [int(spare[np.argmax(np.where(fits, merit, -1))])]
        ranked = spare[np.argsort(-merit, kind="stable")]
        picks = np.exp(rng.uniform(0, math.log(len(ranked) + 1), rng.integers(1, 3))).astype(int)
        return list(dict.fromkeys(ranked[picks - 1].tolist()))

    def leaving(
        self, choice: Mask, new: list[int], held: Ints, rng: np.random.Generator
    ) -> list[int]:
        """First the items whose absence does the least harm for their price, with nothing lost."""
        held, harm = rng.permutation(held)[:MOST_LEAVING], np.zeros(min(len(held), MOST_LEAVING))
        without_new = choice & ~np.isin(np.arange(len(choice)), new)
        scale = max(self.score(without_new).figure ** 2, 1e-300)
        for estimation, covariance in self._covariances(choice).items():
            view = View(covariance, self._weights[estimation], held[:0])
            readings: Lists = covariance.model.readings_in(self.problem.items.take(held))
            rise = covariance.harm(readings.item) * view.weight
            self.work += covariance.quantities.work * len(rise) // 16
            before = (view.squares / scale) ** POWER
            for i in range(len(held)):
                after = view.squares + rise[readings.start[i] : readings.start[i + 1]].sum(axis=0)
                harm[i] += ((after / scale).clip(max=1e10) ** POWER - before).sum()
        harm *= rng.lognormal(0, 0.5, len(held)) / self.problem.price[held].clip(1e-9)
        return list(held[np.argsort(harm, kind="stable")].tolist())

    def _measure(
        self, choice: Mask, runner: Runner | None = None
    ) -> tuple[list[Worst], list[View]]:
        if (key := choice.tobytes()) not in self._known or runner:
            covariances, first = self._covariances(choice), self.problem.scenario.target[:1]
            asked = self.pool.certifier, covariances, [self._of], math.inf, runner or self.runner
            worst, nothing = worst_cases(*asked, first), np.zeros(0, np.int64)
            views = [View(c, self._weights[each], nothing) for each, c in covariances.items()]
            for each in (each for each in worst if any(each.loss[:2]) or each.loss.outage >= 0):
                whole, rule = covariances[each.estimation], each.estimation.rule(first[0])
                assert rule
                left, lost = whole.without(rule, each.loss), whole.lost(rule, each.loss)
                views.append(View(left, self._weights[each.estimation], lost))
                self.work += each.work
            self._known = dict(list(self._known.items())[-3:]) | {key: (worst, views)}
        self._known[key] = self._known.pop(key)
        return self._known[key]


class AllRound(_Deviation):
    """For designs of equal cost: the worst deviations of the states and the flows, each maximum
    made smooth, and if meters can be lost the factor by which one loss can raise a deviation."""

    temperature = 0.1

    def __init__(self, pool: CutPool, start: Mask, runner: Runner) -> None:
        super().__init__(pool, pool.problem.cost(start), runner)
        self._count, self.movable = int(start.sum()), self.movable & ~self.problem.is_twin
        bus, movable = self.problem.bus, np.flatnonzero(self.movable)
        self._at = Lists.grouped(bus[movable], movable, self.problem.grid.bus_count)
        self._known: dict[bytes, dict[Estimation, Covariance]] = {}
        kinds: tuple[Estimate, ...] = "flow", "angle", "voltage"
        self._counted = [
            (each, of, counted)
            for each in self.problem.estimations
            for of in kinds
            if len(counted := np.flatnonzero(np.isfinite(each.units(of))))
        ]

    def fits(self, choice: Mask) -> bool:
        """Even what is free is not bought without need."""
        return super().fits(choice) and int(choice.sum()) <= self._count

    def score(self, choice: Mask) -> Score:
        covariances, total = self._of(choice), 0.0
        for estimation, of, counted in self._counted:
            deviation = np.sqrt(covariances[estimation].variance[counted].clip(1e-60, 1e60))
            total += math.log(np.linalg.norm(deviation, POWER))
            total += WORST_ANGLE * math.log(deviation.max()) * (of != "flow")
        for each in covariances.values() if self.pool.depth > 1 else ():
            growth = (1 - each.leverage[each.failing]).clip(1e-12) ** -0.5
            total += math.log(np.linalg.norm(growth, POWER) + 1e-30)
        return Score(total, total)

    def rank(self, choice: Mask) -> tuple[float, ...]:
        """The score, or where several meters can be lost, the worst flow after a loss."""
        if self.pool.depth <= 2:
            return self.score(choice)
        certifier, first = self.pool.certifier, self.problem.scenario.target[:1]
        worst = worst_cases(certifier, self._of(choice), ["flow"], FINAL_EFFORT, self.runner, first)
        self.work += sum(each.work for each in worst)
        return (max(each.figure for each in worst),)

    def entering(self, choice: Mask, spare: Ints, rng: np.random.Generator) -> list[int]:
        """One of the few that would do most for one of the weakest estimates, or else any."""
        if rng.random() < AIMED:
            estimation, _, counted = self._counted[rng.integers(len(self._counted))]
            covariance = self._of(choice)[estimation]
            noisy = covariance.variance[counted] * rng.uniform(0.7, 1, len(counted)) ** 2
            view = View(covariance, np.ones(len(covariance.variance)), spare[:0])
            after = self._after_adding(view, counted[[noisy.argmax()]])[0]
            spare = spare[np.argsort(after[spare], kind="stable")[:8]]
        return super().entering(choice, spare, rng)

    def leaving(
        self, choice: Mask, new: list[int], held: Ints, rng: np.random.Generator
    ) -> list[int]:
        """Those nearby that save just what the new one costs."""
        problem, saving = self.problem, self.problem.marginal_price(choice)
        near = self._at.take(problem.buses_near(int(problem.bus[new[0]]), NEARBY)).item
        alike = np.isin(near, held) & (np.abs(saving[near] - saving[new[0]]) < 1e-9)
        return super().leaving(choice, new, near[alike], rng)

    def _of(self, choice: Mask) -> dict[Estimation, Covariance]:
        """The covariances of a choice. The latest few are kept."""
        known = self._known.pop(key := choice.tobytes(), None) or self._covariances(choice)
        self._known = dict(list(self._known.items())[-3:]) | {key: known}
        return known
