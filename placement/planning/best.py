"""The most precise set that a budget buys, and a bound on the best possible.

It is a search over the limit. For one limit, the question is whether the cheapest design fits the
budget: a design that does is a better set, and a bound that does not proves the limit out of reach.
"""

import contextlib
import math

import numpy as np

from ckt_core import OutOfTimeError, Row, Runner
from placement.arrays import Floats, Mask
from placement.auditing.certificate import Certifier
from placement.auditing.outcomes import halted
from placement.planning.bounds.pool import CutPool
from placement.planning.budget import fits, made_to_fit, unaffordable
from placement.planning.cheapest import cheapest
from placement.planning.plans import Plan, certifier_for, plan_of
from placement.planning.search.annealing import anneal
from placement.planning.search.deviations import WorstDeviation
from placement.planning.search.moves import Swap
from placement.planning.search.sweep import Sweep
from placement.planning.search.task import Task
from placement.planning.strategies.hitting_sets import by_hitting_sets
from placement.results import Stop

SAME = 1e-4  # the share by which two deviations may differ and still count as equal
CLOSE = 1.015  # the least gain in deviation that is worth a sweep
FEW_ITEMS, FEW_SHARE = 30, 0.1  # of those on offer, up to which swaps do better than sweeps
BATCHES = 12  # what is left to buy in bulk, over what is bought at once
TRIES, PROOFS = 6, 4  # limits, for the sweeps and for the covers
CERTIFICATES = 40  # the least effort of the covers for one limit
# In steps of about a nanosecond:
SWAPPING, PER_SWAP = 1.3e9, 5e5  # at the most, and for each swap that is possible
SWEEPING, COVERING = 8e9, 3e8  # for all the limits, and for one


def plan_for_best(
    certifier: Certifier, budget: float, runner: Runner, iterations: int | None
) -> Plan:
    """Start from the cheapest design for the rest of the target."""
    scenario = certifier.problem.scenario
    task, stop = cheapest(certifier, runner.limited(runner.remaining / 3), iterations)
    if (task is None or not fits(task, budget)) and stop == Stop.TIME_LIMIT:
        task, stop = cheapest(certifier_for(scenario, runner), runner, iterations)
    if task is None or not made_to_fit(task, budget):
        return unaffordable(task, scenario.target[0].k, stop, budget)
    task.runner = runner
    search = _Search(task, budget)
    with contextlib.suppress(OutOfTimeError):
        search.run()
    deviation = search.objective.deviation(task.best, Runner(runner.jobs).limited(task.grace))
    least = None  # a design may wire PMUs that are not among the items
    if not task.problem.has_sites:
        least = deviation if search.is_settled else min(search.bound, deviation or math.inf)
    is_proved = least is not None and least == deviation and not runner.interrupted
    stop = Stop.OPTIMAL if is_proved else halted(runner) if runner.stopped else Stop.ITERATIONS
    return plan_of(scenario, task, stop)._replace(deviation=deviation, least_deviation=least)


class _Search:
    """The search over the limit, for one budget.

    Attributes:
        bound: no certified choice that the budget pays for has a smaller deviation.
    """

    def __init__(self, task: Task, budget: float) -> None:
        self.task, self.problem, self.cheapest = task, task.problem, task.best
        ceiling = self.problem.cost(self.problem.installed) + budget
        of = self.problem.scenario.target[0].best
        assert of
        self.objective, self.bound = WorstDeviation(task.pool, ceiling, task.runner, of), 0.0
        self._cuts: list[tuple[float, list[Row]]] = []  # each with the limit up to which it holds
        task.pursue(self.objective)

    @property
    def deviation(self) -> float:
        found = self.objective.deviation(self.task.best)
        return math.inf if found is None else found

    @property
    def is_settled(self) -> bool:
        return self.deviation * (1 - 2 * SAME) <= self.bound

    def run(self) -> None:
        task, strategy = self.task, self.problem.scenario.strategy
        grace = Runner(task.runner.jobs).limited(max(task.runner.remaining, task.grace))
        self.bound = self.objective.deviation(task.certifier.everything, grace) or 0.0
        task.submit(task.certifier.everything)
        self._fill(self.cheapest)
        movable = self.objective.movable
        bought, offered = int((task.best & movable).sum()), int(movable.sum())
        if bought > max(FEW_ITEMS, FEW_SHARE * offered):
            self._by_sweeps(SWEEPING)
        else:
            self._swap(min(SWAPPING, PER_SWAP * bought * offered), 0.5)
            self._by_covers(max(COVERING, CERTIFICATES * task.certifier.price))
        if strategy == "optimal" or (task.timed and strategy == "auto"):
            self._swap(math.inf if task.timed else 0, 0.3)
            self._by_covers(math.inf)
        elif task.timed and strategy == "local-search":
            self._swap(math.inf, 1)

    def _swap(self, work: float, share: float) -> None:
        if not self.is_settled:
            anneal(self.task, Swap, self.task.search_effort(work, share))

    def _fill(self, choice: Mask) -> None:
        """Spend what a choice leaves of the budget: in bulk while it is much, on the readings that
        are the least well known, and then item by item on the worst estimates."""
        task, problem, objective, choice = self.task, self.problem, self.objective, choice.copy()
        effort, singly = task.effort(SWAPPING / 2), FEW_ITEMS
        while not (self.is_settled or task.runner.stopped):
            price, room = problem.marginal_price(choice), objective.ceiling - problem.cost(choice)
            if not len(spare := np.flatnonzero(objective.movable & ~choice & (price <= room))):
                break
            if room <= singly * np.median(price[spare]) and not effort.spent:
                choice[objective.entering(choice, spare, task.rng)] = True
                continue
            gain = problem.information_gain(choice, self._unchecked(choice)) / price.clip(1e-9)
            spare = spare[np.argsort(-gain[spare], kind="stable")]
            count = np.count_nonzero(np.cumsum(price[spare]) <= room)
            choice[spare[: max(count // (1 if effort.spent else BATCHES), 1)]] = True
        task.submit(choice)

    def _unchecked(self, choice: Mask) -> Floats:
        """Where meters can be lost, one that the others hardly check counts as less accurate."""
        inflation = np.ones(len(self.problem.meters) + 1)
        for each in self.problem.estimations if self.task.pool.depth > 1 else ():
            covariance = each.covariance(choice, observable=True)
            checked = (1 - covariance.leverage * covariance.failing).clip(1e-3)
            np.maximum.at(inflation, each.model.meter, 1 / checked)
        return inflation[:-1]

    def _by_sweeps(self, work: float) -> None:
        """Close in on the limit that the budget pays for. Cost is about linear in 1 / limit."""
        start, tight, loose = self.task.best, self.bound, self.deviation
        dear, cheap = map(self.problem.cost, (self.task.certifier.everything, self.cheapest))
        for tries in range(TRIES, 0, -1):
            if work <= 0 or not 0 < CLOSE * self.bound < self.deviation < math.inf:
                return
            share = min(max((self.objective.ceiling - cheap) / max(dear - cheap, 1e-9), 0.15), 0.85)
            limit = min(1 / (share / tight + (1 - share) / loose), self.deviation / CLOSE)
            if (task := self._task_for(limit, 0.7 / tries)) is None:
                return
            task.submit(start)
            anneal(task, Sweep, task.effort(work / tries))
            work -= task.work
            if self.objective.fits(start := task.best):
                self._fill(start)
                loose, cheap = limit, task.cost
            else:
                tight, dear = limit, task.cost

    def _by_covers(self, work: float) -> None:
        """Try to prove that nothing beats the best choice. If the `work` does not suffice, aim
        lower: the cost that is proved for a limit goes about as 1 over its square."""
        aim = highest = math.inf
        tries, runner = PROOFS if math.isfinite(work) else math.inf, self.task.runner
        paid = self.problem.cost(self.task.pool.forced)
        while tries and not (self.is_settled or runner.stopped) and self.deviation < math.inf:
            top = self.deviation * (1 - SAME)
            if (task := self._task_for(limit := min(aim, top), 1 / min(tries, 2))) is None:
                return
            task.ceiling = self.objective.ceiling
            by_hitting_sets(task, task.effort(work))
            if task.pool.is_valid:
                self._cuts.append((limit, task.pool.cuts))
            if self.objective.fits(task.best):
                self._fill(task.best)
                if self.deviation < top:
                    continue
            if task.bound > task.ceiling:
                self.bound = limit
            elif math.isinf(work) and not task.runner.stopped:
                return
            else:
                highest = limit
            aim = limit * math.sqrt(max(task.bound - paid, 0) / max(task.ceiling - paid, 1e-9))
            room, tries = 0.15 * (highest - self.bound), tries - 1
            aim = min(max(aim / CLOSE, self.bound + room), highest - room)

    def _task_for(self, limit: float, share: float) -> Task | None:
        """The cheapest design within a limit, in this share of the time that is left. It is None
        if not even all the items are certified to meet that."""
        runner, certifier = self.task.runner, self.task.certifier.within(limit)
        if not certifier.certify(certifier.everything, runner).met:
            return None
        pool = CutPool(certifier)
        pool.keep(cut for held, cuts in self._cuts if limit <= held for cut in cuts)
        return Task(pool, runner.limited(share * runner.remaining).quiet())
