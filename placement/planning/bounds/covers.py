"""Integer programs that ask for a cover: of buses by PMUs, or of cuts by the units with a fee.

Their rows are short and mostly known beforehand, so HiGHS solves them whole. What a solution then
fails is mended nearby, and the rows that this finds go into the next round.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ckt_core import OutOfTimeError, Row, Runner
from placement.model.problem import Floats, Ints, Mask
from placement.planning.bounds.costs import cost_vector, paid_through, with_fees
from placement.planning.bounds.demands import Demands, as_matrix
from placement.planning.bounds.highs import CLOSE, Highs
from placement.planning.bounds.inequalities import Inequalities

MENDING_NODES = 1
WIDER_MEND = 1500  # variables, up to which all may change that share a row with a broken one
SHORT = 40  # variables in a row
EXCHANGING_MENDS = 6  # after this many, mends only add, so that they are sure to end


class Cover(NamedTuple):
    """Minimise ``cost @ x`` over whole numbers with ``lower <= x <= upper``.

    Attributes:
        broken_by: rows that an x breaks, none if it will do. It may raise `OutOfTimeError`.
    """

    cost: Floats
    lower: Ints
    upper: Ints
    rows: list[Row]
    broken_by: Callable[[Ints], list[Row]]


class Round(NamedTuple):
    x: Ints  # it will do, unless time ran out
    bound: float  # on ``cost @ x``, as the solver gives it


def solve_cover(
    cover: Cover, runner: Runner, nodes: int, gap: float, label: str
) -> Iterator[Round]:
    """Rounds of ever better solutions and bounds, for as long as a round finds new rows. A program
    too hard for its `nodes` is not solved again for the last two percent."""
    rows, best, bound = list(cover.rows), None, float(cover.cost @ cover.lower)
    while not runner.stopped:
        runner.report(label, 0, 0)
        program, known = Highs(cover.cost, cover.lower, cover.upper), len(rows)
        program.add(rows)
        x, proved = program.solve(runner, nodes, gap, best)
        if x is None:
            return
        hard = proved < (1 - gap) * (cover.cost @ x) - 1
        x = x if best is None else _worthwhile(cover.cost, rows, best, x)
        x, bound = _mended(cover, rows, x, gap, runner), max(bound, proved)
        if best is None or (cover.cost @ x < cover.cost @ best and not runner.stopped):
            best = x
        yield Round(best, bound)
        if len(rows) == known or (hard and bound >= (1 - 2 * CLOSE) * (cover.cost @ best)):
            return


def _mended(cover: Cover, rows: list[Row], x: Ints, gap: float, runner: Runner) -> Ints:
    """Solve again near what is broken, until nothing is. The rows that are found join `rows`."""
    mends = 0
    while not runner.stopped:
        try:
            broken = cover.broken_by(x)
        except OutOfTimeError:
            break
        if not broken:
            break
        rows += broken
        mends += 1
        columns, free = as_matrix(rows)[0], np.zeros(len(x), bool)
        free[as_matrix(broken)[0].item] = True
        exchanging = mends <= EXCHANGING_MENDS
        near = (columns.sums(free[columns.item]) > 0) & (columns.lengths() <= SHORT)
        wider = free.copy()
        wider[columns.item[near[columns.owners()]]] = True
        free = wider if exchanging and wider.sum() <= WIDER_MEND else free
        lower = np.where(free & exchanging, cover.lower, x)
        program = Highs(cover.cost * free, lower, np.where(free, cover.upper, x))
        program.add([rows[i] for i in np.flatnonzero(columns.sums(free[columns.item])).tolist()])
        if (mended := program.solve(runner, MENDING_NODES, gap).x) is None:
            break
        x = _worthwhile(cover.cost, rows, x, mended)
    return x


def _worthwhile(cost: Floats, rows: Sequence[Row], old: Ints, new: Ints) -> Ints:
    """`old` with only those changes towards `new` that save something or mend a row.

    A solver changes much for no gain, and any change may break a row that is not known yet. Changes
    belong together if they meet in a row that some mix of the two solutions would break.
    """
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    columns, weights, least = as_matrix(rows)
    before, after, row = weights * old[columns.item], weights * new[columns.item], columns.owners()
    ties = (columns.sums(np.minimum(before, after)) < least)[row] & (before != after)
    ends, size = (columns.item[ties], len(old) + row[ties]), len(old) + len(rows)
    group = connected_components(coo_array((ties[ties], ends), (size, size)), directed=False)[1]
    wanted = np.bincount(group[: len(old)], cost * (new - old), len(group)) < -1e-9
    wanted[group[len(old) :][columns.sums(before) < least]] = True
    return np.where(wanted[group[: len(old)]], new, old)


def distinct(rows: Iterable[Row]) -> list[Row]:
    return list({(r.columns.tobytes(), r.weights.tobytes(), r.least): r for r in rows}.values())


def covering(rows: Iterable[Row], pool: Inequalities) -> list[Row]:
    """The rows that ask for no more than a cut of rank 1 does."""
    return distinct(row for row in rows if row.least <= pool.depth)


def item_cover(pool: Inequalities, runner: Runner) -> Cover:
    """The problem itself, where it has no shared fees."""

    def broken_by(x: Ints) -> list[Row]:
        broken = pool.broken_by(x > 0, runner)
        return covering(broken, pool) or broken

    lower, upper = pool.forced.astype(np.int64), pool.certifier.everything.astype(np.int64)
    return Cover(cost_vector(pool.problem), lower, upper, pool.rows, broken_by)


class FeeRows:
    """Rows on the fees: a unit that is paid for may hold all of its meters, and no other can."""

    def __init__(self, pool: Inequalities, free_items: bool = False) -> None:
        self.pool, problem = pool, pool.problem
        self.forced: Mask = with_fees(problem, pool.forced)
        self.forced[: len(problem.price)] |= free_items
        self._column_of = paid_through(problem)[problem.item_of]
        self._rows: list[Row] = []
        self._read = 0

    def of(self, demands: Sequence[Demands]) -> list[Row]:
        protected = self.pool.problem.protected
        return [r for each in demands for r in each.rows(self._column_of, protected, self.forced)]

    def of_pool(self) -> list[Row]:
        fresh, self._read = self.pool.demands[self._read :], len(self.pool.demands)
        self._rows = covering(self._rows + self.of(fresh), self.pool)
        return self._rows


def fee_cover(pool: Inequalities, runner: Runner) -> Cover:
    """The shared fees alone, as if all items were free. An RTU sees what a PMU there would."""
    problem, fee_rows = pool.problem, FeeRows(pool, free_items=True)

    def broken_by(x: Ints) -> list[Row]:
        demands = pool.demands_broken_by(items_paid_for(pool, x), runner)
        return broken_among(fee_rows.of(demands), x, pool)

    cost = cost_vector(problem)
    cost[: len(problem.price)] = 0
    lower = fee_rows.forced.astype(np.int64)
    return Cover(cost, lower, np.ones_like(lower), fee_rows.of_pool(), broken_by)


def items_paid_for(pool: Inequalities, x: Ints) -> Mask:
    return np.asarray(x[paid_through(pool.problem)] > 0) & pool.certifier.everything


def broken_among(rows: Sequence[Row], x: Ints, pool: Inequalities) -> list[Row]:
    """Those that `x` breaks, of rank 1 if there are any."""
    broken = [row for row in rows if row.weights @ x[row.columns] < row.least]
    return covering(broken, pool) or broken
