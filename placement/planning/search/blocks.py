"""Local covariance blocks of a problem: where items are tried against the limits, with no proof."""

from collections.abc import Iterator, Sequence

import numpy as np

from ckt_core import Constraint, Covariance, LocalBlock, Neighbourhood
from placement.arrays import Mask
from placement.model.problem import Estimation
from placement.operating import renumbered
from placement.planning.bounds.pool import CutPool
from placement.scenario import Within

BLOCK_STATES = 140
MOST_BLOCK_STATES = 1200  # for an item that lies across the grid
LOOSE = 100  # sigmas: the limit that stands in for "observable"

Reach = list[tuple[Mask, Mask]]  # by linear model: the quantities held, and those well inside


class Blocks:
    """Makes local blocks. Each holds the same buses in every linear model of the problem."""

    def __init__(self, pool: CutPool) -> None:
        self._problem, self._judge = pool.problem, pool.certifier.precision
        items = self._problem.items
        self._items = items.where(pool.movable[items.owners()])
        self._estimations = self._problem.estimations
        self._constraints = [list(self._constraints_of(each)) for each in self._estimations]
        self._readings = [each.model.readings_in(self._items) for each in self._estimations]
        self.has_readings: Mask = np.any([own.lengths() > 0 for own in self._readings], axis=0)

    def covariances(self, choice: Mask) -> list[Covariance]:
        return [each.covariance(choice, observable=True) for each in self._estimations]

    def reach(self, item: int) -> Reach:
        """The quantities of a block around an item, large enough to hold all of it if that can
        be."""
        states = BLOCK_STATES
        while True:
            reach, held = Reach(), True
            for estimation, readings in zip(self._estimations, self._readings, strict=True):
                bus = renumbered([self._problem.bus[item]], estimation.condition.buses)
                quantities = estimation.quantities
                reach.append(quantities.around(bus[bus >= 0].tolist(), states // quantities.width))
                held &= bool(reach[-1][0][estimation.model.quantity[readings.at(item)]].all())
            if held or 2 * states > MOST_BLOCK_STATES:
                return reach
            states *= 2

    def touched(self, reach: Reach) -> tuple[Mask, Mask]:
        """The items with a reading in it, and those that its block may change."""
        near, central, outside = np.zeros((3, self._items.size), bool)
        for each, readings, masks in zip(self._estimations, self._readings, reach, strict=True):
            quantity, item = each.model.quantity[readings.item], readings.owners()
            is_near, is_central = (mask[quantity] for mask in masks)
            near[item[is_near]] = central[item[is_central]] = outside[item[~is_near]] = True
        return near, central & ~outside

    def block(self, covariances: Sequence[Covariance], reach: Reach) -> LocalBlock:
        leverages = self._judge.leverage.values()
        parts = zip(covariances, self._constraints, leverages, reach, strict=True)
        return LocalBlock([Neighbourhood(*part[:3], *part[3]) for part in parts], self._items)

    def _constraints_of(self, estimation: Estimation) -> Iterator[tuple[Constraint, bool]]:
        """Each requirement's own limits, and loose ones that keep in sight what those would let be
        hidden. Under ``as-possible`` the two stay apart, since an excused violation of the first
        may be of any size."""
        most = LOOSE * float(estimation.model.sigma.max(initial=0))
        within = Within(most, most if estimation.subproblems[0].clock else None, most)
        stated = self._judge.constraints
        for requirement in self._problem.scenario.target:
            if rule := estimation.rule(requirement):
                loose = estimation.limits(requirement, within)
                limits = [c.limit for e, r, c in stated if e is estimation and r is requirement]
                own = np.min([np.full(len(loose), np.inf), *limits], axis=0)
                if requirement.as_possible:
                    yield from ((Constraint(rule, limit), True) for limit in (own, loose))
                else:
                    yield Constraint(rule, np.where(np.isfinite(own), own, loose)), False
