"""Numbers, lists and targets as a planner would say them."""

import math
from collections.abc import Collection
from importlib.metadata import version
from itertools import islice

from placement.scenario import Requirement, Scenario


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


def survival(requirement: Requirement, scenario: Scenario) -> str:
    """What a set does that meets `requirement`, as in "it stays observable after ..."."""
    losses = [(requirement.k - 1, requirement.of.removesuffix("s"))]
    losses.append((requirement.and_meters, "meter"))
    lost = " and ".join(f"any {count(n, noun)}" for n, noun in losses if n > 0)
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
    if buses := [ids[bus] for bus in requirement.buses]:
        parts.append(f"every flow at {'bus' if len(buses) == 1 else 'buses'} {listing(buses, 4)}")
    if requirement.meters:
        parts.append(f"the reading of {listing(requirement.meters, 4)}")
    return " and ".join(parts) or "the grid"


def goal(requirement: Requirement, scenario: Scenario) -> str:
    """``the grid observable after the loss of any 2 meters (k = 3)``."""
    words = f"{scope(requirement, scenario)} {survival(requirement, scenario)}"
    allowance = ", wherever the candidates allow it" if requirement.as_possible else ""
    return f"{words} (k = {requirement.k}){allowance}"
