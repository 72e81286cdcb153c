"""What each meter, present or not, has to say about some estimates."""

import numpy as np

from ckt_core.arrays import Floats, Ints
from ckt_core.kernels.least_squares import BLOCK, load_block
from ckt_core.precision.estimator import Estimator


def influence(estimator: Estimator, quantities: Ints) -> Floats:
    """`Estimator.weights` for many estimates, by their places in `Estimator.variance`: a row each.

    Adding one meter lowers an estimate's variance by ``weight**2 / (1 + leverage)``.
    """
    count = len(quantities)
    readings = estimator.live.take(np.append(quantities, estimator.quantity))
    readings.scale[count:] = estimator.readings.scale
    blocks, size = -(-count // BLOCK), len(readings.scale)
    cache = estimator.covariances(readings, np.arange(size), 8 * BLOCK * size * blocks)
    for block in range(blocks):
        load_block(cache, block)
    rows = BLOCK * cache.store_of[np.arange(count) // BLOCK] + np.arange(count) % BLOCK
    return np.asarray(cache.stores[rows, count:])
