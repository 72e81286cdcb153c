"""What a loaded scenario holds, as plain values. To record it: ``python contents.py FILE``."""

import dataclasses
import json
import sys

import placement

BUS = ("id", "injects", "area", "position", "name", "station", "kv", "slack", "compensator")
BRANCH = ("from_bus", "to_bus", "out", "name", "circuit")
AS_WRITTEN = ("network", "variants", "name", "text", "warnings")


def plain(value):
    if dataclasses.is_dataclass(value):
        return {f.name: plain(getattr(value, f.name)) for f in dataclasses.fields(value)}
    if isinstance(value, dict):
        return {key: plain(x) for key, x in value.items()}
    if isinstance(value, tuple | list):
        return [plain(x) for x in value]
    return value


def contents(scenario):
    network = scenario.network
    fields = (f.name for f in dataclasses.fields(scenario) if f.name not in AS_WRITTEN)
    return {name: plain(getattr(scenario, name)) for name in fields} | {
        "base_mva": network.base_mva,
        "r_over_x": network.r_over_x,
        "susceptance": network.grid.susceptance.tolist(),
        "buses": [{key: plain(getattr(bus, key)) for key in BUS} for bus in network.case.buses],
        "branches": [{key: getattr(row, key) for key in BRANCH} for row in network.case.branches],
        "variants": {name: plain(each.target) for name, each in scenario.variants.items()},
    }


if __name__ == "__main__":
    print(json.dumps(contents(placement.load_scenario(sys.argv[1]))))
