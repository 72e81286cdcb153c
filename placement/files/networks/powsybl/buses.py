"""The buses of a PowSyBl network, under the ids that the file has for them."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from placement.files.common.names import Names, cleaned
from placement.files.networks.census import Census, names_of
from placement.files.networks.equipment import SWITCHED_OFF, phasor
from placement.files.networks.locations import bus_id
from placement.files.networks.powsybl.library import Fields, Model
from placement.network import Branch, Bus

End = tuple[str, int]  # equipment, and one of its sides from 1
_BRANCH_TABLES = {"lines": 2, "2_windings_transformers": 2, "3_windings_transformers": 3}


@dataclass
class Notes:
    """What a file says that PowSyBl does not keep.

    Attributes:
        order: the place in the file of each id.
        nodes: the file's own bus at each end of equipment.
        names: of those buses.
        out: equipment that the file puts out of service.
        sizes: MW and MVAr of what PowSyBl was made to take for a load; None if not known.
        merged: closed switches make one bus of several, which goes by the first one's id.
        slacks: equipment or buses of the file that make up the balance, the first choice first.
    """

    order: Mapping[str, int] = field(default_factory=dict)
    nodes: Mapping[End, str] = field(default_factory=dict)
    names: Mapping[str, str | None] = field(default_factory=dict)
    out: frozenset[str] = frozenset()
    sizes: Mapping[str, tuple[float, float] | None] = field(default_factory=dict)
    merged: bool = False
    slacks: Sequence[str] = ()

    def in_order(self, table: Mapping[str, Fields]) -> list[tuple[str, Fields]]:
        return sorted(table.items(), key=lambda item: self.order.get(item[0], len(self.order)))


class _Terminal(NamedTuple):
    """`node` is PowSyBl's electrical bus, or empty if the terminal is cut off."""

    level: str
    node: str
    section: str


class Buses:
    """The file may have several buses where PowSyBl has one. They are then fused.

    Without buses of its own, a node-breaker level gives each electrical bus the id of its first
    busbar, or else ``level/node``.
    """

    def __init__(self, model: Model, notes: Notes, census: Census) -> None:
        self._model, self._notes, self._census = model, notes, census
        self._levels = model.table("voltage_levels")
        self._sections = model.table("bus_breaker_view_buses")
        self._terminals = dict(self._equipment_ends())
        self._busbars: dict[str, str] = {}
        for key, row in notes.in_order(model.table("busbar_sections")):
            self._busbars.setdefault(row["bus_id"] or row["bus_breaker_bus_id"], key)
        self._first: dict[str, str] = {}
        for key, row in notes.in_order(self._sections):
            self._first.setdefault(row["bus_id"], key)
        self._bays = self._find_bays()
        self._places: dict[str, _Terminal] = {}
        self._split: dict[str, str] = {}
        self._place = self._assign(self._terminals | dict(self._switch_ends()))
        self._main = {t.node: place for place, t in reversed(self._places.items()) if t.node}
        self._add_buses()

    def at(self, end: End) -> str:
        return self._place[end]

    def kv(self, end: End) -> float:
        return float(self._levels[self._terminals[end].level]["nominal_v"])

    def why_cut_off(self, *ends: End) -> str:
        nodes = [self._terminals[end].node for end in ends]
        return SWITCHED_OFF if any(not node or node in self._bays for node in nodes) else ""

    def ends(self) -> Iterator[End]:
        return iter(self._terminals)

    def has(self, end: End) -> bool:
        return end in self._place

    def is_terminal(self, end: End) -> bool:
        return end in self._terminals

    def of_node(self, node: str) -> str | None:
        return self._main.get(node)

    def couplers(self) -> Iterator[Branch]:
        """The switches between buses, and links where other switches join the file's buses.

        Where equipment has moved to the first of the joined buses, a closed switch parts nothing.
        """
        group = {place: {place} for place in self._places}
        for key, row in self._model.table("switches").items():
            a, b = (self._place.get((key, side)) for side in (1, 2))
            if a and b and a != b and (row["open"] or not self._notes.merged):
                out, name = SWITCHED_OFF if row["open"] else "", cleaned(row["name"]) or key
                yield Branch(a, b, 0.0, out=out, name=name, aliases=names_of(key))
                if not out and group[a] is not group[b]:
                    group[a] |= group[b]
                    group |= dict.fromkeys(group[b], group[a])
        for place, terminal in self._places.items():
            if terminal.node and self._main[terminal.node] not in group[place]:
                yield Branch(self._main[terminal.node], place, 0.0)

    def bay_switches(self, *ends: End) -> tuple[str, ...]:
        """The open switches behind which these ends are alone."""
        return tuple(key for end in ends for key in self._bays.get(self._terminals[end].node, ()))

    def _equipment_ends(self) -> Iterator[tuple[End, _Terminal]]:
        for key, row in self._model.table("injections").items():
            yield (key, 1), _terminal(row, "")
        known = set(self._model.table("injections"))
        for table, sides in _BRANCH_TABLES.items():
            known.update(self._model.table(table))
            for key, row in self._model.table(table).items():
                yield from (((key, i), _terminal(row, i)) for i in range(1, sides + 1))
        section = {row["bus_id"]: key for key, row in self._sections.items()}
        seen: Counter[str] = Counter()
        for key, row in self._model.rows("terminals"):
            seen[key] += 1
            if key not in known and (node := row["bus_id"]):
                yield (key, seen[key]), _Terminal(row["voltage_level_id"], node, section[node])

    def _switch_ends(self) -> Iterator[tuple[End, _Terminal]]:
        for key, row in self._model.table("switches").items():
            for side in (1, 2):
                if (section := row[f"bus_breaker_bus{side}_id"]) in self._sections:
                    node = self._sections[section]["bus_id"]
                    yield (key, side), _Terminal(row["voltage_level_id"], node, section)

    def _find_bays(self) -> dict[str, list[str]]:
        """Buses that hold the end of one branch and nothing else, behind these open switches."""
        node = {key: row["bus_id"] for key, row in self._sections.items()}
        held = Counter(t.node or node.get(t.section) for t in self._terminals.values())
        switches, injections = self._model.table("switches"), self._model.table("injections")
        behind = defaultdict(list)
        for (key, _), terminal in self._switch_ends():
            if switches[key]["open"]:
                behind[terminal.node].append(key)
        ends = (t.node for (key, _), t in self._terminals.items() if key not in injections)
        return {node: behind[node] for node in ends if held[node] == 1 and node in behind}

    def _own_id(self, end: End, terminal: _Terminal) -> str:
        if end in self._notes.nodes:
            return self._notes.nodes[end]
        if self._levels[terminal.level]["topology_kind"] == "BUS_BREAKER":
            is_merged = self._notes.merged and terminal.node and end in self._terminals
            return self._first[terminal.node] if is_merged else terminal.section or terminal.level
        if end[0] in self._model.table("busbar_sections"):
            return end[0]
        node = terminal.node or terminal.section or terminal.level
        return self._busbars.get(node) or "/".join(node.rsplit("_", 1))

    def _assign(self, terminals: dict[End, _Terminal]) -> dict[End, str]:
        """Where switches have parted a bus of the file, its largest part keeps the id."""
        own = {end: str(bus_id(self._own_id(end, t))) for end, t in terminals.items()}
        parts: dict[str, Counter[str]] = defaultdict(Counter)
        for end, terminal in terminals.items():
            if terminal.node:
                parts[own[end]][terminal.node] += end in self._terminals
        taken, place = Names(own.values()), {}
        for key, nodes in parts.items():
            for i, (node, _) in enumerate(nodes.most_common()):
                place[key, node] = taken.claim(key) if i else key
                if i:
                    self._split[place[key, node]] = key
                    self._census.warnings.append(
                        f"In {self._census.name}, open switches part bus {key}, so one part of "
                        f"it is bus {place[key, node]}. The TP file may be out of date."
                    )
        found = {end: place.get((own[end], t.node), own[end]) for end, t in terminals.items()}
        last = len(self._notes.order)
        for end in sorted(found, key=lambda end: self._notes.order.get(own[end], last)):
            if found[end] not in self._places or not self._places[found[end]].node:
                self._places[found[end]] = terminals[end]
        return found

    def _add_buses(self) -> None:
        taken, stations = Names(), self._model.table("substations")
        station = {
            key: taken.claim(cleaned(row["name"] or key) or key) for key, row in stations.items()
        }
        areas = self._model.table("areas")
        area = {
            row["voltage_level_id"]: cleaned(areas[key]["name"]) or key
            for key, row in reversed(self._model.rows("areas_voltage_levels"))
        }
        for place, (key, node, _) in self._places.items():
            level = self._levels[key]
            own = self._model.table("busbar_sections").get(place) or self._sections.get(place, {})
            name = self._notes.names.get(place) or cleaned(own.get("name"))
            is_main = self._main.get(node) == place
            state = self._model.table("buses").get(node)
            self._census.buses.append(
                Bus(
                    bus_id(place),
                    area=area.get(key),
                    name=name or (cleaned(level["name"]) if is_main else None),
                    station=station.get(level["substation_id"]),
                    kv=level["nominal_v"],
                    aliases=names_of(node, key, level["name"]) if is_main else (),
                    voltage=phasor(state["v_mag"] / level["nominal_v"], state["v_angle"])
                    if state
                    else None,
                    split_from=self._split.get(place),
                    merged_into=self._main.get(node)
                    if self._notes.merged and not is_main
                    else None,
                )
            )


def _terminal(row: Fields, side: int | str) -> _Terminal:
    columns = (f"voltage_level{side}_id", f"bus{side}_id", f"bus_breaker_bus{side}_id")
    return _Terminal(*(row[column] for column in columns))
