"""Branch and cut on the partition inequalities, from the best design that the others find."""

import math
from collections.abc import Sequence

import numpy as np

from ckt_core import OutOfTimeError, Program, Row, branch_and_cut
from placement.model.problem import Floats, Mask
from placement.planning.bounds.costs import cost_vector, fee_links, solver_bound, with_fees
from placement.planning.bounds.covers import FeeRows
from placement.planning.bounds.relaxation import ROUNDINGS, tightener
from placement.planning.strategies.formulations import by_formulation, by_short_rows
from placement.planning.strategies.local_search import construct, default_moves, improve
from placement.planning.strategies.task import Task
from placement.results import Stop

ROWS_PER_CALL = 20  # they take about as long as the call itself
SEARCH_SHARE = 0.2  # of a time limit, at most, for the local search that comes first


def optimal(task: Task) -> Stop:
    warm_up(task)
    prove(task)
    return Stop.DONE


def warm_up(task: Task) -> None:
    if not by_formulation(task):
        construct(task, by_short_rows)
    improve(task, default_moves(task), SEARCH_SHARE * task.runner.remaining)


def prove(
    task: Task, node_limit: int = -1, call_limit: float = math.inf, iteration_limit: int = -1
) -> None:
    """The limits count search nodes, calls for rows and simplex iterations, so that a limited run
    repeats exactly."""
    if task.over:
        return
    problem, pool, count = task.problem, task.pool, len(task.best)
    rounded, calls = tightener(pool, task.runner, task.seed), 0.0

    def spend(amount: float) -> None:
        nonlocal calls
        calls += amount
        if calls > call_limit or task.runner.stopped:
            raise OutOfTimeError

    def separate(x: Mask) -> Sequence[Row]:
        if np.array_equal(x[:count], task.best):
            return []
        rows = pool.broken_by(x[:count], task.runner.alone())
        spend(1 + len(rows) / ROWS_PER_CALL)
        return rows

    def tighten(x: Floats) -> Sequence[Row]:
        spend(ROUNDINGS)
        return rounded(x)

    on_fees = fee_links(problem) + FeeRows(pool).of_pool() if len(problem.fee) else []
    program = Program(
        cost=cost_vector(problem),
        lower=with_fees(problem, pool.forced),
        upper=with_fees(problem, pool.certifier.everything),
        rows=on_fees + pool.rows,
        separate=separate,
        tighten=tighten,
    )
    outcome = branch_and_cut(
        program,
        task.runner,
        start=with_fees(problem, task.best),
        node_limit=node_limit,
        iteration_limit=iteration_limit,
        seed=task.seed,
        label="Branching and cutting",
    )
    if outcome.best is not None:
        choice = outcome.best[:count]
        task.submit(task.thin(choice, task.dearest_first(choice & ~problem.installed)))
    task.note_bound(solver_bound(problem, outcome.bound))
