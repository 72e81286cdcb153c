"""One search through the losses of a set, by corrections to its one factor."""

import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ckt_core.arrays import Floats, Ints, Mask, filled, ints, zeros
from ckt_core.kernels import loss_search as kernels
from ckt_core.kernels.least_squares import BLOCK, SOLVING, WORK
from ckt_core.kernels.loss_search import (
    COUNT,
    LIST,
    MARGIN,
    RAISE_ALL_LIMITS,
    SET_ASIDE,
    STOPPED,
    SURVEY,
    Search,
    Study,
)
from ckt_core.kernels.trail import OUTAGES, VAST
from ckt_core.precision.covariance import ACCURATE, CACHE_BYTES, REFERENCE_STIFFNESS, Covariance
from ckt_core.precision.model import Constraint, LimitViolation
from ckt_core.precision.quantities import is_zero
from ckt_core.precision.whitening import Whitening
from ckt_core.precision.workspace import Workspace
from ckt_core.robustness.rules import Breach
from ckt_core.running.runner import Runner

LIGHT = 0.02  # a usage that is not worth measuring, when more events follow
LEAST_STIFFNESS, SOFTER = 30, 5  # of exact equations at first, and by what factor it then falls
PIECE_EVENTS, MOST_PIECES = 250, 16  # for the threads, however many there are
MOST_SET_ASIDE = 10_000


class Outcome(NamedTuple):
    """What corrections showed. The losses that are `set_aside` need factors of their own, and so
    do all that hold them. The most harmful come first."""

    found: list[LimitViolation]
    set_aside: list[Breach]
    complete: bool
    work: int


class _Listed(NamedTuple):
    """The columns of the kernel's `Findings`."""

    entry: Ints
    events: Ints
    variance: Floats
    error: Floats

    def part(self, span: slice) -> "_Listed":
        return _Listed(self.entry[span], self.events[span], self.variance[span], self.error[span])


def softened(covariance: Covariance) -> Covariance:
    """The same covariance, with exact equations soft enough for corrections to follow an outage.

    Their stiffness enters the error once in the factor, and squared when they are replaced.
    """
    room = MARGIN / (100 * covariance.error * covariance.stiffness**2)
    stiffness = max(covariance.stiffness * room ** (1 / 3), LEAST_STIFFNESS)
    if covariance.model.sigma[covariance.used].all() or stiffness >= covariance.stiffness:
        return covariance
    return _with_stiffness(covariance, stiffness)


def _with_stiffness(covariance: Covariance, stiffness: float) -> Covariance:
    return Covariance(
        covariance.model,
        covariance.present,
        covariance.outage,
        observable=not covariance.hidden.any(),
        stiffness=stiffness,
        protected=covariance.protected,
    )


def outage_doubts(covariance: Covariance, outages: Ints, limit: Floats) -> Floats:
    """By what further share each outage may overstate a variance, through the exact equations that
    it brings. One that the set hardly needs to be told may be a sum that nearly cancels."""
    model, (changed, successor, table) = covariance.model, covariance.quantities.outages
    is_relative = np.isfinite(limit[model.relative]).any()
    doubt = (model.new_references(outages, True) >= 0) * is_relative * 2 / REFERENCE_STIFFNESS**2
    scale = np.zeros(covariance.quantities.count)
    scale[model.quantity[model.sigma == 0]] = covariance.stiffness / model.fine
    changes = changed._replace(item=np.arange(len(successor))).take(outages)
    row, scale = successor[changes.item], scale[changed.item[changes.item]]
    exact = (row >= 0) & (scale > 0) & ~is_zero(table)[row]
    told = Whitening(covariance, table).variances(row[exact]) * scale[exact] ** 2
    np.maximum.at(doubt, changes.owners()[exact], 4 / (1 + told))
    return doubt


def _pieces(first: int, last: int) -> list[tuple[int, int]]:
    count = min(-(-(last - first) // PIECE_EVENTS), MOST_PIECES)
    return list(pairwise(np.linspace(first, last, count + 1).astype(int).tolist()))


class Corrections:
    """Finds the further losses that take a set past its limits, by corrections of low rank.

    Attributes:
        apart: the outages that it cannot follow, since they change a limited quantity.
    """

    def __init__(self, whole: Covariance, constraint: Constraint, runner: Runner) -> None:
        rule, limit = constraint.rule, constraint.limit
        outages, self.apart = ints(rule.outages), list[Breach]()
        if len(outages):
            changed, successor, _ = whole.quantities.outages
            apart = changed.sums(np.isfinite(limit[changed.item]) & (successor >= 0))[outages] > 0
            self.apart = [Breach(outage=outage) for outage in outages[apart].tolist()]
            outages, whole = outages[~apart], softened(whole)
        self.whole, self._constraint, self._runner, self._outages = (
            whole,
            constraint,
            runner,
            outages,
        )
        self._space = Workspace(whole, whole.used, limit, outages, rule.units)
        self.depth = self._space.depth(rule)
        self._variance, self._halt = self._space.variance(), zeros(1)
        self._thread = threading.local()

    def violations(self, enough: int) -> Outcome:
        """The least losses that take each quantity past its limit. It may stop at `enough`.

        Outages that it cannot follow are tried again with ever softer exact equations. They are
        those of very short branches, and a factor for each would take far longer than all the rest.
        Softer equations overstate, so they only clear losses: what fails there is set aside.
        """
        found, set_aside, complete, work = self._violations(enough)
        whole, lone = self.whole, {each for each in set_aside if each == Breach(outage=each.outage)}
        can_soften = whole.stiffness > SOFTER and not whole.model.sigma[whole.used].all()
        if can_soften and len(lone) > SOFTER and complete:
            rule = replace(self._constraint.rule, outages=tuple(sorted(o for *_, o in lone)))
            softer = _with_stiffness(whole, whole.stiffness / SOFTER)
            search = Corrections(softer, replace(self._constraint, rule=rule), self._runner)
            again = search.violations(enough)
            left = dict.fromkeys((*(each.loss for each in again.found), *again.set_aside))
            work += again.work
            if again.complete and all(each.outage != whole.outage for each in left):
                set_aside = [*(each for each in set_aside if each not in lone), *left]
        return Outcome(found, set_aside + self.apart, complete, work)

    def _violations(self, enough: int) -> Outcome:
        study = self._study(self._constraint.limit, by_weakness=self.depth == 1)
        count, outages, skipped = len(study.order), len(self._outages), self._skipped
        none = np.zeros(len(skipped))
        listed = _Listed(filled(len(skipped), SET_ASIDE), skipped, none, none)
        complete, work = True, count * len(self.whole.r.value)

        def piece(size: int, room: int, span: tuple[int, int]) -> tuple[_Listed, bool, int]:
            found = self._space.findings(self.depth, room, *listed[:2])
            own = study._replace(weight=study.weight.copy(), peak=study.peak.copy(), findings=found)
            own = own._replace(allowance=study.allowance.copy())
            search = self._search(study, LIST, study.order[span[0] : min(span[1], outages)])
            before = int(search.trail.c.tally[WORK])
            kernels.try_events(search, own, size, *span)
            new = _Listed(*found[2:6]).part(slice(len(listed.entry), found.tally[COUNT]))
            return new, not found.tally[STOPPED], int(search.trail.c.tally[WORK]) - before

        def run() -> None:
            nonlocal listed, complete, work
            for size in self._sizes:
                is_put_off = size == SURVEY and self.depth > 1
                spans = [*_pieces(0, 0 if is_put_off else outages), *_pieces(outages, count)]
                if complete and spans:
                    each = partial(piece, size, enough // len(spans) + 1)
                    new, done, works = zip(*self._runner.quiet().map("", each, spans), strict=True)
                    listed = _Listed(*map(np.concatenate, zip(listed, *new, strict=True)))
                    complete, work = all(done), work + sum(works)

        self._supervised(run)
        found, set_aside = self._sorted_out(study, listed.part(slice(len(skipped), None)))
        return Outcome(found, set_aside, complete, work)

    def worst(self, effort: float) -> Outcome:
        """The loss that takes a quantity furthest past its limit, if any does."""
        study = self._study(self._constraint.limit, by_weakness=True)
        skipped, complete = self._skipped, True
        found = self._space.findings(
            self.depth, MOST_SET_ASIDE, filled(len(skipped), SET_ASIDE), skipped
        )
        study = study._replace(findings=found)
        search = self._search(study, RAISE_ALL_LIMITS, study.order)
        tally = search.trail.c.tally

        def run() -> None:
            nonlocal complete
            for size in self._sizes if len(study.order) else ():
                until = min(int(tally[WORK] + tally[SOLVING]) + effort / self.depth, 2**62)
                kernels.try_events(
                    search._replace(effort=int(until)), study, size, 0, len(study.order)
                )
                complete &= not found.tally[STOPPED]
                found.tally[STOPPED] = found.tally[COUNT] >= len(found.reading) - 1

        self._supervised(run)
        aside = slice(len(skipped), found.tally[COUNT])
        harmful_first = found.events[aside][np.argsort(-found.error[aside], kind="stable")]
        worst = []
        if (entry := int(found.reading[-1])) >= 0:
            deviation = math.sqrt(found.variance[-1]) / self._space.entries.scale[entry]
            loss = self._space.loss_of(found.events[-1].tolist())
            worst = [LimitViolation(loss, int(self._space.limited[entry]), float(deviation))]
        set_aside = [*map(self._space.loss_of, harmful_first.tolist()), *self.apart]
        return Outcome(worst, set_aside, complete, int(tally[WORK] + tally[SOLVING]))

    def outages_that_may_end(self, found: Sequence[LimitViolation]) -> list[int]:
        """The outages under which one of these violations of the intact grid may not remain."""
        space, study = self._space, self._study(self._constraint.limit, by_weakness=False)
        found = sorted(found)
        events = space.events_of([each.loss for each in found], self.depth)
        entries = np.searchsorted(space.limited, [each.quantity for each in found])
        study = study._replace(findings=space.findings(self.depth, 0, ints(entries), events))
        outages = space.names[study.order[: len(self._outages)]]
        doubt, still = self._doubts[outages], np.zeros(len(outages), bool)
        search = self._search(study, LIST, study.order)
        self._supervised(partial(kernels.still_violated, search, study, doubt, still))
        return list(outages[~still].tolist())

    @property
    def _sizes(self) -> tuple[int, ...]:
        return SURVEY, *range(2, self.depth + 1)

    @cached_property
    def _skipped(self) -> Ints:
        here = (
            loss
            for loss in self._constraint.skipped
            if loss.meters or loss.units or loss.outage >= 0
        )
        events = self._space.events_of(list(here), self.depth)
        return ints(events[(events < len(self._space.names)).all(axis=1)])

    @cached_property
    def _doubts(self) -> Floats:
        """By what share a variance may be overstated under each outage, and last under none."""
        doubts = np.zeros(int(self._outages.max(initial=-1)) + 2)
        if len(self._outages):
            doubts[self._outages] = outage_doubts(self.whole, self._outages, self._constraint.limit)
        return doubts + self.whole.overstated(self._constraint.limit)

    def _supervised(self, work: Callable[[], None]) -> None:
        self._halt.fill(self._runner.stopped)
        self._runner.supervise(work, partial(self._halt.fill, 1), "Estimating after losses")

    def _sorted_out(
        self, study: Study, listed: _Listed
    ) -> tuple[list[LimitViolation], list[Breach]]:
        """A loss with a figure that is rough, or too close to its limit to tell, is set aside."""
        space, (entry, events, variance, error) = self._space, listed
        if not len(entry):
            return [], []
        distinct, which = np.unique(events, axis=0, return_inverse=True)
        losses, which = [space.loss_of(each) for each in distinct.tolist()], which.ravel()
        outage = ints([-1 if loss.outage == self.whole.outage else loss.outage for loss in losses])
        least = variance.clip(max=VAST) * (1 - error - self._doubts[outage][which])
        sure: Mask = (entry >= 0) & (least > study.limit[entry]) & (error <= 10 * ACCURATE)
        aside = np.unique(which[~sure])
        sure &= ~np.isin(which, aside)
        deviation = np.sqrt(variance[sure]) / space.entries.scale[entry[sure]]
        columns = map(losses.__getitem__, which[sure].tolist()), space.limited[entry[sure]].tolist()
        found = list(map(LimitViolation, *columns, deviation.tolist()))
        return found, [losses[i] for i in aside.tolist()]

    def _study(self, limit: Floats, by_weakness: bool) -> Study:
        """Events go along the grid, so that neighbours share their covariances, or else the
        weakest first. A few of the weakest that read a limited quantity lead, since each is sure
        to harm its own."""
        space, (start, lost) = self._space, self._space.events.lost
        none = space.findings(self.depth, 0, zeros(0), zeros(0, self.depth))
        study = space.study(self._constraint.rule, limit, none)
        order, error, is_outage = study.order, self.whole.error, space.events.account == OUTAGES
        leverage = np.bincount(space.events.lost.owners(), self._variance[lost], len(is_outage))
        study.growth[:] = 1 / np.fmax(1 - leverage * (1 + 2 * error), 1 / VAST)
        study.growth[is_outage] = VAST
        study.error[:] = error * (1 + 1.5 * study.growth)
        first = np.append(lost, 0)[start[order]]
        place = self.whole.quantities.lead[space.quantity[first]]
        weakness = np.where(is_outage, 0.0, leverage)[order] * by_weakness
        leading = np.argsort(-weakness * (first < len(space.limited)))[: BLOCK * by_weakness]
        weakness[leading[~is_outage[order[leading]]]] = VAST
        order[:] = order[np.lexsort((place, -weakness, ~is_outage[order]))]
        return study

    def _search(self, study: Study, mode: int, outages: Ints) -> Search:
        """The kernel's workspace, for no outages but these. Each thread keeps its latest."""
        if getattr(self._thread, "outages", None) != outages.tobytes():
            self._thread.search, space, whole = None, self._space.only(outages), self.whole
            is_local = self.depth == 1 or len(self._outages) > 0  # it seldom looks far back
            room = CACHE_BYTES // (4 if is_local else 1)
            cache = whole.covariances(space.entries, _turns(space, study), room)
            signatures = self._signatures[: space.size]
            search = space.search(cache, self.depth, mode, self._halt, whole.error, signatures)
            search.trail.variance[0] = self._variance[: space.size]
            self._thread.search = search._replace(light=1.0 if self.depth == 1 else LIGHT)
            self._thread.outages = outages.tobytes()
        found: Search = self._thread.search
        return found._replace(mode=mode)

    @cached_property
    def _signatures(self) -> Ints:
        space, whole = self._space, self.whole
        if not self._constraint.hides_nothing:
            return zeros(space.size, 0)
        found = whole.model.signatures(
            whole.is_used, whole.outage, space.width(self.depth, False) + 1
        )
        signatures = zeros(space.size, found.shape[1])
        signatures[space.entry_of[whole.used]] = found
        return signatures


def _turns(space: Workspace, study: Study) -> Ints:
    """The entries in the order that the events need them, and the rest along the grid."""
    lost = space.events.lost
    entries = lost._replace(item=np.arange(len(lost.item))).take(study.order).item
    needed = np.column_stack((lost.item[entries], space.events.successor[entries])).ravel()
    rest = np.argsort(space.covariance.quantities.lead[space.quantity], kind="stable")
    every = np.concatenate((needed[needed >= 0], rest, np.arange(len(rest), space.size)))
    return ints(every[np.sort(np.unique(every, return_index=True)[1])])
