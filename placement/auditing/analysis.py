"""The `analyze` job: every installed meter's index."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import chain, pairwise, repeat

import numpy as np

import ckt_core
from ckt_core import Runner
from placement.arrays import Ints
from placement.auditing.gross_errors import GrossErrors
from placement.auditing.lookup import named_rows
from placement.auditing.outcomes import halted, islands
from placement.model.meters import State, installed
from placement.results import Analysis, MeterIndex, Stop
from placement.scenario import Meter, Method, Scenario

GRADES = "actual", "structural", "bound"


def analyze(
    scenario: Scenario, method: Method, names: Iterable[str] | None, big_m: float, runner: Runner
) -> Analysis:
    meters, subproblems = scenario.meters, installed(scenario)
    asked = list(range(len(meters))) if names is None else named_rows(scenario, names)
    result = Analysis(
        scenario=scenario,
        method=method,
        observable=all(subproblem.metering.observable for subproblem in subproblems),
        k=0,
        k_lower_bound=0,
        meters=(),
        islands=islands([subproblem.metering for subproblem in subproblems]),
    )
    if not result.observable:
        blind = (MeterIndex(meters[row], None, None, "bound", (), 0) for row in asked)
        return replace(result, meters=tuple(blind))

    of_parts, warnings = [], list[str]()
    for subproblem in subproblems:
        own = [meters[row] for row in subproblem.rows]
        wanted = np.flatnonzero(np.isin(subproblem.rows, asked))
        indices = ckt_core.indices(subproblem.metering, method, wanted, big_m=big_m, runner=runner)
        of_parts.append(_meter_indices(own, indices, subproblem.state))
        warnings += (f"{own[row].name}: {why}." for row, why in sorted(indices.doubts.items()))
    currents = (meters[row] for row in asked if meters[row].kind == "current")
    of_parts.append(tuple(MeterIndex(meter, None, None, "actual", (), 0) for meter in currents))
    found = of_parts[0] if len(subproblems) == 1 else _joined(of_parts)

    proved, notes, stop = _least(each.lower_bound for each in found), [], Stop.DONE
    if len(asked) < len(meters):  # of the others, only tuples of one and two are known
        small = (
            ckt_core.breaches(h.metering, ckt_core.Rule(3), enough=1).found for h in subproblems
        )
        proved = min(len(each[0].meters) if each else 3 for each in small)
        notes.append("k and importance count only the meters that were asked about.")
    searches = method in ("auto", "structural")
    bounds_only = sum(each.proved == "bound" for each in found) if searches else 0
    unproved = method == "milp" and any(each.index != each.lower_bound for each in found)
    if runner.interrupted or (runner.stopped and (bounds_only or unproved or method == "bigm")):
        stop = halted(runner)
    elif bounds_only:
        notes.append(f"{bounds_only:,} indices are only bounds. The milp method searches further.")
    return replace(
        result,
        stop=stop,
        warnings=tuple(dict.fromkeys(warnings)),
        notes=tuple(notes),
        k=_least(each.index for each in found),
        k_lower_bound=proved,
        meters=found,
        bad_data=GrossErrors(scenario, asked),
    )


def _least(sizes: Iterable[int | None]) -> int | None:
    return min(filter(None, sizes), default=None)


def _meter_indices(
    meters: Sequence[Meter], found: ckt_core.Indices, state: State
) -> tuple[MeterIndex, ...]:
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
            repeat(state),
        )
    )


def _joined(subproblems: Sequence[Sequence[MeterIndex]]) -> tuple[MeterIndex, ...]:
    readings: dict[int, list[MeterIndex]] = {}
    for each in chain(*subproblems):
        readings.setdefault(each.meter.number, []).append(each)
    found = [_weaker(readings[number]) for number in sorted(readings)]
    importance = Counter(name for each in found for name in each.tuple)
    return tuple(replace(each, importance=importance[each.meter.name]) for each in found)


def _weaker(readings: Sequence[MeterIndex]) -> MeterIndex:
    """A meter's smaller index. It is proved no better than any reading that may undercut it."""
    first = min(readings, key=lambda each: each.index or math.inf)
    rivals = [
        each for each in readings if (each.lower_bound or math.inf) < (first.index or math.inf)
    ]
    same = first.tuple and all(set(each.tuple) == set(first.tuple) for each in readings)
    return replace(
        first,
        lower_bound=_least(each.lower_bound for each in readings),
        proved=max((each.proved for each in (first, *rivals)), key=GRADES.index),
        hides="both" if same and len(readings) > 1 else first.hides,
    )
