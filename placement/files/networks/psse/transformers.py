"""PSS/E transformers: three ways to give a ratio, three for an impedance, and correction tables."""

import math
from collections import defaultdict
from collections.abc import Mapping
from fractions import Fraction
from itertools import pairwise

from placement.files.networks.census import Census
from placement.files.networks.equipment import (
    ONE,
    OUT_OF_SERVICE,
    Pi,
    exact,
    leakage,
    magnetising,
    rated,
    star_legs,
    transformer,
    with_floats,
)
from placement.files.networks.psse.records import Record, Sections
from placement.files.networks.psse.substations import Substations
from placement.network import Branch, Bus

_Pair = tuple[Fraction, Fraction]  # a real and an imaginary part
_WINDING_OUT = {2: 2, 3: 3, 4: 1}  # by status
_IN_KV, _PER_NOMINAL = 2, 3  # values of CW
_SYSTEM_BASE, _AS_LOSSES = 1, 3  # values of CZ


class Transformers:
    def __init__(self, sections: Sections, substations: Substations, census: Census) -> None:
        self._substations, self._census = substations, census
        self._kv: Mapping[str, float | None] = {str(bus.id): bus.kv for bus in census.buses}
        self._base = exact(census.base_mva)
        self._stars = 0
        self._tables: dict[int, list[tuple[Fraction, _Pair]]] = defaultdict(list)
        for row in sections["impcor"]:
            tap, *factor = (exact(row.number(field)) for field in ("tap", "refact", "imfact"))
            if any(factor):
                self._tables[row.whole("itable")].append((tap, (factor[0], factor[1])))

    def two_winding(self, row: Record) -> Branch:
        a, b = row.bus(), row.bus("jbus")
        z = self._corrected(self._impedance(row, "1_2"), row, 1, a)
        branch = Branch(**self._substations.ends("2", row, "" if row.on else OUT_OF_SERVICE))
        branch = self._wound(branch, row, 1, z, self._ratio(row, 1, a), self._ratio(row, 2, b))
        return with_floats(branch if any(z) else branch._replace(x=0.0))

    def three_winding(self, row: Record) -> tuple[Bus, list[Branch]]:
        self._stars += 1
        star, status = f"star{self._stars}", row.code("stat", range(5))
        buses = [row.bus(field) for field in ("ibus", "jbus", "kbus")]
        circuit, name = row.text("ckt", "1"), row.text("name") or None
        pairs = [self._impedance(row, pair) for pair in ("1_2", "2_3", "3_1")]
        if between_buses := row.whole("zcod"):
            pairs = [self._corrected(z, row, i + 1, buses[i]) for i, z in enumerate(pairs)]
        legs = []
        resistances, reactances = (star_legs(part) for part in zip(*pairs, strict=True))
        for i, bus in enumerate(buses):
            z = resistances[i], reactances[i]
            if not between_buses:
                z = self._corrected(z, row, i + 1, bus)
            end, out = self._substations.end("3", bus, circuit, buses[:i] + buses[i + 1 :])
            if status == 0 or _WINDING_OUT.get(status) == i + 1:
                out = OUT_OF_SERVICE
            leg = Branch(end, star, out=out, name=name, circuit=circuit)
            legs.append(self._wound(leg, row, i + 1, z, self._ratio(row, i + 1, bus), ONE))
        return Bus(star, injects=False, star=True), legs

    def _wound(
        self, branch: Branch, row: Record, winding: int, z: _Pair, near: Fraction, far: Fraction
    ) -> Branch:
        """The magnetising admittance is at the first winding's bus, before its ratio."""
        core = self._magnetising(row) * float(near) ** 2 if winding == 1 else 0j
        branch = transformer(branch, z[1], Pi(complex(*z), core), near, far)
        mva = row.number(f"rate{winding}") or row.number(f"wdg{winding}rate1")
        return branch._replace(
            shift=math.radians(row.number(f"ang{winding}")), rating=rated(mva / float(self._base))
        )

    def _magnetising(self, row: Record) -> complex:
        if row.code("cm", range(1, 3)) == _SYSTEM_BASE:
            return row.pair("mag1", "mag2")
        mva, kv = row.number("sbase1_2") or float(self._base), self._kv[row.bus()]
        nominal = row.number("nomv1")
        admittance = magnetising(row.number("mag2") * mva, row.number("mag1") / 1e6)
        return admittance / float(self._base) * ((kv / nominal) ** 2 if kv and nominal else 1)

    def _impedance(self, row: Record, pair: str) -> _Pair:
        r, x = exact(row.number(f"r{pair}")), exact(row.number(f"x{pair}", None))
        if (units := row.code("cz", range(1, 4))) == _SYSTEM_BASE:
            return r, x
        rating = exact(row.number(f"sbase{pair}")) or self._base
        if units == _AS_LOSSES:
            r /= rating * 1_000_000
            x = leakage(x, r)
        return r * self._base / rating, x * self._base / rating

    def _ratio(self, row: Record, winding: int, bus: str) -> Fraction:
        """A winding's voltage over the base voltage of its bus."""
        if bus not in self._kv:
            raise row.fault(f"{'ijk'[winding - 1]}bus", "a bus of the file")
        units, kv = row.code("cw", range(1, 4)), exact(self._kv[bus] or 0)
        field, nominal = f"windv{winding}", exact(row.number(f"nomv{winding}"))
        ratio = exact(row.number(field)) or (kv if units == _IN_KV else ONE)
        if units == _IN_KV or (units == _PER_NOMINAL and nominal):
            if not kv:
                raise row.fault("cw", f"1, since bus {bus} has no base voltage")
            ratio *= (ONE if units == _IN_KV else nominal) / kv
        if ratio <= 0:
            raise row.fault(field, "above 0")
        return ratio

    def _corrected(self, z: _Pair, row: Record, winding: int, bus: str) -> _Pair:
        """The impedance times its table's factor at the winding's ratio or phase shift."""
        if not (number := row.whole(f"tab{winding}")):
            return z
        if not (points := sorted(self._tables.get(number, ()))):
            self._census.warnings.append(
                f"In {self._census.name}, impedance correction table {number} is used but not "
                "given, so no correction is made."
            )
            return z
        if points[0][0] < 0.5 or points[-1][0] > 1.5:
            at = exact(row.number(f"ang{winding}"))
        else:
            at, nominal = self._ratio(row, winding, bus), row.number(f"nomv{winding}")
            if row.whole("cw", 1) != 1 and nominal:
                at *= exact(self._kv[bus] or nominal) / exact(nominal)
        real, imaginary = _interpolated(points, at)
        return z[0] * real - z[1] * imaginary, z[0] * imaginary + z[1] * real


def _interpolated(points: list[tuple[Fraction, _Pair]], at: Fraction) -> _Pair:
    """Linear between the points, and constant beyond them."""
    for (left, low), (right, high) in pairwise(points):
        if left <= at < right:
            share = (at - left) / (right - left)
            return low[0] + share * (high[0] - low[0]), low[1] + share * (high[1] - low[1])
    return points[0 if at < points[0][0] else -1][1]
