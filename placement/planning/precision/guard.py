"""The guard of a target with limits on precision."""

from collections.abc import Sequence

import numpy as np

from ckt_core import Guard, Limits, Patch
from placement.auditing.certificate import Certifier
from placement.model.limits import estimator_of
from placement.model.problem import Ints, Mask

PATCH_BUSES = 140
MOST_PATCH_BUSES = 1200  # for an item that lies across the grid


def patch_at(
    certifier: Certifier, choice: Mask, limits: Sequence[tuple[Limits, bool]], item: int
) -> Patch:
    """A patch around an item, large enough to hold it if that can be."""
    problem, size = certifier.problem, PATCH_BUSES
    estimator, bus = estimator_of(problem, choice), int(problem.bus[item])
    while True:
        patch = Patch(estimator, limits, certifier.precision.leverage, problem.items, bus, size)
        if item in patch.items or 2 * size > MOST_PATCH_BUSES:
            return patch
        size *= 2


class PreciseGuard:
    """A meter may go if the exact guard agrees, and a patch around it does too."""

    def __init__(self, certifier: Certifier, exact: Guard, choice: Mask) -> None:
        self._certifier, self._exact, self._choice = certifier, exact, choice.copy()
        self._limits = [(each, r.as_possible) for r, each in certifier.precision.limits]
        self._patch: Patch | None = None

    def add(self, meters: Sequence[int]) -> None:
        self._exact.add(meters)
        self._toggle(self._items(meters))

    def drop(self, meters: Sequence[int]) -> None:
        self._exact.drop(meters)
        self._toggle(self._items(meters))

    def try_drop(self, meters: Sequence[int]) -> bool:
        if not self._exact.try_drop(meters):
            return False
        items = self._items(meters)
        for gone, item in enumerate(items.tolist()):
            if self._patch is None or item not in self._patch.items:
                self._patch = patch_at(self._certifier, self._choice, self._limits, item)
            if item not in self._patch.items or not self._patch.try_drop(item):
                self._exact.add(meters)
                self._toggle(items[:gone])
                return False
            self._choice[item] = False
        return True

    def _items(self, meters: Sequence[int]) -> Ints:
        return np.unique(self._certifier.problem.item_of[list(meters)])

    def _toggle(self, items: Ints) -> None:
        self._choice[items] ^= True
        for item in items.tolist():
            if self._patch and item in self._patch.items:
                self._patch.toggle(item)
            else:
                self._patch = None
