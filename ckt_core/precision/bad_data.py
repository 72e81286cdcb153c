"""Gross errors: how large one must be to show, and which meters it could be blamed on."""

from typing import NamedTuple

import numpy as np

from ckt_core.arrays import Floats, Ints, Lists, Mask
from ckt_core.kernels.least_squares import BLOCK, SOLVING, load_block
from ckt_core.precision.covariance import ACCURATE, Covariance

ALIKE = 0.9  # residuals that correlate this well cannot be told apart in practice


class BadData(NamedTuple):
    """What a gross error does in each reading that was asked about.

    Attributes:
        shown: the normalised residual that an error of one sigma gives; 0 for a critical one.
        alike: the readings that can fail and whose residuals follow its own, the closest first.
        examined: whether `alike` was worked out.
    """

    shown: Floats
    alike: Lists
    examined: Mask


def bad_data(estimator: Covariance, meters: Ints, effort: float, most: int = 20) -> BadData:
    """How well a gross error shows in each of the readings `meters`, and which others it resembles.

    `effort` is in steps of about a nanosecond, and goes to the least redundant first. In a critical
    set every member resembles every other, so each list is cut at `most`.
    """
    rows, asked = estimator.used, np.searchsorted(estimator.used, meters)
    critical = estimator.model.critical(estimator.is_used, estimator.outage)
    critical &= 1 - estimator.leverage[rows] < estimator.error + 1e-9  # unless coupling checks it
    share = np.where(critical, 0, (1 - estimator.leverage[rows]).clip(1e-300))
    blamable = ~critical & estimator.failing[rows]
    waiting = asked[~critical[asked]]
    waiting = waiting[np.argsort(share[waiting], kind="stable")]
    order = np.concatenate((waiting, np.setdiff1d(np.arange(len(rows)), waiting)))
    cache = estimator.covariances(estimator.readings.take(rows), order, 0)
    alike = {int(row): rows[:0] for row in asked[critical[asked]]}
    least = ALIKE * np.sqrt(np.where(blamable, share.clip(estimator.error), np.inf))
    rough = share[waiting] * ACCURATE < estimator.error
    for block, first in enumerate(range(0, len(waiting), BLOCK)):
        if block and cache.tally[SOLVING] > effort:
            break
        load_block(cache, block)
        columns = np.abs(cache.stores[cache.store_of[block] * BLOCK :][:BLOCK])
        for i, column in enumerate(columns[: len(waiting) - first], first):
            row = int(waiting[i])
            own, column[row] = column[row], 0
            if own > 0.99:  # the covariances are a projection, so no subtraction is needed
                share[row] = column @ column / own
                rough[i] = np.sqrt(share[row]) * ACCURATE < estimator.error
            close = np.flatnonzero(column >= np.sqrt(share[row]) * least)
            closest = close[np.argsort(-column[close] / least[close], kind="stable")[:most]]
            alike[row] = rows[closest]
    if rough.any() and (better := estimator.extended) is not None:
        vague = rows[waiting[rough]]
        share[waiting[rough]] = better.shares(
            estimator.quantity[vague], estimator.readings.scale[vague]
        )
    lists = Lists.of(alike.get(row, ()) for row in asked.tolist())
    return BadData(np.sqrt(share[asked]), lists, np.isin(asked, list(alike)))
