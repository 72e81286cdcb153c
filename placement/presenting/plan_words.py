"""What a budget buys, what each stage achieves, and what rests on forecasts, in plain words."""

from collections.abc import Iterator, Sequence

from placement.model.figures import digits
from placement.presenting.limits import asked, confidence_in, error, precision_alone
from placement.presenting.words import NOUNS, count, how_often, listing, number, percent
from placement.results import Best, Design, Result, Stage
from placement.scenario import Scenario


def best_claim(best: Best | None, scenario: Scenario) -> str:
    """``budget of 5 brings every flow within 3 MW``; empty unless that is proved."""
    if best is None or best.deviation is None:
        return ""
    figure = error(best.of, best.deviation, scenario) + " of its rating" * (best.of == "loading")
    claim = f"every {NOUNS.get(best.of, best.of)} within {figure}"
    often = how_often(confidence_in(best.of, scenario))
    return f"budget of {number(scenario.budget or 0)} brings {claim}{often}"


def best_possible(best: Best, scenario: Scenario) -> str:
    if best.deviation is None:
        return "The worst deviation of this set could not be proved, so nothing is claimed of it."
    if best.lower_bound is None or best.gap is None:
        return "No bound is known, since a design may wire PMUs that are not among the candidates."
    if best.gap <= 0:
        return "No set within the budget that meets the target is more precise."
    bound = error(best.of, best.lower_bound, scenario)
    return (
        f"No set within the budget that meets the target does better than {bound}, so the worst "
        f"deviation could still fall by at most {percent(best.gap)}."
    )


def stage_points(design: Design) -> Iterator[tuple[str, str]]:
    for stage in design.stages:
        yield f"Stage {stage.number}", _stage(stage, design.scenario)
    later = [step for step in design.steps if step.stage is None and step.action != "drop"]
    if design.stages and later:
        added = sum(len(step.meters) for step in later if step.action == "add")
        rest = _work(added, "more meter", [step.name for step in later if step.action == "harden"])
        cost = number(sum(step.cost for step in later))
        yield "Unfunded", f"The stages do not finish the design: it takes {rest}, for {cost}."


def _work(added: int, noun: str, hardened: Sequence[str]) -> str:
    """``3 meters and the hardening of RTU2``."""
    parts = [count(added, noun)] * bool(added)
    return " and ".join(parts + [f"the hardening of {listing(hardened, 4)}"] * bool(hardened))


def _stage(stage: Stage, scenario: Scenario) -> str:
    if not (stage.added or stage.hardened):
        why = "The design is complete" if stage.complete else "Nothing that is left fits"
        return f"{why}, so its budget of {number(stage.budget)} is not spent."
    work = _work(len(stage.added), "meter", stage.hardened)
    bought = f"{work[0].upper()}{work[1:]} for {number(stage.cost)} of {number(stage.budget)}"
    if stage.unobserved:
        buses = scenario.network.grid.bus_count
        return f"{bought}: {stage.observed:,} of {count(buses, 'bus')} are then observed."
    reached = ["every bus is observed"]
    if not precision_alone(scenario):
        weak = stage.k == 1 and scenario.target[0].of == "meters" and stage.weak_meters
        reached.append(f"k = {stage.k}" + (f" with {count(weak, 'weak meter')}" if weak else ""))
    if stage.flow is not None and "flow" in (asked(scenario) or ["flow"]):
        often = how_often(confidence_in("flow", scenario))
        size = error("flow", stage.flow, scenario)
        reached.append(f"flows within {size} with nothing lost{often}")
    return f"{bought}: {', '.join(reached)}.{' The target is met.' * stage.complete}"


def forecast_point(result: Result) -> str:
    scenario = result.scenario
    if not scenario.forecasts:
        return ""
    share = scenario.forecast_share
    errors = f", each good to {digits(100 * share)}% of its power" if share else ""
    words = (
        f"At {count(len(scenario.forecasts), 'bus')}{errors}. They are no meters, and cannot fail."
    )
    return words + " The meters alone do not observe the grid." * result.needs_forecasts
