"""Simulated annealing in a local block: add a few items at one spot, and drop what is needless."""

import math
from typing import NamedTuple

from ckt_core.arrays import Floats, Ints, Lists, Mask
from ckt_core.kernels.jit import inlined, inner, kernel
from ckt_core.kernels.least_squares import WORK, fill
from ckt_core.kernels.references import by_reference
from ckt_core.kernels.thinning import (
    Guards,
    pop_item,
    prepare,
    push_if_spare,
    push_item,
    settle,
    within_caps,
)

MOST_ADDED, MOST_DROPPED = 3, 4  # in one move
NEIGHBOURS = 16  # that are tried for dropping
SAME_COST = 1e-9


@by_reference
class Market(NamedTuple):
    """The items that may come and go.

    Attributes:
        fees_of: the fees that each needs. One is paid while it has `users`.
        best: the cheapest choice met, and the latest of those.
        random: numbers from 0 to 1, used in turn.
    """

    free: Mask
    price: Floats
    fees_of: Lists
    fee: Floats
    users: Ints
    chosen: Mask
    best: Mask
    random: Floats
    drawn: Ints
    score: Floats  # scratch, by item
    picked: Ints  # scratch


@inner
def _draw(m: Market) -> float:
    m.drawn[0] += 1
    return float(m.random[m.drawn[0] % len(m.random)])


@inner
def _toggle(m: Market, item: int) -> float:
    """Returns the rise in cost."""
    m.chosen[item] = not m.chosen[item]
    by = 1 if m.chosen[item] else -1
    rise = by * m.price[item]
    for fee in m.fees_of.item[m.fees_of.start[item] : m.fees_of.start[item + 1]]:
        m.users[fee] += by
        rise += by * m.fee[fee] * (m.users[fee] == m.chosen[item])
    return float(rise)


@inner
def _take_highest(score: Floats) -> int:
    """The position of the highest positive score, which is then cleared; or -1."""
    best, highest = -1, 0.0
    for i in range(len(score)):
        if score[i] > highest:
            best, highest = i, score[i]
    if best >= 0:
        score[best] = 0
    return best


@inner
def _add_likeness(guards: Guards, m: Market, item: int, chosen: bool) -> None:
    """Score the free items that are `chosen`, or not, by how far they can stand in for `item`."""
    for model in range(guards.models):
        t, (start, reading) = guards.each[model].search.trail, guards.each[model].search.events.lost
        for own in reading[start[item] : start[item + 1]]:
            for other in range(len(m.free)):
                if m.free[other] and m.chosen[other] == chosen and other != item:
                    for k in reading[start[other] : start[other + 1]]:
                        pivot = abs(1 - t.variance[0, k]) if chosen else 1 + t.variance[0, k]
                        m.score[other] += t.c.stores[own, k] ** 2 / (pivot + 1e-9) + 1e-30
            t.c.tally[WORK] += 4 * len(m.free)


@inner
def _price_of_leverage(guards: Guards, m: Market, item: int) -> float:
    price, leverage = m.price[item] + SAME_COST, 1e-9
    for fee in m.fees_of.item[m.fees_of.start[item] : m.fees_of.start[item + 1]]:
        price += m.fee[fee] / m.users[fee]
    for model in range(guards.models):
        t, (start, reading) = guards.each[model].search.trail, guards.each[model].search.events.lost
        for k in reading[start[item] : start[item + 1]]:
            leverage += abs(t.variance[t.level[0], k])
    return float(price / leverage)


@inlined
def _pick(guards: Guards, m: Market) -> tuple[int, int]:
    """List items to add near a random one, then the chosen ones most like them. Returns where
    each of the two lists ends in `picked`."""
    spot, count = int(_draw(m) * len(m.free)), 0
    fill(m.score, 0.0)
    _add_likeness(guards, m, spot, False)
    for item in range(len(m.score)):
        if m.score[item]:
            m.score[item] *= _draw(m) ** 4
    m.score[spot] = math.inf if m.free[spot] and not m.chosen[spot] else 0.0
    for _ in range(1 + int(_draw(m) * MOST_ADDED)):
        m.picked[count] = _take_highest(m.score)
        count += m.picked[count] >= 0
    added = count
    fill(m.score, 0.0)
    for item in m.picked[:added]:
        _add_likeness(guards, m, item, True)
    for _ in range(NEIGHBOURS):
        m.picked[count] = _take_highest(m.score)
        count += m.picked[count] >= 0
    guards.each[0].search.trail.c.tally[WORK] += NEIGHBOURS * len(m.free)
    return added, count


@inlined
def _move(guards: Guards, m: Market, added: int, count: int) -> float:
    """Add the first of the `picked`, and drop the others, the poorest value first. If any goes, the
    new ones are tried too. It is all left on the trails. Returns the rise in cost."""
    rise, noise = 0.0, 3 * _draw(m) if added else 0.0
    for item in m.picked[:added]:
        push_item(guards, item)
        rise += _toggle(m, item)
    priority = m.score[:count]
    for i in range(count):
        priority[i] = _price_of_leverage(guards, m, m.picked[i]) * (1 + noise * _draw(m))
        priority[i] *= 1e-12 if i < added else 1
    dropped, most = 0, MOST_DROPPED if added else 1
    for _ in range(count):
        turn = _take_highest(priority)
        if dropped == most or turn < 0 or (turn < added and not dropped):
            break
        if push_if_spare(guards, m.picked[turn]):
            rise += _toggle(m, m.picked[turn])
            dropped += 1
    return rise if dropped else math.inf


@kernel
def anneal(guards: Guards, m: Market, moves: int, temperature: float) -> None:
    """Drop what can go, one item at a time, and then make `moves`. One that raises the cost by
    `temperature` is taken one time in e."""
    total = least = 0.0
    move, s = -1, guards.each[0].search
    while move < moves and not s.halt[0]:
        prepare(guards)
        added = count = 0
        if move >= 0:
            added, count = _pick(guards, m)
        for item in range(len(m.free) if move < 0 else 0):
            m.picked[count] = item
            count += m.free[item] and m.chosen[item]
        rise = _move(guards, m, added, count)
        changed = s.trail.level[0] > 0
        allowed = SAME_COST - temperature * math.log(1 - _draw(m))
        if changed and rise <= allowed and within_caps(guards):
            settle(guards)
            total += rise
        while s.trail.level[0]:
            _toggle(m, s.trail.event[s.trail.level[0]])
            pop_item(guards)
        if total <= least + SAME_COST:
            least = min(total, least)
            for item in range(len(m.free)):
                m.best[item] = m.chosen[item]
        move += move >= 0 or not changed
