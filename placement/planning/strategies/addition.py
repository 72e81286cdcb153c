"""Start from what is installed, and add what mends the most weak places for its cost."""

import contextlib

from ckt_core import OutOfTimeError
from placement.arrays import Floats, Mask
from placement.planning.search.task import Task
from placement.results import Stop

ROUNDS_OF_CUTS = 30
LEAST_FAVOUR = 0.05


def addition(task: Task) -> Stop:
    """A first pass finds the weak places. A second one knows them all, and leans towards the
    items that the relaxation over them uses."""
    add_greedily(task)
    task.raise_bound(set_size=2, rounds=ROUNDS_OF_CUTS)
    if not task.over:
        add_greedily(task, guided=True)
        task.raise_bound(set_size=2, rounds=ROUNDS_OF_CUTS)
    return Stop.DONE


def add_greedily(task: Task, guided: bool = False) -> None:
    problem = task.problem
    task.pool.seed(1)
    start = problem.installed & task.pool.certifier.everything | task.pool.forced
    favour = task.relaxation.x[: len(start)] + LEAST_FAVOUR if guided else None
    with contextlib.suppress(OutOfTimeError):
        choice, added = grow(task, start, favour)
        worth = problem.price if favour is None else problem.price / favour
        needless_first = sorted(added, key=lambda item: worth[item])[::-1]
        task.submit(task.thin(choice, [*needless_first, *task.dearest_first(start)]))


def grow(task: Task, start: Mask, favour: Floats | None = None) -> tuple[Mask, list[int]]:
    """A certified choice that holds `start`, and what was added, in order."""
    choice = start.copy()
    added = task.pool.mended(task.pool.cuts, start, favour)
    choice[added] = True
    while not task.runner.stopped:
        task.runner.report("Adding meters", 0, 0)
        if not (more := task.pool.additions(choice, task.runner, favour)):
            return choice, added
        choice[more] = True
        added += more
    raise OutOfTimeError
