"""The highest k that a budget buys, and with what is left the fewest weak meters."""

import contextlib
import itertools
from collections.abc import Iterator

import numpy as np

from ckt_core import OutOfTimeError, Runner
from placement.arrays import Mask
from placement.auditing.certificate import Certifier
from placement.auditing.outcomes import halted
from placement.auditing.strength import MAX_K
from placement.covering.matrix import as_matrix
from placement.model.problem import Problem
from placement.planning.bounds.greedy_cover import Shortfalls, greedy_cover
from placement.planning.bounds.pool import CutPool, UnreachableError
from placement.planning.cheapest import cheapest
from placement.planning.plans import Plan, certifier_for, plan_of, with_k
from placement.planning.search.annealing import anneal
from placement.planning.search.moves import Swap
from placement.planning.search.objectives import QUICK_K, WeakMeters
from placement.planning.search.task import Task
from placement.planning.strategies import BY_NAME
from placement.results import Stop
from placement.scenario import Scenario

WORK = 6e9  # for trying every way, in steps of about a nanosecond; swaps get a quarter


def plan_for_k(certifier: Certifier, budget: float, runner: Runner, iterations: int | None) -> Plan:
    """Raise k while the design found for it is affordable, and then spend what is left. Where
    counting leaves a highest k, that is tried first."""
    scenario, first = certifier.problem.scenario, certifier.problem.scenario.target[0]
    k, too_high, why = first.k, MAX_K + 1, ""
    if first.as_possible:
        k, too_high, certifier = 1, k + 1, certifier_for(with_k(scenario, 1), runner)
    task, stop = cheapest(certifier, runner, iterations)
    if task is None or not made_to_fit(task, budget):
        return unaffordable(task, k, stop, budget)
    if not first.as_possible:  # whose bounds need the certificate of all the items
        too_high, why = _counted_k(task.problem.scenario, budget, runner)
    level = too_high - 1 if why else k + 1
    while k + 1 < too_high:
        share = runner.limited(runner.remaining / 2)
        harder = certifier_for(with_k(task.problem.scenario, level), share)
        attempt, stop = cheapest(harder, share, iterations)
        if attempt and fits(attempt, budget):
            task, k = attempt, level
        elif attempt:
            too_high, why = level, _price_of(attempt, budget)
        else:
            reach = stop == Stop.OUT_OF_REACH
            too_high, why = level, "is out of reach of the candidates" if reach else "is undecided"
        level = k + 1
    if not why:
        return plan_of(scenario, task, Stop.DONE, f"No k above {k} was tried.")
    task.runner = runner
    _strengthen(task, certifier_for(with_k(task.problem.scenario, k + 1), runner), budget)
    stop = halted(runner) if runner.stopped else Stop.DONE
    return plan_of(scenario, task, stop, f"k = {k + 1} {why}.")


def fits(task: Task, budget: float) -> bool:
    return task.problem.added_cost(task.best) <= budget


def made_to_fit(task: Task, budget: float) -> bool:
    """A simple strategy may overspend where a better one would not. `auto` then has a turn."""
    is_open = not fits(task, budget) and _least_added_cost(task) <= budget
    if is_open and task.problem.scenario.strategy not in ("auto", "optimal"):
        BY_NAME["auto"](task)
    return fits(task, budget)


def unaffordable(task: Task | None, k: int, stop: Stop, budget: float) -> Plan:
    """The plan for a budget that does not pay for any design that was found."""
    if task is None:
        return Plan(k, stop)
    stop = Stop.ITERATIONS if stop == Stop.DONE else stop
    stop = Stop.OUT_OF_REACH if _least_added_cost(task) > budget else stop
    return Plan(k, stop, bound=task.bound, notes=(f"k = {k} {_price_of(task, budget)}.",))


def _least_added_cost(task: Task) -> float:
    return round(task.bound - task.problem.cost(task.problem.installed), 9)


def _price_of(task: Task, budget: float) -> str:
    least, found = _least_added_cost(task), task.problem.added_cost(task.best)
    price = f"{found:g}" if least >= found else f"between {least:g} and {found:g}"
    return f"takes an added cost of {price}; the budget is {budget:g}"


def _counted_k(scenario: Scenario, budget: float, runner: Runner) -> tuple[int, str]:
    """The first k that counting alone puts beyond the budget, and why; else one above all. This
    spares the slow designs of a high k, so a low one is left to its design."""
    runner = runner.limited(runner.remaining / 5).alone()
    for k in range(scenario.target[0].k + 1, MAX_K + 1):
        if runner.stopped:
            break
        task = Task(CutPool(certifier_for(with_k(scenario, k), runner)), runner)
        task.raise_bound(set_size=1, rounds=0)
        if (least := _least_added_cost(task)) > budget and k > QUICK_K:
            return k, f"takes an added cost of at least {least:g}; the budget is {budget:g}"
        if least > budget or task.bound >= task.cost:
            break
    return MAX_K + 1, ""


def _strengthen(task: Task, harder: Certifier, budget: float) -> None:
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
        cheap = problem.marginal_price(choice) <= budget - problem.added_cost(choice) + 1e-9
        for item in np.flatnonzero(cheap & ~choice & (np.arange(len(choice)) >= first)).tolist():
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
