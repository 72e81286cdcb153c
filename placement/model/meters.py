"""A scenario's meters as rows of a `Metering`, by name, and in the units that they fail with."""

from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ckt_core import Kind, Lists, Metering
from placement.scenario import Meter, Scenario

Place = tuple[int, int, int, bool]  # kind, bus, branch, protected
State = Literal["angles", "voltages"]  # what a half of the model estimates
# A voltage meter is to reactive power what an angle meter is to active power.
KINDS = {"injection": Kind.INJECTION, "flow": Kind.FLOW, "angle": Kind.ANGLE, "voltage": Kind.ANGLE}


def states(scenario: Scenario) -> tuple[State, ...]:
    return ("angles", "voltages") if scenario.model == "ac" else ("angles",)


def tells(meter: Meter, state: State) -> bool:
    return meter.reads != ("reactive" if state == "angles" else "active")


def place_of(meter: Meter) -> Place:
    return KINDS[meter.kind], meter.bus, meter.branch, meter.protected


def metering_of(scenario: Scenario, meters: Iterable[Meter], state: State = "angles") -> Metering:
    return metering_at(scenario, state, [place_of(meter) for meter in meters])


def metering_at(
    scenario: Scenario, state: State, places: ArrayLike, more: Iterable[Place] = ()
) -> Metering:
    """Rows for `places`, then for the zero injections and the forecasts, then for `more`.

    Voltages are never only relative: ground is their clock.
    """
    free = [(Kind.INJECTION, bus, -1, True) for bus, _ in _free_rows(scenario, state)]
    rows = np.concatenate([np.array(x, np.int64).reshape(-1, 4) for x in (places, [*free, *more])])
    return Metering(scenario.network.grid, *rows.T, clock=state == "voltages" or None)


def sigmas_of(scenario: Scenario, state: State, meters: Iterable[Meter]) -> list[float]:
    """For `meters`, and the rows that `metering_at` puts after them."""
    return [*(_sigma(m, state) for m in meters), *(s for _, s in _free_rows(scenario, state))]


def _sigma(meter: Meter, state: State) -> float:
    return (state == "voltages" and meter.reactive_sigma) or meter.sigma


def _free_rows(scenario: Scenario, state: State) -> list[tuple[int, float]]:
    """The bus and the sigma of each. A zero injection is exact."""
    injecting = set(scenario.compensated if state == "voltages" else ())
    exact = [(bus, 0.0) for bus in scenario.zero_injection if bus not in injecting]
    return exact + [(f.bus, _sigma(f, state)) for f in scenario.forecasts if tells(f, state)]


class Installed(NamedTuple):
    """The installed meters of one half. `rows` are their numbers in the scenario, from 0."""

    state: State
    rows: list[int]
    metering: Metering


def installed(scenario: Scenario) -> list[Installed]:
    halves, meters = [], scenario.meters
    for state in states(scenario):
        rows = [row for row, meter in enumerate(meters) if tells(meter, state)]
        metering = metering_of(scenario, (meters[row] for row in rows), state)
        halves.append(Installed(state, rows, metering))
    return halves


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
