"""Cuts as the rows of a sparse matrix."""

from collections.abc import Sequence

import numpy as np

from ckt_core import Lists, Row
from placement.arrays import Ints, Mask

Matrix = tuple[Lists, Ints, Ints]


def end_to_end(arrays: Sequence[Ints]) -> Lists:
    start = np.cumsum([0, *map(len, arrays)])
    return Lists(start, np.concatenate([start[:0], *arrays]))


def as_matrix(cuts: Sequence[Row]) -> Matrix:
    """The columns of each cut, the weight of each entry, and the right-hand sides."""
    columns = end_to_end([cut.columns for cut in cuts])
    weights = np.concatenate([columns.item[:0], *(cut.weights for cut in cuts)])
    return columns, weights, np.array([cut.least for cut in cuts], np.int64)


def components(columns: Lists, count: int) -> tuple[Ints, Ints]:
    """Label `count` variables, and the cuts with these `columns`, by the part that they hang in."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    ends, size = (columns.item, count + columns.owners()), count + columns.size
    links = coo_array((np.ones(len(columns.item), bool), ends), (size, size))
    label = connected_components(links, directed=False)[1].astype(np.int64)
    return label[:count], label[count:]


def broken_among(cuts: Sequence[Row], x: Ints | Mask) -> list[Row]:
    columns, weights, least = as_matrix(cuts)
    is_broken = columns.sums(weights * x[columns.item]) < least
    return [cuts[i] for i in np.flatnonzero(is_broken).tolist()]
