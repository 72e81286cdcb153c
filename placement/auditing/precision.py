"""A meter set against the ``within`` and ``detect`` of its target.

The figures are floating point, so one that is too close to its limit to tell counts as a miss.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ckt_core import Estimator, Kind, Limits, Metering, Miss, Runner, bad_data, misses
from placement.model.limits import estimator_of, limits_for, most_leverage
from placement.model.problem import Floats, Ints, Mask, Problem
from placement.scenario import FLAGGED, Requirement

MOST_EXCUSES = 1_000_000


class TooVague(NamedTuple):
    """A deviation past its limit."""

    requirement: Requirement
    limits: Limits
    miss: Miss

    @property
    def limit(self) -> float:
        return float(self.limits.deviation[self.miss.kind][self.miss.place])


class Undetected(NamedTuple):
    """A meter whose error shows only from this many `sigmas`."""

    requirement: Requirement
    meter: int
    sigmas: float


Imprecision = TooVague | Undetected


class PrecisionJudge:
    """Under ``as-possible``, what all the items together miss is excused."""

    def __init__(self, problem: Problem, runner: Runner) -> None:
        self.problem, self._runner = problem, runner
        self.limits = [(r, limits_for(problem, r, rule)) for r, rule in problem.rules if r.within]
        self._detects = [r for r in problem.scenario.target if r.detect]
        self._can_fail = ~problem.metering.protected
        self._can_fail[len(problem.meters) :] = False

    def judge(self, choice: Mask, runner: Runner) -> tuple[list[Imprecision], bool]:
        """What a choice misses, and whether that is all. An unobservable one has no figures."""
        if not (self.limits or self._detects):
            return [], True
        estimator, complete = estimator_of(self.problem, choice), True
        if not estimator.chosen.observable:
            return [], True
        found: list[Imprecision] = list(self._undetected(estimator, self.leverage))
        for requirement, limits in self.limits:
            excused, known = self._excuses.get(requirement, ([], True))
            if not known:  # nothing tells a miss from a shortfall
                complete = False
                continue
            result = misses(estimator, limits, excused=excused, runner=runner)
            real = (
                m
                for m in result.found
                if not (requirement.as_possible and self._is_hopeless(limits, m))
            )
            found += (TooVague(requirement, limits, miss) for miss in real)
            complete &= result.complete
        return found, complete

    @cached_property
    def leverage(self) -> Floats:
        """The most that each row may have."""
        most = np.full(self.problem.metering.size, np.inf)
        for requirement in self._detects:
            own = self._leverage_for(requirement)
            if requirement.as_possible:
                own[self._past(self._with_everything, own)] = np.inf
            most = np.minimum(most, own)
        return most

    @cached_property
    def largest(self) -> tuple[Mask, list[Undetected]]:
        """The items that a set which meets ``detect`` can hold, and why the others are out.

        A meter that fails among all that are left fails among fewer too.
        """
        problem, choice, struck = self.problem, self.problem.allowed.copy(), list[Undetected]()
        while self._detects and not self._runner.stopped:
            found = self._undetected(estimator_of(problem, choice), self.leverage)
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
        for requirement in (r for r in self._detects if r.as_possible):
            found += self._undetected(self._with_everything, self._leverage_for(requirement))
        for requirement, limits in self.limits:
            excused, _ = self._excuses.get(requirement, ([], True))
            found += (TooVague(requirement, limits, miss) for miss in excused)
        return found

    @cached_property
    def _with_everything(self) -> Estimator:
        return estimator_of(self.problem, self.problem.allowed)

    @cached_property
    def _excuses(self) -> dict[Requirement, tuple[list[Miss], bool]]:
        excuses = {}
        for requirement, limits in self.limits:
            if requirement.as_possible:
                estimator = estimator_of(self.problem, self.largest[0])
                result = misses(estimator, limits, enough=MOST_EXCUSES, runner=self._runner)
                excuses[requirement] = result.found, result.complete
        return excuses

    def _is_hopeless(self, limits: Limits, miss: Miss) -> bool:
        """Whether all the items together lose sight of the quantity. A loss of units or a
        branch can show as such a miss, with the figure for the part of it that hides nothing."""
        if not miss.breach.units and miss.breach.outage < 0:
            return False
        metering, present = self.problem.metering, self.problem.present(self.largest[0])
        present[miss.breach.lost(metering, limits.rule)] = False
        return not _sees(metering.take(np.flatnonzero(present), miss.breach.outage), miss)

    def _leverage_for(self, requirement: Requirement) -> Floats:
        return np.where(self._can_fail, most_leverage(requirement.detect or math.inf), np.inf)

    def _past(self, estimator: Estimator, most: Floats) -> Ints:
        doubted = estimator.leverage * (1 + estimator.error) ** 2
        return np.flatnonzero(estimator.present & np.isfinite(most) & ~(doubted <= most))

    def _undetected(self, estimator: Estimator, most: Floats) -> Iterator[Undetected]:
        if self._detects and len(rows := self._past(estimator, most)):
            strictest = min(self._detects, key=lambda requirement: requirement.detect or math.inf)
            for row, shown in zip(rows, bad_data(estimator, rows, 0).shown.tolist(), strict=True):
                yield Undetected(strictest, int(row), FLAGGED / shown if shown else math.inf)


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
