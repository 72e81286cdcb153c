"""What a planner should know and add when a set estimates badly, or its model is in doubt."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from ckt_core import Covariance, Runner
from placement.auditing.certificate import Certifier
from placement.auditing.worst_cases import affordable, worst_cases
from placement.electrical import electrical
from placement.model.figures import power
from placement.model.problem import Estimation, Problem
from placement.operating import point_of
from placement.results import Quality
from placement.scenario import FLAGGED, Scenario

RESISTIVE = 0.75  # R over X, from which voltages can be a quarter worse than stated
VAGUE_VOLTAGE = 0.03  # per unit
USUAL_WITHIN, USUAL_DETECT = 3, 10  # in sigmas of a usual reading
MANY_TIMES = 5
ROOM = 1.4  # over what all the candidates reach, below which a limit takes most of them


def with_advice(
    found: Quality,
    certifier: Certifier,
    covariances: Mapping[Estimation, Covariance],
    runner: Runner,
) -> Quality:
    """Add the limits to advise. None is advised that the target has already, that the candidates
    cannot meet with room to spare, or that needs reactances which are not given."""
    scenario, usual = certifier.problem.scenario, _usual_limit(found, covariances)
    worst, keys = found.flow_after_loss or 0, []
    fragile = worst > max(MANY_TIMES * min(found.flow, usual), usual)
    fragile &= not any(
        r.best or (r.within and (r.within.flow or r.within.loading)) for r in scenario.target
    )
    hides = (found.detect or 0) > 2 * USUAL_DETECT and not any(r.detect for r in scenario.target)
    if not (fragile or hides) or scenario.network.grid.generic.any():
        return replace(found, fragile=fragile)
    if len(certifier.problem.meters) < len(scenario.meters) + len(scenario.candidates):
        candidates = [
            m for m in scenario.candidates if certifier.problem.clock or m.kind != "angle"
        ]
        certifier = Certifier(
            Problem(
                replace(
                    scenario,
                    target=tuple(replace(r, within=None, detect=None) for r in scenario.target),
                ),
                candidates,
            ),
            runner,
        )
    problem = certifier.problem
    best = {each: each.covariance(problem.allowed, observable=True) for each in problem.estimations}
    if fragile:
        reached = worst_cases(certifier, best, ["flow"], affordable(problem) / 4, runner)
        limit = max(usual, _rounded_up(ROOM * max(each.figure for each in reached)))
        keys += [f"within: {{flow: {power(limit, scenario.network).replace(',', '')}}}"] * (
            limit < worst
        )
    if hides:
        kept = (
            c.leverage[c.failing & e.model.of_meters(problem.fixed[problem.item_of], False)]
            for e, c in best.items()
        )
        share = 1 - max(each.max(initial=0) for each in kept)
        sigmas = max(USUAL_DETECT, math.ceil(ROOM * FLAGGED / math.sqrt(max(share, 1e-20))))
        keys += [f"detect: {sigmas}"] * (sigmas < (found.detect or 0))
    return replace(found, fragile=fragile, advice=", ".join(keys) or None)


def _usual_limit(found: Quality, covariances: Mapping[Estimation, Covariance]) -> float:
    """A limit to advise: a few sigmas of the power readings in use. Where forecasts carry the
    estimate, it is half of today's error, since each halving takes several times the meters."""
    estimation, covariance = next(iter(covariances.items()))
    model = estimation.model
    is_power = np.isfinite(estimation.units("flow")) | estimation.injections
    used = covariance.is_used & (model.sigma > 0) & is_power[model.quantity]
    usual = USUAL_WITHIN * (float(np.median(model.sigma[used])) if used.any() else found.flow)
    return max(usual, _rounded_up(found.flow / 2)) if estimation.condition.forecasts else usual


def _rounded_up(value: float) -> float:
    """To two digits."""
    if not 0 < value < math.inf:
        return value
    step = 10.0 ** (math.floor(math.log10(value)) - 1)
    return math.ceil(value / step) * step


def quality_warnings(found: Quality | None, scenario: Scenario) -> tuple[str, ...]:
    return (
        tuple(dict.fromkeys((*_of_figures(found, scenario), *_of_model(scenario)))) if found else ()
    )


def _of_figures(found: Quality, scenario: Scenario) -> Iterator[str]:
    if found.fragile and found.flow_after_loss:
        lost = found.flow_after_loss > found.flow
        yield (
            f"{'After a loss that the target permits, the' if lost else 'The'} flow on "
            f"{found.branch_after_loss} is known only to "
            f"{power(found.flow_after_loss, scenario.network)}."
        ) + f" Add to the target: {found.advice}" * bool(found.advice)
    if found.ill_conditioned:
        yield (
            f"The set is ill-conditioned: the angle of bus {found.worst_bus} is known only to "
            f"{found.worst:.2g} degrees. More flow or angle meters near it would help."
        )
    limited = any(r.within and r.within.voltage for r in scenario.target)
    if (found.voltage or 0) > VAGUE_VOLTAGE and not limited:
        mend = " Add a limit to the target, such as within: {voltage: 0.01}"
        yield (
            f"The voltage at bus {found.voltage_bus} is known only to {found.voltage:.2g} pu."
        ) + mend * (not scenario.network.grid.generic.any())


def _of_model(scenario: Scenario) -> Iterator[str]:
    """Where the figures come from a model that is not quite the grid."""
    if scenario.model == "decoupled" and (ratio := scenario.network.r_over_x or 0) > RESISTIVE:
        yield (
            f"The branches' resistance is {ratio:.2g} times their reactance, which the decoupled "
            f"model leaves out. Voltages may deviate {math.hypot(1, ratio):.2g} times as much as "
            "stated, or more. 'model: ac' takes it into account."
        )
    is_ac, has_shares = (
        scenario.model == "ac",
        any(m.share for m in (*scenario.meters, *scenario.candidates)),
    )
    if is_ac and not electrical(scenario.network).has_resistance:
        yield "The network gives no resistances, so the AC figures are those of a lossless grid."
    for condition in scenario.operating_conditions if is_ac or has_shares else ():
        point, where = point_of(condition), f" in {condition.name}" * bool(condition.name)
        yield from point.assumed
        if not point.solved:
            effects = ["the AC figures are those at a flat start"] * is_ac
            effects += ["a sigma's share is of the most that could flow"] * has_shares
            effect = ", and ".join(effects)
            yield f"There is no power flow{where}, since {point.why_flat}. So {effect}."
