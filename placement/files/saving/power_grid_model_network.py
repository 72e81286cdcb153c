"""A network of any format as power-grid-model's components, at its solved power flow."""

import cmath
from collections import defaultdict
from collections.abc import Iterator
from itertools import count
from typing import Any

from placement.electrical import electrical
from placement.files.common.log import refusal
from placement.files.networks.census import USUAL_BASE_MVA
from placement.files.networks.locations import Location
from placement.network import Appliance, Branch, Case, Network
from placement.operating import point_of
from placement.scenario import Condition

Component = dict[str, Any]
Components = dict[str, list[Component]]

_USUAL_KV = 100  # for a network that is in per unit only
_STIFF = 1e20  # a source's short-circuit power, in VA
_OPEN_SWITCH = 1e-4j
_CONSTANT_POWER, _CONSTANT_IMPEDANCE = 0, 1


def check_convertible(network: Network) -> Case:
    """The network's rows, or a refusal if power-grid-model cannot hold them."""
    case, generic = network.case, network.grid.generic
    if case is None or generic.any():
        name = network.branch_names[int(generic.argmax())]
        message = f"power-grid-model needs every branch's reactance, and {name} has none."
        raise refusal(message, "Give it one.")
    for name, row in zip(network.branch_names, network.rows, strict=True):
        if case.branches[row].reverse_impedance not in (None, case.branches[row].impedance):
            raise refusal(
                f"power-grid-model has no branch like {name}, whose impedance differs by direction."
            )
    return case


class Converted:
    """Buses keep their numbers where they have them, and the other ids go on from there.

    Fused buses become one node, since power-grid-model would want to observe a link's flow. Its
    power flow holds no voltages, and often diverges on fixed powers. So each load and generator is
    the constant impedance that gives its solved power at its solved voltage.

    Attributes:
        why_unsolved: why the powers are only the file's own, as a clause; empty if they are solved.
    """

    def __init__(self, condition: Condition) -> None:
        network, self._condition = condition.network, condition
        self._network, self._case = network, check_convertible(network)
        self._model, self._point = electrical(network), point_of(condition)
        self.why_unsolved = self._point.why_flat
        self.base_mva = self._case.base_mva or USUAL_BASE_MVA
        self._watts = 1e6 * self.base_mva
        numbered = [bus.id for bus in self._case.buses if _is_id(bus.id)]
        self._ids = count(int(max(numbered, default=0)) + 1)
        self._node: dict[str, int] = {}
        self._volts: dict[int, float] = {}
        self._rows: dict[int, int] = {}
        self._shunts = self._model.circuit.shunt.tolist()
        self.components: Components = {"node": list(self._nodes())}
        for table, fields in (
            *self._branches(),
            *self._bus_shunts(),
            *self._appliances(),
            *self._sources(),
        ):
            self.components.setdefault(table, []).append({"id": next(self._ids), **fields})

    def moved(self, place: Location) -> Location:
        """A location of the network, among the nodes and branches that were written."""
        return place._replace(bus=str(self._node[place.bus]), row=self._rows.get(place.row, -1))

    def _nodes(self) -> Iterator[Component]:
        number, leaders = self._network.bus_numbers, self._network.grid.buses
        for bus in self._case.buses:
            key = str(bus.id)
            if key in number and leaders[number[key]] != bus.id:
                continue
            node = self._node[key] = int(bus.id) if _is_id(bus.id) else next(self._ids)
            self._volts[node] = 1000.0 * (bus.kv or _USUAL_KV)
            name = bus.name if node == bus.id else key
            yield {"id": node, "u_rated": self._volts[node]} | ({"name": name} if name else {})
        self._node |= {key: self._node_of(own) for key, own in number.items()}

    def _node_of(self, number: int) -> int:
        return self._node[str(self._network.grid.buses[number])]

    def _branches(self) -> Iterator[tuple[str, Component]]:
        """Those that are out stay, so that circuits count as they did."""
        for row, branch in enumerate(self._case.branches):
            a, b = self._node[branch.from_bus], self._node[branch.to_bus]
            if a == b:
                continue
            self._rows[row] = len(self._rows)
            if on := int(row in self._network.branch_numbers):
                self._move_uneven_shunts(branch)
            ohms, series = self._volts[b] ** 2 / self._watts, _impedance(branch)
            shunt = (branch.from_shunt + branch.to_shunt) / ohms
            ends = {"from_node": a, "to_node": b, "from_status": on, "to_status": on}
            pi = {"r1": series.real * ohms, "x1": series.imag * ohms}
            pi |= {"g1": shunt.real, "b1": shunt.imag}
            ratio = {"k": abs(float(branch.tap)) or 1.0, "theta": branch.shift}
            ratio["theta"] += cmath.phase(branch.tap)
            yield "generic_branch", ends | pi | ratio

    def _move_uneven_shunts(self, branch: Branch) -> None:
        """A generic branch has equal shunts at its ends. What differs goes to the buses."""
        number, excess = self._network.bus_numbers, (branch.from_shunt - branch.to_shunt) / 2
        self._shunts[number[branch.from_bus]] += excess / float(branch.tap) ** 2
        self._shunts[number[branch.to_bus]] -= excess

    def _bus_shunts(self) -> Iterator[tuple[str, Component]]:
        for number, admittance in enumerate(self._shunts):
            if admittance:
                node = self._node_of(number)
                siemens = admittance * self._watts / self._volts[node] ** 2
                size = {"g1": siemens.real, "b1": siemens.imag, "g0": 0.0, "b0": 0.0}
                yield "shunt", {"node": node, "status": 1, **size}

    def _appliances(self) -> Iterator[tuple[str, Component]]:
        """A node with no appliance is a zero injection, so each bus that may inject gets one."""
        network, at = self._network, defaultdict[int, list[Appliance]](list)
        for each in map(self._scaled, self._case.equipment):
            if each.kind in ("shunt", "switch"):
                continue
            if each.in_service and each.bus in network.bus_numbers:
                at[network.bus_numbers[each.bus]].append(each)
            else:
                yield self._appliance(each._replace(in_service=False), _fed(each, 1))
        idle, unsupplied = set(network.idle_buses), set(self._point.unsupplied)
        injections = self._model.circuit.injections(self._point.voltage).tolist()
        for number, bus in enumerate(network.grid.buses):
            there = at[number] or ([] if number in idle else [Appliance(str(bus), "load")])
            if there and self._point.solved and number not in unsupplied:
                voltage = abs(self._point.voltage[number])
                for each, fed in zip(
                    there, _solved(there, voltage, injections[number]), strict=True
                ):
                    yield self._appliance(each, fed / voltage**2, _CONSTANT_IMPEDANCE)
            else:
                yield from (self._appliance(each, _fed(each, 1)) for each in there)

    def _scaled(self, each: Appliance) -> Appliance:
        load, generation = self._condition.load, self._condition.generation
        factor = {"load": load, "generator": generation}.get(each.kind, 1)
        by_current, by_impedance = each.by_voltage
        parts = factor * by_current, factor * by_impedance
        return each._replace(power=each.power and factor * each.power, by_voltage=parts)

    def _appliance(
        self, appliance: Appliance, fed: complex, law: int = _CONSTANT_POWER
    ) -> tuple[str, Component]:
        is_load = appliance.kind == "load"
        watts = complex(-fed if is_load else fed) * self._watts
        state = {
            "node": self._node[appliance.bus],
            "status": int(appliance.in_service),
            "type": law,
        }
        size = {"p_specified": watts.real, "q_specified": watts.imag}
        return "sym_load" if is_load else "sym_gen", state | size

    def _sources(self) -> Iterator[tuple[str, Component]]:
        """An island with no source would be dead, so one without a slack bus gets one too."""
        islands = defaultdict(list)
        for number, island in enumerate(self._network.grid.island.tolist()):
            islands[island].append(number)
        for numbers in islands.values():
            for number in [n for n in numbers if self._model.slack[n]] or numbers[:1]:
                size, angle = cmath.polar(self._point.voltage[number])
                voltage = {"u_ref": size, "u_ref_angle": angle, "sk": _STIFF}
                yield "source", {"node": self._node_of(number), "status": 1, **voltage}


def _is_id(bus: int | str) -> bool:
    return isinstance(bus, int) and 0 <= bus < 2**30


def _impedance(branch: Branch) -> complex:
    given = complex(0, branch.x or 0) if branch.impedance is None else branch.impedance
    return given if given and cmath.isfinite(given) else _OPEN_SWITCH


def _fed(appliance: Appliance, voltage: float) -> complex:
    """The power that it is set to feed at this voltage."""
    by_current, by_impedance = appliance.by_voltage
    power = (appliance.power or 0j) + by_current * (voltage - 1) + by_impedance * (voltage**2 - 1)
    return -power if appliance.kind == "load" else power


def _solved(there: list[Appliance], voltage: float, injection: complex) -> list[complex]:
    """What a bus's appliances feed. Those that hold its voltage share what the power flow adds."""
    powers = [_fed(each, voltage) for each in there]
    ranks = [(bool(each.setpoint), each.kind != "load") for each in there]
    share = (injection - sum(powers)) / ranks.count(best := max(ranks))
    return [power + share * (rank == best) for power, rank in zip(powers, ranks, strict=True)]
