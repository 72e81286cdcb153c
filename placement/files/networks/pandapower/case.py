"""From the tables of a pandapower network to a `Case`."""

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from itertools import chain
from typing import Any

from placement.errors import InputError
from placement.files.common.names import cleaned
from placement.files.networks.census import Census
from placement.files.networks.equipment import phasor
from placement.files.networks.pandapower.appliances import KINDS, Appliances
from placement.files.networks.pandapower.branches import Branches
from placement.files.networks.pandapower.measurements import SIDES, add_measurements
from placement.files.networks.pandapower.tables import Tables, decoded
from placement.files.networks.table_rows import Row, whole_number
from placement.network import Bus, Case

_USED = (*KINDS, *SIDES, "bus", "impedance", "tcsc", "switch", "dcline", "measurement")
_NO_MATTER = re.compile(
    r"(res)?_.*|.*(_dc|_cost|_geodata|_table)|controller|group|.*std_types|dtypes"
)
_BUS_COLUMN = re.compile(r"(\w+_)?bus\d?")


def read_pandapower(net: Mapping[str, Any], name: str) -> Case:
    return Net(net, name).case()


class Net(Tables):
    def __init__(self, net: Mapping[str, Any], name: str) -> None:
        super().__init__(net)
        self.census = Census(name, float(self.base))

    def case(self) -> Case:
        census, equipment = self.census, Appliances(self, self.census)
        branches, star_points = Branches(self).all()
        census.branches += branches
        balancing = [row for row in self.in_service("gen") if row.flag("slack", False)]
        slack = {self.bus(row, "bus") for row in (*self.in_service("ext_grid"), *balancing)}
        census.buses += (self._bus(row, str(row.index) in slack) for row in self.buses.values())
        census.buses += star_points
        appliances = {r.key: equipment.of(r) for table in KINDS for r in self.rows(table).values()}
        census.appliances += appliances.values()
        for row in self.in_service("dcline"):
            census.dc_line(str(row), equipment.dc_terminals(row))
        self._count_the_rest()
        add_measurements(self.rows, appliances, census)
        return census.case()

    def _bus(self, row: Row, slack: bool) -> Bus:
        return Bus(
            row.index,
            in_service=row.flag("in_service", True),
            area=_label(row.get("zone")),
            position=self._position(row),
            name=cleaned(row.get("name")),
            station=cleaned(_label(row.get("substation"))),
            kv=row.real("vn_kv") or None,
            slack=slack,
            voltage=phasor(*map(self.result(row).optional, ("vm_pu", "va_degree"))),
        )

    def _count_the_rest(self) -> None:
        """Tables that a later pandapower, or a user, has added."""
        for table in self.names():
            if table in _USED or _NO_MATTER.fullmatch(table):
                continue
            ends = []
            with suppress(InputError):  # a table of the user's own may have any index
                for row in self.in_service(table):
                    buses = (whole_number(v) for c, v in row.fields.items() if _is_bus_column(c))
                    ends.append([str(bus) for bus in buses if bus in self.buses])
            if any(ends):
                joins = any(len(each) > 1 for each in ends)
                self.census.not_understood(f"the table {table!r}", chain(*ends), joins=joins)

    def _position(self, bus: Row) -> tuple[float, float] | None:
        """From GeoJSON in pandapower 3, and from a table of its own before that."""
        old = self.rows("bus_geodata").get(bus.index)
        geo = decoded(decoded(bus.get("geo")))  # a workbook has it encoded twice
        with suppress(KeyError, TypeError, ValueError, OverflowError):
            place = (old.get("x"), old.get("y")) if old else geo["coordinates"]
            x, y = map(float, place[:2])
            return (x, y) if math.isfinite(x + y) else None
        return None


def _label(value: Any) -> str | None:
    """A number in a column with gaps is saved as ``4.0``."""
    return None if value is None else str(whole_number(value) or value)


def _is_bus_column(column: object) -> bool:
    return bool(_BUS_COLUMN.fullmatch(str(column)))
