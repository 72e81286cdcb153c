"""How precisely a meter set estimates, whatever its target. A robust set can do that badly."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ckt_core import Breach, Estimator, Kind, Rule, Runner, bad_data, worst_loss
from placement.auditing.certificate import Failure
from placement.auditing.outcomes import outage_name
from placement.model.figures import power
from placement.model.limits import asks_for_precision, estimator_of, limits_of
from placement.model.meters import rows_by_name
from placement.model.problem import Floats, Mask, Problem
from placement.results import Names, Quality
from placement.scenario import FLAGGED, Scenario, Within

ILL_CONDITIONED = 2.0  # degrees
USUAL_WITHIN, USUAL_DETECT = 3, 10  # in sigmas of a usual meter
MANY_TIMES = 5
# The search for the worst loss, in steps of about a nanosecond:
LEAST_EFFORT, EFFORT_PER_BUS, MOST_EFFORT = 1e8, 1e5, 1e9
PRECISION_FACTOR = 10  # times more, when the target is about precision


def quality(
    problem: Problem, choice: Mask, failures: Sequence[Failure], runner: Runner
) -> Quality | None:
    """`failures` are those of the choice's certificate. It is None for an unobservable choice."""
    estimator, grid = estimator_of(problem, choice), problem.grid
    if not estimator.chosen.observable or not grid.branch_count:
        return None
    _, flows, angles = estimator.deviation
    unknown = np.ones(grid.bus_count, bool)
    unknown[np.unique(grid.island, return_index=True)[1]] = problem.metering.clock
    degrees = np.degrees(angles)
    found = Quality(
        worst=float(degrees.max()),
        mean=float(degrees[unknown].mean()),
        worst_bus=grid.buses[int(degrees.argmax())],
        ill_conditioned=bool(degrees.max() > ILL_CONDITIONED),
        flow=float(flows.max()),
        flow_branch=problem.scenario.network.branch_names[int(flows.argmax())],
    )
    found = _with_detection(found, problem, estimator)
    if not failures:
        return _with_advice(_with_worst_loss(found, problem, estimator, runner), problem, estimator)
    breach = failures[0].breach
    outage = outage_name(problem.scenario, breach)
    return replace(found, worst_loss=problem.lost_names(breach), worst_outage=outage)


def flow_deviations(scenario: Scenario, lost: Names, outage: str | None) -> Floats:
    """Of every branch, from the installed meters but for some meters or units."""
    problem, branches = Problem(scenario, ()), scenario.network.branch_names
    rows = rows_by_name(scenario.meters)
    breach = Breach(tuple(row for name in lost for row in rows[name]))
    breach = breach._replace(outage=branches.index(outage)) if outage else breach
    return estimator_of(problem, problem.installed).after(Rule(1), breach).deviation.flow


def quality_warnings(found: Quality | None, scenario: Scenario) -> tuple[str, ...]:
    warnings = []
    if found and found.fragile and found.flow_after_loss:
        when = (
            "After a loss that the target permits, the"
            if found.flow_after_loss > found.flow
            else "The"
        )
        warnings.append(
            f"{when} flow on {found.branch_after_loss} is known only to "
            f"{power(found.flow_after_loss, scenario.network)}. Add to the target: {found.advice}"
        )
    if found and found.ill_conditioned:
        warnings.append(
            f"The set is ill-conditioned: the angle of bus {found.worst_bus} is known only to "
            f"{found.worst:.2g} degrees. More flow or angle meters near it would help."
        )
    return tuple(warnings)


def _with_advice(found: Quality, problem: Problem, estimator: Estimator) -> Quality:
    """What the target already limits, the planner has thought about."""
    target, kind = problem.scenario.target, problem.metering.kind
    sigma = estimator.sigma[estimator.present & (estimator.sigma > 0) & (kind != Kind.ANGLE)]
    usual = USUAL_WITHIN * (float(np.median(sigma)) if len(sigma) else found.flow)
    worst, keys = found.flow_after_loss or 0, []
    fragile = worst > max(MANY_TIMES * min(found.flow, usual), usual)
    fragile &= not any(r.within and r.within.flow for r in target)
    if fragile:
        keys.append(f"within: {{flow: {power(usual, problem.scenario.network).replace(',', '')}}}")
    if (found.detect or 0) > 2 * USUAL_DETECT and not any(r.detect for r in target):
        keys.append(f"detect: {USUAL_DETECT}")
    return replace(found, fragile=fragile, advice=", ".join(keys) or None)


def _with_detection(found: Quality, problem: Problem, estimator: Estimator) -> Quality:
    failing = np.flatnonzero(estimator.present & ~problem.metering.protected)
    if not len(failing):
        return found
    leverage = estimator.leverage[failing]
    weakest = failing[~(leverage < min(leverage.max(), 1) - 1e-3)]
    shown = bad_data(estimator, weakest, 0).shown
    least, (name,) = float(shown.min()), problem.names([int(weakest[shown.argmin()])])
    return replace(found, detect=FLAGGED / least if least else None, detect_meter=name)


def _with_worst_loss(
    found: Quality, problem: Problem, estimator: Estimator, runner: Runner
) -> Quality:
    """A requirement on named places answers only for their flows."""
    scenario, complete, worst = problem.scenario, True, []
    effort = min(max(EFFORT_PER_BUS * problem.grid.bus_count, LEAST_EFFORT), MOST_EFFORT)
    effort *= PRECISION_FACTOR if asks_for_precision(scenario) else 1
    for _, rule in problem.rules:
        flows = np.isfinite(limits_of(problem, rule, Within(flow=1)).deviation.flow)
        if flows.any():
            miss, done = worst_loss(estimator, rule, flows, effort / len(problem.rules), runner)
            worst.append(miss)
            complete &= done
    breach, _, branch, deviation = max(worst, key=lambda miss: miss.deviation)
    return replace(
        found,
        flow_after_loss=float(deviation) if math.isfinite(deviation) else None,
        branch_after_loss=scenario.network.branch_names[branch],
        worst_loss=problem.lost_names(breach),
        worst_outage=outage_name(scenario, breach),
        every_loss_tried=complete,
    )
