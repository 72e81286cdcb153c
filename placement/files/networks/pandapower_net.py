"""pandapower networks, live or saved as JSON, read as plain tables.

``pandapower.from_json`` imports the modules that a file names, so it is never called.
"""

import cmath
import json
import math
from collections.abc import Mapping
from contextlib import suppress
from fractions import Fraction
from typing import Any

from placement.files.common.log import quoted, refusal
from placement.files.common.names import Names
from placement.files.networks.equipment import (
    DC_LINE,
    ONE,
    OUT_OF_SERVICE,
    SWITCHED_OFF,
    Winding,
    exact,
    leakage,
    series_reactance,
    star,
    sum_appliances,
    transformer,
)
from placement.files.networks.table_rows import Row, whole_number
from placement.network import Branch, Bus, Case, Ignored, Sensor

SIDES = {"line": ("from", "to"), "trafo": ("hv", "lv"), "trafo3w": ("hv", "mv", "lv")}

_APPLIANCES = (
    *("load", "sgen", "gen", "ext_grid", "motor", "storage", "ward", "xward"),
    *("asymmetric_load", "asymmetric_sgen", "vsc", "vsc_stacked", "vsc_bipolar"),
)
_SWITCHED = {"l": "line", "t": "trafo", "t3": "trafo3w"}
_QUANTITIES = {"q": "reactive power", "v": "a voltage magnitude", "i": "current", "ia": "current"}


def is_pandapower_json(data: Any) -> bool:
    return isinstance(data, dict) and data.get("_class") == "pandapowerNet"


def read_pandapower(net: Mapping[str, Any], name: str) -> Case:
    """`net` is a live net, or what ``json.load`` gives for a saved one."""
    tables = _decoded(net.get("_object")) if is_pandapower_json(net) else net
    if not isinstance(tables, Mapping) or "bus" not in tables:
        raise refusal("This pandapower network has no table of buses.")
    return _Net(tables).case(name)


def _decoded(value: Any) -> Any:
    with suppress(ValueError, RecursionError):
        return json.loads(value) if isinstance(value, str) else value
    return None


def _rows(table: str, frame: Any) -> dict[int, Row]:
    if frame is None:
        return {}
    if hasattr(frame, "to_dict"):
        split = frame.astype(object).where(frame.notna(), None).to_dict("split")
    else:
        split = _decoded(frame.get("_object")) if isinstance(frame, dict) else None
    try:
        rows = {
            int(i): Row(table, int(i), dict(zip(split["columns"], values, strict=True)))
            for i, values in zip(split["index"], split["data"], strict=True)
        }
    except (KeyError, TypeError, ValueError, OverflowError):
        mend = "Save the network again with pandapower 2 or later."
        raise refusal(f"The table {table!r} is damaged or in an old layout.", mend) from None
    if len(rows) < len(split["index"]):
        raise refusal(f"The table {table!r} uses an index twice.")
    return rows


class _Net:
    def __init__(self, tables: Mapping[str, Any]) -> None:
        self._tables, self._read = tables, dict[str, dict[int, Row]]()
        self.base = Row("net", 0, tables).positive("sn_mva", 1)
        self.buses = self.rows("bus")
        self.open_ends = {
            (_SWITCHED[row.get("et")], row.whole("element"), self.bus(row, "bus"))
            for row in self.rows("switch").values()
            if str(row.get("et")) in _SWITCHED and not row.flag("closed")
        }
        self.appliances: dict[Any, str] = {
            row.key: self.bus(row, "bus") for table in _APPLIANCES for row in self.in_service(table)
        }
        for row in self.in_service("dcline"):
            self.appliances |= {
                (row.key, end): self.bus(row, end) for end in ("from_bus", "to_bus")
            }

    def rows(self, table: str) -> dict[int, Row]:
        if table not in self._read:
            self._read[table] = _rows(table, self._tables.get(table))
        return self._read[table]

    def in_service(self, table: str) -> list[Row]:
        return [row for row in self.rows(table).values() if row.flag("in_service", True)]

    def bus(self, row: Row, column: str) -> str:
        return str(row.refers(column, self.buses, "a bus").index)

    def kv(self, row: Row, side: str) -> Fraction:
        return row.refers(f"{side}_bus", self.buses, "a bus").positive("vn_kv")

    def case(self, name: str) -> Case:
        stars = [self.three_winding(row) for row in self.rows("trafo3w").values()]
        branches = [
            *map(self.line, self.rows("line").values()),
            *map(self.two_winding, self.rows("trafo").values()),
            *map(self.impedance, self.rows("impedance").values()),
            *(self.branch(row, ("from", "to"), None) for row in self.rows("tcsc").values()),
            *(leg for _, legs in stars for leg in legs),
            *(self.coupler(row) for row in self.rows("switch").values() if row.get("et") == "b"),
        ]
        shunts = (self.bus(row, "bus") for row in self.in_service("shunt") if row.number("p_mw", 0))
        active = {*self.appliances.values(), *shunts}
        buses = [
            Bus(
                index,
                in_service=row.flag("in_service", True),
                injects=str(index) in active,
                area=None if (zone := row.get("zone")) is None else str(whole_number(zone) or zone),
                position=self.position(row),
            )
            for index, row in self.buses.items()
        ]
        sensors, unused = self.sensors(branches)
        return Case(
            name,
            (*buses, *(point for point, _ in stars)),
            tuple(branches),
            sensors=tuple(sensors),
            unused_sensors=tuple(unused),
            ignored=tuple(Ignored("DC line", str(r), DC_LINE) for r in self.in_service("dcline")),
            base_mva=float(self.base),
        )

    def position(self, bus: Row) -> tuple[float, float] | None:
        """From GeoJSON in pandapower 3, and from a table of its own before that."""
        old = self.rows("bus_geodata").get(bus.index)
        with suppress(KeyError, TypeError, ValueError, OverflowError):
            place = (old.get("x"), old.get("y")) if old else _decoded(bus.get("geo"))["coordinates"]
            x, y = map(float, place[:2])
            return (x, y) if math.isfinite(x + y) else None
        return None

    def why_out(self, row: Row, *ends: str) -> str:
        if not row.flag("in_service", True):
            return OUT_OF_SERVICE
        return SWITCHED_OFF if any((*row.key, end) in self.open_ends for end in ends) else ""

    def branch(
        self, row: Row, sides: tuple[str, ...], x: float | Fraction | None, tap: Fraction = ONE
    ) -> Branch:
        a, b = (self.bus(row, f"{side}_bus") for side in sides)
        return Branch(a, b, x, tap, self.why_out(row, a, b), row.key)

    def line(self, row: Row) -> Branch:
        scale = row.number("length_km") / row.positive("parallel", 1)
        scale *= self.base / self.kv(row, "from") ** 2
        r, x = row.number("r_ohm_per_km", 0) * scale, row.number("x_ohm_per_km") * scale
        return self.branch(row, SIDES["line"], series_reactance(r, x))

    def impedance(self, row: Row) -> Branch:
        x = row.number("xft_pu") * self.base / row.positive("sn_mva")
        return self.branch(row, ("from", "to"), series_reactance(row.number("rft_pu", 0), x))

    def coupler(self, row: Row) -> Branch:
        x = series_reactance(row.number("z_ohm", 0), 0.0)
        out = "" if row.flag("closed") else SWITCHED_OFF
        return Branch(self.bus(row, "bus"), self.bus(row, "element"), x, ONE, out, row.key)

    def ratio(self, row: Row, side: str) -> Fraction:
        return row.positive(f"vn_{side}_kv") / self.kv(row, side)

    def two_winding(self, row: Row) -> Branch:
        x = leakage(row.number("vk_percent"), row.number("vkr_percent", 0)) / 100
        x *= self.base / row.positive("sn_mva") / row.positive("parallel", 1)
        hv, lv = (self.ratio(row, side) * _tap(row, side) for side in SIDES["trafo"])
        return self.branch(row, SIDES["trafo"], *transformer(None if _tabled(row) else x, hv, lv))

    def three_winding(self, row: Row) -> tuple[Bus, list[Branch]]:
        sides = SIDES["trafo3w"]
        rating = [row.positive(f"sn_{side}_mva") for side in sides]
        pairs = [
            leakage(row.number(f"vk_{side}_percent"), row.number(f"vkr_{side}_percent", 0))
            * (self.base / 100 / min(rating[i], rating[i - 2]))
            for i, side in enumerate(sides)
        ]
        windings = []
        for side in sides:
            bus, tap = self.bus(row, f"{side}_bus"), _tap(row, side)
            outer, inner = (ONE, 1 / tap) if row.flag("tap_at_star_point", False) else (tap, ONE)
            ratios = self.ratio(row, side) * outer, self.ratio(row, "hv") * inner
            windings.append(Winding(bus, self.why_out(row, bus), *ratios))
        return star(f"star{row.index}", windings, None if _tabled(row) else pairs, row.key)

    def sensors(self, branches: list[Branch]) -> tuple[list[Sensor], list[Ignored]]:
        row_at = {(b.element, end): i for i, b in enumerate(branches) for end in b[:2]}
        sensors, on_appliances, unused = [], [], []
        names = Names()
        for row in self.rows("measurement").values():
            quantity, table = str(row.get("measurement_type")).lower(), str(row.get("element_type"))
            own = "".join(filter(str.isprintable, " ".join(str(row.get("name") or "").split())))
            name = names.claim(own) if own else None
            if quantity in _QUANTITIES or table == "shunt":
                reason = f"it measures {_QUANTITIES.get(quantity, 'a shunt')}"
                unused.append(Ignored("meter", name or str(row), reason))
                continue
            if quantity not in ("p", "va"):
                raise row.fault("measurement_type", "p, q, v, va, i or ia")
            if table != "bus" and (quantity == "va" or table not in (*SIDES, *_APPLIANCES)):
                raise row.fault("element_type", "a bus, or for power a branch or an appliance")
            element = row.refers("element", self.rows(table), f"a {table}")
            spread = float(row.number("std_dev", 0))
            sigma = math.radians(spread) if quantity == "va" else spread / self.base
            sensor = Sensor(name, "injection", str(element.index), sigma=max(sigma, 0) or None)
            if table == "bus":
                sensors.append(sensor._replace(kind="angle") if quantity == "va" else sensor)
            elif table in SIDES:
                bus = self.side(row, element)
                sensors.append(sensor._replace(kind="flow", bus=bus, row=row_at[element.key, bus]))
            else:
                name, bus = name or names.claim(str(element)), self.bus(element, "bus")
                on_appliances.append((element.key, sensor._replace(name=name, bus=bus)))
        summed, incomplete = sum_appliances(on_appliances, self.appliances)
        return sensors + summed, unused + incomplete

    def side(self, measurement: Row, element: Row) -> str:
        """The bus that ``side`` names, by a word or by its index."""
        ends = {side: self.bus(element, f"{side}_bus") for side in SIDES[element.table]}
        side = measurement.get("side")
        bus = ends.get(str(side).strip().lower(), str(whole_number(side)))
        if bus not in ends.values():
            options = ", ".join(map(quoted, (*ends, *ends.values())))
            raise measurement.fault("side", f"an end of {element} ({options})")
        return bus


def _tabled(row: Row) -> bool:
    """Whether the impedance follows the tap by a table. Such a transformer is kept generic."""
    return row.flag("tap_dependency_table", False) or row.flag("tap_dependent_impedance", False)


def _tap(row: Row, side: str) -> Fraction:
    """What the tap changers multiply one winding's voltage by."""
    factor = ONE
    for tap in ("tap", "tap2"):
        if f"{tap}_changer_type" in row.fields:
            scales = row.get(f"{tap}_changer_type") in ("Ratio", "Symmetrical")
        else:
            scales = not row.flag(f"{tap}_phase_shifter", False)
        positions = (row.get(f"{tap}_pos"), row.get(f"{tap}_neutral"))
        if scales and row.get(f"{tap}_side") == side and None not in positions:
            steps = row.number(f"{tap}_pos") - row.number(f"{tap}_neutral")
            rise = steps * row.number(f"{tap}_step_percent", 0) / 100
            angle = math.radians(row.number(f"{tap}_step_degree", 0))
            factor *= exact(abs(1 + cmath.rect(rise, angle))) if angle else 1 + rise
    if factor <= 0:
        raise row.fault("tap_pos", "a position that leaves the winding some voltage")
    return factor
