"""A choice that changes item by item, behind guards that are quick but prove nothing final."""

from collections.abc import Sequence

import numpy as np

from ckt_core import Guard, LocalBlock
from placement.arrays import Mask
from placement.model.problem import Subproblem
from placement.planning.bounds.greedy_cover import Shortfalls
from placement.planning.bounds.pool import CutPool
from placement.planning.search.blocks import Blocks


class Draft:
    """An item may go if no cut that a failed certificate taught forbids it, the exact guard of each
    subproblem agrees, and under limits on precision a local block around it does too."""

    def __init__(self, pool: CutPool, choice: Mask) -> None:
        self.pool, self.choice = pool, choice.copy()
        self._learned = Shortfalls(pool.learned, choice)
        self._guards: dict[Subproblem, Guard] = {}
        for judge in pool.certifier.exact:
            own, rules = judge.subproblem, [rule for _, rule in judge.rules]
            self._guards[own] = Guard(own.metering, own.present(choice), rules)
        self._blocks = Blocks(pool) if pool.limits else None
        self._block: LocalBlock | None = None

    def add(self, items: Sequence[int]) -> None:
        for subproblem, guard in self._guards.items():
            guard.add(_rows(subproblem, items))
        self._toggle([item for item in items if not self.choice[item]])

    def drop(self, items: Sequence[int]) -> None:
        """Take out items whose absence is known to do no harm."""
        for subproblem, guard in self._guards.items():
            guard.drop(_rows(subproblem, items))
        self._toggle([item for item in items if self.choice[item]])

    def restore(self, choice: Mask) -> None:
        """Go back to a choice that it has been."""
        self.add((choice & ~self.choice).nonzero()[0].tolist())
        self.drop((self.choice & ~choice).nonzero()[0].tolist())

    def try_drop(self, *items: int) -> bool:
        """Drop these items together if the target holds without them."""
        held = [item for item in items if self.choice[item] and not self.pool.forced[item]]
        if not (held and self._cuts_hold_without(held) and self._stays_observable_without(held)):
            return False
        for item in held:
            if not self._stays_precise_without(item):
                self.add(held)
                return False
            self._mark(item)
        return True

    def _cuts_hold_without(self, items: list[int]) -> bool:
        for item in items:
            self._learned.change(item, -1)
        holds = not any(self._learned.gain(item) > 0 for item in items)
        for item in items:
            self._learned.change(item, 1)
        return holds

    def _stays_observable_without(self, items: list[int]) -> bool:
        """If so, the exact guards have dropped them."""
        agreed: list[Subproblem] = []
        for subproblem, guard in self._guards.items():
            if (rows := _rows(subproblem, items)) and not guard.try_drop(rows):
                for earlier in agreed:
                    self._guards[earlier].add(_rows(earlier, items))
                return False
            agreed.append(subproblem)
        return True

    def _stays_precise_without(self, item: int) -> bool:
        if self._blocks is None:
            return True
        if self.pool.problem.is_twin[item] and self.pool.limits:  # no block can harden
            without = self.choice & (np.arange(len(self.choice)) != item)
            self._block = None
            return not self.pool.limits.broken_by(without, self.pool.certifier.runner)
        if self._block is None or item not in self._block.items:
            covariances = self._blocks.covariances(self.choice)
            self._block = self._blocks.block(covariances, self._blocks.reach(item))
        if item not in self._block.items:
            return not self._blocks.has_readings[item]
        return self._block.try_drop(item)

    def _toggle(self, items: list[int]) -> None:
        for item in items:
            self._mark(item)
            if self._block and item in self._block.items:
                self._block.toggle(item)
            else:
                self._block = None

    def _mark(self, item: int) -> None:
        self.choice[item] ^= True
        self._learned.change(item, 1 if self.choice[item] else -1)


def _rows(subproblem: Subproblem, items: Sequence[int]) -> list[int]:
    return [row for item in items for row in subproblem.items.at(item).tolist()]
