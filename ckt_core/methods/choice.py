"""Every meter's index, by the method of your choice."""

import contextlib
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from ckt_core.algebra.elimination import TooDenseError
from ckt_core.arrays import Ints, Lists, ints
from ckt_core.methods.bounds import Bounds, Indices
from ckt_core.methods.branching import close_by_search
from ckt_core.methods.structural import apply_dense_theorem, apply_structural
from ckt_core.model.metering import Metering
from ckt_core.running.runner import Runner

Method = Literal["auto", "structural", "mincut", "milp", "bigm"]

# Search nodes for one meter and one size. Effort is counted in nodes so that runs repeat exactly.
AUTO_NODES = 20_000_000  # shared among the meters that are open
LEAST_NODES, MOST_NODES = 2_000, 1_000_000
SECOND_ROUND = 50  # meters, up to which those still open share the effort again
NEARBY_ROWS = 10_000_000  # rows eliminated in all, in looking for better tuples


def indices(
    metering: Metering,
    method: Method = "auto",
    meters: ArrayLike | None = None,
    *,
    big_m: float = 100.0,
    runner: Runner | None = None,
) -> Indices:
    """Find the smallest critical tuple that holds each of `meters`, by default all of them.

    ``structural`` is exact for almost all reactances, in polynomial time. ``auto`` also settles
    sizes 1 and 2 on the actual reactances, and searches where protected or repeated injections
    leave only bounds. ``milp`` is exact on the actual reactances. ``mincut`` and ``bigm`` are the
    published methods. If the runner stops, the result holds the bounds reached.

    Raises:
        ValueError: the set is unobservable.
    """
    if method not in get_args(Method):
        raise ValueError(f"method must be one of {', '.join(get_args(Method))}")
    if not metering.observable:
        raise ValueError("the meter set is unobservable, so it has no critical tuples")
    runner = runner or Runner()
    asked = np.arange(metering.size) if meters is None else np.arange(metering.size)[ints(meters)]
    if method == "mincut":
        from ckt_core.methods.mincut import mincut_indices

        return mincut_indices(metering, asked, runner)

    bounds = Bounds(metering)
    bounds.take_small_tuples()
    if method == "structural":
        apply_structural(bounds, asked, runner)
        _search(bounds, bounds.lacking(asked), runner)
        return bounds.result(asked, structural=True)

    apply_structural(bounds, bounds.unsettled(asked), runner, enough=3)
    if method == "auto":
        # One meter's new tuple can undercut the structural index of another.
        fresh = np.ones(len(asked), bool)
        bounds.confirm_structural(asked)
        while (differs := fresh & (bounds.upper != bounds.structural)[asked]).any():
            _search(bounds, asked[differs], runner)
            fresh &= ~differs
            bounds.confirm_structural(asked[fresh])
        return bounds.result(asked)

    _search(bounds, asked, runner, MOST_NODES)
    if method == "bigm":
        from ckt_core.methods.bigm import big_m_indices

        return big_m_indices(bounds, asked, big_m, runner)
    if len(bounds.unsettled(asked)):
        from ckt_core.methods.milp import close_by_milp

        close_by_milp(bounds, asked, runner)
    return bounds.result(asked)


def _search(bounds: Bounds, meters: Ints, runner: Runner, nodes: int | None = None) -> None:
    """Close what a branching search can, and look for better tuples for the rest."""
    if not len(meters := bounds.unsettled(meters)):
        return
    apply_dense_theorem(bounds, meters, runner)
    with contextlib.suppress(TooDenseError):  # the bounds stand, and the result says so
        close_by_search(bounds, meters, nodes or _share(meters), runner)
        if not nodes and 0 < len(left := bounds.unsettled(meters)) <= SECOND_ROUND:
            close_by_search(bounds, left, _share(left), runner)
    left = np.unique(bounds.metering.equations.twin[bounds.unsettled(meters)])
    found = runner.map(
        "Looking for smaller tuples",
        lambda meter: left[:0] if runner.stopped else bounds.nearby_tuple(meter),
        left[: NEARBY_ROWS // bounds.metering.size].tolist(),
    )
    bounds.share(Lists.of(found))


def _share(meters: Ints) -> int:
    return min(max(AUTO_NODES // len(meters), LEAST_NODES), MOST_NODES)
