"""The AC model of a network: its circuit, and what stands at its buses."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress
from weakref import WeakKeyDictionary

import numpy as np

from ckt_core import Circuit, Grid
from placement.arrays import Complexes, Floats, Mask
from placement.electrical.admittances import circuit_of, grid_branches, series_impedances
from placement.network import Appliance, Case, Network

Placed = tuple[int, Appliance]


@dataclass(frozen=True, eq=False)
class Electrical:
    """A network's AC model, in per unit and numbered as in `Network.grid`.

    Attributes:
        rating: the current that each branch may carry at its from end; NaN if it is not known.
        has_resistance: whether the input gives any branch a resistance.
        guessed: the branches with no given reactance. They have the median of the others.
        drawn, generated, exchanged: P + jQ at each bus that loads draw, that generators feed, and
            that DC terminals, compensators and the like feed. The three rows are the parts that
            are constant, that go with the voltage's magnitude, and that go with its square.
        unknown: the buses with some power that the input does not give. It counts as 0.
        setpoints: the voltage that each bus holds, or NaN. Only a slack's angle counts.
        slack: the buses that make up the balance: the input's own, or else an island's largest
            generator.
        equipment: what is in service, each with its bus.
        stated: the voltages that the input holds, solved or not; NaN where it has none.
    """

    circuit: Circuit
    rating: Floats
    has_resistance: bool
    guessed: Mask
    drawn: Complexes
    generated: Complexes
    exchanged: Complexes
    unknown: Mask
    setpoints: Complexes
    slack: Mask
    equipment: tuple[Placed, ...]
    stated: Complexes

    @property
    def load(self) -> Complexes:
        """What each bus's loads draw at nominal voltage."""
        return np.asarray(self.drawn.sum(axis=0))

    @property
    def generation(self) -> Complexes:
        """What each bus's generators are set to feed."""
        return np.asarray(self.generated.sum(axis=0))


_MODELS: WeakKeyDictionary[Network, Electrical] = WeakKeyDictionary()


def electrical(network: Network) -> Electrical:
    """The AC model of a network. It is made once."""
    if network not in _MODELS:
        _MODELS[network] = _model(network)
    return _MODELS[network]


def _model(network: Network) -> Electrical:
    number, size = network.bus_numbers, network.grid.bus_count
    case, branches = network.case or Case("", (), ()), grid_branches(network)
    equipment = [(number[a.bus], a) for a in case.equipment if a.in_service and a.bus in number]
    impedance = series_impedances(branches)
    circuit = circuit_of(network, branches, impedance)
    shunts = _summed(equipment, ("shunt",), size).sum(axis=0).conj()
    circuit = replace(circuit, shunt=circuit.shunt + shunts)

    generated = _summed(equipment, ("generator",), size)
    setpoints, unknown = np.full(size, np.nan, complex), np.full(size, network.case is None)
    for bus, each in equipment:
        if each.own_generation:
            generated[0, bus] += each.own_generation
        if each.power is None:
            unknown[bus] |= each.is_unknown
    holding = (pair for pair in equipment if pair[1].setpoint and not pair[1].behind)
    for bus, each in sorted(holding, key=lambda pair: _precedence(pair[1])):
        setpoints[bus] = each.setpoint or np.nan
    for row in case.buses if case.appliances is None else ():
        if row.injects and row.load is None and str(row.id) in number:
            unknown[number[str(row.id)]] = True
    slack = _slacks(network, equipment, ~np.isnan(setpoints), generated[0].real)
    return Electrical(
        circuit=circuit,
        rating=np.array([branch.rating or np.nan for branch in branches]),
        has_resistance=bool(impedance.real.any()),
        guessed=np.isnan(impedance.imag),
        drawn=_summed(equipment, ("load",), size),
        generated=generated,
        exchanged=_summed(equipment, ("other", "compensator"), size),
        unknown=unknown & ~slack,
        setpoints=setpoints,
        slack=slack,
        equipment=tuple(equipment),
        stated=_stated(network, circuit),
    )


def _precedence(each: Appliance) -> tuple[bool, bool]:
    """Of several set points at a bus, a generator's wins, above all one with an angle."""
    return each.kind == "generator", bool(each.setpoint and each.setpoint.imag)


def _summed(equipment: Sequence[Placed], kinds: Sequence[str], size: int) -> Complexes:
    """For each bus, the parts of the power that go with each power of the voltage."""
    chosen = [pair for pair in equipment if pair[1].kind in kinds and pair[1].power is not None]
    sums = np.zeros((3, size), complex)
    np.add.at(sums[0], np.array([bus for bus, _ in chosen], int), [a.power or 0 for _, a in chosen])
    for bus, each in chosen:
        if any(each.by_voltage):
            sums[:, bus] += (-sum(each.by_voltage), *each.by_voltage)
    return sums


def _slacks(network: Network, equipment: Sequence[Placed], holds: Mask, output: Floats) -> Mask:
    """An island with no slack of its own gets its largest generator that holds a voltage.

    If the input marks no slack at all, one that holds none may serve.
    """
    case, number = network.case or Case("", (), ()), network.bus_numbers
    slack, generates = np.zeros((2, network.grid.bus_count), bool)
    generates[[bus for bus, each in equipment if each.kind == "generator"]] = True
    slack[[number[str(bus.id)] for bus in case.buses if bus.slack and str(bus.id) in number]] = True
    if case.appliances is not None:
        slack &= generates
    able, island = generates & holds if slack.any() else generates, network.grid.island
    spare = np.flatnonzero(able & ~np.isin(island, island[slack]))
    spare = spare[np.lexsort((-output[spare], ~holds[spare]))]
    slack[spare[np.unique(island[spare], return_index=True)[1]]] = True
    return np.asarray(slack)


def _stated(network: Network, circuit: Circuit) -> Complexes:
    """A star point has the voltage at which its currents add up to nothing."""
    number, rows = network.bus_numbers, network.case.buses if network.case else ()
    given = {number.get(str(bus.id), -1): bus.voltage for bus in reversed(rows) if bus.voltage}
    stated = np.array([given.get(bus, np.nan) for bus in range(circuit.bus_count)], complex)
    if stars := list(network.star_points):
        stated[stars] = 0
        own, fed = circuit.shunt.copy(), np.zeros_like(stated)
        ends = circuit.from_bus, circuit.to_bus
        for end, y, flow in zip(
            ends, (circuit.yff, circuit.ytt), circuit.currents(stated), strict=True
        ):
            np.add.at(own, end, y)
            np.add.at(fed, end, flow)
        with np.errstate(all="ignore"):
            stated[stars] = -fed[stars] / own[stars]
    return stated


def part_of(network: Network, buses: Mask, branches: Mask) -> Network:
    """Some buses and branches as a network of their own, with their share of the AC model."""
    grid, model, number = network.grid, electrical(network), np.cumsum(buses) - 1
    ends = number[grid.from_bus[branches]], number[grid.to_bus[branches]]
    own = Grid(compress(grid.buses, buses), *ends, grid.reactance[branches], grid.tap[branches])
    part = Network(network.name, own, tuple(compress(network.branch_names, branches)))
    by_branch = ("yff", "yft", "ytf", "ytt", "ratio")
    ports = {name: getattr(model.circuit, name)[branches] for name in by_branch}
    by_bus = ("drawn", "generated", "exchanged", "unknown", "setpoints", "slack", "stated")
    _MODELS[part] = replace(
        model,
        circuit=Circuit(*ends, **ports, shunt=model.circuit.shunt[buses]),
        rating=model.rating[branches],
        guessed=model.guessed[branches],
        equipment=(),
        **{name: getattr(model, name)[..., buses] for name in by_bus},
    )
    return part
