"""Whether a grid is observable only through its forecasts."""

from collections.abc import Sequence
from dataclasses import replace

from placement.model.meters import installed
from placement.scenario import Meter, Scenario


def needs_forecasts(scenario: Scenario, meters: Sequence[Meter]) -> bool:
    if not scenario.forecasts:
        return False
    helped = replace(scenario, meters=tuple(meters))
    return _observable(helped) and not _observable(replace(helped, forecasts=()))


def _observable(scenario: Scenario) -> bool:
    return all(half.metering.observable for half in installed(scenario))
