"""What signatures settle: the tuples of one and two meters, and whether a set holds a tuple."""

from typing import NamedTuple

import numpy as np

from ckt_core.algebra.residues import quotient
from ckt_core.arrays import Ints, Lists, offsets, zeros
from ckt_core.kernels.field import new_span, prune_to_tuples
from ckt_core.model.metering import Metering

FIRST_LENGTH = 12
MAX_LENGTH = 192


class SmallTuples(NamedTuple):
    critical: Ints  # meters whose loss alone ends observability
    sets: Lists  # the largest groups of which any two meters are a critical tuple


def small_tuples(metering: Metering) -> SmallTuples:
    """Critical meters have a zero signature, and a critical set has proportional ones."""
    signature = metering.signatures(2)
    vanishes = signature[:, 0] == 0
    meters = np.flatnonzero(~vanishes & ~metering.protected)
    slope = quotient(signature[meters, 1], signature[meters, 0])
    ordered = np.sort(slope)
    shared = np.unique(ordered[1:][ordered[1:] == ordered[:-1]])
    paired = np.isin(slope, shared)
    sets = Lists.grouped(np.searchsorted(shared, slope[paired]), meters[paired], len(shared))
    return SmallTuples(
        np.flatnonzero(vanishes & ~metering.protected),
        sets.take(np.argsort(sets.item[sets.start[:-1]])),
    )


def tuples_within(metering: Metering, meters: Ints, pools: Lists, pool_of: Ints) -> Lists:
    """For each meter, a critical tuple made of it and members of its pool; empty if none is found.

    The tuples are checked on the actual reactances, and hold at most `MAX_LENGTH` meters.
    """
    pools = pools.where(~metering.protected[pools.item])
    start, size, found = zeros(len(meters)), zeros(len(meters)), zeros(0)
    jobs, length = np.argsort(pool_of, kind="stable"), FIRST_LENGTH
    while len(jobs) and length <= MAX_LENGTH:
        signature = metering.signatures(length)
        length = signature.shape[1]
        first, last = pools.start[pool_of[jobs]], pools.start[pool_of[jobs] + 1]
        sizes, member = zeros(len(jobs)), zeros(np.minimum(last - first + 1, length).sum())
        span = new_span(length)
        prune_to_tuples(signature, meters[jobs], first, last, pools.item, span, sizes, member)
        ends = offsets(sizes.clip(0))
        start[jobs], size[jobs] = len(found) + ends[:-1], sizes.clip(0)
        found = np.concatenate((found, member[: ends[-1]]))
        jobs, length = jobs[sizes < 0], 2 * length
    return Lists.gathered(found, start, size)
