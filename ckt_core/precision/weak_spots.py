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
from ckt_core.precision.covariance import REFERENCE_STIFFNESS, Covariance
from ckt_core.precision.whitening import Whitening
from ckt_core.running.runner import OutOfTimeError, Runner

FIRST_READINGS, MOST_READINGS = 32, 512  # of the absent items that a weak spot keeps
PIECE_WORK = 2e7  # for one thread, in steps of about a nanosecond
PYTHON_WORK = 150_000  # of setting up one weak spot
ALIKE = 0.95  # the cosine from which two errors look the same to the items
CHANCE = 0.7  # in the order of putting items back, so that covers differ
MOST_FACTORS, FACTORING = 200, 2e9  # where each trial needs its own: how many, and their work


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


class CoverCut(NamedTuple):
    """One of the `items` is needed. Each would by itself give a `share` of what the choice that
    was asked about lacks."""

    weakness: Weakness
    items: Ints
    share: Floats


class _Entries(NamedTuple):
    """As in the kernel's `Spots`."""

    quantity: Ints
    scale: Floats
    item: Ints


@dataclass(eq=False)
class _Spot:
    weakness: Weakness
    sure: float  # the variance beyond which its limit is passed in spite of all doubt
    near: Ints = field(default_factory=lambda: zeros(0))
    entries: _Entries = field(init=False)
    held: Ints | None = None  # the near items with which it last held


class WeakSpots:
    """The weak spots of one linear model.

    Args:
        best: with every item.
        item_of: by reading; -1 for one that every design has.
        price: of each item. Covers keep the dear ones, where there is a choice.
        limit: of each quantity, or a rough one.
        outages: all that a weak spot may have.

    Attributes:
        work: so far, in steps of about a nanosecond.
    """

    def __init__(
        self, best: Covariance, item_of: Ints, price: Floats, limit: Floats, outages: Ints
    ) -> None:
        self._best = best = softened(best) if len(outages) else best
        self._item_of, self._limit = np.where(best.is_used, item_of, -1), limit
        optional, count = np.flatnonzero(self._item_of >= 0), int(item_of.max(initial=0)) + 1
        self._readings_of = Lists.grouped(item_of[optional], optional, count)
        self._size = self._readings_of.lengths()
        self._at = Lists.grouped(best.quantity[best.used], best.used, best.quantities.count)
        self._table = best.quantities.outages.table if len(outages) else best.quantities.table
        self._whitening = Whitening(best, self._table)
        self._doubts = np.zeros(int(outages.max(initial=-1)) + 2)
        if len(outages):
            stiff = best.stiffness**2 * (not best.model.sigma.all()) + REFERENCE_STIFFNESS**2
            self._doubts[outages] = outage_doubts(best, outages, limit) + 10 * best.error * stiff
        self._doubts += 4 * best.error + best.overstated(limit)
        self._price, self._rng = price, np.random.default_rng(0)
        self._spots: dict[Weakness, _Spot] = {}
        self.work = 0

    def learn(
        self,
        found: Sequence[Weakness],
        chosen: Covariance,
        x: Mask,
        runner: Runner,
        only_new: bool = False,
    ) -> list[CoverCut]:
        """Take in what the choice `x` violates, and give a cut for at least one of those.

        The worst must come first. `chosen` is its covariance. With `only_new`, spots that are known
        are passed over, and there may be no cut.
        """
        cuts, size = list[CoverCut](), FIRST_READINGS
        ranked = {
            self._spot(each): order
            for each, order in self._distinct(found, chosen)
            if not (only_new and each in self._spots)
        }
        waiting = list(ranked)
        while waiting and size <= MOST_READINGS and not runner.stopped:
            for spot in waiting:
                order = ranked[spot][: 2 * size]
                enough = np.searchsorted(np.cumsum(self._size[order] * ~x[order]), size)
                self._widen(spot, order[: enough + 1])
            answers = dict(zip(waiting, self._ask(waiting, x, runner), strict=True))
            cuts += filter(None, answers.values())
            waiting = [s for s in waiting if not answers[s] and len(s.near) < len(ranked[s]) - 1]
            size *= 2
        for spot in waiting:
            del self._spots[spot.weakness]
        if cuts or only_new:
            return cuts
        count = min(int(FACTORING / (4 * self._best.quantities.work)), MOST_FACTORS)
        spots = list(ranked.items())[: 1 if count == MOST_FACTORS else MOST_FACTORS // 10]
        return [
            self._by_factors(s.weakness, own, x, count // len(spots), runner) for s, own in spots
        ]

    def cuts(self, x: Mask, runner: Runner) -> list[CoverCut]:
        """For each weak spot that the choice `x` violates, a cut."""

        def is_open(spot: _Spot) -> bool:
            *_, premise, waivers = spot.weakness
            if (premise >= 0 and not x[premise]) or any(x[item] for item in waivers):
                return False
            return spot.held is None or not x[spot.held].all()

        asked, best = list(filter(is_open, self._spots.values())), self._best
        self.work += 3000 * len(self._spots)
        intact = [spot for spot in asked if not spot.weakness.lost and spot.weakness.outage < 0]
        if sum(len(spot.entries.item) ** 3 for spot in intact) > 30 * best.quantities.work:
            absent = self._readings_of.take(np.flatnonzero(~x[: len(self._size)])).item
            deviation = Covariance(best.model, best.present, lost=absent).rough_deviations
            holding = {s for s in intact if deviation[s.weakness.quantity] <= s.weakness.limit}
            asked = [spot for spot in asked if spot not in holding]
            self.work += 3 * best.quantities.work
        answers = self._ask(asked, x, runner)
        for spot, cut in zip(asked, answers, strict=True):
            if not cut:
                spot.held = spot.near[x[spot.near]]
        return list(filter(None, answers))

    def _spot(self, weakness: Weakness) -> _Spot:
        doubt = self._doubts[weakness.outage]
        sure = weakness.limit**2 / (1 - doubt) if doubt < 0.5 else np.inf
        return self._spots.setdefault(weakness, _Spot(weakness, sure))

    def _after(self, readings: Ints, outage: int) -> tuple[Ints, Ints]:
        """The `readings` that read anything under an outage, and the row that each then reads."""
        rows = self._best.quantity[readings]
        if outage >= 0:
            changed, successor, _ = self._best.quantities.outages
            place, which = np.nonzero(rows[:, None] == changed.at(outage))
            rows[place] = successor[changed.start[outage] + which]
        return readings[rows >= 0], rows[rows >= 0]

    def _seeing(self, outage: int) -> Ints:
        changed = self._best.quantities.outages.changed.at(outage) if outage >= 0 else zeros(0)
        return self._at.take(changed).item

    def _loss(self, weakness: Weakness, covariance: Covariance) -> _Entries:
        """The quantity, what the loss takes of the readings of `covariance`, and what it brings."""
        quantity, _, lost, outage, *_ = weakness
        seeing, scale = self._seeing(outage), covariance.readings.scale
        taken = ints([r for r in sorted({*lost, *seeing.tolist()}) if covariance.is_used[r]])
        brought, successors = self._after(ints([r for r in taken if r not in lost]), outage)
        rows = [ints([quantity]), covariance.quantity[taken], successors]
        scales = [np.ones(1), scale[taken], scale[brought]]
        if outage >= 0:
            changed, successor, _ = covariance.quantities.outages
            own = successor[changed.start[outage] :][: len(changed.at(outage))]
            rows[0] = np.append(own[changed.at(outage) == quantity], quantity)[:1]
            reference, firmness = covariance.references(ints([outage]), self._limit)
            rows, scales = [*rows, reference[reference >= 0]], [*scales, firmness[reference >= 0]]
        item = filled(sum(map(len, rows)), GAINED)
        item[0], item[1 : 1 + len(taken)] = LIMITED, LOST
        return _Entries(np.concatenate(rows), np.concatenate(scales), item)

    def _widen(self, spot: _Spot, items: Ints) -> None:
        weakness, items = spot.weakness, items[items != spot.weakness.premise]
        near = np.append(items, spot.near[~np.isin(spot.near, items)])
        spot.near = near if self._size[near].sum() <= 2 * MOST_READINGS else items
        readings = self._readings_of.take(spot.near).item
        readings = readings[(readings[:, None] != ints(weakness.lost)).all(axis=1)]
        readings, rows = self._after(readings, weakness.outage)
        own = rows, self._best.readings.scale[readings], self._item_of[readings]
        pairs = zip(self._loss(weakness, self._best), own, strict=True)
        spot.entries = _Entries._make(np.concatenate((a[:1], b, a[1:])) for a, b in pairs)
        spot.held, self.work = None, self.work + PYTHON_WORK

    def _distinct(
        self, found: Sequence[Weakness], chosen: Covariance
    ) -> Iterator[tuple[Weakness, Ints]]:
        """Each with the items that would read the most of its likeliest error, in order.

        Of those that one loss leaves with nearly the same error, the first stands for them all.
        """
        items, known = np.flatnonzero(self._size), dict[object, list[tuple[Ints, Floats]]]()
        for weakness, squares in zip(found, self._readings(found, chosen), strict=True):
            order = np.argsort(-squares, kind="stable")
            pattern = squares / max(float(np.linalg.norm(squares)), 1e-300)
            others = known.setdefault(weakness[2:], [])
            if not any(pattern[top] @ theirs > ALIKE for top, theirs in others):
                others.append((order[:MOST_READINGS], pattern[order[:MOST_READINGS]]))
                changed = np.setdiff1d(self._item_of[self._seeing(weakness.outage)], [-1])
                yield weakness, np.append(changed, items[order][~np.isin(items[order], changed)])

    def _readings(self, found: Sequence[Weakness], chosen: Covariance) -> Iterator[Floats]:
        """For each, the squares of what each item would read of its likeliest error."""
        whitening, (start, optional) = Whitening(chosen, self._table), self._readings_of
        readings, items = chosen.readings.take(optional), np.flatnonzero(self._size)
        place = filled(len(chosen.quantity), len(optional))
        place[optional] = np.arange(len(optional))
        for first in range(0, len(found), BLOCK):
            batch = found[first : first + BLOCK]
            sums = [self._likeliest_error(each, chosen, whitening) for each in batch]
            into = np.repeat(np.arange(len(batch)), [len(rows) for rows, _ in sums])
            terms = Readings(self._table, *map(np.concatenate, zip(*sums, strict=True)))
            x = chosen.solved(into, np.arange(len(into)), np.ones(len(into)), terms)
            self.work += BLOCK * (len(chosen.r.value) + 40 * len(optional) + PYTHON_WORK)
            read = np.nan_to_num(chosen.read(readings, x), copy=False).clip(-1e50, 1e50)
            for weakness, squares in zip(batch, np.pad(read**2, ((0, 0), (0, 1))), strict=False):
                squares[place[list(weakness.lost)]] = squares[-1] = 0
                yield np.add.reduceat(squares, start[items])

    def _likeliest_error(
        self, weakness: Weakness, chosen: Covariance, whitening: Whitening
    ) -> tuple[Ints, Floats]:
        """Rows and factors, whose sum has the covariances of the quantity after its loss."""
        rows, scale, role = self._loss(weakness, chosen)
        if len(rows) == 1:
            return rows, scale
        c = np.nan_to_num(whitening.among(rows, scale)) * (1 - max(chosen.error, 1e-9))
        pivots = np.diag(np.where(role[1:] == LOST, 1.0, -1.0)) - c[1:, 1:]
        return rows, scale * np.append(1, np.linalg.lstsq(pivots, c[1:, 0], rcond=0)[0])

    def _ask(self, spots: Sequence[_Spot], x: Mask, runner: Runner) -> list[CoverCut | None]:
        if not spots:
            return []
        entries = _Entries(*map(np.concatenate, zip(*(s.entries for s in spots), strict=True)))
        start = offsets([len(spot.entries.item) for spot in spots])
        sure, violated = np.array([spot.sure for spot in spots]), np.zeros(len(spots), bool)
        needed, share = np.zeros(start[-1], bool), np.zeros(start[-1])
        weight = (self._price + 1e-9) * self._rng.lognormal(0, CHANCE, len(x))
        used, error = (entries.item < 0) | ~x[entries.item.clip(0)], max(self._best.error, 1e-8)
        whitened, size = self._whitening.of(entries.quantity[used]), np.diff(offsets(used)[start])

        def piece(span: tuple[int, int]) -> int:
            own, most = slice(*span), int(size[slice(*span)].max())
            room = *np.empty((2, most, most)), *zeros(2, most), *np.empty((2, most))
            block = Block._make((*room, np.zeros(len(x)), zeros(2, most), zeros(1)))
            packed = Spots(start[span[0] : span[1] + 1], *entries, sure[own], needed, share)
            if not runner.stopped:
                find_cuts(whitened, packed, x, weight, error, block, violated[own])
            return int(block.work[0])

        ends = np.flatnonzero(np.diff(np.cumsum(size**3 + 20_000) // PIECE_WORK)) + 1
        pieces = list(pairwise([0, *ends.tolist(), len(spots)]))
        self.work += sum(runner.quiet().map("", piece, pieces)) + 30_000 * len(spots)
        if runner.stopped:
            raise OutOfTimeError
        kept, shares = Lists(start, entries.item).where(needed), share[needed]

        def cut(i: int) -> CoverCut:
            """Its items go first from now on: taking out those alone passes the limit."""
            later = ~needed[start[i] : start[i + 1]] & (spots[i].entries.item != LIMITED)
            order = np.argsort(later, kind="stable")
            spots[i].entries = _Entries._make(each[order] for each in spots[i].entries)
            items, which = np.unique(kept.at(i), return_inverse=True)
            own = np.bincount(which, shares[kept.start[i] : kept.start[i + 1]]).astype(float)
            return CoverCut(spots[i].weakness, items, own.clip(0, 1))

        return [cut(i) if is_violated else None for i, is_violated in enumerate(violated.tolist())]

    def _by_factors(
        self, weakness: Weakness, ranked: Ints, x: Mask, factors: int, runner: Runner
    ) -> CoverCut:
        """A cut where corrections cannot be trusted. Items are put back in runs, and a run that
        would end the violation is halved."""
        best, lost = self._best, ints(weakness.lost)
        limit = np.full(best.quantities.count, np.inf)
        limit[weakness.quantity] = weakness.limit
        absent = ranked[~x[ranked]]
        runs, needed = [absent[: len(absent) // 2], absent[len(absent) // 2 :]], zeros(0)
        for _ in range(factors):
            if not runs or runner.stopped:
                break
            run = runs.pop()
            without = self._readings_of.take(np.concatenate((needed, *runs))).item
            left = Covariance(
                best.model, best.present, weakness.outage, lost=np.append(lost, without)
            )
            self.work += 4 * best.quantities.work
            doubt = left.error + left.overstated(limit)
            own = float(left.rough_deviations[weakness.quantity])
            if not (left.hidden[weakness.quantity] or own**2 * (1 - doubt) > weakness.limit**2):
                runs += (run[: len(run) // 2], run[len(run) // 2 :]) if len(run) > 1 else ()
                needed = np.append(needed, run) if len(run) == 1 else needed
        items = ranked[np.isin(ranked, np.concatenate((needed, *runs)))]
        order = np.argsort(items)
        return CoverCut(weakness, items[order], 1 / (1 + order))
