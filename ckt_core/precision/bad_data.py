"""Gross errors: how large one must be to show, and which meters it could be blamed on."""

from typing import NamedTuple

import numpy as np

from ckt_core.arrays import Floats, Ints, Lists, Mask
from ckt_core.kernels.least_squares import BLOCK, WORK, load_block
from ckt_core.precision.estimator import Estimator

ALIKE = 0.9  # residuals that correlate this well cannot be told apart in practice


class BadData(NamedTuple):
    """For each meter that was asked about.

    Attributes:
        shown: the normalised residual that an error of one sigma gives; 0 for a critical meter.
        alike: the meters that can fail and whose residuals follow its own, the closest first.
        examined: whether `alike` was worked out.
    """

    shown: Floats
    alike: Lists
    examined: Mask


def bad_data(estimator: Estimator, meters: Ints, effort: float, most: int = 20) -> BadData:
    """`effort` is in steps of about a nanosecond. It goes to the least redundant meters first.

    In a critical set every member is like every other, so each gets at `most` so many.
    """
    rows, asked = estimator.meters, np.searchsorted(estimator.meters, meters)
    critical = estimator.chosen.signatures(1)[:, 0] == 0
    share = np.where(critical, 0, (1 - estimator.leverage[rows]).clip(1e-300))
    blamable = ~critical & ~estimator.metering.protected[rows]
    waiting = asked[~critical[asked]]
    waiting = waiting[np.argsort(share[waiting], kind="stable")]
    order = np.concatenate((waiting, np.setdiff1d(np.arange(len(rows)), waiting)))
    cache = estimator.covariances(estimator.readings.take(rows), order, 0)
    alike = {int(row): rows[:0] for row in asked[critical[asked]]}
    floor = ALIKE * np.sqrt(np.where(blamable, share.clip(estimator.error), np.inf))
    for block, first in enumerate(range(0, len(waiting), BLOCK)):
        if block and cache.tally[WORK] > effort:
            break
        load_block(cache, block)
        columns = np.abs(cache.stores[cache.store_of[block] * BLOCK :][:BLOCK])
        for row, column in zip(waiting[first : first + BLOCK].tolist(), columns, strict=False):
            own, column[row] = column[row], 0
            if own > 0.99:  # the covariances are a projection, so no subtraction is needed
                share[row] = column @ column / own
            close = np.flatnonzero(column >= np.sqrt(share[row]) * floor)
            alike[row] = rows[
                close[np.argsort(-column[close] / floor[close], kind="stable")[:most]]
            ]
    lists = Lists.of(alike.get(row, ()) for row in asked.tolist())
    return BadData(np.sqrt(share[asked]), lists, np.isin(asked, list(alike)))
