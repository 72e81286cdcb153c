"""What the results of several jobs share: why work ended, what it proves, and the user's ids."""

from collections.abc import Hashable, Iterable

from ckt_core import Breach, Metering, Runner
from placement.results import Buses, Proof, Stop
from placement.scenario import Scenario


def halted(runner: Runner) -> Stop:
    return Stop.INTERRUPTED if runner.interrupted else Stop.TIME_LIMIT


def grade(scenario: Scenario) -> Proof:
    """What an exact computation proves: less, if some reactances had to be made up."""
    return "structural" if scenario.network.grid.generic.any() else "actual"


def bus_ids(metering: Metering, buses: Iterable[int]) -> tuple[Hashable, ...]:
    return tuple(map(metering.grid.buses.__getitem__, buses))


def outage_name(scenario: Scenario, breach: Breach) -> str | None:
    return scenario.network.branch_names[breach.outage] if breach.outage >= 0 else None


def islands(metering: Metering) -> tuple[Buses, ...]:
    return tuple(bus_ids(metering, island) for island in metering.islands())
