"""The move of a search for the least cost under the exact guard alone."""

import numpy as np

from ckt_core import Lists
from placement.model.problem import Mask
from placement.planning.search.annealing import Move
from placement.planning.search.draft import Draft
from placement.planning.search.effort import Effort
from placement.planning.search.task import Task

LARGE_SHARE = 0.3
WORK, SLOW_GUARD = 1e6, 6  # of a move; and how many times more with units, outages or places


class Exchange(Move):
    """Add items near one bus, and thin the area again. Most of its gains come after drifting
    across designs of equal cost."""

    def __init__(self, task: Task, effort: Effort) -> None:
        super().__init__(task, effort)
        problem, rules = task.problem, [rule for _, rule in task.certifier.rules]
        self._at = Lists.grouped(problem.bus, np.arange(len(problem.bus)), problem.grid.bus_count)
        self._draft = Draft(task.pool, task.best)
        slow = any(rule.allowance[0] or rule.outages or rule.watched for rule in rules)
        self._work = WORK * (SLOW_GUARD if slow else 1)

    def restore(self, choice: Mask) -> None:
        self._draft.restore(choice)

    def propose(self, temperature: float) -> Mask | None:
        task, draft, before = self.task, self._draft, self._draft.choice.copy()
        problem, rng, spare = task.problem, task.rng, task.pool.movable & ~before
        task.spend(self._work)
        self.effort.moved += 1
        if not spare.any():
            self.effort.moves = 0
            return None
        first, large = rng.choice(np.flatnonzero(spare)), rng.random() < LARGE_SHARE
        near = self._at.take(problem.buses_near(problem.bus[first], 24 if large else 10)).item
        core = near[: len(near) // 3]
        added = np.union1d(first, core[spare[core] & (rng.random(len(core)) < 0.7 * large)])
        draft.add(added.tolist())

        held, fee_items = near[before[near] & ~task.pool.forced[near]], problem.fee_items
        priority = problem.marginal_price(draft.choice) * rng.uniform(0.5, 1.5, len(before))
        for unit in np.flatnonzero(fee_items.sums(np.isin(fee_items.item, held))).tolist():
            if rng.random() < 0.5 and not np.isin(fee_items.at(unit), added).any():
                draft.try_drop(*fee_items.at(unit).tolist())
        dropped = [i for i in held[np.argsort(-priority[held])].tolist() if draft.try_drop(i)]
        for item in added[np.argsort(-priority[added])].tolist() if dropped else ():
            draft.try_drop(item)
        if (draft.choice >= before).all():
            draft.restore(before)
            return None
        return draft.choice.copy()
