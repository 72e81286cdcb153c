"""Meters on loads and generators give a bus's injection once each one there has its own."""

from collections import Counter, defaultdict
from collections.abc import Sequence

from placement.files.common.log import Log
from placement.files.networks.topology import Topology
from placement.files.scenarios.meter_drafts import Draft
from placement.network import Appliance
from placement.scenario import Reads

_NOT_SUMMED = {
    "shunt": "it measures a shunt",
    "compensator": "it measures a compensator",
    "switch": "it is on a switch, which is no branch of the grid",
}


def group_by_appliance(
    usable: list[Draft], listed: list[Draft], topology: Topology, log: Log
) -> tuple[list[Draft], list[tuple[Draft, str]]]:
    """Mark the parts of each sum. The second meter on each appliance starts a second sum.

    Args:
        listed: every meter, usable or not. Each shows that its appliance exists.

    Returns:
        The meters that give a reading, and the others, each with the reason.
    """
    named: dict[str, set[Appliance]] = defaultdict(set)
    for draft in listed:
        if draft.appliance and draft.appliance.names:
            named[draft.appliance.bus].add(draft.appliance)
    turn: Counter[tuple[Appliance, Reads]] = Counter()
    groups: dict[tuple[str, Reads, int], list[Draft]] = defaultdict(list)
    reasons: dict[Draft, str] = {}
    for draft in usable:
        if (appliance := draft.appliance) is None or draft.part_of:
            continue
        reads = draft.location.reads
        if appliance.is_summed(reactive=reads != "active"):
            turn[appliance, reads] += 1
            groups[appliance.bus, reads, turn[appliance, reads]].append(draft)
        else:
            reasons[draft] = _NOT_SUMMED.get(appliance.kind, "what it measures is out of service")
    assumed = []
    for (bus, reads, number), group in groups.items():
        known = topology.locator.directory.appliances_at(bus)
        metered = {draft.appliance for draft in group if draft.appliance}
        if not _is_whole(metered, named[bus], known, reactive=reads != "active"):
            reason = f"another load or generator at bus {bus} has no meter to add to this one"
            reasons |= dict.fromkeys(group, reason)
            continue
        if not metered.issubset(known):
            assumed.append(bus)
        if len(group) > 1:
            names = [draft.name for draft in group]
            stem = f"{group[0].location.at} sum" + f" {number}" * (number > 1)
            whole = "+".join(names) if all(names) else stem
            for draft in group:
                draft.part_of = whole
    if assumed:
        log.warnings.append(
            "The network does not name each load and generator, so those with points are taken to "
            f"be all that there are at bus {assumed[0]}"
            + (f" and {more:,} more." if (more := len(set(assumed)) - 1) else ".")
        )
    return [draft for draft in usable if draft not in reasons], list(reasons.items())


def _is_whole(
    metered: set[Appliance], listed: set[Appliance], known: Sequence[Appliance], *, reactive: bool
) -> bool:
    """Appliances that the file does not name are matched by their number of each kind.

    Those out of service count then too, since a point may be on one of them.
    """
    needed = {each for each in (*listed, *known) if each.is_summed(reactive=reactive)}
    named = [each for each in known if each.names and each in needed]
    if len(set(named)) < len(named) or any(each.names for each in needed - metered):
        return False
    unnamed = [each for each in known if not each.names]
    have = Counter(each.kind for each in metered.difference(named))
    need = Counter(each.kind for each in unnamed)
    return all(have[each.kind] >= need[each.kind] for each in unnamed if each in needed)
