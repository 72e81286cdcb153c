"""What a design must hold of some meters, as cuts over the things that can be bought."""

from typing import NamedTuple

import numpy as np

from ckt_core import Lists, Row
from placement.arrays import Ints, Mask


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
