"""PSS/E transformers: three ways to give a ratio, three for an impedance, and correction tables."""

from collections import defaultdict
from collections.abc import Mapping
from fractions import Fraction
from itertools import pairwise

from placement.files.networks.census import Census
from placement.files.networks.equipment import (
    ONE,
    OUT_OF_SERVICE,
    exact,
    leakage,
    plain,
    series_reactance,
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
        a, b, circuit = row.bus(), row.bus("jbus"), row.text("ckt", "1")
        r, x = self._corrected(self._impedance(row, "1_2"), row, 1, a)
        scaled = x * self._ratio(row, 2, b) ** 2
        tap = self._ratio(row, 1, a) / self._ratio(row, 2, b)
        near, near_out = self._substations.end("2", a, circuit, [b])
        far, far_out = self._substations.end("2", b, circuit, [a])
        out = near_out or far_out if row.on else OUT_OF_SERVICE
        reactance, name = series_reactance(r, plain(scaled) or 0.0), row.text("name") or None
        return Branch(near, far, reactance, plain(tap) or tap, out, name=name, circuit=circuit)

    def three_winding(self, row: Record) -> tuple[Bus, list[Branch]]:
        self._stars += 1
        star, status = f"star{self._stars}", row.code("stat", range(5))
        buses = [row.bus(field) for field in ("ibus", "jbus", "kbus")]
        circuit, name = row.text("ckt", "1"), row.text("name") or None
        pairs = [self._impedance(row, pair) for pair in ("1_2", "2_3", "3_1")]
        if between_buses := row.whole("zcod"):
            pairs = [self._corrected(z, row, i + 1, buses[i]) for i, z in enumerate(pairs)]
        legs = []
        for i, bus in enumerate(buses):
            r, x = ((pairs[i][j] + pairs[i - 1][j] - pairs[i - 2][j]) / 2 for j in (0, 1))
            if not between_buses:
                r, x = self._corrected((r, x), row, i + 1, bus)
            end, out = self._substations.end("3", bus, circuit, buses[:i] + buses[i + 1 :])
            if status == 0 or _WINDING_OUT.get(status) == i + 1:
                out = OUT_OF_SERVICE
            tap = self._ratio(row, i + 1, bus)
            legs.append(Branch(end, star, x or None, tap, out, name=name, circuit=circuit))
        return Bus(star, injects=False, star=True), legs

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
