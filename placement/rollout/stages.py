"""What stands at the end of each stage."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from ckt_core import OutOfTimeError, Runner
from placement.auditing.outcomes import bus_ids
from placement.auditing.strength import Strength, strength
from placement.model.problem import Problem
from placement.results import Stage, Step
from placement.rollout.coverage import observed_buses
from placement.rollout.steps import flow_if_observable


def stages(
    problem: Problem, steps: Mapping[int, Step], final: Strength, runner: Runner
) -> Iterator[Stage]:
    """`steps` are by item, and `final` is the strength of the design that they lead to. A stage
    with no step keeps the figures of the one before.

    Raises:
        OutOfTimeError: the runner stopped first.
    """
    held, left = problem.installed & problem.allowed, len(steps)
    for number, budget in enumerate(problem.scenario.stages, 1):
        own = {item: step for item, step in steps.items() if step.stage == number}
        for item in (item for item in own if item >= 0):
            held[item] = own[item].action != "drop"
        held, left = problem.tidied(held), left - len(own)
        adds = [step for step in own.values() if step.action == "add"]
        if own or number == 1:
            if runner.stopped:
                raise OutOfTimeError
            seen = observed_buses(problem, held)
            k, weak = strength(problem, held, 0, runner) if left else final
            flow = flow_if_observable(problem, held)
        yield Stage(
            number=number,
            budget=budget,
            cost=round(math.fsum(step.cost for step in own.values() if step.action != "drop"), 9),
            added=tuple(name for step in adds for name in step.meters),
            observed=int(seen.sum()),
            unobserved=bus_ids(problem.normal_grid, np.flatnonzero(~seen).tolist()),
            k=k,
            weak_meters=weak,
            flow=flow,
            complete=not left,
            hardened=tuple(step.name for step in own.values() if step.action == "harden"),
        )
