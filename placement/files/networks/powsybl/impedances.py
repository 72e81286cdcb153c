"""PowSyBl's ohms, siemens and limits, as branches in per unit."""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cache, reduce
from operator import add
from typing import Any

from placement.files.common.log import quoted, refusal
from placement.files.networks.equipment import ONE, Pi, exact, rated, transformer, with_floats
from placement.files.networks.powsybl.buses import Buses, End
from placement.files.networks.powsybl.library import Fields, Model
from placement.network import Branch

SIDES = {"TWO": 2, "THREE": 3}
_PERMANENT = -1  # as a limit's duration
_NO_LIMIT = 1e9


class Impedances:
    """Each method gives a branch its electrical model."""

    def __init__(self, model: Model, buses: Buses, base_mva: float) -> None:
        self._kv, self._base = buses.kv, exact(base_mva)
        self._per_ohm = cache(lambda kv: self._base / kv**2)
        self._limits: dict[End, float] = {}
        limits: list[tuple[Any, Fields]] = model.rows("operational_limits")
        for (key, side, kind, seconds, _), row in limits:
            end, limit = (key, SIDES.get(side, 1)), row["value"]
            if seconds == _PERMANENT and buses.is_terminal(end) and 0 < limit < _NO_LIMIT:
                mva = limit * math.sqrt(3) * self._kv(end) / 1000 if kind == "CURRENT" else limit
                self._limits[end] = min(mva / base_mva, self._limits.get(end, math.inf))

    def line(self, branch: Branch, ends: Sequence[End], parts: Sequence[Fields]) -> Branch:
        """A tie line has two parts, each with its shunt at its own end."""
        near, far = (exact(self._kv(end)) for end in ends)
        x = reduce(add, (_number(ends[0][0], part, "x") for part in parts))
        shunts = (
            [complex(part["g"], part["b"]) for part in parts]
            if parts[1:]
            else [complex(parts[0][f"g{side}"], parts[0][f"b{side}"]) for side in (1, 2)]
        )
        pi = Pi(complex(sum(part["r"] for part in parts), x), *shunts)
        return self._in_per_unit(branch, x, pi, far, ONE if far is near else far / near)._replace(
            rating=self._rating(ends)
        )

    def two_winding(self, branch: Branch, key: str, row: Fields) -> Branch:
        far = exact(self._kv((key, 2)))
        branch = branch._replace(rating=self._rating([(key, 1), (key, 2)], row["rated_s"]))
        return self._winding(branch, (key, 1), row, "", far, "rated_u2")

    def leg(self, branch: Branch, end: End, row: Fields) -> Branch:
        branch = branch._replace(rating=self._rating([end], row[f"rated_s{end[1]}"]))
        leg = self._winding(branch, end, row, end[1], _number(end[0], row, "rated_u0"), "rated_u0")
        return leg._replace(x=leg.x or None)

    def _winding(
        self, branch: Branch, end: End, row: Fields, side: int | str, far: Fraction, rated_far: str
    ) -> Branch:
        """The ideal transformer is at `end`, then comes the shunt, and then the impedance."""
        if f"rho{side}" not in row:  # the file gives no tap position
            return branch
        key = end[0]
        r, x, g, b = (_number(key, row, f"{part}{side}_at_current_tap") for part in "rxgb")
        # The rated voltages are taken out of PowSyBl's float, so that they stay exact.
        nominal = _number(key, row, rated_far) / _number(key, row, f"rated_u{end[1]}")
        if not (step := exact(float(_number(key, row, f"rho{side}") / nominal))):
            raise refusal(f"The transformer {quoted(key)} has a ratio of 0.")
        tap = far / exact(self._kv(end)) / nominal / step
        branch = branch._replace(shift=-math.radians(_number(key, row, f"alpha{side}")))
        return self._in_per_unit(branch, x, Pi(complex(r, x), complex(g, b)), far, tap)

    def _in_per_unit(
        self, branch: Branch, x: Fraction, pi: Pi, kv: Fraction, tap: Fraction
    ) -> Branch:
        ohms = float(kv) ** 2 / float(self._base)
        pi = Pi(pi.impedance / ohms, pi.from_shunt * ohms, pi.to_shunt * ohms)
        branch = with_floats(transformer(branch, x * self._per_ohm(kv), pi, tap, ONE))
        return branch if pi.impedance else branch._replace(x=0.0)

    def _rating(self, ends: Sequence[End], mva: float = math.nan) -> float | None:
        limits = [self._limits[end] for end in ends if end in self._limits]
        return min(limits) if limits else rated(mva / float(self._base))


def _number(key: str, row: Fields, column: str) -> Fraction:
    if not math.isfinite(row[column]):
        mend = "Its steady-state data, such as a tap position, may be missing."
        raise refusal(f"The branch {quoted(key)} has no usable value for {column!r}.", mend)
    return exact(row[column])
