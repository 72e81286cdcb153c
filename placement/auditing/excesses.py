"""Misses of ``within`` and ``detect`` in the user's names, as violations and as shortfalls."""

from collections.abc import Iterable

from ckt_core import Breach, Kind
from placement.auditing.outcomes import bus_ids, outage_name
from placement.auditing.precision import Imprecision, TooVague, Undetected
from placement.model.problem import Problem
from placement.results import Excess, Shortfall, Violation

_QUANTITIES = {  # by `Kind`
    "angles": ("injection", "flow", "angle"),
    "voltages": ("reactive injection", "reactive flow", "voltage"),
}
_ADVICE = {
    "detect": "Offer more meters near it, protect it, or ask for a larger error.",
    "within": "Offer more or better meters there, or widen the limit.",
}


def violations(problem: Problem, found: Iterable[Imprecision]) -> list[Violation]:
    """One for each loss and for each meter, the furthest past its limit first."""
    worst: dict[Breach | int, Imprecision] = {}
    for each in sorted(found, key=_ratio, reverse=True):
        worst.setdefault(each.meter if isinstance(each, Undetected) else each.miss.breach, each)
    return [_violation(problem, each) for each in worst.values()]


def shortfalls(problem: Problem, found: Iterable[Imprecision]) -> tuple[Shortfall, ...]:
    """One for each quantity and for each meter, with its worst loss, the worst first."""
    worst: dict[object, Imprecision] = {}
    for each in sorted(found, key=_ratio, reverse=True):
        worst.setdefault(each.place, each)
    return tuple(_shortfall(problem, each) for each in worst.values())


def _ratio(each: Imprecision) -> float:
    if isinstance(each, Undetected):
        return each.sigmas / (each.requirement.detect or 1)
    return each.miss.deviation / each.limit


def _violation(problem: Problem, each: Imprecision) -> Violation:
    if isinstance(each, Undetected):
        (name,) = lost = problem.names([each.meter])
        excess = Excess("detect", name, each.sigmas, each.requirement.detect or 0)
        return Violation(lost, each.requirement, None, excess, each.half.state)
    breach, kind, place, deviation = each.miss
    names = problem.scenario.network.branch_names if kind == Kind.FLOW else problem.grid.buses
    excess = Excess(_QUANTITIES[each.half.state][kind], names[place], float(deviation), each.limit)
    outage = outage_name(problem.scenario, breach)
    return Violation(problem.lost_names(breach), each.requirement, outage, excess, each.half.state)


def _shortfall(problem: Problem, each: Imprecision) -> Shortfall:
    found, grid = _violation(problem, each), problem.grid
    if isinstance(each, TooVague):
        _, kind, place, _ = each.miss
        buses = [grid.from_bus[place], grid.to_bus[place]] if kind == Kind.FLOW else [place]
        lost, advice = found.lost, _ADVICE["within"]
    else:
        buses, lost, advice = [problem.meters[each.meter].bus], (), _ADVICE["detect"]
    named = bus_ids(grid, buses)
    return Shortfall(named, len(lost), lost, advice, found.outage, found.excess, found.hides)
