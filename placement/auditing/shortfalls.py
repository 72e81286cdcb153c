"""Where and why all the candidates together fall short of a target."""

from collections.abc import Sequence

import numpy as np

from ckt_core import Kind, Metering, Rule, blind_spot
from placement.auditing.certificate import Failure
from placement.auditing.outcomes import bus_ids
from placement.model.problem import Ints, Problem
from placement.results import Shortfall


def shortfalls(problem: Problem, failures: Sequence[Failure]) -> tuple[Shortfall, ...]:
    """Describe failures of all the items together, once for each set of dark buses."""
    metering, branch_names = problem.metering, problem.scenario.network.branch_names
    rows = np.flatnonzero(problem.present(np.ones(len(problem.price), bool)))
    by_outage: dict[int, list[Failure]] = {}
    for failure in failures:
        by_outage.setdefault(failure.breach.outage, []).append(failure)
    found = {}
    for outage, group in by_outage.items():
        offered = metering.take(rows, outage)
        for _, rule, breach in group:
            dark = blind_spot(offered, np.searchsorted(rows, breach.lost(metering, rule))).dark
            if (key := (dark.tobytes(), outage)) not in found:
                names = problem.lost_names(breach)
                found[key] = Shortfall(
                    buses=bus_ids(metering, dark.tolist()),
                    best_k=len(breach.units if rule.units else names),
                    lost=names,
                    advice=_advice(offered, dark, rule, bool(names)),
                    outage=branch_names[outage] if outage >= 0 else None,
                )
    return tuple(found.values())


def _advice(offered: Metering, dark: Ints, rule: Rule, after_a_loss: bool) -> str:
    """Name the locations that would see the dark buses move and have no meter on offer."""
    grid, is_dark = offered.grid, np.zeros(offered.grid.bus_count, bool)
    is_dark[dark] = True
    edge = np.flatnonzero(is_dark[grid.from_bus] != is_dark[grid.to_bus])
    edge = edge[edge != offered.outage]
    if not len(edge):
        return f"Offer {'another' if after_a_loss else 'an'} angle meter or PMU among these buses."
    near = np.isin(offered.bus, (grid.from_bus[edge], grid.to_bus[edge]))
    injections = set(offered.bus[near & (offered.kind == Kind.INJECTION)].tolist())
    flows = set(zip(offered.bus[near].tolist(), offered.branch[near].tolist(), strict=True))
    missing = []
    for branch in edge[:2].tolist():
        ends = int(grid.from_bus[branch]), int(grid.to_bus[branch])
        for here, there in (ends, ends[::-1]):
            at, to = grid.buses[here], grid.buses[there]
            missing += [f"an injection meter at bus {at}"] * (here not in injections)
            missing += [f"a flow meter at bus {at} towards {to}"] * ((here, branch) not in flows)
    if not after_a_loss:
        return f"Offer {' or '.join(list(dict.fromkeys(missing))[:2]) or 'more meters there'}."
    if rule.units is not None:
        return "Offer a meter there in a unit of its own, or protect one of these meters."
    options = [*list(dict.fromkeys(missing))[:2], "a second meter at one of these locations"]
    return f"Offer {', '.join(options)}, or protect one of these meters."
