"""Among designs of equal cost, a short search for one that estimates better."""

import math

import numpy as np

from ckt_core import Estimator, Kind, Lists
from placement.model.problem import Floats, Ints, Mask, Problem
from placement.planning.strategies.task import Draft, Task

MOVES_PER_ITEM = 5
MOVES_TIMES_BUSES = 250_000  # a move costs about as much as the grid is large, plus `OVERHEAD`
OVERHEAD = 400  # buses
LEAST_MOVES = 30  # fewer would not be worth a guard and a certificate
NEARBY = 12  # buses
AIMED = 0.6  # the share of moves that go for the weakest estimate
HEAT = 0.05  # a move that raises the deviations by this share is taken one time in e


def polish(task: Task) -> None:
    """Swap one new item for another nearby at the same cost, as far as the guard allows."""
    problem, rng, grid = task.problem, task.rng, task.problem.grid
    movable = task.pool.certifier.everything & ~task.pool.forced & ~problem.installed
    moves = MOVES_TIMES_BUSES // (grid.bus_count + OVERHEAD)
    if moves < LEAST_MOVES or task.runner.stopped or len(set(task.best[movable].tolist())) < 2:
        return
    moves = min(moves, MOVES_PER_ITEM * int(movable.sum()))
    draft, sigma, cost = Draft(task.pool, task.best), problem.halves[0].sigma, task.cost
    items_at = Lists.grouped(problem.bus[movable], np.flatnonzero(movable), grid.bus_count)
    best = now = first = _Rating(problem, sigma, draft.choice, task.pool.depth > 1)
    for move in range(moves):
        if task.runner.stopped:
            return
        spare = np.flatnonzero(movable & ~draft.choice)
        helpful = now.helpers(spare, rng) if rng.random() < AIMED else spare
        new = helpful[rng.integers(len(helpful), size=1)]
        near = items_at.take(problem.buses_near(int(problem.bus[new[0]]), NEARBY)).item
        held = rng.permutation(near[draft.choice[near]])
        draft.add(new)
        saving = problem.marginal_price(draft.choice)
        held = held[np.abs(saving[held] - saving[new]) < 1e-9][:NEARBY]
        old = next((item for item in held.tolist() if draft.try_drop(item)), None)
        if old is not None:
            rating = _Rating(problem, sigma, draft.choice, task.pool.depth > 1)
            allowed = -HEAT * (1 - move / moves) * math.log(1 - rng.random())
            if rating.score <= now.score + allowed and problem.cost(draft.choice) <= cost:
                now, best = rating, min(best, rating, key=lambda each: each.score)
                continue
            draft.add(np.array([old]))
        draft.undo(new)
    if best is not first and task.pool.certifier.certify(best.choice, task.runner).met:
        task.best = best.choice


class _Rating:
    """The logarithm of a choice's worst angle and flow deviations, each maximum made smooth. If
    meters can be `lost`, so too for the factor by which one loss can raise a deviation."""

    def __init__(self, problem: Problem, sigma: Floats, choice: Mask, lost: bool) -> None:
        self.problem, self.choice = problem, choice.copy()
        self.estimator = Estimator(
            problem.metering, sigma, problem.present(choice), observable=True
        )
        _, self.flow, self.angle = self.estimator.deviation
        failing = self.estimator.present & ~problem.metering.protected & lost
        growth = (1 - self.estimator.leverage[failing]).clip(1e-12) ** -0.5
        with np.errstate(all="ignore"):
            parts = (np.log(np.linalg.norm(x, 8) + 1e-30) for x in (self.flow, self.angle, growth))
            self.score = float(np.nan_to_num(sum(parts), nan=math.inf))

    def helpers(self, spare: Ints, rng: np.random.Generator) -> Ints:
        """The few of the `spare` items that would do most for one of the weakest estimates."""
        kind, deviation = (Kind.FLOW, self.flow) if rng.random() < 0.5 else (Kind.ANGLE, self.angle)
        place = int(np.argmax(deviation * rng.uniform(0.7, 1, len(deviation))))
        gain = self.estimator.weights(kind, place) ** 2 / (1 + self.estimator.leverage)
        by_item = np.bincount(self.problem.item_of, gain[: len(self.problem.meters)])
        return spare[np.argsort(-by_item[spare])[:8]]
