"""A rule in the terms of the kernels that read small losses off signatures."""

import numpy as np

from ckt_core.arrays import Ints, Lists, filled, ints, zeros
from ckt_core.kernels.losses import CLOSED, EMPTY, LEAST_SLOTS, METER, SAFE, Threats, mark_dependent
from ckt_core.model.metering import Metering
from ckt_core.observability.redundancy import Redundancy
from ckt_core.robustness.rules import Rule

WIDEST_UNIT = 96  # meters


def failing_units(metering: Metering, rule: Rule) -> Lists:
    """What each unit takes with it, if the rule lets any be lost."""
    if rule.units is None or rule.allowance[0] == 0:
        return Lists.of([])
    units = Lists.distinct(rule.units.owners(), rule.units.item, rule.units.size)
    return units.where(~metering.protected[units.item])


def width_for(units: Lists) -> int:
    """The length of signatures that tests any of these units, and one more meter."""
    return min(int(units.lengths().max(initial=0)), WIDEST_UNIT) + 1


def blind_units(metering: Metering, units: Lists) -> Ints:
    """The units whose loss alone lowers the rank."""
    width, blind = width_for(units), np.zeros(units.size, bool)
    mark_dependent(metering.signatures(width), zeros(width, width), units, blind)
    return np.flatnonzero(blind)


def is_small(rule: Rule, units: Lists) -> bool:
    """Whether signatures alone list the losses: up to two meters, or one of these units."""
    if rule.allowance[0] == 0:
        return rule.allowance[1] <= 2
    return rule.allowance == (1, 0) and bool(units.lengths().max(initial=0) <= WIDEST_UNIT)


def threats(redundancy: Redundancy, units: Lists, outages: Ints) -> Threats:
    """Units that are too wide for the signatures are left out."""
    size, width, protected = redundancy.size, redundancy.width, redundancy.metering.protected
    role = filled(size, SAFE)
    role[np.flatnonzero(~protected)] = METER
    role[redundancy.closed[np.isin(redundancy.outages, outages)]] = CLOSED
    units = units.where(ints(units.lengths())[units.owners()] < width)
    key, before = np.empty((2, max(LEAST_SLOTS, 16 * size)), np.int64)
    return Threats(
        role=role,
        to_open=len(redundancy.outages),
        units=units,
        units_of=units.transposed(size),
        tested=zeros(units.size),
        matrix=zeros(width + 1, width + 1),
        after=filled(size, EMPTY),
        key=key,
        before=before,
        found=zeros(size + units.size + 1),
        meters=zeros(size + 1),
        extra=zeros(size),
    )
