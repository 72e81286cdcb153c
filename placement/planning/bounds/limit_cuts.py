"""The cuts of ``within`` and ``detect``: covers from each violation, and counts of leverage."""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ckt_core import (
    Constraint,
    Covariance,
    CoverCut,
    Cut,
    Deficits,
    Lists,
    OnOffer,
    Row,
    Runner,
    Weakness,
    WeakSpots,
)
from placement.arrays import Floats, Ints, Mask
from placement.auditing.certificate import Certifier
from placement.auditing.precision import Imprecision, PastLimit
from placement.model.problem import Estimation
from placement.planning.bounds.greedy_cover import greedy_cover
from placement.planning.bounds.subproblem_cuts import SubproblemCuts

SCALE = 1000  # of the whole weights in a count, which are rounded so that it stays valid
MOST_LEARNED = 3000  # weak spots from one certificate
FEW_OUTAGES = 16

Key = tuple[Estimation, Constraint | None]  # None stands for ``detect``


class LimitCuts:
    """Finds cuts over the `movable` items. All others that a design can hold are taken as
    chosen."""

    def __init__(self, certifier: Certifier, movable: Mask) -> None:
        self._certifier, self._problem, self._movable = certifier, certifier.problem, movable
        self._spots: dict[Key, WeakSpots] = {}
        self._offers: dict[Key, OnOffer] = {}
        problem, item_of = self._problem, self._problem.item_of
        rows = np.flatnonzero((movable & problem.is_twin)[item_of])
        self._twins_of = Lists.grouped(problem.original[rows], item_of[rows], len(item_of))

    @property
    def work(self) -> int:
        return sum(each.work for own in (self._spots, self._offers) for each in own.values())

    def broken_by(self, x: Mask, runner: Runner) -> list[Row]:
        """Covers that `x` breaks, where some choice has passed a limit before."""
        found = (cut for spots in self._spots.values() for cut in spots.cuts(x, runner))
        return [cut for cut in _covers(found) if cut.shortfall(x) > 1e-4]

    def learn(
        self, choice: Mask, found: Sequence[Imprecision], runner: Runner, only_new: bool = False
    ) -> list[Row]:
        """Covers that `choice` breaks, from the worst of what its certificate found for each loss
        and for each quantity."""
        cuts: list[CoverCut] = []
        for key, own in _worst_by_model(found).items():
            chosen = key[0].covariance(choice, observable=True)
            weak = [self._weakness(each, chosen) for each in own]
            cuts += self._spots_of(key).learn(weak, chosen, choice, runner, only_new)
        return _covers(cuts)

    def additions(self, choice: Mask, found: Sequence[Imprecision]) -> list[int]:
        """Items that should end the worst of what the certificate of `choice` found.

        A few outages each get a factor of their own. Those that are left after a first repair are
        often the ones that corrections cannot follow.
        """
        choice, added = choice.copy(), list[int]()
        for key, own in _worst_by_model(found).items():
            groups: dict[int, list[Imprecision]] = {}
            for each in own:
                outage = each.violation.loss.outage if isinstance(each, PastLimit) else -1
                groups.setdefault(outage, []).append(each)
            for outage, part in groups.items() if len(groups) <= FEW_OUTAGES else [(-1, own)]:
                chosen = key[0].covariance(choice, outage=outage, observable=outage < 0)
                weak = [self._weakness(each, chosen) for each in part]
                deficits = Deficits(self._offer(key), weak, chosen, choice)
                added += greedy_cover(self._problem, deficits, choice, self._movable)
                choice[added] = True
        return added

    def by_leverage(self, own: SubproblemCuts) -> Iterator[Row]:
        """The leverages of the meters that see a cut add up to at least its rank, and the target
        holds each well below 1. Coupling between the subproblems would blur that, and hardening
        would undo it."""
        subproblem, problem, everything = own.subproblem, self._problem, self._certifier.everything
        alone = (each for each in problem.estimations if [*each.subproblems] == [subproblem])
        if (estimation := next(alone, None)) is None or problem.twins:
            return
        most = np.ones(subproblem.metering.size)
        metered = self._most_leverage(estimation)[estimation.model.meter >= 0]
        most[np.flatnonzero(subproblem.tells)] = metered
        whole = Cut(np.flatnonzero(own.offered), subproblem.chosen(everything).rank)
        is_given = subproblem.present(everything & ~self._movable)
        cuts = *own.separator.across_blocks(), *own.separator.around_small_sets(1), whole
        for meters, rank in cuts:
            optional = meters[own.offered[meters] & ~is_given[meters]]
            columns, which = np.unique(problem.item_of[optional], return_inverse=True)
            least = int(SCALE * (rank - most[meters[is_given[meters]]].sum()) - 1e-6)
            if least > 0 and len(columns):
                weights = np.ceil(SCALE * np.bincount(which, most[optional])).astype(np.int64)
                yield Row(columns, weights.clip(max=least), least)

    def _most_leverage(self, estimation: Estimation) -> Floats:
        """A flow that must be known to t without its own meter leaves it ``t^2 / (t^2 + s^2)``."""
        model, precision = estimation.model, self._certifier.precision
        most = np.minimum(precision.leverage[estimation], 1)
        can_fail = ~model.of_meters(model.protected, True)
        for owner, requirement, constraint in precision.constraints:
            must_survive = any(constraint.rule.allowance) and not requirement.as_possible
            if owner is estimation and must_survive:
                ratio = model.sigma / constraint.limit[model.quantity]
                most = np.minimum(most, 1 / (1 + can_fail * ratio**2))
        return most

    def _offer(self, key: Key) -> OnOffer:
        if key not in self._offers:
            (estimation, constraint), problem = key, self._problem
            model, offered = estimation.model, self._movable[problem.item_of]
            item = np.where(offered & problem.held(self._certifier.everything), problem.item_of, -1)
            limit = constraint.limit if constraint else np.full(model.quantities.count, model.fine)
            outages = bool(constraint and constraint.rule.outages)
            self._offers[key] = OnOffer(model, np.append(item, -1)[model.meter], limit, outages)
        return self._offers[key]

    def _spots_of(self, key: Key) -> WeakSpots:
        if key not in self._spots:
            best = key[0].covariance(self._certifier.everything, observable=True)
            outages = np.array(key[1].rule.outages if key[1] else (), np.int64)
            self._spots[key] = WeakSpots(self._offer(key), best, self._problem.price, outages)
        return self._spots[key]

    def _weakness(self, found: Imprecision, chosen: Covariance) -> Weakness:
        """A violation as a limit on one quantity. A gross error shows if the other readings
        estimate its quantity well enough."""
        model = chosen.model
        if isinstance(found, PastLimit):
            loss, quantity, *_ = found.violation
            meters = chosen.lost(found.of.constraint.rule, loss)
            lost = tuple(model.readings_of.take(meters).item.tolist())
            return Weakness(quantity, found.limit, lost, loss.outage, waivers=self._twins(meters))
        reading, item = found.reading, int(self._problem.item_of[found.meter])
        most = self._certifier.precision.leverage[found.estimation][reading]
        limit = float(model.sigma[reading]) * math.sqrt(most / (1 - most))
        premise = item if self._movable[item] else -1
        twins = self._twins(np.array([found.meter]))
        return Weakness(int(model.quantity[reading]), limit, (reading,), -1, premise, twins)

    def _twins(self, meters: Ints) -> tuple[int, ...]:
        """The items that would harden one of these."""
        return tuple(np.unique(self._twins_of.take(meters).item).tolist())


def _covers(found: Iterable[CoverCut]) -> list[Row]:
    cuts = []
    for (*_, premise, waivers), near in found:
        items = np.append(near, waivers).astype(np.int64)
        ones = np.ones(len(items), np.int64)
        if premise >= 0:
            cuts.append(Row(np.append(items, premise), np.append(ones, -1), 0))
        elif len(items):
            cuts.append(Row(items, ones, 1))
    return cuts


def _worst_by_model(found: Sequence[Imprecision]) -> dict[Key, list[Imprecision]]:
    """The worst for each loss and for each quantity."""
    worst: dict[object, Imprecision] = {}
    for each in sorted(found, key=lambda each: (not each.sure, -each.ratio)):
        if each.sure or not worst:
            for part in each.violation[:2] if isinstance(each, PastLimit) else [each.reading]:
                worst.setdefault((_key(each), part), each)
    picked = list({id(each): each for each in worst.values()}.values())
    by_model: dict[Key, list[Imprecision]] = {}
    for each in picked[:: len(picked) // MOST_LEARNED + 1]:
        by_model.setdefault(_key(each), []).append(each)
    return by_model


def _key(found: Imprecision) -> Key:
    return (found.of[0], found.of[2]) if isinstance(found, PastLimit) else (found.estimation, None)
