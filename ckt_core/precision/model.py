"""What the precision engine works on: weighted readings of quantities, and limits on those."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ckt_core.arrays import Floats, Ints, Lists, Mask, ints, zeros
from ckt_core.precision.quantities import Quantities
from ckt_core.robustness.rules import Breach, Rule


class Unseen(NamedTuple):
    """What some meters leave open.

    Attributes:
        prior: by state, 1 over the deviation to which it is known without them. It is infinite
            for a reference.
        hidden: the quantities that they do not determine. This is exact.
    """

    prior: Floats
    hidden: Mask


class LinearModel(ABC):
    """Reading i is of ``quantity[i]``, and belongs to ``meter[i]``. A meter may have several.

    Args:
        sigma: by reading; 0 for an exact equation such as a zero injection.
        meter: -1 for a reading that is always there and cannot fail, such as a forecast.
        protected: by meter.
        fine: the sigma of a good reading, against which exact equations are weighted.
    """

    stiffest: float
    """How many times better than that an exact equation can count in extended precision, before
    the rounding of its own coefficients would pass for information."""

    def __init__(
        self,
        quantities: Quantities,
        quantity: Ints,
        sigma: Floats,
        meter: Ints,
        protected: Mask,
        fine: float,
    ) -> None:
        self.quantities, self.quantity, self.sigma = quantities, quantity, sigma
        self.meter, self.protected, self.fine = meter, protected, fine

    @abstractmethod
    def unseen(self, present: Mask, outage: int, observable: bool) -> Unseen:
        """What the `present` readings leave undetermined. If they are known to be `observable`,
        that is not tested."""

    @abstractmethod
    def new_references(self, outages: Ints, relative: bool) -> Ints:
        """For each outage that splits an island, a quantity that can hold the part it cuts off;
        -1 for the others. It is that part's own reference if `relative` quantities are asked for.
        """

    @property
    @abstractmethod
    def relative(self) -> Mask:
        """The quantities that count against such references."""

    @abstractmethod
    def critical(self, present: Mask, outage: int) -> Mask:
        """Which of the `present` readings the others do not determine. This is exact."""

    def signatures(self, present: Mask, outage: int, width: int) -> Ints:
        """For each `present` reading, numbers whose dependence shows exactly that a loss lowers
        the rank. A model that cannot tell gives no columns."""
        return zeros(int(present.sum()), 0)

    @cached_property
    def readings_of(self) -> Lists:
        """The readings of each meter."""
        own = np.flatnonzero(self.meter >= 0)
        return Lists.grouped(self.meter[own], own, len(self.protected))

    def readings_in(self, groups: Lists) -> Lists:
        """The readings of each group of meters."""
        readings = self.readings_of.take(groups.item)
        return Lists(readings.start[groups.start], readings.item)

    def of_meters(self, meters: Mask, given: bool) -> Mask:
        """A mask of meters as one of readings, with `given` for those of no meter."""
        return np.append(meters, given)[self.meter]


@dataclass(frozen=True, eq=False)
class Constraint:
    """The largest deviation of each quantity after every loss that `rule` permits; inf for none.

    A limited quantity that a loss hides has an infinite deviation.

    Attributes:
        skipped: losses that are not held against the limits, nor any that hold one of them.
        hides_nothing: it is proved elsewhere that no loss hides a limited quantity. Losses that
            hide others then need no factor of their own.
    """

    rule: Rule
    limit: Floats
    skipped: Sequence[Breach] = ()
    hides_nothing: bool = False

    @cached_property
    def limited(self) -> Ints:
        return ints(np.flatnonzero(np.isfinite(self.limit)))


class LimitViolation(NamedTuple):
    """After `loss`, a quantity has this `deviation`. Unless it is `sure`, rounding errors leave
    open on which side of its limit that lies."""

    loss: Breach
    quantity: int
    deviation: float
    sure: bool = True
