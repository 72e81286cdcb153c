"""The losses after which a set estimates worse than its limits, and the worst loss of all."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ckt_core.arrays import Floats, Ints, Mask, ints
from ckt_core.kernels import slack
from ckt_core.kernels.least_squares import BLOCK, WORK
from ckt_core.kernels.slack import COUNT, DOUBTS, LIST, RAISE_ALL_LIMITS, STOPPED, SURVEY
from ckt_core.kernels.trail import DOUBTFUL, KEPT, METERS, OUTAGES, UNITS
from ckt_core.model.equations import Kind
from ckt_core.precision.estimator import STIFFNESS, Estimator
from ckt_core.precision.quantities import ByKind
from ckt_core.precision.stage import Limits, Stage
from ckt_core.robustness.rules import Breach, Rule
from ckt_core.running.runner import Runner

LIGHT = 0.02  # a load that is not worth measuring, when more events follow
SOUND_GROWTH = 10  # of a deviation, beyond which the worst loss is factored afresh
MOST_DOUBTS = 20  # that are worked out afresh, for the sake of their figures


class Miss(NamedTuple):
    """After `breach`, the quantity of this kind at this bus or branch has this `deviation`."""

    breach: Breach
    kind: Kind
    place: int
    deviation: float


@dataclass(frozen=True)
class Misses:
    """The limits hold exactly when `found` is empty and `complete`."""

    found: list[Miss]
    complete: bool


def misses(
    estimator: Estimator,
    limits: Limits,
    *,
    excused: Iterable[Miss] = (),
    enough: int = 50_000,
    runner: Runner | None = None,
) -> Misses:
    """For each quantity, the least losses that take it past its limit, or may do so.

    One that holds an `excused` loss of the same quantity is left out. It may stop once it has
    `enough`, and does when the runner stops.
    """
    runner, rule, excused = runner or Runner(), limits.rule, list(excused)
    run = _Run(estimator, limits, LIST, enough + len(excused))
    run.excuse(excused)
    complete = run.run(runner, math.inf)
    found, doubts = run.listed(len(excused))
    afresh = run.outages_left_over | {b.outage for b in doubts if b.outage != run.intact}
    found = [miss for miss in found if miss.breach.outage not in afresh]
    doubts = [breach for breach in doubts if breach.outage == run.intact]
    found += (_worst(estimator.after(rule, b), limits, b) for b in doubts[:MOST_DOUBTS])
    complete &= len(doubts) <= MOST_DOUBTS
    known = [*excused, *(miss for miss in found if miss.breach.outage == run.intact)]
    for outage in sorted(afresh):
        if runner.stopped or len(found) >= enough:
            return Misses(found, False)
        more = misses(
            estimator.after(rule, Breach(outage=outage)),
            replace(limits, rule=replace(rule, outages=())),
            excused=(miss for miss in known if miss.breach.outage in (run.intact, outage)),
            enough=enough,
            runner=runner.alone(),
        )
        found, complete = found + more.found, complete and more.complete
    return Misses(found, complete)


def worst_loss(
    estimator: Estimator, rule: Rule, flows: Mask, effort: float, runner: Runner | None = None
) -> tuple[Miss, bool]:
    """The loss that leaves one of the `flows` least well known, and whether all were tried.

    `effort` is in steps of about a nanosecond, so that a limited search repeats exactly.
    """
    runner, none = runner or Runner(), np.full(estimator.metering.grid.bus_count, np.inf)
    most = max(estimator.deviation.flow[flows].max(initial=0), 1e-30)
    limits = Limits(rule, ByKind(none, np.where(flows, most, np.inf), none))
    run = _Run(estimator, limits, RAISE_ALL_LIMITS, 0)
    complete = run.run(runner, effort) and not run.outages_left_over
    found, stage = run.study.misses, run.stage
    complete &= not found.tally[DOUBTS]
    if (q := int(found.reading[-1])) < 0:
        return _worst(estimator, limits, stage.breach(())), complete
    breach = stage.breach(found.events[-1].tolist())
    deviation = math.sqrt(found.variance[-1]) / stage.readings.scale[q]
    miss = Miss(breach, *estimator.quantities.place(stage.watched[q]), deviation)
    if deviation > SOUND_GROWTH * most or found.tally[DOUBTS] or rule.outages:
        left = estimator.after(rule, breach)
        if left.chosen.observable:  # or else only the search can tell what is hidden
            miss = _worst(left, limits, breach)
    return miss, complete


def _worst(estimator: Estimator, limits: Limits, breach: Breach) -> Miss:
    """The quantity that is furthest past its limit, or the closest to it."""
    quantity = int(np.argmax(np.nan_to_num(estimator.variance, nan=1e300) / limits.variance))
    return Miss(breach, *estimator.quantities.place(quantity), estimator.variance[quantity] ** 0.5)


class _Run:
    """One search over the whole set.

    Attributes:
        outages_left_over: those that corrections cannot follow, and which need their own factor.
    """

    def __init__(self, estimator: Estimator, limits: Limits, mode: int, room: int) -> None:
        estimator = _softened(estimator) if limits.rule.outages else estimator
        self.estimator, self.rule, variance = estimator, limits.rule, limits.variance
        self.intact = estimator.metering.outage
        outages, self.outages_left_over = _sort_outages(estimator, limits)
        watched = np.flatnonzero(np.isfinite(variance))
        self.stage = stage = Stage(estimator, estimator.meters, watched, outages, self.rule.units)
        self.depth = stage.depth(self.rule)
        self.study = stage.study(self.rule, variance, self.depth, room)
        self._bound_single_meters(base := stage.variance())
        self._order_events(by_weakness=self.depth == 1 or mode != LIST)
        cache = estimator.covariances(stage.readings, self._turns())
        self.search = stage.search(cache, self.depth, mode, ints([0]), exact=True)
        self.search.trail.variance[0] = base

    def _bound_single_meters(self, variance: Floats) -> None:
        events, error = self.stage.events, self.estimator.error
        alone = np.flatnonzero((events.lost.lengths() == 1) & (events.account != OUTAGES))
        pivot = 1 - variance[events.lost.item[events.lost.start[alone]]] - 2 * error
        self.study.growth[alone] = 1 / np.fmax(pivot, 1 / slack.VAST)
        self.study.error[alone] = error * np.sqrt(self.study.growth[alone])

    def _order_events(self, by_weakness: bool) -> None:
        """Along the grid, so that neighbours share their covariances, or the weakest first. A few
        of the weakest flow meters lead, since each is sure to harm its own flow."""
        order, lost = self.study.order, self.stage.events.lost
        first = np.append(lost.item, 0)[lost.start[order]]
        place = self.estimator.quantities.lead[self.stage.quantity[first]]
        weakness, start = self.study.growth[order] * by_weakness, self.estimator.quantities.first
        flow = np.searchsorted(start, self.stage.quantity[first], "right") - 1 == Kind.FLOW
        weakness[np.argsort(-weakness * flow)[: BLOCK * by_weakness]] = slack.VAST
        order[:] = order[
            np.lexsort((place, -weakness, self.stage.events.account[order] != OUTAGES))
        ]

    def _turns(self) -> Ints:
        """The readings in the order that the events need them, and the rest along the grid."""
        stage, lost = self.stage, self.stage.events.lost
        entries = lost._replace(item=np.arange(len(lost.item))).take(self.study.order).item
        needed = np.column_stack((lost.item[entries], stage.events.successor[entries])).ravel()
        rest = np.argsort(self.estimator.quantities.lead[stage.quantity], kind="stable")
        every = np.concatenate((needed[needed >= 0], rest, np.arange(len(rest), stage.size)))
        return ints(every[np.sort(np.unique(every, return_index=True)[1])])

    def excuse(self, excused: list[Miss]) -> None:
        """Those that need a meter which is absent keep their place, but are never looked up."""
        stage, known = self.stage, self.study.misses
        pairs = zip(stage.events.account.tolist(), stage.names.tolist(), strict=True)
        event_of = {pair: event for event, pair in enumerate(pairs)}
        first = self.estimator.quantities.first
        for i, (breach, kind, place, _) in enumerate(excused):
            events = [event_of.get(pair, -1) for pair in _events(breach, self.intact)]
            if -1 not in events:
                q = int(np.searchsorted(stage.watched, first[kind] + place))
                known.events[i] = events + [-1] * (self.depth - len(events))
                known.earlier[i], known.latest[q] = known.latest[q], i
        known.tally[COUNT] = len(excused)

    def run(self, runner: Runner, effort: float) -> bool:
        """Returns whether every loss was tried. Each number of events gets the same effort."""
        self.search.halt.fill(runner.stopped)
        complete = runner.supervise(
            lambda: self._run(effort), lambda: self.search.halt.fill(1), "Estimating after losses"
        )
        if self.search.trail.tally[KEPT]:  # the signatures are those of the whole grid
            events = self.stage.events.account[: len(self.stage.names)] == OUTAGES
            self.outages_left_over |= set(self.stage.names[events].tolist())
        return complete

    def _run(self, effort: float) -> bool:
        study, trail, complete = self.study, self.search.trail, True
        if self.search.mode == LIST and trail.error[0] > DOUBTFUL:
            return True
        for size in (SURVEY, *range(2, self.depth + 1)):
            budget = min(int(trail.c.tally[WORK]) + effort / max(self.depth, 1), 2**62)
            light = 1.0 if self.depth == 1 else LIGHT
            search = self.search._replace(budget=int(budget), light=light)
            slack.try_events(search, study, size)
            if study.misses.tally[STOPPED]:
                complete, study.misses.tally[STOPPED] = False, search.mode == LIST
        return complete

    def listed(self, first: int) -> tuple[list[Miss], list[Breach]]:
        """The misses from `first` on, and the losses whose figures mean nothing."""
        known, stage, found, doubts = self.study.misses, self.stage, [], []
        if self.estimator.error > DOUBTFUL:
            return [], [Breach(outage=self.intact)]
        columns = (x[first : known.tally[COUNT]].tolist() for x in known[2:5])
        breaches: dict[tuple[int, ...], Breach] = {}
        for q, events, variance in zip(*columns, strict=True):
            if (key := tuple(events)) not in breaches:
                breaches[key] = stage.breach(events)
            if q < 0:
                doubts.append(breaches[key])
            else:
                place = self.estimator.quantities.place(int(stage.watched[q]))
                deviation = math.sqrt(variance) / stage.readings.scale[q]
                found.append(Miss(breaches[key], *place, deviation))
        return found, doubts


def _softened(estimator: Estimator) -> Estimator:
    """An outage replaces up to two exact equations. The error grows with their stiffness once in
    the factor and once for each of them, and must leave room to dismiss losses."""
    stiffness = max(STIFFNESS * (slack.MARGIN / 10 / estimator.error / STIFFNESS**2) ** (1 / 3), 30)
    if estimator.sigma[estimator.meters].all() or stiffness >= STIFFNESS:
        return estimator
    return Estimator(estimator.metering, estimator.sigma, estimator.present, stiffness=stiffness)


def _events(breach: Breach, intact: int) -> Iterator[tuple[int, int]]:
    yield from ((METERS, meter) for meter in breach.meters)
    yield from ((UNITS, unit) for unit in breach.units)
    if breach.outage not in (intact, -1):
        yield OUTAGES, breach.outage


def _sort_outages(estimator: Estimator, limits: Limits) -> tuple[Ints, set[int]]:
    """Those that corrections follow, and those that change a watched quantity itself.

    With no clock, a bridge's outage only adds that its flow is zero, which harms no flow.
    """
    outages, grid = ints(limits.rule.outages), estimator.metering.grid
    if not len(outages):
        return outages, set()
    watched = np.isfinite(limits.deviation.injection)
    afresh = watched[grid.from_bus[outages]] | watched[grid.to_bus[outages]]
    parting = grid.bridges[outages] & (not estimator.metering.clock)
    afresh |= parting & np.isfinite(limits.deviation.angle).any()
    return outages[~afresh & ~parting], set(outages[afresh].tolist())
