"""PyPSA's lines and transformers.

A type overrides a row's own impedance. The standard types are part of PyPSA and not of the
folder, so such a branch has a generic reactance. Its AC model has the values that PyPSA last
worked out, if the row holds them.
"""

import math
from fractions import Fraction

from placement.files.networks.equipment import (
    ONE,
    OUT_OF_SERVICE,
    Pi,
    exact,
    leakage,
    magnetising,
    rated,
    transformer,
    with_floats,
)
from placement.files.networks.pypsa.tables import Tables, is_active
from placement.files.networks.table_rows import Row
from placement.network import Branch

IS_DC = "it carries direct current, and counts as an injection at each end"


class Branches:
    def __init__(self, tables: Tables, base_mva: float) -> None:
        self._tables, self._base = tables, exact(base_mva)
        self._line_types, self._transformer_types = (
            {row.get("name"): row for row in tables.rows(f"{kind}_types")}
            for kind in ("line", "transformer")
        )

    def line(self, row: Row) -> Branch:
        branch, bus = self._ends(row), self._tables.bus(row, "bus0")
        if not branch.out and (row.get("carrier") or bus.get("carrier")) == "DC":
            return branch._replace(out=IS_DC)
        if _carries_nothing(row):
            return branch._replace(out=branch.out or "it has no circuit")
        if kind := self._line_types.get(row.get("type")):
            length, count = row.number("length", 0), row.positive("num_parallel", 1)
            r, x = (kind.number(f"{part}_per_length", 0) * length / count for part in "rx")
            farads = kind.real("c_per_length") * float(length * count) / 1e9
            b = 2 * math.pi * kind.real("f_nom", 50) * farads
            row = _with(row, type=None, r=r, x=x, b=b)
        return self._modelled(branch, row, self._base / bus.positive("v_nom", 1) ** 2)

    def transformer(self, row: Row) -> Branch:
        branch = self._ends(row)
        if _carries_nothing(row):
            return branch._replace(out=branch.out or "it has no circuit")
        if kind := self._transformer_types.get(row.get("type")):
            row = _of_type(row, kind)
        rating = row.number("s_nom", 0) if row.get("type") else row.positive("s_nom")
        tap = row.number("tap_ratio", 1) or ONE
        return self._modelled(
            branch._replace(shift=math.radians(row.real("phase_shift"))),
            row,
            self._base / (rating or ONE),
            (ONE, tap) if row.real("tap_side") == 1 else (tap, ONE),
            is_tee=row.get("model") != "pi",
        )

    def _ends(self, row: Row) -> Branch:
        a, b = self._tables.key(row, "bus0"), self._tables.key(row, "bus1")
        out = "" if is_active(row) else OUT_OF_SERVICE
        return Branch(a, b, out=out, name=row.get("name") or None)

    def _modelled(
        self,
        branch: Branch,
        row: Row,
        per_unit: Fraction,
        ratios: tuple[Fraction, Fraction] = (ONE, ONE),
        *,
        is_tee: bool = False,
    ) -> Branch:
        x = row.number("x", 0) * per_unit
        z = complex(row.real("r") * float(per_unit), x)
        y = complex(row.real("g"), row.real("b")) / float(per_unit)
        pi = Pi.of_tee(z / 2, y, z / 2) if is_tee else Pi(z, y / 2, y / 2)
        branch = with_floats(transformer(branch, None if row.get("type") else x, pi, *ratios))
        return branch._replace(
            x=branch.x if z or row.get("type") else 0.0,
            impedance=branch.impedance if z else None,
            rating=rated((row.optional("s_nom") or 0) / float(self._base)),
        )


def _carries_nothing(row: Row) -> bool:
    """``num_parallel`` counts only with a type, and 0 then gives an infinite reactance."""
    return row.get("x") == math.inf or bool(row.get("type") and row.get("num_parallel") == 0)


def _with(row: Row, **values: Fraction | float | None) -> Row:
    numbers = {key: None if value is None else float(value) for key, value in values.items()}
    return Row(row.table, row.index, {**row.fields, **numbers})


def _of_type(row: Row, kind: Row) -> Row:
    count, mva = row.positive("num_parallel", 1), kind.positive("s_nom")
    r = kind.number("vscr", 0) / 100
    y = magnetising(kind.real("i0") / 100, kind.real("pfe") / 1000 / float(mva)) * float(count)
    steps = row.number("tap_position", 0) - kind.number("tap_neutral", 0)
    return _with(
        row,
        type=None,
        r=r / count,
        x=leakage(kind.number("vsc") / 100, r) / count,
        g=y.real,
        b=y.imag,
        s_nom=mva,
        phase_shift=kind.real("phase_shift"),
        tap_side=kind.real("tap_side"),
        tap_ratio=1 + steps * kind.number("tap_step", 0) / 100,
    )
