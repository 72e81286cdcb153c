"""What the network readers share: exact per-unit values, transformers and appliance sensors.

Reactances are worked out in fractions of the file's own decimals, so that values which are
equal on paper stay equal. A coincidence of reactances can make a critical tuple smaller.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from placement.network import Branch, Bus, Ignored, Sensor

OUT_OF_SERVICE = "it is out of service"
SWITCHED_OFF = "a switch is open"
DC_LINE = "it counts as an injection at each end"

ONE = Fraction(1)


def tidy(number: float) -> float:
    """Undo the rounding error of a change of base: 0.05916999999999999 was 0.05917."""
    short = float(f"{number:.12g}")
    return short if math.isclose(short, number, rel_tol=2e-15) else number


def exact(number: float) -> Fraction:
    return Fraction(repr(tidy(float(number))))


def series_reactance(r: float | Fraction, x: float | Fraction | None) -> float | Fraction | None:
    """A branch with resistance alone still parts its buses, so it gets a generic reactance."""
    return None if x == 0 and r != 0 else x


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
    element: tuple[str, int] | None = None,
) -> tuple[Bus, list[Branch]]:
    """A three-winding transformer as a star point and a branch from each bus to it.

    A leg whose reactance comes out as zero gets a generic one, so that its flow can be metered.

    Args:
        pairs: the reactances between windings 1-2, 2-3 and 3-1; None if they are not known.
    """
    branches = []
    for i, winding in enumerate(windings):
        leg = None if pairs is None else (pairs[i] + pairs[i - 1] - pairs[i - 2]) / 2
        x, tap = transformer(leg, winding.ratio, winding.star_ratio)
        branches.append(Branch(winding.bus, name, x, tap, winding.out, element))
    return Bus(name, injects=False, star=True), branches


def sum_appliances(
    readings: Iterable[tuple[Hashable, Sensor]], appliances: Mapping[Hashable, str]
) -> tuple[list[Sensor], list[Ignored]]:
    """Sensors on loads and generators give an injection once each one at the bus has its own.

    Args:
        readings: each sensor, with the appliance that it measures.
        appliances: the bus of each appliance in service.
    """
    needed = Counter(appliances.values())
    turn: Counter[Hashable] = Counter()
    groups: dict[tuple[str, int], list[Sensor]] = defaultdict(list)
    sensors, unused = [], []
    for appliance, sensor in readings:
        if appliance in appliances:
            turn[appliance] += 1
            groups[sensor.bus, turn[appliance]].append(sensor)
        else:
            unused.append(Ignored("meter", str(sensor.name), "what it measures is out of service"))
    for (bus, _), group in groups.items():
        names = [str(sensor.name) for sensor in group]
        if len(group) < needed[bus]:
            reason = f"another load or generator at bus {bus} has no meter to add to this one"
            unused += [Ignored("meter", name, reason) for name in names]
        else:
            whole = "+".join(names) if len(group) > 1 else None
            sensors += [sensor._replace(part_of=whole) for sensor in group]
    return sensors, unused
