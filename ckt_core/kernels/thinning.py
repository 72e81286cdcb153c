"""Dropping and adding items in a local block: a few hundred readings with all their covariances.

Item i is event i of every linear model. A change is first only a level of each trail, which is
cheap to take back. `settle` makes it last.
"""

from collections.abc import Sequence
from typing import NamedTuple

from ckt_core.arrays import Floats, Ints
from ckt_core.kernels.jit import inlined, inner, kernel
from ckt_core.kernels.least_squares import WORK, add_multiple, copy, fill
from ckt_core.kernels.loss_search import STOPPED, SURVEY, Search, Study, enter, inspect, try_events
from ckt_core.kernels.references import by_reference
from ckt_core.kernels.trail import VAST, pop, push


@by_reference
class Guarded(NamedTuple):
    """A study that halts at its first violation, and what it remembers between questions."""

    search: Search  # shared by the studies of one linear model
    cap: Floats  # the most leverage that each of its readings may have
    study: Study
    size: int  # the most events that can happen together
    killer: Ints  # by item: the events that last forbade its drop, padded with -1
    surveyed: Ints  # one entry: whether the usages are those of the set as it stands


@by_reference
class Guards(NamedTuple):
    """Of `each`, the first `models` have a search of their own, and the first `size` count. The
    rest is padding, since each length is compiled anew."""

    each: tuple[Guarded, ...]
    models: int
    size: int


def padded(by_model: Sequence[Sequence[Guarded]]) -> Guards:
    guards = [own[0] for own in by_model] + [guard for own in by_model for guard in own[1:]]
    return Guards((*guards, *[guards[0]] * (-len(guards) % 8)), len(by_model), len(guards))


@inner
def push_item(guards: Guards, item: int) -> None:
    for i in range(guards.models):
        push(guards.each[i].search.trail, guards.each[i].search.events, item)


@inner
def pop_item(guards: Guards) -> None:
    for i in range(guards.models):
        pop(guards.each[i].search.trail, guards.each[i].search.events)


@inner
def settle(guards: Guards) -> None:
    """Write the trails into the covariances, and leave them empty."""
    for model in range(guards.models):
        t = guards.each[model].search.trail
        top = t.height[t.level[0]]
        for row in range(len(t.active)):
            for i in range(top):
                add_multiple(t.c.stores[row], t.sign[i] * t.u[i, row], t.u[i])
        copy(t.variance[0], t.variance[t.level[0]])
        fill(t.gained, 0.0)
        t.level[0] = 0
        t.c.tally[WORK] += (top + 1) * len(t.active) ** 2 // 4
    for i in range(guards.size):
        guards.each[i].surveyed[0] = 0


@inner
def prepare(guards: Guards) -> None:
    """Measure the usages of the set as it stands. The trails must be empty."""
    for i in range(guards.size):
        guarded = guards.each[i]
        if not guarded.surveyed[0]:
            guarded.study.findings.tally[STOPPED] = 0
            fill(guarded.study.growth, VAST)
            try_events(guarded.search, guarded.study, SURVEY, 0, len(guarded.study.order))
            guarded.surveyed[0] = 1


@inner
def within_caps(guards: Guards) -> bool:
    over = 0
    for model in range(guards.models):
        t, cap = guards.each[model].search.trail, guards.each[model].cap
        variance = t.variance[t.level[0]]
        for i in range(len(cap)):
            over += not t.active[i] * variance[i] <= cap[i]  # an overflow counts too
    return over == 0


@inlined
def _holds(guarded: Guarded, item: int) -> bool:
    """Whether the limits hold after the drop at the top of the trail. What forbade a drop once
    usually does again, so that is tried first."""
    s, study = guarded.search, guarded.study
    tally, base = study.findings.tally, s.trail.level[0]
    tally[STOPPED] = 0
    inspect(s, study)
    for event in guarded.killer[item]:
        if event >= 0 and not tally[STOPPED]:
            enter(s, study, event)
    killed = tally[STOPPED]
    while s.trail.level[0] > base:
        pop(s.trail, s.events)
    for size in range(1, guarded.size + 1):
        if not tally[STOPPED]:
            try_events(s, study, size, 0, len(study.order))
    if tally[STOPPED] and not killed:
        for i in range(guarded.size):
            guarded.killer[item, i] = study.findings.events[-1, base + i]
    return not tally[STOPPED]


@inner
def push_if_spare(guards: Guards, item: int) -> bool:
    """Put a drop on the trails if no leverage passes its cap, and every study allows it."""
    push_item(guards, item)
    spare = within_caps(guards)
    for i in range(guards.size):
        spare = spare and _holds(guards.each[i], item)
    if not spare:
        pop_item(guards)
    return spare


@kernel
def change(guards: Guards, item: int, ask: bool) -> bool:
    """Add or drop an item for good: in any case, or with `ask` if the limits allow it."""
    if ask:
        prepare(guards)
        if not push_if_spare(guards, item):
            return False
    else:
        push_item(guards, item)
    settle(guards)
    return True
