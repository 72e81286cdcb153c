"""The readings and events of one search for losses, laid out for the kernels."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ckt_core.arrays import Floats, Ints, Lists, filled, ints, zeros
from ckt_core.kernels.field import new_span
from ckt_core.kernels.least_squares import Covariances, Readings
from ckt_core.kernels.slack import VAST, Misses, Search, Study
from ckt_core.kernels.trail import FREE, METERS, OUTAGES, UNITS, Events, Trail
from ckt_core.model.equations import Kind
from ckt_core.precision.estimator import Estimator
from ckt_core.precision.quantities import ByKind
from ckt_core.robustness.rules import Breach, Rule


@dataclass(frozen=True, eq=False)
class Limits:
    """The largest standard deviations allowed after each loss that `rule` permits; inf for none.

    A quantity that a loss hides has no deviation. Whether it may be hidden is for `breaches`.
    """

    rule: Rule
    deviation: ByKind

    @property
    def variance(self) -> Floats:
        return np.concatenate(self.deviation) ** 2


class Stage:
    """The readings are the `watched` quantities, then the other `meters`, then what outages make
    of the injections. A watched quantity that has a meter is that meter.

    The events are the `outages`, each unit and each meter that can fail, and the `drops`.

    Attributes:
        reading_of: by meter; -1 for one that is not listed.
        names: for each event but the drops, its account and its branch, unit or meter.
    """

    def __init__(
        self,
        estimator: Estimator,
        meters: Ints,
        watched: Ints,
        outages: Ints,
        units: Lists | None,
        drops: Lists | None = None,
    ) -> None:
        self.estimator, self.watched = estimator, watched
        metering, quantity = estimator.metering, estimator.quantity
        self._row_of = filled(estimator.quantities.count, -1)
        self._row_of[watched] = np.arange(len(watched))
        firsts = meters[np.unique(quantity[meters], return_index=True)[1]]
        firsts = firsts[self._row_of[quantity[firsts]] >= 0]
        others = np.setdiff1d(meters, firsts)
        self.reading_of = filled(metering.size, -1)
        self.reading_of[firsts] = self._row_of[quantity[firsts]]
        self.reading_of[others] = len(watched) + np.arange(len(others))
        self.quantity = np.concatenate((watched, quantity[others]))
        self.readings = estimator.live.take(self.quantity)
        self.readings.scale[self.reading_of[meters]] = estimator.readings.scale[meters]

        seeing, successor = self._add_successors(meters, outages)
        failing = meters[~metering.protected[meters]]
        units = Lists.of([]) if units is None else units
        units = units.where((self.reading_of[units.item] >= 0) & ~metering.protected[units.item])
        in_use = np.flatnonzero(units.lengths())
        singles = Lists(np.arange(len(failing) + 1), failing)
        parts = [seeing, units.take(in_use), singles, Lists.of([]) if drops is None else drops]
        lost = Lists.joined(parts)
        account = np.repeat(ints([OUTAGES, UNITS, METERS, FREE]), [part.size for part in parts])
        muted = self._row_of[estimator.quantities.first[Kind.FLOW] + outages]
        self.events = Events(
            Lists(lost.start, self.reading_of[lost.item]),
            np.append(successor, filled(len(lost.item) - len(successor), -1)),
            np.append(muted, filled(lost.size - len(muted), -1)),
            account,
        )
        self.names = np.concatenate((outages, in_use, failing))
        self.size = len(self.readings.quantity)

    def _add_successors(self, meters: Ints, outages: Ints) -> tuple[Lists, Ints]:
        """The meters that see each branch, and the reading that takes the place of each."""
        if not len(outages):
            return Lists.of([]), zeros(0)
        metering, q = self.estimator.metering, self.estimator.quantities
        ends = metering.grid.from_bus[outages], metering.grid.to_bus[outages]
        seen = np.column_stack((*ends, q.first[Kind.FLOW] + outages)).ravel()
        seeing = Lists.grouped(self.estimator.quantity[meters], meters, q.count).take(seen)
        seeing = Lists(seeing.start[::3].copy(), seeing.item)
        changed = metering.kind[seeing.item] == Kind.INJECTION
        injections, (_, quantity, scale) = seeing.item[changed], self.readings
        rows = q.without(outages[seeing.owners()[changed]], metering.bus[injections])
        scales = self.estimator.readings.scale[injections]
        self.readings = Readings(
            q.outage_table, np.append(quantity, rows), np.append(scale, scales)
        )
        return seeing, np.where(changed, len(quantity) + np.cumsum(changed) - 1, -1)

    def depth(self, rule: Rule) -> int:
        """The most events that can happen together under `rule`."""
        counts = np.bincount(self.events.account, minlength=FREE)[:FREE]
        return int(np.minimum(counts, (*rule.allowance, bool(rule.outages))).sum())

    def search(self, c: Covariances, depth: int, mode: int, halt: Ints, exact: bool) -> Search:
        """With `exact`, every meter is listed, so that errors and ranks can be told."""
        estimator, size, events = self.estimator, self.size, self.events
        changes = events.lost.lengths() + events.lost.sums(events.successor >= 0)
        width = (
            int(np.sort(changes)[::-1][:depth].sum()) + 1
            if exact
            else depth * int(changes.max(initial=1))
        )
        meters = estimator.meters[self.reading_of[estimator.meters] >= 0]
        signature = zeros(size, width + 1 if exact else 0)
        if exact and depth:
            found = estimator.chosen.signatures(width + 1)
            signature[self.reading_of[meters]] = found[:, : width + 1]
        trail = Trail(
            c,
            signature,
            new_span(signature.shape[1]),
            active=np.zeros(size),
            gained=np.zeros(size),
            stand_in=np.arange(size),
            variance=np.zeros((depth + 1, size)),
            error=np.full(depth + 1, estimator.error if exact else 0.0),
            event=zeros(depth + 1),
            height=zeros(depth + 1),
            u=np.empty((width, size)),
            sign=np.empty(width),
            reading=zeros(width),
            tally=zeros(2),
        )
        trail.active[self.reading_of[meters]] = 1
        count = events.lost.size
        scratch = zeros(depth + 1), np.empty(size), np.empty(count), zeros(count)
        return Search(trail, events, mode, 2**62, 0.0, halt, *scratch)

    def variance(self) -> Floats:
        """Of each reading, with nothing lost. Those of successors are never used."""
        known = self.estimator.variance[self.quantity]
        return np.append(known, np.zeros(self.size - len(known))) * self.readings.scale**2

    def study(self, rule: Rule, variance: Floats, depth: int, room: int) -> Study:
        """For limits on the `variance` of every quantity, with `room` for misses."""
        account, watched = self.events.account[: len(self.names)], len(self.watched)
        allowance = ints([*rule.allowance, bool(rule.outages), 0])
        allowed = np.where(
            account == OUTAGES, np.isin(self.names, rule.outages), allowance[account]
        )
        misses = Misses(
            latest=filled(watched + 1, -1),
            earlier=zeros(room + 1),
            reading=filled(room + 1, -1),
            events=zeros(room + 1, depth),
            variance=np.zeros(room + 1),
            tally=zeros(3),
        )
        limit = variance[self.watched] * self.readings.scale[:watched] ** 2
        load, growth, error = np.full((3, self.events.lost.size), VAST)
        order, limit = np.flatnonzero(allowed), np.fmin(limit, VAST)
        return Study(
            limit, np.zeros(watched), np.zeros(1), allowance, order, load, growth, error, misses
        )

    def breach(self, events: Sequence[int]) -> Breach:
        found: dict[int, list[int]] = {
            UNITS: [],
            METERS: [],
            OUTAGES: [self.estimator.metering.outage],
        }
        for event in sorted(event for event in events if event >= 0):
            found[self.events.account[event]].append(int(self.names[event]))
        return Breach(tuple(found[METERS]), tuple(found[UNITS]), found[OUTAGES][-1])
