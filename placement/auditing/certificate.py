"""The one place where a meter set is held against its target, on the actual reactances."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from ckt_core import Breach, Rule, Runner, breaches
from placement.auditing.precision import Imprecision, PrecisionJudge
from placement.model.problem import Half, Mask, Problem
from placement.scenario import Requirement

ENOUGH = 10_000  # violations of one requirement, after which the search for more may stop


class Failure(NamedTuple):
    half: Half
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
        self.exact = [ExactJudge(half, runner) for half in problem.halves]
        self.precision = PrecisionJudge(problem, runner)
        self._passed: set[bytes] = set()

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

    def certify(self, choice: Mask, runner: Runner | None = None) -> Certificate:
        if choice.tobytes() in self._passed:
            return Certificate((), True)
        runner = runner or self.runner
        halves = [judge.judge(choice, runner) for judge in self.exact]
        failures = [failure for half in halves for failure in half.failures]
        failures.sort(key=lambda f: len(f.breach.meters) + len(f.breach.units))
        imprecisions, complete = self.precision.judge(choice, runner)
        complete &= all(half.complete for half in halves)
        certificate = Certificate(tuple(failures), complete, tuple(imprecisions))
        if certificate.met:
            self._passed.add(choice.tobytes())
        return certificate


class ExactJudge:
    """Which permitted losses leave one half of the model unobservable."""

    def __init__(self, half: Half, runner: Runner) -> None:
        self.half, self._runner = half, runner

    def judge(self, choice: Mask, runner: Runner) -> Certificate:
        failures: list[Failure] = []
        complete = True
        for requirement, rule in self.rules:
            excused = self._excused.get(rule, frozenset())
            found, done = self._breaches(rule, choice, ENOUGH + len(excused), runner, bool(excused))
            if requirement.as_possible and not self.unavoidable.complete:
                found, done = [], False  # nothing tells a violation from a shortfall
            real = (breach for breach in found if not _among(breach, excused))
            failures += (Failure(self.half, requirement, rule, breach) for breach in real)
            complete &= done
        return Certificate(tuple(failures), complete)

    @cached_property
    def rules(self) -> list[tuple[Requirement, Rule]]:
        """The half's rules. Under ``as-possible``, a watched reading that all the candidates
        cannot fully protect gets a rule of its own, since its excuses are its own."""
        rules, allowed = [], self.half.problem.allowed
        for requirement, rule in self.half.rules:
            alone = [
                replace(rule, watched=(row,)) for row in rule.watched if requirement.as_possible
            ]
            short = [each for each in alone if self._breaches(each, allowed)[0]]
            rest = tuple(row for row in rule.watched if all(row != r.watched[0] for r in short))
            rules += [(requirement, each) for each in short]
            if rest or not rule.watched:
                rules.append((requirement, replace(rule, watched=rest) if short else rule))
        return rules

    @cached_property
    def unavoidable(self) -> Certificate:
        """What all the items together fail of the ``as-possible`` requirements."""
        failures: list[Failure] = []
        complete, half = True, self.half
        for requirement, rule in self.rules:
            if requirement.as_possible:
                found, done = self._breaches(rule, half.problem.allowed, 100 * ENOUGH, every=True)
                failures += (Failure(half, requirement, rule, b) for b in found if b != Breach())
                complete &= done
        return Certificate(tuple(failures), complete)

    @cached_property
    def _excused(self) -> dict[Rule, frozenset[Breach]]:
        excused: dict[Rule, set[Breach]] = {}
        for failure in self.unavoidable.failures:
            excused.setdefault(failure.rule, set()).add(failure.breach)
        return {rule: frozenset(found) for rule, found in excused.items()}

    def _breaches(
        self,
        rule: Rule,
        choice: Mask,
        enough: int = ENOUGH,
        runner: Runner | None = None,
        every: bool = False,
    ) -> tuple[list[Breach], bool]:
        present, runner = self.half.present(choice), runner or self._runner
        result = breaches(
            self.half.metering, rule, present, enough=enough, runner=runner, every=every
        )
        return result.found, result.complete


def _among(breach: Breach, excused: frozenset[Breach]) -> bool:
    return breach in excused or breach._replace(outage=-1) in excused
