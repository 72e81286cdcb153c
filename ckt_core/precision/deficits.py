"""What a choice lacks to end its violations, as items are added to it."""

import math
from collections.abc import Sequence

import numpy as np

from ckt_core.arrays import Floats, Ints, Mask, ints
from ckt_core.precision.corrections import softened
from ckt_core.precision.covariance import Covariance
from ckt_core.precision.weakness import PYTHON_WORK, OnOffer, Weakness, mixed
from ckt_core.precision.whitening import Whitening

READINGS = 32  # of the absent items that are looked at for one weakness
MARGIN = 1e-3  # of a variance, so that a certificate agrees
TIES = 1e-2  # the weight of what an item does beyond the need


class Deficits:
    """Each weakness has the covariances of the choice after its loss, among the items that would
    do most for it. They guide a repair, and prove nothing.

    Args:
        chosen: the covariance of the choice `x`: intact, or under the outage of all those found.
        found: the worst must come first.
    """

    def __init__(
        self, offer: OnOffer, found: Sequence[Weakness], chosen: Covariance, x: Mask
    ) -> None:
        if any(each.outage != chosen.outage for each in found):
            chosen = softened(chosen)
        whitening, self._of = Whitening(chosen, offer.table), dict[int, list[_Deficit]]()
        for weakness, order in offer.ranked(found, chosen):
            absent = order[~x[order]][:READINGS]
            near = absent[: np.searchsorted(np.cumsum(offer.size[absent]), READINGS) + 1]
            entries = offer.entries(weakness, near, chosen)
            c, waivers = mixed(entries, chosen, whitening)[0], ints(weakness.waivers)
            deficit = _Deficit(c, entries.item[1 : len(c)], waivers[~x[waivers]], weakness.limit)
            for item in deficit.share:
                self._of.setdefault(item, []).append(deficit)
            offer.work += 4 * PYTHON_WORK

    def gain(self, item: int) -> float:
        """How many violations an item would end, counting shares."""
        return sum([each.share.get(item, 0.0) for each in self._of.get(item, ())])

    def add(self, item: int) -> None:
        for each in self._of.pop(item, ()):
            each.add(item)


class _Deficit:
    """Place 0 of the covariances `c` is the limited quantity, and the others are readings of the
    items in `item_of`. The deficit is the logarithm of the variance over its limit.

    Attributes:
        share: how much of the first deficit each item would make up now.
    """

    def __init__(self, c: Floats, item_of: Ints, waivers: Ints, limit: float) -> None:
        self._c, self._item_of, self._waivers = c, item_of, waivers.tolist()
        self._items, self._which = np.unique(item_of, return_inverse=True)
        self._most = limit**2 * (1 - MARGIN)
        self._first = self._left
        self.share = self._shares()

    def add(self, item: int) -> None:
        if self.share:
            c = self._c
            for j in (1 + np.flatnonzero(self._item_of == item)).tolist():
                c -= np.outer(c[j], c[j] / (1 + abs(c[j, j])))
            self.share = {} if item in self._waivers else self._shares()

    @property
    def _left(self) -> float:
        return math.log(max(self._c[0, 0] / self._most, 1))

    def _shares(self) -> dict[int, float]:
        """The readings of one item are taken to be independent."""
        if not (left := self._left) > 0:
            return {}
        c = self._c
        fall = (c[0, 1:] ** 2 / (1 + abs(c.diagonal()[1:])) / c[0, 0]).clip(max=1 - 1e-12)
        gain = np.log1p(np.bincount(self._which, fall / (1 - fall), len(self._items)))
        share = np.minimum(gain, left) / self._first * (1 + TIES * gain / (gain + left))
        own = dict(zip(self._items.tolist(), np.fmax(share, 0).tolist(), strict=True))
        return own | dict.fromkeys(self._waivers, left / self._first)
