"""Sparse Gaussian elimination modulo the prime."""

from typing import NamedTuple

from ckt_core.arrays import Ints, Lists
from ckt_core.kernels.field import add, inverse, mul, sub
from ckt_core.kernels.jit import inner, kernel
from ckt_core.kernels.references import by_reference
from ckt_core.kernels.rows import Rows

POOL, LINKS, STEPS, RANK, HALT = range(5)


@by_reference
class Matrix(NamedTuple):
    """Rows that grow in a shared pool. They hold no zeros."""

    start: Ints
    length: Ints
    room: Ints
    column: Ints
    value: Ints


@by_reference
class Columns(NamedTuple):
    """For each column, a chain of every row that has held it, and how many open rows do now."""

    height: Ints
    first: Ints
    row: Ints
    next: Ints
    waiting: Ints  # columns not yet eliminated
    slot: Ints  # scratch: where the pivot row holds each column, else -1
    mark: Ints  # scratch: the last step whose row held each column


@by_reference
class Factors(NamedTuple):
    """The pivots in order, and each step ``row -= factor * pivot``."""

    pivot_row: Ints
    pivot_column: Ints
    pivot_inverse: Ints
    is_pivot: Ints
    step_row: Ints
    step_pivot: Ints
    step_factor: Ints
    used: Ints  # indexed by POOL, LINKS, STEPS and RANK; and by HALT, which another thread may set


@kernel
def eliminate(
    rows: Rows, place: Ints, tier: Ints, track: bool, a: Matrix, by: Columns, lu: Factors
) -> bool:
    """Eliminate every column, sparsest first. Returns False if out of room, or halted.

    `place` renames the columns, adding up those that share a name and dropping those at -1.
    Pivots come from the lowest `tier`, so the pivot rows are a greedy basis. With `track`, row
    ``r`` gets a unit entry in column ``width + r``, and the rows that are left over end as a
    basis of the dependencies.
    """
    _load(rows, place, track, a, by, lu.used)
    left, limit = len(by.height), 1
    while left > 0:
        kept, least = 0, len(tier)
        for i in range(left):
            column = by.waiting[i]
            if by.height[column] > limit:
                by.waiting[kept] = column
                kept += 1
            elif by.height[column] > 0 and not _pivot(column, tier, a, by, lu):
                return False
        for i in range(kept):
            least = min(least, by.height[by.waiting[i]])
        if 16 * (left - kept) <= left or least > limit:
            limit = max(least, limit) * 9 // 8 + 1
        left = kept
    return True


@inner
def _enter(row: int, column: int, by: Columns, used: Ints) -> None:
    if column < len(by.height):
        link = used[LINKS]
        used[LINKS] += 1
        by.row[link], by.next[link], by.first[column] = row, by.first[column], link
        by.height[column] += 1


@inner
def _load(rows: Rows, place: Ints, track: bool, a: Matrix, by: Columns, used: Ints) -> None:
    start, old_column = rows.columns
    for row in range(len(a.start)):
        first = top = end = used[POOL]
        for j in range(start[row], start[row + 1]):
            column = place[old_column[j]]
            if column >= 0:
                if by.slot[column] < 0:
                    by.slot[column], a.column[end], a.value[end] = end, column, 0
                    end += 1
                a.value[by.slot[column]] = add(a.value[by.slot[column]], rows.value[j])
        for j in range(first, end):
            by.slot[a.column[j]] = -1
            if a.value[j] != 0:
                a.column[top], a.value[top] = a.column[j], a.value[j]
                _enter(row, a.column[top], by, used)
                top += 1
        if track:
            a.column[top], a.value[top] = len(by.height) + row, 1
            top += 1
        a.start[row], a.length[row], a.room[row] = first, top - first, top - first
        used[POOL] = top


@inner
def _entry(a: Matrix, row: int, column: int) -> int:
    for j in range(a.start[row], a.start[row] + a.length[row]):
        if a.column[j] == column:
            return int(a.value[j])
    return 0


@inner
def _pivot(column: int, tier: Ints, a: Matrix, by: Columns, lu: Factors) -> bool:
    """Clear `column` from the open rows with the shortest one of the lowest tier."""
    pivot, best, link = -1, 0, by.first[column]
    while link >= 0:
        row, link = by.row[link], by.next[link]
        cost = (tier[row] << 32) + a.length[row]
        if not lu.is_pivot[row] and (pivot < 0 or cost < best) and _entry(a, row, column):
            pivot, best = row, cost
    rank, scale = lu.used[RANK], inverse(_entry(a, pivot, column))
    lu.pivot_row[rank], lu.pivot_column[rank], lu.pivot_inverse[rank] = pivot, column, scale
    lu.is_pivot[pivot], lu.used[RANK] = 1, rank + 1
    first, last = a.start[pivot], a.start[pivot] + a.length[pivot]
    for j in range(first, last):
        by.slot[a.column[j]] = j
        if a.column[j] < len(by.height):
            by.height[a.column[j]] -= 1
    link = by.first[column]
    while link >= 0:
        row, link = by.row[link], by.next[link]
        factor = 0 if lu.is_pivot[row] else mul(_entry(a, row, column), scale)
        if factor != 0:
            need, step = 2 * (a.length[row] + a.length[pivot]), lu.used[STEPS]
            if max(lu.used[POOL], lu.used[LINKS], step) + need > len(a.column) or lu.used[HALT]:
                return False
            lu.step_row[step], lu.step_pivot[step], lu.step_factor[step] = row, pivot, factor
            lu.used[STEPS] += 1
            _subtract(row, pivot, factor, a, by, lu.used)
    for j in range(first, last):
        by.slot[a.column[j]] = -1
    return True


@inner
def _subtract(row: int, pivot: int, factor: int, a: Matrix, by: Columns, used: Ints) -> None:
    """``row -= factor * pivot``, moving the row to the end of the pool if it outgrows its room."""
    step, top, fresh = used[STEPS], a.start[row], a.length[pivot]
    for j in range(a.start[row], a.start[row] + a.length[row]):
        column, value = a.column[j], a.value[j]
        if by.slot[column] >= 0:
            by.mark[column] = step
            fresh -= 1
            value = sub(value, mul(factor, a.value[by.slot[column]]))
        if value != 0:
            a.column[top], a.value[top] = column, value
            top += 1
        elif column < len(by.height):
            by.height[column] -= 1
    length = top - a.start[row]
    if length + fresh > a.room[row]:
        old, new = a.start[row], used[POOL]
        for j in range(length):
            a.column[new + j], a.value[new + j] = a.column[old + j], a.value[old + j]
        a.start[row], a.room[row], top = new, 2 * (length + fresh), new + length
        used[POOL] += a.room[row]
    for j in range(a.start[pivot], a.start[pivot] + a.length[pivot]):
        if by.mark[a.column[j]] != step:
            a.column[top], a.value[top] = a.column[j], sub(0, mul(factor, a.value[j]))
            _enter(row, a.column[j], by, used)
            top += 1
    a.length[row] = top - a.start[row]


@kernel
def complete_signatures(lu: Factors, y: Ints) -> None:
    """Given `y` on the rows that are not pivots and 0 on the others, make ``y.T @ H`` vanish."""
    for step in range(lu.used[STEPS] - 1, -1, -1):
        row, pivot, factor = lu.step_row[step], lu.step_pivot[step], lu.step_factor[step]
        for d in range(y.shape[1]):
            y[pivot, d] = sub(y[pivot, d], mul(factor, y[row, d]))


@kernel
def solve(a: Matrix, lu: Factors, reading: Ints, angles: Ints) -> None:
    """Set the pivot columns of `angles` so that the pivot rows give `reading`, which is spent."""
    for step in range(lu.used[STEPS]):
        row, pivot = lu.step_row[step], lu.step_pivot[step]
        reading[row] = sub(reading[row], mul(lu.step_factor[step], reading[pivot]))
    for i in range(lu.used[RANK] - 1, -1, -1):
        row, column = lu.pivot_row[i], lu.pivot_column[i]
        rest, angles[column] = reading[row], 0
        for j in range(a.start[row], a.start[row] + a.length[row]):
            rest = sub(rest, mul(a.value[j], angles[a.column[j]]))
        angles[column] = mul(rest, lu.pivot_inverse[i])


@kernel
def shorten(a: Matrix, holders: Lists, slot: Ints, tried: Ints, budget: int) -> int:
    """One pass that subtracts a multiple of one row from another wherever that shortens it.

    `holders` lists the rows that held each column before the pass, and `slot` is -1 throughout.
    Stops after about `budget` entries. Returns how many entries it saved.
    """
    saved = 0
    for row in range(len(a.start)):
        first, before = a.start[row], a.length[row]
        for j in range(first, first + before):
            slot[a.column[j]] = j
        j = first
        while j < first + a.length[row] and budget > 0:
            column = a.column[j]
            j += 1
            for other in holders.item[holders.start[column] : holders.start[column + 1]]:
                if other != row and tried[other] != row and a.length[other] < 2 * a.length[row]:
                    tried[other] = row
                    budget -= a.length[other]
                    _shorten_by(a, row, other, slot)
        for j in range(first, first + a.length[row]):
            slot[a.column[j]] = -1
        saved += before - a.length[row]
    return saved


@inner
def _shorten_by(a: Matrix, row: int, other: int, slot: Ints) -> None:
    """Try the ratio that most of the shared columns have, found by a majority vote."""
    first, last = a.start[other], a.start[other] + a.length[other]
    shared = votes = cancelled = mine = theirs = 0
    for j in range(first, last):
        shared += slot[a.column[j]] >= 0
    if 2 * shared <= last - first:
        return
    for j in range(first, last):
        at = slot[a.column[j]]
        if at >= 0:
            if votes == 0:
                mine, theirs = a.value[at], a.value[j]
            votes += 1 if mul(a.value[at], theirs) == mul(a.value[j], mine) else -1
    for j in range(first, last):
        at = slot[a.column[j]]
        if at >= 0:
            cancelled += mul(a.value[at], theirs) == mul(a.value[j], mine)
    if cancelled <= last - first - shared:
        return
    factor, top = mul(mine, inverse(theirs)), a.start[row]
    for j in range(first, last):
        at = slot[a.column[j]]
        if at >= 0:
            a.value[at] = sub(a.value[at], mul(factor, a.value[j]))
    for j in range(a.start[row], a.start[row] + a.length[row]):
        slot[a.column[j]] = -2  # shared or not, it is no new column
        if a.value[j] != 0:
            a.column[top], a.value[top], slot[a.column[j]] = a.column[j], a.value[j], top
            top += 1
    for j in range(first, last):
        if slot[a.column[j]] == -2:
            slot[a.column[j]] = -1
        elif slot[a.column[j]] == -1:
            a.column[top], a.value[top] = a.column[j], sub(0, mul(factor, a.value[j]))
            slot[a.column[j]] = top
            top += 1
    a.length[row] = top - a.start[row]
