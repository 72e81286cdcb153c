"""Covariances after a few losses, as corrections of low rank.

Readings are scaled so that a meter's own variance is 1. Losing reading j adds ``u u'`` to the
covariances, where u is j's column over the root of its pivot ``1 - C[j, j]``. Gaining it takes
``u u'`` away, with the pivot ``1 + C[j, j]``. An outage gains the injections as they are without
the branch, and loses the readings that saw the branch.
"""

import math
from typing import NamedTuple

from ckt_core.arrays import Floats, Ints, Lists
from ckt_core.kernels.field import Span, absorb
from ckt_core.kernels.jit import inlined, inner, vectorised
from ckt_core.kernels.least_squares import WORK, Covariances, add_multiple, copy, fill, look_up
from ckt_core.kernels.references import by_reference

UNITS, METERS, OUTAGES, FREE = 0, 1, 2, 3  # the accounts that events draw on
LEAST_PIVOT = 1e-9  # of a local block, whose errors are not known
DOUBTFUL = 0.05  # a relative error beyond which a figure means nothing
VAST = 1e100


@by_reference
class Events(NamedTuple):
    """What can happen to a set: a meter or a unit is lost, or a branch goes out. An event on the
    account `FREE` is a design's own: it drops readings that are there, or else adds them."""

    lost: Lists
    successor: Ints  # for each entry of `lost`: the reading that takes its place, or -1
    muted: Lists  # the limited quantities that it makes zero
    account: Ints


@by_reference
class Trail(NamedTuple):
    """The events so far. Level 0 is the set as it stands, and each event adds a level.

    Attributes:
        signature: of each reading, if losses that lower the rank are to be passed over.
        error: bounds the relative error of the first covariances at level 0, and of the
            corrections above it. It is 0 in a local block.
        mix: each correction as a sum of the readings so far, each times its first deviation.
    """

    c: Covariances
    signature: Ints
    span: Span
    active: Floats  # 1 for a reading that the estimator has now
    gained: Floats  # 1 for one that it has only by the trail
    stand_in: Ints  # each reading itself, or its successor
    level: Ints  # one entry
    # By level:
    variance: Floats
    error: Floats
    event: Ints
    height: Ints  # how many corrections there are
    # By correction:
    u: Floats
    sign: Floats  # 1 for a loss, -1 for a gain
    reading: Ints
    mix: Floats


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
def _change(t: Trail, reading: int, sign: float, intact: bool) -> None:
    """Lose or gain one reading.

    The error of a first covariance is at most ``error[0]`` times the two deviations. Once the
    trail is eliminated, a reading is a sum of several, and the sizes of its terms add up.

    Given signatures, a reading whose loss lowers the rank is kept: it tells nothing about what
    stays observable.
    """
    level = t.level[0]
    top = t.height[level]
    u = t.u[top]
    copy(u, t.c.stores[look_up(t.c, reading)])
    mix = t.mix[top, : top + 1]
    fill(mix, 0.0)
    mix[top] = math.sqrt(abs(u[reading]))
    for i in range(top):
        add_multiple(u, t.sign[i] * t.u[i, reading], t.u[i])
        add_multiple(mix, t.sign[i] * t.u[i, reading], t.mix[i, : i + 1])
    spread = 0.0
    for term in mix:
        spread += abs(term)
    t.c.tally[WORK] += len(u) * (top + 3) // 2
    t.reading[top], t.sign[top] = reading, sign
    pivot = 1 - sign * u[reading]
    least = t.error[0] * spread * spread / DOUBTFUL if t.error[0] else LEAST_PIVOT
    if not pivot > least and intact and t.signature.shape[1] and _lowers_rank(t, top + 1):
        return
    t.active[reading] = sign < 0
    t.gained[reading] += sign < 0
    scale = 1 / math.sqrt(pivot if pivot > least else least)
    _correct(t.variance[level], u, scale, sign)
    t.height[level] += 1
    for i in range(top + 1):
        mix[i] *= scale
    if t.error[0]:
        t.error[level] += 1.5 * t.error[0] * (spread * scale) ** 2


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
    level = t.level[0] = t.level[0] + 1
    copy(t.variance[level], t.variance[level - 1])
    t.error[level], t.height[level] = t.error[level - 1], t.height[level - 1]
    t.event[level], intact = event, True
    for earlier in range(1, level + 1):
        intact &= events.account[t.event[earlier]] != OUTAGES
    first, last = events.lost.start[event], events.lost.start[event + 1]
    arriving = events.account[event] == FREE and first < last
    arriving = arriving and not t.active[events.lost.item[first]]
    for sign in (-1.0, 1.0):
        for k in range(first, last):
            reading, successor = events.lost.item[k], events.successor[k]
            if sign > 0:
                reading = reading if successor >= 0 else t.stand_in[reading]
                wanted = t.active[reading] > 0 and not arriving
            elif wanted := successor >= 0 and t.active[reading] > 0:
                t.stand_in[reading] = reading = successor
            if wanted or (arriving and sign < 0):
                _change(t, reading, sign, intact)
    for k in range(events.muted.start[event], events.muted.start[event + 1]):
        t.variance[level, events.muted.item[k]] = -VAST
    return bool(t.error[level] < DOUBTFUL)


@inner
def pop(t: Trail, events: Events) -> None:
    level = t.level[0]
    for i in range(t.height[level] - 1, t.height[level - 1] - 1, -1):
        t.active[t.reading[i]] = t.sign[i] > 0
        t.gained[t.reading[i]] -= t.sign[i] < 0
    for k in range(events.lost.start[t.event[level]], events.lost.start[t.event[level] + 1]):
        if events.successor[k] >= 0:
            t.stand_in[events.lost.item[k]] = events.lost.item[k]
    t.level[0] -= 1
