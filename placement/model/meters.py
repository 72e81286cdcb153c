"""A scenario's meters as rows of a `Metering`, by name, and in the units that they fail with."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ckt_core import Kind, Lists, Metering
from placement.scenario import Condition, Meter, Scenario

Place = tuple[int, int, int, bool]  # kind, bus, branch, protected
State = Literal["angles", "voltages"]  # what a subproblem of the model estimates
Groups = Mapping[str, Sequence[str]]
# A voltage meter is to reactive power what an angle meter is to active power.
KINDS = {
    "injection": Kind.INJECTION,
    "flow": Kind.FLOW,
    "angle": Kind.ANGLE,
    "voltage": Kind.ANGLE,
    "current": Kind.FLOW,
}


def states(scenario: Scenario) -> tuple[State, ...]:
    return ("angles",) if scenario.model == "dc" else ("angles", "voltages")


def tells(meter: Meter, state: State) -> bool:
    """Whether it counts for observability there. A current can have several solutions."""
    return meter.kind != "current" and meter.reads != (
        "reactive" if state == "angles" else "active"
    )


def place_of(meter: Meter) -> Place:
    return KINDS[meter.kind], meter.bus, meter.branch, meter.protected


def metering_of(scenario: Scenario, meters: Iterable[Meter], state: State = "angles") -> Metering:
    """These meters on the scenario's own network. The scenario must name no conditions."""
    (condition,) = scenario.operating_conditions
    return metering_at(condition, state, [place_of(meter) for meter in meters])


def metering_at(
    condition: Condition, state: State, places: ArrayLike, more: Iterable[Place] = ()
) -> Metering:
    """Rows for `places`, then for the zero injections and the forecasts, then for `more`.

    Voltages are never only relative: ground is their clock.
    """
    free = [(Kind.INJECTION, bus, -1, True) for bus, _ in free_rows(condition, state)]
    rows = np.concatenate([np.array(x, np.int64).reshape(-1, 4) for x in (places, [*free, *more])])
    return Metering(condition.network.grid, *rows.T, clock=state == "voltages" or None)


def free_rows(condition: Condition, state: State) -> list[tuple[int, float]]:
    """The bus and the sigma of each zero injection, which is exact, and of each forecast."""
    injecting = set(condition.compensated if state == "voltages" else ())
    exact = [(bus, 0.0) for bus in condition.zero_injection if bus not in injecting]
    forecasts = (each for each in condition.forecasts if tells(each, state))
    return exact + [
        (f.bus, (state == "voltages" and f.reactive_sigma) or f.sigma) for f in forecasts
    ]


class Installed(NamedTuple):
    """The installed meters of one subproblem. `rows` are their numbers in the scenario, from 0."""

    state: State
    rows: list[int]
    metering: Metering


def installed(scenario: Scenario) -> list[Installed]:
    subproblems, meters = [], scenario.meters
    for state in states(scenario):
        rows = [row for row, meter in enumerate(meters) if tells(meter, state)]
        metering = metering_of(scenario, (meters[row] for row in rows), state)
        subproblems.append(Installed(state, rows, metering))
    return subproblems


def as_installed(scenario: Scenario) -> Scenario:
    """The same with no meter removable."""
    if not any(meter.removable for meter in scenario.meters):
        return scenario
    return replace(scenario, meters=tuple(replace(m, removable=False) for m in scenario.meters))


def units_of(meter: Meter) -> set[str]:
    return {m.unit for m in (meter, *meter.parts) if m.unit is not None}


def unit_label(unit: str) -> str:
    return f"unit {unit}"


def rows_by_name(meters: Sequence[Meter], groups: Groups | None = None) -> dict[str, list[int]]:
    """What a word stands for: a meter, or else all at a location, in a unit, in a group, or in a
    sum that it is a part of."""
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
    return (
        parts
        | _group_rows(meters, groups or {})
        | labelled
        | units
        | places
        | {m.name: [row] for row, m in enumerate(meters)}
    )


def _group_rows(meters: Sequence[Meter], groups: Groups) -> dict[str, list[int]]:
    """A member that is not among these meters has none."""
    named = rows_by_name(meters) if groups else {}
    rows = ({row for member in own for row in named.get(member, ())} for own in groups.values())
    return dict(zip(groups, map(sorted, rows), strict=True))


def failing_units(meters: Sequence[Meter], groups: Groups | None = None) -> tuple[list[str], Lists]:
    """The name and the rows of each unit, and then of each of the `groups`. A meter in no unit
    is a unit by itself.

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
    shared = _group_rows(meters, groups or {})
    return [*names, *shared], Lists.of([*rows.values(), *shared.values()])
