"""The losses after which a set passes its limits, and the worst loss of all.

Corrections to one factor settle nearly every loss. One that they set aside gets a factor of its
own, and the search goes on from there.
"""

import math
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, combinations, product

import numpy as np

from ckt_core.kernels.loss_search import MARGIN
from ckt_core.precision import extended
from ckt_core.precision.corrections import Corrections
from ckt_core.precision.covariance import ACCURATE, Covariance
from ckt_core.precision.model import Constraint, LimitViolation
from ckt_core.robustness.rules import Breach, Rule
from ckt_core.running.runner import Runner

ENOUGH = 50_000
EFFORT = 3e8  # on new factors once the verdict is known, in steps of about a nanosecond


@dataclass(frozen=True)
class LimitViolations:
    """The violations that a search `found`. The limits hold exactly when there are none and it is
    `complete`. `work` is in steps of about a nanosecond, and does not depend on the machine.
    Under the `cleared` outages the limits are proved to hold, whatever else is lost."""

    found: list[LimitViolation]
    complete: bool
    work: int = 0
    cleared: frozenset[int] = frozenset()


def limit_violations(
    whole: Covariance,
    constraint: Constraint,
    *,
    excuses: "Excuses | None" = None,
    enough: int = ENOUGH,
    effort: float = EFFORT,
    runner: Runner | None = None,
) -> LimitViolations:
    """For each quantity, the least losses that take it past its limit and are not excused.

    Once it has found one, it may stop at `enough` or at that `effort`. It stops with the runner.
    """
    runner = runner or Runner()
    apart = sorted(set(excuses.apart if excuses else ()).intersection(constraint.rule.outages))
    if excuses and not excuses.complete:  # nothing tells a violation from a shortfall
        return LimitViolations([], False)
    enough += len(excuses.found) if excuses else 0
    return _listed(whole, constraint, apart, excuses, enough, effort, runner)


def _listed(
    whole: Covariance,
    constraint: Constraint,
    apart: Sequence[int],
    excuses: "Excuses | None",
    enough: int,
    effort: float,
    runner: Runner,
) -> LimitViolations:
    """Each outage that is `apart` is searched by itself."""
    found, complete, decided = list[LimitViolation](), True, False
    walk = _Walk(whole, constraint, apart)
    for loss, left, rest in walk:
        rows, deviations, sure = left.past(constraint.limit)
        columns = rows.tolist(), deviations.tolist(), sure.tolist()
        new = [LimitViolation(loss, *each) for each in zip(*columns, strict=True)]
        limit = constraint.limit.copy()
        limit[rows] = np.inf
        if corrections := walk.corrections(loss, left, replace(rest, limit=limit), runner):
            more, set_aside, done, work = corrections.violations(enough)
            new += (each._replace(loss=joined(loss, each.loss)) for each in more)
            walk.follow(loss, set_aside, work)
            complete &= done
        new = [each for each in new if not (excuses and excuses.covers(each))]
        found, decided = found + new, decided or any(each.sure for each in new)
        spent = len(found) >= enough or walk.later_work > effort
        if walk.waiting and (
            runner.stopped or (spent and (decided or (found and not left.extended)))
        ):
            break
    found = _least(found, apart) if walk.later_work else found
    complete &= not walk.abandoned
    unsettled = {loss.outage for loss in (*walk.waiting, *(each.loss for each in found))}
    is_telling = complete and whole.outage not in unsettled
    cleared = frozenset(constraint.rule.outages) - unsettled if is_telling else frozenset()
    return LimitViolations(found, complete and not walk.waiting, walk.work, cleared)


def worst_violation(
    whole: Covariance, constraint: Constraint, effort: float, runner: Runner | None = None
) -> LimitViolations:
    """The one loss and quantity with the largest deviation for its limit, past it or not. It is
    `complete` if the `effort` was enough to try every loss."""
    runner, rows, complete = runner or Runner(), constraint.limited, True
    walk, worst, ratio = _Walk(whole, constraint, ()), None, 0.0
    for loss, left, rest in walk:
        ratios = left.deviations[rows] / constraint.limit[rows]
        if worst is None or ratios.max() > ratio * (1 + 1e-9):
            row, ratio = int(rows[ratios.argmax()]), float(ratios.max())
            worst = LimitViolation(loss, row, float(left.deviations[row]))
        if ratio == math.inf:
            return LimitViolations([worst], True, walk.work)
        rest = replace(rest, limit=constraint.limit * max(ratio, 1e-30))
        if corrections := walk.corrections(loss, left, rest, runner):
            more, set_aside, done, work = corrections.worst(max(effort - walk.later_work, 0))
            for each in more:
                ratio = each.deviation / constraint.limit[each.quantity]
                worst = each._replace(loss=joined(loss, each.loss))
            walk.follow(loss, set_aside, work)
            complete &= done
        if walk.waiting and (runner.stopped or walk.later_work > effort):
            complete = False
            break
    assert worst
    if worst.loss.outage != whole.outage:  # softer equations may have overstated it
        deviation = whole.without(constraint.rule, worst.loss).deviations[worst.quantity]
        worst = worst._replace(deviation=float(deviation))
    return LimitViolations([worst], complete and not walk.abandoned, walk.work)


class Excuses:
    """The violations that remain with every meter on offer, which excuse those of any smaller set.

    Attributes:
        found: for each quantity, the least losses. Some may be too close to tell.
        apart: the outages under which one of the intact grid may not hold, and so is no excuse.
    """

    def __init__(self, best: Covariance, constraint: Constraint, runner: Runner) -> None:
        search = 20 * ENOUGH, math.inf, runner
        result = _listed(best, constraint, (), None, *search)
        self.apart = _outages_that_may_help(best, constraint, result.found, runner)
        if self.apart:
            result = _listed(best, constraint, self.apart, None, *search)
        self.found, self.complete = result.found, result.complete

    @cached_property
    def _sure(self) -> set[tuple[int, Breach]]:
        return {(each.quantity, each.loss) for each in self.found if each.sure}

    def covers(self, violation: LimitViolation) -> bool:
        parts = parts_of(violation.loss, violation.loss.outage not in self.apart)
        return any((violation.quantity, part) in self._sure for part in parts)


def _outages_that_may_help(
    best: Covariance, constraint: Constraint, found: list[LimitViolation], runner: Runner
) -> list[int]:
    """The outages that may end a violation of the intact grid. One can bring a hidden quantity into
    sight only if it changes another hidden one."""
    rule, intact = constraint.rule, [each for each in found if each.loss.outage == best.outage]
    if not (rule.outages and intact):
        return []
    if best.error > MARGIN:
        return list(rule.outages)
    helping, outages, changed = set[int](), np.array(rule.outages), best.quantities.outages.changed
    for loss in {each.loss for each in intact if each.deviation == math.inf}:
        hidden = best.without(rule, loss).hidden
        helping.update(outages[changed.sums(hidden[changed.item])[outages] > 0].tolist())
        if (hidden & best.model.relative & np.isfinite(constraint.limit)).any():
            helping.update(outages[best.model.new_references(outages, True) >= 0].tolist())
    corrections = Corrections(best, constraint, runner)
    helping.update(loss.outage for loss in corrections.apart)
    if seen := [each for each in intact if each.deviation < math.inf]:
        helping.update(corrections.outages_that_may_end(seen))
    return sorted(helping)


class _Walk:
    """The losses that get a factor of their own, the first being none.

    It gives each with what it leaves, and with the constraint on what may still be lost then.

    Attributes:
        abandoned: whether some could not be followed, in a model too large for extended precision.
    """

    def __init__(self, whole: Covariance, constraint: Constraint, apart: Sequence[int]) -> None:
        self._whole, self._constraint = whole, constraint
        self._together = tuple(sorted(set(constraint.rule.outages).difference(apart)))
        self.waiting = deque([Breach(outage=whole.outage), *(Breach(outage=o) for o in apart)])
        self._seen, self._skipped = set(self.waiting), frozenset(constraint.skipped)
        self.work = self.later_work = 0
        self.abandoned = False

    def __iter__(self) -> Iterator[tuple[Breach, Covariance, Constraint]]:
        rule, left = self._constraint.rule, None
        while self.waiting:
            loss = self.waiting.popleft()
            if left and not self._skipped.isdisjoint(parts_of(loss)):
                continue
            left = self._whole.without(rule, loss) if left else self._whole
            self._spend(left, 4 * left.quantities.work)
            k, and_meters = rule.k - len(loss.meters), rule.and_meters
            if rule.units is not None:
                k, and_meters = rule.k - len(loss.units), and_meters - len(loss.meters)
            outages = self._together if loss.outage < 0 else ()
            rest = Rule(k, rule.units, and_meters, outages)
            skipped = (
                [_less(each, loss) for each in self._skipped]
                if k + and_meters > 1 or outages
                else []
            )
            yield loss, left, replace(self._constraint, rule=rest, skipped=skipped)
            if "extended" in vars(left):
                self._spend(
                    left,
                    extended.WORK * (left.quantities.multiplications + 20 * left.quantities.count),
                )

    def corrections(
        self, loss: Breach, left: Covariance, rest: Constraint, runner: Runner
    ) -> Corrections | None:
        """The search for what may be lost after `loss`. If the factor is too rough for corrections,
        it is None, and each next loss is queued for a factor of its own."""
        if not (len(rest.limited) and (any(rest.rule.allowance) or rest.rule.outages)):
            return None
        if left.error <= ACCURATE / 10:
            return Corrections(left, rest, runner)
        if left.extended is not None:
            self.follow(loss, _single_losses(left, rest.rule), 0)
        elif left.error <= ACCURATE:
            return Corrections(left, rest, runner)
        else:
            self.abandoned = True
        return None

    def follow(self, loss: Breach, further: Iterable[Breach], work: int) -> None:
        self.work += work
        self.later_work += work * (loss != Breach(outage=self._whole.outage))
        for each in (joined(loss, more) for more in further):
            if each not in self._seen:
                self._seen.add(each)
                self.waiting.append(each)

    def _spend(self, left: Covariance, work: int) -> None:
        self.work += work
        self.later_work += work * (left is not self._whole)


def _single_losses(left: Covariance, rule: Rule) -> Iterator[Breach]:
    failing = left.model.readings_of.sums(left.failing[left.model.readings_of.item]) > 0
    units, singles = rule.allowance
    yield from (Breach(outage=outage) for outage in rule.outages)
    if units and rule.units is not None:
        in_use = np.flatnonzero(rule.units.sums(failing[rule.units.item]))
        yield from (Breach(units=(unit,)) for unit in in_use.tolist())
    yield from (Breach((meter,)) for meter in np.flatnonzero(failing & (singles > 0)).tolist())


def joined(loss: Breach, more: Breach) -> Breach:
    if not (loss.meters or loss.units) and more.outage >= loss.outage:
        return more
    meters, units = (tuple(sorted({*a, *b})) for a, b in zip(loss[:2], more[:2], strict=True))
    return Breach(meters, units, max(loss.outage, more.outage))


def _less(loss: Breach, gone: Breach) -> Breach:
    meters = tuple(meter for meter in loss.meters if meter not in gone.meters)
    units = tuple(unit for unit in loss.units if unit not in gone.units)
    return Breach(meters, units, -1 if loss.outage == gone.outage else loss.outage)


def parts_of(loss: Breach, or_intact: bool = True) -> Iterator[Breach]:
    """Every loss that this one holds, itself included."""

    def subsets(items: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
        return chain(*(combinations(items, size) for size in range(len(items) + 1)))

    outages = {loss.outage, -1} if or_intact else {loss.outage}
    return (Breach(*each) for each in product(subsets(loss.meters), subsets(loss.units), outages))


def _least(found: list[LimitViolation], apart: Sequence[int]) -> list[LimitViolation]:
    """The violations, each once, less those whose loss holds a smaller one that is sure for the
    same quantity."""
    distinct = {(each.quantity, each.loss): each for each in sorted(found, key=lambda v: v.sure)}
    sure = {key for key, each in distinct.items() if each.sure}
    return [
        each
        for (quantity, loss), each in distinct.items()
        if not any(
            part != loss and (quantity, part) in sure
            for part in parts_of(loss, loss.outage not in apart)
        )
    ]
