"""The error at every bus and branch as a share of its limit: with a design, and without it."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from placement.arrays import Floats
from placement.auditing.advice import USUAL_WITHIN
from placement.auditing.quality import deviations
from placement.model.problem import Problem
from placement.presenting.explain import Loss
from placement.presenting.limits import asked, error, limit_of
from placement.presenting.precision_words import after
from placement.presenting.report.shades import REDS, Shade
from placement.presenting.words import NOUNS, count, deviation, limits, within
from placement.results import Check, Design
from placement.scenario import Estimate, Requirement, Scenario, Within

MOST_UNOBSERVED_BUSES = 500
"""The errors of an unobservable set can take extended precision, which is slow on a larger grid."""
BEFORE = "before the design"
BANDS = {
    200: Shade(0, "over 200%, or unknown", REDS[0]),
    100: Shade(1, "over the limit", REDS[1]),
    80: Shade(2, "80 to 100%", "#3f8ccb"),
    50: Shade(3, "50 to 80%", "#8fc1e8"),
    -1: Shade(4, "up to 50%", "#cbdff0"),
}
"""Each by the percentage of the limit above which it starts."""


class Layer(NamedTuple):
    """One estimate's shares, by state, condition and place. NaN where a place has no limit."""

    of: Estimate
    shares: Floats

    @property
    def by_branch(self) -> bool:
        return self.of in ("flow", "loading")

    @property
    def title(self) -> str:
        return f"{NOUNS.get(self.of, self.of)} error"

    def worst(self, state: int) -> Floats:
        """Over the conditions."""
        found: Floats = np.fmax.reduce(self.shares[state])
        return found


@dataclass(frozen=True)
class Errors:
    """`states` name the sets of meters: the one that is shown, and then any others."""

    limits: str
    states: list[str]
    conditions: list[str]
    layers: list[Layer]

    @property
    def before(self) -> int | None:
        """The state that lacks the design's meters."""
        return next((n for n, state in enumerate(self.states) if state.startswith(BEFORE)), None)


def errors(scenario: Scenario, judged: Check | Design | None) -> Errors:
    """`scenario` has the set that is shown as its meters."""
    target, words = _limits(scenario, judged)
    states = dict(_states(scenario, judged))
    conditions = [condition.name for condition in scenario.operating_conditions]

    def shares(of: Estimate, own: Scenario, loss: Loss) -> Floats:
        permitting = [each for each in target if _permits(each, loss, scenario)] or target
        figures = [deviations(own, of, loss.names, loss.outage, name) for name in conditions]
        return np.array(figures) / _limit_by_place(
            of, permitting, judged.scenario if judged else own
        )

    layers = [
        Layer(of, np.array([shares(of, *state) for state in states.values()]))
        for of in asked(replace(scenario, target=target))
    ]
    return Errors(words, list(states), conditions, layers)


def _limits(
    scenario: Scenario, judged: Check | Design | None
) -> tuple[tuple[Requirement, ...], str]:
    """The target's own, with the figure that ``best`` reached. With none, a usual one on flows."""
    target = [replace(each, detect=None, best=None) for each in scenario.target]
    words = [limits(each, scenario) for each in target]
    if isinstance(judged, Design) and (best := judged.best) and best.deviation:
        reached = Within(**{best.of: best.deviation * (1 + 1e-6)})
        target.append(replace(target[0], within=reached, confidence=None))
        words.append(f"{within(best.of, error(best.of, best.deviation, scenario))}, as reached")
    if any(words):
        return tuple(target), "; ".join(filter(None, words))
    every = (*scenario.meters, *scenario.forecasts)
    sigmas = [m.sigma for m in every if m.kind in ("injection", "flow") and m.sigma]
    usual = USUAL_WITHIN * float(np.median(sigmas or [0.01]))
    words = [within("flow", deviation("flow", usual, scenario)), "three sigmas of a usual meter"]
    return (Requirement(1, within=Within(usual)),), ", ".join(words)


def _states(
    scenario: Scenario, judged: Check | Design | None
) -> Iterator[tuple[str, tuple[Scenario, Loss]]]:
    changes = isinstance(judged, Design) and judged.met and bool(judged.added or judged.removed)
    shown = "with the design" if changes else "as installed"
    yield shown, (scenario, Loss(()))
    if judged is None:
        return
    if changes and isinstance(judged, Design) and asked(scenario):
        yield from ((name, (own, Loss(()))) for name, own in _before(judged))
    broken = judged.violations if isinstance(judged, Check) else ()
    losses = [Loss.of(each) for each in broken if each.excess and each.excess.of != "detect"][:1]
    if not losses and (quality := judged.quality) and quality.flow_after_loss:
        losses = [Loss(quality.worst_loss, quality.worst_outage)]
    for loss in losses:
        if loss.names or loss.outage:
            yield f"{shown}, {after(loss.names, loss.outage)}", (scenario, loss)


def _before(design: Design) -> Iterator[tuple[str, Scenario]]:
    """The installed set. On a large grid it gets the steps that it takes to be observable."""
    today = replace(design.scenario, candidates=())
    if not (today.meters or today.forecasts):
        return
    if today.network.grid.bus_count <= MOST_UNOBSERVED_BUSES:
        yield BEFORE, today
        return
    adds = [step.meters for step in design.steps if step.action == "add"]

    def with_first(n: int) -> Scenario:
        names = set(chain(*adds[:n]))
        return replace(
            today, meters=(*today.meters, *(m for m in design.meters if m.name in names))
        )

    def is_observable(n: int) -> bool:
        problem = Problem(with_first(n), ())
        return problem.is_observable(problem.installed)

    enough = next(n for n in (0, *(4**i for i in range(16))) if n >= len(adds) or is_observable(n))
    n = bisect_left(range(min(enough, len(adds))), True, key=is_observable)
    steps = count(n, "step").removeprefix("1 ")
    yield BEFORE + f", but for its first {steps}" * (n > 0), with_first(n)


def _permits(requirement: Requirement, loss: Loss, scenario: Scenario) -> bool:
    outages = (None, *(scenario.network.branch_names[branch] for branch in requirement.outages))
    return len(loss.names) < requirement.k + requirement.and_meters and loss.outage in outages


def _limit_by_place(of: Estimate, target: Sequence[Requirement], scenario: Scenario) -> Floats:
    """The tightest, as a standard deviation."""
    grid, by_branch = scenario.network.grid, of in ("flow", "loading")
    tightest = np.full(grid.branch_count if by_branch else grid.bus_count, np.nan)
    for each in target:
        if not (limit := limit_of(each, of)):
            continue
        covered = np.full(len(tightest), not (each.buses or each.meters))
        named = [m for m in (*scenario.meters, *scenario.candidates) if m.name in each.meters]
        if by_branch:
            covered |= np.isin(grid.from_bus, each.buses) | np.isin(grid.to_bus, each.buses)
            covered[[meter.branch for meter in named if meter.kind == "flow"]] = True
        else:
            covered[[*each.buses, *(meter.bus for meter in named if meter.kind == of)]] = True
        tightest[covered] = np.fmin(tightest[covered], limit / each.sigmas)
    return tightest
