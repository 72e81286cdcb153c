"""What the network readers share: exact per-unit values and transformers.

Reactances are worked out in fractions of the file's own decimals, so that values which are
equal on paper stay equal. A coincidence of reactances can make a critical tuple smaller.
"""

import cmath
import math
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple, TypeVar

from placement.network import Branch, Bus

OUT_OF_SERVICE = "it is out of service"
SWITCHED_OFF = "a switch is open"

ONE = Fraction(1)
_DECIMAL = 10**40  # a multiple of the denominator of any short decimal

Z = TypeVar("Z", Fraction, complex)


def tidy(number: float) -> float:
    """Undo the rounding error of a change of base: 0.05916999999999999 was 0.05917."""
    short = float(f"{number:.12g}")
    return short if math.isclose(short, number, rel_tol=2e-15) else number


@lru_cache(maxsize=4096)
def exact(number: float) -> Fraction:
    return Fraction(repr(tidy(float(number))))


def plain(number: Fraction | None) -> float | Fraction | None:
    """The float that stands for the same number, if there is one. Floats are faster."""
    if number is None or _DECIMAL % number.denominator or abs(number.numerator) > _DECIMAL:
        return number
    return float(number) if Fraction(repr(float(number))) == number else number


def series_reactance(r: float | Fraction, x: float | Fraction | None) -> float | Fraction | None:
    """A branch with resistance alone still parts its buses, so it gets a generic reactance."""
    return None if x == 0 and r != 0 else x


def leakage(z: Fraction, r: Fraction) -> Fraction:
    """The reactance of an impedance of signed size `z` and resistance `r`."""
    if r == 0:
        return z
    return z * exact(math.sqrt(1 - (r / z) ** 2)) if abs(z) > abs(r) else Fraction(0)


def phasor(magnitude: float | None, degrees: float | None) -> complex | None:
    """None unless the magnitude is above 0 and both are finite."""
    if magnitude is None or degrees is None or not (magnitude > 0 and abs(degrees) < 1e9):
        return None
    return cmath.rect(magnitude, math.radians(degrees)) if magnitude < 1e9 else None


def holding(bus: Bus, target: float, regulated: str | None) -> dict[str, Any]:
    """The fields of an `Appliance` at a bus, which holds that bus or another at a magnitude."""
    if regulated in (None, str(bus.id)):
        return {"setpoint": bus.held(target)}
    regulates = (regulated, target) if 0 < target < 1e9 else None
    return {"setpoint": bus.held(target, remote=True), "regulates": regulates}


def rated(limit: float) -> float | None:
    """Formats write 0, or no finite number, for a branch that has no rating."""
    return limit if 0 < limit < math.inf else None


def magnetising(current: float, losses: float) -> complex:
    """The admittance that draws this no-load current and these iron losses."""
    return complex(losses, -math.sqrt(max(current**2 - losses**2, 0)))


class Pi(NamedTuple):
    """A series impedance, and an admittance to earth at each of its ends."""

    impedance: complex
    from_shunt: complex = 0j
    to_shunt: complex = 0j

    @classmethod
    def of_tee(cls, near: complex, shunt: complex, far: complex) -> "Pi":
        """The equivalent of two impedances with an admittance to earth between them."""
        if not (series := near + far + near * far * shunt):
            return cls(series, shunt / 2, shunt / 2)
        return cls(series, far * shunt / series, near * shunt / series)


def transformer(
    branch: Branch, x: Fraction | None, pi: Pi, from_ratio: Fraction, to_ratio: Fraction
) -> Branch:
    """The branch with an ideal transformer at each end, and `pi` between them.

    A reactance of 0 becomes a generic one, so that the buses stay apart.

    Args:
        x: the leakage reactance, exactly.
        from_ratio, to_ratio: each winding's voltage over the nominal voltage of its bus.
    """
    if to_ratio == 1:
        return branch._replace(x=x or None, tap=from_ratio, **pi._asdict())
    square = float(to_ratio) ** 2
    return branch._replace(
        x=x * to_ratio**2 if x else None,
        tap=from_ratio / to_ratio,
        impedance=pi.impedance * square,
        from_shunt=pi.from_shunt / square,
        to_shunt=pi.to_shunt / square,
    )


def with_floats(branch: Branch) -> Branch:
    """The same branch, with floats for those of its fractions that are short decimals."""
    x, tap = branch.x, 1.0 if branch.tap == 1 else branch.tap
    x, short = (plain(n) if type(n) is Fraction else n for n in (x, tap))
    return branch._replace(x=x, tap=short or tap)


def star_legs(pairs: Sequence[Z]) -> list[Z]:
    """From each of three windings to their star point, given the pairs 1-2, 2-3 and 3-1."""
    return [(pairs[i] + pairs[i - 1] - pairs[i - 2]) / 2 for i in range(3)]


def base_amperes(base_mva: float, kv: float) -> float:
    """The current of 1 per unit at a nominal voltage."""
    return 1000 * base_mva / (math.sqrt(3) * kv)


def phasor_sigma(kv: float, amperes: float, spread: float, radians: float) -> float:
    """The error of a flow in MW, from those of a current's magnitude and angle."""
    return math.sqrt(3) * kv * math.hypot(spread, amperes * radians) / 1000
