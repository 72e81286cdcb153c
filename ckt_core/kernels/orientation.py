"""The exact step of the structural index: the most s-t paths of any orientation rooted at s.

An orientation is rooted at s when s reaches every node. A set of nodes without s is *tight* when
one hyperedge enters it, or when it holds t and only the current flow enters it. Reversing a path
moves one unit of in-degree from its end to its start, and that is allowed exactly when it takes
none out of a tight set. `raise_flow` moves spare in-degree to t until none is within reach.
"""

from typing import NamedTuple

from ckt_core.arrays import Ints, Mask, filled, zeros
from ckt_core.kernels.jit import inner, kernel
from ckt_core.kernels.paths import (
    BACKWARD,
    MET,
    NONE,
    OPEN,
    STAMP,
    VISITS,
    Hypergraph,
    Path,
    Search,
    ancestors,
    find_path,
    new_search,
    new_stamp,
    trace,
)
from ckt_core.kernels.references import by_reference

ROOT, TOUCHED, REACHED = 0, 1, 2
FREE, SPENT = 0, -1  # besides the size of a tight set
UNLIMITED = 2**60
LONG_SEARCH = 24  # nodes reached, from which on s is far enough away to look nearby first
NEARBY_STEPS, NEARBY_VISITS = 6, 24


@by_reference
class Heads(NamedTuple):
    """Orientations of one hypergraph. Between queries they all agree with `home`."""

    home: Ints  # rooted at tally[ROOT]
    trial: Ints  # the orientation that a query is improving
    residual: Ints  # `trial` with the current flow reversed
    no_outlet: Ints
    cut: Ints  # heads and outlets of the undirected flow
    cut_outlet: Ints
    touched: Ints  # the hyperedges that a query has changed
    is_touched: Ints
    tally: Ints  # indexed by ROOT, TOUCHED and REACHED


@by_reference
class Layers(NamedTuple):
    """The search for spare in-degree."""

    order: Ints  # the nodes reached
    reached: Ints  # stamps
    promised: Ints  # stamps: it joins the next layer by a jump
    waiting: Ints  # the promised nodes
    edge: Ints  # the hyperedge of the step to each node; NONE after a jump
    previous: Ints


@by_reference
class Oriented(NamedTuple):
    """A hypergraph with everything that one thread needs to query it."""

    graph: Hypergraph
    heads: Heads
    search: Search
    path: Path
    layers: Layers


def new_oriented(graph: Hypergraph, home: Ints) -> Oriented:
    nodes, edges = graph.edges.size, graph.pins.size
    cut = home.copy()
    cut[home != NONE] = OPEN
    heads = Heads(
        home=home.copy(),
        trial=home.copy(),
        residual=home.copy(),
        no_outlet=filled(edges, NONE),
        cut=cut,
        cut_outlet=filled(edges, NONE),
        touched=zeros(edges),
        is_touched=zeros(edges),
        tally=zeros(3),
    )
    return Oriented(
        graph, heads, new_search(nodes), Path(*zeros(3, nodes)), Layers(*zeros(6, nodes))
    )


@kernel
def orient(g: Hypergraph, basis: Ints, present: Mask, search: Search, head: Ints) -> None:
    """Fill `head`, which is NONE throughout, with an orientation rooted at node 0.

    Any matching of a basis to the other nodes is rooted, since a set that nothing entered would
    hold more independent hyperedges than it can. The others spread the spare in-degree evenly.
    """
    seen, queue, via = search.seen[0], search.queue[0], search.edge[0]
    owned, degree = search.edge[1], search.previous[1]
    owned[:], degree[:], degree[0] = NONE, 1, 0
    for new in basis:
        stamp, free = new_stamp(search), NONE
        queue[0], seen[0], size, scan = new, stamp, 1, 0
        while free == NONE:
            e, scan = queue[scan], scan + 1
            for v in g.pins.item[g.pins.start[e] : g.pins.start[e + 1]]:
                if seen[v] != stamp:
                    seen[v], via[v], queue[size] = stamp, e, owned[v]
                    size += 1
                    if owned[v] == NONE:
                        free = v
        while free != NONE:
            e = via[free]
            owned[free], head[e], free = e, free, head[e]
    for e in range(len(head)):
        if present[e] and head[e] == NONE:
            for v in g.pins.item[g.pins.start[e] : g.pins.start[e + 1]]:
                if head[e] == NONE or degree[v] < degree[head[e]]:
                    head[e] = v
            degree[head[e]] += 1


@inner
def touch(heads: Heads, e: int) -> None:
    if not heads.is_touched[e]:
        heads.is_touched[e], heads.touched[heads.tally[TOUCHED]] = 1, e
        heads.tally[TOUCHED] += 1


@inner
def set_head(heads: Heads, e: int, head: int) -> None:
    """Change a hyperedge for good."""
    heads.home[e] = heads.trial[e] = heads.residual[e] = head
    heads.cut[e], heads.cut_outlet[e] = NONE if head == NONE else OPEN, NONE


@inner
def end_query(heads: Heads, kept: Ints) -> None:
    """Make `kept` the home orientation: `home` itself to undo the query, or `trial`."""
    for e in heads.touched[: heads.tally[TOUCHED]]:
        set_head(heads, e, kept[e])
        heads.is_touched[e] = 0
    heads.tally[TOUCHED] = 0


@inner
def move_root(o: Oriented, s: int) -> None:
    heads = o.heads
    if heads.tally[ROOT] != s:
        find_path(o.graph, heads.home, heads.no_outlet, o.search, heads.tally[ROOT], s)
        for i in range(trace(o.search, o.path)):
            set_head(heads, o.path.edge[i], o.path.entry[i])
        heads.tally[ROOT] = s


@inner
def turn_round(heads: Heads) -> None:
    """Trade s for t. The residual of a flow is rooted at t, and has as many paths back to s."""
    for e in heads.touched[: heads.tally[TOUCHED]]:
        heads.trial[e], heads.residual[e] = heads.residual[e], heads.trial[e]


@inner
def raise_flow(o: Oriented, s: int, t: int, flow: int, cap: int, budget: int) -> tuple[int, bool]:
    """Improve the trial orientation, whose residual carries `flow`, up to `cap` paths.

    Gives up when one search for spare in-degree takes `budget` visits. Returns the flow, and
    whether no orientation has more. If so, the layers hold all that lies outside the best
    partition's part of s.
    """
    heads, path = o.heads, o.path
    while True:
        while flow < cap:
            if find_path(o.graph, heads.residual, heads.no_outlet, o.search, s, t) != MET:
                break
            for i in range(trace(o.search, path)):
                touch(heads, path.edge[i])
                heads.residual[path.edge[i]] = path.entry[i]
            flow += 1
        if flow >= cap:
            return flow, False
        v = _find_spare(o, s, t, o.search.tally[VISITS] + budget)
        if v < 0:
            return flow, v == NONE
        if not _pull_spare(heads, o.layers, v):
            for e in heads.touched[: heads.tally[TOUCHED]]:
                heads.residual[e] = heads.trial[e]
            flow = 0


@inner
def _pull_spare(heads: Heads, layers: Layers, v: int) -> bool:
    """Reverse the steps that led to `v`. Returns whether the flow has come through unharmed."""
    unharmed = True
    while v != NONE:
        e, v = layers.edge[v], layers.previous[v]
        if e != NONE:
            touch(heads, e)
            unharmed = unharmed and heads.residual[e] == heads.trial[e]
            heads.trial[e] = heads.residual[e] = v
    return unharmed


@inner
def _find_spare(o: Oriented, s: int, t: int, limit: int) -> int:
    """A node in no tight set, reached with the fewest jumps; NONE if none; less if given up.

    A step follows the trial orientation. A jump goes from a node to any other in its least tight
    set. The first layer is what reaches t in the residual.
    """
    g, layers, search = o.graph, o.layers, o.search
    size = ancestors(g, o.heads.residual, search, t, limit)
    if size == SPENT:
        return NONE - 1
    stamp = new_stamp(search)
    waiting = _promise(layers, search.queue[BACKWARD, :size], NONE, stamp, 0)
    count = scan = 0
    while waiting > 0:
        for v in layers.waiting[:waiting]:
            if layers.reached[v] != stamp:
                layers.reached[v], layers.order[count] = stamp, v
                count += 1
        waiting = 0
        while scan < count:
            u, scan = layers.order[scan], scan + 1
            search.tally[VISITS] += 1
            for e in g.edges.item[g.edges.start[u] : g.edges.start[u + 1]]:
                v = o.heads.trial[e]
                if v == NONE or layers.reached[v] == stamp:
                    continue
                layers.reached[v], layers.order[count] = stamp, v
                layers.edge[v], layers.previous[v] = e, u
                count += 1
                if v == s:
                    return s
                if layers.promised[v] == stamp or _in_degree(g, o.heads.trial, v) == 1:
                    continue
                size = _small_tight_set(o, s, v) if count > LONG_SEARCH else SPENT
                if size == SPENT:
                    size = _least_tight_set(o, s, v, limit)
                if size <= FREE:
                    return int(v) if size == FREE else NONE - 1
                waiting = _promise(layers, search.queue[BACKWARD, :size], v, stamp, waiting)
            if search.tally[VISITS] > limit:
                return NONE - 1
    o.heads.tally[REACHED] = count
    return NONE


@inner
def _in_degree(g: Hypergraph, head: Ints, v: int) -> int:
    degree = 0
    for e in g.edges.item[g.edges.start[v] : g.edges.start[v + 1]]:
        degree += head[e] == v
    return degree


@inner
def _promise(layers: Layers, nodes: Ints, origin: int, stamp: int, waiting: int) -> int:
    for v in nodes:
        if layers.reached[v] != stamp and layers.promised[v] != stamp:
            layers.promised[v], layers.waiting[waiting] = stamp, v
            layers.edge[v], layers.previous[v] = NONE, origin
            waiting += 1
    return waiting


@inner
def _least_tight_set(o: Oriented, s: int, v: int, limit: int) -> int:
    """Queue the least tight set around `v`, less the first layer. Its size, FREE or SPENT."""
    g, heads, search, path = o.graph, o.heads, o.search, o.path
    find_path(g, heads.trial, heads.no_outlet, search, s, v)
    length, size = trace(search, path), FREE
    for i in range(length):
        heads.trial[path.edge[i]] = path.entry[i]
    if find_path(g, heads.trial, heads.no_outlet, search, s, v) != MET:
        size = ancestors(g, heads.trial, search, v, limit)
    for i in range(length):
        heads.trial[path.edge[i]] = path.exit[i]
    if size == FREE and find_path(g, heads.residual, heads.no_outlet, search, s, v) != MET:
        size = ancestors(g, heads.residual, search, v, limit)
    return size


@inner
def _small_tight_set(o: Oriented, s: int, v: int) -> int:
    """Like `_least_tight_set`, if that set is small and the last few steps came from outside it.

    With those steps reversed nothing enters it, and no path from s is needed to show that.
    """
    trial, layers, steps, u = o.heads.trial, o.layers, 0, v
    while steps < NEARBY_STEPS and layers.edge[u] != NONE:
        trial[layers.edge[u]], u, steps = layers.previous[u], layers.previous[u], steps + 1
    size = ancestors(o.graph, trial, o.search, v, o.search.tally[VISITS] + NEARBY_VISITS)
    for _ in range(steps):
        trial[layers.edge[v]], v = v, layers.previous[v]
    return SPENT if o.search.seen[BACKWARD, s] == o.search.tally[STAMP] else size
