"""SCIP, for binary programs whose constraints are too many to write down."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np
from pyscipopt import SCIP_PARAMSETTING, SCIP_RESULT, Conshdlr, Model, quicksum

from ckt_core.arrays import Floats, Ints, Mask
from ckt_core.running.runner import OutOfTimeError, Runner

TOLERANCE = 1e-6


class Row(NamedTuple):
    """The inequality ``weights @ x[columns] >= least``."""

    columns: Ints
    weights: Ints
    least: int

    def shortfall(self, x: Floats | Mask) -> float:
        return float(self.least - self.weights @ x[self.columns])


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise ``cost @ x`` over binary x with ``lower <= x <= upper``.

    Attributes:
        rows: the inequalities to start from.
        separate: inequalities that a binary x breaks; none exactly when it is feasible.
        tighten: inequalities that a fractional x may break.
    """

    cost: Floats
    lower: Mask
    upper: Mask
    rows: Sequence[Row]
    separate: Callable[[Mask], Sequence[Row]]
    tighten: Callable[[Floats], Sequence[Row]] | None = None


class Outcome(NamedTuple):
    best: Mask | None  # the best feasible x found
    bound: float  # no feasible x costs less
    finished: bool


def quiet_model(seed: int = 0) -> Model:
    model = Model()
    model.hideOutput()
    model.setParam("misc/catchctrlc", False)
    model.setParam("randomization/randomseedshift", seed % 2**30)
    return model


def optimize(model: Model, runner: Runner, label: str = "") -> None:
    model.setParam("limits/time", min(runner.remaining, 1e20))
    runner.supervise(model.optimizeNogil, model.interruptSolve, label)


def branch_and_cut(
    program: Program,
    runner: Runner,
    *,
    start: Mask | None = None,
    cutoff: float = math.inf,
    node_limit: int = -1,
    seed: int = 0,
    label: str = "",
    iteration_limit: int = -1,
    enough: Callable[[], bool] = lambda: False,
) -> Outcome:
    """Solve in one search tree. Only solutions that cost less than `cutoff` are sought.

    `iteration_limit` is for the simplex method, in all and in any one solve. -1 is no limit.
    It also ends once the caller has had `enough`.
    """
    model = quiet_model(seed)
    limits = zip(program.lower.tolist(), program.upper.tolist(), program.cost.tolist(), strict=True)
    x = [model.addVar(vtype="B", lb=int(low), ub=int(high), obj=cost) for low, high, cost in limits]
    lazy = _LazyRows(program, x, iteration_limit, enough)
    model.includeConshdlr(
        lazy, "lazy", "rows found on demand", enfopriority=-1, chckpriority=-5_000_000,
        sepafreq=1 if program.tighten else -1, needscons=False,
    )  # fmt: skip
    lazy.add(takewhile(lambda _: not runner.stopped, program.rows))
    if runner.stopped:
        return Outcome(None, -math.inf, False)
    # Reductions that argue from the cuts at hand are unsound when more are to come.
    model.setParams({"misc/allowstrongdualreds": False, "misc/usesymmetry": 0})
    model.setParams(
        {"constraints/components/maxprerounds": 0, "constraints/components/propfreq": -1}
    )
    model.setParams({"limits/totalnodes": node_limit, "presolving/maxrestarts": 0})
    model.setParam("lp/iterlim", iteration_limit)
    if cutoff < math.inf:
        model.setObjlimit(cutoff)
        model.setHeuristics(SCIP_PARAMSETTING.OFF)
    if start is not None:
        solution = model.createSol()
        for variable, value in zip(x, start.tolist(), strict=True):
            model.setSolVal(solution, variable, value)
        model.addSol(solution)
    optimize(model, runner, label)
    if lazy.failure and not isinstance(lazy.failure, OutOfTimeError | _EffortSpentError):
        raise lazy.failure
    finished = model.getStatus() in ("optimal", "infeasible") and not lazy.failure
    best = lazy.values(model.getBestSol()) > 0.5 if model.getNSols() else None
    bound = min(model.getDualbound(), lazy.bound_at_failure, cutoff)
    model.freeProb()
    return Outcome(best, bound, finished)


class _EffortSpentError(Exception):
    """Ends a search from inside a callback."""


class _LazyRows(Conshdlr):  # type: ignore[misc]
    """SCIP swallows what a callback raises, so a failure is kept here and stops the search."""

    def __init__(
        self,
        program: Program,
        variables: list[Any],
        iteration_limit: int,
        enough: Callable[[], bool],
    ) -> None:
        self.enough = enough
        self.program, self.variables, self.iteration_limit = program, variables, iteration_limit
        self.failure: Exception | None = None
        self.bound_at_failure = math.inf
        self.waiting: list[Row] = []  # found while checking, when none may be added
        self.feasible: set[bytes] = set()

    def values(self, solution: Any) -> Floats:
        return np.array([self.model.getSolVal(solution, v) for v in self.variables])

    def add(self, rows: Iterable[Row]) -> None:
        for columns, weights, least in rows:
            terms = zip(columns.tolist(), weights.tolist(), strict=True)
            self.model.addCons(quicksum(w * self.variables[j] for j, w in terms) >= least)

    def conscheck(self, constraints: Any, solution: Any, *flags: bool) -> dict[str, int]:
        return self._guarded(lambda: self._check(solution), SCIP_RESULT.INFEASIBLE)

    def consenfolp(self, *_: Any) -> dict[str, int]:
        return self._guarded(self._enforce, SCIP_RESULT.INFEASIBLE)

    def consenfops(self, *_: Any) -> dict[str, int]:
        return self._guarded(self._enforce, SCIP_RESULT.INFEASIBLE)

    def conssepalp(self, *_: Any) -> dict[str, int]:
        return self._guarded(self._tighten, SCIP_RESULT.DIDNOTRUN)

    def conslock(self, constraint: Any, kind: int, positive: int, negative: int) -> None:
        for variable in self.variables:
            self.model.addVarLocksType(variable, kind, positive + negative, positive + negative)

    def _guarded(self, callback: Callable[[], int], otherwise: int) -> dict[str, int]:
        try:
            if not self.failure:
                return {"result": callback()}
        except Exception as error:
            self.failure, self.bound_at_failure = error, self.model.getDualbound()
        self.model.interruptSolve()
        return {"result": otherwise}

    def _broken(self, x: Mask) -> Sequence[Row]:
        if x.tobytes() in self.feasible:
            return []
        rows = [row for row in self.waiting if row.shortfall(x) > 0]
        if not rows:
            rows = list(self.program.separate(x))
            self.waiting += rows
        if not rows:
            self.feasible.add(x.tobytes())
        return rows

    def _check(self, solution: Any) -> int:
        broken = self._broken(self.values(solution) > 0.5)
        return int(SCIP_RESULT.INFEASIBLE if broken else SCIP_RESULT.FEASIBLE)

    def _count_effort(self) -> None:
        spent = self.model.getNLPIterations() + self.model.getNStrongbranchLPIterations()
        if 0 <= self.iteration_limit < spent or self.enough():
            raise _EffortSpentError

    def _enforce(self) -> int:
        self._count_effort()
        if not self._broken(self.values(None) > 0.5):
            return int(SCIP_RESULT.FEASIBLE)
        self.add(self.waiting)
        self.waiting = []
        return int(SCIP_RESULT.CONSADDED)

    def _tighten(self) -> int:
        self._count_effort()
        x = self.values(None)
        found = [*self.waiting, *(self.program.tighten(x) if self.program.tighten else ())]
        rows = [row for row in found if row.shortfall(x) > 100 * TOLERANCE]
        self.add(rows)
        self.waiting = []
        return int(SCIP_RESULT.CONSADDED if rows else SCIP_RESULT.DIDNOTFIND)
