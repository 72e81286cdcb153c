"""Several designs side by side. They are planned wherever the runner says, and certified here."""

import hashlib
import time
from dataclasses import replace
from importlib.metadata import version
from typing import Any, NamedTuple

from ckt_core import Runner
from placement.auditing.outcomes import halted
from placement.model.figures import degrees, power
from placement.model.problem import Problem
from placement.planning.designs import finish
from placement.planning.plans import Plan, certifier_for, make_plan, with_k
from placement.results import Comparison, ComparisonKind, Stop
from placement.scenario import STRATEGIES, Scenario, Within

OPTIMAL_SECONDS = 60.0


class Entries(NamedTuple):
    """The scenarios to design for, by name."""

    kind: ComparisonKind
    scenarios: dict[str, Scenario]


def alternatives(scenario: Scenario) -> Entries:
    if scenario.variants:
        return Entries("variants", dict(scenario.variants))
    return Entries("strategies", {name: replace(scenario, strategy=name) for name in STRATEGIES})


def each_k(scenario: Scenario, ks: list[int]) -> Entries:
    return Entries("sweep", {f"k = {k}": with_k(replace(scenario, budget=None), k) for k in ks})


def each_limit(scenario: Scenario, limits: list[tuple[str, float]]) -> Entries:
    """Each limit takes its place in the first requirement. The tightest comes first."""
    first, *others = scenario.target
    entries = {}
    for key, limit in sorted(limits):
        name = degrees(limit) if key == "angle" else power(limit, scenario.network)
        change: dict[str, Any] = {key: limit}
        target = replace(first, within=replace(first.within or Within(), **change)), *others
        name = name if f"within {name}" not in entries else f"{limit:.12g}"
        entries[f"within {name}"] = replace(scenario, target=target, budget=None)
    return Entries("precision", entries)


def compare(
    scenario: Scenario, asked: Entries, time_limit: float | None, runner: Runner
) -> Comparison:
    result, entries = Comparison(scenario=scenario, kind=asked.kind, designs=()), asked.scenarios
    certifiers = {name: certifier_for(entry, runner) for name, entry in entries.items()}
    pieces = [(name, _fingerprint(certifier.problem)) for name, certifier in certifiers.items()]
    identity = f"{version('meter-placement')} {time_limit}"
    # Plans are mostly Python, so threads would only spoil one another's times.
    outcomes = runner.spread("Comparing", _plan, (entries, time_limit), pieces, identity, threads=1)
    designs = []
    for (name, entry), outcome in zip(entries.items(), outcomes, strict=True):
        fields, seconds = outcome or ((entry.target[0].k, halted(runner)), 0.0)
        design = finish(entry, certifiers[name], Plan(*fields), runner)
        designs.append(replace(design, name=name, seconds=seconds))
    return replace(
        result,
        designs=tuple(designs),
        stop=Stop.INTERRUPTED if runner.interrupted else Stop.DONE,
        warnings=tuple(f"{d.name}: {warning}" for d in designs for warning in d.warnings),
    )


def _plan(
    shared: tuple[dict[str, Scenario], float | None], piece: tuple[str, str], runner: Runner
) -> tuple[Plan, float]:
    entries, time_limit = shared
    scenario, start = entries[piece[0]], time.perf_counter()
    if time_limit is None and scenario.strategy == "optimal":
        time_limit = OPTIMAL_SECONDS
    runner = runner.limited(time_limit)
    return make_plan(certifier_for(scenario, runner), runner), time.perf_counter() - start


def _fingerprint(problem: Problem) -> str:
    s = problem.scenario
    facts = (s.meters, s.candidates, dict(s.units), s.target, s.budget, s.strategy, s.seed)
    return hashlib.sha256(f"{problem.metering.fingerprint} {facts}".encode()).hexdigest()
