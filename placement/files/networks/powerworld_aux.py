"""PowerWorld auxiliary files, with the field names of either the older or the concise headers.

powerio reads these too, but takes a transformer's own base for the system's, and does not say
at which buses the objects that it skips stand.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import Any

from placement.errors import InputError
from placement.files.common.disk import MAX_NETWORK_BYTES, read_text
from placement.files.common.log import Log, quoted, refusal
from placement.files.common.names import cleaned
from placement.files.networks.census import Census, names_of
from placement.files.networks.equipment import (
    ONE,
    OUT_OF_SERVICE,
    exact,
    plain,
    series_reactance,
)
from placement.network import Appliance, Branch, Bus, Case

_STRING = r'"(?:[^"\n]|"")*"'
_ASIDE = re.compile(rf"({_STRING})|//.*|(?si:<SUBDATA.*?(?:</SUBDATA>|\Z))")
_BLOCK = re.compile(rf'([^{{}}]*+)\{{((?:{_STRING}|[^"}}]++)*+)\}}\s*')
_HEADER = re.compile(r"DATA\b[^(]*\(\s*(\w+)\s*,\s*\[(.*?)\].*|(\w+)[^(]*\((.*)\)", re.I | re.S)
_VALUE = re.compile(rf"{_STRING}|[^\s,]+")
_INERT_COMMAND = re.compile(r"\s*((EnterMode|NewCase|Log\w+|SolvePowerFlow)\b.*)?", re.I | re.S)
_BUS_FIELD = re.compile(r"(busnum(3w|from|to|pri|sec|ter|star|rect|inv)?|busname_nomvolt)(:\d)?")
_KEY_FIELDS = ("number", "subnum", "linecircuit", "circuit", "loadid", "genid", "shuntid", "id")
_NO_MATTER = re.compile(
    r"pwcase.*|owner|area|superarea|zone|balancingauthority|limit.*|ratingset.*|.*options.*|gic.*"
    r"|.*contingency.*|ctg.*|postpowerflow.*|interface.*|injectiongroup|partpoint|nomogram.*|ts.*"
    r"|filter|condition|model.*|custom.*|datamaintainer|reactivecapability|bidcurve|mwtransaction"
    r"|remedial.*|multisectionline|xfcorrection|lineshunt|busview.*|display.*|voltagecontrolgroup"
)
_DC = re.compile(r"dctransmissionline|vscdcline|mtdcconverter")


class _Object(dict[str, str]):
    """Fields by their names in lower case. Each getter takes the first of several that is given."""

    def text(self, names: str) -> str:
        return next(filter(None, map(self.get, names.lower().split())), "")

    def number(self, names: str, default: float | Fraction | None = 0) -> Fraction:
        try:
            return exact(float(self.text(names) or str(default)))
        except ValueError:
            raise self.fault(names, "a number") from None

    def is_on(self, names: str) -> bool:
        if (word := self.text(names).lower()) not in ("", "closed", "open"):
            raise self.fault(names, "Closed or Open")
        return word != "open"

    def fault(self, names: str, expected: str) -> InputError:
        found = quoted(self.text(names)) if self.text(names) else "missing"
        which = " ".join(list(self.values())[:3])
        field = names.split()[0]
        return refusal(
            f"In PowerWorld's row {quoted(which)}, {field} must be {expected}, but is {found}."
        )


def read_aux(path: Path) -> Case:
    objects: dict[str, dict[object, _Object]] = defaultdict(dict)
    for kind, row in _rows(read_text(path, MAX_NETWORK_BYTES, Log())):
        fields = ("busnum",) if kind == "bus" else filter(_BUS_FIELD.fullmatch, row)
        own = ("subnum", "number") if kind == "substation" else set(_KEY_FIELDS) - {"subnum"}
        key = tuple(row.get(f) for f in (*fields, *sorted(own)) if f in row) or len(objects[kind])
        objects[kind].setdefault(key, _Object()).update(row)  # a later row changes an earlier one
    if not objects["bus"]:
        raise refusal("This PowerWorld aux file lists no buses.", "Export the whole case.")
    tables = defaultdict(list, {kind: list(rows.values()) for kind, rows in objects.items()})
    return _Model(tables, Census(path.stem)).case()


def _rows(text: str) -> Iterator[tuple[str, _Object]]:
    text = _ASIDE.sub(lambda aside: aside[1] or "\n" * aside[0].count("\n"), text).rstrip()
    position = 0
    while position < len(text):
        block = _BLOCK.match(text, position)
        line = text.count("\n", 0, block.start(2) if block else position) + 1
        head = block[1].strip() if block else ""
        if block and head.upper().startswith("SCRIPT"):
            if not all(map(_INERT_COMMAND.fullmatch, block[2].split(";"))):
                message = "This PowerWorld script may change the case, and code is never run."
                raise refusal(message, "Run it in PowerWorld, and export the case.", line=line)
        elif block and len(head) < 100_000 and (header := _HEADER.fullmatch(head)):
            fields = [field.strip().lower() for field in (header[2] or header[4] or "").split(",")]
            values = [value.strip('"').strip() for value in _VALUE.findall(block[2])]
            kind = (header[1] or header[3]).lower()
            if len(values) % len(fields) and not _NO_MATTER.fullmatch(kind):
                raise refusal("The rows of this PowerWorld block do not fit its fields.", line=line)
            for i in range(0, len(values), len(fields)):
                yield kind, _Object(zip(fields, values[i : i + len(fields)], strict=False))
        else:
            raise refusal("This is not a whole block of a PowerWorld aux file.", line=line)
        position = block.end()


class _Model:
    def __init__(self, tables: dict[str, list[_Object]], census: Census) -> None:
        self.tables, self.census = tables, census
        for row in (*tables["sim_solution_options_value"], *tables["sim_solution_options"]):
            if row.text("VariableName Option").lower() == "mvabase" or "mvabase" in row:
                census.base_mva = float(row.number("MVABase ValueField Value", None)) or 100
        stations = {r.text("SubNum Number"): r.text("SubName Name") for r in tables["substation"]}
        self.buses: dict[str, Bus] = {}
        for row in tables["bus"]:
            bus = Bus(
                int(row.number("BusNum Number", None)),
                area=row.text("AreaNum AreaNumber") or None,
                name=cleaned(row.text("BusName Name")),
                station=cleaned(stations.get(row.text("SubNum SubNumber"))),
                kv=float(row.number("BusNomVolt NomkV")) or None,
            )
            census.buses.append(bus)
            self.buses[str(bus.id)] = bus
            self.add(str(bus.id), "shunt", row, "", "", "BusG:1 NomG", "")

    def case(self) -> Case:
        tables, census = self.tables, self.census
        for row in (*tables["branch"], *tables["transformer"]):
            census.branches.append(self.branch(row))
        for row in tables["load"]:
            mw, mvar = "LoadSMW SMW LoadMW MW", "LoadSMVR SMvar LoadMVR Mvar"
            self.add(self.bus(row), "load", row, "LoadID ID", "LoadStatus Status", mw, mvar)
        for row in tables["gen"]:
            mw, mvar = (
                "GenMWSetPoint MWSetPoint GenMW MW",
                "GenMvrSetPoint MvarSetPoint GenMVR Mvar",
            )
            self.add(self.bus(row), "generator", row, "GenID ID", "GenStatus Status", mw, mvar)
        for row in tables["shunt"]:
            self.add(
                self.bus(row), "shunt", row, "ShuntID ID", "SSStatus Status", "SSNMW MWNom", ""
            )
        used = ("bus", "substation", "branch", "transformer", "load", "gen", "shunt")
        for kind, rows in tables.items():
            if rows and kind not in used and not _NO_MATTER.fullmatch(kind):
                self.add_unread(kind, rows)
        return census.case()

    def bus(self, row: _Object, names: str = "BusNum") -> str:
        if (bus := row.text(names)) not in self.buses:
            raise row.fault(names, "the number of a bus in the file")
        return bus

    def add(self, bus: str, kind: Any, row: _Object, own: str, status: str, *size: str) -> None:
        power = self.census.power(*(float(row.number(names)) for names in size))
        if power or own:
            names = names_of(row.text(own))
            self.census.appliances.append(Appliance(bus, kind, names, power, row.is_on(status)))

    def branch(self, row: _Object) -> Branch:
        a, b = self.bus(row, "BusNum BusNumFrom"), self.bus(row, "BusNum:1 BusNumTo")
        x: Fraction | None
        if row.text("LineX X") or not row.text("LineX:1 Xxfbase"):
            x, tap = row.number("LineX X", None), row.number("LineTap Tap LineXFRatio", 1) or ONE
        else:
            base = exact(self.census.base_mva)
            x = row.number("LineX:1 Xxfbase") * base / (row.number("XFMVABase") or base)
            near = self.ratio(row, a, "XFNominalKV XFNomkVbaseFrom", "XFFixedTap TapFixedFrom")
            far = self.ratio(row, b, "XFNominalKV:1 XFNomkVbaseTo", "XFFixedTap:1 TapFixedTo")
            x, tap = x * far**2, (near + row.number("LineTap:1 Tapxfbase", 1) - 1) / far
        reactance = series_reactance(row.number("LineR R LineR:1 Rxfbase"), plain(x) or 0.0)
        device = row.text("BranchDeviceType").lower()
        is_switch = bool(re.search("breaker|disconnect|fuse|zbr", device))
        if is_switch or row.text("SeriesCapStatus ByPass").lower() in ("yes", "bypassed"):
            reactance = 0.0
        elif row.number("XFTableNum ImpCorrTable"):
            reactance = None
        out = "" if row.is_on("LineStatus Status") else OUT_OF_SERVICE
        circuit = row.text("LineCircuit Circuit") or "1"
        return Branch(a, b, reactance, plain(tap) or tap, out, circuit=circuit)

    def ratio(self, row: _Object, bus: str, nominal: str, fixed: str) -> Fraction:
        own, kv = row.number(nominal), self.buses[bus].kv
        return (row.number(fixed, 1) or ONE) * (own / exact(kv) if own and kv else ONE)

    def add_unread(self, kind: str, rows: list[_Object]) -> None:
        ends = [[v for f, v in row.items() if _BUS_FIELD.fullmatch(f)] for row in rows]
        buses = [bus for each in ends for bus in each if bus in self.buses]
        if _DC.fullmatch(kind) and buses:
            self.census.dc_line(kind, (Appliance(bus, "other") for bus in buses))
        elif any(ends):
            joins = any(len(each) > 1 for each in ends)
            self.census.not_understood(f"the {kind} data", buses or None, joins=joins)
        else:
            self.census.not_understood(f"the {kind} data", (), joins=False)
