"""The angle changes within many small regions, and the meters that see them, all at once.

Each region has columns and rows of its own in one block-diagonal matrix, so thousands of regions,
each with its own outage and its own lost meters, cost one elimination.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ckt_core.algebra.elimination import Elimination
from ckt_core.algebra.residues import random_residues, readings
from ckt_core.arrays import Ints, Lists, Mask, filled, ints, zeros
from ckt_core.kernels.field import PRIME
from ckt_core.kernels.rows import Rows
from ckt_core.model.equations import Kind
from ckt_core.model.metering import Metering

LOW = 0xFFFFFFFF


class Cut(NamedTuple):
    """`meters` hold all on offer that see a space of angle changes with `rank` dimensions."""

    meters: Ints
    rank: int


class Regions(NamedTuple):
    """Sets of buses whose angles may change while all others stay.

    Attributes:
        outage: for each region, the branch that is out, or -1.
        part: for each entry of `buses`, a number from 0 that it shares with those of its region
            that must move as one with it. By default each bus is a part.
        lost: for each region, meters that do not hold it.
    """

    buses: Lists
    outage: Ints
    part: Ints | None = None
    lost: Lists | None = None


class _Blocks(NamedTuple):
    """A row for each region and each meter that touches it. A column is an entry of `buses`."""

    rows: Rows
    region: Ints
    meter: Ints

    def where(self, keep: Mask) -> Rows:
        columns, value = self.rows
        entries = Lists(columns.start, np.arange(len(value))).take(np.flatnonzero(keep))
        return Rows(Lists(entries.start, columns.item[entries.item]), value[entries.item])


class RegionCutter:
    """Exact on the actual reactances. The `offered` meters must observe the intact grid."""

    def __init__(self, metering: Metering, offered: Mask) -> None:
        self.metering, self.offered = metering, offered
        pins = metering.pins
        self._meter_of = pins.owners()
        self._entries_at = Lists.grouped(pins.item, np.arange(len(pins.item)), metering.node_count)

    def cuts(self, regions: Regions, held: Mask, singles: int = 0) -> Iterator[tuple[int, Cut]]:
        """For each region that can change unseen by the `held` meters, its number and its cut.

        Where the changes have several dimensions, up to `singles` of them give cuts of their own.
        """
        count, blocks = regions.buses.size, self._blocks(regions)
        part = np.arange(len(regions.buses.item)) if regions.part is None else regions.part
        region_of = zeros(part.max(initial=-1) + 1)
        region_of[part] = regions.buses.owners()
        holds = held[blocks.meter]
        if regions.lost is not None:
            lost = regions.lost.owners() << 32 | regions.lost.item
            holds &= ~np.isin(blocks.region << 32 | blocks.meter, lost)
        factors = Elimination(blocks.where(holds), part, len(region_of))
        free = np.delete(np.arange(len(region_of)), factors.pivot_columns)
        free_in = Lists.grouped(region_of[free], free, count)
        ranks = free_in.lengths() - self._unseen(regions, blocks, part, region_of)

        def seeing(start: Ints, which: Ints, ranks: Ints) -> Iterator[tuple[int, Cut]]:
            sees = readings(blocks.rows, factors.solve(zeros(factors.height), start)[part]) != 0
            bounds = np.searchsorted(blocks.region[sees], np.arange(count + 1)).tolist()
            meters = blocks.meter[sees]
            for i, rank in zip(which.tolist(), ranks.tolist(), strict=True):
                if bounds[i] < bounds[i + 1]:
                    yield i, Cut(meters[bounds[i] : bounds[i + 1]], rank)

        yield from seeing(
            random_residues(6, len(region_of)), np.flatnonzero(ranks), ranks[ranks > 0]
        )
        for turn in range(min(singles, ranks.max(initial=0))):
            several, start = np.flatnonzero(ranks > max(turn, 1)), zeros(len(region_of))
            start[free_in.item[free_in.start[several] + turn]] = 1
            yield from seeing(start, several, filled(len(several), 1))

    def _blocks(self, regions: Regions) -> _Blocks:
        metering, buses = self.metering, regions.buses
        entries = self._entries_at.take(buses.item)
        column = entries.owners()
        region, meter = buses.owners()[column], self._meter_of[entries.item]
        value = metering.equations.rows.value[entries.item]
        out = np.flatnonzero(regions.outage[region] != metering.outage)
        value[out] = self._without(
            regions.outage[region[out]], meter[out], buses.item[column[out]], value[out]
        )
        order = np.argsort(region << 32 | meter, kind="stable")
        keys = (region << 32 | meter)[order]
        first = np.flatnonzero(np.diff(keys, prepend=-1))
        rows = Rows(Lists(np.append(first, len(keys)), column[order]), value[order])
        return _Blocks(rows, keys[first] >> 32, keys[first] & LOW)

    def _without(self, branch: Ints, meter: Ints, bus: Ints, value: Ints) -> Ints:
        """Entries of the Jacobian once a branch is out: its flows, and its ends' injections."""
        metering, grid = self.metering, self.metering.grid
        own, kind = metering.bus[meter], metering.kind[meter]
        ends = grid.from_bus[branch], grid.to_bus[branch]
        at_ends = ((own == ends[0]) | (own == ends[1])) & ((bus == ends[0]) | (bus == ends[1]))
        share = metering.equations.wiring.susceptance[branch] * (at_ends & (kind == Kind.INJECTION))
        value = (value + np.where(bus == own, -share, share)) % PRIME
        return ints(value * ((kind != Kind.FLOW) | (metering.branch[meter] != branch)))

    def _unseen(self, regions: Regions, blocks: _Blocks, part: Ints, region_of: Ints) -> Ints:
        """The dimensions that no offered meter sees, as of a whole island with no clock."""
        count, island = regions.buses.size, self.metering.equations.reference
        if self.metering.clock and (regions.outage == self.metering.outage).all():
            return zeros(count)
        owner = regions.buses.owners()
        large = np.bincount(island)[island[regions.buses.item]] <= regions.buses.lengths()[owner]
        doubtful = regions.outage != self.metering.outage
        doubtful[owner[large]] = True
        rows = blocks.where(doubtful[blocks.region] & self.offered[blocks.meter])
        pivots = Elimination(rows, part, len(region_of)).pivot_columns
        return ints(np.bincount(np.delete(region_of, pivots), minlength=count) * doubtful)
