"""pandapower networks, live or saved as JSON, read as plain tables.

``pandapower.from_json`` imports the modules that a file names, so it is never called.
"""

import cmath
import json
import math
import re
from collections.abc import Mapping
from contextlib import suppress
from fractions import Fraction
from itertools import chain
from typing import Any

from placement.errors import InputError
from placement.files.common.log import refusal
from placement.files.common.names import cleaned
from placement.files.networks.census import Census, names_of
from placement.files.networks.equipment import (
    ONE,
    OUT_OF_SERVICE,
    SWITCHED_OFF,
    Winding,
    exact,
    leakage,
    r_over_x,
    series_reactance,
    star,
    transformer,
)
from placement.files.networks.pandapower_measurements import SIDES, add_measurements
from placement.files.networks.table_rows import Row, whole_number
from placement.network import Appliance, Branch, Bus, Case

_APPLIANCES: dict[str, Any] = {
    **dict.fromkeys(("load", "motor", "ward", "xward", "asymmetric_load"), "load"),
    **dict.fromkeys(("sgen", "gen", "ext_grid", "storage", "asymmetric_sgen"), "generator"),
    **dict.fromkeys(("vsc", "vsc_stacked", "vsc_bipolar"), "other"),
    **dict.fromkeys(("svc", "ssc"), "compensator"),
    "shunt": "shunt",
}
_USED = (*_APPLIANCES, *SIDES, "bus", "impedance", "tcsc", "switch", "dcline", "measurement")
_NO_MATTER = re.compile(r"(res)?_.*|.*(_dc|_cost|_geodata|_table)|controller|group|std_types")
_BUS_COLUMN = re.compile(r"(\w+_)?bus\d?")
_POWER_COLUMN = re.compile(r"p(s|z|_[abc]|n_mech)?_mw|q(s|z|_[abc])?_mvar")
_SWITCHED = {"l": "line", "t": "trafo", "t3": "trafo3w"}


def is_pandapower_json(data: Any) -> bool:
    return isinstance(data, dict) and data.get("_class") == "pandapowerNet"


def read_pandapower(net: Mapping[str, Any], name: str) -> Case:
    return Net(net, name).case()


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


class Net:
    """The tables of a live net, or of what ``json.load`` gives for a saved one."""

    def __init__(self, net: Mapping[str, Any], name: str) -> None:
        tables = _decoded(net.get("_object")) if is_pandapower_json(net) else net
        if not isinstance(tables, Mapping) or "bus" not in tables:
            raise refusal("This pandapower network has no table of buses.")
        self._tables, self._read = tables, dict[str, dict[int, Row]]()
        self.base = Row("net", 0, tables).positive("sn_mva", 1)
        self.buses = self.rows("bus")
        self.open_ends = {
            (_SWITCHED[row.get("et")], row.whole("element"), self.bus(row, "bus"))
            for row in self.rows("switch").values()
            if str(row.get("et")) in _SWITCHED and not row.flag("closed")
        }
        self.census = Census(name, float(self.base))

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

    def case(self) -> Case:
        stars = [self.three_winding(row) for row in self.rows("trafo3w").values()]
        branches = [
            *map(self.line, self.rows("line").values()),
            *map(self.two_winding, self.rows("trafo").values()),
            *map(self.impedance, self.rows("impedance").values()),
            *(self.branch(row, ("from", "to"), None) for row in self.rows("tcsc").values()),
            *(leg for _, legs in stars for leg in legs),
            *(self.coupler(row) for row in self.rows("switch").values() if row.get("et") == "b"),
        ]
        census = self.census
        census.branches += branches
        balancing = [row for row in self.in_service("gen") if row.flag("slack", False)]
        slack = {self.bus(row, "bus") for row in (*self.in_service("ext_grid"), *balancing)}
        census.buses += (
            Bus(
                index,
                in_service=row.flag("in_service", True),
                area=None if (zone := row.get("zone")) is None else str(whole_number(zone) or zone),
                position=self.position(row),
                name=cleaned(row.get("name")),
                kv=float(row.number("vn_kv", 0)) or None,
                slack=str(index) in slack,
            )
            for index, row in self.buses.items()
        )
        census.buses += (point for point, _ in stars)
        appliances = {r.key: self.appliance(r) for t in _APPLIANCES for r in self.rows(t).values()}
        census.appliances += appliances.values()
        for row in self.in_service("dcline"):
            ends = self.bus(row, "from_bus"), self.bus(row, "to_bus")
            census.dc_line(str(row), ends, names_of(row.get("name"), row))
        self.count_the_rest()
        add_measurements(self.rows, appliances, census)
        return census.case()

    def appliance(self, row: Row) -> Appliance:
        columns = [column for column in row.fields if _POWER_COLUMN.fullmatch(column)]
        scale = row.number("step" if row.table == "shunt" else "scaling", 1)
        mw, mvar = (sum(row.number(c, 0) for c in columns if c[0] == part) for part in "pq")
        power = self.census.power(float(mw * scale), float(mvar * scale)) if columns else None
        if row.table == "shunt" and row.flag("step_dependency_table", False):
            power = None
        names, on = names_of(row.get("name"), row), row.flag("in_service", True)
        return Appliance(self.bus(row, "bus"), _APPLIANCES[row.table], names, power, on)

    def count_the_rest(self) -> None:
        """Tables that a later pandapower, or a user, has added."""
        for table, frame in self._tables.items():
            is_frame = hasattr(frame, "columns") or (
                isinstance(frame, dict) and frame.get("_class") == "DataFrame"
            )
            if not is_frame or table in _USED or _NO_MATTER.fullmatch(table):
                continue
            ends = []
            with suppress(InputError):  # a table of the user's own may have any index
                for row in self.in_service(table):
                    buses = (whole_number(v) for c, v in row.fields.items() if _is_bus_column(c))
                    ends.append([str(bus) for bus in buses if bus in self.buses])
            if any(ends):
                joins = any(len(each) > 1 for each in ends)
                self.census.not_understood(f"the table {table!r}", chain(*ends), joins=joins)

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
        return Branch(a, b, x, tap, self.why_out(row, a, b), row.key, **row.labels)

    def line(self, row: Row) -> Branch:
        scale = row.number("length_km") / row.positive("parallel", 1)
        scale *= self.base / self.kv(row, "from") ** 2
        r, x = row.number("r_ohm_per_km", 0) * scale, row.number("x_ohm_per_km") * scale
        branch = self.branch(row, SIDES["line"], series_reactance(r, x))
        return branch._replace(r_over_x=r_over_x(r, x))

    def impedance(self, row: Row) -> Branch:
        x = row.number("xft_pu") * self.base / row.positive("sn_mva")
        return self.branch(row, ("from", "to"), series_reactance(row.number("rft_pu", 0), x))

    def coupler(self, row: Row) -> Branch:
        x = series_reactance(row.number("z_ohm", 0), 0.0)
        out = "" if row.flag("closed") else SWITCHED_OFF
        return Branch(
            self.bus(row, "bus"), self.bus(row, "element"), x, ONE, out, row.key, **row.labels
        )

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
        return star(
            f"star{row.index}",
            windings,
            None if _tabled(row) else pairs,
            element=row.key,
            **row.labels,
        )


def _is_bus_column(column: object) -> bool:
    return bool(_BUS_COLUMN.fullmatch(str(column)))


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
