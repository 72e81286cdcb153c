"""The `check` job: the installed meters against their target."""

import numpy as np

from ckt_core import Runner
from placement.auditing.certificate import Certifier
from placement.auditing.outcomes import grade, halted, islands
from placement.auditing.shortfalls import shortfalls
from placement.model.problem import Problem
from placement.results import (
    Check,
    Stop,
    Violation,
)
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
    branch_names = scenario.network.branch_names
    return Check(
        scenario=scenario,
        stop=halted(runner) if runner.interrupted or certificate.met is None else Stop.DONE,
        met=certificate.met,
        proved="bound" if certificate.met is None else grade(scenario),
        observable=metering.observable,
        islands=islands(metering),
        violations=tuple(
            Violation(
                problem.lost_names(b),
                requirement,
                branch_names[b.outage] if b.outage >= 0 else None,
            )
            for requirement, _, b in certificate.failures
            if metering.observable
        ),
        complete=certificate.complete,
        shortfalls=shortfalls(problem, certifier.shortfalls),
    )
