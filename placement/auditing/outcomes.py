"""What the results of several jobs share: why work ended, what it proves, and the user's ids."""

from collections.abc import Hashable, Iterable, Sequence
from typing import TypeVar

from ckt_core import Breach, Grid, Metering, Runner
from placement.model.meters import State
from placement.results import Buses, Hidden, Proof, Stop
from placement.scenario import Scenario

Loss = TypeVar("Loss", bound=tuple[Hashable, ...])


def halted(runner: Runner) -> Stop:
    return Stop.INTERRUPTED if runner.interrupted else Stop.TIME_LIMIT


def grade(scenario: Scenario) -> Proof:
    """What an exact computation proves: less, if some reactances had to be made up."""
    return "structural" if scenario.network.grid.generic.any() else "actual"


def bus_ids(grid: Grid, buses: Iterable[int]) -> tuple[Hashable, ...]:
    return tuple(map(grid.buses.__getitem__, buses))


def outage_name(scenario: Scenario, breach: Breach) -> str | None:
    return scenario.network.branch_names[breach.outage] if breach.outage >= 0 else None


def islands(halves: Sequence[Metering]) -> tuple[Buses, ...]:
    """The groups of buses that lie in one observable island of every half, largest first."""
    grid, found = halves[0].grid, halves[0].islands()
    for other in halves[1:]:
        label = {bus: i for i, island in enumerate(other.islands()) for bus in island}
        parts: dict[tuple[int, int], list[int]] = {}
        for i, island in enumerate(found):
            for bus in island:
                parts.setdefault((i, label[bus]), []).append(bus)
        found = sorted(parts.values(), key=lambda island: (-len(island), island))
    return tuple(bus_ids(grid, island) for island in found)


def least_losses(found: Iterable[tuple[Loss, State]]) -> dict[Loss, Hidden]:
    """The tuples of the halves as tuples of the whole model, with what each hides.

    One that holds a smaller tuple of the other half is none.
    """
    hides: dict[Loss, Hidden] = {}
    for loss, state in found:
        hides[loss] = state if hides.get(loss, state) == state else "both"
    if len(set(hides.values())) < 2:
        return hides
    led_by: dict[Hashable, list[Loss]] = {}
    for loss in hides:
        led_by.setdefault(loss[0] if loss else None, []).append(loss)

    def is_least(loss: Loss) -> bool:
        members = set(loss)
        others = (other for member in (*loss, None) for other in led_by.get(member, ()))
        return not any(hides[o] != hides[loss] and members > set(o) for o in others)

    return {loss: hidden for loss, hidden in hides.items() if is_least(loss)}
