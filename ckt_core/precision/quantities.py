"""Everything that can be read or limited, as sparse rows, and the plan of their factor."""

from abc import ABC, abstractmethod
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ckt_core.arrays import Ints, Lists, Mask, ints, zeros
from ckt_core.kernels.least_squares import Readings, Sparse

DENSE_STATES = 60  # up to here, a dense factor costs less than importing SciPy


class Outages(NamedTuple):
    """What each outage does to the quantities.

    Attributes:
        changed: the quantities that it changes.
        successor: for each entry of `changed`, the row of `table` that it becomes; -1 for zero.
        table: the quantities, and then their successors.
    """

    changed: Lists
    successor: Ints
    table: Sparse


class Quantities(ABC):
    """The rows of a linear model. The pattern of the factor allows for all of them, so every meter
    set shares it.

    Args:
        rows: over `states` columns. None may be empty.

    Attributes:
        column: each state's column in `table` and in the factor.
        depth: each column's depth in the elimination tree.
        lead: each row's first column.
    """

    def __init__(self, rows: Sparse, states: int) -> None:
        self.count, self.states = rows.columns.size, states
        self.column, self.pattern, self.depth = _plan_factor(rows.columns, states)
        self.table = self.by_column(rows)
        self.lead = first_columns(self.table)
        self.led_by = Lists.grouped(self.lead, np.arange(self.count), states)

    @property
    @abstractmethod
    def outages(self) -> Outages:
        """What each outage changes. A successor has no column that its quantity lacks."""

    def by_column(self, rows: Sparse) -> Sparse:
        return Sparse(Lists(rows.columns.start, self.column[rows.columns.item]), rows.value)

    def under(self, outage: int) -> Readings:
        """Every quantity as it is under an outage, or under none for -1."""
        rows, scale = np.arange(self.count), np.ones(self.count)
        if outage < 0:
            return Readings(self.table, rows, scale)
        changed, successor, table = self.outages
        own = successor[changed.start[outage] : changed.start[outage + 1]]
        rows[changed.at(outage)[own >= 0]] = own[own >= 0]
        scale[changed.at(outage)[own < 0]] = 0
        return Readings(table, rows, scale)

    def long_values(self, outage: int) -> list[Decimal]:
        """The values of the table `under` an outage, to as many digits as are known."""
        return list(map(Decimal, self.under(outage).table.value.tolist()))

    @cached_property
    def stack_size(self) -> int:
        """The most numbers that finished columns hold for their parents at one time."""
        passed = (self.pattern.lengths() - 1) ** 2
        parent = self.pattern.item[self.pattern.start[:-1] + (passed > 0)]
        return int(np.cumsum(passed - np.bincount(parent, passed, len(passed))).max(initial=0))

    @cached_property
    def multiplications(self) -> int:
        """How many it takes to factorise a gain matrix."""
        return int((self.pattern.lengths() ** 2).sum())

    @cached_property
    def work(self) -> int:
        """The work of a factor and all the variances, in steps of about a nanosecond."""
        paths = int((self.depth * self.pattern.lengths()).sum() + self.depth[self.lead].sum() * 4)
        return 150_000 + 400 * self.count + 4 * self.multiplications + paths // 3


def first_columns(table: Sparse) -> Ints:
    return ints(np.minimum.reduceat(table.columns.item, table.columns.start[:-1]))


def stacked(*parts: Sparse) -> Sparse:
    values = np.concatenate([part.value for part in parts])
    return Sparse(Lists.joined([part.columns for part in parts]), values)


def is_zero(table: Sparse) -> Mask:
    return np.asarray(table.columns.sums(table.value != 0) == 0)


def _plan_factor(rows: Lists, states: int) -> tuple[Ints, Lists, Ints]:
    """Each state's column, the columns of each row of the factor, and their depths.

    SuperLU orders and factors a matrix that has the pattern of the gain and no cancellation.
    """
    if states <= DENSE_STATES:
        order = np.arange(states)
        return order, Lists.gathered(order, order, states - order), states - 1 - order
    from scipy import sparse
    from scipy.sparse.csgraph import depth_first_order
    from scipy.sparse.linalg import splu

    pattern = sparse.csr_array(
        (np.ones(len(rows.item)), rows.item, rows.start), (rows.size, states)
    )
    gain = pattern.T @ pattern + sparse.eye_array(states)
    matrix = (sparse.diags_array(gain.sum(axis=0) * (1 + 1e-9)) - gain).tocsc()
    factors = splu(matrix, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    lower = factors.L
    lower.eliminate_zeros()
    lower.sort_indices()
    rows = Lists(ints(lower.indptr), ints(lower.indices))
    parent = np.where(rows.lengths() > 1, np.append(rows.item, 0)[rows.start[:-1] + 1], states)
    tree = sparse.csr_array((np.ones(states), (parent, np.arange(states))), (states + 1,) * 2)
    walk = ints(depth_first_order(tree, states, return_predecessors=False)[1:])
    depth, above = [-1] * (states + 1), parent.tolist()
    for j in walk.tolist():
        depth[j] = depth[above[j]] + 1
    order, place = walk[::-1], zeros(states)
    place[order] = np.arange(states)
    rows = rows.take(order)  # ancestors keep their order, so each row stays sorted
    return place[factors.perm_c], Lists(rows.start, place[rows.item]), ints(depth)[order]
