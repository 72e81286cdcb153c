"""Several designs side by side. They are planned wherever the runner says, and certified here."""

import math
import time
from dataclasses import replace
from importlib.metadata import version
from typing import Any, NamedTuple

from ckt_core import Runner
from placement.auditing.outcomes import halted
from placement.model.figures import figure
from placement.model.problem import Problem
from placement.planning.designs import finish, make_plan, require_budget
from placement.planning.plans import Plan, certifier_for, with_k
from placement.results import Comparison, ComparisonKind, Stop
from placement.scenario import STRATEGIES, Scenario, Within

OPTIMAL_SECONDS = 60.0
BUDGET_STEPS = 5


class Entries(NamedTuple):
    """The scenarios to design for, by name."""

    kind: ComparisonKind
    scenarios: dict[str, Scenario]


def alternatives(scenario: Scenario) -> Entries:
    """The variants, or else shares of the budget for ``best``, or else the strategies."""
    if scenario.variants:
        return Entries("variants", dict(scenario.variants))
    if scenario.target[0].best and scenario.budget:
        return each_budget(scenario, _shares(scenario, scenario.budget))
    return Entries("strategies", {name: replace(scenario, strategy=name) for name in STRATEGIES})


def each_k(scenario: Scenario, ks: list[int]) -> Entries:
    return Entries("sweep", {f"k = {k}": with_k(_without_budget(scenario), k) for k in ks})


def each_budget(scenario: Scenario, budgets: list[float]) -> Entries:
    entries = {f"budget {x:.15g}": replace(scenario, budget=float(x)) for x in sorted(budgets)}
    return Entries("budget", entries)


def _shares(scenario: Scenario, budget: float) -> list[float]:
    """Even steps up to the budget, each rounded down to what some items may cost."""
    step = Problem(scenario, scenario.candidates).cost_step
    shares = (budget * n / BUDGET_STEPS for n in range(BUDGET_STEPS))
    return [*(round(step * math.floor(share / step + 1e-9), 9) for share in shares), budget]


def _without_budget(scenario: Scenario) -> Scenario:
    target = tuple(replace(requirement, best=None) for requirement in scenario.target)
    return replace(scenario, budget=None, target=target)


def each_limit(scenario: Scenario, limits: list[tuple[str, float]]) -> Entries:
    """Each limit takes its place in the first requirement. The tightest comes first."""
    scenario, entries = _without_budget(scenario), {}
    first, *others = scenario.target
    for key, limit in sorted(limits):
        name = figure(key, limit, scenario.network) + " of rating" * (key == "loading")
        change: dict[str, Any] = {key: limit}
        target = replace(first, within=replace(first.within or Within(), **change)), *others
        name = name if f"within {name}" not in entries else f"{limit:.12g}"
        entries[f"within {name}"] = replace(scenario, target=target)
    return Entries("precision", entries)


def compare(
    scenario: Scenario, asked: Entries, time_limit: float | None, runner: Runner
) -> Comparison:
    result, entries = Comparison(scenario=scenario, kind=asked.kind, designs=()), asked.scenarios
    for entry in entries.values():
        require_budget(entry)
    certifiers = {name: certifier_for(entry, runner) for name, entry in entries.items()}
    pieces = [(name, certifier.problem.whole_fingerprint) for name, certifier in certifiers.items()]
    identity = f"{version('meter-placement')} {time_limit}"
    # Plans are mostly Python, so threads would only spoil one another's times.
    outcomes = runner.spread("Comparing", _plan, (entries, time_limit), pieces, identity, threads=1)
    outcomes_or_none = zip(entries.values(), outcomes, strict=True)
    done = [
        found or ((entry.target[0].k, halted(runner)), 0.0) for entry, found in outcomes_or_none
    ]
    plans, designs = [Plan(*fields) for fields, _ in done], []
    if asked.kind == "budget":
        plans = _consistent(plans)
    for (name, entry), plan, (_, seconds) in zip(entries.items(), plans, done, strict=True):
        left = runner.limited(None if time_limit is None else max(time_limit - seconds, 0))
        design = finish(entry, certifiers[name], plan, left, time_limit or math.inf)
        designs.append(replace(design, name=name, seconds=seconds))
    return replace(
        result,
        designs=tuple(designs),
        stop=Stop.INTERRUPTED if runner.interrupted else Stop.DONE,
        warnings=tuple(f"{d.name}: {warning}" for d in designs for warning in d.warnings),
    )


def _consistent(plans: list[Plan]) -> list[Plan]:
    """For ``best`` and rising budgets: a set is as affordable with more money, and a bound as true
    with less."""
    found: list[Plan] = []
    for n, plan in enumerate(plans):
        if plan.deviation is not None:
            best = min([plan, *found], key=lambda each: each.deviation or math.inf)
            plan = plan._replace(chosen=best.chosen, devices=best.devices, deviation=best.deviation)
        if plan.deviation is not None and plan.least_deviation is not None:
            bound = max(later.least_deviation or 0.0 for later in plans[n:])
            plan = plan._replace(least_deviation=min(bound, plan.deviation))
        found.append(plan)
    return found


def _plan(
    shared: tuple[dict[str, Scenario], float | None], piece: tuple[str, str], runner: Runner
) -> tuple[Plan, float]:
    entries, time_limit = shared
    scenario, start = entries[piece[0]], time.perf_counter()
    if time_limit is None and scenario.strategy == "optimal":
        time_limit = OPTIMAL_SECONDS
    runner = runner.limited(time_limit)
    return make_plan(certifier_for(scenario, runner), runner), time.perf_counter() - start
