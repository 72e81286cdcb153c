"""The power flow on plain arrays, held against dense algebra and closed forms."""

import os
import pickle

import numpy as np
import pytest

from ckt_core import Circuit, flat_start, power_flow

CASES = int(os.environ.get("PROPERTY_CASES", 20))
NAN = np.nan


def random_circuit(rng, size=12):
    """A tree and three more branches. Each bus has a clock, so the shifts add up round a loop."""
    far = np.append(np.arange(1, size), rng.choice(np.arange(6, size), 3))
    near = np.append(rng.integers(0, far[: size - 1]), rng.choice(6, 3))
    clock = rng.integers(0, 12, size) * np.pi / 6
    count, shift = len(near), clock[near] - clock[far]
    impedance = rng.uniform(0, 0.03, count) + 1j * rng.uniform(0.01, 0.06, count)
    return Circuit.from_impedances(
        near,
        far,
        impedance,
        rng.uniform(-0.05, 0.05, size) * 1j,
        ratio=rng.uniform(0.97, 1.03, count)
        * np.exp(1j * (shift + rng.uniform(-0.03, 0.03, count))),
        from_shunt=0.01j,
        to_shunt=0.002,
    )


@pytest.mark.parametrize("seed", range(CASES))
def test_every_bus_balances_across_any_phase_shifts(seed):
    rng = np.random.default_rng(seed)
    circuit = pickle.loads(pickle.dumps(random_circuit(rng)))
    parts = rng.uniform(-0.1, 0.05, (3, 12)) + 1j * rng.uniform(-0.03, 0.03, (3, 12))
    setpoints = np.full(12, NAN, complex)
    setpoints[[3, 7]] = 1.02 * np.exp(2j), 1.01
    voltage, converged, unsupplied = power_flow(circuit, parts, setpoints, np.arange(12) == 3)

    dense = np.diag(circuit.shunt)
    for i, ends in enumerate(zip(circuit.from_bus, circuit.to_bus, strict=True)):
        dense[np.ix_(ends, ends)] += [
            [circuit.yff[i], circuit.yft[i]],
            [circuit.ytf[i], circuit.ytt[i]],
        ]
    taken, level = voltage * (dense @ voltage).conj(), abs(voltage)
    excess = taken - parts[0] - parts[1] * level - parts[2] * level**2
    assert (converged, unsupplied.any()) == (True, False)
    assert np.append(np.delete(excess, [3, 7]), excess[7].real) == pytest.approx(0, abs=1e-10)
    assert (voltage[3], level[7]) == pytest.approx((setpoints[3], 1.01))
    assert level == pytest.approx(1, abs=0.2)
    assert circuit.injections(voltage) == pytest.approx(taken)
    assert circuit.bus_admittance.toarray() == pytest.approx(dense)


@pytest.mark.parametrize("regulators", [[1], [0], [1, 2], [0, 1, 2]])
@pytest.mark.parametrize("guess", [None, np.array([1.1, 0.9, 1, 1, 1], complex)])
def test_generators_hold_a_bus_beyond_their_transformers(regulators, guess):
    circuit = Circuit.from_impedances([0, 1, 2, 3], [3, 3, 3, 4], [0.01 + 0.1j] * 4, [0] * 5)
    power, regulated = np.array([0, 0.2, 0.3, 0, -0.8 - 0.3j]), np.arange(5)
    setpoints = np.array([1, NAN, NAN, NAN, NAN])
    setpoints[regulators], regulated[regulators] = 0.99, 4
    flow = power_flow(circuit, power, setpoints, np.arange(5) == 0, guess, regulated)
    level, excess = abs(flow.voltage), circuit.injections(flow.voltage) - power
    assert (flow.converged, level[4], flow.voltage[0].imag) == pytest.approx((True, 0.99, 0))
    assert np.append(excess.real[1:], excess.imag[np.isnan(setpoints)]) == pytest.approx(0)
    assert level[regulators] == pytest.approx(level[regulators[0]])
    assert 0 in regulators or level[0] == pytest.approx(1)


@pytest.mark.parametrize(("load", "has_solution"), [(4.9, True), (5.1, False)])
def test_a_line_carries_up_to_its_limit(load, has_solution):
    circuit = Circuit.from_impedances([0], [1], [0.1j], [0, 0])
    voltage, converged, _ = power_flow(circuit, [0, -load], [1, NAN], [True, False])
    upper = np.sqrt(0.5 + np.sqrt(0.25 - (0.1 * load) ** 2)) if has_solution else 1
    assert (converged, abs(voltage[1])) == (has_solution, pytest.approx(upper))


def test_each_island_has_its_own_slack_or_is_unsupplied():
    circuit = Circuit.from_impedances([0, 2, 4], [1, 3, 5], [0.1] * 3, [0] * 6)
    slack = [True, False, False, True, False, False]
    flow = power_flow(circuit, [0, -0.9, -1.9, 0, 0, -1], [1, NAN, NAN, 2j, NAN, NAN], slack)
    assert flow.voltage == pytest.approx([1, 0.9, 1.9j, 2j, 1, 1])
    assert (flow.converged, flow.unsupplied.tolist()) == (True, [False] * 4 + [True] * 2)


def test_a_flat_start_drives_no_current_through_a_tree():
    ratio = [1.05 * np.exp(2.6j), 0.9 * np.exp(2.6j), -1]
    circuit = Circuit.from_impedances([0, 2, 1], [1, 1, 3], [0.1j, 1, -0.2j], [0] * 4, ratio=ratio)
    voltage = flat_start(circuit, np.array([NAN, NAN, 1.02j, NAN]), np.arange(4) == 2)
    assert voltage[2] == pytest.approx(1.02j)
    assert np.concatenate(circuit.currents(voltage)) == pytest.approx(0, abs=1e-12)
