"""A meter set against the ``within`` and ``detect`` of its target.

The figures are floating point, so one that is too close to its limit to tell counts as a miss.
"""

import math
from collections.abc import Hashable, Iterator
from functools import cached_property
from itertools import chain, product
from typing import NamedTuple

import numpy as np

from ckt_core import Estimator, Kind, Limits, Metering, Miss, Runner, bad_data, misses
from placement.model.limits import estimator_of, limits_for, most_leverage
from placement.model.problem import Floats, Half, Ints, Mask, Problem
from placement.scenario import FLAGGED, Requirement

MOST_EXCUSES = 1_000_000


class Duty(NamedTuple):
    """What a requirement's ``within`` asks of one half."""

    half: Half
    requirement: Requirement
    limits: Limits


class TooVague(NamedTuple):
    """A deviation past its limit."""

    half: Half
    requirement: Requirement
    limits: Limits
    miss: Miss

    @property
    def limit(self) -> float:
        return float(self.limits.deviation[self.miss.kind][self.miss.place])

    @property
    def place(self) -> Hashable:
        """The same for all the misses of one quantity."""
        return self.half, self.miss.kind, self.miss.place


class Undetected(NamedTuple):
    """A meter whose error shows only from this many `sigmas`."""

    half: Half
    requirement: Requirement
    meter: int
    sigmas: float

    @property
    def place(self) -> Hashable:
        return self.meter


Imprecision = TooVague | Undetected


class PrecisionJudge:
    """Under ``as-possible``, what all the items together miss is excused."""

    def __init__(self, problem: Problem, runner: Runner) -> None:
        self.problem, self._runner = problem, runner
        asked = [(h, r, rule) for h in problem.halves for r, rule in h.rules if r.within]
        duties = (Duty(half, r, limits_for(half, r, rule)) for half, r, rule in asked)
        self.duties = [duty for duty in duties if np.isfinite(duty.limits.variance).any()]
        self._detects = [r for r in problem.scenario.target if r.detect]

    def judge(self, choice: Mask, runner: Runner) -> tuple[list[Imprecision], bool]:
        """What a choice misses, and whether that is all. An unobservable one has no figures."""
        if not (self.duties or self._detects):
            return [], True
        estimators, complete = self._estimators(choice), True
        if not all(estimator.chosen.observable for estimator in estimators.values()):
            return [], True
        found: list[Imprecision] = [*self._all_undetected(estimators)]
        for duty in self.duties:
            excused, known = self._excuses.get(duty.limits, ([], True))
            if not known:  # nothing tells a miss from a shortfall
                complete = False
                continue
            result = misses(estimators[duty.half], duty.limits, excused=excused, runner=runner)
            found += (TooVague(*duty, m) for m in result.found if not self._is_hopeless(duty, m))
            complete &= result.complete
        return found, complete

    @cached_property
    def leverage(self) -> dict[Half, Floats]:
        """The most that each row may have."""
        most = {half: np.full(half.metering.size, np.inf) for half in self.problem.halves}
        for half, requirement in product(most, self._detects):
            own = _leverage_for(half, requirement)
            if requirement.as_possible:
                own[_past(self._with_everything[half], own)] = np.inf
            most[half] = np.minimum(most[half], own)
        return most

    @cached_property
    def largest(self) -> tuple[Mask, list[Imprecision]]:
        """The items that a set which meets ``detect`` can hold, and why the others are out.

        A meter that fails among all that are left fails among fewer too.
        """
        problem, choice, struck = self.problem, self.problem.allowed.copy(), list[Imprecision]()
        while self._detects and not self._runner.stopped:
            found = self._all_undetected(self._estimators(choice))
            optional = [each for each in found if not problem.fixed[problem.item_of[each.meter]]]
            if not optional:
                break
            choice[problem.item_of[[each.meter for each in optional]]] = False
            struck += optional
        return choice, struck

    @cached_property
    def shortfalls(self) -> list[Imprecision]:
        """What ``as-possible`` excuses."""
        found: list[Imprecision] = []
        for half, r in product(self.problem.halves, (r for r in self._detects if r.as_possible)):
            found += self._undetected(half, self._with_everything[half], _leverage_for(half, r))
        for duty in self.duties:
            excused, _ = self._excuses.get(duty.limits, ([], True))
            found += (TooVague(*duty, miss) for miss in excused)
        return found

    def _estimators(self, choice: Mask) -> dict[Half, Estimator]:
        return {half: estimator_of(half, choice) for half in self.problem.halves}

    @cached_property
    def _with_everything(self) -> dict[Half, Estimator]:
        return self._estimators(self.problem.allowed)

    @cached_property
    def _excuses(self) -> dict[Limits, tuple[list[Miss], bool]]:
        excuses = {}
        for half, requirement, limits in self.duties:
            if requirement.as_possible:
                estimator = estimator_of(half, self.largest[0])
                result = misses(estimator, limits, enough=MOST_EXCUSES, runner=self._runner)
                excuses[limits] = result.found, result.complete
        return excuses

    def _is_hopeless(self, duty: Duty, miss: Miss) -> bool:
        """Whether ``as-possible`` excuses it because all the items together lose sight of the
        quantity. A loss of units or a branch can show as such a miss, with the figure for the part
        of it that hides nothing."""
        if not duty.requirement.as_possible or (not miss.breach.units and miss.breach.outage < 0):
            return False
        metering, present = duty.half.metering, duty.half.present(self.largest[0])
        present[miss.breach.lost(metering, duty.limits.rule)] = False
        return not _sees(metering.take(np.flatnonzero(present), miss.breach.outage), miss)

    def _all_undetected(self, estimators: dict[Half, Estimator]) -> list[Undetected]:
        found = (self._undetected(half, e, self.leverage[half]) for half, e in estimators.items())
        return list(chain(*found))

    def _undetected(self, half: Half, estimator: Estimator, most: Floats) -> Iterator[Undetected]:
        if self._detects and len(rows := _past(estimator, most)):
            strictest = min(self._detects, key=lambda requirement: requirement.detect or math.inf)
            for row, shown in zip(rows, bad_data(estimator, rows, 0).shown.tolist(), strict=True):
                yield Undetected(half, strictest, int(row), FLAGGED / shown if shown else math.inf)


def _leverage_for(half: Half, requirement: Requirement) -> Floats:
    most = most_leverage(requirement.detect or math.inf)
    return np.where(half.metering.protected, np.inf, most)


def _past(estimator: Estimator, most: Floats) -> Ints:
    doubted = estimator.leverage * (1 + estimator.error) ** 2
    return np.flatnonzero(estimator.present & np.isfinite(most) & ~(doubted <= most))


def _sees(metering: Metering, miss: Miss) -> bool:
    """Whether a meter on the quantity would add nothing to the rank. It is exact."""
    grid, flow = metering.grid, miss.kind == Kind.FLOW
    if miss.kind == Kind.ANGLE and not metering.clock:
        island = next(buses for buses in metering.islands() if miss.place in buses)
        return int(np.argmax(grid.island == grid.island[miss.place])) in island
    row = miss.kind, grid.from_bus[miss.place] if flow else miss.place, miss.place if flow else -1
    columns = map(np.append, (metering.kind, metering.bus, metering.branch), row)
    more = Metering(grid, *columns, clock=metering.clock, outage=metering.outage)
    return more.rank == metering.rank
