"""The keys ``groups`` and ``harden``: what else fails together, and what can be kept from it."""

from collections.abc import Callable, Collection, Sequence

from placement.files.common.log import Log, Node, quoted
from placement.files.common.names import folded
from placement.files.meter_lists.columns import BETWEEN_GROUPS
from placement.files.scenarios.meter_drafts import Draft
from placement.scenario import Hardening


def read_groups(
    root: Node,
    readings: Sequence[Draft],
    units: Collection[str],
    select: Callable[[Node], list[Draft]],
    log: Log,
) -> dict[str, tuple[str, ...]]:
    """The names of each group's units and meters. A sum stands in for its parts.

    Args:
        select: the meters that a member stands for, whether they take part or not.
    """
    stated = root.get("groups") if isinstance(root.get("groups"), dict) else {}
    whole = {each: reading for reading in readings for each in (reading, *reading.parts)}
    if not stated and not any(draft.groups for draft in whole):
        return {}
    taken = {text for draft in whole for text in (draft.name, draft.location.at)}
    groups: dict[str, dict[str, None]] = {}
    spelling: dict[str, str] = {}

    def members(name: str, origin: Node) -> dict[str, None]:
        """Two spellings of one link would pass for two that fail apart, so the first one stands."""
        if (first := spelling.setdefault(folded(name), name)) != name:
            log.warnings.append(f"The group {name!r} is taken to be {first!r}.")
        elif name not in groups and (name in taken or name in units):
            message = f"The group {quoted(name)} has the name of a unit or a meter."
            log.fault(origin, message, "Give it a name of its own.")
        elif name not in groups and (BETWEEN_GROUPS in name or not name):
            log.fault(origin, f"A group cannot be named {quoted(name)}.", "Use a name with no ';'.")
        return groups.setdefault(first, {})

    for name, node in stated.items():
        own = members(name, node)
        if not node.value and not log.faults:
            log.fault(node, f"The group {quoted(name)} is empty.", "List its units and meters.")
        for member in node.value:
            if member.value in units and member.value not in taken:
                own[member.value] = None
            else:
                own |= dict.fromkeys(whole[each].name for each in select(member) if each in whole)
    for draft, reading in whole.items():
        for name in draft.groups:
            members(name, draft.origin)[reading.name] = None
    for name in (name for name, own in groups.items() if not own):
        log.ignore("group", name, "none of its members takes part")
    return {name: tuple(own) for name, own in groups.items() if own}


def read_hardening(root: Node, units: Collection[str], log: Log) -> Hardening:
    if root.get("harden", "none") == "none":
        return Hardening()
    node = root.value["harden"]
    if not node.value and not log.faults:
        log.fault(node, "'harden' is empty.", "Write {meter: 2, unit: 5}, say.")
    if "unit" in node.value and not units:
        log.warnings.append("'harden' gives the cost of a unit, but no meter is in one.")
    return Hardening(node.get("meter"), node.get("unit"))
