"""A set of meters on a grid."""

import hashlib
from collections.abc import Hashable, Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ckt_core.arrays import Ints, Lists, filled, ints, zeros
from ckt_core.model.equations import Equations, Kind
from ckt_core.model.grid import Grid

if TYPE_CHECKING:
    from scipy.sparse import csr_array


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
        return {name: x for name, x in vars(self).items() if name != "equations"}

    @cached_property
    def equations(self) -> Equations:
        """The exact Jacobian, which the solvers of this package share. It is not public."""
        columns = self.kind, self.bus, self.branch, self.protected
        return Equations(self.grid, *columns, self.clock, self.outage)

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
        return self.equations.factors.rank

    @property
    def observable(self) -> bool:
        return self.rank == self.equations.full_rank

    def islands(self) -> list[list[int]]:
        """The observable islands, largest first: bus numbers with known angle differences."""
        level = self.equations.factors.null_vector()[: self.grid.bus_count]
        _, label = np.unique(level, return_inverse=True)
        buses = Lists.grouped(label, np.arange(len(label)), label.max(initial=-1) + 1)
        return sorted(buses.tolist(), key=lambda island: (-len(island), island))

    def signatures(self, length: int) -> Ints:
        """At least `length` numbers for each meter. Losing up to that many meters lowers the rank
        exactly when their signatures are dependent modulo 2**61 - 1."""
        return self.equations.signatures(length)

    @cached_property
    def pins(self) -> Lists:
        """The nodes that each meter involves, its own bus first."""
        return self.equations.rows.columns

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
            b"".join(x.tobytes() for x in (*parts, self.equations.wiring.susceptance))
        ).hexdigest()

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
