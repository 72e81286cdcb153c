"""Lower bounds on cost, and the binary program that they relax."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ckt_core import Row, Runner
from placement.model.problem import Floats, Problem
from placement.planning.bounds.greedy_cover import as_matrix
from placement.planning.bounds.inequalities import Inequalities

STALLED_ROUNDS = 4
ROUNDINGS = 4  # of a fractional choice, each searched for weak partitions
ENTRIES_PER_ITEM = 60  # the program stops growing here, since dense rows make it slow


def cost_vector(problem: Problem) -> Floats:
    """The variables are the items, and then one for each unit whose fee several items share."""
    return np.concatenate((problem.price, problem.fee))


def fee_rows(problem: Problem) -> list[Row]:
    fees = (problem.fee_items.owners() + len(problem.price)).tolist()
    pairs = zip(fees, problem.fee_items.item.tolist(), strict=True)
    return [Row(np.array(pair), np.array([1, -1]), 0) for pair in pairs]


def round_up(problem: Problem, bound: float) -> float:
    """The least cost that a choice can have at or above `bound`, allowing for rounding errors."""
    step = problem.cost_step
    return round(math.ceil((bound - 1e-9 * abs(bound)) / step - 1e-6) * step, 9)


def tightener(pool: Inequalities, runner: Runner, seed: int) -> Callable[[Floats], list[Row]]:
    """Finds rows that a fractional choice breaks, among the weak partitions of its roundings."""
    rng, count = np.random.default_rng(seed), len(pool.forced)

    def tighten(x: Floats) -> list[Row]:
        x = x[:count]
        cutoffs = (1e-4, 0.5 - 1e-4, rng.uniform(1e-4, 1 - 1e-4, count), 1 - 1e-4)
        choices = {(x > cutoff).tobytes(): x > cutoff for cutoff in cutoffs}.values()
        return [row for choice in choices for row in pool.structurally_broken_by(x, choice, runner)]

    return tighten


class Relaxation:
    """The linear program over the pool's rows."""

    def __init__(self, pool: Inequalities) -> None:
        from pyscipopt import LP

        self.pool, self.cost = pool, cost_vector(pool.problem)
        self.lower: Floats = np.append(pool.forced, np.zeros(len(pool.problem.fee)))
        self.x = self.lower.copy()
        self.bound = pool.problem.cost(pool.forced)
        self.rows: list[Row] = []
        self._lp, self._entries = LP(), 0
        self._lp.addCols(
            [[]] * len(self.cost), self.cost.tolist(), self.lower.tolist(), [1.0] * len(self.cost)
        )
        self._add(fee_rows(pool.problem))

    def improve(self, goal: float, rounds: int, runner: Runner, seed: int) -> float:
        """Cut and solve again until the bound reaches `goal` or stalls, at most `rounds` times."""
        tighten, history = tightener(self.pool, runner, seed), [-math.inf] * STALLED_ROUNDS
        while True:
            value = self._satisfy(self.pool.rows, goal, runner)
            gain, rounds = value - history[-STALLED_ROUNDS], rounds - 1
            history.append(value)
            stalled = gain < 0.02 * (goal - value) or self._full
            if rounds < 0 or self.bound >= goal or stalled or runner.stopped or not tighten(self.x):
                return self.bound
            runner.report("Raising the lower bound", 0, 0)

    @property
    def _full(self) -> bool:
        return self._entries > ENTRIES_PER_ITEM * max(len(self.cost), 2000)

    def _satisfy(self, rows: Sequence[Row], goal: float, runner: Runner) -> float:
        """Most rows never bind, so they enter only once the solution breaks them."""
        columns, weights, least = as_matrix(rows)
        value = self.bound
        while self.bound < goal and not ((self.rows and runner.stopped) or self._full):
            short = least - np.bincount(columns.owners(), weights * self.x[columns.item], len(rows))
            broken = np.flatnonzero(short > 1e-5)
            if not len(broken):
                break
            worst = np.argsort(-short[broken] / columns.lengths()[broken], kind="stable")
            self._add([rows[i] for i in broken[worst[: len(self.cost)]].tolist()])
            before, value = self.x, self._solve()
            if np.array_equal(before, self.x):
                break
        return value

    def _add(self, rows: list[Row]) -> None:
        entries = [list(zip(r.columns.tolist(), r.weights.tolist(), strict=True)) for r in rows]
        if rows:
            self._lp.addRows(entries, [r.least for r in rows], [self._lp.infinity()] * len(rows))
            self.rows += rows
            self._entries += sum(map(len, entries))

    def _solve(self) -> float:
        """Any prices of the rows that are not negative give a bound, however inexact the solver."""
        self._lp.solve()
        self.x, prices = np.array(self._lp.getPrimal()), np.array(self._lp.getDual()).clip(0)
        columns, weights, least = as_matrix(self.rows)
        paid = np.bincount(columns.item, weights * prices[columns.owners()], len(self.cost))
        reduced = self.cost - paid
        value = float(prices @ least + np.where(reduced < 0, reduced, reduced * self.lower).sum())
        self.bound = max(self.bound, round_up(self.pool.problem, value))
        return value
