"""What the names of a case stand for: buses, substations, branches and appliances."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TypeVar

from placement.files.common.names import folded
from placement.network import Appliance, Case

T = TypeVar("T")

_LEVEL = re.compile(r"(.*?[^\d\s._-])[\s._-]*\d+(\.\d+)?\s*(kv)?")
_WORD = re.compile("[a-z]+")
_MOST_SHOWN = 8


class Directory:
    """Names are matched in any letter case. Each index is made when it is first needed."""

    def __init__(self, case: Case) -> None:
        self._case = case
        self.buses = {str(bus.id): bus for bus in case.buses}

    def buses_named(self, text: str) -> Sequence[str]:
        """By name; or else by name and nominal voltage, or by another id."""
        key = folded(text)
        return self._names.get(key) or self._aliases.get(key.removesuffix("kv").strip()) or ()

    def buses_of_station(self, text: str) -> Sequence[str]:
        """Where the file has no such substation, ``OAK 230`` and ``OAK 115`` are at ``OAK``."""
        key = folded(text)
        return self._stations.get(key) or self._stems.get(key) or self.buses_named(text)

    def branches_named(self, text: str) -> Sequence[int]:
        return self._branch_names.get(folded(text), ())

    def branches_switched_by(self, text: str) -> Sequence[int]:
        """The branches that have a switch of this name at one end."""
        return self._switch_names.get(folded(text), ())

    def rows_at(self, bus: str) -> Sequence[int]:
        return self._rows_at.get(bus, ())

    def appliances_at(self, bus: str) -> Sequence[Appliance]:
        return self._appliances_at.get(bus, ())

    def appliances_named(self, text: str) -> Sequence[Appliance]:
        return self._appliance_names.get(folded(text), ())

    def describe(self, key: str) -> str:
        bus = self.buses[key]
        facts = [fact for fact in (bus.name, bus.kv and f"{bus.kv:g} kV") if fact and fact != key]
        return f"{key} ({', '.join(facts)})" if facts else key

    @cached_property
    def has_stations(self) -> bool:
        return bool(self._stations)

    @cached_property
    def words(self) -> list[str]:
        """What a misspelt bus or substation may have been meant to be."""
        ids = (key for key, bus in self.buses.items() if not isinstance(bus.id, int))
        names = (name for bus in self._case.buses for name in (bus.name, bus.station) if name)
        return list(dict.fromkeys((*ids, *names)))

    @cached_property
    def first_words(self) -> set[str]:
        """The letters that the name or the id of some bus or substation starts with."""
        keys = (*map(folded, self.buses), *self._names, *self._aliases, *self._stations)
        return {word[0] for key in keys if (word := _WORD.match(key))}

    @cached_property
    def _names(self) -> dict[str, list[str]]:
        return _index((bus.name, key) for key, bus in self.buses.items())

    @cached_property
    def _aliases(self) -> dict[str, list[str]]:
        return _index(
            (alias and folded(alias).removesuffix("kv"), key)
            for key, bus in self.buses.items()
            for alias in (
                *bus.aliases,
                *(f"{name} {bus.kv:g}" for name in (bus.name, bus.station) if name and bus.kv),
            )
        )

    @cached_property
    def _stations(self) -> dict[str, list[str]]:
        """Substations that share a name are ``OAK`` and ``OAK~2``, and both answer to the first."""
        return _index(
            (name, key)
            for key, bus in self.buses.items()
            if bus.station
            for name in (bus.station, bus.station.partition("~")[0])
        )

    @cached_property
    def _stems(self) -> dict[str, list[str]]:
        names = {key: self.buses[bus.split_from or key].name for key, bus in self.buses.items()}
        stems = _index(
            (stem[1], key)
            for key, name in names.items()
            if name and (stem := _LEVEL.fullmatch(folded(name)))
        )
        return {stem: [*self._names.get(stem, ()), *buses] for stem, buses in stems.items()}

    @cached_property
    def _branch_names(self) -> dict[str, list[int]]:
        rows = enumerate(self._case.branches)
        return _index((name, row) for row, each in rows for name in (each.name, *each.aliases))

    @cached_property
    def _switch_names(self) -> dict[str, list[int]]:
        rows = enumerate(self._case.branches)
        return _index((name, row) for row, each in rows for name in each.switches)

    @cached_property
    def _appliance_names(self) -> dict[str, list[Appliance]]:
        return _index((name, each) for each in self._case.appliances or () for name in each.names)

    @cached_property
    def _rows_at(self) -> dict[str, list[int]]:
        rows = defaultdict(list)
        for row, branch in enumerate(self._case.branches):
            for bus in {branch.from_bus, branch.to_bus}:
                rows[bus].append(row)
        return rows

    @cached_property
    def _appliances_at(self) -> dict[str, list[Appliance]]:
        appliances = defaultdict(list)
        for appliance in self._case.appliances or ():
            appliances[appliance.bus].append(appliance)
        return appliances


def listing(items: Sequence[str]) -> str:
    """A few choices, for a fault."""
    more = f" and {len(items) - _MOST_SHOWN:,} more" if len(items) > _MOST_SHOWN else ""
    return ", ".join(items[:_MOST_SHOWN]) + more


def _index(pairs: Iterable[tuple[str | None, T]]) -> dict[str, list[T]]:
    index: dict[str, dict[T, None]] = defaultdict(dict)
    for name, item in pairs:
        if name:
            index[folded(name)][item] = None
    return {name: list(items) for name, items in index.items()}
