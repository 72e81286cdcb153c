"""Start from everything, and drop the least important item for its cost while the target holds."""

from functools import lru_cache

import numpy as np

from ckt_core import Grid, Kind, Metering, indices
from placement.arrays import Floats, Mask
from placement.model.problem import Subproblem
from placement.planning.search.draft import Draft
from placement.planning.search.task import Task
from placement.results import Stop

REFRESH_EVERY_DROP = 200  # up to this many items
REFRESHES = 6  # beyond it


def removal(task: Task) -> Stop:
    by_importance(task)
    task.raise_bound(set_size=1, rounds=0)
    return Stop.DONE


def by_importance(task: Task) -> None:
    """Drop items, the least important for their cost first. One that is refused is not tried again,
    because indices only fall as meters go.

    An injection waits for the flows that cost as much. It is in every cut that a flow at its bus
    is in, so they are the better drop, and sets with gaps among the injections estimate badly.
    """
    problem, draft = task.problem, Draft(task.pool, task.pool.certifier.everything)
    tour, open_items = problem.grid.tour[problem.bus], ~task.pool.forced
    total, drops = int(open_items.sum()), drop_whole_units(task, draft)
    batch = total if total <= REFRESH_EVERY_DROP else -(-total // REFRESHES)
    open_items &= draft.choice
    while open_items.any() and not task.runner.stopped:
        importance = np.sum([_importance(task, h, draft.choice) for h in problem.subproblems], 0)
        price = problem.marginal_price(draft.choice)
        items = np.flatnonzero(open_items)
        dearest_flow = price[items][problem.kind[items] == Kind.FLOW].max(initial=-1)
        items = items[(problem.kind[items] != Kind.INJECTION) | (price[items] > dearest_flow)]
        order = items[np.lexsort((tour[items], (importance / price.clip(1e-9))[items]))]
        for item in order[:batch].tolist():
            if task.runner.stopped:
                break
            open_items[item] = False
            if draft.try_drop(item):
                drops[item] = (
                    f"importance {importance[item]:g} for a cost of {price[item]:g}, "
                    "and the target holds without it"
                )
                if total <= REFRESH_EVERY_DROP:
                    break
        task.runner.report("Dropping meters", total - int(open_items.sum()), total)
    task.submit(draft.choice, drops)


def by_kind(task: Task, first: Kind) -> None:
    choice = task.pool.certifier.everything
    if len(task.problem.fee):
        drop_whole_units(task, draft := Draft(task.pool, choice))
        choice = draft.choice
    task.submit(task.thin(choice, task.kind_by_kind(choice, first)))


def drop_whole_units(task: Task, draft: Draft) -> dict[int, str]:
    """A shared fee is saved only with the last meter, so units with a fee are tried whole first."""
    problem, size = task.problem, task.problem.fee_items.lengths()
    drops: dict[int, str] = {}
    for unit in np.argsort(size / problem.fee, kind="stable").tolist():
        items = [item for item in problem.fee_items.at(unit).tolist() if draft.choice[item]]
        if not (task.runner.stopped or task.pool.forced[items].any()) and draft.try_drop(*items):
            drops |= dict.fromkeys(items, "the target holds without its whole unit")
    return drops


@lru_cache(1)
def _without_reactances(grid: Grid) -> Grid:
    return Grid(grid.buses, grid.from_bus, grid.to_bus)


def _importance(task: Task, subproblem: Subproblem, choice: Mask) -> Floats:
    """How many of the sparsest tuples hold each item's meters, were none of them protected.

    It goes by structure, as the guard does: a draft may be blind on the actual reactances.
    """
    problem, full = task.problem, subproblem.metering
    rows = np.flatnonzero(subproblem.present(choice))
    generic = _without_reactances(full.grid)
    plain = Metering(generic, full.kind[rows], full.bus[rows], full.branch[rows], clock=full.clock)
    importance = indices(plain, runner=task.runner.limited(0)).importance
    meters = rows < len(problem.meters)
    items = problem.item_of[rows[meters]]
    return np.bincount(items, importance[meters], len(choice)).astype(float)
