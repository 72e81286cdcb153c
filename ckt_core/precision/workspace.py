"""The readings and events of one search for losses, laid out for the kernels."""

from collections.abc import Iterator, Sequence
from copy import copy
from functools import cached_property

import numpy as np

from ckt_core.arrays import Floats, Ints, Lists, Mask, filled, ints, zeros
from ckt_core.kernels.field import new_span
from ckt_core.kernels.least_squares import Covariances, Readings
from ckt_core.kernels.loss_search import COUNT, Findings, Search, Study
from ckt_core.kernels.trail import FREE, METERS, OUTAGES, UNITS, VAST, Events, Trail
from ckt_core.precision.covariance import Covariance
from ckt_core.robustness.rules import Breach, Rule

_NONE = Lists.of([])


class Workspace:
    """The arrays of one search. Its entries are the `limited` quantities, the other `readings`, one
    blank, and then what outages bring. A limited quantity that has a reading is that reading.

    The events are the `items`, then the `outages`, the units and the meters that can fail.

    Args:
        limit: the tightest of each quantity.
        items: the readings of each.

    Attributes:
        entry_of: by reading; -1 for one that is not listed.
        names: for each event, its item, branch, unit or meter.
    """

    def __init__(
        self,
        covariance: Covariance,
        readings: Ints,
        limit: Floats,
        outages: Ints,
        units: Lists | None,
        items: Lists = _NONE,
    ) -> None:
        self.covariance, model, quantity = covariance, covariance.model, covariance.quantity
        self.limited = limited = np.flatnonzero(np.isfinite(limit))
        self._entry_at = filled(len(limit), -1)
        self._entry_at[limited] = np.arange(len(limited))
        firsts = readings[np.unique(quantity[readings], return_index=True)[1]]
        firsts = firsts[self._entry_at[quantity[firsts]] >= 0]
        others = np.setdiff1d(readings, firsts, assume_unique=True)
        self.entry_of = filled(len(quantity), -1)
        self.entry_of[firsts] = self._entry_at[quantity[firsts]]
        self.entry_of[others] = len(limited) + np.arange(len(others))
        self.quantity = np.concatenate((limited, quantity[others], zeros(1)))
        self._blank = len(self.quantity) - 1
        self.entries = covariance.live.take(self.quantity)
        self.entries.scale[self.entry_of[readings]] = covariance.readings.scale[readings]
        self.entries.scale[self._blank] = 0

        can_fail = (self.entry_of >= 0) & ~model.of_meters(covariance.protected, True)
        groups = [_NONE if units is None else model.readings_in(units), model.readings_of]
        groups = [each.where(can_fail[each.item]) for each in groups]
        in_use = [np.flatnonzero(each.lengths()) for each in groups]
        groups = [each.take(own) for each, own in zip(groups, in_use, strict=True)]
        seeing, successor, muted = self._add_outages(readings, limit, outages)
        parts = [Lists(each.start, self.entry_of[each.item]) for each in (items, *groups)]
        parts.insert(1, seeing)
        lost = Lists.joined(parts)
        successors = filled(len(lost.item), -1)
        successors[len(items.item) :][: len(successor)] = successor
        start = np.pad(muted.start, (items.size, lost.size - items.size - muted.size), "edge")
        account = np.repeat(ints([FREE, OUTAGES, UNITS, METERS]), [part.size for part in parts])
        self.events = Events(lost, successors, Lists(start, muted.item), account)
        self.names = np.concatenate((np.arange(items.size), outages, *in_use))
        self.size = len(self.entries.quantity)

    def _add_outages(
        self, readings: Ints, limit: Floats, outages: Ints
    ) -> tuple[Lists, Ints, Lists]:
        """For each outage the entries that it takes, the successor of each, and those it mutes."""
        if not len(outages):
            return _NONE, zeros(0), _NONE
        covariance = self.covariance
        changed, successor, table = covariance.quantities.outages
        changes = changed._replace(item=np.arange(len(successor))).take(outages)
        quantity, successor = changed.item[changes.item], successor[changes.item]
        muted = Lists(changes.start, self._entry_at[quantity])
        seeing = Lists.grouped(covariance.quantity[readings], readings, len(limit)).take(quantity)
        owner, row = changes.owners()[seeing.owners()], successor[seeing.owners()]
        entry, scale = self.entry_of[seeing.item], covariance.readings.scale[seeing.item]

        reference, firmness = covariance.references(outages, limit)
        split = np.flatnonzero(reference >= 0)
        owner, entry = np.append(owner, split), np.append(entry, filled(len(split), self._blank))
        row, scale = np.append(row, reference[split]), np.append(scale, firmness[split])

        brought = row >= 0
        successor_entry = np.where(brought, self._blank + np.cumsum(brought), -1)
        _, rows, scales = self.entries
        self.entries = Readings(
            table, np.append(rows, row[brought]), np.append(scales, scale[brought])
        )
        order = Lists.grouped(owner, np.arange(len(owner)), len(outages))
        muted = muted.where((successor < 0) & (muted.item >= 0))
        return Lists(order.start, entry[order.item]), successor_entry[order.item], muted

    def only(self, events: Ints) -> "Workspace":
        """The same, for a search in which no outage happens that is not among these `events`. It
        lacks what the others bring, so every correction is shorter."""
        other, lost, successor = copy(self), self.events.lost, self.events.successor
        brought = np.isin(lost.owners(), events) & (successor >= 0)
        other.entries = self.entries.take(np.append(np.arange(self._blank + 1), successor[brought]))
        other.size = len(other.entries.quantity)
        successor = np.where(brought, self._blank + np.cumsum(brought), -1)
        other.events = self.events._replace(successor=successor)
        return other

    def depth(self, rule: Rule) -> int:
        """The most events that can happen together under `rule`."""
        counts = np.bincount(self.events.account, minlength=FREE)[:FREE]
        return int(np.minimum(counts, (*rule.allowance, bool(rule.outages))).sum())

    def width(self, depth: int, repeats: bool) -> int:
        """The most corrections that so many events make, if one that `repeats` counts again."""
        changes = self.events.lost.lengths() + self.events.lost.sums(self.events.successor >= 0)
        most = np.sort(changes)[::-1][:depth]
        return 1 + int(depth * most.max(initial=0) if repeats else most.sum())

    def search(
        self, c: Covariances, depth: int, mode: int, halt: Ints, error: float, signature: Ints
    ) -> Search:
        """`error` is that of the covariances, or 0 if the errors are not to be followed."""
        size, width, used = self.size, self.width(depth, not error), self.covariance.used
        trail = Trail(
            c,
            signature,
            new_span(signature.shape[1]),
            active=np.zeros(size),
            gained=np.zeros(size),
            stand_in=np.arange(size),
            level=zeros(1),
            variance=np.zeros((depth + 1, size)),
            error=np.full(depth + 1, error),
            event=zeros(depth + 1),
            height=zeros(depth + 1),
            u=np.empty((width, size)),
            sign=np.empty(width),
            reading=zeros(width),
            mix=np.empty((width, width)),
        )
        trail.active[self.entry_of[used]] = trail.active[self._blank] = 1
        trail.active[-1] = self._blank == size - 1  # which unlisted readings have just set
        count = self.events.lost.size
        scratch = zeros(depth + 1), np.empty(size), np.empty(count), zeros(count)
        return Search(trail, self.events, mode, 2**62, 0.0, halt, *scratch)

    def variance(self) -> Floats:
        """Of each entry, with nothing lost. Those of what outages bring are never used."""
        known = self.covariance.variance[self.quantity].clip(max=1e50)
        return np.append(known, np.zeros(self.size - len(known))) * self.entries.scale**2

    def study(self, rule: Rule, limit: Floats, findings: Findings) -> Study:
        """For a `limit` on the deviation of every quantity."""
        account, count = self.events.account, len(self.limited)
        allowance = ints([*rule.allowance, bool(rule.outages), 0])
        allowed: Mask = allowance[account] > 0
        allowed &= (account != OUTAGES) | np.isin(self.names, rule.outages)
        allowed &= (account != UNITS) | (self.names < (rule.units.size if rule.units else 0))
        scaled = (limit[self.limited].clip(max=VAST) * self.entries.scale[:count]) ** 2
        scaled = np.where(
            np.isfinite(limit[self.limited]) & (scaled > 0), scaled.clip(max=VAST), VAST
        )
        usage, growth, error = np.full((3, len(account)), VAST)
        order, weight = np.flatnonzero(allowed), np.zeros(count)
        return Study(scaled, weight, np.zeros(1), allowance, order, usage, growth, error, findings)

    def findings(self, depth: int, room: int, reading: Ints, events: Ints) -> Findings:
        """With these listed already, and `room` for more."""
        count, size = len(reading), len(reading) + room + 1
        found = Findings(
            latest=filled(len(self.limited) + 1, -1),
            earlier=np.empty(size, np.int64),
            reading=np.empty(size, np.int64),
            events=np.empty((size, depth), np.int64),
            variance=np.empty(size),
            error=np.empty(size),
            tally=zeros(2),
        )
        found.reading[:count], found.events[:count], found.tally[COUNT] = reading, events, count
        found.reading[-1] = found.events[-1] = -1
        order = np.argsort(reading, kind="stable")
        follows = reading[order] == np.roll(reading[order], 1)
        found.earlier[order] = np.where(follows & (np.arange(count) > 0), np.roll(order, 1), -1)
        np.maximum.at(found.latest, reading, np.arange(count))
        return found

    def events_of(self, losses: Sequence[Breach], depth: int) -> Ints:
        """A row for each loss, padded with -1. An event that cannot happen here matches none."""
        rows, never = np.full((len(losses), depth), -1, np.int64), len(self.names)
        for i, loss in enumerate(losses):
            events = [self._event_of.get(pair, never) for pair in self._parts(loss)]
            rows[i, : len(events)] = events if len(events) <= depth else never
        return rows

    def loss_of(self, events: Sequence[int]) -> Breach:
        found: dict[int, list[int]] = {UNITS: [], METERS: [], OUTAGES: [self.covariance.outage]}
        for event in sorted(event for event in events if event >= 0):
            found[self.events.account[event]].append(int(self.names[event]))
        return Breach(tuple(found[METERS]), tuple(found[UNITS]), found[OUTAGES][-1])

    @cached_property
    def _event_of(self) -> dict[tuple[int, int], int]:
        pairs = zip(self.events.account.tolist(), self.names.tolist(), strict=True)
        return {pair: event for event, pair in enumerate(pairs)}

    def _parts(self, loss: Breach) -> Iterator[tuple[int, int]]:
        yield from ((METERS, meter) for meter in loss.meters)
        yield from ((UNITS, unit) for unit in loss.units)
        if loss.outage not in (self.covariance.outage, -1):
            yield OUTAGES, loss.outage
