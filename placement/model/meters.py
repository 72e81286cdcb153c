"""A scenario's meters as rows of a `Metering`, by name, and in the units that they fail with."""

from collections.abc import Iterable, Sequence

import numpy as np

from ckt_core import Kind, Lists, Metering
from placement.scenario import Meter, Scenario

Place = tuple[int, int, int, bool]  # kind, bus, branch, protected
_KINDS = {"injection": Kind.INJECTION, "flow": Kind.FLOW, "angle": Kind.ANGLE}


def place_of(meter: Meter) -> Place:
    return _KINDS[meter.kind], meter.bus, meter.branch, meter.protected


def metering_of(
    scenario: Scenario, meters: Sequence[Meter], more: Iterable[Place] = ()
) -> Metering:
    """Rows for `meters`, then for the zero injections and the forecasts, then for `more`."""
    given = (*scenario.zero_injection, *(forecast.bus for forecast in scenario.forecasts))
    free = [(Kind.INJECTION, bus, -1, True) for bus in given]
    places = np.array([*map(place_of, meters), *free, *more], np.int64).reshape(-1, 4)
    return Metering(scenario.network.grid, *places.T)


def units_of(meter: Meter) -> set[str]:
    return {m.unit for m in (meter, *meter.parts) if m.unit is not None}


def unit_label(unit: str) -> str:
    return f"unit {unit}"


def rows_by_name(meters: Sequence[Meter]) -> dict[str, list[int]]:
    """What a word stands for: a meter, or else all at a location, a unit, or a sum's part."""
    parts: dict[str, list[int]] = {}
    units: dict[str, list[int]] = {}
    places: dict[str, list[int]] = {}
    for row, meter in enumerate(meters):
        places.setdefault(meter.at, []).append(row)
        for unit in units_of(meter):
            units.setdefault(unit, []).append(row)
        for word in {word for part in meter.parts for word in (part.name, part.at)}:
            parts.setdefault(word, []).append(row)
    labelled = {unit_label(unit): rows for unit, rows in units.items()}
    return parts | labelled | units | places | {m.name: [row] for row, m in enumerate(meters)}


def failing_units(meters: Sequence[Meter]) -> tuple[list[str], Lists]:
    """The name and the rows of each unit. A meter in no unit is one by itself.

    A unit whose name would be taken for other meters goes by its `unit_label`.
    """
    rows: dict[tuple[bool, str], list[int]] = {}
    for row, meter in enumerate(meters):
        for part in meter.parts or (meter,):
            unit = part.unit or meter.unit
            members = rows.setdefault((True, unit) if unit else (False, meter.name), [])
            if row not in members[-1:]:
                members.append(row)
    taken = {m.at for m in meters} | {m.name for m in meters}
    names = [
        unit_label(name) if name in taken and [meters[r].name for r in members] != [name] else name
        for (_, name), members in rows.items()
    ]
    return names, Lists.of(rows.values())
