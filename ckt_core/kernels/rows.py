"""The exact Jacobian, and walks over the grid that it belongs to."""

from typing import NamedTuple

from ckt_core.arrays import Ints, Lists
from ckt_core.kernels.field import PRIME, add, mul, sub
from ckt_core.kernels.jit import inner, kernel
from ckt_core.kernels.references import by_reference

INJECTION, FLOW, ANGLE = 0, 1, 2


class Rows(NamedTuple):
    """A sparse matrix modulo the prime. An entry that cancelled stays, with value 0."""

    columns: Lists
    value: Ints


@by_reference
class Wiring(NamedTuple):
    """A grid as the kernels see it."""

    branches_at: Lists
    end_sum: Ints  # the sum of a branch's two buses, so that one end gives the other
    susceptance: Ints


@kernel
def fill_rows(wiring: Wiring, outage: int, kind: Ints, bus: Ints, branch: Ints, out: Rows) -> None:
    """Write each meter's row, own bus first. The clock is the column after the last bus.

    A flow's row is divided by its susceptance, which changes no rank.
    """
    start, column, value = out.columns.start, out.columns.item, out.value
    at, top = wiring.branches_at, 0
    for meter in range(len(kind)):
        here, first = bus[meter], top
        column[first], value[first] = here, 0
        top += 1
        if kind[meter] == INJECTION:
            for b in at.item[at.start[here] : at.start[here + 1]]:
                if b == outage:
                    continue
                there, slot = wiring.end_sum[b] - here, first + 1
                while slot < top and column[slot] != there:
                    slot += 1
                if slot == top:
                    column[slot], value[slot] = there, 0
                    top += 1
                value[first] = add(value[first], wiring.susceptance[b])
                value[slot] = sub(value[slot], wiring.susceptance[b])
        elif kind[meter] == ANGLE or branch[meter] != outage:
            clock = len(at.start) - 1
            column[top] = clock if kind[meter] == ANGLE else wiring.end_sum[branch[meter]] - here
            value[first], value[top] = 1, PRIME - 1
            top += 1
        start[meter + 1] = top


@kernel
def multiply(rows: Rows, angles: Ints, out: Ints) -> None:
    start, column = rows.columns
    for row in range(len(out)):
        total = 0
        for j in range(start[row], start[row + 1]):
            total = add(total, mul(rows.value[j], angles[column[j]]))
        out[row] = total


@inner
def _find(parent: Ints, node: int) -> int:
    while parent[node] != node:
        parent[node] = parent[parent[node]]
        node = parent[node]
    return node


@kernel
def join(first: Ints, second: Ints, parent: Ints) -> None:
    """Union-find. From ``parent = arange(n)``, leaves each node's lowest connected node."""
    for i in range(len(first)):
        a, b = _find(parent, first[i]), _find(parent, second[i])
        parent[max(a, b)] = min(a, b)
    for node in range(len(parent)):
        parent[node] = parent[parent[node]]


@kernel
def grow_ball(wiring: Wiring, ball: Ints, seeds: int, place: Ints) -> int:
    """Extend the first `seeds` buses of `ball` breadth first, as far as it has room.

    Notes each bus's position in `place`, which must be -1 throughout. Returns the size.
    """
    at, size, scan = wiring.branches_at, seeds, 0
    for i in range(seeds):
        place[ball[i]] = i
    while scan < size:
        here = ball[scan]
        scan += 1
        for b in at.item[at.start[here] : at.start[here + 1]]:
            there = wiring.end_sum[b] - here
            if place[there] < 0 and size < len(ball):
                ball[size], place[there] = there, size
                size += 1
    return size
