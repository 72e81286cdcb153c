"""PMUs that cannot measure every branch at their bus, with a variable for each branch end.

A *site* is a bus whose possible devices are too many to list. One variable counts its devices, and
one for each end counts those that measure it. Any such counts can be dealt out to real devices.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ckt_core import Lists, Row, Runner
from placement.arrays import Ints, Mask
from placement.auditing.certificate import Certifier
from placement.covering.solver import Cover
from placement.files.common.names import Names
from placement.files.scenarios.presets import device_name
from placement.model.problem import Problem
from placement.planning.bounds.costs import cost_vector, fee_links, with_fees
from placement.planning.bounds.covers import distinct, simplest_broken
from placement.planning.bounds.demands import Demands
from placement.planning.bounds.pool import CutPool
from placement.scenario import Meter, Scenario


class Device(NamedTuple):
    site: str
    branches: tuple[int, ...]


def _channels(scenario: Scenario, first: int = 0) -> Iterator[tuple[str, str, Meter]]:
    sites = {name: unit.site for name, unit in scenario.units.items() if unit.site}
    for meter in scenario.candidates[first:] if sites else ():
        if meter.unit and meter.unit in sites:
            yield sites[meter.unit], meter.unit, meter


def listed_devices(scenario: Scenario, first: int = 0) -> dict[str, Device]:
    """The devices at sites by name, among the candidates from number `first` on."""
    branches: dict[tuple[str, str], dict[int, None]] = {}
    for site, unit, meter in _channels(scenario, first):
        branches.setdefault((unit, site), {})[meter.branch] = None
    return {
        unit: Device(site, tuple(sorted(branch for branch in ends if branch >= 0)))
        for (unit, site), ends in branches.items()
    }


def with_devices(scenario: Scenario, devices: Sequence[Device]) -> Scenario:
    """The scenario with these devices after its candidates, each modelled on those at its site."""
    if not devices:
        return scenario
    channels: dict[str, dict[str, Meter]] = {}
    for site, _, meter in _channels(scenario):
        channels.setdefault(site, {}).setdefault(meter.at, meter)
    meters, units = [*scenario.meters, *scenario.candidates], dict(scenario.units)
    unit_names, meter_names = Names(units), Names(meter.name for meter in meters)
    for site, branches in devices:
        models = sorted(channels[site].values(), key=lambda meter: meter.branch)
        ends = sorted({meter.branch for meter in models} - {-1})
        unit = unit_names.claim(device_name(site, [ends.index(b) for b in branches], len(ends)))
        units[unit] = replace(units[models[0].unit or ""], name=unit)
        for model in (meter for meter in models if meter.branch in (-1, *branches)):
            name = meter_names.claim(f"{unit}/{model.at}")
            meters.append(replace(model, number=len(meters) + 1, name=name, unit=unit))
    return replace(scenario, candidates=tuple(meters[len(scenario.meters) :]), units=units)


def spare_devices(scenario: Scenario) -> list[Device]:
    """Enough more that no permitted loss takes every device at an end. The candidates then
    survive whatever all possible devices would."""
    depth = max(requirement.k + requirement.and_meters for requirement in scenario.target)
    held: dict[tuple[str, int], int] = {}
    devices, spare = list(listed_devices(scenario).values()), []
    for turn in range(depth):
        for site, branches in devices:
            if not turn or any(held[site, branch] < depth for branch in branches):
                held |= {(site, branch): held.get((site, branch), 0) + 1 for branch in branches}
                spare += [Device(site, branches)] * bool(turn)
    return spare


class Channels:
    """The variables are those of the items and the fees, then the sites, then their ends.

    The devices that are listed at sites are not bought as items, but as any other there.
    """

    def __init__(self, pool: CutPool) -> None:
        self.pool, problem = pool, pool.problem
        self._listed = listed_devices(problem.scenario)
        self._first = len(problem.price) + len(problem.fee)
        self._width = {site: len(branches) for site, branches in self._listed.values()}
        self._column = {(site, -1): self._first + i for i, site in enumerate(self._width)}
        self._ends: dict[str, list[int]] = {site: [] for site in self._width}
        for site, branch in sorted({(s, b) for s, ends in self._listed.values() for b in ends}):
            self._column[site, branch] = self._first + len(self._column)
            self._ends[site].append(branch)

        self._column_of = problem.item_of.copy()
        self._item = {}
        for row, meter in enumerate(problem.meters):
            if meter.unit in self._listed:
                self._column_of[row] = self._column[self._listed[meter.unit].site, meter.branch]
                self._item[meter.unit] = int(problem.item_of[row])
        sites = [self._column[site, -1] for site, _ in self._column]
        self._device_of = np.concatenate((np.arange(self._first), sites))
        # One listed meter stands for each place at a site.
        places: dict[tuple[int, str], int] = {}
        self._stand_in = np.arange(len(problem.meters))
        for row in np.flatnonzero(self._column_of >= self._first).tolist():
            place = self._column_of[row], problem.meters[row].at
            self._stand_in[row] = places.setdefault(place, row)
        self._forced = np.append(with_fees(problem, pool.forced), np.zeros(len(sites), bool))
        self._latest = b"", (pool.certifier, pool.forced)

    def cover(self, runner: Runner) -> Cover:
        problem, pool = self.pool.problem, self.pool
        cost = np.append(cost_vector(problem), np.zeros(len(self._column)))
        upper = np.zeros(len(cost), np.int64)
        upper[: self._first] = with_fees(problem, pool.certifier.everything)
        cuts = fee_links(problem) + self._cuts(pool.demands)
        for unit, item in self._item.items():
            cost[self._column[self._listed[unit].site, -1]], upper[item] = cost[item], 0
        for site, branches in self._ends.items():
            device, ends = self._column[site, -1], [self._column[site, b] for b in branches]
            upper[ends], upper[device] = pool.depth, pool.depth * len(ends)
            cuts += [Row(np.array([device, end]), np.array([1, -1]), 0) for end in ends]
            weights = np.array([self._width[site], *[-1] * len(ends)])
            cuts.append(Row(np.array([device, *ends]), weights, 0))

        def broken_by(x: Ints) -> list[Row]:
            certifier, choice = self.wired(x, runner)
            demands = CutPool(certifier).demands_broken_by(choice, runner)
            return simplest_broken(self._cuts(demands, x), x, pool)

        return Cover(cost, self._forced.astype(np.int64), upper, cuts, broken_by)

    def wired(self, x: Ints, runner: Runner) -> tuple[Certifier, Mask]:
        """A problem that has the devices of `x` among its items, and the choice of them."""
        if self._latest[0] != x.tobytes():
            problem, unused = self.pool.problem, {d: unit for unit, d in self._listed.items()}
            choice, new = x[: len(problem.price)] > 0, []
            for device in self._deal(x):
                if device in unused:
                    choice[self._item[unused.pop(device)]] = True
                else:
                    new.append(device)
            scenario = with_devices(problem.scenario, new)
            wired = Problem(scenario, scenario.candidates, problem.clock, harden=True)
            choice = np.insert(choice, int((~problem.is_twin).sum()), np.ones(len(new), bool))
            self._latest = x.tobytes(), (Certifier(wired, runner), choice)
        return self._latest[1]

    def _deal(self, x: Ints) -> Iterator[Device]:
        """The ends go round the devices, so none gets one twice. Spare channels are used too."""
        for site, branches in self._ends.items():
            count = int(x[self._column[site, -1]])
            wanted = [b for b in branches for _ in range(x[self._column[site, b]])]
            for i in range(count):
                own = list(dict.fromkeys(wanted[i::count] + branches))[: self._width[site]]
                yield Device(site, tuple(sorted(own)))

    def _cuts(self, demands: Sequence[Demands], x: Ints | None = None) -> list[Row]:
        """A site may be counted by its ends, or by its devices, each for all the ends in the cut.
        Take the way that gives `x` less, or with no `x` both ways."""
        count, cuts = len(self._stand_in), []
        column_of = np.concatenate((self._column_of, self._device_of[self._column_of]))
        protected = np.tile(self.pool.problem.protected, 2)
        for each in demands:
            listed = each.meters.where(each.meters.item < count)
            start, place = Lists.distinct(listed.owners(), self._stand_in[listed.item], listed.size)
            ways: list[Mask | bool] = [False, True]
            if x is not None:
                cut, device = Lists(start, place).owners(), column_of[place + count]
                _, site, size = np.unique(
                    cut << 32 | device, return_inverse=True, return_counts=True
                )
                weight = np.minimum(size[site], (each.need + each.singles)[cut])
                ways = [weight * x[device] < np.bincount(site, x[column_of[place]])[site]]
            for by_device in ways:
                counted = each._replace(meters=Lists(start, place + count * by_device))
                cuts += counted.cuts(column_of, protected, self._forced, repeats=True)
        return distinct(cuts)
