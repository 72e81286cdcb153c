"""A network's AC model and its operating points. Nothing here is worked out until it is asked."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

import ckt_core
from ckt_core import Circuit
from placement.network import Appliance, Branch, Network

Complexes = NDArray[np.complex128]
Mask = NDArray[np.bool_]

_USUAL_REACTANCE = 0.1
_NEGLIGIBLE = 1e-6  # of the median impedance. It stands for 0 in a branch that is not fused.


@dataclass(frozen=True, eq=False)
class Electrical:
    """All in per unit, and numbered as in `Network.grid`.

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
        sources: equipment that holds its voltage behind an impedance, with its bus.
        stated: the voltages that the input holds, solved or not; NaN where it has none.
    """

    circuit: Circuit
    rating: NDArray[np.float64]
    has_resistance: bool
    guessed: Mask
    drawn: Complexes
    generated: Complexes
    exchanged: Complexes
    unknown: Mask
    setpoints: Complexes
    slack: Mask
    sources: tuple[tuple[int, Appliance], ...]
    stated: Complexes

    @property
    def load(self) -> Complexes:
        """What each bus's loads draw at nominal voltage."""
        return np.asarray(self.drawn.sum(axis=0))

    @property
    def generation(self) -> Complexes:
        """What each bus's generators are set to feed."""
        return np.asarray(self.generated.sum(axis=0))


@dataclass(frozen=True, eq=False)
class OperatingPoint:
    """The voltages of a network under one load case.

    Attributes:
        voltage: of each bus of the grid.
        why_flat: why they are a flat start, as a clause; empty if they are a power flow's.
        unsupplied: the buses of the islands that nothing feeds. They keep a flat start.
        assumed: what the input lacks and what stands in for it, in whole sentences.
    """

    voltage: Complexes
    why_flat: str
    unsupplied: tuple[int, ...]
    assumed: tuple[str, ...]

    @property
    def solved(self) -> bool:
        return not self.why_flat


_MODELS: WeakKeyDictionary[Network, Electrical] = WeakKeyDictionary()


def electrical(network: Network) -> Electrical:
    """The AC model of a network. It is made once."""
    if network not in _MODELS:
        _MODELS[network] = _model(network)
    return _MODELS[network]


def operating_point(network: Network, load: float = 1.0, generation: float = 1.0) -> OperatingPoint:
    """Solve the power flow, with the P and Q of loads and of generators scaled."""
    model, size = electrical(network), network.grid.bus_count
    power = generation * model.generated - load * model.drawn + model.exchanged
    island = network.grid.island
    unsupplied = np.flatnonzero(~np.isin(island, island[model.slack]))
    circuit, setpoints, slack = _with_sources(model)
    if why := _why_no_power_flow(model):
        voltage = ckt_core.flat_start(circuit, setpoints, slack)
    else:
        guess = np.append(model.stated, [model.stated[bus] for bus, _ in model.sources])
        power = np.pad(power, ((0, 0), (0, len(model.sources))))
        voltage, converged, _ = ckt_core.power_flow(circuit, power, setpoints, slack, guess)
        why = "" if converged else "the power flow does not converge"
    assumed = _assumed(network, model, solved=not why)
    return OperatingPoint(voltage[:size], why, tuple(unsupplied.tolist()), assumed)


def _why_no_power_flow(model: Electrical) -> str:
    if model.guessed.all():
        return "the network gives no reactances"
    if model.unknown.any() and not (model.drawn.any() or model.generated.any()):
        return "the network gives no powers"
    return "" if model.slack.any() else "the network has no slack and no generator"


def _assumed(network: Network, model: Electrical, *, solved: bool) -> tuple[str, ...]:
    sentences = []
    if guessed := np.flatnonzero(model.guessed).tolist():
        usual = f"{_USUAL_REACTANCE} pu" if model.guessed.all() else "the median of the others"
        sentences.append(
            f"A branch with no reactance is given {usual}: {len(guessed):,} in all, such as "
            f"{network.branch_names[guessed[0]]}."
        )
    if solved and (unknown := np.flatnonzero(model.unknown).tolist()):
        sentences.append(
            f"The power flow takes a power that the network does not give as 0: at "
            f"{len(unknown):,} of the buses, such as {network.grid.buses[unknown[0]]}."
        )
    return tuple(sentences)


def _with_sources(model: Electrical) -> tuple[Circuit, Complexes, Mask]:
    """The circuit, set points and slacks, with a further bus inside each of the sources."""
    circuit, size = model.circuit, model.circuit.bus_count
    if not model.sources:
        return circuit, model.setpoints, model.slack
    buses, sources = map(list, zip(*model.sources, strict=True))
    inside = np.zeros(len(buses))
    impedance = [source.behind for source in sources]
    added = Circuit.from_impedances(size + np.arange(len(buses)), buses, impedance, inside)
    names = ("from_bus", "to_bus", "yff", "yft", "ytf", "ytt", "ratio", "shunt")
    joined = Circuit(*(np.append(getattr(circuit, name), getattr(added, name)) for name in names))
    balances = np.array([source.kind == "generator" for source in sources]) & model.slack[buses]
    slack = np.append(model.slack, balances)
    slack[np.array(buses)[balances]] = False
    return joined, np.append(model.setpoints, [source.setpoint for source in sources]), slack


def _model(network: Network) -> Electrical:
    grid, case, number = network.grid, network.case, network.bus_numbers
    if case is not None and network.rows:
        branches = [case.branches[row] for row in network.rows]
    else:
        columns = zip(grid.reactance.astype(float).tolist(), grid.tap.tolist(), strict=True)
        branches = [Branch("", "", x, tap) for x, tap in columns]
    buses = [(number[key], b) for b in (case.buses if case else ()) if (key := str(b.id)) in number]
    equipment = [
        (number[each.bus], each)
        for each in (case.equipment if case else ())
        if each.in_service and each.bus in number
    ]
    impedance = _impedances(branches)
    guessed = np.isnan(impedance.imag)
    known = abs(impedance.imag[~guessed & (impedance.imag != 0)])
    usual = float(np.median(known)) if known.size else _USUAL_REACTANCE
    circuit = _circuit(grid.from_bus, grid.to_bus, branches, impedance, usual, grid.bus_count)

    size = grid.bus_count
    shunt = _hanging_shunts(network, usual) + _summed(equipment, ("shunt",), size).sum(0).conj()
    generated = _summed(equipment, ("generator",), size)
    setpoints, stated = np.full((2, size), np.nan, complex)
    marked, generates, unknown = np.zeros((3, size), bool)
    for bus, each in equipment:
        generates[bus] |= each.kind == "generator"
        unknown[bus] |= each.is_unknown
        if each.setpoint and not each.behind and not setpoints[bus].imag:
            setpoints[bus] = each.setpoint
    is_listed = case is not None and case.appliances is not None
    for bus, row in buses:
        marked[bus] |= row.slack and (generates[bus] or not is_listed)
        unknown[bus] |= not is_listed and row.injects and row.load is None
        if row.voltage and np.isnan(stated[bus]):
            stated[bus] = row.voltage
    able = generates & ~np.isnan(setpoints) if marked.any() else generates
    slack = _with_stand_ins(marked, able, ~np.isnan(setpoints), generated[0].real, grid.island)
    return Electrical(
        circuit=replace(circuit, shunt=shunt),
        rating=np.array([branch.rating or np.nan for branch in branches]),
        has_resistance=bool(impedance.real.any()),
        guessed=guessed,
        drawn=_summed(equipment, ("load",), size),
        generated=generated,
        exchanged=_summed(equipment, ("other", "compensator"), size),
        unknown=(unknown | (not buses)) & ~slack,
        setpoints=setpoints,
        slack=slack,
        sources=tuple((bus, each) for bus, each in equipment if each.setpoint and each.behind),
        stated=stated,
    )


def _impedances(branches: Sequence[Branch]) -> Complexes:
    """With NaN for a reactance that is not given."""
    return np.array(
        [
            complex(0, np.nan if b.x is None else b.x) if b.impedance is None else b.impedance
            for b in branches
        ],
        complex,
    )


def _circuit(
    near: Sequence[int] | NDArray[np.int64],
    far: Sequence[int] | NDArray[np.int64],
    branches: Sequence[Branch],
    impedance: Complexes,
    usual: float,
    size: int,
) -> Circuit:
    forward = impedance.real + 1j * np.nan_to_num(impedance.imag, nan=usual)
    forward[forward == 0] = 1j * _NEGLIGIBLE * usual
    reverse = np.array([branch.reverse_impedance or 0 for branch in branches], complex)
    shift = np.array([branch.shift for branch in branches], float)
    return Circuit.from_impedances(
        near,
        far,
        forward,
        np.zeros(size),
        ratio=np.array([branch.tap for branch in branches], float) * np.exp(1j * shift),
        from_shunt=np.array([branch.from_shunt for branch in branches], complex),
        to_shunt=np.array([branch.to_shunt for branch in branches], complex),
        reverse_impedance=np.where(reverse == 0, forward, reverse),
    )


def _hanging_shunts(network: Network, usual: float) -> Complexes:
    """The admittance at each bus of the branches that are live, but no part of the grid.

    Such a branch is open at its far end, or has both its ends on one bus.
    """
    number, kept = network.bus_numbers, set(network.rows)
    shunt = np.zeros(network.grid.bus_count, complex)
    for row, branch in enumerate(network.case.branches if network.case else ()):
        if row in kept or not (branch.from_shunt or branch.to_shunt or branch.impedance):
            continue
        is_loop = not branch.out and branch.from_bus in number and branch.to_bus in number
        if (bus := number.get(branch.from_bus if is_loop else branch.hangs_from or "")) is None:
            continue
        if branch.x == 0:
            shunt[bus] += branch.from_shunt + branch.to_shunt
            continue
        port = _circuit([0], [1], [branch], _impedances([branch]), usual, 2)
        yff, yft, ytf, ytt = port.yff[0], port.yft[0], port.ytf[0], port.ytt[0]
        if is_loop:
            shunt[bus] += yff + yft + ytf + ytt
        else:
            own, other = (yff, ytt) if branch.hangs_from == branch.from_bus else (ytt, yff)
            shunt[bus] += own - yft * ytf / other if other else 0
    return shunt


def _summed(
    equipment: Sequence[tuple[int, Appliance]], kinds: Sequence[str], size: int
) -> Complexes:
    """For each bus, the parts of the power that go with each power of the voltage."""
    chosen = [(bus, each) for bus, each in equipment if each.kind in kinds and each.power]
    parts = np.array([(each.power, *each.by_voltage) for _, each in chosen], complex).reshape(-1, 3)
    parts[:, 0] -= parts[:, 1] + parts[:, 2]
    sums = np.zeros((size, 3), complex)
    np.add.at(sums, np.array([bus for bus, _ in chosen], int), parts)
    return sums.T


def _with_stand_ins(
    slack: Mask, able: Mask, holds: Mask, output: NDArray[np.float64], island: NDArray[np.int64]
) -> Mask:
    """Give each island with no slack its largest able generator. One with a set point wins."""
    spare = np.flatnonzero(able & ~np.isin(island, island[slack]))
    spare = spare[np.lexsort((-output[spare], ~holds[spare]))]
    slack = slack.copy()
    slack[spare[np.unique(island[spare], return_index=True)[1]]] = True
    return slack
