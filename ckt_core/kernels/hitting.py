"""A search for binary values that satisfy some inequalities at no more than a given cost.

It mends one broken inequality at a time, and drops what is least missed until the cost fits. Each
that stays broken weighs more and more, which leads the search out of any hollow.
"""

from typing import NamedTuple

from ckt_core.arrays import Floats, Ints, Lists, Mask
from ckt_core.kernels.jit import inner, kernel
from ckt_core.kernels.references import by_reference


@by_reference
class Hitting(NamedTuple):
    """`short` is by how much each inequality is broken, and `age` when a variable last changed."""

    variables: Lists  # of each inequality
    rows: Lists  # of each variable
    coefficient: Ints  # by entry of `rows`
    cost: Floats
    x: Mask
    short: Ints
    weight: Floats
    age: Ints
    work: Ints  # one entry


@inner
def _gain(h: Hitting, j: int) -> float:
    """Of changing one variable."""
    gain, sign = 0.0, -1 if h.x[j] else 1
    for k in range(h.rows.start[j], h.rows.start[j + 1]):
        short = h.short[h.rows.item[k]]
        gain += h.weight[h.rows.item[k]] * (max(short, 0) - max(short - sign * h.coefficient[k], 0))
    h.work[0] += 2 * (h.rows.start[j + 1] - h.rows.start[j]) + 5
    return gain


@inner
def _flip(h: Hitting, j: int, step: int) -> float:
    """Returns the rise in cost."""
    h.x[j], h.age[j] = not h.x[j], step
    sign = 1 if h.x[j] else -1
    for k in range(h.rows.start[j], h.rows.start[j + 1]):
        h.short[h.rows.item[k]] -= sign * h.coefficient[k]
    return float(sign * h.cost[j])


@inner
def _helps(h: Hitting, j: int, row: int) -> bool:
    for k in range(h.rows.start[j], h.rows.start[j + 1]):
        if h.rows.item[k] == row:
            return bool((h.coefficient[k] < 0) == h.x[j])
    return False


@kernel
def search(h: Hitting, room: float, steps: int, random: Floats) -> bool:
    """From `x`, which may come to cost `room` more. Returns whether it ends with none broken."""
    for step in range(2, steps + 2):
        broken, row = 0, -1
        for i in range(len(h.short)):
            if h.short[i] > 0:
                broken += 1
                h.weight[i] *= 1.05
                row = i if random[(step + broken) % len(random)] * broken < 1 else row
        h.work[0] += len(h.short) + len(h.x)
        if not broken:
            return True
        best, most = -1, -1e300
        for j in h.variables.item[h.variables.start[row] : h.variables.start[row + 1]]:
            if _helps(h, j, row):
                merit = _gain(h, j) / (h.cost[j] + 1e-9) - 1e200 * (h.age[j] == step - 1)
                if merit > most or (merit == most and h.age[j] < h.age[best]):
                    best, most = j, merit
        room -= _flip(h, best, step) if best >= 0 else 0.0
        while room < 0:
            best, most = -1, -1e300
            for j in range(len(h.x)):
                if h.x[j] and h.cost[j] > 0:
                    merit = _gain(h, j) / h.cost[j] - 1e200 * (h.age[j] == step)
                    if merit > most or (merit == most and h.age[j] < h.age[best]):
                        best, most = j, merit
            room -= _flip(h, best, step)
    return False
