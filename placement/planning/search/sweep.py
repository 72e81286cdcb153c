"""The move of a search for the least cost within limits on precision."""

import contextlib
import math
from functools import partial

import numpy as np

from ckt_core import Covariance, Offer, OutOfTimeError
from placement.model.problem import Mask
from placement.planning.search.annealing import Move
from placement.planning.search.blocks import Blocks, Reach
from placement.planning.search.effort import Effort
from placement.planning.search.task import Task

MOVES_PER_ITEM = 6  # in one visit to a block
PLENTY, LEAST_PLENTY = 100, 0.25  # moves for each item in all; and the least share that counts
MOST_AT_ONCE = 8  # blocks, however many threads there are
BLOCK_WORK = 3e6  # of setting one up, for each linear model


class Sweep(Move):
    """Anneal in local blocks until every item has been in one. Blocks that lie apart are done side
    by side. A block does not see far, so the whole is then certified and topped up."""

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
            covariances, plenty = self.blocks.covariances(self.choice), self._plenty
            temperature = min(temperature, hottest * (1 - effort.progress))
            visits = []
            for item, reach, inside in self._apart(waiting):
                wanted = math.ceil(MOVES_PER_ITEM * plenty * inside.sum()) * exchange
                moves = int(min(wanted, effort.moves - effort.moved))
                visits.append((reach, moves, int(task.rng.integers(2**32))))
                effort.moved, waiting[item] = effort.moved + moves, False
            visit = partial(self._visit, covariances, temperature * plenty)
            for items, chosen, work in task.runner.quiet().map("", visit, visits):
                self.choice[items], waiting[items] = chosen, False
                task.spend(work + BLOCK_WORK * len(covariances))
            task.spend(sum(each.quantities.work for each in covariances))
            task.runner.report(self.label, int(100 * effort.progress), 100)
            if not task.problem.is_observable(self.choice):
                for own in task.pool.subproblems:
                    self.choice = own.filled_up(self.choice)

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
        """1 if the whole search has moves enough. With few, visits are short and cool."""
        expected = self.effort.moved / max(self.effort.progress, 1e-9) / self._movable.sum()
        return float(min(max(expected / PLENTY, LEAST_PLENTY), 1))

    def _apart(self, waiting: Mask) -> list[tuple[int, Reach, Mask]]:
        """Blocks around items that wait, none of which holds an item that another may change."""
        found, free = list[tuple[int, Reach, Mask]](), waiting.copy()
        held, changing = np.zeros((2, len(free)), bool)
        for _ in range(3 * MOST_AT_ONCE):
            if not free.any() or len(found) == MOST_AT_ONCE:
                break
            item = int(self.task.rng.choice(np.flatnonzero(free)))
            reach, free[item] = self.blocks.reach(item), False
            near, inside = (self.blocks.touched(reach, central) for central in (False, True))
            if not ((near & changing) | (inside & held)).any():
                found.append((item, reach, inside))
                held, changing, free = held | near, changing | inside, free & ~near
        return found

    def _visit(
        self, covariances: list[Covariance], temperature: float, visit: tuple[Reach, int, int]
    ) -> tuple[Mask, Mask, int]:
        reach, moves, seed = visit
        block, runner = self.blocks.block(covariances, reach), self.effort.runner.quiet()
        best = block.anneal(self._offer, self.choice, moves, temperature, seed, runner)
        inside = np.isin(np.arange(len(best)), block.items)
        return inside, best[inside], block.work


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
