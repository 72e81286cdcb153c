"""Cuts: the sets of meters from which any design must draw.

Take a space of angle changes of dimension q. An observable set has at least q meters that see some
change in it, so one that survives k - 1 losses has at least ``q + k - 1``. Moving the parts of a
partition P against each other gives ``q = |P| - 1``, whatever the reactances.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
import rustworkx as rx

from ckt_core.arrays import Ints, Lists, Mask, filled, ints, zeros
from ckt_core.kernels.partitions import Question
from ckt_core.kernels.rows import grow_ball
from ckt_core.methods.hypergraph import Hypergraph
from ckt_core.model.equations import components
from ckt_core.model.metering import Metering
from ckt_core.observability.blind_spots import dark_islands
from ckt_core.robustness.regions import Cut, RegionCutter, Regions
from ckt_core.robustness.small_sets import connected_sets, loose_sets
from ckt_core.running.runner import Runner

__all__ = ["Cut", "Separator"]

SINGLE_CHANGES = 3  # of a dark region that has several
FIRST_WINDOW = 8
LARGE_WINDOW = 200
BUSES_PER_PASS = 30_000  # in all the windows of one size together


class Separator:
    """Finds the cuts that a choice among the `offered` meters leaves too thin.

    Args:
        sure: meters that every choice holds and that cannot fail. Only changes that they do not
            see give cuts, except from partitions, whose rank leaves them out of account.
    """

    def __init__(self, metering: Metering, offered: Mask, sure: Mask | None = None) -> None:
        self.metering, self.offered = metering, offered
        self._sure = np.zeros(metering.size, bool) if sure is None else sure
        self._cutter = RegionCutter(metering, offered)

    @cached_property
    def _graph(self) -> Hypergraph:
        return Hypergraph(self.metering)

    def around_small_sets(self, size: int) -> list[Cut]:
        """Connected sets of up to three buses: each bus a part, or all of them one part."""
        count = self.metering.grid.bus_count
        cuts = self._around(Lists(np.arange(count + 1), np.arange(count)))
        if size > 1:
            sets = connected_sets(self.metering.grid, size)
            cuts += self._around(sets) + self._around(sets, part=sets.owners())
        return cuts

    def around_loose_sets(self, size: int) -> list[Cut]:
        """Sets of up to `size` buses that can move together unseen by the sure meters."""
        count, pins = self.metering.grid.bus_count, self.metering.pins
        pins = pins.take(np.flatnonzero(self._sure))
        return self._around(loose_sets(pins.where(pins.item < count), count, size))

    def around_outages(self, outages: Sequence[int]) -> list[Cut]:
        """Either end of each branch, with that branch out."""
        grid, out = self.metering.grid, ints(outages)
        ends = np.concatenate((grid.from_bus[out], grid.to_bus[out]))
        return self._around(Lists(np.arange(len(ends) + 1), ends), outage=np.tile(out, 2))

    def _around(
        self, buses: Lists, part: Ints | None = None, outage: Ints | None = None
    ) -> list[Cut]:
        outage = filled(buses.size, self.metering.outage) if outage is None else outage
        return [cut for _, cut in self._cutter.cuts(Regions(buses, outage, part), self._sure)]

    def basis(self, tier: Ints) -> Ints:
        """A basis of the offered meters, with as many as can be of each `tier` before the next."""
        meters = np.flatnonzero(self.offered)
        return meters[self.metering.equations.eliminate(meters, ints(tier[meters])).basis]

    def across_components(self, granted: Mask) -> list[Cut]:
        """The whole grid, given the `granted` meters and the sure ones: a cut for each component
        of the matroid that is left. Unlike the blocks, these count no injection twice."""
        meters = np.flatnonzero(self.offered)
        given = (granted | self._sure)[meters]
        tier = np.where(given, 0, 1 + (self.metering.pins.lengths()[meters] > 2))
        factors = self.metering.equations.eliminate(meters, tier, track=True)
        circuits = factors.circuits()
        circuits = circuits.where(~given[circuits.item])
        label = components(
            len(meters), circuits.item, circuits.item[circuits.start[circuits.owners()]]
        )
        ranks = np.bincount(label[factors.basis[~given[factors.basis]]], minlength=len(meters))
        members = Lists.grouped(label, meters, len(meters))
        return [Cut(members.at(i), int(ranks[i])) for i in np.flatnonzero(ranks).tolist()]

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
        graph, basis = self._graph, self.basis(ints(~present))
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
        metering, cutter = self.metering, self._cutter
        if outage != metering.outage:
            metering = metering.take(np.arange(metering.size), outage)
            cutter = RegionCutter(metering, self.offered)
        meters = np.flatnonzero(survivors)
        label = dark_islands(metering, metering.equations.eliminate(meters).null_vector())
        pins = metering.pins.take(meters)
        pins = pins.where(label[pins.item] >= 0)
        first = pins.item[pins.start[pins.owners()]]
        region = components(int(label.max(initial=-1)) + 1, label[pins.item], label[first])
        dark = np.flatnonzero(label >= 0)
        buses = Lists.grouped(region[label[dark]], dark, int(region.max(initial=-1)) + 1)
        regions = Regions(buses, filled(buses.size, outage), label[buses.item])
        return [cut for _, cut in cutter.cuts(regions, survivors, SINGLE_CHANGES)]

    def after_losses(
        self, present: Mask, lost: Lists, outage: Ints, telling: Mask
    ) -> Iterator[tuple[int, Cut]]:
        """Cuts that no survivor is in, with the number of the loss and outage that opened them.

        Windows around each loss grow until they hold a change that a `telling` meter sees, so the
        cuts are short. Large windows are tried only until some cut is found.
        """
        size, waiting, found = FIRST_WINDOW, np.arange(lost.size), False
        while len(waiting) and size < 4 * (self.metering.grid.bus_count + FIRST_WINDOW):
            waiting = waiting[: BUSES_PER_PASS // size + 1]
            here = lost.take(waiting)
            buses = self._windows(here.where(present[here.item]), outage[waiting], size)
            regions, done = Regions(buses, outage[waiting], lost=here), []
            for i, cut in self._cutter.cuts(regions, present, SINGLE_CHANGES):
                if telling[cut.meters].any():
                    done.append(i)
                    yield int(waiting[i]), cut
            waiting, size, found = np.delete(waiting, done), 4 * size, found or bool(done)
            if found and size > LARGE_WINDOW:
                return

    def _windows(self, meters: Lists, outage: Ints, size: int) -> Lists:
        """The buses of each list of meters and of its outage, and `size` more around them."""
        grid, pins = self.metering.grid, self.metering.pins.take(meters.item)
        out = np.flatnonzero(outage >= 0)
        owner = np.concatenate((meters.owners()[pins.owners()], out, out))
        bus = np.concatenate((pins.item, grid.from_bus[outage[out]], grid.to_bus[outage[out]]))
        seeds = Lists.distinct(owner[bus < grid.bus_count], bus[bus < grid.bus_count], meters.size)
        place, balls = filled(grid.bus_count, -1), []
        for first in map(seeds.at, range(seeds.size)):
            ball = np.concatenate((first, zeros(size)))
            balls.append(ball[: grow_ball(self.metering.equations.wiring, ball, len(first), place)])
            place[balls[-1]] = -1
        return Lists.of(balls)
