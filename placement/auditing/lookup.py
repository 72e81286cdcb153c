"""The installed meters that a user's words stand for."""

from collections.abc import Iterable
from contextlib import suppress

from placement.errors import Fault, InputError
from placement.files.networks.locations import Locator
from placement.model.meters import rows_by_name
from placement.scenario import Scenario


def rows_named(scenario: Scenario, names: Iterable[str]) -> dict[str, list[int]]:
    """The meters that each name stands for. Locations may be written in any way that a scenario
    takes."""
    rows, case = rows_by_name(scenario.meters, scenario.groups), scenario.network.case
    unknown = [name for name in dict.fromkeys(names) if name not in rows]
    metered: dict[str, list[str]] = {}
    if unknown and case:
        locator = Locator(case)
        for name in unknown:
            with suppress(InputError, KeyError):
                place = locator.parse(name.strip())
                if place.kind == "flow":
                    ends = (locator.flow(place.row, bus).at for bus in case.branches[place.row][:2])
                    metered[name] = [at for at in ends if at in rows]
                rows[name] = rows[place.at]
    if unknown := [name for name in unknown if name not in rows]:
        raise InputError(
            Fault(
                f"No installed meter is named {name}.",
                f"That branch has {metered[name][0]}, at its other end."
                if metered.get(name)
                else _suggestion(name, rows),
                scenario.name,
            )
            for name in unknown
        )
    return rows


def named_rows(scenario: Scenario, names: Iterable[str]) -> list[int]:
    names = [names] if isinstance(names, str) else list(names)
    rows = rows_named(scenario, names)
    return sorted({row for name in names for row in rows[name]})


def _suggestion(name: str, known: Iterable[str]) -> str:
    from difflib import get_close_matches

    spelling = {word.casefold(): word for word in known}
    close = [spelling[word] for word in get_close_matches(name.casefold(), list(spelling), 1)]
    return f"Did you mean {close[0]}?" if close else "Analyze without naming one to see them all."
