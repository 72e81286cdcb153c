"""The question turned round: what does it cost to meet a given limit?

Where many items are bought, the search for a cheap design within a limit does far better than
exchanges at a fixed cost.
"""

from dataclasses import replace

from ckt_core import OutOfTimeError, Runner
from placement.auditing.certificate import Certifier
from placement.model.problem import Problem
from placement.planning.best.exchange import fill
from placement.planning.best.objective import with_limit
from placement.planning.best.quest import Quest
from placement.planning.precision.rows import PrecisePool
from placement.planning.precision.search import search
from placement.planning.strategies.task import Task

SEARCH_EFFORT, MOVES_PER_ITEM = 0.8e9, 100  # for each limit, as `search` counts them
FILL_EFFORT = 3e5
CLOSE = 1.005  # the ratio at which two limits are not worth telling apart


def tighten(quest: Quest, tries: int, runner: Runner) -> None:
    """Close in on the limit that the budget just pays for. Cost is about linear in 1 / limit."""
    problem, everything = quest.problem, quest.pool.certifier.everything
    tight, dear, start = quest.bound, problem.added_cost(everything), everything
    loose, cheap = quest.outcome.deviation, problem.added_cost(quest.cheapest)
    for _ in range(tries):
        if not 0 < CLOSE * tight < loose:
            return
        share = min(max((quest.budget - cheap) / max(dear - cheap, 1e-9), 0.15), 0.85)
        limit = 1 / (share / tight + (1 - share) / loose)
        task = _task(quest, limit, runner)
        task.submit(start)
        search(task, SEARCH_EFFORT, MOVES_PER_ITEM * int(quest.spare.sum()))
        if quest.room(task.best) >= 0:
            fill(quest, task.best, FILL_EFFORT, runner)
            loose, cheap = limit, problem.added_cost(task.best)
        else:
            tight, dear, start = limit, problem.added_cost(task.best), task.best


def _task(quest: Quest, limit: float, runner: Runner) -> Task:
    """It has the same items."""
    scenario, runner = quest.problem.scenario, runner.alone()
    target = tuple(with_limit(requirement, limit) for requirement in scenario.target)
    problem = Problem(replace(scenario, target=target), scenario.candidates)
    certifier = Certifier(problem, runner)
    if not certifier.certify(certifier.everything).met:
        raise OutOfTimeError
    return Task(PrecisePool(certifier), runner, scenario.seed, None, grace=0)
