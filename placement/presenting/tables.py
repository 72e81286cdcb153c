"""A result as tables: one of records for programs and spreadsheets, and several for reading."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from placement.presenting.explain import Explained
from placement.presenting.verdict import outcome
from placement.presenting.words import exact, listing, number, percent
from placement.results import (
    Analysis,
    Buses,
    Check,
    Comparison,
    Design,
    Result,
    Shortfall,
    Tuples,
)
from placement.scenario import Meter

if TYPE_CHECKING:
    from pandas import DataFrame

Cell = str | int | float | bool | tuple[object, ...] | None


@dataclass(frozen=True)
class Table:
    """`key` explains the columns that do not explain themselves."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    key: str = ""

    def numeric(self) -> list[bool]:
        """Which columns hold numbers, and so align to the right."""
        return [
            name == "gap" or any(type(row[i]) in (int, float) for row in self.rows)
            for i, name in enumerate(self.header)
        ]

    def without(self, *names: str) -> "Table":
        """Leave out these columns, and those that are empty throughout."""
        keep = [
            i
            for i, name in enumerate(self.header)
            if name not in names and any(row[i] is not None for row in self.rows)
        ]
        rows = [[row[i] for i in keep] for row in self.rows]
        return replace(self, header=[self.header[i] for i in keep], rows=rows)

    def to_frame(self) -> "DataFrame":
        try:
            import pandas as pd
        except ImportError as error:
            raise ImportError("A data frame needs pandas: pip install pandas") from error
        return pd.DataFrame(list(self.rows), columns=list(self.header)).convert_dtypes()

    def flat_rows(self) -> list[list[Any]]:
        """The rows with each list as one text, for a spreadsheet."""
        return [
            [listing(cell, None) if isinstance(cell, tuple) else cell for cell in row]
            for row in self.rows
        ]


def cell_text(cell: Cell, most: int | None = None) -> str:
    """A cell for reading, with lists cut to about `most` items."""
    if cell is None:
        return "-"
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    if isinstance(cell, tuple):
        return listing(cell, most) or "-"
    return number(cell).replace(",", "") if isinstance(cell, int | float) else cell


def records(result: Result) -> Table:
    """One row for each meter, violation, tuple or design, with columns named as in the JSON."""
    return _RECORDS[type(result)](result)


def _indices(result: Analysis) -> Table:
    header = ["number", "name", "at", "index", "lower_bound", "proved", "importance", "tuple"]
    rows: list[list[Cell]] = [
        [*_identity(r.meter), r.index, r.lower_bound, r.proved, r.importance, r.tuple]
        for r in result.meters
    ]
    if result.method == "mincut":
        header.append("cut_size")
        rows = [[*row, r.cut_size] for row, r in zip(rows, result.meters, strict=True)]
    return Table("Meters", header, rows)


def _identity(meter: Meter) -> tuple[int, str, str]:
    return meter.number, meter.name, meter.at


def _violations(result: Check) -> Table:
    rows = [
        (len(each.lost), each.requirement.of, each.requirement.k, each.outage, each.lost)
        for each in result.violations
    ]
    return Table(
        "Losses that the set does not survive", ("size", "of", "k", "outage", "lost"), rows
    )


def _tuples(result: Tuples) -> Table:
    return Table("Critical tuples", ("size", "tuple"), [(len(t), t) for t in result.tuples])


def meter_statuses(result: Design) -> list[tuple[Meter, str]]:
    """The final set and the meters that go, by number: each kept, added or removed."""
    added, removed = set(result.added), set(result.removed)
    meters = [(meter, "added" if meter.name in added else "kept") for meter in result.meters]
    meters += [(meter, "removed") for meter in result.scenario.meters if meter.name in removed]
    return sorted(meters, key=lambda pair: pair[0].number)


def _meters(result: Design) -> Table:
    rows = [
        (*_identity(meter), status, exact(meter.cost), meter.unit, meter.protected)
        for meter, status in meter_statuses(result)
    ]
    return Table("Meters", ("number", "name", "at", "status", "cost", "unit", "protected"), rows)


def _designs(result: Comparison) -> Table:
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
    }
    rows = [[cell(design) for cell in columns.values()] for design in result.designs]
    return Table("Designs", list(columns), rows)


_RECORDS: dict[type, Callable[[Any], Table]] = {
    Analysis: _indices,
    Check: _violations,
    Tuples: _tuples,
    Design: _meters,
    Comparison: _designs,
}


def findings(result: Result, explained: Explained | None = None) -> list[Table]:
    """The tables that are worth reading, most urgent rows first."""
    tables = [*_findings(result), _blind_spots(explained or {})]
    return [table.without() for table in tables if table.rows]


def _findings(result: Result) -> Iterator[Table]:
    match result:
        case Analysis() | Check() | Tuples() if not result.observable:
            yield _islands(result.islands)
        case Analysis():
            yield _weakest_first(result)
        case Check():
            plain = len(result.scenario.target) == 1 and result.scenario.target[0].of == "meters"
            yield _violations(result).without(*(("of", "k") if plain else ()))
            yield _shortfalls(result.shortfalls)
        case Tuples():
            rows = [(len(group), group) for group in result.critical_sets]
            key = (
                "Any two members of a critical set are a tuple, so a bad one cannot be picked out."
            )
            yield Table("Critical sets", ("size", result.of), rows, key)
            yield _tuples(result)
        case Design():
            yield _shortfalls(result.shortfalls)
            yield _changes(result)
            yield _steps(result)
        case Comparison():
            yield _side_by_side(result)


def _islands(islands: tuple[Buses, ...]) -> Table:
    rows = [(len(buses), buses) for buses in sorted(islands, key=len)]
    return Table("Observable islands, smallest first", ("size", "buses"), rows)


def _weakest_first(result: Analysis) -> Table:
    order = sorted(result.meters, key=lambda r: (r.index is None, r.index, -r.importance))
    table = _indices(replace(result, meters=tuple(order)))
    needless = {
        "at": all(r.meter.name == r.meter.at for r in order),
        "lower_bound": all(r.lower_bound == r.index for r in order),
    }
    table = table.without(*(name for name, drop in needless.items() if drop))
    header = [name.replace("_", " ") for name in table.header]
    return Table("Meters, weakest first", header, table.rows)


def _shortfalls(shortfalls: tuple[Shortfall, ...]) -> Table:
    header = ("buses", "best k", "outage", "dark after losing", "what would help")
    rows = [(s.buses, s.best_k, s.outage, s.lost, s.advice) for s in shortfalls]
    return Table("Places that cannot reach the target", header, rows)


def _changes(result: Design) -> Table:
    """Needed only if the steps do not tell: removal starts from all the candidates."""
    stepped = {name for step in result.steps for name in step.meters}
    changes = {"add": result.added, "remove": result.removed}
    rows = [(action, len(names), names) for action, names in changes.items() if names]
    told = stepped.issuperset(result.added + result.removed)
    return Table(
        "Changes to the installed set", ("action", "count", "meters"), [] if told else rows
    )


def _steps(result: Design) -> Table:
    rows = [
        (
            i,
            s.action,
            s.name,
            None if s.meters == (s.name,) else len(s.meters),
            exact(s.cost),
            s.reason,
        )
        for i, s in enumerate(result.steps, 1)
    ]
    dropped = {name for step in result.steps if step.action == "drop" for name in step.meters}
    key = "The search started from every candidate, so a drop may be of one that is not installed."
    header = ("step", "action", "name", "meters", "cost", "reason")
    return Table("Steps, in order", header, rows, key if dropped - set(result.removed) else "")


def _side_by_side(result: Comparison) -> Table:
    """The records, less the columns that a terminal has no room for."""
    table = _designs(result)
    rows = [dict(zip(table.header, row, strict=True)) for row in table.rows]
    for row, design in zip(rows, result.designs, strict=True):
        row["gap"] = None if design.gap is None else percent(design.gap)
        if not design.met:  # Its figures are those of the installed set.
            row.update(dict.fromkeys(row.keys() - {"name", "seconds"}))
        row["met"] = outcome(design)
    names = {"met": "target", "weak_meters": "weak", "worst_sd": "worst", "mean_sd": "mean"}
    names["seconds"] = "time"
    header = [names.get(name, name.replace("_", " ")) for name in table.header]
    key = (
        "weak: meters in a tuple of k or fewer. "
        "worst, mean: standard deviation of the angles, in degrees. time: in seconds."
    )
    needless = ["added cost", "lower bound", "meters", "stop"]
    needless += ["proved"] if all(d.proved == "actual" for d in result.designs if d.met) else []
    return Table("Designs", header, [list(row.values()) for row in rows], key).without(*needless)


def _blind_spots(explained: Explained) -> Table:
    rows = [
        (
            loss.outage,
            loss.names,
            spot.dark,
            tuple(f"{bus}: {angle:+.3g}" for bus, angle in spot.shift.items()),
        )
        for loss, spot in explained.items()
    ]
    header = ("outage", "lost", "buses that go dark", "angle shift that only they see")
    return Table("Blind spots", header, rows)


def ignored(result: Result) -> Table:
    """Everything in the input that takes no part, grouped by its reason."""
    groups = defaultdict(list)
    for item in result.scenario.ignored:
        groups[item.kind, item.reason].append(item.name)
    rows = [(kind, reason, tuple(names)) for (kind, reason), names in groups.items()]
    return Table("Ignored in the input", ("kind", "reason", "names"), rows)


def warnings(result: Result) -> list[str]:
    """Those of the input and of the result, and in a comparison each design's as well."""
    shared = list(dict.fromkeys((*result.scenario.warnings, *result.warnings)))
    found = list(shared)
    for design in result.designs if isinstance(result, Comparison) else ():
        new = [text for text in warnings(design) if not any(text in old for old in shared)]
        found += [f"{design.name}: {text}" for text in new]
    return found
