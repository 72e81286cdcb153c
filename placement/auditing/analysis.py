"""The `analyze` job: every installed meter's index."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise, repeat

import numpy as np

import ckt_core
from ckt_core import Runner
from placement.auditing.gross_errors import GrossErrors
from placement.auditing.lookup import named_rows
from placement.auditing.outcomes import halted, islands
from placement.model.meters import metering_of
from placement.model.problem import Ints
from placement.results import (
    Analysis,
    MeterIndex,
    Stop,
)
from placement.scenario import Meter, Method, Scenario


def analyze(
    scenario: Scenario, method: Method, names: Iterable[str] | None, big_m: float, runner: Runner
) -> Analysis:
    meters, metering = scenario.meters, metering_of(scenario, scenario.meters)
    asked = list(range(len(meters))) if names is None else named_rows(scenario, names)
    result = Analysis(
        scenario=scenario,
        method=method,
        observable=metering.observable,
        k=0,
        k_lower_bound=0,
        meters=(),
        islands=islands(metering),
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
        bad_data=GrossErrors(metering, meters, asked),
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
