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
        text = cleaned(self.fields.get(field)) or ""
        if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"":
            text = text[1:-1].strip()
        return text or default

    def number(self, field: str, default: float | None = 0.0) -> float:
        value = self.fields.get(field)
        if value in (None, "") and default is not None:
            return default
        try:
            number = float(str(value).strip("'\"").upper().replace("D", "E"))
        except ValueError:
            raise self.fault(field, "a number") from None
        if not math.isfinite(number):
            raise self.fault(field, "a number")
        return number

    def pair(self, real: str, imaginary: str) -> complex:
        return complex(self.number(real), self.number(imaginary))

    def whole(self, field: str, default: int | None = 0) -> int:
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
