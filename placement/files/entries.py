"""The values of ``meters`` and ``candidates``: presets, locations, mappings and files."""

import re
from collections.abc import Iterator

from placement.errors import InputError
from placement.files.drafts import Draft, summed
from placement.files.locations import Location, Locator
from placement.files.log import Log, Node, did_you_mean, quoted, refusal
from placement.files.presets import Presets
from placement.files.sources import Sources
from placement.files.syntax import FILE_KEYS, PRESETS
from placement.files.topology import Topology

_PLUS = re.compile(r"\s*\+\s*(?=[Pp])")


def read_entries(
    nodes: list[Node], presets: Presets, topology: Topology, sources: Sources, log: Log
) -> list[Draft]:
    """The meters that a list names, in its order, wherever they stand."""
    drafts: list[Draft] = []
    for node in nodes:
        with log.at(node):
            drafts += _expand(node, presets, topology, sources, log)
    return drafts


def _expand(
    node: Node, presets: Presets, topology: Topology, sources: Sources, log: Log
) -> Iterator[Draft]:
    value = node.value
    if isinstance(value, str) and (word := value.lower().replace("_", "-")) in PRESETS:
        yield from presets.expand(word, node)
    elif isinstance(value, str):
        try:
            yield _draft(node.holding({"at": node}), topology.locator)
        except InputError:
            if mend := did_you_mean(value, PRESETS):
                raise refusal(f"There is no preset {quoted(value)}.", mend) from None
            raise
    elif stray := [key for key in FILE_KEYS if key in value]:
        raise refusal(f"{stray[0]!r} goes with 'file' only.")
    else:
        yield _draft(node, topology.locator)


def _draft(entry: Node, locator: Locator) -> Draft:
    places = _locations(entry, locator)
    parts = [Draft(place, entry) for place in places]
    draft = parts[0] if len(parts) == 1 else summed(parts)
    draft.name, draft.unit = entry.get("name", ""), entry.get("unit")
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
