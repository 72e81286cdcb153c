"""The covariances among a few quantities, without a solve over the whole grid.

A quantity a is *whitened* as ``a / R``. That is nonzero only on the path from its first column to
the root of the elimination tree, so it is stored by depth, and the covariance of two quantities is
the dot product of as many entries as their paths share.
"""

from typing import NamedTuple

from ckt_core.arrays import Floats, Ints
from ckt_core.kernels.jit import inner, kernel, vectorised
from ckt_core.kernels.least_squares import Sparse, fill
from ckt_core.kernels.references import by_reference


@by_reference
class Whitened(NamedTuple):
    """Quantity i has ``depth[lead[i]] + 1`` entries of `value`, from ``start[i]``."""

    r: Sparse
    depth: Ints  # by column
    lead: Ints
    start: Ints
    value: Floats


@inner
def _parent(r: Sparse, column: int) -> int:
    """One past the last column for a root."""
    start = r.columns.start
    is_root = start[column + 1] - start[column] == 1
    return len(start) - 1 if is_root else int(r.columns.item[start[column] + 1])


@kernel
def whiten(w: Whitened, table: Sparse, quantities: Ints) -> None:
    start, column = w.r.columns
    for quantity in quantities:
        j = w.lead[quantity]
        path = w.value[w.start[quantity] : w.start[quantity] + w.depth[j] + 1]
        fill(path, 0.0)
        for k in range(table.columns.start[quantity], table.columns.start[quantity + 1]):
            path[w.depth[table.columns.item[k]]] += table.value[k]
        while j < len(w.depth):
            solved = path[w.depth[j]] = path[w.depth[j]] / w.r.value[start[j]]
            for k in range(start[j] + 1, start[j + 1]):
                path[w.depth[column[k]]] -= w.r.value[k] * solved
            j = _parent(w.r, j)


@inner
def _shared(w: Whitened, a: int, b: int) -> int:
    """How many columns the paths from these two have in common."""
    while a != b:
        a, b = _parent(w.r, min(a, b)), max(a, b)
    return int(w.depth[a] + 1) if a < len(w.depth) else 0


@vectorised
def dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@kernel
def gram(w: Whitened, quantities: Ints, scale: Floats, out: Floats, scratch: Ints) -> None:
    """Write the scaled covariances of whitened `quantities` to the top left of `out`.

    In the order of their first columns, two paths share as much as the least that any two
    neighbours between them share. `scratch` has two rows: that order, and those lengths.
    """
    order, shared, count = scratch[0], scratch[1], len(quantities)
    for i in range(count):
        place = i
        while place and w.lead[quantities[order[place - 1]]] > w.lead[quantities[i]]:
            order[place] = order[place - 1]
            place -= 1
        order[place] = i
    for i in range(1, count):
        shared[i] = _shared(w, w.lead[quantities[order[i - 1]]], w.lead[quantities[order[i]]])
    for i in range(count):
        a = order[i]
        first, length = w.start[quantities[a]], w.depth[w.lead[quantities[a]]] + 1
        for k in range(i, count):
            b = order[k]
            length = min(length, shared[k]) if k > i else length
            product = dot(w.value[first : first + length], w.value[w.start[quantities[b]] :])
            out[a, b] = out[b, a] = scale[a] * scale[b] * product
