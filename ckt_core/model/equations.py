"""A meter set's Jacobian modulo the prime, and what the solvers derive from it once."""

from enum import IntEnum
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from ckt_core.algebra.elimination import Elimination
from ckt_core.algebra.residues import quotient, readings, residues
from ckt_core.arrays import Ints, Lists, Mask, filled, ints, zeros
from ckt_core.kernels import rows as kernels
from ckt_core.kernels.rows import Rows, Wiring
from ckt_core.model.grid import Grid

_WIRING: "WeakKeyDictionary[Grid, Wiring]" = WeakKeyDictionary()


class Kind(IntEnum):
    INJECTION = kernels.INJECTION
    FLOW = kernels.FLOW
    ANGLE = kernels.ANGLE


def components(count: int, first: Ints, second: Ints) -> Ints:
    """Label `count` nodes from 0, in order, by their component in the graph with these edges."""
    lowest = np.arange(count)
    kernels.join(ints(first), ints(second), lowest)
    return ints(np.cumsum(lowest == np.arange(count)) - 1)[lowest]


class Equations:
    """A row for each meter, and a column for each bus and then for the clock, if there is one."""

    def __init__(
        self,
        grid: Grid,
        kind: Ints,
        bus: Ints,
        branch: Ints,
        protected: Mask,
        clock: bool,
        outage: int,
    ) -> None:
        self._grid, self._kind, self._bus, self._branch = grid, kind, bus, branch
        self._protected, self._clock, self._outage = protected, clock, outage
        self._nodes, self._signatures = grid.bus_count + clock, zeros(len(kind), 0)

    @cached_property
    def wiring(self) -> Wiring:
        grid = self._grid
        if grid not in _WIRING:
            susceptance = quotient(filled(grid.branch_count, 1), residues(grid.reactance))
            susceptance = quotient(susceptance, residues(grid.tap))
            _WIRING[grid] = Wiring(grid.branches_at, grid.from_bus + grid.to_bus, susceptance)
        return _WIRING[grid]

    def rows_of(self, meters: Ints | slice, outage: int) -> Rows:
        kind, bus, start = self._kind[meters], self._bus[meters], self._grid.branches_at.start
        at = bus[kind == kernels.INJECTION]
        room = 2 * len(kind) + int((start[at + 1] - start[at]).sum())
        rows = Rows(Lists(zeros(len(kind) + 1), zeros(room)), zeros(room))
        kernels.fill_rows(self.wiring, outage, kind, bus, self._branch[meters], rows)
        start, column = rows.columns
        return Rows(Lists(start, column[: start[-1]]), rows.value[: start[-1]])

    @cached_property
    def rows(self) -> Rows:
        return self.rows_of(slice(None), self._outage)

    def eliminate(self, meters: Ints, tier: Ints | None = None, track: bool = False) -> Elimination:
        rows = self.rows_of(meters, self._outage)
        return Elimination(rows, np.arange(self._nodes), self._nodes, tier, track)

    @cached_property
    def factors(self) -> Elimination:
        """Its basis takes protected flows and angles first, and protected injections next."""
        tier = np.where(self._protected, self._kind == Kind.INJECTION, 2)
        return Elimination(self.rows, np.arange(self._nodes), self._nodes, tier)

    def signatures(self, length: int) -> Ints:
        if self._signatures.shape[1] < length:
            self._signatures = self.factors.signatures(length)
        return self._signatures

    @cached_property
    def reference(self) -> Ints:
        """Labels the nodes whose angles an observable set ties together."""
        if self._clock:
            return zeros(self._nodes)
        live = np.arange(self._grid.branch_count) != self._outage
        return components(self._nodes, self._grid.from_bus[live], self._grid.to_bus[live])

    @property
    def full_rank(self) -> int:
        return self._nodes - int(self.reference.max(initial=-1)) - 1

    @cached_property
    def exposed(self) -> Mask:
        """The meters that lie in some tuple: those that the protected ones do not determine."""
        hidden = self.eliminate(np.flatnonzero(self._protected)).null_vector()
        return np.asarray(readings(self.rows, hidden) != 0)

    @cached_property
    def twin(self) -> Ints:
        """For each meter, the first one that reads the same quantity up to a factor."""
        pins, bus = self.rows.columns, self._bus
        other = np.where(self._kind == Kind.INJECTION, bus, pins.item[pins.start[1:] - 1])
        key = np.minimum(bus, other) << 32 | np.maximum(bus, other)
        key[pins.lengths() == 1] = -1
        _, first, twin = np.unique(key, return_index=True, return_inverse=True)
        return ints(first[twin])
