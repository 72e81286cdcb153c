"""What the results of several jobs share: why work ended, what it proves, and the user's ids."""

from collections.abc import Hashable, Iterable, Sequence
from typing import TypeVar

from ckt_core import Breach, Grid, Metering, Runner
from placement.model.meters import State
from placement.results import Buses, Hidden, Proof, Stop
from placement.scenario import Condition, Scenario

Loss = TypeVar("Loss", bound=tuple[Hashable, ...])


def halted(runner: Runner) -> Stop:
    return Stop.INTERRUPTED if runner.interrupted else Stop.TIME_LIMIT


def doubts(undecided: bool) -> tuple[str, ...]:
    """The note for a verdict that is open though time did not run out."""
    note = (
        "The verdict is open: a figure lies too close to its limit to tell from rounding errors, "
        "or the grid is too large for the exact test. A slightly wider limit may settle it."
    )
    return (note,) * undecided


def grade(scenario: Scenario) -> Proof:
    """What an exact computation proves: less, if some reactances had to be made up."""
    return "structural" if scenario.network.grid.generic.any() else "actual"


def bus_ids(grid: Grid, buses: Iterable[int]) -> tuple[Hashable, ...]:
    return tuple(map(grid.buses.__getitem__, buses))


def outage_name(condition: Condition, breach: Breach) -> str | None:
    return condition.network.branch_names[breach.outage] if breach.outage >= 0 else None


def islands(subproblems: Sequence[Metering]) -> tuple[Buses, ...]:
    """The groups of buses that lie in one observable island of every subproblem, largest first."""
    grid, found = subproblems[0].grid, subproblems[0].islands()
    for other in subproblems[1:]:
        label = {bus: i for i, island in enumerate(other.islands()) for bus in island}
        parts: dict[tuple[int, int], list[int]] = {}
        for i, island in enumerate(found):
            for bus in island:
                parts.setdefault((i, label[bus]), []).append(bus)
        found = sorted(parts.values(), key=lambda island: (-len(island), island))
    return tuple(bus_ids(grid, island) for island in found)


def least_losses(found: Iterable[tuple[Loss, State]]) -> dict[Loss, Hidden]:
    """The tuples of the subproblems as tuples of the whole model, with what each hides.

    One that holds a smaller tuple of the other subproblem is none.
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
