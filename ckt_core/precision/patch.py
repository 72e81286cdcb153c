"""The guard of precision: whether meters can go, asked of a dense patch of the covariances."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ckt_core.arrays import Floats, Lists, Mask, filled, ints, zeros
from ckt_core.kernels import exchanges, slack, thinning
from ckt_core.kernels.exchanges import MOST_ADDED, MOST_DROPPED, Market
from ckt_core.kernels.least_squares import WORK, load_block
from ckt_core.kernels.rows import grow_ball
from ckt_core.kernels.slack import HALT, LIST, RAISE_ITS_LIMIT, STOPPED, SURVEY, VAST, Study
from ckt_core.kernels.thinning import Guarded, padded
from ckt_core.precision.estimator import Estimator
from ckt_core.precision.stage import Limits, Stage
from ckt_core.robustness.rules import Rule
from ckt_core.running.runner import Runner

CORE_SHARE = 0.45  # of a patch's buses; the rest are only watched
MARGIN = 4e-3  # of each variance, left for changes beyond the patch
LEAST_MARGIN = 1e-4
EXCUSES = 20_000


class Offer(NamedTuple):
    """Which items are `free` to come and go, and their costs. A fee is paid once if any of its
    items is chosen."""

    free: Mask
    price: Floats
    fee: Floats
    fee_items: Lists


class Patch:
    """The exact covariances among the readings near one bus, kept up to date as meters there come
    and go. What happens further off is not seen, so a patch is no certificate: `misses` is.

    Args:
        limits: each with whether it is `lenient`: what the set misses now, it may go on missing.
            Otherwise that may only get no worse.
        leverage: the most that each meter may have.
        items: the groups of meters that come and go together.
        centres: buses of different islands, with up to `size` buses around each.

    Attributes:
        items: the numbers of those that lie well inside. Only they may change.
    """

    def __init__(
        self,
        estimator: Estimator,
        limits: Sequence[tuple[Limits, bool]],
        leverage: Floats,
        items: Lists,
        centres: Sequence[int],
        size: int,
    ) -> None:
        metering, grid, q = estimator.metering, estimator.metering.grid, estimator.quantities
        place, self.whole = filled(grid.bus_count, -1), True
        for centre in centres:
            reached = grow_ball(metering.equations.wiring, filled(size, centre), 1, place)
            self.whole &= reached == (grid.island == grid.island[centre]).sum()
        core = (place >= 0) & (place < (size if self.whole else CORE_SHARE * size))
        inside = place >= 0
        branches = inside[grid.from_bus] & inside[grid.to_bus]
        near = np.concatenate((inside, branches, inside))
        central = np.concatenate((core, branches & (core[grid.from_bus] | core[grid.to_bus]), core))
        outside = items.sums(~near[estimator.quantity[items.item]])
        self.items = np.flatnonzero(
            (items.sums(central[estimator.quantity[items.item]]) > 0) & (outside == 0)
        )
        listed = estimator.present & near[estimator.quantity]
        listed[items.take(self.items).item] = True

        limits = limits or [(Limits(Rule(1), q.split(np.full(q.count, np.inf))), False)]
        watched = near & np.any([np.isfinite(each.variance) for each, _ in limits], axis=0)
        rules = [each.rule for each, _ in limits]
        outages = np.unique(ints([outage for rule in rules for outage in rule.outages]))
        if len(outages):
            outages = outages[branches[outages] & (metering.clock | ~grid.bridges[outages])]
        units = next((rule.units for rule in rules if rule.units is not None), None)
        meters, drops = np.flatnonzero(listed), items.take(self.items)
        self._stage = stage = Stage(
            estimator, meters, np.flatnonzero(watched), outages, units, drops
        )

        cache = estimator.covariances(stage.readings, np.arange(stage.size), 2**62)
        for block in range(len(cache.block_in)):
            load_block(cache, block)
        depth = max(map(stage.depth, rules)) + MOST_ADDED + MOST_DROPPED
        self._search = stage.search(cache, depth, HALT, zeros(1), exact=False)
        variance, active = self._search.trail.variance[0], self._search.trail.active
        variance[:] = cache.stores.diagonal()

        keep = 1 - (LEAST_MARGIN if self.whole else MARGIN)
        self._cap = np.full(stage.size, VAST)
        self._cap[stage.reading_of[meters]] = np.fmin(1 - (1 - leverage[meters]) / keep, VAST)
        np.maximum(self._cap, active * variance + 1e-6, out=self._cap)
        self._guards = padded([self._guard(each, lenient, keep, depth) for each, lenient in limits])

    def _guard(self, limits: Limits, lenient: bool, keep: float, depth: int) -> Guarded:
        size = self._stage.depth(limits.rule)
        study = self._stage.study(limits.rule, limits.variance, depth, EXCUSES * lenient)
        if lenient:
            self._take_stock(study, size, LIST)
        study.limit[:] *= keep
        self._take_stock(study, size, RAISE_ITS_LIMIT)
        killer = np.full((self._stage.events.lost.size, size), -1, np.int64)
        return Guarded(study, size, killer, zeros(1))

    def _take_stock(self, study: Study, size: int, mode: int) -> None:
        study.growth[:] = VAST
        for events in (SURVEY, *range(2, size + 1)):
            slack.try_events(self._search._replace(mode=mode), study, events)
        study.misses.tally[STOPPED] = 0

    @property
    def work(self) -> int:
        """So far, in steps of about a nanosecond."""
        return int(self._search.trail.c.tally[WORK])

    def toggle(self, item: int) -> None:
        """Drop an item that is present, or else add it, without asking."""
        self._change(item, ask=False)

    def try_drop(self, item: int) -> bool:
        """Drop an item if the limits hold without it."""
        return self._change(item, ask=True)

    def _change(self, item: int, ask: bool) -> bool:
        event = len(self._stage.names) + int(np.searchsorted(self.items, item))
        return thinning.change(self._search, self._guards, self._cap, event, ask)

    def anneal(
        self, offer: Offer, chosen: Mask, moves: int, heat: float, seed: int, runner: Runner
    ) -> Mask:
        """Drop what can go, and make `moves` exchanges. Returns the cheapest choice met. The
        patch itself may end on a dearer one, so it is spent."""
        items, fee_items = self.items, offer.fee_items
        market = Market(
            first=len(self._stage.names),
            free=offer.free[items],
            price=offer.price[items],
            fees_of=fee_items.transposed(len(chosen)).take(items),
            fee=offer.fee,
            users=fee_items.sums(chosen[fee_items.item]),
            chosen=chosen[items],
            best=chosen[items],
            random=np.random.default_rng(seed).random(100_003),
            drawn=zeros(1),
            score=np.zeros(len(items)),
            picked=zeros(len(items) + 1),
        )
        question = self._search, self._guards, self._cap, market, moves, heat
        if len(items):
            runner.supervise(lambda: exchanges.anneal(*question), lambda: self._search.halt.fill(1))
        best = chosen.copy()
        best[items] = market.best
        return best
