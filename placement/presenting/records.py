"""A result as one table of records, for programs and spreadsheets."""

from collections.abc import Callable, Sequence
from typing import Any

from placement.model.meters import rows_by_name
from placement.presenting.cost_words import added_bound, dearest_first
from placement.presenting.limits import asked, confidence_in
from placement.presenting.tables import Cell, Table
from placement.presenting.words import exact
from placement.results import (
    Analysis,
    BadData,
    Check,
    Comparison,
    Design,
    Names,
    Result,
    Step,
    Substation,
    Tuples,
)
from placement.scenario import Meter, sigmas_for


def records(result: Result) -> Table:
    """One row for each meter, violation, tuple or design, with columns named as in the JSON."""
    return _RECORDS[type(result)](result)


def index_records(result: Analysis) -> Table:
    header = ["number", "name", "at", "index", "lower_bound", "proved", "importance", "tuple"]
    rows: list[list[Cell]] = [
        [*_identity(r.meter), r.index, r.lower_bound, r.proved, r.importance, r.tuple]
        for r in result.meters
    ]
    if result.method == "mincut":
        header.append("cut_size")
        rows = [[*row, r.cut_size] for row, r in zip(rows, result.meters, strict=True)]
    errors = [result.bad_data.get(r.meter.name, BadData(None, None)) for r in result.meters]
    rows = [[*row, e.detect, e.mistaken_for] for row, e in zip(rows, errors, strict=True)]
    table = Table("Meters", [*header, "detect", "mistaken_for"], rows)
    return _with_hides(table, [r.hides if r.tuple else None for r in result.meters], result)


def _with_hides(table: Table, hides: Sequence[Cell], result: Result) -> Table:
    return table.with_column("hides", hides) if result.scenario.model != "dc" else table


def _identity(meter: Meter) -> tuple[int, str, str]:
    return meter.number, meter.name, meter.at


def violation_records(result: Check) -> Table:
    rows = [
        (len(each.lost), each.requirement.of, each.requirement.k, each.outage, each.lost)
        for each in result.violations
    ]
    table = Table(
        "Losses that the set does not survive", ("size", "of", "k", "outage", "lost"), rows
    )
    table = _with_hides(table, [each.hides for each in result.violations], result)
    found, excesses = result.violations, [each.excess for each in result.violations]
    if any(excesses):
        table = table.with_column("breaks", [e.of if e else None for e in excesses])
        table = table.with_column("at", [str(e.at) if e else None for e in excesses])
        table = table.with_column("figure", [e.figure if e else None for e in excesses])
        table = table.with_column("limit", [e.limit if e else None for e in excesses])
    return table.with_used(
        confidence=[e.confidence if e else None for e in excesses],
        condition=[each.condition for each in found],
        dark_power=[each.dark_power for each in found],
        dark=[each.dark for each in found],
    )


def tuple_records(result: Tuples) -> Table:
    table = Table("Critical tuples", ("size", "tuple"), [(len(t), t) for t in result.tuples])
    return _with_hides(table, result.hides, result)


def meter_statuses(result: Design) -> list[tuple[Meter, str]]:
    """The final set and the meters that go, by number: each kept, added or removed."""
    added, removed = set(result.added), set(result.removed)
    meters = [(meter, "added" if meter.name in added else "kept") for meter in result.meters]
    meters += [(meter, "removed") for meter in result.scenario.meters if meter.name in removed]
    return sorted(meters, key=lambda pair: pair[0].number)


def hardened_meters(result: Design) -> set[str]:
    """The names of the meters that it hardens, by themselves or with their unit."""
    return meters_named(result.meters, result.hardened)


def meters_named(meters: Sequence[Meter], names: Sequence[str]) -> set[str]:
    """The names of the meters that these names of meters and units stand for."""
    rows = rows_by_name(meters) if names else {}
    return {meters[row].name for name in names for row in rows.get(name, ())}


def steps_by_meter(result: Design) -> dict[str, Step]:
    """The step that adds or drops each meter, or else the one that hardens it."""
    steps = sorted(result.steps, key=lambda step: step.action != "harden")
    return {name: step for step in steps for name in step.meters}


def _meters(result: Design) -> Table:
    rows = [
        (*_identity(meter), status, exact(meter.cost), meter.unit, meter.protected)
        for meter, status in meter_statuses(result)
    ]
    table = Table("Meters", ("number", "name", "at", "status", "cost", "unit", "protected"), rows)
    names = [row[1] for row in rows]
    if result.stages:
        stage = {name: step.stage for name, step in steps_by_meter(result).items()}
        table = table.with_column("stage", [stage.get(name) for name in names])
    if hardened := hardened_meters(result):
        table = table.with_column("hardened", [name in hardened for name in names])
    return table


def devices_by_substation(result: Design) -> dict[Substation, Names]:
    """What each gets: single meters, and units that are bought whole, such as smart meters."""
    device = {name: step.name for name, step in steps_by_meter(result).items()}
    return {
        each: tuple(dict.fromkeys(device.get(name, name) for name in each.added))
        for each in result.substations
    }


def substation_records(result: Design) -> Table:
    """The dearest first. A target with a confidence also gets its errors in those terms."""
    found, scenario, devices = dearest_first(result), result.scenario, devices_by_substation(result)
    rows = [(s.name, len(s.buses), len(devices[s]), exact(s.added_cost)) for s in found]
    table = Table("Substations", ("substation", "bus_count", "devices_added", "added_cost"), rows)
    for of in ("flow", "voltage", "loading"):
        figures, confidence = [getattr(each, of) for each in found], confidence_in(of, scenario)
        table = table.with_used(**{f"{of}_sd": figures})
        if confidence and of in asked(scenario):
            errors = [x and x * sigmas_for(confidence) for x in figures]
            table = table.with_used(**{f"{of}_error_at_{100 * confidence:g}%": errors})
    return table


def design_records(result: Comparison) -> Table:
    columns: dict[str, Callable[[Design], Cell]] = {
        "name": lambda d: d.name,
        "met": lambda d: d.met,
        "k": lambda d: d.k,
        "proved": lambda d: d.proved,
        "cost": lambda d: exact(d.cost),
        "added_cost": lambda d: exact(d.added_cost),
        "lower_bound": lambda d: None if d.lower_bound is None else exact(d.lower_bound),
        "gap": lambda d: d.gap,
        "meters": lambda d: len(d.meters),
        "added": lambda d: len(d.added),
        "removed": lambda d: len(d.removed),
        "weak_meters": lambda d: d.weak_meters,
        "worst_sd": lambda d: d.quality.worst if d.quality else None,
        "mean_sd": lambda d: d.quality.mean if d.quality else None,
        "seconds": lambda d: round(d.seconds, 2),
        "stop": lambda d: d.stop.value,
        "flow": lambda d: d.quality.flow if d.quality else None,
        "flow_after_loss": lambda d: d.quality.flow_after_loss if d.quality else None,
        "detect": lambda d: d.quality.detect if d.quality else None,
    }
    if any(design.best for design in result.designs):
        columns["deviation"] = lambda d: d.best.deviation if d.best else None
        columns["deviation_bound"] = lambda d: d.best.lower_bound if d.best else None
    columns["added_bound"] = lambda d: (
        None if (x := added_bound(d)) is None or not d.met else exact(x)
    )
    columns["added_gap"] = lambda d: d.added_gap
    rows = [[cell(design) for cell in columns.values()] for design in result.designs]
    figures = {
        name: [getattr(d.quality, name, None) for d in result.designs]
        for name in ("voltage", "voltage_after_loss", "loading", "loading_after_loss")
    }
    table = Table("Designs", list(columns), rows).with_used(**figures)
    return table.with_used(hardened=[len(d.hardened) or None for d in result.designs])


_RECORDS: dict[type, Callable[[Any], Table]] = {
    Analysis: index_records,
    Check: violation_records,
    Tuples: tuple_records,
    Design: _meters,
    Comparison: design_records,
}
