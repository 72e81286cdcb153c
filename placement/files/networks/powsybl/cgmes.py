"""A CGMES set. Whatever has a terminal in the files must be found in what PowSyBl made of them."""

import re
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

from placement.errors import InputError
from placement.files.common.log import quoted, refusal
from placement.files.common.names import Names, cleaned
from placement.files.networks.census import Census
from placement.files.networks.locations import bus_id
from placement.files.networks.powsybl.buses import End, Notes
from placement.files.networks.powsybl.cim import Bundle, Objects, retagged
from placement.files.networks.powsybl.conversion import Conversion
from placement.files.networks.powsybl.iidm import xiidm_case
from placement.files.networks.powsybl.library import Model
from placement.files.networks.table_rows import whole_number
from placement.network import Case, Ignored

_SWITCHES_UNREAD = ("Fuse", "Recloser", "Sectionaliser", "DisconnectingCircuitBreaker")
_SWITCHES = ("Switch", "Breaker", "Disconnector", "LoadBreakSwitch", "Jumper", *_SWITCHES_UNREAD)
_INFEEDS = ("ExternalNetworkInjection", "EnergySource")
_PASSIVE = (
    *("BusbarSection", "Junction", "Ground", "GroundingImpedance", "PetersenCoil"),
    *("SurgeArrester", "CurrentTransformer", "PotentialTransformer", "WaveTrap"),
)
_INJECTING = ("PowerElectronicsConnection",)
_ENDS = {f"CGMES.Terminal{side}": side for side in (1, 2, 3)} | {"CGMES.Terminal_Boundary": 2}
_QUANTITIES = {
    **dict.fromkeys(("threephaseactivepower", "activepower"), "P"),
    **dict.fromkeys(("threephasereactivepower", "reactivepower"), "Q"),
    **dict.fromkeys(("voltage", "phasevoltage", "linetolinevoltage", "voltagemagnitude"), "V"),
    **dict.fromkeys(("voltageangle", "phaseangle", "angle"), "A"),
    **dict.fromkeys(("current", "linecurrent", "threephasecurrent"), "I"),
}
_NO_BOUNDARY = "The boundary set seems to be missing: add its files to the folder or the zip file."


def read_cgmes(path: Path) -> Case:
    files = Bundle(path).files
    if not files:
        mend = "Name a scenario, a network file, or a folder of CGMES or PyPSA files."
        raise refusal(f"This {'folder' if path.is_dir() else 'zip file'} holds no network.", mend)
    if len(files) == 1 and b"/iidm/" in (only := next(iter(files.values())))[:4096]:
        return xiidm_case(only, path.stem)
    return _Set(files, Objects(files, path), Census(path.stem)).case()


class _Set:
    def __init__(self, files: dict[str, bytes], objects: Objects, census: Census) -> None:
        self.files, self.objects, self.census = files, objects, census
        self.terminals: dict[str, list[str]] = defaultdict(list)
        for terminal in objects.of_class("Terminal"):
            if equipment := objects.get(terminal, "ConductingEquipment"):
                self.terminals[equipment].append(terminal)
        self.check_whole()
        self.stand_ins = dict.fromkeys(_SWITCHES_UNREAD, "Breaker")
        self.stand_ins |= dict.fromkeys(_INJECTING, "EnergyConsumer")
        self.load()
        # As a load, equipment that PowSyBl does not know is placed by its switches like any other.
        kept = {objects.classes[key] for key in self.terminals if key in self.read}
        lost = {objects.classes[key] for key in self.dropped() if len(self.terminals[key]) == 1}
        if unknown := lost - kept - self.stand_ins.keys():
            self.stand_ins |= dict.fromkeys(unknown, "EnergyConsumer")
            self.load()

    def check_whole(self) -> None:
        objects = self.objects
        if not self.terminals:
            mend = "Add the EQ file to the folder or the zip file."
            raise refusal("This is no whole CGMES set: it has no equipment.", mend)
        for key, terminals in self.terminals.items():
            if key not in objects.classes:
                message = f"A CGMES terminal belongs to {quoted(key)}, which no file describes."
                raise refusal(message, "A file of the set seems to be missing.")
            for nodes in map(self.nodes, terminals):
                if not nodes and not re.search("Topology(?!Boundary)", objects.profiles):
                    message = f"The CGMES {self.label(key)} is connected to no node."
                    raise refusal(message, "The TP file seems to be missing: add it to the set.")
                if nodes and not any(node in objects.classes for node in nodes):
                    message = f"The CGMES {self.label(key)} ends at a node that no file describes."
                    raise refusal(message, _NO_BOUNDARY)
        if "SteadyStateHypothesis" not in objects.profiles:
            self.census.warnings.append(
                f"{self.census.name} has no SSH file, so switches and taps are in their normal "
                "positions, and all equipment is taken to be connected."
            )

    def load(self) -> None:
        present = set(self.objects.classes.values())
        classes = {old: new for old, new in self.stand_ins.items() if old in present}
        files = {name: retagged(data, classes) for name, data in self.files.items()}
        try:
            self.model = Model("CGMES", files)
        except InputError as error:
            if "BaseVoltage" in (message := error.faults[0].message):
                raise refusal(message, _NO_BOUNDARY) from None
            raise
        aliases = self.model.rows("aliases")
        self.read = {*self.model.table("identifiables"), *(row["alias"] for _, row in aliases)}
        self.ends: dict[str, End] = {}
        for key, row in aliases:
            if side := _ENDS.get(row["alias_type"]):
                self.ends[row["alias"]] = key, side
        for key in self.model.table("boundary_lines"):  # the end in the model is side 1
            for terminal in self.terminals.get(key, ()):
                self.ends[terminal] = key, 2 if self.is_on_boundary(terminal) else 1

    def nodes(self, terminal: str) -> list[str]:
        """Its topological node first, then its connectivity node."""
        node = self.objects.get(terminal, "ConnectivityNode")
        bus = self.objects.get(terminal, "TopologicalNode")
        return [n for n in (self.objects.get(node, "TopologicalNode") or bus, node) if n]

    def topological_node(self, terminal: str) -> str | None:
        nodes = self.nodes(terminal)
        return next((n for n in nodes if self.objects.classes.get(n) == "TopologicalNode"), None)

    def is_on_boundary(self, terminal: str) -> bool:
        return any(node in self.objects.on_boundary for node in self.nodes(terminal))

    def label(self, key: str) -> str:
        return f"{self.objects.classes[key]} {quoted(self.objects.get(key, 'name') or key)}"

    def dropped(self) -> Iterator[str]:
        """Equipment that PowSyBl left out, and that could inject or join two nodes."""
        for key, terminals in self.terminals.items():
            live = [t for t in terminals if self.objects.get(t, "connected") != "false"]
            if key in self.read or self.objects.classes[key] in _PASSIVE:
                continue
            if all(map(self.is_on_boundary, live)) or self.objects.get(key, "open") == "true":
                continue
            nodes = {self.topological_node(t) or (self.nodes(t) or [t])[-1] for t in live}
            if len(terminals) == 1 or len(nodes) > 1:
                yield key

    def case(self) -> Case:
        network = Conversion(self.model, self.notes(), self.census)
        listed = {str(bus.id) for bus in self.census.buses}
        for key in self.dropped():
            if self.objects.classes[key] == "ACLineSegment" and not self.model.table("lines"):
                mend = "Each needs a name, r, x and bch, and terminals numbered 1 and 2."
                raise refusal(f"No CGMES line can be read, such as {self.label(key)}.", mend)
            inside = [t for t in self.terminals[key] if not self.is_on_boundary(t)]
            buses = [str(bus_id(self.topological_node(t) or "")) for t in inside]
            where = buses if listed.issuperset(buses) else None
            self.census.not_understood(self.label(key), where, joins=len(self.terminals[key]) > 1)
        for key in network.notes.sizes:
            if self.objects.classes[key] not in _INJECTING:
                reason = "it is not understood, so its bus may inject"
                self.census.ignored.append(Ignored("equipment", self.label(key), reason))
        self.add_measurements(network)
        return self.census.case()

    def notes(self) -> Notes:
        objects = self.objects
        by_kind = sorted(
            objects.classes, key=lambda key: objects.classes[key] == "PowerTransformer"
        )
        nodes = {end: self.topological_node(terminal) for terminal, end in self.ends.items()}
        return Notes(
            order={key: i for i, key in enumerate(by_kind)},
            nodes={end: node for end, node in nodes.items() if node},
            names={n: cleaned(objects.get(n, "name")) for n in objects.of_class("TopologicalNode")},
            out=frozenset(
                key for key in self.terminals if objects.get(key, "inService") == "false"
            ),
            sizes={
                key: self.size(key)
                for key in self.terminals
                if self.stand_ins.get(objects.classes[key]) == "EnergyConsumer" and key in self.read
            },
            slacks=self.slacks(),
        )

    def slacks(self) -> list[str]:
        """By reference priority, then the solved state's reference buses, then external grids."""
        objects = self.objects
        rank = {key: whole_number(objects.get(key, "referencePriority")) for key in self.terminals}
        islands = objects.of_class("TopologicalIsland")
        return [
            *sorted(filter(rank.get, rank), key=lambda key: rank[key] or 0),
            *(objects.get(island, "AngleRefTopologicalNode") for island in islands),
            *(key for kind in _INFEEDS for key in objects.of_class(kind)),
        ]

    def size(self, key: str) -> tuple[float, float] | None:
        try:
            return float(self.objects.get(key, "p")), float(self.objects.get(key, "q") or 0)
        except ValueError:
            return None

    def add_measurements(self, network: Conversion) -> None:
        objects, names = self.objects, Names()
        for key in objects.of_class("Analog"):
            name = names.claim(cleaned(objects.get(key, "name")) or key)
            kind = objects.get(key, "measurementType")
            terminal, resource = (objects.get(key, p) for p in ("Terminal", "PowerSystemResource"))
            if not terminal and len(self.terminals.get(resource, ())) == 1:
                terminal = self.terminals[resource][0]
            if (quantity := _QUANTITIES.get(kind.lower())) is None:
                self.census.leave_out(name, f"it measures {quoted(kind)}")
            elif kind.lower() == "angle" and self.class_at(terminal) != "BusbarSection":
                self.census.leave_out(name, "an angle away from a busbar may not be a voltage's")
            elif self.class_at(terminal) in _SWITCHES:
                if stand_in := self.beside_switch(terminal, is_power=quantity in "PQI"):
                    network.measure(name, quantity, self.ends[stand_in])
                else:
                    self.census.leave_out(name, "its switch leads to no one branch or appliance")
            elif terminal not in self.ends:
                self.census.leave_out(name, "it names no terminal of equipment in the model")
            else:
                network.measure(name, quantity, self.ends[terminal])

    def beside_switch(self, terminal: str, *, is_power: bool) -> str | None:
        """A terminal of other equipment that has the same voltage, or that takes all the power."""
        if not is_power:
            return next((t for t in self.reached(terminal) if t in self.ends), None)
        switch = self.objects.get(terminal, "ConductingEquipment")
        for side in self.terminals[switch] if self.is_closed(switch) else ():
            there = self.reached(side, without=switch)
            fed = [t for t in there if self.class_at(t) not in _PASSIVE]
            if len(fed) == 1 and fed[0] in self.ends and self.class_at(fed[0]) not in _SWITCHES:
                return fed[0]
        return None

    def reached(self, start: str, without: str = "") -> list[str]:
        """The terminals of equipment that closed switches join to one, but for those switches.

        A way round to the other side of the switch `without` gives that terminal too.
        """
        nodes, found = self.nodes(start)[-1:], []
        for node in nodes:
            for terminal in self.at_node[node]:
                key = self.objects.get(terminal, "ConductingEquipment")
                if self.class_at(terminal) not in _SWITCHES or (
                    key == without and terminal != start
                ):
                    found.append(terminal)
                elif key != without and self.is_closed(key):
                    beyond = {n for t in self.terminals[key] for n in self.nodes(t)[-1:]}
                    nodes += sorted(beyond.difference(nodes))
        return found

    @cached_property
    def at_node(self) -> dict[str, list[str]]:
        found = defaultdict(list)
        for terminal in (each for terminals in self.terminals.values() for each in terminals):
            if self.objects.get(terminal, "connected") != "false":
                for node in self.nodes(terminal)[-1:]:
                    found[node].append(terminal)
        return found

    def class_at(self, terminal: str) -> str | None:
        return self.objects.classes.get(self.objects.get(terminal, "ConductingEquipment"))

    def is_closed(self, switch: str) -> bool:
        state = self.objects.get(switch, "open") or self.objects.get(switch, "normalOpen")
        joined = (self.objects.get(t, "connected") != "false" for t in self.terminals[switch])
        return state != "true" and all(joined)
