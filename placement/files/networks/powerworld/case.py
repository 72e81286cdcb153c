"""From the objects of an aux file to a `Case`.

powerio reads these too, but takes a transformer's own base for the system's, and does not say
at which buses the objects that it skips stand.
"""

import math
import re
from collections import defaultdict
from fractions import Fraction
from pathlib import Path
from typing import Any

from placement.files.common.disk import MAX_NETWORK_BYTES, read_text
from placement.files.common.log import Log, refusal
from placement.files.common.names import cleaned
from placement.files.networks.census import Census, names_of
from placement.files.networks.equipment import (
    ONE,
    OUT_OF_SERVICE,
    Pi,
    exact,
    holding,
    phasor,
    rated,
    transformer,
    with_floats,
)
from placement.files.networks.powerworld.objects import NO_MATTER, Object, read_objects
from placement.network import Appliance, Branch, Bus, Case

_USED = ("bus", "substation", "branch", "lineshunt", "load", "gen", "shunt")
_BUS_FIELD = re.compile(r"(busnum(3w|from|to|pri|sec|ter|star|rect|inv)?|busname_nomvolt)(:\d)?")
_DC = re.compile(r"dctransmissionline|vscdcline|mtdcconverter")
_SWITCH = re.compile("breaker|disconnect|fuse|zbr")
_FIXED_SHUNTS = ("", "fixed", "bus shunt")


def read_aux(path: Path) -> Case:
    tables = read_objects(read_text(path, MAX_NETWORK_BYTES, log := Log()))
    if not tables["bus"]:
        raise refusal("This PowerWorld aux file lists no buses.", "Export the whole case.")
    return _Model(tables, Census(path.stem, decoding=log.warnings)).case()


class _Model:
    def __init__(self, tables: dict[str, list[Object]], census: Census) -> None:
        self.tables, self.census = tables, census
        for row in (*tables["sim_solution_options_value"], *tables["sim_solution_options"]):
            if (row.text("VariableName") or row.text("Option")).lower() == "mvabase":
                row["mvabase"] = row.text("ValueField") or row.text("Value")
            if "mvabase" in row:
                census.base_mva = float(row.number("MVABase", None)) or 100
        stations = {row.text("SubNum"): row.text("SubName") for row in tables["substation"]}
        self.buses: dict[str, Bus] = {}
        for row in tables["bus"]:
            degrees = float(row.number("BusAngle")) if row.text("BusAngle") else None
            bus = Bus(
                int(row.number("BusNum", None)),
                area=row.text("AreaNum") or None,
                name=cleaned(row.text("BusName")),
                station=cleaned(stations.get(row.text("SubNum"))),
                kv=float(row.number("BusNomVolt")) or None,
                slack=row.says_yes("BusSlack"),
                voltage=phasor(float(row.number("BusPUVolt")), degrees),
            )
            census.buses.append(bus)
            self.buses[str(bus.id)] = bus
            if power := self.power(row, "BusG:1", "BusB:1").conjugate():
                census.appliances.append(Appliance(str(bus.id), "shunt", (), power))
        self.line_shunts: dict[tuple[str, ...], complex] = defaultdict(complex)
        for row in tables["lineshunt"]:
            near, ends = row.text("BusNumLoc"), (row.text("BusNum"), row.text("BusNum:1"))
            place = near, ends[near == ends[0]], _circuit(row).upper()
            self.line_shunts[place] += self.power(row, "SSNMW", "SSNMVR") * row.is_on("SSStatus")

    def case(self) -> Case:
        tables, census = self.tables, self.census
        census.branches += map(self.branch, tables["branch"])
        census.appliances += map(self.load, tables["load"])
        census.appliances += map(self.generator, tables["gen"])
        for row in tables["shunt"]:
            census.appliances += self.shunt(row)
        for kind, rows in tables.items():
            if rows and kind not in _USED and not NO_MATTER.fullmatch(kind):
                self.add_unread(kind, rows)
        return census.case()

    def bus(self, row: Object, name: str = "BusNum") -> str:
        if (bus := row.text(name)) not in self.buses:
            raise row.fault(name, "the number of a bus in the file")
        return bus

    def power(self, row: Object, mw: str, mvar: str) -> complex:
        return row.pair(mw, mvar) / self.census.base_mva

    def appliance(self, row: Object, kind: Any, own: str, status: str, power: complex) -> Appliance:
        return Appliance(self.bus(row), kind, names_of(row.text(own)), power, row.is_on(status))

    def load(self, row: Object) -> Appliance:
        constant, current, impedance = (self.power(row, f"Load{x}MW", f"Load{x}MVR") for x in "SIZ")
        if not row.text("LoadSMW"):
            constant = self.power(row, "LoadMW", "LoadMVR") - current - impedance
        own = self.power(row, "DistMWInput", "DistMvarInput") * row.is_on("DistStatus")
        load = self.appliance(row, "load", "LoadID", "LoadStatus", constant + current + impedance)
        return load._replace(by_voltage=(current, impedance), own_generation=own)

    def generator(self, row: Object) -> Appliance:
        power = self.power(row, "GenMWSetPoint", "GenMvrSetPoint")
        generator = self.appliance(row, "generator", "GenID", "GenStatus", power)
        if row.text("GenAVRAble").lower() == "no":
            return generator
        regulated = None if row.text("GenRegNum") in ("", "0") else row.text("GenRegNum")
        target = float(row.number("GenVoltSet"))
        return generator._replace(**holding(self.buses[generator.bus], target, regulated))

    def shunt(self, row: Object) -> list[Appliance]:
        """One that a controller switches is a compensator, beside any losses that it has."""
        fed = self.power(row, "SSNMW", "SSNMVR")
        shunt = self.appliance(row, "shunt", "ShuntID", "SSStatus", fed.conjugate())
        if row.text("SSCMode").lower() in _FIXED_SHUNTS:
            return [shunt]
        reactive = 1j * fed.imag
        compensator = shunt._replace(kind="compensator", power=reactive, by_voltage=(0j, reactive))
        return [compensator, *([shunt._replace(power=complex(fed.real))] if fed.real else [])]

    def branch(self, row: Object) -> Branch:
        a, b, circuit = self.bus(row), self.bus(row, "BusNum:1"), _circuit(row)
        out = "" if row.is_on("LineStatus") else OUT_OF_SERVICE
        branch = Branch(a, b, 0.0, out=out, circuit=circuit)
        if _SWITCH.search(row.text("BranchDeviceType").lower()) or row.says_yes("SeriesCapStatus"):
            return branch
        if row.text("LineX") or not row.text("LineX:1"):
            own, scale, near, far = "", ONE, row.number("LineTap", 1) or ONE, ONE
        else:
            base = exact(self.census.base_mva)
            own, scale = ":1", base / (row.number("XFMVABase") or base)
            near = self.ratio(row, a, "") + row.number("LineTap:1", 1) - 1
            far = self.ratio(row, b, ":1")
        x = row.number(f"LineX{own}", None) * scale
        z = complex(row.number(f"LineR{own}") * scale, x)
        half = row.pair(f"LineG{own}", f"LineC{own}") / float(scale) / 2
        core = row.pair(f"XfrmerMagnetizingG{own}", f"XfrmerMagnetizingB{own}") / float(scale)
        at_a = self.line_shunt(row, a, b, "") + core
        at_b = self.line_shunt(row, b, a, ":1")
        pi = Pi(z, half + at_a * float(near) ** 2, half + at_b * float(far) ** 2)
        branch = with_floats(
            transformer(branch, None if row.number("XFTableNum") else x, pi, near, far)
        )
        return branch._replace(
            x=branch.x if z else 0.0,
            shift=math.radians(row.number("LinePhase")),
            rating=rated(float(row.number("LineAMVA")) / self.census.base_mva),
        )

    def line_shunt(self, row: Object, near: str, far: str, end: str) -> complex:
        """From objects of their own, or else from the branch's sum of them."""
        own = self.line_shunts.get((near, far, _circuit(row).upper()))
        return self.power(row, f"LineShuntMW{end}", f"LineShuntMVR{end}") if own is None else own

    def ratio(self, row: Object, bus: str, end: str) -> Fraction:
        own, kv = row.number(f"XFNominalKV{end}"), self.buses[bus].kv
        return (row.number(f"XFFixedTap{end}", 1) or ONE) * (own / exact(kv) if own and kv else ONE)

    def add_unread(self, kind: str, rows: list[Object]) -> None:
        ends = [[v for f, v in row.items() if _BUS_FIELD.fullmatch(f)] for row in rows]
        buses = [bus for each in ends for bus in each if bus in self.buses]
        if _DC.fullmatch(kind) and buses:
            self.census.dc_line(kind, (Appliance(bus, "other") for bus in buses))
        elif any(ends):
            joins = any(len(each) > 1 for each in ends)
            self.census.not_understood(f"the {kind} data", buses or None, joins=joins)
        else:
            self.census.not_understood(f"the {kind} data", (), joins=False)


def _circuit(row: Object) -> str:
    return row.text("LineCircuit") or "1"
