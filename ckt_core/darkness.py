"""What the estimator cannot see once some meters are lost."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ckt_core.algebra import Elimination
from ckt_core.arrays import Floats, Ints, filled, ints
from ckt_core.metering import Metering

if TYPE_CHECKING:
    from scipy.sparse import csr_array

BATCH = 32


class BlindSpot(NamedTuple):
    """`shift` changes the angles so that only lost meters notice: an undetectable attack. Its
    largest entry is 1. The `dark` buses are those that such a change can move."""

    shift: Floats
    dark: Ints


def dark_levels(metering: Metering, survivors: Ints) -> Ints:
    """Label from 0 the observable islands that are cut off from the clock, or from the largest one
    of their electrical island. The nodes that stay lit get -1."""
    return _labels(metering, metering._eliminate(survivors).null_vector())


def _labels(metering: Metering, level: Ints) -> Ints:
    _, first, island, size = np.unique(level, True, True, True)
    if metering.clock:
        size[island[-1]] = len(level) + 1
    order = np.lexsort((first, -size))
    _, largest = np.unique(metering._reference[first[order]], return_index=True)
    label = filled(len(size), -1)
    dark = np.delete(order, largest)
    label[dark] = np.arange(len(dark))
    return label[island]


def blind_spot(metering: Metering, lost: ArrayLike) -> BlindSpot:
    """Which buses go dark is exact. The shift is then solved in floating point."""
    return next(blind_spots(metering, [lost]))


def blind_spots(metering: Metering, losses: Sequence[ArrayLike]) -> Iterator[BlindSpot]:
    """`blind_spot` for each loss, with one whole elimination for each `BATCH` of them.

    Buses that stay tied together when a whole batch is lost stay so under each of its losses.
    They are merged, and only the meters between the merged parts are eliminated again.
    """
    columns, jacobian = metering._rows.columns, None
    owner = columns.owners()
    for start in range(0, len(losses), BATCH):
        batch = [ints(lost) for lost in losses[start : start + BATCH]]
        always = np.delete(np.arange(metering.size), np.concatenate(batch))
        levels, part = np.unique(metering._eliminate(always).null_vector(), return_inverse=True)
        between = np.unique(owner[part[columns.item] != part[columns.item[columns.start[owner]]]])
        for lost in batch:
            survivors = np.setdiff1d(between, lost, assume_unique=True)
            rows = metering._rows_of(survivors, metering.outage)
            label = _labels(metering, Elimination(rows, part, len(levels)).null_vector()[part])
            dark, count = np.flatnonzero(label >= 0), int(label.max(initial=-1)) + 1
            shift = np.zeros(metering.grid.bus_count)
            shift[dark] = 1
            if count > 1:
                jacobian = metering.jacobian().tocsr() if jacobian is None else jacobian
                factors = Elimination(rows, label, count)
                shift[dark] = _angles(jacobian[survivors[factors.basis]], label, factors)[
                    label[dark]
                ]
            yield BlindSpot(shift, dark)


def _angles(basis: "csr_array", label: Ints, factors: Elimination) -> Floats:
    """An angle for each dark island that the rows `basis` do not see, the largest being 1."""
    from scipy.sparse import csc_array
    from scipy.sparse.linalg import spsolve

    angle = np.random.default_rng(0).uniform(1, 2, factors.width)
    angle[factors.pivot_columns] = 0
    if factors.rank:
        row, island = (
            np.repeat(np.arange(factors.rank), np.diff(basis.indptr)),
            label[basis.indices],
        )
        dark = island >= 0
        h = csc_array((basis.data[dark], (row[dark], island[dark])), (factors.rank, factors.width))
        angle[factors.pivot_columns] = spsolve(h[:, factors.pivot_columns], -(h @ angle))
    angle /= angle[np.abs(angle).argmax()]
    return angle
