"""One record of a PSS/E file, read with a check on every field."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from placement.errors import InputError
from placement.files.common.log import quoted, refusal
from placement.files.common.names import cleaned


class Record(NamedTuple):
    """A field that is left out or empty takes the format's default."""

    section: str
    fields: Mapping[str, Any]
    line: int | None = None

    def text(self, field: str, default: str = "") -> str:
        if (value := self.fields.get(field)) is None:
            return default
        text = cleaned(value) or ""
        if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"":
            text = text[1:-1].strip()
        return text or default

    def number(self, field: str, default: float | None = 0.0) -> float:
        value: Any = self.fields.get(field)
        if default is not None and (value is None or value == ""):
            return default
        try:
            number = float(value)
        except (ValueError, TypeError, OverflowError):
            number = self._written_otherwise(field)
        if not math.isfinite(number):
            raise self.fault(field, "a number")
        return number

    def _written_otherwise(self, field: str) -> float:
        """In quotes, or with Fortran's D for the exponent."""
        try:
            return float(self.text(field).upper().replace("D", "E"))
        except ValueError:
            raise self.fault(field, "a number") from None

    def pair(self, real: str, imaginary: str) -> complex:
        return complex(self.number(real), self.number(imaginary))

    def whole(self, field: str, default: int | None = 0) -> int:
        if type(value := self.fields.get(field)) is str and len(value) < 16 and value.isdecimal():
            return int(value)
        if (number := self.number(field, default)) != int(number):
            raise self.fault(field, "a whole number")
        return int(number)

    def code(self, field: str, codes: range, default: int = 1) -> int:
        if (code := self.whole(field, default)) not in codes:
            raise self.fault(field, f"{codes[0]} to {codes[-1]}")
        return code

    def bus(self, field: str = "ibus") -> str:
        """A minus sign marks the metered end."""
        return str(abs(self.whole(field, None)))

    @property
    def on(self) -> bool:
        return self.code("stat", range(3)) > 0

    def fault(self, field: str, expected: str) -> InputError:
        found = quoted(self.text(field)) if self.text(field) else "missing"
        message = f"In PSS/E {self.section} data, {field.upper()} must be {expected}"
        return refusal(f"{message}, but is {found}.", line=self.line)


Sections = dict[str, list[Record]]
