"""Dropping and adding meters in a patch: a few hundred readings with all their covariances.

A change is first only a level of the trail, which is cheap to take back. `settle` makes it last.
"""

from collections.abc import Sequence
from typing import NamedTuple

from ckt_core.arrays import Floats, Ints
from ckt_core.kernels.jit import inlined, inner, kernel
from ckt_core.kernels.least_squares import WORK, add_multiple, copy, fill
from ckt_core.kernels.references import by_reference
from ckt_core.kernels.slack import STOPPED, SURVEY, VAST, Search, Study, enter, try_events
from ckt_core.kernels.trail import LEVEL, pop, push


@by_reference
class Guarded(NamedTuple):
    """A study that halts at its first miss, and what it remembers between questions."""

    study: Study
    size: int  # the most events that can happen together
    killer: Ints  # by drop: the events that last forbade it, padded with -1
    surveyed: Ints  # one entry: whether the loads are those of the set as it stands


class Guards(NamedTuple):
    """The first `size` of `each` count. The rest is padding, since each length is compiled anew."""

    each: tuple[Guarded, ...]
    size: int


def padded(guards: Sequence[Guarded]) -> Guards:
    return Guards((*guards, *[guards[0]] * (-len(guards) % 8)), len(guards))


@inner
def settle(s: Search, guards: Guards) -> None:
    """Write the trail into the covariances, and leave it empty."""
    t, top = s.trail, s.trail.height[s.trail.tally[LEVEL]]
    for row in range(len(t.active)):
        for i in range(top):
            add_multiple(t.c.stores[row], t.sign[i] * t.u[i, row], t.u[i])
    copy(t.variance[0], t.variance[t.tally[LEVEL]])
    fill(t.gained, 0.0)
    t.tally[LEVEL] = 0
    t.c.tally[WORK] += (top + 1) * len(t.active) ** 2 // 4
    for i in range(guards.size):
        guards.each[i].surveyed[0] = 0


@inner
def prepare(s: Search, guards: Guards) -> None:
    """Measure the loads of the set as it stands. The trail must be empty."""
    for i in range(guards.size):
        guarded = guards.each[i]
        if not guarded.surveyed[0]:
            guarded.study.misses.tally[STOPPED] = 0
            fill(guarded.study.growth, VAST)
            try_events(s, guarded.study, SURVEY)
            guarded.surveyed[0] = 1


@inner
def within_caps(s: Search, cap: Floats) -> bool:
    variance, over = s.trail.variance[s.trail.tally[LEVEL]], 0
    for i in range(len(cap)):
        over += s.trail.active[i] * variance[i] > cap[i]
    return over == 0


@inlined
def _holds(s: Search, guarded: Guarded, drop: int) -> bool:
    """For the trail and `drop`. What forbade a drop once usually does again, so that goes first."""
    study, base = guarded.study, s.trail.tally[LEVEL]
    tally = study.misses.tally
    tally[STOPPED] = 0
    for i in range(-1, guarded.size):
        event = drop if i < 0 else guarded.killer[drop, i]
        if event >= 0 and not tally[STOPPED]:
            enter(s, study, event)
    killed = tally[STOPPED]
    while s.trail.tally[LEVEL] > base + 1:
        pop(s.trail, s.events)
    for size in range(1, guarded.size + 1):
        if not tally[STOPPED]:
            try_events(s, study, size)
    if tally[STOPPED] and not killed:
        for i in range(guarded.size):
            guarded.killer[drop, i] = study.misses.events[-1, base + 1 + i]
    pop(s.trail, s.events)
    return not tally[STOPPED]


@inner
def push_if_spare(s: Search, guards: Guards, cap: Floats, drop: int) -> bool:
    """Put a drop on the trail if every study allows it, and no meter's variance passes its cap."""
    push(s.trail, s.events, drop)
    spare = within_caps(s, cap)
    pop(s.trail, s.events)
    for i in range(guards.size):
        spare = spare and _holds(s, guards.each[i], drop)
    if spare:
        push(s.trail, s.events, drop)
    return spare


@kernel
def change(s: Search, guards: Guards, cap: Floats, event: int, ask: bool) -> bool:
    """Make a design's event last: in any case, or with `ask` if the limits allow it."""
    if ask:
        prepare(s, guards)
        if not push_if_spare(s, guards, cap, event):
            return False
    else:
        push(s.trail, s.events, event)
    settle(s, guards)
    return True
