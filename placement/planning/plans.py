"""From a scenario to a plan: run its strategy for its target, or for as much as its budget buys."""

import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ckt_core import Runner
from placement.auditing.certificate import Certifier
from placement.auditing.outcomes import halted
from placement.auditing.strength import MAX_K
from placement.model.problem import Mask, Problem
from placement.planning.bounds.greedy_cover import greedy_cover
from placement.planning.bounds.inequalities import Inequalities
from placement.planning.budget import strengthen
from placement.planning.strategies import BY_NAME
from placement.planning.strategies.task import Task
from placement.results import Stop
from placement.scenario import Scenario

LEAST_GRACE = 5.0  # seconds for certifying what was found when time runs out


class Plan(NamedTuple):
    """A strategy's outcome as plain values, so that it can be saved or sent between machines.

    Attributes:
        k: the first requirement's k that it was made for.
        chosen: the items; None if it found no design.
        steps: the item, ``add`` or ``drop``, and the reason.
    """

    k: int
    stop: str
    chosen: list[int] | None = None
    bound: float | None = None
    steps: tuple[tuple[int, str, str], ...] = ()
    notes: tuple[str, ...] = ()


def with_k(scenario: Scenario, k: int) -> Scenario:
    first, *others = scenario.target
    return replace(scenario, target=(replace(first, k=k), *others))


def certifier_for(scenario: Scenario, runner: Runner) -> Certifier:
    if scenario.budget is not None:  # dropping a meter refunds nothing, so all of them stay
        meters = tuple(replace(meter, removable=False) for meter in scenario.meters)
        scenario = replace(scenario, meters=meters)
    return Certifier(Problem(scenario, scenario.candidates), runner)


def make_plan(certifier: Certifier, runner: Runner, iterations: int | None = None) -> Plan:
    scenario = certifier.problem.scenario
    k, highest = scenario.target[0].k, MAX_K
    if scenario.budget is not None and scenario.target[0].as_possible:
        k, highest, certifier = 1, k, certifier_for(with_k(scenario, 1), runner)
    task, stop = _run(certifier, runner, iterations)
    if task is None:
        return Plan(k, stop)
    if scenario.budget is not None:
        return _plan_for_budget(task, stop, scenario.budget, highest, iterations)
    if scenario.strategy == "removal":
        steps = tuple((item, "drop", reason) for item, reason in task.drops.items())
    else:
        steps = _roll_out(task.pool, task.best, runner)
    return Plan(k, stop, np.flatnonzero(task.best).tolist(), task.bound, steps)


def _run(certifier: Certifier, runner: Runner, iterations: int | None) -> tuple[Task | None, Stop]:
    scenario, start = certifier.problem.scenario, time.perf_counter()
    reach = certifier.certify(certifier.everything).met
    if not reach:
        return None, halted(runner) if reach is None else Stop.OUT_OF_REACH
    grace = LEAST_GRACE + 3 * (time.perf_counter() - start)
    task = Task(Inequalities(certifier), runner, scenario.seed, iterations, grace)
    stop = BY_NAME[scenario.strategy](task)
    if runner.stopped:
        task.fall_back()
    if task.cost <= task.bound and not runner.interrupted:
        return task, Stop.OPTIMAL
    return task, halted(runner) if runner.stopped else stop


def _plan_for_budget(
    task: Task, stop: Stop, budget: float, highest: int, iterations: int | None
) -> Plan:
    """Raise k while the design found for it is affordable, and then spend what is left."""
    problem, runner = task.problem, task.runner
    k, sunk = problem.scenario.target[0].k, problem.cost(problem.installed)

    def price_of(attempt: Task) -> str:
        least, found = round(attempt.bound - sunk, 9), problem.added_cost(attempt.best)
        price = f"{found:g}" if least >= found else f"between {least:g} and {found:g}"
        return f"takes an added cost of {price}; the budget is {budget:g}"

    if problem.added_cost(task.best) > budget:
        stop = Stop.OUT_OF_REACH if round(task.bound - sunk, 9) > budget else stop
        return Plan(k, stop, bound=task.bound, notes=(f"k = {k} {price_of(task)}.",))
    while k < highest:
        share = runner.limited(runner.remaining / 2)
        harder = certifier_for(with_k(problem.scenario, k + 1), share)
        attempt, stop = _run(harder, share, iterations)
        if attempt is None or problem.added_cost(attempt.best) > budget:
            break
        task, k = attempt, k + 1
    else:
        steps, note = _roll_out(task.pool, task.best, runner), f"No k above {k} was tried."
        return Plan(k, Stop.DONE, np.flatnonzero(task.best).tolist(), task.bound, steps, (note,))
    unknown = "is out of reach of the candidates" if stop == Stop.OUT_OF_REACH else "is undecided"
    note = f"k = {k + 1} {price_of(attempt) if attempt else unknown}."
    choice = strengthen(task.pool.certifier, harder, task.best, k, budget, runner)
    steps = _roll_out(Inequalities(harder), choice, runner)
    stop = halted(runner) if runner.stopped else Stop.DONE
    return Plan(k, stop, np.flatnonzero(choice).tolist(), task.bound, steps, (note,))


def _roll_out(pool: Inequalities, choice: Mask, runner: Runner) -> tuple[tuple[int, str, str], ...]:
    """The additions, those that mend the most for their cost first, and then the drops."""
    problem = pool.problem
    start = problem.installed & choice
    pool.seed(1)
    pool.structurally_broken_by(start, start, runner)
    grid, reasons = problem.grid, {}
    for item in np.flatnonzero(pool.forced & ~start).tolist():
        reasons[item] = f"every candidate is needed at bus {grid.buses[problem.bus[item]]}"
    for item, helped, closed in greedy_cover(problem, pool.rows, start | pool.forced, choice):
        places = f"{helped} weak {'place' if helped == 1 else 'places'}"
        reasons[item] = (
            f"strengthens {places} near bus {grid.buses[problem.bus[item]]} and closes {closed}"
        )
    for item in np.flatnonzero(choice & ~start).tolist():
        reasons.setdefault(item, "mends tuples that the earlier additions leave")
    dropped = np.flatnonzero(problem.installed & ~choice).tolist()
    adds = ((item, "add", reason) for item, reason in reasons.items())
    return (*adds, *((item, "drop", "the target holds without it") for item in dropped))
