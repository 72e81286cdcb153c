"""How precisely a meter set estimates, whatever its target. A robust set can do that badly."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ckt_core import Breach, Estimator, Kind, Rule, Runner, bad_data, worst_loss
from placement.auditing.certificate import Failure
from placement.auditing.outcomes import outage_name
from placement.model.figures import power
from placement.model.limits import asks_for_precision, estimator_of, limits_of
from placement.model.meters import rows_by_name
from placement.model.problem import Floats, Half, Mask, Problem
from placement.results import Names, Quality
from placement.scenario import FLAGGED, Scenario, Within

ILL_CONDITIONED = 2.0  # degrees
RESISTIVE = 0.75  # R over X, from which voltages can be a quarter worse than stated
VAGUE_VOLTAGE = 0.03  # per unit
USUAL_WITHIN, USUAL_DETECT = 3, 10  # in sigmas of a usual meter
MANY_TIMES = 5
# The search for the worst loss, in steps of about a nanosecond:
LEAST_EFFORT, EFFORT_PER_BUS, MOST_EFFORT = 1e8, 1e5, 1e9
CACHED_BUSES = 20_000  # with this many, a step takes twice as long
PRECISION_FACTOR = 10  # times more, when the target is about precision


def quality(
    problem: Problem, choice: Mask, failures: Sequence[Failure], runner: Runner
) -> Quality | None:
    """`failures` are those of the choice's certificate. It is None for an unobservable choice."""
    estimators, grid = {half: estimator_of(half, choice) for half in problem.halves}, problem.grid
    if not all(each.chosen.observable for each in estimators.values()) or not grid.branch_count:
        return None
    active, *reactive = (each.deviation for each in estimators.values())
    flows = np.max([each.flow for each in (active, *reactive)], axis=0)
    unknown = np.ones(grid.bus_count, bool)
    unknown[np.unique(grid.island, return_index=True)[1]] = problem.clock
    degrees = np.degrees(active.angle)
    found = Quality(
        worst=float(degrees.max()),
        mean=float(degrees[unknown].mean()),
        worst_bus=grid.buses[int(degrees.argmax())],
        ill_conditioned=bool(degrees.max() > ILL_CONDITIONED),
        flow=float(flows.max()),
        flow_branch=problem.scenario.network.branch_names[int(flows.argmax())],
    )
    for _, _, voltages in reactive:
        bus = grid.buses[int(voltages.argmax())]
        found = replace(found, voltage=float(voltages.max()), voltage_bus=bus)
    found = _with_detection(found, problem, estimators.values())
    if not failures:
        return _with_advice(_with_worst_loss(found, problem, estimators, runner), problem, choice)
    breach = failures[0].breach
    outage = outage_name(problem.scenario, breach)
    return replace(found, worst_loss=problem.lost_names(breach), worst_outage=outage)


def flow_deviations(scenario: Scenario, lost: Names, outage: str | None) -> Floats:
    """Of every branch, from the installed meters but for some meters or units."""
    problem, branches = Problem(scenario, ()), scenario.network.branch_names
    rows = rows_by_name(scenario.meters)
    breach = Breach(tuple(row for name in lost for row in rows[name]))
    breach = breach._replace(outage=branches.index(outage)) if outage else breach
    left = (estimator_of(half, problem.installed).after(Rule(1), breach) for half in problem.halves)
    return np.asarray(np.max([estimator.deviation.flow for estimator in left], axis=0))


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
    limited = any(r.within and r.within.voltage for r in scenario.target)
    if found and (found.voltage or 0) > VAGUE_VOLTAGE and not limited:
        warnings.append(
            f"The voltage at bus {found.voltage_bus} is known only to {found.voltage:.2g} pu. "
            "Add a limit to the target, such as within: {voltage: 0.01}"
        )
    ratio = scenario.network.r_over_x or 0
    if found and found.voltage and ratio > RESISTIVE:
        warnings.append(
            f"The branches' resistance is {ratio:.2g} times their reactance, which the decoupled "
            f"model leaves out. Voltages may deviate {math.hypot(1, ratio):.2g} times as much as "
            "stated, or more."
        )
    return tuple(warnings)


def _with_advice(found: Quality, problem: Problem, choice: Mask) -> Quality:
    """What the target already limits, the planner has thought about."""
    target, half = problem.scenario.target, problem.halves[0]
    sigma = half.sigma[half.present(choice) & ~half.given & (half.metering.kind != Kind.ANGLE)]
    usual = USUAL_WITHIN * (float(np.median(sigma)) if len(sigma) else found.flow)
    worst, keys = found.flow_after_loss or 0, []
    fragile = worst > max(MANY_TIMES * min(found.flow, usual), usual)
    fragile &= not any(r.best or (r.within and r.within.flow) for r in target)
    if fragile:
        keys.append(f"within: {{flow: {power(usual, problem.scenario.network).replace(',', '')}}}")
    if (found.detect or 0) > 2 * USUAL_DETECT and not any(r.detect for r in target):
        keys.append(f"detect: {USUAL_DETECT}")
    return replace(found, fragile=fragile, advice=", ".join(keys) or None)


def _with_detection(found: Quality, problem: Problem, estimators: Iterable[Estimator]) -> Quality:
    suspects: list[tuple[float, int]] = []
    for estimator in estimators:
        if len(failing := np.flatnonzero(estimator.present & ~estimator.metering.protected)):
            leverage = estimator.leverage[failing]
            weakest = failing[~(leverage < min(leverage.max(), 1) - 1e-3)]
            suspects += zip(bad_data(estimator, weakest, 0).shown.tolist(), weakest, strict=True)
    if not suspects:
        return found
    shown, row = min(suspects)
    detect = FLAGGED / shown if shown else None
    return replace(found, detect=detect, detect_meter=problem.meters[row].name)


def _with_worst_loss(
    found: Quality, problem: Problem, estimators: Mapping[Half, Estimator], runner: Runner
) -> Quality:
    """A requirement on named places answers only for their flows."""
    scenario, complete, worst = problem.scenario, True, []
    effort = min(max(EFFORT_PER_BUS * problem.grid.bus_count, LEAST_EFFORT), MOST_EFFORT)
    effort *= PRECISION_FACTOR if asks_for_precision(scenario) else 1
    effort /= 1 + problem.grid.bus_count / CACHED_BUSES
    for half, estimator in estimators.items():
        for _, rule in half.rules:
            flows = np.isfinite(limits_of(half, rule, Within(flow=1)).deviation.flow)
            if flows.any():
                miss, done = worst_loss(estimator, rule, flows, effort / len(half.rules), runner)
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
