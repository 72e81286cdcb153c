"""Locations such as ``P2-5#2``: how they are read and written for one network."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

from placement.files.common.log import did_you_mean, quoted, refusal
from placement.files.common.names import folded
from placement.files.networks.directory import Directory, listing
from placement.network import Case
from placement.scenario import MeterKind, Reads

_WHOLE = re.compile(r"(-?\d{1,18})([.,](0{1,2}|0{4,}))?")  # 4.000 may be four thousand
_CIRCUIT = re.compile(r"(.*?)(?:#\s*(\d{1,9})|(?:#|\sckt\b)\s*([^\s#()-]+))?", re.S | re.I)
_DASHES = frozenset("-\u2010\u2011\u2012\u2013\u2014\u2212")
_MAX_LENGTH = 500
_MOST_SUGGESTIONS = 20  # each takes a search through all names
_FORMS = (
    "Write P4 for an injection, P2-5 or P2-5#2 for a flow, and A4 for an angle; "
    "Q for reactive power, S for both powers, V4 for a voltage, and I2-5 for a current."
)
_LETTERS: dict[Reads, str] = {"active": "P", "reactive": "Q", "both": "S"}
_READS = {letter: reads for reads, letter in _LETTERS.items()}
LETTERS = ("A", "V", "I", *_READS)


class Location(NamedTuple):
    """Where a meter stands, in the input's own terms.

    Attributes:
        at: the one way that it is written in results.
        row: for a flow, the place of its branch in `Case.branches`.
    """

    at: str
    kind: MeterKind
    bus: str
    row: int = -1
    reads: Reads = "active"

    def reading(self, reads: Reads) -> "Location":
        """The same injection or flow, for another kind of power. Other places have just one."""
        letter = _LETTERS[reads]
        if self.kind not in ("injection", "flow") or (reads, letter) == (self.reads, self.at[0]):
            return self
        return Location(letter + self.at[1:], self.kind, self.bus, self.row, reads)

    def current(self) -> "Location":
        """The current at the end of a branch where this flow is measured."""
        return Location("I" + self.at[1:], "current", self.bus, self.row)

    def active_and_reactive(self) -> list["Location"]:
        """An ``S`` is a ``P`` and a ``Q``. Anything else is itself."""
        if self.reads == "both":
            return [self.reading("active"), self.reading("reactive")]
        return [self]


class _Ends(NamedTuple):
    """One way to read what follows ``P``. An injection has no `far` end.

    A `circuit` that is a number counts rows, and one that is text is the file's own id.
    """

    near: str
    far: str | None = None
    circuit: int | str = 1


def bus_id(text: str) -> int | str:
    """``4`` and ``4.0`` are the number 4. Anything else, ``007`` too, is a name."""
    match = _WHOLE.fullmatch(text)
    return int(match[1]) if match and str(int(match[1])) == match[1] else text


class Locator:
    """The names of a case's buses and branches, whether in service or not.

    Bus ids may hold hyphens, so a text can have several readings. Then it is refused, and
    parentheses tell them apart: ``P(A-1)`` and ``P(A)-(1)``. They are written only where needed.
    A text is read by the buses' names only if it cannot be read by their ids.
    """

    def __init__(self, case: Case) -> None:
        self._branches = case.branches
        self.directory = Directory(case)
        self._buses = self.directory.buses
        self._plain = all(isinstance(bus.id, int) and bus.id >= 0 for bus in case.buses)
        wholes = ((key, bus.split_from or bus.merged_into) for key, bus in self._buses.items())
        self._whole = {key: whole for key, whole in wholes if whole}
        self._suggestions = 0
        self._rows: dict[tuple[str, str], list[int]] = {}
        self._circuit: list[int] = []
        for row, branch in enumerate(case.branches):
            parallel = self._rows.setdefault(self._pair(branch.from_bus, branch.to_bus), [])
            parallel.append(row)
            self._circuit.append(len(parallel))
            for end in branch[:2] if branch.via else ():
                self._rows.setdefault(self._pair(end, str(branch.via)), []).append(row)

    def injection(self, bus: str) -> Location:
        return Location("P" + self._written(bus), "injection", bus)

    def angle(self, bus: str) -> Location:
        return Location("A" + bus, "angle", bus)

    def voltage(self, bus: str) -> Location:
        return Location("V" + bus, "voltage", bus, reads="reactive")

    def flow(self, row: int, bus: str) -> Location:
        """The flow on a branch, measured at the end `bus`."""
        branch = self._branches[row]
        if bus != branch.from_bus and bus not in (branch.to_bus, branch.via):
            main = self._buses[bus].merged_into
            ends = [end for end in branch[:2] if end == main or self._whole.get(end) == bus]
            if not ends:
                raise refusal(f"Branch {self.branch_name(row)} does not end at bus {bus}.")
            bus = ends[0]
        far = branch.to_bus if bus == branch.from_bus else branch.from_bus
        return Location("P" + self._written(bus, far, self._circuit[row]), "flow", bus, row)

    def branch_name(self, row: int) -> str:
        branch = self._branches[row]
        return self._written(branch.from_bus, branch.to_bus, self._circuit[row])

    def parse(self, text: str) -> Location:
        letter, rest = text[:1].upper(), text[1:].strip()
        if letter not in LETTERS or not rest:
            raise refusal(f"{quoted(text)} is not a location.", _FORMS)
        if letter in "AV":
            return (self.angle if letter == "A" else self.voltage)(self.bus(rest))
        place = self._on_named_branch(rest) or self._on_buses(rest)
        if letter == "I" and place.row < 0:
            mend = "Write I2-5 for the one on branch 2-5, measured at bus 2."
            raise refusal(f"The current {quoted(text)} is on no branch.", mend)
        return place.current() if letter == "I" else place.reading(_READS[letter])

    def branch(self, text: str) -> int:
        """The row of a branch written as ``2-5``, ``2-5#2`` or ``2-5 ckt A``, or by its name."""
        if (rows := self.directory.branches_named(text)) and not self._joins(text, self._by_id):
            return self.only_row(text, rows)
        near, far, circuit = self._only_reading(text)
        if far is None:
            raise refusal(f"{quoted(text)} is a bus, not a branch.", "Write 2-5 or 2-5#2.")
        return self.row(near, far, circuit)

    def switchable(self, text: str) -> Sequence[int]:
        """The rows that open or close with a branch, a coupler, or a switch at a branch's end.

        The name of a three-winding transformer stands for all its legs.
        """
        if not self.names_branch(text) and (rows := self.directory.branches_switched_by(text)):
            return [self.only_row(text, rows)]
        rows = self.directory.branches_named(text)
        far = {self._branches[row].to_bus for row in rows}
        if len(far) == 1 and self._buses[far.pop()].star and not self._joins(text, self._by_id):
            return rows
        return [self.branch(text)]

    def names_branch(self, text: str) -> bool:
        return self._joins(text, self.find_bus) or bool(self.directory.branches_named(text))

    def bus(self, text: str) -> str:
        if (bus := self.find_bus(text)) is not None:
            return bus
        if several := self._named(text):
            return self.only_bus(text, several)
        mend = "Write a list in brackets: [4, 5]." if "," in text else self.suggestion(text)
        raise refusal(f"The network has no bus {quoted(text)}.", mend)

    def find_bus(self, text: str) -> str | None:
        """The bus that has `text` as its id, or else the only one that has it as its name."""
        if (bus := self._by_id(text)) is not None:
            return bus
        return named[0] if len(named := self._named(text)) == 1 else None

    def only_bus(self, text: str, buses: Sequence[str]) -> str:
        if len(buses) > 1:
            choices = listing([self.directory.describe(bus) for bus in buses])
            raise refusal(f"Several buses answer to {quoted(text)}.", f"Choose from {choices}.")
        return buses[0]

    def only_row(self, text: str, rows: Sequence[int]) -> int:
        if len(rows) > 1:
            mend = f"Choose from {self.choices(rows)}."
            raise refusal(f"Several branches answer to {quoted(text)}.", mend)
        return rows[0]

    def choices(self, rows: Sequence[int]) -> str:
        def described(row: int) -> str:
            name, circuit = self._branches[row].name, self._branches[row].circuit
            facts = ", ".join(filter(None, (name, circuit and f"ckt {circuit}")))
            return self.branch_name(row) + (f" ({facts})" if facts else "")

        return listing([described(row) for row in rows])

    def suggestion(self, text: str) -> str:
        if text.strip().isdecimal() or self._suggestions >= _MOST_SUGGESTIONS:
            return ""
        self._suggestions += 1
        return did_you_mean(text, self.directory.words)

    def rows(self, near: str, far: str, circuit: int | str | None = None) -> list[int]:
        """The rows between two buses, or those of one circuit.

        Where the file gives them no circuit ids, an id that is a number counts rows too.
        """
        rows = self._rows.get(self._pair(near, far), [])
        if isinstance(circuit, str):
            own = {row: self._branches[row].circuit for row in rows}
            if any(own.values()):
                return [row for row in rows if _loose(own[row] or "") == _loose(circuit)]
            if not (number := _WHOLE.fullmatch(circuit)):
                return [row for row in rows if row in self.directory.branches_named(circuit)]
            circuit = int(number[1])
        return rows if circuit is None else rows[circuit - 1 : circuit] if circuit > 0 else []

    def row(self, near: str, far: str, circuit: int | str) -> int:
        if found := self.rows(near, far, circuit):
            return self.only_row(f"{near}-{far} ckt {circuit}", found)
        if not (rows := self.rows(near, far)):
            ends = (end for row in self.directory.rows_at(near) for end in self._branches[row][:2])
            joined = [end for end in dict.fromkeys(ends) if end != near]
            mend = f"Bus {near} has branches to {', '.join(joined[:12])}." if joined else ""
            raise refusal(f"No branch joins buses {near} and {far}.", mend)
        mend = f"Circuits count from 1 in the network's order, and these buses have {len(rows)}."
        if any(self._branches[row].circuit for row in rows):
            mend = f"The network has {self.choices(rows)}."
        raise refusal(f"There is no circuit {circuit} between buses {near} and {far}.", mend)

    def _by_id(self, text: str) -> str | None:
        text = text.strip()
        if text in self._buses:
            return text
        text = _bare(text)
        loose = [text] if text in self._buses else self._loosely.get(_loose(text), [])
        return loose[0] if len(loose) == 1 else None

    def _named(self, text: str) -> Sequence[str]:
        return self.directory.buses_named(text) or self.directory.buses_named(_bare(text.strip()))

    def _on_buses(self, text: str) -> Location:
        near, far, circuit = self._only_reading(text)
        return (
            self.injection(near) if far is None else self.flow(self.row(near, far, circuit), near)
        )

    def _on_named_branch(self, text: str) -> Location | None:
        """``P`` and a branch's name is the flow at its from end, or with ``@bus`` at that end."""
        name, _, end = text.rpartition("@") if "@" in text else (text, "", "")
        rows = self.directory.branches_named(name)
        if not rows or self._readings(text, self.find_bus) or self._named(text):
            return None
        if not end:
            row = self.only_row(name, rows)
            return self.flow(row, self._branches[row].from_bus)
        bus = self.bus(end)
        there = [row for row in rows if bus in self._branches[row][:2]]
        return self.flow(self.only_row(name, there or rows), bus)

    def _pair(self, a: str, b: str) -> tuple[str, str]:
        """Circuits count between the buses as the file has them, however switches part those."""
        a, b = self._whole.get(a, a), self._whole.get(b, b)
        return (a, b) if a <= b else (b, a)

    @cached_property
    def _loosely(self) -> dict[str, list[str]]:
        buses = defaultdict(list)
        for bus in self._buses:
            buses[_loose(bus)].append(bus)
        return dict(buses)

    def _written(self, near: str, far: str | None = None, circuit: int = 1) -> str:
        suffix = f"#{circuit}" if circuit > 1 else ""
        text = near if far is None else f"{near}-{far}{suffix}"
        if self._plain or self._readings(text, self._by_id) == [(near, far, circuit)]:
            return text
        return _enclosed(_Ends(near, far, circuit))

    def _readings(self, text: str, find: Callable[[str], str | None]) -> list[_Ends]:
        """Each bus, and each pair of joined buses, that `text` can stand for."""
        found = [] if (bus := find(text)) is None else [_Ends(bus)]
        for left, right, circuit in _splits(text):
            near, far = find(left), find(right)
            if near is not None and far is not None and self._pair(near, far) in self._rows:
                found.append(_Ends(near, far, circuit))
        return found

    def _joins(self, text: str, find: Callable[[str], str | None]) -> bool:
        return any(reading.far is not None for reading in self._readings(text, find))

    def _only_reading(self, text: str) -> _Ends:
        readings = self._readings(text, self._by_id) or self._readings(text, self.find_bus)
        if len(readings) > 1:
            options = " or ".join(map(_enclosed, readings))
            raise refusal(f"{quoted(text)} can be read in several ways.", f"Write {options}.")
        if readings:
            return readings[0]

        # Nothing fits. Take the likeliest reading, so that the fault names what is missing.
        def count(split: tuple[str, str, int | str]) -> int:
            return sum(bool(self._by_id(end) or self._named(end)) for end in split[:2])

        known = list(filter(count, _splits(text)))
        if not known or self._named(text):
            return _Ends(self.bus(text))
        left, right, circuit = max(known, key=count)
        return _Ends(self.bus(left.strip()), self.bus(right.strip()), circuit)


def _splits(text: str) -> list[tuple[str, str, int | str]]:
    """The text cut in two at each dash in turn, with its circuit."""
    match = _CIRCUIT.fullmatch(text) if len(text) <= _MAX_LENGTH else None
    if match is None:
        return []
    forms: list[tuple[str, int | str]] = [(match[1], match[3] or int(match[2] or 1))]
    if match[3]:  # it may be the end of a bus's id instead
        forms.append((text, 1))
    return [
        (ends[:i], ends[i + 1 :], circuit)
        for ends, circuit in forms
        for i, sign in enumerate(ends)
        if sign in _DASHES
    ]


def _enclosed(ends: _Ends) -> str:
    suffix = "" if ends.circuit == 1 else f"#{ends.circuit}"
    return f"({ends.near})" if ends.far is None else f"({ends.near})-({ends.far}){suffix}"


def _bare(text: str) -> str:
    return text[1:-1].strip() if text[:1] + text[-1:] == "()" else text


def _loose(text: str) -> str:
    match = _WHOLE.fullmatch(text)
    return str(int(match[1])) if match else folded(text)
