"""Windows: the meters near some buses, as a small problem of their own.

Any subset of the meters has tuples no larger than the whole set's, so what the meters inside a
window prove holds for the grid. Fixing the angles outside goes the other way: what is blind then
is blind on the grid.
"""

from typing import NamedTuple

import numpy as np

from ckt_core.algebra.elimination import Elimination
from ckt_core.arrays import Ints, filled, zeros
from ckt_core.kernels.branching import Checks
from ckt_core.kernels.rows import grow_ball
from ckt_core.model.metering import Metering


class Window(NamedTuple):
    buses: Ints
    inside: Ints  # the meters that involve no other bus
    touching: Ints  # the meters that involve any of these buses


class Windows:
    def __init__(self, metering: Metering) -> None:
        self.metering = metering
        self._meters_at = metering.pins.transposed(metering.node_count)
        self._place = filled(metering.node_count, -1)
        clock = metering.pins.item == metering.grid.bus_count
        self._bus_count = metering.pins.sums(~clock)

    def around(self, meters: Ints, size: int) -> Window:
        """The buses of `meters`, and up to `size` more by breadth-first search."""
        seeds = np.unique(self.metering.pins.take(meters).item)
        seeds = seeds[seeds < self.metering.grid.bus_count]
        ball = np.concatenate((seeds, zeros(size)))
        ball = ball[: grow_ball(self.metering.equations.wiring, ball, len(seeds), self._place)]
        self._place[ball] = -1
        touching, buses = np.unique(self._meters_at.take(ball).item, return_counts=True)
        return Window(ball, touching[buses == self._bus_count[touching]], touching)

    def checks(self, window: Window, meters: Ints, outage: int, fixed: bool = False) -> Checks:
        """The dependencies among `meters`. With `fixed`, the clock is fixed like the outside."""
        nodes = window.buses
        if self.metering.clock and not fixed:
            nodes = np.append(nodes, self.metering.grid.bus_count)
        self._place[nodes] = np.arange(len(nodes))
        rows = self.metering.equations.rows_of(meters, outage)
        factors = Elimination(rows, self._place, len(nodes), track=True)
        self._place[nodes] = -1
        return factors.checks()
