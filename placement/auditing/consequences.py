"""What each violation darkens: the buses, and the power there."""

from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np

from ckt_core import Metering, Runner, blind_spot
from placement.arrays import Floats, Ints, Mask
from placement.auditing.observability import Failure
from placement.auditing.outcomes import bus_ids
from placement.electrical import electrical
from placement.model.problem import Subproblem
from placement.results import Buses
from placement.scenario import Condition

EFFORT, BUS_WORK = 3e9, 150  # in steps of about a nanosecond: in all, and for a loss and a bus
OUTAGE_WORK = 10  # as a multiple of a loss


def consequences(
    choice: Mask, losses: Sequence[Sequence[Failure]], runner: Runner
) -> Iterator[tuple[Buses | None, float | None]]:
    """For each loss, from the failures of its subproblems; None once the effort is spent."""
    work = 0.0

    @cache
    def chosen(subproblem: Subproblem, outage: int) -> tuple[Ints, Metering]:
        nonlocal work
        rows = np.flatnonzero(subproblem.present(choice))
        work += OUTAGE_WORK * BUS_WORK * subproblem.metering.grid.bus_count
        return rows, subproblem.metering.take(rows, outage)

    powers = cache(_powers)
    for failures in losses:
        if work > EFFORT or runner.stopped:
            yield None, None
            continue
        condition = failures[0].subproblem.condition
        grid, dark = condition.network.grid, np.zeros(0, np.int64)
        for subproblem, _, rule, breach in failures:
            rows, metering = chosen(subproblem, breach.outage)
            lost = np.intersect1d(rows, breach.lost(subproblem.metering, rule), True, True)[1]
            dark = np.union1d(dark, blind_spot(metering, lost).dark)
            work += BUS_WORK * (grid.bus_count + 1000)
        power = powers(condition)
        yield bus_ids(grid, dark.tolist()), float(power[dark].sum()) if power.any() else None


def _powers(condition: Condition) -> Floats:
    """The size of each bus's active load, plus that of its generation."""
    model = electrical(condition.network)
    load, generation = abs(model.load.real), abs(model.generation.real)
    return np.asarray(condition.load * load + condition.generation * generation)
