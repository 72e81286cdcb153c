"""Patches of a problem: where meters are tried against the limits quickly, and without proof."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ckt_core import ByKind, Estimator, Grid, Kind, Limits, Lists, Metering, Patch, Rule
from placement.auditing.certificate import Certifier
from placement.model.limits import limits_for, limits_of
from placement.model.problem import Half, Ints, Mask
from placement.scenario import Requirement, Within

PATCH_BUSES = 140
MOST_PATCH_BUSES = 1200  # for an item that lies across the grid
LOOSE = 100  # sigmas: the limit that stands in for "observable"


class Patches:
    """A patch must see both halves of the AC model at once. So each half gets a copy of the grid,
    and the rows of all the halves are those of one estimator, one half after another."""

    def __init__(self, certifier: Certifier) -> None:
        self._problem, halves = certifier.problem, certifier.problem.halves
        self._first = np.cumsum([0, *(half.metering.size for half in halves)])
        self._metering = _side_by_side([half.metering for half in halves])
        self._references = np.zeros(self._metering.size - self._first[-1])
        self._sigma = np.concatenate([*(half.sigma for half in halves), self._references])
        leverage = certifier.precision.leverage.values()
        self._leverage = np.concatenate([*leverage, self._references + np.inf])
        self._items = self._merged([half.items for half in halves])
        self._limits = [pair for r in self._problem.scenario.target for pair in self._limits_of(r)]

    def at(self, choice: Mask, item: int) -> Patch:
        """A patch around an item, large enough to hold it if that can be."""
        problem, size = self._problem, PATCH_BUSES
        rows = [*(half.present(choice) for half in problem.halves), self._references == 0]
        estimator = Estimator(self._metering, self._sigma, np.concatenate(rows), observable=True)
        centres = range(problem.bus[item], self._metering.grid.bus_count, problem.grid.bus_count)
        while True:
            patch = Patch(estimator, self._limits, self._leverage, self._items, centres, size)
            if item in patch.items or 2 * size > MOST_PATCH_BUSES:
                return patch
            size *= 2

    def _limits_of(self, requirement: Requirement) -> Iterator[tuple[Limits, bool]]:
        """Its own limits, and loose ones that keep in sight what those would let be hidden. Under
        ``as-possible`` the two stay apart, since a miss of the first is excused however large."""
        problem, outages = self._problem, list[int]()
        for i, half in enumerate(problem.halves):
            kept = (b for b in requirement.outages if half.clock or not problem.grid.bridges[b])
            outages += (branch + i * problem.grid.branch_count for branch in kept)
        rule = Rule(requirement.k, None, requirement.and_meters, tuple(outages))
        if requirement.of == "units":
            rule = replace(rule, units=self._merged([problem.units[1]] * len(problem.halves)))
        pairs = [_own_and_loose(half, requirement) for half in problem.halves]
        own, loose = (
            ByKind(*map(np.concatenate, zip(*x, strict=True))) for x in zip(*pairs, strict=True)
        )
        if requirement.as_possible:
            yield Limits(rule, own), True
            yield Limits(rule, loose), True
        else:
            both = (np.where(np.isfinite(a), a, b) for a, b in zip(own, loose, strict=True))
            yield Limits(rule, ByKind(*both)), False

    def _merged(self, rows: Sequence[Lists]) -> Lists:
        """Lists of each half's rows, as lists of the estimator's."""
        owners = np.concatenate([each.owners() for each in rows])
        shifted = [each.item + first for each, first in zip(rows, self._first, strict=False)]
        return Lists.grouped(owners, np.concatenate(shifted), rows[0].size)


def _own_and_loose(half: Half, requirement: Requirement) -> tuple[ByKind, ByKind]:
    rule = next((rule for r, rule in half.rules if r is requirement), None)
    if rule is None:  # it names only meters of the other half
        return (limits_of(half, Rule(1), Within()).deviation,) * 2
    most = LOOSE * float(half.sigma.max())
    loose = Within(most, most, most) if half.clock else Within(most)
    return limits_for(half, requirement, rule).deviation, limits_of(half, rule, loose).deviation


def _side_by_side(halves: Sequence[Metering]) -> Metering:
    """In a half with no clock, an exact angle holds each island's first bus. Those come last."""
    if len(halves) == 1:
        return halves[0]
    grid, copies = halves[0].grid, len(halves)

    def shifted(columns: Sequence[Ints], step: int) -> Ints:
        return np.concatenate([column + i * step for i, column in enumerate(columns)])

    ends = (shifted([end] * copies, grid.bus_count) for end in (grid.from_bus, grid.to_bus))
    reactance, tap = np.tile(grid.reactance, copies), np.tile(grid.tap, copies)
    whole = Grid(range(copies * grid.bus_count), next(ends), next(ends), reactance, tap)
    held = np.unique(grid.island, return_index=True)[1][: 0 if halves[0].clock else None]
    return Metering(
        whole,
        np.concatenate([*(half.kind for half in halves), np.full(len(held), Kind.ANGLE)]),
        np.append(shifted([half.bus for half in halves], grid.bus_count), held),
        np.append(shifted([half.branch for half in halves], grid.branch_count), held),
        np.concatenate([*(half.protected for half in halves), np.ones(len(held), bool)]),
        clock=True,
    )
