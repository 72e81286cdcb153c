"""Branch and cut on the partition inequalities, from the best design that the others find.

Limits on precision have only covers for cuts, and those are left to hitting sets.
"""

import math
from collections.abc import Sequence

import numpy as np

from ckt_core import Program, Row, branch_and_cut
from placement.arrays import Floats, Mask
from placement.auditing.certificate import Certifier
from placement.model.problem import Problem
from placement.planning.bounds.costs import cost_vector, fee_links, solver_bound, with_fees
from placement.planning.bounds.covers import FeeCuts
from placement.planning.bounds.pool import CutPool
from placement.planning.bounds.relaxation import ROUNDINGS, tightener
from placement.planning.search.objectives import QUICK_K
from placement.planning.search.task import Task
from placement.planning.strategies.formulations import by_formulation, by_short_cuts
from placement.planning.strategies.hitting_sets import by_hitting_sets
from placement.planning.strategies.local_search import construct, improve, usual_effort
from placement.planning.strategies.territory import by_parts
from placement.results import Stop

# In steps of about a nanosecond:
COVERING, FIRST_SHARE = 2.7e10, 0.1  # for an expansion; and its share before any local search
CALL_WORK, ITERATION_WORK = 20_000, 150  # for each item, of a call for cuts and of a simplex step
CUTS_PER_CALL = 20  # they take about as long as the call itself
NARROW = 0.15  # the gap up to which a design from covers spares the other constructions
NODE_WORK = 3e6
SEARCH_SHARE = 0.2  # of a time limit, at most, for a local search that SCIP follows


def optimal(task: Task) -> Stop:
    warm_up(task)
    prove(task, math.inf)
    return Stop.DONE


def warm_up(task: Task) -> None:
    """An expansion goes to the covers first. Where those are slow to close the gap, as on feeders,
    the local search gives them a design to measure against."""
    pool = task.pool
    if by_parts(task):
        return
    covers = pool.is_expansion and bool(pool.limits or pool.depth <= QUICK_K or task.problem.twins)
    work = COVERING * covers
    by_hitting_sets(task, task.effort(work * FIRST_SHARE, 0.3))
    if not (covers and task.gap <= NARROW):
        if pool.limits or not by_formulation(task) or task.gap > NARROW:
            construct(task, by_short_cuts)
        _without_hardening(task)
        improve(task, usual_effort(task), 0.3 if covers else 0.7 if pool.limits else SEARCH_SHARE)
    by_hitting_sets(task, task.effort(work * (1 - FIRST_SHARE)))


def _without_hardening(task: Task) -> None:
    """The constructions lean on twins, and single moves seldom undo that. So where the gap is wide,
    also design as if no hardening were on offer."""
    problem = task.problem
    if not problem.twins or task.over or task.gap <= NARROW:
        return
    runner = task.runner.limited(task.runner.remaining / 3).quiet()
    plain = Certifier(Problem(problem.scenario, problem.scenario.candidates, problem.clock), runner)
    if plain.certify(plain.everything).met:
        warm_up(other := Task(CutPool(plain), runner, task.iterations, task.grace))
        choice = np.append(other.best, np.zeros(problem.is_twin.sum(), bool))
        task.submit(choice & task.certifier.everything | task.pool.forced)


def prove(task: Task, work: float) -> None:
    """Raise the bound until it meets the cost, or so much `work` is done."""
    if task.pool.limits:
        by_hitting_sets(task, task.effort(work))
    elif not task.over:
        _branch_and_cut(task, work)


def _branch_and_cut(task: Task, work: float) -> None:
    """The nodes, the simplex iterations and the calls for cuts may each take that `work`."""
    problem, pool, count = task.problem, task.pool, len(task.best)
    rounded, size, calls = tightener(pool, task.runner, task.seed), max(count, 100), 0.0

    def separate(x: Mask) -> Sequence[Row]:
        nonlocal calls
        if np.array_equal(x[:count], task.best):
            return []
        cuts = pool.broken_by(x[:count], task.runner.alone())
        calls += 1 + len(cuts) / CUTS_PER_CALL
        return cuts

    def tighten(x: Floats) -> Sequence[Row]:
        nonlocal calls
        calls += ROUNDINGS
        return rounded(x)

    def limit(price: float) -> int:
        return -1 if math.isinf(work) else int(work / price)

    on_fees = fee_links(problem) + FeeCuts(pool).of_pool() if len(problem.fee) else []
    program = Program(
        cost=cost_vector(problem),
        lower=with_fees(problem, pool.forced),
        upper=with_fees(problem, pool.certifier.everything),
        rows=on_fees + pool.cuts,
        separate=separate,
        tighten=tighten,
    )
    outcome = branch_and_cut(
        program,
        task.runner,
        start=with_fees(problem, task.best),
        node_limit=limit(NODE_WORK),
        iteration_limit=limit(ITERATION_WORK * size),
        enough=lambda: calls * CALL_WORK * size > work or task.runner.stopped,
        seed=task.seed,
        label="Branching and cutting",
    )
    if outcome.best is not None:
        choice = outcome.best[:count]
        task.submit(task.thin(choice, task.dearest_first(choice & ~problem.installed)))
    task.note_bound(solver_bound(problem, outcome.bound))
