"""One row of a table from JSON, CSV or a data frame, read with a check on every field."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, TypeVar

import numpy as np

from placement.errors import InputError
from placement.files.common.log import quoted, refusal
from placement.files.common.names import cleaned
from placement.files.networks.equipment import exact

T = TypeVar("T")

_NUMBER = (float, int, np.floating, np.integer)


@dataclass(frozen=True, slots=True)
class Row:
    table: str
    index: int
    fields: Mapping[str, Any]

    def __str__(self) -> str:
        return f"{self.table} {self.index}"

    @property
    def key(self) -> tuple[str, int]:
        return self.table, self.index

    @property
    def labels(self) -> dict[str, Any]:
        """What a branch from this row answers to."""
        return {"name": cleaned(self.get("name")), "aliases": (str(self),)}

    def get(self, column: str) -> Any:
        """None for a field that is absent, null or NaN."""
        value = self.fields.get(column)
        return None if isinstance(value, float) and math.isnan(value) else value

    def number(self, column: str, default: int | None = None) -> Fraction:
        value = self.get(column)
        if value is None and default is not None:
            return Fraction(default)
        if not isinstance(value, int | float | np.number) or not _in_range(value):
            raise self.fault(column, "a number")
        return exact(float(value))

    def real(self, column: str, default: float | None = 0.0) -> float:
        """As `number`, where it need not be exact."""
        if (number := self.optional(column)) is not None:
            return number
        if default is None or self.get(column) is not None:
            raise self.fault(column, "a number")
        return default

    def optional(self, column: str) -> float | None:
        """A result or a limit, which is None unless it is a finite number."""
        value = self.fields.get(column)
        return float(value) if isinstance(value, _NUMBER) and -1e100 < value < 1e100 else None

    def positive(self, column: str, default: int | None = None) -> Fraction:
        if (number := self.number(column, default)).numerator <= 0:
            raise self.fault(column, "above 0")
        return number

    def whole(self, column: str) -> int:
        if (value := whole_number(self.get(column))) is None:
            raise self.fault(column, "a whole number")
        return value

    def flag(self, column: str, default: bool | None = None) -> bool:
        value = default if self.get(column) is None else self.get(column)
        if value not in (True, False):
            raise self.fault(column, "true or false")
        return bool(value)

    def refers(self, column: str, rows: Mapping[int, T], what: str) -> T:
        """The one of `rows` whose index this field holds."""
        if (index := self.whole(column)) not in rows:
            raise self.fault(column, f"{what} that the network has")
        return rows[index]

    def fault(self, column: str, expected: str) -> InputError:
        found = "missing" if self.get(column) is None else quoted(self.get(column))
        return refusal(f"In {self}, {column!r} must be {expected}, but is {found}.")


def whole_number(value: Any) -> int | None:
    """4, 4.0 and "4" are all 4. Anything that is not a whole number is None."""
    if type(value) is int and abs(value) < 1e30:
        return value
    if isinstance(value, str):
        value = float(value) if value.replace(".", "", 1).isdecimal() else None
    if isinstance(value, int | float | np.number) and _in_range(value) and value == int(value):
        return int(value)
    return None


def _in_range(value: Any) -> bool:
    return bool(value == 0 or 1e-30 < abs(value) < 1e30)
