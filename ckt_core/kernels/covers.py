"""Cover cuts: sets of items of which a design needs one, to end one violation of a limit.

Start from the covariances with every item present, let the loss happen, and take out the absent
items nearby. If the limit is then passed, put them back one by one, the least useful first, and
skip each that would end the violation. What is left still violates, and so does any part of it.
"""

import math
from typing import NamedTuple

from ckt_core.arrays import Floats, Ints, Mask
from ckt_core.kernels.gram import Whitened, dot, gram
from ckt_core.kernels.jit import inlined, inner, kernel
from ckt_core.kernels.least_squares import add_multiple, copy
from ckt_core.kernels.references import by_reference

SPARE = 24  # readings taken out beyond the need, so that there is a choice of covers
LIMITED, GAINED, LOST = -1, -2, -3  # in place of an item


@by_reference
class Spots(NamedTuple):
    """Each has its entries from `start`: the limited quantity, the readings of the items nearby
    (the most telling first), then those that the loss takes, and last those that it brings."""

    start: Ints
    quantity: Ints
    scale: Floats
    item: Ints
    limit: Floats  # by spot: the scaled variance beyond which the limit is sure to be passed
    needed: Mask  # by entry: the answer


@by_reference
class Block(NamedTuple):
    """Room for one spot. Place 0 holds the limited quantity, and the places in use come first."""

    covariance: Floats
    trial: Floats  # the same, for one item
    entry: Ints  # by place
    quantity: Ints
    scale: Floats
    column: Floats
    gain: Floats  # by item; 0 between uses
    scratch: Ints
    work: Ints  # one entry


@inner
def _toggle(covariance: Floats, size: int, j: int, sign: float, column: Floats) -> None:
    """Lose the reading at place j, or with a `sign` of -1 gain it."""
    copy(column[:size], covariance[j])
    factor = sign / max(1 - sign * column[j], 1e-14)
    for i in range(size):
        add_multiple(covariance[i], factor * column[i], column[:size])


@inner
def _swap(b: Block, size: int, i: int, j: int) -> None:
    c = b.covariance
    for k in range(size):
        c[i, k], c[j, k] = c[j, k], c[i, k]
    for k in range(size):
        c[k, i], c[k, j] = c[k, j], c[k, i]
    b.entry[i], b.entry[j] = b.entry[j], b.entry[i]


@inlined
def _fewest_to_violate(b: Block, size: int, limit: float) -> int:
    """How many places are in use once enough readings are taken out, in their order; 0 if all of
    them are not enough. It is a Cholesky factorisation of ``I - C`` that stops early."""
    c, lower, solved, variance = b.covariance, b.trial, b.column, b.covariance[0, 0]
    for i in range(1, size):
        if variance > limit:
            return i
        for k in range(1, i):
            lower[i, k] = (-c[i, k] - dot(lower[i, 1:k], lower[k, 1:k])) / lower[k, k]
        lower[i, i] = math.sqrt(max(1 - c[i, i] - dot(lower[i, 1:i], lower[i, 1:i]), 1e-14))
        solved[i] = (c[0, i] - dot(lower[i, 1:i], solved[1:i])) / lower[i, i]
        variance += solved[i] ** 2
    return size if variance > limit else 0


@inlined
def _next_item(spots: Spots, b: Block, size: int, weight: Floats, limit: float) -> int:
    """An item with a reading that ends the violation alone, since it is sure to be skipped. Else
    the least useful for its `weight`."""
    c = b.covariance
    for i in range(1, size):
        if c[0, 0] - c[0, i] ** 2 / (1 + c[i, i]) <= limit:
            return int(spots.item[b.entry[i]])
    for i in range(1, size):
        b.gain[spots.item[b.entry[i]]] += c[0, i] ** 2 / (1 + c[i, i])
    best, least = spots.item[b.entry[1]], math.inf
    for i in range(1, size):
        item = spots.item[b.entry[i]]
        if b.gain[item] * weight[item] < least:
            best, least = item, b.gain[item] * weight[item]
    for i in range(1, size):
        b.gain[spots.item[b.entry[i]]] = 0
    return int(best)


@inlined
def _variance_with(b: Block, first: int, size: int) -> float:
    """Of the limited quantity, were the readings from place `first` on gained."""
    count = size - first + 1
    for i in range(count):
        for k in range(count):
            b.trial[i, k] = b.covariance[i and first + i - 1, k and first + k - 1]
    for i in range(count - 1, 0, -1):
        _toggle(b.trial, i + 1, i, -1.0, b.column)
    return float(b.trial[0, 0])


@inlined
def _put_back(spots: Spots, b: Block, size: int, weight: Floats, limit: float) -> None:
    while size > 1:
        item, first = _next_item(spots, b, size, weight, limit), size
        for i in range(size - 1, 0, -1):
            if spots.item[b.entry[i]] == item:
                first -= 1
                _swap(b, size, i, first)
        skipped = not _variance_with(b, first, size) > limit
        for i in range(size - 1, first - 1, -1):
            spots.needed[b.entry[i]] = skipped
            if not skipped:
                _toggle(b.covariance, i + 1, i, -1.0, b.column)
        size = first


@inlined
def _after_loss(
    w: Whitened, spots: Spots, spot: int, x: Mask, most: int, error: float, b: Block
) -> int:
    """Fill the block for the absent items that have the `most` first readings, and let the loss
    happen. Returns how many places are then in use.

    The covariances are first shrunk by their relative `error`. That can only understate a
    variance, and it keeps every pivot positive.
    """
    size = 0
    for entry in range(spots.start[spot], spots.start[spot + 1]):
        item = spots.item[entry]
        if item < 0 or (not x[item] and (size <= most or item == spots.item[b.entry[size - 1]])):
            b.entry[size], b.quantity[size] = entry, spots.quantity[entry]
            b.scale[size] = spots.scale[entry] * math.sqrt(1 - error)
            size += 1
    gram(w, b.quantity[:size], b.scale, b.covariance, b.scratch)
    b.work[0] += size * size * (w.depth[w.lead[b.quantity[0]]] // 20 + 4)
    while size > 1 and spots.item[b.entry[size - 1]] < 0:
        sign = -1.0 if spots.item[b.entry[size - 1]] == GAINED else 1.0
        _toggle(b.covariance, size, size - 1, sign, b.column)
        size -= 1
    return size


@kernel
def find_cuts(
    w: Whitened, spots: Spots, x: Mask, weight: Floats, error: float, b: Block, violated: Mask
) -> None:
    """For each spot, whether it is `violated` with only the nearby items of `x`, and a cut."""
    for spot in range(len(violated)):
        most, size, fewest, limit = SPARE, SPARE + 1, 0, spots.limit[spot]
        while size > most and not fewest:
            most *= 3
            size = _after_loss(w, spots, spot, x, most, error, b)
            fewest = _fewest_to_violate(b, size, limit)
            b.work[0] += (fewest or size) ** 3 // 20
        violated[spot] = fewest > 0
        if fewest:
            every, size = size, min(size, fewest + max(fewest // 2, SPARE))
            while size < every and spots.item[b.entry[size]] == spots.item[b.entry[size - 1]]:
                size += 1
            for i in range(1, size):
                _toggle(b.covariance, size, i, 1.0, b.column)
            b.work[0] += size**3 // 5
            _put_back(spots, b, size, weight, limit)
