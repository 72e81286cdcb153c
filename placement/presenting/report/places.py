"""The places in the grid that a result asks its reader to look at."""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from placement.presenting.explain import Loss
from placement.presenting.report.survey import Survey
from placement.presenting.words import count, listing
from placement.results import Buses, Check, Design, Tuples

MOST_PLACES = 200


class Place(NamedTuple):
    """A loss to light up. `buses` are those that it darkens, if the result already says."""

    label: str
    note: str
    loss: Loss
    buses: Buses | None = None
    advice: str = ""


def places(survey: Survey) -> tuple[str, list[Place]]:
    """A heading, and the most urgent places."""
    result, after = survey.design or survey.result, survey.after
    if isinstance(result, Design | Check) and result.shortfalls and not _violations(result):
        title, found = "Places that fall short", _shortfalls(result)
    elif not after.observable:
        title, found = "Observable islands", _islands(after.islands)
    elif _violations(result):
        title, found = "Losses that it does not survive", iter(_violations(result))
    elif isinstance(result, Tuples) and result.tuples:
        title, found = "Critical tuples", map(_tuple, result.tuples)
    else:
        distinct = {frozenset(row.tuple): row.tuple for row in after.meters if row.tuple}
        title, found = "Smallest tuples found", map(_tuple, sorted(distinct.values(), key=len))
    return title, list(islice(found, MOST_PLACES))


def _tuple(names: tuple[str, ...]) -> Place:
    return Place(listing(names, 5), f"tuple of {len(names)}", Loss(names))


def _violations(result: object) -> list[Place]:
    return [
        Place(
            listing(each.lost, 5) or "nothing lost",
            f"branch {each.outage} out" if each.outage else f"tuple of {len(each.lost)}",
            Loss(each.lost, each.outage),
        )
        for each in (result.violations[:MOST_PLACES] if isinstance(result, Check) else ())
    ]


def _shortfalls(result: Design | Check) -> Iterator[Place]:
    for each in result.shortfalls:
        label = f"{'Bus' if len(each.buses) == 1 else 'Buses'} {listing(each.buses, 5)}"
        loss = Loss(each.lost, each.outage)
        yield Place(label, f"k = {each.best_k} at best", loss, each.buses, each.advice)


def _islands(islands: tuple[Buses, ...]) -> Iterator[Place]:
    for buses in sorted(islands, key=len):
        yield Place(listing(buses, 5), count(len(buses), "bus"), Loss(()), buses)
