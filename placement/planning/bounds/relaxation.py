"""Lower bounds on cost, from the linear program over the pool's cuts."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ckt_core import Row, Runner
from placement.arrays import Floats
from placement.covering.highs import Highs
from placement.covering.matrix import as_matrix
from placement.planning.bounds.costs import cost_unit, cost_vector, fee_links, round_up, with_fees
from placement.planning.bounds.covers import FeeCuts
from placement.planning.bounds.pool import CutPool

STALLED_ROUNDS = 4
ROUNDINGS = 4  # of a fractional choice, each searched for weak partitions
ENTRIES_PER_ITEM = 60  # the program stops growing here, since dense cuts make it slow
ENOUGH_CUTS = 10  # from one rounding, to spare the others
ITERATIONS = 60_000  # of the simplex method, over all the rounds


def tightener(pool: CutPool, runner: Runner, seed: int) -> Callable[[Floats], list[Row]]:
    """Finds cuts that a fractional choice breaks, from what its roundings fail."""
    rng, count = np.random.default_rng(seed), len(pool.forced)

    def tighten(x: Floats) -> list[Row]:
        x = x[:count]
        cuts = pool.broken_near(x, x > 1e-4, runner)
        for cutoff in (0.5 - 1e-4, rng.uniform(1e-4, 1 - 1e-4, count), 1 - 1e-4):
            differs = ((x > cutoff) != (x > 1e-4)).any()
            if differs and len(cuts) < ENOUGH_CUTS and not runner.stopped:
                cuts += pool.broken_near(x, x > cutoff, runner)
        return cuts

    return tighten


class Relaxation:
    """The linear program. Most cuts never bind, so they enter only once the solution breaks them.

    Args:
        fees: whether shared fees count. Without them, it bounds the sum of the items' prices.
    """

    def __init__(self, pool: CutPool, fees: bool = True) -> None:
        problem = pool.problem
        width = len(problem.price) + fees * len(problem.fee)
        lower, upper = (with_fees(problem, x) for x in (pool.forced, pool.certifier.everything))
        self._lp = Highs(cost_vector(problem)[:width], lower[:width], upper[:width])
        self.pool, self.x, self.bound = pool, self._lp.lower, 0.0
        self._links = fee_links(problem) if fees else []
        self._fee_cuts = FeeCuts(pool) if self._links else None

    def improve(self, goal: float, rounds: int, runner: Runner, seed: int) -> float:
        """Cut and solve again until the bound reaches `goal` or stalls, at most `rounds` times."""
        tighten, history = tightener(self.pool, runner, seed), [-math.inf] * STALLED_ROUNDS
        while not runner.stopped:
            runner.report("Raising the lower bound", 0, 0)
            on_fees = self._fee_cuts.of_pool() if self._fee_cuts else []
            value = self._satisfy(self.pool.cuts + self._links + on_fees, goal, runner)
            gain, rounds = value - history[-STALLED_ROUNDS], rounds - 1
            history.append(value)
            stalled = gain < 0.02 * (goal - value) or self._spent
            if rounds < 0 or self.bound >= goal or stalled or runner.stopped or not tighten(self.x):
                break
        return self.bound

    @property
    def _spent(self) -> bool:
        full = self._lp.entries > ENTRIES_PER_ITEM * max(len(self.x), 2000)
        return full or self._lp.iterations >= ITERATIONS

    def _satisfy(self, cuts: Sequence[Row], goal: float, runner: Runner) -> float:
        columns, weights, least = as_matrix(cuts)
        problem, owners, value = self.pool.problem, columns.owners(), self.bound
        while self.bound < goal and not (runner.stopped or self._spent):
            short = least - np.bincount(owners, weights * self.x[columns.item], len(cuts))
            broken = np.flatnonzero(short > 1e-5)
            if not len(broken):
                break
            worst = np.argsort(-short[broken] / columns.lengths()[broken], kind="stable")
            self._lp.add([cuts[i] for i in broken[worst[: len(self.x)]].tolist()])
            before = self.x
            self.x, value = self._lp.relax(ITERATIONS - self._lp.iterations, runner)
            value *= cost_unit(problem)
            self.bound = max(self.bound, round_up(problem, value))
            if np.array_equal(before, self.x):
                break
        return value
