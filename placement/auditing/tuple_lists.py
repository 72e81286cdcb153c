"""The `tuples` job: every critical tuple up to a size."""

from collections.abc import Sequence

import numpy as np

import ckt_core
from ckt_core import Lists, Runner
from placement.auditing.outcomes import grade, halted, islands, least_losses
from placement.errors import Fault, InputError
from placement.model.meters import Installed, State, failing_units, installed
from placement.results import Names, Stop, Tuples
from placement.scenario import Losses, Scenario


def tuples(scenario: Scenario, max_size: int, of: Losses, runner: Runner) -> Tuples:
    subproblems = installed(scenario)
    names, groups = [meter.name for meter in scenario.meters], None
    if of != "meters":
        names, groups = failing_units(scenario.meters, scenario.groups if of == "groups" else None)
    observable, complete = all(subproblem.metering.observable for subproblem in subproblems), True
    of_parts: list[tuple[tuple[int, ...], State]] = []
    for subproblem in subproblems if observable else ():
        listed, done = _tuples_of(scenario, subproblem, max_size, groups, runner)
        of_parts += ((each, subproblem.state) for each in listed)
        complete &= done
    hides = least_losses(of_parts)
    order = sorted(hides, key=lambda each: (len(each), each))
    found = [tuple(names[i] for i in each) for each in order]
    return Tuples(
        scenario=scenario,
        stop=Stop.DONE if complete and not runner.interrupted else halted(runner),
        of=of,
        max_size=max_size,
        observable=observable,
        islands=islands([subproblem.metering for subproblem in subproblems]),
        proved=grade(scenario),
        complete=complete,
        tuples=tuple(found),
        critical=tuple(t[0] for t in found if len(t) == 1),
        critical_sets=_critical_sets([t for t in found if len(t) == 2]),
        hides=tuple(hides[each] for each in order),
    )


def _tuples_of(
    scenario: Scenario, subproblem: Installed, max_size: int, units: Lists | None, runner: Runner
) -> tuple[list[tuple[int, ...]], bool]:
    """By the numbers of the scenario's meters or of the `units`, and whether that is all."""
    numbers, groups = subproblem.rows, None
    if units is not None:
        units = units.where(np.isin(units.item, subproblem.rows))
        numbers = np.flatnonzero(units.lengths()).tolist()
        own = Lists(units.start, np.searchsorted(subproblem.rows, units.item))
        groups = [group for group in own.tolist() if group]
    try:
        listed = ckt_core.critical_tuples(subproblem.metering, max_size, groups, runner=runner)
    except ckt_core.TooManyTuplesError as error:
        mend = f"Ask for a size of {max(error.feasible_size, 1)}, or analyze single meters."
        message = f"Listing every tuple up to size {max_size} is out of reach: {error}."
        raise InputError(Fault(message, mend, scenario.name)) from None
    return [tuple(numbers[i] for i in each) for each in listed.tuples], listed.complete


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
