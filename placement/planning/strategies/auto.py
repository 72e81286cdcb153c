"""The best design that a modest effort gives. A time limit replaces that effort."""

import math

from placement.planning.strategies.local_search import LARGE
from placement.planning.strategies.optimal import prove, warm_up
from placement.planning.strategies.task import Task
from placement.results import Stop

NODES = 500
ITERATIONS_TIMES_ITEMS = 10_000_000
CALLS_TIMES_ITEMS = 75_000  # a call for rows costs about as much as the grid is large
CONTENT = 0.015  # the gap at which a larger search ends
HUGE = 15_000  # items, beyond which a round takes a minute, and twice that gap will do


def auto(task: Task) -> Stop:
    timed, large = math.isfinite(task.runner.remaining), len(task.best) > LARGE
    if large and not timed:
        task.content = CONTENT * (2 if len(task.best) > HUGE else 1)
    warm_up(task)
    if timed:
        prove(task)
    elif not large:
        size = max(len(task.best), 100)
        prove(task, NODES, CALLS_TIMES_ITEMS / size, ITERATIONS_TIMES_ITEMS // size)
    return Stop.ITERATIONS
