"""Plans, and the problem that a plan's items are numbered in."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ckt_core import Runner
from placement.auditing.certificate import Certifier
from placement.model.meters import as_installed
from placement.model.problem import Problem
from placement.planning.bounds.channels import Device, listed_devices, with_devices
from placement.planning.search.task import Task
from placement.results import Stop
from placement.scenario import Scenario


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


def plan_of(asked: Scenario, task: Task | None, stop: Stop, *notes: str) -> Plan:
    """The best choice of a task. That may be for a higher k than was `asked`, and may have more
    devices."""
    if task is None:
        return Plan(asked.target[0].k, stop)
    scenario, drops = task.problem.scenario, task.drops if asked.strategy == "removal" else {}
    return Plan(
        k=scenario.target[0].k,
        stop=stop,
        chosen=np.flatnonzero(task.best).tolist(),
        bound=task.bound,
        steps=tuple((item, "drop", reason) for item, reason in drops.items()),
        notes=notes,
        devices=tuple(listed_devices(scenario, first=len(asked.candidates)).values()),
        clock=bool(task.problem.allowed.all()),
    )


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
