"""The rows of a meter list as points: what each measures, whether it works, and how well."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

from placement.errors import Fault, InputError
from placement.files.common.log import Log, Node, quoted, refusal
from placement.files.common.names import Names, folded
from placement.files.common.sheets import UNSAVED_FORMULA, Line
from placement.files.language.keys import BLANKS, METER_KEYS, SIGMA
from placement.files.language.value_types import Sigma, terms_of
from placement.files.meter_lists.columns import BETWEEN_GROUPS, Columns
from placement.files.meter_lists.printed_numbers import decimal_mark, plain_number
from placement.files.meter_lists.statuses import is_answer, status_of, status_under_failure
from placement.files.meter_lists.vocabulary import (
    DEVICES,
    QUANTITIES,
    quantity_of,
    signs_of,
    squeezed,
)
from placement.files.networks.table_rows import whole_number

PLACE_KEYS = ("at", "bus", "to", "circuit", "ckt", "station", "kv", "device", "side")

_READ_APART = "kind", "sigma", "groups"
_MAY_BE_DASHED = (*PLACE_KEYS[2:], "protected", "part_of", "unit")  # as a cost, a dash may mean 0
_ERROR_CELL = re.compile(r"#(N/A|REF!|VALUE!|NAME\?|DIV/0!|NUM!|NULL!|FORMULA!|#+)")
_WITH_UNIT = re.compile(r"(.*\d)\s*([a-df-z][\w^]*|%)", re.IGNORECASE)
_SQUARED = re.compile(r"\s*(\^?2|\*\*2|\u00b2|squared)$")
_POWERS = "active", "reactive", "both"
# For each way to write the unit of a sigma: the quantities that it suits, and a scenario's word.
_SIGMA_UNITS = {
    **dict.fromkeys(("", "pu", "per unit"), (tuple(QUANTITIES), "")),
    **dict.fromkeys(("mw", "mvar", "mw/mvar"), (_POWERS, "MW")),
    **dict.fromkeys(("kw", "kvar"), (_POWERS, "kW")),
    **dict.fromkeys(("deg", "degree", "degrees", "\N{DEGREE SIGN}"), (("angle",), "deg")),
    **dict.fromkeys(("a", "amp", "amps"), (("current",), "A")),
    "ka": (("current",), "kA"),
    "rad": (("angle",), "rad"),
    "kv": (("voltage",), "kV"),
    "v": (("voltage",), "V"),
    "%": ((*_POWERS, "current", "voltage"), "%"),
}
_SEPARATOR = re.compile(r"[;,|]")
_SAID_BY_LETTER = {"Q": {"reactive"}, "S": {"both"}, "V": {"voltage"}, "I": {"current"}}
_PANDAPOWER_UNITS = {"active": "mw", "reactive": "mvar", "angle": "deg", "current": "ka"}
# MATPOWER's words for the flows at a branch's from and to ends.
_BRANCH_ENDS = {"pf": "P flow", "pt": "P flow", "qf": "Q flow", "qt": "Q flow"}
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
        fault: what is wrong with its row, which matters only if the model uses its quantity.
        identity: what its list calls it; empty if nothing does.
        element: the table and the index of its element in a pandapower network.
    """

    entry: Node
    quantity: str = "active"
    unused: str = ""
    device: str = ""
    of_voltage: bool = True
    fault: tuple[Fault, ...] = ()
    identity: tuple[str, ...] = ()
    element: tuple[str, int] | None = None


class _Term(NamedTuple):
    """A sigma or a variance in a cell, or one part of a sum there."""

    number: str | float
    unit: str
    is_squared: bool


class PointReader:
    def __init__(
        self, columns: Columns, body: list[Line], file: str, options: Node, usual: str, log: Log
    ) -> None:
        self.columns, self.body, self.file, self.log = columns, body, file, log
        self._words = {folded(word): node.value for word, node in options.get("words", {}).items()}
        self._plain = [(key, i) for key in METER_KEYS for i in columns.of.get(key, ())]
        self._plain = [(key, i) for key, i in self._plain if key not in _READ_APART]
        self._telling = [i for role in ("kind", "quantity") for i in columns.of.get(role, ())]
        self._used = [i for role, each in columns.of.items() if role != "ignore" for i in each]
        self._sigmas = {
            i: columns.headings.sigma_unit(columns.header.cells[i])
            for role in ("sigma", "variance")
            for i in columns.of.get(role, ())
        }
        self._ends_column = self._column_of_branch_ends()
        self._statuses = [
            (i, role == "status", self._blank_is_clear(i))
            for role in ("status", "disabled")
            for i in columns.of.get(role, ())
        ]
        amounts = [i for role in ("cost", "kv") for i in columns.of.get(role, ())]
        amounts += self._sigmas
        texts = {c for i in amounts for line in body if isinstance(c := line.cell(i), str)}
        numbers = (_split_unit(term)[0] for text in texts for term in terms_of(text))
        stated = {"point": ".", "comma": ","}.get(options.get("decimal"))
        self._marks = stated or decimal_mark(numbers), usual
        self._meaning = lru_cache(None)(self._read_meaning)
        self._value = lru_cache(None, typed=True)(self._read_value)
        self._status = lru_cache(None)(self._read_status)

    def read(self) -> list[Point]:
        points = []
        for line in self._without_repeats(self._lines()):
            try:
                points.append(self._point(line))
            except InputError as error:
                self.log.adopt(Node(None, self.file, line.number), self._cause(line, error))
        if self.columns.by_index:
            _name_apart(points)
        _pair_phasors(points)
        self._warn(points)
        return points

    def _lines(self) -> Iterator[Line]:
        header = self.columns.header.cells
        width = max(i + 1 for i, heading in enumerate(header) if heading != "")
        for line in self.body:
            cells, place = line.cells, Node(None, self.file, line.number)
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

    def _without_repeats(self, lines: Iterator[Line]) -> Iterator[Line]:
        """A point that is listed twice is one meter. A bare location that is, is two."""
        of, seen = self.columns.of, dict[tuple[object, ...], Line]()
        for line in lines:
            identity = self._identity(line)
            key = (identity, *map(line.cell, self._used)) if identity else tuple(line.cells)
            is_point = identity or (of.keys() & {"station", "device"} and not self.columns.by_index)
            if is_point and (first := seen.setdefault(key, line)) is not line:
                name = identity[0] if identity else f"{self.file}:{line.number}"
                reason = f"line {line.number} of {self.file} repeats line {first.number}"
                self.log.ignore("row", name, reason)
            else:
                yield line

    def _identity(self, line: Line) -> tuple[str, ...]:
        if self.columns.verbatim or self.columns.by_index:
            return ()
        cells = (str(line.cell(i)) for i in self.columns.ids)
        return tuple(cell for cell in cells if cell and cell.lower() not in BLANKS)

    def _cause(self, line: Line, error: InputError) -> InputError:
        """Advice on the other cells would only mislead, where a row is a stray text."""
        filled = [i for i, cell in enumerate(line.cells) if cell != ""]
        if len(filled) > 1 or filled == self.columns.of.get("at"):
            return error
        message = f"This row is no point: it holds only {quoted(line.cells[filled[0]])}."
        return refusal(message, "Fill it in, remove it, or start it with '# '.")

    def _column_of_branch_ends(self) -> int | None:
        """Where ``PF`` is a flow. In a list with another word for flows it is a power factor."""
        of = self.columns.of
        if len(self._telling) != 1 or not of.keys() >= {"bus", "to"}:
            return None
        column = self._telling[0]
        branches = (line for line in self.body if _has_far_end(line.cell(of["to"][0])))
        said = {self._words.get(folded(w), w) for w in {str(b.cell(column)) for b in branches}}
        return None if any("active" in (signs_of(word) or ()) for word in said) else column

    def _point(self, line: Line) -> Point:
        point = Point(Node({}, self.file, line.number), identity=self._identity(line))
        point.unused = next(
            filter(None, (self._status(line.cell(s[0]), *s) for s in self._statuses)), ""
        )
        try:
            self._fill(point, line)
        except InputError as error:
            if not point.unused and point.quantity not in ("reactive", "voltage", "current"):
                raise
            point.fault = error.faults
        return point

    def _fill(self, point: Point, line: Line) -> None:
        entry = point.entry
        said = tuple(str(line.cell(i)) for i in self._telling)
        end = self._branch_end(line)
        said = (_BRANCH_ENDS[end],) if end else said
        at = str(line.cell(self.columns.of["at"][0])) if "at" in self.columns.of else ""
        signs, point.quantity, unused = self._meaning(said, at[:1].upper())
        kind, point.device = _kinds(signs, point.quantity)
        point.of_voltage = "voltage" in signs
        point.unused = point.unused or unused
        if kind:
            entry.value["kind"] = Node(kind)
        is_at_bus = not any(_has_far_end(line.cell(i)) for i in self.columns.of.get("to", ()))
        for key, i in self._plain:
            if key in ("circuit", "ckt") and is_at_bus and self._is_filler(line, i):
                continue
            if (cell := line.cell(i)) != "" and (value := self._value(key, cell)) is not None:
                entry.value[key] = value
        if end in ("pt", "qt") and "bus" in entry.value:
            entry.value["bus"], entry.value["to"] = entry.value["to"], entry.value["bus"]
        if self.columns.by_index:
            table, index = (line.cell(self.columns.of[role][0]) for role in ("table", "device"))
            point.element = str(table).lower(), whole_number(index) or 0
        if groups := [g for i in self.columns.of.get("groups", ()) for g in self._groups(line, i)]:
            entry.value["groups"] = entry.holding(groups)
        if self._sigmas:
            self._add_sigma(point, line)

    def _groups(self, line: Line, column: int) -> list[Node]:
        cell, verbatim = line.cell(column), self.columns.verbatim
        names: list[str | float] = [cell]
        if isinstance(cell, str):
            names = [
                *map(str.strip, cell.split(BETWEEN_GROUPS) if verbatim else _SEPARATOR.split(cell))
            ]
        return [node for name in names if name != "" and (node := self._value("unit", name))]

    def _is_filler(self, line: Line, column: int) -> bool:
        """A table of numbers writes 0 for the far end and the circuit that a bus does not have."""
        return "to" in self.columns.of and whole_number(line.cell(column)) == 0

    def _branch_end(self, line: Line) -> str:
        """One of `_BRANCH_ENDS` if the row has that word and a far end, or else empty."""
        if self._ends_column is None or not _has_far_end(line.cell(self.columns.of["to"][0])):
            return ""
        word = squeezed(line.cell(self._ends_column))
        return word if word in _BRANCH_ENDS and word not in self._words else ""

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
                    mend = f"Write MW, flow, angle, MVAr, kV or A, or {_mapping(cell)}."
                    raise refusal(f"Unknown quantity or kind {quoted(cell)}.", mend)
                signs |= own
        said = " ".join(filter(None, (letter if letter in _SAID_BY_LETTER else "", *cells)))
        is_told = letter or signs & {*QUANTITIES, "other", "injection", "flow"}
        if not is_told and self._has_other_quantities():
            raise refusal("This row does not say what it measures.", "Give its quantity.")
        quantity = quantity_of(signs, said)
        if quantity == "other":
            return signs, quantity, f"its kind is {quoted(said)}, not power, voltage or angle"
        unused = f"it measures {QUANTITIES[quantity]}" if quantity == "current angle" else ""
        return signs, quantity, unused

    def _has_other_quantities(self) -> bool:
        others = {"reactive", "voltage", "current", "other"}
        words = (word for i in self._telling for word in self.columns.values(i))
        return any(others & (signs_of(self._words.get(folded(w), w)) or set()) for w in words)

    def _read_value(self, key: str, cell: str | float) -> Node | None:
        text = str(cell)
        if key in _MAY_BE_DASHED and text.lower() in BLANKS and not self.columns.verbatim:
            return None
        if key in ("cost", "sigma", "variance", "kv") and isinstance(cell, str):
            number = re.sub(r"(?i)\s*kv$", "", text) if key == "kv" else text
            text = plain_number(number, *self._marks)
        elif isinstance(cell, float) and cell.is_integer() and key in ("name", "unit", "device"):
            text = str(int(cell))
        log, shape = Log(), SIGMA if key in ("sigma", "variance") else METER_KEYS[key][0]
        if (node := shape.read(Node(text), key, log)) is None:
            raise log.error()
        return node

    def _add_sigma(self, point: Point, line: Line) -> None:
        """The first cell that suits counts. A share of the reading may have a column of its own."""
        quantity = "angle" if point.entry.get("at", "")[:1] in ("A", "a") else point.quantity
        usual = _PANDAPOWER_UNITS.get(quantity, "") if point.element else None
        cells = [
            self._terms(cell, i, usual)
            for i in self._sigmas
            if (cell := line.cell(i)) != "" and not (point.element and whole_number(cell) == 0)
        ]

        def suits(term: _Term) -> bool:
            return term.unit in _SIGMA_UNITS and quantity in _SIGMA_UNITS[term.unit][0]

        suitable = [terms for terms in cells if all(map(suits, terms))]
        if cells and not suitable:
            unit = next(term.unit for term in cells[0] if not suits(term))
            message = f"A sigma in {quoted(unit)} does not suit {QUANTITIES.get(quantity)}."
            raise refusal(message, "Give it in MW, MVAr, kV, A, deg, rad, pu or %.")
        found: dict[bool, tuple[float, str]] = {}
        for terms in suitable[: 1 if quantity == "voltage" else None]:
            for number, unit, is_squared in terms:
                if spread := self._value("variance" if is_squared else "sigma", number):
                    sigma = math.sqrt(spread.value) if is_squared else spread.value
                    found.setdefault(unit == "%", (sigma, _SIGMA_UNITS[unit][1]))
        if found:
            percent = found.get(True, (0.0, ""))[0]
            point.entry.value["sigma"] = Node(Sigma(*found.get(False, (0.0, "")), percent))

    def _terms(self, cell: str | float, column: int, usual: str | None) -> list[_Term]:
        is_squared, terms = column in self.columns.of.get("variance", ()), []
        for number, own in (
            map(_split_unit, terms_of(cell)) if isinstance(cell, str) else [(cell, "")]
        ):
            unit = own or (self._sigmas[column] if usual is None else usual)
            terms.append(_Term(number, _SQUARED.sub("", unit) if is_squared else unit, is_squared))
        if len({term.unit == "%" for term in terms}) < len(terms):
            mend = "Give one percentage and one fixed part, such as 1% + 0.05 kW."
            raise refusal(f"The sigma {quoted(cell)} is unclear.", mend)
        return terms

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
        is_spelt_out = word and not is_answer(word)
        read = status_of if means_on or is_spelt_out else status_under_failure
        if (works := read(word or text)) is None:
            mend = f"Write 'in service' or 'out of service', or {_mapping(text or 'blank')}."
            raise refusal(f"It is unclear what {quoted(text)} means under {quoted(heading)}.", mend)
        return "" if works else f"it is out of service: {heading} is {quoted(text)}"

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
        given = (p.entry.get("sigma") for p in points if not p.unused)
        sigmas = (sigma.number for sigma in given if sigma and not sigma.unit)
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


def _has_far_end(cell: str | float) -> bool:
    return cell != "" and str(cell).lower() not in BLANKS and whole_number(cell) != 0


def _mapping(word: str) -> str:
    """It suggests no meaning: to follow a wrong one would give a false verdict."""
    return f"say which it means in the scenario: {{file: ..., words: {{{word[:40]}: ...}}}}"


def _name_apart(points: list[Point]) -> None:
    """pandapower's names need not differ. A P keeps the one that it may share with its Q."""
    names = Names()
    for point in sorted(points, key=lambda point: point.quantity != "active"):
        if name := point.entry.get("name"):
            point.entry.value["name"] = Node(names.claim(name))


def _pair_phasors(points: list[Point]) -> None:
    """A current's angle gives the flow, if its magnitude comes from the same place and RTU."""

    def source(point: Point) -> tuple[Any, ...]:
        return (point.element, *map(point.entry.get, (*PLACE_KEYS, "unit")))

    def working(quantity: str) -> list[Point]:
        reasons = "", f"it measures {QUANTITIES[quantity]}"
        return [point for point in points if point.quantity == quantity and point.unused in reasons]

    if angles := {source(point): point for point in working("current angle")}:
        for magnitude in working("current"):
            if angle := angles.pop(source(magnitude), None):
                angle.quantity, angle.unused = "both", ""
                angle.entry.value.pop("sigma", None)
                magnitude.unused = "it is part of a current phasor, which counts as one flow"
