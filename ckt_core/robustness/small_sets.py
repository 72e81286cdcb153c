"""The small sets of buses whose cuts are worth writing down before a search begins."""

from collections import Counter
from collections.abc import Iterator
from itertools import combinations, islice

from ckt_core.arrays import Lists
from ckt_core.model.grid import Grid

HUB = 16  # neighbours, from which a bus gives only pairs
STEPS_PER_BUS = 60


def connected_sets(grid: Grid, size: int) -> Lists:
    """The connected sets of two buses, and of three if `size` allows."""
    sets: set[tuple[int, ...]] = set()
    for bus in range(grid.bus_count):
        others = sorted(set(grid.graph.neighbors(bus)))
        for count in range(1, size if len(others) < HUB else min(size, 2)):
            sets.update(tuple(sorted((bus, *more))) for more in combinations(others, count))
    return Lists.of(sorted(sets))


def loose_sets(equations: Lists, bus_count: int, size: int) -> Lists:
    """Sets of two to `size` buses that fewer `equations` involve than they have buses.

    Such a set can move and keep the equations true. Each grows from its lowest bus. An equation
    with one bus in the set would pin that bus, so the set must take another of its buses.
    """
    buses_of, equations_at = equations.tolist(), equations.transposed(bus_count).tolist()

    def grow(root: int) -> Iterator[frozenset[int] | None]:
        """Breadth first, with None for each step that completes no set."""
        queue, seen = [frozenset([root])], set[frozenset[int]]()
        for buses in queue:
            involved = Counter(row for bus in buses for row in equations_at[bus])
            yield buses if len(involved) < len(buses) else None
            if len(buses) <= len(involved) < size:
                pinning = [buses_of[row] for row, count in involved.items() if count == 1]
                options = [min(pinning, key=len)] if pinning else [buses_of[r] for r in involved]
                larger = {buses | {bus} for near in options for bus in near if bus > root}
                queue += sorted(larger - seen - {buses}, key=sorted)
                seen |= larger

    roots = (bus for bus in range(bus_count) if equations_at[bus])
    found = (buses for root in roots for buses in islice(grow(root), STEPS_PER_BUS))
    return Lists.of(sorted(buses) for buses in found if buses)
