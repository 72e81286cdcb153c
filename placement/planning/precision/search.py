"""Local search within limits on precision, one patch of the grid at a time."""

import itertools
import math

import numpy as np

from ckt_core import Offer, OutOfTimeError
from placement.planning.bounds.greedy_cover import greedy_cover
from placement.planning.precision.patches import Patches
from placement.planning.strategies.task import Task

MOVES_PER_ITEM = 6  # in one visit to a patch
PLENTY, LEAST_PLENTY = 100, 0.25  # moves for each item in all; and the least share that counts
HEAT = 0.1  # of a usual price: a move that costs this much more is taken one time in e
# What work on the whole grid costs beyond a patch's own count, in nanoseconds a bus:
FACTOR_WORK, MEND_WORK = 15_000, 150_000


def search(task: Task, effort: float, moves: float) -> None:
    """Thin the best choice, then exchange meters until `effort` or `moves` are spent.

    `effort` is in steps of about a nanosecond, so that a run repeats exactly. With neither, it
    goes on until the time limit.
    """
    walk, time = _Walk(task, effort, moves), task.runner.remaining
    walk.seconds = time if math.isinf(effort) and math.isinf(moves) else math.inf
    for sweep in itertools.count():
        walk.sweep(exchange=sweep > 0)
        topped_up = walk.mend()
        if task.over or not walk.movable.any():
            return
        if walk.progress >= 1:
            break
    if topped_up:
        walk.sweep(exchange=False)
        walk.mend()


class _Walk:
    """A choice that drifts among designs, and may pass through dearer ones while it is hot."""

    def __init__(self, task: Task, effort: float, moves: float) -> None:
        self.task, self.problem, self.certifier = task, task.problem, task.pool.certifier
        self.choice, self.patches = task.best.copy(), Patches(self.certifier)
        self.movable = self.certifier.everything & ~task.pool.forced
        self.offer = Offer(
            self.movable, self.problem.price, self.problem.fee, self.problem.fee_items
        )
        self.effort, self.moves, self.seconds = effort, moves, math.inf
        self.work = self.moved = 0
        self.buses = self.problem.grid.bus_count * len(self.problem.halves)
        prices = self.problem.marginal_price(self.problem.fixed)[self.movable]
        self.heat = HEAT * float(prices[prices > 0].min(initial=math.inf)) if prices.any() else 0.0

    @property
    def progress(self) -> float:
        timed = 1 - self.task.runner.remaining / self.seconds if self.seconds < math.inf else 0
        return max(self.work / self.effort, (self.moved + 1) / (self.moves + 1), timed)

    @property
    def plenty(self) -> float:
        """1 if the whole search has moves enough. With few, visits are short and cool."""
        expected = self.moved / max(self.progress, 1e-9) / self.movable.sum()
        return float(min(max(expected / PLENTY, LEAST_PLENTY), 1))

    def sweep(self, exchange: bool) -> None:
        """Visit patches until every item has been in one."""
        waiting, runner = self.movable.copy(), self.task.runner
        while waiting.any() and not runner.stopped and not (exchange and self.progress >= 1):
            item = int(self.task.rng.choice(np.flatnonzero(waiting)))
            patch = self.patches.at(self.choice, item)
            waiting[patch.items] = waiting[item] = False
            wanted = math.ceil(MOVES_PER_ITEM * self.plenty * self.movable[patch.items].sum())
            moves = int(min(wanted * exchange, self.moves - self.moved))
            heat = self.heat * self.plenty * max(1 - self.progress, 0)
            seed = int(self.task.rng.integers(2**32))
            self.choice = patch.anneal(self.offer, self.choice, moves, heat, seed, runner)
            self.work += patch.work + FACTOR_WORK * self.buses
            self.moved += moves
            runner.report("Exchanging meters", int(100 * min(self.progress, 1)), 100)

    def mend(self) -> bool:
        """Patches miss what a change does far off, so the whole is certified and topped up.
        Returns whether that added any."""
        task, before = self.task, self.choice.copy()
        try:
            while not task.runner.stopped and (
                rows := task.pool.broken_by(self.choice, task.runner)
            ):
                spare = self.movable & ~self.choice
                picks = [pick.item for pick in greedy_cover(self.problem, rows, self.choice, spare)]
                if not picks:
                    self.choice = task.best.copy()
                self.choice[picks] = True
                self.work += MEND_WORK * self.buses
        except OutOfTimeError:
            pass
        task.submit(self.choice.copy())
        return bool((self.choice > before).any())
