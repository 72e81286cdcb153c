"""The grid as geometry: buses, branches, and a mark for each meter."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from placement.model.meters import rows_by_name
from placement.presenting.report.layout import is_mapped, layout
from placement.presenting.report.places import places
from placement.presenting.report.shades import size_of
from placement.presenting.report.survey import Survey
from placement.scenario import Meter, Scenario

MOST_BUSES = 3000
"""A larger grid is drawn only around its weak places."""
MOST_BUSES_WITHOUT_TUPLES = 30_000
NEIGHBOURHOOD_BUSES = 1000
STUB = 0.3
"""How far a meter stands from its bus."""


class Mark(NamedTuple):
    meter: Meter
    status: str
    point: complex


@dataclass(frozen=True)
class Diagram:
    """Buses and branches go by their number in the grid.

    Attributes:
        branches: the points that each passes through, starting at its from bus.
        mapped: whether the places are the network file's own.
    """

    buses: dict[int, complex]
    branches: dict[int, list[complex]]
    marks: list[Mark]
    mapped: bool


@lru_cache(1)
def diagram(survey: Survey) -> Diagram:
    network = survey.scenario.network
    grid = network.grid
    most = MOST_BUSES if survey.by_index else MOST_BUSES_WITHOUT_TUPLES
    shown = _weak_buses(survey) if grid.bus_count > most else list(range(grid.bus_count))
    local = np.full(grid.bus_count, -1)
    local[shown] = np.arange(len(shown))
    ends = local[np.array([grid.from_bus, grid.to_bus])]
    inside = np.flatnonzero((ends >= 0).all(axis=0))
    given = {
        i: network.coordinates[bus] for i, bus in enumerate(shown) if bus in network.coordinates
    }
    points = layout(len(shown), ends[:, inside], given, survey.scenario.seed)
    buses = dict(zip(shown, points.tolist(), strict=True))
    pairs = {b: (int(grid.from_bus[b]), int(grid.to_bus[b])) for b in inside.tolist()}
    branches = dict(_routes(pairs, buses))
    marks = list(_marks(survey.meters, buses, pairs, branches))
    if not survey.by_index:
        marks = _as_devices(marks, survey.scenario)
    return Diagram(buses, branches, marks, is_mapped(len(shown), given))


def _as_devices(marks: list[Mark], scenario: Scenario) -> list[Mark]:
    """A unit that is bought whole, such as a smart meter, has one mark at its bus."""
    points: dict[tuple[str, int], complex] = {}

    def moved(mark: Mark) -> Mark:
        unit = scenario.units.get(mark.meter.unit or "")
        if not (unit and unit.whole) or mark.meter.branch >= 0:
            return mark
        return mark._replace(point=points.setdefault((unit.name, mark.meter.bus), mark.point))

    return list(map(moved, marks))


def _weak_buses(survey: Survey) -> list[int]:
    """Two steps around each of the most urgent buses, until there are enough."""
    grid = survey.scenario.network.grid
    chosen: set[int] = set()
    for bus in _by_urgency(survey):
        ring = {bus}
        for _ in range(2):
            ring |= {n for inner in ring for n in sorted(grid.graph.neighbors(inner))[:30]}
        chosen |= ring
        if len(chosen) >= NEIGHBOURHOOD_BUSES:
            break
    return sorted(chosen or {0})


def _by_urgency(survey: Survey) -> Iterator[int]:
    number = {bus: i for i, bus in enumerate(survey.scenario.network.grid.buses)}
    meters = [meter for meter, _ in survey.meters]
    stands_at = {
        name: meters[rows[-1]].bus
        for name, rows in rows_by_name(meters, survey.scenario.groups).items()
        if rows
    }
    for place in places(survey)[1]:
        yield from (stands_at[name] for name in place.loss.names if name in stands_at)
        yield from (number[bus] for bus in (place.buses or place.around)[:10] if bus in number)
    weak = (row for row in survey.rows.values() if size_of(row))
    yield from (row.meter.bus for row in sorted(weak, key=lambda row: size_of(row) or 0))


def _routes(
    pairs: dict[int, tuple[int, int]], buses: dict[int, complex]
) -> Iterator[tuple[int, list[complex]]]:
    """Straight lines, but parallel branches bow apart."""
    bundles = defaultdict(list)
    for branch, pair in pairs.items():
        bundles[min(pair), max(pair)].append(branch)
    for (low, high), bundle in bundles.items():
        across = 1j * (buses[high] - buses[low])
        across *= min(0.2, 0.6 / len(bundle)) / max(1.0, abs(across))
        for i, branch in enumerate(bundle):
            a, b = (buses[bus] for bus in pairs[branch])
            bow = across * (i - (len(bundle) - 1) / 2)
            step = _stub(a, b) * 0.6
            yield branch, [a, a + step + bow, b - step + bow, b] if bow else [a, b]


def _stub(start: complex, towards: complex) -> complex:
    """The way from a bus to a meter on a line."""
    return (towards - start) * min(0.33, 1.2 * STUB / (abs(towards - start) or 1))


def _marks(
    meters: list[tuple[Meter, str]],
    buses: dict[int, complex],
    pairs: dict[int, tuple[int, int]],
    branches: dict[int, list[complex]],
) -> Iterator[Mark]:
    """A flow sits on its branch near its own end. Others stand off the bus, where there is room."""
    headings = defaultdict(list)
    for a, b in pairs.values():
        headings[a].append(float(np.angle(buses[b] - buses[a])))
        headings[b].append(float(np.angle(buses[a] - buses[b])))
    seen: Counter[tuple[int, int]] = Counter()
    for meter, status in meters:
        if meter.bus not in buses:
            continue
        start = buses[meter.bus]
        if meter.branch in branches:
            route = branches[meter.branch][:: 1 if pairs[meter.branch][0] == meter.bus else -1]
            step = _stub(start, route[-1])
            bow = route[1] - start - 0.6 * step if len(route) > 2 else 0
            point = start + bow + step * (1 + 0.45 * seen[meter.branch, meter.bus])
            seen[meter.branch, meter.bus] += 1
        else:
            headings[meter.bus].append(heading := _widest_gap(headings[meter.bus]))
            point = start + STUB * complex(np.exp(1j * heading))
        yield Mark(meter, status, point)


def _widest_gap(headings: list[float]) -> float:
    if not headings:
        return np.pi / 2
    around = sorted(heading % (2 * np.pi) for heading in headings)
    gaps = zip(around, [*around[1:], around[0] + 2 * np.pi], strict=True)
    start, end = max(gaps, key=lambda gap: gap[1] - gap[0])
    return (start + end) / 2
