"""Covariances after a few losses, as corrections of low rank.

Readings are scaled so that a meter's own variance is 1. Losing meter j adds ``u u'`` to the
covariances, where u is j's column over the root of its pivot ``1 - C[j, j]``. Gaining it takes
``u u'`` away, with the pivot ``1 + C[j, j]``. An outage gains the injections as they are without
the branch, and loses the meters that saw the branch.
"""

import math
from typing import NamedTuple

from ckt_core.arrays import Floats, Ints, Lists
from ckt_core.kernels.field import Span, absorb
from ckt_core.kernels.jit import inlined, inner, vectorised
from ckt_core.kernels.least_squares import WORK, Covariances, add_multiple, copy, look_up
from ckt_core.kernels.references import by_reference

UNITS, METERS, OUTAGES, FREE = 0, 1, 2, 3  # the accounts that events draw on
SMALL_PIVOT = 0.25
LEAST_PIVOT = 1e-9  # of a patch, whose errors are not known
DOUBTFUL = 0.1  # a relative error beyond which a figure means nothing
LEVEL, KEPT = 0, 1


@by_reference
class Events(NamedTuple):
    """What can happen to a set: a meter or a unit is lost, or a branch goes out. An event on the
    account `FREE` is a design's own: it drops meters that are there, or else adds them."""

    lost: Lists
    successor: Ints  # for each entry of `lost`: the reading that takes its place, or -1
    muted: Ints  # the flow that it makes zero, or -1
    account: Ints


@by_reference
class Trail(NamedTuple):
    """The events so far. Level 0 is the set as it stands, and each event adds a level.

    Attributes:
        signature: of each reading, for telling exactly whether a loss lowers the rank.
        error: bounds the relative error of any deviation. It is 0 in a patch, which lists only
            some of the meters. A loss divides it by the root of its pivot.
    """

    c: Covariances
    signature: Ints
    span: Span
    active: Floats  # 1 for a reading that is a meter now
    gained: Floats  # 1 for one that is so only by the trail
    stand_in: Ints  # each reading itself, or its successor
    # By level:
    variance: Floats
    error: Floats
    event: Ints
    height: Ints  # how many corrections there are
    # By correction:
    u: Floats
    sign: Floats  # 1 for a loss, -1 for a gain
    reading: Ints
    tally: Ints


@vectorised
def _squares_of(weight: Floats, vector: Floats) -> float:
    total = 0.0
    for i in range(len(weight)):
        total += weight[i] * vector[i] * vector[i]
    return total


@vectorised
def _correct(variance: Floats, u: Floats, scale: float, sign: float) -> None:
    for i in range(len(u)):
        u[i] *= scale
        variance[i] += sign * u[i] * u[i]


@inner
def _lowers_rank(t: Trail, count: int) -> bool:
    """Whether the last of `count` losses does, given that the others do not."""
    width, rank = t.signature.shape[1], 0
    for i in range(count):
        for k in range(width):
            t.span.vector[rank + 1, k] = t.signature[t.reading[i], k]
        rank = absorb(t.span, rank, width, i)
    return rank < count


@inlined
def _change(t: Trail, reading: int, sign: float, intact: bool) -> bool:
    """Lose or gain one meter. Returns False if the figures no longer mean anything.

    A meter whose loss lowers the rank is kept: it tells nothing about what stays observable.
    """
    level, top = t.tally[LEVEL], t.height[t.tally[LEVEL]]
    u = t.u[top]
    copy(u, t.c.stores[look_up(t.c, reading)])
    for i in range(top):
        add_multiple(u, t.sign[i] * t.u[i, reading], t.u[i])
    t.c.tally[WORK] += len(u) * (top + 3) // 2
    t.active[reading], t.reading[top], t.sign[top] = sign < 0, reading, sign
    t.gained[reading] += sign < 0
    pivot, least = 1 - sign * u[reading], LEAST_PIVOT
    if t.error[0]:
        least = (t.error[level] / DOUBTFUL) ** 2
        if pivot < SMALL_PIVOT:
            # Among meters the covariances are a projection, which gives it with no subtraction.
            pivot = _squares_of(t.active, u) / u[reading]
        if not pivot > least and intact and _lowers_rank(t, top + 1):
            t.active[reading] = 1
            t.tally[KEPT] += 1
            return True
    scale = 1 / math.sqrt(pivot if pivot > least else min(least, 1.0))
    _correct(t.variance[level], u, scale, sign)
    t.height[level] += 1
    t.error[level] *= max(scale, 1.0)
    return bool(pivot > least or not t.error[0])


@inlined
def growth(t: Trail) -> float:
    """A bound on the factor by which the first event has raised any variance."""
    total = 1.0
    for i in range(t.height[1]):
        total += abs(t.variance[1, t.reading[i]])
    return total


@inner
def push(t: Trail, events: Events, event: int) -> bool:
    """Add a level. Returns False if its figures mean nothing."""
    level = t.tally[LEVEL] = t.tally[LEVEL] + 1
    copy(t.variance[level], t.variance[level - 1])
    t.error[level], t.height[level] = t.error[level - 1], t.height[level - 1]
    t.event[level], intact, sound = event, True, True
    for earlier in range(1, level + 1):
        intact &= events.account[t.event[earlier]] != OUTAGES
    first, last = events.lost.start[event], events.lost.start[event + 1]
    arriving = events.account[event] == FREE and not t.active[events.lost.item[first]]
    for sign in (-1.0, 1.0):
        for k in range(first, last):
            reading, successor = events.lost.item[k], events.successor[k]
            if sign > 0:
                reading = reading if successor >= 0 else t.stand_in[reading]
                wanted = t.active[reading] > 0 and not arriving
            elif wanted := successor >= 0 and t.active[reading] > 0:
                t.stand_in[reading] = reading = successor
            if wanted or (arriving and sign < 0):
                sound &= _change(t, reading, sign, intact)
    return sound


@inner
def pop(t: Trail, events: Events) -> None:
    level = t.tally[LEVEL]
    for i in range(t.height[level] - 1, t.height[level - 1] - 1, -1):
        t.active[t.reading[i]] = t.sign[i] > 0
        t.gained[t.reading[i]] -= t.sign[i] < 0
    for k in range(events.lost.start[t.event[level]], events.lost.start[t.event[level] + 1]):
        if events.successor[k] >= 0:
            t.stand_in[events.lost.item[k]] = events.lost.item[k]
    t.tally[LEVEL] -= 1
