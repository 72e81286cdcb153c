"""From the branches of a case to a `Circuit`."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ckt_core import Circuit
from placement.arrays import Complexes
from placement.network import Branch, Network

USUAL_REACTANCE = 0.1
_UNKNOWN, _VAST = complex(0, np.nan), 1e100
_NEGLIGIBLE = 1e-6  # of the median reactance. It stands for 0 in a branch that is not fused.


def grid_branches(network: Network) -> list[Branch]:
    if network.case is not None and network.rows:
        return [network.case.branches[row] for row in network.rows]
    columns = network.grid.reactance.astype(float).tolist(), network.grid.tap.tolist()
    return [Branch("", "", x, tap) for x, tap in zip(*columns, strict=True)]


def series_impedances(branches: Sequence[Branch]) -> Complexes:
    """Each branch's series impedance, with NaN for a reactance that is not given, or whose branch
    has an unusable number."""
    given = [
        (_UNKNOWN if b.x is None else complex(0, b.x)) if b.impedance is None else b.impedance
        for b in branches
    ]
    rest = np.array([b.from_shunt + b.to_shunt + b.shift for b in branches], complex)
    impedance = np.array(given, complex)
    impedance[~(abs(impedance.real) + abs(rest) < _VAST) | (abs(impedance.imag) > _VAST)] = _UNKNOWN
    return impedance


def circuit_of(network: Network, branches: Sequence[Branch], impedance: Complexes) -> Circuit:
    """Its shunts are those of the branches that are live, but no part of the grid."""
    grid, known = network.grid, abs(impedance.imag[abs(impedance.imag) > 0])
    usual = float(np.sort(known)[len(known) // 2]) if known.size else USUAL_REACTANCE
    ports = _two_ports(grid.from_bus, grid.to_bus, branches, impedance, usual)
    return replace(ports, shunt=_hanging_shunts(network, usual))


def _two_ports(
    near: ArrayLike, far: ArrayLike, branches: Sequence[Branch], impedance: Complexes, usual: float
) -> Circuit:
    forward = impedance.real + 1j * np.nan_to_num(impedance.imag, nan=usual)
    forward[abs(forward) < 1 / _VAST] = 1j * _NEGLIGIBLE * usual
    reverse = _usable([branch.reverse_impedance or 0j for branch in branches])
    shift = _usable([branch.shift for branch in branches])
    return Circuit.from_impedances(
        near,
        far,
        forward,
        shunt=(),
        ratio=np.array([branch.tap for branch in branches], float) * np.exp(1j * shift),
        from_shunt=_usable([branch.from_shunt for branch in branches]),
        to_shunt=_usable([branch.to_shunt for branch in branches]),
        reverse_impedance=np.where(abs(reverse) < 1 / _VAST, forward, reverse),
    )


def _usable(values: Sequence[complex]) -> Complexes:
    array = np.array(values, complex)
    return np.where(abs(array) < _VAST, array, 0)


def _hanging_shunts(network: Network, usual: float) -> Complexes:
    """Of the branches that are open at their far end, or have both their ends on one bus."""
    number, branches = network.bus_numbers, network.case.branches if network.case else ()
    shunt = np.zeros(network.grid.bus_count, complex)
    for row in sorted(set(range(len(branches))).difference(network.rows)):
        branch = branches[row]
        is_loop = not branch.out and branch.from_bus in number and branch.to_bus in number
        if (bus := number.get(branch.from_bus if is_loop else branch.hangs_from or "")) is None:
            continue
        if branch.x == 0:
            shunt[bus] += _usable([branch.from_shunt, branch.to_shunt]).sum()
        elif branch.from_shunt or branch.to_shunt or is_loop:
            with np.errstate(all="ignore"):  # a row that is left out may hold anything
                port = _two_ports([0], [1], [branch], series_impedances([branch]), usual)
                yff, yft, ytf, ytt = port.yff[0], port.yft[0], port.ytf[0], port.ytt[0]
                own, other = (yff, ytt) if branch.hangs_from == branch.from_bus else (ytt, yff)
                seen = yff + yft + ytf + ytt if is_loop else own - yft * ytf / other
            shunt[bus] += seen if np.isfinite(seen) else 0
    return shunt
