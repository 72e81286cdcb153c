"""What a target asks of the estimate, and a set's figures in those terms."""

import math
from dataclasses import asdict
from typing import NamedTuple

from placement.presenting.words import deviation, how_often
from placement.results import Quality
from placement.scenario import Estimate, Requirement, Scenario, Within, sigmas_for

ESTIMATES: tuple[Estimate, ...] = "flow", "angle", "voltage", "loading"


def limit_of(requirement: Requirement, of: Estimate) -> float | None:
    limit: float | None = asdict(requirement.within or Within())[of]
    return limit


def asked(scenario: Scenario) -> list[Estimate]:
    """The estimates that the target limits, or wants at their best."""
    return [of for of in ESTIMATES if any(limit_of(r, of) or r.best == of for r in scenario.target)]


def permits_losses(scenario: Scenario) -> bool:
    return any(r.k > 1 or r.and_meters or r.outages for r in scenario.target)


def precision_alone(scenario: Scenario) -> bool:
    """Whether the question is only how well the set estimates, and not what it survives."""
    return bool(asked(scenario)) and not permits_losses(scenario)


def confidence_in(of: Estimate, scenario: Scenario) -> float | None:
    """That of the first requirement that asks about this estimate, or else of the first of all."""
    own = (r for r in scenario.target if limit_of(r, of) or r.best == of)
    return next(own, scenario.target[0]).confidence


def error(of: Estimate, standard_deviation: float, scenario: Scenario) -> str:
    """What an error stays within as often as the target asks, with its unit."""
    return deviation(of, standard_deviation * sigmas_for(confidence_in(of, scenario)), scenario)


def error_key(scenario: Scenario) -> str:
    """What the figures of `error` are, under a table."""
    often = {how_often(confidence_in(of, scenario)) for of in asked(scenario) or ["flow"]}
    if often == {""}:
        return "the worst standard deviations"
    return "the worst errors" + (often.pop() if len(often) == 1 else ", as often as each is asked")


class Figure(NamedTuple):
    """An estimate's worst standard deviation: with nothing lost, and after the worst loss.

    Either is None if it is not known, and `after_loss` for angles also if a loss is permitted.
    """

    intact: float | None
    after_loss: float | None


def figure_of(of: Estimate, quality: Quality, scenario: Scenario) -> Figure:
    if of == "angle":
        worst = math.radians(quality.worst)
        return Figure(worst, None if permits_losses(scenario) else worst)
    return Figure(getattr(quality, of), getattr(quality, f"{of}_after_loss"))
