"""The commented scenario that ``placement init`` writes."""

from pathlib import Path

from placement.files.language.keys import FORMAT
from placement.files.saving.designs import to_yaml
from placement.files.saving.networks import network_reference
from placement.files.scenarios.reader import load_scenario
from placement.network import Network

_FLOW_LIMIT = 0.03  # per unit: three times a meter's usual sigma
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
# budget: 25                           # the most robust set for this added cost
# stages: [40, 40, 40]                 # the design, split by these budgets
# forecasts: 30%                       # a pseudo-measurement at each load and generator
# model: ac                            # reactive power and voltage too: Q{a}, S{a} and V{a}

# auto, removal, addition, local-search or optimal. The same seed gives the same design.
strategy: auto
seed: 0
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
    return _TEMPLATE.format(
        format=FORMAT,
        buses=model.grid.bus_count,
        branches=model.grid.branch_count,
        network=to_yaml({"network": reference}, compact=False).strip(),
        meters=to_yaml({"meters": reference if sensors else "none"}, compact=False).strip(),
        candidates="[full, angles]" if has_angles else "full",
        a=" ".join(str(model.grid.buses[0]).split()),
        branch=" ".join(model.branch_names[0].split()),
        target=_target(model),
        idle=len(model.idle_buses) - len(model.star_points),
    )


def _target(network: Network) -> str:
    if network.grid.generic.any():
        return "# Those two need every reactance, and this network lacks some.\ntarget: {k: 2}"
    limit = f"{_FLOW_LIMIT * network.base_mva:g} MW" if network.base_mva else _FLOW_LIMIT
    return f"target: {{k: 2, within: {{flow: {limit}}}, detect: 10}}"
