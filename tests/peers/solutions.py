"""What the tests against each format's own library share."""

import os

import numpy as np
import pytest

from placement import load_scenario
from placement.electrical import electrical, operating_point, unbalanced_buses
from placement.files.saving.networks import write_inline

SEEDS = range(max(int(os.environ.get("PROPERTY_CASES", "0")) // 10, 4))


def phasor(magnitude, degrees):
    return magnitude * np.exp(1j * np.radians(degrees))


def read(source):
    return load_scenario({"network": source, "meters": "none", "candidates": "none"}).network


def assert_same_solution(network, voltages, flows, tolerance=1e-8):
    """Hold our power flow, and that of the network as a scenario saves it, against a peer's.

    Args:
        voltages: by bus id, in per unit.
        flows: MVA into the from end of each branch, by its first alias or else its name. That of
            a winding goes by its bus too.
    """
    point, number = operating_point(network), network.bus_numbers
    assert (point.why_flat, point.assumed, unbalanced_buses(network)) == ("", (), {})
    theirs = {bus: voltages[bus] for bus in number if not bus.startswith("star")}
    assert {bus: point.voltage[number[bus]] for bus in theirs} == pytest.approx(
        theirs, abs=tolerance
    )

    circuit = electrical(network).circuit
    ours = point.voltage[circuit.from_bus] * circuit.currents(point.voltage)[0].conj()
    for row, flow in zip(network.rows, ours * network.base_mva, strict=True):
        branch = network.case.branches[row]
        name = (branch.aliases or [branch.name])[0]
        expected = flows[name, branch.from_bus] if "star" in branch.to_bus else flows[name]
        assert flow == pytest.approx(expected, abs=1e4 * tolerance), name

    saved = read(write_inline(network.case))
    assert operating_point(saved).voltage == pytest.approx(point.voltage, abs=1e-11)
    assert electrical(saved).rating == pytest.approx(electrical(network).rating, nan_ok=True)
    for before, after in zip(network.case.buses, saved.case.buses, strict=True):
        assert (after.load, after.generation) == pytest.approx((before.load, before.generation))
