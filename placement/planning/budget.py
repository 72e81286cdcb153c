"""Spending what is left of a budget on having the fewest weak meters."""

import contextlib
import itertools
from collections.abc import Iterator

import numpy as np

from ckt_core import OutOfTimeError, Runner
from placement.auditing.certificate import Certifier
from placement.auditing.strength import strength
from placement.model.problem import Mask, Problem
from placement.planning.bounds.demands import as_matrix
from placement.planning.bounds.greedy_cover import greedy_cover
from placement.planning.bounds.inequalities import Inequalities

TRIALS_TIMES_METERS = 100_000  # a trial costs about as much as the set is large
QUICK_K = 3  # up to which signatures settle a trial, outages and all


def strengthen(
    reached: Inequalities, harder: Certifier, choice: Mask, k: int, budget: float, runner: Runner
) -> Mask:
    """Improve a choice that meets the target of `reached` for `k`, towards that of `harder`.

    If the ways to spend the budget are few, it tries them all. Otherwise it buys what mends the
    most for its cost, and then exchanges single items while that helps.
    """
    problem, (columns, weights, least) = reached.problem, as_matrix(reached.rows)

    def rank(trial: Mask) -> tuple[float, ...]:
        plausible = (columns.sums(weights * trial[columns.item]) >= least).all()
        if runner.stopped or not plausible or not reached.certifier.certify(trial).met:
            return (np.inf,)
        level, weak = strength(problem, trial, k, runner)
        return -level, np.inf if weak is None else weak, problem.added_cost(trial)

    trials = _trials(problem, choice, k)
    every = list(itertools.islice(_affordable(problem, budget), trials + 1))
    if len(every) <= trials:
        return min([choice, *every], key=rank)
    starts = {
        each.tobytes(): each for each in (choice, _buy_greedily(harder, choice, budget, runner))
    }
    score, best = min(((rank(each), each) for each in starts.values()), key=lambda pair: pair[0])
    moves = _exchanges(problem, best, budget)
    for _ in range(trials // 4):
        if (trial := next(moves, None)) is None or runner.stopped:
            break
        if (new := rank(trial)) < score:
            best, score, moves = trial, new, _exchanges(problem, trial, budget)
    return best


def _trials(problem: Problem, choice: Mask, k: int) -> int:
    """A trial looks for the next k. Beyond signatures, that is a search under each outage."""
    outages = sum(len(requirement.outages) for requirement in problem.scenario.target)
    price = 1 + outages * 2 ** (k + 1 - QUICK_K) if k >= QUICK_K else 1 + outages // 50
    size = max(int(choice[problem.item_of].sum()), 25) * len(problem.halves)
    return int(TRIALS_TIMES_METERS // (size * price))


def _affordable(problem: Problem, budget: float) -> Iterator[Mask]:
    stack = [(problem.installed, 0)]
    while stack:
        choice, first = stack.pop()
        fits = problem.marginal_price(choice) <= budget - problem.added_cost(choice) + 1e-9
        for item in np.flatnonzero(fits & ~choice & (np.arange(len(choice)) >= first)).tolist():
            stack.append((choice | (np.arange(len(choice)) == item), item + 1))
            yield stack[-1][0]


def _buy_greedily(harder: Certifier, choice: Mask, budget: float, runner: Runner) -> Mask:
    problem, pool, choice, bought = harder.problem, Inequalities(harder), choice.copy(), True
    with contextlib.suppress(OutOfTimeError):
        while bought and not runner.stopped:
            rows, bought = pool.broken_by(choice, runner), False
            left = budget - problem.added_cost(choice) + 1e-9
            for pick in greedy_cover(problem, rows, choice, problem.marginal_price(choice) <= left):
                if (price := problem.marginal_price(choice)[pick.item]) <= left:
                    choice[pick.item], left, bought = True, left - price, True
    return choice


def _exchanges(problem: Problem, choice: Mask, budget: float) -> Iterator[Mask]:
    """One item more, one fewer, or one for another, in an order that mixes the three."""
    leaving = [*np.flatnonzero(choice & ~problem.installed).tolist(), None]
    entering = [*np.flatnonzero(~choice).tolist(), None]
    count = len(leaving) * len(entering)
    for move in np.random.default_rng(0).choice(count, min(count, 50_000), replace=False).tolist():
        out, into = leaving[move // len(entering)], entering[move % len(entering)]
        trial = choice.copy()
        trial[[item for item in (out, into) if item is not None]] ^= True
        if problem.added_cost(trial) <= budget:
            yield trial
