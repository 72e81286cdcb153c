"""The guard of precision: whether items can go, asked of a dense block of the covariances."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ckt_core.arrays import Floats, Ints, Lists, Mask, filled, ints, zeros
from ckt_core.kernels import exchanges, thinning
from ckt_core.kernels.exchanges import MOST_ADDED, MOST_DROPPED, Market
from ckt_core.kernels.least_squares import BLOCK, WORK, Covariances
from ckt_core.kernels.loss_search import (
    HALT,
    LIST,
    RAISE_ITS_LIMIT,
    STOPPED,
    SURVEY,
    Search,
    Study,
    try_events,
)
from ckt_core.kernels.thinning import Guarded, padded
from ckt_core.kernels.trail import VAST
from ckt_core.precision.covariance import Covariance
from ckt_core.precision.model import Constraint
from ckt_core.precision.whitening import Whitening
from ckt_core.precision.workspace import Workspace
from ckt_core.robustness.rules import Rule
from ckt_core.running.runner import Runner

MARGIN = 4e-3  # of each variance, left for changes beyond the block
LEAST_MARGIN = 1e-4
EXCUSES = 20_000


class Offer(NamedTuple):
    """Which items are `free` to come and go, and their costs. A fee is paid once if any of its
    items is chosen."""

    free: Mask
    price: Floats
    fee: Floats
    fee_items: Lists


class Neighbourhood(NamedTuple):
    """The part of one linear model that a block holds.

    Attributes:
        constraints: each with whether it is lenient: a violation that the set has now may then
            stay. Otherwise it may only get no worse. The units of each must be the first of the
            longest list.
        leverage: the most that each reading may have.
        near, central: the quantities that are held, and those well inside.
    """

    covariance: Covariance
    constraints: Sequence[tuple[Constraint, bool]]
    leverage: Floats
    near: Mask
    central: Mask


class LocalBlock:
    """The exact covariances among some readings, kept up to date as meters there come and go.

    What happens further off is not seen, so a block is no certificate: `limit_violations` is.

    Args:
        items: the groups of meters that come and go together. One that is empty never does.

    Attributes:
        items: the numbers of those that lie well inside. Only they may change.
    """

    def __init__(self, parts: Sequence[Neighbourhood], items: Lists) -> None:
        inside, outside = zeros(2, items.size)
        readings = [part.covariance.model.readings_in(items) for part in parts]
        for part, own in zip(parts, readings, strict=True):
            inside += own.sums(part.central[part.covariance.quantity[own.item]])
            outside += own.sums(~part.near[part.covariance.quantity[own.item]])
        self.items = np.flatnonzero((inside > 0) & (outside == 0))
        self.whole = all((part.near == part.central).all() for part in parts)
        pairs = zip(parts, readings, strict=True)
        self._guards = padded([self._guard(part, own.take(self.items)) for part, own in pairs])
        self._searches = [each.search for each in self._guards.each[: len(parts)]]

    @property
    def work(self) -> int:
        """The work so far, in steps of about a nanosecond."""
        return sum(int(search.trail.c.tally[WORK]) for search in self._searches)

    def toggle(self, item: int) -> None:
        """Drop an item that is present, or else add it, without asking."""
        thinning.change(self._guards, int(np.searchsorted(self.items, item)), False)

    def try_drop(self, item: int) -> bool:
        """Drop an item if the limits hold without it."""
        return thinning.change(self._guards, int(np.searchsorted(self.items, item)), True)

    def anneal(
        self, offer: Offer, chosen: Mask, moves: int, heat: float, seed: int, runner: Runner
    ) -> Mask:
        """Drop what can go, and make `moves` exchanges at the temperature `heat`. Returns the
        cheapest choice met. The block may end on a dearer one, so do not use it again."""
        items, fee_items = self.items, offer.fee_items
        market = Market(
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

        def halt() -> None:
            for search in self._searches:
                search.halt.fill(1)

        if len(items):
            runner.supervise(
                lambda: exchanges.anneal(self._guards, market, moves, float(heat)), halt
            )
        best = chosen.copy()
        best[items] = market.best
        return best

    def _guard(self, part: Neighbourhood, items: Lists) -> list[Guarded]:
        covariance, constraints, leverage, near, _ = part
        constraints = constraints or [(Constraint(Rule(1), np.full(len(near), np.inf)), False)]
        leverage = np.where(
            covariance.model.of_meters(covariance.protected, True), np.inf, leverage
        )
        rules = [each.rule for each, _ in constraints]
        limit = np.where(near, np.min([each.limit for each, _ in constraints], axis=0), np.inf)
        outages = np.unique(ints([outage for rule in rules for outage in rule.outages]))
        listed = (
            covariance.failing.copy()
            if any(any(rule.allowance) for rule in rules)
            else np.isfinite(leverage)
        )
        listed |= np.isfinite(leverage)
        if len(outages):
            changed = covariance.quantities.outages.changed
            outages, listed[:] = outages[changed.sums(~near[changed.item])[outages] == 0], True
        listed &= covariance.is_used & near[covariance.quantity]
        listed[items.item] = True
        readings = np.flatnonzero(listed)
        units = max(
            (rule.units for rule in rules if rule.units), key=lambda u: u.size, default=None
        )
        space = Workspace(covariance, readings, limit, outages, units, items)

        depth = max(map(space.depth, rules)) + MOST_ADDED + MOST_DROPPED
        search = space.search(_dense(space), depth, HALT, zeros(1), 0.0, zeros(space.size, 0))
        variance, active = search.trail.variance[0], search.trail.active
        variance[:] = search.trail.c.stores.diagonal()
        keep, cap = 1 - (LEAST_MARGIN if self.whole else MARGIN), np.full(space.size, VAST)
        cap[space.entry_of[readings]] = np.fmin(1 - (1 - leverage[readings]) / keep, VAST)
        np.maximum(cap, active * variance + 1e-6, out=cap)

        guards = []
        for constraint, lenient in constraints:
            findings = space.findings(depth, EXCUSES * lenient, zeros(0), zeros(0, depth))
            study, size = (
                space.study(constraint.rule, constraint.limit, findings),
                space.depth(constraint.rule),
            )
            if lenient:
                _take_stock(search._replace(mode=LIST), study, size)
            study.limit[:] *= keep
            _take_stock(search._replace(mode=RAISE_ITS_LIMIT), study, size)
            guards.append(
                Guarded(
                    search, cap, study, size, np.full((items.size, size), -1, np.int64), zeros(1)
                )
            )
        return guards


def _take_stock(search: Search, study: Study, size: int) -> None:
    study.growth[:] = VAST
    for events in (SURVEY, *range(2, size + 1)):
        try_events(search, study, events, 0, len(study.order))
    study.findings.tally[STOPPED] = 0


def _dense(space: Workspace) -> Covariances:
    """A cache that holds every block from the start."""
    table, rows, scale = space.entries
    covariance, order = space.covariance, np.arange(space.size)
    blocks: Ints = np.arange(-(-space.size // BLOCK))
    stores, tally = Whitening(covariance, table).among(rows, scale), zeros(3)
    tally[WORK] = space.size * (space.size * int(covariance.quantities.depth.max()) // 30 + 3000)
    unused = filled(len(blocks), 0), np.empty((1, BLOCK))
    return Covariances(
        covariance.r, space.entries, order, order, stores, blocks, blocks, *unused, tally
    )
