"""The highest k that a budget buys, and with what is left the fewest weak meters."""

import contextlib
import itertools
from collections.abc import Iterator

import numpy as np

from ckt_core import OutOfTimeError
from placement.auditing.certificate import Certifier
from placement.covering.matrix import as_matrix
from placement.model.problem import Mask, Problem
from placement.planning.bounds.greedy_cover import Shortfalls, greedy_cover
from placement.planning.bounds.pool import CutPool, UnreachableError
from placement.planning.search.annealing import anneal
from placement.planning.search.moves import Swap
from placement.planning.search.objectives import WeakMeters
from placement.planning.search.task import Task

WORK = 6e9  # for trying every way, in steps of about a nanosecond; swaps get a quarter


def strengthen(task: Task, harder: Certifier, budget: float) -> None:
    """Improve the task's best choice towards the target of `harder`, which has the next k.

    If the ways to spend the budget are few, it tries them all. Otherwise it buys what mends the
    most for its cost, and then swaps single items.
    """
    problem = task.problem
    objective = WeakMeters(task.pool, problem.cost(problem.installed) + budget, task.runner)
    task.pursue(objective)
    trials = int(WORK // objective.price(task.best))
    every = list(itertools.islice(_affordable(problem, budget), trials + 1))
    if len(every) > trials:
        task.submit(_buy_greedily(task, CutPool(harder), budget))
        anneal(task, Swap, task.effort(WORK / 4))
        return
    columns, weights, least = as_matrix(task.pool.cuts)
    for choice in every:
        plausible = (columns.sums(weights * choice[columns.item]) >= least).all()
        if plausible and not task.runner.stopped and task.certifier.certify(choice).met:
            task.submit(choice)


def _affordable(problem: Problem, budget: float) -> Iterator[Mask]:
    stack = [(problem.installed, 0)]
    while stack:
        choice, first = stack.pop()
        fits = problem.marginal_price(choice) <= budget - problem.added_cost(choice) + 1e-9
        for item in np.flatnonzero(fits & ~choice & (np.arange(len(choice)) >= first)).tolist():
            stack.append((choice | (np.arange(len(choice)) == item), item + 1))
            yield stack[-1][0]


def _buy_greedily(task: Task, harder: CutPool, budget: float) -> Mask:
    problem, choice, bought = task.problem, task.best.copy(), True
    with contextlib.suppress(OutOfTimeError, UnreachableError):
        while bought and not task.runner.stopped:
            cuts, bought = harder.broken_by(choice, task.runner), False
            left = budget - problem.added_cost(choice) + 1e-9
            affordable = problem.marginal_price(choice) <= left
            for item in greedy_cover(problem, Shortfalls(cuts, choice), choice, affordable):
                if (price := problem.marginal_price(choice)[item]) <= left:
                    choice[item], left, bought = True, left - price, True
    return choice
