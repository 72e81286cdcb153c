"""What each column of a meter list means. One that might change a row is never passed over."""

import re
from collections import defaultdict
from collections.abc import Callable, Mapping

from placement.files.common.log import Log, Node, did_you_mean, quoted
from placement.files.common.names import folded
from placement.files.common.sheets import Line
from placement.files.language.keys import BLANKS
from placement.files.meter_lists.statuses import is_answer, is_status, may_be_status, names_failure
from placement.files.meter_lists.vocabulary import (
    PHYSICAL_UNITS,
    QUANTITIES,
    signs_of,
    squeezed,
    tokens,
)
from placement.files.networks.table_rows import whole_number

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
    "groups": "groups group failuregroup failuregroups",
    "protected": "protected",
    "sigma": "sigma stddev standarddeviation",
    "variance": "variance errorvariance sigma2 sigma\N{SUPERSCRIPT TWO} sigmasquared",
    "reactive_sigma": "reactivesigma",
    "part_of": "partof",
    "status": "status pointstatus inservice enabled active",
    "disabled": "disabled outofservice notinservice inactive offscan failed telemetryfailed faulty",
}
# These count only where no heading above has their role.
_SECOND_BEST = {
    "bus": "busname frombusname",
    "to": "tobusname tostation tosubstation remotestation farend",
    "name": "pointname point pointid",
    "device": "branch line branchname linename",
}
_REPEATABLE = ("kind", "quantity", "status", "disabled", "sigma", "variance", "groups")
_SPELT_ALIKE = [role for role in _ROLES if len(role) > 2 and role != "side"]
_ALIASES = {"rtu": "unit", "substation": "station", "tag": "name", "group": "groups"}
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
_SPREAD = re.compile(
    r"(sigma|stddev|standarddeviation|variance)(?:in)?(mw|kw|mvar|kv|ka|a|pu|deg|rad)[2\u00b2]?"
)
_POINT_ID = re.compile(
    r"(point|tag|meter|signal|measurement|meas|analog|scada)(name|id|no|number|key|ref)?|"
    r"id|key|ioa|address|mrid|uuid"
)
_PANDAPOWER = {"measurement_type", "element_type", "element", "std_dev", "side"}

# The columns of a saved design, whose cells are read back just as they are.
SAVED = ("number", "name", "at", "cost", "unit", "protected", "sigma")
SAVED_IF_USED = ("part_of", "reactive_sigma", "groups", "stage")
BETWEEN_GROUPS = ";"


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
        return _spread_role(squeezed(cell)) or _HEADINGS.get(squeezed(cell))

    def any_role(self, cell: object) -> str | None:
        """The role, even if it is one that a better heading would take."""
        return self.role(cell) or _WEAK_HEADINGS.get(squeezed(cell))

    def count(self, line: Line) -> int:
        """How well a line would serve as the header."""
        roles = set(map(self.any_role, line.cells))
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
            if unit := _SPREAD.fullmatch(squeezed(text)):
                return unit[2]
        return ""


def is_pandapower_table(header: Line, body: list[Line]) -> bool:
    """Whether this is pandapower's ``net.measurement``, which gives elements by their index."""
    if not _PANDAPOWER.issubset(header.cells) or {"at", "bus", "station"} & set(header.cells):
        return False
    column = header.cells.index("element")
    return all(whole_number(line.cell(column)) is not None for line in body)


def _spread_role(heading: str) -> str | None:
    """Of a heading that ends in a unit, such as ``sigma_mw``."""
    spread = _SPREAD.fullmatch(heading)
    return spread and ("variance" if spread[1] == "variance" else "sigma")


def _role(text: str) -> str:
    word = squeezed(text)
    word = _spread_role(word) or _ALIASES.get(word, word)
    return next((role for role in (*_ROLES, "ignore") if squeezed(role) == word), "")


class Columns:
    """
    Attributes:
        of: the columns that have each role.
        verbatim: the list is a saved design, in which no text means anything but itself.
        by_index: the list is pandapower's measurement table. Its ``element_type`` is the `table`.
        ids: the columns that may identify a point.
    """

    def __init__(
        self, header: Line, body: list[Line], headings: Headings, file: str, log: Log
    ) -> None:
        self.header, self.headings, self._body, self._log = header, headings, body, log
        self._place = Node(None, file, header.number)
        self.of: dict[str, list[int]] = defaultdict(list)
        self.verbatim = tuple(c for c in header.cells if c not in SAVED_IF_USED) == SAVED
        self.by_index = is_pandapower_table(header, body)
        own = {"element_type": "table", "value": "ignore"} if self.by_index else {}
        unknown = []
        for i, cell in enumerate(header.cells):
            if role := own.get(str(cell)) or headings.role(cell):
                self._assign(role, i)
            elif is_status(cell, self.values(i)):
                self._assign("status", i)
            else:
                unknown.append(i)
        self.ids = self.of.get("name", []) + [
            i for i in unknown if _POINT_ID.fullmatch(squeezed(header.cells[i]))
        ]
        self._settle_unit()
        self._warn_of_reversed_flags()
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
        cells = {line.cell(column) for line in self._body}
        return {text for text in map(str, cells) if text and text.lower() not in BLANKS}

    def _heading(self, column: int) -> str:
        return quoted(self.header.cells[column])

    def _all_differ(self, column: int) -> bool:
        """Rows that are repeated whole count once."""
        rows = {tuple(line.cells): line for line in self._body}
        cells = [line.cell(column) for line in rows.values()]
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

    def _warn_of_reversed_flags(self) -> None:
        for i in self.of.get("status", ()):
            cell = self.header.cells[i]
            if names_failure(cell) and any(map(is_answer, self.values(i))):
                self._log.warnings.append(
                    f"In {self._place.file}, yes under {quoted(cell)} is read as a point that "
                    f"works. If it is one that does not, write columns: {{{cell}: disabled}}."
                )

    def _question(self, column: int) -> None:
        cell, values = self.header.cells[column], self.values(column)
        heading, name = squeezed(cell), str(cell) or f"number {column + 1}"
        if heading in _RESULT_HEADINGS:
            return
        is_telling = any(form.search(heading) for form in _LOOKS_LIKE.values())
        if not is_telling and (mend := did_you_mean(heading, _SPELT_ALIKE, cutoff=0.8)):
            mend += f" If not, write columns: {{{cell}: ignore}} in the scenario."
            self._log.fault(self._place, f"Unknown column {quoted(cell)}.", mend)
        elif values and (role := self._likeness(column, values)):
            self._log.fault(
                self._place,
                f"The column {quoted(name)} looks like {_NAMED[role]}.",
                f"Say what it is in the scenario: {_advice(cell or 'HEADING', role)}, or ignore.",
            )
        elif values:
            self._log.ignore("column", name, f"it means nothing in {self._place.file}")

    def _likeness(self, column: int, values: set[str]) -> str | None:
        cell = self.header.cells[column]
        if role := next((r for r, x in _LOOKS_LIKE.items() if x.search(squeezed(cell))), None):
            return role
        cells = [line.cell(column) for line in self._body]
        counts_rows = column in self.ids or (cell == "" and len(values) == len(cells))
        if not counts_rows and may_be_status(cell, values, has_blanks="" in cells):
            return "status"
        words = sorted(value for value in values if not value.replace(".", "").isdecimal())[:500]
        tests: dict[str, Callable[[str], object]] = {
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


def _advice(heading: object, role: str) -> str:
    """A flag can run either way, so no advice picks a way that the heading does not show."""
    if role != "status":
        return f"columns: {{{heading}: {role.replace('unit', 'rtu')}}}"
    disabled = (
        f"columns: {{{heading}: disabled}} if yes or 1 there marks a point that does not work"
    )
    if names_failure(heading):
        return disabled
    return f"{disabled}; {{{heading}: status}} if it marks one that works, or words say which"
