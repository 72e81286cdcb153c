"""Where a point stands, from a station and a device as a control centre names them."""

import re
from collections.abc import Iterator, Sequence
from functools import cache, cached_property
from typing import Any, NamedTuple

from placement.files.common.log import quoted, refusal
from placement.files.common.names import folded
from placement.files.meter_lists.vocabulary import DEVICES
from placement.files.networks.directory import listing
from placement.files.networks.locations import Locator
from placement.files.networks.pandapower.measurements import SIDES
from placement.files.networks.table_rows import whole_number
from placement.network import Appliance, Case

_TYPED = re.compile(r"([a-z]+)(?:[\s_.:#-]+|(?=\d)|$)(.*)", re.IGNORECASE | re.DOTALL)
_CIRCUIT = re.compile(
    r"(.+?)(?:\s*#\s*(\d{1,9})|[\s_.#-]+(?:(?:ckt|circuit)\s*)?\(?(\w{1,3})\)?)", re.I
)
_BETWEEN = re.compile(r"\s+to\s+|[\s_/\u2010-\u2014-]+", re.IGNORECASE)
_SIDE = re.compile(r"(.+?)[\s_.-]+([hml]v)", re.IGNORECASE)
_APPLIANCE_KINDS = {
    "load": ("load",),
    "generator": ("generator",),
    "shunt": ("shunt", "compensator"),
    "switch": ("switch",),
}
_LONGEST = 200


class Spot(NamedTuple):
    """A bus as a whole, the end there of the branch in `row`, or an appliance there."""

    bus: str
    row: int = -1
    appliance: Appliance | None = None


class Devices:
    """A device is known by the network file's name for it, or by its type and what follows:
    ``LINE OAK-ELM 2``, ``LOAD 1``, ``BUS 230``. Anything that has two readings is refused.
    """

    def __init__(self, case: Case, locator: Locator) -> None:
        self._branches, self._locator, self._directory = case.branches, locator, locator.directory
        self._buses = cache(self._look_up)

    def buses(self, text: str, *, station: bool = False) -> Sequence[str]:
        """Every bus that a bus's or a station's name can stand for."""
        if not (buses := self._buses(text, station=station)):
            what = "substation or bus" if station else "bus"
            raise refusal(
                f"The network has no {what} {quoted(text)}.", self._locator.suggestion(text)
            )
        return buses

    def at_level(self, buses: Sequence[str], kv: float) -> list[str]:
        """Within a tenth, since one level may be called 380 or 400 kV. The nearest level wins."""
        gaps = {bus: abs((self._directory.buses[bus].kv or kv) - kv) for bus in buses}
        least = min(gaps.values(), default=0)
        return [bus for bus, gap in gaps.items() if gap == least <= kv / 10]

    def between(
        self, near: Sequence[str], far: Sequence[str], circuit: int | str | None
    ) -> list[Spot]:
        pairs = ((a, b) for a in near for b in far if a != b)
        return [Spot(a, row) for a, b in pairs for row in self._locator.rows(a, b, circuit)]

    def find(
        self, text: str, kind: str, here: Sequence[str], circuit: int | str | None = None
    ) -> list[Spot]:
        """Each place among `here` that a device can be; anywhere if that is empty.

        Args:
            kind: the device's type, where another column gives it.
        """
        if len(text) > _LONGEST:
            return []
        if found := self._named(text, kind, here, bare=bool(kind)):
            return found
        if (typed := _TYPED.fullmatch(text)) and DEVICES.get(typed[1].lower()) == (
            kind or DEVICES.get(typed[1].lower(), "")
        ):
            may_be_a_name = not kind and typed[1].lower() in self._directory.first_words
            if may_be_a_name and (found := self._by_ends(text, here, circuit)):
                return found
            kind, text = DEVICES[typed[1].lower()], typed[2]
            if found := self._named(text, kind, here, bare=True):
                return found
        if kind == "bus":
            return [Spot(bus) for bus in self._busbars(text, here)]
        if kind in _APPLIANCE_KINDS:
            return [Spot(each.bus, appliance=each) for each in self._unnamed(text, kind, here)]
        if found := self._by_ends(text, here, circuit):
            return found
        if sided := _SIDE.fullmatch(text):
            return self.on_side(self.find(sided[1], kind, here, circuit), sided[2])
        return []

    def by_index(self, table: str, index: int, side: str | None) -> Spot:
        """An element as pandapower gives it. `side` is one of its words, or a bus's index."""
        if not self._rows_of:
            mend = "Name the pandapower network that it belongs to as 'network'."
            raise refusal("This table gives elements by pandapower's indices.", mend)
        label = f"{table} {index}"
        if table == "bus" and str(index) in self._directory.buses:
            return Spot(str(index))
        if table in SIDES and (rows := self._rows_of.get((table, index))):
            stars = self._directory.buses
            ends = [Spot(b, r) for r in rows for b in self._branches[r][:2] if not stars[b].star]
            for word, spot in zip(SIDES[table], ends, strict=True):
                if folded(side or "") == word or str(whole_number(side)) == spot.bus:
                    return spot
            mend = f"Write {' or '.join(SIDES[table])}."
            raise refusal(f"{quoted(side or '')} is no side of {label}.", mend)
        for each in self._directory.appliances_named(label):
            if each.names[-1] == label:  # and not one that the user has named so
                return Spot(each.bus, appliance=each)
        raise refusal(f"The network has no {quoted(label)} that could hold a measurement.")

    @cached_property
    def _rows_of(self) -> dict[tuple[str, int], list[int]]:
        rows: dict[tuple[str, int], list[int]] = {}
        for row, branch in enumerate(self._branches):
            if branch.element:
                rows.setdefault(branch.element, []).append(row)
        return rows

    def on_side(self, spots: list[Spot], side: str) -> list[Spot]:
        """The spots at one side of their branches, or of their three-winding transformers."""
        side = folded(side)
        if side not in ("from", "to", "1", "2", "hv", "mv", "lv"):
            raise refusal(f"Unknown side {quoted(side)}.", "Write from, to, hv, mv or lv.")
        return [spot for spot in spots if spot.row < 0 or spot.bus == self._end(spot.row, side)]

    def choices(self, here: Sequence[str]) -> str:
        rows = list(dict.fromkeys(row for bus in here for row in self._directory.rows_at(bus)))
        appliances = [
            f"{each.kind} {each.names[0]}"
            for bus in here
            for each in self._directory.appliances_at(bus)
            if each.names and each.kind != "switch"
        ]
        return "; ".join(filter(None, (self._locator.choices(rows), listing(appliances))))

    def _end(self, row: int, side: str) -> str | None:
        a, b = self._branches[row][:2]
        buses = self._directory.buses
        ends = [a, b]
        if buses[b].star:
            ends = [self._branches[leg].from_bus for leg in self._directory.rows_at(b)]
        if side[-1] != "v":
            return ends[0 if side in ("from", "1") else min(1, len(ends) - 1)]
        levels = {buses[end].kv or 0: end for end in ends}
        if len(levels) < len(ends) or 0 in levels or (side == "mv" and len(ends) < 3):
            return None
        return levels[sorted(levels)[{"lv": 0, "mv": 1, "hv": -1}[side]]]

    def _look_up(self, text: str, *, station: bool) -> Sequence[str]:
        directory = self._directory
        at_station = directory.buses_of_station(text)
        if not (buses := at_station if station else ()):
            bus = self._locator.find_bus(text)
            buses = [bus] if bus is not None else directory.buses_named(text) or at_station
        return [bus for bus in buses if directory.buses[bus].merged_into not in buses]

    def _named(self, text: str, kind: str, here: Sequence[str], *, bare: bool) -> list[Spot]:
        """A short id such as ``1`` names a device only `bare` of its type, or at a known place."""
        directory, spots = self._directory, []
        if kind in ("", "line", "transformer"):
            for row in directory.branches_named(text):
                ends = dict.fromkeys(self._branches[row][:2])
                spots += [Spot(bus, row) for bus in ends if not directory.buses[bus].star]
        there = [each for bus in here for each in directory.appliances_at(bus)]
        for each in there if here else directory.appliances_named(text):
            fits = not kind or each.kind in (*_APPLIANCE_KINDS.get(kind, ()), "other")
            if fits and any(_same(text, name, each.kind if bare else "") for name in each.names):
                spots.append(Spot(each.bus, appliance=each))
        if not spots and not kind and not text.isdecimal():
            spots = [Spot(bus) for bus in directory.buses_named(text)]
        return [spot for spot in spots if not here or spot.bus in here]

    def _busbars(self, text: str, here: Sequence[str]) -> Sequence[str]:
        if named := [bus for bus in self._buses(text, station=False) if bus in here or not here]:
            return named
        level = re.fullmatch(r"(\d+\.?\d*)\s*(kv)?", text, re.IGNORECASE)
        return (self.at_level(here, float(level[1])) if level else None) or here

    def _unnamed(self, text: str, kind: Any, here: Sequence[str]) -> Iterator[Appliance]:
        """Where the file does not name a bus's appliances, the list's own names stand for them."""
        own = {
            bus: [a for a in self._directory.appliances_at(bus) if a.kind in _APPLIANCE_KINDS[kind]]
            for bus in here
        }
        if kind in ("shunt", "switch"):
            yield from (Appliance(bus, kind) for bus in here[:1])
            return
        for bus in [bus for bus in here if own[bus]] or here:
            if not any(each.names for each in own[bus]):
                yield Appliance(bus, kind, (folded(text).lstrip("0"),) if text else ())
            elif not text:
                yield from own[bus]

    def _by_ends(self, text: str, here: Sequence[str], circuit: int | str | None) -> list[Spot]:
        """``OAK-ELM``, ``ELM`` or ``TO ELM``, each with or without a circuit after it."""
        forms: list[tuple[str, int | str | None]] = [(text, circuit)]
        if numbered := _CIRCUIT.fullmatch(text):
            forms.append((numbered[1], int(numbered[2]) if numbered[2] else numbered[3]))
        spots: list[Spot] = []
        for ends, own in forms:
            for gap in _BETWEEN.finditer(ends):
                left, right = ends[: gap.start()], ends[gap.end() :]
                if left.isdecimal() == right.isdecimal() and (a := self._buses(left, station=True)):
                    b = self._buses(right, station=True)
                    spots += self.between(a, b, own) + self.between(b, a, own)
        for ends, own in forms if not any(spot.bus in here for spot in spots) else ():
            if not ends.isdecimal():  # LINE 2 is not the line to bus 2
                far = self._buses(re.sub(r"(?i)^to\s+", "", ends), station=True)
                spots += self.between(here, far, own)
        return [spot for spot in dict.fromkeys(spots) if not here or spot.bus in here]


def _same(text: str, name: str, kind: str) -> bool:
    """With a `kind`, ``1`` is also ``01`` and ``load 1``."""
    text, name = folded(text), folded(name)
    if not kind or not text:
        return text == name
    typed = _TYPED.fullmatch(name)
    short = typed[2] if typed and DEVICES.get(typed[1]) == kind else name
    return text == name or text.lstrip("0") == short.lstrip("0")
