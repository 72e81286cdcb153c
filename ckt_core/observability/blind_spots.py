"""What the estimator cannot see once some meters are lost."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ckt_core.algebra.elimination import Elimination
from ckt_core.algebra.residues import random_residues
from ckt_core.arrays import Floats, Ints, Lists, filled, ints, zeros
from ckt_core.kernels.rows import Rows
from ckt_core.model.metering import Metering

FEW = 30  # lost meters, up to which signatures are quicker than a new elimination


class BlindSpot:
    """The changes of angles that only the lost meters would notice.

    Attributes:
        dark: the buses that such a change can move against the clock, or against the largest
            observable part of their electrical island. This is exact.
    """

    def __init__(self, metering: Metering, lost: Ints) -> None:
        self._metering, self._lost = metering, lost
        self._label = dark_islands(metering, unseen_angles(metering, lost))
        self.dark = np.flatnonzero(self._label >= 0)

    @cached_property
    def shift(self) -> Floats:
        """One such change, in floating point: an undetectable attack. Its largest entry is 1."""
        from scipy.sparse import csr_array
        from scipy.sparse.linalg import spsolve

        metering, dark, label = self._metering, self.dark, self._label
        shift, count = np.zeros(metering.grid.bus_count), int(label.max(initial=-1)) + 1
        if count == 0:
            return shift
        survivors = np.delete(np.arange(metering.size), self._lost)
        factors = Elimination(metering.equations.rows_of(survivors, metering.outage), label, count)
        angle = np.random.default_rng(0).uniform(1, 2, count)
        angle[factors.pivot_columns] = 0
        if factors.rank:
            merge = csr_array((np.ones(len(dark)), (dark, label[dark])), (len(shift), count))
            h = (metering.take(survivors[factors.basis]).jacobian() @ merge).tocsc()
            angle[factors.pivot_columns] = spsolve(h[:, factors.pivot_columns], -(h @ angle))
        shift[dark] = angle[label[dark]] / angle[np.abs(angle).argmax()]
        return shift


def blind_spot(metering: Metering, lost: ArrayLike) -> BlindSpot:
    """What goes unseen without the meters with these numbers."""
    return BlindSpot(metering, np.unique(np.arange(metering.size)[ints(lost)]))


def unseen_angles(metering: Metering, lost: Ints) -> Ints:
    """Random angles that only the `lost` meters see.

    The readings that some angles give are those orthogonal to the signatures. So a few lost meters
    cost one small elimination and one solve with the factors at hand.
    """
    if len(lost) > FEW:
        return metering.equations.eliminate(np.delete(np.arange(metering.size), lost)).null_vector()
    count, length = len(lost), len(lost) + 2
    columns = Lists(count * np.arange(length + 1), np.tile(np.arange(count), length))
    signatures = Rows(columns, metering.signatures(FEW + 2)[lost, :length].T.ravel())
    reading = zeros(metering.size)
    reading[lost] = Elimination(signatures, np.arange(count), count).null_vector()
    return metering.equations.factors.solve(reading, random_residues(7, metering.node_count))


def dark_islands(metering: Metering, angles: Ints) -> Ints:
    """Label from 0 the observable islands that unseen `angles` cut off. Lit nodes get -1."""
    levels, island = np.unique(angles, return_inverse=True)
    size, first = np.bincount(island), filled(len(levels), len(angles))
    np.minimum.at(first, island, np.arange(len(angles)))
    if metering.clock:
        size[island[-1]] = len(angles) + 1
    order = np.argsort(first - size * len(angles))
    _, largest = np.unique(metering.equations.reference[first[order]], return_index=True)
    label, dark = filled(len(size), -1), np.delete(order, largest)
    label[dark] = np.arange(len(dark))
    return label[island]
