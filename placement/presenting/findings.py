"""A result as the tables that are worth reading."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

from placement.model.figures import power
from placement.presenting.cost_words import added_bound, dearest_first, gap_of
from placement.presenting.explain import Explained
from placement.presenting.limits import (
    asked,
    confidence_in,
    error,
    error_key,
    figure_of,
    permits_losses,
    precision_alone,
)
from placement.presenting.precision_words import figure, quantity
from placement.presenting.records import (
    devices_by_substation,
    index_records,
    tuple_records,
)
from placement.presenting.tables import Cell, Table
from placement.presenting.verdict import outcome, unbreakable
from placement.presenting.words import NOUNS, bus_label, exact, how_often, percent, place_name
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
from placement.scenario import Estimate, Meter, Scenario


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
            yield _blinding(result)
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
            yield _substations(result)
            yield _steps(result)
        case Comparison():
            yield _side_by_side(result)


def _named(buses: Buses, scenario: Scenario) -> Buses:
    return tuple(bus_label(bus, scenario) for bus in buses) if scenario.network.bus_names else buses


def _islands(islands: tuple[Buses, ...], scenario: Scenario) -> Table:
    rows = [(len(buses), _named(buses, scenario)) for buses in sorted(islands, key=len)]
    return Table("Observable islands, smallest first", ("size", "buses"), rows)


def _blinding(result: Check) -> Table:
    scenario = result.scenario
    plain = len(scenario.target) == 1 and scenario.target[0].of == "meters"
    columns: dict[str, Callable[[Violation], Cell]] = {
        "size": lambda v: len(v.lost),
        "of": lambda v: None if plain else v.requirement.of,
        "k": lambda v: None if plain else v.requirement.k,
        "condition": lambda v: v.condition,
        "outage": lambda v: v.outage,
        "lost": lambda v: v.lost,
        "hides": lambda v: None if scenario.model == "dc" else v.hides,
        "dark power": lambda v: (
            None if v.dark_power is None else power(v.dark_power, scenario.network)
        ),
        "dark buses": lambda v: None if v.dark is None else len(v.dark),
        "which": lambda v: v.dark,
    }
    found = [each for each in result.violations if not each.excess]
    key = "dark power: the load and generation at the dark buses. Each size has its worst first."
    return Table(
        "Losses that the set does not survive",
        list(columns),
        [[cell(each) for cell in columns.values()] for each in found],
        key * any(each.dark_power is not None for each in found),
    )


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
    header = ("buses", "best k", "condition", "outage", "dark after losing", "what would help")
    dark = (each for each in result.shortfalls if not each.excess)
    rows = [
        (_named(s.buses, result.scenario), s.best_k, s.condition, s.outage, s.lost, s.advice)
        for s in dark
    ]
    yield Table("Places that cannot reach the target", header, rows)
    yield _limits_passed(
        "Limits out of reach, with the best figure possible", result.shortfalls, result.scenario
    )


def _substations(result: Design) -> Table:
    scenario = result.scenario
    devices = devices_by_substation(result)
    shown = [of for of in asked(scenario) or ("flow", "voltage") if of != "angle"]
    rows = [
        (
            each.name,
            len(each.buses),
            len(devices[each]),
            exact(each.added_cost),
            *(_error(of, getattr(each, of), scenario) for of in shown),
        )
        for each in (dearest_first(result) if result.met else ())
    ]
    header = ["substation", "buses", "devices added", "added cost", *map(_plural, shown)]
    key = f"{', '.join(map(_plural, shown))}: with nothing lost, {error_key(scenario)}."
    return Table("Substations, dearest first", header, rows, key * bool(shown))


def _plural(of: Estimate) -> str:
    return f"{NOUNS.get(of, of)}s"


def _error(of: Estimate, deviation: float | None, scenario: Scenario) -> str | None:
    return None if deviation is None else error(of, deviation, scenario)


def _steps(result: Design) -> Table:
    scenario, steps = result.scenario, result.steps
    grows = any(step.observed not in (None, scenario.network.grid.bus_count) for step in steps)
    figures = "flow" in (asked(scenario) or ["flow"]) and any(
        s.flow is not None and s.action != "harden" for s in steps
    )
    columns: dict[str, Callable[[Step], Cell]] = {
        "stage": lambda s: s.stage,
        "action": lambda s: s.action,
        "name": lambda s: s.name,
        "meters": lambda s: None if s.meters == (s.name,) else len(s.meters),
        "cost": lambda s: exact(s.cost),
        "spent": lambda s: exact(s.spent) if result.added or result.hardened else None,
        "observed": lambda s: s.observed if grows else None,
        "flows within": lambda s: _error("flow", s.flow, scenario) if figures else None,
        "reason": lambda s: s.reason,
    }
    rows = [[n, *(cell(step) for cell in columns.values())] for n, step in enumerate(steps, 1)]
    often = how_often(confidence_in("flow", scenario))
    worst = "error" if often else "standard deviation"
    key = f"flows within: the worst {worst} with nothing lost{often}." * figures
    table = Table("Steps, in order", ("step", *columns), rows, key)
    known = {meter.name: meter for meter in (*scenario.meters, *scenario.candidates)}
    return _with_places(table, [known.get((*step.meters, "")[0]) for step in steps], scenario)


def _side_by_side(result: Comparison) -> Table:
    """The figures of a design that is not met are those of the installed set, and are left out."""
    columns, keys = _compared(result)
    rows = [
        [
            d.name,
            outcome(d),
            *(cell(d) if d.met else None for cell in columns.values()),
            round(d.seconds, 2),
        ]
        for d in result.designs
    ]
    return Table(
        "Designs",
        ["name", "target", *columns, "time"],
        rows,
        " ".join([*keys, "time: in seconds."]),
    )


def _compared(result: Comparison) -> tuple[dict[str, Callable[[Design], Cell]], list[str]]:
    """The columns that bear on what the designs were asked, and the keys to them."""
    met = [design for design in result.designs if design.met]
    limited = list(dict.fromkeys(of for design in met for of in asked(design.scenario)))
    survives = not all(precision_alone(design.scenario) for design in met)
    columns: dict[str, Callable[[Design], Cell]] = {}
    keys = []
    if survives:
        columns["k"] = lambda d: "any" if unbreakable(d) else d.k
    if any(design.proved != "actual" for design in met):
        columns["proved"] = lambda d: d.proved
    columns["cost"] = lambda d: exact(d.cost)
    if any(0 < design.added_cost != design.cost for design in met):
        columns["new"] = lambda d: exact(d.added_cost)
        columns["bound"] = lambda d: None if d.best or (x := added_bound(d)) is None else exact(x)
        keys.append("new: the added cost, of which the gap is a share. bound: no set adds less.")
    columns["gap"] = lambda d: None if (gap := gap_of(d)) is None else percent(gap)
    columns["added"] = lambda d: len(d.added)
    if any(design.removed for design in met):
        columns["removed"] = lambda d: len(d.removed)
    if any(design.hardened for design in met):
        columns["hardened"] = lambda d: len(d.hardened)
    if survives:
        columns["weak"] = lambda d: d.weak_meters
        keys.append("weak: meters in a tuple of k or fewer.")
    if any(design.best for design in met):
        columns["deviation"] = lambda d: (
            _error(d.best.of, d.best.deviation, d.scenario) if d.best else None
        )
        columns["at best"] = lambda d: (
            _error(d.best.of, d.best.lower_bound, d.scenario) if d.best else None
        )
        keys.append(f"deviation: {error_key(met[0].scenario)}. at best: a bound on them.")
    elif met:
        figures = _figure_columns(limited, any(permits_losses(d.scenario) for d in met))
        columns |= figures
        keys.append(f"{', '.join(figures)}: {error_key(met[0].scenario)}.")
        keys += ["angle: in degrees."] * (not limited)
    if survives or any(r.detect for design in met for r in design.scenario.target):
        columns["detect"] = lambda d: d.quality.detect if d.quality else None
        keys.append("detect: the least error that shows, in sigmas.")
    return columns, keys


def _figure_columns(limited: list[Estimate], losses: bool) -> dict[str, Callable[[Design], Cell]]:
    def cell(of: Estimate, lost: bool, design: Design) -> Cell:
        if design.quality is None:
            return None
        intact, after_loss = figure_of(of, design.quality, design.scenario)
        text = _error(of, after_loss if lost else intact, design.scenario)
        return f">= {text}" if text and lost and not design.quality.every_loss_tried else text

    columns: dict[str, Callable[[Design], Cell]] = {}
    if not limited:
        columns["angle"] = lambda d: d.quality.worst if d.quality else None
    for of in limited or ["flow"]:
        noun = NOUNS.get(of, of)
        columns[noun] = partial(cell, of, False)
        if losses and of != "angle":
            columns[f"{noun} " * (len(limited) > 1) + "after loss"] = partial(cell, of, True)
    return columns


def _blind_spots(explained: Explained, scenario: Scenario) -> Table:
    rows = [
        (
            loss.condition,
            loss.outage,
            loss.names,
            _named(spot.dark, scenario),
            tuple(f"{bus}: {angle:+.3g}" for bus, angle in spot.shift.items()),
        )
        for loss, spot in explained.items()
    ]
    header = ("condition", "outage", "lost", "buses that go dark", "angle shift that only they see")
    return Table("Blind spots", header, rows)


def _limits_passed(title: str, found: Sequence[Violation | Shortfall], scenario: Scenario) -> Table:
    rows = []
    for each in found:
        if excess := each.excess:
            lost = None if excess.of == "detect" else each.lost
            figures = (figure(excess, x, scenario) for x in (excess.figure, excess.limit))
            advice = each.advice if isinstance(each, Shortfall) else None
            where = each.condition, each.outage, lost or None
            rows.append((quantity(excess, scenario), *figures, *where, advice))
    header = ("what", "figure", "limit", "condition", "outage", "after losing", "what would help")
    excesses = [each.excess for each in found if each.excess and each.excess.of != "detect"]
    keys = []
    if any(excess.confidence for excess in excesses):
        keys.append(f"figure: {error_key(scenario)}.")
    if any(excess.of == "loading" for excess in excesses):
        keys.append("A current's is a share of its rating.")
    return Table(title, header, rows, " ".join(keys))


def ignored(result: Result) -> Table:
    """Everything in the input that takes no part, grouped by its reason."""
    groups = defaultdict(list)
    for item in result.scenario.ignored:
        groups[item.kind, item.reason].append(item.name)
    rows = [(kind, len(names), reason, tuple(names)) for (kind, reason), names in groups.items()]
    return Table("Ignored in the input", ("kind", "count", "reason", "names"), rows)
