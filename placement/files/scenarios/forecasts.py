"""The key ``forecasts``: pseudo-measurements from the powers in the network file."""

from collections.abc import Collection, Mapping
from statistics import median

from placement.files.common.log import Log, Node
from placement.files.networks.directory import listing
from placement.files.networks.topology import Topology
from placement.files.scenarios.feeders import supply_buses
from placement.scenario import Meter, Model, Reads

_LEAST_OF_MEDIAN = 0.01


def read_share(root: Node, log: Log) -> float | None:
    """The share of its bus's power that a forecast has as its sigma."""
    if root.get("forecasts", "none") == "none":
        return None
    node, (number, unit) = root.value["forecasts"], root.get("forecasts")
    if not unit and number > 1:
        log.fault(node, f"'forecasts: {number:g}' is unclear.", f"Write {number:g}%.")
    return float(number / 100 if unit else number)


class Forecasts:
    """Those of one state of the switches. A slack's power is whatever the rest leave over.

    Attributes:
        has_powers: whether the network gives any to make them from.
    """

    def __init__(self, topology: Topology, zero_injection: Collection[int], log: Log) -> None:
        self.topology = topology
        self._powers = _powers(topology, zero_injection, log)
        self.has_powers = any(sum(pair).real for pair in self._powers.values())

    def scaled(
        self, share: float, model: Model, load: float = 1.0, generation: float = 1.0
    ) -> tuple[Meter, ...]:
        if not self.has_powers:
            return ()
        given = {bus: drawn + fed for bus, (drawn, fed) in self._powers.items()}
        sizes = {bus: load * drawn + generation * fed for bus, (drawn, fed) in self._powers.items()}
        active = _floored(
            {b: s.real for b, s in sizes.items()}, {b: s.real for b, s in given.items()}
        )
        reactive = {bus: size.imag or active[bus] for bus, size in sizes.items()}
        reactive = _floored(reactive, reactive)
        return tuple(
            self._at(bus, model, share * active[bus], share * reactive[bus]) for bus in sizes
        )

    def _at(self, bus: int, model: Model, sigma: float, reactive_sigma: float) -> Meter:
        members = self.topology.members[bus]
        has_compensator = any(self.topology.buses[member].compensator for member in members)
        reads: Reads = "both" if model != "dc" and not has_compensator else "active"
        at = self.topology.locator.injection(members[0]).reading(reads).at
        return Meter(
            number=0,
            name=f"forecast {at}",
            at=at,
            kind="injection",
            bus=bus,
            cost=0.0,
            protected=True,
            sigma=sigma,
            reads=reads,
            reactive_sigma=reactive_sigma if reads == "both" else None,
        )


def _powers(
    topology: Topology, zero_injection: Collection[int], log: Log
) -> dict[int, tuple[complex, complex]]:
    """The size of the load and of the generation at each bus that can have a forecast."""
    sizes, idle, unknown = {}, [], []
    slacks = _slacks(topology, log)
    for number, members in enumerate(topology.members):
        if number in zero_injection or number in slacks:
            continue
        buses = [topology.buses[bus] for bus in topology.injectors(number)]
        if not buses:
            idle.append(members[0])
        elif any(bus.load is None or bus.generation is None for bus in buses):
            unknown.append(members[0])
        else:
            load = sum((bus.load or 0 for bus in buses), 0j)
            generation = sum((bus.generation or 0 for bus in buses), 0j)
            # A generator may hold its voltage, with any reactive power that it is good for.
            sizes[number] = load, complex(generation.real, abs(generation))
    if idle:
        log.warnings.append(
            f"A bus with no load or generation has no forecast: {len(idle):,} in all, such as bus "
            f"{idle[0]}. 'zero_injection: auto' would take their injections to be zero."
        )
    if unknown and sizes:
        log.warnings.append(
            f"A bus whose power the network does not give has no forecast: {len(unknown):,} in "
            f"all, such as bus {unknown[0]}."
        )
    return sizes


def _slacks(topology: Topology, log: Log) -> set[int]:
    """Some generator makes up the balance of each island, even if a network file does not say."""
    slacks = supply_buses(topology)
    groups = (topology.members[number] for number in sorted(slacks))
    if stand_ins := [g[0] for g in groups if not any(topology.buses[bus].slack for bus in g)]:
        log.warnings.append(
            f"Where the network marks no slack, the largest generator is taken to make up the "
            f"balance, and has no forecast: at bus {listing(stand_ins)}."
        )
    return slacks


def _floored(sizes: Mapping[int, float], given: Mapping[int, float]) -> dict[int, float]:
    """No forecast is exact, not even one that is scaled to nothing. A power that the network gives
    as 0 says nothing of its error, and counts as a usual one."""
    usual = median(filter(None, (sizes if any(sizes.values()) else given).values()))
    least = _LEAST_OF_MEDIAN * usual
    return {bus: max(size if given[bus] else usual, least) for bus, size in sizes.items()}
