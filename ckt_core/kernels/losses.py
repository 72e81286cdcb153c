"""The small losses that a drop or an outage makes blind, read off the signatures of a tableau.

Either change moves the signatures along a dependency or two, and a loss that it makes blind holds
one of their rows. A branch has two rows of its own, of which one is in: see `Redundancy`.
"""

from typing import NamedTuple

from ckt_core.arrays import Ints, Lists, Mask
from ckt_core.kernels.field import add, mul, sub
from ckt_core.kernels.jit import inner, kernel
from ckt_core.kernels.references import by_reference
from ckt_core.kernels.tableau import (
    SIZE,
    Tableau,
    clear,
    divide_slopes,
    express,
    find_dependency,
    note_slopes,
    reading_of,
    shift,
    stand_in,
    weight_of,
)

SAFE, METER, CLOSED = range(3)
SINGLE, UNIT, EVERYTHING = -1, -2, -3  # marks in place of a slope
EMPTY, MIXED = -(2**62), 2**62
LEAST_SLOTS = 4096
FEW_SOLVES = 3


@by_reference
class Threats(NamedTuple):
    """What may be lost, and room to test it."""

    role: Ints  # by row: SAFE, a METER that may fail, or CLOSED for a branch that may go out
    to_open: int  # how far a branch's open row is past its closed one
    units: Lists  # those narrower than the signatures
    units_of: Lists  # by row
    tested: Ints  # by unit; 0 between uses
    matrix: Ints
    after: Ints  # by row: the slope after the change; EMPTY between uses
    key: Ints  # a hash table of slopes after the change
    before: Ints  # by slot: the one slope that its meters had before, EMPTY or MIXED
    found: Ints  # rows or units
    meters: Ints
    extra: Ints  # by row; 0 between uses


@inner
def _slot(key: Ints, slots: int, slope: int) -> int:
    slot = slope & (slots - 1)
    while key[slot] != EMPTY and key[slot] != slope:
        slot = (slot + 1) & (slots - 1)
    return slot


@inner
def _newly_paired(t: Tableau, w: Threats, end: int) -> tuple[int, int]:
    """Write to ``found`` the rows that share a slope with a member after the change, and first
    those that it makes proportional to some meter. Returns how many are first, and how many all."""
    key, after, slots, hits, kept = w.key, w.after, LEAST_SLOTS, 0, 0
    while slots < 4 * end:
        slots *= 2
    key[:slots] = EMPTY
    for row in t.member[:end]:
        if after[row] >= 0 and w.role[row] != SAFE:
            slot = _slot(key, slots, after[row])
            key[slot], w.before[slot] = after[row], EMPTY
    old = t.slope
    for row in range(len(after) - w.to_open):
        slope = old[row] if after[row] == EMPTY else after[row]
        if key[slope & (slots - 1)] == EMPTY:
            continue
        slot = _slot(key, slots, slope)
        if key[slot] != EMPTY and w.role[row] != SAFE:
            w.found[hits], after[row] = row, slope
            hits += 1
            if w.role[row] == METER and w.before[slot] != t.slope[row]:
                w.before[slot] = t.slope[row] if w.before[slot] == EMPTY else MIXED
    for i in range(hits):
        row = w.found[i]
        before = w.before[_slot(key, slots, after[row])]
        if before != EMPTY and before != t.slope[row]:
            w.found[i], w.found[kept] = w.found[kept], row
            kept += 1
    return kept, hits


@inner
def _forget(after: Ints, rows: Ints) -> None:
    for row in rows:
        after[row] = EMPTY


@inner
def _extends(signature: Ints, matrix: Ints, row: int, rank: int, width: int) -> bool:
    """Reduce a signature by the first `rank` rows of `matrix`, and say whether anything is left.

    The coordinates are random, so each pivot may be taken from the next one.
    """
    for d in range(width):
        matrix[rank, d] = signature[row, d]
    for r in range(rank):
        mine, theirs = matrix[rank, r], matrix[r, r]
        for d in range(r + 1, width):
            matrix[rank, d] = sub(mul(matrix[rank, d], theirs), mul(matrix[r, d], mine))
    return bool(matrix[rank, rank] != 0)


@inner
def _is_blind(signature: Ints, matrix: Ints, rows: Ints, root: int) -> bool:
    """Whether the signatures of the other `rows` span that of `root`."""
    rank, width = 0, 1
    for row in rows:
        width += signature[row, 0] != 0 and row != root
    for row in rows:
        if signature[row, 0] != 0 and row != root:
            rank += _extends(signature, matrix, row, rank, width)
    return not _extends(signature, matrix, root, rank, width)


@inner
def _is_dependent(signature: Ints, matrix: Ints, rows: Ints) -> bool:
    rank = 0
    while rank < len(rows) and _extends(signature, matrix, rows[rank], rank, len(rows)):
        rank += 1
    return rank < len(rows)


@kernel
def mark_dependent(signature: Ints, matrix: Ints, units: Lists, out: Mask) -> None:
    for unit in range(len(out)):
        rows = units.item[units.start[unit] : units.start[unit + 1]]
        out[unit] = _is_dependent(signature, matrix, rows)


@inner
def _blind_units(t: Tableau, w: Threats, end: int, root: int) -> int:
    """Write to ``found`` the blind units that hold a member, or the first that hides a `root`."""
    start, unit_of, count = w.units_of.start, w.units_of.item, 0
    for row in t.member[:end]:
        for unit in unit_of[start[row] : start[row + 1]]:
            if row != root and not w.tested[unit] and (root < 0 or count == 0):
                w.tested[unit], w.found[count] = 1, unit
                rows = w.units.item[w.units.start[unit] : w.units.start[unit + 1]]
                if root < 0:
                    count += _is_dependent(t.signature, w.matrix, rows)
                else:
                    count += _is_blind(t.signature, w.matrix, rows, root)
    for row in t.member[:end]:
        for unit in unit_of[start[row] : start[row + 1]]:
            w.tested[unit] = 0
    return count


@inner
def _minor(signature: Ints, a: int, b: int) -> int:
    return sub(mul(signature[a, 0], signature[b, 1]), mul(signature[a, 1], signature[b, 0]))


@inner
def _survives_outage(t: Tableau, root: int, closed: int, opened: int) -> bool:
    """Some angles show only in `root` and a closed row. Does the open row see them too?"""
    readings = t.signature[closed, 0], sub(0, t.signature[root, 0]), 0
    return reading_of(t, opened, (root, closed, root), readings, t.tally[SIZE]) != 0


@inner
def _survives_outage_and_meter(t: Tableau, w: Threats, root: int, closed: int, rows: Ints) -> bool:
    """The same for `root`, a closed row and each meter of `rows` that the change pairs with it.

    Beyond the first few meters, the open row's whole dependency is quicker than a solve for each.
    """
    y, extra, first, opened = t.signature, w.extra, t.tally[SIZE], closed + w.to_open
    end, solves, fine = first, 0, True
    for row in rows:
        if fine and w.after[row] == w.after[closed] and t.slope[row] != t.slope[closed]:
            a, b, c = _minor(y, closed, row), _minor(y, row, root), _minor(y, root, closed)
            solves += 1
            if solves <= FEW_SOLVES:
                fine = reading_of(t, opened, (root, closed, row), (a, b, c), first) != 0
                continue
            if end == first:
                end = express(t, opened, first)
                for j in range(first, end):
                    extra[t.member[j]] = t.weight[j]
            fine = add(add(mul(a, extra[root]), mul(b, extra[closed])), mul(c, extra[row])) != 0
    for row in t.member[first:end]:
        extra[row] = 0
    return fine


@inner
def _survives_pairs(t: Tableau, w: Threats, root: int, singles: int, outages: bool) -> bool:
    y, end = t.signature, find_dependency(t, root)
    scale = weight_of(t, root, 0, end)
    for j in range(end):
        t.top[j] = sub(mul(y[t.member[j], 1], scale), mul(y[root, 1], t.weight[j]))
        t.bottom[j] = sub(mul(y[t.member[j], 0], scale), mul(y[root, 0], t.weight[j]))
    divide_slopes(t, end, w.after)
    paired, hits = _newly_paired(t, w, end)
    fine, meters = True, 0
    for row in w.found[:hits]:
        w.meters[meters] = row
        meters += w.role[row] == METER
    for row in w.found[:paired]:
        if w.role[row] == METER:
            fine &= singles < 2
        elif fine and outages:
            fine = _survives_outage_and_meter(t, w, root, row, w.meters[:meters])
    _forget(w.after, w.found[:hits])
    _forget(w.after, t.member[:end])
    return fine


@inner
def _alike(slope: Ints, root: int, out: Ints) -> int:
    """Write out the other rows with the slope of `root`. Most often there are none."""
    mine, total, count = slope[root], 0, 0
    for row in range(len(slope)):
        total += slope[row] == mine
    for row in range(len(slope) if total > 1 else 0):
        if slope[row] == mine and row != root:
            out[count] = row
            count += 1
    return count


@kernel
def stays_known(
    t: Tableau, w: Threats, root: int, units: bool, singles: int, outages: bool
) -> bool:
    """Whether the other rows determine `root` after each small loss that the arguments allow.

    Those are: one unit; up to two single meters; an outage with up to one meter.
    """
    if t.slope[root] < 0:
        return False
    alike = _alike(t.slope[: len(t.slope) - w.to_open], root, w.found) if singles or outages else 0
    for row in w.found[:alike]:
        if w.role[row] == METER and singles > 0:
            return False
    for row in w.found[: alike * outages]:
        if w.role[row] == CLOSED and not _survives_outage(t, root, row, row + w.to_open):
            return False
    if units and _blind_units(t, w, find_dependency(t, root), root) > 0:
        return False
    return singles + outages < 2 or _survives_pairs(t, w, root, singles, outages)


@inner
def _emit(out: Ints, count: int, closed: int, name: int, mark: int) -> int:
    out[count, 0], out[count, 1], out[count, 2] = closed, name, mark
    return count + 1


@inner
def _list_blind(
    t: Tableau, w: Threats, end: int, singles: int, closed: int, out: Ints, count: int
) -> int:
    if singles == 0:
        for unit in w.found[: _blind_units(t, w, end, -1)]:
            count = _emit(out, count, closed, unit, UNIT)
        return count
    for row in t.member[:end]:
        if t.signature[row, 0] == 0 and t.slope[row] >= 0 and w.role[row] == METER:
            count = _emit(out, count, closed, row, SINGLE)
    if singles > 1:
        note_slopes(t, end, w.after)
        paired, hits = _newly_paired(t, w, end)
        for row in w.found[:paired]:
            if w.role[row] == METER:
                count = _emit(out, count, closed, row, w.after[row])
        _forget(w.after, w.found[:hits])
        _forget(w.after, t.member[:end])
    return count


@kernel
def open_each(
    t: Tableau, w: Threats, singles: int, lines: Ints, splits: Mask, amounts: Ints, out: Ints
) -> tuple[int, int]:
    """Open each branch of `lines` in turn, list what is blind then, and close it again.

    It lists up to two `singles` or, if that is 0, the units. A line of `out` holds the closed row,
    a meter or unit, and a mark: two meters with one slope for a mark are blind together. An outage
    that `splits` an island may lower the rank. ``amounts[0]`` is random. Returns how many branches
    it did before `out` was too full, and the lines written.
    """
    count = 0
    for job in range(len(lines)):
        if count + 3 * len(t.state) + len(w.tested) > len(out):
            return job, count
        closed = lines[job]
        if t.slope[closed] < 0 and not splits[job]:  # no dependency changes, but the rank may fall
            if reading_of(t, closed + w.to_open, (closed, closed, closed), (1, 0, 0), 0) == 0:
                count = _emit(out, count, closed, 0, EVERYTHING)
            continue
        first, middle = 0, express(t, closed + w.to_open, 0)
        end = middle
        if not splits[job] and weight_of(t, closed, 0, middle) == 0:
            first, end = middle, express(t, stand_in(t, closed), middle)
        shift(t, 0, middle, amounts[0], 1)
        clear(t, closed, first, end, amounts[1])  # nothing, on a bridge
        count = _list_blind(t, w, end, singles, closed, out, count)
        shift(t, first, end, amounts[1], 1)
        shift(t, 0, middle, amounts[0], -1)
    return len(lines), count
