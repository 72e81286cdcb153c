"""The guard of a target with limits on precision."""

from collections.abc import Sequence

import numpy as np

from ckt_core import Guard, Patch
from placement.auditing.certificate import Certifier
from placement.model.problem import Ints, Mask
from placement.planning.precision.patches import Patches


class PreciseGuard:
    """A meter may go if the exact guard agrees, and a patch around it does too."""

    def __init__(self, certifier: Certifier, exact: Guard, choice: Mask) -> None:
        self._certifier, self._exact, self._choice = certifier, exact, choice.copy()
        self._patches = Patches(certifier)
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
                self._patch = self._patches.at(self._choice, item)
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
