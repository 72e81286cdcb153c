"""The grid: buses with the user's ids, and branches with their reactances."""

from collections.abc import Hashable, Iterable, Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
import rustworkx as rx
from numpy.typing import ArrayLike

from ckt_core.arrays import Floats, Ints, Lists, Mask, ints, zeros

Reactance = float | Fraction | None
"""A float stands for the shortest decimal that prints it. None or NaN is a generic reactance."""


class Grid:
    """An immutable multigraph. Buses and branches are numbered from 0 in the order given.

    Args:
        buses: the user's id of each bus.
        from_bus, to_bus: the number of the bus at each end of each branch.
        reactance: each branch's reactance. Leave it out to make all of them generic.
        tap: each branch's turns ratio. Its susceptance is ``1 / (reactance * tap)``.
    """

    def __init__(
        self,
        buses: Iterable[Hashable],
        from_bus: ArrayLike,
        to_bus: ArrayLike,
        reactance: Sequence[Reactance] | Floats | None = None,
        tap: Sequence[float | Fraction] | Floats | None = None,
    ) -> None:
        self.buses = tuple(buses)
        self.from_bus, self.to_bus = ints(from_bus), ints(to_bus)
        self.bus_count, self.branch_count = len(self.buses), len(self.from_bus)
        self.reactance = np.array([None] * self.branch_count if reactance is None else reactance)
        self.tap = np.ones(self.branch_count) if tap is None else np.array(tap)
        self._validate()

    @classmethod
    def from_branches(cls, branches: Iterable[Sequence[Any]]) -> "Grid":
        """Build from ``(from_id, to_id)`` or ``(from_id, to_id, reactance)`` rows."""
        rows = list(branches)
        number = {bus: i for i, bus in enumerate(dict.fromkeys(b for r in rows for b in r[:2]))}
        ends = ([number[row[side]] for row in rows] for side in (0, 1))
        return cls(number, next(ends), next(ends), [r[2] if len(r) > 2 else None for r in rows])

    @classmethod
    def from_graph(cls, graph: "rx.PyGraph[Any, Any]") -> "Grid":
        """Build from a graph whose nodes hold bus ids and whose edges hold reactances.

        A node that holds None takes its index as its id.
        """
        number = {node: i for i, node in enumerate(graph.node_indices())}
        edges = graph.weighted_edge_list()
        return cls(
            [node if graph[node] is None else graph[node] for node in number],
            [number[u] for u, _, _ in edges],
            [number[v] for _, v, _ in edges],
            [x for _, _, x in edges],
        )

    @cached_property
    def graph(self) -> "rx.PyGraph[Hashable, Reactance]":
        """The grid in the form that `from_graph` reads. Edge ``b`` is branch ``b``."""
        graph: rx.PyGraph[Hashable, Reactance] = rx.PyGraph(multigraph=True)
        graph.add_nodes_from(self.buses)
        x = [None if np.isnan(b) else 1 / b for b in self.susceptance.tolist()]
        for branch in np.flatnonzero(~self.generic & (self.tap == 1)).tolist():
            x[branch] = self.reactance.item(branch)
        ends = self.from_bus.tolist(), self.to_bus.tolist()
        graph.add_edges_from(list(zip(*ends, x, strict=True)))
        return graph

    @cached_property
    def susceptance(self) -> Floats:
        """Rounded to floats, so for display and estimates only. NaN where generic."""
        return np.asarray(1 / (self.reactance.astype(float) * self.tap.astype(float)))

    @property
    def generic(self) -> Mask:
        """Which branches have no given reactance."""
        return np.isnan(self.susceptance)

    @cached_property
    def branches_at(self) -> Lists:
        """The branches that end at each bus, in order."""
        ends = np.column_stack((self.from_bus, self.to_bus)).ravel()
        return Lists.grouped(ends, np.arange(len(ends)) // 2, self.bus_count)

    @cached_property
    def island(self) -> Ints:
        """The electrical island of each bus, numbered from 0 by first bus."""
        label = zeros(self.bus_count)
        for i, buses in enumerate(sorted(rx.connected_components(self.graph), key=min)):
            label[list(buses)] = i
        return label

    @cached_property
    def bridges(self) -> Mask:
        """Which branches split an island when they go out."""
        low, high = np.minimum(self.from_bus, self.to_bus), np.maximum(self.from_bus, self.to_bus)
        pairs, pair, copies = np.unique(low << 32 | high, return_inverse=True, return_counts=True)
        simple: rx.PyGraph[None, None] = rx.PyGraph()  # parallel edges would mislead rx.bridges
        simple.extend_from_edge_list([divmod(key, 2**32) for key in pairs.tolist()])
        alone = np.isin(pairs, [min(ends) << 32 | max(ends) for ends in rx.bridges(simple)])
        return np.asarray((alone & (copies == 1))[pair])

    @cached_property
    def tour(self) -> Ints:
        """Each bus's place in a depth-first walk. Work done in this order stays local."""
        walk = ints(list(dict.fromkeys(bus for edge in rx.dfs_edges(self.graph) for bus in edge)))
        place = zeros(self.bus_count)
        place[walk] = np.arange(len(walk))
        return place

    def _validate(self) -> None:
        if len(set(self.buses)) != self.bus_count:
            raise ValueError("bus ids must be distinct")
        columns = (self.from_bus, self.to_bus, self.reactance, self.tap)
        if any(column.shape != (self.branch_count,) for column in columns):
            raise ValueError("from_bus, to_bus, reactance and tap need one entry per branch")
        ends = np.array([self.from_bus, self.to_bus])
        x, tap = self.reactance.astype(float), self.tap.astype(float)
        faults = {
            "ends at a bus that does not exist": ((ends < 0) | (ends >= self.bus_count)).any(0),
            "joins a bus to itself": self.from_bus == self.to_bus,
            "has a zero or infinite reactance; use None for a generic one": (x == 0) | np.isinf(x),
            "needs a finite tap other than 0": (tap == 0) | ~np.isfinite(tap),
        }
        for fault, where in faults.items():
            if where.any():
                raise ValueError(f"branch {np.argmax(where)} {fault}")
