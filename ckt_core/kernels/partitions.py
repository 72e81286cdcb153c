"""The structural index of a pair of nodes: the least ``e(P) - |P| + 2`` over partitions P that
separate them, where ``e(P)`` counts the hyperedges that cross P.

Cuts and partitions bound it from above, and flows in a rooted orientation from below. All of the
work stays near the pair unless the best partition itself does not.
"""

from typing import NamedTuple

from ckt_core.arrays import Ints, Lists, zeros
from ckt_core.kernels.contraction import Window, adopt, new_window, open_window
from ckt_core.kernels.jit import inner, kernel
from ckt_core.kernels.orientation import (
    REACHED,
    ROOT,
    UNLIMITED,
    Oriented,
    end_query,
    move_root,
    new_oriented,
    raise_flow,
    set_head,
    touch,
    turn_round,
)
from ckt_core.kernels.paths import (
    FORWARD,
    MET,
    NONE,
    OPEN,
    Hypergraph,
    find_path,
    new_stamp,
    trace,
)
from ckt_core.kernels.references import by_reference

SIZE, PARTS, STAMP, ENCLOSED = range(4)
FIRST_BUDGET = 128  # visits in a search for spare in-degree, before other means are tried
VISITS_PER_WINDOW_NODE = 8
LARGE = 48  # nodes: a partition that reaches this many is remembered for the other pairs it splits


@by_reference
class Found(NamedTuple):
    """The hyperedges, present or absent, that cross the best partition so far."""

    edge: Ints
    tally: Ints  # indexed by SIZE, PARTS, STAMP and ENCLOSED
    listed: Ints  # stamps, by hyperedge
    inside: Ints  # stamps, by node
    part: Ints  # by node


@by_reference
class Solver(NamedTuple):
    whole: Oriented
    window: Window
    found: Found


class Question(NamedTuple):
    enough: int  # any bound at or below this will do
    cap: int  # values above this are reported as this
    cut_only: bool  # only two-part partitions count
    every_crossing: bool  # otherwise list just the hyperedges that leave one part


@by_reference
class Record(NamedTuple):
    """The answers for a table of pairs, and the large partitions among them."""

    value: Ints
    parts: Ints
    source: Ints  # the pair whose partition gives this value: itself, or an earlier one
    latest: Ints  # by node: the last pair with a large partition that reached it, else -1
    part: Ints  # by node: its part in that partition


def new_solver(graph: Hypergraph, home: Ints) -> Solver:
    nodes, edges = graph.edges.size + 1, graph.pins.size
    found = Found(zeros(edges), zeros(4), zeros(edges), zeros(nodes), zeros(nodes))
    return Solver(new_oriented(graph, home), new_window(graph), found)


@inner
def _enclose(found: Found, nodes: Ints) -> int:
    """Start a partition with `nodes` as one part and the rest as another."""
    found.tally[STAMP] += 1
    found.tally[PARTS], found.tally[ENCLOSED] = 2, 0
    for v in nodes:
        found.inside[v], found.part[v] = found.tally[STAMP], nodes[0]
    return int(found.tally[STAMP])


@inner
def _crosses(g: Hypergraph, found: Found, e: int, v: int) -> bool:
    for u in g.pins.item[g.pins.start[e] : g.pins.start[e + 1]]:
        if found.inside[u] != found.tally[STAMP] or found.part[u] != found.part[v]:
            return True
    return False


@inner
def _list_crossing(g: Hypergraph, found: Found, nodes: Ints) -> None:
    size = 0
    for v in nodes:
        for e in g.edges.item[g.edges.start[v] : g.edges.start[v + 1]]:
            if found.listed[e] != found.tally[STAMP] and _crosses(g, found, e, v):
                found.listed[e], found.edge[size] = found.tally[STAMP], e
                size += 1
    found.tally[SIZE] = size


@inner
def _split_into_islands(o: Oriented, found: Found, t: int) -> None:
    """Refine the reached nodes into the observable islands of the hyperedges among them.

    In the residual nothing enters the island of t, and one hyperedge enters each other island. So
    a forest grown from t and from outside spans each island from within. Cutting the forest at
    every hyperedge that crosses its trees, until none does, leaves the islands.
    """
    g, residual, count = o.graph, o.heads.residual, o.heads.tally[REACHED]
    grown, order, edge, parent = (
        o.search.seen[0],
        o.search.queue[0],
        o.layers.edge,
        o.layers.previous,
    )
    stamp = new_stamp(o.search)
    grown[t], order[0], edge[t], size, scan = stamp, t, NONE, 1, 0
    for v in o.layers.order[:count]:
        for e in g.edges.item[g.edges.start[v] : g.edges.start[v + 1]]:
            if residual[e] == v and grown[v] != stamp and _crosses(g, found, e, v):
                grown[v], order[size], edge[v] = stamp, v, NONE
                size += 1
    while scan < size:
        u, scan = order[scan], scan + 1
        for e in g.edges.item[g.edges.start[u] : g.edges.start[u + 1]]:
            v = residual[e]
            if v != NONE and grown[v] != stamp and found.inside[v] == found.tally[STAMP]:
                grown[v], order[size], edge[v], parent[v] = stamp, v, e, u
                size += 1
    changed = True
    while changed:
        changed, found.tally[PARTS] = False, 1
        for v in order[:size]:
            found.part[v] = v if edge[v] == NONE else found.part[parent[v]]
            found.tally[PARTS] += edge[v] == NONE
        for v in order[:size]:
            if edge[v] != NONE and _crosses(g, found, edge[v], v):
                edge[v], changed = NONE, True


@inner
def _record_partition(o: Oriented, found: Found, t: int, every_crossing: bool) -> None:
    reached = o.layers.order[: o.heads.tally[REACHED]]
    _enclose(found, reached)
    if not every_crossing:
        _list_crossing(o.graph, found, reached)
    if every_crossing or len(reached) >= LARGE:
        _split_into_islands(o, found, t)
    if every_crossing:
        _list_crossing(o.graph, found, reached)


@inner
def _least_cut(o: Oriented, found: Found, s: int, t: int, cap: int) -> tuple[int, int]:
    """The undirected maximum flow up to `cap`, and which search found the small side of its cut."""
    head, outlet, path = o.heads.cut, o.heads.cut_outlet, o.path
    (pin_start, pin), edges, direct = o.graph.pins, o.graph.edges, 0
    for e in edges.item[edges.start[s] : edges.start[s + 1]]:  # about half of all paths
        for j in range(pin_start[e], pin_start[e + 1]):
            if pin[j] == t and head[e] == OPEN:
                touch(o.heads, e)
                head[e], outlet[e], direct = s, t, direct + 1
    for flow in range(direct, cap):
        side = find_path(o.graph, head, outlet, o.search, s, t)
        if side != MET:
            small = o.search.queue[side, : o.search.size[side]]
            _enclose(found, small)
            _list_crossing(o.graph, found, small)
            return flow, side
        for i in range(trace(o.search, path)):
            e, entry, leave = path.edge[i], path.entry[i], path.exit[i]
            touch(o.heads, e)
            if head[e] == OPEN:
                head[e], outlet[e] = entry, leave
            elif leave != head[e]:
                outlet[e] = leave
            elif entry != outlet[e]:
                head[e] = entry
            else:
                head[e], outlet[e] = OPEN, NONE
    return cap, MET


@inner
def _pair_index(solver: Solver, s: int, t: int, question: Question) -> int:
    """Answer `question` for one pair. Below the cap, `solver.found` holds the partition.

    The search for spare in-degree ends early only if it starts on the small side, so it takes turns
    from either end. If both give up, a window gives an upper bound and a likely better orientation,
    and the search goes on with more effort.
    """
    o, found = solver.whole, solver.found
    upper, small_side = _least_cut(o, found, s, t, question.cap)
    end_query(o.heads, o.heads.home)
    if question.cut_only or upper <= question.enough:
        return upper
    if small_side == FORWARD:
        s, t = t, s
    move_root(o, s)
    flow, budget, turned = 0, FIRST_BUDGET, False
    while flow < upper and upper > question.enough:
        flow, settled = raise_flow(o, s, t, flow, upper, budget)
        if settled:
            upper = flow
            _record_partition(o, found, t, question.every_crossing)
            found.tally[ENCLOSED] = o.heads.tally[REACHED]
        elif flow < upper:
            room = budget // VISITS_PER_WINDOW_NODE
            if turned and 4 * room < len(o.layers.order):
                flow, upper = _try_window(solver, s, t, room, flow, upper, question.every_crossing)
            else:
                turn_round(o.heads)
                s, t = t, s
            budget, turned = 4 * budget if turned else budget, not turned
    end_query(o.heads, o.heads.home)
    return upper


@inner
def _try_window(
    solver: Solver, s: int, t: int, room: int, flow: int, upper: int, every_crossing: bool
) -> tuple[int, int]:
    """Solve a window outright. Returns the flow in the residual and the upper bound after it."""
    window, near, found = solver.window, solver.window.oriented, solver.found
    open_window(solver.whole, window, s, t, room)
    bound, settled = raise_flow(near, 0, 1, flow, upper, UNLIMITED)
    if settled:
        _record_partition(near, found, 1, every_crossing)
        for i in range(found.tally[SIZE]):
            found.edge[i] = window.origin[found.edge[i]]
    if bound > flow and adopt(solver.whole, window, s, room):
        flow = 0
    end_query(near.heads, near.heads.home)
    return flow, bound


@kernel
def solve_pairs(
    solver: Solver, pairs: Ints, first: int, question: Question, record: Record, crossing: Lists
) -> int:
    """Answer `question` for the pairs from `first` on. Returns where `crossing` ran out of room.

    A pair that a large partition splits starts from that value. When every crossing is wanted,
    that partition is its answer.
    """
    found, top = solver.found, 0
    for i in range(first, len(pairs)):
        if top + len(found.edge) > len(crossing.item):
            return i
        s, t, cap, source = pairs[i, 0], pairs[i, 1], question.cap, i
        if 0 <= record.latest[s] == record.latest[t] and record.part[s] != record.part[t]:
            source = record.latest[s]
            cap = record.value[source]
        value = cap
        if source == i or not question.every_crossing:
            asked = Question(question.enough, cap, question.cut_only, question.every_crossing)
            value = _pair_index(solver, s, t, asked)
        if value < cap:
            source, record.parts[i] = i, found.tally[PARTS]
            for e in found.edge[: found.tally[SIZE]]:
                crossing.item[top] = e
                top += 1
            if found.tally[ENCLOSED] >= LARGE:
                for v in solver.whole.layers.order[: found.tally[ENCLOSED]]:
                    record.latest[v], record.part[v] = i, found.part[v]
        record.value[i], record.source[i], crossing.start[i + 1 - first] = value, source, top
    return len(pairs)


@kernel
def exceeds(solver: Solver, e: int, k: int) -> bool:
    """Whether a hyperedge's index is above `k`. If not, `solver.found` holds the reason."""
    pins, question = solver.whole.graph.pins, Question(k, k + 1, False, True)
    for t in pins.item[pins.start[e] + 1 : pins.start[e + 1]]:
        if _pair_index(solver, pins.item[pins.start[e]], t, question) <= k:
            return False
    return True


@kernel
def insert_edge(o: Oriented, e: int) -> None:
    set_head(o.heads, e, o.graph.pins.item[o.graph.pins.start[e]])


@kernel
def delete_edge(o: Oriented, e: int) -> bool:
    """Take a hyperedge out if the orientation can stay rooted without it.

    It can go once there is a second path to its head from one of its other nodes.
    """
    heads, pins = o.heads, o.graph.pins.item[o.graph.pins.start[e] :]
    budget, spare = FIRST_BUDGET, True
    move_root(o, pins[0])
    while spare and heads.home[e] != heads.tally[ROOT]:
        s, t = heads.tally[ROOT], heads.home[e]
        flow, settled = raise_flow(o, s, t, 0, 2, budget)
        if flow < 2 and not settled:
            turn_round(heads)
            s, t = t, s
            flow, settled = raise_flow(o, s, t, flow, 2, budget)
        done = flow == 2 and heads.trial[e] in (s, t)
        if done:
            heads.tally[ROOT] = s
        end_query(heads, heads.trial if done else heads.home)
        if done:
            break
        spare, budget = not settled, 4 * budget
    if spare:
        set_head(heads, e, NONE)
    return spare
