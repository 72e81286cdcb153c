"""Which buses are observed: those of the largest observable island in each electrical island.

Under ``ac``, two buses are in one observable island if they are in both subproblems.
"""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from ckt_core import Runner, merges
from placement.arrays import Ints, Mask
from placement.model.problem import Problem, Subproblem


def island_labels(subproblem: Subproblem, choice: Mask) -> Ints:
    """For each bus and then each electrical island's clock, a node of its observable island."""
    grid = subproblem.metering.grid
    label = np.arange(grid.bus_count + grid.island.max() + 1)
    _, kept, joined = merges(subproblem.metering, subproblem.present(choice) - 1).T
    label[joined] = kept
    return label


def observed_buses(problem: Problem, choice: Mask) -> Mask:
    grid = problem.normal_grid
    labels = [island_labels(subproblem, choice)[: grid.bus_count] for subproblem in problem.normal]
    _, island, size = np.unique(labels, axis=1, return_inverse=True, return_counts=True)
    by_size = np.lexsort((island, -size[island]))
    largest = island[by_size[np.unique(grid.island[by_size], return_index=True)[1]]]
    return np.isin(island, largest)


def observed_counts(problem: Problem, start: Mask, items: Sequence[int], runner: Runner) -> Ints:
    """How many buses are observed at the `start`, and after each of the `items` is added.

    Raises:
        OutOfTimeError: the runner stopped first.
    """
    arrival = start - 1
    arrival[list(items)] = np.arange(1, len(items) + 1)
    events = []
    for h, subproblem in enumerate(problem.normal):
        by_row = np.zeros(subproblem.metering.size, np.int64)
        by_row[: len(problem.meters)] = arrival[problem.item_of]
        by_row[~subproblem.present(arrival >= 0)] = -1
        events += [(t, h, u, v) for t, u, v in merges(subproblem.metering, by_row, runner).tolist()]
    islands = _Islands(problem)
    counts = np.full(len(items) + 1, islands.observed)
    for time, h, u, v in sorted(events):
        islands.merge(h, u, v)
        counts[time] = islands.observed
    return np.maximum.accumulate(counts)


class _Islands:
    """Observable islands that only ever merge. The smaller one takes the label of the larger."""

    def __init__(self, problem: Problem) -> None:
        self._electrical = problem.normal_grid.island.tolist()
        self._largest = [1] * (max(self._electrical) + 1)
        self.observed = len(self._largest)
        nodes = range(len(self._electrical) + len(self._largest))
        self._label = [list(nodes) for _ in problem.normal]
        self._members = [[[node] for node in nodes] for _ in problem.normal]
        self._size = Counter(map(self._key, range(len(self._electrical))))

    def merge(self, subproblem: int, u: int, v: int) -> None:
        label, members = self._label[subproblem], self._members[subproblem]
        small, large = sorted((label[u], label[v]), key=lambda each: len(members[each]))
        for node in members[small] if small != large else ():
            label[node] = large
            members[large].append(node)
            if node < len(self._electrical):
                self._count(node)

    def _count(self, bus: int) -> None:
        """The island that it left is gone for good, so its count need not fall."""
        key, electrical = self._key(bus), self._electrical[bus]
        self._size[key] += 1
        if self._size[key] > self._largest[electrical]:
            self._largest[electrical] += 1
            self.observed += 1

    def _key(self, bus: int) -> tuple[int, ...]:
        return tuple(label[bus] for label in self._label)
