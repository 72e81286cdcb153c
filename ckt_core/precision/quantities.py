"""Everything that a meter could read on a grid, as rows of one table in floating point."""

from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ckt_core.arrays import Floats, Ints, Lists, filled, ints, offsets, zeros
from ckt_core.kernels.least_squares import Readings, Sparse
from ckt_core.model.equations import Kind
from ckt_core.model.grid import Grid

DENSE_BUSES = 60  # up to here, a dense factor costs less than importing SciPy

_KNOWN: "WeakKeyDictionary[Grid, Quantities]" = WeakKeyDictionary()


class ByKind(NamedTuple):
    """A number for each bus's injection, each branch's flow and each bus's angle."""

    injection: Floats
    flow: Floats
    angle: Floats


class Quantities:
    """The rows are those of `ByKind`, one kind after another. The pattern of the factor allows for
    all of them, so that every meter set on the grid shares it.

    Attributes:
        column: each bus's column.
        depth: each column's depth in the elimination tree.
    """

    @staticmethod
    def of(grid: Grid) -> "Quantities":
        if grid not in _KNOWN:
            _KNOWN[grid] = Quantities(grid)
        return _KNOWN[grid]

    def __init__(self, grid: Grid) -> None:
        buses, branches = grid.bus_count, grid.branch_count
        self.first = ints([0, buses, buses + branches, 2 * buses + branches])
        self.count = int(self.first[-1])
        self._ends, self._branches_at = np.array([grid.from_bus, grid.to_bus]), grid.branches_at
        arbitrary = np.random.default_rng(0).uniform(5, 15, branches)
        self._susceptance = np.where(grid.generic, arbitrary, grid.susceptance)
        self.column, self.pattern, self.depth = _plan_factor(buses, self._ends)
        flows = Lists(2 * np.arange(branches + 1), self.column[self._ends.T.ravel()])
        self.table = _stacked(
            self._injections(np.arange(buses), filled(buses, -1)),
            Sparse(flows, np.outer(self._susceptance, [1, -1]).ravel()),
            Sparse(Lists(np.arange(buses + 1), self.column), np.ones(buses)),
        )
        leads = np.minimum.reduceat(self.table.columns.item, self.table.columns.start[:-1])
        self.lead = ints(leads)
        self.led_by = Lists.grouped(self.lead, np.arange(self.count), buses)

    def number(self, kind: Ints, bus: Ints, branch: Ints) -> Ints:
        return ints(self.first[kind] + np.where(kind == Kind.FLOW, branch, bus))

    def place(self, quantity: int) -> tuple[Kind, int]:
        """Its kind, and its bus or branch."""
        kind = Kind(int(np.searchsorted(self.first, quantity, "right")) - 1)
        return kind, quantity - int(self.first[kind])

    def split(self, values: Floats) -> ByKind:
        return ByKind(*np.split(values, self.first[1:-1]))

    def under(self, outage: int) -> Readings:
        """Every quantity as it is with this branch out, or with none for -1."""
        rows, scale = np.arange(self.count), np.ones(self.count)
        if outage < 0:
            return Readings(self.table, rows, scale)
        rows[self._ends[:, outage]] = self.without(outage, self._ends[:, outage])
        scale[self.first[Kind.FLOW] + outage] = 0
        return Readings(self.outage_table, rows, scale)

    @cached_property
    def stack_size(self) -> int:
        """The most numbers that finished columns hold for their parents at one time."""
        passed = (self.pattern.lengths() - 1) ** 2
        parent = self.pattern.item[self.pattern.start[:-1] + (passed > 0)]
        return int(np.cumsum(passed - np.bincount(parent, passed, len(passed))).max(initial=0))

    def without(self, branch: Ints | int, bus: Ints) -> Ints:
        """The row of `outage_table` for the injection at an end of a branch that is out."""
        return ints(self.count + 2 * branch + (self._ends[1, branch] == bus))

    @cached_property
    def outage_table(self) -> Sparse:
        """`table`, and then each branch's two injections as they are without it."""
        ends = self._ends.T.ravel()
        return _stacked(self.table, self._injections(ends, np.arange(len(ends)) // 2))

    def _injections(self, buses: Ints, outage: Ints) -> Sparse:
        """Each row has its own bus first, and then an entry for each branch."""
        at = self._branches_at.take(buses)
        at = at.where(at.item != outage[at.owners()])
        owner, b = at.owners(), self._susceptance[at.item]
        others = self._ends[:, at.item].sum(axis=0) - buses[owner]
        columns = self.column[np.insert(others, at.start[:-1], buses)]
        values = np.insert(-b, at.start[:-1], np.bincount(owner, b, len(buses)))
        return Sparse(Lists(offsets(at.lengths() + 1), columns), values)


def _stacked(*parts: Sparse) -> Sparse:
    values = np.concatenate([part.value for part in parts])
    return Sparse(Lists.joined([part.columns for part in parts]), values)


def _plan_factor(buses: int, ends: Ints) -> tuple[Ints, Lists, Ints]:
    """Each bus's column, the columns of each row of the factor, and their depths.

    SuperLU orders and factors a matrix that has the pattern of the gain and no cancellation.
    """
    if buses <= DENSE_BUSES:
        order = np.arange(buses)
        return order, Lists.gathered(order, order, buses - order), buses - 1 - order
    from scipy import sparse
    from scipy.sparse.csgraph import depth_first_order
    from scipy.sparse.linalg import splu

    links = sparse.csr_array((np.ones(ends.shape[1]), tuple(ends)), (buses, buses))
    links = links + links.T + sparse.eye_array(buses)
    gain = links @ links
    matrix = (sparse.diags_array(gain.sum(axis=0) * (1 + 1e-9)) - gain).tocsc()
    factors = splu(matrix, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    lower = factors.L
    lower.eliminate_zeros()
    lower.sort_indices()
    rows = Lists(ints(lower.indptr), ints(lower.indices))
    parent = np.where(rows.lengths() > 1, np.append(rows.item, 0)[rows.start[:-1] + 1], buses)
    tree = sparse.csr_array((np.ones(buses), (parent, np.arange(buses))), (buses + 1, buses + 1))
    walk = ints(depth_first_order(tree, buses, return_predecessors=False)[1:])
    depth, above = [-1] * (buses + 1), parent.tolist()
    for j in walk.tolist():
        depth[j] = depth[above[j]] + 1
    order, place = walk[::-1], zeros(buses)
    place[order] = np.arange(buses)
    rows = rows.take(order)  # ancestors keep their order, so each row stays sorted
    return place[factors.perm_c], Lists(rows.start, place[rows.item]), ints(depth)[order]
