"""Where to draw each bus. Points are complex numbers, and a typical branch has length 1."""

from collections.abc import Mapping

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from placement.arrays import Ints
from placement.presenting.report.schematic import Points, draw, typical_length

GOLDEN_TURN = np.pi * (3 - np.sqrt(5))


def layout(n: int, ends: Ints, given: Mapping[int, tuple[float, float]], seed: int) -> Points:
    """Places for `n` buses that are joined by the branches ``ends[0][i]``-``ends[1][i]``."""
    links = sparse.csr_array((np.ones(ends.shape[1]), (ends[0], ends[1])), shape=(n, n))
    graph = (links + links.T).astype(bool).astype(float)
    if is_mapped(n, given):
        return _from_map(graph, ends, given)
    rng = np.random.default_rng(seed)
    count, label = csgraph.connected_components(graph, directed=False)
    parts = [np.flatnonzero(label == part) for part in range(count)]
    points = np.zeros(n, complex)
    drawings = _packed([draw(graph[part][:, part], rng) for part in parts])
    for part, drawing in zip(parts, drawings, strict=True):
        points[part] = drawing
    return points


def is_mapped(n: int, given: Mapping[int, tuple[float, float]]) -> bool:
    """Whether the file places enough buses. Some give every bus the same dummy place."""
    places = [place for place in given.values() if np.isfinite(place).all()]
    return 2 * len(places) >= n and len(set(places)) > max(1, n // 20)


def _from_map(
    graph: sparse.csr_array, ends: Ints, given: Mapping[int, tuple[float, float]]
) -> Points:
    """The file's places. A bus without one goes among its neighbours."""
    points: Points = np.full(graph.shape[0], np.nan, complex)
    points[list(given)] = [complex(*place) for place in given.values()]
    while (new := ~np.isfinite(points) & (graph @ np.isfinite(points) > 0)).any():
        known = np.isfinite(points)
        points[new] = (graph @ np.where(known, points, 0))[new] / (graph @ known)[new]
    known = np.isfinite(points)
    points[~known] = complex(points[known].real.min(), points[known].imag.min())
    points = (points - points.mean()) / typical_length(points, ends)
    # The buses of one substation often share a place: fan them out like a sunflower.
    order = np.argsort(points, kind="stable")
    turn = np.arange(len(order)) - np.searchsorted(points[order], points[order])
    points[order] += 0.4 * np.sqrt(turn) * np.exp(1j * GOLDEN_TURN * turn)
    return np.asarray(points)


def _packed(drawings: list[Points], margin: float = 1.5) -> list[Points]:
    """Set the drawings in rows, tallest first."""
    sizes = np.array([(np.ptp(d.real) + margin, np.ptp(d.imag) + margin) for d in drawings])
    row_width = max(sizes[:, 0].max(), np.sqrt(1.7 * sizes.prod(axis=1).sum()))
    placed = list(drawings)
    x = top = row_height = 0.0
    for i in np.argsort(-sizes[:, 1], kind="stable"):
        if x + sizes[i, 0] > row_width:
            x, top, row_height = 0.0, top - row_height, 0.0
        corner = complex(drawings[i].real.min(), drawings[i].imag.max())
        placed[i] = drawings[i] - corner + complex(x, top)
        x, row_height = x + sizes[i, 0], max(row_height, sizes[i, 1])
    return placed
