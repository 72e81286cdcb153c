"""Requirements and conditions as the keys that read them back."""

from dataclasses import asdict
from typing import Any

from placement.network import Network
from placement.scenario import Condition, Requirement


def write_requirement(requirement: Requirement, network: Network) -> dict[str, Any]:
    every_outage = len(requirement.outages) == network.grid.branch_count
    outages = [network.branch_names[branch] for branch in requirement.outages]
    limits = asdict(requirement.within).items() if requirement.within else ()
    within = {key: percent(x) if key == "loading" else x for key, x in limits if x}
    keys = {
        "k": "as-possible" if requirement.as_possible else max(requirement.k, 1),
        "cap": requirement.as_possible and requirement.k,
        "of": requirement.of != "meters" and requirement.of,
        "and_meters": requirement.and_meters,
        "outages": "single" if every_outage else outages,
        "buses": [network.grid.buses[bus] for bus in requirement.buses],
        "meters": list(requirement.meters),
        "within": within | ({requirement.best: "best"} if requirement.best else {}),
        "confidence": requirement.confidence and percent(requirement.confidence),
        "detect": requirement.detect,
    }
    return {key: value for key, value in keys.items() if value}


def write_condition(condition: Condition) -> dict[str, Any]:
    factors = {"load": condition.load, "generation": condition.generation}
    switched = {"open": list(condition.opened), "close": list(condition.closed)}
    scaled = {key: percent(factor) for key, factor in factors.items() if factor != 1}
    return scaled | {key: names for key, names in switched.items() if names}


def percent(share: float) -> str:
    return f"{100 * share:.15g}%"
