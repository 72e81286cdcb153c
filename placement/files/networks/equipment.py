"""What the network readers share: exact per-unit values and transformers.

Reactances are worked out in fractions of the file's own decimals, so that values which are
equal on paper stay equal. A coincidence of reactances can make a critical tuple smaller.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction
from typing import Any, NamedTuple

from placement.network import Branch, Bus

OUT_OF_SERVICE = "it is out of service"
SWITCHED_OFF = "a switch is open"

ONE = Fraction(1)


def tidy(number: float) -> float:
    """Undo the rounding error of a change of base: 0.05916999999999999 was 0.05917."""
    short = float(f"{number:.12g}")
    return short if math.isclose(short, number, rel_tol=2e-15) else number


def exact(number: float) -> Fraction:
    return Fraction(repr(tidy(float(number))))


def plain(number: Fraction | None) -> float | Fraction | None:
    """The float that stands for the same number, if there is one. Floats are faster."""
    if number is None or abs(number) > 1e300:
        return number
    return float(number) if Fraction(repr(float(number))) == number else number


def series_reactance(r: float | Fraction, x: float | Fraction | None) -> float | Fraction | None:
    """A branch with resistance alone still parts its buses, so it gets a generic reactance."""
    return None if x == 0 and r != 0 else x


def r_over_x(r: float | Fraction | None, x: float | Fraction | None) -> float | None:
    with suppress(ArithmeticError):
        if r is not None and x and math.isfinite(ratio := float(r) / float(x)):
            return abs(ratio)
    return None


def leakage(z: Fraction, r: Fraction) -> Fraction:
    """The reactance of an impedance of signed size `z` and resistance `r`."""
    if r == 0:
        return z
    return z * exact(math.sqrt(1 - (r / z) ** 2)) if abs(z) > abs(r) else Fraction(0)


def transformer(
    x: Fraction | None, from_ratio: Fraction, to_ratio: Fraction
) -> tuple[Fraction | None, Fraction]:
    """Reactance and tap, from each winding's voltage over the rated voltage of its bus."""
    return (x * to_ratio**2 if x else None), from_ratio / to_ratio


class Winding(NamedTuple):
    """One leg of a three-winding transformer, with its ratio at the bus and at the star point."""

    bus: str
    out: str
    ratio: Fraction = ONE
    star_ratio: Fraction = ONE


def star(
    name: str,
    windings: Sequence[Winding],
    pairs: Sequence[Fraction] | None,
    /,
    **labels: Any,
) -> tuple[Bus, list[Branch]]:
    """A three-winding transformer as a star point and a branch from each bus to it.

    A leg whose reactance comes out as zero gets a generic one, so that its flow can be metered.

    Args:
        pairs: the reactances between windings 1-2, 2-3 and 3-1; None if they are not known.
        labels: further fields of each branch.
    """
    branches = []
    for i, winding in enumerate(windings):
        leg = None if pairs is None else (pairs[i] + pairs[i - 1] - pairs[i - 2]) / 2
        x, tap = transformer(leg, winding.ratio, winding.star_ratio)
        branches.append(Branch(winding.bus, name, x, tap, winding.out, **labels))
    return Bus(name, injects=False, star=True), branches


def phasor_sigma(kv: float, amperes: float, spread: float, radians: float) -> float:
    """The error of a flow in MW, from those of a current's magnitude and angle."""
    return math.sqrt(3) * kv * math.hypot(spread, amperes * radians) / 1000
