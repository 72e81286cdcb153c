"""The places in the grid that a result asks its reader to look at."""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from placement.model.figures import power
from placement.presenting.cost_words import dearest_first
from placement.presenting.explain import Loss
from placement.presenting.precision_words import after, figure, quantity
from placement.presenting.records import devices_by_substation
from placement.presenting.report.survey import Survey
from placement.presenting.words import count, listing, number, place_name, under_condition
from placement.results import (
    Buses,
    Check,
    Design,
    Excess,
    Names,
    Shortfall,
    Substation,
    Tuples,
    Violation,
)
from placement.scenario import Scenario

MOST_PLACES = 200


class Place(NamedTuple):
    """A loss to light up. `buses` are those that it darkens, if the result already says."""

    label: str
    note: str
    loss: Loss
    buses: Buses | None = None
    advice: str = ""
    blinds: bool = True  # or else no bus goes dark
    around: Buses = ()  # other buses to bring into view


def places(survey: Survey) -> tuple[str, list[Place]]:
    """A heading, and the most urgent places."""
    result = survey.design or survey.result
    if isinstance(result, Design | Check) and result.shortfalls and not _violations(result):
        title, found = "Places that fall short", _shortfalls(result)
    elif isinstance(result, Check) and not result.observable:
        title, found = "Observable islands", _islands(result.islands)
    elif not survey.by_index:
        title, found = _for_precision(survey)
    elif not survey.after.observable:
        title, found = "Observable islands", _islands(survey.after.islands)
    elif _violations(result):
        title, found = "Losses that it does not survive", iter(_violations(result))
    elif isinstance(result, Tuples) and result.tuples:
        title, found = "Critical tuples", map(_tuple, result.tuples)
    else:
        distinct = {frozenset(row.tuple): row.tuple for row in survey.after.meters if row.tuple}
        title, found = "Smallest tuples found", map(_tuple, sorted(distinct.values(), key=len))
    return title, list(islice(found, MOST_PLACES))


def _for_precision(survey: Survey) -> tuple[str, Iterator[Place]]:
    if not (design := survey.design):
        return "Limits that it passes", iter(_violations(survey.result))
    if design.substations:
        devices = devices_by_substation(design)
        dearest = (_substation(each, devices[each]) for each in dearest_first(design))
        return "Substations, dearest first", dearest
    meters = {meter.name: meter for meter in design.meters}
    return "New meters, in order", (
        Place(
            step.name,
            place_name(meters[step.meters[0]], design.scenario) or "",
            Loss(step.meters),
            (),
            blinds=False,
        )
        for step in design.steps
        if step.action == "add"
    )


def _substation(each: Substation, devices: Names) -> Place:
    note = f"{count(len(devices), 'device')}, for {number(each.added_cost)}"
    return Place(each.name, note, Loss(devices), (), blinds=False, around=each.buses)


def _tuple(names: tuple[str, ...]) -> Place:
    return Place(listing(names, 5), f"tuple of {len(names)}", Loss(names))


def _violations(result: object) -> list[Place]:
    if not isinstance(result, Check):
        return []
    worst_first = sorted(result.violations, key=lambda each: -(each.dark_power or 0))
    return [
        (_excess if each.excess else _blinding)(each, result.scenario)
        for each in worst_first[:MOST_PLACES]
    ]


def _blinding(found: Violation, scenario: Scenario) -> Place:
    notes = [f"branch {found.outage} out"] * bool(found.outage)
    if found.dark_power is not None:
        notes.append(f"{power(found.dark_power, scenario.network)} dark")
    note = (", ".join(notes) or f"tuple of {len(found.lost)}") + under_condition(found.condition)
    return Place(listing(found.lost, 5) or "nothing lost", note, Loss.of(found), found.dark)


def _excess(found: Violation | Shortfall, scenario: Scenario) -> Place:
    assert found.excess
    label = quantity(found.excess, scenario).removeprefix("the ")
    note = figure(found.excess, found.excess.figure, scenario)
    if found.excess.of != "detect" and (found.lost or found.outage):
        note += f" {after(found.lost, found.outage)}"
    note += under_condition(found.condition)
    advice = found.advice if isinstance(found, Shortfall) else ""
    around = found.buses if isinstance(found, Shortfall) else _buses(found.excess, scenario)
    return Place(label, note, Loss.of(found), (), advice, blinds=False, around=around)


def _buses(excess: Excess, scenario: Scenario) -> Buses:
    if excess.of != "loading" and not excess.of.endswith("flow"):
        return () if excess.of == "detect" else (excess.at,)
    grid, branch = scenario.network.grid, scenario.network.branch_names.index(str(excess.at))
    return grid.buses[grid.from_bus[branch]], grid.buses[grid.to_bus[branch]]


def _shortfalls(result: Design | Check) -> Iterator[Place]:
    for each in result.shortfalls:
        label = f"{'Bus' if len(each.buses) == 1 else 'Buses'} {listing(each.buses, 5)}"
        note = f"k = {each.best_k} at best{under_condition(each.condition)}"
        dark = Place(label, note, Loss.of(each), each.buses, each.advice)
        yield _excess(each, result.scenario) if each.excess else dark


def _islands(islands: tuple[Buses, ...]) -> Iterator[Place]:
    for buses in sorted(islands, key=len):
        yield Place(listing(buses, 5), count(len(buses), "bus"), Loss(()), buses)
