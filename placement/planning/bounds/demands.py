"""What a design must hold of some meters, as cuts over the things that can be bought."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ckt_core import Lists, Row
from placement.model.problem import Ints, Mask

Matrix = tuple[Lists, Ints, Ints]


class Demands(NamedTuple):
    """Of each list of `meters`, `need` must be left once `units` units and `singles` are lost."""

    meters: Lists
    need: Ints
    units: Ints
    singles: Ints

    def cuts(
        self, column_of: Ints, protected: Mask, forced: Mask, repeats: bool = False
    ) -> list[Row]:
        """Each meter is bought with a column, whose meters all fail with one unit.

        A lost unit takes at least one column, so a column need count for no more than the meters
        that must be left. A protected one counts for the losses too that forced columns cannot
        take up, so that `need` of them suffice. Forced columns are folded into the right-hand
        side, and cuts that they settle are left out.
        """
        count, losses = self.meters.size, self.units + self.singles
        keys = self.meters.owners() << 32 | column_of[self.meters.item]
        distinct, weights = np.unique(keys, return_counts=True)
        cut, column = distinct >> 32, distinct & 0xFFFFFFFF
        weights = np.minimum(weights, (self.need + self.singles)[cut])
        safe = np.unique(np.searchsorted(distinct, keys[protected[self.meters.item]]))
        failing = weights.copy()
        failing[safe] = 0
        if len(safe):  # no more can be lost than can fail, unless a column is bought many times
            own = np.minimum(losses, self.meters.sums(~protected[self.meters.item]))
            losses = losses if repeats else own
        left = (losses - np.bincount(cut, failing * forced[column], count).astype(np.int64)).clip(0)
        weights[safe] *= 1 + left[cut[safe]]
        given = np.bincount(cut, weights * forced[column], count).astype(np.int64)
        least = (self.need + losses - given) * (self.need > 0)
        free = ~forced[column]
        cut, column, weights = cut[free], column[free], np.minimum(weights, least[cut])[free]
        start = np.searchsorted(cut, np.arange(count + 1)).tolist()
        return [
            Row(column[first:last], weights[first:last], at_least)
            for first, last, at_least in zip(start, start[1:], least.tolist(), strict=False)
            if at_least > 0 and first < last
        ]


def end_to_end(arrays: Sequence[Ints]) -> Lists:
    start = np.cumsum([0, *map(len, arrays)])
    return Lists(start, np.concatenate([start[:0], *arrays]))


def as_matrix(cuts: Sequence[Row]) -> Matrix:
    """The columns of each cut, the weight of each entry, and the right-hand sides."""
    columns = end_to_end([cut.columns for cut in cuts])
    weights = np.concatenate([columns.item[:0], *(cut.weights for cut in cuts)])
    return columns, weights, np.array([cut.least for cut in cuts], np.int64)


def components(columns: Lists, count: int) -> tuple[Ints, Ints]:
    """Label `count` variables, and the cuts with these `columns`, by the part that they hang in."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    ends, size = (columns.item, count + columns.owners()), count + columns.size
    links = coo_array((np.ones(len(columns.item), bool), ends), (size, size))
    label = connected_components(links, directed=False)[1].astype(np.int64)
    return label[:count], label[count:]
