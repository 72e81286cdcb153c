"""Numbers, lists and targets as a planner would say them."""

import math
from collections.abc import Collection, Hashable
from dataclasses import asdict
from functools import lru_cache
from importlib.metadata import version
from itertools import islice

from placement.model.figures import degrees, digits, power
from placement.network import Network
from placement.scenario import Meter, Requirement, Scenario, Within

NOUNS = {"loading": "current"}  # where the target's key is not what is estimated
OF_RATING = " of their rating"


def tool_version() -> str:
    return version("meter-placement")


def printable(text: object) -> str:
    """Users' text with every control character spelled out, so that no terminal obeys it."""
    plain = str(text)
    if plain.isprintable():
        return plain
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in plain)


def exact(value: float) -> int | float:
    """A cost without the noise of adding floats, and as an integer if it is whole."""
    value = float(f"{value:.15g}")
    return int(value) if value.is_integer() else value


def number(value: float) -> str:
    """Thousands grouped; two decimals, or three significant digits if it is tiny or vast."""
    if not 1 <= abs(value) < 1e12:
        return f"{value:.3g}"
    return f"{value:,.2f}".removesuffix(".00")


def percent(share: float) -> str:
    """Rounded up, so that a gap never looks smaller than it is."""
    tenths = math.ceil(round(share * 1000, 9))
    return f"{max(tenths, share > 0) / 10:g}%"


def count(n: int, noun: str) -> str:
    """``1 bus``, ``2,383 buses``."""
    return f"{n:,} {noun}" + ("" if n == 1 else "es" if noun.endswith(("s", "ch")) else "s")


def listing(items: Collection[object], most: int | None = 8) -> str:
    """``a, b, c``, or with too many, ``a, b and 5 more``."""
    if most is None or len(items) <= most + 1:
        return ", ".join(map(str, items))
    return f"{', '.join(map(str, islice(items, most)))} and {len(items) - most:,} more"


def deviation(of: str, value: float, scenario: Scenario) -> str:
    """Of an `Estimate`, or as `Excess.of` says."""
    if of in ("angle", "voltage", "loading"):
        return degrees(value) if of == "angle" else f"{digits(100 * value)}%"
    words = power(value, scenario.network)
    return words.replace("W", "VAr") if of.startswith("reactive") else words


def how_often(confidence: float | None) -> str:
    """``, 99 times in 100``; empty for a standard deviation."""
    if confidence is None:
        return ""
    out_of = 1000 if round(1000 * confidence, 9) in range(991, 1000) else 100
    return f", {out_of * confidence:.10g} times in {out_of:,}"


def under_condition(name: str | None) -> str:
    return f" in condition {name}" if name else ""


def in_every_condition(scenario: Scenario) -> str:
    names = [condition.name for condition in scenario.conditions]
    if len(names) < 2:
        return f",{under_condition(names[0])}" if names else ""
    return ", in both conditions" if len(names) == 2 else f", in all {len(names)} conditions"


def losses(n: int, of: str) -> str:
    """``2 meters``, ``1 group, unit or meter``."""
    words = count(n, of.removesuffix("s"))
    return words + ((", unit or meter" if n == 1 else ", units or meters") * (of == "groups"))


def reading(meter: Meter) -> str:
    """What a meter measures, under ``ac``."""
    powers = {"active": "active", "reactive": "reactive", "both": "active and reactive"}
    is_power = meter.kind in ("injection", "flow")
    return f"{powers[meter.reads]} {meter.kind}" if is_power else meter.kind


def hidden(hides: str, scenario: Scenario) -> str:
    """What a loss does, as in "losing P4 ends observability"."""
    if scenario.model == "dc":
        return "ends observability"
    return f"hides {'angles and voltages' if hides == 'both' else hides}"


def bus_label(bus: Hashable, scenario: Scenario) -> str:
    """``4 (OAK 400)``: the id, with the file's name for it if that says more."""
    network = scenario.network
    name = network.bus_names.get(_positions(network)[0].get(bus, -1)) if network.bus_names else None
    return f"{bus} ({name})" if name and name != str(bus) else str(bus)


def branch_label(branch: str, scenario: Scenario) -> str:
    network = scenario.network
    name = (
        network.branch_labels.get(_positions(network)[1].get(branch, -1))
        if network.branch_labels
        else None
    )
    return f"{branch} ({name})" if name and name != branch else branch


def place_name(meter: Meter, scenario: Scenario) -> str | None:
    """What the network file calls the place of a meter: ``OAK``, or ``OAK to ELM``."""
    network, grid = scenario.network, scenario.network.grid
    here = network.bus_names.get(meter.bus)
    if meter.branch < 0:
        return here
    there = network.bus_names.get(
        int(grid.from_bus[meter.branch] + grid.to_bus[meter.branch]) - meter.bus
    )
    return f"{here} to {there}" if here and there else network.branch_labels.get(meter.branch, here)


@lru_cache(1)
def _positions(network: Network) -> tuple[dict[Hashable, int], dict[str, int]]:
    buses = {bus: i for i, bus in enumerate(network.grid.buses)}
    return buses, {name: i for i, name in enumerate(network.branch_names)}


def survival(requirement: Requirement, scenario: Scenario) -> str:
    """What a set does that meets `requirement`, as in "it stays observable after ..."."""
    permitted = (requirement.k - 1, requirement.of), (requirement.and_meters, "meters")
    lost = " and ".join(f"any {losses(n, of)}" for n, of in permitted if n > 0)
    words = f"observable after the loss of {lost}" if lost else "observable with nothing lost"
    branches = scenario.network.branch_names
    if len(requirement.outages) == len(branches) > 0:
        words += ", even with any one branch out"
    elif requirement.outages:
        names = [branches[branch] for branch in requirement.outages]
        which = "branch" if len(names) == 1 else "any one of the branches"
        words += f", even with {which} {listing(names, 4)} out"
    return words


def scope(requirement: Requirement, scenario: Scenario) -> str:
    """The part of the grid that `requirement` covers."""
    ids = scenario.network.grid.buses
    parts = []
    if buses := [bus_label(ids[bus], scenario) for bus in requirement.buses]:
        parts.append(f"every flow at {'bus' if len(buses) == 1 else 'buses'} {listing(buses, 4)}")
    if requirement.meters:
        parts.append(f"the reading of {listing(requirement.meters, 4)}")
    return " and ".join(parts) or "the grid"


def goal(requirement: Requirement, scenario: Scenario) -> str:
    """``the grid observable after the loss of any 2 meters (k = 3)``."""
    allowance = ", wherever the candidates allow it" if requirement.as_possible else ""
    if is_only_limits(requirement):
        return limits(requirement, scenario) + allowance
    words = f"{scope(requirement, scenario)} {survival(requirement, scenario)}"
    return f"{words} (k = {requirement.k}){precision(requirement, scenario)}{allowance}"


def is_only_limits(requirement: Requirement) -> bool:
    """Whether it has limits for the whole grid, and permits no loss."""
    more = requirement.and_meters, requirement.outages, requirement.buses, requirement.meters
    return requirement.k == 1 and not any(more) and (requirement.within or Within()) != Within()


def precision(requirement: Requirement, scenario: Scenario) -> str:
    """``, with flows within 3 MW``."""
    return f", with {words}" if (words := limits(requirement, scenario)) else ""


def limits(requirement: Requirement, scenario: Scenario) -> str:
    """``flows within 3 MW and errors of 10 sigmas showing``."""
    asked = asdict(requirement.within or Within()).items()
    parts = [within(of, deviation(of, limit, scenario)) for of, limit in asked if limit]
    if parts and requirement.confidence:
        parts[-1] += how_often(requirement.confidence) + "," * bool(requirement.detect)
    if requirement.detect:
        parts.append(f"errors of {digits(requirement.detect)} sigmas showing")
    return " and ".join(parts)


def within(of: str, size: str) -> str:
    """``currents within 10% of their rating``."""
    return f"{NOUNS.get(of, of)}s within {size}{OF_RATING * (of == 'loading')}"
