"""From a PyPSA folder to a `Case`.

powerio reads these too, but overlooks the columns ``active`` and ``type``.
"""

import math
import os
import re
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Any

from placement.errors import InputError
from placement.files.common.log import quoted
from placement.files.networks.census import Census, names_of
from placement.files.networks.equipment import phasor
from placement.files.networks.locations import bus_id
from placement.files.networks.pypsa.branches import IS_DC, Branches
from placement.files.networks.pypsa.tables import Tables, is_active
from placement.files.networks.table_rows import Row
from placement.network import Appliance, Bus, Case

_APPLIANCES: dict[str, Any] = {
    "loads": "load",
    "generators": "generator",
    "storage_units": "generator",
    "stores": "generator",
}
_USED = (*_APPLIANCES, "buses", "lines", "transformers", "links", "shunt_impedances")
_NO_MATTER = re.compile(  # with a hyphen, a time series
    r".*-.*|.*_types|network|snapshots|investment_periods|carriers|global_constraints|shapes"
    r"|sub_networks"
)
_BUS_COLUMN = re.compile(r"bus\d*")


def is_pypsa(folder: Path) -> bool:
    return (folder / "buses.csv").is_file()


def read_pypsa(folder: Path, meter_lists: Collection[str] = ()) -> Case:
    """`meter_lists` are the real paths of files that are known to hold no equipment."""
    return _Folder(folder).case(meter_lists)


class _Folder(Tables):
    def __init__(self, folder: Path) -> None:
        super().__init__(folder)
        self.census = Census(folder.name, decoding=self.log.warnings)

    def case(self, meter_lists: Collection[str]) -> Case:
        census = self.census
        census.buses += map(self._bus, self.buses.values())
        branches = Branches(self, census.base_mva)
        census.branches += map(branches.line, self.rows("lines"))
        census.branches += map(branches.transformer, self.rows("transformers"))
        self._add_appliances()
        for path in sorted(self.folder.glob("*.csv")):
            is_known = path.stem in _USED or _NO_MATTER.fullmatch(path.stem)
            if not is_known and os.path.realpath(path) not in meter_lists:
                self._count_unknown(path)
        return census.case()

    def _bus(self, row: Row) -> Bus:
        name, place = row.fields["name"], (row.real("x"), row.real("y"))
        magnitudes, angles = (self.first_snapshot("buses", a) for a in ("v_mag_pu", "v_ang"))
        solved = Row(
            "", 0, {"vm": (magnitudes or {}).get(name, 1), "va": (angles or {}).get(name, 0)}
        )
        degrees = math.degrees(solved.optional("va") or 0) if angles else None
        return Bus(
            bus_id(name),
            position=place if any(place) else None,
            kv=float(row.positive("v_nom", 1)),
            voltage=phasor(solved.optional("vm"), degrees),
        )

    def _add_appliances(self) -> None:
        census, generators = self.census, list(filter(is_active, self.rows("generators")))
        # As in PyPSA, an island's slack is its first generator that says so, or else its first.
        generators.sort(key=lambda row: row.get("control") != "Slack")
        slacks = census.choose_slacks(self.key(row, "bus") for row in generators)
        for table, kind in _APPLIANCES.items():
            census.appliances += (self._appliance(table, kind, r, slacks) for r in self.rows(table))
        for row in self.rows("shunt_impedances"):
            square = float(self.bus(row, "bus").positive("v_nom", 1)) ** 2
            power = census.power(row.real("g") * square, -row.real("b") * square)
            census.appliances.append(self._at(row, "bus", "shunt", power))
        for row in filter(is_active, self.rows("links")):
            ends = filter(_BUS_COLUMN.fullmatch, row.fields)
            census.dc_line(row.get("name"), (self._terminal(row, end) for end in ends))
        for line in census.branches:
            if line.out == IS_DC:
                census.appliances += (Appliance(bus, "other") for bus in line[:2])

    def _at(self, row: Row, column: str, kind: Any, power: complex | None) -> Appliance:
        names = names_of(row.get("name"))
        return Appliance(self.key(row, column), kind, names, power, is_active(row))

    def _appliance(self, table: str, kind: str, row: Row, slacks: Collection[str]) -> Appliance:
        sign = -row.real("sign", -1) if kind == "load" else row.real("sign", 1)
        power = self.census.power(sign * row.real("p_set"), sign * row.real("q_set"))
        is_set = kind == "load" or row.get("p_set") is not None
        found = self._at(
            row, "bus", kind, power if is_set and not self._varies(table, row) else None
        )
        holds = row.get("control") in ("PV", "Slack") or found.bus in slacks
        if table == "generators" and holds:
            found = found._replace(setpoint=phasor(self.bus(row, "bus").real("v_mag_pu_set", 1), 0))
        solved = self._solved(table, row, "p", "q")
        return found._replace(solved=solved and solved * sign)

    def _terminal(self, link: Row, end: str) -> Appliance:
        port = end.removeprefix("bus")
        share = -1 if port == "0" else link.real("efficiency" + port * (port != "1"), 1)
        is_set = link.get("p_set") is not None and not self._varies("links", link)
        power = self.census.power(link.real("p_set") * share) if is_set else None
        solved = self._solved("links", link, f"p{port}", f"q{port}")
        return self._at(link, end, "other", power)._replace(solved=solved and -solved)

    def _varies(self, table: str, row: Row) -> bool:
        series = (self.first_snapshot(table, attribute) for attribute in ("p_set", "q_set"))
        return any(row.get("name") in (each or ()) for each in series)

    def _solved(self, table: str, row: Row, *attributes: str) -> complex | None:
        active, reactive = (self.first_snapshot(table, attribute) for attribute in attributes)
        if active is None:
            return None
        mw, mvar = ((series or {}).get(row.get("name"), 0.0) for series in (active, reactive))
        return None if isinstance(mw, str) or isinstance(mvar, str) else self.census.power(mw, mvar)

    def _count_unknown(self, path: Path) -> None:
        """A table of a later PyPSA's, or of the user's own, which may be anything at all."""
        ends = []
        with suppress(InputError):
            for row in self.rows(path.stem):
                columns = filter(_BUS_COLUMN.fullmatch, row.fields)
                ends.append([self.key(row, c) for c in columns if row.get(c) in self.buses])
        if buses := [bus for each in ends for bus in each]:
            joins = any(len(each) > 1 for each in ends)
            self.census.not_understood(f"the file {quoted(path.name)}", buses, joins=joins)
