"""From a scenario to a plan: run its strategy for its target, or for as much as its budget buys."""

import math
import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ckt_core import Kind, Runner
from placement.auditing.certificate import Certifier
from placement.auditing.outcomes import halted
from placement.auditing.strength import MAX_K
from placement.model.limits import asks_for_precision
from placement.model.problem import Mask, Problem
from placement.planning.bounds.channels import Device, listed_devices, spare_devices, with_devices
from placement.planning.bounds.greedy_cover import greedy_cover
from placement.planning.bounds.inequalities import Inequalities
from placement.planning.budget import strengthen
from placement.planning.precision.polish import polish
from placement.planning.precision.rows import PrecisePool
from placement.planning.precision.strategies import PRECISE
from placement.planning.strategies import BY_NAME
from placement.planning.strategies.formulations import with_channels
from placement.planning.strategies.task import LEAST_GRACE, Task
from placement.results import Stop
from placement.scenario import Scenario

__all__ = ["LEAST_GRACE", "Plan", "as_planned", "certifier_for", "make_plan", "with_k"]

SEARCHING = "auto", "local-search", "optimal"


class Plan(NamedTuple):
    """A strategy's outcome as plain values, so that it can be saved or sent between machines.

    Attributes:
        k: the first requirement's k that it was made for.
        chosen: the items; None if it found no design.
        steps: the item, ``add`` or ``drop``, and the reason.
        devices: the PMUs that it wired, which are items after the scenario's own.
        clock: False if it drops every angle meter, and so has no clock.
    """

    k: int
    stop: str
    chosen: list[int] | None = None
    bound: float | None = None
    steps: tuple[tuple[int, str, str], ...] = ()
    notes: tuple[str, ...] = ()
    devices: tuple[Device, ...] = ()
    clock: bool = True


def with_k(scenario: Scenario, k: int) -> Scenario:
    first, *others = scenario.target
    return replace(scenario, target=(replace(first, k=k), *others))


def certifier_for(scenario: Scenario, runner: Runner, clock: bool = True) -> Certifier:
    if scenario.budget is not None:  # dropping a meter refunds nothing, so all of them stay
        meters = tuple(replace(meter, removable=False) for meter in scenario.meters)
        scenario = replace(scenario, meters=meters)
    return Certifier(Problem(scenario, scenario.candidates, clock), runner)


def as_planned(
    scenario: Scenario, certifier: Certifier, plan: Plan, runner: Runner
) -> tuple[Scenario, Certifier]:
    """A scenario and its certifier, changed to those that a plan's items are numbered in."""
    if plan.k == scenario.target[0].k and not plan.devices and plan.clock:
        return scenario, certifier
    scenario = with_devices(with_k(scenario, plan.k), [Device(*each) for each in plan.devices])
    return scenario, certifier_for(scenario, runner, plan.clock)


def make_plan(certifier: Certifier, runner: Runner, iterations: int | None = None) -> Plan:
    problem, scenario = certifier.problem, certifier.problem.scenario
    if scenario.budget is not None:
        task, plan = _plan_for_budget(certifier, scenario.budget, runner, iterations)
    elif _may_drop_the_clock(problem):
        task, plan = _plan_with_and_without_clock(certifier, runner, iterations)
    else:
        task, plan = _plan_for_target(certifier, runner, iterations)
    if task is None:
        return plan
    wired = listed_devices(task.problem.scenario, first=len(scenario.candidates))
    return plan._replace(devices=tuple(wired.values()), notes=plan.notes + _lot_notes(problem))


def _plan_for_target(
    certifier: Certifier, runner: Runner, iterations: int | None
) -> tuple[Task | None, Plan]:
    scenario = certifier.problem.scenario
    task, stop = _run(certifier, runner, iterations)
    if task is None:
        return None, Plan(scenario.target[0].k, stop)
    if scenario.strategy == "removal":
        steps = tuple((item, "drop", reason) for item, reason in task.drops.items())
    else:
        steps = _roll_out(task.pool, task.best, runner)
    chosen = np.flatnonzero(task.best).tolist()
    return task, Plan(scenario.target[0].k, stop, chosen, task.bound, steps)


def _run(certifier: Certifier, runner: Runner, iterations: int | None) -> tuple[Task | None, Stop]:
    """The search ends early enough to certify its last choice within the time limit."""
    scenario, start = certifier.problem.scenario, time.perf_counter()
    if spare := spare_devices(scenario):
        certifier = certifier_for(with_devices(scenario, spare), runner, certifier.problem.clock)
    reach = certifier.certify(certifier.everything).met
    if not reach:
        return None, halted(runner) if reach is None else Stop.OUT_OF_REACH
    precise = asks_for_precision(scenario)
    pool = PrecisePool(certifier) if precise else Inequalities(certifier)
    reserve = min(2 * (time.perf_counter() - start), runner.remaining / 3)
    search = runner.limited(runner.remaining - reserve)
    task = Task(pool, search, scenario.seed, iterations, LEAST_GRACE + reserve)
    if task.problem.has_sites:
        task = with_channels(task)
    task.recall()
    stop = (PRECISE if precise else BY_NAME)[scenario.strategy](task)
    if not precise and scenario.strategy in SEARCHING:
        polish(task)
    if search.stopped:
        task.fall_back()
    if task.cost <= task.bound and not runner.interrupted:
        return task, Stop.OPTIMAL
    return task, halted(search) if search.stopped else stop


def _may_drop_the_clock(problem: Problem) -> bool:
    """Whether all the angle meters are installed ones that may go, and no target needs them."""
    target, rows = problem.scenario.target, np.flatnonzero(problem.metering.kind == Kind.ANGLE)
    rows = rows[rows < len(problem.meters)]
    named = {name for requirement in target for name in requirement.meters}
    return (
        problem.clock
        and bool((problem.installed & ~problem.fixed)[problem.item_of[rows]].all())
        and named.isdisjoint(problem.names(rows.tolist()))
        and not any(requirement.as_possible for requirement in target)
    )


def _plan_with_and_without_clock(
    certifier: Certifier, runner: Runner, iterations: int | None
) -> tuple[Task | None, Plan]:
    """A set with no angle meter has no clock to be known against, so it is a problem apart."""
    share = runner.limited(runner.remaining / 2)
    bare = certifier_for(certifier.problem.scenario, share, clock=False)
    task, plan = _plan_for_target(bare, share, iterations)
    both = [_plan_for_target(certifier, runner, iterations), (task, plan._replace(clock=False))]
    open_plans = [plan for _, plan in both if plan.stop != Stop.OUT_OF_REACH]
    task, plan = min(both, key=lambda pair: pair[0].cost if pair[0] else math.inf)
    unproved = [each.stop for each in open_plans if each.stop != Stop.OPTIMAL]
    if task is None:
        return None, plan._replace(stop=unproved[0]) if unproved else plan
    bound = min(each.bound or 0.0 for each in open_plans)
    stop = (
        Stop.OPTIMAL
        if task.cost <= bound and not runner.interrupted
        else (unproved or [plan.stop])[0]
    )
    return task, plan._replace(bound=bound, stop=stop)


def _lot_notes(problem: Problem) -> tuple[str, ...]:
    scenario = problem.scenario
    both = {meter.unit for meter in scenario.meters} & {m.unit for m in scenario.candidates}
    return tuple(
        f"Unit {name} is whole but partly installed: its installed meters are one lot, and its "
        "candidates another."
        for name, unit in scenario.units.items()
        if unit.whole and name in both
    )


def _plan_for_budget(
    certifier: Certifier, budget: float, runner: Runner, iterations: int | None
) -> tuple[Task | None, Plan]:
    """Raise k while the design found for it is affordable, and then spend what is left."""
    problem, highest = certifier.problem, MAX_K
    k, sunk = problem.scenario.target[0].k, problem.cost(problem.installed)
    if problem.scenario.target[0].as_possible:
        k, highest, certifier = 1, k, certifier_for(with_k(problem.scenario, 1), runner)
    task, stop = _run(certifier, runner, iterations)
    if task is None:
        return None, Plan(k, stop)

    def price_of(attempt: Task) -> str:
        least, found = round(attempt.bound - sunk, 9), attempt.problem.added_cost(attempt.best)
        price = f"{found:g}" if least >= found else f"between {least:g} and {found:g}"
        return f"takes an added cost of {price}; the budget is {budget:g}"

    if task.problem.added_cost(task.best) > budget:
        stop = Stop.OUT_OF_REACH if round(task.bound - sunk, 9) > budget else stop
        return None, Plan(k, stop, bound=task.bound, notes=(f"k = {k} {price_of(task)}.",))
    while k < highest:
        share = runner.limited(runner.remaining / 2)
        harder = certifier_for(with_k(task.problem.scenario, k + 1), share)
        attempt, stop = _run(harder, share, iterations)
        if attempt is None or attempt.problem.added_cost(attempt.best) > budget:
            break
        task, k = attempt, k + 1
    else:
        steps, note = _roll_out(task.pool, task.best, runner), f"No k above {k} was tried."
        chosen = np.flatnonzero(task.best).tolist()
        return task, Plan(k, Stop.DONE, chosen, task.bound, steps, (note,))
    unknown = "is out of reach of the candidates" if stop == Stop.OUT_OF_REACH else "is undecided"
    note = f"k = {k + 1} {price_of(attempt) if attempt else unknown}."
    choice = strengthen(task.pool.certifier, harder, task.best, k, budget, runner)
    steps = _roll_out(Inequalities(harder), choice, runner)
    stop = halted(runner) if runner.stopped else Stop.DONE
    return task, Plan(k, stop, np.flatnonzero(choice).tolist(), task.bound, steps, (note,))


def _roll_out(pool: Inequalities, choice: Mask, runner: Runner) -> tuple[tuple[int, str, str], ...]:
    """The additions, those that mend the most for their cost first, and then the drops."""
    problem = pool.problem
    start = problem.installed & choice
    if not runner.stopped:
        pool.seed(1)
        if start.any():
            pool.broken_near(start, start, runner)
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
