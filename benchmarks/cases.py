"""The meter sets that the benchmarks use. Each is the same in every run."""

from dataclasses import replace
from functools import cache

import numpy as np

from ckt_core import Grid, Guard, Kind, Metering, Rule
from placement import Scenario, load_scenario
from placement.model.meters import metering_of


@cache
def scenario(case: str, meters: str = "full") -> Scenario:
    return load_scenario({"network": case, "meters": meters, "candidates": "none"})


def grid(case: str) -> Grid:
    return scenario(case, "none").network.grid


def afresh(scenario: Scenario) -> Scenario:
    """On a copy of the grid, so that nothing worked out for it before is at hand."""
    g = scenario.network.grid
    copy = Grid(g.buses, g.from_bus, g.to_bus, g.reactance, g.tap)
    return replace(scenario, network=replace(scenario.network, grid=copy))


def full(case: str, both_ends: bool = False, zero_injection: bool = False) -> Metering:
    """Every injection, and then a flow on every branch."""
    g, idle = (
        grid(case),
        np.array(scenario(case, "none").network.idle_buses if zero_injection else [], int),
    )
    branch = np.tile(np.arange(g.branch_count), 1 + both_ends)
    bus = np.concatenate(
        (np.arange(g.bus_count), g.from_bus, g.to_bus[: both_ends * len(g.to_bus)])
    )
    flow = np.arange(len(bus)) >= g.bus_count
    protected = np.isin(np.arange(len(bus)), idle)
    return Metering(
        g, flow * Kind.FLOW, bus, np.concatenate((np.full(g.bus_count, -1), branch)), protected
    )


def _kept(metering: Metering, share: float, seed: int, kind: Kind | None) -> list[int]:
    chosen = ~metering.protected & (True if kind is None else metering.kind == kind)
    order = np.random.default_rng(seed).permutation(np.flatnonzero(chosen))
    guard = Guard(metering, np.ones(metering.size, bool), [Rule(1)])
    left = round(share * len(order))
    for meter in order.tolist():
        left -= left > 0 and guard.try_drop([meter])
    return np.flatnonzero(guard.present).tolist()


def thinned(metering: Metering, share: float, seed: int = 0, kind: Kind | None = None) -> Metering:
    """Drop `share` of the meters, or of one kind, at random, but keep the set observable."""
    return metering.take(np.array(_kept(metering, share, seed, kind)))


def thinned_scenario(case: str, share: float, kind: Kind | None = None) -> Scenario:
    """`thinned` for the full set. What is dropped becomes the candidates."""
    whole = scenario(case)
    kept = {whole.meters[row] for row in _kept(metering_of(whole, whole.meters), share, 0, kind)}
    installed = tuple(meter for meter in whole.meters if meter in kept)
    return replace(
        whole, meters=installed, candidates=tuple(m for m in whole.meters if m not in kept)
    )
