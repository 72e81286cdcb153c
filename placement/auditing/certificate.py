"""The one place where a meter set is held against its target."""

from copy import copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ckt_core import Constraint, Rule, Runner
from placement.arrays import Mask
from placement.auditing.observability import ExactJudge, Failure, Failures
from placement.auditing.precision import Imprecision, PrecisionConstraint, PrecisionJudge
from placement.model.problem import Problem
from placement.scenario import Requirement

EXACT_WORK, EXACT_WORK_PER_ROW = 1_000_000, 3_000  # of a rule, in steps of about a nanosecond


@dataclass(frozen=True)
class Certificate:
    """`failures` end observability, and `imprecisions` break ``within`` or ``detect``. `complete`
    says that they are all there are."""

    failures: tuple[Failure, ...]
    complete: bool
    imprecisions: tuple[Imprecision, ...] = ()

    @property
    def met(self) -> bool | None:
        """Whether the target is met; None if the search was cut short, or rounding errors leave it
        in doubt."""
        if self.failures or any(each.sure for each in self.imprecisions):
            return False
        return (self.complete and not self.imprecisions) or None


class Certifier:
    """Certifies choices for one problem. It remembers those that passed, and the latest.

    Attributes:
        work: so far, in steps of about a nanosecond that do not depend on the machine.
        price: the most work that a whole certificate has taken.
    """

    def __init__(self, problem: Problem, runner: Runner) -> None:
        self.problem, self.runner = problem, runner
        self.exact = [ExactJudge(each, problem.allowed, runner) for each in problem.subproblems]
        self.precision = PrecisionJudge(problem, runner)
        self.work = self.price = 0
        self._failures: dict[bytes, Failures] = {}
        self.forget()

    def within(self, limit: float) -> "Certifier":
        """A certifier for the same target, with this limit in the place of ``best``."""
        other, first = copy(self), self.problem.scenario.target[0]
        other.precision, other.work = copy(self.precision), 0
        other.forget()
        skipped = [f.breach for f in self.shortfalls if f.requirement is first]
        other.precision.constraints = [*self.precision.constraints]
        for estimation in self.problem.estimations:
            unit, rule = estimation.units(first.best or "flow"), estimation.rule(first)
            if rule and np.isfinite(unit).any():
                own = PrecisionConstraint(
                    estimation, first, Constraint(rule, limit * unit, skipped)
                )
                other.precision.constraints.append(own)
        return other

    def forget(self) -> None:
        self._passed: set[bytes] = set()
        self._latest: dict[bytes, Certificate] = {}
        self._intact: dict[bytes, Certificate] = {}

    @cached_property
    def everything(self) -> Mask:
        """The largest choice: if any meets the target, this one does."""
        return self.precision.largest[0]

    @cached_property
    def rules(self) -> list[tuple[Requirement, Rule]]:
        return [pair for judge in self.exact for pair in judge.rules]

    @property
    def shortfalls(self) -> tuple[Failure, ...]:
        """Where ``as-possible`` requirements stay below their cap even with every candidate."""
        return tuple(failure for judge in self.exact for failure in judge.unavoidable.failures)

    @cached_property
    def exact_price(self) -> int:
        """The work of `failures`."""
        return sum(
            (EXACT_WORK + EXACT_WORK_PER_ROW * judge.subproblem.metering.size)
            * (1 + 3 * bool(rule.outages or rule.watched))
            for judge in self.exact
            for _, rule in judge.rules
        )

    def failures(self, choice: Mask, runner: Runner | None = None) -> Failures:
        """The exact part of a certificate."""
        if (key := choice.tobytes()) in self._passed:
            return Failures((), True)
        if key not in self._failures or not self._failures[key].complete:
            parts = [judge.judge(choice, runner or self.runner) for judge in self.exact]
            found = [failure for part in parts for failure in part.failures]
            found.sort(key=lambda f: len(f.breach.meters) + len(f.breach.units))
            self._failures = {key: Failures(tuple(found), all(part.complete for part in parts))}
            self.work += self.exact_price
        return self._failures[key]

    def on_the_intact_grid(self, choice: Mask, runner: Runner | None = None) -> Certificate:
        """A certificate that leaves out the limits on precision under outages, which take far
        longer."""
        if not self.precision.has_outages or choice.tobytes() in self._passed:
            return self.certify(choice, runner)
        if (key := choice.tobytes()) not in self._intact or self._intact[key].met is None:
            runner = runner or self.runner
            failures, complete = self.failures(choice, runner)
            imprecisions, done, work = self.precision.judge(choice, failures, runner, outages=False)
            self._intact = {key: Certificate(failures, complete and done, tuple(imprecisions))}
            self.work += work
        return self._intact[key]

    def certify(self, choice: Mask, runner: Runner | None = None) -> Certificate:
        if (key := choice.tobytes()) in self._passed:
            return Certificate((), True)
        if key in self._latest:
            return self._latest[key]
        runner = runner or self.runner
        failures, complete = self.failures(choice, runner)
        imprecisions, done, work = self.precision.judge(choice, failures, runner)
        certificate = Certificate(failures, complete and done, tuple(imprecisions))
        self.work, self.price = self.work + work, max(self.price, self.exact_price + work)
        if certificate.met:
            self._passed.add(key)
        elif not runner.stopped:
            self._latest = {key: certificate}
        return certificate
