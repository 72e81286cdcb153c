"""Meters as hyperedges. For generic reactances, the rows of H form their hypergraphic matroid."""

from typing import NamedTuple

import numpy as np

from ckt_core.arrays import Ints, Lists, Mask, filled, offsets, zeros
from ckt_core.kernels import paths
from ckt_core.kernels.orientation import orient
from ckt_core.kernels.partitions import Question, Record, new_solver, solve_pairs
from ckt_core.model.equations import Kind, components
from ckt_core.model.metering import Metering
from ckt_core.running.runner import Runner

PIECES = 16  # fixed, so that results do not depend on the number of threads
LEAST_PIECE = 400


class Answers(NamedTuple):
    """For each pair its index. Below the cap, the partition that gives it is that of `source`."""

    value: Ints
    parts: Ints
    source: Ints
    crossing: Lists


class Pairs(NamedTuple):
    """Pairs of nodes, neighbours next to each other."""

    table: Ints  # rows (s, t)
    of_meter: Lists  # a meter crosses a partition exactly when one of its pairs is split


class Hypergraph:
    """Hyperedge ``i`` is meter ``i``, whether or not it is present.

    The nodes of each `merged` meter are contracted into one. One bus of each electrical island is
    made the same node too, which changes no tuple and leaves a single connected problem.
    """

    def __init__(self, metering: Metering, merged: Mask | None = None) -> None:
        self.metering = metering
        owner, pin = metering.pins.owners(), metering.pins.item
        _, first = np.unique(metering.equations.reference, return_index=True)
        tied = zeros(0) if merged is None else np.flatnonzero(merged[owner])
        self.node = components(
            metering.node_count,
            np.concatenate((zeros(len(first)), metering.bus[owner[tied]])),
            np.concatenate((first, pin[tied])),
        )
        self.node_count = int(self.node.max(initial=0)) + 1
        self.pins = metering.pins
        if self.node_count < metering.node_count:
            self.pins = Lists.distinct(owner, self.node[pin], metering.size)
        self.graph = paths.Hypergraph(self.pins, self.pins.transposed(self.node_count))

    def standing(self, meters: Mask) -> Mask:
        """The meters that count as hyperedges. Copies of one injection have rank 1, not more, so
        only the first stands, and what is computed is then a lower bound."""
        injections = np.flatnonzero(meters & (self.metering.kind == Kind.INJECTION))
        _, first = np.unique(self.metering.bus[injections], return_index=True)
        standing = meters & (self.metering.kind != Kind.INJECTION)
        standing[injections[first]] = True
        standing[self.pins.lengths() < 2] = False
        return np.asarray(standing)

    def spanned_by_edges(self, present: Mask) -> bool:
        """Whether two-node hyperedges alone connect it. Then two-part cuts give every index."""
        start = self.pins.start[:-1][present & (self.pins.lengths() == 2)]
        return not components(self.node_count, *self.pins.item[[start, start + 1]]).any()

    def unoriented(self, present: Mask) -> Ints:
        """Heads that serve for cuts only."""
        return np.where(present, self.pins.item[self.pins.start[:-1]], paths.NONE)

    def oriented(self, present: Mask, basis: Ints) -> Ints:
        """Heads rooted at node 0, from meters whose rows are a basis."""
        metering, head = self.metering, filled(len(present), paths.NONE)
        injections = np.flatnonzero(present & (metering.kind == Kind.INJECTION))
        copy = zeros(metering.grid.bus_count)
        copy[metering.bus[injections]] = injections
        basis = np.where(metering.kind[basis] == Kind.INJECTION, copy[metering.bus[basis]], basis)
        basis = basis[present[basis]]
        if len(basis) != self.node_count - 1:
            raise ValueError("an orientation needs an observable set")
        orient(self.graph, basis, present, paths.new_search(self.node_count), head)
        return head

    def pairs(self, meters: Ints, along_grid: bool = True) -> Pairs:
        """With `along_grid`, the root of an orientation never has far to move between pairs."""
        pins, own = self.pins.take(meters), self.node[self.metering.bus[meters]]
        pins = pins.where(pins.item != own[pins.owners()])
        table, pair = distinct_pairs(own[pins.owners()], pins.item)
        if along_grid:
            place = zeros(self.node_count)
            place[self.node[: self.metering.grid.bus_count]] = self.metering.grid.tour
            order = np.argsort(place[table].max(axis=1, initial=0), kind="stable")
            table, pair = table[order], np.argsort(order)[pair]
        return Pairs(table, Lists(pins.start, pair))

    def solve(self, head: Ints, table: Ints, question: Question, runner: Runner) -> Answers:
        """Answer `question` for each pair of `table`, in pieces that run side by side."""
        tables = np.array_split(table, min(PIECES, len(table) // LEAST_PIECE + 1))
        pieces = runner.map(
            "Searching for tuples", lambda piece: self._answer(head, piece, question), tables
        )
        value, parts, source, crossing = zip(*pieces, strict=True)
        first = offsets([len(piece) for piece in tables])
        source = tuple(local + start for local, start in zip(source, first[:-1], strict=True))
        return Answers(
            np.concatenate(value),
            np.concatenate(parts),
            np.concatenate(source),
            Lists.joined(crossing),
        )

    def _answer(self, head: Ints, table: Ints, question: Question) -> Answers:
        """Run the kernel until every pair is done, with fresh room for its output each time.

        Whole partitions are only wanted as a sample: once they fill the room, the other pairs are
        left at the cap.
        """
        solver, nodes = new_solver(self.graph, head), self.node_count
        value, parts, source = zeros(3, len(table))
        record = Record(value, parts, source, latest=filled(nodes, -1), part=zeros(nodes))
        done, crossing = 0, list[Lists]()
        while done < len(table) and not (crossing and question.every_crossing):
            out = Lists(zeros(len(table) + 1), np.empty(2 * len(head) + 24 * len(table), np.int64))
            first, done = done, solve_pairs(solver, table, done, question, record, out)
            crossing.append(Lists(out.start[: done - first + 1], out.item))
        value[done:] = question.cap
        crossing.append(Lists(zeros(len(table) - done + 1), zeros(0)))
        return Answers(value, parts, source, Lists.joined(crossing))


def distinct_pairs(first: Ints, second: Ints) -> tuple[Ints, Ints]:
    """The unordered pairs as rows, each once, and the row of each pair given."""
    keys, row = np.unique(
        np.minimum(first, second) << 32 | np.maximum(first, second), return_inverse=True
    )
    return np.column_stack((keys >> 32, keys & 0xFFFFFFFF)), row


def best_pairs(of_meter: Lists, value: Ints) -> Ints:
    """For each meter, its pair of least value. Every meter must have one."""
    keys = value[of_meter.item] << 32 | of_meter.item
    return np.minimum.reduceat(keys, of_meter.start[:-1]) & 0xFFFFFFFF if len(keys) else keys
