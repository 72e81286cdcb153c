"""A meter set against the ``within`` and ``detect`` of its target."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ckt_core import (
    Breach,
    Constraint,
    Covariance,
    Excuses,
    LimitViolation,
    Runner,
    bad_data,
    limit_violations,
)
from placement.arrays import Floats, Mask
from placement.auditing.observability import Failure
from placement.model.problem import Estimation, Problem
from placement.scenario import FLAGGED, Requirement


class PrecisionConstraint(NamedTuple):
    """What a requirement's ``within`` asks of one linear model."""

    estimation: Estimation
    requirement: Requirement
    constraint: Constraint


class PastLimit(NamedTuple):
    """A deviation that passes its limit."""

    of: PrecisionConstraint
    violation: LimitViolation

    @property
    def limit(self) -> float:
        return float(self.of.constraint.limit[self.violation.quantity])

    @property
    def ratio(self) -> float:
        return self.violation.deviation / self.limit

    @property
    def sure(self) -> bool:
        return self.violation.sure


class Undetected(NamedTuple):
    """A reading whose error shows only from this many `sigmas`."""

    estimation: Estimation
    requirement: Requirement
    reading: int
    sigmas: float
    sure: bool

    @property
    def meter(self) -> int:
        return int(self.estimation.model.meter[self.reading])

    @property
    def ratio(self) -> float:
        return self.sigmas / (self.requirement.detect or 1)


Imprecision = PastLimit | Undetected


class PrecisionJudge:
    """Tests choices against the limits. Under ``as-possible``, what all the items together violate
    is excused."""

    def __init__(self, problem: Problem, runner: Runner) -> None:
        self.problem, self._runner = problem, runner
        self._detects = [r for r in problem.scenario.target if r.detect]
        self._tried: dict[Constraint, tuple[Mask, tuple[int, ...]]] = {}
        self.constraints = self._stated = [
            each for r in problem.scenario.target if r.within for each in constraints_of(problem, r)
        ]

    @property
    def has_limits(self) -> bool:
        return bool(self.constraints or self._detects)

    @property
    def has_outages(self) -> bool:
        return any(each.constraint.rule.outages for each in self.constraints)

    def judge(
        self, choice: Mask, failures: Sequence[Failure], runner: Runner, outages: bool = True
    ) -> tuple[list[Imprecision], bool, int]:
        """What a choice violates beside its exact `failures`, whether that is all, and the work.

        An unobservable choice has no figures. Without `outages`, only the intact grid is tried.
        """
        if not self.has_limits or any(f.breach == Breach() for f in failures):
            return [], True, 0
        covariances, complete = self._covariances(choice), True
        work = sum(4 * each.quantities.work for each in covariances.values())
        found: list[Imprecision] = [*self._all_undetected(covariances)]
        for each in self.constraints:
            constraint = beside(each, failures)
            left = self._open_outages(each.constraint, choice) * outages
            result = limit_violations(
                covariances[each.estimation],
                replace(constraint, rule=replace(constraint.rule, outages=left)),
                excuses=self._excuses.get(each.constraint),
                runner=runner,
            )
            found += (PastLimit(each, violation) for violation in result.found)
            complete, work = complete and result.complete, work + result.work
            if result.cleared and not failures:
                still = tuple(outage for outage in left if outage not in result.cleared)
                self._tried[each.constraint] = choice.copy(), still
        return found, complete, work

    def _open_outages(self, constraint: Constraint, choice: Mask) -> tuple[int, ...]:
        """The outages to try. One under which the limits held for a subset of this choice is left
        out."""
        if constraint in self._tried:
            part, still = self._tried[constraint]
            if (choice >= part).all():
                return still
        return constraint.rule.outages

    @cached_property
    def leverage(self) -> dict[Estimation, Floats]:
        """The highest leverage that ``detect`` allows each reading. A meter that is excused for one
        of its readings in a condition falls short there, and so is excused for all."""
        most = {each: np.full(len(each.model.meter), np.inf) for each in self.problem.estimations}
        for requirement in self._detects:
            excused = [found for each in most for found in self._excused(each, requirement)]
            for estimation in most:
                own, condition = _leverage_for(estimation, requirement), estimation.condition
                meters = [each.meter for each in excused if each.estimation.condition is condition]
                own[np.isin(estimation.model.meter, meters)] = np.inf
                most[estimation] = np.minimum(most[estimation], own)
        return most

    @cached_property
    def largest(self) -> tuple[Mask, list[Undetected]]:
        """The items that a set which meets ``detect`` can hold, and why the others are out.

        A meter that fails among all that are left fails among fewer too.
        """
        problem, choice, struck = self.problem, self.problem.allowed.copy(), list[Undetected]()
        while self._detects and not self._runner.stopped:
            found = self._all_undetected(self._covariances(choice))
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
        for requirement in self._detects:
            for estimation in self.problem.estimations:
                found += self._excused(estimation, requirement)
        for each in self._stated:
            excused = self._excuses[each.constraint].found if each.requirement.as_possible else []
            found += (PastLimit(each, v) for v in excused if v.deviation < math.inf)
        return found

    def _covariances(self, choice: Mask) -> dict[Estimation, Covariance]:
        def factored(estimation: Estimation) -> Covariance:
            covariance = estimation.covariance(choice)
            covariance.past(np.full(covariance.quantities.count, np.inf))  # on this thread
            return covariance

        estimations = self.problem.estimations
        return dict(
            zip(estimations, self._runner.quiet().map("", factored, estimations), strict=True)
        )

    @cached_property
    def _with_everything(self) -> dict[Estimation, Covariance]:
        return self._covariances(self.problem.allowed)

    @cached_property
    def _excuses(self) -> dict[Constraint, Excuses]:
        return {
            constraint: Excuses(self._with_everything[estimation], constraint, self._runner)
            for estimation, requirement, constraint in self._stated
            if requirement.as_possible
        }

    def _excused(self, estimation: Estimation, requirement: Requirement) -> list[Undetected]:
        if not requirement.as_possible:
            return []
        most, best = _leverage_for(estimation, requirement), self._with_everything[estimation]
        return [each for each in _undetected(estimation, requirement, best, most) if each.sure]

    def _all_undetected(self, covariances: dict[Estimation, Covariance]) -> list[Undetected]:
        if not self._detects:
            return []
        strictest = min(self._detects, key=lambda requirement: requirement.detect or math.inf)
        return [
            each
            for estimation, covariance in covariances.items()
            for each in _undetected(estimation, strictest, covariance, self.leverage[estimation])
        ]


def constraints_of(problem: Problem, requirement: Requirement) -> Iterator[PrecisionConstraint]:
    for estimation in problem.estimations:
        limit = estimation.limits(requirement)
        if (rule := estimation.rule(requirement)) and np.isfinite(limit).any():
            yield PrecisionConstraint(estimation, requirement, Constraint(rule, limit))


def beside(each: PrecisionConstraint, failures: Sequence[Failure]) -> Constraint:
    """The constraint, less the losses that are known to fail its requirement anyway.

    Where named places stay in sight, a loss that hides others need not be looked into. No exact
    rule watches an angle that has no clock.
    """
    estimation, r, constraint = each
    network = estimation.condition.network
    own = (f for f in failures if f.requirement is r and f.subproblem.condition.network is network)
    skipped = tuple(dict.fromkeys((*constraint.skipped, *(failure.breach for failure in own))))
    has_angles = np.isfinite(constraint.limit[estimation.model.relative]).any()
    watched = bool(r.buses or r.meters) and (estimation.subproblems[0].clock or not has_angles)
    safe = watched and not (skipped or r.as_possible)
    return replace(constraint, skipped=skipped, hides_nothing=safe)


def _leverage_for(estimation: Estimation, requirement: Requirement) -> Floats:
    """The leverage at which an error of ``detect`` sigmas just shows."""
    model, most = estimation.model, 1 - (FLAGGED / (requirement.detect or math.inf)) ** 2
    return np.where(model.of_meters(model.protected, True), np.inf, most)


def _undetected(
    estimation: Estimation, requirement: Requirement, covariance: Covariance, most: Floats
) -> Iterator[Undetected]:
    """The readings whose leverage is above `most`, tested as a limit on the deviation of what each
    reads."""
    model, readings = estimation.model, np.flatnonzero(covariance.failing & np.isfinite(most))
    own = model.sigma[readings] * np.sqrt(most[readings])
    limit, deviation = np.full(model.quantities.count, np.inf), np.zeros(model.quantities.count)
    np.minimum.at(limit, model.quantity[readings], own)
    quantities, deviations, sure = covariance.past(limit)
    deviation[quantities] = deviations
    strictest = own == limit[model.quantity[readings]]
    past = np.isin(model.quantity[readings], quantities) & strictest
    readings = readings[past | (deviation[model.quantity[readings]] > own)]
    if len(readings):
        shown = bad_data(covariance, readings, 0).shown.tolist()
        is_sure = np.isin(model.quantity[readings], quantities[sure]).tolist()
        for reading, residual, is_so in zip(readings.tolist(), shown, is_sure, strict=True):
            sigmas = FLAGGED / residual if residual else math.inf
            yield Undetected(estimation, requirement, reading, sigmas, is_so)
