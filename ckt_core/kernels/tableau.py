"""Signatures that stay exact while rows come and go, on one factorisation.

The rows that are in are a basis and some *spare* rows. Each other row has one dependency with the
basis, found by a sparse solve. Adding a random multiple of it to the signatures takes that row in.
Subtracting the multiple that clears a row's signature takes that row out. Either way they are again
uniformly random among the vectors y with ``y @ H = 0``, and only the dependency's rows change.
"""

from typing import NamedTuple

import numpy as np

from ckt_core.arrays import Ints, filled, ints, zeros
from ckt_core.kernels.field import PRIME, add, divide, inverse, mul, sub
from ckt_core.kernels.jit import inner, kernel
from ckt_core.kernels.references import by_reference
from ckt_core.kernels.rows import Rows

OUT, SPARE, BASIC = range(3)
STEPS, EFFORT, THROUGH, SIZE, ENTERING = range(5)
BLOCK = 32

Triple = tuple[int, int, int]


@by_reference
class Solver(NamedTuple):
    """The factors as a graph whose weighted edges lead from lower nodes to higher ones.

    The first `inputs` nodes are the rows of the factorised basis. The angles follow, and then the
    other rows. Readings flow along `forward`, which ends at the angles, and the weights of a
    dependency along `backward`.
    """

    forward: Rows
    backward: Rows
    inputs: int
    node: Ints  # by row
    row: Ints  # by node; -1 for an angle
    value: Ints  # by node; 0 between uses
    busy: Ints  # by block of nodes: whether it may hold a value


@by_reference
class Log(NamedTuple):
    """The steps since the factorisation, in each of which one row left the basis for another.

    A step has a dependency that is -1 on the row that left.
    """

    start: Ints  # by step: its first entry
    left: Ints
    entered: Ints
    reading: Ints  # by step; 0 between uses
    member: Ints  # by entry
    weight: Ints
    step: Ints
    earlier: Ints  # by entry: the one before with the same member, or -1


@by_reference
class Tableau(NamedTuple):
    solver: Solver
    log: Log
    latest: Ints  # by row: its last entry in the log, or -1
    state: Ints  # by row: OUT, SPARE or BASIC
    walk: Ints  # the rows in an order that follows the grid
    place: Ints  # by row: its place in `walk`
    signature: Ints
    slope: Ints  # by row: equal for proportional signatures, and ``-1 - row`` for a zero one
    member: Ints  # the rows of the dependencies at hand, end to end
    weight: Ints
    top: Ints  # scratch, as long as `member`
    bottom: Ints
    ratio: Ints
    tally: Ints  # the first SIZE members are a dependency THROUGH a row, with one spare: ENTERING


def new_tableau(solver: Solver, state: Ints, spot: Ints, signature: Ints) -> Tableau:
    """Rows whose `spot` is close are close in the grid. The slopes are yet to be worked out."""
    size, walk = len(state), np.argsort(spot, kind="stable")
    rows = filled(size, -1), state, walk, np.argsort(walk), signature, zeros(size)
    member, weight, top, bottom, ratio = np.empty((5, 2 * size + 2), np.int64)
    tally = ints([0, 0, -1, 0, 0])
    return Tableau(solver, Log(*zeros(8, 64)), *rows, member, weight, top, bottom, ratio, tally)


@inner
def _pour(edges: Rows, node: int, amount: int, value: Ints, busy: Ints) -> None:
    start, target = edges.columns
    for j in range(start[node], start[node + 1]):
        value[target[j]] = add(value[target[j]], mul(amount, edges.value[j]))
        busy[target[j] // BLOCK] = 1


@inner
def _put(s: Solver, row: int, amount: int) -> None:
    s.value[s.node[row]], s.busy[s.node[row] // BLOCK] = amount, 1


@inner
def _flow_back(s: Solver, last: int) -> None:
    """Pass weights down from each node above `last`. Only the inputs keep theirs."""
    backward, value, busy, inputs = s.backward, s.value, s.busy, s.inputs
    for block in range(len(busy) - 1, max(last, 0) // BLOCK - 1, -1):
        if busy[block]:
            for node in range(BLOCK * block + BLOCK - 1, max(BLOCK * block - 1, last), -1):
                if value[node] != 0:
                    _pour(backward, node, value[node], value, busy)
                    value[node] *= node < inputs


@inner
def _flow_on(s: Solver, end: int) -> None:
    """Pass readings up from each node below `end`."""
    forward, value, busy = s.forward, s.value, s.busy
    for block in range(end // BLOCK + 1):
        if busy[block]:
            for node in range(BLOCK * block, min(BLOCK * block + BLOCK, end)):
                if value[node] != 0:
                    _pour(forward, node, value[node], value, busy)


@inner
def _gather(s: Solver, member: Ints, weight: Ints, end: int) -> int:
    """Move the values of the nodes to the lists from `end` on. Returns their new end."""
    value, busy, row = s.value, s.busy, s.row
    for block in range(len(busy)):
        if busy[block]:
            busy[block] = 0
            for node in range(BLOCK * block, BLOCK * block + BLOCK):
                if value[node] != 0:
                    member[end], weight[end], value[node] = row[node], value[node], 0
                    end += 1
    return end


@inner
def _wipe(value: Ints, busy: Ints) -> None:
    for block in range(len(busy)):
        if busy[block]:
            busy[block] = 0
            for node in range(BLOCK * block, BLOCK * block + BLOCK):
                value[node] = 0


@inner
def _read_back(t: Tableau, row: int, reading: int, before: int) -> None:
    """Hand the reading of a row to each step `before` this one for which it was in the basis."""
    log, entry, effort = t.log, t.latest[row], 0
    while entry >= 0:
        step, effort = log.step[entry], effort + 2
        if step < before:
            log.reading[step] = add(log.reading[step], mul(log.weight[entry], reading))
            if log.entered[step] == row:
                break
        entry = log.earlier[entry]
    t.tally[EFFORT] += effort
    if entry < 0:
        _put(t.solver, row, reading)


@inner
def _rewind(t: Tableau, rows: Triple, readings: Triple) -> int:
    """Give the factorised basis its readings under the angles that, in the present one, only `rows`
    see. Returns a row that has left the basis, is spare and sees them, or -1."""
    log, steps, seen = t.log, t.tally[STEPS], -1
    for i in range(3):
        if readings[i] != 0 and t.state[rows[i]] == BASIC:
            _read_back(t, rows[i], readings[i], steps)
    for step in range(steps - 1, -1, -1):
        if log.reading[step] != 0:
            _read_back(t, log.left[step], log.reading[step], step)
            log.reading[step] = 0
            seen = log.left[step] if t.state[log.left[step]] == SPARE else seen
    t.tally[EFFORT] += steps
    return seen


@inner
def express(t: Tableau, row: int, first: int) -> int:
    """Write the dependency of a row with the basis to the members from `first`. Returns its end."""
    s, start, member, weight = t.solver, t.log.start, t.log.member, t.log.weight
    value, busy, node_of, left, effort = s.value, s.busy, s.node, t.log.left, t.tally[STEPS]
    _put(s, row, 1)
    if node_of[row] >= s.inputs:
        _flow_back(s, -1)
    for step in range(t.tally[STEPS]):
        amount = value[node_of[left[step]]]
        for j in range(start[step], start[step + 1] if amount else 0):
            node, effort = node_of[member[j]], effort + 2
            value[node], busy[node // BLOCK] = add(value[node], mul(amount, weight[j])), 1
    t.tally[EFFORT] += effort
    t.member[first], t.weight[first] = row, PRIME - 1
    return _gather(s, t.member, t.weight, first + 1)


@inner
def stand_in(t: Tableau, row: int) -> int:
    """A spare row close by that sees the angles which, in the basis, only `row` sees; or -1."""
    s, state, walk, here = t.solver, t.state, t.walk, t.place[row]
    (start, source), weight, value, node_of = s.backward.columns, s.backward.value, s.value, s.node
    found = _rewind(t, (row, row, row), (1, 0, 0))
    if found < 0:
        _flow_on(s, len(s.forward.columns.start) - 1)
    for step in range(2 * len(walk) if found < 0 else 0):
        place = here + (step // 2 if step % 2 else -1 - step // 2)
        if 0 <= place < len(walk) and state[walk[place]] == SPARE:
            node, reading = node_of[walk[place]], 0
            for j in range(start[node], start[node + 1] if node >= s.inputs else 0):
                reading = add(reading, mul(weight[j], value[source[j]]))
            if reading != 0:
                found = walk[place]
                break
    _wipe(value, s.busy)
    return found


@inner
def reading_of(t: Tableau, row: int, rows: Triple, readings: Triple, first: int) -> int:
    """What an open row reads under the angles that only `rows` see, with these `readings`.

    The two halves of a solve are sparse and meet at the inputs, where a whole one is dense. It uses
    the members from `first`.
    """
    s = t.solver
    _put(s, row, 1)
    _flow_back(s, s.inputs - 1)
    end = _gather(s, t.member, t.weight, first)
    _rewind(t, rows, readings)
    _flow_on(s, s.inputs)
    reading = 0
    for j in range(first, end):
        reading = add(reading, mul(t.weight[j], s.value[s.node[t.member[j]]]))
    _wipe(s.value, s.busy)
    return reading


@kernel
def find_dependency(t: Tableau, row: int) -> int:
    """Make the first members a dependency that holds `row`. Returns its size, or 0 if none does."""
    if t.tally[THROUGH] != row:
        entering = row if t.state[row] == SPARE else stand_in(t, row)
        t.tally[SIZE] = 0 if entering < 0 else express(t, entering, 0)
        t.tally[THROUGH], t.tally[ENTERING] = row, entering
    return int(t.tally[SIZE])


@inner
def weight_of(t: Tableau, row: int, first: int, end: int) -> int:
    for j in range(first, end):
        if t.member[j] == row:
            return int(t.weight[j])
    return 0


@inner
def shift(t: Tableau, first: int, end: int, amounts: Ints, sign: int) -> None:
    """Add `amounts` of a dependency to the signatures, or with a `sign` of -1 subtract them."""
    signature = t.signature
    for j in range(first, end):
        row, weight = t.member[j], t.weight[j] if sign > 0 else sub(0, t.weight[j])
        for d in range(len(amounts)):
            signature[row, d] = add(signature[row, d], mul(weight, amounts[d]))


@inner
def clear(t: Tableau, row: int, first: int, end: int, amounts: Ints) -> None:
    """Subtract the `amounts` of a dependency that make the signature of `row` zero."""
    scale = inverse(weight_of(t, row, first, end))
    for d in range(len(amounts)):
        amounts[d] = mul(t.signature[row, d], scale)
    shift(t, first, end, amounts, -1)


@inner
def divide_slopes(t: Tableau, end: int, slope: Ints) -> None:
    """Give each of the members the slope ``top / bottom``."""
    for j in range(end):
        if t.bottom[j] == 0:
            t.top[j], t.bottom[j] = 0, 1
    divide(t.top[:end], t.bottom[:end], t.ratio)
    for j in range(end):
        slope[t.member[j]] = t.ratio[j] if t.ratio[j] else -1 - t.member[j]


@kernel
def note_slopes(t: Tableau, end: int, slope: Ints) -> None:
    """Work out the slopes of the members from their signatures."""
    for j in range(end):
        t.top[j], t.bottom[j] = t.signature[t.member[j], 1], t.signature[t.member[j], 0]
    divide_slopes(t, end, slope)


@kernel
def take_in(t: Tableau, row: int, amounts: Ints) -> None:
    """Add a row that the basis spans. `amounts` must be fresh random numbers."""
    end = express(t, row, 0)
    shift(t, 0, end, amounts, 1)
    note_slopes(t, end, t.slope)
    t.state[row], t.tally[THROUGH] = SPARE, -1


@kernel
def take_out(t: Tableau, row: int, amounts: Ints) -> bool:
    """Drop a row whose signature is not zero. Returns False if the log has no room for that."""
    end, log, step = find_dependency(t, row), t.log, t.tally[STEPS]
    if log.start[step] + end >= len(log.member):
        return False
    clear(t, row, 0, end, amounts)
    note_slopes(t, end, t.slope)
    if t.state[row] == BASIC:
        scale = sub(0, inverse(weight_of(t, row, 0, end)))
        for j in range(end):
            entry, member = log.start[step] + j, t.member[j]
            log.member[entry], log.weight[entry] = member, mul(t.weight[j], scale)
            log.step[entry], log.earlier[entry], t.latest[member] = step, t.latest[member], entry
        log.start[step + 1] = log.start[step] + end
        log.left[step], log.entered[step] = row, t.tally[ENTERING]
        t.state[t.tally[ENTERING]], t.tally[STEPS] = BASIC, step + 1
    t.state[row], t.tally[THROUGH] = OUT, -1
    return True
