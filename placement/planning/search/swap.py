"""The move of a search at a fixed cost."""

import numpy as np

from placement.model.problem import Mask
from placement.planning.search.annealing import Move
from placement.planning.search.draft import Draft
from placement.planning.search.effort import Effort
from placement.planning.search.objectives import WithinBudget
from placement.planning.search.task import Task

WORK, WORK_PER_GUARD = 2e5, 2e5  # of a move, beside the objective's; and for each loss permitted


class Swap(Move):
    """Add what the objective would like, and drop what it can spare until the cost fits."""

    label = "Swapping meters"

    def __init__(self, task: Task, effort: Effort) -> None:
        super().__init__(task, effort)
        assert isinstance(task.objective, WithinBudget)
        self._objective, self._draft = task.objective, Draft(task.pool, task.best)
        outages = max(len(rule.outages) for _, rule in task.certifier.rules) * (task.pool.depth > 1)
        self._work = WORK + WORK_PER_GUARD * task.pool.depth * (1 + outages // 5)

    def restore(self, choice: Mask) -> None:
        self._draft.restore(choice)

    def propose(self, temperature: float) -> Mask | None:
        task, draft, objective = self.task, self._draft, self._objective
        before, movable = draft.choice.copy(), objective.movable
        task.spend(self._work)
        self.effort.moved += 1
        if not len(spare := np.flatnonzero(movable & ~before)):
            self.effort.moves = 0
            return None
        new = objective.entering(before, spare, task.rng)
        draft.add(new)
        if not objective.fits(draft.choice):
            held = np.flatnonzero(movable & before)
            for item in objective.leaving(draft.choice, new, held, task.rng):
                if draft.try_drop(item) and objective.fits(draft.choice):
                    break
            else:
                draft.restore(before)
                return None
        return draft.choice.copy()
