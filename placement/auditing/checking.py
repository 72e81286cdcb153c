"""The `check` job: the installed meters against their target."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

from ckt_core import Runner
from placement.auditing import limit_violations
from placement.auditing.advice import quality_warnings
from placement.auditing.certificate import Certifier
from placement.auditing.consequences import consequences
from placement.auditing.observability import Failure
from placement.auditing.outcomes import doubts, grade, halted, islands, least_losses, outage_name
from placement.auditing.quality import quality
from placement.auditing.shortfalls import shortfalls
from placement.model.meters import as_installed
from placement.model.problem import Problem
from placement.results import Check, Stop, Violation
from placement.scenario import Condition, Requirement, Scenario


def check(scenario: Scenario, runner: Runner) -> Check:
    """Hold the installed meters against the target. Candidates only say what is possible, and never
    bring in a clock."""
    clock = any(meter.kind == "angle" for meter in scenario.meters)
    relative = any(requirement.as_possible for requirement in scenario.target)
    candidates = [m for m in scenario.candidates if relative and (clock or m.kind != "angle")]
    problem = Problem(as_installed(scenario), candidates)
    certifier = Certifier(problem, runner)
    certificate = certifier.certify(problem.installed)
    subproblems = [subproblem.chosen(problem.installed) for subproblem in problem.subproblems]
    observable = all(subproblem.observable for subproblem in subproblems)
    grid = next((each.grid for each in subproblems if not each.observable), subproblems[0].grid)
    shown = [each for each in subproblems if each.grid is grid]
    blinding = _blinding(problem, certificate.failures if observable else (), runner)
    violations: dict[object, Violation] = {}  # a loss counts once, whatever it breaks
    for each in (
        *blinding,
        *limit_violations.violations(problem, (e for e in certificate.imprecisions if e.sure)),
    ):
        hidden_error = each.excess and each.excess.of == "detect"
        violations.setdefault(
            (frozenset(each.lost), each.outage, each.condition, bool(hidden_error)), each
        )
    figures = quality(certifier, problem.installed, certificate.failures, runner)
    excused = limit_violations.shortfalls(problem, certifier.precision.shortfalls)
    undecided = certificate.met is None
    return Check(
        scenario=scenario,
        stop=halted(runner) if runner.interrupted or (undecided and runner.stopped) else Stop.DONE,
        notes=doubts(undecided and not runner.stopped),
        met=certificate.met,
        proved="bound" if certificate.met is None else grade(scenario),
        observable=observable,
        islands=islands(shown),
        violations=tuple(violations.values()),
        complete=certificate.complete and all(each.sure for each in certificate.imprecisions),
        shortfalls=shortfalls(problem, certifier.shortfalls) + excused,
        quality=figures,
        warnings=quality_warnings(figures, scenario),
    )


def _blinding(problem: Problem, failures: Sequence[Failure], runner: Runner) -> list[Violation]:
    """Smallest first, and those of one size by the power that they darken."""
    groups: dict[tuple[Requirement, Condition], dict[tuple[Hashable, ...], list[Failure]]] = {}
    for each in failures:
        key = *sorted(problem.lost_names(each.breach)), each.breach.outage
        groups.setdefault((each.requirement, each.subproblem.condition), {}).setdefault(
            key, []
        ).append(each)
    found, target = [], problem.scenario.target
    for (requirement, condition), losses in sorted(
        groups.items(), key=lambda g: target.index(g[0][0])
    ):
        states = ((key, each.subproblem.state) for key, own in losses.items() for each in own)
        for key, hides in least_losses(states).items():
            breach, name = losses[key][0].breach, condition.name or None
            lost, outage = problem.lost_names(breach), outage_name(condition, breach)
            found.append((Violation(lost, requirement, outage, None, hides, name), losses[key]))
    found.sort(key=lambda pair: len(pair[0].lost))
    darkened = zip(
        found, consequences(problem.installed, [own for _, own in found], runner), strict=True
    )
    violations = [
        replace(each, dark=dark, dark_power=power) for (each, _), (dark, power) in darkened
    ]
    return sorted(violations, key=lambda v: (len(v.lost), -(v.dark_power or 0), -len(v.dark or ())))
