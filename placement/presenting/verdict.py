"""What a result means in plain words. Every output takes its claims from here.

No sentence may promise more than the result proves: what a set survives always comes from a
lower bound, and a weakness from a tuple that was found.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Literal

from placement.model.figures import power
from placement.model.problem import asks_for_precision
from placement.presenting import cost_words, plan_words
from placement.presenting.context import assumptions, conditions, meter_kinds
from placement.presenting.limits import precision_alone
from placement.presenting.precision_words import (
    broken_limit,
    caveat,
    leading_figures,
    limited_points,
    other_points,
)
from placement.presenting.words import (
    count,
    goal,
    hidden,
    in_every_condition,
    is_only_limits,
    limits,
    listing,
    losses,
    number,
    percent,
    precision,
    survival,
    under_condition,
)
from placement.results import (
    Analysis,
    Check,
    Comparison,
    Design,
    Proof,
    Result,
    Stop,
    Tuples,
    Violation,
)
from placement.scenario import Requirement, Scenario

Tone = Literal["good", "bad", "open", "neutral"]


@dataclass(frozen=True)
class Verdict:
    """A headline, sentences under their labels, and the few figures that matter most."""

    tone: Tone
    headline: str
    points: dict[str, str]
    figures: dict[str, str]


def verdict(result: Result) -> Verdict:
    found = _VERDICTS[type(result)](result)
    if isinstance(result, Check) or (isinstance(result, Design) and result.met):
        found = _with_precision(found, result)
    shown = (isinstance(result, Comparison) and preferred(result)) or result
    extra = {"Forecasts": plan_words.forecast_point(shown), "Stopped": _STOPS.get(result.stop, "")}
    extra["Conditions"] = conditions(result.scenario)
    extra["Assumes"] = assumptions(result)
    points = {label: text for label, text in (found.points | extra).items() if text}
    through = " The grid is observable only through its forecasts." * shown.needs_forecasts
    return replace(found, headline=found.headline + through, points=points)


def _with_precision(found: Verdict, result: Check | Design) -> Verdict:
    if result.quality is None:
        return found
    scenario, points, figures = result.scenario, dict(found.points), dict(found.figures)
    if asks_for_precision(scenario) and result.met:
        points["Proof"] += (
            " The limits on precision hold in floating point, with its errors bounded."
        )
    lead = {label: text for label, text in points.items() if label in _LEADING}
    points = lead | dict(limited_points(result, result.quality)) | points
    points |= other_points(result, result.quality)
    worst = dict(leading_figures(result, result.quality))
    if precision_alone(scenario):
        figures = worst | {name: x for name, x in figures.items() if name not in ("k", "target k")}
    but = caveat(result.quality, scenario) if result.met else ""
    return Verdict("open" if but else found.tone, found.headline + but, points, figures | worst)


_LEADING = "Target", "For example", "Worst"

_STOPS = {
    Stop.TIME_LIMIT: "The time limit ended the run. This is what was finished by then.",
    Stop.INTERRUPTED: "The run was interrupted. This is what was finished by then.",
}

_PROOFS: dict[Proof, str] = {
    "actual": "Proved on the grid's actual reactances.",
    "structural": (
        "Proved structurally: it holds for almost all values of the reactances. "
        "Values that coincide or cancel can break it."
    ),
    "bound": "Not proved.",
}


def _target(scenario: Scenario, tone: Tone) -> str:
    """Empty if the headline has said it all."""
    if tone == "good" and len(scenario.target) == 1:
        return ""
    goals = "; and ".join(goal(each, scenario) for each in scenario.target)
    return f"Keep {goals}{in_every_condition(scenario)}."


def _unobservable(result: Analysis | Check | Tuples) -> Verdict:
    islands, scenario = result.islands, result.scenario
    points = {"Islands": f"The meters leave {count(len(islands), 'observable island')}."}
    if scenario.model != "dc" and not any(meter.kind == "voltage" for meter in scenario.meters):
        points["Voltages"] = "No meter reads a voltage magnitude, so none is known."
    figures = {"k": "0", "observable islands": number(len(islands))}
    return Verdict("bad", "The grid is not observable, even with every meter.", points, figures)


def _analysis(result: Analysis) -> Verdict:
    if not result.observable:
        return _unobservable(result)
    proofs = Counter(row.proved for row in result.meters)
    shares = {
        "actual": "exact on the actual reactances",
        "structural": "exact for almost all reactances",
        "bound": "not proved",
    }
    proof = ", ".join(f"{proofs[p]:,} {shares[p]}" for p in sorted(proofs))
    points = {"Indices": f"By the method {result.method}: {proof}." if proof else ""}
    if len(result.meters) < len(result.scenario.meters):
        asked = count(len(result.meters), "meter")
        headline = f"The smallest tuples of {asked}. This says nothing of the other meters."
        return Verdict("neutral", headline, points, {"meters analysed": f"{len(result.meters):,}"})
    figures = {"meters": number(len(result.meters))}
    weakest = min((row.tuple for row in result.meters if row.tuple), key=len, default=())
    if not weakest and result.k_lower_bound is None and not proofs["bound"]:
        return Verdict("good", "No loss of meters can end observability.", points, figures)
    k = result.k_lower_bound or 1
    k_words = f"{k}" if k == len(weakest) else f"{k} to {len(weakest)}" if weakest else f">= {k}"
    claim = f"The grid stays {survival(Requirement(k), result.scenario)}"
    headline = f"{claim} (k {'= ' if weakest else ''}{k_words})."
    if len(weakest) == 1:
        headline = "The grid is observable, but one lost meter can end that (k = 1)."
    generic = result.scenario.network.grid.generic.any()
    where = "for almost all values of the missing" if generic else "on the grid's actual"
    lead = {"Proof": f"k is at least {k}: proved {where} reactances."}
    if weakest:
        hides = next(row.hides for row in result.meters if row.tuple == weakest)
        weak = sum(len(row.tuple) == len(weakest) for row in result.meters)
        lead["Weakest"] = (
            f"Losing {listing(weakest)} {hidden(hides, result.scenario)}. "
            f"A tuple of that size was found for {count(weak, 'meter')}."
        )
        figures[f"with a tuple of {len(weakest)}"] = number(weak)
    figures["indices exact on the reactances"] = number(proofs["actual"])
    tone: Tone = "bad" if len(weakest) == 1 else "neutral" if k == len(weakest) else "open"
    return Verdict(tone, headline, lead | points, {"k": k_words} | figures)


def _claim(met: bool | None, proved: Proof, short: int, scenario: Scenario) -> tuple[Tone, str]:
    """The headline for a target that is met or undecided, with `short` places excused."""
    if met is None or proved == "bound":
        return "open", "Undecided: the target was neither proved nor ruled out."
    if short:
        return "open", f"Target met where it can be, with {count(short, 'place')} falling short."
    first = scenario.target[0]
    how = "" if proved == "actual" else " for almost all reactances"
    stays = (
        f"the grid stays {survival(first, scenario)} (k = {first.k}){precision(first, scenario)}"
    )
    claim = limits(first, scenario) if is_only_limits(first) else stays
    return "good", f"Target met{how}: {claim}{in_every_condition(scenario)}."


def _violation(violation: Violation, scenario: Scenario) -> str:
    if violation.excess:
        words = broken_limit(violation, scenario)
    else:
        words = f"with branch {violation.outage} out, " if violation.outage else ""
        if violation.lost:
            words += f"losing {listing(violation.lost)} {hidden(violation.hides, scenario)}"
        else:
            words += "the grid is unobservable with nothing lost"
        words += under_condition(violation.condition)
    if violation.dark:
        words += f". It darkens {count(len(violation.dark), 'bus')}"
        if violation.dark_power is not None:
            words += (
                f", with {power(violation.dark_power, scenario.network)} of load and generation"
            )
    return f"{words[0].upper()}{words[1:]}."


def _check(result: Check) -> Verdict:
    scenario, first = result.scenario, result.scenario.target[0]
    points = {"Target": _target(scenario, "bad")}
    if not result.observable:
        found = _unobservable(result)
        return replace(found, points=points | found.points)
    figures = {"target k": str(first.k), "meters": number(len(scenario.meters))}
    if result.met is not False:
        tone, headline = _claim(result.met, result.proved, len(result.shortfalls), scenario)
        proof = _PROOFS[result.proved if result.met else "bound"]
        return Verdict(tone, headline, {"Target": _target(scenario, tone), "Proof": proof}, figures)
    n = max(len(result.violations), 1)
    ways = f"{'is' if n == 1 else 'are'} {'' if result.complete else 'at least '}{count(n, 'way')}"
    if result.violations:
        points["For example"] = _violation(result.violations[0], scenario)
        worst = max(result.violations, key=lambda each: each.dark_power or 0)
        points["Worst"] = "" if worst is result.violations[0] else _violation(worst, scenario)
    # Only a complete list of plain tuples shows that nothing smaller exists.
    smallest = min((len(each.lost) for each in result.violations), default=0)
    if result.complete and smallest and scenario.target == (Requirement(first.k, first.of),):
        points["Reached"] = f"The set keeps {goal(replace(first, k=smallest), scenario)}."
        figures = {"k": str(smallest)} | figures
    points["Proof"] = _PROOFS[result.proved]
    figures["violations" if result.complete else "violations found"] = number(n)
    blind = {each.excess is None for each in result.violations}
    harms = ["lose observability"] * (blind != {False}) + ["pass a limit on precision"] * (
        False in blind
    )
    headline = f"Target missed: there {ways} to {' or to '.join(harms)}."
    if precision_alone(scenario) and result.violations and result.violations[0].excess:
        headline = f"Target missed: {broken_limit(result.violations[0], scenario)}."
        del points["For example"]
    return Verdict("bad", headline, points, figures)


def _tuples(result: Tuples) -> Verdict:
    if not result.observable:
        return _unobservable(result)
    up_to = f"of up to {losses(result.max_size, result.of)}"
    found = count(len(result.tuples), "critical tuple")
    sizes = Counter(map(len, result.tuples))
    points = {
        "By size": ", ".join(f"{sizes[size]:,} of size {size}" for size in sorted(sizes)),
        "Critical": listing(result.critical, 20),
    }
    figures = {"critical tuples": number(len(result.tuples))}
    if not result.complete:
        headline = f"Found {found} {up_to} so far. The list is not complete."
        return Verdict("open", headline, points, figures)
    points["Proof"] = f"The list is complete. {_PROOFS[result.proved]}"
    headline = f"The set has {found if result.tuples else 'no critical tuple'} {up_to}."
    return Verdict("neutral", headline, points, figures)


def _design(result: Design) -> Verdict:
    scenario = result.scenario
    tone, headline = _claim(result.met, result.proved, len(result.shortfalls), scenario)
    if result.met is False:
        tone, headline = "bad", "No design was found that meets the target."
    if result.stop is Stop.OUT_OF_REACH:
        limit = "with these candidates"
        if scenario.budget is not None and not result.shortfalls:
            limit = f"with a budget of {number(scenario.budget)}"
        headline = f"The target is out of reach {limit}."
    figures = {
        "k": "any" if unbreakable(result) else str(result.k),
        "meters": number(len(result.meters)),
    }
    if precision_alone(scenario) and result.added:
        del figures["meters"]
        figures["devices to add"] = number(sum(step.action == "add" for step in result.steps))
    if result.met:
        expands = 0 < result.added_cost != result.cost
        figures["new money" if expands else "cost"] = number(
            result.added_cost if expands else result.cost
        )
    if result.met and (gap := cost_words.gap_of(result)) is not None:
        figures["gap to the best possible"] = percent(gap)
    if claim := plan_words.best_claim(result.best, scenario):
        first = scenario.target[0]
        if (
            tone == "good"
            and result.proved == "actual"
            and replace(first, best=None, confidence=None) == Requirement(1)
        ):
            headline = f"Target met. A {claim}{in_every_condition(scenario)}."
        else:
            headline += f" A {claim}."
    return Verdict(tone, headline, dict(_design_points(result, tone)), figures)


def _design_points(result: Design, tone: Tone) -> Iterator[tuple[str, str]]:
    scenario = result.scenario
    yield "Target", _target(scenario, tone)
    stated = tone == "good" and result.k == scenario.target[0].k
    matters = not precision_alone(scenario)
    if matters and unbreakable(result):
        yield "Reached", "No loss of meters can end observability."
    elif matters and result.k > 0 and not stated and result.proved != "bound":
        which = "The design" if result.added or result.removed else "The installed set"
        reached = Requirement(result.k, scenario.target[0].of)
        yield "Reached", f"{which} keeps {goal(reached, scenario)}."
    if not result.met:
        if worst := next((each for each in result.shortfalls if each.excess), None):
            yield "At best", f"With every candidate that helps, {broken_limit(worst, scenario)}."
        yield "Meters", "No design is certified, so there is nothing to buy or to remove."
        return
    kept = len(result.meters) - len(result.added)
    changes = f"{kept:,} kept, {len(result.added):,} added, {len(result.removed):,} removed"
    units = f", in {count(len(result.units), 'unit')}" if result.units else ""
    yield "Meters", f"{len(result.meters):,}{units}: {changes} (strategy {result.strategy})."
    yield "Kinds", meter_kinds(result.meters, scenario) if scenario.model != "dc" else ""
    if result.hardened:
        cost = number(sum(step.cost for step in result.steps if step.action == "harden"))
        yield "Hardened", f"Made unable to fail, for {cost}: {listing(result.hardened)}."
    budget = "" if scenario.budget is None else f" The budget is {number(scenario.budget)}."
    yield "Cost", f"{number(result.cost)} in all, {number(result.added_cost)} of it new.{budget}"
    if result.best:
        yield "Best possible", plan_words.best_possible(result.best, scenario)
    else:
        yield "Best possible", cost_words.optimality(result)
    yield from cost_words.substation_points(result)
    yield from plan_words.stage_points(result)
    yield "Proof", _PROOFS[result.proved]


def unbreakable(design: Design) -> bool:
    """Whether it survives the loss of all its meters that can fail."""
    return design.proved != "bound" and design.k > sum(not m.protected for m in design.meters)


def outcome(design: Design) -> str:
    """How a design stands to its target, in a word or two."""
    if design.met is None:
        return "undecided"
    if not design.met:
        return "out of reach" if design.stop is Stop.OUT_OF_REACH else "not met"
    return "met where possible" if design.shortfalls else "met"


def preferred(result: Comparison) -> Design | None:
    """The design to show: a sweep's hardest, or else the cheapest that meets its target."""
    met = [design for design in result.designs if design.met]
    if result.kind == "sweep":
        return max(met, key=lambda design: design.scenario.target[0].k, default=None)
    if result.kind == "precision":
        return met[0] if met else None
    if result.kind == "budget":
        return met[-1] if met else None
    return min(met, key=lambda design: design.cost, default=None)


def _comparison(result: Comparison) -> Verdict:
    best, n = preferred(result), len(result.designs)
    if best is None:
        tone: Tone = "open" if any(d.met is None for d in result.designs) or not n else "bad"
        headline = f"Of {count(n, 'design')}, none is proved to meet its target."
        return Verdict(tone, headline, {}, {"designs": str(n)})
    met = sum(bool(design.met) for design in result.designs)
    ranks = {"sweep": "The strongest", "precision": "The most precise", "budget": "The best funded"}
    how = ranks.get(result.kind, "The cheapest")
    new = f", {number(best.added_cost)} of it new" * (0 < best.added_cost != best.cost)
    headline = (
        f"{met} of {count(n, 'design')} met the target. "
        f"{how} is {best.name}, at a cost of {number(best.cost)}{new}."
    )
    found = _with_precision(_design(best), best)
    points = {"That design": found.headline} | found.points
    if result.kind == "variants":
        points["Take care"] = "Variants may differ in their targets and costs."
    return Verdict(found.tone, headline, points, found.figures)


_VERDICTS: dict[type, Callable[[Any], Verdict]] = {
    Analysis: _analysis,
    Check: _check,
    Tuples: _tuples,
    Design: _design,
    Comparison: _comparison,
}
