"""The keys ``within`` and ``detect`` of a target, in the terms of `ckt_core`."""

import numpy as np

from ckt_core import ByKind, Estimator, Kind, Limits, Rule
from placement.model.problem import Floats, Mask, Problem
from placement.scenario import FLAGGED, Requirement, Scenario, Within


def asks_for_precision(scenario: Scenario) -> bool:
    return any(requirement.within or requirement.detect for requirement in scenario.target)


def sigmas(problem: Problem) -> Floats:
    """By row. A zero injection is exact."""
    sigma = np.zeros(problem.metering.size)
    sigma[: len(problem.meters)] = [meter.sigma for meter in problem.meters]
    forecasts, first = problem.scenario.forecasts, len(problem.scenario.zero_injection)
    sigma[len(problem.meters) + first :][: len(forecasts)] = [each.sigma for each in forecasts]
    return sigma


def estimator_of(problem: Problem, choice: Mask) -> Estimator:
    return Estimator(problem.metering, sigmas(problem), problem.present(choice))


def limits_of(problem: Problem, rule: Rule, within: Within) -> Limits:
    """On every flow and angle, or on the readings that the rule watches."""
    metering, grid = problem.metering, problem.grid
    flow, angle = within.flow or np.inf, within.angle or np.inf
    limit = ByKind(
        *(np.full(n, np.inf) for n in (grid.bus_count, grid.branch_count, grid.bus_count))
    )
    if not rule.watched:
        limit.flow[:], limit.angle[:] = flow, angle
    for row in rule.watched:
        kind = metering.kind[row]
        place = metering.branch[row] if kind == Kind.FLOW else metering.bus[row]
        limit[kind][place] = angle if kind == Kind.ANGLE else flow
    return Limits(rule, limit)


def limits_for(problem: Problem, requirement: Requirement, rule: Rule) -> Limits:
    """A named bus has its angle limited even with no clock, when no rule watches that."""
    within = requirement.within or Within()
    limits = limits_of(problem, rule, within)
    limits.deviation.angle[list(requirement.buses)] = within.angle or np.inf
    return limits


def most_leverage(detect: float) -> float:
    """The leverage at which an error of `detect` sigmas just shows."""
    return 1 - (FLAGGED / detect) ** 2
