"""Integer programs that ask for a cover, solved by implicit hitting sets.

HiGHS solves the cuts that are known, which bounds the cost. What its solution then fails is mended
nearby, which gives a design, and the cuts that this finds go into the next round.
"""

import contextlib
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ckt_core import OutOfTimeError, Row, Runner
from placement.model.problem import Floats, Ints, Mask
from placement.planning.bounds.costs import cost_vector, fee_links, paid_through, with_fees
from placement.planning.bounds.demands import Demands, as_matrix, components
from placement.planning.bounds.highs import Solution
from placement.planning.bounds.parts import Parts
from placement.planning.bounds.pool import CutPool

MENDING_NODES = 1
ALIKE = 0.8  # the share of a cover that others hold already, from which it adds little
WIDER_MEND = 1500  # variables, up to which all may change that share a cut with a broken one
DENSE = 16  # variables in a cut on average, from which the solver is slow to mend
SHORT = 40  # variables in a cut
EXCHANGING_MENDS = 6  # after this many, mends only add, so that they are sure to end


class Cover(NamedTuple):
    """Minimise ``cost @ x`` over whole numbers with ``lower <= x <= upper``.

    Attributes:
        broken_by: cuts that an x breaks, none if it will do. It may raise `OutOfTimeError`.
        is_loose: its cuts may be long and say little. An x that breaks such is left unmended.
    """

    cost: Floats
    lower: Ints
    upper: Ints
    cuts: list[Row]
    broken_by: Callable[[Ints], list[Row]]
    is_loose: bool = False


class CoverSolver:
    """Solves a `Cover` in rounds: `relax` gives a bound, and `mended` a solution.

    Attributes:
        nodes, gap: where the solver may stop in each part of the program.
        is_hard: the last round did not reach the gap.
        work: of the solver so far, in steps of about a nanosecond.
    """

    def __init__(self, cover: Cover, runner: Runner, nodes: int, gap: float) -> None:
        self.cover, self.runner, self.nodes, self.gap = cover, runner, nodes, gap
        self.cuts, self.is_hard, self.work = list(cover.cuts), False, 0
        self._parts = Parts(cover.cost, cover.lower, cover.upper)
        self._active = _leading(self.cuts, cover.cost, DENSE) if cover.is_loose else self.cuts

    def relax(self, start: Ints | None) -> Solution:
        """The cheapest x for the cuts that are known. A `start` must be a solution."""
        before = self._parts.work
        x, bound, finished = self._parts.solve(
            self._active, start, self.runner, self.nodes, self.gap
        )
        self.is_hard, self.work = not finished, self.work + self._parts.work - before
        return Solution(x, bound)

    def joined(self, best: Ints, x: Ints) -> Ints:
        """A solution with the changes towards x that save something, mended."""
        return self.mended(_worthwhile(self.cover.cost, self.cuts, best, x))

    def cut_off(self, x: Ints) -> bool:
        """Give the solver the strongest of the cuts that x breaks, and say whether there are any.
        Many that are nearly alike would only slow it down.

        Loose covers that share no variable raise the bound most. So it buys all of some, and asks
        again.
        """
        cover, more, before = self.cover, x.copy(), -1
        with contextlib.suppress(OutOfTimeError):
            while before < more.sum():
                before, found = more.sum(), cover.broken_by(more)
                self.cuts += found
                for cut in sorted(found, key=lambda each: len(each.columns)) * cover.is_loose:
                    if cut.least > 0 and not more[cut.columns].any():
                        more[cut.columns] = cover.upper[cut.columns]
        broken = _broken(self.cuts, x)
        self.work += 2000 * len(self.cuts)
        if cover.is_loose:
            self._active += _leading(broken, cover.cost, 0)
        return bool(broken)

    def mended(self, x: Ints) -> Ints:
        """Solve again near what is broken, until nothing is. The cuts that are found are kept."""
        cover, runner, mends = self.cover, self.runner, 0
        while not runner.stopped:
            try:
                broken = cover.broken_by(x)
            except OutOfTimeError:
                break
            self.cuts += broken
            if not (broken := _broken(self.cuts, x)):
                break
            mends += 1
            is_dense = np.mean([len(cut.columns) for cut in broken]) > DENSE
            if cover.is_loose and (is_dense or mends > EXCHANGING_MENDS):
                break
            columns, free = as_matrix(self.cuts)[0], np.zeros(len(x), bool)
            free[as_matrix(broken)[0].item] = True
            exchanging = mends <= EXCHANGING_MENDS
            near = (columns.sums(free[columns.item]) > 0) & (columns.lengths() <= SHORT)
            wider = free.copy()
            wider[columns.item[near[columns.owners()]]] = True
            free = wider if exchanging and wider.sum() <= WIDER_MEND else free
            lower = np.where(free & exchanging, cover.lower, x)
            program = Parts(
                cover.cost * free,
                lower,
                np.where(free, cover.upper, x),
                x,
            )
            mended = program.solve(self.cuts, None, runner, MENDING_NODES, self.gap).x
            self.work += program.work
            if mended is None:
                break
            x = _worthwhile(cover.cost, self.cuts, x, mended)
        return x


def _leading(cuts: Sequence[Row], cost: Floats, free: int) -> list[Row]:
    """The covers whose items are fewest and dearest, as far as they differ. Those of up to `free`
    variables, and cuts that are no plain covers, are all kept."""
    found, seen, reach = [], np.zeros(len(cost), bool), 1 / cost.clip(1e-9)
    for cut in sorted(cuts, key=lambda each: reach[each.columns].sum()):
        is_plain = cut.least == 1 and len(cut.columns) > free
        if not is_plain or (not free and seen[cut.columns].mean() < ALIKE):
            found.append(cut)
            seen[cut.columns] |= is_plain
    return found


def _broken(cuts: Sequence[Row], x: Ints) -> list[Row]:
    columns, weights, least = as_matrix(cuts)
    return [
        cuts[i] for i in np.flatnonzero(columns.sums(weights * x[columns.item]) < least).tolist()
    ]


def _worthwhile(cost: Floats, cuts: Sequence[Row], old: Ints, new: Ints) -> Ints:
    """`old` with only those changes towards `new` that save something or mend a cut.

    A solver changes much for no gain, and any change may break a cut that is not known yet. Changes
    belong together if they meet in a cut that some mix of the two solutions would break.
    """
    columns, weights, least = as_matrix(cuts)
    before, after = weights * old[columns.item], weights * new[columns.item]
    ties = (columns.sums(np.minimum(before, after)) < least)[columns.owners()] & (before != after)
    group, group_of_cut = components(columns.where(ties), len(old))
    wanted = np.bincount(group, cost * (new - old), len(old) + len(cuts)) < -1e-9
    wanted[group_of_cut[columns.sums(before) < least]] = True
    return np.where(wanted[group], new, old)


def distinct(cuts: Iterable[Row]) -> list[Row]:
    return list({(r.columns.tobytes(), r.weights.tobytes(), r.least): r for r in cuts}.values())


def covering(cuts: Iterable[Row], pool: CutPool) -> list[Row]:
    """The cuts whose right-hand side is no larger than one of rank 1 has."""
    return distinct(cut for cut in cuts if cut.least <= pool.depth)


def item_cover(pool: CutPool, runner: Runner, thorough: bool = True) -> Cover:
    """The whole problem as a cover. Unless it is `thorough`, limits on precision are tried only
    where some choice has passed them before."""
    problem, count = pool.problem, len(pool.forced)
    lower, upper = (
        with_fees(problem, x).astype(np.int64) for x in (pool.forced, pool.certifier.everything)
    )
    paid_by = paid_through(problem)

    def with_those_on_fees(cuts: list[Row]) -> list[Row]:
        """A cover of items is one of their units too, which fractions of items cannot cheat."""
        simple = (
            cut for cut in cuts if len(problem.fee) and cut.least == 1 == cut.weights.min(initial=2)
        )
        units = (
            np.unique(np.where(lower[paid_by[c.columns]], c.columns, paid_by[c.columns]))
            for c in simple
        )
        return cuts + [
            Row(own, np.ones(len(own), np.int64), 1) for own in units if own[-1] >= count
        ]

    def broken_by(x: Ints) -> list[Row]:
        broken = pool.broken_by(x[:count] > 0, runner, thorough)
        return with_those_on_fees((pool.in_lots and covering(broken, pool)) or broken)

    cuts = fee_links(problem) + with_those_on_fees(pool.cuts)
    return Cover(cost_vector(problem), lower, upper, cuts, broken_by, bool(pool.limits))


class FeeCuts:
    """Cuts on the fees: a unit that is paid for may hold all of its meters, and no other can."""

    def __init__(self, pool: CutPool, free_items: bool = False) -> None:
        self.pool, problem = pool, pool.problem
        self.forced: Mask = with_fees(problem, pool.forced)
        self.forced[: len(problem.price)] |= free_items
        self._column_of = paid_through(problem)[problem.item_of]
        self._cuts: list[Row] = []
        self._read = 0

    def of(self, demands: Sequence[Demands]) -> list[Row]:
        protected = self.pool.problem.protected
        return [r for each in demands for r in each.cuts(self._column_of, protected, self.forced)]

    def of_pool(self) -> list[Row]:
        fresh, self._read = self.pool.demands[self._read :], len(self.pool.demands)
        self._cuts = covering(self._cuts + self.of(fresh), self.pool)
        return self._cuts


def fee_cover(pool: CutPool, runner: Runner) -> Cover:
    """The shared fees alone, as if all items were free. An RTU sees what a PMU there would."""
    problem, fee_cuts = pool.problem, FeeCuts(pool, free_items=True)

    def broken_by(x: Ints) -> list[Row]:
        demands = pool.demands_broken_by(items_paid_for(pool, x), runner)
        return broken_among(fee_cuts.of(demands), x, pool)

    cost = cost_vector(problem)
    cost[: len(problem.price)] = 0
    lower = fee_cuts.forced.astype(np.int64)
    return Cover(cost, lower, np.ones_like(lower), fee_cuts.of_pool(), broken_by)


def items_paid_for(pool: CutPool, x: Ints) -> Mask:
    return np.asarray(x[paid_through(pool.problem)] > 0) & pool.certifier.everything


def broken_among(cuts: Sequence[Row], x: Ints, pool: CutPool) -> list[Row]:
    """The cuts that `x` breaks: only those of rank 1, if there are any."""
    broken = [cut for cut in cuts if cut.weights @ x[cut.columns] < cut.least]
    return covering(broken, pool) or broken
