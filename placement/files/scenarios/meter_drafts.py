"""Meters while a scenario is read, and how several of them add up to one injection."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from placement.files.common.log import Log, Node, quoted
from placement.files.networks.locations import Location
from placement.files.networks.topology import Topology
from placement.network import Appliance


@dataclass(slots=True, eq=False)
class Draft:
    """A meter with what the user said of it. What is None or empty will take a default.

    Attributes:
        origin: the list entry or the preset that it came from.
        device: ``pmu`` or ``smart_meter``, if it is one reading of a preset's device.
        share: goes with `sigma`, which may then be 0.
        appliance: the load or generator that it measures, if not the whole injection.
        unused: why it takes no part in any model, such as its status.
        site: its PMU's `Unit.site`.
    """

    location: Location
    origin: Node
    name: str = ""
    cost: float | None = None
    unit: str | None = None
    protected: bool = False
    removable: bool = False
    sigma: float | None = None
    part_of: str | None = None
    device: str = ""
    parts: Sequence["Draft"] = ()
    site: str | None = None
    appliance: Appliance | None = None
    reactive_sigma: float | None = None
    unused: str = ""
    share: float = 0.0
    groups: Sequence[str] = ()

    @property
    def label(self) -> str:
        return self.name or self.location.at


def summed(parts: Sequence[Draft], name: str = "") -> Draft:
    """The injection that `parts` add up to."""
    at = "+".join(dict.fromkeys(part.location.at for part in parts))
    return Draft(parts[0].location._replace(at=at), parts[0].origin, name, parts=parts)


def split_uneven(drafts: list[Draft], topology: Topology) -> list[Draft]:
    """An ``S`` that is only a part of an injection counts as a ``P`` and a ``Q``, where the two
    sums may have different parts: beside such meters, or at a bus with a compensator."""
    reads = defaultdict(set)
    partial = {}
    for draft in drafts:
        if draft.location.kind == "injection" and not draft.parts and not draft.part_of:
            number = topology.bus_number[draft.location.bus]
            if draft.appliance or len(topology.members[number]) > 1:
                partial[draft] = number
                reads[number].add(draft.location.reads)

    def is_uneven(number: int) -> bool:
        members = topology.members[number]
        return len(reads[number]) > 1 or any(topology.buses[bus].compensator for bus in members)

    return [
        each
        for draft in drafts
        for each in (_apart(draft) if draft in partial and is_uneven(partial[draft]) else [draft])
    ]


def _apart(draft: Draft) -> list[Draft]:
    if draft.location.reads != "both":
        return [draft]
    active, reactive = draft.location.active_and_reactive()
    half = replace(draft, cost=draft.cost and draft.cost / 2, reactive_sigma=None)
    name, sigma = draft.name and f"{draft.name} Q", draft.reactive_sigma or draft.sigma
    return [
        replace(half, location=active),
        replace(half, location=reactive, name=name, sigma=sigma),
    ]


def add_up(
    drafts: list[Draft], topology: Topology, log: Log
) -> tuple[list[Draft], list[tuple[Draft, str]]]:
    """Join the meters that give an injection only together, each sum where its first part was.

    Returns:
        The readings, and the meters that complete none, each with the reason.
    """
    nothing_is_fused = len(topology.members) == len(topology.bus_number)
    if nothing_is_fused and not any(draft.part_of or draft.parts for draft in drafts):
        return drafts, []
    groups: dict[object, list[Draft]] = defaultdict(list)
    turn: Counter[tuple[str, str]] = Counter()
    for draft in _declared_sums(drafts, topology, log):
        _, kind, bus, _, reads = draft.location
        number = topology.bus_number[bus]
        fused = kind == "injection" and len(topology.members[number]) > 1
        if fused and bus in topology.injectors(number, reads) and _buses(draft) == {bus}:
            turn[bus, reads] += 1
            groups[number, reads, turn[bus, reads]].append(draft)
        else:
            groups[draft].append(draft)
    readings, unusable = [], []
    for group in groups.values():
        reading = group[0]
        if len(group) > 1:
            reading = summed([part for draft in group for part in draft.parts or [draft]])
        if reason := _incomplete(reading, topology):
            unusable += [(draft, reason) for draft in group]
        else:
            readings.append(reading)
    return readings, unusable


def _declared_sums(drafts: list[Draft], topology: Topology, log: Log) -> Iterator[Draft]:
    groups: dict[object, list[Draft]] = defaultdict(list)
    for draft in drafts:
        groups[draft.part_of or draft].append(draft)
    for first, *others in groups.values():
        reading = summed([first, *others], first.part_of or "") if others else first
        if (reading.parts or first.part_of) and not _one_injection(reading, topology):
            name = quoted(first.part_of or reading.label)
            log.fault(first.origin, f"The parts of {name} must all be injections at one bus.")
        elif len({part.location.reads for part in reading.parts}) > 1:
            name = quoted(first.part_of or reading.label)
            log.fault(first.origin, f"The parts of {name} must be all P, all Q or all S.")
        else:
            yield reading


def _buses(reading: Draft) -> set[str]:
    return {part.location.bus for part in reading.parts or [reading]}


def _one_injection(reading: Draft, topology: Topology) -> bool:
    places = [part.location for part in reading.parts or [reading]]
    numbers = {topology.bus_number.get(place.bus) for place in places}
    nested = any(part.parts for part in reading.parts)
    return len(numbers) == 1 and not nested and all(p.kind == "injection" for p in places)


def _incomplete(reading: Draft, topology: Topology) -> str:
    number = topology.bus_number[reading.location.bus]
    if reading.location.kind != "injection" or len(topology.members[number]) == 1:
        return ""
    injectors = topology.injectors(number, reading.location.reads)
    missing = [bus for bus in injectors if bus not in _buses(reading)]
    if not missing:
        return ""
    return (
        f"bus {reading.location.bus} is fused with {', '.join(missing)}, "
        "where the injection has no meter to add to this one"
    )
