"""Branching on short checks: exact on the actual reactances, and quick for small tuples."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ckt_core.arrays import Ints, Lists, ints, zeros
from ckt_core.kernels import branching
from ckt_core.kernels.branching import EXHAUSTED, FOUND, NEVER, NODES, SETS, Checks, Packing
from ckt_core.methods.bounds import Bounds
from ckt_core.model.metering import Metering
from ckt_core.observability.signatures import MAX_LENGTH
from ckt_core.running.runner import Runner

PIECES = 16  # fixed, so that results do not depend on the number of threads


class Sweep(NamedTuple):
    """How the search from each root ended, the blind sets that it met, and its size."""

    ended: Ints
    sets: Lists
    nodes: int


class Quantities:
    """One meter for each quantity that is read, weighted by the number of its copies."""

    def __init__(self, metering: Metering) -> None:
        self.first, self.of_meter = np.unique(metering.equations.twin, return_inverse=True)
        self.copies = Lists.grouped(self.of_meter, np.arange(metering.size), len(self.first))
        self.weight = self.copies.lengths()

    def meters_in(self, sets: Lists) -> Lists:
        """Sets of quantities as sets of meters."""
        copies = self.copies.take(sets.item)
        return Lists(copies.start[sets.start], copies.item)


class MeterSearch(Quantities):
    def __init__(self, metering: Metering) -> None:
        super().__init__(metering)
        self.checks = metering.equations.eliminate(self.first, track=True).checks()

    def lower_bounds(self, bounds: Bounds) -> Ints:
        """For each quantity, a lower bound on the size of the tuples that hold it."""
        lower = zeros(len(self.first))
        np.maximum.at(lower, self.of_meter, np.where(bounds.lower > 0, bounds.lower, NEVER))
        return lower

    def sweep(
        self,
        lower: Ints,
        roots: Ints,
        limit: int,
        budget: int,
        runner: Runner,
        room: int | None = None,
    ) -> Sweep:
        """`sweep_checks` on all the quantities, for as long as the runner allows."""
        halt = ints([runner.stopped])
        question = self.checks, self.weight, lower.copy(), roots, limit, budget
        return runner.supervise(lambda: sweep_checks(*question, halt, room), lambda: halt.fill(1))


def sweep_checks(
    checks: Checks,
    weight: Ints,
    lower: Ints,
    roots: Ints,
    limit: int,
    budget: int,
    halt: Ints,
    room: int | None = None,
) -> Sweep:
    """Search from each root in turn for blind sets of up to `limit` meters, with `budget` nodes
    each: for the first one, or with `room` for up to that many in all."""
    loss = branching.new_loss(len(weight), limit + 1)
    tree = branching.new_tree(len(weight), limit + 1, halt)
    hits, lonely = zeros(2, checks.rows.columns.size)
    packing, ended = Packing(hits, lonely, left=weight.copy()), zeros(len(roots))
    sets = len(roots) if room is None else room
    out = Lists(zeros(sets + 1), np.empty(sets * (limit + 1), np.int64))
    branching.search_meters(
        checks, weight, lower, roots, limit, room is None, budget, loss, tree, packing, ended, out
    )
    start = out.start[: tree.tally[SETS] + 1]
    return Sweep(ended, Lists(start, out.item[: start[-1]]), int(tree.tally[NODES]))


def split(roots: Ints) -> list[Ints]:
    return np.array_split(roots, min(PIECES, len(roots) // 8 + 1))


def close_by_search(bounds: Bounds, meters: Ints, budget: int, runner: Runner) -> None:
    """Raise each lower bound one by one until a tuple meets it, or a step takes `budget` nodes.

    All meters climb together, because one that is past a size drops out of every search for it.
    """
    if not len(bounds.unsettled(meters)) or runner.stopped:
        return
    search = MeterSearch(bounds.metering)
    while len(meters := bounds.unsettled(meters)) and not runner.stopped:
        lower = search.lower_bounds(bounds)
        roots = np.unique(search.of_meter[meters])
        size = int(lower[roots].min())
        if size >= MAX_LENGTH:
            return
        roots = roots[lower[roots] == size]
        sweeps = runner.map(
            f"Searching for tuples of {size}",
            partial(search.sweep, lower, limit=size, budget=budget, runner=runner),
            split(roots),
        )
        ended = np.concatenate([sweep.ended for sweep in sweeps])
        bounds.raise_lower(search.copies.take(roots).item, size)
        bounds.raise_lower(search.copies.take(roots[ended == EXHAUSTED]).item, size + 1)
        blind = search.meters_in(Lists.joined([sweep.sets for sweep in sweeps]))
        found = search.first[roots[ended == FOUND]]
        bounds.share(bounds.offer(found, blind, np.arange(len(found))))
        meters = meters[~np.isin(search.of_meter[meters], roots[ended != EXHAUSTED])]
