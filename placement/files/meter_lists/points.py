"""The rows of a meter list as points: what each measures, whether it works, and how well."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from placement.errors import Fault, InputError
from placement.files.common.log import Log, Node, quoted, refusal
from placement.files.common.names import folded
from placement.files.common.sheets import UNSAVED_FORMULA, Line
from placement.files.language.keys import BLANKS, METER_KEYS
from placement.files.meter_lists.columns import Columns
from placement.files.meter_lists.printed_numbers import decimal_mark, plain_number
from placement.files.meter_lists.vocabulary import (
    DEVICES,
    QUANTITIES,
    quantity_of,
    signs_of,
    squeezed,
    status_of,
)

PLACE_KEYS = ("at", "bus", "to", "circuit", "ckt", "station", "kv", "device", "side")

_MAY_BE_DASHED = (*PLACE_KEYS[2:], "protected", "part_of", "unit")  # as a cost, a dash may mean 0
_ERROR_CELL = re.compile(r"#(N/A|REF!|VALUE!|NAME\?|DIV/0!|NUM!|NULL!|FORMULA!|#+)")
_WITH_UNIT = re.compile(r"(.*\d)\s*([a-df-z]\w*|%)", re.IGNORECASE)
# For each unit of a sigma: the quantities that it suits, and its size in MW, kV or radians.
_SIGMA_UNITS = {
    **dict.fromkeys(("mw", "mvar", "mw/mvar"), (("active", "reactive", "both"), 1.0)),
    **dict.fromkeys(("kw", "kvar"), (("active", "reactive", "both"), 1e-3)),
    **dict.fromkeys(("deg", "degree", "degrees", "\N{DEGREE SIGN}"), (("angle",), math.pi / 180)),
    "rad": (("angle",), 1.0),
    "kv": (("voltage",), 1.0),
    "v": (("voltage",), 1e-3),
    "%": (("voltage",), 0.01),
}
_SAID_BY_LETTER = {"Q": {"reactive"}, "S": {"both"}, "V": {"voltage"}}
_LARGEST_LIKELY_SIGMA = 0.25


@dataclass(slots=True)
class Point:
    """
    Attributes:
        entry: its values under a scenario's keys, checked.
        quantity: a key of `QUANTITIES`, or ``other``.
        unused: why it takes no part in any model; empty if it does.
        device: the kind of its device, where a column gives that.
        of_voltage: an angle is known to be a voltage's.
        physical_sigma: its sigma is in MW, MVAr or kV, not yet in per unit.
        fault: what is wrong with its row, which matters only if the model uses its quantity.
    """

    entry: Node
    quantity: str = "active"
    unused: str = ""
    device: str = ""
    of_voltage: bool = True
    physical_sigma: bool = False
    fault: tuple[Fault, ...] = ()


class PointReader:
    def __init__(
        self, columns: Columns, body: list[Line], file: str, options: Node, usual: str, log: Log
    ) -> None:
        self.columns, self.body, self.file, self.log = columns, body, file, log
        self._words = {folded(word): node.value for word, node in options.get("words", {}).items()}
        self._plain = [(key, i) for key in METER_KEYS for i in columns.of.get(key, ())]
        self._plain = [(key, i) for key, i in self._plain if key not in ("kind", "sigma")]
        self._telling = [i for role in ("kind", "quantity") for i in columns.of.get(role, ())]
        self._used = [i for role, each in columns.of.items() if role != "ignore" for i in each]
        self._sigmas = {
            i: columns.headings.sigma_unit(columns.header.cells[i])
            for i in columns.of.get("sigma", ())
        }
        self._statuses = [
            (i, role == "status", self._blank_is_clear(i))
            for role in ("status", "disabled")
            for i in columns.of.get(role, ())
        ]
        amounts = [i for role in ("cost", "sigma", "kv") for i in columns.of.get(role, ())]
        texts = {c for i in amounts for line in body if isinstance(c := line.cell(i), str)}
        stated = {"point": ".", "comma": ","}.get(options.get("decimal"))
        self._marks = stated or decimal_mark(_split_unit(text)[0] for text in texts), usual
        self._meaning = lru_cache(None)(self._read_meaning)
        self._value = lru_cache(None, typed=True)(self._read_value)
        self._status = lru_cache(None)(self._read_status)

    def read(self) -> list[Point]:
        points = []
        for line in self._lines():
            try:
                points.append(self._point(line))
            except InputError as error:
                self.log.adopt(Node(None, self.file, line.number), error)
        _pair_phasors(points)
        self._warn(points)
        return points

    def _lines(self) -> Iterator[Line]:
        header = self.columns.header.cells
        width = max(i + 1 for i, heading in enumerate(header) if heading != "")
        for line in self.body:
            cells, place = line.cells, Node(None, self.file, line.number)
            filled = [cell for cell in cells if cell != ""]
            if cells == header or (len(filled) == 1 and str(filled[0]).startswith("# ")):
                continue
            odd = [c for c in map(line.cell, self._used) if isinstance(c, str) and _is_odd(c)]
            errors = [cell for cell in odd if _ERROR_CELL.fullmatch(cell)]
            if any(cell != "" for cell in cells[width:]):
                mend = "Quote any cell that holds the delimiter, such as a decimal comma."
                self.log.fault(place, "This row has more cells than the header.", mend)
            elif UNSAVED_FORMULA in errors and not self.columns.verbatim:
                mend = "Open the workbook in a spreadsheet and save it."
                self.log.fault(place, "A formula in this row has no saved value.", mend)
            elif self.columns.verbatim:
                yield line
            elif any(re.search(r"\n.*[,;\t]", cell) for cell in odd):
                self.log.fault(
                    place, "A quoted cell runs on into the next row.", "Close its quote."
                )
            elif errors:
                self.log.fault(
                    place, f"A cell holds the error {errors[0]}.", "Mend it or clear it."
                )
            else:
                yield line

    def _point(self, line: Line) -> Point:
        point = Point(Node({}, self.file, line.number))
        point.unused = next(
            filter(None, (self._status(line.cell(s[0]), *s) for s in self._statuses)), ""
        )
        try:
            self._fill(point, line)
        except InputError as error:
            if not point.unused and point.quantity not in ("reactive", "voltage"):
                raise
            point.fault = error.faults
        return point

    def _fill(self, point: Point, line: Line) -> None:
        entry = point.entry
        said = tuple(str(line.cell(i)) for i in self._telling)
        at = str(line.cell(self.columns.of["at"][0])) if "at" in self.columns.of else ""
        signs, point.quantity, unused = self._meaning(said, at[:1].upper())
        kind, point.device = _kinds(signs, point.quantity)
        point.of_voltage = "voltage" in signs
        point.unused = point.unused or unused
        if kind:
            entry.value["kind"] = Node(kind)
        for key, i in self._plain:
            if (cell := line.cell(i)) != "" and (value := self._value(key, cell)) is not None:
                entry.value[key] = value
        if self._sigmas:
            self._add_sigma(point, line)

    def _read_meaning(self, cells: tuple[str, ...], letter: str) -> tuple[frozenset[str], str, str]:
        """What the cells say, the quantity that this makes, and why it is of no use."""
        signs = frozenset(_SAID_BY_LETTER.get(letter, ()))
        for cell, i in zip(cells, self._telling, strict=True):
            word = self._words.get(folded(cell) or "blank", cell)
            if i in self.columns.of.get("quantity", ()) and squeezed(word) == "va":
                word = "MVA"
            elif letter == "A" and squeezed(word) == "a":
                word = "angle"
            if word and word.lower() not in BLANKS:
                if (own := signs_of(word)) is None:
                    mend = f"Write MW, flow, angle, MVAr, kV or A, or {_mapping(cell, 'MW')}."
                    raise refusal(f"Unknown quantity or kind {quoted(cell)}.", mend)
                signs |= own
        said = " ".join(filter(None, (letter if letter in _SAID_BY_LETTER else "", *cells)))
        is_told = letter or signs & {*QUANTITIES, "other", "injection", "flow"}
        if not is_told and self._has_other_quantities():
            raise refusal("This row does not say what it measures.", "Give its quantity.")
        quantity = quantity_of(signs, said)
        if quantity == "other":
            return signs, quantity, f"its kind is {quoted(said)}, not power, voltage or angle"
        unused = f"it measures {QUANTITIES[quantity]}" if quantity.startswith("current") else ""
        return signs, quantity, unused

    def _has_other_quantities(self) -> bool:
        others = {"reactive", "voltage", "current", "other"}
        words = (word for i in self._telling for word in self.columns.values(i))
        return any(others & (signs_of(self._words.get(folded(w), w)) or set()) for w in words)

    def _read_value(self, key: str, cell: str | float) -> Node | None:
        text = str(cell)
        if key in _MAY_BE_DASHED and text.lower() in BLANKS and not self.columns.verbatim:
            return None
        if key in ("cost", "sigma", "kv") and isinstance(cell, str):
            number = re.sub(r"(?i)\s*kv$", "", text) if key == "kv" else text
            text = plain_number(number, *self._marks)
        elif isinstance(cell, float) and cell.is_integer() and key in ("name", "unit", "device"):
            text = str(int(cell))
        log = Log()
        if (node := METER_KEYS[key][0].read(Node(text), key, log)) is None:
            raise log.error()
        return node

    def _add_sigma(self, point: Point, line: Line) -> None:
        quantity = "angle" if point.entry.get("at", "")[:1] in ("A", "a") else point.quantity
        given: list[tuple[Any, str]] = []
        for i, heading_unit in self._sigmas.items():
            if (cell := line.cell(i)) != "":
                number, unit = _split_unit(cell) if isinstance(cell, str) else (cell, "")
                given.append((number, unit or heading_unit))
        for number, unit in given:
            quantities, size = _SIGMA_UNITS.get(unit, ((), 1.0))
            if quantity in quantities or unit in ("", "pu", "per unit"):
                if (sigma := self._value("sigma", number)) is not None:
                    point.entry.value["sigma"] = Node(sigma.value * size)
                    point.physical_sigma = bool(quantities) and quantity != "angle" and unit != "%"
                return
        if given:
            message = f"A sigma in {quoted(given[0][1])} does not suit {QUANTITIES.get(quantity)}."
            raise refusal(message, "Give it in MW, MVAr, kV, deg, rad or pu.")

    def _blank_is_clear(self, column: int) -> bool:
        """Where only the exceptions are marked, a blank is the rule."""
        words = (self._words.get(folded(word), word) for word in self.columns.values(column))
        return column in self.columns.of.get("disabled", ()) or not any(map(status_of, words))

    def _read_status(self, cell: str | float, column: int, means_on: bool, blank_ok: bool) -> str:
        """Why a point is out of service; empty if it is in."""
        text, heading = str(cell), self.columns.header.cells[column]
        is_blank = not text or text.lower() in BLANKS
        word = self._words.get("blank" if is_blank else folded(text))
        if is_blank and not word and blank_ok:
            return ""
        if (is_on := status_of(word or text)) is None:
            mend = (
                f"Write 'in service' or 'out of service', or {_mapping(text or 'blank', 'active')}."
            )
            raise refusal(f"It is unclear what {quoted(text)} means under {quoted(heading)}.", mend)
        if not means_on and (word or len(squeezed(text)) > 5 or squeezed(text) in ("out", "oos")):
            is_on = not is_on  # the cell spells the status out, and is no answer to the heading
        return "" if is_on == means_on else f"it is out of service: {heading} is {quoted(text)}"

    def _warn(self, points: list[Point]) -> None:
        words = {squeezed(word) for i in self._telling for word in self.columns.values(i)}
        if (
            "a" in words
            and not words & {"mw", "kw"}
            and any(p.quantity == "current" for p in points)
        ):
            self.log.warnings.append(
                f"In {self.file}, A is read as amperes. For a voltage angle, write 'angle'."
            )
        sigmas = (p.entry.get("sigma", 0) for p in points if not p.physical_sigma and not p.unused)
        if words & {"mw", "kw"} and max(sigmas, default=0) > _LARGEST_LIKELY_SIGMA:
            self.log.warnings.append(
                f"In {self.file}, sigma is read in per unit. If it is in MW, head it 'sigma (MW)'."
            )


@lru_cache(maxsize=1000)
def _kinds(signs: frozenset[str], quantity: str) -> tuple[str, str]:
    """The kind of meter and the kind of device, as far as they are told."""
    kind = "flow" if signs & {"flow", "current"} else "injection" if "injection" in signs else ""
    device = min(signs & set(DEVICES.values()), default="")
    return quantity if quantity in ("angle", "voltage") else kind, device


def _is_odd(cell: str) -> bool:
    return cell[:1] == "#" or "\n" in cell


def _split_unit(text: str) -> tuple[str, str]:
    parts = _WITH_UNIT.fullmatch(text) if len(text) < 50 else None
    return (parts[1], parts[2].casefold()) if parts else (text, "")


def _mapping(word: str, meaning: str) -> str:
    return f"map it in the scenario: {{file: ..., words: {{{word[:40]}: {meaning}}}}}"


def _pair_phasors(points: list[Point]) -> None:
    """A current's angle gives the flow, if its magnitude comes from the same place and RTU."""

    def source(point: Point) -> tuple[Any, ...]:
        return tuple(map(point.entry.get, (*PLACE_KEYS, "unit")))

    def working(quantity: str) -> list[Point]:
        return [point for point in points if point.unused == f"it measures {QUANTITIES[quantity]}"]

    if angles := {source(point): point for point in working("current angle")}:
        for magnitude in working("current"):
            if angle := angles.pop(source(magnitude), None):
                angle.quantity, angle.unused = "both", ""
                angle.entry.value.pop("sigma", None)
                magnitude.unused = "it is part of a current phasor, which counts as one flow"
