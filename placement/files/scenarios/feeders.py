"""Where a grid is supplied, and where its feeders begin."""

from collections.abc import Iterator

from placement.electrical import electrical
from placement.files.common.log import Log
from placement.files.networks.topology import Topology

_OTHER_LEVEL = 1.15  # 380 kV and 400 kV are one level


def supply_buses(topology: Topology) -> set[int]:
    """The grid buses that make up the balance: those marked so, or else an island's largest
    generator, if the network lists its generators."""
    slacks = {number for bus, number in topology.bus_number.items() if topology.buses[bus].slack}
    island = topology.network.grid.island
    if topology.case.appliances is None or set(island[list(slacks)]) == set(island):
        return slacks
    return slacks.union(electrical(topology.network).slack.nonzero()[0].tolist())


def feeder_heads(topology: Topology, log: Log) -> list[tuple[int, str]]:
    """The row and the near bus of each branch that leaves the low side of a transformer.

    In a grid with no transformer, the feeders begin at the slack.
    """
    number, low_sides = topology.bus_number, set(_low_sides(topology))
    busbars = {number[bus] for _, bus in low_sides} or supply_buses(topology)
    heads = [
        (row, bus)
        for row in topology.branch_number
        for bus in topology.case.branches[row][:2]
        if number[bus] in busbars and (row, bus) not in low_sides
    ]
    if not heads:
        log.warnings.append("'feeder-heads' found no branch that leaves a transformer's low side.")
    elif not low_sides:
        log.warnings.append(
            "The network has no transformer, so 'feeder-heads' are the branches at the slack."
        )
    return heads


def _low_sides(topology: Topology) -> Iterator[tuple[int, str]]:
    """By the nominal voltages. Where there are none, the to end of a branch with a tap is low."""
    branches, buses = topology.case.branches, topology.buses
    for row in topology.branch_number:
        ends = branches[row][:2]
        stars = [end for end in ends if buses[end].star]
        legs = topology.locator.directory.rows_at(stars[0]) if stars else [row]
        windings = (buses[end] for leg in legs for end in branches[leg][:2])
        levels = [bus.kv or 0.0 for bus in windings if not bus.star]
        if all(levels):
            own = (end for end in ends if end not in stars)
            yield from ((row, e) for e in own if _OTHER_LEVEL * (buses[e].kv or 0) < max(levels))
        elif branches[row].tap != 1 and ends[1] not in stars:
            yield row, ends[1]
