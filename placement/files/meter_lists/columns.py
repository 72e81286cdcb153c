"""What each column of a meter list means. One that might change a row is never passed over."""

import re
from collections import defaultdict
from collections.abc import Callable, Mapping

from placement.files.common.log import Log, Node, did_you_mean, quoted
from placement.files.common.names import folded
from placement.files.common.sheets import Line
from placement.files.language.keys import BLANKS
from placement.files.meter_lists.vocabulary import (
    PHYSICAL_UNITS,
    QUANTITIES,
    signs_of,
    squeezed,
    status_of,
    tokens,
)

_ROLES = {
    "at": "at location",
    "kind": "kind type metertype measurementtype meastype pointtype analogtype signaltype "
    "devicetype equipmenttype elementtype",
    "quantity": "quantity units engunits engunit engineeringunits engineeringunit uom eu "
    "unitofmeasure unitofmeasurement measurand",
    "bus": "bus from frombus atbus busid busno busnumber busnum node fromnode",
    "to": "to tobus tonode farbus tobusno tobusnumber",
    "circuit": "circuit circuitno circuitnumber",
    "ckt": "ckt cktid circuitid",
    "station": "station substation stationname substationname fromstation fromsubstation sub",
    "kv": "kv basekv nominalkv voltagelevel kvlevel",
    "device": "device devicename deviceid equipment equipmentname equipmentid element elementname",
    "side": "side end",
    "name": "name meter metername label tag tagname",
    "cost": "cost costs price",
    "unit": "unit rtu rtuname rtuid rtuno rtunumber",
    "protected": "protected",
    "sigma": "sigma stddev standarddeviation",
    "reactive_sigma": "reactivesigma",
    "part_of": "partof",
    "status": "status pointstatus inservice enabled active",
    "disabled": "disabled outofservice inactive offscan",
}
# These count only where no heading above has their role.
_SECOND_BEST = {
    "bus": "busname frombusname",
    "to": "tobusname tostation tosubstation remotestation farend",
    "name": "pointname point pointid",
    "device": "branch line branchname linename",
}
_REPEATABLE = ("kind", "quantity", "status", "disabled", "sigma")
_SPELT_ALIKE = [role for role in _ROLES if len(role) > 2 and role != "side"]
_ALIASES = {"rtu": "unit", "substation": "station", "tag": "name"}
_RESULT_HEADINGS = (
    "number",
    "index",
    "lowerbound",
    "proved",
    "importance",
    "tuple",
    "cutsize",
    "stage",
)
_LOOKS_LIKE = {
    "status": re.compile(r"stat(us|e$)|service|scan(?!rate|period)|abled|valid|qual|inhibit|inuse"),
    "quantity": re.compile(r"quantit|units?$|^meas(ure(ment)?)?$"),
    "unit": re.compile(r"(?<!vi)rtu|^ied|outstation|gateway|concentrator|remoteterminal|^pmu"),
}
_NAMED = {"status": "a status", "quantity": "a quantity", "unit": "an RTU", "device": "a device"}
_RTU = re.compile(r"(rtu|ied|pmu)([\W_\d].*)?", re.IGNORECASE)
_SIGMA_UNIT = re.compile(r"(?:sigma|stddev|standarddeviation)(?:in)?(mw|kw|mvar|kv|pu|deg|rad)")

# The columns of a saved design, whose cells are read back just as they are.
SAVED = ("number", "name", "at", "cost", "unit", "protected", "sigma")
SAVED_IF_USED = ("part_of", "reactive_sigma", "stage")


def _by_heading(roles: dict[str, str]) -> dict[str, str]:
    return {heading: role for role, headings in roles.items() for heading in headings.split()}


_HEADINGS, _WEAK_HEADINGS = _by_heading(_ROLES), _by_heading(_SECOND_BEST)


class Headings:
    """The usual headings, and those that the scenario maps under ``columns``.

    A mapping may be written either way round: ``{Zustand: status}`` or ``{status: Zustand}``.
    """

    def __init__(self, stated: Mapping[str, Node], log: Log) -> None:
        self.stated: dict[str, tuple[str, str, Node]] = {}
        for key, node in stated.items():
            pairs = ((key, node.value), (node.value, key))
            if not (fitting := [(heading, text) for heading, text in pairs if _role(text)]):
                mend = f"Use one of {', '.join(_ROLES)} or ignore."
                log.fault(node, f"A column cannot be read as {quoted(node.value)}.", mend)
            for heading, text in fitting:
                self.stated.setdefault(folded(heading), (_role(text), text, node))

    def role(self, cell: object) -> str | None:
        if stated := self.stated.get(folded(str(cell))):
            return stated[0]
        heading = squeezed(cell)
        return "sigma" if _SIGMA_UNIT.fullmatch(heading) else _HEADINGS.get(heading)

    def count(self, line: Line) -> int:
        """How well a line would serve as the header."""
        roles = {self.role(cell) or _WEAK_HEADINGS.get(squeezed(cell)) for cell in line.cells}
        placed = roles & {"at", "bus"} or (
            roles & {"station", "device"} and len(roles - {None}) > 1
        )
        return len(roles - {None}) if placed else 0

    def sigma_unit(self, cell: object) -> str:
        """What ``sigma (MW)`` and ``sigma_deg`` say; empty if the heading names no unit."""
        stated = self.stated.get(folded(str(cell)))
        for text in (stated[1] if stated else "", str(cell)):
            if unit := re.search(r"[(\[](.*?)[)\]]|(%)", text):
                return (unit[1] or unit[2] or "").replace(".", "").strip().casefold()
            if unit := _SIGMA_UNIT.fullmatch(squeezed(text)):
                return unit[1]
        return ""


def _role(text: str) -> str:
    word = squeezed(text)
    word = "sigma" if _SIGMA_UNIT.fullmatch(word) else _ALIASES.get(word, word)
    return next((role for role in (*_ROLES, "ignore") if squeezed(role) == word), "")


class Columns:
    """
    Attributes:
        of: the columns that have each role.
        verbatim: the list is a saved design, in which no text means anything but itself.
    """

    def __init__(
        self, header: Line, body: list[Line], headings: Headings, file: str, log: Log
    ) -> None:
        self.header, self.headings, self._body, self._log = header, headings, body, log
        self._place = Node(None, file, header.number)
        self.of: dict[str, list[int]] = defaultdict(list)
        self.verbatim = tuple(c for c in header.cells if c not in SAVED_IF_USED) == SAVED
        unknown = []
        for i, cell in enumerate(header.cells):
            if role := headings.role(cell):
                self._assign(role, i)
            else:
                unknown.append(i)
        self._settle_unit()
        for heading, role in _WEAK_HEADINGS.items():
            for i in [i for i in unknown if squeezed(header.cells[i]) == heading]:
                if role not in self.of and (role != "name" or self._all_differ(i)):
                    self._assign(role, unknown.pop(unknown.index(i)))
        self._says_quantity = "at" in self.of or any(
            (signs_of(value) or frozenset()) & {*QUANTITIES, "injection", "flow"}
            for role in ("kind", "quantity")
            for i in self.of.get(role, ())
            for value in self.values(i)
        )
        for i in unknown:
            self._question(i)
        for i in self.of.get("name", ()):
            if self._hides_quantity(self.values(i)):
                message = f"The names in {self._heading(i)} seem to tell MW from other quantities."
                log.fault(self._place, message, "Add a column 'quantity' that does.")
        if "side" in self.of and "device" not in self.of:
            message = f"The column {self._heading(self.of['side'][0])} is not supported here."
            mend = "Name a 'device', or put the bus where each meter stands in the 'bus' column."
            log.fault(self._place, message, mend)

    def values(self, column: int) -> set[str]:
        cells = {line.cell(column) for line in self._body if line.cells != self.header.cells}
        return {text for text in map(str, cells) if text and text.lower() not in BLANKS}

    def _heading(self, column: int) -> str:
        return quoted(self.header.cells[column])

    def _all_differ(self, column: int) -> bool:
        cells = [line.cell(column) for line in self._body if line.cells != self.header.cells]
        return len(set(cells) - {""}) == len(cells) - cells.count("")

    def _assign(self, role: str, column: int) -> None:
        taken = self.of[role]
        if taken and role not in (*_REPEATABLE, "ignore", "unit"):
            self._twice(role, taken[0], column)
        else:
            taken.append(column)

    def _twice(self, role: str, first: int, second: int) -> None:
        message = (
            f"The columns {self._heading(first)} and {self._heading(second)} both give {role!r}."
        )
        self._log.fault(self._place, message, "Rename one, or map it under 'columns'.")

    def _settle_unit(self) -> None:
        """A column headed ``unit`` may name RTUs, or units of measure."""
        for i in list(self.of.get("unit", ())):
            cell = self.header.cells[i]
            if (
                self.verbatim
                or squeezed(cell) != "unit"
                or folded(str(cell)) in self.headings.stated
            ):
                continue
            values = {value: squeezed(value) in PHYSICAL_UNITS for value in self.values(i)}
            physical = sorted(value for value, is_physical in values.items() if is_physical)
            beside_rtu = len(self.of["unit"]) > 1
            clear = [value for value in physical if len(value) > 1]
            if physical and (
                beside_rtu or (clear and all(values.values()) and "at" not in self.of)
            ):
                self.of["quantity"].append(self.of["unit"].pop(self.of["unit"].index(i)))
            elif clear or (physical and all(values.values()) and "at" not in self.of):
                held = (clear or physical)[0]
                line = next(line.number for line in self._body if line.cell(i) == held)
                self._log.fault(
                    self._place._replace(line=line),
                    f"The 'unit' column holds {quoted(held)}.",
                    "That column names the RTU or PMU that a meter fails with. Say which is meant "
                    f"in the scenario: columns: {{{cell}: rtu}}, or quantity.",
                )
        if len(self.of.get("unit", ())) > 1:
            self._twice("unit", *self.of["unit"][:2])

    def _question(self, column: int) -> None:
        cell, values = self.header.cells[column], self.values(column)
        heading, name = squeezed(cell), str(cell) or f"number {column + 1}"
        if heading in _RESULT_HEADINGS:
            return
        is_telling = any(form.search(heading) for form in _LOOKS_LIKE.values())
        if not is_telling and (mend := did_you_mean(heading, _SPELT_ALIKE, cutoff=0.8)):
            mend += f" If not, write columns: {{{cell}: ignore}} in the scenario."
            self._log.fault(self._place, f"Unknown column {quoted(cell)}.", mend)
        elif values and (role := self._likeness(heading, values)):
            self._log.fault(
                self._place,
                f"The column {quoted(name)} looks like {_NAMED[role]}.",
                f"Say what it is in the scenario: columns: {{{cell or 'HEADING'}: "
                f"{role.replace('unit', 'rtu')}}}, or ignore.",
            )
        elif values:
            self._log.ignore("column", name, f"it means nothing in {self._place.file}")

    def _likeness(self, heading: str, values: set[str]) -> str | None:
        if role := next((r for r, form in _LOOKS_LIKE.items() if form.search(heading)), None):
            return role
        words = sorted(value for value in values if not value.replace(".", "").isdecimal())[:500]
        tests: dict[str, Callable[[str], object]] = {
            "status": lambda word: status_of(word) is not None,
            "quantity": lambda word: squeezed(word) in PHYSICAL_UNITS,
            "unit": _RTU.fullmatch,
        }
        for role, fits in tests.items():
            if 2 * sum(1 for word in words if fits(word)) >= len(words) > 0:
                return role
        if self._hides_quantity(values):
            return "quantity"
        appliances = (re.match(r"(?i)(gen|load)\w* ?\w{1,3}$", word) for word in words)
        return "device" if "device" not in self.of and any(appliances) else None

    def _hides_quantity(self, values: set[str]) -> bool:
        """Whether only free text tells the MW points from the others."""
        telling = {"mvar", "mvars", "kvar", "amps", "hz"}
        return not self._says_quantity and any(telling.intersection(tokens(v)) for v in values)
