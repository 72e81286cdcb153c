"""How robust a set is beyond its target."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ckt_core import Breach, Guard, Rule, Runner, breaches
from placement.model.problem import Mask, Problem

EXACT_COUNT = 60  # meters; in larger sets the weak ones are counted structurally
MAX_K = 12


class Strength(NamedTuple):
    k: int
    weak_meters: int | None


def strength(problem: Problem, choice: Mask, known: int, runner: Runner) -> Strength:
    """Raise a proved k while the next one is proved too, and count the meters in the way."""
    metering, present = problem.metering, problem.present(choice)
    rule, k = problem.rules[0][1], known
    while k < max(MAX_K, known + 1):
        if rule.units is None and k >= 2 and present.sum() > EXACT_COUNT:
            guard = Guard(metering, present, [Rule(k)])
            failing = np.flatnonzero(present & ~metering.protected).tolist()
            if weak := sum(not guard.is_spare(row) for row in failing if not runner.stopped):
                return Strength(k, None if runner.stopped else weak)
        for outages in dict.fromkeys([(), rule.outages]):
            harder = replace(rule, k=k + 1, outages=outages)
            result = breaches(metering, harder, present, enough=200_000, runner=runner)
            if result.found or not result.complete:
                return Strength(
                    k, _count(problem, rule, result.found, present) if result.complete else None
                )
        k += 1
    return Strength(k, None)


def _count(problem: Problem, rule: Rule, found: list[Breach], present: Mask) -> int | None:
    if any(not (breach.meters or breach.units) for breach in found):
        return None
    meters = tuple({meter for breach in found for meter in breach.meters})
    units = tuple({unit for breach in found for unit in breach.units})
    return int(present[Breach(meters, units).lost(problem.metering, rule)].sum())
