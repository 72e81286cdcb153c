"""How precisely a meter set estimates the angles. A robust set can still do that badly."""

from collections.abc import Sequence

import numpy as np

from placement.model.meters import metering_of
from placement.results import Quality
from placement.scenario import Meter, Scenario

MAX_BUSES = 5_000  # the work grows with their square
ILL_CONDITIONED = 2.0  # degrees
ZERO_INJECTION_SIGMA = 1e-6
BATCH = 64


def quality(scenario: Scenario, meters: Sequence[Meter]) -> Quality | None:
    """The deviations of weighted least squares, against the clock or each island's first bus.

    Forming H'WH would square the condition number, so this factors ``[[I, A], [A', 0]]`` with
    ``A = H / sigma``, whose inverse ends in minus the covariance.
    """
    from scipy import sparse
    from scipy.sparse.linalg import splu

    grid, metering = scenario.network.grid, metering_of(scenario, meters)
    unknown = np.arange(grid.bus_count)
    if not metering.clock:
        unknown = np.delete(unknown, np.unique(grid.island, return_index=True)[1])
    if not 0 < len(unknown) <= MAX_BUSES or not metering.observable:
        return None
    sigma = [meter.sigma for meter in meters] + [ZERO_INJECTION_SIGMA] * len(
        scenario.zero_injection
    )
    a = (sparse.diags_array(1 / np.array(sigma)) @ metering.jacobian())[:, unknown]
    try:
        factors = splu(
            sparse.block_array([[sparse.eye_array(len(sigma)), a], [a.T, None]], format="csc")
        )
    except RuntimeError:  # singular in floating point, though not in fact
        return None
    variance = np.zeros(len(unknown))
    for first in range(0, len(unknown), BATCH):
        buses = np.arange(first, min(first + BATCH, len(unknown)))
        unit = np.zeros((len(sigma) + len(unknown), len(buses)), order="F")
        unit[len(sigma) + buses, buses - first] = 1
        variance[buses] = np.square(factors.solve(unit)[: len(sigma)]).sum(axis=0)
    deviation = np.degrees(np.sqrt(variance))
    worst = int(deviation.argmax())
    return Quality(
        worst=float(deviation[worst]),
        mean=float(deviation.mean()),
        worst_bus=grid.buses[unknown[worst]],
        ill_conditioned=bool(deviation[worst] > ILL_CONDITIONED),
    )
