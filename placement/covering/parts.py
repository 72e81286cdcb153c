"""An integer program that falls into parts which share no variable, each solved by itself."""

from collections.abc import Callable, Sequence

import numpy as np

from ckt_core import Lists, Row, Runner, hitting_set
from placement.arrays import Floats, Ints
from placement.covering.highs import Highs, Solution
from placement.covering.matrix import Matrix, as_matrix, components


class Parts:
    """Minimise ``cost @ x`` over whole numbers with ``lower <= x <= upper``, again and again as
    cuts are added. A part is solved again only if its solution no longer does, so the work follows
    the places that are still open.

    Args:
        spend: is told of the work, in steps of about a nanosecond.
        x: its parts are left as they are until a cut is broken there. By default it is `lower`.

    Attributes:
        finished: by variable, whether its part has reached the gap.
    """

    def __init__(
        self,
        cost: Floats,
        lower: Ints,
        upper: Ints,
        spend: Callable[[int], None],
        x: Ints | None = None,
    ) -> None:
        self.cost, self.lower, self.upper, self._spend = cost, lower, upper, spend
        self._x = (lower if x is None else x).copy()
        self._bound = cost * lower  # by variable; only the sum over a part means anything
        self.finished = np.ones(len(cost), bool)

    def solve(
        self, cuts: Sequence[Row], start: Ints | None, runner: Runner, nodes: int, gap: float
    ) -> Solution:
        """`cuts` must hold all those of earlier calls, and a `start` must satisfy them."""
        columns, weights, least = as_matrix(cuts)
        column, is_free = columns.item, (self.lower < self.upper)[columns.item]
        fewest = np.where(weights > 0, self.lower[column], self.upper[column])
        binding = columns.sums(weights * fewest) < least
        need = least - columns.sums(weights * self.lower[column] * ~is_free)
        kept = is_free & binding[columns.owners()]
        columns, weights = columns.where(kept), weights[kept]
        part, part_of_cut = components(columns, len(self.cost))
        variables = Lists.grouped(part, np.arange(len(part)), size := len(part) + len(cuts))
        own_cuts = Lists.grouped(part_of_cut[binding], np.flatnonzero(binding), size)

        is_open = np.bincount(part, ~self.finished, size) > 0
        is_broken = binding & (columns.sums(weights * self._x[columns.item]) < need)
        is_open[part_of_cut[is_broken]] = True
        if start is not None:
            cost, bound = (np.bincount(part, x, size) for x in (self.cost * start, self._bound))
            settled = (is_open & ((1 - gap) * cost <= bound + 1e-6))[part]
            self._x[settled], self.finished[settled] = start[settled], True
            is_open[part[settled]] = False
        self._spend(300 * len(cuts) + 100 * len(column))

        def solve_part(i: int) -> tuple[Solution, int]:
            own, rows = variables.at(i), own_cuts.at(i)
            entries = columns._replace(item=np.arange(len(weights))).take(rows)
            local = Lists(entries.start, np.searchsorted(own, columns.item[entries.item]))
            matrix = local, weights[entries.item], need[rows]
            known = None if start is None else start[own]
            return self._solve_part(own, matrix, known, runner, nodes, gap)

        waiting = sorted(np.flatnonzero(is_open).tolist(), key=lambda i: -len(own_cuts.at(i)))
        solved, whole = runner.quiet().map("", solve_part, waiting), True
        for own, ((x, proved), work) in zip(map(variables.at, waiting), solved, strict=True):
            self._spend(work)
            self._bound[own[0]] += max(proved - self._bound[own].sum(), 0)
            if (x := start[own] if x is None and start is not None else x) is None:
                whole = self.finished[own] = False
            else:
                self._x[own] = x
                self.finished[own] = (1 - gap) * (self.cost[own] @ x) <= proved + 1e-6
        return Solution(self._x.copy() if whole else None, float(self._bound.sum()))

    def _solve_part(
        self, own: Ints, matrix: Matrix, start: Ints | None, runner: Runner, nodes: int, gap: float
    ) -> tuple[Solution, int]:
        """Most new cuts can be met at the cost that is proved already, which needs no solver."""
        cost, x, work = self.cost[own], self._x[own], 0
        is_binary = not self.lower[own].any() and (self.upper[own] == 1).all()
        if is_binary and self.finished[own].all() and cost @ x > 0:
            found, work = hitting_set(*matrix, cost, x > 0, float(cost @ x))
            if found is not None:
                return Solution(found.astype(np.int64), float(self._bound[own].sum())), work
            found, more = hitting_set(*matrix, cost, x > 0, float(cost @ x + cost[cost > 0].min()))
            work += more
            if found is not None and (start is None or cost @ found < cost @ start):
                start = found.astype(np.int64)
        program = Highs(cost, self.lower[own], self.upper[own])
        program.add_matrix(*matrix)
        return program.solve(runner, nodes, gap, start), work + program.work
