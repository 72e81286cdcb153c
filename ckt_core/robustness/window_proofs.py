"""Whether some readings stay known after the losses that a rule allows, decided in windows."""

from typing import NamedTuple

import numpy as np

from ckt_core.arrays import Ints, Lists, Mask, filled, ints, zeros
from ckt_core.kernels.branching import EXHAUSTED, FOUND, NEVER, Groups
from ckt_core.methods.branching import sweep_checks
from ckt_core.methods.group_search import GroupSearch, least_sets
from ckt_core.model.equations import Kind
from ckt_core.model.metering import Metering
from ckt_core.observability.windows import Window, Windows
from ckt_core.robustness.rules import Breach, Rule

FIRST_WINDOW = 10
GROWTH = 4


class Verdict(NamedTuple):
    """Exactly one of the two is given, unless the effort allowed did not decide."""

    proof: Ints | None = None  # the meters that keep the readings known
    breach: Breach | None = None


class LocalProver:
    """Exact on the actual reactances, for units, outages and protected meters alike.

    Args:
        max_window, max_nodes: the effort for one question, in buses and in search nodes.
    """

    def __init__(
        self, metering: Metering, rule: Rule, max_window: int = NEVER, max_nodes: int = NEVER
    ) -> None:
        self.metering, self.rule, self.windows = metering, rule, Windows(metering)
        self.max_window, self.max_nodes = max_window, max_nodes
        self.halt = zeros(1)  # once set, it leaves what is hard undecided
        groups = rule.groups(metering)
        usable = ints(rule.allowance)[groups.account] > 0
        self.account, self.groups_of = (
            groups.account,
            groups.of_meter.where(usable[groups.of_meter.item]),
        )
        self.may_fail = np.isin(np.arange(metering.grid.branch_count), rule.outages)

    def decide(self, meters: Ints, present: Mask) -> Verdict:
        """Do the `present` meters, other than `meters`, keep those readings known?

        An outage can only spoil a proof that uses a meter which sees the branch.
        """
        verdict = self._decide(meters, present, self.metering.outage)
        if verdict.proof is None or not self.rule.outages:
            return verdict
        proofs = [verdict.proof]
        for outage in self._branches_seen(np.concatenate((meters, verdict.proof))):
            verdict = self._decide(meters, present, outage)
            if verdict.proof is None:
                return verdict
            proofs.append(verdict.proof)
        return Verdict(np.unique(np.concatenate(proofs)))

    def _branches_seen(self, meters: Ints) -> list[int]:
        kind, at = self.metering.kind[meters], self.metering.grid.branches_at
        flows = self.metering.branch[meters[kind == Kind.FLOW]]
        seen = np.concatenate(
            (at.take(self.metering.bus[meters[kind == Kind.INJECTION]]).item, flows)
        )
        return list(dict.fromkeys(seen[self.may_fail[seen]].tolist()))

    def _decide(self, meters: Ints, present: Mask, outage: int) -> Verdict:
        size = FIRST_WINDOW
        while True:
            window = self.windows.around(meters, size)
            verdict = self._search(window, meters, present, outage, fixed=False)
            if verdict.breach is None or len(window.buses) < size:
                return verdict
            refuted = self._search(window, meters, present, outage, fixed=True)
            if refuted.breach is not None:
                return refuted
            if size >= self.max_window:
                return Verdict()
            size *= GROWTH

    def hiding_losses(self, meter: int, present: Mask, enough: int) -> tuple[list[Breach], bool]:
        """Every least loss that hides a reading, and whether that list is whole.

        A loss under an outage is left out if it is one on the whole grid too.
        """
        found, window = self._hiding_on_one_grid(meter, present, self.metering.outage, enough)
        if window is None or Breach(outage=self.metering.outage) in found:
            return found, window is not None
        known = {breach[:2] for breach in found}
        near = np.append(window.touching[present[window.touching]], meter)
        for outage in self._branches_seen(near):
            more, decided = self._hiding_on_one_grid(meter, present, outage, enough)
            found += (breach for breach in more if breach[:2] not in known)
            if decided is None or len(found) > enough:
                return found, False
        return found, True

    def _hiding_on_one_grid(
        self, meter: int, present: Mask, outage: int, enough: int
    ) -> tuple[list[Breach], Window | None]:
        """The window grows until it gives one list whether the outside is free or fixed."""
        size, meters = FIRST_WINDOW, ints([meter])

        def listed(fixed: bool) -> tuple[list[Breach], bool]:
            search, names, _ = self._question(window, meters, present, outage, fixed, enough)
            whole = search.run(zeros(1), self.max_nodes)
            losses = least_sets(names[ints(lost[1:]) - 1].tolist() for lost in search.found())
            return [Breach.of_groups(lost, self.metering.size, outage) for lost in losses], whole

        while True:
            window = self.windows.around(meters, size)
            possible, whole = listed(fixed=False)
            if len(window.buses) < size:
                return possible, window if whole else None
            certain, _ = listed(fixed=True)
            if whole and certain == possible:
                return certain, window
            if self.halt[0]:
                return [], None
            size *= GROWTH

    def _search(
        self, window: Window, meters: Ints, present: Mask, outage: int, fixed: bool
    ) -> Verdict:
        search, names, others = self._question(window, meters, present, outage, fixed, 1)
        if search.run(zeros(1), self.max_nodes, first_only=True):
            return Verdict(others[search.relied_on[len(meters) :] > 0])
        for lost in search.found():
            lost_groups = names[ints(lost[1:]) - 1].tolist()
            return Verdict(breach=Breach.of_groups(lost_groups, self.metering.size, outage))
        return Verdict()

    def _question(
        self, window: Window, meters: Ints, present: Mask, outage: int, fixed: bool, room: int
    ) -> tuple[GroupSearch, Ints, Ints]:
        """A search, the rule's numbers for its groups from 1 on, and its other meters.

        Group 0 is `meters` themselves, lost from the start on an account of their own.
        """
        near = window.touching if fixed else window.inside
        others = near[present[near] & (near[:, None] != meters).all(axis=1)]
        groups_of = self.groups_of.take(others)
        names, group = np.unique(groups_of.item, return_inverse=True)
        count = len(meters)
        of_meter = Lists(
            np.concatenate((np.arange(count), count + groups_of.start)),
            np.concatenate((zeros(count), group + 1)),
        )
        account = np.concatenate((filled(1, 2), self.account[names]))
        groups = Groups(of_meter.transposed(len(account)), of_meter, account)
        checks = self.windows.checks(window, np.concatenate((meters, others)), outage, fixed)
        allowance = (*self.rule.allowance, 1)
        return GroupSearch(checks, groups, allowance, room, self.halt), names, others


class LocalIndex:
    """`LocalProver` for one meter against the loss of single meters, by the quicker search."""

    def __init__(self, metering: Metering, max_window: int, max_nodes: int) -> None:
        self.metering, self.windows = metering, Windows(metering)
        self.max_window, self.max_nodes = max_window, max_nodes

    def exceeds(self, meter: int, k: int, present: Mask) -> bool:
        """Whether some window proves that the meter's index, were it to fail, is above `k`."""
        size = FIRST_WINDOW
        while True:
            window = self.windows.around(ints([meter]), size)
            ended = self._search(window, meter, k, present, fixed=False)
            last = len(window.buses) < size or size >= self.max_window
            if ended != FOUND or last or self._search(window, meter, k, present, True) == FOUND:
                return ended == EXHAUSTED
            size *= GROWTH

    def _search(self, window: Window, meter: int, k: int, present: Mask, fixed: bool) -> int:
        near = window.touching if fixed else window.inside
        near, twin = near[present[near]], self.metering.equations.twin
        first, weight = np.unique(twin[near], return_counts=True)
        protected = near[self.metering.protected[near] & (near != meter)]
        lower, root = NEVER * np.isin(first, twin[protected]), np.searchsorted(first, twin[[meter]])
        if lower[root[0]]:
            return EXHAUSTED
        checks = self.windows.checks(window, first, self.metering.outage, fixed)
        return int(sweep_checks(checks, weight, lower, root, k, self.max_nodes, zeros(1)).ended[0])
