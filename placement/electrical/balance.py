"""A solved file checks its own reading: in our model, its voltages must balance every bus.

A doubled transformer, a dropped line and a lost load all leave a few buses out of balance. What
a controller may have moved since the state was solved is left open: a generator's output, a phase
shift, reactive power wherever equipment stands or a tap is, and the little active power that goes
with a tap's. So is the slack's power.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ckt_core import Circuit
from placement.arrays import Complexes, Floats, Ints, Mask
from placement.electrical.model import Electrical, electrical
from placement.network import Appliance, Network

_SOLVED, _SMALL = 0.01, 0.02  # of the power through a bus
_CLEAR = 0.1
_FAR_OUT = 30  # times the median mismatch
_JUMPER_MVA = 5e5  # solvers fuse the ends of a branch with more short-circuit power
_VECTOR_GROUP = np.pi / 6


class Balance(NamedTuple):
    """The power at each bus in the stated voltages.

    Attributes:
        mismatch: what the branches take, less what the equipment feeds; 0 where it is left open.
        checked: the buses whose active power is not left open.
        through: the largest power of a branch at the bus.
        stiffness: the sum of its branches' admittances, which amplifies a rounded voltage.
        by_taps: the mismatch of active power that moved taps would explain.
    """

    mismatch: Complexes
    checked: Mask
    through: Floats
    stiffness: Floats
    by_taps: Floats


def unbalanced_buses(network: Network) -> dict[int, complex]:
    """The buses that fail to balance in a solved state while the rest do, with their mismatch.

    The worst come first. A network that holds no solved state has none.
    """
    if (state := solved_state(network)) is None:
        return {}
    size, live = abs(state.mismatch), state.checked & (state.through > 0)
    rounding = _median((size / state.stiffness)[live]) * state.stiffness
    noise = _FAR_OUT * np.maximum(rounding, _median(size[live]))
    share = np.full(len(size), _CLEAR)  # a load may have drifted, but nothing cannot
    share[list(network.idle_buses)] = _SMALL
    least = share * np.maximum(state.through, _SMALL * _median(state.through[live]))
    buses = np.flatnonzero(size > np.maximum(noise, least) + state.by_taps)
    return {bus: state.mismatch.item(bus) for bus in buses[np.argsort(-size[buses])].tolist()}


def solved_state(network: Network) -> Balance | None:
    """None unless the input holds voltages at which most buses, and most loads, balance.

    A flat start and a DC power flow are told by their magnitudes, without a model.
    """
    levels = [abs(bus.voltage) for bus in network.case.buses if bus.voltage] if network.case else []
    if not levels or max(levels) - min(levels) < 1e-9:
        return None
    model = electrical(network)
    with np.errstate(all="ignore"):
        state = _balance(network, model)
    balances = abs(state.mismatch.real) < _SOLVED * state.through
    live = state.checked & (state.through > 0)
    groups = (live, state.checked & (model.load.real != 0))
    is_solved = live.any() and all(
        not group.any() or balances[group].mean() > 0.5 for group in groups
    )
    return state if is_solved else None


def _balance(network: Network, model: Electrical) -> Balance:
    circuit, voltage = model.circuit, model.stated
    near, far = _end_voltages(network, model)
    flows = (
        near * (circuit.yff * near + circuit.yft * far).conj(),
        far * (circuit.ytf * near + circuit.ytt * far).conj(),
    )
    fed, open_p, open_q = _fed(model)
    mismatch = abs(voltage) ** 2 * circuit.shunt.conj() - fed
    through, stiffness = np.zeros((2, len(voltage)))
    ends = circuit.from_bus, circuit.to_bus
    for end, flow in zip(ends, flows, strict=True):
        np.add.at(mismatch, end, flow)
        np.maximum.at(through, end, np.nan_to_num(abs(flow)))
        np.add.at(stiffness, end, abs(circuit.yft))
    unsure = model.guessed | _phase_shifters(circuit, voltage, mismatch, flows)
    unsure |= abs(circuit.yft) * (network.base_mva or 0) > _JUMPER_MVA
    by_taps = np.zeros(len(voltage))
    reactive = np.where(open_p, np.nan, abs(mismatch.imag))
    for buses, branches in _transformers(network, circuit):
        open_q[buses] = True
        active = _by_tap(circuit, branches, reactive[buses], flows[0])
        for winding in buses:
            np.fmax.at(by_taps, winding, active)
    for end in ends:
        open_p[end[unsure]] = True
    open_p[list(network.star_points)] = True
    open_p |= ~np.isfinite(mismatch)
    mismatch = np.where(open_p, 0, np.where(open_q, mismatch.real, mismatch))
    return Balance(mismatch, ~open_p, through, stiffness, by_taps)


def _transformers(network: Network, circuit: Circuit) -> Iterator[tuple[Ints, Ints]]:
    """Groups of transformers, as their buses and their branches, with a column for each."""
    ends, stars = np.stack((circuit.from_bus, circuit.to_bus)), network.star_points
    is_magnetised = (circuit.yff != circuit.ytt) | ((circuit.yff + circuit.yft).imag < 0)
    is_leg = np.isin(ends, stars).any(axis=0)
    two_winding = np.flatnonzero(((circuit.ratio != 1) | is_magnetised) & ~is_leg)
    yield ends[:, two_winding], two_winding[None]
    legs = defaultdict(list)
    for leg in np.flatnonzero(is_leg):
        for bus in ends[:, leg]:
            legs[bus].append([leg])
    for star in stars:
        if len(own := np.array(legs[star])) > 1:
            yield ends[:, own].sum(axis=0) - star, own


def _by_tap(circuit: Circuit, branches: Ints, reactive: Floats, flow: Complexes) -> Floats:
    """The active mismatch that goes with each transformer's reactive one, if its tap has moved.

    A ratio that is off by a share d leaves a reactive mismatch of d / x at one winding, which the
    others share. With it come r / x of that as active power, and d of the flow.

    Args:
        reactive: the size of that mismatch at each winding; NaN where it is not known.
    """
    impedance = 1 / (circuit.yft[branches] * circuit.ratio[branches].conj())
    r, x = abs(impedance.real).sum(axis=0), abs(impedance.imag).sum(axis=0)
    largest = np.fmax.reduce(reactive, axis=0)
    moved = np.fmin(largest, reactive.sum(axis=0) - largest)
    return np.asarray(moved * (np.fmin(r / x, 1) + x * abs(flow[branches]).max(axis=0)))


def _phase_shifters(
    circuit: Circuit, stated: Complexes, mismatch: Complexes, flows: tuple[Complexes, Complexes]
) -> Mask:
    """The branches with a shift that is no vector group's, or that a shift would bring to balance.

    A shift turns the part of a flow that the far voltage drives. A wrong impedance scales all
    of the flow, and never reverses it.
    """
    near, far, turns = circuit.from_bus, circuit.to_bus, np.angle(circuit.ratio) / _VECTOR_GROUP
    is_opposed = abs((mismatch[near] + mismatch[far]).real) < _CLEAR * abs(mismatch[near].real)
    found: Mask = abs(turns - turns.round()) > 1e-9
    found |= is_opposed & (mismatch[near].real / flows[0].real > 1 + _SMALL)
    for own, other, y, flow in (
        (near, far, circuit.yft, flows[0]),
        (far, near, circuit.ytf, flows[1]),
    ):
        driven = stated[own] * (y * stated[other]).conj()
        left_by_shift = abs(abs(driven - mismatch[own]) - abs(driven))
        left_by_scale = abs((mismatch[own] * np.sign(flow).conj()).imag)
        found |= is_opposed & (left_by_shift < _CLEAR * left_by_scale)
    return found


def _end_voltages(network: Network, model: Electrical) -> tuple[Complexes, Complexes]:
    """Buses that we fuse may be a little apart in the input, across a switch's reactance."""
    near, far = model.stated[model.circuit.from_bus], model.stated[model.circuit.to_bus]
    if network.case and len(network.bus_numbers) > network.grid.bus_count:
        own = {str(bus.id): bus.voltage for bus in network.case.buses if not bus.star}
        for i, row in enumerate(network.rows):
            branch = network.case.branches[row]
            near[i], far[i] = own.get(branch.from_bus) or near[i], own.get(branch.to_bus) or far[i]
    return near, far


def _fed(model: Electrical) -> tuple[Complexes, Mask, Mask]:
    """What each bus's equipment feeds in the stated voltages, and where P and Q are left open."""
    level, parts = abs(model.stated), model.generated - model.drawn + model.exchanged
    fed = parts[0] + level * (parts[1] + level * parts[2])
    open_p, open_q = model.unknown.copy(), np.zeros(len(level), bool)
    open_q[[bus for bus, each in model.equipment if not _is_nothing(each)]] = True
    told, untold = [], []
    for bus, each in model.equipment:
        is_free = each.kind in ("generator", "other") or each.is_unknown
        if each.solved is not None and each.kind != "shunt":
            by_current, by_impedance = each.by_voltage
            rise = by_current * (level[bus] - 1) + by_impedance * (level[bus] ** 2 - 1)
            change = each.solved - (each.power or 0) - rise
            fed[bus] += -change if each.kind == "load" else change
            told += [bus] * is_free
        elif is_free or each.behind:
            untold.append(bus)
    open_p[told], open_p[untold] = False, True
    return fed, open_p | model.slack, open_q


def _is_nothing(each: Appliance) -> bool:
    return each.kind == "switch" or (each.kind == "load" and each.power == 0)


def _median(values: ArrayLike) -> float:
    """The lower median, so that as many as half of the buses may be out of balance."""
    ordered = np.sort(values)
    return float(ordered[(len(ordered) - 1) // 2])
