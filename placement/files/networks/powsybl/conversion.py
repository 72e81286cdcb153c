"""The equipment of a PowSyBl network as branches and appliances, in per unit on 100 MVA."""

import math

from placement.files.common.log import quoted
from placement.files.common.names import cleaned
from placement.files.networks.census import Census, names_of
from placement.files.networks.equipment import OUT_OF_SERVICE, base_amperes
from placement.files.networks.locations import bus_id
from placement.files.networks.powsybl.buses import Buses, End, Notes
from placement.files.networks.powsybl.impedances import Impedances
from placement.files.networks.powsybl.injections import Injections
from placement.files.networks.powsybl.library import Fields, Model
from placement.network import Appliance, Branch, Bus, Sensor

_PASSIVE = ("BUSBAR_SECTION", "GROUND")
_CONVERTERS = ("VOLTAGE_SOURCE_CONVERTER", "LINE_COMMUTATED_CONVERTER")


class Conversion:
    """Fills a census with all that has a terminal in the network."""

    def __init__(self, model: Model, notes: Notes, census: Census) -> None:
        self.model, self.notes, self.census = model, notes, census
        self.buses = Buses(model, notes, census)
        self._injections = Injections(model, notes, self.buses, census)
        self._row: dict[End, int] = {}
        self._appliance: dict[End, Appliance] = {}
        self._add_branches()
        self._add_appliances()
        self._add_boundary_lines()
        census.branches += self.buses.couplers()
        census.choose_slacks(map(self._slack_bus, notes.slacks))
        self._add_the_rest()

    def measure(self, name: str, quantity: str, end: End, spread: float = 0.0) -> None:
        """Enter a measurement of P, Q, V, A or I, with its error in MW, kV, degrees or amperes."""
        kind = self.model.table("identifiables").get(end[0], {}).get("type")
        if not self.buses.has(end) or kind == "SWITCH":
            self.census.leave_out(name, "it is on no branch, load, generator or busbar")
            return
        bus, spread = self.buses.at(end), spread if 0 < spread < math.inf else 0.0
        sensor = Sensor(name, "injection", bus, reactive=quantity in "QV")
        if quantity in "PQ":
            sensor = sensor._replace(sigma=spread / self.census.base_mva or None)
        if quantity in "AV" and self.buses.why_cut_off(end):
            self.census.leave_out(name, "its terminal is cut off from the bus")
        elif quantity == "A":
            self.census.sensors.append(
                sensor._replace(kind="angle", sigma=math.radians(spread) or None)
            )
        elif quantity == "V":
            sigma = spread / self.buses.kv(end) or None
            self.census.sensors.append(sensor._replace(kind="voltage", sigma=sigma))
        elif quantity == "I" and end in self._row:
            sigma = spread / base_amperes(self.census.base_mva, self.buses.kv(end)) or None
            self.census.sensors.append(
                sensor._replace(kind="current", row=self._row[end], sigma=sigma)
            )
        elif quantity == "I":
            self.census.leave_out(name, "it measures a current that is on no branch")
        elif end in self._row:
            self.census.sensors.append(sensor._replace(kind="flow", row=self._row[end]))
        elif end in self._appliance:
            self.census.sensors.append(sensor._replace(appliance=self._appliance[end]))
        else:
            self.census.leave_out(name, "the power at a busbar is neither a flow nor an injection")

    def _add_branches(self) -> None:
        impedances = Impedances(self.model, self.buses, self.census.base_mva)
        add = self.census.branches.append
        tables = (self.model.table(name) for name in ("lines", "2_windings_transformers"))
        for key, row in self.notes.in_order({k: r for table in tables for k, r in table.items()}):
            branch = self._next_branch(key, row, ends := ((key, 1), (key, 2)))
            if "rated_u1" in row:
                add(impedances.two_winding(branch, key, row))
            else:
                add(impedances.line(branch, ends, [row]))
        halves = self.model.table("boundary_lines")
        for key, row in self.notes.in_order(self.model.table("tie_lines")):
            a, b = row["boundary_line1_id"], row["boundary_line2_id"]
            self._row |= dict.fromkeys([(key, 1), (key, 2)], len(self.census.branches))
            tie = self._next_branch(key, row, ends := ((a, 1), (b, 1)))._replace(
                aliases=names_of(key, a, b, halves[a]["name"], halves[b]["name"]),
                via=self._boundary_point(a),
            )
            add(impedances.line(tie, ends, [halves[a], halves[b]]))
        stars = self.notes.in_order(self.model.table("3_windings_transformers"))
        for number, (key, row) in enumerate(stars, 1):
            self.census.buses.append(Bus(star := f"star{number}", star=True))
            for end in ((key, 1), (key, 2), (key, 3)):
                add(impedances.leg(self._next_branch(key, row, (end,), star), end, row))

    def _next_branch(self, key: str, row: Fields, ends: tuple[End, ...], *star: str) -> Branch:
        """Where the next row is and what it is called, with a generic reactance."""
        self._row |= dict.fromkeys(ends, len(self.census.branches))
        a, b = (*map(self.buses.at, ends), *star)
        is_out = any(equipment in self.notes.out for equipment, _ in ends)
        live = [*(self.buses.at(end) for end in ends if not self.buses.why_cut_off(end)), *star]
        return Branch(
            a,
            b,
            out=OUT_OF_SERVICE if is_out else self.buses.why_cut_off(*ends),
            name=cleaned(row["name"]) or key,
            aliases=names_of(key),
            hangs_from=live[0] if len(live) == 1 and not is_out else None,
            switches=self.buses.bay_switches(*ends),
        )

    def _add_appliance(self, end: End, appliance: Appliance) -> None:
        self._appliance[end] = appliance
        self.census.appliances.append(appliance)

    def _add_appliances(self) -> None:
        for end, appliance in self._injections.all():
            self._add_appliance(end, appliance)
        for key, row in self.model.table("hvdc_lines").items():
            self.census.dc_line(cleaned(row["name"]) or key)
        for node, row in self.model.table("buses").items():
            power = self._injections.power(-row["fictitious_p0"], -row["fictitious_q0"])
            if power and (bus := self.buses.of_node(node)):
                self.census.appliances.append(Appliance(bus, "other", (), power))

    def _slack_bus(self, key: str) -> str:
        if self.buses.is_terminal(end := (key, 1)):
            return "" if self.buses.why_cut_off(end) else self.buses.at(end)
        return str(bus_id(key))

    def _add_boundary_lines(self) -> None:
        """A line that leaves the model is a load. Its far end can be named, but is left out."""
        for key, row in self.model.table("boundary_lines").items():
            if not row["paired"] and (point := self._boundary_point(key)):
                out = "it leaves the model, and counts as a load"
                self.census.branches.append(Branch(self.buses.at((key, 1)), point, out=out))
        listed = {str(bus.id) for bus in self.census.buses}
        points = dict.fromkeys(map(self._boundary_point, self.model.table("boundary_lines")))
        self.census.buses += [
            Bus(bus_id(point), name=self.notes.names.get(point))
            for point in points
            if point and point not in listed
        ]

    def _boundary_point(self, line: str) -> str | None:
        point = self.notes.nodes.get((line, 2))
        return str(bus_id(point)) if point else None

    def _add_the_rest(self) -> None:
        types = self.model.table("identifiables")
        for end in self.buses.ends():
            kind = types[end[0]]["type"]
            if end in self._row or end in self._appliance or kind in _PASSIVE:
                continue
            if kind in _CONVERTERS:
                self._add_appliance(end, self._injections.at(end, "other", None, {}))
            else:
                what = f"{kind.lower()} {quoted(end[0])}"
                self.census.not_understood(what, [self.buses.at(end)], joins=end[1] > 1)
        level = {bus.aliases[1]: str(bus.id) for bus in self.census.buses if bus.aliases[1:]}
        couplers = {alias for each in self.census.branches if each.x == 0 for alias in each.aliases}
        for key, row in self.model.table("switches").items():
            if key not in couplers and (bus := level.get(row["voltage_level_id"])):
                self.census.appliances.append(Appliance(bus, "switch", names_of(row["name"], key)))
