"""What every strategy works with: one guard, one way to a certificate, and the best design yet."""

import contextlib
from collections.abc import Iterable, Mapping
from functools import cached_property

import numpy as np

from ckt_core import Kind, OutOfTimeError, Runner
from placement.model.problem import Ints, Mask
from placement.planning.bounds.costs import cheapest_basis, round_up
from placement.planning.bounds.greedy_cover import Shortfalls, greedy_cover
from placement.planning.bounds.inequalities import Inequalities
from placement.planning.bounds.relaxation import Relaxation

LEAST_GRACE = 1.0  # seconds for certifying what was found when time runs out
SAME_COST = 1e-8
TRIMMED_REPAIRS = 8  # after this many, repairs only add, so that they are sure to end


class Draft:
    """A choice that is being thinned. It keeps the target as far as the guard can tell, and the
    inequalities learned from failed certificates."""

    def __init__(self, pool: Inequalities, choice: Mask) -> None:
        self.pool, self.problem, self.choice = pool, pool.problem, choice.copy()
        self._guard = pool.guard(choice)
        self._learned = Shortfalls(pool.learned, choice)

    def add(self, items: Ints) -> None:
        self._guard.add(items.tolist())
        self._mark(items.tolist(), True)

    def undo(self, items: Ints) -> None:
        """Take out items whose absence is known to do no harm."""
        self._guard.drop(items.tolist())
        self._mark(items.tolist(), False)

    def try_drop(self, *items: int) -> bool:
        """Drop these items together if the target holds without them."""
        held = [item for item in items if self.choice[item] and not self.pool.forced[item]]
        self._mark(held, False)
        if held and not any(map(self._learned.gain, held)) and self._guard.try_drop(held):
            return True
        self._mark(held, True)
        return False

    def _mark(self, items: list[int], chosen: bool) -> None:
        for item in items:
            self.choice[item] = chosen
            self._learned.change(item, 1 if chosen else -1)


class Task:
    """One design job, whose target all the items together are certified to meet.

    Attributes:
        best: the cheapest certified choice so far.
        drops: why items went on the way to `best`, in order, as far as the strategy said.
        bound: no certified choice costs less.
        content: the relative gap at which there is nothing left to gain.
        iterations: the user's limit on the moves of a local search.
        grace: the seconds past the runner's time limit in which a last choice may be certified.
    """

    def __init__(
        self, pool: Inequalities, runner: Runner, seed: int, iterations: int | None, grace: float
    ) -> None:
        self.problem, self.runner, self.seed = pool.problem, runner, seed
        self.iterations, self.grace = iterations, grace
        self.rng, self.pool = np.random.default_rng(seed), pool
        self.best = pool.certifier.everything
        self.drops: Mapping[int, str] = {}
        self.content = 0.0
        self._late: Runner | None = None
        self._submitted = False  # until then, even what is free may be needless
        self.bound = self.problem.cost(self.pool.forced)
        self.runner.show(self.cost, self.bound)

    @property
    def cost(self) -> float:
        return self.problem.cost(self.best)

    @property
    def gap(self) -> float:
        return (self.cost - self.bound) / (self.cost or 1)

    @property
    def over(self) -> bool:
        """Whether there is no time left, or nothing left to gain."""
        return self.runner.stopped or (self._submitted and self.gap <= self.content)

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
            goal = (1 - self.content) * self.cost
            self.note_bound(self.relaxation.improve(goal, rounds, self.runner, self.seed))

    def note_bound(self, bound: float) -> None:
        """Take a bound on the choices of items. It says nothing of PMUs that are not listed.

        Costs with many decimals leave a bound short by a rounding error. That is no gap, if it is
        far below any difference between two prices.
        """
        if self.problem.has_sites:
            return
        prices = np.unique(np.concatenate(([0], self.problem.price, self.problem.fee)))
        noise = min(SAME_COST * self.cost, np.diff(prices).min(initial=1) / 1000)
        self.bound = self.cost if bound >= self.cost - noise else max(self.bound, bound)
        self.runner.show(self.cost, self.bound)

    def recall(self) -> None:
        """Start from the best choice of an earlier run, if the journal has one."""
        saved = self.runner.recall(self.problem.fingerprint)
        if isinstance(saved, list):
            choice = np.isin(np.arange(len(self.best)), saved) & self.pool.certifier.everything
            self.submit(choice | self.pool.forced)

    def fall_back(self) -> None:
        """When cut short, at least do no worse than changing nothing."""
        certifier = self.pool.certifier
        installed = self.problem.installed & certifier.everything | self.pool.forced
        if self._beats_best(installed) and certifier.certify(installed, self._grace_period).met:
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
        while self._beats_best(choice):
            if runner.stopped:
                raise OutOfTimeError
            if self.pool.certifier.certify(choice, runner).met:
                self._keep(choice, drops)
                return
            rows = self.pool.broken_by(choice, runner)
            spare = self.pool.certifier.everything & ~choice
            added = [pick.item for pick in greedy_cover(self.problem, rows, choice, spare)]
            if not added:
                return
            before, choice, repairs = choice, choice.copy(), repairs + 1
            choice[added] = True
            if repairs <= TRIMMED_REPAIRS and self.problem.is_observable(choice):
                choice = self.thin(choice, [*self.dearest_first(before), *added])
                gone = np.flatnonzero(before & ~choice).tolist()
                why = "needless once a weak place elsewhere was mended"
                drops = {**drops, **dict.fromkeys(gone, why)}

    def _keep(self, choice: Mask, drops: Mapping[int, str]) -> None:
        self.best, self.drops = choice, {i: why for i, why in drops.items() if not choice[i]}
        self.runner.save(self.problem.fingerprint, np.flatnonzero(choice).tolist())
        self.runner.show(self.cost, self.bound)

    @property
    def _grace_period(self) -> Runner:
        """One period for all that is cut short."""
        if self._late is None or not self.runner.stopped:
            seconds = min(self.grace, LEAST_GRACE) if self.runner.interrupted else self.grace
            self._late = Runner(self.runner.jobs).limited(seconds)
        return self._late

    def _beats_best(self, choice: Mask) -> bool:
        """Among equal costs, fewer changes to what is installed are better."""

        def rank(x: Mask) -> tuple[float, int]:
            return self.problem.cost(x), int((x != self.problem.installed).sum())

        untouched = self.best is self.pool.certifier.everything
        return rank(choice) < rank(self.best) or (untouched and bool((choice < self.best).any()))
