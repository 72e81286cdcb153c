"""The account that every reader keeps of a file, and the `Case` that it adds up to.

Whatever a file holds is used, known not to matter, or entered here as not understood. Doubt
only ever weakens the model: it costs a bus its zero injection, and is said in a warning.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import rustworkx as rx

from placement.files.common.names import cleaned
from placement.network import Appliance, Branch, Bus, Case, Ignored, Sensor

USUAL_BASE_MVA = 100


@dataclass
class Census:
    """
    Attributes:
        decoding: warnings about the file's encoding, which count only if some name is not ASCII.
    """

    name: str
    base_mva: float = USUAL_BASE_MVA
    buses: list[Bus] = field(default_factory=list)
    branches: list[Branch] = field(default_factory=list)
    appliances: list[Appliance] = field(default_factory=list)
    sensors: list[Sensor] = field(default_factory=list)
    unused_sensors: list[Ignored] = field(default_factory=list)
    ignored: list[Ignored] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    decoding: list[str] = field(default_factory=list)

    def power(self, mw: float, mvar: float = 0.0) -> complex | None:
        """In per unit; None where the file has no number."""
        power = complex(mw, mvar) / self.base_mva
        return power if abs(power.real) + abs(power.imag) < 1e100 else None

    def dc_line(self, label: str, terminals: Iterable[Appliance] = ()) -> None:
        self.appliances += terminals
        self.ignored.append(Ignored("DC line", label, "it counts as an injection at each end"))

    def not_understood(self, what: str, buses: Iterable[str] | None, *, joins: bool) -> None:
        """Enter equipment that no reader knows.

        Args:
            buses: where it stands; None if that could be anywhere.
            joins: it may join or part buses.
        """
        anywhere = buses is None
        where = [str(bus.id) for bus in self.buses if not bus.star] if buses is None else buses
        self.appliances += [Appliance(bus, "other") for bus in where]
        reason = f"it is not understood, so {'any bus' if anywhere else 'its buses'} may inject"
        self.ignored.append(Ignored("equipment", what, reason))
        if joins:
            self.warnings.append(
                f"In {self.name}, {what} is not understood and may join or part buses. "
                "The result holds for the grid without it."
            )

    def choose_slacks(self, ranked: Iterable[str]) -> set[str]:
        """Make the first of these buses in each island its slack, once the branches are in."""
        graph: rx.PyGraph[None, None] = rx.PyGraph()
        node = {str(bus.id): graph.add_node(None) for bus in self.buses}
        live = (b[:2] for b in self.branches if not b.out and b[0] in node and b[1] in node)
        graph.add_edges_from_no_data([(node[a], node[b]) for a, b in live])
        island = {i: n for n, group in enumerate(rx.connected_components(graph)) for i in group}
        first: dict[int, str] = {}
        for bus in ranked:
            if bus in node:
                first.setdefault(island[node[bus]], bus)
        chosen = set(first.values())
        self.buses[:] = (b._replace(slack=True) if str(b.id) in chosen else b for b in self.buses)
        return chosen

    def leave_out(self, sensor: str, reason: str) -> None:
        self.unused_sensors.append(Ignored("meter", sensor, reason))

    def case(self) -> Case:
        at_bus = defaultdict(list)
        for appliance in self.appliances:
            if appliance.in_service:
                at_bus[appliance.bus].append(appliance)
        if self.decoding and not "".join(self._names()).isascii():
            self.warnings += self.decoding
        return Case(
            self.name,
            tuple(equipped(bus, at_bus.get(str(bus.id), ())) for bus in self.buses),
            tuple(self.branches),
            # A sum of appliances is numbered after the meters that stand alone.
            sensors=tuple(sorted(self.sensors, key=lambda sensor: sensor.appliance is not None)),
            unused_sensors=tuple(self.unused_sensors),
            ignored=tuple(self.ignored),
            base_mva=self.base_mva,
            appliances=tuple(self.appliances),
            warnings=tuple(dict.fromkeys(self.warnings)),
        )

    def _names(self) -> Iterator[str]:
        yield from (f"{bus.id}{bus.name}{bus.station}" for bus in self.buses)
        yield from (f"{branch.name}{branch.circuit}" for branch in self.branches)
        yield from (name for appliance in self.appliances for name in appliance.names)


def names_of(*texts: object) -> tuple[str, ...]:
    """The distinct names among a file's fields."""
    return tuple(dict.fromkeys(filter(None, map(cleaned, texts))))


def equipped(bus: Bus, appliances: Iterable[Appliance]) -> Bus:
    """The bus with the sum of what is in service at it."""
    injects = compensator = False
    sizes: dict[bool, complex | None] = {True: 0j, False: 0j}
    for appliance in appliances:
        kind, power = appliance.kind, appliance.power
        compensator |= kind == "compensator"
        if kind == "shunt" and power is not None:
            power = complex(power.real)
        if kind in ("switch", "compensator") or (kind == "shunt" and power == 0):
            continue
        injects, is_load = True, kind in ("load", "shunt")
        if (size := sizes[is_load]) is None or power is None:
            sizes[is_load] = None
        else:
            sizes[is_load] = size + complex(abs(power.real), abs(power.imag))
        if (own := appliance.own_generation) and (size := sizes[False]) is not None:
            sizes[False] = size + complex(abs(own.real), abs(own.imag))
    load, generation = sizes[True], sizes[False]
    return bus._replace(injects=injects, load=load, generation=generation, compensator=compensator)
