"""Integer programs that ask for a cover, solved by implicit hitting sets.

HiGHS solves the cuts that are known, which bounds the cost. What its solution then fails is mended
nearby, which gives a design, and the cuts that this finds go into the next round.
"""

import contextlib
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ckt_core import OutOfTimeError, Row, Runner
from placement.arrays import Floats, Ints
from placement.covering.highs import Solution
from placement.covering.matrix import as_matrix, broken_among, components
from placement.covering.parts import Parts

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

    Args:
        spend: is told of its work, in steps of about a nanosecond.

    Attributes:
        nodes, gap: where the solver may stop in each part of the program.
        is_hard: the last round did not reach the gap.
    """

    def __init__(
        self, cover: Cover, runner: Runner, nodes: int, gap: float, spend: Callable[[int], None]
    ) -> None:
        self.cover, self.runner, self.nodes, self.gap = cover, runner, nodes, gap
        self.cuts, self.is_hard, self._spend = list(cover.cuts), False, spend
        self._parts = Parts(cover.cost, cover.lower, cover.upper, spend)
        self._active = _leading(self.cuts, cover.cost, DENSE) if cover.is_loose else self.cuts

    def relax(self, start: Ints | None) -> Solution:
        """The cheapest x for the cuts that are known. A `start` must be a solution."""
        solution = self._parts.solve(self._active, start, self.runner, self.nodes, self.gap)
        self.is_hard = not self._parts.finished.all()
        return solution

    def joined(self, best: Ints | None, x: Ints) -> Ints:
        """The solution `best` with the changes towards x that save something, mended."""
        return self.mended(x if best is None else _worthwhile(self.cover.cost, self.cuts, best, x))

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
        broken = broken_among(self.cuts, x)
        self._spend(2000 * len(self.cuts))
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
            if not (broken := broken_among(self.cuts, x)):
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
            upper = np.where(free, cover.upper, x)
            program = Parts(cover.cost * free, lower, upper, self._spend, x)
            mended = program.solve(self.cuts, None, runner, MENDING_NODES, self.gap).x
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
