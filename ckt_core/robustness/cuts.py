"""Cuts: the sets of meters from which any design must draw.

Take a space of angle changes of dimension q. An observable set has at least q meters that see some
change in it, so one that survives k - 1 losses has at least ``q + k - 1``. Moving the parts of a
partition P against each other gives ``q = |P| - 1``, whatever the reactances.
"""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np
import rustworkx as rx

from ckt_core.algebra.elimination import Elimination
from ckt_core.algebra.residues import random_residues, readings
from ckt_core.arrays import Ints, Lists, Mask, filled, ints, zeros
from ckt_core.kernels.partitions import Question
from ckt_core.methods.hypergraph import Hypergraph
from ckt_core.model.equations import components
from ckt_core.model.metering import Metering
from ckt_core.observability.blind_spots import dark_islands
from ckt_core.running.runner import Runner

SINGLE_CHANGES = 3  # of a dark region that has several


class Cut(NamedTuple):
    """`meters` hold all on offer that see a space of angle changes with `rank` dimensions."""

    meters: Ints
    rank: int


class Separator:
    """Finds the cuts that a choice among the `offered` meters leaves too thin."""

    def __init__(self, metering: Metering, offered: Mask) -> None:
        self.metering, self.offered = metering, offered
        self._graph = Hypergraph(metering)
        self._meters_at = metering.pins.transposed(metering.node_count)

    def around_small_sets(self, size: int) -> list[Cut]:
        """Connected sets of up to three buses: each bus a part, or all of them one part."""
        grid, graph = self.metering.grid, self._graph
        near = [set(grid.graph.neighbors(bus)) for bus in range(grid.bus_count)]
        sets: set[frozenset[int]] = {frozenset([bus]) for bus in range(grid.bus_count)}
        for bus, others in enumerate(near):
            for count in range(1, size if len(others) < 16 else min(size, 2)):
                sets.update(frozenset((bus, *more)) for more in combinations(others, count))
        island = np.bincount(self.metering.equations.reference)[self.metering.equations.reference]
        buses = Lists.of(sorted(sorted(s) for s in sets if len(s) < island[next(iter(s))]))
        touching = self._meters_at.take(buses.item)
        keys = buses.owners()[touching.owners()] << 32 | touching.item
        keys, inside = np.unique(keys, return_counts=True)
        owner, meter = keys >> 32, keys & 0xFFFFFFFF
        useful = graph.pins.lengths()[meter] > 1
        leaves = inside < self.metering.pins.lengths()[meter]
        apart, whole = (
            Lists.grouped(owner[keep], meter[keep], buses.size)
            for keep in (useful, useful & leaves)
        )
        sizes = buses.lengths().tolist()
        cuts = [Cut(apart.at(i), count) for i, count in enumerate(sizes)]
        return cuts + [Cut(whole.at(i), 1) for i, count in enumerate(sizes) if count > 1]

    def across_blocks(self) -> list[Cut]:
        """Each biconnected block as single buses, with whatever hangs on them.

        With equal costs these alone usually prove the least cost: redundancy in one block does
        nothing for another.
        """
        pins, graph = self.metering.pins, rx.PyGraph(multigraph=False)
        owner = pins.owners()
        keep = self.offered[owner] & (pins.item != self.metering.bus[owner])
        edges = list(
            zip(self.metering.bus[owner[keep]].tolist(), pins.item[keep].tolist(), strict=True)
        )
        graph.extend_from_edge_list(edges)
        block_of = {frozenset(e): b for e, b in rx.biconnected_components(graph).items()}
        block = ints([block_of[frozenset(edge)] for edge in edges])
        count = int(block.max(initial=-1)) + 1
        meters = Lists.distinct(block, owner[keep], count)
        nodes = Lists.distinct(np.repeat(block, 2), ints(edges).ravel(), count).lengths().tolist()
        return [Cut(meters.at(b), nodes[b] - 1) for b in range(count)]

    def weak_partitions(
        self, present: Mask, k: int, runner: Runner, across: Ints | None = None
    ) -> list[Cut]:
        """Partitions on which `present` falls structurally short of `k`: anywhere, or among
        those that one of the meters `across` crosses.

        An unobservable choice is first filled up to a basis. What is short then was short before.
        """
        graph, offered = self._graph, np.flatnonzero(self.offered | present)
        basis = offered[self.metering.equations.eliminate(offered, ints(~present[offered])).basis]
        filled_up = present.copy()
        filled_up[basis] = True
        standing = graph.standing(filled_up)
        table = graph.pairs(np.flatnonzero(standing) if across is None else across).table
        question = Question(0, k + (k == 1 and not present[basis].all()), False, True)
        if question.cap == 1:
            return []
        head = graph.oriented(standing, basis)
        value, parts, source, crossing = graph.solve(head, table, question, runner)
        weak = np.unique(source[value < question.cap]).tolist()
        cuts = (Cut(np.sort(crossing.at(i)), int(parts[i]) - 1) for i in weak)
        return list({(cut.meters.tobytes(), cut.rank): cut for cut in cuts}.values())

    def blind_to(self, survivors: Mask, outage: int = -1) -> list[Cut]:
        """Cuts that no survivor is in, on the actual reactances: some for each dark region."""
        metering = self.metering
        if outage != metering.outage:
            metering = metering.take(np.arange(metering.size), outage)
        meters = np.flatnonzero(survivors)
        label = dark_islands(metering, metering.equations.eliminate(meters).null_vector())
        count = int(label.max(initial=-1)) + 1
        pins = metering.pins.take(meters)
        pins = pins.where(label[pins.item] >= 0)
        region = components(count, label[pins.item], label[pins.item[pins.start[pins.owners()]]])
        factors = Elimination(
            metering.equations.rows_of(meters[pins.lengths() > 0], outage), label, count
        )
        free = np.delete(np.arange(count), factors.pivot_columns)
        regions = int(region.max(initial=-1)) + 1
        free_in = Lists.grouped(region[free], free, regions)
        dark = np.flatnonzero(label >= 0)
        nodes_in = Lists.grouped(region[label[dark]], dark, regions)

        def cuts(which: Ints, start: Ints, ranks: Ints) -> Iterator[Cut]:
            level, angles = factors.solve(zeros(factors.height), start), zeros(metering.node_count)
            for nodes, rank in zip(map(nodes_in.at, which), ranks.tolist(), strict=True):
                angles[nodes] = level[label[nodes]]
                near = np.unique(self._meters_at.take(nodes[angles[nodes] != 0]).item)
                yield Cut(
                    near[readings(metering.equations.rows_of(near, outage), angles) != 0], rank
                )
                angles[nodes] = 0

        ranks = free_in.lengths()
        found = list(cuts(np.arange(regions), random_residues(6, count), ranks))
        for turn in range(SINGLE_CHANGES):
            several, start = np.flatnonzero(ranks > max(turn, 1)), zeros(count)
            start[free_in.item[free_in.start[several] + turn]] = 1
            found += cuts(several, start, filled(len(several), 1))
        return found
