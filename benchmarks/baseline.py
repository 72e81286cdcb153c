"""The best published method on a fast general library: one igraph maximum flow per branch.

The network is the hypergraph cut of Hendrickx et al. (arXiv:1204.6174). It is exact only when
every branch has a flow meter. Each flow comes with its cut, as a tuple needs, but is not checked.
"""

from collections import Counter

import igraph

from ckt_core import Kind, Metering


def branch_cuts(metering: Metering) -> list[int]:
    """For each branch, the fewest meters that a cut between its buses crosses."""
    capacity: Counter[tuple[int, int]] = Counter()
    nodes = metering.node_count
    for kind, pins in zip(metering.kind.tolist(), metering.pins.tolist(), strict=True):
        if kind == Kind.INJECTION:
            way_in, way_out, nodes = nodes, nodes + 1, nodes + 2
            capacity[way_in, way_out] = 1
            for bus in pins:
                capacity[bus, way_in] = capacity[way_out, bus] = metering.size
        else:
            capacity.update([tuple(pins), tuple(pins[::-1])])
    graph = igraph.Graph(nodes, list(capacity), directed=True)
    graph.es["capacity"] = list(capacity.values())
    ends = zip(metering.grid.from_bus.tolist(), metering.grid.to_bus.tolist(), strict=True)
    return [round(graph.maxflow(s, t, "capacity").value) for s, t in ends]
