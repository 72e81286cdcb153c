"""The precision of a `Metering` in the DC model, with quantities named by their kind and place."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ckt_core.arrays import Floats, Lists, Mask, ints
from ckt_core.model.equations import Kind
from ckt_core.model.metering import Metering
from ckt_core.precision.covariance import STIFFNESS, Covariance
from ckt_core.precision.dc import DcModel
from ckt_core.precision.grids import GridQuantities, Sensors
from ckt_core.precision.local_block import LocalBlock, Neighbourhood
from ckt_core.precision.losses import limit_violations, parts_of, worst_violation
from ckt_core.precision.model import Constraint, LimitViolation
from ckt_core.robustness.rules import Breach, Rule
from ckt_core.running.runner import Runner


class ByKind(NamedTuple):
    """A number for each bus's injection, each branch's flow and each bus's angle."""

    injection: Floats
    flow: Floats
    angle: Floats


@dataclass(frozen=True, eq=False)
class Limits:
    """The largest standard deviations allowed after each loss that `rule` permits; inf for none.

    Whether a loss may hide a quantity is for `breaches` to say.
    """

    rule: Rule
    deviation: ByKind

    @property
    def variance(self) -> Floats:
        return np.concatenate(self.deviation) ** 2


class Miss(NamedTuple):
    """After `breach`, the quantity of this kind at this bus or branch has this `deviation`."""

    breach: Breach
    kind: Kind
    place: int
    deviation: float


@dataclass(frozen=True)
class Misses:
    """The limit violations that were `found`. The limits hold exactly when there are none and the
    search is `complete`."""

    found: list[Miss]
    complete: bool


class Estimator(Covariance):
    """The weighted least-squares estimator of a `Metering`. Angles count against the clock, or else
    against the first bus of their electrical island.

    Args:
        sigma: each meter's standard deviation; 0 for an exact equation such as a zero injection.
        present: the meters that it uses; by default all.
        observable: say so if it is known. Otherwise what the set cannot see is found and held
            fixed, and only the figures for what it can see mean anything.
    """

    quantities: GridQuantities

    def __init__(
        self,
        metering: Metering,
        sigma: ArrayLike,
        present: Mask | None = None,
        *,
        observable: bool = False,
        stiffness: float = STIFFNESS,
    ) -> None:
        self.metering, self.sigma = metering, np.array(sigma, float)
        model = DcModel(Sensors(metering, self.sigma, np.arange(metering.size)), metering.protected)
        present = np.ones(metering.size, bool) if present is None else present
        super().__init__(
            model, present, metering.outage, observable=observable, stiffness=stiffness
        )
        self.meters = self.used

    def after(self, rule: Rule, breach: Breach) -> "Estimator":
        """What is left after a loss, factored afresh."""
        present = self.present.copy()
        present[self.lost(rule, breach)] = False
        return Estimator(
            self.metering.take(np.arange(len(present)), breach.outage), self.sigma, present
        )

    @cached_property
    def chosen(self) -> Metering:
        """The meters that are present."""
        return self.metering if self.present.all() else self.metering.take(self.meters)

    @property
    def deviation(self) -> ByKind:
        return ByKind(*np.split(np.sqrt(self.variance), self.quantities.first[1:-1]))

    def weights(self, kind: Kind, place: int) -> Floats:
        """The `influence` of every meter on one estimate."""
        return np.asarray(self.influence(ints([self.quantities.first[kind] + place]))[0])

    def likeliest_error(
        self, kind: Kind, place: int, rule: Rule, breach: Breach
    ) -> tuple[Floats, float]:
        """One estimate's likeliest error after a loss, as a change of angles. Returns what each
        meter that is not lost reads of it, in sigmas, and how far it moves the quantity."""
        left = self.after(rule, breach)
        weights = left.weights(kind, place)
        weights[self.lost(rule, breach)] = 0
        return weights, float(left.deviation[kind][place] ** 2)


def misses(
    estimator: Estimator,
    limits: Limits,
    *,
    excused: Iterable[Miss] = (),
    enough: int = 50_000,
    runner: Runner | None = None,
) -> Misses:
    """For each quantity, the least losses that take it past its limit, or may do so.

    One that holds an `excused` loss of the same quantity is left out. It may stop once it has
    `enough`, and does when the runner stops.
    """
    known = {miss[:3] for miss in excused}
    result = limit_violations(
        estimator, _constraint(limits), enough=enough + len(known), runner=runner
    )
    found = (_miss(estimator, each) for each in result.found)
    new = [m for m in found if not any((part, *m[1:3]) in known for part in parts_of(m.breach))]
    return Misses(new, result.complete)


def worst_loss(
    estimator: Estimator, rule: Rule, flows: Mask, effort: float, runner: Runner | None = None
) -> tuple[Miss, bool]:
    """The loss that leaves one of the `flows` least well known, and whether all were tried.

    `effort` is in steps of about a nanosecond, so that a limited search repeats exactly.
    """
    none = np.full(estimator.metering.grid.bus_count, np.inf)
    limits = Limits(rule, ByKind(none, np.where(flows, 1.0, np.inf), none))
    result = worst_violation(estimator, _constraint(limits), effort, runner)
    return _miss(estimator, result.found[0]), result.complete


class Patch(LocalBlock):
    """A `LocalBlock` of one estimator.

    Args:
        limits: each with whether it is lenient, as for a `Neighbourhood`.
        leverage: the most that each meter may have.
        centres: buses of different islands, with up to `size` buses around each.
    """

    def __init__(
        self,
        estimator: Estimator,
        limits: Sequence[tuple[Limits, bool]],
        leverage: Floats,
        items: Lists,
        centres: Sequence[int],
        size: int,
    ) -> None:
        constraints = [(_constraint(each), lenient) for each, lenient in limits]
        held = estimator.quantities.around(centres, size)
        super().__init__([Neighbourhood(estimator, constraints, leverage, *held)], items)


def _constraint(limits: Limits) -> Constraint:
    return Constraint(limits.rule, np.concatenate(limits.deviation), hides_nothing=True)


def _miss(estimator: Estimator, found: LimitViolation) -> Miss:
    kind, place = estimator.quantities.place(found.quantity)
    return Miss(found.loss, Kind(kind), place, found.deviation)
