"""The meters that a word such as ``full`` or ``pmus`` stands for."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from itertools import combinations
from math import comb

from placement.files.common.log import Log, Node, refusal
from placement.files.common.names import Names
from placement.files.networks.locations import Location
from placement.files.networks.topology import Topology
from placement.files.scenarios.feeders import feeder_heads, supply_buses
from placement.files.scenarios.meter_drafts import Draft, summed
from placement.scenario import Model, Reads

MAX_PMU_CHANNELS = 1_000_000
LISTED_DEVICES = 20  # at one bus; where there could be more, a design wires them as it needs them


class Presets:
    """Fills each location up to `copies` meters, counting those that it was told of.

    Args:
        allowed: whether a meter may stand at a location.
        channels: the most flows that one PMU can measure; None for all at its bus.
        root: the scenario, which may speak of a device such as ``PMU4.1``.
    """

    def __init__(
        self,
        topology: Topology,
        model: Model,
        log: Log,
        allowed: Callable[[Location], bool] = lambda _: True,
        copies: int = 1,
        channels: int | None = None,
        root: Node | None = None,
    ) -> None:
        self.topology, self.model, self.log, self.allowed = topology, model, log, allowed
        self.copies, self.channels = copies, channels
        self.locator = topology.locator
        self.is_ac = model != "dc"
        self._power: Reads = "both" if self.is_ac else "active"
        self._have: dict[tuple[object, ...], int] = defaultdict(int)
        self._pmus: Counter[str] = Counter()
        self._smart: Counter[tuple[object, ...]] = Counter()
        self._units, self._root = Names(), root

    def uses(self, place: Location) -> bool:
        """Whether the model has what a meter there reads."""
        if place.kind == "current":
            return self.model == "ac"
        return self.is_ac or place.reads != "reactive"

    def count(self, drafts: Iterable[Draft], devices: set[str]) -> None:
        """Take note of meters that exist. Those of the units `devices` count only as devices."""
        for draft in drafts:
            place = draft.location
            if draft.unit:
                self._units.add(draft.unit)
            self._smart.update(self._readings(place))
            if draft.device or draft.unit in devices:
                self._pmus[place.bus] += place.kind == "angle"
            else:
                for reading in self._readings(place):
                    self._have[reading] += 1

    def expand(self, preset: str, origin: Node) -> Iterator[Draft]:
        if preset in ("full", "full-both-ends", "injections"):
            yield from self._injection_meters(origin)
        if preset in ("full", "full-both-ends", "flows"):
            for row, bus in self._branch_ends(both=preset == "full-both-ends"):
                yield from self._fill([self._flow(row, bus)], origin)
        if preset == "angles":
            yield from self._bus_meters(self.locator.angle, origin)
        if preset == "voltages" or (self.is_ac and preset in ("full", "full-both-ends")):
            yield from self._bus_meters(self.locator.voltage, origin)
        if preset == "currents":
            for row, bus in self._branch_ends(both=False):
                yield from self._fill([self.locator.flow(row, bus).current()], origin)
        if preset == "feeder-heads":
            for row, bus in feeder_heads(self.topology, self.log):
                yield from self._fill([self._flow(row, bus)], origin)
        if preset == "pmus":
            yield from self._pmu_channels(origin)
        if preset == "smart-meters":
            yield from self._smart_meters(origin)

    def _readings(self, place: Location) -> list[tuple[object, ...]]:
        """What a meter reads. Buses that are fused share their readings."""
        where = (place.row, place.bus) if place.row >= 0 else self.topology.bus_number[place.bus]
        parts = ("active", "reactive") if place.reads == "both" else (place.reads,)
        return [(place.kind, where, part) for part in parts]

    def _flow(self, row: int, bus: str) -> Location:
        return self.locator.flow(row, bus).reading(self._power)

    def _usable(self, location: Location) -> bool:
        return not self.topology.buses[location.bus].star and self.allowed(location)

    def _fill(self, places: list[Location], origin: Node) -> Iterator[Draft]:
        """The meters that a location lacks, each the sum of `places`."""
        readings = self._readings(places[0])
        missing = self.copies - min(map(self._have.__getitem__, readings))
        if missing > 0 and all(map(self._usable, places)):
            for reading in readings:
                self._have[reading] += missing
            for _ in range(missing):
                parts = [Draft(place, origin) for place in places]
                yield parts[0] if len(parts) == 1 else summed(parts)

    def _injection_meters(self, origin: Node) -> Iterator[Draft]:
        for number, members in enumerate(self.topology.members):
            buses = self.topology.injectors(number, self._power) or members[:1]
            places = [self.locator.injection(bus).reading(self._power) for bus in buses]
            yield from self._fill(places, origin)

    def _bus_meters(self, place: Callable[[str], Location], origin: Node) -> Iterator[Draft]:
        for members in self.topology.members:
            yield from self._fill([place(members[0])], origin)

    def _branch_ends(self, *, both: bool) -> Iterator[tuple[int, str]]:
        for row in self.topology.branch_number:
            near, far = self.topology.case.branches[row][:2]
            if not both and self.topology.buses[near].star:
                near, far = far, near
            yield from ((row, bus) for bus in ((near, far) if both else (near,)))

    def _smart_meters(self, origin: Node) -> Iterator[Draft]:
        """A device for each bus with load or generation that lacks one of its readings."""
        supplies, count = supply_buses(self.topology), 0
        for number in range(len(self.topology.members)):
            if number in supplies or not (own := self.topology.injectors(number)):
                continue
            count += 1
            buses = self.topology.injectors(number, self._power)
            powers = [self.locator.injection(bus).reading(self._power) for bus in buses]
            if not all(map(self._usable, powers)):
                continue
            voltage = self.locator.voltage(own[0])
            others = [voltage] if self.is_ac and self._usable(voltage) else []
            readings = [each for place in (powers[0], *others) for each in self._readings(place)]
            for _ in range(self.copies - min(map(self._smart.__getitem__, readings))):
                self._smart.update(readings)
                unit = self._units.claim(f"SM{own[0]}")
                parts = [Draft(place, origin, unit=unit, device="smart_meter") for place in powers]
                power = parts[0] if len(parts) == 1 else summed(parts)
                for draft in (power, *(Draft(place, origin) for place in others)):
                    draft.unit, draft.device = unit, "smart_meter"
                    yield draft
        if not count:
            self.log.warnings.append(
                "'smart-meters' found no bus with load or generation, but for the slack."
            )

    def _pmu_channels(self, origin: Node) -> Iterator[Draft]:
        total = 0
        for angle, flows in self._pmu_sites():
            magnitude = self.locator.voltage(angle.bus)
            phasor = [angle, magnitude] if self.is_ac and self._usable(magnitude) else [angle]
            site, ends = f"PMU{angle.bus}", len(flows)
            limit = ends if self.channels is None else min(self.channels, ends)
            partly = comb(ends, limit) > LISTED_DEVICES and not self._needs_every_device(site)
            total += self.copies * (ends if partly else comb(ends, limit)) * (limit + len(phasor))
            if total > MAX_PMU_CHANNELS and limit < ends:
                raise refusal(
                    f"Every choice of {limit} flows makes more than {MAX_PMU_CHANNELS:,} PMU "
                    f"channels; bus {angle.bus} alone has {ends} branches.",
                    "Lower 'pmu_channels', leave it out, or list that bus under 'forbidden'.",
                )
            for _ in range(self.copies - self._pmus[angle.bus]):
                self._pmus[angle.bus] += 1
                for chosen in _runs(ends, limit) if partly else combinations(range(ends), limit):
                    unit = self._units.claim(device_name(site, chosen, ends))
                    for place in (*phasor, *(flows[end] for end in chosen)):
                        yield Draft(
                            place, origin, unit=unit, device="pmu", site=site if partly else None
                        )

    def _needs_every_device(self, site: str) -> bool:
        """A setting may name any of them, and an as-possible target is measured against all."""
        return any(word == "as-possible" or word.startswith(f"{site}.") for word in self._words)

    @cached_property
    def _words(self) -> set[str]:
        said = self._root.value if self._root else {}
        keys = ("units", "costs", "protected", "target", "groups")
        return {word for key in keys if key in said for word in _words_in(said[key])}

    def _pmu_sites(self) -> list[tuple[Location, list[Location]]]:
        """One site at each bus of the grid: its angle, and the flows that leave it."""
        flows = defaultdict(list)
        for row in self.topology.branch_number:
            for bus in self.topology.case.branches[row][:2]:
                if self._usable(place := self._flow(row, bus)):
                    flows[self.topology.bus_number[bus]].append(place)
        angles = ([self.locator.angle(bus) for bus in group] for group in self.topology.members)
        return [
            (places[0], flows[number])
            for number, places in enumerate(angles)
            if all(map(self._usable, places))
        ]


def device_name(site: str, chosen: Sequence[int], ends: int) -> str:
    """A device is numbered by the place of its `chosen` branch ends among all such choices."""
    if len(chosen) in (0, ends):
        return site
    later = sum(comb(ends - 1 - end, len(chosen) - i) for i, end in enumerate(chosen))
    return f"{site}.{comb(ends, len(chosen)) - later}"


def _runs(ends: int, length: int) -> list[list[int]]:
    """Every run of neighbouring ends, round the bus. Each end is in `length` of them."""
    return sorted(sorted((first + i) % ends for i in range(length)) for first in range(ends))


def _words_in(node: Node) -> Iterator[str]:
    value = node.value
    if isinstance(value, dict):
        yield from map(str, value)
        value = list(value.values())
    if isinstance(value, list):
        yield from (word for child in value for word in _words_in(child))
    elif isinstance(value, str):
        yield value
