"""A result as the tables that are worth reading."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from placement.model.figures import power
from placement.presenting.explain import Explained
from placement.presenting.precision_words import figure, quantity
from placement.presenting.records import (
    design_records,
    index_records,
    tuple_records,
    violation_records,
)
from placement.presenting.tables import Cell, Table
from placement.presenting.verdict import outcome, unbreakable
from placement.presenting.words import bus_label, deviation, exact, percent, place_name
from placement.results import (
    Analysis,
    Buses,
    Check,
    Comparison,
    Design,
    Result,
    Shortfall,
    Step,
    Tuples,
    Violation,
)
from placement.scenario import Meter, Scenario


def findings(result: Result, explained: Explained | None = None) -> list[Table]:
    """The tables that are worth reading, most urgent rows first."""
    tables = [*_findings(result), _blind_spots(explained or {}, result.scenario)]
    return [table.without() for table in tables if table.rows]


def _findings(result: Result) -> Iterator[Table]:
    match result:
        case Analysis() | Check() | Tuples() if not result.observable:
            yield _islands(result.islands, result.scenario)
        case Analysis():
            yield _weakest_first(result)
        case Check():
            plain = len(result.scenario.target) == 1 and result.scenario.target[0].of == "meters"
            blinding = replace(
                result, violations=tuple(v for v in result.violations if not v.excess)
            )
            yield violation_records(blinding).without(*(("of", "k") if plain else ()))
            yield _limits_passed("Limits that it passes", result.violations, result.scenario)
            yield from _shortfalls(result)
        case Tuples():
            rows = [(len(group), group) for group in result.critical_sets]
            key = (
                "Any two members of a critical set are a tuple, so a bad one cannot be picked out."
            )
            yield Table("Critical sets", ("size", result.of), rows, key)
            yield tuple_records(result)
        case Design():
            yield from _shortfalls(result)
            yield _steps(result)
        case Comparison():
            yield _side_by_side(result)


def _named(buses: Buses, scenario: Scenario) -> Buses:
    return tuple(bus_label(bus, scenario) for bus in buses) if scenario.network.bus_names else buses


def _islands(islands: tuple[Buses, ...], scenario: Scenario) -> Table:
    rows = [(len(buses), _named(buses, scenario)) for buses in sorted(islands, key=len)]
    return Table("Observable islands, smallest first", ("size", "buses"), rows)


def _weakest_first(result: Analysis) -> Table:
    order = sorted(result.meters, key=lambda r: (r.index is None, r.index, -r.importance))
    table = index_records(replace(result, meters=tuple(order)))
    needless = {
        "at": all(r.meter.name == r.meter.at for r in order),
        "lower_bound": all(r.lower_bound == r.index for r in order),
    }
    table = table.without(*(name for name, drop in needless.items() if drop))
    header = [name.replace("_", " ") for name in table.header]
    key = "detect: the least error that shows, in sigmas. mistaken for: who may be blamed for it."
    return _with_places(
        Table("Meters, weakest first", header, table.rows, key),
        [r.meter for r in order],
        result.scenario,
    )


def _with_places(table: Table, meters: Sequence[Meter | None], scenario: Scenario) -> Table:
    """A column after the name, with what the network file calls each meter's place."""
    at = table.header.index("name") + 1
    places = (place_name(meter, scenario) if meter else None for meter in meters)
    rows = [(*row[:at], place, *row[at:]) for row, place in zip(table.rows, places, strict=True)]
    return replace(table, header=(*table.header[:at], "place", *table.header[at:]), rows=rows)


def _shortfalls(result: Check | Design) -> Iterator[Table]:
    header = ("buses", "best k", "outage", "dark after losing", "what would help")
    dark = (each for each in result.shortfalls if not each.excess)
    rows = [(_named(s.buses, result.scenario), s.best_k, s.outage, s.lost, s.advice) for s in dark]
    yield Table("Places that cannot reach the target", header, rows)
    yield _limits_passed(
        "Limits out of reach, with the best figure possible", result.shortfalls, result.scenario
    )


def _steps(result: Design) -> Table:
    scenario, steps = result.scenario, result.steps
    grows = any(step.observed not in (None, scenario.network.grid.bus_count) for step in steps)
    columns: dict[str, Callable[[Step], Cell]] = {
        "stage": lambda s: s.stage,
        "action": lambda s: s.action,
        "name": lambda s: s.name,
        "meters": lambda s: None if s.meters == (s.name,) else len(s.meters),
        "cost": lambda s: exact(s.cost),
        "spent": lambda s: exact(s.spent) if result.added else None,
        "observed": lambda s: s.observed if grows else None,
        "flows within": lambda s: None if s.flow is None else power(s.flow, scenario.network),
        "reason": lambda s: s.reason,
    }
    rows = [[n, *(cell(step) for cell in columns.values())] for n, step in enumerate(steps, 1)]
    figures = any(step.flow is not None for step in steps)
    key = "flows within: the worst standard deviation with nothing lost." * figures
    table = Table("Steps, in order", ("step", *columns), rows, key)
    known = {meter.name: meter for meter in (*scenario.meters, *scenario.candidates)}
    return _with_places(table, [known.get(step.meters[0]) for step in steps], scenario)


def _side_by_side(result: Comparison) -> Table:
    """The records, less the columns that a terminal has no room for."""
    table = design_records(result)
    rows = [dict(zip(table.header, row, strict=True)) for row in table.rows]
    for row, design in zip(rows, result.designs, strict=True):
        row["k"] = "any" if unbreakable(design) else design.k
        gap = (design.best or design).gap
        row["gap"] = None if gap is None else percent(gap)
        for name in ("deviation", "deviation_bound"):
            if design.best and isinstance(x := row[name], float):
                row[name] = deviation(design.best.of, x, design.scenario)
        for name in ("flow", "flow_after_loss"):
            row[name] = (
                isinstance(x := row[name], float) and power(x, design.scenario.network)
            ) or None
        if design.quality and not design.quality.every_loss_tried:
            row["flow_after_loss"] = f">= {row['flow_after_loss']}"
        row["seconds"] = row.pop("seconds")
        if not design.met:  # Its figures are those of the installed set.
            row.update(dict.fromkeys(row.keys() - {"name", "seconds"}))
        row["met"] = outcome(design)
    names = {"met": "target", "weak_meters": "weak", "worst_sd": "angle"}
    names |= {"flow_after_loss": "after loss", "seconds": "time", "deviation_bound": "at best"}
    header = [names.get(name, name.replace("_", " ")) for name in next(iter(rows), ())]
    key = (
        "weak: meters in a tuple of k or fewer. "
        "angle (in degrees), flow, after loss: the worst standard deviations. "
        "detect: the least error that shows, in sigmas. time: in seconds."
    )
    needless = ["added cost", "lower bound", "meters", "stop", "mean sd"]
    if "deviation" in header:
        needless += ["flow", "after loss", "removed"]
        key = key.replace("flow, after loss", "deviation") + " at best: a bound on the deviation."
    needless += ["proved"] if all(d.proved == "actual" for d in result.designs if d.met) else []
    return Table("Designs", header, [list(row.values()) for row in rows], key).without(*needless)


def _blind_spots(explained: Explained, scenario: Scenario) -> Table:
    rows = [
        (
            loss.outage,
            loss.names,
            _named(spot.dark, scenario),
            tuple(f"{bus}: {angle:+.3g}" for bus, angle in spot.shift.items()),
        )
        for loss, spot in explained.items()
    ]
    header = ("outage", "lost", "buses that go dark", "angle shift that only they see")
    return Table("Blind spots", header, rows)


def _limits_passed(title: str, found: Sequence[Violation | Shortfall], scenario: Scenario) -> Table:
    rows = []
    for each in found:
        if excess := each.excess:
            lost = None if excess.of == "detect" else each.lost
            figures = (figure(excess, x, scenario) for x in (excess.figure, excess.limit))
            advice = each.advice if isinstance(each, Shortfall) else None
            rows.append((quantity(excess, scenario), *figures, each.outage, lost, advice))
    header = ("what", "figure", "limit", "outage", "after losing", "what would help")
    return Table(title, header, rows)


def ignored(result: Result) -> Table:
    """Everything in the input that takes no part, grouped by its reason."""
    groups = defaultdict(list)
    for item in result.scenario.ignored:
        groups[item.kind, item.reason].append(item.name)
    rows = [(kind, reason, tuple(names)) for (kind, reason), names in groups.items()]
    return Table("Ignored in the input", ("kind", "reason", "names"), rows)
