"""How precisely a set estimates, and which limits it breaks, in plain words."""

import math
from collections.abc import Iterator

from placement.model.figures import digits, power
from placement.presenting.limits import (
    asked,
    confidence_in,
    error,
    figure_of,
    permits_losses,
    precision_alone,
)
from placement.presenting.words import (
    NOUNS,
    OF_RATING,
    branch_label,
    bus_label,
    deviation,
    how_often,
    listing,
    under_condition,
)
from placement.results import Check, Design, Excess, Names, Quality, Shortfall, Violation
from placement.scenario import Estimate, Scenario, sigmas_for

Points = Iterator[tuple[str, str]]


def after(lost: Names, outage: str | None) -> str:
    """``after losing P1, P2 with branch 1-2 out``."""
    parts = [f"after losing {listing(lost)}"] * bool(lost) + [f"with branch {outage} out"] * bool(
        outage
    )
    return " ".join(parts) or "with nothing lost"


def figure(excess: Excess, value: float, scenario: Scenario) -> str:
    """Its figure or its limit, in the terms that the limit was asked in."""
    if not math.isfinite(value):
        return "never" if excess.of == "detect" else "unknown"
    if excess.of == "detect":
        return f"{digits(value)} sigmas"
    return deviation(excess.of, value * sigmas_for(excess.confidence), scenario)


def quantity(excess: Excess, scenario: Scenario) -> str:
    if excess.of == "detect":
        return f"an error in {excess.at}"
    if excess.of == "loading" or excess.of.endswith("flow"):
        noun = NOUNS.get(excess.of, excess.of)
        return f"the {noun} on {branch_label(str(excess.at), scenario)}"
    return f"the {excess.of} at bus {bus_label(excess.at, scenario)}"


def broken_limit(case: Violation | Shortfall, scenario: Scenario) -> str:
    """A sentence with no capital and no full stop."""
    excess = case.excess
    assert excess
    found, limit = (figure(excess, x, scenario) for x in (excess.figure, excess.limit))
    if excess.figure <= excess.limit:
        limit += ", and rounding errors may be larger than the gap"
    elif found == limit:
        found = f"just over {found}"
    what, when = quantity(excess, scenario), under_condition(case.condition)
    if excess.of == "detect":
        shows = "never shows" if found == "never" else f"shows only from {found}"
        return f"{what} {shows}{when}; the limit is {limit}"
    size = found + " of its rating" * (excess.of == "loading")
    if found == "unknown":
        state = "is unknown"
    elif excess.confidence:
        state = f"is known only to {size}{how_often(excess.confidence)}"
    else:
        state = f"has a deviation of {size}"
    if permits_losses(scenario) or case.lost or case.outage:
        when = after(case.lost, case.outage) + when
    return f"{when.strip()}{', ' * bool(when)}{what} {state}; the limit is {limit}"


def limited_points(result: Check | Design, quality: Quality) -> Points:
    """The figures that the target asks about."""
    for of in asked(result.scenario):
        yield from _estimate(of, result, quality)
    if any(requirement.detect for requirement in result.scenario.target):
        yield from _bad_data(quality)


def other_points(result: Check | Design, quality: Quality) -> Points:
    """The figures that it does not ask about, but for those that say little beside its own."""
    scenario, limited = result.scenario, asked(result.scenario)
    shown: list[Estimate] = ["flow", "angle", "voltage", "loading"]
    if limited:
        shown = ["voltage"] if "loading" in limited else ["flow", "voltage"]
    elif scenario.forecasts:  # as on a feeder, where no one is held to angles
        shown.remove("angle")
    for of in shown:
        if of not in limited:
            yield from _estimate(of, result, quality)
    yield "Current meters", _current_meters(quality, scenario)
    if not (any(r.detect for r in scenario.target) or precision_alone(scenario)):
        yield from _bad_data(quality)
    if quality.advice and (quality.fragile or not precision_alone(scenario)):
        yield "Advice", f"For a set that also estimates well, add to the target: {quality.advice}"


def _when(name: str, quality: Quality) -> str:
    return under_condition(quality.conditions.get(name))


def _estimate(of: Estimate, result: Check | Design, quality: Quality) -> Points:
    scenario = result.scenario
    if (worst := figure_of(of, quality, scenario).intact) is None:
        return
    place = {
        "flow": f"on {branch_label(quality.flow_branch or '', scenario)}",
        "loading": f"on {branch_label(quality.loading_branch or '', scenario)}",
        "voltage": f"at bus {bus_label(quality.voltage_bus, scenario)}",
        "angle": f"at bus {bus_label(quality.worst_bus, scenario)}",
    }[of] + _when("worst" if of == "angle" else of, quality)
    often = how_often(confidence_in(of, scenario))
    size = error(of, worst, scenario) + OF_RATING * (of == "loading")
    words = f"Within {size}" if often else f"Standard deviations of up to {size}"
    words += f"{' with nothing lost' * permits_losses(scenario)}{often}. The worst is {place}."
    if of == "angle":
        words += f" The mean is {error(of, math.radians(quality.mean), scenario)}."
    elif permits_losses(scenario):
        words += _after_loss(of, result, quality)
    if of == "flow" and scenario.model != "dc":
        words += " Each figure is the worse of the active and the reactive flow."
    if of in ("flow", *asked(scenario)) and scenario.network.grid.generic.any():
        words += " These figures rest on made-up reactances."
    yield f"{NOUNS.get(of, of).capitalize()}s", words


def _after_loss(of: Estimate, result: Check | Design, quality: Quality) -> str:
    scenario, when = result.scenario, _when(f"{of}_after_loss", quality)
    loss = after(quality.worst_loss, quality.worst_outage)
    if (worst := figure_of(of, quality, scenario).after_loss) is None:
        if quality.flow_after_loss is not None:
            return f" Some are unknown after the worst permitted loss{when}."
        are = "are" if of == "flow" else "may be"
        return f" Some {are} unknown {loss}{_when('flow_after_loss', quality)}."
    size, tried = error(of, worst, scenario), quality.every_loss_tried
    blinds = any(not each.excess for each in result.shortfalls)
    which = "loss that leaves the grid observable" if blinds else "permitted loss"
    words = f" After the worst {which}{'' if tried else ' that was tried'}, {size}"
    if of == "flow" and (quality.worst_loss or quality.worst_outage):
        words += f": on {branch_label(quality.branch_after_loss or '', scenario)} {loss}"
    doubt = "" if tried else " Not every loss was tried, so this is a lower bound on the worst."
    return f"{words}{when}.{doubt}"


def _current_meters(quality: Quality, scenario: Scenario) -> str:
    if not (currents := quality.currents):
        return ""
    if scenario.model != "ac":
        return "They count only under model: ac."
    groups: dict[Names, list[str]] = {}
    for name, conditions in sorted(currents.items(), key=lambda pair: -len(pair[1])):
        groups.setdefault(conditions, []).append(name)
    everywhere, parts = len(scenario.operating_conditions), []
    for conditions, names in groups.items():
        how = f"Counted only in {listing(conditions, 3)}" if conditions else "Not counted"
        parts.append(f"{'Counted' if len(conditions) == everywhere else how}: {listing(names, 4)}.")
    if any(len(conditions) < everywhere for conditions in groups):
        parts.append("One counts only where the direction of its current is known without it.")
    return " ".join(parts)


def _bad_data(quality: Quality) -> Points:
    meter, when = quality.detect_meter, _when("detect", quality)
    if quality.detect:
        shows = f"An error of {digits(quality.detect)} sigmas shows in every meter"
        yield "Bad data", f"{shows}. {meter} needs the largest{when}."
    elif meter:
        yield "Bad data", f"An error in {meter} never shows{when}: it is critical."


def leading_figures(result: Check | Design, quality: Quality) -> Points:
    """The worst figure of each estimate that is asked about, or else of the flows."""
    scenario, best = result.scenario, result.best if isinstance(result, Design) else None
    for of in asked(scenario) or ["flow"]:
        worst, at_least = figure_of(of, quality, scenario).after_loss, not quality.every_loss_tried
        if best and best.of == of and best.deviation is not None:
            worst, at_least = best.deviation, False
        if worst:
            kind = "error" if confidence_in(of, scenario) else "deviation"
            yield f"worst {NOUNS.get(of, of)} {kind}", ">= " * at_least + error(of, worst, scenario)


def caveat(quality: Quality | None, scenario: Scenario) -> str:
    """What a headline must not leave unsaid."""
    if not (quality and quality.fragile and quality.flow_after_loss):
        return ""
    when = " after such a loss" if quality.flow_after_loss > quality.flow else ""
    worst = power(quality.flow_after_loss, scenario.network)
    return f" But it estimates badly{when}: a flow is known only to {worst}."
