"""From a scenario to a plan: run its strategy for its target, or for as much as its budget buys."""

import contextlib
import math
import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ckt_core import Runner
from placement.auditing.certificate import Certifier
from placement.auditing.outcomes import halted
from placement.auditing.strength import MAX_K
from placement.model.meters import as_installed
from placement.model.problem import Problem
from placement.planning.best import most_precise
from placement.planning.bounds.channels import Device, listed_devices, spare_devices, with_devices
from placement.planning.bounds.pool import CutPool, UnreachableError
from placement.planning.budget import strengthen
from placement.planning.search.annealing import anneal
from placement.planning.search.deviations import AllRound
from placement.planning.search.moves import Swap
from placement.planning.search.objectives import QUICK_K
from placement.planning.search.task import LEAST_GRACE, Task
from placement.planning.strategies import BY_NAME
from placement.planning.strategies.formulations import with_channels
from placement.results import Stop
from placement.scenario import Scenario

CLOSING_PER_BUS, CLOSING_PER_METER = 4e-4, 1e-4  # seconds
SEARCHING = "auto", "local-search", "optimal"
POLISHING, SWAP_WORK = 5e8, 2e3  # in steps of about a nanosecond: in all, and for a swap and a bus
LEAST_SWAPS, SWAPS_PER_ITEM = 30, 8


class Plan(NamedTuple):
    """A strategy's outcome as plain values, so that it can be saved or sent between machines.

    Attributes:
        k: the first requirement's k that it was made for.
        chosen: the items; None if it found no design.
        steps: the item, ``drop`` and the reason, in the order that the strategy made them.
        devices: the PMUs that it wired, which are items after the scenario's own.
        clock: False if it drops every angle meter, and so has no clock.
        deviation, least_deviation: the figure that ``best`` asks for and its bound, if proved.
    """

    k: int
    stop: str
    chosen: list[int] | None = None
    bound: float | None = None
    steps: tuple[tuple[int, str, str], ...] = ()
    notes: tuple[str, ...] = ()
    devices: tuple[Device, ...] = ()
    clock: bool = True
    deviation: float | None = None
    least_deviation: float | None = None


def with_k(scenario: Scenario, k: int) -> Scenario:
    first, *others = scenario.target
    return replace(scenario, target=(replace(first, k=k), *others))


def certifier_for(scenario: Scenario, runner: Runner, clock: bool = True) -> Certifier:
    if scenario.budget is not None:  # dropping a meter refunds nothing, so all of them stay
        scenario = as_installed(scenario)
    return Certifier(Problem(scenario, scenario.candidates, clock, harden=True), runner)


def as_planned(
    scenario: Scenario, certifier: Certifier, plan: Plan, runner: Runner
) -> tuple[Scenario, Certifier]:
    """A scenario and its certifier, changed to those that a plan's items are numbered in."""
    if plan.k == scenario.target[0].k and not plan.devices and plan.clock:
        return scenario, certifier
    scenario = with_devices(with_k(scenario, plan.k), [Device(*each) for each in plan.devices])
    return scenario, certifier_for(scenario, runner, plan.clock)


def make_plan(certifier: Certifier, runner: Runner, iterations: int | None = None) -> Plan:
    """Run the scenario's strategy, ending early enough to leave time for the steps and figures."""
    problem, scenario = certifier.problem, certifier.problem.scenario
    closing = CLOSING_PER_BUS * problem.grid.bus_count * len(problem.subproblems)
    closing += CLOSING_PER_METER * len(problem.meters)
    runner = runner.limited(runner.remaining - min(closing, runner.remaining / 5))
    if scenario.budget is not None and scenario.target[0].best:
        task, plan = _plan_for_best(certifier, scenario.budget, runner, iterations)
    elif scenario.budget is not None:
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
    drops = task.drops if scenario.strategy == "removal" else {}
    steps = tuple((item, "drop", reason) for item, reason in drops.items())
    chosen = np.flatnonzero(task.best).tolist()
    return task, Plan(scenario.target[0].k, stop, chosen, task.bound, steps)


def _run(certifier: Certifier, runner: Runner, iterations: int | None) -> tuple[Task | None, Stop]:
    """Run the strategy for one target. Any design that meets it shows that all the items do. So
    their own certificate under outages, which is the largest of all, waits until none is found."""
    if spare := spare_devices(certifier.problem.scenario):
        scenario = with_devices(certifier.problem.scenario, spare)
        certifier = certifier_for(scenario, runner, certifier.problem.clock)
    start, everything = time.perf_counter(), certifier.everything
    if certifier.on_the_intact_grid(everything).met:
        with contextlib.suppress(UnreachableError):
            task, stop = _search(certifier, runner, iterations, start)
            if task.best is not task.certifier.everything or task.certifier.certify(task.best).met:
                return task, stop
    if certifier.certify(everything).met is False:
        return None, Stop.OUT_OF_REACH
    return None, halted(runner) if runner.stopped else Stop.DONE


def _search(
    certifier: Certifier, runner: Runner, iterations: int | None, start: float
) -> tuple[Task, Stop]:
    """Run the strategy, ending early enough to certify its last choice within the time limit."""
    scenario = certifier.problem.scenario
    reserve = min(2 * (time.perf_counter() - start), runner.remaining / 3)
    search = runner.limited(runner.remaining - reserve)
    task = Task(CutPool(certifier), search, iterations, LEAST_GRACE + reserve)
    if task.problem.has_sites:
        task = with_channels(task)
    task.recall()
    if math.isfinite(search.remaining) and not search.stopped:
        task.bound_by_basis()
    stop = BY_NAME[scenario.strategy](task)
    if search.stopped:
        task.fall_back()
    elif not task.pool.limits and scenario.strategy in SEARCHING and scenario.budget is None:
        _choose_among_equal_costs(task)
    if task.cost <= task.bound and not runner.interrupted:
        return task, Stop.OPTIMAL
    return task, halted(search) if search.stopped else stop


def _choose_among_equal_costs(task: Task) -> None:
    """Swap towards a more precise set of the same cost. With PMUs and no zero injections there is
    little to gain: no bus is far from a PMU."""
    problem, new = task.problem, task.pool.movable & ~task.problem.installed & ~task.problem.is_twin
    move = SWAP_WORK * (problem.grid.bus_count + 400) * task.pool.depth * len(problem.subproblems)
    nothing_to_gain = task.pool.in_lots and not problem.scenario.zero_injection
    has_choice = task.best[new].any() and not task.best[new].all()
    if nothing_to_gain or not has_choice or LEAST_SWAPS * move > POLISHING:
        return
    task.pursue(AllRound(task.pool, task.best, task.runner))
    effort, items = task.effort(POLISHING), int(new.sum())
    effort.moves = min(SWAPS_PER_ITEM, items // 4 + 1) * items
    anneal(task, Swap, effort)


def _may_drop_the_clock(problem: Problem) -> bool:
    """Whether all the angle meters are installed ones that may go, and no target needs them."""
    target = problem.scenario.target
    rows = np.flatnonzero([meter.kind == "angle" for meter in problem.meters])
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
    """The cheaper of two plans. A set with no angle meter has no clock to be known against, so it
    is a problem of its own."""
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
    is_proved = task.cost <= bound and not runner.interrupted
    stop = Stop.OPTIMAL if is_proved else (unproved or [plan.stop])[0]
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
    """Raise k while the design found for it is affordable, and then spend what is left. Where
    counting leaves a highest k, that is tried first."""
    scenario, highest = certifier.problem.scenario, MAX_K
    k = scenario.target[0].k
    if scenario.target[0].as_possible:
        k, highest, certifier = 1, k, certifier_for(with_k(scenario, 1), runner)
    task, stop = _run(certifier, runner, iterations)
    if task is None or not _made_to_fit(task, budget):
        return None, _unaffordable(task, k, stop, budget)
    why, ceiling = "", highest + 1  # the least k that the budget did not buy
    jump = None
    if not scenario.target[0].as_possible:  # whose bounds need the certificate of all the items
        jump = _counted_k(task.problem.scenario, range(k + 1, ceiling), budget, runner)
    if jump:
        ceiling = jump[0]
        why = f"takes an added cost of at least {jump[1]:g}; the budget is {budget:g}"
    level = ceiling - 1 if jump else k + 1
    while k + 1 < ceiling:
        share = runner.limited(runner.remaining / 2)
        harder = certifier_for(with_k(task.problem.scenario, level), share)
        attempt, stop = _run(harder, share, iterations)
        if attempt and _fits(attempt, budget):
            task, k = attempt, level
        elif attempt:
            ceiling, why = level, _price_of(attempt, budget)
        else:
            reach = stop == Stop.OUT_OF_REACH
            ceiling, why = level, "is out of reach of the candidates" if reach else "is undecided"
        level = k + 1
    if not why:
        chosen, note = np.flatnonzero(task.best).tolist(), f"No k above {k} was tried."
        return task, Plan(k, Stop.DONE, chosen, task.bound, notes=(note,))
    harder = certifier_for(with_k(task.problem.scenario, k + 1), runner)
    task.runner = runner
    strengthen(task, harder, budget)
    stop, note = halted(runner) if runner.stopped else Stop.DONE, f"k = {k + 1} {why}."
    return task, Plan(k, stop, np.flatnonzero(task.best).tolist(), task.bound, notes=(note,))


def _plan_for_best(
    certifier: Certifier, budget: float, runner: Runner, iterations: int | None
) -> tuple[Task | None, Plan]:
    """Start from the cheapest design for the rest of the target."""
    k = certifier.problem.scenario.target[0].k
    task, stop = _run(certifier, runner.limited(runner.remaining / 3), iterations)
    if (task is None or not _fits(task, budget)) and stop == Stop.TIME_LIMIT:
        task, stop = _run(certifier_for(certifier.problem.scenario, runner), runner, iterations)
    if task is None or not _made_to_fit(task, budget):
        return None, _unaffordable(task, k, stop, budget)
    task.runner = runner
    deviation, least = most_precise(task, budget)
    is_proved = least is not None and least == deviation and not runner.interrupted
    stop = Stop.OPTIMAL if is_proved else halted(runner) if runner.stopped else Stop.ITERATIONS
    chosen = np.flatnonzero(task.best).tolist()
    return task, Plan(k, stop, chosen, task.bound, deviation=deviation, least_deviation=least)


def _counted_k(
    scenario: Scenario, levels: range, budget: float, runner: Runner
) -> tuple[int, float] | None:
    """The first of the `levels` that counting alone puts beyond the budget, and its bound on the
    added cost. This spares the slow designs of a high k, so a low one is left to its design."""
    runner = runner.limited(runner.remaining / 5).alone()
    for k in levels:
        if runner.stopped:
            break
        task = Task(CutPool(certifier_for(with_k(scenario, k), runner)), runner)
        task.raise_bound(set_size=1, rounds=0)
        if _least_added_cost(task) > budget:
            return (k, _least_added_cost(task)) if k > QUICK_K else None
        if task.bound >= task.cost:
            break
    return None


def _fits(task: Task, budget: float) -> bool:
    return task.problem.added_cost(task.best) <= budget


def _made_to_fit(task: Task, budget: float) -> bool:
    """A simple strategy may overspend where a better one would not. `auto` then has a turn."""
    is_open = not _fits(task, budget) and _least_added_cost(task) <= budget
    if is_open and task.problem.scenario.strategy not in ("auto", "optimal"):
        BY_NAME["auto"](task)
    return _fits(task, budget)


def _unaffordable(task: Task | None, k: int, stop: Stop, budget: float) -> Plan:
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
