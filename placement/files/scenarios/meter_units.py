"""Which unit each meter fails with."""

from collections.abc import Callable

from placement.files.common.log import Log, Node
from placement.files.common.names import folded
from placement.files.networks.topology import Topology
from placement.files.scenarios.meter_drafts import Draft


def unit_settings(root: Node) -> dict[str, Node]:
    """What ``units`` says of each named unit, as a mapping even where it gave a bare cost."""
    return {
        name: node if isinstance(node.value, dict) else node.holding({"cost": node})
        for item in root.get("units", [])
        if isinstance(item.value, dict)
        for name, node in item.value.items()
    }


def assign_units(drafts: list[Draft], root: Node, topology: Topology, log: Log) -> None:
    """Two spellings of one RTU would pass for two that fail apart, so the first one stands."""
    spelling: dict[str, str] = {}
    for draft in (each for whole in drafts for each in (*whole.parts, whole)):
        if draft.unit and not draft.device:
            first = spelling.setdefault(folded(draft.unit), draft.unit)
            if first != draft.unit:
                log.warnings.append(f"The unit {draft.unit!r} is taken to be {first!r}.")
                draft.unit = first
    unit_at = _grouping(root, topology, log)
    for draft in drafts:
        for part in draft.parts or (draft,):
            part.unit = part.unit or draft.unit
            if not part.unit and unit_at:
                name = unit_at(part.location.bus)
                part.unit = spelling.setdefault(folded(name), name)
        if draft.parts:
            units = {part.unit for part in draft.parts}
            draft.unit = units.pop() if len(units) == 1 else None


def _grouping(root: Node, topology: Topology, log: Log) -> Callable[[str], str] | None:
    """The name of the unit for a meter that has none, from its bus."""
    asked = {item.value: item for item in root.get("units", []) if isinstance(item.value, str)}
    if "by-substation" not in asked:
        return "RTU{}".format if "by-bus" in asked else None
    station = {
        key: bus.station for key in topology.bus_number if not (bus := topology.buses[key]).star
    }
    if not any(station.values()):
        mend = "Use 'by-bus', or give each meter its 'unit'."
        log.fault(asked["by-substation"], "The network has no substations.", mend)
    elif outside := [key for key, name in station.items() if not name]:
        log.warnings.append(
            f"Each bus that is in no substation has an RTU of its own: {len(outside):,} in all, "
            f"such as bus {outside[0]}."
        )
    return lambda bus: f"RTU-{station[bus]}" if station.get(bus) else f"RTU{bus}"
