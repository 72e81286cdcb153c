"""Paying for items one after another, from the budgets of the stages."""

import math
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from placement.arrays import Mask
from placement.model.problem import Problem


class Change(NamedTuple):
    """An item that comes or goes, with what that costs or saves."""

    item: int
    cost: float
    stage: int | None


class StageBudgets:
    """Assigns purchases to stages. A shared fee goes with the first of its items to come, or the
    last to go. What a stage leaves of its budget is not passed on.

    Attributes:
        price: what each item that is not held would cost now.
        stage: None if there are no budgets, or once they are used up.
    """

    def __init__(self, problem: Problem, held: Mask, budgets: Sequence[float] = ()) -> None:
        self.held, self._problem = held.copy(), problem
        self.price: list[float] = problem.marginal_price(held).tolist()
        self._fees_of = problem.fee_items.transposed(len(held)).tolist()
        self._users = problem.fee_items.sums(held[problem.fee_items.item])
        self._stages = enumerate(budgets, 1)
        self.stage: int | None = None
        self._left = 0.0
        self._open_next_stage()

    def take(self, ranked: Iterable[int]) -> Iterator[Change]:
        """Buy in this order. When an item does not fit in a stage, later ones that do go first."""
        waiting = deque(ranked)
        while waiting:
            for item in waiting:
                if self.price[item] <= self._left + 1e-9:
                    break
            else:
                self._open_next_stage()
                continue
            waiting.remove(item)
            change = Change(item, round(self.price[item], 9), self.stage)
            self._left -= change.cost
            self.buy(item)
            yield change

    def buy(self, item: int) -> list[int]:
        """Returns the items that this makes cheaper."""
        self.held[item], cheaper = True, []
        for unit in self._fees_of[item]:
            if not self._users[unit]:
                for other in self._problem.fee_items.at(unit).tolist():
                    self.price[other] -= float(self._problem.fee[unit])
                    cheaper.append(other)
            self._users[unit] += 1
        return cheaper

    def drop(self, item: int) -> Change:
        self.held[item], saved = False, float(self._problem.price[item])
        for unit in self._fees_of[item]:
            self._users[unit] -= 1
            saved += 0 if self._users[unit] else float(self._problem.fee[unit])
        return Change(item, saved, self.stage)

    def _open_next_stage(self) -> None:
        self.stage, self._left = next(self._stages, (None, math.inf))
