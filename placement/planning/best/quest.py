"""What the searches for the most precise set share: the budget, and the best set yet."""

import math
from functools import cached_property

import numpy as np

from ckt_core import OutOfTimeError, Row, Runner
from placement.model.problem import Floats, Mask
from placement.planning.best.objective import Objective, Outcome
from placement.planning.bounds.inequalities import Inequalities

SAME = 1e-6  # the share by which two deviations may differ and still count as equal
SINGLY_WORK = 1e6
CERTIFICATE_WORK, ROWS_WORK = 1, 6  # in factorisations


class Quest:
    """It starts from the `cheapest` certified choice that is known.

    Attributes:
        best, outcome: the most precise certified choice so far.
        bound: no certified choice that the budget pays for has a smaller deviation.
        spare: the items that a design may take or leave.
        singly: how many items there is the effort to choose one at a time.
    """

    def __init__(self, pool: Inequalities, start: Mask, budget: float, runner: Runner) -> None:
        self.pool, self.problem, self.budget, self.runner = pool, pool.problem, budget, runner
        self.objective = Objective(self.problem)
        self.rng = np.random.default_rng(self.problem.scenario.seed)
        self.spare = pool.certifier.everything & ~pool.forced
        self.best, self.outcome = start, self.objective.measure(start, runner)
        self.singly = SINGLY_WORK // max(self.objective.work, 1)
        self.cheapest, self.bound = start, 0.0
        self._limit = budget + self.problem.cost(self.problem.installed) + 1e-9
        self.detects = any(requirement.detect for requirement in self.problem.scenario.target)

    @property
    def goal(self) -> float:
        """The deviation that a choice must reach to be better."""
        return self.outcome.deviation * (1 - SAME) if self.outcome.exact else np.inf

    @property
    def settled(self) -> bool:
        return self.goal <= self.bound

    @cached_property
    def holds_today(self) -> bool:
        """Whether the target holds with nothing added."""
        return bool(self.pool.certifier.certify(self.pool.forced, self.runner).met)

    def room(self, choice: Mask) -> float:
        """What is left of the budget."""
        return self._limit - self.problem.cost(choice)

    def broken(self, choice: Mask, runner: Runner) -> list[Row]:
        """Rows that a choice breaks; none exactly when it is certified."""
        if self.holds_today and not self.detects:
            return []
        self.objective.work += CERTIFICATE_WORK * self.objective.size
        if self.pool.certifier.certify(choice, runner).met:
            return []
        self.objective.work += ROWS_WORK * self.objective.size
        return self.pool.broken_by(choice, runner)

    def measure(self, choice: Mask, runner: Runner) -> Outcome:
        """Measure a choice that meets the target, and keep it if it is affordable and the best.

        Raises:
            OutOfTimeError: the runner has stopped.
        """
        if runner.stopped:
            raise OutOfTimeError
        outcome = self.objective.measure(choice, runner)
        tied = outcome.deviation <= self.outcome.deviation * (1 + 1e-9)
        better = outcome.deviation < self.goal or (tied and outcome.total < self.outcome.total)
        if outcome.exact and better and self.room(choice) >= 0:
            self.best, self.outcome = choice.copy(), outcome
        return outcome

    def at_best(self, choice: Mask, runner: Runner) -> float:
        """No part of this choice that meets the target has a smaller deviation."""
        if runner.stopped:
            raise OutOfTimeError
        if not self.holds_today:
            self.objective.work += CERTIFICATE_WORK * self.objective.size
            if self.pool.certifier.certify(choice, runner).failures:
                return np.inf
        deviation, _, views, _ = self.objective.measure(choice, runner)
        if self.objective.monotone:
            return deviation
        return math.sqrt(max(view.variance.max() for view in views))


def knapsack(gives: Floats, price: Floats, room: float) -> float:
    """The most that `room` buys if items may be split."""
    order = np.argsort(-gives / price.clip(1e-300), kind="stable")
    gives, price = gives[order], price[order]
    share = (room - np.cumsum(price) + price) / price.clip(1e-300)
    return float(gives @ np.where(price > 0, share.clip(0, 1), 1))
