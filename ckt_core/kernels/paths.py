"""Paths and unit flows in a hypergraph.

Every hyperedge has a ``head`` and an ``outlet``. A path may enter anywhere and leave at the head,
or enter at the outlet and leave anywhere. An oriented hyperedge has no outlet. An undirected one
is `OPEN` until a flow uses it, and then its head and outlet are the residual of that flow.
"""

from typing import NamedTuple

from ckt_core.arrays import Ints, Lists, zeros
from ckt_core.kernels.jit import inner
from ckt_core.kernels.references import by_reference

NONE = -1  # as a head: the hyperedge is absent
OPEN = -2
FORWARD, BACKWARD, MET = 0, 1, 2
STAMP, VISITS, MEETING = 0, 1, 2


class Hypergraph(NamedTuple):
    pins: Lists  # the nodes of each hyperedge
    edges: Lists  # the hyperedges at each node


@by_reference
class Search(NamedTuple):
    """Two breadth-first searches. The first index is `FORWARD` or `BACKWARD`.

    A node is seen when its entry equals the current stamp, so nothing is cleared between searches
    and their cost is local.
    """

    seen: Ints
    edge: Ints  # the hyperedge that led to each node
    previous: Ints
    queue: Ints
    size: Ints
    tally: Ints  # indexed by STAMP, VISITS and MEETING


class Path(NamedTuple):
    """Step ``i`` enters ``edge[i]`` at ``entry[i]`` and leaves it at ``exit[i]``."""

    edge: Ints
    entry: Ints
    exit: Ints


def new_search(nodes: int) -> Search:
    seen, edge, previous, queue = zeros(4, 2, nodes)
    return Search(seen, edge, previous, queue, size=zeros(2), tally=zeros(3))


@inner
def new_stamp(search: Search) -> int:
    search.tally[STAMP] += 1
    return int(search.tally[STAMP])


@inner
def find_path(g: Hypergraph, head: Ints, outlet: Ints, search: Search, s: int, t: int) -> int:
    """Search from both ends, always on the side that has done less.

    Returns `MET`, or the side that ran dry, whose queue then holds all that it can reach.
    """
    stamp = new_stamp(search)
    seen, queue, size = search.seen, search.queue, search.size
    pin_start, pin = g.pins
    edge_start, edge = g.edges
    for side in range(2):
        end = t if side else s
        queue[side, 0], seen[side, end], search.edge[side, end], size[side] = end, stamp, NONE, 1
    ahead = behind = lead = 0
    while ahead < size[FORWARD] and behind < size[BACKWARD]:
        u, v = queue[FORWARD, ahead], queue[BACKWARD, behind]
        u_cost, v_cost = edge_start[u + 1] - edge_start[u], edge_start[v + 1] - edge_start[v]
        if lead + u_cost < v_cost:
            side, here, ahead, lead = FORWARD, u, ahead + 1, lead + u_cost
        else:
            side, here, behind, lead = BACKWARD, v, behind + 1, lead - v_cost
        search.tally[VISITS] += 1
        for i in range(edge_start[here], edge_start[here + 1]):
            e = edge[i]
            if head[e] == NONE:
                continue
            wide, only = (head[e], outlet[e]) if side else (outlet[e], head[e])
            fans_out = head[e] == OPEN or wide == here
            first, last = (pin_start[e], pin_start[e + 1]) if fans_out else (0, int(only >= 0))
            for j in range(first, last):
                there = pin[j] if fans_out else only
                if seen[side, there] != stamp:
                    seen[side, there], queue[side, size[side]] = stamp, there
                    search.edge[side, there], search.previous[side, there] = e, here
                    size[side] += 1
                    if seen[1 - side, there] == stamp:
                        search.tally[MEETING] = there
                        return MET
    return BACKWARD if behind == size[BACKWARD] else FORWARD


@inner
def trace(search: Search, path: Path) -> int:
    """Write out the path of a search that met, in no particular order. Returns its length."""
    length = 0
    for side in range(2):
        here = search.tally[MEETING]
        while search.edge[side, here] != NONE:
            there = search.previous[side, here]
            path.edge[length] = search.edge[side, here]
            path.entry[length], path.exit[length] = (here, there) if side else (there, here)
            here, length = there, length + 1
    return length


@inner
def ancestors(g: Hypergraph, head: Ints, search: Search, v: int, limit: int) -> int:
    """Queue, on the backward side, the nodes that reach `v` in an orientation.

    Returns their number, or -1 as soon as the search has made `limit` visits in all.
    """
    stamp, queue, seen = new_stamp(search), search.queue[BACKWARD], search.seen[BACKWARD]
    queue[0], seen[v], size, scan = v, stamp, 1, 0
    while scan < size:
        here, scan = queue[scan], scan + 1
        search.tally[VISITS] += 1
        if search.tally[VISITS] > limit:
            return -1
        for e in g.edges.item[g.edges.start[here] : g.edges.start[here + 1]]:
            if head[e] == here:
                for there in g.pins.item[g.pins.start[e] : g.pins.start[e + 1]]:
                    if seen[there] != stamp:
                        seen[there], queue[size] = stamp, there
                        size += 1
    return size
