"""What a design costs, where, and how far that may be from the least, in plain words."""

from collections.abc import Iterator

from placement.presenting.words import count, listing, number, percent
from placement.results import Design, Substation


def gap_of(design: Design) -> float | None:
    """The gap to show: that of ``best`` if it is asked for, or else that on the new money."""
    if design.best:
        return design.best.gap
    return design.gap if design.added_gap is None else design.added_gap


def added_bound(design: Design) -> float | None:
    """No set that meets the target adds less. None where a set may drop meters in its place."""
    if design.lower_bound is None or any(meter.removable for meter in design.scenario.meters):
        return None
    return max(design.lower_bound - (design.cost - design.added_cost), 0)


def optimality(design: Design) -> str:
    if design.lower_bound is None or (gap := gap_of(design)) is None:
        return "No lower bound on the cost is known."
    if gap <= 0:
        return "No cheaper set meets the target."
    bound, saved = f"costs less than {number(design.lower_bound)}", f"{percent(gap)} of the cost"
    if design.added_gap is not None and 0 < design.added_cost != design.cost:
        saved = f"{percent(gap)} of the new money"
        if (least := added_bound(design)) is not None:
            bound = f"adds less than {number(least)}"
        else:
            saved = f"{number(design.cost - design.lower_bound)}, which is {saved},"
    return f"No set that meets the target {bound}, so at most {saved} could still be saved."


def dearest_first(design: Design) -> list[Substation]:
    return sorted(design.substations, key=lambda each: -each.added_cost)


def substation_points(design: Design) -> Iterator[tuple[str, str]]:
    if not design.substations:
        return
    needy = [each for each in dearest_first(design) if each.added or each.added_cost]
    words = f"The design spends in {len(needy):,} of {count(len(design.substations), 'substation')}"
    most = listing([f"{each.name} ({number(each.added_cost)})" for each in needy[:3]])
    yield "Substations", f"{words}, the most in {most}." if len(needy) > 1 else f"{words}."
