"""When the observable islands merge, as meters arrive one after another.

An elimination for each arrival would be quadratic. So all the moments are found by one bisection:
a span of time is a problem of its own, whose earlier half needs only the meters that tie something
by its middle, and whose later half starts from the islands of that middle. The spans of one depth
share no column, so one elimination serves them all.
"""

from typing import NamedTuple

import numpy as np

from ckt_core.algebra.elimination import Elimination
from ckt_core.algebra.residues import random_residues, readings
from ckt_core.arrays import Ints, Lists, ints, zeros
from ckt_core.kernels.rows import Rows
from ckt_core.model.metering import Metering
from ckt_core.running.runner import OutOfTimeError, Runner


class _Spans(NamedTuple):
    """Each row is in the span of its columns.

    Attributes:
        arrival: by row.
        node, start: by column, one of the nodes that it stands for, and when its span starts.
    """

    rows: Rows
    arrival: Ints
    node: Ints
    start: Ints


def merges(metering: Metering, arrival: Ints, runner: Runner | None = None) -> Ints:
    """Rows ``(time, u, v)`` by time: from then on, the angle between these nodes is known.

    Meter i is there from time ``arrival[i]``, or never if that is negative. Node ``bus_count + n``
    is the clock of electrical island n. It is exact, and takes two eliminations for each bit of
    the last time.

    Raises:
        OutOfTimeError: the runner stopped first.
    """
    grid, runner = metering.grid, runner or Runner()
    meters = np.flatnonzero(arrival >= 0)
    meters = meters[np.argsort(arrival[meters], kind="stable")]
    meters = meters[np.unique(metering.equations.twin[meters], return_index=True)[1]]
    pins, value = metering.equations.rows_of(meters, metering.outage)
    clock = grid.bus_count + grid.island[metering.bus[meters]][pins.owners()]
    pins = Lists(pins.start, np.where(pins.item < grid.bus_count, pins.item, clock))
    nodes = np.arange(grid.bus_count + grid.island.max() + 1)
    spans = _Spans(Rows(pins, value), arrival[meters], nodes, zeros(len(nodes)))
    for bit in reversed(range(int(arrival.max(initial=0)).bit_length())):
        if runner.stopped:
            raise OutOfTimeError
        spans = _halved(spans, 1 << bit)
    island, first = _islands(spans.rows, len(spans.node))
    found = np.column_stack((spans.start, spans.node[first[island]], spans.node))
    found = found[found[:, 1] != found[:, 2]]
    return ints(found[np.argsort(found[:, 0], kind="stable")])


def _halved(spans: _Spans, length: int) -> _Spans:
    """The spans of this `length`, from those of twice that."""
    rows, arrival, node, start = spans
    width = len(node)
    early = np.flatnonzero(arrival < start[rows.columns.item[rows.columns.start[:-1]]] + length)
    island, first = _islands(_take(rows, early), width)
    merged = Rows(Lists(rows.columns.start, island[rows.columns.item]), rows.value)
    # The rows that tie something are those that become dependent once it is tied.
    factors = Elimination(_take(merged, early), np.arange(len(first)), len(first))
    tying = early[factors.signatures(1)[:, 0] != 0]
    crossing = np.flatnonzero(readings(merged, random_residues(4, len(first))))
    before, after = _take(rows, tying), _take(merged, crossing)
    pins = Lists.joined([before.columns, Lists(after.columns.start, after.columns.item + width)])
    used, column = np.unique(pins.item, return_inverse=True)
    return _Spans(
        Rows(Lists(pins.start, column), np.append(before.value, after.value)),
        np.append(arrival[tying], arrival[crossing]),
        np.append(node, node[first])[used],
        np.append(start, start[first] + length)[used],
    )


def _islands(rows: Rows, width: int) -> tuple[Ints, Ints]:
    """Each column's observable island, and a column of each island."""
    level = Elimination(rows, np.arange(width), width).null_vector()
    _, first, island = np.unique(level, return_index=True, return_inverse=True)
    return island, first


def _take(rows: Rows, which: Ints) -> Rows:
    start, entry = Lists(rows.columns.start, np.arange(len(rows.value))).take(which)
    return Rows(Lists(start, rows.columns.item[entry]), rows.value[entry])
