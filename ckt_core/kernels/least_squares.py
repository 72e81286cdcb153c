"""Weighted least squares in floating point: a sparse QR factor, and covariances from it.

With A = H / sigma = QR, the covariance of two readings a and b is ``(a / R) @ (b / R)``. Nothing
here forms A'A, which would square the condition number.

Columns are in the postorder of the elimination tree, whose parent of j is the second column of row
j of R. So the columns of any row lie on one path to the root.
"""

import math
from typing import NamedTuple

from ckt_core.arrays import Floats, Ints, Lists
from ckt_core.kernels.jit import inlined, inner, kernel, vectorised
from ckt_core.kernels.references import by_reference

BLOCK = 16  # right-hand sides that one sweep over R solves


class Sparse(NamedTuple):
    """A matrix by rows."""

    columns: Lists
    value: Floats


@by_reference
class Readings(NamedTuple):
    """Reading i is row ``quantity[i]`` of `table`, times ``scale[i]``."""

    table: Sparse
    quantity: Ints
    scale: Floats

    def take(self, which: Ints) -> "Readings":
        return Readings(self.table, self.quantity[which], self.scale[which])


@by_reference
class Fronts(NamedTuple):
    """Room for `factorise`. `front` and each block of `stack` are dense upper triangles."""

    front: Floats
    stack: Floats  # what finished columns pass on to their parents
    waiting: Ints  # those columns
    place: Ints  # each column's position in the front
    row: Floats


@vectorised
def _rotate(top: Floats, row: Floats) -> None:
    """The Givens rotation that clears the first entry of `row`."""
    length = math.sqrt(top[0] * top[0] + row[0] * row[0])
    cos, sin = top[0] / length, row[0] / length
    for i in range(len(top)):
        top[i], row[i] = cos * top[i] + sin * row[i], cos * row[i] - sin * top[i]


@vectorised
def fill(target: Floats, value: float) -> None:
    for i in range(len(target)):
        target[i] = value


@vectorised
def copy(target: Floats, source: Floats) -> None:
    for i in range(len(target)):
        target[i] = source[i]


@vectorised
def add_multiple(target: Floats, factor: float, source: Floats) -> None:
    for i in range(len(source)):
        target[i] += factor * source[i]


@vectorised
def _squared_length(vector: Floats) -> float:
    total = 0.0
    for i in range(len(vector)):
        total += vector[i] * vector[i]
    return total


@inner
def _absorb(front: Floats, row: Floats) -> None:
    """Rotate `row` into the triangle, until it vanishes or finds an empty place."""
    size = len(row)
    for i in range(size):
        if abs(row[i]) > 1e-150:
            top = front[i * size + i : (i + 1) * size]
            if top[0] == 0:
                copy(top, row[i:])
                return
            _rotate(top, row[i:])


@kernel
def factorise(a: Readings, led_by: Lists, prior: Floats, r: Sparse, room: Fronts) -> None:
    """Multifrontal QR. `led_by` lists the readings by their first column.

    `prior` is 1 over the deviation to which each state is known beforehand. Where that is
    infinite, the state is a reference, and every solve leaves it 0.
    """
    start, column = r.columns
    table, top, depth = a.table.columns, 0, 0
    for j in range(len(prior)):
        size = start[j + 1] - start[j]
        front, row = room.front[: size * size], room.row[:size]
        fill(front, 0.0)
        front[0] = 0.0 if prior[j] == math.inf else prior[j]
        for i in range(size):
            room.place[column[start[j] + i]] = i
        while depth and column[start[room.waiting[depth - 1]] + 1] == j:
            depth -= 1
            passed = column[start[room.waiting[depth]] + 1 : start[room.waiting[depth] + 1]]
            top -= len(passed) ** 2
            for i in range(len(passed)):
                source = room.stack[top + i * len(passed) :]
                if source[i] != 0:
                    fill(row, 0.0)
                    for k in range(i, len(passed)):
                        row[room.place[passed[k]]] = source[k]
                    _absorb(front, row)
        for reading in led_by.item[led_by.start[j] : led_by.start[j + 1]]:
            fill(row, 0.0)
            for k in range(table.start[a.quantity[reading]], table.start[a.quantity[reading] + 1]):
                if prior[table.item[k]] != math.inf:
                    row[room.place[table.item[k]]] += a.scale[reading] * a.table.value[k]
            _absorb(front, row)
        copy(r.value[start[j] : start[j + 1]], front)
        if prior[j] == math.inf:
            r.value[start[j]] = math.inf
        if size > 1:
            for i in range(1, size):
                copy(room.stack[top : top + size - 1], front[i * size + 1 :])
                top += size - 1
            room.waiting[depth] = j
            depth += 1


@kernel
def variances(
    r: Sparse, depth: Ints, a: Readings, led_by: Lists, path: Floats, out: Floats
) -> None:
    """The variance of each reading, in one walk down the elimination tree.

    Row j of the inverse of R is nonzero only on the path from the root to j. ``path[d]`` holds it
    for the column at depth d of the current path, and the last row of `path` is scratch.
    """
    (start, column), table = r.columns, a.table
    for j in range(len(depth) - 1, -1, -1):
        inverse, total = path[depth[j], : depth[j] + 1], path[-1, : depth[j] + 1]
        fill(inverse, 0.0)
        inverse[-1] = 1 / r.value[start[j]]
        for k in range(start[j] + 1, start[j + 1]):
            above = depth[column[k]]
            add_multiple(inverse, -r.value[k] * inverse[-1], path[above, : above + 1])
        for reading in led_by.item[led_by.start[j] : led_by.start[j + 1]]:
            row = a.quantity[reading]
            fill(total, 0.0)
            for k in range(table.columns.start[row], table.columns.start[row + 1]):
                above = depth[table.columns.item[k]]
                add_multiple(total, table.value[k], path[above, : above + 1])
            out[reading] = a.scale[reading] ** 2 * _squared_length(total)


@vectorised
def _add_row(target: Floats, i: int, factor: float, source: Floats, j: int) -> None:
    for b in range(BLOCK):
        target[i, b] += factor * source[j, b]


@kernel
def solve_forward(r: Sparse, x: Floats) -> None:
    """Divide `BLOCK` columns by the transpose of R, in place."""
    start, column = r.columns
    for j in range(len(x)):
        if _squared_length(x[j]) != 0:
            for b in range(BLOCK):
                x[j, b] /= r.value[start[j]]
            for k in range(start[j] + 1, start[j + 1]):
                _add_row(x, column[k], -r.value[k], x, j)


@kernel
def solve_backward(r: Sparse, x: Floats) -> None:
    """Divide `BLOCK` columns by R, in place."""
    start, column = r.columns
    for j in range(len(x) - 1, -1, -1):
        for k in range(start[j] + 1, start[j + 1]):
            _add_row(x, j, -r.value[k], x, column[k])
        for b in range(BLOCK):
            x[j, b] /= r.value[start[j]]


@inner
def _read_one(a: Readings, i: int, x: Floats, out: Floats) -> None:
    """Unscaled, into the first row of `out`."""
    start, column = a.table.columns
    fill(out[0], 0.0)
    for k in range(start[a.quantity[i]], start[a.quantity[i] + 1]):
        _add_row(out, 0, a.table.value[k], x, column[k])


@kernel
def read(a: Readings, x: Floats, out: Floats, scratch: Floats) -> None:
    """``out[b, i]`` is reading i at the states ``x[:, b]``. `scratch` is one row like x's."""
    for i in range(len(a.quantity)):
        _read_one(a, i, x, scratch)
        for b in range(BLOCK):
            out[b, i] = a.scale[i] * scratch[0, b]


@kernel
def multiply_gain(a: Readings, x: Floats, out: Floats, scratch: Floats) -> None:
    """Add ``A' (A x)`` to `out`."""
    start, column = a.table.columns
    for i in range(len(a.quantity)):
        _read_one(a, i, x, scratch)
        for k in range(start[a.quantity[i]], start[a.quantity[i] + 1]):
            _add_row(out, column[k], a.scale[i] ** 2 * a.table.value[k], scratch, 0)


@by_reference
class Covariances(NamedTuple):
    """The covariances among `readings`, solved for in blocks when first needed.

    Reading i is in block ``turn[i] // BLOCK``. A store is `BLOCK` rows of `stores`.
    """

    r: Sparse
    readings: Readings
    order: Ints  # the readings, those likely to be wanted together next to each other
    turn: Ints  # each reading's position in `order`
    stores: Floats
    store_of: Ints  # by block; -1 if it is in none
    block_in: Ints  # by store
    last_used: Ints  # by store
    x: Floats  # with one spare row
    tally: Ints


LOOKUPS, WORK, SOLVING = 0, 1, 2  # the last two in steps of about a nanosecond


@inlined
def _solve_block(c: Covariances, block: int, store: int) -> None:
    table, x = c.readings.table, c.x[:-1]
    for j in range(len(x)):
        fill(x[j], 0.0)
    for b, i in enumerate(c.order[block * BLOCK : (block + 1) * BLOCK]):
        quantity = c.readings.quantity[i]
        for k in range(table.columns.start[quantity], table.columns.start[quantity + 1]):
            x[table.columns.item[k], b] += c.readings.scale[i] * table.value[k]
    solve_forward(c.r, x)
    solve_backward(c.r, x)
    read(c.readings, x, c.stores[store * BLOCK : (store + 1) * BLOCK], c.x[-1:])
    c.tally[SOLVING] += BLOCK * (len(c.r.value) // 2 + 2 * len(x) + 3 * len(c.order))


@kernel
def load_block(c: Covariances, block: int) -> None:
    """Solve for a block's covariances, in the store that has gone unused the longest."""
    store = 0
    for other in range(len(c.last_used)):
        if c.last_used[other] < c.last_used[store]:
            store = other
    if c.block_in[store] >= 0:
        c.store_of[c.block_in[store]] = -1
    c.store_of[block], c.block_in[store] = store, block
    c.tally[LOOKUPS] += 1
    c.last_used[store] = c.tally[LOOKUPS]
    _solve_block(c, block, store)


@inlined
def look_up(c: Covariances, reading: int) -> int:
    """The row of `stores` that holds the reading's covariances, until the next call."""
    block = c.turn[reading] // BLOCK
    if c.store_of[block] < 0:
        load_block(c, block)
    c.tally[LOOKUPS] += 1
    c.last_used[c.store_of[block]] = c.tally[LOOKUPS]
    return int(c.store_of[block] * BLOCK + c.turn[reading] % BLOCK)
