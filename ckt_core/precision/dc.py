"""The DC model: one state a bus. Either subproblem of the decoupled model has the same form."""

import math
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from ckt_core.arrays import Ints, Mask
from ckt_core.model.grid import Grid
from ckt_core.precision.grids import (
    EndRows,
    GridModel,
    GridQuantities,
    Numbers,
    Sensors,
    place_of,
    subproblem_rows,
)
from ckt_core.precision.quantities import stacked

_KNOWN: "WeakKeyDictionary[Grid, DcQuantities]" = WeakKeyDictionary()


class DcQuantities(GridQuantities):
    """Each bus's injection, each branch's flow and each bus's angle."""

    @staticmethod
    def of(grid: Grid) -> "DcQuantities":
        if grid not in _KNOWN:  # it holds a copy, or the key would never be let go
            twin = Grid(grid.buses, grid.from_bus, grid.to_bus, grid.reactance, grid.tap)
            _KNOWN[grid] = DcQuantities(twin)
        return _KNOWN[grid]

    def __init__(self, grid: Grid) -> None:
        arbitrary = np.random.default_rng(0).uniform(5, 15, grid.branch_count)
        self._susceptance = np.where(grid.generic, arbitrary, grid.susceptance)
        super().__init__(grid, [_end_rows(grid, self._susceptance)])

    def long_values(self, outage: int) -> list[Decimal]:
        return self._long_values

    @cached_property
    def _long_values(self) -> list[Decimal]:
        """From the reactances as they are written, so that sums which cancel do so exactly."""
        grid, values = self.grid, list(map(Decimal, self._susceptance.tolist()))
        for branch in np.flatnonzero(~grid.generic).tolist():
            x = Fraction(str(grid.reactance[branch])) * Fraction(str(grid.tap[branch]))
            values[branch] = Decimal(x.denominator) / x.numerator
        power = _end_rows(grid, np.array(values, object))
        table = stacked(*subproblem_rows(grid, power, 0), power.parted_injections(grid))
        return list(map(Decimal, table.value.tolist()))


def _end_rows(grid: Grid, susceptance: Numbers) -> EndRows:
    by_end = np.repeat(susceptance, 2)[:, None]
    return EndRows(by_end, -by_end, np.zeros((grid.bus_count, 1), susceptance.dtype))


class DcModel(GridModel):
    """Readings in the DC model. `protected` is by meter. Branches with no reactance get arbitrary
    ones."""

    stiffest = 1e30
    unseen_prior = math.inf  # such a state moves nothing that is seen, so it may as well be fixed

    def __init__(self, sensors: Sensors, protected: Mask) -> None:
        metering, quantities = sensors.metering, DcQuantities.of(sensors.metering.grid)
        quantity = quantities.first[metering.kind] + place_of(metering)
        super().__init__(quantities, [sensors], quantity, [sensors], protected)

    def hidden_among(self, subproblems: Sequence[Mask]) -> Mask:
        return subproblems[0]

    def signatures(self, present: Mask, outage: int, width: int) -> Ints:
        return self.chosen(present, outage)[0].signatures(width)[:, :width]
