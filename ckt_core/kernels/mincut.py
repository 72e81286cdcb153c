"""All minimum s-t cuts of a weighted graph, after Picard and Queyranne.

After a maximum flow, the source sides of the minimum cuts are the sets that hold s but not t and
that no residual arc leaves. They are unions of the residual's strongly connected components.
"""

from typing import NamedTuple

from ckt_core.arrays import Ints, Lists
from ckt_core.kernels.jit import inner, kernel
from ckt_core.kernels.references import by_reference

INFINITE = 2**30
SOURCE, SINK = 0, 1  # the labels of what s reaches and of what reaches t; other components follow
UNSEEN = -1


@by_reference
class Network(NamedTuple):
    """Edge ``e`` is the arcs ``2e`` and ``2e + 1``."""

    arcs: Lists  # leaving each node
    target: Ints
    weight: Ints  # by edge
    meters: Lists  # by edge: those that are lost when it is cut


@by_reference
class Scratch(NamedTuple):
    residual: Ints  # by arc; equal to the weights between pairs
    used: Ints  # the edges that have carried flow
    is_used: Ints
    label: Ints  # by node; UNSEEN between searches
    via: Ints
    queue: Ints
    low: Ints
    cursor: Ints
    calls: Ints
    included: Ints  # by label
    counted: Ints  # by meter


@kernel
def best_cuts(net: Network, pairs: Ints, cap: int, w: Scratch, capped: Ints, out: Lists) -> int:
    """For each pair, the meters of the minimum cut that has the fewest, among the first `cap`.

    A pair that no finite cut separates gets none. Returns how many pairs fitted in `out`.
    """
    top = 0
    for i in range(len(pairs)):
        if top + len(w.counted) > len(out.item):
            return i
        s, t = pairs[i, 0], pairs[i, 1]
        flow, used = _maximum_flow(net, w, s, t)
        if flow < INFINITE:
            labels = _label_components(net, w, s, t)
            w.included[:labels] = 0
            w.included[SOURCE], fewest, tried, more = 1, INFINITE, 0, True
            while more and tried < cap:
                size = _cut_meters(net, w, w.used[:used], out.item[top:], fewest)
                fewest, tried = min(fewest, size), tried + 1
                more = _next_closed_set(net, w, w.used[:used], labels)
            capped[i], top = more, top + fewest
            w.label[:] = UNSEEN
        out.start[i + 1] = top
        for e in w.used[:used]:
            w.residual[2 * e] = w.residual[2 * e + 1] = net.weight[e]
            w.is_used[e] = 0
    return len(pairs)


@inner
def _reach(net: Network, w: Scratch, start: int, side: int, goal: int) -> int:
    """Label what `start` reaches, or on the SINK side what reaches it, until `goal` is found."""
    w.queue[0], w.label[start], size, scan = start, side, 1, 0
    while scan < size and w.label[goal] != side:
        u, scan = w.queue[scan], scan + 1
        for arc in net.arcs.item[net.arcs.start[u] : net.arcs.start[u + 1]]:
            v = net.target[arc]
            if w.residual[arc ^ side] > 0 and w.label[v] == UNSEEN:
                w.queue[size], w.label[v], w.via[v] = v, side, arc
                size += 1
    return size


@inner
def _maximum_flow(net: Network, w: Scratch, s: int, t: int) -> tuple[int, int]:
    """By shortest augmenting paths. Returns its value and the number of edges used."""
    flow = used = 0
    while flow < INFINITE:
        size = _reach(net, w, s, SOURCE, t)
        found = w.label[t] == SOURCE
        for v in w.queue[:size]:
            w.label[v] = UNSEEN
        if not found:
            break
        push, v = INFINITE, t
        while v != s:
            push, v = min(push, w.residual[w.via[v]]), net.target[w.via[v] ^ 1]
        flow, v = flow + push, t
        while v != s:
            arc = w.via[v]
            w.residual[arc] -= push
            w.residual[arc ^ 1] += push
            if not w.is_used[arc >> 1]:
                w.is_used[arc >> 1], w.used[used] = 1, arc >> 1
                used += 1
            v = net.target[arc ^ 1]
    return flow, used


@inner
def _label_components(net: Network, w: Scratch, s: int, t: int) -> int:
    """Tarjan's algorithm between the two ends, so that residual arcs lead to lower labels.

    A node on the stack has the label ``-2 - its place there``. Returns the number of labels.
    """
    _reach(net, w, s, SOURCE, t)
    _reach(net, w, t, SINK, s)
    labels, stack, height = SINK + 1, w.queue, 0
    for first in range(len(w.label)):
        w.calls[0], depth = first, 0 if w.label[first] == UNSEEN else -1
        while depth >= 0:
            u = w.calls[depth]
            if w.label[u] == UNSEEN:
                stack[height], w.label[u], w.low[u] = u, -2 - height, height
                w.cursor[u], height = net.arcs.start[u], height + 1
            if w.cursor[u] < net.arcs.start[u + 1]:
                arc = net.arcs.item[w.cursor[u]]
                v = net.target[arc]
                if w.residual[arc] > 0 and w.label[v] == UNSEEN:
                    depth += 1
                    w.calls[depth] = v
                    continue
                if w.residual[arc] > 0 and w.label[v] < UNSEEN:
                    w.low[u] = min(w.low[u], w.low[v])
                w.cursor[u] += 1
                continue
            depth -= 1
            if w.low[u] == -2 - w.label[u]:
                for v in stack[w.low[u] : height]:
                    w.label[v] = labels
                labels, height = labels + 1, w.low[u]
    return labels


@inner
def _next_closed_set(net: Network, w: Scratch, edges: Ints, labels: int) -> bool:
    """Count up in binary, skipping the sets that an arc leaves. Only full edges join components."""
    for label in range(labels - 1, SINK, -1):
        closed, on_flow = not w.included[label], False
        for e in edges:
            for arc in range(2 * e, 2 * e + 2):
                there = w.label[net.target[arc]]
                if w.label[net.target[arc ^ 1]] == label and there != label:
                    on_flow = True
                    closed = closed and (w.residual[arc] == 0 or w.included[there] == 1)
        w.included[label] = closed and on_flow
        if closed and on_flow:
            return True
    return False


@inner
def _cut_meters(net: Network, w: Scratch, edges: Ints, out: Ints, fewest: int) -> int:
    """Count the meters that the cut loses, and write them out if they are the fewest yet."""
    size = 0
    for counting in (True, False):
        top = 0
        for e in edges:
            if w.included[w.label[net.target[2 * e]]] != w.included[w.label[net.target[2 * e + 1]]]:
                for meter in net.meters.item[net.meters.start[e] : net.meters.start[e + 1]]:
                    if w.counted[meter] != counting:
                        w.counted[meter] = counting
                        if not counting and size < fewest:
                            out[top] = meter
                        top += 1
        size = top
    return size
