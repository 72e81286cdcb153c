"""Several designs side by side. They are planned wherever the runner says, and certified here."""

import hashlib
import time
from dataclasses import replace
from importlib.metadata import version

from ckt_core import Runner
from placement.auditing.outcomes import halted
from placement.model.problem import Problem
from placement.planning.designs import finish
from placement.planning.plans import Plan, certifier_for, make_plan, with_k
from placement.results import Comparison, Stop
from placement.scenario import STRATEGIES, Scenario

OPTIMAL_SECONDS = 60.0


def compare(
    scenario: Scenario, sweep: list[int] | None, time_limit: float | None, runner: Runner
) -> Comparison:
    result = Comparison(scenario=scenario, kind="strategies", designs=())
    entries = {name: replace(scenario, strategy=name) for name in STRATEGIES}
    if sweep is not None:
        entries = {f"k = {k}": with_k(replace(scenario, budget=None), k) for k in sweep}
        result = replace(result, kind="sweep")
    elif scenario.variants:
        entries, result = dict(scenario.variants), replace(result, kind="variants")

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
