"""The breaches that outages add, as updates of one factorisation."""

import threading
from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations
from typing import Any

import numpy as np

from ckt_core.algebra.residues import random_residues
from ckt_core.arrays import Ints, Lists, Mask, ints
from ckt_core.kernels.losses import EVERYTHING, SINGLE, UNIT, open_each
from ckt_core.model.metering import Metering
from ckt_core.observability.redundancy import Redundancy
from ckt_core.robustness.rules import Breach
from ckt_core.robustness.small_losses import threats, width_for
from ckt_core.running.runner import Runner

BATCH = 256  # outages between looks at the clock


class OutageUpdates:
    """For the loss of up to two `singles` or else of one of the `units`, in an observable set.

    Each thread works on its own copy of the signatures, and another machine makes its own.
    """

    def __init__(
        self, metering: Metering, present: Mask, units: Lists, singles: int, outages: Ints
    ) -> None:
        self._arguments = metering, present, units, singles, outages
        self._units, self._singles = units.where(present[units.item]), singles
        self._base = Redundancy(metering, present, outages, width_for(self._units))
        self._splits = metering.grid.bridges[outages] & (not metering.clock)
        self._thread = threading.local()

    def __reduce__(self) -> tuple[Any, ...]:
        return OutageUpdates, self._arguments

    def suspects(self, whole_grid_holds: bool) -> Ints:
        """The outages that may add a breach, by their place in `outages`.

        The others are survived even if the flow on the branch becomes one more unknown. A bridge
        only frees each side from the other, so it can do no harm to a set that holds.
        """
        base, suspect = self._base, ~(self._splits & whole_grid_holds)
        slope = base.tableau.slope
        if self._units.size == 0 and self._singles < 2:
            failing = slope[np.flatnonzero(~base.metering.protected & (self._singles > 0))]
            suspect &= (slope[base.closed] < 0) | np.isin(slope[base.closed], failing)
        return np.flatnonzero(suspect)

    def batches(
        self, places: Sequence[int], runner: Runner
    ) -> Iterator[tuple[Iterable[Breach], bool]]:
        """The least losses that are blind under each outage, if not all those that were before."""
        if not hasattr(self._thread, "state"):
            mine = self._base.copy()
            out = np.empty((4 * mine.size + self._units.size, 3), np.int64)
            self._thread.state = mine, threats(mine, self._units, mine.outages[:0]), out
        mine, room, out = self._thread.state
        amounts, left = random_residues(9, 2, mine.width), ints(places)
        while len(left):
            lines, splits = mine.closed[left[:BATCH]], self._splits[left[:BATCH]]
            done, count = open_each(mine.tableau, room, self._singles, lines, splits, amounts, out)
            left = left[done:]
            yield self._breaches(out[:count].copy()), True

    def _breaches(self, lines: Ints) -> Iterator[Breach]:
        outages = self._base.outages[lines[:, 0] - self._base.metering.size].tolist()
        alike: dict[tuple[int, int], set[int]] = {}
        for outage, (name, mark) in zip(outages, lines[:, 1:].tolist(), strict=True):
            alike.setdefault((outage, mark), set()).add(name)
        for (outage, mark), names in alike.items():
            if mark == EVERYTHING:
                yield Breach(outage=outage)
            elif mark == UNIT:
                yield from (Breach((), (unit,), outage) for unit in sorted(names))
            else:
                lost = combinations(sorted(names), 1 if mark == SINGLE else 2)
                yield from (Breach(meters, (), outage) for meters in lost)
