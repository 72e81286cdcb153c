"""What every strategy works with: one way to a certificate, and the one best design yet."""

import contextlib
import math
from collections.abc import Iterable, Mapping
from functools import cached_property

import numpy as np

from ckt_core import Kind, OutOfTimeError, Runner
from placement.arrays import Mask
from placement.planning.bounds.costs import cheapest_basis, round_up
from placement.planning.bounds.pool import CutPool
from placement.planning.bounds.relaxation import Relaxation
from placement.planning.search.draft import Draft
from placement.planning.search.effort import Effort
from placement.planning.search.objectives import Cost, Objective

LEAST_GRACE = 1.0  # seconds for certifying what was found when time runs out
SAME_COST = 1e-8
TRIMMED_REPAIRS = 8  # after this many, repairs only add, so that they are sure to end


class Task:
    """One design job, whose target all the items together are taken to meet.

    Attributes:
        best: the certified choice that the `objective` likes most so far. At first it is
            all the items, which the caller must certify if they stay.
        drops: why items went on the way to `best`, in order, as far as the strategy said.
        bound: no certified choice costs less.
        tolerance: the `gap` at which there is nothing left to gain.
        ceiling: if it is set, the question is only whether some choice costs no more.
        iterations: the user's limit on the moves of a local search.
        grace: the seconds past the runner's time limit in which a last choice may be certified.
    """

    def __init__(
        self, pool: CutPool, runner: Runner, iterations: int | None = None, grace: float = 0.0
    ) -> None:
        self.pool, self.certifier, self.problem = pool, pool.certifier, pool.problem
        self.runner, self.iterations, self.grace = runner, iterations, grace
        self.seed = self.problem.scenario.seed
        self.rng = np.random.default_rng(self.seed)
        self.objective: Objective = Cost(pool)
        self.best = self.certifier.everything
        self.drops: Mapping[int, str] = {}
        self.tolerance = 0.0
        self.ceiling: float | None = None
        self._late: Runner | None = None
        self._submitted = False  # until then, even what is free may be needless
        self._work = 0
        self.bound = self.problem.cost(self.pool.forced)
        self._show()

    @property
    def cost(self) -> float:
        return self.problem.cost(self.best)

    @property
    def gap(self) -> float:
        """The cost less the bound, as a share of the added cost."""
        return self.problem.added_gap(self.best, self.bound)

    @property
    def over(self) -> bool:
        """Whether there is no time left, or nothing left to gain."""
        if self.runner.stopped or not isinstance(self.objective, Cost):
            return self.runner.stopped
        if self.ceiling is not None and not self.bound <= self.ceiling < self.cost:
            return True
        return self._submitted and self.gap <= self.tolerance

    @property
    def timed(self) -> bool:
        """A time limit takes the place of the usual effort, unless the moves are given."""
        return math.isfinite(self.runner.remaining) and self.iterations is None

    @property
    def work(self) -> int:
        """All that it has done, as an `Effort` counts."""
        return self._work + self.certifier.work + self.pool.work + self.objective.work

    def spend(self, work: float) -> None:
        self._work += int(work)

    def effort(self, work: float = math.inf, share: float = 1.0) -> Effort:
        """An effort of so much `work`, within this `share` of the time that is left."""
        return Effort(lambda: self.work, self.runner.limited(share * self.runner.remaining), work)

    def search_effort(self, work: float, share: float = 1.0) -> Effort:
        """The same for a local search, whose moves the user may have given instead."""
        effort = self.effort(work if self.iterations is None else math.inf, share)
        effort.moves = math.inf if self.iterations is None else self.iterations
        return effort

    def pursue(self, objective: Objective) -> None:
        """From now on, keep what this objective likes most."""
        self.spend(self.objective.work)
        self.objective = objective
        self.recall()

    @cached_property
    def relaxation(self) -> Relaxation:
        return Relaxation(self.pool)

    @cached_property
    def basis(self) -> tuple[Mask, float]:
        return cheapest_basis(self.pool, self.pool.forced)

    def bound_by_basis(self) -> None:
        self.note_bound(round_up(self.problem, self.basis[1]))

    def raise_bound(self, set_size: int, rounds: int) -> None:
        """Solve the relaxation on sets of up to `set_size` buses, with `rounds` of cuts."""
        if not self.runner.stopped:
            self.bound_by_basis()
        if self.cost > self.bound and not self.runner.stopped:
            self.pool.seed(set_size)
            goal = self.cost - self.tolerance * self.problem.added_cost(self.best)
            self.note_bound(self.relaxation.improve(goal, rounds, self.runner, self.seed))

    def note_bound(self, bound: float) -> None:
        """Take a bound on the choices of items. It says nothing of PMUs that are not listed.

        Costs with many decimals leave a bound short by a rounding error. That is no gap, if it is
        far below any difference between two prices.
        """
        if self.problem.has_sites or not self.pool.is_valid:
            return
        prices = np.unique(np.concatenate(([0], self.problem.price, self.problem.fee)))
        noise = min(SAME_COST * self.cost, np.diff(prices).min(initial=1) / 1000)
        self.bound = self.cost if bound >= self.cost - noise else max(self.bound, bound)
        self._show()

    def recall(self) -> None:
        """Start from the best choice of an earlier run, if the journal has one."""
        saved = self.runner.recall(self._identity)
        if isinstance(saved, list):
            choice = np.isin(np.arange(len(self.best)), saved) & self.certifier.everything
            self.submit(choice | self.pool.forced)

    def fall_back(self) -> None:
        """When cut short, at least do no worse than changing nothing."""
        installed = self.problem.installed & self.certifier.everything | self.pool.forced
        promising = self.objective.may_beat(installed, self.best)
        if promising and self.certifier.certify(installed, self._grace_period).met:
            self._keep(installed, {})

    def thin(self, choice: Mask, order: Iterable[int]) -> Mask:
        if self.runner.stopped:
            return choice
        draft = Draft(self.pool, choice)
        for item in order:
            if self.runner.stopped:
                break
            draft.try_drop(item)
        return draft.choice

    def dearest_first(self, items: Mask) -> list[int]:
        """Ties go along the grid, which keeps the guard's work local."""
        found = np.flatnonzero(items & ~self.pool.forced)
        tour = self.problem.grid.tour[self.problem.bus[found]]
        return list(found[np.lexsort((tour, -self.problem.marginal_price(items)[found]))].tolist())

    def kind_by_kind(self, items: Mask, first: Kind = Kind.FLOW) -> list[int]:
        """One kind of meter before the others, and within a kind the dearest first."""
        return sorted(self.dearest_first(items), key=lambda item: self.problem.kind[item] != first)

    def submit(self, choice: Mask, drops: Mapping[int, str] | None = None) -> None:
        """Certify a choice, repairing it where it fails, and keep it if it is the best.

        Work that was cut short gets a period of grace for this, so that it is not lost.
        """
        self._submitted = True
        try:
            self._repair(choice, drops or {}, self.runner)
        except OutOfTimeError:
            with contextlib.suppress(OutOfTimeError):
                self._repair(choice, drops or {}, self._grace_period)

    def _repair(self, choice: Mask, drops: Mapping[int, str], runner: Runner) -> None:
        repairs = 0
        while self.objective.may_beat(choice, self.best):
            if runner.stopped:
                raise OutOfTimeError
            if not (added := self.pool.additions(choice, runner)):
                self._keep(choice, drops)
                return
            before, choice, repairs = choice, choice.copy(), repairs + 1
            choice[added] = True
            may_trim = repairs <= TRIMMED_REPAIRS and not self.pool.limits
            if may_trim and self.problem.is_observable(choice):
                choice = self.thin(choice, [*self.dearest_first(before), *added])
                gone = np.flatnonzero(before & ~choice).tolist()
                why = "needless once a weak place elsewhere was mended"
                drops = {**drops, **dict.fromkeys(gone, why)}

    def _keep(self, choice: Mask, drops: Mapping[int, str]) -> None:
        if self.objective.beats(choice, self.best):
            self.best, self.drops = choice, {i: why for i, why in drops.items() if not choice[i]}
            self.runner.save(self._identity, np.flatnonzero(choice).tolist())
            self._show()

    def _show(self) -> None:
        """The progress line speaks of the new money, unless installed meters may go."""
        problem = self.problem
        spent = problem.cost(problem.installed) * bool(problem.fixed[problem.installed].all())
        self.runner.show(round(self.cost - spent, 9), round(self.bound - spent, 9), added=spent > 0)

    @property
    def _identity(self) -> str:
        return f"{self.problem.fingerprint} {type(self.objective).__name__}"

    @property
    def _grace_period(self) -> Runner:
        """One period for all that is cut short."""
        if self._late is None or not self.runner.stopped:
            seconds = min(self.grace, LEAST_GRACE) if self.runner.interrupted else self.grace
            self._late = Runner(self.runner.jobs).limited(seconds)
        return self._late
