"""Which permitted losses leave a subproblem unobservable, on the actual reactances."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from ckt_core import Breach, Rule, Runner, breaches
from placement.arrays import Mask
from placement.model.problem import Subproblem
from placement.scenario import Requirement

ENOUGH = 10_000  # violations of one requirement, after which the search for more may stop


class Failure(NamedTuple):
    subproblem: Subproblem
    requirement: Requirement
    rule: Rule
    breach: Breach


class Failures(NamedTuple):
    """The losses that end observability. `complete` says that they are all there are."""

    failures: tuple[Failure, ...]
    complete: bool


class ExactJudge:
    """Tests choices for observability in one subproblem. Under ``as-possible``, what all the
    `allowed` items together fail is excused."""

    def __init__(self, subproblem: Subproblem, allowed: Mask, runner: Runner) -> None:
        self.subproblem, self._allowed, self._runner = subproblem, allowed, runner

    def judge(self, choice: Mask, runner: Runner) -> Failures:
        failures: list[Failure] = []
        complete = True
        for requirement, rule in self.rules:
            excused = self._excused.get(rule, frozenset())
            found, done = self._breaches(rule, choice, ENOUGH + len(excused), runner, bool(excused))
            if requirement.as_possible and not self.unavoidable.complete:
                found, done = [], False  # nothing tells a violation from a shortfall
            real = (breach for breach in found if not _among(breach, excused))
            failures += (Failure(self.subproblem, requirement, rule, breach) for breach in real)
            complete &= done
        return Failures(tuple(failures), complete)

    @cached_property
    def rules(self) -> list[tuple[Requirement, Rule]]:
        """The subproblem's rules. Under ``as-possible``, a watched reading that all the candidates
        cannot fully protect gets a rule of its own, since its excuses are its own."""
        rules, allowed = [], self._allowed
        for requirement, rule in self.subproblem.rules:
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
    def unavoidable(self) -> Failures:
        """What all the items together fail of the ``as-possible`` requirements."""
        failures: list[Failure] = []
        complete, subproblem = True, self.subproblem
        for requirement, rule in self.rules:
            if requirement.as_possible:
                found, done = self._breaches(rule, self._allowed, 100 * ENOUGH, every=True)
                failures += (
                    Failure(subproblem, requirement, rule, b) for b in found if b != Breach()
                )
                complete &= done
        return Failures(tuple(failures), complete)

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
        present, runner = self.subproblem.present(choice), runner or self._runner
        result = breaches(
            self.subproblem.metering, rule, present, enough=enough, runner=runner, every=every
        )
        return result.found, result.complete


def _among(breach: Breach, excused: frozenset[Breach]) -> bool:
    return breach in excused or breach._replace(outage=-1) in excused
