"""The `check` job: the installed meters against their target."""

from collections.abc import Sequence

from ckt_core import Runner
from placement.auditing import excesses
from placement.auditing.certificate import Certifier, Failure
from placement.auditing.outcomes import grade, halted, islands, least_losses, outage_name
from placement.auditing.quality import quality, quality_warnings
from placement.auditing.shortfalls import shortfalls
from placement.model.problem import Problem
from placement.results import Check, Stop, Violation
from placement.scenario import Scenario


def check(scenario: Scenario, runner: Runner) -> Check:
    """Candidates take part only in saying what is possible, and never bring in a clock."""
    clock = any(meter.kind == "angle" for meter in scenario.meters)
    relative = any(requirement.as_possible for requirement in scenario.target)
    candidates = [m for m in scenario.candidates if relative and (clock or m.kind != "angle")]
    problem = Problem(scenario, candidates)
    certifier = Certifier(problem, runner)
    certificate = certifier.certify(problem.installed)
    halves = [half.chosen(problem.installed) for half in problem.halves]
    observable = all(half.observable for half in halves)
    blinding = _blinding(problem, certificate.failures if observable else ())
    violations: dict[object, Violation] = {}  # a loss counts once, whatever it breaks
    for each in (*blinding, *excesses.violations(problem, certificate.imprecisions)):
        hidden_error = each.excess and each.excess.of == "detect"
        violations.setdefault((each.lost, each.outage, bool(hidden_error)), each)
    figures = quality(problem, problem.installed, certificate.failures, runner)
    excused = excesses.shortfalls(problem, certifier.precision.shortfalls)
    return Check(
        scenario=scenario,
        stop=halted(runner) if runner.interrupted or certificate.met is None else Stop.DONE,
        met=certificate.met,
        proved="bound" if certificate.met is None else grade(scenario),
        observable=observable,
        islands=islands(halves),
        violations=tuple(violations.values()),
        complete=certificate.complete,
        shortfalls=shortfalls(problem, certifier.shortfalls) + excused,
        quality=figures,
        warnings=quality_warnings(figures, scenario),
    )


def _blinding(problem: Problem, failures: Sequence[Failure]) -> list[Violation]:
    found = []
    for requirement in problem.scenario.target:
        own = [failure for failure in failures if failure.requirement is requirement]
        keys = [(*problem.lost_names(each.breach), each.breach.outage) for each in own]
        hides = least_losses(zip(keys, (each.half.state for each in own), strict=True))
        for key, (*_, breach) in zip(keys, own, strict=True):
            if key in hides:
                lost, outage = problem.lost_names(breach), outage_name(problem.scenario, breach)
                found.append(Violation(lost, requirement, outage, None, hides[key]))
    return sorted(found, key=lambda violation: len(violation.lost))
