"""Solutions of a covering problem that cost no more than a bound allows, without a solver."""

import numpy as np

from ckt_core.arrays import Floats, Ints, Lists, Mask, zeros
from ckt_core.kernels.hitting import Hitting, search

STEPS = 1500


def hitting_set(
    columns: Lists, weights: Ints, least: Ints, cost: Floats, start: Mask, budget: float
) -> tuple[Mask | None, int]:
    """A binary x near `start` with ``weights @ x[columns] >= least`` for each list of `columns`,
    and ``cost @ x <= budget``; None if a short search finds none. `start` must fit the budget.

    Beside it, the work in steps of about a nanosecond.
    """
    owner = columns.owners()
    entries = Lists.grouped(columns.item, np.arange(len(weights)), len(cost))
    scale = np.ones(len(least))
    np.maximum.at(scale, owner, abs(weights))
    rows, short = (
        Lists(entries.start, owner[entries.item]),
        least - columns.sums(weights * start[columns.item]),
    )
    state = Hitting(
        columns,
        rows,
        weights[entries.item],
        cost,
        start.copy(),
        short,
        1 / scale,
        zeros(len(cost)),
        zeros(1),
    )
    random = np.random.default_rng(len(weights)).random(1009)
    found = search(state, max(budget - float(cost @ start), 0) + 1e-7, STEPS, random)
    return state.x if found else None, int(state.work[0]) + 200_000
