"""The one place where a meter set is held against its target, on the actual reactances."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from ckt_core import Breach, Rule, Runner, breaches
from placement.auditing.precision import Imprecision, PrecisionJudge
from placement.model.problem import Mask, Problem
from placement.scenario import Requirement

ENOUGH = 10_000  # violations of one requirement, after which the search for more may stop


class Failure(NamedTuple):
    requirement: Requirement
    rule: Rule
    breach: Breach


@dataclass(frozen=True)
class Certificate:
    """`failures` end observability, and `imprecisions` break ``within`` or ``detect``. `complete`
    says that they are all there are."""

    failures: tuple[Failure, ...]
    complete: bool
    imprecisions: tuple[Imprecision, ...] = ()

    @property
    def met(self) -> bool | None:
        return False if self.failures or self.imprecisions else self.complete or None


class Certifier:
    """Certifies choices for one problem, and remembers those that passed."""

    def __init__(self, problem: Problem, runner: Runner) -> None:
        self.problem, self.runner = problem, runner
        self.precision = PrecisionJudge(problem, runner)
        self._passed: set[bytes] = set()

    @cached_property
    def everything(self) -> Mask:
        """The largest choice: if any meets the target, this one does."""
        return self.precision.largest[0]

    def certify(self, choice: Mask, runner: Runner | None = None) -> Certificate:
        if choice.tobytes() in self._passed:
            return Certificate((), True)
        failures: list[Failure] = []
        complete = True
        for requirement, rule in self.rules:
            excused = self.excused.get(rule, frozenset())
            found, done = self._breaches(rule, choice, ENOUGH + len(excused), runner, bool(excused))
            if requirement.as_possible and not self._unavoidable.complete:
                found, done = [], False  # nothing tells a violation from a shortfall
            failures += (Failure(requirement, rule, b) for b in found if not _among(b, excused))
            complete &= done
        failures.sort(key=lambda f: len(f.breach.meters) + len(f.breach.units))
        imprecisions, done = self.precision.judge(choice, runner or self.runner)
        certificate = Certificate(tuple(failures), complete and done, tuple(imprecisions))
        if certificate.met:
            self._passed.add(choice.tobytes())
        return certificate

    @cached_property
    def rules(self) -> list[tuple[Requirement, Rule]]:
        """The problem's rules. Under ``as-possible``, a watched reading that all the candidates
        cannot fully protect gets a rule of its own, since its excuses are its own."""
        rules = []
        for requirement, rule in self.problem.rules:
            alone = [
                replace(rule, watched=(row,)) for row in rule.watched if requirement.as_possible
            ]
            short = [each for each in alone if self._breaches(each, self.problem.allowed)[0]]
            rest = tuple(row for row in rule.watched if all(row != r.watched[0] for r in short))
            rules += [(requirement, each) for each in short]
            if rest or not rule.watched:
                rules.append((requirement, replace(rule, watched=rest) if short else rule))
        return rules

    @property
    def shortfalls(self) -> tuple[Failure, ...]:
        """Where ``as-possible`` requirements stay below their cap even with every candidate."""
        return self._unavoidable.failures

    @cached_property
    def excused(self) -> dict[Rule, frozenset[Breach]]:
        excused: dict[Rule, set[Breach]] = {}
        for _, rule, breach in self.shortfalls:
            excused.setdefault(rule, set()).add(breach)
        return {rule: frozenset(found) for rule, found in excused.items()}

    @cached_property
    def _unavoidable(self) -> Certificate:
        failures: list[Failure] = []
        complete = True
        for requirement, rule in self.rules:
            if requirement.as_possible:
                found, done = self._breaches(rule, self.problem.allowed, 100 * ENOUGH, every=True)
                failures += (Failure(requirement, rule, b) for b in found if b != Breach())
                complete &= done
        return Certificate(tuple(failures), complete)

    def _breaches(
        self,
        rule: Rule,
        choice: Mask,
        enough: int = ENOUGH,
        runner: Runner | None = None,
        every: bool = False,
    ) -> tuple[list[Breach], bool]:
        present, runner = self.problem.present(choice), runner or self.runner
        result = breaches(
            self.problem.metering, rule, present, enough=enough, runner=runner, every=every
        )
        return result.found, result.complete


def _among(breach: Breach, excused: frozenset[Breach]) -> bool:
    return breach in excused or breach._replace(outage=-1) in excused
