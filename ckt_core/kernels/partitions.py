"""The structural index of a pair of nodes: the least ``e(P) - |P| + 2`` over partitions P that
separate them, where ``e(P)`` counts the hyperedges that cross P.

Cuts and partitions bound it from above, and flows in a rooted orientation from below. All of the
work stays near the pair unless the best partition itself does not.
"""

from typing import NamedTuple

from ckt_core.arrays import Ints, Lists, filled, zeros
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

SIZE, PARTS, STAMP = 0, 1, 2
FIRST_BUDGET = 128  # visits that a search for slack gets before the other means are tried
VISITS_PER_WINDOW_NODE = 8


class Found(NamedTuple):
    """The hyperedges, present or absent, that cross the best partition so far."""

    edge: Ints
    count: Ints  # indexed by SIZE, PARTS and STAMP
    listed: Ints  # stamps, by hyperedge
    inside: Ints  # stamps, by node
    part: Ints  # by node


class Window(NamedTuple):
    """The nodes near a pair, with all the others contracted into one more."""

    oriented: Oriented
    origin: Ints  # each hyperedge's number in the whole hypergraph
    fill: Ints


class Solver(NamedTuple):
    whole: Oriented
    window: Window
    found: Found


class Question(NamedTuple):
    floor: int  # any bound at or below this will do
    cap: int  # values above this are reported as this
    cut_only: bool  # only two-part partitions count
    every_crossing: bool  # otherwise list just the hyperedges that leave one part


def new_solver(graph: Hypergraph, home: Ints) -> Solver:
    nodes, edges, pins = graph.edges.size + 1, graph.pins.size, len(graph.pins.item)
    blank = Hypergraph(Lists(zeros(edges + 1), zeros(pins)), Lists(zeros(nodes + 1), zeros(pins)))
    window = Window(new_oriented(blank, filled(edges, NONE)), zeros(edges), zeros(nodes))
    found = Found(zeros(edges), zeros(3), zeros(edges), zeros(nodes), zeros(nodes))
    return Solver(new_oriented(graph, home), window, found)


@inner
def _enclose(found: Found, nodes: Ints) -> int:
    """Start a partition with `nodes` as one part and the rest as another."""
    found.count[STAMP] += 1
    found.count[PARTS] = 2
    for v in nodes:
        found.inside[v], found.part[v] = found.count[STAMP], nodes[0]
    return int(found.count[STAMP])


@inner
def _crosses(g: Hypergraph, found: Found, e: int, v: int) -> bool:
    for u in g.pins.item[g.pins.start[e] : g.pins.start[e + 1]]:
        if found.inside[u] != found.count[STAMP] or found.part[u] != found.part[v]:
            return True
    return False


@inner
def _list_crossing(g: Hypergraph, found: Found, nodes: Ints) -> None:
    size = 0
    for v in nodes:
        for e in g.edges.item[g.edges.start[v] : g.edges.start[v + 1]]:
            if found.listed[e] != found.count[STAMP] and _crosses(g, found, e, v):
                found.listed[e], found.edge[size] = found.count[STAMP], e
                size += 1
    found.count[SIZE] = size


@inner
def _split_into_islands(o: Oriented, found: Found, t: int) -> None:
    """Refine the reached nodes into the observable islands of the hyperedges among them.

    In the residual nothing enters the island of t, and one hyperedge enters each other island. So
    a forest grown from t and from outside spans each island from within. Cutting the forest at
    every hyperedge that crosses its trees, until none does, leaves the islands.
    """
    g, residual, count = o.graph, o.heads.residual, o.heads.count[REACHED]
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
            if v != NONE and grown[v] != stamp and found.inside[v] == found.count[STAMP]:
                grown[v], order[size], edge[v], parent[v] = stamp, v, e, u
                size += 1
    changed = True
    while changed:
        changed, found.count[PARTS] = False, 1
        for v in order[:size]:
            found.part[v] = v if edge[v] == NONE else found.part[parent[v]]
            found.count[PARTS] += edge[v] == NONE
        for v in order[:size]:
            if edge[v] != NONE and _crosses(g, found, edge[v], v):
                edge[v], changed = NONE, True


@inner
def _record_partition(o: Oriented, found: Found, t: int, every_crossing: bool) -> None:
    reached = o.layers.order[: o.heads.count[REACHED]]
    _enclose(found, reached)
    if every_crossing:
        _split_into_islands(o, found, t)
    _list_crossing(o.graph, found, reached)


@inner
def _least_cut(o: Oriented, found: Found, s: int, t: int, cap: int) -> tuple[int, int]:
    """The undirected maximum flow up to `cap`, and which search found the small side of its cut."""
    head, outlet, path = o.heads.cut, o.heads.cut_outlet, o.path
    for flow in range(cap):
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
def _open_window(solver: Solver, s: int, t: int, room: int) -> None:
    """Fill the window with up to `room` nodes, s as node 0 and t as node 1.

    Contraction keeps the trial orientation rooted and its flow whole, so both carry over.
    """
    g, heads, search = solver.whole.graph, solver.whole.heads, solver.whole.search
    window, found = solver.window, solver.found
    pins, edges = window.oriented.graph
    seen, order, place = search.seen[0], search.queue[0], search.previous[0]
    stamp = new_stamp(search)
    found.count[STAMP] += 1
    order[0], order[1], seen[s], seen[t], place[s], place[t] = s, t, stamp, stamp, 0, 1
    size, scan, count, top = 2, 0, 0, 0
    while scan < size:
        u, scan = order[scan], scan + 1
        for e in g.edges.item[g.edges.start[u] : g.edges.start[u + 1]]:
            if found.listed[e] == found.count[STAMP]:
                continue
            found.listed[e], window.origin[count], leaves = found.count[STAMP], e, False
            for v in g.pins.item[g.pins.start[e] : g.pins.start[e + 1]]:
                if seen[v] != stamp and size < room:
                    seen[v], place[v], order[size] = stamp, size, v
                    size += 1
                if seen[v] == stamp or not leaves:
                    pins.item[top] = place[v] if seen[v] == stamp else room
                    top += 1
                leaves = leaves or seen[v] != stamp
            count += 1
            pins.start[count] = top
    mine = window.oriented.heads
    for i in range(count):
        trial, residual = heads.trial[window.origin[i]], heads.residual[window.origin[i]]
        if trial != NONE:
            trial = place[trial] if seen[trial] == stamp else room
            residual = place[residual] if seen[residual] == stamp else room
        set_head(mine, i, trial)
        if residual != trial:
            touch(mine, i)
            mine.residual[i] = residual
    _transpose(pins, count, edges, room + 1, window.fill)


@inner
def _transpose(pins: Lists, count: int, edges: Lists, nodes: int, fill: Ints) -> None:
    fill[:nodes] = 0
    for v in pins.item[: pins.start[count]]:
        fill[v] += 1
    for v in range(nodes):
        edges.start[v + 1], fill[v] = edges.start[v] + fill[v], edges.start[v]
    for e in range(count):
        for v in pins.item[pins.start[e] : pins.start[e + 1]]:
            edges.item[fill[v]] = e
            fill[v] += 1


@inner
def _pair_index(solver: Solver, s: int, t: int, question: Question) -> int:
    """Answer `question` for one pair. Below the cap, `solver.found` holds the partition.

    The search for slack ends early only if it starts on the small side. So it takes turns from
    either end, then asks a window for a matching upper bound, and tries again with more effort.
    """
    o, near, found = solver.whole, solver.window.oriented, solver.found
    upper, small_side = _least_cut(o, found, s, t, question.cap)
    end_query(o.heads, o.heads.home)
    if question.cut_only or upper <= question.floor:
        return upper
    if small_side == FORWARD:
        s, t = t, s
    move_root(o, s)
    flow, budget, turned = 0, FIRST_BUDGET, False
    while flow < upper and upper > question.floor:
        flow, settled = raise_flow(o, s, t, flow, upper, budget)
        if settled:
            upper = flow
            _record_partition(o, found, t, question.every_crossing)
        elif flow < upper:
            room = budget // VISITS_PER_WINDOW_NODE
            if turned and 4 * room < len(o.layers.order):
                _open_window(solver, s, t, room)
                bound, settled = raise_flow(near, 0, 1, flow, upper, UNLIMITED)
                if settled:
                    upper = bound
                    _record_partition(near, found, 1, question.every_crossing)
                    for i in range(found.count[SIZE]):
                        found.edge[i] = solver.window.origin[found.edge[i]]
                end_query(near.heads, near.heads.home)
            turn_round(o.heads)
            s, t, budget, turned = t, s, 4 * budget if turned else budget, not turned
    end_query(o.heads, o.heads.home)
    return upper


@kernel
def solve_pairs(
    solver: Solver,
    pairs: Ints,
    question: Question,
    enough: int,
    covered: Ints,
    value: Ints,
    parts: Ints,
    crossing: Lists,
) -> int:
    """Answer `question` for rows ``(s, t, hyperedge)`` of `pairs` while `crossing` has room.

    A pair is skipped, as if at the cap, when its hyperedge crosses an earlier partition of
    `enough` or more hyperedges. Returns how many pairs are done.
    """
    found, top = solver.found, 0
    for i in range(len(pairs)):
        if top + len(found.edge) > len(crossing.item):
            return i
        value[i] = question.cap
        if not covered[pairs[i, 2]]:
            value[i] = _pair_index(solver, pairs[i, 0], pairs[i, 1], question)
        if value[i] < question.cap:
            parts[i] = found.count[PARTS]
            for e in found.edge[: found.count[SIZE]]:
                crossing.item[top] = e
                covered[e] |= found.count[SIZE] >= enough
                top += 1
        crossing.start[i + 1] = top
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
    while spare and heads.home[e] != heads.count[ROOT]:
        s, t = heads.count[ROOT], heads.home[e]
        flow, settled = raise_flow(o, s, t, 0, 2, budget)
        if flow < 2 and not settled:
            turn_round(heads)
            s, t = t, s
            flow, settled = raise_flow(o, s, t, flow, 2, budget)
        done = flow == 2 and heads.trial[e] in (s, t)
        if done:
            heads.count[ROOT] = s
        end_query(heads, heads.trial if done else heads.home)
        if done:
            break
        spare, budget = not settled, 4 * budget
    if spare:
        set_head(heads, e, NONE)
    return spare
