"""The values of ``meters`` and ``candidates``: presets, locations, mappings and files."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace

from placement.errors import InputError
from placement.files.common.log import Log, Node, did_you_mean, quoted, refusal
from placement.files.language.keys import BLANKS, FILE_KEYS, METER_KEYS, PRESETS
from placement.files.language.nodes import Live
from placement.files.meter_lists.points import Point
from placement.files.meter_lists.vocabulary import QUANTITIES
from placement.files.networks.locations import Location, Locator
from placement.files.networks.table_rows import whole_number
from placement.files.networks.topology import Topology, same_buses
from placement.files.scenarios.meter_drafts import Draft, summed
from placement.files.scenarios.meter_places import Placer
from placement.files.scenarios.presets import Presets
from placement.files.scenarios.quantities import sigma_at
from placement.files.scenarios.sources import Sources
from placement.network import Case, Sensor


class EntryReader:
    """Turns a list of entries into the meters that it names, in order, wherever they stand."""

    def __init__(self, presets: Presets, topology: Topology, sources: Sources, log: Log) -> None:
        self.presets, self.topology, self.sources, self.log = presets, topology, sources, log
        self._placer = Placer(topology)

    def read(self, nodes: list[Node]) -> list[Draft]:
        drafts: list[Draft] = []
        for node in nodes:
            try:
                drafts += self._expand(node)
            except InputError as error:
                self.log.adopt(node, error)
        return drafts

    def _sensors(self, case: Case, origin: Node) -> Iterator[Draft]:
        """The measurements of a network file, which need not be the scenario's own."""
        own = self.topology.locator
        if not same_buses(case, self.topology.case):
            mend = "Name the same file as 'network'."
            raise refusal(f"The measurements of {quoted(case.name)} are for other buses.", mend)
        if not case.sensors and not case.unused_sensors:
            raise refusal(f"{quoted(case.name)} holds no measurements.", "Use a preset or a list.")
        theirs = own if case is self.topology.case else Locator(case)
        self.log.ignored += case.unused_sensors
        counted = (s for s in case.sensors if s.kind != "current" or self.presets.model == "ac")
        for doubt, count in Counter(s.doubt for s in counted if s.doubt).items():
            self.log.warnings.append(
                f"{count:,} of the measurements in {case.name} count here, but {doubt}."
            )
        for sensor in case.sensors:
            place = sensor_location(sensor, theirs)
            place = place if theirs is own else own.parse(place.at)
            name, has_more = sensor.name or "", sensor.also_reactive and self.presets.is_ac
            draft = Draft(place, origin, name, sigma=sensor.sigma, appliance=sensor.appliance)
            if has_more and sensor.kind != "angle":
                draft.location, draft.reactive_sigma = place.reading("both"), sensor.reactive_sigma
            yield draft
            if has_more and sensor.kind == "angle":
                magnitude = own.voltage(place.bus)
                yield Draft(magnitude, origin, name and f"{name} V", sigma=sensor.reactive_sigma)

    def _expand(self, node: Node) -> Iterable[Draft]:
        value = node.value
        if isinstance(value, dict):
            stray = value.keys() - (FILE_KEYS if "file" in value else METER_KEYS)
            if stray:
                mend = "An entry is either one meter, or a 'file' with its options."
                raise refusal(f"The key {min(stray)!r} does not belong here.", mend)
            if "file" in value:
                return self._file(node)
            if node.get("unit", "").lower() in BLANKS:
                node = node.holding({key: item for key, item in value.items() if key != "unit"})
            if node.get("kind") == "current":
                flow = node.holding(node.value | {"kind": node.holding("flow")})
                return [self._draft(Point(flow, "current"))]
            return [self._draft(Point(node))]
        if isinstance(value, Live) or self.sources.is_file(value):
            return self._file(node.holding({"file": node}))
        if (word := value.lower().replace("_", "-")) in PRESETS:
            return self.presets.expand(word, node)
        try:
            return [self._draft(Point(node.holding({"at": node})))]
        except InputError:
            if mend := did_you_mean(value, PRESETS):
                raise refusal(f"There is no preset {quoted(value)}.", mend) from None
            raise

    def _file(self, options: Node) -> Iterable[Draft]:
        content = self.sources.meters(options, self.log)
        return self._sensors(content, options) if isinstance(content, Case) else self._list(content)

    def _list(self, points: list[Point]) -> list[Draft]:
        """A point that the model could not use is placed if it can be, and is never a fault.

        Nor is a current on something that the network lacks, as it may well be on a breaker.
        """
        drafts, first = [], dict[tuple[object, ...], Draft]()
        with self.log.by_cause() as log:
            for point in points:
                try:
                    drafts.append(draft := self._draft(point))
                    earlier = first.setdefault(_point_key(point, draft), draft)
                    if point.identity and earlier is not draft:
                        self._refuse_twice(point, draft, earlier, log)
                except InputError as error:
                    is_stray = point.quantity == "current" and "at" not in point.entry.value
                    if self._takes_part(point) and (point.fault or not is_stray):
                        log.adopt(point.entry, error)
                        continue
                    reason = point.unused or f"it measures {QUANTITIES[point.quantity]}"
                    log.ignore("meter", _label(point), f"{reason}, and its place is unclear")
        return drafts

    def _refuse_twice(self, point: Point, draft: Draft, earlier: Draft, log: Log) -> None:
        """Two rows that differ, for one point. Those that do not differ were read as one."""
        if self._takes_part(point) or self._takes_part(replace(point, unused=earlier.unused)):
            message = (
                f"The point {quoted(point.identity[0])} is also on line {earlier.origin.line}, "
                f"with other entries for {draft.location.at}."
            )
            log.fault(point.entry, message, "Keep one row, or give each meter its own name.")

    def _takes_part(self, point: Point) -> bool:
        if point.quantity == "current":
            return not point.unused and self.presets.model == "ac"
        is_reactive = point.quantity in ("reactive", "voltage")
        return not point.unused and (self.presets.is_ac or not is_reactive)

    def _reading(self, place: Location, quantity: str) -> Location:
        """What a meter reads in the model. Under ``dc``, an ``S`` is no more than its ``P``."""
        if quantity == "current" and place.row >= 0:
            return place.current()
        if quantity == "reactive":
            return place.reading("reactive")
        if self.presets.is_ac:
            return place.reading("both") if quantity == "both" else place
        return place._replace(reads="active") if place.reads == "both" else place

    def _draft(self, point: Point) -> Draft:
        entry = point.entry
        if point.fault and self._takes_part(point):
            raise InputError(point.fault)
        places, appliance, unused = self._placer.place(point)
        if point.quantity == "current" and places[0].row < 0:
            unused = unused or "it measures a current that is on no branch"
        parts = [Draft(self._reading(place, point.quantity), entry) for place in places]
        draft = parts[0] if len(parts) == 1 else summed(parts)
        draft.appliance, draft.unused = appliance, point.unused or unused
        takes_part = not unused and self._takes_part(point)
        draft.name, draft.unit = (
            entry.get("name", "" if takes_part else _label(point)),
            entry.get("unit"),
        )
        draft.cost = entry.get("cost")
        draft.groups = [node.value for node in entry.get("groups", ())]
        draft.protected, draft.part_of = entry.get("protected", False), entry.get("part_of")
        draft.reactive_sigma = entry.get("reactive_sigma")
        if "sigma" in entry.value and takes_part and self.presets.uses(draft.location):
            kind, bus = draft.location.kind, self.topology.buses[draft.location.bus]
            network = self.topology.network
            draft.sigma, draft.share = sigma_at(entry.get("sigma"), kind, bus, network, self.log)
        return draft


def sensor_location(sensor: Sensor, locator: Locator) -> Location:
    """Where its first reading is taken, whatever it may read as well."""
    if sensor.kind in ("angle", "voltage"):
        return (locator.angle if sensor.kind == "angle" else locator.voltage)(sensor.bus)
    if sensor.kind == "current":
        return locator.flow(sensor.row, sensor.bus).current()
    is_flow = sensor.kind == "flow"
    place = locator.flow(sensor.row, sensor.bus) if is_flow else locator.injection(sensor.bus)
    return place.reading("reactive") if sensor.reactive else place


def _point_key(point: Point, draft: Draft) -> tuple[object, ...]:
    """The same for two rows of one point. A bare number may count the points of each RTU."""
    texts = (each for each in point.identity if whole_number(each) is None)
    identity = next(texts, (point.identity, draft.unit))
    return identity, point.quantity, draft.location, draft.appliance


def _label(point: Point) -> str:
    return str(point.entry.get("name", f"{point.entry.file}:{point.entry.line}"))
