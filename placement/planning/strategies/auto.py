"""The best design that a modest effort gives. A time limit replaces that effort."""

import math

from placement.planning.strategies.optimal import prove, warm_up
from placement.planning.strategies.task import Task
from placement.results import Stop

NODES = 500
CALLS_TIMES_ITEMS = 150_000  # a call for rows costs about as much as the grid is large
MAX_ITEMS = 6_000


def auto(task: Task) -> Stop:
    warm_up(task)
    if math.isfinite(task.runner.remaining):
        prove(task)
    elif len(task.best) <= MAX_ITEMS:
        prove(task, NODES, CALLS_TIMES_ITEMS / max(len(task.best), 100))
    return Stop.ITERATIONS
