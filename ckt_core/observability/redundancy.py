"""A meter set that changes, with its signatures kept exact."""

import copy
from collections.abc import Iterable

import numpy as np

from ckt_core.algebra.elimination import Elimination
from ckt_core.algebra.residues import Entries, negated, readings
from ckt_core.arrays import Ints, Mask, filled, ints, zeros
from ckt_core.kernels import tableau as kernels
from ckt_core.kernels.field import PRIME
from ckt_core.kernels.tableau import BASIC, BLOCK, EFFORT, OUT, SPARE, STEPS, THROUGH
from ckt_core.model.equations import Kind
from ckt_core.model.metering import Metering

EFFORT_PER_EDGE, LEAST_EFFORT = 60, 300_000  # what new factors cost, in entries read from the log


class Redundancy:
    """The `present` meters, and a switch in each of the branches `outages`.

    A switch is one more unknown, the angle across it, with two rows. The *closed* row says that it
    is 0, and the *open* row that it is all of the angle across the branch, so that nothing flows.
    An outage takes the open row in and the closed row out. The rows are numbered: the meters, then
    the closed rows, then the open ones.

    Args:
        width: the length of the signatures, which is the most rows that one test may hold.
    """

    tableau: kernels.Tableau

    def __init__(self, metering: Metering, present: Mask, outages: Ints, width: int) -> None:
        self.metering, self.outages, self.width = metering, outages, max(width, 2)
        self.closed = metering.size + np.arange(len(outages))
        self.size = metering.size + 2 * len(outages)
        self._rng, self._amounts = np.random.default_rng(8), zeros(self.width)
        self._on_angles, self._on_switches = self._angle_entries(), self._switch_entries()
        self._start(present)

    def copy(self) -> "Redundancy":
        """For another thread. The factors are shared."""
        solver = self.tableau.solver
        fixed = solver.forward, solver.backward, self.metering, self._on_angles, self._on_switches
        return copy.deepcopy(self, {id(part): part for part in fixed})

    def add(self, rows: Iterable[int]) -> None:
        t = self.tableau
        for row in rows:
            if t.state[row] == OUT and (self._observable or row >= self.metering.size):
                kernels.take_in(t, row, self._rng.integers(1, PRIME, self.width))
            elif t.state[row] == OUT:  # it may raise the rank
                t.state[row] = SPARE
                self._start(t.state[: self.metering.size] != OUT)
                t = self.tableau

    def drop(self, row: int) -> bool:
        """Take a row out, unless it is out already or that would lower the rank."""
        t = self.tableau
        if t.state[row] == OUT or t.slope[row] < 0:
            return False
        while not kernels.take_out(t, row, self._amounts):
            log = kernels.Log(*(np.concatenate((part, zeros(len(part)))) for part in t.log))
            self.tableau = t = t._replace(log=log)
        return True

    def dependency(self, row: int) -> Ints:
        """Other rows that determine this one."""
        rows = self.tableau.member[: kernels.find_dependency(self.tableau, row)]
        return ints(rows[rows != row])

    def tidy(self) -> None:
        """Factorise anew once the log has cost as much as that. All switches must be closed."""
        t = self.tableau
        if t.tally[EFFORT] > LEAST_EFFORT + EFFORT_PER_EDGE * len(t.solver.backward.value):
            meters = np.flatnonzero(t.state[: self.metering.size] != OUT)
            solver = self._solver(self.metering.equations.eliminate(meters), meters, t.state)
            t.tally[EFFORT], t.tally[STEPS], t.tally[THROUGH] = 0, 0, -1
            t.latest.fill(-1)
            self.tableau = t._replace(solver=solver)

    def _start(self, present: Mask) -> None:
        metering, size, meters = self.metering, self.size, np.flatnonzero(present)
        factors = metering.equations.eliminate(meters)
        self._observable = factors.rank == metering.equations.full_rank
        state, signature = zeros(size), zeros(size, self.width)
        signature[meters] = factors.signatures(self.width)
        row, switch, weight = self._on_switches
        sums = Entries(switch, row, negated(weight)).rows(len(self.outages))
        for column in signature.T if len(self.outages) else ():
            column[self.closed] = readings(sums, ints(column))
        ends = metering.grid.from_bus[self.outages]
        self.tableau = t = kernels.new_tableau(
            self._solver(factors, meters, state),
            state,
            metering.grid.tour[np.concatenate((metering.bus, ends, ends))],
            signature,
        )
        t.member[:size] = np.arange(size)
        kernels.note_slopes(t, size, t.slope)

    def _angle_entries(self) -> Entries:
        grid, rows = self.metering.grid, self.metering.equations.rows
        opened, ones = self.closed + len(self.outages), filled(len(self.outages), 1)
        return Entries.joined(
            (rows.columns.owners(), rows.columns.item, rows.value),
            (opened, grid.from_bus[self.outages], negated(ones)),
            (opened, grid.to_bus[self.outages], ones),
        )

    def _switch_entries(self) -> Entries:
        """What the angle across a switch takes from the flow that a meter reads."""
        metering, grid, count = self.metering, self.metering.grid, len(self.outages)
        flows = np.flatnonzero(metering.kind == Kind.FLOW)
        injections = np.flatnonzero(metering.kind == Kind.INJECTION)
        near = grid.branches_at.take(metering.bus[injections])
        meter, branch, weight = Entries.joined(
            (flows, metering.branch[flows], filled(len(flows), 1)),
            (
                injections[near.owners()],
                near.item,
                metering.equations.wiring.susceptance[near.item],
            ),
        )
        weight = np.where(grid.from_bus[branch] == metering.bus[meter], negated(weight), weight)
        switch = filled(grid.branch_count, -1)
        switch[self.outages] = np.arange(count)
        return Entries.joined(
            Entries(meter, switch[branch], weight).where(switch[branch] >= 0),
            (self.closed + count, np.arange(count), filled(count, 1)),
        )

    def _solver(self, factors: Elimination, meters: Ints, state: Ints) -> kernels.Solver:
        """The basis is the closed rows and that of `factors`. Notes it in `state`."""
        basis = np.concatenate((self.closed, meters[factors.basis]))
        state[meters], state[basis] = SPARE, BASIC
        switches, inputs, first_output = len(self.closed), len(basis), len(basis) + factors.rank
        row_at = np.concatenate((basis, filled(factors.rank, -1), np.flatnonzero(state != BASIC)))
        node, angle = zeros(self.size), filled(self.metering.node_count, -1)
        node[row_at[row_at >= 0]] = np.flatnonzero(row_at >= 0)
        angle[factors.pivot_columns] = np.arange(first_output - 1, inputs - 1, -1)

        source, target, weight = factors.triangles()
        inside = source + switches, target + switches, weight
        row, switch, weight = self._on_switches
        switching = switch, node[row], np.where(state[row] == BASIC, negated(weight), weight)
        row, column, weight = self._on_angles
        read = (state[row] != BASIC) & (angle[column] >= 0)
        reading = angle[column[read]], node[row[read]], weight[read]
        edges = Entries.joined(inside, switching, reading)
        blocks = len(row_at) // BLOCK + 1
        return kernels.Solver(
            forward=edges.where(edges.column < first_output).rows(first_output),
            backward=Entries(edges.column, edges.row, edges.value).rows(len(row_at)),
            inputs=inputs,
            node=node,
            row=row_at,
            value=zeros(BLOCK * blocks),
            busy=zeros(blocks),
        )
