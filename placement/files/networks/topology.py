"""From the rows of a case to the grid: drop what is out of service, and fuse coupled buses."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection
from dataclasses import replace
from functools import cached_property

import rustworkx as rx

from ckt_core import Grid
from placement.electrical import unbalanced_buses
from placement.errors import Fault, InputError
from placement.files.common.log import quoted, refusal
from placement.files.networks.equipment import OUT_OF_SERVICE, SWITCHED_OFF
from placement.files.networks.locations import Location, Locator
from placement.network import Branch, Bus, Case, Ignored, Network
from placement.scenario import Reads

_SMALLEST, _LARGEST = 1e-100, 1e100


def same_buses(one: Case, other: Case) -> bool:
    """Whether a location in one case can be taken to mean the same in the other."""
    return {bus.id for bus in one.buses} == {bus.id for bus in other.buses}


def switched(network: Network, open: Collection[int] = (), close: Collection[int] = ()) -> Network:
    """The network with some rows of its case opened at both ends, and others closed.

    Its buses and branches are numbered anew: see `Network.bus_numbers` and `branch_numbers`.

    Raises:
        InputError: if no branch is left, or a branch that is closed has no usable reactance.
    """
    if network.case is None or not (open or close):
        return network
    branches = list(network.case.branches)
    # A branch and the open switch that cuts it off may be two rows. Closing one closes both.
    names = {name for row in close for name in (*branches[row].switches, *branches[row].aliases)}
    bays = {name for branch in branches for name in names.intersection(branch.switches)}
    tied = (row for row, b in enumerate(branches) if bays.intersection(b.switches + b.aliases))
    close = {*close, *tied}
    for rows, out in ((close, ""), (open, SWITCHED_OFF)):
        for row in rows:
            if out or branches[row].out:
                branches[row] = branches[row]._replace(out=out, hangs_from=None)
    after = Topology(replace(network.case, branches=tuple(branches))).network
    moved = defaultdict(list)
    for bus, number in network.bus_numbers.items():
        if bus in after.bus_numbers:
            moved[number].append(after.bus_numbers[bus])
    areas = {
        area: tuple(dict.fromkeys(new for old in numbers for new in moved[old]))
        for area, numbers in network.areas.items()
    }
    return replace(after, areas=areas)


class Topology:
    """A case, the network that it gives, and the way from one to the other.

    Attributes:
        members: for each bus of the grid, the case's buses that it is made of.
        bus_number, branch_number: the grid's numbers for the case's buses and rows that it keeps.
    """

    def __init__(self, case: Case) -> None:
        _validate(case)
        self.case = case
        self.locator = Locator(case)
        self.buses = self.locator.directory.buses
        self._bus_out = {key: OUT_OF_SERVICE for key, b in self.buses.items() if not b.in_service}
        leader = self._fuse()
        reasons = (self._left_out(branch, leader) for branch in case.branches)
        self._row_out = {row: reason for row, reason in enumerate(reasons) if reason}
        rows = [row for row in range(len(case.branches)) if row not in self._row_out]
        if not rows:
            message = "The network has no branch in service between two separate buses."
            raise refusal(message, file=case.source)
        joined = {leader[bus] for row in rows for bus in case.branches[row][:2]}
        groups = defaultdict(list)
        for bus in self.buses:
            if leader[bus] in joined:
                groups[leader[bus]].append(bus)
            else:
                self._bus_out.setdefault(bus, "no branch in service joins it to the grid")
        self.members = list(groups.values())
        self.bus_number = {bus: i for i, group in enumerate(self.members) for bus in group}
        self.branch_number = {row: i for i, row in enumerate(rows)}
        self.network = self._network()

    @cached_property
    def unbalanced(self) -> dict[int, complex]:
        """The grid buses at which the case's solved state does not balance, the worst first."""
        return unbalanced_buses(self.network)

    def injectors(self, number: int, reads: Reads = "active") -> list[str]:
        """The members of a grid bus that exchange that kind of power."""
        return [
            bus
            for bus in self.members[number]
            if self.buses[bus].injects or (reads != "active" and _only_reactive(self.buses[bus]))
        ]

    def is_compensated(self, number: int) -> bool:
        """Whether a grid bus exchanges reactive power even if it exchanges no active power."""
        return any(_only_reactive(self.buses[bus]) for bus in self.members[number])

    def why_unusable(self, location: Location) -> str:
        """The reason that a meter here measures nothing of the grid; empty if it does."""
        if location.row in self._row_out:
            name = self.locator.branch_name(location.row)
            return f"branch {name} is left out: {self._row_out[location.row]}"
        if location.bus in self._bus_out:
            return f"bus {location.bus} is left out: {self._bus_out[location.bus]}"
        if self.buses[location.bus].star:
            return f"{location.bus} is a star point, inside a transformer"
        return ""

    def number(self, text: str) -> int:
        """The grid bus that the user names, which must be in the grid."""
        bus = self.locator.bus(text)
        if bus in self._bus_out:
            raise refusal(f"Bus {bus} is left out: {self._bus_out[bus]}.", "Remove it here.")
        return self.bus_number[bus]

    def _fuse(self) -> dict[str, str]:
        """For each bus, one bus that stands for all those coupled to it."""
        couplers: rx.PyGraph[str, None] = rx.PyGraph()
        node = dict(zip(self.buses, couplers.add_nodes_from(list(self.buses)), strict=True))
        for branch in self.case.branches:
            if branch.x == 0 and not self._dead(branch):
                couplers.add_edge(node[branch.from_bus], node[branch.to_bus], None)
        groups = ((group, couplers[min(group)]) for group in rx.connected_components(couplers))
        return {couplers[i]: first for group, first in groups for i in group}

    def _dead(self, branch: Branch) -> str:
        if branch.out:
            return branch.out
        for bus in (branch.from_bus, branch.to_bus):
            if not self.buses[bus].in_service:
                return f"bus {bus} is out of service"
        return "it joins a bus to itself" if branch.from_bus == branch.to_bus else ""

    def _left_out(self, branch: Branch, leader: dict[str, str]) -> str:
        if reason := self._dead(branch):
            return reason
        if branch.x == 0:
            return "it has no impedance, so its two buses are fused"
        fused = leader[branch.from_bus] == leader[branch.to_bus]
        return "its two buses are fused, so it carries nothing" if fused else ""

    def _network(self) -> Network:
        branches = [self.case.branches[row] for row in self.branch_number]
        leaders = [self.buses[group[0]] for group in self.members]
        areas: dict[str, dict[int, None]] = defaultdict(dict)
        coordinates: dict[int, tuple[float, float]] = {}
        bus_names: dict[int, str] = {}
        for key, number in self.bus_number.items():
            bus = self.buses[key]
            if bus.area is not None:
                areas[bus.area][number] = None
            if bus.position is not None:
                coordinates.setdefault(number, bus.position)
            if bus.name and bus.name != key:
                bus_names.setdefault(number, bus.name)
        name = self.locator.branch_name
        return Network(
            name=self.case.name,
            grid=Grid(
                [bus.id for bus in leaders],
                [self.bus_number[branch.from_bus] for branch in branches],
                [self.bus_number[branch.to_bus] for branch in branches],
                [branch.x for branch in branches],
                [branch.tap for branch in branches],
            ),
            branch_names=tuple(map(name, self.branch_number)),
            idle_buses=tuple(i for i in range(len(leaders)) if not self.injectors(i)),
            star_points=tuple(i for i, bus in enumerate(leaders) if bus.star),
            areas={area: tuple(numbers) for area, numbers in areas.items()},
            coordinates=coordinates,
            ignored=(
                *(Ignored("bus", bus, reason) for bus, reason in self._bus_out.items()),
                *(Ignored("branch", name(row), reason) for row, reason in self._row_out.items()),
                *self.case.ignored,
            ),
            case=self.case,
            bus_names=bus_names,
            branch_labels={i: branch.name for i, branch in enumerate(branches) if branch.name},
            bus_numbers=self.bus_number,
            rows=tuple(self.branch_number),
        )


def _only_reactive(bus: Bus) -> bool:
    """Whether it has a compensator, or equipment at 0 MW such as a synchronous condenser."""
    if bus.load is None or bus.generation is None:
        return bus.compensator
    size = bus.load + bus.generation
    return bus.compensator or (not size.real and (bus.injects or bool(size.imag)))


def _validate(case: Case) -> None:
    count = Counter(str(bus.id) for bus in case.buses)
    messages = [f"The bus id {quoted(bus)} is used {n} times." for bus, n in count.items() if n > 1]
    for a, b, x, tap, out, *_ in case.branches:
        if a not in count or b not in count:
            messages.append(f"Branch {a}-{b} ends at a bus that the network does not list.")
        elif not out and x and not _SMALLEST < math.fabs(x) < _LARGEST:
            messages.append(f"Branch {a}-{b} has the reactance {quoted(x)}, which is not usable.")
        elif not out and not _SMALLEST < math.fabs(tap) < _LARGEST:
            messages.append(f"Branch {a}-{b} has the tap ratio {quoted(tap)}, which is not usable.")
    if messages:
        raise InputError(Fault(message, file=case.source) for message in messages[:20])
