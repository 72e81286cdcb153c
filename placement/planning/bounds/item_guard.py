"""The guard of a whole problem, asked about items."""

from collections.abc import Sequence

from ckt_core import Guard
from placement.auditing.certificate import Certifier
from placement.model.problem import Half, Mask


class ItemGuard:
    """Items may go if the guard of each half lets their rows go."""

    def __init__(self, certifier: Certifier, choice: Mask) -> None:
        self._guards: dict[Half, Guard] = {}
        for judge in certifier.exact:
            half, rules = judge.half, [rule for _, rule in judge.rules]
            self._guards[half] = Guard(half.metering, half.present(choice), rules)

    def add(self, items: Sequence[int]) -> None:
        for half, guard in self._guards.items():
            guard.add(_rows(half, items))

    def drop(self, items: Sequence[int]) -> None:
        """Drop without asking. The choice must stay observable."""
        for half, guard in self._guards.items():
            guard.drop(_rows(half, items))

    def try_drop(self, items: Sequence[int]) -> bool:
        """Drop all of `items` if the target holds without them."""
        agreed: list[Half] = []
        for half, guard in self._guards.items():
            if (rows := _rows(half, items)) and not guard.try_drop(rows):
                for earlier in agreed:
                    self._guards[earlier].add(_rows(earlier, items))
                return False
            agreed.append(half)
        return True


def _rows(half: Half, items: Sequence[int]) -> list[int]:
    return [row for item in items for row in half.items.at(item).tolist()]
