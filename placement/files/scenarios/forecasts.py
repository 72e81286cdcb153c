"""The key ``forecasts``: pseudo-measurements from the powers in the network file."""

from collections.abc import Collection, Mapping
from statistics import median

from placement.electrical import electrical
from placement.files.common.log import Log, Node
from placement.files.networks.directory import listing
from placement.files.networks.topology import Topology
from placement.scenario import Meter, Reads

_LEAST_OF_MEDIAN = 0.01


def read_forecasts(
    root: Node, topology: Topology, zero_injection: Collection[int], log: Log
) -> tuple[float | None, tuple[Meter, ...]]:
    """The share of its bus's power that a forecast has as its sigma, and the forecasts."""
    if root.get("forecasts", "none") == "none":
        return None, ()
    node, (number, unit) = root.value["forecasts"], root.get("forecasts")
    if not unit and number > 1:
        log.fault(node, f"'forecasts: {number:g}' is unclear.", f"Write {number:g}%.")
    share = number / 100 if unit else number
    sizes = _sizes(topology, zero_injection, log)
    if not any(size.real for size in sizes.values()):
        mend = "Use a network file that has them, or give inline buses a 'load' or 'generation'."
        log.fault(node, "The network gives no powers to make forecasts from.", mend)
        return None, ()
    active = _floored({bus: size.real for bus, size in sizes.items()})
    reactive = _floored({bus: size.imag or active[bus] for bus, size in sizes.items()})

    def forecast(bus: int) -> Meter:
        members = topology.members[bus]
        has_compensator = any(topology.buses[member].compensator for member in members)
        reads: Reads = (
            "both" if root.get("model", "dc") != "dc" and not has_compensator else "active"
        )
        at = topology.locator.injection(members[0]).reading(reads).at
        return Meter(
            number=0,
            name=f"forecast {at}",
            at=at,
            kind="injection",
            bus=bus,
            cost=0.0,
            protected=True,
            sigma=share * active[bus],
            reads=reads,
            reactive_sigma=share * reactive[bus] if reads == "both" else None,
        )

    return share, tuple(map(forecast, sizes))


def _sizes(topology: Topology, zero_injection: Collection[int], log: Log) -> dict[int, complex]:
    """The power of each bus that can have a forecast. A slack's is whatever the rest leave over."""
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
            sizes[number] = load + complex(generation.real, abs(generation))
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
    slacks = {number for bus, number in topology.bus_number.items() if topology.buses[bus].slack}
    island = topology.network.grid.island
    if topology.case.appliances is None or set(island[list(slacks)]) == set(island):
        return slacks
    chosen = electrical(topology.network).slack.nonzero()[0].tolist()
    if stand_ins := [topology.members[number][0] for number in chosen if number not in slacks]:
        log.warnings.append(
            f"Where the network marks no slack, the largest generator is taken to make up the "
            f"balance, and has no forecast: at bus {listing(stand_ins)}."
        )
    return slacks.union(chosen)


def _floored(sizes: Mapping[int, float]) -> dict[int, float]:
    """No forecast is exact. A power of 0 says nothing of its error, and counts as a usual one."""
    usual = median(filter(None, sizes.values()))
    return {bus: max(size or usual, _LEAST_OF_MEDIAN * usual) for bus, size in sizes.items()}
