"""The values of ``meters`` and ``candidates``: presets, locations, mappings and files."""

from collections import Counter
from collections.abc import Iterable, Iterator

from placement.errors import InputError
from placement.files.common.log import Log, Node, did_you_mean, quoted, refusal
from placement.files.language.keys import BLANKS, FILE_KEYS, METER_KEYS, PRESETS
from placement.files.language.nodes import Live
from placement.files.meter_lists.points import Point
from placement.files.meter_lists.vocabulary import QUANTITIES
from placement.files.networks.census import USUAL_BASE_MVA
from placement.files.networks.locations import Location, Locator
from placement.files.networks.topology import Topology, same_buses
from placement.files.scenarios.meter_drafts import Draft, summed
from placement.files.scenarios.meter_places import Placer
from placement.files.scenarios.presets import Presets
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
        for doubt, count in Counter(s.doubt for s in case.sensors if s.doubt).items():
            self.log.warnings.append(
                f"{count:,} of the measurements in {case.name} count here, but {doubt}."
            )
        for sensor in case.sensors:
            place = sensor_location(sensor, theirs)
            place = place if theirs is own else own.parse(place.at)
            draft = Draft(place, origin, sensor.name or "", sigma=sensor.sigma)
            draft.appliance, draft.reactive = sensor.appliance, sensor.reactive
            yield draft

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
        """A point that no DC model could use is placed if it can be, and is never a fault."""
        drafts = []
        with self.log.by_cause() as log:
            for point in points:
                try:
                    drafts.append(self._draft(point))
                except InputError as error:
                    if not point.unused and point.quantity in ("active", "angle"):
                        log.adopt(point.entry, error)
                        continue
                    reason = point.unused or f"it measures {QUANTITIES[point.quantity]}"
                    log.ignore("meter", _label(point), f"{reason}, and its place is unclear")
        return drafts

    def _draft(self, point: Point) -> Draft:
        entry = point.entry
        places, appliance, unused = self._placer.place(point)
        parts = [Draft(place, entry) for place in places]
        draft = parts[0] if len(parts) == 1 else summed(parts)
        draft.appliance, draft.unused = appliance, point.unused or unused
        draft.reactive = point.quantity in ("reactive", "voltage")
        takes_part = not draft.unused and not draft.reactive
        draft.name, draft.unit = (
            entry.get("name", "" if takes_part else _label(point)),
            entry.get("unit"),
        )
        draft.cost, draft.sigma = entry.get("cost"), entry.get("sigma")
        draft.protected, draft.part_of = entry.get("protected", False), entry.get("part_of")
        if draft.sigma and point.physical_sigma:
            base = self._base_of(draft)
            draft.sigma = draft.sigma / base if base else None
        return draft

    def _base_of(self, draft: Draft) -> float | None:
        """One per unit, in the MW or kV that a sigma is given in."""
        if draft.location.kind == "angle":
            return self.topology.buses[draft.location.bus].kv
        if self.topology.case.base_mva is None:
            warning = (
                f"The network has no 'base_mva', so sigmas in MW are taken on {USUAL_BASE_MVA} MVA."
            )
            if warning not in self.log.warnings:
                self.log.warnings.append(warning)
        return self.topology.case.base_mva or USUAL_BASE_MVA


def sensor_location(sensor: Sensor, locator: Locator) -> Location:
    if sensor.kind == "flow":
        return locator.flow(sensor.row, sensor.bus)
    return (
        locator.injection(sensor.bus) if sensor.kind == "injection" else locator.angle(sensor.bus)
    )


def _label(point: Point) -> str:
    return str(point.entry.get("name", f"{point.entry.file}:{point.entry.line}"))
