"""Whether a grid is observable only through its forecasts."""

from collections.abc import Sequence
from dataclasses import replace

from placement.model.problem import Problem
from placement.scenario import Meter, Scenario


def needs_forecasts(scenario: Scenario, meters: Sequence[Meter]) -> bool:
    if not any(each.forecasts for each in scenario.operating_conditions):
        return False
    helped = replace(scenario, meters=tuple(meters), target=scenario.target[:1])
    bare = tuple(replace(each, forecasts=()) for each in scenario.conditions)
    return _observable(helped) and not _observable(replace(helped, forecasts=(), conditions=bare))


def _observable(scenario: Scenario) -> bool:
    problem = Problem(scenario, ())
    return problem.is_observable(problem.installed)
