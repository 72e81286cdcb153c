"""An integer program that falls into parts which share no variable, each solved by itself."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ckt_core import Lists, Row, Runner
from placement.model.problem import Floats, Ints
from placement.planning.bounds.demands import as_matrix, components
from placement.planning.bounds.highs import Highs, Solution


class Solved(NamedTuple):
    x: Ints | None
    bound: float  # as the solver gives it
    finished: bool  # whether every part reached its gap


class Parts:
    """Minimise ``cost @ x`` over whole numbers with ``lower <= x <= upper``, again and again as
    cuts are added. A part is solved again only if its solution no longer does, so the work follows
    the places that are still open.

    Args:
        x: its parts are left as they are until a cut is broken there. By default it is `lower`.

    Attributes:
        work: so far, in steps of about a nanosecond.
    """

    def __init__(self, cost: Floats, lower: Ints, upper: Ints, x: Ints | None = None) -> None:
        self.cost, self.lower, self.upper, self.work = cost, lower, upper, 0
        self._x = (lower if x is None else x).copy()
        self._bound = cost * lower  # by variable; only the sum over a part means anything
        self._finished = np.ones(len(cost), bool)

    def solve(
        self, cuts: Sequence[Row], start: Ints | None, runner: Runner, nodes: int, gap: float
    ) -> Solved:
        """`cuts` must hold all those of earlier calls, and a `start` must satisfy them."""
        columns, weights, least = as_matrix(cuts)
        column, is_free = columns.item, (self.lower < self.upper)[columns.item]
        fewest = np.where(weights > 0, self.lower[column], self.upper[column])
        binding = columns.sums(weights * fewest) < least
        need = least - columns.sums(weights * self.lower[column] * ~is_free)
        kept = is_free & binding[columns.owners()]
        columns, weights = columns.where(kept), weights[kept]
        part, part_of_cut = components(columns, len(self.cost))
        variables = Lists.grouped(part, np.arange(len(part)), len(part) + len(cuts))
        own_cuts = Lists.grouped(part_of_cut[binding], np.flatnonzero(binding), variables.size)

        is_open = np.bincount(part, ~self._finished, variables.size) > 0
        is_open[part_of_cut[binding & (columns.sums(weights * self._x[columns.item]) < need)]] = (
            True
        )
        if start is not None:
            cost, bound = (
                np.bincount(part, x, variables.size) for x in (self.cost * start, self._bound)
            )
            settled = (is_open & ((1 - gap) * cost <= bound + 1e-6))[part]
            self._x[settled], self._finished[settled], is_open[part[settled]] = (
                start[settled],
                True,
                False,
            )
        self.work += 300 * len(cuts) + 100 * len(column)

        def solve_part(i: int) -> tuple[Solution, int]:
            own = variables.at(i)
            program = Highs(self.cost[own], self.lower[own], self.upper[own])
            spans = (slice(*columns.start[cut : cut + 2]) for cut in own_cuts.at(i).tolist())
            rows = zip(spans, need[own_cuts.at(i)].tolist(), strict=True)
            program.add(
                [Row(np.searchsorted(own, columns.item[s]), weights[s], n) for s, n in rows]
            )
            return program.solve(
                runner, nodes, gap, None if start is None else start[own]
            ), program.work

        waiting = sorted(np.flatnonzero(is_open).tolist(), key=lambda i: -len(own_cuts.at(i)))
        whole = True
        for i, ((x, proved), work) in zip(
            waiting, runner.quiet().map("", solve_part, waiting), strict=True
        ):
            own, self.work = variables.at(i), self.work + work
            x = start[own] if x is None and start is not None else x
            self._bound[own[0]] += max(proved - self._bound[own].sum(), 0)
            if x is not None:
                self._x[own] = x
            whole &= x is not None
            self._finished[own] = (
                x is not None and (1 - gap) * (self.cost[own] @ x) <= proved + 1e-6
            )
        return Solved(
            self._x.copy() if whole else None, float(self._bound.sum()), bool(self._finished.all())
        )
