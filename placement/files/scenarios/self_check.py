"""The warning about a solved network file that does not balance as it was read."""

from placement.files.networks.directory import listing
from placement.files.networks.topology import Topology

OUT_OF_BALANCE = "the network's own solved state does not balance there"


def balance_warnings(topology: Topology) -> list[str]:
    if not (mismatches := topology.unbalanced):
        return []
    network, worst = topology.network, abs(next(iter(mismatches.values())))
    buses = listing([topology.members[number][0] for number in mismatches])
    size = f"{worst * network.base_mva:,.3g} MVA" if network.base_mva else f"{worst:.3g} pu"
    place = f"buses {buses}, by up to" if len(mismatches) > 1 else f"bus {buses}, by"
    return [
        f"The solved voltages in {network.name} balance most buses, but not {place} {size}. "
        "Something there was misread, or has changed since the file was solved, so the result may "
        "not hold for the real grid. No such bus counts as a zero injection."
    ]
