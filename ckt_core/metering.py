"""A set of meters on a grid, and its Jacobian."""

import hashlib
from collections.abc import Hashable, Iterable
from enum import IntEnum
from functools import cached_property
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike

from ckt_core.algebra import Elimination, quotient, readings, residues
from ckt_core.arrays import Ints, Lists, Mask, filled, ints, zeros
from ckt_core.grid import Grid
from ckt_core.kernels import rows as kernels
from ckt_core.kernels.rows import Rows, Wiring

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_WIRING: "WeakKeyDictionary[Grid, Wiring]" = WeakKeyDictionary()


class Kind(IntEnum):
    INJECTION = kernels.INJECTION
    FLOW = kernels.FLOW
    ANGLE = kernels.ANGLE


def components(count: int, first: Ints, second: Ints) -> Ints:
    """Label `count` nodes from 0, in order, by their component in the graph with these edges."""
    lowest = np.arange(count)
    kernels.join(ints(first), ints(second), lowest)
    return (np.cumsum(lowest == np.arange(count)) - 1)[lowest]


class Metering:
    """An immutable set of meters, numbered from 0. A zero injection is a protected injection.

    Args:
        kind: each meter's `Kind`.
        bus: the number of the bus where each meter stands.
        branch: the branch number of each flow meter. It is ignored for the others.
        protected: which meters cannot fail.
        clock: whether angles are unknown against a common clock, and not only against each
            other. By default, whether there is an angle meter. The clock is one more node.
        outage: a branch that is out of service, or -1. Meters on it read nothing.
    """

    def __init__(
        self,
        grid: Grid,
        kind: ArrayLike,
        bus: ArrayLike,
        branch: ArrayLike | None = None,
        protected: ArrayLike | None = None,
        *,
        clock: bool | None = None,
        outage: int = -1,
    ) -> None:
        self.grid, self.kind, self.bus, self.outage = grid, ints(kind), ints(bus), int(outage)
        self.size = len(self.kind)
        self.branch = filled(self.size, -1) if branch is None else ints(branch)
        self.protected = np.array(zeros(self.size) if protected is None else protected, bool)
        self.clock = bool((self.kind == Kind.ANGLE).any()) if clock is None else clock
        self.node_count = grid.bus_count + self.clock
        self._signatures = zeros(self.size, 0)
        self._validate()

    @classmethod
    def of(
        cls,
        grid: Grid,
        injections: Iterable[Hashable] = (),
        flows: Iterable[int] = (),
        angles: Iterable[Hashable] = (),
        zero_injections: Iterable[Hashable] = (),
    ) -> "Metering":
        """Meters by bus id and by branch number, in the order of these arguments."""
        number = {bus: i for i, bus in enumerate(grid.buses)}
        meters = [(Kind.INJECTION, number[bus], -1, False) for bus in injections]
        meters += [(Kind.FLOW, grid.from_bus[branch], branch, False) for branch in flows]
        meters += [(Kind.ANGLE, number[bus], -1, False) for bus in angles]
        meters += [(Kind.INJECTION, number[bus], -1, True) for bus in zero_injections]
        return cls(grid, *ints(meters).reshape(-1, 4).T)

    def __getstate__(self) -> dict[str, Any]:
        """What can be worked out again does not travel to another machine."""
        given = {name: x for name, x in vars(self).items() if not name.startswith("_")}
        return given | {"_signatures": zeros(self.size, 0)}

    def take(self, meters: Ints, outage: int | None = None) -> "Metering":
        """Some of the meters, numbered anew, against the same clock."""
        columns = (x[meters] for x in (self.kind, self.bus, self.branch, self.protected))
        outage = self.outage if outage is None else outage
        return Metering(self.grid, *columns, clock=self.clock, outage=outage)

    def jacobian(self) -> "csr_array":
        """H in floating point, a column a bus. Generic branches get arbitrary reactances."""
        from scipy.sparse import csr_array, diags_array

        grid, count = self.grid, self.grid.branch_count
        arbitrary = np.random.default_rng(0).uniform(5, 15, count)
        b = np.where(grid.generic, arbitrary, grid.susceptance) * (np.arange(count) != self.outage)
        ends = np.tile(np.arange(count), 2), np.concatenate((grid.from_bus, grid.to_bus))
        incidence = csr_array((np.repeat([1.0, -1.0], count), ends), (count, grid.bus_count))
        flow = diags_array(b) @ incidence

        def picker(kind: Kind, column: Ints, width: int) -> "csr_array":
            rows = np.flatnonzero(self.kind == kind)
            far_end = kind == Kind.FLOW and grid.to_bus[column[rows]] == self.bus[rows]
            return csr_array(
                (np.ones(len(rows)) - 2 * far_end, (rows, column[rows])), (self.size, width)
            )

        return (
            picker(Kind.INJECTION, self.bus, grid.bus_count) @ (incidence.T @ flow)
            + picker(Kind.FLOW, self.branch, count) @ flow
            + picker(Kind.ANGLE, self.bus, grid.bus_count)
        )

    @property
    def rank(self) -> int:
        return self._factors.rank

    @property
    def observable(self) -> bool:
        return self.rank == self._full_rank

    def islands(self) -> list[list[int]]:
        """The observable islands, largest first: bus numbers with known angle differences."""
        level = self._factors.null_vector()[: self.grid.bus_count]
        _, label = np.unique(level, return_inverse=True)
        buses = Lists.grouped(label, np.arange(len(label)), label.max(initial=-1) + 1)
        return sorted(buses.tolist(), key=lambda island: (-len(island), island))

    def signatures(self, length: int) -> Ints:
        """At least `length` numbers for each meter. Losing up to that many meters lowers the rank
        exactly when their signatures are dependent modulo 2**61 - 1."""
        if self._signatures.shape[1] < length:
            self._signatures = self._factors.signatures(length)
        return self._signatures

    @cached_property
    def pins(self) -> Lists:
        """The nodes that each meter involves, its own bus first."""
        return self._rows.columns

    @cached_property
    def fingerprint(self) -> str:
        """Equal for two meter sets only if they are the same problem."""
        grid, flags = self.grid, ints([self.grid.bus_count, self.size, self.clock, self.outage])
        parts = (
            flags,
            self.kind,
            self.bus,
            self.branch,
            self.protected,
            grid.from_bus,
            grid.to_bus,
        )
        return hashlib.sha256(
            b"".join(x.tobytes() for x in (*parts, self._wiring.susceptance))
        ).hexdigest()

    # What follows is shared among the modules of this package.

    @cached_property
    def _wiring(self) -> Wiring:
        grid = self.grid
        if grid not in _WIRING:
            susceptance = quotient(filled(grid.branch_count, 1), residues(grid.reactance))
            susceptance = quotient(susceptance, residues(grid.tap))
            _WIRING[grid] = Wiring(grid.branches_at, grid.from_bus + grid.to_bus, susceptance)
        return _WIRING[grid]

    def _rows_of(self, meters: Ints | slice, outage: int) -> Rows:
        kind, bus, start = self.kind[meters], self.bus[meters], self.grid.branches_at.start
        at = bus[kind == kernels.INJECTION]
        room = 2 * len(kind) + int((start[at + 1] - start[at]).sum())
        rows = Rows(Lists(zeros(len(kind) + 1), zeros(room)), zeros(room))
        kernels.fill_rows(self._wiring, outage, kind, bus, self.branch[meters], rows)
        start, column = rows.columns
        return Rows(Lists(start, column[: start[-1]]), rows.value[: start[-1]])

    @cached_property
    def _rows(self) -> Rows:
        return self._rows_of(slice(None), self.outage)

    def _eliminate(
        self, meters: Ints, tier: Ints | None = None, track: bool = False
    ) -> Elimination:
        nodes = self.node_count
        return Elimination(self._rows_of(meters, self.outage), np.arange(nodes), nodes, tier, track)

    @cached_property
    def _factors(self) -> Elimination:
        """Its basis takes protected flows and angles first, and protected injections next."""
        tier = np.where(self.protected, self.kind == Kind.INJECTION, 2)
        return Elimination(self._rows, np.arange(self.node_count), self.node_count, tier)

    @cached_property
    def _reference(self) -> Ints:
        """Labels the nodes whose angles an observable set ties together."""
        if self.clock:
            return zeros(self.node_count)
        live = np.arange(self.grid.branch_count) != self.outage
        return components(self.node_count, self.grid.from_bus[live], self.grid.to_bus[live])

    @property
    def _full_rank(self) -> int:
        return self.node_count - int(self._reference.max(initial=-1)) - 1

    @cached_property
    def _exposed(self) -> Mask:
        """The meters that lie in some tuple: those that the protected ones do not determine."""
        hidden = self._eliminate(np.flatnonzero(self.protected)).null_vector()
        return np.asarray(readings(self._rows, hidden) != 0)

    @cached_property
    def _twin(self) -> Ints:
        """For each meter, the first one that reads the same quantity up to a factor."""
        start, pin = self.pins
        other = np.where(self.kind == Kind.INJECTION, self.bus, pin[start[1:] - 1])
        key = np.minimum(self.bus, other) << 32 | np.maximum(self.bus, other)
        key[self.pins.lengths() == 1] = -1
        _, first, twin = np.unique(key, return_index=True, return_inverse=True)
        return ints(first[twin])

    def _validate(self) -> None:
        grid = self.grid
        if any(x.shape != (self.size,) for x in (self.kind, self.bus, self.branch, self.protected)):
            raise ValueError("kind, bus, branch and protected need one entry per meter")
        flow = self.kind == Kind.FLOW
        on_branch = flow & (self.branch >= 0) & (self.branch < grid.branch_count)
        bus, branch = self.bus[on_branch], self.branch[on_branch]
        on_branch[on_branch] = (grid.from_bus[branch] == bus) | (grid.to_bus[branch] == bus)
        faults = {
            "is of no known kind": (self.kind < 0) | (self.kind >= len(Kind)),
            "stands at a bus that does not exist": (self.bus < 0) | (self.bus >= grid.bus_count),
            "is a flow, but stands at no end of its branch": flow & ~on_branch,
            "reads an angle, which needs a clock": (self.kind == Kind.ANGLE) & (not self.clock),
        }
        for fault, where in faults.items():
            if where.any():
                raise ValueError(f"meter {np.argmax(where)} {fault}")
