"""The voltages of a network under one load case."""

from dataclasses import dataclass, fields

import numpy as np

import ckt_core
from ckt_core import Circuit
from placement.arrays import Complexes, Mask
from placement.electrical.admittances import USUAL_REACTANCE
from placement.electrical.balance import solved_state
from placement.electrical.model import Electrical, electrical
from placement.network import Network

_Remote = dict[int, tuple[int, float]]  # for a bus, the one that it regulates and its magnitude


@dataclass(frozen=True, eq=False)
class OperatingPoint:
    """The voltages at which a network is linearised.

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


def operating_point(network: Network, load: float = 1.0, generation: float = 1.0) -> OperatingPoint:
    """Solve the power flow, with the P and Q of loads and of generators scaled."""
    model, island = electrical(network), network.grid.island
    power, unknown, scheduled = _powers(network, load, generation)
    circuit, power, setpoints, slack, guess = _with_inner_buses(model, power)
    if model.guessed.all():
        why = "the network gives no reactances"
    elif unknown.any() and not (model.drawn.any() or model.generated.any() or power.any()):
        why = "the network gives no powers"
    else:
        why = "" if model.slack.any() else "the network has no slack and no generator"
    remote, unregulated = _remote_control(network)
    if why:
        voltage = ckt_core.flat_start(circuit, setpoints, slack)
    else:
        voltage, converged = _solved(circuit, power, setpoints, slack, guess, remote)
        if remote and not converged:
            voltage, converged = _solved(circuit, power, setpoints, slack, guess, {})
            unregulated += remote
        why = "" if converged else "the power flow does not converge"
    unsupplied = np.flatnonzero(~np.isin(island, island[model.slack])).tolist()
    assumed = _guessed(network, model.guessed)
    if not why:
        assumed += _stand_ins(network, np.flatnonzero(unknown).tolist(), scheduled, unregulated)
    return OperatingPoint(voltage[: len(island)], why, tuple(unsupplied), assumed)


def _solved(
    circuit: Circuit,
    power: Complexes,
    setpoints: Complexes,
    slack: Mask,
    guess: Complexes,
    remote: _Remote,
) -> tuple[Complexes, bool]:
    regulated, setpoints = np.arange(circuit.bus_count), setpoints.copy()
    for bus, (far, target) in remote.items():
        regulated[bus], setpoints[bus] = far, target * np.sign(setpoints[bus])
    return ckt_core.power_flow(circuit, power, setpoints, slack, guess, regulated)[:2]


def _remote_control(network: Network) -> tuple[_Remote, list[int]]:
    """The buses that regulate another, and those that are set to but cannot.

    In a solved state each holds its own voltage instead, which tells how far its limits let it go.
    """
    model, island = electrical(network), network.grid.island
    holding = [(bus, each) for bus, each in model.equipment if each.setpoint and not each.behind]
    wanted = {bus: each.regulates for bus, each in holding if each.regulates}
    if not wanted or solved_state(network):
        return {}, []
    local = {bus for bus, each in holding if not each.regulates}
    is_free, remote = np.isnan(model.setpoints) & ~model.slack, {}
    for bus, (other, target) in wanted.items():
        far = network.bus_numbers.get(other)
        if far is None or bus in local:
            continue
        if far == bus or (is_free[far] and island[far] == island[bus]):
            remote[bus] = far, target
    return remote, [bus for bus in wanted if bus not in remote]


def _powers(network: Network, load: float, generation: float) -> tuple[Complexes, Mask, list[int]]:
    """What each bus feeds, where some of that is not known, and where it is from a schedule.

    A solved state tells the power that the input does not give otherwise.
    """
    model = electrical(network)
    power = generation * model.generated - load * model.drawn + model.exchanged
    if not model.unknown.any():
        return power, model.unknown, []
    if solved_state(network) is None:
        lacking = [(bus, each.scheduled) for bus, each in model.equipment if each.is_unknown]
        unknown, scheduled = model.unknown.copy(), [bus for bus, fed in lacking if fed is not None]
        unknown[scheduled] = False
        for bus, fed in lacking:
            power[0, bus] += fed or 0
            unknown[bus] |= fed is None and model.unknown[bus]
        return power, unknown, scheduled
    given = model.generated - model.drawn + model.exchanged
    rest = model.circuit.injections(model.stated) - np.polynomial.polynomial.polyval(
        abs(model.stated), given, tensor=False
    )
    scale, told = np.ones(len(rest)), model.unknown & np.isfinite(rest)
    for bus, each in model.equipment:
        if each.is_unknown:
            scale[bus] = {"load": load, "generator": generation}.get(each.kind, 1)
    power[0, told] += (scale * rest)[told]
    return power, model.unknown & ~told, []


def _with_inner_buses(
    model: Electrical, power: Complexes
) -> tuple[Circuit, Complexes, Complexes, Mask, Complexes]:
    """The arguments of a power flow, with a further bus in all that stands behind an impedance."""
    size, inside = model.circuit.bus_count, [pair for pair in model.equipment if pair[1].behind]
    outer = np.array([bus for bus, _ in inside], int)
    inner = size + np.arange(len(inside))
    added = Circuit.from_impedances(inner, outer, [a.behind for _, a in inside], 0 * inner)
    arrays = (
        np.append(getattr(model.circuit, f.name), getattr(added, f.name)) for f in fields(added)
    )
    power, slack = np.pad(power, ((0, 0), (0, len(inside)))), np.pad(model.slack, (0, len(inside)))
    setpoints = np.append(model.setpoints, [each.setpoint or np.nan for _, each in inside])
    for own, (bus, each) in enumerate(inside, size):
        if each.setpoint and each.kind == "generator" and model.slack[bus]:
            slack[own], slack[bus] = True, False
        elif not each.setpoint and each.kind == "other" and each.power is not None:
            power[0, own] = each.power - sum(each.by_voltage)
            power[0, bus] -= power[0, own]
    guess = np.append(model.stated, model.stated[outer])
    setpoints = np.where(slack & np.isnan(setpoints), guess, setpoints)
    return Circuit(*arrays), power, setpoints, slack, guess


def _guessed(network: Network, guessed: Mask) -> tuple[str, ...]:
    if not guessed.any():
        return ()
    usual = f"{USUAL_REACTANCE} pu" if guessed.all() else "the median of the others"
    return (
        f"A branch with no reactance is given {usual}: {guessed.sum():,} in all, such as "
        f"{network.branch_names[guessed.argmax()]}.",
    )


def _stand_ins(
    network: Network, unknown: list[int], scheduled: list[int], unregulated: list[int]
) -> tuple[str, ...]:
    places = {
        "takes a power that the network does not give as 0": unknown,
        "estimates a DC terminal's power from its line's schedule": scheduled,
        "holds a generator's own voltage, as it cannot hold the bus that it regulates": unregulated,
    }
    return tuple(
        f"The power flow {what}: at {len(set(buses)):,} of the buses, such as "
        f"{network.grid.buses[min(buses)]}."
        for what, buses in places.items()
        if buses
    )
