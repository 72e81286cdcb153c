"""The `check` job: the installed meters against their target."""

import numpy as np

from ckt_core import Runner
from placement.auditing import excesses
from placement.auditing.certificate import Certifier
from placement.auditing.outcomes import grade, halted, islands, outage_name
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
    present = problem.present(problem.installed)
    metering = problem.metering if present.all() else problem.metering.take(np.flatnonzero(present))
    blinding = (
        Violation(problem.lost_names(b), requirement, outage_name(scenario, b))
        for requirement, _, b in certificate.failures
        if metering.observable
    )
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
        observable=metering.observable,
        islands=islands(metering),
        violations=tuple(violations.values()),
        complete=certificate.complete,
        shortfalls=shortfalls(problem, certifier.shortfalls) + excused,
        quality=figures,
        warnings=quality_warnings(figures, scenario),
    )
