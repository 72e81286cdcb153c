"""power-grid-model input data in JSON. Its SI units become per unit on 100 MVA."""

import math
from collections import defaultdict
from fractions import Fraction
from itertools import chain
from typing import Any

from placement.files.common.log import quoted, refusal
from placement.files.common.names import cleaned
from placement.files.networks.census import Census, names_of
from placement.files.networks.equipment import base_amperes, phasor, phasor_sigma
from placement.files.networks.power_grid_model.branches import BASE_VA, Branches
from placement.files.networks.table_rows import Row, whole_number
from placement.network import Appliance, Bus, Case, Sensor

_BRANCHES = ("line", "link", "transformer", "generic_branch", "asym_line")
_THREE_WINDING = "three_winding_transformer"
_APPLIANCES: dict[str, Any] = {
    **dict.fromkeys(("sym_load", "asym_load"), "load"),
    **dict.fromkeys(("source", "sym_gen", "asym_gen"), "generator"),
    "shunt": "shunt",
}
_SENSORS = tuple(
    f"{phases}_{quantity}_sensor"
    for phases in ("sym", "asym")
    for quantity in ("voltage", "power", "current")
)
_NO_MATTER = ("fault", "transformer_tap_regulator", "voltage_regulator")
_GLOBAL_ANGLE = 1
_CONSTANT_IMPEDANCE, _CONSTANT_CURRENT = 1, 2
_USUAL_SHORT_CIRCUIT_VA, _USUAL_R_OVER_X = 1e10, 0.1
_NO_ANGLE = "power-grid-model's estimator takes no current without its angle"
_OUTVOTED = "power-grid-model uses no angle at a node where another voltage sensor has none"

# For each measured_terminal_type: the components it goes with, and their field for the node.
TERMINALS: dict[int, tuple[tuple[str, ...], str]] = {
    0: (_BRANCHES, "from_node"),
    1: (_BRANCHES, "to_node"),
    2: (("source",), "node"),
    3: (("shunt",), "node"),
    4: (("sym_load", "asym_load"), "node"),
    5: (("sym_gen", "asym_gen"), "node"),
    6: ((_THREE_WINDING,), "node_1"),
    7: ((_THREE_WINDING,), "node_2"),
    8: ((_THREE_WINDING,), "node_3"),
    9: (("node",), "id"),
}


def is_power_grid_model(data: Any) -> bool:
    return isinstance(data, dict) and ({"type", "data"} <= data.keys() or "node" in data)


def read_power_grid_model(data: dict[str, Any], name: str) -> Case:
    return _Model(component_rows(data), Census(name, BASE_VA / 1e6)).case()


def component_rows(data: dict[str, Any]) -> dict[int, Row]:
    components = data.get("data", data)
    if data.get("type", "input") != "input" or not isinstance(components, dict):
        mend = "Give the file whose type is 'input' and that is not a batch."
        raise refusal("This power-grid-model file holds no network.", mend)
    rows: dict[int, Row] = {}
    for table, items in components.items():
        for row in _rows(table, items, data.get("attributes") or {}):
            if rows.setdefault(row.index, row) is not row:
                raise refusal(f"The id {row.index} is used twice.")
            if "from_node" in row.fields and table not in _BRANCHES:
                raise refusal(f"Branches of type {quoted(table)} are not supported.")
    return rows


def _rows(table: str, items: Any, attributes: Any) -> list[Row]:
    """A row is a mapping, or in the compact form a list that follows `attributes`."""
    try:
        records = [
            item if isinstance(item, dict) else dict(zip(attributes[table], item, strict=True))
            for item in items
        ]
    except (KeyError, TypeError, ValueError):
        raise refusal(f"The rows of {quoted(table)} are damaged.") from None
    if None in (ids := [whole_number(record.get("id")) for record in records]):
        raise refusal(
            f"Row {ids.index(None) + 1} of {quoted(table)} has no whole number as its id."
        )
    return [Row(table, index or 0, record) for index, record in zip(ids, records, strict=True)]


class _Model:
    def __init__(self, rows: dict[int, Row], census: Census) -> None:
        self.rows, self.census = rows, census
        self.tables: dict[str, list[Row]] = defaultdict(list)
        for row in rows.values():
            self.tables[row.table].append(row)
        self.nodes = {row.index: row for row in self.tables["node"]}
        regulators = (row for row in self.tables["voltage_regulator"] if row.flag("status", True))
        self.setpoints = {r.whole("regulated_object"): r.optional("u_ref") for r in regulators}

    def node(self, row: Row, column: str) -> str:
        return str(row.refers(column, self.nodes, "a node").index)

    def rated(self, row: Row, column: str) -> Fraction:
        return row.refers(column, self.nodes, "a node").positive("u_rated")

    def case(self) -> Case:
        model = Branches(self.nodes)
        stars = [model.three_winding(row) for row in self.tables[_THREE_WINDING]]
        branches = [model.of(row) for row in self.rows.values() if row.table in _BRANCHES]
        branches += [leg for _, legs in stars for leg in legs]
        census = self.census
        census.branches += branches
        fed = {self.node(row, "node") for row in self.tables["source"] if row.flag("status")}
        for index, row in self.nodes.items():
            kv = float(row.number("u_rated", 0) / 1000) or None
            census.buses.append(
                Bus(index, name=cleaned(row.get("name")), kv=kv, slack=str(index) in fed)
            )
        census.buses += (point for point, _ in stars)
        census.appliances += (self.appliance(r) for t in _APPLIANCES for r in self.tables[t])
        known = ("node", _THREE_WINDING, *_BRANCHES, *_APPLIANCES, *_SENSORS, *_NO_MATTER)
        for table, rows in self.tables.items():
            if rows and table not in known:
                ends = [[self.node(row, c) for c in row.fields if "node" in c] for row in rows]
                joins = any(len(each) > 1 for each in ends)
                census.not_understood(f"the table {quoted(table)}", chain(*ends), joins=joins)
        self.add_sensors()
        return census.case()

    def appliance(self, row: Row) -> Appliance:
        bus, names = self.node(row, "node"), names_of(row.get("name"), row)
        found = Appliance(bus, _APPLIANCES[row.table], names, None, row.flag("status"))
        if row.table == "source":
            slope = complex(row.real("rx_ratio", _USUAL_R_OVER_X), 1)
            strength = row.optional("sk") or _USUAL_SHORT_CIRCUIT_VA
            setpoint = phasor(row.real("u_ref", 1), math.degrees(row.real("u_ref_angle")))
            return found._replace(setpoint=setpoint, behind=slope / abs(slope) * BASE_VA / strength)
        if row.table == "shunt":
            siemens = complex(row.real("g1"), -row.real("b1"))
            return found._replace(power=siemens * float(self.rated(row, "node") ** 2 / BASE_VA))
        if watts := _phases(row, "p_specified"):
            power = self.census.power(sum(watts) / 1e6, sum(_phases(row, "q_specified")) / 1e6)
            law, size = row.get("type"), power or 0j
            parts = size * (law == _CONSTANT_CURRENT), size * (law == _CONSTANT_IMPEDANCE)
            found = found._replace(power=power, by_voltage=parts)
        return found._replace(setpoint=phasor(self.setpoints.get(row.index), 0))

    def add_sensors(self) -> None:
        census = self.census
        row_at = {(b.element, end): i for i, b in enumerate(census.branches) for end in b[:2]}
        rows = [row for row in self.rows.values() if row.table in _SENSORS]
        voltages = [row for row in rows if "voltage" in row.table]
        no_angle = {r.whole("measured_object") for r in voltages if not _has(r, "u_angle_measured")}
        has_clock = any(row.whole("measured_object") not in no_angle for row in voltages)
        for row in rows:
            if reason := _why_unused(row, has_clock):
                census.leave_out(str(row.index), reason)
            elif "voltage" in row.table:
                self.add_voltage(row, is_outvoted=row.whole("measured_object") in no_angle)
            else:
                self.add_power(row, row_at)

    def add_voltage(self, row: Row, *, is_outvoted: bool) -> None:
        name, bus = str(row.index), self.node(row, "measured_object")
        sigma = _largest(row, "u_sigma") / self.rated(row, "measured_object") or None
        if _has(row, "u_angle_measured"):
            phasor = Sensor(
                name, "angle", bus, sigma=sigma, also_reactive=True, reactive_sigma=sigma
            )
            self.census.sensors.append(phasor._replace(doubt=_OUTVOTED if is_outvoted else ""))
            return
        if _phases(row, "u_angle_measured"):
            reason = "power-grid-model uses an angle only if all three phases have one"
            self.census.leave_out(f"{name} angle", reason)
        self.census.sensors.append(Sensor(name, "voltage", bus, sigma=sigma, reactive=True))

    def add_power(self, row: Row, row_at: dict[Any, int]) -> None:
        """A power sensor, or a current phasor, gives both active and reactive power."""
        measured, bus = self.terminal(row)
        sensor = Sensor(str(row.index), "injection", bus)
        if measured.table in _APPLIANCES:
            sensor = sensor._replace(appliance=self.appliance(measured))
        elif measured.table != "node":
            sensor = sensor._replace(kind="flow", row=row_at[measured.key, bus])
        active, reactive = (_largest(row, c, "power_sigma") for c in ("p_sigma", "q_sigma"))
        if "current" in row.table:
            if sensor.kind != "flow":
                raise row.fault("measured_terminal_type", "an end of a branch")
            kv = float(self.nodes[int(bus)].positive("u_rated")) / 1000
            if not _has(row, "i_angle_measured"):
                sigma = _largest(row, "i_sigma") / base_amperes(BASE_VA / 1e6, kv) or None
                self.census.sensors.append(
                    sensor._replace(kind="current", sigma=sigma, doubt=_NO_ANGLE)
                )
                return
            errors = (
                _largest(row, column) for column in ("i_measured", "i_sigma", "i_angle_sigma")
            )
            active = reactive = phasor_sigma(kv, *errors) * 1e6
        sensor = sensor._replace(also_reactive=True, reactive_sigma=reactive / BASE_VA or None)
        self.census.sensors.append(sensor._replace(sigma=active / BASE_VA or None))

    def terminal(self, sensor: Row) -> tuple[Row, str]:
        """What a power sensor measures, and at which node."""
        tables, column = sensor.refers("measured_terminal_type", TERMINALS, "a terminal type")
        measured = sensor.refers("measured_object", self.rows, "a component")
        if measured.table not in tables:
            raise sensor.fault("measured_terminal_type", f"one that fits {measured}")
        return measured, self.node(measured, column)


def _why_unused(sensor: Row, has_clock: bool) -> str:
    if "current" in sensor.table:
        is_global = sensor.get("angle_measurement_type") == _GLOBAL_ANGLE
        if is_global and _has(sensor, "i_angle_measured") and not has_clock:
            return "its angle is against a clock that no voltage sensor has"
    elif _phases(sensor, "p_measured") and not _has(sensor, "p_measured"):
        return "some of its phases have no value"
    sigmas = (
        _largest(sensor, "u_sigma", "i_sigma", own, "power_sigma") for own in ("p_sigma", "q_sigma")
    )
    return "its sigma is infinite" if math.inf in sigmas else ""


def _has(sensor: Row, column: str) -> bool:
    """Whether every phase has a value."""
    return len(_phases(sensor, column)) == (3 if sensor.table.startswith("asym") else 1)


def _largest(sensor: Row, *columns: str) -> float:
    """Over the phases, in the first of the columns that is given."""
    given = (_phases(sensor, column) for column in columns)
    return max([0.0, *next(filter(None, given), [])])


def _phases(row: Row, column: str) -> list[float]:
    """The values of a field that holds one number or one for each phase, less those not given."""
    value = row.get(column)
    try:
        numbers = [
            float(v) for v in (value if isinstance(value, list) else [value]) if v is not None
        ]
    except (TypeError, ValueError, OverflowError):
        raise row.fault(column, "a number") from None
    return [number for number in numbers if not math.isnan(number)]
