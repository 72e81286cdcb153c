"""A PyPSA network as a folder of CSV files.

powerio reads these too, but overlooks the columns ``active`` and ``type``.
"""

import re
from contextlib import suppress
from fractions import Fraction
from pathlib import Path
from typing import Any

from placement.files.common.disk import MAX_TABLE_BYTES, read_text
from placement.files.common.log import Log, quoted, refusal
from placement.files.common.sheets import csv_lines
from placement.files.networks.census import Census, names_of
from placement.files.networks.equipment import (
    ONE,
    OUT_OF_SERVICE,
    exact,
    plain,
    series_reactance,
)
from placement.files.networks.locations import bus_id
from placement.files.networks.table_rows import Row
from placement.network import Appliance, Branch, Bus, Case

_APPLIANCES: dict[str, Any] = {
    "loads": "load",
    "generators": "generator",
    "storage_units": "generator",
    "stores": "generator",
}
_USED = (*_APPLIANCES, "buses", "lines", "transformers", "links", "shunt_impedances")
_BUS_COLUMN = re.compile(r"bus\d*")
_NUMBERS = ("v_nom", "x", "y", "r", "g", "s_nom", "tap_ratio", "p_set", "q_set")


def is_pypsa(folder: Path) -> bool:
    return (folder / "buses.csv").is_file()


def read_pypsa(folder: Path) -> Case:
    return _Folder(folder).case()


class _Folder:
    def __init__(self, folder: Path) -> None:
        self.folder, self.census = folder, Census(folder.name)
        self.buses = {row.fields["name"]: row for row in self.rows("buses")}
        if len(self.buses) < len(self.rows("buses")):
            raise refusal("PyPSA's buses.csv uses a name twice.")

    def rows(self, table: str) -> list[Row]:
        if not (path := self.folder / f"{table}.csv").is_file():
            return []
        header, *lines = csv_lines(read_text(path, MAX_TABLE_BYTES, Log()), ",", path)
        columns = ["name", *map(str, header.cells[1:])]
        rows = []
        for line in lines:
            fields: dict[str, Any] = {c: v for c, v in zip(columns, line.cells, strict=False) if v}
            for column in fields.keys() & _NUMBERS:
                with suppress(ValueError):
                    fields[column] = float(fields[column])
            rows.append(Row(f"{path.name}, line", line.number, {"name": ""} | fields))
        return rows

    def case(self) -> Case:
        census = self.census
        for name, row in self.buses.items():
            place = float(row.number("x", 0)), float(row.number("y", 0))
            kv = float(row.positive("v_nom", 1))
            census.buses.append(Bus(bus_id(name), position=place if any(place) else None, kv=kv))
        census.branches += map(self.line, self.rows("lines"))
        census.branches += map(self.transformer, self.rows("transformers"))
        self.add_appliances()
        for path in sorted(self.folder.glob("*.csv")):
            if path.stem not in _USED and "-" not in path.stem:  # with a hyphen, a time series
                buses = [bus for row in self.rows(path.stem) for bus in self.ends(row)]
                if buses:
                    joins = len(buses) > len(self.rows(path.stem))
                    census.not_understood(f"the file {quoted(path.name)}", buses, joins=joins)
        return census.case()

    def bus(self, row: Row, column: str) -> Row:
        if row.get(column) not in self.buses:
            raise row.fault(column, "a bus that the network has")
        return self.buses[row.get(column)]

    def key(self, row: Row, column: str) -> str:
        return str(bus_id(self.bus(row, column).fields["name"]))

    def ends(self, row: Row) -> list[str]:
        return [self.key(row, column) for column in row.fields if _BUS_COLUMN.fullmatch(column)]

    def branch(self, row: Row, per_unit: Fraction, tap: Fraction = ONE) -> Branch:
        """A standard type overrides the file's own impedance, so the reactance is then generic."""
        x = plain(row.number("x", 0) * per_unit * exact(self.census.base_mva))
        out = "" if _is_active(row) else OUT_OF_SERVICE
        if self.bus(row, "bus0").get("carrier") not in (None, "AC"):
            out = "its buses are not AC"
        reactance = None if row.get("type") else series_reactance(row.number("r", 0), x)
        a, b = self.key(row, "bus0"), self.key(row, "bus1")
        name = row.get("name") or None
        return Branch(a, b, reactance, plain(tap) or tap, out, name=name)

    def line(self, row: Row) -> Branch:
        return self.branch(row, 1 / self.bus(row, "bus0").positive("v_nom", 1) ** 2)

    def transformer(self, row: Row) -> Branch:
        rating = ONE if row.get("type") else row.positive("s_nom")
        return self.branch(row, 1 / rating, row.positive("tap_ratio", 1))

    def add_appliances(self) -> None:
        census = self.census
        for table, kind in _APPLIANCES.items():
            varies = (self.folder / f"{table}-p_set.csv").exists()
            for row in self.rows(table):
                power = census.power(*(float(row.number(c, 0)) for c in ("p_set", "q_set")))
                known = not varies and (kind == "load" or row.get("p_set") is not None)
                self.add(row, kind, power if known else None)
        for row in self.rows("shunt_impedances"):
            mw = row.number("g", 0) * self.bus(row, "bus").positive("v_nom", 1) ** 2
            self.add(row, "shunt", census.power(float(mw)))
        for row in filter(_is_active, self.rows("links")):
            names = names_of(row.get("name"))
            census.dc_line(row.get("name"), (Appliance(b, "other", names) for b in self.ends(row)))

    def add(self, row: Row, kind: Any, power: complex | None) -> None:
        bus, names = self.key(row, "bus"), names_of(row.get("name"))
        self.census.appliances.append(Appliance(bus, kind, names, power, _is_active(row)))


def _is_active(row: Row) -> bool:
    if (word := (row.get("active") or "true").lower()) not in ("true", "false", "1", "0"):
        raise row.fault("active", "True or False")
    return word in ("true", "1")
