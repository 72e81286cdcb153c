"""The network in each state of its switches, and the one that holds all those states."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from placement.electrical import electrical
from placement.errors import Fault, InputError
from placement.files.common.log import refusal
from placement.files.networks.equipment import SWITCHED_OFF
from placement.files.networks.topology import Topology, switched
from placement.network import Branch


def state_after(before: Topology, opened: Collection[int], closed: Collection[int]) -> Topology:
    """With these rows opened and closed, less the islands that lose their supply by it."""
    try:
        case = switched(before.network, opened, closed).case
    except InputError as error:  # the switching is at fault, and not the network's file
        raise InputError(Fault(f.message, "Switch other branches.") for f in error.faults) from None
    if case is None or case is before.case:
        return before
    after = Topology(case)
    had, has = _supplied(before, before), _supplied(after, before)
    island, number = after.network.grid.island, after.bus_number
    dead = {island[number[bus]] for bus in had - has if bus in number}
    if not dead:
        return after
    if dead == set(island):
        raise refusal("No branch is left with a supply.", "Close one that feeds the grid.")
    off = {bus for bus in number if island[number[bus]] in dead}
    buses = (bus._replace(in_service=False) if str(bus.id) in off else bus for bus in case.buses)
    return Topology(replace(case, buses=tuple(buses)))


def _supplied(topology: Topology, unswitched: Topology) -> set[str]:
    """The buses whose island has the network's own slack, or a generator that holds a voltage."""
    model, island, number = (
        electrical(topology.network),
        topology.network.grid.island,
        topology.bus_number,
    )
    own = np.flatnonzero(electrical(unswitched.network).slack)
    able = ~np.isnan(model.setpoints)
    able[[number[bus] for n in own for bus in unswitched.members[n] if bus in number]] = True
    fed = np.isin(island, island[model.slack & able])
    return {bus for bus in number if fed[number[bus]]}


def union_of(states: Sequence[Topology]) -> Topology:
    """Every branch that is closed in some state, with buses fused only if all fuse them.

    A busbar with no branch of its own cannot stand apart, so it keeps one of its couplers.
    """
    if len(states) == 1:
        return states[0]
    first = states[0].case
    live = {bus for state in states for bus in state.bus_number}
    buses = (bus._replace(in_service=True) if str(bus.id) in live else bus for bus in first.buses)
    branches, fused = list(first.branches), {bus: {bus} for bus in live}
    ends, switched_couplers = set[str](), []
    for row, branch in enumerate(first.branches):
        closed = [state.case.branches[row] for state in states if not state.case.branches[row].out]
        if branch.x != 0:
            branches[row] = closed[0] if closed else branch
            if any(row in state.branch_number for state in states):
                ends.update(branch[:2])
        elif closed and live.issuperset(branch[:2]):
            if len(closed) == len(states):
                _fuse(fused, branch)
            else:
                branches[row] = branch._replace(out=SWITCHED_OFF)
                switched_couplers.append(row)
    for row in switched_couplers:
        coupler = branches[row]
        if any(ends.isdisjoint(fused[bus]) for bus in coupler[:2]):
            _fuse(fused, coupler)
            branches[row] = coupler._replace(out="")
    return Topology(replace(first, buses=tuple(buses), branches=tuple(branches)))


def _fuse(fused: dict[str, set[str]], coupler: Branch) -> None:
    joined = fused[coupler.from_bus] | fused[coupler.to_bus]
    fused.update(dict.fromkeys(joined, joined))
