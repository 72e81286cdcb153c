"""Among designs of equal cost, a short search for one that estimates better."""

import math

import numpy as np

from ckt_core import Kind, Lists, Runner, worst_loss
from placement.model.limits import estimator_of
from placement.model.problem import Ints, Mask, Problem
from placement.planning.strategies.task import Draft, Task

MOVES_PER_ITEM = 8
MOVES_TIMES_BUSES = 250_000  # a move costs about as much as the grid is large, plus `OVERHEAD`
OVERHEAD = 400  # buses
OUTAGES_PER_MOVE = 50  # that cost as much again, if a meter may be lost on top
LEAST_MOVES = 30  # fewer would not be worth a guard and a certificate
NEARBY = 12  # buses
AIMED = 0.6  # the share of moves that go for the weakest estimate
FINALISTS, FINAL_EFFORT = 4, 1e7  # steps of about a nanosecond, for each one's worst loss
WORST_ANGLE = 2.0  # its weight, beside the smooth figures
HEAT = 0.1  # a move that raises the deviations by this share is taken one time in e


def polish(task: Task) -> None:
    """Swap one new item for another nearby at the same cost, as far as the guard allows."""
    problem, rng = task.problem, task.rng
    movable = task.pool.certifier.everything & ~task.pool.forced & ~problem.installed
    if not (moves := _affordable_moves(task, movable)):
        return
    draft, cost, lost = Draft(task.pool, task.best), task.cost, task.pool.depth > 1
    items_at = Lists.grouped(problem.bus[movable], np.flatnonzero(movable), problem.grid.bus_count)
    met = [first := _Rating(problem, draft.choice, lost)]
    for move in range(moves):
        if task.runner.stopped:
            return
        task.runner.report("Choosing among equal costs", move, moves)
        spare = np.flatnonzero(movable & ~draft.choice)
        helpful = met[-1].helpers(spare, rng) if rng.random() < AIMED else spare
        new = helpful[rng.integers(len(helpful), size=1)]
        near = items_at.take(problem.buses_near(int(problem.bus[new[0]]), NEARBY)).item
        held = rng.permutation(near[draft.choice[near]])
        draft.add(new)
        saving = problem.marginal_price(draft.choice)
        held = held[np.abs(saving[held] - saving[new]) < 1e-9][:NEARBY]
        old = next((item for item in held.tolist() if draft.try_drop(item)), None)
        if old is not None:
            rating = _Rating(problem, draft.choice, lost)
            allowed = -HEAT * (1 - move / moves) * math.log(1 - rng.random())
            if rating.score <= met[-1].score + allowed and problem.cost(draft.choice) <= cost:
                met.append(rating)
                continue
            draft.add(np.array([old]))
        draft.undo(new)
    distinct = {each.choice.tobytes(): each for each in reversed(met)}
    best, *others = sorted(distinct.values(), key=lambda each: each.score)
    if task.pool.depth > 2:  # the score knows nothing of meters that are lost together
        best = min(
            (first, best, *others[:FINALISTS]), key=lambda each: each.worst_flow(task.runner)
        )
    if best is not first and task.pool.certifier.certify(best.choice, task.runner).met:
        task.best = best.choice


def _affordable_moves(task: Task, movable: Mask) -> int:
    """With PMUs and no zero injections there is little to gain: no bus is far from a PMU."""
    problem, pool = task.problem, task.pool
    nothing_to_swap = task.best[movable].all() or not task.best[movable].any()
    if (
        task.runner.stopped
        or nothing_to_swap
        or (pool.in_lots and not problem.scenario.zero_injection)
    ):
        return 0
    outages = max(len(r.outages) for r in problem.scenario.target) * (pool.depth > 1)
    size = problem.grid.bus_count * (1 + outages // OUTAGES_PER_MOVE) + OVERHEAD
    moves = MOVES_TIMES_BUSES // (size * pool.depth * len(problem.halves))
    items = int(movable.sum())
    return min(moves, min(MOVES_PER_ITEM, items // 4 + 1) * items) if moves >= LEAST_MOVES else 0


class _Rating:
    """The logarithm of a choice's worst angle and flow deviations, each maximum made smooth. If
    meters can be `lost`, so too for the factor by which one loss can raise a deviation."""

    def __init__(self, problem: Problem, choice: Mask, lost: bool) -> None:
        self.choice, self.score = choice.copy(), 0.0
        self._halves = [
            (half, estimator_of(half, choice, observable=True)) for half in problem.halves
        ]
        for half, estimator in self._halves:
            _, flow, angle = estimator.deviation
            failing = estimator.present & ~half.metering.protected & lost
            growth = (1 - estimator.leverage[failing]).clip(1e-12) ** -0.5
            with np.errstate(all="ignore"):
                parts = np.log([np.linalg.norm(x, 8) + 1e-30 for x in (flow, angle, growth)])
                score = parts.sum() + WORST_ANGLE * np.log(angle.max() + 1e-30)
            self.score += float(np.nan_to_num(score, nan=math.inf))

    def worst_flow(self, runner: Runner) -> float:
        """After the worst loss that a short search finds under the first requirement."""
        found = (
            worst_loss(e, half.rules[0][1], np.isfinite(e.deviation.flow), FINAL_EFFORT, runner)[0]
            for half, e in self._halves
        )
        return max(miss.deviation for miss in found)

    def helpers(self, spare: Ints, rng: np.random.Generator) -> Ints:
        """The few of the `spare` items that would do most for one of the weakest estimates."""
        half, estimator = self._halves[rng.integers(len(self._halves))]
        kind = Kind.FLOW if rng.random() < 0.5 else Kind.ANGLE
        deviation = estimator.deviation[kind]
        place = int(np.argmax(deviation * rng.uniform(0.7, 1, len(deviation))))
        gain = estimator.weights(kind, place) ** 2 / (1 + estimator.leverage)
        by_item = np.bincount(half.items.owners(), gain[half.items.item], len(self.choice))
        return spare[np.argsort(-by_item[spare])[:8]]
