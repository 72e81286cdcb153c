"""The commented scenario that ``placement init`` writes."""

from pathlib import Path
from statistics import median

import numpy as np

from placement.electrical import electrical
from placement.files.language.keys import FORMAT
from placement.files.saving.designs import to_yaml
from placement.files.saving.networks import network_reference
from placement.files.scenarios.reader import load_scenario
from placement.network import Network

_FLOW_LIMIT = 0.03  # per unit: three times a meter's usual sigma
_HIGHEST_MEDIUM_KV = 52
_MOST_LOOPS = 0.1  # for each bus of a grid that is run radially, or nearly
_TEMPLATE = """\
# A grid of {buses:,} buses and {branches:,} branches.
#   placement design   finds a cheap meter set that meets the target
#   placement check    says whether the installed meters meet it
format: {format}
{network}

# Locations: P{a} is the injection at bus {a}, A{a} is its voltage angle,
# and P{branch} is the flow on branch {branch}, measured at its first bus.

# Installed today: none, full, full-both-ends, flows, injections, angles, voltages, pmus,
# a list of locations, or a CSV or Excel file with a column "at".
{meters}

# What a design may add, in the same forms. Presets leave out what is installed.
candidates: {candidates}

# Installed meters that a design may drop: none, all, or a list.
removable: none

# Buses known not to inject: none, a list, or auto for those with no load or generator ({idle:,}).
zero_injection: none

costs: {{injection: 1, flow: 1, angle: 1}}

# The set survives the loss of any k - 1 meters. That alone allows a set that then estimates
# flows thousands of times worse than its meters, and hides bad readings. So `within` limits
# each flow's standard deviation after any such loss, and `detect` makes an error of 10 sigmas show.
{target}

# Other questions to ask. Remove the "# ", and any line above with the same key.
# target: {{k: as-possible, cap: 4}}     # as high as each place allows
# target: {{k: 2, outages: single}}      # also with any one branch out
# target: {{k: 2, of: units}}            # any one RTU or PMU may fail whole,
# units: by-bus                        # with one RTU at each bus
# harden: {{meter: 2}}                   # a design may also pay to make a meter unable to fail
# budget: 25                           # the most robust set for this added cost
# stages: [40, 40, 40]                 # the design, split by these budgets
# forecasts: 30%                       # a pseudo-measurement at each load and generator
# model: ac                            # reactive power and voltage too: Q{a}, S{a} and V{a}

# auto, removal, addition, local-search or optimal. The same seed gives the same design.
strategy: auto
seed: 0
"""
_DISTRIBUTION = """\
# A distribution grid of {buses:,} buses and {branches:,} branches.
#   placement design   finds the few meters that the estimate needs
#   placement check    says whether the installed meters are enough
# The costs, accuracies and limits are examples. Put in your own.
format: {format}
{network}
model: ac

# Locations: S{a} is the power at bus {a}, and V{a} is its voltage. S{branch} is the power
# on branch {branch}, measured at its first bus, and I{branch} is the current there.

# Installed today: none, feeder-heads, a list of locations, or a CSV or Excel file.
{meters}

# What a design may add: smart-meters, feeder-heads, flows, currents, voltages, or a list.
candidates: [smart-meters, flows]
costs: {{smart_meter: 1, flow: 3}}

# A meter's standard deviation: a share of what it reads, plus a fixed part.
sigma: {{injection: {sigma}, flow: {sigma}, current: 1%, voltage: 0.5%}}

# Each load and generator is forecast with this error. A bus with neither injects nothing.
forecasts: {forecasts}
zero_injection: auto

# The target must hold in each condition. One may also switch: {{close: [A-B], open: [C-D]}}.
conditions:
{conditions}

# Each error stays within its limit 99 times in 100. With k: 2, also after the loss of any meter.
{target}
"""


def starter_scenario(network: str, folder: Path) -> str:
    """A scenario for a network file or a MATPOWER case, to be saved in `folder`.

    Raises:
        InputError: if the network cannot be read.
    """
    model = load_scenario({"network": network, "meters": "none", "candidates": "none"}).network
    assert model.case is not None
    reference, sensors = network_reference(model.case, folder), model.case.sensors
    has_angles = any(sensor.kind == "angle" for sensor in sensors)
    template, own = _TEMPLATE, {"target": _target(model)}
    if kv := _distribution_level(model):
        template, own = _DISTRIBUTION, _operators_terms(model, is_low=kv <= 1)
    return template.format(
        **own,
        format=FORMAT,
        buses=model.grid.bus_count,
        branches=model.grid.branch_count,
        network=to_yaml({"network": reference}, compact=False).strip(),
        meters=to_yaml({"meters": reference if sensors else "none"}, compact=False).strip(),
        candidates="[full, angles]" if has_angles else "full",
        a=" ".join(str(model.grid.buses[0]).split()),
        branch=" ".join(model.branch_names[0].split()),
        idle=len(model.idle_buses) - len(model.star_points),
    )


def _distribution_level(network: Network) -> float | None:
    """The usual voltage of a medium- or low-voltage grid whose loads can be forecast."""
    grid, buses = network.grid, network.case.buses if network.case else ()
    loops = grid.branch_count - grid.bus_count + len(set(grid.island.tolist()))
    kv = median([bus.kv for bus in buses if bus.kv] or [0])
    if not 0 < kv <= _HIGHEST_MEDIUM_KV or loops > _MOST_LOOPS * grid.bus_count:
        return None
    model = electrical(network)
    has_loads = (model.load.real != 0)[~model.slack & ~model.unknown].any()
    return kv if has_loads and network.base_mva and not grid.generic.any() else None


def _operators_terms(network: Network, *, is_low: bool) -> dict[str, str]:
    model = electrical(network)
    conditions = "  peak: {generation: 0%}\n  sunny: {load: 10%}"
    if not model.generation[~model.slack].any():
        conditions = "  peak: {}\n  light: {load: 30%}"
    target = "target: {k: 1, confidence: 99%, within: {voltage: 2%, loading: 10%}}"
    if not np.isfinite(model.rating).any():
        target = target.replace(", loading: 10%", "")
        target = f"# A limit on `loading` needs ratings, and this network has none.\n{target}"
    return {
        "sigma": f"1% + {0.05 if is_low else 5} kW",
        "forecasts": "100%" if is_low else "50%",
        "conditions": conditions,
        "target": target,
    }


def _target(network: Network) -> str:
    if network.grid.generic.any():
        return "# Those two need every reactance, and this network lacks some.\ntarget: {k: 2}"
    limit = f"{_FLOW_LIMIT * network.base_mva:g} MW" if network.base_mva else _FLOW_LIMIT
    return f"target: {{k: 2, within: {{flow: {limit}}}, detect: 10}}"
