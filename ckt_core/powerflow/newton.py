"""The AC power flow, by Newton-Raphson in polar form (Tinney and Hart, 1967)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from ckt_core.arrays import Complexes, Floats, Ints, Mask
from ckt_core.powerflow.circuit import Circuit
from ckt_core.powerflow.start import flat_start, islands

MOST_STEPS = 30
_LAST_STEP = 1e-8  # in radians and per unit. The error after it is about its square.
_LONGEST_STEP = 1.0


class PowerFlow(NamedTuple):
    """The outcome of `power_flow`.

    Attributes:
        voltage: of each bus. It is a flat start at the buses that are not solved.
        converged: whether every island that has a slack is solved. If not, none is.
        unsupplied: the buses of the islands that have no slack.
    """

    voltage: Complexes
    converged: bool
    unsupplied: Mask


@np.errstate(all="ignore")  # a diverging iteration may overflow
def power_flow(
    circuit: Circuit,
    power: ArrayLike,
    setpoints: ArrayLike,
    slack: ArrayLike,
    guess: Complexes | None = None,
    regulated: ArrayLike | None = None,
) -> PowerFlow:
    """Find the voltages at which every bus balances. Reactive power has no limits.

    Args:
        power: P + jQ fed in at each bus. Up to three rows give the parts that are constant, that
            go with the voltage's magnitude, and that go with its square.
        setpoints: the magnitude that each bus holds with any reactive power, or NaN. A slack
            holds its angle too, and holds 1 in place of NaN.
        slack: a mask of the buses that make up the balance of power.
        guess: voltages to try beside a start of our own, such as an earlier solution.
        regulated: for each bus, the one at which it holds its magnitude; by default its own.
            Another must be in its island and have no set point. Buses that regulate the same
            one raise their own voltages by the same share.
    """
    slack, setpoints = np.asarray(slack, bool), np.asarray(setpoints, complex)
    setpoints = np.where(slack & np.isnan(setpoints), 1, setpoints)
    island = islands(circuit)
    unsupplied = ~np.isin(island, island[slack])
    parts = np.atleast_2d(np.asarray(power, complex)) * ~unsupplied
    held, own = ~np.isnan(setpoints), np.arange(circuit.bus_count)
    far = own if regulated is None else np.where(held, regulated, own)
    equations = _Equations(circuit, parts, ~slack & ~unsupplied, ~held & ~unsupplied, far)
    if (remote := far != own).any():
        setpoints[far[remote]] = abs(setpoints[remote])
        setpoints[remote & ~slack], held[far[remote]] = np.nan, True

    active = parts.real.sum(axis=0) - circuit.shunt.real * ~unsupplied
    starts = [flat_start(circuit, setpoints, slack, _less_losses(active, island, slack))]
    if guess is not None and np.isfinite(guess).all() and guess.all():
        turn = np.ones(circuit.bus_count, complex)
        turn[island[slack]] = np.sign(setpoints[slack] / guess[slack])
        start = np.where(held, abs(starts[0]) * np.sign(guess), guess) * turn[island]
        starts.append(np.where(slack | unsupplied, starts[0], start))
        starts.sort(key=lambda start: float(np.linalg.norm(equations.mismatch(start))))
    for start in starts:
        if (voltage := _newton(equations, start)) is not None:
            return PowerFlow(voltage, True, unsupplied)
    return PowerFlow(flat_start(circuit, setpoints, slack), False, unsupplied)


def _less_losses(active: Floats, island: ArrayLike, slack: Mask) -> Floats:
    """Spread each island's surplus over its loads, as losses, and so keep it off the slack."""
    drawn = np.maximum(-active, 0) * ~slack
    surplus, load = np.bincount(island, active), np.bincount(island, drawn)
    share = np.divide(
        surplus, load, out=np.zeros_like(load), where=(surplus > 0) & (load > surplus)
    )
    return np.asarray(active - share[np.asarray(island)] * drawn)


class _Equations:
    """A balance of P for each free angle, and of Q for each free magnitude.

    The magnitude of a bus that others regulate is fixed, and theirs takes its place as an unknown.
    """

    def __init__(
        self, circuit: Circuit, parts: Complexes, free_angle: Mask, free_magnitude: Mask, far: Ints
    ) -> None:
        self._admittance, self._parts = circuit.bus_admittance, parts
        self._entries = entries = self._admittance.tocoo()
        self._exponents = np.arange(len(parts))[:, None]
        self.free = np.concatenate((free_angle, free_magnitude))
        size, number = circuit.bus_count, np.cumsum(self.free) - 1
        rows = np.concatenate([entries.row + size * half for half in (0, 0, 1, 1)])
        columns = np.concatenate([entries.col + size * half for half in (0, 1, 0, 1)])
        remote = np.flatnonzero(far != np.arange(size))
        self._unknown = np.where(self.free, number, -1)  # that moves each angle and magnitude
        self._unknown[size + remote] = self._unknown[size + far[remote]]
        self._unknown[size + far[remote]] = -1
        self._kept = self.free[rows] & (self._unknown[columns] >= 0)
        self._rows, self._columns = number[rows[self._kept]], self._unknown[columns[self._kept]]
        self._place: np.ndarray | None = None  # of each unknown, in an order that limits fill

    def mismatch(self, voltage: Complexes) -> Floats:
        fed = (self._parts * abs(voltage) ** self._exponents).sum(axis=0)
        excess = voltage * (self._admittance @ voltage).conj() - fed
        return np.asarray(np.concatenate((excess.real, excess.imag))[self.free])

    def step(self, voltage: Complexes) -> Floats:
        """Newton's change to the angles, and then to the magnitudes as shares of themselves."""
        mismatch, values = self.mismatch(voltage), self._jacobian(voltage)
        known = self._place is not None
        place = np.arange(len(mismatch)) if self._place is None else self._place
        matrix = csc_array((values, (place[self._rows], place[self._columns])), (len(place),) * 2)
        order = "NATURAL" if known else "MMD_AT_PLUS_A"
        factors = splu(matrix, order, diag_pivot_thresh=0.01, panel_size=1, relax=1)
        self._place = place if known else factors.perm_c
        wanted = np.empty_like(mismatch)
        wanted[place] = -mismatch
        return np.asarray(np.append(factors.solve(wanted)[place], 0)[self._unknown])

    def _jacobian(self, voltage: Complexes) -> Floats:
        entries = self._entries
        by_magnitude = voltage[entries.row] * (entries.data * voltage[entries.col]).conj()
        by_angle = -1j * by_magnitude
        own, power = entries.row == entries.col, voltage * (self._admittance @ voltage).conj()
        slope = (self._exponents * self._parts * abs(voltage) ** self._exponents).sum(axis=0)
        by_angle[own] += 1j * power
        by_magnitude[own] += power - slope
        blocks = by_angle.real, by_magnitude.real, by_angle.imag, by_magnitude.imag
        return np.asarray(np.concatenate(blocks)[self._kept])


def _newton(equations: _Equations, voltage: Complexes) -> Complexes | None:
    if not equations.free.any():
        return voltage
    for _ in range(MOST_STEPS):
        try:
            step = equations.step(voltage)
        except RuntimeError:  # a singular Jacobian
            return None
        if not np.isfinite(length := abs(step).max()):
            return None
        angle, share = np.split(step * _LONGEST_STEP / max(length, _LONGEST_STEP), 2)
        voltage = voltage * np.exp(share + 1j * angle)
        if length < _LAST_STEP:
            return np.asarray(voltage)
    return None
