"""Cuts: inequalities on a choice that every design meeting the target satisfies.

They steer `addition`, repair a design that fails its certificate, and give lower bounds.
"""

import contextlib
from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from ckt_core import OutOfTimeError, Row, Runner
from placement.arrays import Floats, Mask
from placement.auditing.certificate import Certificate, Certifier
from placement.auditing.observability import Failure
from placement.planning.bounds.demands import Demands
from placement.planning.bounds.greedy_cover import Shortfalls, greedy_cover
from placement.planning.bounds.limit_cuts import LimitCuts
from placement.planning.bounds.subproblem_cuts import SubproblemCuts

PRICE_LEVELS = 4


class UnreachableError(Exception):
    """Not even all the items together are certified to meet the target."""


class CutPool:
    """A growing pool of cuts over the items. Items that must be chosen are folded into them.

    Attributes:
        forced: the items that every design holds.
        movable: the others that a design can hold.
        limits: the cuts of ``within`` and ``detect``, if the target has those.
        is_valid: False once a choice was cut off only because its certificate stayed in doubt.
            The cuts then give no bound.
        learned: the cuts that came from a failed certificate, which a guard may miss.
        depth: one more than the most losses that any rule permits.
        demands: what the cuts came from, for formulations that buy other things than items.
        in_lots: whether what is to be chosen comes in lots, as PMUs do. The cuts then ask for a
            cover, and those of high rank say little.
    """

    def __init__(self, certifier: Certifier) -> None:
        self.certifier, self.problem = certifier, certifier.problem
        problem = self.problem
        self.learned: list[Row] = []
        self.demands: list[Demands] = []
        self._pool: dict[tuple[bytes, bytes], Row] = {}
        self._seeded = -1
        self.depth = max(sum(rule.allowance) + 1 for _, rule in certifier.rules)

        # A design must survive all but one meter of an unavoidable tuple, so it needs that one.
        self.forced = problem.fixed.copy()
        for *_, rule, breach in certifier.shortfalls:
            if rule.units is None and not rule.watched:
                self.forced[problem.item_of[list(breach.meters)]] = True
        self.movable, self.is_valid = certifier.everything & ~self.forced, True
        self.limits = LimitCuts(certifier, self.movable) if certifier.precision.has_limits else None
        choices = problem.items.lengths()[self.movable]
        self.in_lots = bool(2 * np.count_nonzero(choices > 1) > len(choices))
        linked = np.flatnonzero(self.movable & problem.is_twin & ~self.forced[problem.needs])
        pairs, weights = np.column_stack((problem.needs[linked], linked)), np.array([1, -1])
        self._links = self.keep(Row(pair, weights, 0) for pair in pairs)  # a twin needs its meter
        self.learned += self._links
        self.subproblems = [
            SubproblemCuts(
                problem, judge, certifier.everything, self.forced, self.in_lots, self._record
            )
            for judge in certifier.exact
        ]

    @property
    def cuts(self) -> list[Row]:
        return list(self._pool.values())

    @property
    def work(self) -> int:
        return self.limits.work if self.limits else 0

    @cached_property
    def is_expansion(self) -> bool:
        """Whether what must stay determines most of the grid, so that its weak places lie apart.
        Hardening too is bought for one weak place at a time."""
        own = self.problem.normal[0]
        return 2 * own.chosen(self.forced).rank > own.metering.grid.bus_count or bool(
            self.limits and self.problem.twins
        )

    def seed(self, size: int) -> None:
        """Add the cuts of single buses, under each outage too, and of sets that zero injections
        leave loose. From a `size` of 1, add those of the whole grid, its blocks, and its connected
        sets of up to that many buses. Once the job has stopped, it adds no more."""
        size = 0 if self.in_lots or (self.limits and self.is_expansion) else size
        with contextlib.suppress(MemoryError):  # a bound that cannot be had must not end a design
            self._seed(size, self.certifier.runner)
        self._seeded = max(self._seeded, size)

    def _seed(self, size: int, runner: Runner) -> None:
        for own in self.subproblems:
            if self._seeded < 0 and not runner.stopped:
                own.seed_single_buses()
            if self._seeded < 1 <= size and not runner.stopped:
                prices = self.problem.price
                own.seed_whole_grid(prices < x for x in self._price_levels() if not runner.stopped)
                self.keep(self.limits.by_leverage(own) if self.limits else ())
            if size > max(self._seeded, 1) and not runner.stopped:
                own.demand_of_all(own.separator.around_small_sets(size))

    def broken_by(self, choice: Mask, runner: Runner, thorough: bool = True) -> list[Row]:
        """Cuts that `choice` breaks; none exactly when it is certified. Unless it is `thorough`,
        limits on precision are tried only where some choice has passed them before.

        Raises:
            OutOfTimeError: the runner stopped before that was decided.
            UnreachableError: no choice will do.
        """
        known = self.keep(self.limits.broken_by(choice, runner) if self.limits else ())
        if known and not thorough:
            return known
        if (found := self._unobserved(choice, runner)) or not thorough:
            return known + found
        certificate = self._certificate(choice, runner)
        if self.limits and known:
            new = self.limits.learn(choice, certificate.imprecisions, runner, only_new=True)
            return known + self.keep(new)
        return [] if certificate.met else self._against(choice, certificate, runner)

    def _unobserved(self, choice: Mask, runner: Runner) -> list[Row]:
        """The cuts that it breaks of the exact part of the target."""
        if (choice > choice[self.problem.needs]).any():
            return [link for link in self._links if link.shortfall(choice) > 0]
        if found := self.broken_near(choice, choice, runner):
            return found
        found = self._exact_cuts(choice, self.certifier.failures(choice, runner).failures)
        self.learned += found
        return found

    def _certificate(self, choice: Mask, runner: Runner) -> Certificate:
        """Limits under outages take far longer, so they wait until the rest holds."""
        first = self.certifier.on_the_intact_grid(choice, runner)
        return self.certifier.certify(choice, runner) if first.met else first

    def _against(self, choice: Mask, certificate: Certificate, runner: Runner) -> list[Row]:
        """Cuts from a failed certificate. If nothing better is known, some other item is needed."""
        found, spare = [], np.flatnonzero(self.movable & ~choice)
        if self.limits and certificate.imprecisions:
            found = self.keep(self.limits.learn(choice, certificate.imprecisions, runner))
        if runner.stopped:
            raise OutOfTimeError
        if not (found or (len(spare) and self.certifier.certify(self.certifier.everything).met)):
            raise UnreachableError
        self.is_valid &= certificate.met is False
        found = found or self.keep([Row(spare, np.ones(len(spare), np.int64), 1)])
        self.learned += found
        return found

    def additions(self, choice: Mask, runner: Runner, favour: Floats | None = None) -> list[int]:
        """Items that mend what the certificate of `choice` finds; none exactly when it passes.

        Raises:
            OutOfTimeError: the runner stopped before that was decided.
            UnreachableError: no choice will do.
        """
        if not (cuts := self._unobserved(choice, runner)):
            if (certificate := self._certificate(choice, runner)).met:
                return []
            if runner.stopped:
                raise OutOfTimeError
            found = certificate.imprecisions
            if self.limits and (added := self.limits.additions(choice, found)):
                return added
            cuts = self._against(choice, certificate, runner)
        if not (added := self.mended(cuts, choice, favour)):
            raise UnreachableError
        return added

    def mended(self, cuts: Sequence[Row], choice: Mask, favour: Floats | None = None) -> list[int]:
        """The items to add, the best first, so that the cuts hold as far as they can."""
        state = Shortfalls(cuts, choice)
        return list(greedy_cover(self.problem, state, choice, self.movable, favour))

    def broken_near(self, x: Floats | Mask, choice: Mask, runner: Runner) -> list[Row]:
        """Cuts that `x` breaks, from what a choice that is close to it fails. It may miss some.

        An unobservable choice is filled up to a basis. What is short then was short before.
        """
        if self._partitions_are_quicker:
            return self.structurally_broken_by(x, choice, runner)
        cuts = [cut for own in self.subproblems for cut in own.blind_cuts(choice, x)]
        if cuts and self.depth == 1:
            return cuts
        filled = choice.copy()
        for own in self.subproblems:
            filled = own.filled_up(filled)
        exact = self._exact_cuts(filled, self.certifier.failures(filled, runner).failures)
        return cuts + [cut for cut in exact if cut.shortfall(x) > 1e-4]

    def structurally_broken_by(self, x: Floats | Mask, choice: Mask, runner: Runner) -> list[Row]:
        """Cuts that `x` breaks, from the weak partitions of a choice that is close to it."""
        return [cut for own in self.subproblems for cut in own.weak_cuts(choice, x, runner)]

    def demands_broken_by(self, choice: Mask, runner: Runner) -> list[Demands]:
        """The demands of the cuts that the certificate of `choice` shows to be too thin."""
        known = len(self.demands)
        self._exact_cuts(choice, self.certifier.failures(choice, runner).failures)
        return self.demands[known:]

    @cached_property
    def _partitions_are_quicker(self) -> bool:
        """Whether weak partitions are found sooner than a certificate, which is quick where
        signatures settle it."""
        rules = [rule for _, rule in self.certifier.rules]
        slow = self.depth > 3 or any(rule.outages or rule.watched for rule in rules)
        return slow and not self.in_lots

    def _price_levels(self) -> list[float]:
        """What the items below a price leave unseen takes that many dearer ones."""
        prices = np.unique(self.problem.price[~self.forced])
        return [0.0, *prices[1 :: len(prices) // PRICE_LEVELS + 1].tolist()]

    def keep(self, cuts: Iterable[Row]) -> list[Row]:
        kept = {}
        for cut in cuts:
            key = cut.columns.tobytes(), cut.weights.tobytes()
            if key not in self._pool or self._pool[key].least < cut.least:
                self._pool[key] = cut
            kept[key] = self._pool[key]
        return list(kept.values())

    def _record(self, demands: Demands, x: Floats | Mask | None) -> list[Row]:
        """Keep the cuts of these demands: all of them, or those that `x` breaks."""
        cuts = demands.cuts(self.problem.item_of, self.problem.protected, self.forced)
        if len(self.problem.fee) or self.problem.has_sites:
            self.demands.append(demands)
        return self.keep(cut for cut in cuts if x is None or cut.shortfall(x) > 1e-4)

    def _exact_cuts(self, choice: Mask, failures: Sequence[Failure]) -> list[Row]:
        return [cut for own in self.subproblems for cut in own.exact_cuts(choice, failures)]
