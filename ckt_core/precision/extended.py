"""Variances in decimal arithmetic of many digits, for figures that floating point leaves open."""

from collections import defaultdict
from decimal import Context, Decimal, localcontext
from functools import cached_property

import numpy as np

from ckt_core.arrays import Floats, Ints
from ckt_core.kernels.least_squares import Readings
from ckt_core.precision.quantities import Quantities

DIGITS = Context(prec=150)
MOST_MULTIPLICATIONS = 1_000_000  # about half a second
WORK = 500  # of one of them, in steps of about a nanosecond

Row = dict[int, Decimal]


class Factor:
    """The gain matrix as ``L D L'``. With this many digits, squaring its condition does no harm."""

    def __init__(self, quantities: Quantities, outage: int, used: Readings, prior: Floats) -> None:
        self._live, self._free = quantities.under(outage), np.isfinite(prior).tolist()
        with localcontext(DIGITS):
            self._values = quantities.long_values(outage)
            upper: list[Row] = [defaultdict(Decimal) for _ in prior]
            for quantity, scale in zip(used.quantity.tolist(), used.scale.tolist(), strict=True):
                _add_square(upper, self._row(quantity), Decimal(scale) ** 2)
            self._pivot: Row = {}
            for j in np.flatnonzero(self._free).tolist():
                self._pivot[j] = upper[j].pop(j, Decimal()) + Decimal(prior[j]) ** 2
                if self._pivot[j] > 0:
                    _add_square(upper, upper[j], -1 / self._pivot[j])
        self._upper, self._pattern = upper, quantities.pattern

    def variances(self, quantities: Ints) -> Floats:
        with localcontext(DIGITS):
            return np.array([float(self._variance(each)) for each in quantities.tolist()])

    def shares(self, quantities: Ints, scale: Floats) -> Floats:
        """1 less the leverage of readings with these scales."""
        pairs = zip(quantities.tolist(), map(Decimal, scale.tolist()), strict=True)
        with localcontext(DIGITS):
            return np.array([float(max(1 - self._variance(q) * s**2, Decimal())) for q, s in pairs])

    def _variance(self, quantity: int) -> Decimal:
        if not self._live.scale[quantity]:
            return Decimal()
        row, (inverse, unknown) = self._row(int(self._live.quantity[quantity])), self._inverse
        if not unknown.isdisjoint(row):
            return Decimal("Infinity")
        terms = (a * b * inverse[j][k] for j, a in row.items() for k, b in row.items())
        return max(sum(terms, Decimal()), Decimal())

    @cached_property
    def _inverse(self) -> tuple[dict[int, Row], set[int]]:
        """The inverse of the gain matrix on the pattern of its factor, by Takahashi's recurrence,
        and the columns that have none. That pattern holds the pairs of columns of any quantity."""
        inverse, unknown = defaultdict[int, Row](dict), set[int]()
        for j, pivot in reversed(self._pivot.items()):
            upper, own = self._upper[j], inverse[j]
            if not pivot > 0 or not unknown.isdisjoint(upper):
                unknown.add(j)
                continue
            for k in self._pattern.at(j)[1:].tolist():
                if self._free[k] and k not in unknown:
                    other = inverse[k]
                    own[k] = other[j] = -sum(u * other[m] for m, u in upper.items()) / pivot
            own[j] = (1 - sum(u * own[m] for m, u in upper.items())) / pivot
        return inverse, unknown

    def _row(self, quantity: int) -> Row:
        columns, row = self._live.table.columns, defaultdict[int, Decimal](Decimal)
        for k, j in enumerate(columns.at(quantity).tolist(), int(columns.start[quantity])):
            if self._free[j]:
                row[j] += self._values[k]
        return row


def _add_square(upper: list[Row], row: Row, weight: Decimal) -> None:
    entries = sorted(row.items())
    for i, (j, value) in enumerate(entries):
        target, factor = upper[j], weight * value
        for k, other in entries[i:]:
            target[k] += factor * other
