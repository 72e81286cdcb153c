"""The jobs that look at the installed meters: their indices, their tuples and their target."""

from collections.abc import Iterable, Sequence
from itertools import chain

import numpy as np

import ckt_core
from ckt_core import Metering, Runner
from placement.certificate import Certifier
from placement.designs import grade
from placement.errors import Fault, InputError
from placement.planning import halted
from placement.problem import Problem, failing_units, metering_of
from placement.results import (
    Analysis,
    BlindSpot,
    Buses,
    Check,
    MeterIndex,
    Names,
    Stop,
    Tuples,
    Violation,
)
from placement.scenario import Losses, Method, Scenario
from placement.strength import bus_ids, shortfalls


def analyze(
    scenario: Scenario, method: Method, names: Iterable[str] | None, big_m: float, runner: Runner
) -> Analysis:
    meters, metering = scenario.meters, metering_of(scenario, scenario.meters)
    asked = (
        range(len(meters)) if names is None else sorted(set(_rows(scenario, names, units=False)))
    )
    rows = [
        MeterIndex(meters[row], None, None, "bound", (), 0)
        for row in asked
        if not metering.observable
    ]
    k: int | None = 0
    floor: int | None = 0
    warnings, notes, stop = [], [], Stop.DONE
    if metering.observable:
        found = ckt_core.indices(metering, method, list(asked), big_m=big_m, runner=runner)
        name = np.array([meter.name for meter in meters], object)
        members, start = name[found.tuples.item].tolist(), found.tuples.start.tolist()
        cut = [None] * len(asked) if found.cut_size is None else found.cut_size.tolist()
        columns = (
            found.index.tolist(),
            found.lower_bound.tolist(),
            found.proved,
            found.importance.tolist(),
        )
        rows = [
            MeterIndex(
                meters[row],
                index or None,
                lower or None,
                proved,
                tuple(members[a:b]),
                importance,
                size or None,
            )
            for row, index, lower, proved, importance, size, a, b in zip(
                asked, *columns, cut, start, start[1:], strict=False
            )
        ]
        k = min((row.index for row in rows if row.index), default=None)
        floor = min((row.lower_bound for row in rows if row.lower_bound), default=None)
        if len(asked) < len(meters):  # the others were not looked at, beyond tuples of one and two
            small = ckt_core.breaches(metering, ckt_core.Rule(3), enough=1).found
            floor = len(small[0].meters) if small else 3
            notes.append("k and importance count only the meters that were asked about.")
        warnings = [f"{meters[row].name}: {doubt}." for row, doubt in sorted(found.doubts.items())]
        unproved = sum(row.proved == "bound" for row in rows)
        unfinished = (
            method == "bigm"
            or unproved
            or (method == "milp" and (found.index > found.lower_bound).any())
        )
        if runner.interrupted or (runner.stopped and unfinished and method != "mincut"):
            stop = halted(runner)
        elif unproved and method in ("auto", "structural"):
            notes.append(f"{unproved:,} indices are only bounds. The milp method can close them.")
    return Analysis(
        scenario=scenario,
        stop=stop,
        warnings=tuple(warnings),
        notes=tuple(notes),
        method=method,
        observable=metering.observable,
        k=k,
        k_lower_bound=floor,
        meters=tuple(rows),
        islands=_islands(metering),
    )


def check(scenario: Scenario, runner: Runner) -> Check:
    """Candidates take part only in saying what is possible, and never bring in a clock."""
    clock = any(meter.kind == "angle" for meter in scenario.meters)
    relative = any(requirement.as_possible for requirement in scenario.target)
    candidates = [m for m in scenario.candidates if relative and (clock or m.kind != "angle")]
    problem = Problem(scenario, candidates)
    certifier = Certifier(problem, runner)
    certificate = certifier.certify(problem.installed)
    present = problem.present(problem.installed)
    metering = problem.metering if present.all() else problem.metering.take(np.flatnonzero(present))
    branch_names = scenario.network.branch_names
    return Check(
        scenario=scenario,
        stop=halted(runner) if runner.interrupted or certificate.met is None else Stop.DONE,
        met=certificate.met,
        proved="bound" if certificate.met is None else grade(scenario),
        observable=metering.observable,
        islands=_islands(metering),
        violations=tuple(
            Violation(
                problem.lost_names(b),
                requirement,
                branch_names[b.outage] if b.outage >= 0 else None,
            )
            for requirement, _, b in certificate.failures
            if metering.observable
        ),
        complete=certificate.complete,
        shortfalls=shortfalls(problem, certifier.shortfalls),
    )


def tuples(scenario: Scenario, max_size: int, of: Losses, runner: Runner) -> Tuples:
    metering = metering_of(scenario, scenario.meters)
    names, groups = [meter.name for meter in scenario.meters], None
    if of == "units":
        names, units = failing_units(scenario.meters)
        groups = units.tolist()
    found: list[Names] = []
    complete = True
    if metering.observable:
        try:
            listed = ckt_core.critical_tuples(metering, max_size, groups, runner=runner)
        except ckt_core.TooManyTuplesError as error:
            mend = f"Ask for a size of {max(error.feasible_size, 1)}, or analyze single meters."
            message = f"Listing every tuple up to size {max_size} is out of reach: {error}."
            raise InputError(Fault(message, mend, scenario.name)) from None
        found, complete = [tuple(names[i] for i in t) for t in listed.tuples], listed.complete
    return Tuples(
        scenario=scenario,
        stop=Stop.DONE if complete and not runner.interrupted else halted(runner),
        of=of,
        max_size=max_size,
        observable=metering.observable,
        islands=_islands(metering),
        proved=grade(scenario),
        complete=complete,
        tuples=tuple(found),
        critical=tuple(t[0] for t in found if len(t) == 1),
        critical_sets=_critical_sets([t for t in found if len(t) == 2]),
    )


def blind_spots(
    scenario: Scenario, losses: Iterable[Iterable[str]], outage: str | None
) -> list[BlindSpot]:
    metering, branches = metering_of(scenario, scenario.meters), scenario.network.branch_names
    if outage is not None:
        if outage not in branches:
            raise InputError(
                Fault(f"There is no branch {outage}.", "Name one as in a violation.", scenario.name)
            )
        metering = metering.take(np.arange(metering.size), branches.index(outage))
    losses = [list(lost) for lost in losses]
    rows = _rows_by_name(scenario, chain(*losses), units=True)
    failed = [
        [r for name in lost for r in rows[name] if not metering.protected[r]] for lost in losses
    ]
    spots = []
    for shift, dark in ckt_core.blind_spots(metering, failed):
        buses = bus_ids(metering, dark.tolist())
        spots.append(BlindSpot(dict(zip(buses, shift[dark].tolist(), strict=True)), buses))
    return spots


def _rows_by_name(scenario: Scenario, names: Iterable[str], units: bool) -> dict[str, list[int]]:
    rows: dict[str, list[int]] = {}
    for row, meter in enumerate(scenario.meters):
        rows.setdefault(meter.at, [row])
    rows |= {meter.name: [row] for row, meter in enumerate(scenario.meters)}
    if units:
        unit_names, members = failing_units(scenario.meters)
        rows = dict(zip(unit_names, members.tolist(), strict=True)) | rows
    if unknown := [name for name in dict.fromkeys(names) if name not in rows]:
        raise InputError(
            Fault(f"No installed meter is named {name}.", _suggestion(name, rows), scenario.name)
            for name in unknown
        )
    return rows


def _rows(scenario: Scenario, names: Iterable[str], units: bool) -> list[int]:
    names = [names] if isinstance(names, str) else list(names)
    rows = _rows_by_name(scenario, names, units)
    return [row for name in names for row in rows[name]]


def _suggestion(name: str, known: Iterable[str]) -> str:
    from difflib import get_close_matches

    close = get_close_matches(name, list(known), 1)
    return f"Did you mean {close[0]}?" if close else "Analyze without naming one to see them all."


def _islands(metering: Metering) -> tuple[Buses, ...]:
    return tuple(bus_ids(metering, island) for island in metering.islands())


def _critical_sets(pairs: Sequence[Names]) -> tuple[Names, ...]:
    """Gather pairs, which come in order, into groups of which any two members are a pair.

    Among meters that is an equivalence. Among units it need not be, and groups may overlap.
    """
    known = set(pairs)
    sets: list[list[str]] = []
    holding: dict[str, list[list[str]]] = {}
    for a, b in pairs:
        groups = holding.setdefault(a, [])
        if any(group is other for group in groups for other in holding.get(b, ())):
            continue
        group = next((g for g in groups if all((member, b) in known for member in g)), None)
        if group is None:
            sets.append(group := [a])
            groups.append(group)
        group.append(b)
        holding.setdefault(b, []).append(group)
    return tuple(map(tuple, sets))
