"""The branches of a pandapower network, as its power flow models them by default."""

import cmath
import math
from collections import defaultdict
from fractions import Fraction
from functools import cache
from typing import Any

from placement.files.networks.census import names_of
from placement.files.networks.equipment import (
    ONE,
    OUT_OF_SERVICE,
    SWITCHED_OFF,
    Pi,
    exact,
    leakage,
    magnetising,
    rated,
    series_reactance,
    star_legs,
    transformer,
)
from placement.files.networks.pandapower.appliances import thyristor_susceptance
from placement.files.networks.pandapower.measurements import SIDES
from placement.files.networks.pandapower.tables import Tables
from placement.files.networks.table_rows import Row
from placement.network import Branch, Bus

_SWITCHED = {"l": "line", "t": "trafo", "t3": "trafo3w"}
_SWITCH_IMPEDANCE = (2 + 1j) / math.sqrt(5)  # of size 1, with pandapower's R/X of 2
_NO_LIMIT_KA = 99_999  # what its converters write for an unrated line


class Branches:
    def __init__(self, tables: Tables) -> None:
        self._tables, self._base = tables, tables.base
        self._ohms = cache(lambda kv: kv * kv / tables.base)
        self._switches: dict[tuple[str, int], list[Row]] = defaultdict(list)
        for row in tables.rows("switch").values():
            if str(row.get("et")) in _SWITCHED:
                self._switches[_SWITCHED[row.get("et")], row.whole("element")].append(row)

    def all(self) -> tuple[list[Branch], list[Bus]]:
        """With the star points of the three-winding transformers."""
        rows = self._tables.rows
        stars = [self._three_winding(row) for row in rows("trafo3w").values()]
        branches = [
            *map(self._line, rows("line").values()),
            *map(self._two_winding, rows("trafo").values()),
            *map(self._impedance, rows("impedance").values()),
            *map(self._series_capacitor, rows("tcsc").values()),
            *(leg for _, legs in stars for leg in legs),
            *(self._coupler(row) for row in rows("switch").values() if row.get("et") == "b"),
        ]
        return branches, [point for point, _ in stars]

    def _branch(self, row: Row, a: str, b: str, **model: Any) -> Branch:
        switches = [s for s in self._switches.get(row.key, ()) if self._bus(s, "bus") in (a, b)]
        cut = {self._bus(switch, "bus") for switch in switches if not switch.flag("closed")}
        on = row.flag("in_service", True)
        out = OUT_OF_SERVICE if not on else SWITCHED_OFF if cut else ""
        if row.table == "line":  # which stays live when a bus is out, as no other branch does
            buses = self._tables.buses
            cut.update(end for end in (a, b) if not buses[int(end)].flag("in_service", True))
        return Branch(
            a,
            b,
            out=out,
            element=row.key,
            hangs_from=(b if a in cut else a) if on and len(cut) == 1 else None,
            switches=tuple(name for s in switches for name in names_of(s.get("name"), s)),
            **row.labels,
            **model,
        )

    def _bus(self, row: Row, column: str) -> str:
        return self._tables.bus(row, column)

    def _ends(self, row: Row) -> tuple[str, str]:
        return self._bus(row, "from_bus"), self._bus(row, "to_bus")

    def _current(self, kiloamperes: float, kv: Fraction) -> float | None:
        return rated(math.sqrt(3) * kiloamperes * float(kv) / float(self._base))

    def _line(self, row: Row) -> Branch:
        kv, count = self._tables.kv(row, "from_bus"), row.positive("parallel", 1)
        length, ohms = row.number("length_km"), self._ohms(kv)
        scale = (length if count == 1 else length / count) / ohms
        r, x = row.real("r_ohm_per_km") * float(scale), row.number("x_ohm_per_km") * scale
        nanosiemens = 2 * math.pi * self._tables.hertz * row.real("c_nf_per_km")
        half = complex(row.real("g_us_per_km") / 1e6, nanosiemens / 1e9) / 2
        half *= float(length) * float(count) * float(ohms)
        limit = row.optional("max_i_ka") or 0
        limit = limit if limit < _NO_LIMIT_KA else 0
        return self._branch(
            row,
            *self._ends(row),
            x=series_reactance(r, x),
            impedance=complex(r, x),
            from_shunt=half,
            to_shunt=half,
            rating=self._current(limit * row.real("df", 1) * float(count), kv),
        )

    def _impedance(self, row: Row) -> Branch:
        scale = self._base / row.positive("sn_mva")
        r, x = row.real("rft_pu"), row.number("xft_pu")
        forward = complex(r, x)
        back = complex(row.real("rtf_pu", r), row.real("xtf_pu", forward.imag))
        return self._branch(
            row,
            *self._ends(row),
            x=series_reactance(r, x * scale),
            impedance=forward * float(scale),
            reverse_impedance=None if back == forward else back * float(scale),
            from_shunt=complex(row.real("gf_pu"), row.real("bf_pu")) / float(scale),
            to_shunt=complex(row.real("gt_pu"), row.real("bt_pu")) / float(scale),
        )

    def _series_capacitor(self, row: Row) -> Branch:
        """Its reactance moves, so proofs take a generic one. The AC model has the one of today."""
        ohms = self._tables.result(row).optional("x_ohm") or math.nan
        if not row.flag("controllable", True):
            ohms = -1 / (thyristor_susceptance(row) or math.nan)
        x = ohms / self._tables.ohms(row, "from_bus")
        return self._branch(row, *self._ends(row), impedance=complex(0, x))

    def _coupler(self, row: Row) -> Branch:
        ohms, kv = row.real("z_ohm"), self._tables.kv(row, "bus")
        return Branch(
            self._bus(row, "bus"),
            self._bus(row, "element"),
            series_reactance(ohms, 0.0),
            out="" if row.flag("closed") else SWITCHED_OFF,
            element=row.key,
            impedance=_SWITCH_IMPEDANCE * ohms / self._tables.ohms(row, "bus") if ohms else None,
            rating=self._current(row.optional("in_ka") or 0, kv),
            **row.labels,
        )

    def _ratio(self, row: Row, side: str) -> Fraction:
        return row.positive(f"vn_{side}_kv") / self._tables.kv(row, f"{side}_bus")

    def _two_winding(self, row: Row) -> Branch:
        step = self._step(row)
        mva = row.positive("sn_mva") * row.positive("parallel", 1)
        r, x = self._short_circuit(step or row, "", mva)
        shares = (row.real(f"leakage_{part}_ratio_hv", 0.5) for part in ("resistance", "reactance"))
        near = complex(r * next(shares), x * next(shares))
        shunt = self._magnetising(row, "sn_mva") * row.real("parallel", 1)
        (hv, hv_angle), (lv, lv_angle) = (_tap(row, side, step) for side in SIDES["trafo"])
        branch = self._branch(
            row,
            self._bus(row, "hv_bus"),
            self._bus(row, "lv_bus"),
            shift=math.radians(row.real("shift_degree")) + hv_angle - lv_angle,
            rating=rated(float(mva / self._base / self._ratio(row, "hv")) * row.real("df", 1)),
        )
        pi = Pi.of_tee(near, shunt, complex(r, x) - near)
        ratios = self._ratio(row, "hv") * hv, self._ratio(row, "lv") * lv
        return transformer(branch, None if _is_unsure(row, step) else x, pi, *ratios)

    def _three_winding(self, row: Row) -> tuple[Bus, list[Branch]]:
        sides, step, star = SIDES["trafo3w"], self._step(row), f"star{row.index}"
        mva = [row.positive(f"sn_{side}_mva") for side in sides]
        pairs = [
            self._short_circuit(step or row, f"_{side}", min(mva[i], mva[i - 2]))
            for i, side in enumerate(sides)
        ]
        resistances, reactances = (star_legs(part) for part in zip(*pairs, strict=True))
        legs = []
        for side, own, r, x in zip(sides, mva, resistances, reactances, strict=True):
            tap, angle = _tap(row, side, step)
            outer, inner = (ONE, 1 / tap) if row.flag("tap_at_star_point", False) else (tap, ONE)
            has_losses = side == (row.get("loss_side") or "hv")
            shunt = self._magnetising(row, f"sn_{side}_mva") if has_losses else 0j
            branch = self._branch(
                row,
                self._bus(row, f"{side}_bus"),
                star,
                shift=angle - math.radians(row.real(f"shift_{side}_degree")),
                rating=float(own / self._base / self._ratio(row, side)),
            )
            pi = Pi.of_tee(complex(r, x) / 2, shunt, complex(r, x) / 2)
            ratios = self._ratio(row, side) * outer, self._ratio(row, "hv") * inner
            legs.append(transformer(branch, None if _is_unsure(row, step) else x, pi, *ratios))
        return Bus(star, injects=False, star=True), legs

    def _step(self, row: Row) -> Row | None:
        if not row.flag("tap_dependency_table", False):
            return None
        return self._tables.at_step(row, "trafo_characteristic_table", "tap_pos")

    def _short_circuit(self, row: Row, pair: str, mva: Fraction) -> tuple[Fraction, Fraction]:
        r, scale = row.number(f"vkr{pair}_percent", 0), self._base / mva / 100
        return r * scale, leakage(row.number(f"vk{pair}_percent"), r) * scale

    def _magnetising(self, row: Row, rating: str) -> complex:
        mva = row.real("i0_percent") / 100 * row.real(rating)
        return magnetising(mva, row.real("pfe_kw") / 1000) / float(self._base)


def _is_unsure(row: Row, step: Row | None) -> bool:
    """Whether the impedance follows the tap by a curve that is not read. Proofs keep it generic."""
    is_missing = step is None and row.flag("tap_dependency_table", False)
    return is_missing or row.flag("tap_dependent_impedance", False)


def _tap(row: Row, side: str, step: Row | None) -> tuple[Fraction, float]:
    """What the tap changers multiply one winding's voltage by, and the angle that they add."""
    factor, angle = ONE, 0.0
    for tap in ("tap", "tap2"):
        if row.get(f"{tap}_side") != side:
            continue
        if step and tap == "tap":
            factor, angle = step.positive("voltage_ratio", 1), math.radians(step.real("angle_deg"))
        elif None not in (row.get(f"{tap}_pos"), row.get(f"{tap}_neutral")):
            own_factor, own_angle = _tap_changer(row, tap)
            factor, angle = factor * own_factor, angle + own_angle
    if factor <= 0:
        raise row.fault("tap_pos", "a position that leaves the winding some voltage")
    return factor, angle


def _tap_changer(row: Row, tap: str) -> tuple[Fraction, float]:
    if f"{tap}_changer_type" in row.fields:
        kind = row.get(f"{tap}_changer_type")
    else:
        kind = "Ideal" if row.flag(f"{tap}_phase_shifter", False) else "Ratio"
    steps = row.number(f"{tap}_pos") - row.number(f"{tap}_neutral")
    rise = steps * row.number(f"{tap}_step_percent", 0) / 100
    angle = math.radians(row.real(f"{tap}_step_degree"))
    if kind == "Ideal":
        return ONE, float(steps) * angle or 2 * math.asin(max(min(float(rise) / 2, 1), -1))
    if kind not in ("Ratio", "Symmetrical"):
        return ONE, 0.0
    factor = 1 + cmath.rect(rise, angle)
    return (exact(abs(factor)), cmath.phase(factor)) if angle else (1 + rise, 0.0)
