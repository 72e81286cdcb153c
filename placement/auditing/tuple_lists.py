"""The `tuples` job: every critical tuple up to a size."""

from collections.abc import Sequence

import ckt_core
from ckt_core import Runner
from placement.auditing.outcomes import grade, halted, islands
from placement.errors import Fault, InputError
from placement.model.meters import failing_units, metering_of
from placement.results import (
    Names,
    Stop,
    Tuples,
)
from placement.scenario import Losses, Scenario


def tuples(scenario: Scenario, max_size: int, of: Losses, runner: Runner) -> Tuples:
    metering = metering_of(scenario, scenario.meters)
    names, groups = [meter.name for meter in scenario.meters], None
    if of == "units":
        names, units = failing_units(scenario.meters)
        groups = units.tolist()
    found: list[Names] = []
    complete = True
    if metering.observable:
        try:
            listed = ckt_core.critical_tuples(metering, max_size, groups, runner=runner)
        except ckt_core.TooManyTuplesError as error:
            mend = f"Ask for a size of {max(error.feasible_size, 1)}, or analyze single meters."
            message = f"Listing every tuple up to size {max_size} is out of reach: {error}."
            raise InputError(Fault(message, mend, scenario.name)) from None
        found, complete = [tuple(names[i] for i in t) for t in listed.tuples], listed.complete
    return Tuples(
        scenario=scenario,
        stop=Stop.DONE if complete and not runner.interrupted else halted(runner),
        of=of,
        max_size=max_size,
        observable=metering.observable,
        islands=islands(metering),
        proved=grade(scenario),
        complete=complete,
        tuples=tuple(found),
        critical=tuple(t[0] for t in found if len(t) == 1),
        critical_sets=_critical_sets([t for t in found if len(t) == 2]),
    )


def _critical_sets(pairs: Sequence[Names]) -> tuple[Names, ...]:
    """Gather pairs, which come in order, into groups of which any two members are a pair.

    Among meters that is an equivalence. Among units it need not be, and groups may overlap.
    """
    known = set(pairs)
    sets: list[list[str]] = []
    holding: dict[str, list[list[str]]] = {}
    for a, b in pairs:
        groups = holding.setdefault(a, [])
        if any(group is other for group in groups for other in holding.get(b, ())):
            continue
        group = next((g for g in groups if all((member, b) in known for member in g)), None)
        if group is None:
            sets.append(group := [a])
            groups.append(group)
        group.append(b)
        holding.setdefault(b, []).append(group)
    return tuple(map(tuple, sets))
