"""The one place where a meter set is held against its target, on the actual reactances."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ckt_core import Breach, Rule, Runner, breaches
from placement.model.problem import Mask, Problem
from placement.scenario import Requirement

ENOUGH = 10_000  # violations of one requirement, after which the search for more may stop


class Failure(NamedTuple):
    requirement: Requirement
    rule: Rule
    breach: Breach


@dataclass(frozen=True)
class Certificate:
    """`complete` says that `failures` are all there are."""

    failures: tuple[Failure, ...]
    complete: bool

    @property
    def met(self) -> bool | None:
        return False if self.failures else self.complete or None


class Certifier:
    """Certifies choices for one problem, and remembers those that passed."""

    def __init__(self, problem: Problem, runner: Runner) -> None:
        self.problem, self.runner = problem, runner
        self.everything = np.ones(len(problem.price), bool)
        self._passed: set[bytes] = set()

    def certify(self, choice: Mask, runner: Runner | None = None) -> Certificate:
        if choice.tobytes() in self._passed:
            return Certificate((), True)
        failures: list[Failure] = []
        complete = True
        for requirement, rule in self.rules:
            excused = self.excused.get(requirement, frozenset())
            found, done = self._breaches(rule, choice, ENOUGH + len(excused), runner)
            if requirement.as_possible and not self._unavoidable.complete:
                found, done = [], False  # nothing tells a violation from a shortfall
            failures += (Failure(requirement, rule, b) for b in found if not _among(b, excused))
            complete &= done
        failures.sort(key=lambda f: len(f.breach.meters) + len(f.breach.units))
        certificate = Certificate(tuple(failures), complete)
        if certificate.met:
            self._passed.add(choice.tobytes())
        return certificate

    @cached_property
    def rules(self) -> list[tuple[Requirement, Rule]]:
        """The problem's rules. A watched reading under ``as-possible`` gets the k it can have."""
        rules = []
        for requirement, rule in self.problem.rules:
            if not (requirement.as_possible and rule.watched):
                rules.append((requirement, rule))
                continue
            left = rule.watched
            for k in range(rule.k, 0, -1):
                each = [replace(rule, k=k, watched=(row,)) for row in left]
                short = [
                    r.watched[0] for r in each if k > 1 and self._breaches(r, self.everything)[0]
                ]
                if reach := tuple(row for row in left if row not in short):
                    rules.append((requirement, replace(rule, k=k, watched=reach)))
                left = tuple(short)
        return rules

    @property
    def shortfalls(self) -> tuple[Failure, ...]:
        """Where ``as-possible`` requirements stay below their cap even with every candidate."""
        return self._unavoidable.failures

    @cached_property
    def excused(self) -> dict[Requirement, frozenset[Breach]]:
        excused: dict[Requirement, set[Breach]] = {}
        for requirement, rule, breach in self.shortfalls:
            if not rule.watched:
                excused.setdefault(requirement, set()).add(breach)
        return {requirement: frozenset(found) for requirement, found in excused.items()}

    @cached_property
    def _unavoidable(self) -> Certificate:
        failures: list[Failure] = []
        complete = True
        for requirement, rule in self.problem.rules:
            if requirement.as_possible:
                found, done = self._breaches(rule, self.everything, 100 * ENOUGH)
                failures += (Failure(requirement, rule, b) for b in found if b != Breach())
                complete &= done or bool(rule.watched and not self.runner.stopped)
        return Certificate(tuple(failures), complete)

    def _breaches(
        self, rule: Rule, choice: Mask, enough: int = ENOUGH, runner: Runner | None = None
    ) -> tuple[list[Breach], bool]:
        present, runner = self.problem.present(choice), runner or self.runner
        result = breaches(self.problem.metering, rule, present, enough=enough, runner=runner)
        return result.found, result.complete


def _among(breach: Breach, excused: frozenset[Breach]) -> bool:
    return breach in excused or breach._replace(outage=-1) in excused
