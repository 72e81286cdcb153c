"""The places in the grid that a result asks its reader to look at."""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from placement.presenting.explain import Loss
from placement.presenting.precision_words import after, figure, quantity
from placement.presenting.report.survey import Survey
from placement.presenting.words import count, listing
from placement.results import Buses, Check, Design, Shortfall, Tuples, Violation
from placement.scenario import Scenario

MOST_PLACES = 200


class Place(NamedTuple):
    """A loss to light up. `buses` are those that it darkens, if the result already says."""

    label: str
    note: str
    loss: Loss
    buses: Buses | None = None
    advice: str = ""
    blinds: bool = True  # or else it only passes a limit on precision


def places(survey: Survey) -> tuple[str, list[Place]]:
    """A heading, and the most urgent places."""
    result, analysis = survey.design or survey.result, survey.after
    if isinstance(result, Design | Check) and result.shortfalls and not _violations(result):
        title, found = "Places that fall short", _shortfalls(result)
    elif not analysis.observable:
        title, found = "Observable islands", _islands(analysis.islands)
    elif _violations(result):
        title, found = "Losses that it does not survive", iter(_violations(result))
    elif isinstance(result, Tuples) and result.tuples:
        title, found = "Critical tuples", map(_tuple, result.tuples)
    else:
        distinct = {frozenset(row.tuple): row.tuple for row in analysis.meters if row.tuple}
        title, found = "Smallest tuples found", map(_tuple, sorted(distinct.values(), key=len))
    return title, list(islice(found, MOST_PLACES))


def _tuple(names: tuple[str, ...]) -> Place:
    return Place(listing(names, 5), f"tuple of {len(names)}", Loss(names))


def _violations(result: object) -> list[Place]:
    if not isinstance(result, Check):
        return []
    return [
        _excess(each, result.scenario)
        if each.excess
        else Place(
            listing(each.lost, 5) or "nothing lost",
            f"branch {each.outage} out" if each.outage else f"tuple of {len(each.lost)}",
            Loss(each.lost, each.outage),
        )
        for each in result.violations[:MOST_PLACES]
    ]


def _excess(found: Violation | Shortfall, scenario: Scenario) -> Place:
    assert found.excess
    label = quantity(found.excess, scenario).removeprefix("the ")
    note = figure(found.excess, found.excess.figure, scenario)
    if found.excess.of != "detect":
        note += f" {after(found.lost, found.outage)}"
    buses, advice = (found.buses, found.advice) if isinstance(found, Shortfall) else ((), "")
    return Place(label, note, Loss(found.lost, found.outage), buses, advice, blinds=False)


def _shortfalls(result: Design | Check) -> Iterator[Place]:
    for each in result.shortfalls:
        label = f"{'Bus' if len(each.buses) == 1 else 'Buses'} {listing(each.buses, 5)}"
        loss = Loss(each.lost, each.outage)
        dark = Place(label, f"k = {each.best_k} at best", loss, each.buses, each.advice)
        yield _excess(each, result.scenario) if each.excess else dark


def _islands(islands: tuple[Buses, ...]) -> Iterator[Place]:
    for buses in sorted(islands, key=len):
        yield Place(listing(buses, 5), count(len(buses), "bus"), Loss(()), buses)
