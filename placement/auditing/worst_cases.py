"""The largest deviation of an estimate: with nothing lost, and after the worst permitted loss."""

from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ckt_core import Breach, Constraint, Covariance, Runner, worst_violation
from placement.auditing.certificate import Certifier
from placement.auditing.precision import PrecisionConstraint, beside
from placement.model.problem import Estimation, Problem, asks_for_precision
from placement.scenario import Estimate, Requirement

# The search for the worst loss in one linear model, in steps of about a nanosecond:
LEAST_EFFORT, EFFORT_PER_BUS, MOST_EFFORT = 1e8, 1e5, 1e9
CACHED_BUSES = 20_000  # with this many, a step takes twice as long
PRECISION_FACTOR = 10  # times more, when the target is about precision


class Worst(NamedTuple):
    """An estimate's worst figure. Unless it is `complete`, a loss that was not tried may be worse
    still."""

    of: Estimate
    figure: float
    estimation: Estimation
    quantity: int
    loss: Breach = Breach()
    complete: bool = True
    work: int = 0

    @property
    def at(self) -> Hashable:
        """The name of its branch, or the id of its bus."""
        _, bus, branch, *_ = self.estimation.describe(self.quantity)
        network = self.estimation.condition.network
        return network.branch_names[branch] if bus < 0 else network.grid.buses[bus]


def affordable(problem: Problem) -> float:
    """The effort for each figure that a result gives unasked."""
    effort = min(max(EFFORT_PER_BUS * problem.grid.bus_count, LEAST_EFFORT), MOST_EFFORT)
    effort *= PRECISION_FACTOR if asks_for_precision(problem.scenario) else 1
    return effort / (1 + problem.grid.bus_count / CACHED_BUSES)


def intact(
    covariances: Mapping[Estimation, Covariance],
    of: Estimate,
    requirement: Requirement | None = None,
    roughly: bool = False,
) -> Worst | None:
    """The worst figure with nothing lost, over the whole grid or a requirement's places. It is None
    if they have no such estimate. `roughly` spares extended precision."""
    found = []
    for estimation, covariance in covariances.items():
        unit = estimation.units(of, requirement)
        if len(counted := np.flatnonzero(np.isfinite(unit))):
            own = covariance.rough_deviations if roughly else covariance.deviations
            figures = own[counted] / unit[counted]
            found.append(
                Worst(of, float(figures.max()), estimation, int(counted[figures.argmax()]))
            )
    return max(found, key=lambda each: each.figure, default=None)


def worst_cases(
    certifier: Certifier,
    covariances: Mapping[Estimation, Covariance],
    estimates: Sequence[Estimate],
    effort: float,
    runner: Runner,
    target: Sequence[Requirement] = (),
) -> list[Worst]:
    """The worst loss for each estimate, linear model and requirement, of a set that keeps its k.

    A requirement on named places answers only for its own branches and buses. A loss that
    ``as-possible`` lets end observability is left out.
    """
    target, questions = target or certifier.problem.scenario.target, []
    for estimation, of, requirement in (
        (e, of, r) for e in covariances for of in estimates for r in target
    ):
        unit = estimation.units(of, requirement)
        unit[estimation.injections] = np.inf
        if (rule := estimation.rule(requirement)) and np.isfinite(unit).any():
            each = PrecisionConstraint(estimation, requirement, Constraint(rule, unit))
            questions.append((of, estimation, beside(each, certifier.shortfalls)))

    def answer(question: tuple[Estimate, Estimation, Constraint]) -> Worst:
        of, estimation, constraint = question
        result = worst_violation(covariances[estimation], constraint, effort / len(target), runner)
        loss, quantity, deviation, _ = result.found[0]
        figure = float(deviation / constraint.limit[quantity])
        return Worst(of, figure, estimation, quantity, loss, result.complete, result.work)

    return runner.quiet().map("", answer, questions)
