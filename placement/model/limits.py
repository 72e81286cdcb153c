"""The keys ``within`` and ``detect`` of a target, in the terms of `ckt_core`."""

import numpy as np

from ckt_core import ByKind, Estimator, Kind, Limits, Rule
from placement.model.problem import Half, Mask
from placement.scenario import FLAGGED, Requirement, Scenario, Within


def asks_for_precision(scenario: Scenario) -> bool:
    return any(requirement.within or requirement.detect for requirement in scenario.target)


def estimator_of(half: Half, choice: Mask, observable: bool = False) -> Estimator:
    return Estimator(half.metering, half.sigma, half.present(choice), observable=observable)


def limits_of(half: Half, rule: Rule, within: Within) -> Limits:
    """On every flow and state, or on the readings that the rule watches."""
    metering, grid = half.metering, half.metering.grid
    flow, state = within.flow or np.inf, _state_limit(half, within)
    limit = ByKind(
        *(np.full(n, np.inf) for n in (grid.bus_count, grid.branch_count, grid.bus_count))
    )
    if not rule.watched:
        limit.flow[:], limit.angle[:] = flow, state
    for row in rule.watched:
        kind = metering.kind[row]
        place = metering.branch[row] if kind == Kind.FLOW else metering.bus[row]
        limit[kind][place] = state if kind == Kind.ANGLE else flow
    return Limits(rule, limit)


def limits_for(half: Half, requirement: Requirement, rule: Rule) -> Limits:
    """A named bus has its angle limited even with no clock, when no rule watches that."""
    within = requirement.within or Within()
    limits = limits_of(half, rule, within)
    limits.deviation.angle[list(requirement.buses)] = _state_limit(half, within)
    return limits


def most_leverage(detect: float) -> float:
    """The leverage at which an error of `detect` sigmas just shows."""
    return 1 - (FLAGGED / detect) ** 2


def _state_limit(half: Half, within: Within) -> float:
    return (within.angle if half.state == "angles" else within.voltage) or np.inf
