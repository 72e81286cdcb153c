"""What the linear models of a grid share: rows by bus and by branch, and exact observability."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import rustworkx as rx
from numpy.typing import NDArray

from ckt_core.algebra.elimination import Elimination
from ckt_core.algebra.residues import readings
from ckt_core.arrays import Floats, Ints, Lists, Mask, filled, ints, offsets
from ckt_core.kernels.least_squares import Sparse
from ckt_core.kernels.rows import Wiring, grow_ball
from ckt_core.model.equations import Kind
from ckt_core.model.grid import Grid
from ckt_core.model.metering import Metering
from ckt_core.precision.model import LinearModel, Unseen
from ckt_core.precision.quantities import Outages, Quantities, stacked

Numbers = NDArray[Any]
CORE_SHARE = 0.45  # of the buses around a centre, that count as well inside
FINE_SHARE = 0.1  # of the power readings, that are better than a good one


class Sensors(NamedTuple):
    """The readings of one kind of power with its state, each with its sigma and its meter.

    A sigma of 0 is an exact equation. A meter of -1 is none: that reading is always there.
    """

    metering: Metering
    sigma: Floats
    meter: Ints


class EndRows(NamedTuple):
    """How something at each branch end moves with the states of its `own` bus and of the `far` one.

    End ``2 b`` is the from end of branch b, and ``2 b + 1`` its to end. There is a column for each
    of a bus's states. `shunt` is what a bus's injection has beside the sum over its ends.
    """

    own: Numbers
    far: Numbers
    shunt: Numbers

    def flows(self, grid: Grid, side: int = 0) -> Sparse:
        buses = np.column_stack((grid.from_bus, grid.to_bus))[:, :: 1 - 2 * side]
        values = np.hstack((self.own[side::2], self.far[side::2]))
        return _rows(
            Lists(2 * np.arange(grid.branch_count + 1), buses.ravel()), values, self.own.shape[1]
        )

    def injections(self, grid: Grid, buses: Ints, outage: Ints) -> Sparse:
        """At `buses`, each without the branch of its `outage`."""
        at = grid.branches_at.take(buses)
        at = at.where(at.item != outage[at.owners()])
        owner = at.owners()
        end = 2 * at.item + (grid.to_bus[at.item] == buses[owner])
        others = (grid.from_bus + grid.to_bus)[at.item] - buses[owner]
        own = self.shunt[buses]
        np.add.at(own, owner, self.own[end])
        touched = Lists(offsets(at.lengths() + 1), np.insert(others, at.start[:-1], buses))
        return _rows(touched, np.insert(self.far[end], at.start[:-1], own, axis=0), own.shape[1])

    def parted_injections(self, grid: Grid) -> Sparse:
        """At each branch end, without that branch."""
        buses = np.column_stack((grid.from_bus, grid.to_bus)).ravel()
        return self.injections(grid, buses, np.arange(len(buses)) // 2)


def _rows(buses: Lists, values: Numbers, width: int) -> Sparse:
    states = (width * buses.item[:, None] + np.arange(width)).ravel()
    return Sparse(Lists(width * buses.start, states), values.ravel())


def subproblem_rows(grid: Grid, power: EndRows, state: int) -> list[Sparse]:
    """The injections, the flows at the from ends, and one of the states."""
    buses, width = np.arange(grid.bus_count), power.own.shape[1]
    states = Sparse(Lists(np.arange(len(buses) + 1), width * buses + state), np.ones(len(buses)))
    return [power.injections(grid, buses, filled(len(buses), -1)), power.flows(grid), states]


class GridQuantities(Quantities):
    """Rows come kind by kind, with one for each bus or one for each branch.

    Each of the `powers` has three kinds, in the order of `Kind`. The `others` are all by branch.

    Attributes:
        first: where each kind starts, and where the last ends.
        ends: the two buses that each row stands between; the same twice for that of a bus.
    """

    def __init__(
        self, grid: Grid, powers: Sequence[EndRows], others: Sequence[Sparse] = ()
    ) -> None:
        self.grid, self.width, self._powers = grid, len(powers), powers
        parts = [part for i, each in enumerate(powers) for part in subproblem_rows(grid, each, i)]
        super().__init__(stacked(*parts, *others), self.width * grid.bus_count)
        self.first = offsets([part.columns.size for part in (*parts, *others)])
        self._by_branch = [False, True, False] * len(powers) + [True] * len(others)
        buses, branches = np.tile(np.arange(grid.bus_count), (2, 1)), (grid.from_bus, grid.to_bus)
        self.ends = np.hstack([branches if each else buses for each in self._by_branch])

    def of_kind(self, kind: int) -> slice:
        return slice(self.first[kind], self.first[kind + 1])

    def place(self, quantity: int) -> tuple[int, int]:
        """Its kind, and its bus or branch."""
        kind = int(np.searchsorted(self.first, quantity, "right")) - 1
        return kind, quantity - int(self.first[kind])

    def around(self, centres: Sequence[int], size: int) -> tuple[Mask, Mask]:
        """The quantities among the `size` buses nearest each centre, and those well inside."""
        grid, place, whole = self.grid, filled(self.grid.bus_count, -1), True
        wiring = Wiring(grid.branches_at, grid.from_bus + grid.to_bus, grid.from_bus)
        for centre in centres:
            reached = grow_ball(wiring, filled(size, centre), 1, place)
            whole &= reached == (grid.island == grid.island[centre]).sum()
        near = place[self.ends].min(axis=0) >= 0
        return near, near & (place[self.ends].min(axis=0) < (size if whole else CORE_SHARE * size))

    @cached_property
    def outages(self) -> Outages:
        grid, branches = self.grid, np.arange(self.grid.branch_count)
        changed = [self.first[kind] + branches for kind in np.flatnonzero(self._by_branch)]
        successor = [filled(len(branches), -1)] * len(changed)
        for power, side in np.ndindex(self.width, 2):
            changed.append(self.first[len(Kind) * power] + (grid.from_bus, grid.to_bus)[side])
            successor.append(self.count + 2 * (power * len(branches) + branches) + side)
        parted = (self.by_column(power.parted_injections(grid)) for power in self._powers)
        lists = Lists(len(changed) * np.arange(len(branches) + 1), np.column_stack(changed).ravel())
        return Outages(lists, np.column_stack(successor).ravel(), stacked(self.table, *parted))

    @cached_property
    def first_bus_cut_off(self) -> Ints:
        """By branch: the first bus of the part that its outage cuts off from the first bus of its
        island. It is -1 if there is none."""
        grid, lowest = self.grid, np.arange(self.grid.bus_count)
        roots = np.unique(grid.island, return_index=True)[1].tolist()
        parent = filled(grid.bus_count, -1)
        for above, bus in reversed(
            [edge for root in roots for edge in rx.dfs_edges(grid.graph, root)]
        ):
            parent[bus], lowest[above] = above, min(lowest[above], lowest[bus])
        below = np.where(parent[grid.to_bus] == grid.from_bus, grid.to_bus, grid.from_bus)
        return np.where(grid.bridges, lowest[below], -1)


class GridModel(LinearModel):
    """A linear model of a grid. Its first readings are those of `subproblems`, one after another,
    which decide observability.

    The angles count against the clock, or else against the first bus of their electrical island.
    """

    quantities: GridQuantities
    relative_kinds: tuple[int, ...] = (Kind.ANGLE,)
    unseen_prior: float
    """Holds each state that an unobservable set leaves free: 1 over its deviation."""

    def __init__(
        self,
        quantities: GridQuantities,
        subproblems: Sequence[Sensors],
        quantity: Ints,
        sensors: Sequence[Sensors],
        protected: Mask,
    ) -> None:
        self._meterings = [each.metering for each in subproblems]
        sigma = np.concatenate([each.sigma for each in sensors])
        is_power = np.concatenate([each.metering.kind != Kind.ANGLE for each in sensors])
        usual = sigma[(sigma > 0) & (is_power if sigma[is_power].any() else True)]
        fine = float(np.sort(usual)[int(FINE_SHARE * len(usual))]) if len(usual) else 1.0
        meter = np.concatenate([each.meter for each in sensors])
        super().__init__(quantities, ints(quantity), sigma, ints(meter), protected, fine)

    @abstractmethod
    def hidden_among(self, subproblems: Sequence[Mask]) -> Mask:
        """Every quantity, from the injections, flows and states that each subproblem hides."""

    def chosen(self, present: Mask, outage: int) -> list[Metering]:
        """The `present` readings of each subproblem."""
        parts = np.split(present, np.cumsum([each.size for each in self._meterings]))
        return [
            each if own.all() and outage == each.outage else each.take(np.flatnonzero(own), outage)
            for each, own in zip(self._meterings, parts, strict=False)
        ]

    def unseen(self, present: Mask, outage: int, observable: bool) -> Unseen:
        grid, hidden = self.quantities.grid, []
        prior = np.zeros((grid.bus_count, self.quantities.width))
        known = observable and outage == self._meterings[0].outage
        for own, metering in zip(
            prior.T, self._meterings if known else self.chosen(present, outage), strict=True
        ):
            reference = np.unique(metering.equations.reference, return_index=True)[1]
            reference = filled(1, grid.bus_count) if metering.clock else reference
            hidden.append(np.zeros(2 * grid.bus_count + grid.branch_count, bool))
            if not (observable or metering.observable):
                free, hidden[-1] = _left_open(metering, reference)
                own[free] = self.unseen_prior
            own[reference[reference < grid.bus_count]] = np.inf
        return Unseen(prior.ravel(), self.hidden_among(hidden))

    def critical(self, present: Mask, outage: int) -> Mask:
        found = np.concatenate(
            [each.signatures(1)[:, 0] == 0 for each in self.chosen(present, outage)]
        )
        return np.append(found, np.zeros(int(present.sum()) - len(found), bool))

    def new_references(self, outages: Ints, relative: bool) -> Ints:
        """As for a `LinearModel`. Unless `relative` angles are asked for, the branch's former flow
        serves as the reference, which rounds far less than an angle."""
        bus, first = self.quantities.first_bus_cut_off[outages], self.quantities.first
        held = first[Kind.ANGLE] + bus if relative else first[Kind.FLOW] + outages
        return np.where((bus < 0) | self._meterings[0].clock, -1, held)

    @cached_property
    def relative(self) -> Mask:
        found = np.zeros(self.quantities.count, bool)
        for kind in self.relative_kinds:
            found[self.quantities.of_kind(kind)] = True
        return found


def _left_open(metering: Metering, reference: Ints) -> tuple[Ints, Mask]:
    """Buses whose states would fix all the others, and the hidden injections, flows and states."""
    grid, is_free = metering.grid, np.ones(metering.node_count, bool)
    is_free[reference] = False
    free, place = np.flatnonzero(is_free), np.where(is_free, np.cumsum(is_free) - 1, -1)
    factors = Elimination(metering.equations.rows, place, len(free))
    shift, buses = np.zeros(metering.node_count, np.int64), np.arange(grid.bus_count)
    shift[free] = factors.null_vector()
    every = Metering(grid, filled(len(buses), Kind.INJECTION), buses, outage=metering.outage)
    flows = (shift[grid.from_bus] != shift[grid.to_bus]) & (
        np.arange(grid.branch_count) != metering.outage
    )
    hidden = np.concatenate((readings(every.equations.rows, shift) != 0, flows, shift[buses] != 0))
    return np.delete(free, factors.pivot_columns), hidden


def place_of(metering: Metering) -> Ints:
    return ints(np.where(metering.kind == Kind.FLOW, metering.branch, metering.bus))
