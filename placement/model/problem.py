"""A scenario in the terms of `ckt_core`: items to buy, exact subproblems, and linear models."""

import hashlib
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from placement.arrays import Floats, Mask
from placement.model.estimation import Estimation, estimations_of
from placement.model.items import Items
from placement.model.meters import State, free_rows, states
from placement.model.subproblem import Subproblem
from placement.scenario import Condition, Meter, Scenario

__all__ = ["Estimation", "Problem", "Subproblem", "asks_for_precision"]


def asks_for_precision(scenario: Scenario) -> bool:
    return any(requirement.within or requirement.detect for requirement in scenario.target)


class Problem(Items):
    """A choice must keep each of its subproblems observable, and each of its estimations precise.

    Attributes:
        subproblems: those of all the conditions, each once.
        normal, normal_grid: those of the first condition, and its grid.
    """

    def __init__(
        self,
        scenario: Scenario,
        candidates: Sequence[Meter],
        clock: bool = True,
        harden: bool = False,
    ) -> None:
        super().__init__(scenario, candidates, clock, harden)
        distinct: dict[object, Subproblem] = {}

        def subproblem(condition: Condition, state: State) -> Subproblem:
            free = tuple(bus for bus, _ in free_rows(condition, state))
            if (key := (condition.network, state, free, condition.uncounted)) not in distinct:
                distinct[key] = Subproblem(self, condition, state)
            return distinct[key]

        self._by_condition = {
            condition: tuple(subproblem(condition, state) for state in states(scenario))
            for condition in scenario.operating_conditions
        }
        self.subproblems = tuple(distinct.values())
        self.normal = next(iter(self._by_condition.values()))
        self.normal_grid = self.normal[0].metering.grid

    @cached_property
    def estimations(self) -> list[Estimation]:
        """The linear models. Under ``ac`` each takes a power flow, so they are made only when
        needed."""
        pairs = self._by_condition.items()
        return [each for pair in pairs for each in estimations_of(self, *pair)]

    def is_observable(self, choice: Mask) -> bool:
        return all(each.chosen(choice).observable for each in self.subproblems)

    @cached_property
    def fingerprint(self) -> str:
        """Tells this design job from others."""
        s, arrays = self.scenario, (self.item_of, self.price, self.fee, self.fixed, self.installed)
        rows = [each.metering.fingerprint for each in self.subproblems]
        facts = repr(
            (rows, s.model, s.target, s.budget, s.strategy, s.seed, dict(s.groups))
        ).encode()
        return hashlib.sha256(facts + b"".join(x.tobytes() for x in arrays)).hexdigest()

    @cached_property
    def whole_fingerprint(self) -> str:
        """The same, with the meters' names and accuracies and the conditions' powers."""
        conditions = [
            (c.load, c.generation, c.forecasts) for c in self.scenario.operating_conditions
        ]
        facts = repr(
            (self.fingerprint, self.meters, dict(self.scenario.units), conditions)
        ).encode()
        tables = (
            each.quantities.table.value.tobytes()
            for each in self.estimations
            if self.scenario.model == "ac"
        )
        return hashlib.sha256(facts + b"".join(tables)).hexdigest()

    def information_gain(self, choice: Mask, inflation: Floats | None = None) -> Floats:
        """For each item, how much its readings would tell an observable choice.

        `inflation` is by meter, and makes those count for less that should not be relied on.
        """
        gain = np.zeros(len(choice))
        for each in self.estimations:
            leverage = each.covariance(choice, observable=True, inflation=inflation).leverage
            gain += self.by_item(each.model.meter, np.log1p(leverage))
        return gain
