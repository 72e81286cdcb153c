"""Where power-grid-model's own test of observability asks more than the grid does.

Its test counts sensors on the graph. It keeps linked nodes apart, credits voltage angles only in
part, and on a meshed grid tries a search that can miss.
"""

from collections.abc import Iterable, Iterator

import rustworkx as rx

from placement.network import Branch, Case


def fed_nodes(case: Case) -> set[str]:
    """The nodes with an appliance. It takes every other one as a zero injection."""
    return {each.bus for each in case.appliances or () if each.in_service and each.kind != "shunt"}


def unparted_nodes(case: Case) -> Iterator[str]:
    """The nodes that need an injection sensor, for the flows in their links to be known."""
    unknown = _unknown_injections(case)
    links = _graph(case, (branch for branch in case.branches if branch.x == 0))
    for group in rx.connected_components(links):
        yield from [links[i] for i in sorted(group) if links[i] in unknown][1:]


def is_sure_to_pass(case: Case) -> bool:
    """Each island needs all its injections but one, or flows that span it, or to be radial and
    observable from powers alone."""
    grid, unknown = _graph(case, case.branches), _unknown_injections(case)
    flows = _graph(case, (case.branches[s.row] for s in case.sensors if s.kind == "flow"))
    part = {i: n for n, nodes in enumerate(rx.connected_components(flows)) for i in nodes}
    for island in rx.connected_components(grid):
        known = {i for i in island if grid[i] not in unknown}
        if len(known) >= len(island) - 1 or len({part[i] for i in island}) == 1:
            continue
        is_radial = sum(map(grid.degree, island)) == 2 * (len(island) - 1)
        if not is_radial or not _covers(rx.dfs_edges(grid, min(island)), flows, known):
            return False
    return True


def _covers(
    tree: Iterable[tuple[int, int]], flows: "rx.PyGraph[str, None]", spare: set[int]
) -> bool:
    """Whether each branch with no flow sensor has an injection to itself, from the leaves up."""
    for parent, child in reversed(list(tree)):
        if not flows.has_edge(parent, child):
            if child not in spare and parent not in spare:
                return False
            spare.remove(child if child in spare else parent)
    return True


def _unknown_injections(case: Case) -> set[str]:
    sensors = [each for each in case.sensors if each.kind == "injection"]
    read = {each.appliance for each in sensors}
    unread = (a.bus for a in case.appliances or () if a.is_summed(reactive=True) and a not in read)
    return set(unread) - {each.bus for each in sensors if not each.appliance}


def _graph(case: Case, branches: Iterable[Branch]) -> "rx.PyGraph[str, None]":
    graph: rx.PyGraph[str, None] = rx.PyGraph(multigraph=False)
    node = {str(bus.id): graph.add_node(str(bus.id)) for bus in case.buses}
    graph.add_edges_from_no_data(
        [(node[b.from_bus], node[b.to_bus]) for b in branches if not b.out]
    )
    return graph
