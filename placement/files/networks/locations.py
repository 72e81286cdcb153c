"""Locations such as ``P2-5#2``: how they are read and written for one network."""

import re
from collections import defaultdict
from functools import cached_property
from typing import NamedTuple

from placement.files.common.log import did_you_mean, quoted, refusal
from placement.files.common.names import folded
from placement.network import Case
from placement.scenario import MeterKind

_WHOLE = re.compile(r"(-?\d{1,18})([.,](0{1,2}|0{4,}))?")  # 4.000 may be four thousand
_CIRCUIT = re.compile(r"(.*?)(?:#\s*(\d{1,9}))?", re.DOTALL)
_DASHES = frozenset("-\u2010\u2011\u2012\u2013\u2014\u2212")
_MAX_LENGTH = 500
_FORMS = "Write P4 for an injection, P2-5 or P2-5#2 for a flow, and A4 for an angle."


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


class _Ends(NamedTuple):
    """One way to read what follows ``P``. An injection has no `far` end."""

    near: str
    far: str | None = None
    circuit: int = 1


def bus_id(text: str) -> int | str:
    """``4`` and ``4.0`` are the number 4. Anything else, ``007`` too, is a name."""
    match = _WHOLE.fullmatch(text)
    return int(match[1]) if match and str(int(match[1])) == match[1] else text


class Locator:
    """The names of a case's buses and branches, whether in service or not.

    Bus ids may hold hyphens, so a text can have several readings. Then it is refused, and
    parentheses tell them apart: ``P(A-1)`` and ``P(A)-(1)``. They are written only where needed.
    """

    def __init__(self, case: Case) -> None:
        self._branches = case.branches
        self._buses = {str(bus.id) for bus in case.buses}
        self._plain = all(isinstance(bus.id, int) and bus.id >= 0 for bus in case.buses)
        self._rows: dict[tuple[str, str], list[int]] = {}
        self._circuit: list[int] = []
        for row, branch in enumerate(case.branches):
            parallel = self._rows.setdefault(_pair(branch.from_bus, branch.to_bus), [])
            parallel.append(row)
            self._circuit.append(len(parallel))

    def injection(self, bus: str) -> Location:
        return Location("P" + self._written(bus), "injection", bus)

    def angle(self, bus: str) -> Location:
        return Location("A" + bus, "angle", bus)

    def flow(self, row: int, bus: str) -> Location:
        """The flow on a branch, measured at the end `bus`."""
        branch = self._branches[row]
        far = branch.to_bus if bus == branch.from_bus else branch.from_bus
        return Location("P" + self._written(bus, far, self._circuit[row]), "flow", bus, row)

    def branch_name(self, row: int) -> str:
        branch = self._branches[row]
        return self._written(branch.from_bus, branch.to_bus, self._circuit[row])

    def parse(self, text: str) -> Location:
        letter, rest = text[:1].upper(), text[1:].strip()
        if letter == "A" and rest:
            return self.angle(self.bus(rest))
        if letter != "P" or not rest:
            raise refusal(f"{quoted(text)} is not a location.", _FORMS)
        near, far, circuit = self._only_reading(rest)
        return (
            self.injection(near) if far is None else self.flow(self.row(near, far, circuit), near)
        )

    def branch(self, text: str) -> int:
        """The row of a branch written as ``2-5`` or ``2-5#2``."""
        near, far, circuit = self._only_reading(text)
        if far is None:
            raise refusal(f"{quoted(text)} is a bus, not a branch.", "Write 2-5 or 2-5#2.")
        return self.row(near, far, circuit)

    def names_branch(self, text: str) -> bool:
        return any(reading.far is not None for reading in self._readings(text))

    def bus(self, text: str) -> str:
        if (bus := self.find_bus(text)) is not None:
            return bus
        if "," in text:
            mend = "Write a list in brackets: [4, 5]."
        else:
            mend = "" if self._plain else did_you_mean(text, self._buses)
        raise refusal(f"The network has no bus {quoted(text)}.", mend)

    def find_bus(self, text: str) -> str | None:
        """The bus that `text` names exactly, or else the only one that it names loosely."""
        text = text.strip()
        if text in self._buses:
            return text
        if text[:1] + text[-1:] == "()":
            text = text[1:-1].strip()
        loose = [text] if text in self._buses else self._loosely.get(_loose(text), [])
        return loose[0] if len(loose) == 1 else None

    def row(self, near: str, far: str, circuit: int) -> int:
        rows = self._rows.get(_pair(near, far), [])
        if not rows:
            joined = [a if b == near else b for a, b in self._rows if near in (a, b)]
            mend = f"Bus {near} has branches to {', '.join(joined[:12])}." if joined else ""
            raise refusal(f"No branch joins buses {near} and {far}.", mend)
        if not 1 <= circuit <= len(rows):
            mend = (
                f"Circuits count from 1 in the network's order, and these buses have {len(rows)}."
            )
            raise refusal(f"There is no circuit {circuit} between buses {near} and {far}.", mend)
        return rows[circuit - 1]

    @cached_property
    def _loosely(self) -> dict[str, list[str]]:
        buses = defaultdict(list)
        for bus in self._buses:
            buses[_loose(bus)].append(bus)
        return dict(buses)

    def _written(self, near: str, far: str | None = None, circuit: int = 1) -> str:
        suffix = f"#{circuit}" if circuit > 1 else ""
        text = near if far is None else f"{near}-{far}{suffix}"
        if self._plain or self._readings(text) == [(near, far, circuit)]:
            return text
        return _enclosed(_Ends(near, far, circuit))

    def _readings(self, text: str) -> list[_Ends]:
        """Each bus, and each pair of joined buses, that `text` can stand for."""
        found = [] if (bus := self.find_bus(text)) is None else [_Ends(bus)]
        for left, right, circuit in _splits(text):
            near, far = self.find_bus(left), self.find_bus(right)
            if near is not None and far is not None and _pair(near, far) in self._rows:
                found.append(_Ends(near, far, circuit))
        return found

    def _only_reading(self, text: str) -> _Ends:
        readings = self._readings(text)
        if len(readings) > 1:
            options = " or ".join(map(_enclosed, readings))
            raise refusal(f"{quoted(text)} can be read in several ways.", f"Write {options}.")
        if readings:
            return readings[0]
        # Nothing fits. Take the likeliest reading, so that the fault names what is missing.
        known = [s for s in _splits(text) if self.find_bus(s[0]) or self.find_bus(s[1])]
        if not known:
            return _Ends(self.bus(text))
        left, right, circuit = max(known, key=lambda s: all(map(self.find_bus, s[:2])))
        return _Ends(self.bus(left.strip()), self.bus(right.strip()), circuit)


def _splits(text: str) -> list[tuple[str, str, int]]:
    """The text cut in two at each dash in turn, with its circuit."""
    match = _CIRCUIT.fullmatch(text) if len(text) <= _MAX_LENGTH else None
    if match is None:
        return []
    ends, circuit = match[1], int(match[2] or 1)
    return [(ends[:i], ends[i + 1 :], circuit) for i, sign in enumerate(ends) if sign in _DASHES]


def _enclosed(ends: _Ends) -> str:
    suffix = f"#{ends.circuit}" if ends.circuit > 1 else ""
    return f"({ends.near})" if ends.far is None else f"({ends.near})-({ends.far}){suffix}"


def _pair(a: str, b: str) -> tuple[str, str]:
    return (a, b) if a <= b else (b, a)


def _loose(text: str) -> str:
    match = _WHOLE.fullmatch(text)
    return str(int(match[1])) if match else folded(text)
