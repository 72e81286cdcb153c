"""What the estimator cannot see once some meters are lost."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ckt_core.algebra import Elimination
from ckt_core.arrays import Floats, Ints, filled, ints
from ckt_core.metering import Metering


class BlindSpot(NamedTuple):
    """`shift` changes the angles so that only lost meters notice: an undetectable attack. Its
    largest entry is 1. The `dark` buses are those that such a change can move."""

    shift: Floats
    dark: Ints


def dark_levels(metering: Metering, survivors: Ints) -> Ints:
    """Label from 0 the observable islands that are cut off from the clock, or from the largest one
    of their electrical island. The nodes that stay lit get -1."""
    level = metering._eliminate(survivors).null_vector()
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
    from scipy.sparse import csr_array
    from scipy.sparse.linalg import spsolve

    survivors = np.delete(np.arange(metering.size), ints(lost))
    label = dark_levels(metering, survivors)
    dark, count = np.flatnonzero(label >= 0), int(label.max(initial=-1)) + 1
    shift = np.zeros(metering.grid.bus_count)
    if count == 1:
        shift[dark] = 1
    elif count > 1:
        factors = Elimination(metering._rows_of(survivors, metering.outage), label, count)
        angle = np.random.default_rng(0).uniform(1, 2, count)
        angle[factors.pivot_columns] = 0
        if factors.rank:
            merge = csr_array((np.ones(len(dark)), (dark, label[dark])), (len(shift), count))
            h = (metering.take(survivors[factors.basis]).jacobian() @ merge).tocsc()
            angle[factors.pivot_columns] = spsolve(h[:, factors.pivot_columns], -(h @ angle))
        shift[dark] = angle[label[dark]] / angle[np.abs(angle).argmax()]
    return BlindSpot(shift, dark)
