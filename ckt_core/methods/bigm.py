"""The big-M model of Sou, Sandberg and Johansson, with every answer verified.

It errs both ways: M may be too small for the best angles, and a reading below M times the
integrality tolerance goes uncounted.
"""

import numpy as np
from pyscipopt import quicksum

from ckt_core.arrays import Ints, Lists
from ckt_core.methods.bounds import Bounds, Indices
from ckt_core.model.metering import Metering
from ckt_core.running.runner import Runner
from ckt_core.running.scip import optimize, quiet_model


def solve_big_m(problem: tuple[Metering, float], meter: int, runner: Runner) -> list[int]:
    """The meters that the model loses with `meter`; none if it finds no solution."""
    metering, big_m = problem
    h, model = metering.jacobian(), quiet_model()
    _, references = np.unique(metering.equations.reference, return_index=True)
    theta = [model.addVar(lb=None) for _ in range(metering.grid.bus_count)]
    y = [model.addVar(vtype="B", ub=int(not fixed), obj=1) for fixed in metering.protected]
    for bus in () if metering.clock else references:
        model.addCons(theta[bus] == 0)
    for j in np.flatnonzero(np.diff(h.indptr)):
        span = slice(h.indptr[j], h.indptr[j + 1])
        reading = quicksum(
            v * theta[bus] for bus, v in zip(h.indices[span], h.data[span], strict=True)
        )
        model.addCons(reading <= big_m * y[j])
        model.addCons(-reading <= big_m * y[j])
        if j == meter:
            model.addCons(reading == 1)
    optimize(model, runner)
    return [j for j, lost in enumerate(y) if model.getVal(lost) > 0.5] if model.getNSols() else []


def big_m_indices(exact: Bounds, meters: Ints, big_m: float, runner: Runner) -> Indices:
    """Solve the model for each meter, and hold each answer against the `exact` bounds."""
    metering, asked = exact.metering, meters[exact.metering.equations.exposed[meters]]
    identity = f"{metering.fingerprint} {big_m}"
    answers = runner.spread(
        "Solving MILPs", solve_big_m, (metering, big_m), asked.tolist(), identity
    )
    claims = Lists.of(answer or [] for answer in answers)
    bounds = Bounds(metering)
    bounds.lower = exact.lower
    verified = bounds.offer(asked, claims, np.arange(len(asked))).lengths()
    failed = asked[verified == 0]
    bounds.keep(failed, exact.result(failed).tuples, np.arange(len(failed)))
    doubts = {}
    for meter, answer, size in zip(asked.tolist(), answers, verified.tolist(), strict=True):
        best = min(exact.upper[meter], size or exact.upper[meter])
        if not answer:
            reason = "had no time" if runner.stopped else "found no solution"
            doubts[meter] = f"the big-M model {reason}, so the tuple is from the exact methods"
        elif size == 0:
            doubts[meter] = (
                f"the big-M model answered {len(answer)}, but its meters hold no such tuple, so "
                "the tuple is from the exact methods"
            )
        elif best < len(answer):
            doubts[meter] = f"the big-M model answered {len(answer)}, but a tuple of {best} exists"
    return bounds.result(meters, doubts=doubts)
