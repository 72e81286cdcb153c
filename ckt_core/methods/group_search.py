"""The exact search over groups of meters that fail together."""

from collections.abc import Iterable, Sequence
from itertools import combinations

import numpy as np

from ckt_core.algebra.residues import random_residues
from ckt_core.arrays import Ints, Lists, ints, zeros
from ckt_core.kernels import branching
from ckt_core.kernels.branching import NEVER, NODES, SETS, Checks, Groups
from ckt_core.model.metering import Metering
from ckt_core.running.runner import Runner

_PROBE = random_residues(5, 256)


def as_groups(metering: Metering, meters: Lists, account: Ints | None = None) -> Groups:
    """Protected meters outlive their groups."""
    meters = meters.where(~metering.protected[meters.item])
    account = zeros(meters.size) if account is None else account
    return Groups(meters, meters.transposed(metering.size), account)


def all_checks(metering: Metering) -> Checks:
    return metering.equations.eliminate(np.arange(metering.size), track=True).checks()


class GroupSearch:
    """One search, for up to `room` blind sets. An `allowance` of groups may be lost by account.

    Another thread can end it by setting the one entry of `halt`.
    """

    def __init__(
        self, checks: Checks, groups: Groups, allowance: Sequence[int], room: int, halt: Ints
    ) -> None:
        self.checks, self.groups, self.allowance = checks, groups, ints(allowance)
        meters, depth = checks.through.size, min(sum(allowance), groups.meters.size)
        width = min(int(np.sort(groups.meters.lengths())[::-1][:depth].sum()), meters)
        self.loss = branching.new_loss(meters, width)
        self.tree = branching.new_tree(groups.meters.size, depth, halt)
        self.times_lost, self.relied_on = zeros(2, meters)
        self.out = Lists(zeros(room + 1), np.empty(room * depth, np.int64))
        self.probe = _PROBE if width <= len(_PROBE) else random_residues(5, width)

    def run(self, roots: Ints, budget: int = NEVER, first_only: bool = False) -> bool:
        """Returns whether every root was exhausted."""
        question = self.checks, self.groups, roots, self.probe, self.allowance, first_only, budget
        state = self.loss, self.tree, self.times_lost, self.relied_on, self.out
        return branching.search_groups(*question, *state) == len(roots)

    def found(self) -> list[list[int]]:
        start = self.out.start[: self.tree.tally[SETS] + 1]
        return Lists(start, self.out.item[: start[-1]]).tolist()


def blind_groups(
    checks: Checks, groups: Groups, allowance: Sequence[int], runner: Runner, room: int
) -> tuple[list[tuple[int, ...]], bool, int]:
    """Blind sets within `allowance`, whether the search was complete, and its number of nodes.

    After a complete search they are exactly the least ones.
    """
    halt = ints([runner.stopped])
    search = GroupSearch(checks, groups, allowance, room + groups.meters.size, halt)
    roots = np.flatnonzero((groups.meters.lengths() > 0) & (ints(allowance)[groups.account] > 0))
    complete = runner.supervise(lambda: search.run(roots), lambda: halt.fill(1), "Losing units")
    return least_sets(search.found()), complete, int(search.tree.tally[NODES])


def least_sets(sets: Iterable[Sequence[int]]) -> list[tuple[int, ...]]:
    """Those that hold no other, smallest first."""
    given = {tuple(sorted(found)) for found in sets}
    return [
        found
        for found in sorted(given, key=lambda found: (len(found), found))
        if not any(part in given for n in range(len(found)) for part in combinations(found, n))
    ]
