"""Where and why all the candidates together fall short of a target."""

from collections.abc import Sequence

import numpy as np

from ckt_core import Kind, Metering, Rule, blind_spot
from placement.arrays import Ints
from placement.auditing.observability import Failure
from placement.auditing.outcomes import bus_ids, outage_name
from placement.model.meters import State
from placement.model.problem import Problem, Subproblem
from placement.results import Shortfall


def shortfalls(problem: Problem, failures: Sequence[Failure]) -> tuple[Shortfall, ...]:
    """Describe failures of all the items together, once for each set of dark buses."""
    groups: dict[tuple[Subproblem, int], list[Failure]] = {}
    for failure in failures:
        groups.setdefault((failure.subproblem, failure.breach.outage), []).append(failure)
    found = {}
    for (subproblem, outage), group in groups.items():
        rows = np.flatnonzero(subproblem.present(problem.allowed))
        offered = subproblem.metering.take(rows, outage)
        for *_, rule, breach in group:
            lost = np.flatnonzero(np.isin(rows, breach.lost(subproblem.metering, rule)))
            dark = blind_spot(offered, lost).dark
            if (key := (subproblem.condition, dark.tobytes(), outage)) not in found:
                names = problem.lost_names(breach)
                found[key] = Shortfall(
                    buses=bus_ids(offered.grid, dark.tolist()),
                    best_k=len(breach.units if rule.units else names),
                    lost=names,
                    advice=_advice(offered, subproblem.state, dark, rule, bool(names)),
                    outage=outage_name(subproblem.condition, breach),
                    hides=subproblem.state,
                    condition=subproblem.condition.name or None,
                )
    return tuple(found.values())


def _advice(offered: Metering, state: State, dark: Ints, rule: Rule, after_a_loss: bool) -> str:
    """Name the locations that would see the dark buses move and have no meter on offer."""
    grid, is_dark = offered.grid, np.zeros(offered.grid.bus_count, bool)
    is_dark[dark] = True
    edge = np.flatnonzero(is_dark[grid.from_bus] != is_dark[grid.to_bus])
    edge = edge[edge != offered.outage]
    if not len(edge):
        meter = "an angle meter or PMU" if state == "angles" else "a voltage meter"
        meter = f"another {meter.split(maxsplit=1)[1]}" if after_a_loss else meter
        return f"Offer {meter} among these buses."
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
