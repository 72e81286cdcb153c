"""The variables that carry a design's cost, and what a solver's bound on that cost is worth.

The variables are the items, and then one for each unit whose fee several items share.
"""

import math

import numpy as np

from ckt_core import Kind, Row
from placement.arrays import Floats, Ints, Mask
from placement.model.problem import Problem
from placement.planning.bounds.pool import CutPool
from placement.planning.bounds.subproblem_cuts import SubproblemCuts

WIDEST_RANGE = 1e6  # of the costs that a solver sees


def cost_unit(problem: Problem) -> float:
    """Solvers count in this, so that their tolerances mean the same in any currency."""
    dearest = max(problem.price.max(initial=0), problem.fee.max(initial=0))
    return float(max(problem.cost_step, dearest / WIDEST_RANGE))


def cost_vector(problem: Problem) -> Floats:
    return np.asarray(np.concatenate((problem.price, problem.fee)) / cost_unit(problem))


def with_fees(problem: Problem, choice: Mask) -> Mask:
    """The choice, and then which fees it pays."""
    return np.concatenate((choice, problem.fee_items.sums(choice[problem.fee_items.item]) > 0))


def variables(problem: Problem, choice: Mask) -> Ints:
    return with_fees(problem, choice).astype(np.int64)


def paid_through(problem: Problem) -> Ints:
    """For each item, a variable that is 1 if it is chosen: its unit's fee, or else its own."""
    column = np.arange(len(problem.price))
    column[problem.fee_items.item] = len(column) + problem.fee_items.owners()
    return column


def fee_links(problem: Problem) -> list[Row]:
    """An item brings its unit's fee."""
    fees = problem.fee_items.owners() + len(problem.price)
    weights = np.array([1, -1])
    return [Row(pair, weights, 0) for pair in np.column_stack((fees, problem.fee_items.item))]


def round_up(problem: Problem, bound: float) -> float:
    """The least cost that a choice can have at or above `bound`."""
    step = problem.cost_step
    return round(math.ceil((bound - 1e-13 * abs(bound)) / step) * step, 9)


def solver_bound(problem: Problem, bound: float) -> float:
    """The same for a branching solver's bound in `cost_unit`s, less its tolerances."""
    return round_up(problem, max(bound - 1e-9 * abs(bound) - 1e-5, 0) * cost_unit(problem))


def cheapest_basis(pool: CutPool, start: Mask) -> tuple[Mask, float]:
    """A cheap observable choice that holds `start`, and a bound on the cost of any such choice.

    Each subproblem bounds it alone. That of the voltages needs more meters, so it chooses first.
    """
    choice, least = _basis_of(pool.subproblems[-1], start)
    for own in pool.subproblems[:-1]:
        choice, least = _basis_of(own, choice)[0], max(least, _basis_of(own, start)[1])
    return choice, least


def _basis_of(own: SubproblemCuts, start: Mask) -> tuple[Mask, float]:
    """The cheapest for one subproblem, and its cost, if each meter could be had for its share of
    the price and no fee. Meters form a matroid, so cheapest first is exact."""
    subproblem, problem = own.subproblem, own.problem
    share, fresh = np.zeros((2, subproblem.metering.size))
    meters = slice(len(problem.meters))
    share[meters] = (problem.price / subproblem.items.lengths().clip(1))[problem.item_of]
    fresh[meters] = ~problem.installed[problem.item_of]
    wanted = ~subproblem.present(start)
    order = np.column_stack((wanted, share, fresh, subproblem.metering.kind == Kind.INJECTION))
    tier = np.unique(order * wanted[:, None], axis=0, return_inverse=True)[1].ravel()
    basis = own.separator.basis(tier)
    basis = basis[wanted[basis]]
    choice = start.copy()
    choice[problem.item_of[basis]] = True
    return choice, math.fsum((*problem.price[start].tolist(), *share[basis].tolist()))
