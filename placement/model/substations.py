"""The grids of a territory that hardly bear on each other: islands, and those past transformers."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import rustworkx as rx

from ckt_core import Lists
from placement.arrays import Ints, Mask
from placement.electrical import part_of
from placement.network import Bus, Network
from placement.operating import renumbered, restricted
from placement.scenario import Meter, Scenario

LEAST_BUSES = 5  # fewer are left with the grid that feeds them


class Part(NamedTuple):
    """One grid of a territory. `feeding` is the bus beyond its transformers, or -1 for a whole
    island."""

    name: str
    buses: Ints
    feeding: int = -1


def parts_of(network: Network) -> list[Part]:
    """The grids of a territory. An island with several grids that each hang from one bus gives
    those, and any other is one part. There are none unless that makes several, with most of the
    buses."""
    grid, rows = network.grid, _rows(network)
    kv = np.array([(row and row.kv) or 0.0 for row in rows])
    joins = kv[grid.from_bus] == kv[grid.to_bus]
    graph: rx.PyGraph[None, None] = rx.PyGraph()
    graph.add_nodes_from([None] * grid.bus_count)
    graph.add_edges_from_no_data(
        list(zip(grid.from_bus[joins].tolist(), grid.to_bus[joins].tolist(), strict=True))
    )
    levels = sorted(map(sorted, rx.connected_components(graph)))
    level = np.zeros(grid.bus_count, np.int64)
    level[np.concatenate(levels)] = np.repeat(np.arange(len(levels)), list(map(len, levels)))
    here = np.append(grid.from_bus[~joins], grid.to_bus[~joins])
    beyond = Lists.distinct(level[here], np.roll(here, len(here) // 2), len(levels))
    fed = [
        (np.array(buses), feeding[0])
        for buses, feeding in zip(levels, beyond.tolist(), strict=True)
        if len(buses) >= LEAST_BUSES and len(feeding) == 1 and kv[feeding[0]] > kv[buses[0]]
    ]
    count = Counter(int(grid.island[feeding]) for _, feeding in fed)
    found = [(buses, feeding) for buses, feeding in fed if count[grid.island[feeding]] > 1]
    islands = Lists.grouped(grid.island, np.arange(grid.bus_count), int(grid.island.max()) + 1)
    whole = (i for i in range(islands.size) if count[i] < 2 and len(islands.at(i)) >= LEAST_BUSES)
    found += ((islands.at(i), -1) for i in whole)
    is_territory = len(found) > 1 and 2 * sum(len(buses) for buses, _ in found) > grid.bus_count
    names = _distinct([_name(network, rows, *each) for each in found])
    return [Part(name, *each) for name, each in zip(names, found, strict=True)] * is_territory


def owners(network: Network, parts: Sequence[Part], meters: Sequence[Meter]) -> Ints:
    """The part that each meter reads, or -1. A transformer goes with the grid that it feeds."""
    grid, part = network.grid, np.full(network.grid.bus_count, -1)
    for i, each in enumerate(parts):
        part[each.buses] = i
    of_branch = np.maximum(part[grid.from_bus], part[grid.to_bus])
    return np.array(
        [part[m.bus] if m.branch < 0 else of_branch[m.branch] for m in meters], np.int64
    )


def alone(
    scenario: Scenario, part: Part, installed: Sequence[Meter], candidates: Sequence[Meter]
) -> Scenario:
    """The question for one part with these meters, as if nothing were known of the rest.

    Each condition keeps the operating point that the whole network has.
    """
    conditions, networks = [], dict[Network, Network]()
    for condition in scenario.operating_conditions:
        grid = condition.network.grid
        inside = np.isin(np.arange(grid.bus_count), renumbered(part.buses, condition.buses))
        branches: Mask = inside[grid.from_bus] | inside[grid.to_bus]
        buses = inside.copy()
        buses[grid.from_bus[branches]] = buses[grid.to_bus[branches]] = True
        if inside.any():
            if condition.network not in networks:
                networks[condition.network] = part_of(condition.network, buses, branches)
            conditions.append(
                restricted(condition, networks[condition.network], inside, buses, branches)
            )
    return replace(
        scenario,
        meters=tuple(installed),
        candidates=tuple(candidates),
        conditions=tuple(conditions),
    )


def at_best(scenario: Scenario, part: Part) -> Scenario | None:
    """The question of a part `alone`, but with the voltage and the power at its feeding bus known
    exactly. The rest of the network can tell it no more, so it needs no less in the whole.

    It is None where that does not hold: if a condition ties the part to another bus, or if more
    knowledge would make ``as-possible`` ask for more.
    """
    inside = (np.unique(renumbered(part.buses, c.buses)) for c in scenario.conditions)
    if any(r.as_possible for r in scenario.target) or any(
        c.network.grid.bus_count != np.count_nonzero(own >= 0) + 1
        or renumbered(np.array([part.feeding]), c.buses)[0] < 0
        for c, own in zip(scenario.conditions, inside, strict=True)
    ):
        return None
    exact = partial(Meter, 0, at="", bus=part.feeding, cost=0.0, protected=True, sigma=0.0)
    known = [exact(name="", kind="injection", reads="active" if scenario.model == "dc" else "both")]
    known += [exact(name=" ", kind="voltage", reads="reactive")] * (scenario.model != "dc")
    return replace(scenario, meters=(*scenario.meters, *known))


def _rows(network: Network) -> list[Bus | None]:
    rows: list[Bus | None] = [None] * network.grid.bus_count
    for row in reversed(network.case.buses) if network.case else ():
        if (number := network.bus_numbers.get(str(row.id))) is not None:
            rows[number] = row
    return rows


def _name(network: Network, rows: Sequence[Bus | None], buses: Ints, feeding: int) -> str:
    """Name a grid after the bus that it is fed at: a slack, or the low side of its transformer."""
    grid = network.grid
    if feeding >= 0:
        near = grid.branches_at.at(feeding)
        bus = int(np.intersect1d(buses, (grid.from_bus[near], grid.to_bus[near]))[0])
    else:
        bus = next((b for b in buses.tolist() if (row := rows[b]) and row.slack), int(buses[0]))
    row = rows[bus]
    return (row and (row.station or row.name)) or str(grid.buses[bus])


def _distinct(names: Sequence[str]) -> Iterator[str]:
    seen: Counter[str] = Counter()
    for name in names:
        seen[name] += 1
        yield name if seen[name] == 1 else f"{name}~{seen[name]}"
