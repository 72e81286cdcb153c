"""The voltages of a network under one load case."""

from dataclasses import dataclass, fields

import numpy as np

import ckt_core
from ckt_core import Circuit
from placement.electrical.admittances import USUAL_REACTANCE, Complexes, Mask
from placement.electrical.balance import solved_state
from placement.electrical.model import Electrical, electrical
from placement.network import Network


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
    power, unknown = _powers(network, load, generation)
    circuit, power, setpoints, slack, guess = _with_inner_buses(model, power)
    if model.guessed.all():
        why = "the network gives no reactances"
    elif unknown.any() and not (model.drawn.any() or model.generated.any() or power.any()):
        why = "the network gives no powers"
    else:
        why = "" if model.slack.any() else "the network has no slack and no generator"
    if why:
        voltage = ckt_core.flat_start(circuit, setpoints, slack)
    else:
        voltage, converged, _ = ckt_core.power_flow(circuit, power, setpoints, slack, guess)
        why = "" if converged else "the power flow does not converge"
    unsupplied = np.flatnonzero(~np.isin(island, island[model.slack])).tolist()
    assumed = _assumed(network, model.guessed, unknown & (not why))
    return OperatingPoint(voltage[: len(island)], why, tuple(unsupplied), assumed)


def _powers(network: Network, load: float, generation: float) -> tuple[Complexes, Mask]:
    """What each bus feeds, and where some of that is not known.

    A solved state tells the power that the input does not give otherwise.
    """
    model = electrical(network)
    power = generation * model.generated - load * model.drawn + model.exchanged
    if not model.unknown.any() or solved_state(network) is None:
        return power, model.unknown
    given = model.generated - model.drawn + model.exchanged
    rest = model.circuit.injections(model.stated) - np.polynomial.polynomial.polyval(
        abs(model.stated), given, tensor=False
    )
    scale, told = np.ones(len(rest)), model.unknown & np.isfinite(rest)
    for bus, each in model.equipment:
        if each.is_unknown:
            scale[bus] = {"load": load, "generator": generation}.get(each.kind, 1)
    power[0, told] += (scale * rest)[told]
    return power, model.unknown & ~told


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


def _assumed(network: Network, guessed: Mask, unknown: Mask) -> tuple[str, ...]:
    sentences = []
    if guessed.any():
        usual = f"{USUAL_REACTANCE} pu" if guessed.all() else "the median of the others"
        sentences.append(
            f"A branch with no reactance is given {usual}: {guessed.sum():,} in all, such as "
            f"{network.branch_names[guessed.argmax()]}."
        )
    if unknown.any():
        sentences.append(
            f"The power flow takes a power that the network does not give as 0: at "
            f"{unknown.sum():,} of the buses, such as {network.grid.buses[unknown.argmax()]}."
        )
    return tuple(sentences)
