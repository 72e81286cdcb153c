"""Inequalities on a choice that every design meeting the target satisfies.

They steer `addition`, repair a design that fails its certificate, and give lower bounds.
"""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from ckt_core import OutOfTimeError, Row, Runner
from placement.auditing.certificate import Certifier, Failure
from placement.model.problem import Floats, Mask
from placement.planning.bounds.demands import Demands
from placement.planning.bounds.half_cuts import HalfCuts
from placement.planning.bounds.item_guard import ItemGuard

PRICE_LEVELS = 4


class Inequalities:
    """A growing pool of rows over the items. Items that must be chosen are folded into them.

    Attributes:
        forced: the items that every design holds.
        learned: the rows that came from a failed certificate, which a guard may miss.
        depth: one more than the most losses that any rule permits.
        demands: what the rows came from, for formulations that buy other things than items.
        in_lots: whether what is to be chosen comes in lots, as PMUs do. The rows then ask for a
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
        choices = problem.items.lengths()[certifier.everything & ~self.forced]
        self.in_lots = bool(2 * np.count_nonzero(choices > 1) > len(choices))
        self.halves = [
            HalfCuts(judge, certifier.everything, self.forced, self.in_lots, self._record)
            for judge in certifier.exact
        ]

    @property
    def rows(self) -> list[Row]:
        return list(self._pool.values())

    def guard(self, choice: Mask) -> ItemGuard:
        """What a draft of this choice asks before it drops an item."""
        return ItemGuard(self.certifier, choice)

    def seed(self, size: int) -> None:
        """Add the rows of single buses, under each outage too, and of sets that zero injections
        leave loose. From a `size` of 1, add those of the whole grid, its blocks, and its connected
        sets of up to that many buses. Once the job has stopped, it adds no more."""
        size, runner = 0 if self.in_lots else size, self.certifier.runner
        for cuts in self.halves:
            if self._seeded < 0 and not runner.stopped:
                cuts.seed_single_buses()
            if self._seeded < 1 <= size and not runner.stopped:
                prices = self.problem.price
                cuts.seed_whole_grid(prices < x for x in self._price_levels() if not runner.stopped)
            if size > max(self._seeded, 1) and not runner.stopped:
                cuts.demand_of_all(cuts.separator.around_small_sets(size))
        self._seeded = max(self._seeded, size)

    def broken_by(self, choice: Mask, runner: Runner) -> list[Row]:
        """Rows that `choice` breaks; none exactly when it is certified.

        Raises:
            OutOfTimeError: the runner stopped before that was decided.
        """
        rows = self.broken_near(choice, choice, runner)
        if not rows:
            certificate = self.certifier.certify(choice, runner)
            rows = self._exact_rows(choice, certificate.failures)
            if not (rows or certificate.met):
                raise OutOfTimeError
            self.learned += rows
        return rows

    def broken_near(self, x: Floats | Mask, choice: Mask, runner: Runner) -> list[Row]:
        """Rows that `x` breaks, from what a choice that is close to it fails. It may miss some.

        An unobservable choice is filled up to a basis. What is short then was short before.
        """
        if self._partitions_are_quicker:
            return self.structurally_broken_by(x, choice, runner)
        rows = [row for cuts in self.halves for row in cuts.blind_rows(choice, x)]
        if rows and self.depth == 1:
            return rows
        filled = choice.copy()
        for cuts in self.halves:
            filled = cuts.filled_up(filled)
        exact = self._exact_rows(filled, self.certifier.certify(filled, runner).failures)
        return rows + [row for row in exact if row.shortfall(x) > 1e-4]

    def structurally_broken_by(self, x: Floats | Mask, choice: Mask, runner: Runner) -> list[Row]:
        """Rows that `x` breaks, from the weak partitions of a choice that is close to it."""
        return [row for cuts in self.halves for row in cuts.weak_rows(choice, x, runner)]

    def demands_broken_by(self, choice: Mask, runner: Runner) -> list[Demands]:
        """The demands of the cuts that the certificate of `choice` shows to be too thin."""
        known = len(self.demands)
        self._exact_rows(choice, self.certifier.certify(choice, runner).failures)
        return self.demands[known:]

    @cached_property
    def _partitions_are_quicker(self) -> bool:
        """Than a certificate, which is quick where signatures settle it."""
        rules = [rule for _, rule in self.certifier.rules]
        slow = self.depth > 3 or any(rule.outages or rule.watched for rule in rules)
        return slow and not self.in_lots

    def _price_levels(self) -> list[float]:
        """What the items below a price leave unseen takes that many dearer ones."""
        prices = np.unique(self.problem.price[~self.forced])
        return [0.0, *prices[1 :: len(prices) // PRICE_LEVELS + 1].tolist()]

    def _keep(self, rows: Iterable[Row]) -> list[Row]:
        kept = {}
        for row in rows:
            key = row.columns.tobytes(), row.weights.tobytes()
            if key not in self._pool or self._pool[key].least < row.least:
                self._pool[key] = row
            kept[key] = self._pool[key]
        return list(kept.values())

    def _record(self, demands: Demands, x: Floats | Mask | None) -> list[Row]:
        """Keep the rows of these demands: all of them, or those that `x` breaks."""
        rows = demands.rows(self.problem.item_of, self.problem.protected, self.forced)
        if len(self.problem.fee) or self.problem.has_sites:
            self.demands.append(demands)
        return self._keep(row for row in rows if x is None or row.shortfall(x) > 1e-4)

    def _exact_rows(self, choice: Mask, failures: Sequence[Failure]) -> list[Row]:
        return [row for cuts in self.halves for row in cuts.exact_rows(choice, failures)]
