"""How robust a set is beyond its target. It runs after every design, so its effort is bounded."""

import contextlib
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ckt_core import Breach, Guard, Lists, Metering, OutOfTimeError, Rule, Runner, breaches
from placement.arrays import Mask
from placement.model.problem import Problem

MAX_K = 12
LISTED_SET = 60  # meters, up to which every loss one step beyond k is listed
EFFORT = 120_000_000  # for counting: a question to the guard costs as much as the set is large
UNIT_FACTOR, SEARCH_EFFORT = 5, 300_000  # what units and a search add to that
BACKSTOP_SECONDS = 15.0


class Strength(NamedTuple):
    """`k` is proved. `weak_meters` stand in the way of the next k; None if they are not counted."""

    k: int
    weak_meters: int | None


def strength(problem: Problem, choice: Mask, known: int, runner: Runner) -> Strength:
    """Raise a proved k while the next one is proved too, and count the meters in the way."""
    runner = runner.limited(BACKSTOP_SECONDS)
    subproblems = [
        (subproblem.metering, subproblem.present(choice), subproblem.rules[0][1])
        for subproblem in problem.subproblems
    ]
    k = known
    with contextlib.suppress(OutOfTimeError):
        while k < max(MAX_K, known + 1):
            for outages in sorted({False, bool(problem.scenario.target[0].outages)}):
                found = [
                    _in_the_way(metering, present, _eased(rule, present, k, outages), runner)
                    for metering, present, rule in subproblems
                ]
                if None in found:
                    return Strength(k, None)
                if weak := set[int]().union(*filter(None, found)):
                    return Strength(k, len(weak))
            k += 1
    return Strength(k, None)


def _eased(rule: Rule, present: Mask, k: int, outages: bool) -> Rule:
    units = rule.units and rule.units.where(present[rule.units.item])
    return replace(rule, k=k, units=units, outages=rule.outages * outages)


def _in_the_way(metering: Metering, present: Mask, rule: Rule, runner: Runner) -> set[int] | None:
    """The meters that keep a set within `rule` from the next k; none only if that is proved."""
    harder = replace(rule, k=rule.k + 1)
    listed = rule.k == 0 or rule.watched or sum(harder.allowance) < 2 or present.sum() <= LISTED_SET
    if not listed and (weak := _needed(metering, present, rule, runner)) != set():
        return weak
    result = breaches(metering, harder, present, enough=200_000 if listed else 100, runner=runner)
    if not result.complete or any(not (breach.meters or breach.units) for breach in result.found):
        return None
    meters = tuple({meter for breach in result.found for meter in breach.meters})
    units = tuple({unit for breach in result.found for unit in breach.units})
    lost = Breach(meters, units).lost(metering, rule)
    return set(lost[present[lost]].tolist())


def _needed(metering: Metering, present: Mask, rule: Rule, runner: Runner) -> set[int] | None:
    """The meters of the units, or the single meters, that the set cannot spare under `rule`.

    If they are too many to ask about, it is None when a sample holds one, and empty otherwise.
    """
    failing = present & ~metering.protected
    groups = rule.units or Lists(np.arange(metering.size + 1), np.arange(metering.size))
    groups = groups.where(failing[groups.item])
    asked = np.flatnonzero(groups.lengths())
    affordable = EFFORT // _price(rule, int(present.sum())) + 1
    counting = len(asked) <= affordable and not rule.and_meters
    guard, weak = Guard(metering, present, [rule]), set[int]()
    for group in groups.take(asked[:: max(-(-len(asked) // affordable), 1)]).tolist():
        if runner.stopped or (weak and not counting):
            return None
        if guard.try_drop(group):
            guard.add(group)
        else:
            weak.update(group)
    return None if weak and not counting else weak


def _price(rule: Rule, size: int) -> int:
    units, singles = rule.allowance
    if not (units or rule.outages):
        return size if singles > 1 else 1
    searched = units + singles + bool(rule.outages) > (1 if units else 2)
    return UNIT_FACTOR * size + SEARCH_EFFORT * searched
