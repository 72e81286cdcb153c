"""What the switches inside substations do to buses, and to the equipment that ends at them."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import Any

import rustworkx as rx

from placement.files.common.names import Names
from placement.files.networks.census import Census, names_of
from placement.files.networks.equipment import SWITCHED_OFF, phasor
from placement.files.networks.psse.records import Record, Sections
from placement.network import Appliance, Branch

_Node = tuple[int, int]  # a substation, and a node of it
_BRANCH_TYPES = ("B", "2", "3")


class Substations:
    """Closed switches join the nodes of a bus into parts.

    The part with the most equipment keeps the bus's number, and another is ``3/2`` after its
    first node. A part that holds one branch's end and nothing else is an open bay.
    """

    def __init__(self, sections: Sections, census: Census) -> None:
        self._census = census
        self._nodes = {_node(row, "inode"): row for row in sections["subnode"]}
        self._switches = sections["subswd"]
        self._terminals = {
            _key(row.text("type").upper(), row.bus(), _far_ends(row), row.text("eqid", "1")): (
                self._known(row, "inode")
            )
            for row in sections["subterm"]
        }
        self._part = self._parts()
        self._bus: dict[_Node, str] = {}
        self._bays: set[_Node] = set()
        self._live: set[_Node] = set()
        self._parted: set[str] = set()
        self._place_parts()
        self._name_stations(sections["sub"])

    def end(self, kind: str, bus: str, own_id: str, far: Iterable[str] = ()) -> tuple[str, str]:
        """The bus that equipment ends at, and why it is cut off there, if it is."""
        node = self._terminals.get(_key(kind, bus, far, own_id)) if self._terminals else None
        if node is None:
            if bus in self._parted:
                self._census.warnings.append(
                    f"In {self._census.name}, open switches part bus {bus}, and some of its "
                    "equipment has no terminal record. That is taken to be on the main part."
                )
            return bus, ""
        if not self._nodes[node].on:
            return bus, "its substation node is out of service"
        part = self._part[node]
        return (bus, SWITCHED_OFF) if part in self._bays else (self._bus[part], "")

    def ends(self, kind: str, row: Record, out: str) -> dict[str, Any]:
        """The fields of a `Branch` that say where it is, and whether it is live."""
        a, b, circuit = row.bus(), row.bus("jbus"), row.text("ckt", "1")
        near, near_out = self.end(kind, a, circuit, [b])
        far, far_out = self.end(kind, b, circuit, [a])
        hangs = not out and bool(near_out) != bool(far_out)
        return {
            "from_bus": near,
            "to_bus": far,
            "out": out or near_out or far_out,
            "name": row.text("name") or None,
            "circuit": circuit,
            "hangs_from": (far if near_out else near) if hangs else None,
        }

    def add_switches(self) -> None:
        for row in self._switches:
            ends = [self._known(row, field) for field in ("inode", "jnode")]
            a, b = (self._bus[self._part[node]] for node in ends)
            is_coupler = a != b and all(self._part[node] in self._live for node in ends)
            if is_coupler or (self._closed(row) and a != b):
                out, name = "" if self._closed(row) else SWITCHED_OFF, row.text("name") or None
                self._census.branches.append(Branch(a, b, 0.0, out=out, name=name))
            else:
                self._census.appliances.append(Appliance(a, "switch", names_of(row.text("name"))))

    def _known(self, row: Record, field: str) -> _Node:
        if (node := _node(row, field)) not in self._nodes:
            raise row.fault(field, "a node of its substation")
        return node

    def _closed(self, switch: Record) -> bool:
        return switch.on and all(self._nodes[self._known(switch, f)].on for f in ("inode", "jnode"))

    def _parts(self) -> dict[_Node, _Node]:
        """For each node, the first node of its part. Also notes the switches between buses."""
        graph: rx.PyGraph[_Node, None] = rx.PyGraph()
        index = dict(zip(self._nodes, graph.add_nodes_from(list(self._nodes)), strict=True))
        self._couplings: list[_Node] = []
        for row in filter(self._closed, self._switches):
            a, b = _node(row, "inode"), _node(row, "jnode")
            if self._nodes[a].bus() == self._nodes[b].bus():
                graph.add_edge(index[a], index[b], None)
            else:
                self._couplings += [a, b]
        groups = (sorted(graph[i] for i in group) for group in rx.connected_components(graph))
        return {node: group[0] for group in groups for node in group}

    def _place_parts(self) -> None:
        ends = [*self._terminals.values(), *self._couplings]
        held = Counter(self._part[node] for node in ends if self._nodes[node].on)
        at_branch = {self._part[n] for key, n in self._terminals.items() if key[0] in _BRANCH_TYPES}
        parts = defaultdict(list)
        for part in sorted(set(self._part.values())):
            parts[self._nodes[part].bus()].append(part)
        for bus in list(self._census.buses):
            own = parts.pop(key := str(bus.id), [])
            self._bus |= dict.fromkeys(own, key)
            if len(own) < 2:
                self._live.update(own)
                continue
            self._parted.add(key)
            self._bays |= {part for part in own if held[part] == 1 and part in at_branch}
            live = [part for part in own if held[part] and part not in self._bays]
            self._live.update(live)
            for part in sorted(live, key=lambda part: -held[part])[1:]:
                self._bus[part] = new = f"{key}/{part[1]}"
                voltage = phasor(self._nodes[part].number("vm"), self._nodes[part].number("va"))
                self._census.buses.append(
                    bus._replace(id=new, name=None, split_from=key, voltage=voltage)
                )
                self._census.warnings.append(
                    f"In {self._census.name}, open switches part bus {key}. The part with node "
                    f"{part[1]} is bus {new}, and P{key} is the injection of the main part alone."
                )
        for stray, *_ in parts.values():
            raise self._nodes[stray].fault("ibus", "a bus of the file")

    def _name_stations(self, stations: list[Record]) -> None:
        taken = Names()
        name = {r.whole("isub"): taken.claim(r.text("name", r.text("isub"))) for r in stations}
        station = {row.bus(): name.get(number) for (number, _), row in self._nodes.items()}
        if station:
            self._census.buses[:] = (
                bus._replace(station=station.get(bus.split_from or str(bus.id)))
                for bus in self._census.buses
            )


def _node(row: Record, field: str) -> _Node:
    return row.whole("isub"), row.whole(field, None)


def _far_ends(terminal: Record) -> list[str]:
    return [terminal.bus(field) for field in ("jbus", "kbus") if terminal.whole(field)]


def _key(kind: str, bus: str, far: Iterable[str], own_id: str) -> tuple[str, ...]:
    """A line and a two-winding transformer share their circuit ids, so either type may be given."""
    return (kind.replace("2", "B"), bus, own_id.upper(), *(sorted(far) if kind in "B23" else ()))
