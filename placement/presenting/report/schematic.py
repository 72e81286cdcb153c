"""A drawing of a connected graph from its branches alone, in close to linear time a step.

Points are complex numbers. Sparse stress majorization comes first: each bus keeps its graph
distance to the buses nearby and to a few pivots. That folds the voltage levels of a large grid
over one another, so there springs and repulsion then pull the regions apart.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import fft, sparse
from scipy.sparse import csgraph
from scipy.spatial import KDTree

from placement.arrays import Floats, Ints

Points = NDArray[np.complex128]

PIVOTS = 60
LARGE = 400
MESH = 96
ELBOW_ROOM = 0.8
STRESS_STEPS, FORCE_STEPS, SPREAD_STEPS = 100, 300, 60


def draw(graph: sparse.csr_array, rng: np.random.Generator) -> Points:
    """Wider than it is high, with a typical branch of length 1."""
    n = graph.shape[0]
    if n <= 2:
        return np.arange(n).astype(complex)
    ends = np.array(graph.nonzero())
    degree = graph.sum(axis=1)
    # Longer branches at busy buses leave room for what hangs on them.
    lengths = sparse.csr_array((np.sqrt(degree[ends[0]] + degree[ends[1]]), tuple(ends)))
    pivots, distance = _pivots(lengths, int(rng.integers(n)))
    points = _projected(distance) + rng.normal(0, 0.1, n) + 1j * rng.normal(0, 0.1, n)
    points = _relaxed(points, *_terms(lengths, pivots, distance))
    if n > LARGE:
        points = _untangled(points, ends)
    points = _spread(points / typical_length(points, ends), ends)
    points -= points.mean()
    level: Points = points * np.exp(-0.5j * np.angle((points**2).sum()))
    return level / typical_length(level, ends)


def typical_length(points: Points, ends: Ints) -> float:
    lengths = np.abs(points[ends[0]] - points[ends[1]])
    lengths = lengths[lengths > 0]
    return float(np.median(lengths) if len(lengths) else np.abs(points - points[0]).max() or 1)


def _pivots(lengths: sparse.csr_array, first: int) -> tuple[Ints, Floats]:
    """Buses far from one another, and the distance from each to every bus."""
    pivots, rows = [first], [csgraph.dijkstra(lengths, indices=first)]
    nearest = rows[0]
    while len(pivots) < min(PIVOTS, lengths.shape[0]):
        pivots.append(int(nearest.argmax()))
        rows.append(csgraph.dijkstra(lengths, indices=pivots[-1]))
        nearest = np.minimum(nearest, rows[-1])
    return np.array(pivots), np.array(rows)


def _projected(distance: Floats) -> Points:
    """A first drawing, by classical scaling of the distances to the pivots."""
    squares = distance**2
    centred = squares - squares.mean(0) - squares.mean(1, keepdims=True) + squares.mean()
    x, y = np.linalg.eigh(centred @ centred.T).eigenvectors[:, :-3:-1].T @ centred
    points: Points = x + 1j * y
    return points * float(distance.max() / 2 / np.abs(points).max())


def _terms(
    lengths: sparse.csr_array, pivots: Ints, distance: Floats
) -> tuple[Ints, Ints, Floats, Floats]:
    """Each bus, another that it should keep its distance from, that distance, and a weight."""
    n = lengths.shape[0]
    near = lengths.tocoo()
    tame = np.diff(lengths.indptr) <= 30  # A hub has too many pairs of neighbours.
    through, reach = lengths[tame], lengths[tame].astype(bool).astype(float)
    paths = (reach.T @ reach).tocoo()
    two_steps = (through.T @ reach + reach.T @ through).tocsr()[paths.row, paths.col] / paths.data
    bus = np.concatenate((near.row, paths.row, np.tile(np.arange(n), len(pivots))))
    other = np.concatenate((near.col, paths.col, np.repeat(pivots, n)))
    wanted = np.concatenate((near.data, two_steps, distance.ravel()))
    # A pivot speaks for the buses that are closest to it.
    region = np.bincount(distance.argmin(0), minlength=len(pivots))
    share = np.concatenate((np.ones(near.nnz), np.full(paths.nnz, 0.5), np.repeat(region, n) / 2))
    real = bus != other
    return bus[real], other[real], wanted[real], share[real] / wanted[real] ** 2


def _relaxed(points: Points, bus: Ints, other: Ints, wanted: Floats, weight: Floats) -> Points:
    """Move each bus towards the weighted mean of where its terms would have it."""
    share = weight / np.bincount(bus, weight)[bus]
    mean = sparse.csr_array((share, (bus, np.arange(len(bus)))))
    momentum = np.zeros_like(points)
    for _ in range(STRESS_STEPS):
        apart = points[bus] - points[other]
        momentum = 0.7 * momentum + mean @ (apart * (wanted / (np.abs(apart) + 1e-9) - 1))
        points = points + 0.8 * momentum
    return points


def _untangled(points: Points, ends: Ints) -> Points:
    """Let branches pull like springs while all buses repel each other, in ever smaller steps.

    Repulsion falls with the square of distance. It is summed pair by pair within two cells of a
    mesh, and beyond that by a convolution over the mesh.
    """
    offsets = fft.fftfreq(2 * MESH, 1 / (2 * MESH))
    cell = offsets[:, None] + 1j * offsets
    kernel = fft.fft2((cell / np.maximum(np.abs(cell), 2) ** 3).astype(np.complex64))
    momentum = np.zeros_like(points)
    for temperature in np.linspace(1, 0, FORCE_STEPS):
        width = max(np.ptp(points.real), np.ptp(points.imag)) / (MESH - 1)
        x, y = (np.rint((v - v.min()) / width).astype(int) for v in (points.real, points.imag))
        crowd = np.zeros(kernel.shape, np.float32)
        np.add.at(crowd, (x, y), np.float32(1))
        force = fft.ifft2(fft.fft2(crowd) * kernel)[x, y].astype(complex) / width**2
        a, b, apart = _close_pairs(points, 2 * width)
        np.add.at(force, a, push := apart * ((np.abs(apart) + 1e-3) ** -3 - (2 * width) ** -3))
        np.add.at(force, b, -push)
        np.add.at(force, ends[0], points[ends[1]] - points[ends[0]])
        momentum = 0.7 * momentum + 0.3 * force / (np.abs(force) + 1e-9)
        points = points + momentum * typical_length(points, ends) * (0.6 * temperature**2 + 0.01)
    return points


def _spread(points: Points, ends: Ints) -> Points:
    """Push apart the buses that crowd each other, while long branches pull back a little."""
    points = points.copy()
    for _ in range(SPREAD_STEPS):
        a, b, apart = _close_pairs(points, ELBOW_ROOM)
        push = 0.4 * apart * (ELBOW_ROOM / (np.abs(apart) + 1e-9) - 1)
        along = points[ends[1]] - points[ends[0]]
        length = np.maximum(np.abs(along), 1)
        pull = 0.02 * along / length * np.minimum(length - 1, 0.5)
        np.add.at(points, np.concatenate((a, b, ends[0])), np.concatenate((push, -push, pull)))
    return points


def _close_pairs(points: Points, reach: float) -> tuple[Ints, Ints, Points]:
    tree = KDTree(np.column_stack((points.real, points.imag)))
    a, b = tree.query_pairs(reach, output_type="ndarray").T
    return a, b, points[a] - points[b]
