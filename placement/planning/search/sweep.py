"""The move of a search for the least cost within limits on precision."""

import contextlib
import math
from functools import partial

import numpy as np

from ckt_core import Covariance, Offer, OutOfTimeError
from placement.arrays import Mask
from placement.planning.search.annealing import Move
from placement.planning.search.blocks import Blocks, Reach
from placement.planning.search.effort import Effort
from placement.planning.search.task import Task

MOVES_PER_ITEM = 6  # in one visit to a block
PLENTY = 100  # moves for each item in all
LEAST_PLENTY = 0.25, 0.6  # the least share of that which counts: for one block, and for several
MOST_AT_ONCE = 16  # blocks, however many threads there are
BLOCK_WORK = 3e6  # of setting one up, for each linear model

_Visit = tuple[Reach, Mask, int, int]  # a block, the items that it may change, moves and seed


class Sweep(Move):
    """Anneal in local blocks until every item has been in one. Several are done side by side. A
    block does not see far, so the whole is then certified and topped up."""

    anneals = True

    def __init__(self, task: Task, effort: Effort) -> None:
        super().__init__(task, effort)
        problem, self._movable = task.problem, task.pool.movable
        self.choice, self.blocks = task.best.copy(), Blocks(task.pool)
        self._offer = Offer(self._movable, problem.price, problem.fee, problem.fee_items)

    def restore(self, choice: Mask) -> None:
        self.choice = choice.copy()

    def propose(self, temperature: float) -> Mask:
        self.visit_all(temperature, exchange=True)
        if self.top_up() and self.effort.spent:
            self.visit_all(0, exchange=False)
            self.top_up()
        return self.choice.copy()

    def visit_all(self, temperature: float, exchange: bool, only: Mask | None = None) -> None:
        """Without `exchange`, it only drops what can go."""
        task, effort, waiting = self.task, self.effort, self._movable & self.blocks.has_readings
        waiting &= (exchange | self.choice) & (True if only is None else only)
        hottest = task.objective.temperature
        while waiting.any() and not effort.runner.stopped and not (exchange and effort.spent):
            covariances, batch = self.blocks.covariances(self.choice), self._batch(waiting)
            plenty = max(self._plenty, LEAST_PLENTY[len(batch) > 1])
            temperature = min(temperature, hottest * (1 - effort.progress))
            visits = []
            for reach, own in batch:
                wanted = math.ceil(MOVES_PER_ITEM * plenty * own.sum()) * exchange
                moves = int(min(wanted, effort.moves - effort.moved))
                visits.append((reach, own, moves, int(task.rng.integers(2**32))))
                effort.moved += moves
            visit = partial(self._visit, covariances, temperature)
            for items, chosen, work in task.runner.quiet().map("", visit, visits):
                self.choice[items] = chosen
                task.spend(work + BLOCK_WORK * len(covariances))
            task.spend(sum(each.quantities.work for each in covariances))
            task.runner.report(self.label, int(100 * effort.progress), 100)
            if not task.problem.is_observable(self.choice):
                for cuts in task.pool.subproblems:
                    self.choice = cuts.filled_up(self.choice)

    def top_up(self) -> bool:
        """Add what the whole grid needs. Returns whether that was anything."""
        task, self.choice = self.task, self.task.problem.tidied(self.choice)
        before = self.choice.copy()
        with contextlib.suppress(OutOfTimeError):
            while added := task.pool.additions(self.choice, task.runner):
                self.choice[added] = True
        return bool((self.choice > before).any())

    @property
    def _plenty(self) -> float:
        """1 if the whole search has moves enough. With few, visits are short. Among several
        blocks they stay longer, since each sweep then ends in a repair."""
        expected = self.effort.moved / max(self.effort.progress, 1e-9) / self._movable.sum()
        return float(min(expected / PLENTY, 1))

    def _batch(self, waiting: Mask) -> list[tuple[Reach, Mask]]:
        """Blocks around items that wait, each outside the others, and the items that each may
        change. Those wait no longer. The largest come first."""
        batch, centres, free = list[tuple[Reach, Mask]](), waiting.copy(), self._movable.copy()
        while centres.any() and len(batch) < MOST_AT_ONCE:
            item = int(self.task.rng.choice(np.flatnonzero(centres)))
            near, inside = self.blocks.touched(reach := self.blocks.reach(item))
            batch.append((reach, inside & free))
            waiting[inside & free] = free[inside] = centres[near] = False
            waiting[item] = centres[item] = False
        return sorted(batch, key=lambda each: -each[1].sum())

    def _visit(
        self, covariances: list[Covariance], temperature: float, visit: _Visit
    ) -> tuple[Mask, Mask, int]:
        reach, own, moves, seed = visit
        block, runner = self.blocks.block(covariances, reach), self.effort.runner.quiet()
        offer = self._offer._replace(free=own)
        best = block.anneal(offer, self.choice, moves, temperature, seed, runner)
        return own, best[own], block.work


def thin_in_blocks(task: Task, only: Mask | None = None) -> None:
    """Drop from the best choice all that can go, or all near `only` some items."""
    if not task.over and task.pool.movable.any():
        sweep = Sweep(task, task.effort())
        sweep.choice &= task.pool.forced | sweep.blocks.has_readings | task.problem.is_twin
        for _ in range(2):
            sweep.visit_all(0, exchange=False, only=only)
            topped_up = sweep.top_up()
            task.submit(sweep.choice.copy())
            if not topped_up:
                break
