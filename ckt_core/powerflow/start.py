"""Voltages to start a power flow from, which follow every ratio and phase shift."""

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.csgraph import breadth_first_order, connected_components
from scipy.sparse.linalg import splu

from ckt_core.arrays import Complexes, Floats, Ints, Mask
from ckt_core.powerflow.circuit import Circuit


def islands(circuit: Circuit) -> Ints:
    """The electrical island of each bus."""
    return np.asarray(connected_components(_graph(circuit), directed=False)[1], np.int64)


def flat_start(
    circuit: Circuit, setpoints: Complexes, slack: Mask, active: Floats | None = None
) -> Complexes:
    """The voltages that drive the least current through the series impedances.

    On a radial grid that is no current at all. An island with no slack has 1 at its first bus.

    Args:
        setpoints, slack: as for `power_flow`.
        active: the active power fed in at each bus. The angles are then a DC power flow's.
    """
    island = islands(circuit)
    first = np.unique(island, return_index=True)[1]
    pinned = slack.copy()
    pinned[first[np.bincount(island, slack) == 0]] = True
    held = ~np.isnan(setpoints)
    given = np.where(held, setpoints, 1)

    angle = _angles_along_a_tree(circuit, np.angle(given), pinned)
    across = angle[circuit.from_bus] - angle[circuit.to_bus]
    left_over = np.angle(circuit.ratio * np.exp(-1j * across))  # in loops, less whole turns
    none = np.zeros(circuit.bus_count)
    angle += _fitted(circuit, left_over, none, pinned, none if active is None else active)
    level = _fitted(circuit, np.log(abs(circuit.ratio)), np.log(abs(given)), pinned | held, none)
    return np.asarray(np.exp(level + 1j * angle))


def _graph(circuit: Circuit) -> csr_array:
    size = circuit.bus_count
    ends = circuit.from_bus, circuit.to_bus
    return csr_array((np.ones(len(circuit.ratio)), ends), shape=(size, size))


def _angles_along_a_tree(circuit: Circuit, given: Floats, pinned: Mask) -> Floats:
    """Add up the phase shifts on the way from the nearest pinned bus."""
    root, roots = circuit.bus_count, np.flatnonzero(pinned)
    near = np.concatenate((circuit.from_bus, np.full(len(roots), root)))
    far = np.concatenate((circuit.to_bus, roots))
    rise = np.concatenate((-np.angle(circuit.ratio), given[roots]))
    graph = csr_array((np.ones(len(near)), (near, far)), shape=(root + 1, root + 1))
    parent = breadth_first_order(graph, root, directed=False)[1]
    parent[root] = root
    angle = np.zeros(root + 1)
    down, up = parent[far] == near, parent[near] == far
    angle[far[down]], angle[near[up]] = rise[down], -rise[up]
    while (parent != root).any():  # each round doubles the stretch that is summed
        angle, parent = angle + angle[parent], parent[parent]
    return angle[:root]


def _fitted(circuit: Circuit, drop: Floats, given: Floats, pinned: Mask, fed: Floats) -> Floats:
    """Bus values whose differences are nearest to `drop`, weighted by the branches' admittance."""
    values, free = np.where(pinned, given, 0.0), np.flatnonzero(~pinned)
    branch = np.tile(np.arange(len(drop)), 2)
    ends = np.concatenate((circuit.from_bus, circuit.to_bus))
    signs = np.repeat([1.0, -1.0], len(drop))
    incidence = csr_array((signs, (branch, ends)), shape=(len(drop), circuit.bus_count))
    weight = abs(circuit.yft)
    wanted = (fed + incidence.T @ (weight * (drop - incidence @ values)))[free]
    if wanted.any():
        part = incidence[:, free]
        laplacian = (part.T @ diags_array(weight) @ part).tocsc()
        factors = splu(laplacian, "MMD_AT_PLUS_A", diag_pivot_thresh=0, panel_size=1, relax=1)
        values[free] = factors.solve(wanted)
    return values
