"""Exact linear algebra on the actual reactances, modulo the prime 2**61 - 1.

A rank modulo the prime never exceeds the true rank, so "still observable" is a proof. "Blind" is
wrong only if the prime divides a determinant or a random vector is unlucky: see
docs/theory/methods.md.
"""

import time
from functools import partial

import numpy as np

from ckt_core.algebra.patience import patiently
from ckt_core.algebra.residues import Entries, negated, quotient, random_residues
from ckt_core.arrays import Ints, Lists, filled, zeros
from ckt_core.kernels import elimination as sparse
from ckt_core.kernels.branching import Checks
from ckt_core.kernels.rows import Rows

MAX_ENTRIES = 2**25
QUICK_ENTRIES = 2**19  # an elimination with less room than this is soon over
SHORTEN_PASSES = 6
SHORTEN_BUDGET = 3000  # entries read in one pass, for each column


class TooDenseError(MemoryError):
    """An elimination filled in beyond `MAX_ENTRIES`."""


class Elimination:
    """The sparse LU factors of some rows.

    Args:
        place: each column's new name, from 0 to ``width - 1``, or -1 to fix it at zero.
        tier: the basis takes as many rows as it can from each tier before the next.
        track: keep the dependencies, for `checks`.
    """

    def __init__(
        self, rows: Rows, place: Ints, width: int, tier: Ints | None = None, track: bool = False
    ) -> None:
        height = rows.columns.size
        self.height, self.width = height, width
        tier = zeros(height) if tier is None else tier
        room, began = (8 if track else 4) * (len(rows.value) + height) + 64, time.monotonic()
        while True:
            pool = np.empty((7, room), np.int64)
            start, length, spare, row, column, inverse, is_pivot = zeros(7, height)
            self._matrix = sparse.Matrix(start, length, spare, pool[0], pool[1])
            self._lu = sparse.Factors(
                row, column, inverse, is_pivot, pool[2], pool[3], pool[4], zeros(5)
            )
            columns = sparse.Columns(
                height=zeros(width),
                first=filled(width, -1),
                row=pool[5],
                next=pool[6],
                waiting=np.arange(width),
                slot=filled(width + height, -1),
                mark=zeros(width + height),
            )
            question = rows, place, tier, track
            work = partial(sparse.eliminate, *question, self._matrix, columns, self._lu)
            halt = partial(self._lu.used.put, sparse.HALT, 1)
            if work() if room < QUICK_ENTRIES else patiently(work, halt, began):
                break
            if room >= MAX_ENTRIES:
                raise TooDenseError(f"exact elimination needs more than {room:,} entries")
            room = min(4 * room, MAX_ENTRIES)
        self.rank = int(self._lu.used[sparse.RANK])
        self.basis = self._lu.pivot_row[: self.rank]
        self.pivot_columns = self._lu.pivot_column[: self.rank]

    def signatures(self, length: int) -> Ints:
        """`length` random vectors y with ``y @ H = 0``, as columns."""
        y = random_residues(2, self.height, length)
        y[self.basis] = 0
        sparse.complete_signatures(self._lu, y)
        return y

    def solve(self, reading: Ints, start: Ints) -> Ints:
        """Angles that give the basis rows their `reading`, equal to `start` where that is free."""
        angles = start.copy()
        sparse.solve(self._matrix, self._lu, reading.copy(), angles)
        return angles

    def null_vector(self) -> Ints:
        """Random angles that no row sees. Two are equal only where the rows force it."""
        return self.solve(zeros(self.height), random_residues(3, self.width))

    def triangles(self) -> Entries:
        """`solve` as steps ``x[column] += value * x[row]``, each from a lower place to a higher.

        The readings of the basis come first in x, and then the pivots' angles in reverse order.
        """
        lu, a, rank, steps = self._lu, self._matrix, self.rank, self._lu.used[sparse.STEPS]
        pivots, reading, angle = np.arange(rank), filled(self.height, -1), filled(self.width, -1)
        reading[self.basis], angle[self.pivot_columns] = pivots, 2 * rank - 1 - pivots
        source, target = reading[lu.step_pivot[:steps]], reading[lu.step_row[:steps]]
        lower = Entries(source, target, negated(lu.step_factor[:steps]))
        column, value = (
            Lists.gathered(x, a.start[self.basis], a.length[self.basis]) for x in a[3:]
        )
        source, target = angle[column.item], 2 * rank - 1 - column.owners()
        diagonal = value.item[source == target]
        upper = Entries(source, target, negated(quotient(value.item, diagonal[column.owners()])))
        return Entries.joined(
            lower.where(lower.column >= 0),
            (pivots, 2 * rank - 1 - pivots, lu.pivot_inverse[:rank]),
            upper.where((source >= 0) & (source != target)),
        )

    def circuits(self) -> Lists:
        """The fundamental circuit of each row outside the basis. Needs ``track=True``."""
        spare, a = np.flatnonzero(self._lu.is_pivot == 0), self._matrix
        start, column = Lists.gathered(a.column, a.start[spare], a.length[spare])
        return Lists(start, column - self.width)

    def checks(self) -> Checks:
        """A basis of the dependencies among the rows, made short. Needs ``track=True``."""
        spare = np.flatnonzero(self._lu.is_pivot == 0)
        length, (start, column) = self._matrix.length[spare], self.circuits()
        value = Lists.gathered(self._matrix.value, self._matrix.start[spare], length).item
        a = sparse.Matrix(start[:-1], length, length, column, value)
        for _ in range(SHORTEN_PASSES):
            holders = Lists.gathered(a.column, a.start, a.length).transposed(self.height)
            scratch = filled(self.height, -1), filled(len(spare), -1)
            saved = sparse.shorten(a, holders, *scratch, SHORTEN_BUDGET * self.height)
            if 50 * saved <= len(holders.item):
                break
        order = np.argsort(length, kind="stable")
        meters, values = (Lists.gathered(x, a.start[order], length[order]) for x in a[3:])
        return Checks(Rows(meters, values.item), meters.transposed(self.height))
