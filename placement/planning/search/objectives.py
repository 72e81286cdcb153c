"""What a search is after: the least cost, or at a fixed cost the best of something else."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from ckt_core import Runner
from placement.arrays import Ints, Mask
from placement.auditing.strength import strength
from placement.planning.bounds.pool import CutPool

QUICK_K = 3  # up to which signatures count the weak meters, outages and all
METER_WORK = 60_000  # of such a count, for each meter, in steps of about a nanosecond


class Score(NamedTuple):
    """Lower is better. The search follows `smooth`, and offers choices of the least `figure`."""

    smooth: float
    figure: float


class Objective(ABC):
    """What makes one choice better than another.

    Attributes:
        temperature: at first, a move that raises the score by this much is taken one time in e.
        movable: the items that a search for it may change.
        work: so far, as an `Effort` counts.
    """

    temperature = 0.0

    def __init__(self, pool: CutPool) -> None:
        self.pool, self.problem, self.movable, self.work = pool, pool.problem, pool.movable, 0

    @abstractmethod
    def score(self, choice: Mask) -> Score:
        """The score of a choice that the guards allow."""

    @abstractmethod
    def may_beat(self, choice: Mask, best: Mask) -> bool:
        """Whether a choice is worth its certificate."""

    def beats(self, choice: Mask, best: Mask) -> bool:
        """Whether such a choice is better, once it is certified."""
        return True

    def meets_bound(self, choice: Mask, least_cost: float) -> bool:
        return False


class Cost(Objective):
    """The least cost. Among equal costs, fewer changes to what is installed are better."""

    def __init__(self, pool: CutPool) -> None:
        super().__init__(pool)
        prices = self.problem.marginal_price(self.problem.fixed)[pool.movable]
        share = 0.25 if pool.limits else 0.1
        self.temperature = share * float(prices[prices > 0].min()) if prices.any() else 0.0

    def score(self, choice: Mask) -> Score:
        return Score(*[self.problem.cost(choice)] * 2)

    def may_beat(self, choice: Mask, best: Mask) -> bool:
        def rank(x: Mask) -> tuple[float, int]:
            return self.problem.cost(x), int((x != self.problem.installed).sum())

        untouched = best is self.pool.certifier.everything
        return rank(choice) < rank(best) or (untouched and bool((choice < best).any()))

    def meets_bound(self, choice: Mask, least_cost: float) -> bool:
        return self.problem.cost(choice) <= least_cost


class WithinBudget(Objective):
    """An objective that changes only what is new, at a cost of no more than `ceiling`."""

    def __init__(self, pool: CutPool, ceiling: float, runner: Runner) -> None:
        super().__init__(pool)
        self.ceiling, self.runner = ceiling + 1e-9, runner
        self.movable = pool.movable & ~self.problem.installed
        self._ranks: dict[bytes, tuple[float, ...]] = {}

    @abstractmethod
    def rank(self, choice: Mask) -> tuple[float, ...]:
        """The sort key of a certified choice. Lower is better."""

    def fits(self, choice: Mask) -> bool:
        return self.problem.cost(choice) <= self.ceiling

    def may_beat(self, choice: Mask, best: Mask) -> bool:
        return self.fits(choice) and not np.array_equal(choice, best)

    def beats(self, choice: Mask, best: Mask) -> bool:
        for each in (best, choice):
            if each.tobytes() not in self._ranks:
                self._ranks[each.tobytes()] = self.rank(each)
        return self._ranks[choice.tobytes()] < self._ranks[best.tobytes()]

    def entering(self, choice: Mask, spare: Ints, rng: np.random.Generator) -> list[int]:
        """Which of the `spare` items to try."""
        return [int(rng.choice(spare))]

    def leaving(
        self, choice: Mask, new: list[int], held: Ints, rng: np.random.Generator
    ) -> list[int]:
        """Which of the `held` items may make room for the `new` ones, in the order to try them."""
        return list(rng.permutation(held)[:12].tolist())


class WeakMeters(WithinBudget):
    """The highest k from the one known, and then the fewest meters in the way of the next."""

    def __init__(self, pool: CutPool, ceiling: float, runner: Runner) -> None:
        super().__init__(pool, ceiling, runner)
        self._k = k = self.problem.scenario.target[0].k
        outages = sum(len(requirement.outages) for requirement in self.problem.scenario.target)
        searches = 1 + (outages * 2 ** (k + 1 - QUICK_K) if k >= QUICK_K else outages // 50)
        self._price = METER_WORK * searches * len(self.problem.subproblems)

    def price(self, choice: Mask) -> int:
        """The work of ranking a choice."""
        return int(self._price * max(int(choice[self.problem.item_of].sum()), 25))

    def rank(self, choice: Mask) -> tuple[float, ...]:
        self.work += self.price(choice)
        level, weak = strength(self.problem, choice, self._k, self.runner)
        return -level, math.inf if weak is None else weak, self.problem.added_cost(choice)

    def score(self, choice: Mask) -> Score:
        (level, weak, _), count = self.rank(choice), len(self.problem.meters)
        return Score(*[(level + 1) * (count + 1) + min(weak, count)] * 2)
