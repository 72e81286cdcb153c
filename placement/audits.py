"""The jobs that look at the installed meters: their indices, their tuples and their target."""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from itertools import chain, pairwise, repeat

import numpy as np

import ckt_core
from ckt_core import Metering, Runner
from placement.certificate import Certifier
from placement.designs import grade
from placement.errors import Fault, InputError
from placement.files.locations import Locator
from placement.planning import halted
from placement.problem import Ints, Problem, failing_units, metering_of, rows_by_name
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
from placement.scenario import Losses, Meter, Method, Scenario
from placement.strength import bus_ids, shortfalls


def analyze(
    scenario: Scenario, method: Method, names: Iterable[str] | None, big_m: float, runner: Runner
) -> Analysis:
    meters, metering = scenario.meters, metering_of(scenario, scenario.meters)
    asked = list(range(len(meters))) if names is None else _rows(scenario, names)
    result = Analysis(
        scenario=scenario,
        method=method,
        observable=metering.observable,
        k=0,
        k_lower_bound=0,
        meters=(),
        islands=_islands(metering),
    )
    if not metering.observable:
        blind = (MeterIndex(meters[row], None, None, "bound", (), 0) for row in asked)
        return replace(result, meters=tuple(blind))

    found = ckt_core.indices(metering, method, asked, big_m=big_m, runner=runner)
    floor, notes, stop = _least(found.lower_bound), [], Stop.DONE
    if len(asked) < len(meters):  # of the others, only tuples of one and two are known
        small = ckt_core.breaches(metering, ckt_core.Rule(3), enough=1).found
        floor = len(small[0].meters) if small else 3
        notes.append("k and importance count only the meters that were asked about.")
    bounds_only = found.proved.count("bound") if method in ("auto", "structural") else 0
    unproved = method == "milp" and (found.index > found.lower_bound).any()
    if runner.interrupted or (runner.stopped and (bounds_only or unproved or method == "bigm")):
        stop = halted(runner)
    elif bounds_only:
        notes.append(f"{bounds_only:,} indices are only bounds. The milp method searches further.")
    return replace(
        result,
        stop=stop,
        warnings=tuple(f"{meters[row].name}: {why}." for row, why in sorted(found.doubts.items())),
        notes=tuple(notes),
        k=_least(found.index),
        k_lower_bound=floor,
        meters=_meter_indices(meters, found),
    )


def _least(sizes: Ints) -> int | None:
    return int(sizes[sizes > 0].min()) if sizes.any() else None


def _meter_indices(meters: Sequence[Meter], found: ckt_core.Indices) -> tuple[MeterIndex, ...]:
    def sizes(column: Ints | None) -> Iterable[int | None]:
        return repeat(None) if column is None else [size or None for size in column.tolist()]

    names = tuple(np.array([meter.name for meter in meters], object)[found.tuples.item].tolist())
    return tuple(
        map(
            MeterIndex,
            [meters[row] for row in found.meters.tolist()],
            sizes(found.index),
            sizes(found.lower_bound),
            found.proved,
            [names[first:last] for first, last in pairwise(found.tuples.start.tolist())],
            found.importance.tolist(),
            sizes(found.cut_size),
        )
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
    rows = _rows_by_name(scenario, chain(*losses))
    failed = [
        [r for name in lost for r in rows[name] if not metering.protected[r]] for lost in losses
    ]
    shifts = (_Shift(metering, ckt_core.blind_spot(metering, lost)) for lost in failed)
    return [BlindSpot(shift, shift.buses) for shift in shifts]


class _Shift(Mapping[Hashable, float]):
    """Solved only when it is read, since that takes far longer than finding the dark buses."""

    def __init__(self, metering: Metering, spot: ckt_core.BlindSpot) -> None:
        self.buses, self._spot = bus_ids(metering, spot.dark.tolist()), spot

    @cached_property
    def _angles(self) -> dict[Hashable, float]:
        return dict(zip(self.buses, self._spot.shift[self._spot.dark].tolist(), strict=True))

    def __getitem__(self, bus: Hashable) -> float:
        return self._angles[bus]

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self.buses)

    def __len__(self) -> int:
        return len(self.buses)

    def __repr__(self) -> str:
        return repr(self._angles)


def _rows_by_name(scenario: Scenario, names: Iterable[str]) -> dict[str, list[int]]:
    """Locations may be written in any way that a scenario takes."""
    rows, case = rows_by_name(scenario.meters), scenario.network.case
    unknown = [name for name in dict.fromkeys(names) if name not in rows]
    metered: dict[str, list[str]] = {}
    if unknown and case:
        locator = Locator(case)
        for name in unknown:
            with suppress(InputError, KeyError):
                place = locator.parse(name.strip())
                if place.kind == "flow":
                    ends = (locator.flow(place.row, bus).at for bus in case.branches[place.row][:2])
                    metered[name] = [at for at in ends if at in rows]
                rows[name] = rows[place.at]
    if unknown := [name for name in unknown if name not in rows]:
        raise InputError(
            Fault(
                f"No installed meter is named {name}.",
                f"That branch has {metered[name][0]}, at its other end."
                if metered.get(name)
                else _suggestion(name, rows),
                scenario.name,
            )
            for name in unknown
        )
    return rows


def _rows(scenario: Scenario, names: Iterable[str]) -> list[int]:
    names = [names] if isinstance(names, str) else list(names)
    rows = _rows_by_name(scenario, names)
    return sorted({row for name in names for row in rows[name]})


def _suggestion(name: str, known: Iterable[str]) -> str:
    from difflib import get_close_matches

    spelling = {word.casefold(): word for word in known}
    close = [spelling[word] for word in get_close_matches(name.casefold(), list(spelling), 1)]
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
