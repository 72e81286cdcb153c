"""The search for losses after which some variance passes its limit.

The first readings are the limited quantities. The *headroom* of one is its limit less its variance
with nothing lost. An event's *usage* is the largest share of any headroom that it takes by itself.
Two events that are far apart barely interact, so usages dismiss nearly all of them without a
correction: see `_harmless`.
"""

import math
from typing import NamedTuple

from ckt_core.arrays import Floats, Ints, Mask
from ckt_core.kernels.jit import inlined, inner, kernel, vectorised
from ckt_core.kernels.least_squares import SOLVING, WORK, fill, look_up
from ckt_core.kernels.references import by_reference
from ckt_core.kernels.trail import OUTAGES, VAST, Events, Trail, growth, pop, push

# What to do with a loss that passes a limit:
LIST, HALT, RAISE_ITS_LIMIT, RAISE_ALL_LIMITS = 0, 1, 2, 3
MARGIN = 1e-3  # the relative error up to which an event may be dismissed
COLD = 0.02  # a share of the headroom that is taken for granted rather than looked up
SURVEY = 0
COUNT, STOPPED = 0, 1
SET_ASIDE = -1  # in place of a reading, for a loss that corrections cannot follow


@by_reference
class Findings(NamedTuple):
    """Losses that pass a limit, chained by reading. A loss that holds one of them is not listed
    for the same reading. The last place is for the latest loss that raised or broke a limit."""

    latest: Ints  # by reading
    earlier: Ints
    reading: Ints
    events: Ints  # padded with -1
    variance: Floats
    error: Floats
    tally: Ints


@by_reference
class Study(NamedTuple):
    """One requirement: any events of `order` within the `allowance` of each account.

    Attributes:
        order: outages come first.
        weight: 1 over each headroom.
        peak: the largest variance over its headroom, as one entry.
        usage, growth, error: bounds for each event by itself.
    """

    limit: Floats
    weight: Floats
    peak: Floats
    allowance: Ints
    order: Ints
    usage: Floats
    growth: Floats
    error: Floats
    findings: Findings


@by_reference
class Search(NamedTuple):
    """Ends when `halt` is set, or when the work done passes `effort`."""

    trail: Trail
    events: Events
    mode: int
    effort: int
    light: float  # a usage that need not be measured
    halt: Ints
    cursor: Ints  # by level
    spread: Floats  # by reading: the squared length of its corrections, at most
    overlap: Floats  # by event: its squared correlation with the trail, at most
    open: Ints  # events that are not dismissed yet


@inner
def stopped(s: Search, study: Study) -> bool:
    if s.halt[0] or s.trail.c.tally[WORK] + s.trail.c.tally[SOLVING] > s.effort:
        study.findings.tally[STOPPED] = 1
    return bool(study.findings.tally[STOPPED])


@inner
def weigh(s: Search, study: Study) -> None:
    limit, weight, variance = study.limit, study.weight, s.trail.variance[0]
    study.peak[0] = 0
    for q in range(len(limit)):
        headroom = limit[q] * (1 - 3 * MARGIN) - variance[q]
        weight[q] = 1 / headroom if headroom > 0 else VAST
        study.peak[0] = max(study.peak[0], variance[q] * weight[q])


@inner
def _is_new(s: Search, findings: Findings, q: int) -> bool:
    """Whether the trail holds no loss that is listed for this reading."""
    known = findings.latest[q]
    while known >= 0:
        missing = 0
        for wanted in findings.events[known]:
            missing += wanted >= 0
            for event in s.trail.event[1 : s.trail.level[0] + 1]:
                missing -= event == wanted
        if missing == 0:
            return False
        known = findings.earlier[known]
    return True


@inner
def _note(s: Search, findings: Findings, q: int, variance: float, error: float) -> None:
    level, listing = s.trail.level[0], s.mode == LIST or q == SET_ASIDE
    listing &= findings.tally[COUNT] < len(findings.reading)
    place = findings.tally[COUNT] if listing else len(findings.reading) - 1
    findings.reading[place], findings.variance[place] = q, variance
    findings.error[place] = error
    for i in range(findings.events.shape[1]):
        findings.events[place, i] = s.trail.event[i + 1] if i < level else -1
    if listing:
        findings.earlier[place], findings.latest[q] = findings.latest[q], place
        findings.tally[COUNT] += 1
        findings.tally[STOPPED] |= findings.tally[COUNT] >= len(findings.reading) - 1
    elif s.mode == HALT or s.mode == LIST or q == SET_ASIDE:
        findings.tally[STOPPED] = 1


@vectorised
def _any_above(variance: Floats, factor: float, limit: Floats) -> bool:
    count = 0
    for q in range(len(limit)):
        count += factor * variance[q] > limit[q]
    return count > 0


@inlined
def _raise_all_limits(s: Search, study: Study, variance: Floats) -> None:
    """By the one factor that brings every variance within its limit."""
    worst, factor = -1, 1.0
    for q in range(len(study.limit)):
        if variance[q] > factor * study.limit[q]:
            worst, factor = q, variance[q] / study.limit[q]
    if worst >= 0 and _is_new(s, study.findings, SET_ASIDE):
        _note(s, study.findings, worst, variance[worst], 0.0)
        for q in range(len(study.limit)):
            study.limit[q] *= factor * (1 + 1e-9)
        for event in range(len(study.usage)):
            study.usage[event] /= factor
        weigh(s, study)


@inner
def _error_of(t: Trail, q: int) -> float:
    """Of one variance at the top level. What the trail hardly changes, it hardly blurs."""
    level, change = t.level[0], 0.0
    for i in range(t.height[level]):
        change += t.u[i, q] ** 2
    return float(2 * t.error[0] * t.variance[0, q] + 1.5 * t.error[level] * change)


@inner
def inspect(s: Search, study: Study) -> None:
    """Hold the top level against the limits. A figure too close to tell is listed too."""
    level, findings = s.trail.level[0], study.findings
    variance = s.trail.variance[level]
    factor = 1 / (1 - 5 * s.trail.error[level]) if s.mode == LIST else 1.0
    if not _any_above(variance, factor, study.limit):
        return
    if s.mode == RAISE_ALL_LIMITS:
        _raise_all_limits(s, study, variance)
        return
    for q in range(len(study.limit)):
        over = factor * variance[q] > study.limit[q] and not findings.tally[STOPPED]
        error = _error_of(s.trail, q) if over else 0.0
        over = over and (s.mode != LIST or variance[q] + error > study.limit[q])
        if over and _is_new(s, findings, q):
            _note(s, findings, q, variance[q], error / variance[q])
            if s.mode == RAISE_ITS_LIMIT:
                study.limit[q] = variance[q] * (1 + 1e-4)
                weigh(s, study)


@inner
def enter(s: Search, study: Study, event: int) -> bool:
    """Let an event happen and inspect the outcome. Returns whether more may follow it."""
    sound = push(s.trail, s.events, event)
    if s.mode == RAISE_ALL_LIMITS and s.trail.error[s.trail.level[0]] > MARGIN:
        sound = False
    if sound:
        inspect(s, study)
    elif not study.findings.tally[STOPPED] and _is_new(s, study.findings, SET_ASIDE):
        _note(s, study.findings, SET_ASIDE, math.inf, s.trail.error[s.trail.level[0]])
    return sound


@vectorised
def _usage(before: Floats, after: Floats, limit: Floats, weight: Floats) -> float:
    """Quantities that are past their limits are listed, and so do not count."""
    usage = 0.0
    for q in range(len(limit)):
        share = (after[q] - before[q]) * weight[q] if after[q] <= limit[q] else 0.0
        usage = share if share > usage else usage
    return usage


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
def _survey(s: Search, study: Study, first: int, last: int) -> None:
    """Try each event by itself, and measure its usage."""
    t = s.trail
    if not t.error[0]:
        inspect(s, study)
    for event in study.order[first:last]:
        study.usage[event] = (study.growth[event] - 1) * study.peak[0]
        known = study.usage[event] <= s.light and study.error[event] <= MARGIN
        if known or _is_moot(s, study, event) or stopped(s, study):
            continue
        if enter(s, study, event) and s.events.account[event] != OUTAGES:
            study.usage[event] = _usage(t.variance[0], t.variance[1], study.limit, study.weight)
            study.growth[event], study.error[event] = growth(t), t.error[1]
        pop(t, s.events)


@inner
def _harmless(used: float, reach: float, usage: float, overlap: float) -> bool:
    """Whether an event with this `usage` fits in a headroom of which the trail has `used` a share.

    `reach` is that share without the gains, and `overlap` bounds the squared correlation between
    the event's residuals and the trail's.
    """
    added = usage + reach * overlap + 2 * math.sqrt(usage * reach * overlap)
    return bool(overlap < 1 and added <= (1 - used) * (1 - overlap))


@vectorised
def _measure_spread(spread: Floats, u: Floats, factor: float) -> None:
    fill(spread, 0.0)
    for i in range(len(u)):
        for j in range(len(spread)):
            spread[j] += factor * u[i, j] * u[i, j]


@inner
def _shares(s: Search, study: Study, q: int) -> tuple[float, float]:
    """`used` and `reach` for one quantity. They are 0 if it is muted or past its limit already."""
    now = s.trail.variance[s.trail.level[0], q]
    reach = s.spread[q] * study.weight[q] if -VAST / 2 < now <= study.limit[q] else 0.0
    used = max(now - s.trail.variance[0, q], 0.0) * study.weight[q]
    return min(reach, used + 2 * s.trail.error[s.trail.level[0]] * reach), reach


@inner
def _open_events(s: Search, study: Study, first: int) -> int:
    """List the events from `first` on that their usages do not dismiss, the closest first."""
    t, lost, count = s.trail, s.events.lost, 0
    used = reach = 0.0
    for q in range(len(study.limit)):
        shares = _shares(s, study, q)
        used, reach = max(used, shares[0]), max(reach, shares[1])
    for event in study.order[first:]:
        if _is_moot(s, study, event):
            continue
        overlap = 0.0
        for k in range(lost.start[event], lost.start[event + 1]):
            overlap += s.spread[lost.item[k]] * t.active[lost.item[k]]
            overlap += (t.stand_in[lost.item[k]] != lost.item[k]) + t.gained[lost.item[k]]
        overlap *= study.growth[event]
        if t.error[0] and study.error[event] > MARGIN * (1 - overlap):
            overlap = max(overlap, 1.0)
        if not _harmless(used, reach, study.usage[event], overlap):
            s.open[count], s.overlap[event] = event, overlap
            if overlap > s.overlap[s.open[0]]:
                s.open[0], s.open[count] = event, s.open[0]
            count += 1
    return count


@inlined
def _look_closer(s: Search, study: Study, count: int) -> None:
    """Set the overlap to 1 for the open events that may harm a quantity which the trail has."""
    lost, unsure = s.events.lost, 0
    for event in s.open[:count]:
        if not _harmless(COLD, COLD, study.usage[event], s.overlap[event]):
            s.overlap[event] = 1
        unsure += s.overlap[event] < 1
    for q in range(len(study.limit)):
        used, reach = _shares(s, study, q)
        if unsure and reach > COLD:
            column = s.trail.c.stores[look_up(s.trail.c, q)]
            s.trail.c.tally[WORK] += 4 * count
            for event in s.open[:count]:
                usage = 0.0
                for k in range(lost.start[event], lost.start[event + 1]):
                    usage += column[lost.item[k]] ** 2 * s.trail.active[lost.item[k]]
                usage = min(usage * study.growth[event] * study.weight[q], study.usage[event])
                if s.overlap[event] < 1 and not _harmless(used, reach, usage, s.overlap[event]):
                    s.overlap[event] = 1
                    unsure -= 1


@inlined
def _try_last(s: Search, study: Study, first: int) -> None:
    """Try each event from `first` on as the last one after the trail."""
    t = s.trail
    _measure_spread(s.spread, t.u[: t.height[t.level[0]]], 1 + 4 * t.error[t.level[0]])
    t.c.tally[WORK] += len(s.spread) + 2 * len(study.limit) + 8 * (len(study.order) - first)
    count = _open_events(s, study, first)
    _look_closer(s, study, count)
    for event in s.open[:count]:
        if s.overlap[event] >= 1 and not stopped(s, study):
            enter(s, study, event)
            pop(t, s.events)


@inlined
def _try_all(s: Search, study: Study, size: int, begin: int, end: int) -> None:
    t, account = s.trail, s.events.account
    base = level = t.level[0]
    s.cursor[level] = begin
    while level >= base:
        first = s.cursor[level]
        more = first < (end if level == base else len(study.order)) and not stopped(s, study)
        if more and level < base + size - 1:
            event = study.order[first]
            s.cursor[level] = s.cursor[level + 1] = first + 1
            if not _is_moot(s, study, event):
                study.allowance[account[event]] -= 1
                level += 1
                unseen = s.mode == LIST and account[event] == OUTAGES
                if not (enter(s, study, event) if unseen else push(t, s.events, event)):
                    s.cursor[level] = len(study.order)
            continue
        if more:
            _try_last(s, study, first)
        if level > base:
            study.allowance[account[t.event[level]]] += 1
            pop(t, s.events)
        level -= 1


@kernel
def try_events(s: Search, study: Study, size: int, first: int, last: int) -> None:
    """Try every `size` more events after the trail that begin with one of ``order[first:last]``.

    Smaller numbers must have been tried, and before all a `size` of `SURVEY`, with an empty trail.
    That covers one event, and in a local block none. A list may leave the outages out of its
    survey, since it inspects each before it tries what may follow.
    """
    if s.trail.level[0] == 0:
        weigh(s, study)
    if size == SURVEY:
        _survey(s, study, first, last)
    else:
        _try_all(s, study, size, first, last)


@kernel
def still_violated(s: Search, study: Study, doubt: Floats, out: Mask) -> None:
    """For each outage at the head of `order`, whether every finding is sure to hold under it too.

    A variance may be overstated by the share `doubt` of its outage. Findings with the same events
    should be next to each other.
    """
    t, findings = s.trail, study.findings
    for place in range(len(out)):
        out[place] = push(t, s.events, study.order[place]) and not s.halt[0]
        for i in range(findings.tally[COUNT]):
            same = i > 0
            for k in range(findings.events.shape[1]):
                same &= findings.events[i, k] == findings.events[i - 1, k]
            while not same and t.level[0] > 1:
                pop(t, s.events)
            for event in findings.events[i]:
                if event >= 0 and out[place] and not same:
                    out[place] = push(t, s.events, event)
            q, level = findings.reading[i], t.level[0]
            least = t.variance[level, q] * (1 - doubt[place]) - _error_of(t, q)
            out[place] &= least > study.limit[q] or t.variance[level, q] < -VAST / 2
        while t.level[0]:
            pop(t, s.events)
