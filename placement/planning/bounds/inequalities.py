"""Inequalities on a choice that every design meeting the target satisfies.

They steer `addition`, repair a design that fails its certificate, and give lower bounds.
"""

from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np

from ckt_core import Cut, Guard, Kind, OutOfTimeError, Row, Rule, Runner, Separator
from placement.auditing.certificate import Certifier, Failure
from placement.model.problem import Floats, Ints, Mask
from placement.scenario import Requirement

FAILURES_PER_ROUND = 400  # each costs an elimination


class Inequalities:
    """A growing pool of rows over the items. Items that must be chosen are folded into them.

    Attributes:
        forced: the items that every design holds.
        learned: the rows that came from a failed certificate, which a structural guard would miss.
    """

    def __init__(self, certifier: Certifier) -> None:
        self.certifier, self.problem = certifier, certifier.problem
        problem = self.problem
        self.offered = problem.present(certifier.everything)
        self.separator = Separator(problem.metering, self.offered)
        self.learned: list[Row] = []
        self._pool: dict[tuple[bytes, bytes], Row] = {}
        self._seeded = 0

        # A design must survive all but one meter of an unavoidable tuple, so it needs that one.
        self.forced, self._excused = problem.fixed.copy(), np.zeros(problem.metering.size, bool)
        for _, rule, breach in certifier.shortfalls:
            if not rule.watched:
                self._excused[breach.lost(problem.metering, rule)] = True
                if rule.units is None:
                    self.forced[problem.item_of[list(breach.meters)]] = True

        protected, injection = problem.metering.protected, problem.metering.kind == Kind.INJECTION
        self._sure = protected & problem.present(self.forced)
        known = np.isin(problem.metering.bus, problem.metering.bus[self._sure & injection])
        self._useful = self.offered & ~self._sure & ~(injection & known)

    @property
    def rows(self) -> list[Row]:
        return list(self._pool.values())

    def guard(self, choice: Mask) -> Guard:
        """What a draft of this choice asks before it drops a meter."""
        rules = [rule for _, rule in self.certifier.rules]
        return Guard(self.problem.metering, self.problem.present(choice), rules)

    def seed(self, size: int) -> None:
        """Add the rows of every block, and of every connected set of up to `size` buses."""
        if size > self._seeded:
            blocks = [] if self._seeded else self.separator.across_blocks()
            self._seeded = size
            self._keep(self._structural_rows(blocks + self.separator.around_small_sets(size)))

    def broken_by(self, choice: Mask, runner: Runner) -> list[Row]:
        """Rows that `choice` breaks; none exactly when it is certified.

        Raises:
            OutOfTimeError: the runner stopped before that was decided.
        """
        rows = self.structurally_broken_by(choice, choice, runner)
        if rows and self._plain:
            return rows
        certificate = self.certifier.certify(choice, runner)
        if certificate.met is None and not rows:
            raise OutOfTimeError
        exact = self._keep(self._exact_rows(choice, certificate.failures, runner))
        self.learned += exact
        if certificate.failures and not (rows or exact):
            raise OutOfTimeError
        return rows + exact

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
        return self._keep(row for row in self._structural_rows(cuts) if row.shortfall(x) > 1e-4)

    @cached_property
    def _plain(self) -> bool:
        """Whether partitions say most of what there is to say, or the alternative is slow."""
        rules = [rule for _, rule in self.certifier.rules]
        single = len(self.problem.price) == len(self.problem.meters)
        return any(r.outages for r in rules) or (single and all(r.units is None for r in rules))

    def _keep(self, rows: Iterable[Row]) -> list[Row]:
        kept = {}
        for row in rows:
            key = row.columns.tobytes(), row.weights.tobytes()
            if key not in self._pool or self._pool[key].least < row.least:
                self._pool[key] = row
            kept[key] = self._pool[key]
        return list(kept.values())

    def _structural_rows(self, cuts: list[Cut]) -> Iterator[Row]:
        """A partition binds a watched reading that it is sure to change, unless protected meters
        may give that reading away. An injection's change could cancel."""
        metering = self.problem.metering
        for requirement, rule in self.certifier.rules:
            watched = np.isin(np.arange(metering.size), rule.watched)
            watched &= metering.kind != Kind.INJECTION
            for cut in cuts:
                if not rule.watched or (
                    watched[cut.meters].any() and not metering.protected[cut.meters].any()
                ):
                    yield from self._row(cut, self._allowance(cut, requirement, rule))

    def _exact_rows(
        self, choice: Mask, failures: Iterable[Failure], runner: Runner
    ) -> Iterator[Row]:
        metering, present = self.problem.metering, self.problem.present(choice)
        seen, count = np.zeros(metering.size, bool), 0
        for requirement, rule, breach in failures:
            lost = breach.lost(metering, rule)
            if len(lost) and breach.outage < 0 and seen[lost].all():
                continue
            if count == FAILURES_PER_ROUND or (count and runner.stopped):
                return
            survivors, count = present.copy(), count + 1
            survivors[lost], seen[lost] = False, True
            for cut in self.separator.blind_to(survivors, breach.outage):
                if rule.watched and not np.isin(rule.watched, cut.meters).any():
                    continue
                cut = cut._replace(rank=1) if rule.watched else cut
                units, singles = self._allowance(cut, requirement, rule)
                rows = [
                    row for row in self._row(cut, (units, singles)) if row.shortfall(choice) > 0
                ]
                if not rows:
                    # Whatever is chosen, it has to survive this very loss.
                    spare = max(units - len(breach.units), 0) + singles - len(breach.meters)
                    rest = Cut(np.setdiff1d(cut.meters, lost), cut.rank)
                    rows = list(self._row(rest, (0, max(spare, 0))))
                yield from (row for row in rows if len(row.columns))

    def _allowance(self, cut: Cut, requirement: Requirement, rule: Rule) -> tuple[int, int]:
        """Losses that touch an unavoidable tuple prove nothing about a design."""
        excused = requirement.as_possible and not rule.watched and self._excused[cut.meters].any()
        return (0, 0) if excused else rule.allowance

    def _row(self, cut: Cut, allowance: tuple[int, int]) -> Iterator[Row]:
        """After the losses, the cut must keep `need` meters.

        A lost unit takes at least one item, so an item need count for no more than the meters
        that must be left. A protected one counts for enough that `need` of them suffice.
        """
        need = cut.rank - int(self._sure[cut.meters].sum())
        if need <= 0:
            return
        meters = cut.meters[self._useful[cut.meters]]
        units, singles = allowance
        least = need + units + singles
        items: Ints = self.problem.item_of[meters]
        weights = np.ones(len(items), np.int64)
        if len(self.problem.price) < len(self.problem.meters):
            items, weights = np.unique(items, return_counts=True)
            weights = weights.clip(max=need + singles)
        protected = self.problem.metering.protected[meters]
        if protected.any():
            weights[np.isin(items, self.problem.item_of[meters[protected]])] *= 1 + units + singles
        free = ~self.forced[items]
        least -= int(weights[~free].sum())
        if least > 0:
            yield Row(items[free], weights[free].clip(max=least), least)
