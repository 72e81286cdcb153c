"""The `design` job. Every plan passes its certificate here, wherever it was made."""

import contextlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ckt_core import OutOfTimeError, Runner
from placement.arrays import Mask
from placement.auditing import limit_violations
from placement.auditing.advice import quality_warnings
from placement.auditing.certificate import Certifier
from placement.auditing.forecasts import needs_forecasts
from placement.auditing.observability import Failure
from placement.auditing.outcomes import doubts, grade
from placement.auditing.precision import Imprecision
from placement.auditing.quality import quality
from placement.auditing.shortfalls import shortfalls
from placement.auditing.strength import Strength, strength
from placement.auditing.substations import substations
from placement.errors import Fault, InputError
from placement.model.meters import units_of
from placement.model.problem import Problem, asks_for_precision
from placement.planning.best import plan_for_best
from placement.planning.budget import plan_for_k
from placement.planning.cheapest import cheapest
from placement.planning.plans import Plan, as_planned, certifier_for, plan_of
from placement.results import Best, Design, Shortfall, Stop
from placement.rollout.stages import stages
from placement.rollout.steps import roll_out
from placement.scenario import Scenario

LISTED_OBSTACLES = 50
SHORTFALLS_PER_BATCH = 200
# The time to describe a design, even past the time limit: in seconds, and as a share of that limit.
LEAST_GRACE, GRACE_SHARE = 1.5, 0.05
CLOSING_PER_BUS, CLOSING_PER_METER = 4e-4, 1e-4  # the seconds that it usually takes


def design(scenario: Scenario, runner: Runner, iterations: int | None) -> Design:
    require_budget(scenario)
    time_limit, certifier = runner.remaining, certifier_for(scenario, runner)
    plan = make_plan(certifier, runner, iterations)
    return finish(scenario, certifier, plan, runner, time_limit)


def require_budget(scenario: Scenario) -> None:
    if (best := scenario.target[0].best) and scenario.budget is None:
        mend = f"Add a budget, or give a limit in its place, such as within: {{{best}: 0.03}}."
        message = f"'within: {{{best}: best}}' needs a budget: every meter more is more precise."
        raise InputError(Fault(message, mend, scenario.name))


def make_plan(certifier: Certifier, runner: Runner, iterations: int | None = None) -> Plan:
    """Run the scenario's strategy, ending early enough to leave time for the steps and figures."""
    problem, scenario = certifier.problem, certifier.problem.scenario
    closing = CLOSING_PER_BUS * problem.grid.bus_count * len(problem.subproblems)
    closing += CLOSING_PER_METER * len(problem.meters)
    runner = runner.limited(runner.remaining - min(closing, runner.remaining / 5))
    if scenario.budget is None:
        return plan_of(scenario, *cheapest(certifier, runner, iterations))
    spend = plan_for_best if scenario.target[0].best else plan_for_k
    return spend(certifier, scenario.budget, runner, iterations)


def finish(
    scenario: Scenario, certifier: Certifier, plan: Plan, runner: Runner, time_limit: float
) -> Design:
    """`certifier` is that of `scenario`. The certificate runs past the time limit if it must."""
    patient = Runner(runner.jobs)
    scenario, certifier = as_planned(scenario, certifier, plan, patient)
    problem, choice, met = certifier.problem, certifier.problem.installed, None
    if plan.chosen is not None:
        choice = problem.tidied(np.isin(np.arange(len(choice)), plan.chosen))
        met = certifier.certify(choice, patient).met
    elif plan.stop == Stop.OUT_OF_REACH:
        met = False
    held, safe = problem.held(choice)[: problem.real_count], problem.safe(choice)
    meters = tuple(
        replace(meter, protected=True) if is_safe and not meter.protected else meter
        for meter, is_held, is_safe in zip(problem.meters, held, safe, strict=False)
        if is_held
    )
    cost, best = problem.cost(choice), scenario.target[0].best
    bound = None if plan.bound is None else min(plan.bound, cost) if met else plan.bound
    is_in_doubt = met is None and plan.stop == Stop.DONE
    result = Design(
        scenario=scenario,
        stop=Stop(plan.stop),
        notes=(*plan.notes, *_notes(scenario, problem), *doubts(is_in_doubt)),
        needs_forecasts=needs_forecasts(scenario, meters),
        name=scenario.strategy,
        strategy=scenario.strategy,
        met=met,
        k=_certified_k(certifier) if met else 0,
        proved="bound" if met is None else grade(scenario),
        cost=cost,
        added_cost=problem.added_cost(choice),
        lower_bound=bound,
        gap=_gap(cost, bound) if met else None,
        added_gap=problem.added_gap(choice, bound) if met and bound is not None else None,
        meters=meters,
        added=(),
        removed=(),
        units=tuple(dict.fromkeys(unit for meter in meters for unit in sorted(units_of(meter)))),
        steps=(),
    )
    if best and met:
        figures = plan.deviation, plan.least_deviation
        result = replace(result, best=Best(best, *figures, _gap(*figures)))
    grace = LEAST_GRACE
    if math.isfinite(time_limit) and not runner.interrupted:
        grace = max(grace, GRACE_SHARE * time_limit)
    closing = patient.limited(runner.remaining + grace) if runner.remaining < 2 * grace else runner
    with closing.interruptible():
        return _described(result, certifier, plan, choice, closing)


def _described(
    result: Design, certifier: Certifier, plan: Plan, choice: Mask, runner: Runner
) -> Design:
    """Each part gets a share of the time that is left, and says less if that is not enough."""
    problem, scenario = certifier.problem, result.scenario

    def share(part: float) -> Runner:
        return runner.limited(part * runner.remaining)

    result = _with_shortfalls(result, certifier, plan, share(0.4))
    steps = roll_out(problem, choice, {item: why for item, _, why in plan.steps}, share(0.6))
    result = replace(
        result,
        steps=tuple(steps.values()),
        added=tuple(name for s in steps.values() if s.action == "add" for name in s.meters),
        hardened=tuple(s.name for s in steps.values() if s.action == "harden"),
        removed=tuple(name for s in steps.values() if s.action == "drop" for name in s.meters),
    )
    k, weak = strength(problem, choice, result.k, share(0.4))
    result = replace(result, k=k, weak_meters=weak)
    whole = all(step.observed for step in result.steps)
    try:
        if result.met and scenario.stages:
            found = stages(problem, steps, Strength(k, weak), share(0.7))
            result = replace(result, stages=tuple(found))
    except OutOfTimeError:
        whole = False
    with contextlib.suppress(OutOfTimeError):
        failures = () if result.met else certifier.failures(choice, share(0.5)).failures
        if not runner.stopped:
            figures = quality(certifier, choice, failures, runner)
            result = replace(result, quality=figures, warnings=quality_warnings(figures, scenario))
            if result.met and (asks_for_precision(scenario) or result.best):
                result = replace(result, substations=substations(problem, choice, result.steps))
            if whole:
                return result
    note = "Time ran out before every figure of the design and its steps was worked out."
    return replace(result, notes=(*result.notes, note))


def _gap(figure: float | None, bound: float | None) -> float | None:
    return None if figure is None or bound is None else (figure - bound) / (figure or 1)


def _certified_k(certifier: Certifier) -> int:
    first = certifier.problem.scenario.target[0]
    short = (f.breach for f in certifier.shortfalls if f.requirement == first)
    return min([first.k, *(len(b.meters if first.of == "meters" else b.units) for b in short)])


def _notes(scenario: Scenario, problem: Problem) -> Iterator[str]:
    both = {meter.unit for meter in scenario.meters} & {m.unit for m in scenario.candidates}
    for name in (name for name, unit in scenario.units.items() if unit.whole and name in both):
        lots = "its installed meters are one lot, and its candidates another"
        yield f"Unit {name} is whole but partly installed: {lots}."
    if any(meter.protected and meter.removable for meter in scenario.meters):
        yield "Removable meters that are protected stay. A set without them may cost less."
    if problem.clock and not any(meter.kind == "angle" for meter in scenario.meters):
        yield "Angle meters are on offer, so every angle counts against their common clock."
    if problem.has_sites and problem.twins:
        yield "PMUs that a design wires itself, under pmu_channels, are never hardened."
    if scenario.budget is not None and any(meter.removable for meter in scenario.meters):
        yield "A budget keeps all installed meters. A set that drops some may cost less."


def _with_shortfalls(result: Design, certifier: Certifier, plan: Plan, runner: Runner) -> Design:
    failures: Sequence[Failure] = certifier.shortfalls
    imprecise: Sequence[Imprecision] = certifier.precision.shortfalls if result.met else ()
    most = len(failures)
    if plan.chosen is None and plan.stop == Stop.OUT_OF_REACH:
        (failures, imprecise), most = _obstacles(certifier, runner), LISTED_OBSTACLES
    found: dict[object, Shortfall] = {}
    done, most = 0, min(most, len(failures))
    while done < most and not (done and runner.stopped):
        batch = failures[done : min(done + min(4 * done + 10, SHORTFALLS_PER_BATCH), most)]
        for each in shortfalls(certifier.problem, batch):
            found.setdefault((each.buses, each.outage, each.condition), each)
        done += len(batch)
    notes = [f"Of {len(failures):,} weak tuples, {done:,} are explained."] * (done < len(failures))
    excused = limit_violations.shortfalls(certifier.problem, imprecise)
    return replace(result, shortfalls=(*found.values(), *excused), notes=(*result.notes, *notes))


def _obstacles(
    certifier: Certifier, runner: Runner
) -> tuple[tuple[Failure, ...], tuple[Imprecision, ...]]:
    """Why no choice meets the target. Where only the candidates that ``detect`` rules out would
    meet the rest of it, they are the reason."""
    largest, struck = certifier.precision.largest
    found = certifier.certify(certifier.problem.allowed, runner)
    unavoidable = tuple(each for each in found.imprecisions if each.sure and each not in struck)
    if found.failures or unavoidable:
        return found.failures, unavoidable
    return (), (*certifier.certify(largest, runner).imprecisions, *struck)
