"""The branches of power-grid-model, as its symmetric power flow models them."""

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from placement.files.networks.equipment import (
    SWITCHED_OFF,
    Pi,
    leakage,
    magnetising,
    rated,
    series_reactance,
    star_legs,
    transformer,
)
from placement.files.networks.table_rows import Row
from placement.network import Branch, Bus

BASE_VA = 100_000_000

_OMEGA = 2 * math.pi * 50  # a file does not say, and this is the library's default
_HOUR = math.pi / 6


class Branches:
    def __init__(self, nodes: Mapping[int, Row]) -> None:
        self._nodes = nodes

    def of(self, row: Row) -> Branch:
        a, b = self._node(row, "from_node"), self._node(row, "to_node")
        live = [end for end, side in ((a, "from"), (b, "to")) if row.flag(f"{side}_status")]
        branch = _switched(row, a, b, live)
        if row.table == "link":
            return branch._replace(x=0.0)
        if row.table == "transformer":
            return self._two_winding(row, branch)
        per_ohm = BASE_VA / self._volts(row, "to_node") ** 2
        if row.table == "asym_line":
            x, (ohms, siemens) = None, _positive_sequence(row)
        else:
            x = series_reactance(row.real("r1"), row.number("x1") * per_ohm)
            ohms = complex(row.real("r1"), row.real("x1"))
            siemens = _OMEGA * row.real("c1") * complex(row.real("tan1"), 1)
            siemens += complex(row.real("g1"), row.real("b1"))
        va = math.sqrt(3) * (row.optional("i_n") or 0) * self._volts(row, "from_node")
        return branch._replace(
            x=x,
            tap=row.positive("k", 1),
            impedance=ohms * float(per_ohm),
            from_shunt=siemens / float(per_ohm) / 2,
            to_shunt=siemens / float(per_ohm) / 2,
            shift=row.real("theta"),
            rating=rated((va or row.optional("sn") or 0) / BASE_VA),
        )

    def three_winding(self, row: Row) -> tuple[Bus, list[Branch]]:
        """The library splits the size of the impedance among the legs, and its resistance."""
        star, legs = f"star{row.index}", []
        pairs = [
            _short_circuit(row, f"_{i}{j}", min(row.positive(f"sn_{i}"), row.positive(f"sn_{j}")))
            for i, j in ("12", "23", "13")
        ]
        sizes, resistances = (star_legs(part) for part in zip(*pairs, strict=True))
        for i, size, r in zip((1, 2, 3), sizes, resistances, strict=True):
            bus, x = self._node(row, f"node_{i}"), leakage(size, r)
            branch = _switched(row, bus, star, [bus, star] if row.flag(f"status_{i}") else [star])
            branch = branch._replace(
                shift=-_HOUR * row.real(f"clock_1{i}"), rating=row.real(f"sn_{i}") / BASE_VA
            )
            half = _magnetising(row, "sn_1") / 2 if i == 1 else 0j
            ratio = self._ratio(row, i - 1, f"node_{i}")
            legs.append(transformer(branch, x, Pi(complex(r, x), half, half), ratio, Fraction(1)))
        return Bus(star, injects=False, star=True), legs

    def _two_winding(self, row: Row, branch: Branch) -> Branch:
        size, r = _short_circuit(row, "", row.positive("sn"))
        x, half = leakage(size, r), _magnetising(row, "sn") / 2
        branch = branch._replace(shift=_HOUR * row.real("clock"), rating=row.real("sn") / BASE_VA)
        ratios = self._ratio(row, 0, "from_node"), self._ratio(row, 1, "to_node")
        return transformer(branch, x, Pi(complex(r, x), half, half), *ratios)

    def _ratio(self, row: Row, side: int, node: str) -> Fraction:
        """A winding's voltage at its tap, over the rated voltage of its node."""
        voltage = row.positive(f"u{side + 1}")
        if row.get("tap_side") == side:
            direction = 1 if row.number("tap_max", 0) > row.number("tap_min", 0) else -1
            voltage += direction * _tap_steps(row) * row.number("tap_size", 0)
        if voltage <= 0:
            raise row.fault("tap_pos", "a position that leaves the winding some voltage")
        return voltage / self._volts(row, node)

    def _node(self, row: Row, column: str) -> str:
        return str(row.refers(column, self._nodes, "a node").index)

    def _volts(self, row: Row, column: str) -> Fraction:
        return row.refers(column, self._nodes, "a node").positive("u_rated")


def _switched(row: Row, a: str, b: str, live: list[str]) -> Branch:
    state: dict[str, Any] = {} if len(live) == 2 else {"out": SWITCHED_OFF}
    hangs_from = live[0] if len(live) == 1 else None
    return Branch(a, b, element=row.key, hangs_from=hangs_from, **state, **row.labels)


def _short_circuit(row: Row, pair: str, va: Fraction) -> tuple[Fraction, Fraction]:
    """The size of the impedance between two windings, and its resistance."""
    return _at_tap(row, f"uk{pair}", None) * BASE_VA / va, _at_tap(
        row, f"pk{pair}", 0
    ) * BASE_VA / va**2


def _at_tap(row: Row, column: str, default: int | None) -> Fraction:
    """A value that runs straight from the nominal tap to each of the last ones."""
    nominal, steps = row.number(column, default), _tap_steps(row)
    for end in ("max", "min"):
        if row.get(f"{column}_{end}") is not None:
            span = row.number(f"tap_{end}", 0) - row.number("tap_nom", 0)
            if span * steps > 0:
                return nominal + (row.number(f"{column}_{end}") - nominal) * steps / span
    return nominal


def _tap_steps(row: Row) -> Fraction:
    if row.get("tap_pos") is None:
        return Fraction(0)
    return row.number("tap_pos") - row.number("tap_nom", 0)


def _magnetising(row: Row, rating: str) -> complex:
    return magnetising(row.real("i0") * row.real(rating), row.real("p0")) / BASE_VA


def _positive_sequence(row: Row) -> tuple[complex, complex]:
    """A line's ohms and siemens, from its matrices by phase. A neutral is earthed."""

    def matrix(part: str, wires: str) -> Any:
        """Only its lower triangle is given: ``ba``, and ``na`` for the neutral."""
        names = [[f"{part}_{max(a, b)}{min(a, b)}" for a in wires] for b in wires]
        return np.array([list(map(row.real, line)) for line in names])

    def balanced(phases: Any) -> complex:
        return complex(phases.trace() / 2 - phases.sum() / 6)

    z = matrix("r", "abcn") + 1j * matrix("x", "abcn")
    reduced = z[:3, :3] - (np.outer(z[3, :3], z[3, :3]) / z[3, 3] if z[3, 3] else 0)
    farads = balanced(matrix("c", "abc")) if row.get("c_aa") is not None else row.real("c1")
    admittance = balanced(np.linalg.pinv(reduced))
    return 1 / admittance if admittance else complex(0, math.nan), 1j * _OMEGA * farads
