"""How precisely a meter set estimates, whatever its target. A robust set can do that badly."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ckt_core import Breach, Covariance, Rule, Runner, bad_data
from placement.arrays import Floats, Mask
from placement.auditing.advice import with_advice
from placement.auditing.certificate import Certifier
from placement.auditing.observability import Failure
from placement.auditing.outcomes import outage_name
from placement.auditing.worst_cases import Worst, affordable, intact, worst_cases
from placement.model.meters import as_installed, rows_by_name
from placement.model.problem import Estimation, Problem
from placement.results import Names, Quality
from placement.scenario import FLAGGED, Estimate, Scenario

ILL_CONDITIONED = 2.0  # degrees

Covariances = Mapping[Estimation, Covariance]


def quality(
    certifier: Certifier, choice: Mask, failures: Sequence[Failure], runner: Runner
) -> Quality | None:
    """The precision figures of a choice; None if it is unobservable. `failures` are those of its
    certificate."""
    problem = certifier.problem
    if not problem.grid.branch_count or not problem.is_observable(choice):
        return None
    covariances = {each: each.covariance(choice, observable=True) for each in problem.estimations}
    fields, figures = _detection(problem, covariances), dict[str, Worst]()
    asked = [of for of in estimates(problem.scenario) if of != "angle"]
    for of in asked:
        if worst := intact(covariances, of):
            figures[of] = worst
    if failures:
        subproblem, *_, breach = failures[0]
        fields["worst_loss"] = problem.lost_names(breach)
        fields["worst_outage"] = outage_name(subproblem.condition, breach)
        fields["conditions"]["flow_after_loss"] = subproblem.condition.name
    else:
        effort = affordable(problem)
        after = worst_cases(certifier, covariances, asked, effort, runner)
        fields["every_loss_tried"] = all(each.complete for each in after)
        for name, worst in list(figures.items()):
            own = (each for each in after if each.of == name)
            figures[f"{name}_after_loss"] = max([worst, *own], key=lambda each: each.figure)
    for name, worst in figures.items():
        fields[name] = worst.figure if math.isfinite(worst.figure) else None
        fields["conditions"][name] = worst.estimation.condition.name
    for name, field in _PLACES.items():
        fields[field] = figures[name].at if name in figures else None
    if worst := figures.get("flow_after_loss"):
        fields["worst_loss"] = problem.lost_names(worst.loss)
        fields["worst_outage"] = outage_name(worst.estimation.condition, worst.loss)
    found = Quality(**_angles(problem, covariances, fields), currents=_currents(problem, choice))
    found = found if problem.scenario.conditions else replace(found, conditions={})
    return found if failures else with_advice(found, certifier, covariances, runner)


_PLACES = {
    "flow": "flow_branch",
    "flow_after_loss": "branch_after_loss",
    "voltage": "voltage_bus",
    "loading": "loading_branch",
}


def estimates(scenario: Scenario) -> tuple[Estimate, ...]:
    """The estimates that results give. Under ``dc``, loading is among them only if the target asks
    about it."""
    asked = any(r.best == "loading" or (r.within and r.within.loading) for r in scenario.target)
    if scenario.model == "dc":
        return ("flow", "angle", "loading") if asked else ("flow", "angle")
    return "flow", "angle", "voltage", "loading"


def deviations(
    scenario: Scenario,
    of: Estimate,
    lost: Names = (),
    outage: str | None = None,
    condition: str | None = None,
) -> Floats:
    """The figure of every branch or bus of the scenario's network, from the installed meters but
    for some meters or units. It is the worst over the conditions, unless one is named.

    It is infinite for one that is unknown, and NaN for one that has none, as with no rating.
    """
    problem = Problem(as_installed(scenario), ())
    rows, left = rows_by_name(scenario.meters, scenario.groups), {}
    for each in problem.estimations:
        if condition in (None, each.condition.name):
            names = each.condition.network.branch_names
            out = names.index(outage) if outage in names else -1
            loss = Breach(tuple(row for name in lost for row in rows[name]), outage=out)
            left[each] = each.covariance(problem.installed).without(Rule(1), loss)
    return figures_by_place(problem, left, of)


def figures_by_place(problem: Problem, covariances: Covariances, of: Estimate) -> Floats:
    """For each branch or bus of the scenario's network, the worst over some linear models."""
    by_branch = of in ("flow", "loading")
    worst = np.full(problem.grid.branch_count if by_branch else problem.grid.bus_count, np.nan)
    for each, covariance in covariances.items():
        own = np.append(each.by_place(covariance.deviations, of), np.nan)
        numbers = each.condition.branches if by_branch else each.condition.buses
        worst = np.fmax(worst, own[list(numbers)] if numbers else own[:-1])
    return worst


def _angles(problem: Problem, covariances: Covariances, fields: dict[str, Any]) -> dict[str, Any]:
    worst = intact(covariances, "angle")
    assert worst
    grid = worst.estimation.condition.network.grid
    unknown = np.ones(grid.bus_count, bool)
    unknown[np.unique(grid.island, return_index=True)[1]] = problem.clock
    angles = worst.estimation.by_place(covariances[worst.estimation].deviations, "angle")
    fields["conditions"]["worst"] = worst.estimation.condition.name
    return fields | {
        "worst": math.degrees(worst.figure),
        "mean": math.degrees(angles[unknown].mean()),
        "worst_bus": worst.at,
        "ill_conditioned": math.degrees(worst.figure) > ILL_CONDITIONED,
    }


def _detection(problem: Problem, covariances: Covariances) -> dict[str, Any]:
    suspects: list[tuple[float, int, Hashable]] = []
    for estimation, covariance in covariances.items():
        if len(failing := np.flatnonzero(covariance.failing)):
            leverage = covariance.leverage[failing]
            weakest = failing[~(leverage < min(leverage.max(), 1) - 1e-3 - 2 * covariance.error)]
            shown, meters = bad_data(covariance, weakest, 0).shown, estimation.model.meter[weakest]
            suspects.append(
                (*min(zip(shown.tolist(), meters.tolist(), strict=True)), estimation.condition.name)
            )
    if not suspects:
        return {"conditions": {}}
    least, row, condition = min(suspects)
    detect = FLAGGED / least if least else None
    return {
        "detect": detect,
        "detect_meter": problem.meters[row].name,
        "conditions": {"detect": condition},
    }


def _currents(problem: Problem, choice: Mask) -> dict[str, Names]:
    chosen = np.flatnonzero(problem.held(choice)[: problem.real_count]).tolist()
    return {
        problem.meters[row].name: tuple(
            each.condition.name
            for each in problem.estimations
            if len(each.model.readings_of.at(row))
        )
        for row in chosen
        if problem.meters[row].kind == "current"
    }
