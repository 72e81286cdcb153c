"""Cover cuts for limits on precision: sets of items of which every design needs one.

A *weak spot* is a quantity after a loss, where some choice has passed its limit. Each keeps the
items that bear on it, and is asked again for any other choice as if all items further off were
present. So its cuts hold for every design, and cost nothing that grows with the grid.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ckt_core.arrays import Floats, Ints, Lists, Mask, ints, offsets, zeros
from ckt_core.kernels.covers import LIMITED, Block, Spots, find_cuts
from ckt_core.precision.corrections import outage_doubts, softened
from ckt_core.precision.covariance import REFERENCE_STIFFNESS, Covariance
from ckt_core.precision.weakness import Entries, OnOffer, Weakness
from ckt_core.precision.whitening import Whitening
from ckt_core.running.runner import OutOfTimeError, Runner

FIRST_READINGS, MOST_READINGS = 32, 512  # of the absent items that a weak spot keeps
PIECE_WORK = 2e7  # for one thread, in steps of about a nanosecond
CHANCE = 0.7  # in the order of putting items back, so that covers differ
MOST_FACTORS, FACTORING = 200, 2e9  # where each trial needs its own: how many, and their work


class CoverCut(NamedTuple):
    """One of the `items` is needed to end the `weakness`."""

    weakness: Weakness
    items: Ints


@dataclass(eq=False)
class _Spot:
    weakness: Weakness
    sure: float  # the variance beyond which its limit is passed in spite of all doubt
    near: Ints = field(default_factory=lambda: zeros(0))
    entries: Entries = field(init=False)
    held: Ints | None = None  # the near items with which it last held


class WeakSpots:
    """The weak spots of one linear model.

    Args:
        best: with every item.
        price: of each item. Covers keep the dear ones, where there is a choice.
        outages: all that a weak spot may have.

    Attributes:
        work: so far, in steps of about a nanosecond.
    """

    def __init__(self, offer: OnOffer, best: Covariance, price: Floats, outages: Ints) -> None:
        self._best = best = softened(best) if len(outages) else best
        self._offer, self._size, limit = offer, offer.size, offer.limit
        self._readings_of, self._whitening = offer.readings_of, Whitening(best, offer.table)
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
            for each, order in self._offer.ranked(found, chosen)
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

    def _widen(self, spot: _Spot, items: Ints) -> None:
        weakness, items = spot.weakness, items[items != spot.weakness.premise]
        near = np.append(items, spot.near[~np.isin(spot.near, items)])
        spot.near = near if self._size[near].sum() <= 2 * MOST_READINGS else items
        spot.entries, spot.held = self._offer.entries(weakness, spot.near, self._best), None

    def _ask(self, spots: Sequence[_Spot], x: Mask, runner: Runner) -> list[CoverCut | None]:
        if not spots:
            return []
        entries = Entries(*map(np.concatenate, zip(*(s.entries for s in spots), strict=True)))
        start = offsets([len(spot.entries.item) for spot in spots])
        sure, violated = np.array([spot.sure for spot in spots]), np.zeros(len(spots), bool)
        needed = np.zeros(start[-1], bool)
        weight = (self._price + 1e-9) * self._rng.lognormal(0, CHANCE, len(x))
        used, error = (entries.item < 0) | ~x[entries.item.clip(0)], max(self._best.error, 1e-8)
        whitened, size = self._whitening.of(entries.quantity[used]), np.diff(offsets(used)[start])

        def piece(span: tuple[int, int]) -> int:
            own, most = slice(*span), int(size[slice(*span)].max())
            room = *np.empty((2, most, most)), *zeros(2, most), *np.empty((2, most))
            block = Block._make((*room, np.zeros(len(x)), zeros(2, most), zeros(1)))
            packed = Spots(start[span[0] : span[1] + 1], *entries, sure[own], needed)
            if not runner.stopped:
                find_cuts(whitened, packed, x, weight, error, block, violated[own])
            return int(block.work[0])

        ends = np.flatnonzero(np.diff(np.cumsum(size**3 + 20_000) // PIECE_WORK)) + 1
        pieces = list(pairwise([0, *ends.tolist(), len(spots)]))
        self.work += sum(runner.quiet().map("", piece, pieces)) + 30_000 * len(spots)
        if runner.stopped:
            raise OutOfTimeError
        kept = Lists(start, entries.item).where(needed)

        def cut(i: int) -> CoverCut:
            """Its items go first from now on: taking out those alone passes the limit."""
            later = ~needed[start[i] : start[i + 1]] & (spots[i].entries.item != LIMITED)
            order = np.argsort(later, kind="stable")
            spots[i].entries = Entries._make(each[order] for each in spots[i].entries)
            return CoverCut(spots[i].weakness, np.unique(kept.at(i)))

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
        return CoverCut(weakness, np.sort(np.concatenate((needed, *runs))))
