"""The best design that a modest effort gives. A time limit replaces that effort."""

import math

from placement.planning.search.task import Task
from placement.planning.strategies.local_search import LARGE, improve
from placement.planning.strategies.optimal import prove, warm_up
from placement.results import Stop

PROOF_WORK = 1.5e9  # in steps of about a nanosecond
TOLERANCE = 0.015  # the gap at which a larger search ends
HUGE = 15_000  # items, beyond which a round takes a minute, and twice that gap will do
FEW = 60  # items, up to which covers can prove a new design within limits on precision


def auto(task: Task) -> Stop:
    pool, items = task.pool, int(task.pool.movable.sum())
    timed = math.isfinite(task.runner.remaining)
    if items > LARGE and not timed:
        task.tolerance = TOLERANCE * (2 if items > HUGE else 1)
    warm_up(task)
    if pool.limits and not pool.is_expansion and items > FEW:
        if task.timed:
            improve(task, math.inf)
    elif timed:
        prove(task, math.inf)
    elif items <= LARGE and not (pool.limits and pool.is_expansion):  # whose covers are done
        prove(task, PROOF_WORK)
    return Stop.ITERATIONS
