"""The key ``zero_injection``, for any state of the switches."""

from collections.abc import Collection
from typing import NamedTuple

from placement.files.common.log import Log, Node
from placement.files.networks.topology import Topology
from placement.files.scenarios.self_check import OUT_OF_BALANCE
from placement.scenario import Model


class Zeros(NamedTuple):
    """`Scenario.zero_injection` and `Scenario.compensated`."""

    buses: tuple[int, ...]
    compensated: tuple[int, ...]


class ZeroInjections:
    """
    Args:
        unswitched: the network as its input has it, which alone can balance at its solved state.
        whole: the one in which each listed bus must be.
    """

    def __init__(self, root: Node, unswitched: Topology, whole: Topology, log: Log) -> None:
        self._model: Model = root.get("model", "dc")
        nodes = root.get("zero_injection", [])
        self._auto = any(node.value.lower() == "auto" for node in nodes)
        if self._auto and whole.network.idle_buses == whole.network.star_points:
            log.warnings.append("'zero_injection: auto' found no bus that is known to be idle.")
        listed = [node for node in nodes if node.value.lower() not in ("auto", "none")]
        self._listed = buses_in_grid(listed, "zero injection", whole, log)
        self._unbalanced = {bus for n in unswitched.unbalanced for bus in unswitched.members[n]}

    def of(self, topology: Topology, log: Log) -> Zeros:
        network, number_of = topology.network, topology.bus_number
        unbalanced = {number_of.get(bus) for bus in self._unbalanced}
        numbers = set(network.star_points)
        if self._auto:
            numbers.update(bus for bus in network.idle_buses if bus not in unbalanced)
        for bus in filter(number_of.__contains__, self._listed):
            if others := [b for b in topology.injectors(number_of[bus]) if b not in self._listed]:
                reason = f"the bus is fused with {', '.join(others)}, where there is an injection"
                log.ignore("zero injection", bus, reason)
            elif number_of[bus] in unbalanced:
                log.ignore("zero injection", bus, OUT_OF_BALANCE)
            else:
                numbers.add(number_of[bus])
        buses = tuple(sorted(numbers))
        compensated = filter(topology.is_compensated, buses if self._model != "dc" else ())
        return Zeros(buses, tuple(compensated))


def buses_in_grid(nodes: list[Node], role: str, topology: Topology, log: Log) -> Collection[str]:
    """The buses that a list names. Those that the grid leaves out are logged as ignored."""
    buses: dict[str, None] = {}
    for node in nodes:
        with log.at(node):
            bus = topology.locator.bus(node.value)
            if bus in topology.bus_number:
                buses[bus] = None
            else:
                log.ignore(role, bus, "the grid leaves that bus out")
    return buses
