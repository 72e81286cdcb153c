"""power-grid-model input data in JSON. Its SI units become per unit on 100 MVA."""

import math
from collections import defaultdict
from fractions import Fraction
from typing import Any

from placement.files.common.log import quoted, refusal
from placement.files.networks.equipment import (
    ONE,
    SWITCHED_OFF,
    Winding,
    leakage,
    series_reactance,
    star,
    sum_appliances,
    transformer,
)
from placement.files.networks.table_rows import Row, whole_number
from placement.network import Branch, Bus, Case, Ignored, Sensor

BASE_VA = 100_000_000

_BRANCHES = ("line", "link", "transformer", "generic_branch", "asym_line")
_THREE_WINDING = "three_winding_transformer"
_APPLIANCES = ("source", "sym_load", "asym_load", "sym_gen", "asym_gen")

# For each measured_terminal_type: the components it goes with, and their field for the node.
_TERMINALS: dict[int, tuple[tuple[str, ...], str]] = {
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
    return _Model(rows).case(name)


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
    def __init__(self, rows: dict[int, Row]) -> None:
        self.rows = rows
        self.tables: dict[str, list[Row]] = defaultdict(list)
        for row in rows.values():
            self.tables[row.table].append(row)
        self.nodes = {row.index: row for row in self.tables["node"]}

    def node(self, row: Row, column: str) -> str:
        return str(row.refers(column, self.nodes, "a node").index)

    def rated(self, row: Row, column: str) -> Fraction:
        return row.refers(column, self.nodes, "a node").positive("u_rated")

    def case(self, name: str) -> Case:
        stars = [self.three_winding(row) for row in self.tables[_THREE_WINDING]]
        branches = [self.branch(row) for row in self.rows.values() if row.table in _BRANCHES]
        branches += [leg for _, legs in stars for leg in legs]
        appliances = {
            row.index: self.node(row, "node")
            for table in _APPLIANCES
            for row in self.tables[table]
            if row.flag("status")
        }
        shunts = (row for row in self.tables["shunt"] if row.flag("status") and row.number("g1", 0))
        active = {*appliances.values(), *(self.node(row, "node") for row in shunts)}
        buses = [Bus(index, injects=str(index) in active) for index in self.nodes]
        sensors, unused = self.sensors(branches, appliances)
        return Case(
            name,
            (*buses, *(point for point, _ in stars)),
            tuple(branches),
            sensors=tuple(sensors),
            unused_sensors=tuple(unused),
            base_mva=BASE_VA / 1e6,
        )

    def branch(self, row: Row) -> Branch:
        x: float | Fraction | None = 0.0 if row.table == "link" else None
        tap = ONE
        if row.table in ("line", "generic_branch"):
            ohm = BASE_VA / self.rated(row, "to_node") ** 2
            x = series_reactance(row.number("r1", 0), row.number("x1") * ohm)
            tap = row.positive("k", 1)
        elif row.table == "transformer":
            ratios = self.ratio(row, 0, "from_node"), self.ratio(row, 1, "to_node")
            own = _reactance(row, "", row.positive("sn"))
            x, tap = transformer(None if _follows_tap(row) else own, *ratios)
        out = "" if row.flag("from_status") and row.flag("to_status") else SWITCHED_OFF
        return Branch(self.node(row, "from_node"), self.node(row, "to_node"), x, tap, out, row.key)

    def three_winding(self, row: Row) -> tuple[Bus, list[Branch]]:
        windings = [
            Winding(
                self.node(row, f"node_{i}"),
                "" if row.flag(f"status_{i}") else SWITCHED_OFF,
                self.ratio(row, i - 1, f"node_{i}"),
            )
            for i in (1, 2, 3)
        ]
        pairs = [
            _reactance(row, f"_{i}{j}", min(row.positive(f"sn_{i}"), row.positive(f"sn_{j}")))
            for i, j in ("12", "23", "13")
        ]
        return star(f"star{row.index}", windings, None if _follows_tap(row) else pairs, row.key)

    def ratio(self, row: Row, side: int, node: str) -> Fraction:
        """A winding's voltage at its tap, over the rated voltage of its node."""
        voltage = row.positive(f"u{side + 1}")
        if row.get("tap_side") == side:
            direction = 1 if row.number("tap_max", 0) > row.number("tap_min", 0) else -1
            voltage += direction * _tap_steps(row) * row.number("tap_size", 0)
        if voltage <= 0:
            raise row.fault("tap_pos", "a position that leaves the winding some voltage")
        return voltage / self.rated(row, node)

    def sensors(
        self, branches: list[Branch], appliances: dict[Any, str]
    ) -> tuple[list[Sensor], list[Ignored]]:
        row_at = {(b.element, end): i for i, b in enumerate(branches) for end in b[:2]}
        sensors, on_appliances, unused = [], [], []
        for row in self.rows.values():
            if not row.table.endswith("_sensor"):
                continue
            name = str(row.index)
            if reason := _why_unused(row):
                unused.append(Ignored("meter", name, reason))
            elif row.table.endswith("_voltage_sensor"):
                sigma = _sigma(row, self.rated(row, "measured_object"))
                sensors.append(
                    Sensor(name, "angle", self.node(row, "measured_object"), sigma=sigma)
                )
            else:
                measured, bus = self.terminal(row)
                sensor = Sensor(name, "injection", bus, sigma=_sigma(row, Fraction(BASE_VA)))
                if measured.table in _APPLIANCES:
                    on_appliances.append((measured.index, sensor))
                elif measured.table == "node":
                    sensors.append(sensor)
                else:
                    sensors.append(sensor._replace(kind="flow", row=row_at[measured.key, bus]))
        summed, incomplete = sum_appliances(on_appliances, appliances)
        return sensors + summed, unused + incomplete

    def terminal(self, sensor: Row) -> tuple[Row, str]:
        """What a power sensor measures, and at which node."""
        tables, column = sensor.refers("measured_terminal_type", _TERMINALS, "a terminal type")
        measured = sensor.refers("measured_object", self.rows, "a component")
        if measured.table not in tables:
            raise sensor.fault("measured_terminal_type", f"one that fits {measured}")
        return measured, self.node(measured, column)


def _reactance(row: Row, pair: str, rating: Fraction) -> Fraction:
    x = leakage(row.number(f"uk{pair}"), row.number(f"pk{pair}", 0) / rating)
    return x * BASE_VA / rating


def _tap_steps(row: Row) -> Fraction:
    if row.get("tap_pos") is None:
        return Fraction(0)
    return row.number("tap_pos") - row.number("tap_nom", 0)


def _follows_tap(row: Row) -> bool:
    """Whether the impedance moves with the tap. Such a transformer is kept generic."""
    limits = (key for key in row.fields if key.startswith("uk") and key.endswith(("min", "max")))
    return _tap_steps(row) != 0 and any(row.get(key) is not None for key in limits)


def _why_unused(sensor: Row) -> str:
    if sensor.table.endswith("_voltage_sensor"):
        if not _phases(sensor, "u_angle_measured"):
            return "it measures a voltage magnitude"
    elif not sensor.table.endswith("_power_sensor"):
        return "it measures current"
    elif sensor.get("measured_terminal_type") == 3:
        return "it measures a shunt"
    return "its sigma is infinite" if math.inf in _spreads(sensor) else ""


def _sigma(sensor: Row, base: Fraction) -> float | None:
    return max([0.0, *_spreads(sensor)]) / base or None


def _spreads(sensor: Row) -> list[float]:
    given = (_phases(sensor, column) for column in ("u_sigma", "p_sigma", "power_sigma"))
    return next(filter(None, given), [])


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
