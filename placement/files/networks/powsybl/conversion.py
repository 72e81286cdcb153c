"""The equipment of a PowSyBl network as branches and appliances, in per unit on 100 MVA."""

import math
from fractions import Fraction
from typing import Any

from placement.files.common.log import quoted, refusal
from placement.files.common.names import cleaned
from placement.files.networks.census import Census, names_of
from placement.files.networks.equipment import (
    ONE,
    OUT_OF_SERVICE,
    exact,
    plain,
    series_reactance,
)
from placement.files.networks.locations import bus_id
from placement.files.networks.powsybl.buses import Buses, End, Notes
from placement.files.networks.powsybl.library import Fields, Model
from placement.network import Appliance, Branch, Bus, Sensor

# For each table: the kind of appliance, and its columns for MW and MVAr.
_APPLIANCES: dict[str, tuple[Any, tuple[str, ...]]] = {
    "loads": ("load", ("p0", "q0")),
    "generators": ("generator", ("target_p", "target_q")),
    "batteries": ("generator", ("target_p", "target_q")),
    "static_var_compensators": ("compensator", ()),
    "vsc_converter_stations": ("other", ()),
    "lcc_converter_stations": ("other", ()),
}
_PASSIVE = ("BUSBAR_SECTION", "GROUND")
_CONVERTERS = ("VOLTAGE_SOURCE_CONVERTER", "LINE_COMMUTATED_CONVERTER")


class Conversion:
    """Fills a census with all that has a terminal in the network."""

    def __init__(self, model: Model, notes: Notes, census: Census) -> None:
        self.model, self.notes, self.census = model, notes, census
        self.buses = Buses(model, notes, census)
        self._base = exact(census.base_mva)
        self._row: dict[End, int] = {}
        self._appliance: dict[End, Appliance] = {}
        self._add_branches()
        self._add_appliances()
        self._add_boundary_lines()
        census.branches += self.buses.links()
        self._add_the_rest()

    def measure(self, name: str, quantity: str, end: End, spread: float = 0.0) -> None:
        """Enter a measurement of ``P``, ``Q``, ``V`` or ``A``, with its error in MW, kV or deg."""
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
        elif end in self._row:
            self.census.sensors.append(sensor._replace(kind="flow", row=self._row[end]))
        elif end in self._appliance:
            self.census.sensors.append(sensor._replace(appliance=self._appliance[end]))
        else:
            self.census.leave_out(name, "the power at a busbar is neither a flow nor an injection")

    def _add_branches(self) -> None:
        tables = (self.model.table(name) for name in ("lines", "2_windings_transformers"))
        for key, row in self.notes.in_order({k: r for table in tables for k, r in table.items()}):
            ends = (key, 1), (key, 2)
            if "rated_u1" in row:
                self._add_branch(key, row, ends, *self._transformer(key, row))
            else:
                self._add_branch(key, row, ends, self._line(ends, [row]))
        halves = self.model.table("boundary_lines")
        for key, row in self.notes.in_order(self.model.table("tie_lines")):
            a, b = row["boundary_line1_id"], row["boundary_line2_id"]
            ends = (a, 1), (b, 1)
            self._row |= dict.fromkeys([(key, 1), (key, 2)], len(self.census.branches))
            self._add_branch(key, row, ends, self._line(ends, [halves[a], halves[b]]))
            aliases = names_of(key, a, b, halves[a]["name"], halves[b]["name"])
            tie = self.census.branches.pop()
            self.census.branches.append(tie._replace(aliases=aliases, via=self._boundary_point(a)))
        stars = self.notes.in_order(self.model.table("3_windings_transformers"))
        for number, (key, row) in enumerate(stars, 1):
            self._add_star(f"star{number}", key, row)

    def _add_branch(
        self,
        key: str,
        row: Fields,
        ends: tuple[End, ...],
        x: float | Fraction | None,
        tap: Fraction = ONE,
        star: tuple[str, ...] = (),
    ) -> None:
        self._row |= dict.fromkeys(ends, len(self.census.branches))
        a, b = (*map(self.buses.at, ends), *star)
        is_out = any(equipment in self.notes.out for equipment, _ in ends)
        out = OUT_OF_SERVICE if is_out else self.buses.why_cut_off(*ends)
        name = cleaned(row["name"]) or key
        self.census.branches.append(
            Branch(a, b, x, plain(tap) or tap, out, name=name, aliases=names_of(key))
        )

    def _line(self, ends: tuple[End, End], parts: list[Fields]) -> float | Fraction | None:
        ohms = sum(_number(ends[0][0], part, "x") for part in parts)
        x = ohms * self._base / exact(self.buses.kv(ends[0])) / exact(self.buses.kv(ends[1]))
        return series_reactance(sum(part["r"] for part in parts), plain(x))

    def _transformer(self, key: str, row: Fields) -> tuple[float | Fraction | None, Fraction]:
        """The ideal transformer is at side 1, and the impedance at the voltage of side 2."""
        if "rho" not in row:  # the file gives no tap position
            return None, ONE
        near, far = (exact(self.buses.kv((key, side))) for side in (1, 2))
        x = _number(key, row, "x_at_current_tap") * self._base / far**2
        ratio = _ratio(key, row, "rho", "rated_u1", "rated_u2")
        return series_reactance(row["r"], plain(x)), far / near / ratio

    def _add_star(self, star: str, key: str, row: Fields) -> None:
        self.census.buses.append(Bus(star, star=True))
        centre = _number(key, row, "rated_u0")
        for side in (1, 2, 3):
            if f"rho{side}" not in row:
                self._add_branch(key, row, ((key, side),), None, ONE, (star,))
                continue
            x = _number(key, row, f"x{side}_at_current_tap") * self._base / centre**2
            ratio = _ratio(key, row, f"rho{side}", f"rated_u{side}", "rated_u0")
            tap = centre / exact(self.buses.kv((key, side))) / ratio
            self._add_branch(key, row, ((key, side),), x or None, tap, (star,))

    def _add_appliance(self, end: End, kind: Any, power: complex | None, *names: object) -> None:
        on = not self.buses.why_cut_off(end)
        appliance = Appliance(self.buses.at(end), kind, names_of(*names, end[0]), power, on)
        self._appliance[end] = appliance
        self.census.appliances.append(appliance)

    def _add_appliances(self) -> None:
        for table, (kind, columns) in _APPLIANCES.items():
            for key, row in self.model.table(table).items():
                size = self.notes.sizes.get(key, [row[column] for column in columns])
                power = self._power(*size) if size else None
                own_kind = "generator" if key in self.notes.sizes else kind
                self._add_appliance((key, 1), own_kind, power, row["name"])
        for key, row in self.model.table("shunt_compensators").items():
            siemens = row.get("g", math.inf)  # not known without a number of sections
            mw = 0.0 if math.isnan(siemens) else siemens * self.buses.kv((key, 1)) ** 2
            self._add_appliance((key, 1), "shunt", self.census.power(mw), row["name"])
        for key, row in self.model.table("hvdc_lines").items():
            self.census.dc_line(cleaned(row["name"]) or key, ())
        for node, row in self.model.table("buses").items():
            power = self._power(row["fictitious_p0"], row["fictitious_q0"])
            if power and (bus := self.buses.of_node(node)):
                self.census.appliances.append(Appliance(bus, "other", (), power))

    def _power(self, mw: float, mvar: float) -> complex | None:
        """A generator that holds a voltage has no set MVAr."""
        return self.census.power(mw, 0.0 if math.isnan(mvar) else mvar)

    def _add_boundary_lines(self) -> None:
        """A line that leaves the model is a load. Its far end can be named, but is left out."""
        for key, row in self.model.table("boundary_lines").items():
            if not row["paired"]:
                self._add_appliance(
                    (key, 1), "other", self._power(row["p0"], row["q0"]), row["name"]
                )
                if point := self._boundary_point(key):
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
                self._add_appliance(end, "other", None)
            else:
                what = f"{kind.lower()} {quoted(end[0])}"
                self.census.not_understood(what, [self.buses.at(end)], joins=end[1] > 1)
        level = {bus.aliases[1]: str(bus.id) for bus in self.census.buses if bus.aliases[1:]}
        for key, row in self.model.table("switches").items():
            if bus := level.get(row["voltage_level_id"]):
                self.census.appliances.append(Appliance(bus, "switch", names_of(row["name"], key)))


def _number(key: str, row: Fields, column: str) -> Fraction:
    if not math.isfinite(row[column]):
        mend = "Its steady-state data, such as a tap position, may be missing."
        raise refusal(f"The branch {quoted(key)} has no usable value for {column!r}.", mend)
    return exact(row[column])


def _ratio(key: str, row: Fields, rho: str, near: str, far: str) -> Fraction:
    """The rated voltages are taken out of PowSyBl's float, so that they stay exact."""
    rated = _number(key, row, far) / _number(key, row, near)
    if not (step := exact(float(_number(key, row, rho) / rated))):
        raise refusal(f"The transformer {quoted(key)} has a ratio of 0.")
    return rated * step
