"""The cheapest design as a cover: by its items, or by the fees of its units alone."""

from collections.abc import Iterable, Sequence

import numpy as np

from ckt_core import Row, Runner
from placement.arrays import Ints, Mask
from placement.covering.matrix import broken_among
from placement.covering.solver import Cover
from placement.planning.bounds.costs import (
    cost_vector,
    fee_links,
    paid_through,
    variables,
    with_fees,
)
from placement.planning.bounds.demands import Demands
from placement.planning.bounds.pool import CutPool


def distinct(cuts: Iterable[Row]) -> list[Row]:
    return list({(r.columns.tobytes(), r.weights.tobytes(), r.least): r for r in cuts}.values())


def covering(cuts: Iterable[Row], pool: CutPool) -> list[Row]:
    """The cuts whose right-hand side is no larger than one of rank 1 has."""
    return distinct(cut for cut in cuts if cut.least <= pool.depth)


def item_cover(pool: CutPool, runner: Runner, thorough: bool = True) -> Cover:
    """The whole problem as a cover. Unless it is `thorough`, limits on precision are tried only
    where some choice has passed them before."""
    problem, count, paid_by = pool.problem, len(pool.forced), paid_through(pool.problem)
    lower, upper = (variables(problem, x) for x in (pool.forced, pool.certifier.everything))
    paid_by = np.where(lower[paid_by], np.arange(count), paid_by)

    def with_those_on_fees(cuts: list[Row]) -> list[Row]:
        """A cover of items is one of their units too, which fractions of items cannot cheat."""
        plain = (c for c in cuts if len(problem.fee) and c.least == 1 == c.weights.min(initial=2))
        units = (np.unique(paid_by[cut.columns]) for cut in plain)
        return cuts + [Row(own, np.ones_like(own), 1) for own in units if own[-1] >= count]

    def broken_by(x: Ints) -> list[Row]:
        broken = pool.broken_by(x[:count] > 0, runner, thorough)
        return with_those_on_fees((pool.in_lots and covering(broken, pool)) or broken)

    cuts = fee_links(problem) + with_those_on_fees(pool.cuts)
    return Cover(cost_vector(problem), lower, upper, cuts, broken_by, is_loose=bool(pool.limits))


class FeeCuts:
    """Cuts on the fees: a unit that is paid for may hold all of its meters, and no other can."""

    def __init__(self, pool: CutPool, free_items: bool = False) -> None:
        self.pool, problem = pool, pool.problem
        self.forced: Mask = with_fees(problem, pool.forced)
        self.forced[: len(problem.price)] |= free_items
        self._column_of = paid_through(problem)[problem.item_of]
        self._cuts: list[Row] = []
        self._read = 0

    def of(self, demands: Sequence[Demands]) -> list[Row]:
        protected = self.pool.problem.protected
        return [r for each in demands for r in each.cuts(self._column_of, protected, self.forced)]

    def of_pool(self) -> list[Row]:
        fresh, self._read = self.pool.demands[self._read :], len(self.pool.demands)
        self._cuts = covering(self._cuts + self.of(fresh), self.pool)
        return self._cuts


def fee_cover(pool: CutPool, runner: Runner) -> Cover:
    """The shared fees alone, as if all items were free. An RTU sees what a PMU there would."""
    problem, fee_cuts = pool.problem, FeeCuts(pool, free_items=True)

    def broken_by(x: Ints) -> list[Row]:
        demands = pool.demands_broken_by(items_paid_for(pool, x), runner)
        return simplest_broken(fee_cuts.of(demands), x, pool)

    cost = cost_vector(problem)
    cost[: len(problem.price)] = 0
    lower = fee_cuts.forced.astype(np.int64)
    return Cover(cost, lower, np.ones_like(lower), fee_cuts.of_pool(), broken_by)


def items_paid_for(pool: CutPool, x: Ints) -> Mask:
    return np.asarray(x[paid_through(pool.problem)] > 0) & pool.certifier.everything


def simplest_broken(cuts: Sequence[Row], x: Ints, pool: CutPool) -> list[Row]:
    """The cuts that `x` breaks: only those of rank 1, if there are any."""
    broken = broken_among(cuts, x)
    return covering(broken, pool) or broken
