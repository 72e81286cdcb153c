"""Windows on an oriented hypergraph: the nodes near a pair, with all the others contracted.

A window's partitions are partitions of the whole, so its index is an upper bound. Its best
orientation takes the outside to be perfectly connected, which in a large grid is nearly true.
"""

from typing import NamedTuple

from ckt_core.arrays import Ints, Lists, filled, zeros
from ckt_core.kernels.jit import inner
from ckt_core.kernels.orientation import TOUCHED, Oriented, new_oriented, set_head, touch
from ckt_core.kernels.paths import MET, NONE, Hypergraph, find_path, new_stamp
from ckt_core.kernels.references import by_reference

HUB = 4  # a node with this many hyperedges for each place in a window, as the clock has, stays out


@by_reference
class Window(NamedTuple):
    """It has room for the whole hypergraph, and uses the front of each array."""

    oriented: Oriented
    origin: Ints  # each hyperedge's number in the whole
    outside: Ints  # by hyperedge: one of its nodes that was contracted
    old_head: Ints
    taken: Ints  # stamps, by hyperedge of the whole
    node: Ints  # each node's number in the whole
    fill: Ints


def new_window(graph: Hypergraph) -> Window:
    nodes, edges, pins = graph.edges.size + 1, graph.pins.size, len(graph.pins.item)
    blank = Hypergraph(Lists(zeros(edges + 1), zeros(pins)), Lists(zeros(nodes + 1), zeros(pins)))
    return Window(new_oriented(blank, filled(edges, NONE)), *zeros(4, edges), *zeros(2, nodes))


@inner
def open_window(o: Oriented, window: Window, s: int, t: int, room: int) -> None:
    """Take up to `room` nodes, s as node 0 and t as node 1. Node `room` is the outside.

    Contraction keeps the trial orientation rooted and its flow whole, so both carry over.
    """
    g, (pins, edges), order = o.graph, window.oriented.graph, window.node
    seen, place, stamp = o.search.seen[0], o.search.previous[0], new_stamp(o.search)
    order[0], order[1], seen[s], seen[t], place[s], place[t] = s, t, stamp, stamp, 0, 1
    size, scan, count, top = 2, 0, 0, 0
    while scan < size:
        u, scan = order[scan], scan + 1
        for e in g.edges.item[g.edges.start[u] : g.edges.start[u + 1]]:
            if window.taken[e] == stamp:
                continue
            window.taken[e], window.origin[count], window.outside[count] = stamp, e, NONE
            for v in g.pins.item[g.pins.start[e] : g.pins.start[e + 1]]:
                hub = g.edges.start[v + 1] - g.edges.start[v] > HUB * room
                if seen[v] != stamp and size < room and not hub:
                    seen[v], place[v], order[size] = stamp, size, v
                    size += 1
                if seen[v] == stamp:
                    pins.item[top], top = place[v], top + 1
                elif window.outside[count] == NONE:
                    pins.item[top], top, window.outside[count] = room, top + 1, v
            count += 1
            pins.start[count] = top
    mine = window.oriented.heads
    for i in range(count):
        trial, residual = o.heads.trial[window.origin[i]], o.heads.residual[window.origin[i]]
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
def adopt(o: Oriented, window: Window, s: int, room: int) -> bool:
    """Copy the window's trial orientation to the whole, with no flow, if it stays rooted.

    A set that nothing enters any more holds the old head of a hyperedge that was turned, so it is
    enough that s reaches those.
    """
    heads, near, rooted = o.heads, window.oriented.heads, True
    changed = near.touched[: near.tally[TOUCHED]]
    for i in changed:
        e, head = window.origin[i], near.trial[i]
        window.old_head[i] = heads.trial[e]
        if head != near.home[i]:
            touch(heads, e)
            heads.trial[e] = window.outside[i] if head == room else window.node[head]
    for i in changed:
        v = window.old_head[i]
        if rooted and v != s and v != heads.trial[window.origin[i]]:
            rooted = find_path(o.graph, heads.trial, heads.no_outlet, o.search, s, v) == MET
    for i in changed[: 0 if rooted else len(changed)]:
        heads.trial[window.origin[i]] = window.old_head[i]
    for e in heads.touched[: heads.tally[TOUCHED] if rooted else 0]:
        heads.residual[e] = heads.trial[e]
    return rooted
