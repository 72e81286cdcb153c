"""Inequalities on a choice that every design meeting the target satisfies.

They steer `addition`, repair a design that fails its certificate, and give lower bounds.
"""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from ckt_core import Breach, Cut, Guard, Kind, Lists, OutOfTimeError, Row, Rule, Runner, Separator
from placement.auditing.certificate import Certifier, Failure
from placement.model.problem import Floats, Ints, Mask
from placement.planning.bounds.demands import Demands, end_to_end
from placement.scenario import Requirement

LOOSE_SET = 6  # buses, in the largest sets that are tried for moving unseen by zero injections
PRICE_LEVELS = 4


class Inequalities:
    """A growing pool of rows over the items. Items that must be chosen are folded into them.

    Attributes:
        forced: the items that every design holds.
        learned: the rows that came from a failed certificate, which a guard may miss.
        depth: one more than the most losses that any rule permits.
        demands: what the rows came from, for formulations that buy other things than items.
    """

    def __init__(self, certifier: Certifier) -> None:
        self.certifier, self.problem = certifier, certifier.problem
        problem = self.problem
        self.offered = problem.present(certifier.everything)
        self.learned: list[Row] = []
        self.demands: list[Demands] = []
        self._pool: dict[tuple[bytes, bytes], Row] = {}
        self._seeded = -1
        self.depth = max(sum(rule.allowance) + 1 for _, rule in certifier.rules)

        # A design must survive all but one meter of an unavoidable tuple, so it needs that one.
        self.forced, self._excused = problem.fixed.copy(), np.zeros(problem.metering.size, bool)
        for *_, rule, breach in certifier.shortfalls:
            self._excused[breach.lost(problem.metering, rule)] = True
            if rule.units is None and not rule.watched:
                self.forced[problem.item_of[list(breach.meters)]] = True

        protected, injection = problem.metering.protected, problem.metering.kind == Kind.INJECTION
        self._sure = protected & problem.present(self.forced)
        known = np.isin(problem.metering.bus, problem.metering.bus[self._sure & injection])
        self._useful = self.offered & ~self._sure & ~(injection & known)
        self.separator = Separator(problem.metering, self.offered, self._sure)

    @property
    def rows(self) -> list[Row]:
        return list(self._pool.values())

    @cached_property
    def in_lots(self) -> bool:
        """Whether what is to be chosen comes in lots, as PMUs do. The rows then ask for a cover,
        and those of high rank say little."""
        choices = self.problem.items.lengths()[self.certifier.everything & ~self.forced]
        return bool(2 * np.count_nonzero(choices > 1) > len(choices))

    def guard(self, choice: Mask) -> Guard:
        """What a draft of this choice asks before it drops a meter."""
        rules = [rule for _, rule in self.certifier.rules]
        return Guard(self.problem.metering, self.problem.present(choice), rules)

    def seed(self, size: int) -> None:
        """Add the rows of single buses, under each outage too, and of sets that zero injections
        leave loose. From a `size` of 1, add those of the whole grid, its blocks, and its connected
        sets of up to that many buses."""
        size, separator = 0 if self.in_lots else size, self.separator
        if self._seeded < 0:
            self._demand_of_all(separator.around_small_sets(1))
            self._demand_of_all(separator.around_loose_sets(LOOSE_SET))
            for requirement, rule in self.certifier.rules:
                if rule.outages:
                    self._demand(separator.around_outages(rule.outages), requirement, rule)
        if self._seeded < 1 <= size:
            self._demand_of_all(separator.across_blocks())
            for level in self._price_levels():
                cheaper = self.problem.present(self.problem.price < level)
                self._demand_of_all(separator.across_components(cheaper))
        if size > max(self._seeded, 1):
            self._demand_of_all(separator.around_small_sets(size))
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
        present, filled = self.problem.present(choice), choice.copy()
        rows = self._demand_of_all(self.separator.blind_to(present), x)
        if rows and self.depth == 1:
            return rows
        basis = self.separator.basis((~present).astype(np.int64))
        filled[self.problem.item_of[basis[~present[basis]]]] = True
        exact = self._exact_rows(filled, self.certifier.certify(filled, runner).failures)
        return rows + [row for row in exact if row.shortfall(x) > 1e-4]

    def structurally_broken_by(self, x: Floats | Mask, choice: Mask, runner: Runner) -> list[Row]:
        """Rows that `x` breaks, from the weak partitions of a choice that is close to it."""
        k = max(rule.meter_k for _, rule in self.certifier.rules)
        present = self.problem.present(choice)
        cuts = self.separator.blind_to(present)
        if k > 1 or not self.problem.metering.clock:
            cuts += self.separator.weak_partitions(present, k, runner)
        for _, rule in self.certifier.rules:
            if rule.watched:
                k, across = sum(rule.allowance) + 1, np.array(rule.watched)
                cuts += self.separator.weak_partitions(present, k, runner, across)
        return self._demand_of_all(cuts, x)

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

    def _demand_of_all(self, cuts: list[Cut], x: Floats | Mask | None = None) -> list[Row]:
        return [row for pair in self.certifier.rules for row in self._demand(cuts, *pair, x)]

    def _demand(
        self, cuts: list[Cut], requirement: Requirement, rule: Rule, x: Floats | Mask | None = None
    ) -> list[Row]:
        """A cut binds a watched reading that it is sure to change, unless protected meters may
        give that reading away. An injection's change could cancel."""
        metering = self.problem.metering
        meters, rank = end_to_end([cut.meters for cut in cuts]), _ints(cut.rank for cut in cuts)
        if rule.watched:
            watched = np.isin(np.arange(metering.size), rule.watched)
            watched &= metering.kind != Kind.INJECTION
            binds = meters.sums(watched[meters.item]) > 0
            rank *= binds & (meters.sums(metering.protected[meters.item]) == 0)
        return self._record(meters, rank, *self._allowance(meters, requirement, rule), x)

    def _allowance(self, meters: Lists, requirement: Requirement, rule: Rule) -> tuple[Ints, Ints]:
        """Losses that touch an unavoidable tuple prove nothing about a design."""
        in_full = meters.sums(self._excused[meters.item] & requirement.as_possible) == 0
        return rule.allowance[0] * in_full, rule.allowance[1] * in_full

    def _record(
        self, meters: Lists, rank: Ints, units: Ints, singles: Ints, x: Floats | Mask | None
    ) -> list[Row]:
        """Keep the rows of these cuts: all of them, or those that `x` breaks."""
        need = rank - meters.sums(self._sure[meters.item])
        demands = Demands(meters.where(self._useful[meters.item]), need, units, singles)
        rows = demands.rows(self.problem.item_of, self.problem.metering.protected, self.forced)
        if len(self.problem.fee) or self.problem.has_sites:
            self.demands.append(demands)
        return self._keep(row for row in rows if x is None or row.shortfall(x) > 1e-4)

    def _exact_rows(self, choice: Mask, failures: Sequence[Failure]) -> list[Row]:
        rows = []
        for requirement, rule in self.certifier.rules:
            if own := [failure.breach for failure in failures if failure.rule is rule]:
                rows += self._rows_against(choice, requirement, rule, own)
                if not (rule.watched or self.in_lots):
                    cuts = self._without_critical_sets(self.problem.present(choice), own)
                    rows += self._demand(cuts, requirement, rule, choice)
        return rows

    def _without_critical_sets(self, present: Mask, breaches: list[Breach]) -> list[Cut]:
        """Cuts of high rank: that of all the critical meters, and one for each critical set."""
        tuples = [b.meters for b in breaches if b.outage < 0 and not b.units]
        survivors, first = present.copy(), np.arange(len(present))
        survivors[[meters[0] for meters in tuples if len(meters) == 1]] = False
        cuts = self.separator.blind_to(survivors) if (survivors != present).any() else []
        pairs = np.array([meters for meters in tuples if len(meters) == 2], np.int64).reshape(-1, 2)
        np.minimum.at(first, pairs[:, 1], pairs[:, 0])
        sets = Lists.grouped(first, np.arange(len(first)), len(first))
        sets = sets.take(np.flatnonzero(sets.lengths() > 2))
        found = self.separator.after_losses(present, sets, np.full(sets.size, -1), self.offered)
        return cuts + [cut for _, cut in found]

    def _rows_against(
        self, choice: Mask, requirement: Requirement, rule: Rule, failed: list[Breach]
    ) -> list[Row]:
        """The cuts that each loss leaves dark, against any loss and against that very one."""
        metering, present = self.problem.metering, self.problem.present(choice)
        breaches, losses, seen = [], [], np.zeros(metering.size, bool)
        for breach in failed:
            lost = breach.lost(metering, rule)
            if not len(lost) or breach.outage >= 0 or not seen[lost].all():
                breaches.append(breach)
                losses.append(lost)
                seen[lost] = True
        telling = np.isin(np.arange(metering.size), rule.watched) | (not rule.watched)
        if not len(losses[0]) and breaches[0].outage < 0:
            found = [(0, c) for c in self.separator.blind_to(present) if telling[c.meters].any()]
        else:
            outages = _ints(breach.outage for breach in breaches)
            found = list(self.separator.after_losses(present, end_to_end(losses), outages, telling))

        which, meters = _ints(i for i, _ in found), end_to_end([cut.meters for _, cut in found])
        rank = _ints(1 if rule.watched else cut.rank for _, cut in found)
        units, singles = self._allowance(meters, requirement, rule)
        rows = self._record(meters, rank, units, singles, choice)
        if rows and not (rule.allowance[0] and not self.in_lots) and not requirement.as_possible:
            return rows
        gone = end_to_end(losses).take(which)
        rest = ~np.isin(meters.owners() << 32 | meters.item, gone.owners() << 32 | gone.item)
        spare = (units - _ints(len(b.units) for b in breaches)[which]).clip(0) + singles
        spare -= _ints(len(b.meters) for b in breaches)[which]
        return rows + self._record(meters.where(rest), rank, 0 * units, spare.clip(0), choice)


def _ints(values: Iterable[int]) -> Ints:
    return np.fromiter(values, np.int64)
