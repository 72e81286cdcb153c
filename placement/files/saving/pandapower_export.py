"""A design as measurements in a pandapower net, live or saved as JSON."""

import json
import math
from collections import defaultdict
from collections.abc import Mapping
from itertools import product
from typing import Any

from placement.errors import Fault, InputError
from placement.files.common.log import refusal
from placement.files.networks.locations import Location
from placement.files.networks.pandapower.case import Net
from placement.files.networks.pandapower.measurements import SIDES
from placement.files.networks.table_rows import Row, whole_number
from placement.files.saving.readings import Reading, as_estimated, missing_readings
from placement.results import Design

_CONSUMES = {
    **dict.fromkeys(("load", "motor", "storage", "ward", "xward"), 1),
    **dict.fromkeys(("gen", "sgen", "ext_grid"), -1),
}
_COLUMNS = ("name", "measurement_type", "element_type", "element", "value", "std_dev", "side")
_RESULTS = {"p": "p{}_mw", "q": "q{}_mvar", "v": "vm_pu", "va": "va_degree", "i": "i{}_ka"}


def add_to_pandapower(design: Design, net: Any, *, condition: str | None = None) -> list[int]:
    """Add the design's meters, forecasts and zero injections that `net` lacks to its measurements.

    Values come from the net's power flow results, and are NaN if it has none. Measurements that
    the design drops stay in the table. So that pandapower's estimator sees all that the design
    counts on, a ``side`` that is a bus index becomes a word, and meters on loads and generators
    get a measurement at their bus.

    Args:
        condition: the one of the scenario's whose sigmas, forecasts and zero injections count; by
            default the first. The net's own powers and switches are left as they are.

    Returns:
        The indices of the new measurements.

    Raises:
        InputError: with `net` unchanged, if the design does not fit it.
    """
    import pandas

    table = _Table(net)
    new, old = table.new_rows(design, condition), net.measurement.astype({"side": object})
    for index, side in table.sides().items():
        old.at[index, "side"] = side
    added = pandas.DataFrame(list(new.values()), list(new), _COLUMNS)
    types = {column: old[column].dtype for column in _COLUMNS}
    net.measurement = pandas.concat([old, added.astype(types)])
    return list(new)


def with_measurements(design: Design, saved: dict[str, Any]) -> dict[str, Any]:
    """The same for a net that ``json.load`` gave, with no need for pandapower."""
    tables = saved["_object"]
    if not isinstance(tables, dict) or "measurement" not in tables:
        mend = "Save the network again with a later pandapower."
        raise refusal("This pandapower file has an old layout, which is not written.", mend)
    table = _Table(saved)
    rows = {index: dict(row.fields) for index, row in table.net.rows("measurement").items()}
    for index, side in table.sides().items():
        rows[index]["side"] = side
    rows |= table.new_rows(design)
    columns = list(dict.fromkeys((*_COLUMNS, *next(iter(rows.values()), ()))))
    data = [[row.get(column) for column in columns] for row in rows.values()]
    frame = json.dumps({"columns": columns, "index": list(rows), "data": data})
    return saved | {"_object": tables | {"measurement": tables["measurement"] | {"_object": frame}}}


class _Table:
    """What is to change in a net's measurement table."""

    def __init__(self, net: Mapping[str, Any]) -> None:
        self.net = Net(net, "net")
        self.case = self.net.case()
        self._equipment: dict[str, list[Row]] = defaultdict(list)
        for table in (*_CONSUMES, "shunt"):
            for row in self.net.in_service(table):
                self._equipment[self.net.bus(row, "bus")].append(row)
        self._dc_ends: dict[str, list[tuple[Row, str]]] = defaultdict(list)
        for row, side in product(self.net.in_service("dcline"), ("from", "to")):
            self._dc_ends[self.net.bus(row, f"{side}_bus")].append((row, side))
        self._measured: dict[tuple[Any, ...], Any] = {}
        for row in self.net.rows("measurement").values():
            what = (row.get(column) for column in ("measurement_type", "element_type", "element"))
            self._measured[tuple(what)] = row.get("value")

    def new_rows(self, design: Design, condition: str | None = None) -> dict[int, dict[str, Any]]:
        used = [each for each in self.case.sensors if not (each.also_reactive or each.appliance)]
        design, rows, faults = as_estimated(design, condition, keeps_network=True), [], []
        for reading in missing_readings(design, self.case, used):
            try:
                rows.append(self._row(reading))
            except InputError as error:
                faults += [
                    Fault(f"Meter {reading.name}: {f.message}", f.mend) for f in error.faults
                ]
        if faults:
            raise InputError(dict.fromkeys(faults))
        return dict(enumerate(rows, max(self.net.rows("measurement"), default=-1) + 1))

    def sides(self) -> dict[int, str]:
        """The word for the side of each measurement on a branch."""
        sides = {}
        for index, row in self.net.rows("measurement").items():
            table, given = row.get("element_type"), row.get("side")
            if table in SIDES and (branch := self.net.rows(table).get(row.whole("element"))):
                for side in SIDES[table]:
                    bus = branch.whole(f"{side}_bus")
                    if str(given).strip().lower() == side or whole_number(given) == bus:
                        sides[index] = side
        return sides

    def _row(self, reading: Reading) -> dict[str, Any]:
        place, (table, index, side) = reading.place, self._element(reading.place)
        power = "q" if place.reads == "reactive" else "p"
        quantity = {"angle": "va", "voltage": "v", "current": "i"}.get(place.kind, power)
        value = self._result(table, index, _RESULTS[quantity].format(f"_{side}" if side else ""))
        if place.kind == "injection":
            value = 0.0 if reading.is_zero else self._consumption(place.bus, power, value)
        sigma = math.degrees(reading.sigma) if quantity == "va" else reading.sigma
        if quantity == "i":
            sigma /= math.sqrt(3) * float(self.net.rows("bus")[int(place.bus)].positive("vn_kv"))
        known = None if math.isnan(value) else value
        cells = reading.name, quantity, table, index, known, sigma, side
        return dict(zip(_COLUMNS, cells, strict=True))

    def _element(self, place: Location) -> tuple[str, int, str | None]:
        if place.row < 0:
            return "bus", int(place.bus), None
        table, index = self.case.branches[place.row].element or ("branch", 0)
        if table not in SIDES:
            mend = "List its branch under 'forbidden'."
            raise refusal(f"pandapower holds no measurement on a branch of type {table}.", mend)
        branch = self.net.rows(table)[index]
        sides = (side for side in SIDES[table] if self.net.bus(branch, f"{side}_bus") == place.bus)
        return table, index, next(sides)

    def _result(self, table: str, index: int, column: str) -> float:
        row = self.net.rows(f"res_{table}").get(index)
        return _number(row and row.get(column))

    def _consumption(self, bus: str, power: str, result: float) -> float:
        """Without the shunts, which the estimator has in its admittances, and with the DC lines,
        which a bus's `result` leaves out. Where the net has no results, it is what the meters on
        the loads and generators add up to."""
        equipment, column = self._equipment[bus], _RESULTS[power].format("")
        if math.isnan(result):
            parts = [
                _CONSUMES[row.table] * _number(self._measured.get((power, *row.key)))
                for row in equipment
                if row.table in _CONSUMES
            ]
            return math.fsum(parts) if parts and not self._dc_ends[bus] else math.nan
        for row, side in self._dc_ends[bus]:
            result += self._result(*row.key, _RESULTS[power].format(f"_{side}"))
        squared = self._result("bus", int(bus), "vm_pu") ** 2
        for row in equipment:
            if row.table == "shunt":
                result -= self._result(*row.key, column)
            elif fixed := row.number(_RESULTS[power].format("z"), 0):  # a ward's
                result -= float(fixed) * (1 if math.isnan(squared) else squared)
        return result


def _number(value: object) -> float:
    return float(value) if isinstance(value, int | float) else math.nan
