"""One violation of a limit, in the terms of the items that could end it."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ckt_core.arrays import Floats, Ints, Lists, filled, ints, zeros
from ckt_core.kernels.covers import GAINED, LIMITED, LOST
from ckt_core.kernels.least_squares import BLOCK, Readings
from ckt_core.precision.covariance import Covariance
from ckt_core.precision.model import LinearModel
from ckt_core.precision.whitening import Whitening

ALIKE, COMPARED = 0.95, 256  # the cosine from which two errors look the same, over so many items
PYTHON_WORK = 150_000  # of setting up one weakness, in steps of about a nanosecond


class Weakness(NamedTuple):
    """A quantity that must be within `limit` without the readings `lost`, under an `outage`.

    If it has an item as its `premise`, that holds only for designs with the item. It does not hold
    for those with one of the `waivers`.
    """

    quantity: int
    limit: float
    lost: tuple[int, ...]
    outage: int = -1
    premise: int = -1
    waivers: tuple[int, ...] = ()


class Entries(NamedTuple):
    """Rows of the table, each with its scale and its item, or else its role in the loss."""

    quantity: Ints
    scale: Floats
    item: Ints


class OnOffer:
    """The readings of one linear model that a design may buy.

    Args:
        item_of: by reading; -1 for one that is not on offer.
        limit: of each quantity, or a rough one.
        outages: whether a weakness may have one.

    Attributes:
        size: how many readings each item has.
        work: so far, in steps of about a nanosecond.
    """

    def __init__(self, model: LinearModel, item_of: Ints, limit: Floats, outages: bool) -> None:
        self.model, self.item_of, self.limit, self.work = model, item_of, limit, 0
        optional, count = np.flatnonzero(item_of >= 0), int(item_of.max(initial=0)) + 1
        self.readings_of = Lists.grouped(item_of[optional], optional, count)
        self.size = self.readings_of.lengths()
        self.table = model.quantities.outages.table if outages else model.quantities.table
        self._at = Lists.grouped(model.quantity, np.arange(len(item_of)), model.quantities.count)

    def entries(self, weakness: Weakness, items: Ints, covariance: Covariance) -> Entries:
        """The quantity, what the `items` read after the loss, and then the loss itself."""
        readings = self.readings_of.take(items).item
        readings = readings[(readings[:, None] != ints(weakness.lost)).all(axis=1)]
        readings, rows = self._after(readings, weakness.outage)
        own = rows, covariance.readings.scale[readings], self.item_of[readings]
        pairs = zip(self._loss(weakness, covariance), own, strict=True)
        self.work += PYTHON_WORK
        return Entries._make(np.concatenate((a[:1], b, a[1:])) for a, b in pairs)

    def ranked(
        self, found: Sequence[Weakness], chosen: Covariance
    ) -> Iterator[tuple[Weakness, Ints]]:
        """Each with the items that would read the most of its likeliest error, in order.

        Of those that one loss leaves with nearly the same error, the first stands for them all.
        """
        items, known = np.flatnonzero(self.size), dict[object, tuple[Ints, Floats]]()
        width = min(COMPARED, len(items))
        for weakness, squares in zip(found, self._squares(found, chosen), strict=True):
            pattern = squares / max(float(np.linalg.norm(squares)), 1e-300)
            tops, theirs = known.get(weakness[2:], (zeros(0, width), np.zeros((0, width))))
            if not (np.einsum("ij,ij->i", pattern[tops], theirs) > ALIKE).any():
                top = (order := _largest_first(pattern))[:width]
                known[weakness[2:]] = np.vstack((tops, top)), np.vstack((theirs, pattern[top]))
                order = items[order]
                if weakness.outage >= 0:  # it changes what some items read, so those go first
                    changed = np.setdiff1d(self.item_of[self._seeing(weakness.outage)], [-1])
                    order = np.append(changed, order[~np.isin(order, changed)])
                yield weakness, order

    def _after(self, readings: Ints, outage: int) -> tuple[Ints, Ints]:
        """The `readings` that read anything under an outage, and the row that each then reads."""
        rows = self.model.quantity[readings]
        if outage >= 0:
            changed, successor, _ = self.model.quantities.outages
            place, which = np.nonzero(rows[:, None] == changed.at(outage))
            rows[place] = successor[changed.start[outage] + which]
        return readings[rows >= 0], rows[rows >= 0]

    def _seeing(self, outage: int) -> Ints:
        if outage < 0:
            return zeros(0)
        return self._at.take(self.model.quantities.outages.changed.at(outage)).item

    def _loss(self, weakness: Weakness, covariance: Covariance) -> Entries:
        """The quantity, what the loss takes of the readings of `covariance`, and what it brings.
        The covariance may be under the outage already."""
        quantity, _, lost, outage, *_ = weakness
        new = -1 if outage == covariance.outage else outage
        seeing, scale = self._seeing(new).tolist(), covariance.readings.scale
        taken = ints([r for r in sorted({*lost, *seeing}) if covariance.is_used[r]])
        brought, successors = self._after(ints([r for r in taken if r not in lost]), outage)
        rows = [ints([quantity]), covariance.readings.quantity[taken], successors]
        scales = [np.ones(1), scale[taken], scale[brought]]
        if outage >= 0:
            changed, successor, _ = covariance.quantities.outages
            own = successor[changed.start[outage] :][: len(changed.at(outage))]
            rows[0] = np.append(own[changed.at(outage) == quantity], quantity)[:1]
        if new >= 0:
            reference, firmness = covariance.references(ints([outage]), self.limit)
            rows, scales = [*rows, reference[reference >= 0]], [*scales, firmness[reference >= 0]]
        item = filled(sum(map(len, rows)), GAINED)
        item[0], item[1 : 1 + len(taken)] = LIMITED, LOST
        return Entries(np.concatenate(rows), np.concatenate(scales), item)

    def _squares(self, found: Sequence[Weakness], chosen: Covariance) -> Iterator[Floats]:
        """For each, the squares of what each item would read of its likeliest error."""
        whitening, (start, optional) = Whitening(chosen, self.table), self.readings_of
        readings, items = chosen.readings.take(optional), np.flatnonzero(self.size)
        place = filled(len(chosen.quantity), len(optional))
        place[optional] = np.arange(len(optional))
        for first in range(0, len(found), BLOCK):
            batch = found[first : first + BLOCK]
            losses = [self._loss(each, chosen) for each in batch]
            for each in (each for each in losses if len(each.item) > 1):
                each.scale[1:] *= mixed(each, chosen, whitening)[1].ravel()
            sums = [each[:2] for each in losses]
            into = np.repeat(np.arange(len(batch)), [len(rows) for rows, _ in sums])
            terms = Readings(self.table, *map(np.concatenate, zip(*sums, strict=True)))
            x = chosen.solved(into, np.arange(len(into)), np.ones(len(into)), terms)
            self.work += BLOCK * (len(chosen.r.value) + 40 * len(optional) + PYTHON_WORK)
            read = np.nan_to_num(chosen.read(readings, x), copy=False).clip(-1e50, 1e50)
            for weakness, squares in zip(batch, np.pad(read**2, ((0, 0), (0, 1))), strict=False):
                squares[place[list(weakness.lost)]] = squares[-1] = 0
                yield np.add.reduceat(squares, start[items])


def _largest_first(values: Floats) -> Ints:
    """The order of numbers that are not negative, in single precision and with ties by position.
    Sorting whole keys is many times quicker than a stable `argsort`."""
    keys = -values.astype(np.float32).view(np.int32).astype(np.int64) << 32 | np.arange(len(values))
    return np.sort(keys) & 0xFFFFFFFF


def mixed(entries: Entries, chosen: Covariance, whitening: Whitening) -> tuple[Floats, Floats]:
    """The covariances of the other entries after the loss, and for each a column: how much of the
    error of each reading of the loss is then mixed into its own."""
    rows, scale, role = entries
    kept = int(np.count_nonzero(role >= LIMITED))
    c = whitening.among(rows, scale) * (1 - max(chosen.error, 1e-9))
    c[~np.isfinite(c)] = 0
    pivots = np.diag(np.where(role[kept:] == LOST, 1.0, -1.0)) - c[kept:, kept:]
    mix = np.linalg.lstsq(pivots, c[kept:, :kept], rcond=0)[0]
    return c[:kept, :kept] + c[:kept, kept:] @ mix, mix
