"""Timings and error statistics. Everything runs on one core."""

from collections.abc import Callable, Sequence
from statistics import median
from time import perf_counter
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ckt_core import Indices, Metering, Runner, indices
from ckt_core.arrays import Floats, Ints, Mask
from ckt_core.methods.bigm import solve_big_m
from ckt_core.methods.choice import Method

R = TypeVar("R")

BIG_M = 100.0
MILP_SECONDS = 10.0  # for all the meters of one set


class Excess(NamedTuple):
    """How far some sizes lie above the indices. Both means are over the overestimated meters."""

    percent: float
    mean: float
    relative: float  # in % of the index

    @classmethod
    def of(cls, sizes: ArrayLike, index: Ints) -> "Excess":
        excess = np.asarray(sizes) - index
        over = excess > 0
        if not over.any():
            return cls(0, 0, 0)
        relative = excess[over] / index[over]
        return cls(100 * over.mean(), excess[over].mean(), 100 * relative.mean())


class BigM(NamedTuple):
    """The plain big-M model on some meters. A solve that is stopped counts the time it had."""

    meters: Ints
    size: Ints  # as the model gave it, unverified; 0 if it found no solution
    seconds: Floats
    stopped: Mask

    @classmethod
    def sample(cls, metering: Metering, count: int, limit: float, seed: int = 0) -> "BigM":
        """Solve for `count` meters drawn at random, for at most `limit` seconds each."""
        meters = np.sort(np.random.default_rng(seed).permutation(metering.size)[:count])

        def solve(meter: int) -> tuple[int, float, bool]:
            start, runner = perf_counter(), Runner(jobs=1).limited(limit)
            lost = solve_big_m((metering, BIG_M), meter, runner)
            return len(lost), perf_counter() - start, runner.stopped

        return cls(meters, *map(np.array, zip(*map(solve, meters.tolist()), strict=True)))

    def wrong(self, index: Ints) -> int:
        """How many of the solves that finished missed the index."""
        return int(((self.size != index[self.meters]) & ~self.stopped).sum())


def timed(work: Callable[[], R], repeats: int = 1) -> tuple[R, float]:
    """The result, and the median of the seconds it took."""
    seconds = []
    for _ in range(repeats):
        start = perf_counter()
        result = work()
        seconds.append(perf_counter() - start)
    return result, median(seconds)


def solve(
    metering: Metering, method: Method, meters: Sequence[int] | None = None, repeats: int = 1
) -> tuple[Indices, float]:
    """Time a method on a new copy of the set, so that it inherits no factorisation."""

    def work() -> Indices:
        runner = Runner(jobs=1).limited(MILP_SECONDS)
        return indices(metering.take(np.arange(metering.size)), method, meters, runner=runner)

    return timed(work, repeats)


def exact_indices(metering: Metering) -> Ints:
    """The reference for accuracy: every index, proved on the actual reactances."""
    result, _ = solve(metering, "milp")
    if set(result.proved) != {"actual"}:
        raise RuntimeError(f"milp did not prove every meter in {MILP_SECONDS:g} s")
    return result.index


def scip_problems(metering: Metering) -> int:
    """How many problems `milp` hands to SCIP because its theorems and its search leave them."""
    totals: dict[str, int] = {}
    runner = Runner(jobs=1, progress=lambda label, _, total: totals.update({label: total}))
    indices(metering, "milp", runner=runner.limited(MILP_SECONDS))
    return totals.get("Solving MILPs", 0)
