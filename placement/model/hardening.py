"""What a design may harden, as protected twins of the meters.

A twin counts only beside its meter. For observability it is one more row, which cannot fail. For
precision it is no second reading: it only keeps its meter from failing.
"""

from collections.abc import Sequence
from typing import NamedTuple

from placement.model.meters import units_of
from placement.scenario import Meter, Scenario


class Twin(NamedTuple):
    """A protected copy of the meter in this `row`: at a `price` of its own, or by hardening all of
    its `units`."""

    row: int
    price: float
    units: tuple[str, ...] = ()


def twins_of(scenario: Scenario, meters: Sequence[Meter]) -> list[Twin]:
    """The twins on offer. There are none if the target loses nothing, and none for a PMU that is
    yet to be wired."""
    costs, found = scenario.harden, list[Twin]()
    if not any(r.k > 1 or r.and_meters or r.detect for r in scenario.target):
        return found
    sites = {name for name, unit in scenario.units.items() if unit.site}
    for row, meter in enumerate(
        meters if costs.meter is not None or costs.unit is not None else ()
    ):
        if meter.protected or meter.unit in sites:
            continue
        if costs.meter is not None:
            found.append(Twin(row, costs.meter))
        if costs.unit is not None and all(
            part.unit or meter.unit for part in meter.parts or [meter]
        ):
            found.append(Twin(row, 0.0, tuple(sorted(units_of(meter)))))
    return found
