"""What a result is about, and what it takes for granted."""

from collections import Counter
from collections.abc import Sequence

from placement.model.figures import digits
from placement.presenting.words import count, listing, reading
from placement.results import Design, Result
from placement.scenario import Condition, Meter, Scenario

_MODELS = {
    "dc": "The DC power-flow model",
    "decoupled": "The decoupled AC model",
    "ac": "The AC model",
}


def subject(result: Result) -> str:
    """``plan (case118): 118 buses, 186 branches, 304 meters installed``."""
    scenario, network = result.scenario, result.scenario.network
    name = scenario.name + ("" if scenario.name == network.name else f" ({network.name})")
    parts = [count(network.grid.bus_count, "bus"), count(network.grid.branch_count, "branch")]
    parts.append(f"{count(len(scenario.meters), 'meter')} installed")
    parts += [count(len(scenario.forecasts), "forecast")] * bool(scenario.forecasts)
    return f"{name}: {', '.join(parts)}"


def assumptions(result: Result) -> str:
    scenario = result.scenario
    meters = result.meters if isinstance(result, Design) else scenario.meters
    parts = [_MODELS[scenario.model]]
    if protected := sum(meter.protected for meter in meters):
        parts.append(f"{count(protected, 'protected meter')} that cannot fail")
    if scenario.zero_injection:
        parts.append(f"zero injection at {count(len(scenario.zero_injection), 'bus')}")
    if generic := int(scenario.network.grid.generic.sum()):
        parts.append(f"a generic reactance on {count(generic, 'branch')} where none is given")
    return "; ".join(parts) + "."


def conditions(scenario: Scenario) -> str:
    """``peak (generation 0%), backfed (closes 18-33, opens 6-26).``"""

    def described(condition: Condition) -> str:
        factors = {"load": condition.load, "generation": condition.generation}
        changes = [f"{name} {digits(100 * x)}%" for name, x in factors.items() if x != 1]
        switched = {"closes": condition.closed, "opens": condition.opened}
        changes += [f"{verb} {listing(names, 2)}" for verb, names in switched.items() if names]
        return f"{condition.name} ({', '.join(changes) or 'as in the file'})"

    return listing(list(map(described, scenario.conditions)), 6) + "." * bool(scenario.conditions)


def meter_kinds(meters: Sequence[Meter], scenario: Scenario) -> str:
    """``12 smart meters, 3 voltages.`` A smart meter reads an injection and a voltage."""
    devices: dict[str, list[str]] = {}
    for meter in meters:
        if (unit := scenario.units.get(meter.unit or "")) and unit.whole:
            devices.setdefault(unit.name, []).append(meter.kind)
    smart = {name for name, own in devices.items() if sorted(own) == ["injection", "voltage"]}
    kinds = Counter(reading(meter) for meter in meters if meter.unit not in smart)
    kinds += Counter({"smart meter": len(smart)})
    return ", ".join(count(n, kind) for kind, n in kinds.most_common()) + "." * bool(kinds)
