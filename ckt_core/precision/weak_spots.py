"""Cover cuts for limits on precision: sets of items of which every design needs one.

A *weak spot* is a quantity after a loss, where some choice has passed its limit. Each keeps the
items that bear on it, and is asked again for any other choice as if all items further off were
present. So its cuts hold for every design, and cost nothing that grows with the grid.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ckt_core.arrays import Floats, Ints, Lists, Mask, filled, ints, offsets, zeros
from ckt_core.kernels.covers import GAINED, LIMITED, LOST, Block, Spots, find_cuts
from ckt_core.kernels.least_squares import BLOCK, Readings
from ckt_core.precision.corrections import outage_doubts, softened
from ckt_core.precision.covariance import Covariance
from ckt_core.precision.whitening import Whitening
from ckt_core.precision.workspace import REFERENCE_STIFFNESS
from ckt_core.running.runner import Runner

FIRST_READINGS, MOST_READINGS = 32, 512  # of the absent items that a weak spot keeps
PIECE_WORK = 5e6  # for one thread, in steps of about a nanosecond
MOST_FACTORS = 200  # for one cut, where each trial needs its own


class Weakness(NamedTuple):
    """A quantity that must be within `limit` without the readings `lost`, under an `outage`.
    If it has an item as its `premise`, that holds only for designs with the item. It does not
    hold for those with one of the `waivers`."""

    quantity: int
    limit: float
    lost: tuple[int, ...]
    outage: int = -1
    premise: int = -1
    waivers: tuple[int, ...] = ()


class Entries(NamedTuple):
    """As in the kernel's `Spots`."""

    quantity: Ints
    scale: Floats
    item: Ints


@dataclass
class _Spot:
    weakness: Weakness
    doubt: float  # the share by which its variance may be overstated
    near: Ints = field(default_factory=lambda: zeros(0))
    entries: Entries = field(init=False)
    held: bytes | None = None  # the choice of the near items for which it last held


class WeakSpots:
    """The weak spots of one linear model.

    Args:
        best: with every item.
        item_of: by reading; -1 for one that every design has.
        limit: of each quantity, or a rough one.
        outages: all that a weak spot may have.

    Attributes:
        work: so far, in steps of about a nanosecond.
    """

    def __init__(self, best: Covariance, item_of: Ints, limit: Floats, outages: Ints) -> None:
        self._best = best = softened(best) if len(outages) else best
        self._item_of = np.where(best.is_used, item_of, -1)
        optional = np.flatnonzero(self._item_of >= 0)
        self._readings_of = Lists.grouped(
            item_of[optional], optional, int(item_of.max(initial=0)) + 1
        )
        self._at = Lists.grouped(best.quantity[best.used], best.used, best.quantities.count)
        self._table = best.quantities.outages.table if len(outages) else best.quantities.table
        self._whitening = Whitening(best, self._table)
        self._doubts = np.full(
            int(outages.max(initial=-1)) + 2, 4 * best.error + best.overstated(limit)
        )
        if len(outages):
            stiff = best.stiffness**2 * (not best.model.sigma.all()) + REFERENCE_STIFFNESS**2
            self._doubts[outages] += outage_doubts(best, outages) + 10 * best.error * stiff
        self._spots: dict[Weakness, _Spot] = {}
        self.work = 0

    def learn(
        self, found: Sequence[Weakness], chosen: Covariance, x: Mask, weight: Floats, runner: Runner
    ) -> list[tuple[Weakness, Ints]]:
        """Take in what the choice `x` violates, and give a cut for some of that, if for any.

        `chosen` is its covariance. Cuts keep the items of high `weight`, where there is a choice.
        """
        cuts, size = list[tuple[Weakness, Ints]](), FIRST_READINGS
        waiting = list(zip(map(self._spot, found), self._ranked(found, chosen), strict=True))
        hard = waiting[:1]
        while waiting and size <= MOST_READINGS and not runner.stopped:
            for spot, ranked in waiting:
                absent = np.cumsum(self._readings_of.lengths()[ranked] * ~x[ranked])
                self._widen(spot, ranked[: min(np.searchsorted(absent, size) + 1, 2 * size)])
            answers = self._ask([spot for spot, _ in waiting], x, weight, runner)
            cuts += (
                (spot.weakness, cut)
                for (spot, _), cut in zip(waiting, answers, strict=True)
                if cut is not None
            )
            waiting = [
                each
                for each, cut in zip(waiting, answers, strict=True)
                if cut is None and len(each[0].near) < len(each[1])
            ]
            size *= 2
        for spot, _ in waiting:
            del self._spots[spot.weakness]
        if not cuts:
            cuts += (
                (spot.weakness, self._by_factors(spot.weakness, ranked, x, runner))
                for spot, ranked in hard
            )
        return cuts

    def cuts(self, x: Floats | Mask, weight: Floats, runner: Runner) -> list[tuple[Weakness, Ints]]:
        """For each weak spot that is violated without the items whose `x` is below 1, a cut with
        little of `x` in it."""
        whole = x >= 1

        def state(spot: _Spot) -> bytes:
            return whole[spot.near].tobytes()

        due = (s for w, s in self._spots.items() if w.premise < 0 or x[w.premise] > 1e-4)
        due = (s for s in due if not any(whole[item] for item in s.weakness.waivers))
        asked = [spot for spot in due if spot.held != state(spot)]
        self.work += 2000 * len(self._spots)
        cuts = []
        for spot, cut in zip(asked, self._ask(asked, x, weight, runner), strict=True):
            if cut is None:
                spot.held = state(spot)
            else:
                cuts.append((spot.weakness, cut))
        return cuts

    def _spot(self, weakness: Weakness) -> _Spot:
        return self._spots.setdefault(weakness, _Spot(weakness, self._doubts[weakness.outage]))

    def _loss(self, weakness: Weakness, covariance: Covariance) -> tuple[Entries, Readings]:
        """The quantity, what the loss takes from the readings of `covariance`, and what it brings.
        Beside those, every quantity as it then is."""
        quantity, _, lost, outage, *_ = weakness
        live, scale = covariance.quantities.under(outage), covariance.readings.scale
        taken, brought = ints(lost), zeros(0)
        rows, scales = [live.quantity[[quantity]]], [live.scale[[quantity]]]
        if outage >= 0:
            seeing = self._at.take(covariance.quantities.outages.changed.at(outage)).item
            brought = seeing[
                covariance.is_used[seeing] & (live.scale[covariance.quantity[seeing]] > 0)
            ]
            taken, brought = np.union1d(taken, seeing), np.setdiff1d(brought, taken)
        taken = taken[covariance.is_used[taken]]
        rows += covariance.quantity[taken], live.quantity[covariance.quantity[brought]]
        scales += scale[taken], scale[brought]
        reference = covariance.model.new_references(ints([outage])) if outage >= 0 else zeros(0)
        for row in reference[reference >= 0].tolist():
            known = min(
                covariance.variance[row] ** 0.5,
                weakness.limit if covariance.model.relative[quantity] else np.inf,
            )
            rows.append(ints([row]))
            scales.append(np.array([REFERENCE_STIFFNESS / max(known, 1e-100)]))
        item = filled(sum(map(len, rows)), GAINED)
        item[0], item[1 : 1 + len(taken)] = LIMITED, LOST
        return Entries(np.concatenate(rows), np.concatenate(scales), item), live

    def _widen(self, spot: _Spot, items: Ints) -> None:
        items = items[items != spot.weakness.premise]
        best, near = self._best, np.union1d(spot.near, items)
        spot.near = near if self._readings_of.lengths()[near].sum() <= 2 * MOST_READINGS else items
        (rows, scale, role), live = self._loss(spot.weakness, best)
        readings = self._readings_of.take(spot.near).item
        readings = readings[
            (live.scale[best.quantity[readings]] > 0) & ~np.isin(readings, spot.weakness.lost)
        ]
        near_entries = (
            live.quantity[best.quantity[readings]],
            best.readings.scale[readings],
            self._item_of[readings],
        )
        spot.entries = Entries(
            *(np.insert(a, 1, b) for a, b in zip((rows, scale, role), near_entries, strict=True))
        )
        spot.held, self.work = None, self.work + 150_000

    def _ranked(self, found: Sequence[Weakness], chosen: Covariance) -> Iterator[Ints]:
        """For each, the items by how much they would read of its likeliest error."""
        whitening, optional = Whitening(chosen, self._table), self._readings_of.item
        owners, readings = self._readings_of.owners(), chosen.readings.take(optional)
        for first in range(0, len(found), BLOCK):
            batch = found[first : first + BLOCK]
            sums = [self._likeliest_error(each, chosen, whitening) for each in batch]
            into = np.repeat(np.arange(len(batch)), [len(rows) for rows, _ in sums])
            terms = Readings(self._table, *map(np.concatenate, zip(*sums, strict=True)))
            x = chosen.solved(into, np.arange(len(into)), np.ones(len(into)), terms)
            self.work += BLOCK * (len(chosen.r.value) + 20 * len(optional) + 150_000)
            for weakness, read in zip(batch, np.nan_to_num(chosen.read(readings, x)), strict=False):
                squares = np.zeros(len(chosen.quantity))
                squares[optional] = read.clip(-1e100, 1e100) ** 2
                if weakness.outage >= 0:
                    squares[
                        self._at.take(chosen.quantities.outages.changed.at(weakness.outage)).item
                    ] = 1e250
                squares[list(weakness.lost)] = 0
                by_item = np.bincount(owners, squares[optional], self._readings_of.size)
                items = np.flatnonzero(self._readings_of.lengths())
                yield items[np.argsort(-by_item[items], kind="stable")]

    def _likeliest_error(
        self, weakness: Weakness, chosen: Covariance, whitening: Whitening
    ) -> tuple[Ints, Floats]:
        """Rows and factors, whose sum has the covariances of the quantity after its loss."""
        (rows, scale, role), _ = self._loss(weakness, chosen)
        c = np.nan_to_num(whitening.among(rows, scale)) * (1 - max(chosen.error, 1e-9))
        pivots = np.diag(np.where(role[1:] == LOST, 1.0, -1.0)) - c[1:, 1:]
        return rows, scale * np.append(
            1, np.linalg.lstsq(pivots, c[1:, 0], rcond=0)[0] if len(pivots) else ()
        )

    def _ask(
        self,
        spots: Sequence[_Spot],
        x: Floats | Mask,
        weight: Floats,
        runner: Runner,
    ) -> list[Ints | None]:
        if not spots:
            return []
        entries = Entries(*map(np.concatenate, zip(*(spot.entries for spot in spots), strict=True)))
        start = offsets([len(spot.entries.item) for spot in spots])
        limit = np.array(
            [s.weakness.limit**2 / (1 - s.doubt) if s.doubt < 0.5 else np.inf for s in spots]
        )
        share, needed, violated = (
            x.astype(float),
            np.zeros(start[-1], bool),
            np.zeros(len(spots), bool),
        )
        used = (entries.item < 0) | (x[entries.item.clip(0)] < 1)
        whitened, size = self._whitening.of(entries.quantity[used]), np.diff(offsets(used)[start])
        work = offsets(
            size**2 * (size // 2 + int(self._best.quantities.depth.max()) // 20 + 10) + 10_000
        )
        self.work += int(work[-1])

        def piece(span: tuple[int, int]) -> None:
            own, most = slice(*span), int(size[slice(*span)].max())
            room = (
                np.empty((most, most)),
                np.empty((most, most)),
                zeros(most),
                zeros(most),
                np.empty(most),
                np.empty(most),
            )
            block = Block(*room, np.zeros(len(x)), zeros(2, most))
            packed = Spots(start[span[0] : span[1] + 1], *entries, limit[own], needed)
            find_cuts(
                whitened, packed, share, weight, max(self._best.error, 1e-8), block, violated[own]
            )

        ends = np.flatnonzero(np.diff(work[1:] // PIECE_WORK)) + 1
        runner.quiet().map("", piece, list(pairwise([0, *ends.tolist(), len(spots)])))
        cuts = Lists(start, entries.item).where(needed)
        return [
            np.unique(cuts.at(i)) if is_violated else None
            for i, is_violated in enumerate(violated.tolist())
        ]

    def _by_factors(self, weakness: Weakness, ranked: Ints, x: Mask, runner: Runner) -> Ints:
        """A cut where corrections cannot be trusted. Items are put back in runs, and a run that
        would end the violation is halved."""
        best, lost = self._best, ints(weakness.lost)
        limit = np.full(best.quantities.count, np.inf)
        limit[weakness.quantity] = weakness.limit
        absent = ranked[~x[ranked]]
        runs, needed = [absent[: len(absent) // 2], absent[len(absent) // 2 :]], zeros(0)
        for _ in range(MOST_FACTORS):
            if not runs or runner.stopped:
                break
            run = runs.pop()
            without = self._readings_of.take(np.concatenate((needed, *runs))).item
            left = Covariance(
                best.model, best.present, weakness.outage, lost=np.append(lost, without)
            )
            self.work += 4 * best.quantities.work
            if not left.past(limit)[2].any():
                runs += (run[: len(run) // 2], run[len(run) // 2 :]) if len(run) > 1 else ()
                needed = np.append(needed, run) if len(run) == 1 else needed
        return np.sort(np.concatenate((needed, *runs)))
