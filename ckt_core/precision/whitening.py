"""Dense covariances among a few quantities of a large model."""

import numpy as np

from ckt_core.arrays import Floats, Ints, Lists, filled, offsets, zeros
from ckt_core.kernels.gram import Whitened, gram, whiten
from ckt_core.kernels.least_squares import Sparse
from ckt_core.precision.covariance import Covariance
from ckt_core.precision.quantities import first_columns


class Whitening:
    """Keeps the rows of `table` that it has been asked about, divided by the factor."""

    def __init__(self, covariance: Covariance, table: Sparse) -> None:
        depth, lead = covariance.quantities.depth, first_columns(table)
        self._table, self._length, self._end = table, depth[lead] + 1, 0
        self._rows = Whitened(covariance.r, depth, lead, filled(len(lead), -1), np.empty(0))

    def of(self, rows: Ints) -> Whitened:
        new = np.unique(rows[self._rows.start[rows] < 0])
        if len(new):
            start = self._end + offsets(self._length[new])
            self._rows.start[new], self._end = start[:-1], int(start[-1])
            if self._end > len(self._rows.value):
                value = np.empty(self._end + len(self._rows.value))
                value[: start[0]] = self._rows.value[: start[0]]
                self._rows = self._rows._replace(value=value)
            whiten(self._rows, self._table, new)
        return self._rows

    def among(self, rows: Ints, scale: Floats) -> Floats:
        out = np.empty((len(rows), len(rows)))
        gram(self.of(rows), rows, scale, out, zeros(2, len(rows)))
        return out

    def variances(self, rows: Ints) -> Floats:
        found = self.of(rows)
        entries = Lists.gathered(np.arange(self._end), found.start[rows], self._length[rows])
        return np.bincount(entries.owners(), found.value[entries.item] ** 2, len(rows)).astype(
            float
        )
