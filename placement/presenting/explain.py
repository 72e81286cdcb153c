"""What goes unseen when each of a result's tuples is lost."""

import math
import time
from collections.abc import Mapping
from typing import NamedTuple

from placement.jobs import blind_spot, blind_spots
from placement.operating import under
from placement.results import (
    Analysis,
    BlindSpot,
    Check,
    Names,
    Result,
    Shortfall,
    Tuples,
    Violation,
)
from placement.scenario import Scenario

FIRST_BATCH = 32


class Loss(NamedTuple):
    """Meters, units or groups that are lost together, perhaps while a branch is out."""

    names: Names
    outage: str | None = None
    condition: str | None = None

    @classmethod
    def of(cls, found: Violation | Shortfall) -> "Loss":
        return cls(found.lost, found.outage, found.condition)


Explained = Mapping[Loss, BlindSpot]


def blind_spots_of(result: Result) -> Explained:
    """The blind spot of every tuple that `result` reports."""
    losses = []
    if isinstance(result, Analysis):
        losses = [Loss(row.tuple) for row in result.meters if row.tuple]
    elif isinstance(result, Check) and result.observable:
        losses = [Loss.of(each) for each in result.violations if not each.excess]
    elif isinstance(result, Tuples):
        losses = [Loss(names) for names in result.tuples]
    return explain_losses(result.scenario, losses)


def explain_losses(scenario: Scenario, losses: list[Loss], seconds: float = math.inf) -> Explained:
    """Their blind spots, in order, for as many as can be worked out in about `seconds`."""
    waiting, size = list(dict.fromkeys(losses)), FIRST_BATCH
    found: dict[Loss, BlindSpot] = {}
    while batch := waiting[len(found) : len(found) + size]:
        start = time.perf_counter()
        found |= _blind_spots(scenario, batch)
        seconds -= (spent := time.perf_counter() - start + 1e-9)
        # Each call has a fixed cost, so batches grow, but never past half of the time left.
        size = int(size * max(0, min(4, seconds / 2 / spent)))
    return found


def _blind_spots(scenario: Scenario, losses: list[Loss]) -> Explained:
    found: dict[Loss, BlindSpot] = {}
    for condition in dict.fromkeys(loss.condition for loss in losses):
        own = under(scenario, condition) if scenario.conditions else scenario
        here = [loss for loss in losses if loss.condition == condition]
        if intact := [loss for loss in here if loss.outage is None]:
            found |= zip(intact, blind_spots(own, [loss.names for loss in intact]), strict=True)
        found |= {x: blind_spot(own, x.names, outage=x.outage) for x in here if x not in found}
    return {loss: found[loss] for loss in losses}
