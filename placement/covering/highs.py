"""HiGHS, for programs whose cuts are written down. Its effort is counted in steps that repeat.

HiGHS keeps a pool of workers for each thread that calls it, and refuses a run that asks for another
size. So every run has a new thread: it neither meets the user's own pool nor fixes its size.
"""

import logging
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ckt_core import Lists, OutOfTimeError, Row, Runner
from placement.arrays import Floats, Ints, Mask
from placement.covering.matrix import as_matrix

CLOSE = 0.01
RUN_WORK = 3_000_000
PATIENCE = 0.3  # seconds
SLOW_ON_COVERS = (
    "mip_allow_restart",
    "mip_detect_symmetry",
    "mip_find_analytic_centre",
    "mip_heuristic_run_feasibility_jump",
    "mip_heuristic_run_root_reduced_cost",
)
# After any other end of a run, such as a numerical failure, the solver's bound means nothing.
SOUND_ENDS = ("kOptimal", "kSolutionLimit", "kIterationLimit", "kTimeLimit", "kInterrupt")

_LOG = logging.getLogger("placement")


class Solution(NamedTuple):
    x: Ints | None  # the best that was found
    bound: float  # as the solver gives it, within its tolerances


class Highs:
    """Minimise ``cost @ x`` with ``lower <= x <= upper``, over the cuts added so far."""

    def __init__(self, cost: Floats, lower: Ints | Mask, upper: Ints | Mask) -> None:
        import highspy

        self.cost, self.lower, self.upper = cost, lower.astype(float), upper.astype(float)
        self.cuts: list[Row] = []
        self.entries = self.iterations = 0
        self._model = highspy.Highs()
        self._set(output_flag=False, threads=1)
        _require(self._model.addVars(len(cost), self.lower, self.upper), "the variables")
        _require(self._model.changeColsCost(len(cost), np.arange(len(cost)), cost), "the costs")

    def add(self, cuts: Sequence[Row]) -> None:
        self.add_matrix(*as_matrix(cuts))
        self.cuts += cuts

    def add_matrix(self, columns: Lists, weights: Ints, least: Ints) -> None:
        """Add cuts for `solve` alone: the bound of `relax` does not use them."""
        most = np.full(len(least), np.inf)
        status = self._model.addRows(len(least), least, most, len(weights), *columns, weights)
        _require(status, "the constraints")
        self.entries += len(weights)

    @property
    def work(self) -> int:
        """So far, in steps of about a nanosecond."""
        return RUN_WORK + 10_000 * self.entries + self.iterations * (80_000 + 8 * self.entries)

    def relax(self, iterations: int, runner: Runner) -> tuple[Floats, float]:
        """A fractional x, and a bound that is worked out from the prices of the cuts. Any prices
        that are not negative give one, however inexact the solver and wherever it stopped."""
        self._set(simplex_iteration_limit=iterations, presolve="off")
        run = partial(self._run, self._model.cbSimplexInterrupt, lambda _: runner.stopped)
        runner.supervise(run, lambda: None)
        self.iterations += max(self._model.getInfo().simplex_iteration_count, 0)
        solution = self._model.getSolution()
        x = np.array(solution.col_value) if solution.value_valid else self.lower
        prices = np.array(solution.row_dual) if solution.dual_valid else np.zeros(len(self.cuts))
        columns, weights, least = as_matrix(self.cuts)
        prices = prices.clip(0)
        paid = np.bincount(columns.item, weights * prices[columns.owners()], len(self.cost))
        reduced = self.cost - paid
        terms = np.append(prices * least, reduced * np.where(reduced < 0, self.upper, self.lower))
        noise = 1e-13 * (np.abs(terms).sum() + paid.sum())
        return x.clip(self.lower, self.upper), float(terms.sum() - noise)

    def solve(
        self, runner: Runner, nodes: int, gap: float = 0.0, start: Ints | None = None
    ) -> Solution:
        """Solve in whole numbers, until the relative `gap` is proved or the `nodes` are spent.
        Branching gains little on a hard cover, so a tenth of them will do once the gap is `CLOSE`.

        Its heuristics can be deaf to Ctrl-C for many seconds. It is then left to end by itself.
        """
        count, model = len(self.cost), self._model
        model.changeColsIntegrality(count, np.arange(count), np.ones(count, np.uint8))
        self._set(mip_max_nodes=nodes, mip_rel_gap=gap, time_limit=min(runner.remaining, 1e9))
        self._set(mip_pscost_minreliable=0, **dict.fromkeys(SLOW_ON_COVERS, False))
        if start is not None:
            model.setSolution(count, np.arange(count, dtype=np.int32), start.astype(float))
        so_far = [Solution(None, -np.inf)]

        def keep(event: Any) -> None:
            so_far[0] = Solution(_whole(event.data_out.mip_solution), event.data_out.mip_dual_bound)

        def enough(state: Any) -> bool:
            return runner.stopped or (state.mip_node_count > nodes // 10 and state.mip_gap <= CLOSE)

        model.cbMipImprovingSolution.subscribe(keep)
        run = partial(self._run, model.cbMipInterrupt, enough)
        try:
            runner.supervise(run, lambda: None, patience=PATIENCE)
        except OutOfTimeError:
            return so_far[0]
        info = model.getInfo()
        self.iterations += max(info.simplex_iteration_count, 0)
        is_feasible = info.primal_solution_status == 2
        if not is_feasible or model.getModelStatus().name not in SOUND_ENDS:
            return Solution(None, -np.inf)
        return Solution(_whole(model.getSolution().col_value), info.mip_dual_bound)

    def _run(self, hook: Any, enough: Callable[[Any], bool]) -> None:
        def ask(event: Any) -> None:
            event.interrupt(enough(event.data_out))

        hook.subscribe(ask)
        status = self._model.run()
        hook.unsubscribe(ask)
        if status.name == "kError":
            reason = self._model.modelStatusToString(self._model.getModelStatus())
            _LOG.warning("HiGHS failed (%s), so the cost and its bound may lie far apart.", reason)

    def _set(self, **options: object) -> None:
        for name, value in options.items():
            self._model.setOptionValue(name, value)


def _require(status: Any, what: str) -> None:
    if status.name == "kError":
        raise RuntimeError(f"HiGHS refused {what} of a program")


def _whole(values: Sequence[float]) -> Ints:
    return np.rint(values).astype(np.int64)
