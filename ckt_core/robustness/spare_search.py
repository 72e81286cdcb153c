"""Whether the other meters determine a reading after every loss that one rule allows."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ckt_core.arrays import Mask, ints
from ckt_core.kernels.losses import CLOSED, METER, stays_known
from ckt_core.observability.redundancy import Redundancy
from ckt_core.robustness.rules import Rule
from ckt_core.robustness.small_losses import failing_units, threats
from ckt_core.robustness.structure import Structure
from ckt_core.robustness.window_proofs import LocalIndex, LocalProver

MAX_TRIALS = 60
MAX_WINDOW = 160
MAX_NODES = 200_000


class _Allowance(NamedTuple):
    units: int
    singles: int
    outages: int


class _GaveUpError(Exception):
    pass


class SpareSearch:
    """Signatures settle small losses at once. A larger loss must break the reading's dependency,
    so each way to break it is tried in turn, with the rest of the allowance. Where the ways are too
    many, windows decide, and what they cannot prove counts as false.

    Attributes:
        structure: asked first where three single meters or more may be lost, and nothing else.
            Its owner tells it of each change to the set.
    """

    def __init__(self, redundancy: Redundancy, rule: Rule, present: Mask) -> None:
        self._redundancy, self._rule, self._present = redundancy, rule, present
        metering = self._metering = redundancy.metering
        self._units = failing_units(metering, rule)
        self._units_of = self._units.transposed(redundancy.size)
        self._threats = threats(redundancy, self._units, ints(rule.outages))
        self._narrow = len(self._threats.units.item) == len(self._units.item)
        self._switched = bool(np.isin(ints(rule.outages), redundancy.outages).all())
        self._allowance = _Allowance(*rule.allowance, bool(rule.outages))
        units, singles, outages = self._allowance
        many = singles > 2 and not (units or outages)
        self.structure = Structure(metering, present, singles + 1) if many else None
        self._trials = 0

    def proves(self, meter: int) -> bool:
        if self.structure and (spare := self.structure.is_spare(meter)) is not None:
            return spare and self._survives_small(meter, self._allowance)
        self._trials = 0
        try:
            if self._switched:
                return self._survives(meter, self._allowance, frozenset())
        except _GaveUpError:
            pass
        if self.structure:
            return self._index_windows.exceeds(meter, self._rule.meter_k, self._present)
        return self._windows.decide(ints([meter]), self._present).proof is not None

    @cached_property
    def _windows(self) -> LocalProver:
        return LocalProver(self._metering, self._rule, MAX_WINDOW, MAX_NODES)

    @cached_property
    def _index_windows(self) -> LocalIndex:
        return LocalIndex(self._metering, MAX_WINDOW, MAX_NODES)

    def _survives_small(self, meter: int, allowance: _Allowance) -> bool:
        units, singles, outages = allowance
        tableau = self._redundancy.tableau
        return stays_known(tableau, self._threats, meter, units > 0, singles, outages > 0)

    def _survives(self, meter: int, allowance: _Allowance, tried: frozenset[int]) -> bool:
        """A loss that holds one of the ways `tried` is known to do no harm."""
        if not self._survives_small(meter, allowance):
            return False
        if sum(allowance) <= (self._narrow if allowance.units else 2):
            return True
        ways = [way for way in self._ways(meter, allowance) if way[0] not in tried]
        self._trials += len(ways)
        if self._trials > MAX_TRIALS:
            raise _GaveUpError
        for name, lost, rest in ways:
            tried |= {name}
            with self._without(lost):
                if not self._survives(meter, rest, tried):
                    return False
        return True

    def _ways(self, meter: int, left: _Allowance) -> Iterator[tuple[int, list[int], _Allowance]]:
        """Each loss that breaks the meter's dependency: a number, its rows, and what is left."""
        rows, (units, singles, outages) = self._redundancy.dependency(meter), left
        for unit in np.unique(self._units_of.take(rows).item).tolist() if units else ():
            lost = [row for row in self._units.at(unit).tolist() if row != meter]
            yield -1 - unit, lost, _Allowance(units - 1, singles, outages)
        for row, role in zip(rows.tolist(), self._threats.role[rows].tolist(), strict=True):
            if role == METER and singles:
                yield row, [row], _Allowance(units, singles - 1, outages)
            elif role == CLOSED and outages:
                yield row, [row], _Allowance(units, singles, 0)

    @contextmanager
    def _without(self, rows: list[int]) -> Iterator[None]:
        """A row that no others determine stays in, since it helps to determine none of them."""
        redundancy = self._redundancy
        opened = [row + len(redundancy.outages) for row in rows if row >= self._metering.size]
        redundancy.add(opened)
        gone = [row for row in rows if redundancy.drop(row)]
        try:
            yield
        finally:
            redundancy.add(gone)
            for row in opened:
                redundancy.drop(row)
