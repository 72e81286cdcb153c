"""The moves that change a few items at a time, behind the guards of a draft."""

from abc import abstractmethod

import numpy as np

from ckt_core import Lists
from placement.arrays import Ints, Mask
from placement.planning.search.annealing import Move
from placement.planning.search.draft import Draft
from placement.planning.search.effort import Effort
from placement.planning.search.objectives import WithinBudget
from placement.planning.search.task import Task

LARGE_SHARE = 0.3  # of the exchanges add many items, and thin a wider area
# In steps of about a nanosecond:
EXCHANGE_WORK, SLOW_GUARD = 1e6, 6  # and how many times more with units, outages or places
SWAP_WORK = 2e5  # beside the objective's, and again for each loss that is permitted


class _DraftMove(Move):
    def __init__(self, task: Task, effort: Effort, work: float) -> None:
        super().__init__(task, effort)
        self._draft, self._work = Draft(task.pool, task.best), work

    @abstractmethod
    def _change(self, before: Mask, spare: Ints) -> bool:
        """Add some of the `spare` items to the draft, and drop others. False if that failed."""

    def restore(self, choice: Mask) -> None:
        self._draft.restore(choice)

    def propose(self, temperature: float) -> Mask | None:
        before = self._draft.choice.copy()
        self.task.spend(self._work)
        self.effort.moved += 1
        if not len(spare := np.flatnonzero(self.task.objective.movable & ~before)):
            self.effort.moves = 0
        elif self._change(before, spare):
            return self._draft.choice.copy()
        self.restore(before)
        return None


class Exchange(_DraftMove):
    """For the least cost: add items near one bus, and thin the area again. Most of its gains come
    after drifting across designs of equal cost."""

    def __init__(self, task: Task, effort: Effort) -> None:
        problem, rules = task.problem, [rule for _, rule in task.certifier.rules]
        slow = any(rule.allowance[0] or rule.outages or rule.watched for rule in rules)
        super().__init__(task, effort, EXCHANGE_WORK * (SLOW_GUARD if slow else 1))
        self._at = Lists.grouped(problem.bus, np.arange(len(problem.bus)), problem.grid.bus_count)

    def _change(self, before: Mask, spare: Ints) -> bool:
        problem, rng, draft = self.task.problem, self.task.rng, self._draft
        first, large = rng.choice(spare), rng.random() < LARGE_SHARE
        near = self._at.take(problem.buses_near(problem.bus[first], 24 if large else 10)).item
        core = near[: len(near) // 3]
        drawn = core[rng.random(len(core)) < 0.7 * large]
        added = np.union1d(first, drawn[self.task.pool.movable[drawn] & ~before[drawn]])
        draft.add(added.tolist())

        held, fee_items = near[before[near] & ~self.task.pool.forced[near]], problem.fee_items
        priority = problem.marginal_price(draft.choice) * rng.uniform(0.5, 1.5, len(before))
        for unit in np.flatnonzero(fee_items.sums(np.isin(fee_items.item, held))).tolist():
            if rng.random() < 0.5 and not np.isin(fee_items.at(unit), added).any():
                draft.try_drop(*fee_items.at(unit).tolist())
        dropped = [i for i in held[np.argsort(-priority[held])].tolist() if draft.try_drop(i)]
        for item in added[np.argsort(-priority[added])].tolist() if dropped else ():
            draft.try_drop(item)
        return bool((draft.choice < before).any())


class Swap(_DraftMove):
    """At a fixed cost: add what the objective would like, and drop what it can spare until the cost
    fits."""

    label = "Swapping meters"

    def __init__(self, task: Task, effort: Effort) -> None:
        depth = task.pool.depth
        outages = max(len(rule.outages) for _, rule in task.certifier.rules) * (depth > 1)
        super().__init__(task, effort, SWAP_WORK * (1 + depth * (1 + outages // 5)))

    def _change(self, before: Mask, spare: Ints) -> bool:
        objective, rng, draft = self.task.objective, self.task.rng, self._draft
        assert isinstance(objective, WithinBudget)
        draft.add(new := objective.entering(before, spare, rng))
        if objective.fits(draft.choice):
            return True
        held = np.flatnonzero(objective.movable & before)
        leaving = objective.leaving(draft.choice, new, held, rng)
        return any(draft.try_drop(item) and objective.fits(draft.choice) for item in leaving)
