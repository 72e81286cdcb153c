"""The exact index with SCIP, with no big M.

A tuple never meets a dependency among the rows in exactly one meter. So with ``y[j]`` for "meter j
is lost", every dependency C and every j in it give ``y[j] <= sum(y[C - j])``. The short ones are
written down, and the rest are separated exactly as they are needed.
"""

import contextlib
import math

import numpy as np

from ckt_core.algebra.elimination import TooDenseError
from ckt_core.arrays import Ints, Lists, Mask, filled, ints, zeros
from ckt_core.kernels.branching import BLIND, NEVER, Checks, find_check, new_loss
from ckt_core.methods.bounds import Bounds
from ckt_core.methods.branching import Quantities, close_by_search
from ckt_core.model.metering import Metering
from ckt_core.observability.signatures import tuples_within
from ckt_core.observability.windows import Windows
from ckt_core.running.runner import Runner
from ckt_core.running.scip import TOLERANCE, Program, Row, branch_and_cut

FIRST_WINDOW = 24
LONGEST_WRITTEN = 24
FIRST_EFFORT, GROWTH = 10_000_000, 16  # nodes of the branching search, for each size
NODES_PER_SCIP_NODE = 10_000  # about equal in time

Piece = tuple[int, int, int, int]  # a meter, its lower and upper bounds, and the effort


def close_by_milp(bounds: Bounds, meters: Ints, runner: Runner) -> None:
    """Prove each of `meters` that is unsettled, for as long as the runner allows.

    Effort grows in rounds, so that one hard meter does not keep the others waiting.
    """
    metering, effort = bounds.metering, FIRST_EFFORT
    bounds.complete(meters)
    while len(meters := bounds.unsettled(meters)) and not runner.stopped and effort < NEVER:
        _, first = np.unique(metering.equations.twin[meters], return_index=True)
        pieces = [
            (int(m), int(bounds.lower[m]), int(bounds.upper[m]), effort) for m in meters[first]
        ]
        results = runner.spread("Solving MILPs", _solve, metering, pieces, metering.fingerprint)
        for meter, result in zip(meters[first].tolist(), results, strict=True):
            lower, lost = result or (0, [])
            bounds.raise_lower(
                np.flatnonzero(metering.equations.twin == metering.equations.twin[meter]), lower
            )
            bounds.share(bounds.offer(ints([meter]), Lists.of([lost]), zeros(1)))
        effort *= GROWTH


def _solve(metering: Metering, piece: Piece, runner: Runner) -> tuple[int, list[int]]:
    """A lower bound, and a smaller tuple if one turns up.

    Where meters are sparse, the relaxation is weak and plain branching wins, so it goes first.
    """
    meter, lower, upper, effort = piece
    bounds, root = Bounds(metering), ints([meter])
    bounds.lower[meter], bounds.upper[meter] = lower, upper
    with contextlib.suppress(TooDenseError):
        close_by_search(bounds, root, effort, runner)
    lower = int(bounds.lower[meter])
    if bounds.upper[meter] < upper:
        return lower, bounds.result(root).tuples.item.tolist()
    return _solve_in_windows(metering, (meter, lower, upper, effort), runner)


def _solve_in_windows(metering: Metering, piece: Piece, runner: Runner) -> tuple[int, list[int]]:
    """A window's optimum is a lower bound, and is the index if it is a tuple of the whole grid."""
    meter, lower, upper, effort = piece
    windows, quantities, size = Windows(metering), Quantities(metering), FIRST_WINDOW
    root = ints([metering.equations.twin[meter]])
    while lower < upper and not runner.stopped:
        window = windows.around(root, size)
        near = np.intersect1d(window.inside, quantities.first)
        weight = quantities.weight[quantities.of_meter[near]]
        checks = windows.checks(window, near, metering.outage)
        program = _program(checks, weight, near == root[0], metering.equations.exposed[near])
        nodes = effort // NODES_PER_SCIP_NODE
        outcome = branch_and_cut(program, runner, cutoff=upper - 0.5, node_limit=nodes)
        lower = max(lower, math.ceil(outcome.bound - TOLERANCE))
        if outcome.best is not None:
            lost = quantities.meters_in(Lists.of([quantities.of_meter[near[outcome.best]]]))
            found = tuples_within(metering, root, lost, zeros(1)).item
            if 0 < len(found) < upper:
                return lower, found.tolist()
        if size >= metering.grid.bus_count or not outcome.finished:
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
