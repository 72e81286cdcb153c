"""A requirement as the keys that read it back."""

from dataclasses import asdict
from typing import Any

from placement.network import Network
from placement.scenario import Requirement


def write_requirement(requirement: Requirement, network: Network) -> dict[str, Any]:
    every_outage = len(requirement.outages) == network.grid.branch_count
    outages = [network.branch_names[branch] for branch in requirement.outages]
    within = requirement.within
    keys = {
        "k": "as-possible" if requirement.as_possible else max(requirement.k, 1),
        "cap": requirement.as_possible and requirement.k,
        "of": requirement.of == "units" and "units",
        "and_meters": requirement.and_meters,
        "outages": "single" if every_outage else outages,
        "buses": [network.grid.buses[bus] for bus in requirement.buses],
        "meters": list(requirement.meters),
        "within": within and {key: limit for key, limit in asdict(within).items() if limit},
        "detect": requirement.detect,
    }
    return {key: value for key, value in keys.items() if value}
