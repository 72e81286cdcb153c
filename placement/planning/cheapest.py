"""The cheapest design for one target: the scenario's strategy, and what goes around it."""

import contextlib
import math
import time

import numpy as np

from ckt_core import Runner
from placement.auditing.certificate import Certifier
from placement.auditing.outcomes import halted
from placement.model.problem import Problem
from placement.planning.bounds.channels import spare_devices, with_devices
from placement.planning.bounds.pool import CutPool, UnreachableError
from placement.planning.plans import certifier_for
from placement.planning.search.annealing import anneal
from placement.planning.search.deviations import AllRound
from placement.planning.search.moves import Swap
from placement.planning.search.task import LEAST_GRACE, Task
from placement.planning.strategies import BY_NAME
from placement.planning.strategies.formulations import with_channels
from placement.results import Stop

SEARCHING = "auto", "local-search", "optimal"
POLISHING, SWAP_WORK = 5e8, 2e3  # in steps of about a nanosecond: in all, and for a swap and a bus
LEAST_SWAPS, SWAPS_PER_ITEM = 30, 8

Outcome = tuple[Task | None, Stop]  # it has no task unless a design is certified


def cheapest(certifier: Certifier, runner: Runner, iterations: int | None) -> Outcome:
    """A set with no angle meter has no clock to be known against. So where a design may drop them
    all, that is a problem of its own, and the cheaper of the two wins."""
    if not _may_drop_the_clock(certifier.problem):
        return _run(certifier, runner, iterations)
    share = runner.limited(runner.remaining / 2)
    bare = _run(certifier_for(certifier.problem.scenario, share, clock=False), share, iterations)
    both = [_run(certifier, runner, iterations), bare]
    task, stop = min(both, key=lambda pair: pair[0].cost if pair[0] else math.inf)
    in_reach = [pair for pair in both if pair[1] != Stop.OUT_OF_REACH]
    if task:
        task.bound = min(each.bound if each else 0.0 for each, _ in in_reach)
        if task.cost <= task.bound and not runner.interrupted:
            return task, Stop.OPTIMAL
    return task, next((each for _, each in in_reach if each != Stop.OPTIMAL), stop)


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


def _run(certifier: Certifier, runner: Runner, iterations: int | None) -> Outcome:
    """Any design that meets the target shows that all the items do. So their own certificate under
    outages, which is the largest of all, waits until none is found."""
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
