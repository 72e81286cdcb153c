"""What breaks ``within`` and ``detect``, in the user's names: as violations and as shortfalls."""

from collections.abc import Iterable

from placement.auditing.outcomes import bus_ids, outage_name
from placement.auditing.precision import Imprecision, PastLimit, Undetected
from placement.model.estimation import Described
from placement.model.problem import Problem
from placement.results import Excess, Shortfall, Violation
from placement.scenario import Within

_ADVICE = {
    "detect": "Offer more meters near it, protect it, or ask for a larger error.",
    "within": "Offer more or better meters there, or widen the limit.",
}


def violations(problem: Problem, found: Iterable[Imprecision]) -> list[Violation]:
    """One for each loss and for each meter in each condition, the furthest past its limit first."""
    worst: dict[object, Imprecision] = {}
    for each in sorted(found, key=lambda each: each.ratio, reverse=True):
        if isinstance(each, Undetected):
            worst.setdefault((each.meter, each.estimation.condition), each)
        else:
            worst.setdefault((each.violation.loss, each.of.estimation.condition), each)
    return [_violation(problem, each) for each in worst.values()]


def shortfalls(problem: Problem, found: Iterable[Imprecision]) -> tuple[Shortfall, ...]:
    """One for each quantity and for each meter, with its worst loss, the worst first."""
    worst: dict[object, Imprecision] = {}
    for each in sorted(found, key=lambda each: each.ratio, reverse=True):
        place = (
            each.meter if isinstance(each, Undetected) else (each.of[0], each.violation.quantity)
        )
        worst.setdefault(place, each)
    distinct: dict[object, Shortfall] = {}
    for shortfall in (_shortfall(problem, each) for each in worst.values()):
        assert shortfall.excess
        distinct.setdefault((shortfall.excess.of, shortfall.excess.at), shortfall)
    return tuple(distinct.values())


def _described(each: PastLimit) -> Described:
    """Where a flow is limited for its own sake and for the loading, the tighter limit names it."""
    (estimation, requirement, _), quantity = each.of, each.violation.quantity
    found, within = estimation.describe(quantity), requirement.within or Within()
    if found.branch >= 0 and within.loading:
        loading = estimation.describe(quantity, as_loading=True)
        if within.loading * loading.unit < (within.flow or float("inf")):
            return found if estimation.has_currents else loading
    return found


def _violation(problem: Problem, each: Imprecision) -> Violation:
    if isinstance(each, Undetected):
        estimation, requirement, (name,) = *each[:2], problem.names([each.meter])
        excess = Excess("detect", name, each.sigmas, requirement.detect or 0)
        state = estimation.describe(int(estimation.model.quantity[each.reading])).state
        return Violation(
            (name,), requirement, None, excess, state, estimation.condition.name or None
        )
    (loss, _, deviation, _), requirement = each.violation, each.of.requirement
    condition, (of, bus, branch, unit, state) = each.of.estimation.condition, _described(each)
    at = condition.network.branch_names[branch] if bus < 0 else condition.network.grid.buses[bus]
    excess = Excess(of, at, deviation / unit, each.limit / unit, requirement.confidence)
    lost, outage = problem.lost_names(loss), outage_name(condition, loss)
    return Violation(lost, requirement, outage, excess, state, condition.name or None)


def _shortfall(problem: Problem, each: Imprecision) -> Shortfall:
    found = _violation(problem, each)
    if isinstance(each, PastLimit):
        quantities, lost, advice = each.of.estimation.quantities, found.lost, _ADVICE["within"]
        buses = bus_ids(quantities.grid, dict.fromkeys(quantities.ends[:, each.violation.quantity]))
    else:
        lost, advice = (), _ADVICE["detect"]
        buses = bus_ids(problem.grid, [problem.meters[each.meter].bus])
    return Shortfall(
        buses, len(lost), lost, advice, found.outage, found.excess, found.hides, found.condition
    )
