"""Where an entry stands: by its location, by its buses, or by its station and device."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from placement.errors import InputError
from placement.files.common.log import Node, quoted, refusal
from placement.files.meter_lists.devices import Devices, Spot
from placement.files.meter_lists.points import PLACE_KEYS, Point
from placement.files.networks.locations import Location
from placement.files.networks.table_rows import whole_number
from placement.files.networks.topology import Topology
from placement.network import Appliance

_PLUS = re.compile(r"\s*\+\s*(?=[PQSpqs])")


class Place(NamedTuple):
    """One location, or several for a sum such as ``P4+P5``."""

    locations: list[Location]
    appliance: Appliance | None = None
    unused: str = ""


class Placer:
    def __init__(self, topology: Topology) -> None:
        self.topology, self.locator = topology, topology.locator
        self.devices = Devices(topology.case, topology.locator)
        self._spots: dict[tuple[object, ...], list[Spot]] = {}
        self._anonymous: Counter[tuple[Appliance, str]] = Counter()

    def place(self, point: Point) -> Place:
        if self._far_end_is_filler(point.entry):
            rest = {key: node for key, node in point.entry.value.items() if key != "to"}
            kind = {} if {"at", "device"} & rest.keys() else {"kind": Node("injection")}
            point = replace(point, entry=point.entry.holding(kind | rest))
        entry = point.entry
        if "at" not in entry.value:
            return self._by_columns(point)
        places = self._parsed(entry)
        first = places[0]
        if (
            ("device" in entry.value or point.device)
            and first.kind == "injection"
            and not places[1:]
        ):
            there = entry.holding({**entry.value, "bus": Node(first.bus), "kind": Node(first.kind)})
            quantity = point.quantity if first.reads == "active" else first.reads
            found = self._by_columns(Point(there, quantity, device=point.device))
            return found._replace(locations=[found.locations[0].reading(first.reads)])
        return Place(places)

    def _far_end_is_filler(self, entry: Node) -> bool:
        """Tables of numbers give a meter at a bus the far end 0, or that bus again."""
        far, kind = entry.get("to"), entry.get("kind")
        if far is None or kind == "flow":
            return False
        is_zero = far == "-1" or whole_number(far) == 0
        if kind is None:
            return is_zero and self.locator.find_bus(far) is None
        return bool(is_zero or far == entry.get("bus"))

    def _parsed(self, entry: Node) -> list[Location]:
        at, locator = entry.get("at"), self.locator
        try:
            places = [locator.parse(at)]
        except InputError:
            if "," in at:
                mend = "Write a list in brackets: [P1, P2]."
                raise refusal(f"{quoted(at)} is not a location.", mend) from None
            if not _PLUS.search(at):
                raise
            places = [locator.parse(term) for term in _PLUS.split(at)]
        first, bus, far = places[0], entry.get("bus"), entry.get("to")
        circuit, kind = _circuit(entry), "flow" if first.kind == "current" else first.kind
        if (
            entry.get("kind", kind) != kind
            or (bus is not None and locator.bus(bus) not in [place.bus for place in places])
            or (
                far is not None
                and locator.row(first.bus, locator.bus(far), circuit or 1) != first.row
            )
            or (circuit is not None and far is None and kind == "flow")
        ):
            mend = "Give either the location, or kind, bus, to and circuit."
            raise refusal(f"The location {quoted(at)} does not agree with what is beside it.", mend)
        return places

    def _by_columns(self, point: Point) -> Place:
        entry, locator = point.entry, self.locator
        key = (*map(entry.get, PLACE_KEYS), point.device, point.element)
        if point.element:
            self._spots[key] = [self.devices.by_index(*point.element, entry.get("side"))]
        elif key not in self._spots:
            self._spots[key] = self._find(entry, point.device)
        kind = entry.get("kind")
        bus, row, appliance = self._only(self._spots[key], entry)
        if kind == "voltage":
            is_cut = row >= 0 and self.topology.case.branches[row].out
            is_off = is_cut or (appliance and not appliance.in_service)
            return Place(
                [locator.voltage(bus)], unused="its device is out of service" if is_off else ""
            )
        if kind in ("angle", "injection") and "to" in entry.value:
            mend = "Remove the far end, or make it a flow."
            raise refusal(
                f"The {kind} at bus {bus} has a far end, {quoted(entry.get('to'))}.", mend
            )
        if kind == "angle":
            unclear = "an angle on a branch may not be a voltage's" if row >= 0 else ""
            return Place([locator.angle(bus)], unused="" if point.of_voltage else unclear)
        if row >= 0 and kind == "injection":
            raise refusal(f"An injection cannot be on the branch {locator.branch_name(row)}.")
        if row >= 0:
            return Place([locator.flow(row, bus)])
        if kind == "flow" and appliance is None:
            raise refusal(f"The flow at bus {bus} has no far end.", "Give the bus that it goes to.")
        if appliance and not appliance.names and point.quantity in ("active", "reactive", "both"):
            # Two MW rows that say no more than "load" may well be two loads.
            self._anonymous[appliance, point.quantity] += 1
            appliance = appliance._replace(
                names=(f"#{self._anonymous[appliance, point.quantity]}",)
            )
        return Place([locator.injection(bus)], appliance)

    def _here(self, entry: Node) -> Sequence[str]:
        """The buses that an entry's bus, station and voltage leave open."""
        bus, station, kv = entry.get("bus"), entry.get("station"), entry.get("kv")
        here = () if bus is None else self.devices.buses(bus)
        if station is not None and (len(here) != 1 or self.locator.directory.has_stations):
            there = self.devices.buses(station, station=True)
            if not (here := [each for each in there if not here or each in here]):
                raise refusal(f"The substation {quoted(station)} has no bus {quoted(bus)}.")
        if not kv or not here or (len(here) == 1 and bus is not None):
            return here
        if not (here := self.devices.at_level(here, kv)):
            raise refusal(f"There is no bus of {kv:g} kV at {quoted(station or bus)}.")
        return here

    def _find(self, entry: Node, kind: str) -> list[Spot]:
        here, far, device = self._here(entry), entry.get("to"), entry.get("device")
        circuit, devices = _circuit(entry), self.devices
        if not here and (device is None or far is not None):
            mend = "Give 'at', or 'kind' and 'bus', or 'station' and 'device'."
            raise refusal("This meter has no location.", mend)
        if far is not None:
            return self._towards(far, here, entry, kind)
        if device is None and kind in ("", "bus"):
            return [Spot(bus) for bus in here]
        spots = devices.find(device or "", kind, here, circuit)
        if "side" in entry.value:
            spots = devices.on_side(spots, entry.get("side"))
        if not spots:
            where = entry.get("station", entry.get("bus"))
            there = f" at {quoted(where)}" if where else ""
            mend = f"It has {choices}. " if (choices := devices.choices(here)) else ""
            raise refusal(
                f"The network has no device {quoted(device or kind)}{there}.",
                f"{mend}Give a name from the network file, or write LINE A-B, LOAD 1 or GEN 1.",
            )
        return spots

    def _towards(self, far: str, here: Sequence[str], entry: Node, kind: str) -> list[Spot]:
        devices, circuit, device = self.devices, _circuit(entry), entry.get("device")
        there = devices.buses(far, station="bus" not in entry.value)
        if circuit is None and device is None and "bus" in entry.value:
            circuit = 1
        if not (spots := devices.between(here, there, circuit)):
            near, ends = next(
                ((a, [b]) for a in here for b in there if self.locator.rows(a, b)), (here[0], there)
            )
            self.locator.row(near, ends[0], circuit or 1)  # raises, with what there is instead
        named = (
            [spot for spot in devices.find(device, kind, here) if spot.row >= 0] if device else []
        )
        if named and not (spots := [spot for spot in spots if spot in named]):
            raise refusal(f"The device {quoted(device)} does not agree with the buses beside it.")
        return spots

    def _only(self, spots: list[Spot], entry: Node) -> Spot:
        first = spots[0]
        if len(spots) == 1:
            return first
        buses = list(dict.fromkeys(spot.bus for spot in spots))
        one_voltage = len({self.topology.bus_number.get(bus, bus) for bus in buses}) == 1
        if entry.get("kind") in ("angle", "voltage") and one_voltage:
            return first
        text = entry.get("device") or "-".join(
            filter(None, (entry.get("bus", entry.get("station")), entry.get("to")))
        )
        if all(spot.row >= 0 for spot in spots):
            rows = list(dict.fromkeys(spot.row for spot in spots))
            if len(buses) == 1 or len({self.topology.case.branches[r].to_bus for r in rows}) > 1:
                self.locator.only_row(text, rows)
        choices = ", ".join(map(self.locator.directory.describe, buses[:8]))
        if len(buses) > 1:
            mend = f"Give its 'bus', 'kv' or 'side'. The choices: {choices}."
            raise refusal(f"Several buses answer to {quoted(text)}.", mend)
        mend = "Give its type and its id, such as LOAD 1 or GEN 1."
        raise refusal(f"Several devices answer to {quoted(text)} at bus {choices}.", mend)


def _circuit(entry: Node) -> int | str | None:
    if "ckt" in entry.value and "circuit" in entry.value:
        raise refusal("Both 'ckt' and 'circuit' are given.", "Keep one of the two.")
    circuit: int | str | None = entry.get("ckt", entry.get("circuit"))
    return circuit
