"""Exact searches for small losses that blind the estimator, on the actual reactances.

Both work on *checks*: linear dependencies among the meters' rows. What a change of angles does to
the readings satisfies every check, so it never shows in exactly one meter of a check. While some
check meets the lost meters in that way, one of its other meters must be lost too. Branching on
which one, with those tried before held fixed, visits every critical tuple once.
"""

from typing import NamedTuple

from ckt_core.arrays import Ints, Lists, filled, zeros
from ckt_core.kernels.field import Span, absorb, add, first_nonzero, mul, new_span
from ckt_core.kernels.jit import inner, kernel
from ckt_core.kernels.references import by_reference
from ckt_core.kernels.rows import Rows

BLIND = -1
EXHAUSTED, STOPPED, FOUND = 0, 1, 2  # how the search from one root ended
NODES, SETS = 0, 1
NEVER = 2**40
MAX_OPTIONS = 2**22


class Checks(NamedTuple):
    """A basis of the dependencies, shortest first."""

    rows: Rows
    through: Lists  # the checks that hold each meter


@by_reference
class Loss(NamedTuple):
    """The lost meters, and room to find a check that they break."""

    meter: Ints
    position: Ints  # each meter's place in `meter`, else -1
    cursor: Ints
    span: Span
    total: Ints  # by meter, 0 between uses
    support: Ints


@by_reference
class Tree(NamedTuple):
    """The path of a depth-first search. Depth ``d`` tries ``option[first[d]:first[d + 1]]``."""

    option: Ints
    first: Ints
    next: Ints
    barred: Ints  # by option: an earlier branch has covered it
    tally: Ints  # indexed by NODES and SETS
    halt: Ints  # another thread sets its one entry to end the search


@by_reference
class Packing(NamedTuple):
    hits: Ints  # by check: its lost meters
    lonely: Ints  # the checks with one hit
    left: Ints  # by meter: the weight that no check has claimed


def new_loss(meters: int, width: int) -> Loss:
    return Loss(
        zeros(width), filled(meters, -1), zeros(width), new_span(width), *zeros(2, meters + 1)
    )


def new_tree(choices: int, depth: int, halt: Ints) -> Tree:
    room = min(choices * (depth + 1), MAX_OPTIONS) + choices + 1
    return Tree(zeros(room), zeros(depth + 3), zeros(depth + 3), zeros(choices), zeros(2), halt)


@kernel
def find_check(checks: Checks, loss: Loss, count: int, probe: Ints) -> int:
    """Find a dependency that equals `probe` on the first lost meters and is 0 on the other ones.

    Writes its surviving meters to ``loss.support`` and returns their number. If there is none,
    the survivors do not determine that combination of readings, and the result is `BLIND`.
    """
    span, (start, column), value = loss.span, checks.rows.columns, checks.rows.value
    through, rank = checks.through, 0
    for i in range(count):
        span.vector[0, i] = probe[i] if i < len(probe) else 0
        loss.cursor[i], loss.position[loss.meter[i]] = through.start[loss.meter[i]], i
    while rank >= 0 and first_nonzero(span.vector, 0, count) >= 0:
        check = _next_check(through, loss, count)
        if check == NEVER:
            rank = BLIND
        else:
            span.vector[rank + 1, :count] = 0
            for j in range(start[check], start[check + 1]):
                if loss.position[column[j]] >= 0:
                    span.vector[rank + 1, loss.position[column[j]]] = value[j]
            rank = absorb(span, rank, count, check)
    for i in range(rank):
        check, share = span.member[i], span.vector[0, count + i]
        for j in range(start[check], start[check + 1] if share else 0):
            loss.total[column[j]] = add(loss.total[column[j]], mul(share, value[j]))
    size = 0
    for check in span.member[: max(rank, 0)]:
        for meter in column[start[check] : start[check + 1]]:
            if loss.total[meter] != 0 and loss.position[meter] < 0:
                loss.support[size] = meter
                size += 1
            loss.total[meter] = 0
    for meter in loss.meter[:count]:
        loss.position[meter] = -1
    return BLIND if rank == BLIND else size


@inner
def _next_check(through: Lists, loss: Loss, count: int) -> int:
    """Merge the lost meters' lists of checks: the shortest one not yet given, or NEVER."""
    check = NEVER
    for i in range(count):
        if loss.cursor[i] < through.start[loss.meter[i] + 1]:
            check = min(check, through.item[loss.cursor[i]])
    for i in range(count):
        if loss.cursor[i] < through.start[loss.meter[i] + 1]:
            loss.cursor[i] += through.item[loss.cursor[i]] == check
    return check


@inner
def _report(tree: Tree, depth: int, out: Lists) -> bool:
    """Append the options taken down to `depth`. Returns False if `out` is full."""
    sets = tree.tally[SETS]
    top = out.start[sets]
    if sets + 1 == len(out.start) or top + depth > len(out.item):
        return False
    for d in range(depth):
        out.item[top + d] = tree.option[tree.next[d] - 1]
    out.start[sets + 1], tree.tally[SETS] = top + depth, sets + 1
    return True


@inner
def _plant(tree: Tree, root: int) -> None:
    tree.option[0], tree.first[0], tree.first[1], tree.next[0] = root, 0, 1, 0


@inner
def _take_next(tree: Tree, depth: int, halt: bool) -> int:
    """The next option at `depth`, now barred; or -1 after lifting the bars set at this depth."""
    if not halt and tree.next[depth] < tree.first[depth + 1]:
        option = tree.option[tree.next[depth]]
        tree.next[depth] += 1
        tree.barred[option] = 1
        tree.tally[NODES] += 1
        return int(option)
    for option in tree.option[tree.first[depth] : tree.next[depth]]:
        tree.barred[option] = 0
    return -1


@inner
def _must_stop(tree: Tree, last_node: int, options: int) -> bool:
    full = options + len(tree.barred) > len(tree.option)
    return bool(full or tree.tally[NODES] > last_node or tree.halt[0])


@kernel
def search_meters(
    checks: Checks,
    weight: Ints,
    lower: Ints,
    roots: Ints,
    limit: int,
    first_only: bool,
    budget: int,
    loss: Loss,
    tree: Tree,
    packing: Packing,
    ended: Ints,
    out: Lists,
) -> None:
    """From each root, list blind sets of weight up to `limit`, within `budget` nodes a root.

    They include every critical tuple that holds the root and no meter whose `lower` bound exceeds
    `limit`. A root that is exhausted has that bound raised, so later roots leave it out.
    """
    for job in range(len(roots)):
        _plant(tree, roots[job])
        depth, room, end, stop = 0, limit, EXHAUSTED, tree.tally[NODES] + budget
        while depth >= 0:
            if tree.next[depth] > tree.first[depth]:
                room += _hit(checks, packing, weight, loss.meter[depth], -1)
            meter = _take_next(tree, depth, end != EXHAUSTED)
            if meter < 0:
                depth -= 1
                continue
            loss.meter[depth] = meter
            room += _hit(checks, packing, weight, meter, 1)
            first = tree.first[depth + 1]
            if _must_stop(tree, stop, first):
                end = STOPPED
                continue
            size = _meter_options(
                checks, weight, lower, limit, room, depth + 1, loss, tree, packing
            )
            if size > 0:
                depth += 1
                tree.next[depth], tree.first[depth + 1] = first, first + size
            elif size == BLIND:
                end = STOPPED if not _report(tree, depth + 1, out) else FOUND if first_only else end
        ended[job] = end
        if end == EXHAUSTED:
            lower[roots[job]] = limit + 1


@inner
def _hit(checks: Checks, packing: Packing, weight: Ints, meter: int, sign: int) -> int:
    """Lose a meter, or with `sign` -1 restore it. Returns the change in the weight to spare."""
    for check in checks.through.item[checks.through.start[meter] : checks.through.start[meter + 1]]:
        packing.hits[check] += sign
    return -sign * int(weight[meter])


@inner
def _meter_options(
    checks: Checks,
    weight: Ints,
    lower: Ints,
    limit: int,
    room: int,
    count: int,
    loss: Loss,
    tree: Tree,
    packing: Packing,
) -> int:
    """Write the fewest meters of which one must be lost next. Returns their number, or BLIND.

    Each lonely check claims as much weight as all its meters have left. The claims add up to a
    lower bound on what is still to be lost, and a meter's unclaimed weight comes on top.
    """
    (start, column), through, left = checks.rows.columns, checks.through, packing.left
    lonely = 0
    for lost in loss.meter[:count]:
        for check in through.item[through.start[lost] : through.start[lost + 1]]:
            if packing.hits[check] == 1:
                packing.lonely[lonely] = check
                lonely += 1
    if room < min(lonely, 1):
        return 0
    claimed = 0
    while claimed < lonely and room >= 0:
        check, claim = packing.lonely[claimed], NEVER
        for meter in column[start[check] : start[check + 1]]:
            if lower[meter] <= limit and not tree.barred[meter]:
                claim = min(claim, left[meter])
        for meter in column[start[check] : start[check + 1]]:
            left[meter] -= claim
        claimed, room = claimed + 1, room - claim
    best, fewest = loss.support[:0], NEVER
    for check in packing.lonely[: lonely if room >= 0 else 0]:
        meters, size = column[start[check] : start[check + 1]], 0
        for meter in meters:
            size += lower[meter] <= limit and not tree.barred[meter] and left[meter] <= room
        if size < fewest:
            best, fewest = meters, size
    if lonely == 0:
        size = find_check(checks, loss, count, weight[:1])
        if size == BLIND:
            return BLIND
        best = loss.support[:size]
    first, size = tree.first[count], 0
    for meter in best:
        if lower[meter] <= limit and not tree.barred[meter] and left[meter] <= room:
            tree.option[first + size] = meter
            size += 1
    for check in packing.lonely[:claimed]:
        for meter in column[start[check] : start[check + 1]]:
            left[meter] = weight[meter]
    return size


@by_reference
class Groups(NamedTuple):
    """Meters that fail together. Groups may overlap."""

    meters: Lists
    of_meter: Lists
    account: Ints  # which entry of the allowance a group's loss draws on


@kernel
def search_groups(
    checks: Checks,
    groups: Groups,
    roots: Ints,
    probe: Ints,
    allowance: Ints,
    first_only: bool,
    budget: int,
    loss: Loss,
    tree: Tree,
    times_lost: Ints,
    relied_on: Ints,
    out: Lists,
) -> int:
    """From each root, list sets of groups within `allowance` that hide the root's readings.

    They include every least such set without an earlier root. A combination with the random
    weights `probe` stands for all of a root's readings. Marks in `relied_on` the meters whose rows
    the proof uses. Returns how many roots were exhausted within `budget` nodes in all.
    """
    meters = groups.meters
    for job in range(len(roots)):
        root = roots[job]
        _plant(tree, root)
        depth, count, halt = 0, 0, False
        width = meters.start[root + 1] - meters.start[root]
        while depth >= 0:
            if tree.next[depth] > tree.first[depth]:
                group = tree.option[tree.next[depth] - 1]
                allowance[groups.account[group]] += 1
                for meter in meters.item[meters.start[group] : meters.start[group + 1]]:
                    times_lost[meter] -= 1
                    count -= times_lost[meter] == 0
            group = _take_next(tree, depth, halt)
            if group < 0:
                depth -= 1
                continue
            allowance[groups.account[group]] -= 1
            for meter in meters.item[meters.start[group] : meters.start[group + 1]]:
                times_lost[meter] += 1
                if times_lost[meter] == 1:
                    loss.meter[count] = meter
                    count += 1
            size, first = find_check(checks, loss, count, probe[:width]), tree.first[depth + 1]
            if size == BLIND:
                halt = not _report(tree, depth + 1, out) or first_only
                continue
            halt = _must_stop(tree, budget, first)
            if not halt:
                last = _group_options(
                    groups, allowance, loss.support[:size], tree, first, relied_on
                )
                depth += 1
                tree.next[depth], tree.first[depth + 1] = first, last
        if halt:
            return job
        tree.barred[root] = 1
    return len(roots)


@inner
def _group_options(
    groups: Groups, allowance: Ints, support: Ints, tree: Tree, first: int, relied_on: Ints
) -> int:
    of_meter, last = groups.of_meter, first
    for meter in support:
        relied_on[meter] = 1
        for group in of_meter.item[of_meter.start[meter] : of_meter.start[meter + 1]]:
            if not tree.barred[group] and allowance[groups.account[group]] > 0:
                tree.barred[group], tree.option[last] = 1, group
                last += 1
    for group in tree.option[first:last]:
        tree.barred[group] = 0
    return last
