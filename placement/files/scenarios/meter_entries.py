"""The values of ``meters`` and ``candidates``: presets, locations, mappings and files."""

import re
from collections.abc import Iterable, Iterator

from placement.errors import InputError
from placement.files.common.log import Log, Node, did_you_mean, quoted, refusal
from placement.files.language.keys import BLANKS, FILE_KEYS, METER_KEYS, PRESETS
from placement.files.language.nodes import Live
from placement.files.networks.locations import Location, Locator
from placement.files.networks.topology import Topology, same_buses
from placement.files.scenarios.meter_drafts import Draft, summed
from placement.files.scenarios.presets import Presets
from placement.files.scenarios.sources import Sources, is_file_name
from placement.network import Case, Sensor

_PLUS = re.compile(r"\s*\+\s*(?=[Pp])")


class EntryReader:
    """Turns a list of entries into the meters that it names, in order, wherever they stand."""

    def __init__(self, presets: Presets, topology: Topology, sources: Sources, log: Log) -> None:
        self.presets, self.topology, self.sources, self.log = presets, topology, sources, log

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
        for sensor in case.sensors:
            place = sensor_location(sensor, theirs)
            place = place if theirs is own else own.parse(place.at)
            yield Draft(
                place, origin, sensor.name or "", sigma=sensor.sigma, part_of=sensor.part_of
            )

    def _expand(self, node: Node) -> Iterable[Draft]:
        value = node.value
        if isinstance(value, dict):
            stray = value.keys() - (FILE_KEYS if "file" in value else METER_KEYS)
            if stray:
                mend = "An entry is either one meter, or a 'file' with its options."
                raise refusal(f"The key {min(stray)!r} does not belong here.", mend)
            return self._file(node) if "file" in value else [_draft(node, self.topology.locator)]
        if isinstance(value, Live) or is_file_name(value):
            return self._file(node.holding({"file": node}))
        if (word := value.lower().replace("_", "-")) in PRESETS:
            return self.presets.expand(word, node)
        try:
            return [_draft(node.holding({"at": node}), self.topology.locator)]
        except InputError:
            if mend := did_you_mean(value, PRESETS):
                raise refusal(f"There is no preset {quoted(value)}.", mend) from None
            raise

    def _file(self, options: Node) -> Iterable[Draft]:
        content = self.sources.meters(options, self.log)
        return self._sensors(content, options) if isinstance(content, Case) else self.read(content)


def sensor_location(sensor: Sensor, locator: Locator) -> Location:
    if sensor.kind == "flow":
        return locator.flow(sensor.row, sensor.bus)
    return locator.angle(sensor.bus) if sensor.kind == "angle" else locator.injection(sensor.bus)


def _draft(entry: Node, locator: Locator) -> Draft:
    places = _locations(entry, locator)
    parts = [Draft(place, entry) for place in places]
    draft = parts[0] if len(parts) == 1 else summed(parts)
    draft.name, unit = entry.get("name", ""), entry.get("unit", "none")
    draft.unit = None if unit.lower() in BLANKS else unit
    draft.cost, draft.sigma = entry.get("cost"), entry.get("sigma")
    draft.protected, draft.part_of = entry.get("protected", False), entry.get("part_of")
    return draft


def _locations(entry: Node, locator: Locator) -> list[Location]:
    """Where an entry stands: at one location, or at several for a sum such as ``P4+P5``."""
    at = entry.get("at")
    if at is None:
        return [_by_columns(entry, locator)]
    try:
        places = [locator.parse(at)]
    except InputError:
        if "," in at:
            mend = "Write a list in brackets: [P1, P2]."
            raise refusal(f"{quoted(at)} is not a location.", mend) from None
        if not _PLUS.search(at):
            raise
        places = [locator.parse(term) for term in _PLUS.split(at)]
    bus, kind = entry.get("bus"), entry.get("kind", places[0].kind)
    if (
        kind != places[0].kind
        or (bus is not None and locator.bus(bus) not in [place.bus for place in places])
        or ("to" in entry.value and _by_columns(entry, locator, places[0].bus) != places[0])
        or ("circuit" in entry.value and "to" not in entry.value and kind == "flow")
    ):
        mend = "Give either the location, or kind, bus, to and circuit."
        raise refusal(f"The location {quoted(at)} does not agree with what is beside it.", mend)
    return places


def _by_columns(entry: Node, locator: Locator, default_bus: str | None = None) -> Location:
    bus, far = entry.get("bus", default_bus), entry.get("to")
    if bus is None:
        raise refusal("This meter has no location.", "Give 'at', or 'kind' and 'bus'.")
    bus, kind = locator.bus(bus), entry.get("kind", "injection" if far is None else "flow")
    if kind == "flow" and far is None:
        raise refusal(f"The flow at bus {bus} has no far end.", "Give the bus that it goes to.")
    if kind == "flow":
        return locator.flow(locator.row(bus, locator.bus(far), entry.get("circuit", 1)), bus)
    if far is not None:
        mend = "Remove the far end, or make it a flow."
        raise refusal(f"The {kind} at bus {bus} has a far end, {quoted(far)}.", mend)
    return locator.angle(bus) if kind == "angle" else locator.injection(bus)
