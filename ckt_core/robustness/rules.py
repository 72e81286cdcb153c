"""What a meter set must survive."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ckt_core.arrays import Ints, Lists, filled, ints, zeros
from ckt_core.kernels.branching import Groups
from ckt_core.methods.group_search import as_groups
from ckt_core.model.metering import Metering


@dataclass(frozen=True, eq=False)
class Rule:
    """Any ``k - 1`` losses must leave the set observable.

    Attributes:
        units: the meters of each unit, if it is units that are lost. They may overlap.
        and_meters: single meters that may be lost on top of the units.
        outages: it must hold on the whole grid, and with each of these branches out.
        watched: if given, only the readings of these meters, which are absent, need stay known.
    """

    k: int
    units: Lists | None = None
    and_meters: int = 0
    outages: tuple[int, ...] = ()
    watched: tuple[int, ...] = ()

    @property
    def allowance(self) -> tuple[int, int]:
        """How many units, and how many single meters, may be lost together."""
        return (0, self.k - 1) if self.units is None else (self.k - 1, self.and_meters)

    @property
    def meter_k(self) -> int:
        """The k in single meters that the rule implies, if every meter is in some unit."""
        return 1 if self.watched else sum(self.allowance) + 1

    def groups(self, metering: Metering) -> Groups:
        """All that can be lost: each meter under its own number, and then each unit."""
        single = Lists(np.arange(metering.size + 1), np.arange(metering.size))
        units = Lists.of([]) if self.units is None else self.units
        account = np.concatenate((filled(metering.size, 1), zeros(units.size)))
        return as_groups(metering, Lists.joined([single, units]), account)


class Breach(NamedTuple):
    """A least loss that a rule allows and the set does not survive.

    It is empty if nothing need be lost. `outage` is -1 on the whole grid.
    """

    meters: tuple[int, ...] = ()
    units: tuple[int, ...] = ()
    outage: int = -1

    @classmethod
    def of_groups(cls, groups: Sequence[int], size: int, outage: int) -> "Breach":
        """From the numbers of `Rule.groups`, for a set of `size` meters."""
        meters, units = (g for g in groups if g < size), (g - size for g in groups if g >= size)
        return cls(tuple(sorted(meters)), tuple(sorted(units)), outage)

    def lost(self, metering: Metering, rule: Rule) -> Ints:
        """Every meter that goes with it, present or not."""
        lost = ints(self.meters)
        if rule.units is not None:
            lost = np.union1d(lost, rule.units.take(ints(self.units)).item)
        return ints(lost[~metering.protected[lost]])
