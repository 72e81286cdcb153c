"""Simulated annealing in a patch: add a few items at one spot, and drop what they make needless."""

import math
from typing import NamedTuple

from ckt_core.arrays import Floats, Ints, Lists, Mask
from ckt_core.kernels.jit import inlined, inner, kernel
from ckt_core.kernels.least_squares import WORK, fill
from ckt_core.kernels.references import by_reference
from ckt_core.kernels.slack import Search
from ckt_core.kernels.thinning import Guards, prepare, push_if_spare, settle, within_caps
from ckt_core.kernels.trail import LEVEL, pop, push

MOST_ADDED, MOST_DROPPED = 3, 4  # in one move
NEIGHBOURS = 16  # that are tried for dropping
SAME_COST = 1e-9


@by_reference
class Market(NamedTuple):
    """The items that may come and go. Item i is the event ``first + i``.

    Attributes:
        fees_of: the fees that each needs. One is paid while it has `users`.
        best: the cheapest choice met, and the latest of those.
        random: numbers from 0 to 1, used in turn.
    """

    first: int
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
def _add_kinship(s: Search, m: Market, item: int, chosen: bool) -> None:
    """Score the free items that are `chosen`, or not, by how far they can stand in for `item`."""
    t, (start, reading) = s.trail, s.events.lost
    for own in reading[start[m.first + item] : start[m.first + item + 1]]:
        for other in range(len(m.free)):
            if m.free[other] and m.chosen[other] == chosen and other != item:
                for k in reading[start[m.first + other] : start[m.first + other + 1]]:
                    pivot = abs(1 - t.variance[0, k]) if chosen else 1 + t.variance[0, k]
                    m.score[other] += t.c.stores[own, k] ** 2 / (pivot + 1e-9) + 1e-30
        t.c.tally[WORK] += 4 * len(m.free)


@inner
def _urge(s: Search, m: Market, item: int) -> float:
    """What an item costs, for what it tells."""
    (start, reading), variance = s.events.lost, s.trail.variance[s.trail.tally[LEVEL]]
    worth, leverage = m.price[item] + SAME_COST, 1e-9
    for fee in m.fees_of.item[m.fees_of.start[item] : m.fees_of.start[item + 1]]:
        worth += m.fee[fee] / m.users[fee]
    for k in reading[start[m.first + item] : start[m.first + item + 1]]:
        leverage += abs(variance[k])
    return float(worth / leverage)


@inlined
def _pick(s: Search, m: Market) -> tuple[int, int]:
    """List items to add near a random one, then the chosen ones most like them. Returns where
    each of the two lists ends in `picked`."""
    spot, count = int(_draw(m) * len(m.free)), 0
    fill(m.score, 0.0)
    _add_kinship(s, m, spot, False)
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
        _add_kinship(s, m, item, True)
    for _ in range(NEIGHBOURS):
        m.picked[count] = _take_highest(m.score)
        count += m.picked[count] >= 0
    s.trail.c.tally[WORK] += NEIGHBOURS * len(m.free)
    return added, count


@inlined
def _move(s: Search, guards: Guards, cap: Floats, m: Market, added: int, count: int) -> float:
    """Add the first of the `picked`, and drop the others, the most urgent first. If any goes, the
    new ones are tried too. It is all left on the trail. Returns the rise in cost."""
    rise, noise = 0.0, 3 * _draw(m) if added else 0.0
    for item in m.picked[:added]:
        push(s.trail, s.events, m.first + item)
        rise += _toggle(m, item)
    urges = m.score[:count]
    for i in range(count):
        urges[i] = _urge(s, m, m.picked[i]) * (1 + noise * _draw(m)) * (1e-12 if i < added else 1)
    dropped, most = 0, MOST_DROPPED if added else 1
    for _ in range(count):
        turn = _take_highest(urges)
        if dropped == most or (turn < added and not dropped):
            break
        if push_if_spare(s, guards, cap, m.first + m.picked[turn]):
            rise += _toggle(m, m.picked[turn])
            dropped += 1
    return rise if dropped else math.inf


@kernel
def anneal(s: Search, guards: Guards, cap: Floats, m: Market, moves: int, heat: float) -> None:
    """Drop what can go, one item at a time, and then make `moves`. One that raises the cost by
    `heat` is taken one time in e."""
    total = least = 0.0
    move = -1
    while move < moves and not s.halt[0]:
        prepare(s, guards)
        added = count = 0
        if move >= 0:
            added, count = _pick(s, m)
        for item in range(len(m.free) if move < 0 else 0):
            m.picked[count] = item
            count += m.free[item] and m.chosen[item]
        rise = _move(s, guards, cap, m, added, count)
        changed = s.trail.tally[LEVEL] > 0
        if changed and rise <= SAME_COST - heat * math.log(1 - _draw(m)) and within_caps(s, cap):
            settle(s, guards)
            total += rise
        while s.trail.tally[LEVEL]:
            _toggle(m, s.trail.event[s.trail.tally[LEVEL]] - m.first)
            pop(s.trail, s.events)
        if total <= least + SAME_COST:
            least = min(total, least)
            for item in range(len(m.free)):
                m.best[item] = m.chosen[item]
        move += move >= 0 or not changed
