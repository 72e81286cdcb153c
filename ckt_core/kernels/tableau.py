"""Signatures that stay exact while rows come and go, on one factorisation.

The rows that are in are a basis and some *spare* rows. Each other row has one dependency with the
basis, found by a sparse solve. Adding a random multiple of it to the signatures takes that row in.
Subtracting the multiple that clears a row's signature takes that row out. Either way they are again
uniformly random among the vectors y with ``y @ H = 0``, and only the dependency's rows change.
"""

from typing import NamedTuple

import numpy as np

from ckt_core.arrays import Ints, Lists, ints, zeros
from ckt_core.kernels.field import PRIME, add, divide, inverse, mul, sub
from ckt_core.kernels.jit import inner, kernel
from ckt_core.kernels.rows import Rows

OUT, SPARE, BASIC = range(3)
EXCHANGES, EFFORT, THROUGH, SIZE, ENTERING = range(5)
BLOCK = 32


class Solver(NamedTuple):
    """The factors as a graph whose weighted edges lead from lower nodes to higher ones.

    The first `inputs` nodes are the rows of the factorised basis. The angles follow, and then the
    other rows. Readings flow along `forward`, and the weights of a dependency along `backward`.
    """

    forward: Rows
    backward: Rows
    inputs: int
    node: Ints  # by row
    row: Ints  # by node; -1 for an angle
    value: Ints  # by node; 0 between uses
    busy: Ints  # by block of nodes: whether it may hold a value


class Exchanges(NamedTuple):
    """The changes of basis since the factorisation. Each has a dependency that is -1 on `left`."""

    dependencies: Rows
    left: Ints
    entered: Ints


class Tableau(NamedTuple):
    solver: Solver
    log: Exchanges
    state: Ints  # by row: OUT, SPARE or BASIC
    spot: Ints  # by row: close numbers are close in the grid
    signature: Ints
    slope: Ints  # by row: equal for proportional signatures, and ``-1 - row`` for a zero one
    member: Ints  # the rows of the dependencies at hand, end to end
    weight: Ints
    top: Ints  # scratch, as long as `member`
    bottom: Ints
    ratio: Ints
    tally: Ints  # the first SIZE members are a dependency THROUGH a row, with one spare: ENTERING


def new_tableau(solver: Solver, state: Ints, spot: Ints, signature: Ints) -> Tableau:
    size, scratch = len(state), np.empty((5, 2 * len(state) + 2), np.int64)
    log = Exchanges(Rows(Lists(zeros(65), zeros(size + 1)), zeros(size + 1)), zeros(64), zeros(64))
    member, weight, top, bottom, ratio = scratch
    slope, tally = zeros(size), ints([0, 0, -1, 0, 0])
    return Tableau(
        solver, log, state, spot, signature, slope, member, weight, top, bottom, ratio, tally
    )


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
def express(t: Tableau, row: int, first: int) -> int:
    """Write the dependency of a row with the basis to the members from `first`. Returns its end."""
    s, (start, member), weight = t.solver, t.log.dependencies.columns, t.log.dependencies.value
    value, busy = s.value, s.busy
    _put(s, row, 1)
    for block in range(len(busy) - 1 if s.node[row] >= s.inputs else -1, -1, -1):
        if busy[block]:
            for node in range(BLOCK * block + BLOCK - 1, BLOCK * block - 1, -1):
                if value[node] != 0:
                    _pour(s.backward, node, value[node], value, busy)
                    value[node] *= node < s.inputs
    for step in range(t.tally[EXCHANGES]):
        amount = value[s.node[t.log.left[step]]]
        for j in range(start[step], start[step + 1] if amount else 0):
            node = s.node[member[j]]
            value[node], busy[node // BLOCK] = add(value[node], mul(amount, weight[j])), 1
            t.tally[EFFORT] += 2
    t.tally[EFFORT] += t.tally[EXCHANGES]
    t.member[first], t.weight[first], end = row, PRIME - 1, first + 1
    for block in range(len(busy)):
        if busy[block]:
            busy[block] = 0
            for node in range(BLOCK * block, BLOCK * block + BLOCK):
                if value[node] != 0:
                    t.member[end], t.weight[end], value[node] = s.row[node], value[node], 0
                    end += 1
    return end


@inner
def stand_in(t: Tableau, row: int) -> int:
    """The nearest spare row that sees the angles which, in the basis, only `row` sees; or -1."""
    s, (start, member), weight = t.solver, t.log.dependencies.columns, t.log.dependencies.value
    value, busy, spot = s.value, s.busy, t.spot
    best = -1
    _put(s, row, 1)
    for step in range(t.tally[EXCHANGES] - 1, -1, -1):
        reading, left = 0, t.log.left[step]
        for j in range(start[step], start[step + 1]):
            if value[s.node[member[j]]] != 0:
                reading = add(reading, mul(weight[j], value[s.node[member[j]]]))
        value[s.node[t.log.entered[step]]] = 0
        if reading != 0:
            _put(s, left, reading)
            best = _nearer(spot, row, best, left) if t.state[left] == SPARE else best
    t.tally[EFFORT] += start[t.tally[EXCHANGES]]
    for block in range(len(busy)):
        if busy[block]:
            for node in range(BLOCK * block, BLOCK * block + BLOCK):
                if value[node] != 0:
                    _pour(s.forward, node, value[node], value, busy)
                    value[node], other = 0, s.row[node]
                    if node >= s.inputs and other >= 0 and t.state[other] == SPARE:
                        best = _nearer(spot, row, best, other)
            busy[block] = 0
    return best


@inner
def _nearer(spot: Ints, row: int, best: int, other: int) -> int:
    return other if best < 0 or abs(spot[other] - spot[row]) < abs(spot[best] - spot[row]) else best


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
    end, step, (start, member) = find_dependency(t, row), t.tally[EXCHANGES], t.log.dependencies[0]
    if step == len(t.log.left) or start[step] + end > len(member):
        return False
    clear(t, row, 0, end, amounts)
    note_slopes(t, end, t.slope)
    if t.state[row] == BASIC:
        scale = sub(0, inverse(weight_of(t, row, 0, end)))
        for j in range(end):
            member[start[step] + j] = t.member[j]
            t.log.dependencies.value[start[step] + j] = mul(t.weight[j], scale)
        start[step + 1] = start[step] + end
        t.log.left[step], t.log.entered[step] = row, t.tally[ENTERING]
        t.state[t.tally[ENTERING]], t.tally[EXCHANGES] = BASIC, step + 1
    t.state[row], t.tally[THROUGH] = OUT, -1
    return True
