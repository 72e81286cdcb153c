"""The cuts of one subproblem of the model, and what the target demands of each."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from ckt_core import Breach, Cut, Kind, Lists, Row, Rule, Runner, Separator
from placement.arrays import Floats, Ints, Mask
from placement.auditing.observability import ExactJudge, Failure
from placement.covering.matrix import end_to_end
from placement.model.problem import Problem
from placement.planning.bounds.demands import Demands
from placement.scenario import Requirement

LOOSE_SET = 6  # buses, in the largest sets that are tried for moving unseen by zero injections

Keep = Callable[[Demands, Floats | Mask | None], list[Row]]


class SubproblemCuts:
    """Finds demands, and has `keep` make constraints of them: all, or those that an `x` breaks.

    Args:
        offered, forced: the items that a design may hold, and those that it must.
    """

    def __init__(
        self,
        problem: Problem,
        judge: ExactJudge,
        offered: Mask,
        forced: Mask,
        in_lots: bool,
        keep: Keep,
    ) -> None:
        self.problem, self.subproblem, self._rules = problem, judge.subproblem, judge.rules
        self._in_lots, self._keep = in_lots, keep
        self.metering = metering = self.subproblem.metering
        self.offered = self.subproblem.present(offered)
        self._excused = np.zeros(metering.size, bool)
        for *_, rule, breach in judge.unavoidable.failures:
            self._excused[breach.lost(metering, rule)] = True
        self._sure = metering.protected & self.subproblem.present(forced)
        injection = metering.kind == Kind.INJECTION
        known = np.isin(metering.bus, metering.bus[self._sure & injection])
        self._useful = self.offered & ~self._sure & ~(injection & known)
        self.separator = Separator(metering, self.offered, self._sure)

    def seed_single_buses(self) -> None:
        self.demand_of_all(self.separator.around_small_sets(1))
        self.demand_of_all(self.separator.around_loose_sets(LOOSE_SET))
        for requirement, rule in self._rules:
            if rule.outages:
                self._demand(self.separator.around_outages(rule.outages), requirement, rule)

    def seed_whole_grid(self, granted: Iterable[Mask]) -> None:
        """Add the cuts of the grid's blocks, of what each `granted` choice leaves unseen, and of
        its islands against the clock."""
        self.demand_of_all(self.separator.across_blocks())
        for choice in granted:
            self.demand_of_all(self.separator.across_components(self.subproblem.present(choice)))
        if self.subproblem.clock:
            relative = self.offered & (self.metering.kind != Kind.ANGLE)
            self.demand_of_all(self.separator.blind_to(relative))

    def blind_cuts(self, choice: Mask, x: Floats | Mask) -> list[Row]:
        return self.demand_of_all(self.separator.blind_to(self.subproblem.present(choice)), x)

    def filled_up(self, choice: Mask) -> Mask:
        """The choice, with enough more to be observable."""
        absent, filled = ~self.subproblem.present(choice), choice.copy()
        basis = self.separator.basis(absent.astype(np.int64))
        filled[self.problem.item_of[basis[absent[basis]]]] = True
        return filled

    def weak_cuts(self, choice: Mask, x: Floats | Mask, runner: Runner) -> list[Row]:
        k, present = max(rule.meter_k for _, rule in self._rules), self.subproblem.present(choice)
        cuts = self.separator.blind_to(present)
        if self.problem.twins:  # what hardened meters leave open needs k others
            cuts += self.separator.blind_to(present & self.metering.protected)
        if k > 1 or not self.subproblem.clock:
            cuts += self.separator.weak_partitions(present, k, runner)
        for _, rule in self._rules:
            if rule.watched:
                k, across = sum(rule.allowance) + 1, np.array(rule.watched)
                cuts += self.separator.weak_partitions(present, k, runner, across)
        return self.demand_of_all(cuts, x)

    def demand_of_all(self, cuts: list[Cut], x: Floats | Mask | None = None) -> list[Row]:
        return [row for pair in self._rules for row in self._demand(cuts, *pair, x)]

    def _demand(
        self, cuts: list[Cut], requirement: Requirement, rule: Rule, x: Floats | Mask | None = None
    ) -> list[Row]:
        """A cut binds a watched reading that it is sure to change, unless protected meters may
        give that reading away. An injection's change could cancel."""
        metering = self.metering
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
        need = rank - meters.sums(self._sure[meters.item])
        return self._keep(Demands(meters.where(self._useful[meters.item]), need, units, singles), x)

    def exact_cuts(self, choice: Mask, failures: Sequence[Failure]) -> list[Row]:
        broken = []
        for requirement, rule in self._rules:
            if own := [failure.breach for failure in failures if failure.rule is rule]:
                broken += self._cuts_against(choice, requirement, rule, own)
                if not (rule.watched or self._in_lots):
                    cuts = self._without_critical_sets(self.subproblem.present(choice), own)
                    broken += self._demand(cuts, requirement, rule, choice)
        return broken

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

    def _cuts_against(
        self, choice: Mask, requirement: Requirement, rule: Rule, failed: list[Breach]
    ) -> list[Row]:
        """For what each loss leaves dark, the constraint against any loss and that against this
        one."""
        metering, present = self.metering, self.subproblem.present(choice)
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
        broken = self._record(meters, rank, units, singles, choice)
        if broken and not (rule.allowance[0] and not self._in_lots) and not requirement.as_possible:
            return broken
        gone = end_to_end(losses).take(which)
        rest = ~np.isin(meters.owners() << 32 | meters.item, gone.owners() << 32 | gone.item)
        spare = (units - _ints(len(b.units) for b in breaches)[which]).clip(0) + singles
        spare -= _ints(len(b.meters) for b in breaches)[which]
        return broken + self._record(meters.where(rest), rank, 0 * units, spare.clip(0), choice)


def _ints(values: Iterable[int]) -> Ints:
    return np.fromiter(values, np.int64)
