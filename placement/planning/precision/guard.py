"""The guard of a target with limits on precision."""

from collections.abc import Sequence

from ckt_core import Patch
from placement.auditing.certificate import Certifier
from placement.model.problem import Mask
from placement.planning.bounds.item_guard import ItemGuard
from placement.planning.precision.patches import Patches


class PreciseGuard(ItemGuard):
    """An item may go if the exact guard agrees, and a patch around it does too."""

    def __init__(self, certifier: Certifier, choice: Mask) -> None:
        super().__init__(certifier, choice)
        self._patches, self._choice = Patches(certifier), choice.copy()
        self._patch: Patch | None = None

    def add(self, items: Sequence[int]) -> None:
        super().add(items)
        self._toggle([item for item in items if not self._choice[item]])

    def drop(self, items: Sequence[int]) -> None:
        super().drop(items)
        self._toggle([item for item in items if self._choice[item]])

    def try_drop(self, items: Sequence[int]) -> bool:
        if not super().try_drop(items):
            return False
        for item in items:
            if self._patch is None or item not in self._patch.items:
                self._patch = self._patches.at(self._choice, item)
            if item not in self._patch.items or not self._patch.try_drop(item):
                self.add(items)
                return False
            self._choice[item] = False
        return True

    def _toggle(self, items: list[int]) -> None:
        self._choice[items] ^= True
        for item in items:
            if self._patch and item in self._patch.items:
                self._patch.toggle(item)
            else:
                self._patch = None
