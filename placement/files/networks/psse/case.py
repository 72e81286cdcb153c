"""From the records of a RAW or RAWX file to a `Case`."""

from collections import defaultdict
from pathlib import Path
from typing import Any

from placement.files.common.disk import MAX_NETWORK_BYTES, read_text
from placement.files.common.log import Log, quoted, refusal
from placement.files.networks.census import USUAL_BASE_MVA, Census, names_of
from placement.files.networks.equipment import (
    OUT_OF_SERVICE,
    SWITCHED_OFF,
    holding,
    phasor,
    rated,
    series_reactance,
)
from placement.files.networks.psse import dc_lines
from placement.files.networks.psse.raw_text import RawText
from placement.files.networks.psse.records import Record, Sections
from placement.files.networks.psse.substations import Substations
from placement.files.networks.psse.transformers import Transformers
from placement.network import Appliance, Branch, Bus, Case

_USED = (
    *("caseid", "bus", "load", "fixshunt", "generator", "acline", "sysswd", "transformer"),
    *("twotermdc", "vscdc", "impcor", "ntermdc", "ntermdcconv", "facts", "swshunt", "gne"),
    *("indmach", "sub", "subnode", "subswd", "subterm"),
)
_NO_MATTER = (
    *("general", "gauss", "newton", "adjust", "tysl", "solver", "rating", "area", "msline"),
    *("zone", "iatransfer", "owner", "ntermdcbus", "ntermdclink", "iatrans"),
    *("voltagedroop", "swdratnam", "swdratset", "loadtype", "interface", "itfelmt"),
)
_HOLDS_VOLTAGE, _SLACK, _ISOLATED = 2, 3, 4
_AC_VOLTAGE = 1  # as MODE of a voltage source converter

_Converter = tuple[Record, str, complex | None, dict[str, Any]]  # its bus field, MVA and control


def read_raw(path: Path) -> Case:
    raw = RawText(read_text(path, MAX_NETWORK_BYTES, log := Log()))
    warnings = [f"{path} {doubt}." for doubt in raw.doubts]
    return _Model(raw.sections, Census(path.stem, warnings=warnings, decoding=log.warnings)).case()


def is_rawx(data: Any) -> bool:
    return (
        isinstance(data, dict) and isinstance(net := data.get("network"), dict) and "caseid" in net
    )


def read_rawx(data: Any, name: str) -> Case:
    if not is_rawx(data):
        raise refusal("This is not PSS/E RAWX: it has no 'network' with a 'caseid'.")
    sections: Sections = defaultdict(list)
    for section, table in data["network"].items():
        try:
            rows, fields = table["data"], [field.lower() for field in table["fields"]]
            rows = rows if all(isinstance(row, list) for row in rows) else [rows]
            sections[section] = [Record(section, dict(zip(fields, r, strict=False))) for r in rows]
        except (KeyError, TypeError, AttributeError):
            raise refusal(f"The RAWX table {quoted(section)} lacks 'fields' or 'data'.") from None
    return _Model(sections, Census(name)).case()


class _Model:
    def __init__(self, sections: Sections, census: Census) -> None:
        self.sections, self.census = sections, census
        for header in sections["caseid"]:
            census.base_mva = header.number("sbase", USUAL_BASE_MVA)
            if census.base_mva <= 0:
                raise header.fault("sbase", "above 0")
        census.buses += map(_bus, sections["bus"])
        self.listed = {str(bus.id): bus for bus in census.buses}
        self.types = {row.bus(): row.whole("ide", 1) for row in sections["bus"]}
        for header in sections["caseid"]:
            if header.whole("ic"):
                self.vet_changes(header)
        self.substations = Substations(sections, census)

    def vet_changes(self, header: Record) -> None:
        """Some programs mark a whole case as changes to another."""
        tables = ("load", "generator", "acline", "sysswd", "transformer")
        rows = [row for table in tables for row in self.sections[table]]
        named = {row.bus(end) for row in rows for end in ("ibus", "jbus", "kbus") if row.whole(end)}
        if not named <= self.listed.keys() or _SLACK not in self.types.values():
            message = "This PSS/E file holds changes to another case (IC = 1), not a network."
            raise refusal(message, "Export the whole case.", line=header.line)
        self.census.warnings.append(
            f"{self.census.name} is marked as changes to another case (IC = 1). It has a slack and "
            "every bus that it names, so it was read as a whole network."
        )

    def case(self) -> Case:
        self.add_branches()
        self.add_loads()
        self.add_machines()
        self.add_dc_lines()
        self.add_controllers()
        for section, rows in self.sections.items():
            if rows and section not in _USED + _NO_MATTER:
                self.census.not_understood(f"the table {quoted(section)}", None, joins=True)
        return self.census.case()

    def add_branches(self) -> None:
        census, rows = self.census, self.sections["transformer"]
        transformers = Transformers(self.sections, self.substations, census)
        census.branches += map(self.line, self.sections["acline"])
        census.branches += [transformers.two_winding(row) for row in rows if not row.whole("kbus")]
        for star, legs in (transformers.three_winding(row) for row in rows if row.whole("kbus")):
            census.buses.append(star)
            census.branches += legs
        census.branches += [self.branch(row, SWITCHED_OFF) for row in self.sections["sysswd"]]
        self.substations.add_switches()

    def line(self, row: Record) -> Branch:
        z, half = complex(row.number("rpu"), row.number("xpu", None)), 0.5j * row.number("bpu")
        z *= not row.whole("bp")  # bypassed
        if row.bus() == row.bus("jbus"):  # it is left out, and so is its charging
            return self.branch(row, OUT_OF_SERVICE, series_reactance(z.real, z.imag), impedance=z)
        return self.branch(
            row,
            OUT_OF_SERVICE,
            series_reactance(z.real, z.imag),
            impedance=z,
            from_shunt=half + row.pair("gi", "bi"),
            to_shunt=half + row.pair("gj", "bj"),
            rating=rated(row.number("rate1") / self.census.base_mva),
        )

    def branch(self, row: Record, why_off: str, x: Any = 0.0, **model: Any) -> Branch:
        ends = self.substations.ends("B", row, "" if row.on else why_off)
        return Branch(x=x, **ends, **model)

    def place(self, row: Record, kind: str, own_id: str, field: str = "ibus") -> list[str]:
        """The bus that equipment stands at, if the file has it and the node is in service."""
        if (bus := row.bus(field)) not in self.listed:
            self.census.warnings.append(
                f"In {self.census.name}, {row.section} data at bus {bus} is left out, since the "
                "file has no such bus."
            )
            return []
        bus, out = self.substations.end(kind, bus, own_id)
        return [] if out else [bus]

    def add(
        self, row: Record, code: str, field: str, kind: Any, power: complex | None, **model: Any
    ) -> None:
        own_id = row.text(field, "1")
        there = self.place(row, code, own_id)
        bus, on = there[0] if there else row.bus(), bool(there) and row.on
        self.census.appliances.append(Appliance(bus, kind, (own_id,), power, on, **model))

    def power(self, row: Record, mw: str, mvar: str) -> complex:
        return row.pair(mw, mvar) / self.census.base_mva

    def add_loads(self) -> None:
        for row in self.sections["load"]:
            parts = self.power(row, "ip", "iq"), self.power(row, "yp", "yq").conjugate()
            power = self.power(row, "pl", "ql") + sum(parts)
            own = self.power(row, "dgenp", "dgenq") if row.whole("dgenm") else 0j
            self.add(row, "L", "loadid", "load", power, by_voltage=parts, own_generation=own)
        for row in self.sections["fixshunt"]:
            self.add(row, "F", "shntid", "shunt", self.power(row, "gl", "bl").conjugate())
        for row in self.sections["bus"]:
            if drawn := self.power(row, "gl", "bl").conjugate():
                self.census.appliances.append(Appliance(row.bus(), "shunt", (), drawn))
        for row in self.sections["swshunt"]:
            fed = 1j * row.number("binit") / self.census.base_mva
            self.add(row, "S", "shntid", "compensator", fed, by_voltage=(0j, fed))

    def add_machines(self) -> None:
        for row in self.sections["generator"]:
            kind, control = self.types.get(row.bus()), {}
            has_range = row.number("qt", 9999) > row.number("qb", -9999)
            if kind == _SLACK or (kind == _HOLDS_VOLTAGE and has_range):
                control = self.control(row, "ibus", "ireg", row.number("vs", 1))
            self.add(row, "M", "machid", "generator", self.power(row, "pg", "qg"), **control)
        driven = {a.bus for a in self.census.appliances if a.kind == "generator" and a.in_service}
        for bus, kind in self.types.items():
            if kind == _SLACK and bus not in driven:  # it makes up the balance all the same
                self.census.appliances.append(Appliance(bus, "other"))
        for row in self.sections["indmach"]:
            self.add(row, "I", "imid", "other", None)

    def add_dc_lines(self) -> None:
        for row in self.sections["twotermdc"]:
            if row.whole("mdc"):
                ends = zip(("ipr", "ipi"), dc_lines.two_terminal(row), strict=True)
                self.add_dc_line(row, "D", [(row, field, fed, {}) for field, fed in ends])
        for row in self.sections["vscdc"]:
            if row.whole("mdc", 1):
                feeds = enumerate(dc_lines.voltage_source(row), 1)
                own = [(row, f"ibus{i}", fed, self.converter_control(row, i)) for i, fed in feeds]
                self.add_dc_line(row, "V", own)
        converters = defaultdict(list)
        for row in self.sections["ntermdcconv"]:
            converters[row.text("name")].append(row)
        for row in self.sections["ntermdc"]:
            if row.whole("mdc"):
                rows = converters[row.text("name")]
                self.add_dc_line(row, "N", [(each, "ib", None, {}) for each in rows])

    def add_dc_line(self, row: Record, code: str, ends: list[_Converter]) -> None:
        name, terminals = row.text("name"), []
        for end, field, fed, control in ends:
            scheduled = None if fed is None else self.census.power(fed.real, fed.imag)
            terminals += [
                Appliance(bus, "other", names_of(name), scheduled=scheduled, **control)
                for bus in self.place(end, code, name, field)
            ]
        self.census.dc_line("-".join(each.bus for each in terminals) or name, terminals)

    def converter_control(self, row: Record, end: int) -> dict[str, Any]:
        if not row.whole(f"type{end}") or row.whole(f"mode{end}", 1) != _AC_VOLTAGE:
            return {}
        return self.control(row, f"ibus{end}", f"vsreg{end}", row.number(f"acset{end}", 1))

    def control(self, row: Record, own: str, other: str, target: float) -> dict[str, Any]:
        """The fields of equipment that holds a voltage, from those that name the two buses."""
        bus = self.listed.get(row.bus(own))
        return holding(bus, target, row.bus(other) if row.whole(other) else None) if bus else {}

    def add_controllers(self) -> None:
        for row in self.sections["facts"]:
            name = row.text("name")
            if not row.whole("mode", 1):
                continue
            buses = self.place(row, "A", name)
            if row.whole("jbus"):
                buses += self.place(row, "A", name, "jbus")
                self.census.not_understood(f"the series FACTS device {name}", buses, joins=True)
            else:
                statcom = Appliance("", "compensator", (name,), None, True, row.number("vset", 1))
                self.census.appliances += [statcom._replace(bus=bus) for bus in buses]
        for row in self.sections["gne"]:
            if row.on:
                name, count = row.text("name"), row.code("nterm", range(1, 100))
                buses = [b for i in range(count) for b in self.place(row, "G", name, f"bus{i + 1}")]
                self.census.not_understood(f"the GNE device {name}", buses, joins=count > 1)


def _bus(row: Record) -> Bus:
    return Bus(
        int(row.bus()),
        in_service=abs(row.code("ide", range(-4, 5))) != _ISOLATED,
        area=str(row.whole("area", 1)),
        name=row.text("name") or None,
        kv=row.number("baskv") or None,
        slack=row.whole("ide", 1) == _SLACK,
        voltage=phasor(row.number("vm"), row.number("va")),
    )
