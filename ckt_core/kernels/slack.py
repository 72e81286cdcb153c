"""The search for losses after which some variance passes its limit.

The first readings are *watched*: they have limits. An event's *load* is the largest share of any
watched reading's slack that it uses up by itself. Two events that are far apart barely interact,
so loads dismiss nearly all of them without a correction: see `_harmless`.
"""

import math
from typing import NamedTuple

from ckt_core.arrays import Floats, Ints
from ckt_core.kernels.jit import inlined, inner, kernel, vectorised
from ckt_core.kernels.least_squares import WORK, fill, look_up
from ckt_core.kernels.references import by_reference
from ckt_core.kernels.trail import LEVEL, OUTAGES, Events, Trail, growth, pop, push

# What to do with a loss that passes a limit:
LIST, HALT, RAISE_ITS_LIMIT, RAISE_ALL_LIMITS = 0, 1, 2, 3
MARGIN = 1e-4  # the relative error up to which an event may be dismissed
COLD = 0.02  # a share of the slack that is taken for granted rather than looked up
VAST = 1e100
SURVEY = 0
COUNT, STOPPED, DOUBTS = 0, 1, 2


@by_reference
class Misses(NamedTuple):
    """Losses known to pass a limit, chained by reading. No loss that holds one is news.

    Reading -1 stands for a loss whose figures mean nothing. `events` are padded with -1.
    """

    latest: Ints  # by reading
    earlier: Ints
    reading: Ints
    events: Ints
    variance: Floats
    tally: Ints


@by_reference
class Study(NamedTuple):
    """One requirement: any events of `order` within the `allowance` of each account.

    Attributes:
        order: outages come first.
        weight: 1 over each watched reading's slack.
        peak: the largest variance over its slack, as one entry.
        load, growth, error: bounds for each event by itself.
    """

    limit: Floats
    weight: Floats
    peak: Floats
    allowance: Ints
    order: Ints
    load: Floats
    growth: Floats
    error: Floats
    misses: Misses


@by_reference
class Search(NamedTuple):
    """Ends when `halt` is set, or when the work done passes `budget`."""

    trail: Trail
    events: Events
    mode: int
    budget: int
    light: float  # a load that need not be measured
    halt: Ints
    cursor: Ints  # by level
    spread: Floats  # by reading: the squared length of its corrections
    overlap: Floats  # by event: its squared correlation with the trail, at most
    open: Ints  # events that are not dismissed yet


@inner
def stopped(s: Search, study: Study) -> bool:
    if s.halt[0] or s.trail.c.tally[WORK] > s.budget:
        study.misses.tally[STOPPED] = 1
    return bool(study.misses.tally[STOPPED])


@inner
def weigh(study: Study, variance: Floats) -> None:
    """A reading that is past its limit with nothing lost is never news again."""
    limit, weight = study.limit, study.weight
    study.peak[0] = 0
    for q in range(len(limit)):
        slack = limit[q] * (1 - 3 * MARGIN) - variance[q]
        weight[q] = 1 / slack if slack > 0 else VAST if variance[q] <= limit[q] else 0.0
        study.peak[0] = max(study.peak[0], variance[q] * weight[q])


@inner
def _is_news(s: Search, misses: Misses, q: int) -> bool:
    happened = s.trail.event[1 : s.trail.tally[LEVEL] + 1]
    for event in happened:
        if s.events.muted[event] == q >= 0:
            return False
    known = misses.latest[q]
    while known >= 0:
        missing = 0
        for wanted in misses.events[known]:
            missing += wanted >= 0
            for event in happened:
                missing -= event == wanted
        if missing == 0:
            return False
        known = misses.earlier[known]
    return True


@inner
def _note(s: Search, study: Study, q: int, variance: float) -> None:
    """Unless the mode is to list them, only the latest is kept, in the last place."""
    misses, level = study.misses, s.trail.tally[LEVEL]
    place = misses.tally[COUNT] if s.mode == LIST else len(misses.reading) - 1
    misses.reading[place], misses.variance[place] = q, variance
    for i in range(misses.events.shape[1]):
        misses.events[place, i] = s.trail.event[i + 1] if i < level else -1
    if s.mode == LIST:
        misses.earlier[place], misses.latest[q] = misses.latest[q], place
        misses.tally[COUNT] += 1
        misses.tally[STOPPED] |= misses.tally[COUNT] == len(misses.reading)
    elif s.mode == HALT:
        misses.tally[STOPPED] = 1


@vectorised
def _any_above(variance: Floats, factor: float, limit: Floats) -> bool:
    count = 0
    for q in range(len(limit)):
        count += factor * variance[q] > limit[q]
    return count > 0


@inlined
def _raise_all_limits(s: Search, study: Study, variance: Floats) -> None:
    """To the largest variance, for readings whose limits are all the same multiple of it."""
    worst, factor = -1, 1.0
    for q in range(len(study.limit)):
        if variance[q] > factor * study.limit[q] and _is_news(s, study.misses, q):
            worst, factor = q, variance[q] / study.limit[q]
    if worst >= 0:
        _note(s, study, worst, variance[worst])
        for q in range(len(study.limit)):
            study.limit[q] *= factor * (1 + 1e-9)
        for event in range(len(study.load)):
            study.load[event] /= factor
        weigh(study, s.trail.variance[0])


@inner
def inspect(s: Search, study: Study) -> None:
    """Hold the top level against the limits. When listing, a doubtful figure is a miss."""
    level = s.trail.tally[LEVEL]
    variance = s.trail.variance[level]
    factor = 1 / (1 - s.trail.error[level]) ** 2 if s.mode == LIST else 1.0
    if not _any_above(variance, factor, study.limit):
        return
    if s.mode == RAISE_ALL_LIMITS:
        _raise_all_limits(s, study, variance)
        return
    for q in range(len(study.limit)):
        over = factor * variance[q] > study.limit[q] and not study.misses.tally[STOPPED]
        if over and _is_news(s, study.misses, q):
            _note(s, study, q, variance[q])
            if s.mode == RAISE_ITS_LIMIT:
                study.limit[q] = variance[q] * (1 + MARGIN)
                weigh(study, s.trail.variance[0])


@inner
def enter(s: Search, study: Study, event: int) -> bool:
    """Let an event happen and inspect the outcome. Returns whether more may follow it."""
    sound = push(s.trail, s.events, event)
    if sound or s.mode != LIST:
        inspect(s, study)
    elif not study.misses.tally[STOPPED] and _is_news(s, study.misses, -1):
        _note(s, study, -1, math.inf)
    study.misses.tally[DOUBTS] += not sound
    return sound


@vectorised
def _load(before: Floats, after: Floats, limit: Floats, weight: Floats) -> float:
    """Readings that are past their limits are known, and so do not count."""
    load = 0.0
    for q in range(len(limit)):
        share = (after[q] - before[q]) * weight[q] if after[q] <= limit[q] else 0.0
        load = share if share > load else load
    return load


@inner
def _is_moot(s: Search, study: Study, event: int) -> bool:
    """Whether the event is not allowed now, or would change nothing."""
    if study.allowance[s.events.account[event]] == 0:
        return True
    lost, t = s.events.lost, s.trail
    for k in range(lost.start[event], lost.start[event + 1]):
        if t.active[t.stand_in[lost.item[k]]]:
            return False
    return True


@inlined
def _survey(s: Search, study: Study) -> None:
    """Try the set as it stands, and then each event by itself, and measure its load."""
    t = s.trail
    weigh(study, t.variance[0])
    inspect(s, study)
    for event in study.order:
        study.load[event] = (study.growth[event] - 1) * study.peak[0]
        known = study.load[event] <= s.light and study.error[event] <= MARGIN
        if known or _is_moot(s, study, event) or stopped(s, study):
            continue
        if enter(s, study, event) and s.events.account[event] != OUTAGES:
            study.load[event] = _load(t.variance[0], t.variance[1], study.limit, study.weight)
            study.growth[event], study.error[event] = growth(t), t.error[1]
        pop(t, s.events)


@inner
def _harmless(used: float, reach: float, load: float, overlap: float) -> bool:
    """Whether an event with this `load` fits in a slack of which the trail has `used` a share.

    `reach` is that share without the gains, and `overlap` bounds the squared correlation between
    the event's residuals and the trail's.
    """
    added = load + reach * overlap + 2 * math.sqrt(load * reach * overlap)
    return bool(overlap < 1 and added <= (1 - used) * (1 - overlap))


@vectorised
def _measure_spread(spread: Floats, u: Floats) -> None:
    fill(spread, 0.0)
    for i in range(len(u)):
        for j in range(len(spread)):
            spread[j] += u[i, j] * u[i, j]


@inner
def _shares(s: Search, study: Study, q: int) -> tuple[float, float]:
    """`used` and `reach` for one reading. They are 0 if it is past its limit already."""
    now = s.trail.variance[s.trail.tally[LEVEL], q]
    reach = s.spread[q] * study.weight[q] if now <= study.limit[q] else 0.0
    return min(reach, (now - s.trail.variance[0, q]) * study.weight[q]), reach


@inner
def _open_events(s: Search, study: Study, first: int) -> int:
    """List the events from `first` on that their loads do not dismiss, the closest first."""
    t, lost, count = s.trail, s.events.lost, 0
    used = reach = 0.0
    for q in range(len(study.limit)):
        shares = _shares(s, study, q)
        used, reach = max(used, shares[0]), max(reach, shares[1])
    blur = t.error[t.tally[LEVEL]] / t.error[0] / MARGIN if t.error[0] else 0.0
    for event in study.order[first:]:
        if _is_moot(s, study, event):
            continue
        overlap = 0.0
        for k in range(lost.start[event], lost.start[event + 1]):
            overlap += s.spread[lost.item[k]] * t.active[lost.item[k]]
            overlap += (t.stand_in[lost.item[k]] != lost.item[k]) + t.gained[lost.item[k]]
        overlap *= study.growth[event]
        if blur * study.error[event] > 1 - overlap:
            overlap = max(overlap, 1.0)
        if not _harmless(used, reach, study.load[event], overlap):
            s.open[count], s.overlap[event] = event, overlap
            if overlap > s.overlap[s.open[0]]:
                s.open[0], s.open[count] = event, s.open[0]
            count += 1
    return count


@inlined
def _look_closer(s: Search, study: Study, count: int) -> None:
    """Set the overlap to 1 for the open events that may harm a reading which the trail has."""
    lost, unsure = s.events.lost, 0
    for event in s.open[:count]:
        if not _harmless(COLD, COLD, study.load[event], s.overlap[event]):
            s.overlap[event] = 1
        unsure += s.overlap[event] < 1
    for q in range(len(study.limit)):
        used, reach = _shares(s, study, q)
        if unsure and reach > COLD:
            column = s.trail.c.stores[look_up(s.trail.c, q)]
            s.trail.c.tally[WORK] += 4 * count
            for event in s.open[:count]:
                load = 0.0
                for k in range(lost.start[event], lost.start[event + 1]):
                    load += column[lost.item[k]] ** 2 * s.trail.active[lost.item[k]]
                load = min(load * study.growth[event] * study.weight[q], study.load[event])
                if s.overlap[event] < 1 and not _harmless(used, reach, load, s.overlap[event]):
                    s.overlap[event] = 1
                    unsure -= 1


@inlined
def _try_last(s: Search, study: Study, first: int) -> None:
    """Try each event from `first` on as the last one after the trail."""
    t = s.trail
    _measure_spread(s.spread, t.u[: t.height[t.tally[LEVEL]]])
    for event in t.event[1 : t.tally[LEVEL] + 1]:
        if s.events.muted[event] >= 0:
            s.spread[s.events.muted[event]] = 0
    t.c.tally[WORK] += len(s.spread) + 2 * len(study.limit) + 8 * (len(study.order) - first)
    count = _open_events(s, study, first)
    _look_closer(s, study, count)
    for event in s.open[:count]:
        if s.overlap[event] >= 1 and not stopped(s, study):
            enter(s, study, event)
            pop(t, s.events)


@inlined
def _try_all(s: Search, study: Study, size: int) -> None:
    t, account = s.trail, s.events.account
    base = level = t.tally[LEVEL]
    s.cursor[level] = 0
    while level >= base:
        first = s.cursor[level]
        more = first < len(study.order) and not stopped(s, study)
        if more and level < base + size - 1:
            event = study.order[first]
            s.cursor[level] = s.cursor[level + 1] = first + 1
            if not _is_moot(s, study, event):
                study.allowance[account[event]] -= 1
                level += 1
                if not push(t, s.events, event):
                    s.cursor[level] = len(study.order)
            continue
        if more:
            _try_last(s, study, first)
        if level > base:
            study.allowance[account[t.event[level]]] += 1
            pop(t, s.events)
        level -= 1


@kernel
def try_events(s: Search, study: Study, size: int) -> None:
    """Try every `size` more events after the trail. Smaller numbers must have been tried, and
    before all a `size` of `SURVEY`, with an empty trail. That covers 0 and 1."""
    if size == SURVEY:
        _survey(s, study)
    else:
        _try_all(s, study, size)
