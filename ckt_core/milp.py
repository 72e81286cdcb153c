"""The exact index with SCIP, with no big M.

A tuple never meets a dependency among the rows in exactly one meter. So with ``y[j]`` for "meter j
is lost", every dependency C and every j in it give ``y[j] <= sum(y[C - j])``. The short ones are
written down, and the rest are separated exactly as they are needed.
"""

import math

import numpy as np

from ckt_core.arrays import Ints, Lists, Mask, filled, ints, zeros
from ckt_core.bounds import Bounds
from ckt_core.kernels.branching import BLIND, Checks, find_check, new_loss
from ckt_core.metering import Metering
from ckt_core.runner import Runner
from ckt_core.scip import TOLERANCE, Program, Row, branch_and_cut
from ckt_core.search import Quantities
from ckt_core.signatures import tuples_within
from ckt_core.windows import Windows

FIRST_WINDOW = 24
LONGEST_WRITTEN = 24

Piece = tuple[int, int, int]  # a meter, its lower bound, and the size of its best tuple


def close_by_milp(bounds: Bounds, meters: Ints, runner: Runner) -> None:
    """Prove each of `meters` that is unsettled, for as long as the runner allows."""
    metering = bounds.metering
    bounds.complete(meters)
    meters = bounds.unsettled(meters)
    _, first = np.unique(metering._twin[meters], return_index=True)
    pieces = [(int(m), int(bounds.lower[m]), int(bounds.upper[m])) for m in meters[first]]
    results = runner.spread("Solving MILPs", _solve, metering, pieces, metering.fingerprint)
    for (meter, _, _), result in zip(pieces, results, strict=True):
        if result:
            lower, lost = result
            bounds.raise_lower(np.flatnonzero(metering._twin == metering._twin[meter]), lower)
            bounds.share(bounds.offer(ints([meter]), Lists.of([lost]), zeros(1)))


def _solve(metering: Metering, piece: Piece, runner: Runner) -> tuple[int, list[int]]:
    """A lower bound, and a smaller tuple if there is one, from ever larger windows."""
    meter, lower, upper = piece
    windows, quantities, size = Windows(metering), Quantities(metering), FIRST_WINDOW
    root = ints([metering._twin[meter]])
    while lower < upper and not runner.stopped:
        window = windows.around(root, size)
        near = np.intersect1d(window.inside, quantities.first)
        weight = quantities.weight[quantities.of_meter[near]]
        checks = windows.checks(window, near, metering.outage)
        program = _program(checks, weight, near == root[0], metering._exposed[near])
        outcome = branch_and_cut(program, runner, cutoff=upper - 0.5)
        lower = max(lower, math.ceil(outcome.bound - TOLERANCE))
        if outcome.best is not None:
            lost = quantities.meters_in(Lists.of([quantities.of_meter[near[outcome.best]]]))
            found = tuples_within(metering, root, lost, zeros(1)).item
            if 0 < len(found) < upper:
                return lower, found.tolist()
        if size >= metering.grid.bus_count:
            break
        size *= 3
    return lower, []


def _program(checks: Checks, weight: Ints, root: Mask, exposed: Mask) -> Program:
    def row(meter: int, others: Ints) -> Row:
        return Row(np.append(others, meter), np.append(filled(len(others), 1), -1), 0)

    def separate(y: Mask) -> list[Row]:
        lost, rows = np.flatnonzero(y), []
        loss = new_loss(len(y), len(lost))
        for i, meter in enumerate(lost.tolist()):
            loss.meter[:] = np.roll(lost, -i)
            size = find_check(checks, loss, len(lost), filled(1, 1))
            if size != BLIND:
                rows.append(row(meter, loss.support[:size]))
            elif root[meter]:
                return []
        return rows

    short = (ints(check) for check in checks.rows.columns.tolist() if len(check) <= LONGEST_WRITTEN)
    rows = [row(j, check[check != j]) for check in short for j in check.tolist() if exposed[j]]
    return Program(weight.astype(float), root, exposed, rows, separate)
