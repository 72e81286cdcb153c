"""The smallest critical tuples of an observable set that grows towards a design."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ckt_core import Breach, Rule, Runner, breaches
from placement.arrays import Mask
from placement.auditing.strength import MAX_K
from placement.model.problem import Problem, Subproblem

SEARCH_PRICE, PLACES_PRICE = 20, 5  # as multiples of reading tuples off signatures


class _Level(NamedTuple):
    """Rules, each with its subproblem. `certified` says that the design has no breach of them."""

    rules: list[tuple[Subproblem, Rule]]
    certified: bool

    @property
    def price(self) -> int:
        return max(listing_price(rule) for _, rule in self.rules)


def listing_price(rule: Rule) -> int:
    """Roughly what it takes to list a rule's breaches, where critical meters take 1."""
    units, singles = rule.allowance
    if 2 * units + singles > 2:
        return SEARCH_PRICE * (2 * units + singles - 2) + len(rule.outages)
    return PLACES_PRICE if rule.outages or rule.watched else 1


class Levels:
    """It lists the tuples of one until the design would end no more of them, then those of two,
    and so on, and last the breaches of the whole target. It stops at a level above `most_price`.
    The `design` still holds the meters that are to be dropped.

    Attributes:
        critical: how many tuples of one there are; None if that is not known.
        weak: the rows in the tuples that are yet to be ended.
    """

    def __init__(self, problem: Problem, design: Mask, most_price: float, runner: Runner) -> None:
        self._design, self._runner, self._most_price = design, runner, max(most_price, 1)
        self._levels, self._height = _levels(problem), -1
        self._open: dict[Breach, None] = {}  # in the order found
        self._lasting: dict[Breach, None] = {}
        self._complete = True
        self._problem = problem
        self.critical: int | None = None

    @property
    def price(self) -> int:
        return self._levels[self._height].price if self._open else 1

    @property
    def weak(self) -> list[int]:
        rows = {row for breach in self._open for row in breach.meters}
        if units := [unit for breach in self._open for unit in breach.units]:
            rows.update(self._problem.units[1].take(np.unique(units)).item.tolist())
        return [row for row in rows if not self._problem.protected[row]]

    def climb(self, choice: Mask) -> list[Breach] | None:
        """Move on to a larger choice. Returns the tuples that it ends, or None if not known."""
        before, known = self._open, self._complete
        if before:
            self._list(choice)
        ended = [breach for breach in before if breach not in self._open]
        known &= self._complete
        while self._complete and not self._open and self._step_up():
            self._list(choice)
        return ended if known else None

    def _step_up(self) -> bool:
        level = next(iter(self._levels[self._height + 1 :]), None)
        if level is None or level.price > self._most_price:
            return False
        self._height += 1
        if not level.certified:
            self._lasting, self._complete = self._breaches(self._design)
        return self._complete

    def _list(self, choice: Mask) -> None:
        found, self._complete = self._breaches(choice)
        self._open = dict.fromkeys(each for each in found if each not in self._lasting)
        if self._height == 0:
            self.critical = len(found) if self._complete else None

    def _breaches(self, choice: Mask) -> tuple[dict[Breach, None], bool]:
        found, complete = dict[Breach, None](), True
        for subproblem, rule in self._levels[self._height].rules:
            present = subproblem.present(choice)
            result = breaches(subproblem.metering, rule, present, runner=self._runner)
            found |= dict.fromkeys(result.found)
            complete &= result.complete
        return found, complete


def _levels(problem: Problem) -> list[_Level]:
    """The levels of k on the way to the target. What a budget leaves over goes towards the next k,
    so that is a level too."""
    scenario, first = problem.scenario, problem.scenario.target[0]
    beyond = scenario.budget is not None and not any(r.best for r in scenario.target)
    strict = not any(requirement.as_possible for requirement in scenario.target)
    levels = []
    for k in range(2, int(np.clip(first.k + beyond, 2, MAX_K)) + 1):
        rules = [(h, replace(h.rules[0][1], k=k, and_meters=0, outages=())) for h in problem.normal]
        levels.append(_Level(rules, strict and k <= first.k))
    if len(scenario.target) > 1 or first.outages or first.and_meters:
        rules = [(each, rule) for each in problem.normal for _, rule in each.rules]
        levels.insert(max(first.k - 1, 1), _Level(rules, strict))
    return levels
