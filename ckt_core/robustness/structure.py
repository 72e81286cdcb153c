"""Whether a meter's structural index exceeds k, on an orientation that follows a changing set."""

import numpy as np

from ckt_core.arrays import Mask
from ckt_core.kernels.partitions import PARTS, SIZE, delete_edge, exceeds, insert_edge, new_solver
from ckt_core.methods.hypergraph import Hypergraph
from ckt_core.model.equations import Kind
from ckt_core.model.metering import Metering


class Structure:
    """The structural test of a drop. Its cost hardly grows with k, where that of an exact search is
    exponential."""

    def __init__(self, metering: Metering, present: Mask, k: int) -> None:
        self._k, graph, meters = k, Hypergraph(metering), np.flatnonzero(present)
        # The copies of an injection share one hyperedge.
        self._edge = np.where(
            metering.kind == Kind.INJECTION, metering.equations.twin, np.arange(metering.size)
        )
        self._copies = np.bincount(self._edge[meters], minlength=metering.size)
        self._protected = np.bincount(self._edge[metering.protected], minlength=metering.size) > 0
        self._blank = graph.pins.lengths() < 2
        basis = meters[metering.equations.eliminate(meters).basis]
        head = graph.oriented((self._copies > 0) & ~self._blank, basis)
        self._solver = new_solver(graph.graph, head)
        self._needed: set[int] = set()  # hyperedges known to lie in a tuple of size k

    def add(self, meter: int) -> None:
        edge = self._edge[meter]
        if self._copies[edge] == 0 and not self._blank[edge]:
            insert_edge(self._solver.whole, edge)
        self._copies[edge] += 1
        self._needed.clear()

    def drop(self, meter: int) -> None:
        """The set must stay observable."""
        edge = self._edge[meter]
        self._copies[edge] -= 1
        if self._copies[edge] == 0 and not self._blank[edge]:
            delete_edge(self._solver.whole, edge)

    def is_spare(self, meter: int) -> bool | None:
        """None where protected or repeated meters leave it open."""
        edge = self._edge[meter]
        if edge in self._needed:
            return False
        k = self._k - (self._copies[edge] - 1)
        if self._blank[edge] or k < 1 or exceeds(self._solver, edge, k):
            return True
        return False if self._is_tight() and not self._protected[edge] else None

    def _is_tight(self) -> bool:
        """Whether the partition just found can spare none of its meters. If so, note them all."""
        found = self._solver.found
        crossing = found.edge[: found.tally[SIZE]]
        crossing = crossing[self._copies[crossing] > 0]
        failing = crossing[~self._protected[crossing]]
        need = found.tally[PARTS] - 1 - (len(crossing) - len(failing))
        tight = bool(need > 0 and self._copies[failing].sum() < need + self._k)
        if tight:
            self._needed.update(failing.tolist())
        return tight
