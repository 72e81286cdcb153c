"""The `design` job. Every plan passes its certificate here, wherever it was made."""

from collections.abc import Iterator

import numpy as np

from ckt_core import Runner
from placement.auditing import excesses
from placement.auditing.certificate import Certifier, Failure
from placement.auditing.outcomes import grade
from placement.auditing.precision import Imprecision
from placement.auditing.quality import quality, quality_warnings
from placement.auditing.shortfalls import shortfalls
from placement.auditing.strength import strength
from placement.model.meters import units_of
from placement.model.problem import Mask, Problem
from placement.planning.plans import LEAST_GRACE, Plan, as_planned, certifier_for, make_plan
from placement.results import Design, Step, Stop
from placement.scenario import Scenario

LISTED_OBSTACLES = 50


def design(scenario: Scenario, runner: Runner, iterations: int | None) -> Design:
    certifier = certifier_for(scenario, runner)
    return finish(scenario, certifier, make_plan(certifier, runner, iterations), runner)


def finish(scenario: Scenario, certifier: Certifier, plan: Plan, runner: Runner) -> Design:
    """`certifier` is that of `scenario`. It runs past the time limit if it must."""
    patient = Runner(runner.jobs)
    scenario, certifier = as_planned(scenario, certifier, plan, patient)
    closing = patient.limited(LEAST_GRACE) if runner.remaining < LEAST_GRACE else runner
    problem, notes = certifier.problem, list(plan.notes)
    choice, met, known = problem.installed, None, 0
    obstacles = certifier.shortfalls
    imprecise = (
        excesses.shortfalls(problem, certifier.precision.shortfalls)
        if plan.chosen is not None
        else ()
    )
    if plan.chosen is not None:
        choice = np.isin(np.arange(len(choice)), plan.chosen)
        met = certifier.certify(choice, patient).met
        first = scenario.target[0]
        short = (f.breach for f in obstacles if f.requirement == first)
        sizes = (len(b.units) if first.of == "units" else len(b.meters) for b in short)
        known = min([first.k, *sizes]) if met else 0
    elif plan.stop == Stop.OUT_OF_REACH:
        met, (obstacles, misses) = False, _obstacles(certifier, closing)
        imprecise = excesses.shortfalls(problem, misses)
        if len(obstacles) > LISTED_OBSTACLES:
            notes.append(f"Of {len(obstacles):,} weak tuples, {LISTED_OBSTACLES} are explained.")
            obstacles = obstacles[:LISTED_OBSTACLES]

    k, weak = strength(problem, choice, known, closing)
    everything = (*scenario.meters, *scenario.candidates)
    meters = tuple(everything[row] for row in np.flatnonzero(choice[problem.item_of]).tolist())
    failures = () if met else certifier.certify(choice, closing).failures
    figures = quality(problem, choice, failures, closing)
    if any(meter.protected and meter.removable for meter in scenario.meters):
        notes.append("Removable meters that are protected stay. A set without them may cost less.")
    if problem.metering.clock and not any(meter.kind == "angle" for meter in scenario.meters):
        notes.append("Angle meters are on offer, so every angle counts against their common clock.")
    if scenario.budget is not None and any(meter.removable for meter in scenario.meters):
        notes.append("A budget keeps all installed meters. A set that drops some may cost less.")
    cost, steps = problem.cost(choice), tuple(_steps(problem, plan, choice))
    bound = None if plan.bound is None else min(plan.bound, cost) if met else plan.bound
    return Design(
        scenario=scenario,
        stop=Stop(plan.stop),
        warnings=quality_warnings(figures, scenario),
        notes=tuple(notes),
        name=scenario.strategy,
        strategy=scenario.strategy,
        met=met,
        k=k,
        proved="bound" if met is None else grade(scenario),
        cost=cost,
        added_cost=problem.added_cost(choice),
        lower_bound=bound,
        gap=(cost - bound) / (cost or 1) if met and bound is not None else None,
        meters=meters,
        added=_changed(problem, plan, choice & ~problem.installed),
        removed=_changed(problem, plan, problem.installed & ~choice),
        units=tuple(dict.fromkeys(unit for meter in meters for unit in sorted(units_of(meter)))),
        steps=steps,
        shortfalls=shortfalls(problem, obstacles) + imprecise,
        weak_meters=weak,
        quality=figures,
    )


def _obstacles(
    certifier: Certifier, runner: Runner
) -> tuple[tuple[Failure, ...], tuple[Imprecision, ...]]:
    """Why no choice meets the target. Where only the candidates that ``detect`` rules out would
    meet the rest of it, they are the reason."""
    largest, struck = certifier.precision.largest
    found = certifier.certify(certifier.problem.allowed, runner)
    unavoidable = tuple(each for each in found.imprecisions if each not in struck)
    if found.failures or unavoidable:
        return found.failures, unavoidable
    return (), (*certifier.certify(largest, runner).imprecisions, *struck)


def _steps(problem: Problem, plan: Plan, choice: Mask) -> Iterator[Step]:
    """A shared fee goes with the first of its items to come, or the last to go."""
    held = choice.copy()
    for item, action, _ in plan.steps:  # back to where the steps start
        held[item] = action == "drop"
    for item, action, reason in plan.steps:
        price = problem.marginal_price(held) if len(problem.fee) else problem.price
        held[item] = action == "add"
        names = problem.names(problem.items.at(item).tolist())
        yield Step(
            "add" if held[item] else "drop",
            problem.item_name(item),
            names,
            float(price[item]),
            reason,
        )


def _changed(problem: Problem, plan: Plan, items: Mask) -> tuple[str, ...]:
    """The names of the meters of `items`, in the order of the steps."""
    order = dict.fromkeys([*(step[0] for step in plan.steps), *np.flatnonzero(items).tolist()])
    rows = problem.items.take(np.array([item for item in order if items[item]], np.int64)).item
    return problem.names(rows.tolist())
