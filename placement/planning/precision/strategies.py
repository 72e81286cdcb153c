"""The strategies of a target with limits on precision.

`removal` and `addition` are the usual ones, with this target's guard and rows. The others put the
search of this folder in the place of the usual one, which knows too little of precision.
"""

import math
from collections.abc import Callable

from placement.planning.precision.search import search
from placement.planning.strategies import BY_NAME
from placement.planning.strategies.local_search import LARGE
from placement.planning.strategies.optimal import prove
from placement.planning.strategies.task import Task
from placement.results import Stop

# In steps of about a nanosecond:
EFFORT_PER_ITEM, LEAST_EFFORT, MOST_EFFORT = 10e6, 5e9, 30e9
MOVES_PER_ITEM = 400
SMALL, NODES, CALLS = 25, 1000, 400  # items, up to which `auto` tries for a proof; and its effort
SEARCH_SHARE = 0.7  # of a time limit, at most, for the search that comes first


def local_search(task: Task) -> Stop:
    _warm_up(task)
    if task.iterations is None and math.isfinite(task.runner.remaining) and not task.over:
        search(task, math.inf, math.inf)
    return Stop.ITERATIONS


def auto(task: Task) -> Stop:
    if (~task.pool.forced).sum() > SMALL:
        return local_search(task)
    _warm_up(task)
    prove(task, *(() if math.isfinite(task.runner.remaining) else (NODES, CALLS)))
    return Stop.ITERATIONS


def optimal(task: Task) -> Stop:
    _warm_up(task)
    prove(task)
    return Stop.DONE


def _warm_up(task: Task) -> None:
    items = int((~task.pool.forced).sum())
    search(task, 1, 0)
    task.raise_bound(set_size=2, rounds=3 if items <= LARGE else 0)
    effort = min(max(EFFORT_PER_ITEM * items, LEAST_EFFORT), MOST_EFFORT)
    moves = min(MOVES_PER_ITEM, 3 * items) * items if task.iterations is None else task.iterations
    if not task.over:
        effort = effort if task.iterations is None else math.inf
        search(task, min(effort, 1e9 * SEARCH_SHARE * task.runner.remaining + 1), moves)


PRECISE: dict[str, Callable[[Task], Stop]] = BY_NAME | {
    "auto": auto,
    "local-search": local_search,
    "optimal": optimal,
}
