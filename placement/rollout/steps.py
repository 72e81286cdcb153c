"""The steps from the installed set to a design.

The additions that make the grid observable come first. Then come those that end its smallest
tuples and make it precise, then the hardening, and last the drops.
"""

import contextlib
import math
from collections.abc import Mapping
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from ckt_core import Breach, Covariance, OutOfTimeError, Runner
from placement.arrays import Mask
from placement.auditing.outcomes import outage_name
from placement.auditing.worst_cases import intact
from placement.model.estimation import ESTIMATES
from placement.model.figures import figure
from placement.model.problem import Estimation, Problem, asks_for_precision
from placement.results import Step
from placement.rollout.coverage import observed_counts
from placement.rollout.growth import needed_items, observing_order
from placement.rollout.levels import Levels
from placement.rollout.stage_budgets import Change, StageBudgets
from placement.scenario import Estimate, Requirement, Scenario

# A look at a set's tuples and precision costs about as much as the grid is large, plus `OVERHEAD`.
EFFORT, EFFORT_PER_BUS, OVERHEAD = 16_000, 4, 400  # buses
KEEN = 5  # times more effort, where a scenario asks about precision, budgets or stages
LEAST_LOOKS = 4  # that the effort must last for, if a kind of tuple is to be listed
WEAK = 10  # in choosing the next item, a meter of a smallest tuple has this many times its sigma
MOST_ENDS = 20
NOTABLE = 0.995  # the ratio below which a fall in a deviation is worth a word


class _Aim(NamedTuple):
    """An estimate that a requirement asks about. `limit` is None where it has none to meet."""

    of: Estimate
    requirement: Requirement
    limit: float | None


def roll_out(
    problem: Problem, design: Mask, drops: Mapping[int, str], runner: Runner
) -> dict[int, Step]:
    """The steps by item, in order. `drops` has the order and the reasons that the strategy gave, if
    any.

    Once the runner stops, the steps that are left come in no useful order and without figures.
    """
    work = _RollOut(problem, design, runner)
    with contextlib.suppress(OutOfTimeError):
        work.observe()
        work.strengthen()
    work.add(list(work.budgets.take(work.waiting())))
    work.harden()
    gone = np.flatnonzero(problem.installed & ~design).tolist()
    work.drop(
        {item: why for item, why in drops.items() if problem.installed[item] and not design[item]}
        | {item: drops.get(item, "the target holds without it") for item in gone}
    )
    return {item: Step(**fields) for item, fields in work.steps.items()}


def _covariances(problem: Problem, choice: Mask) -> dict[Estimation, Covariance]:
    return {each: each.covariance(choice, observable=True) for each in problem.estimations}


def _worst_flow(covariances: Mapping[Estimation, Covariance]) -> float:
    """The worst deviation of a flow from an observable choice, with nothing lost."""
    worst = intact(covariances, "flow", roughly=True)
    return worst.figure if worst else 0.0


def flow_if_observable(problem: Problem, choice: Mask) -> float | None:
    return _worst_flow(_covariances(problem, choice)) if problem.is_observable(choice) else None


class _RollOut:
    def __init__(self, problem: Problem, design: Mask, runner: Runner) -> None:
        self.problem, self.design, self.runner = problem, design, runner
        self.budgets = StageBudgets(problem, problem.installed, problem.scenario.stages)
        self.steps: dict[int, dict[str, Any]] = {}  # the fields of each
        self._rows, self._wanted = problem.items.tolist(), design & ~problem.is_twin
        self._spent, self._errors = 0.0, dict.fromkeys(_aims(problem.scenario), math.inf)
        self._observed: int | None = None
        scenario, buses = problem.scenario, problem.grid.bus_count
        self._size = (buses + OVERHEAD) * len(problem.normal) * len(scenario.operating_conditions)
        keen = asks_for_precision(scenario) or scenario.stages or scenario.budget is not None
        self._effort = (EFFORT + EFFORT_PER_BUS * buses) * (KEEN if keen else 1)
        most_price = self._effort / LEAST_LOOKS / self._size
        self._levels = Levels(problem, design | self.held, most_price, runner)

    @property
    def held(self) -> Mask:
        return self.budgets.held & self.problem.allowed

    def waiting(self) -> list[int]:
        return list(np.flatnonzero(self._wanted & ~self.budgets.held).tolist())

    def observe(self) -> None:
        problem, start = self.problem, self.held
        order = observing_order(problem, start, self._wanted & ~start, self.runner)
        needed, changes = set(order), []
        offers = self.budgets.take(order + [item for item in self.waiting() if item not in needed])
        while needed:
            changes.append(next(offers))
            needed.discard(changes[-1].item)
        self.add(changes)
        if changes:
            self._count_buses([change.item for change in changes])
        self._observed = problem.normal_grid.bus_count

    def strengthen(self) -> None:
        """Again and again, the items whose readings are the least well known for their price.
        Those that other conditions need to be observable come first."""
        while (
            len(self.problem.subproblems) > len(self.problem.normal)
            and not self.problem.is_observable(self.held)
            and (waiting := self.waiting())
        ):
            needed = needed_items(self.problem.subproblems, self.held, waiting)
            self.add(list(self.budgets.take(needed or waiting)))
        if self.steps or (self.design & ~self.held).any():
            self._look(explain=False)
        while waiting := self.waiting():
            inflation = np.ones(len(self.problem.meters))
            inflation[self._levels.weak] = WEAK
            gain = self.problem.information_gain(self.held, inflation)
            merit = gain[waiting] / np.clip(self.budgets.price, 1e-9, None)[waiting]
            ranked = np.array(waiting)[np.argsort(-merit.round(9), kind="stable")].tolist()
            batch = self._batch(len(waiting), self._levels.price)
            self.add(list(islice(self.budgets.take(ranked), batch)))
            self._look(explain=batch == 1)

    def add(self, changes: list[Change]) -> None:
        scenario = self.problem.scenario
        precise = asks_for_precision(scenario) or any(r.best for r in scenario.target)
        aim = "sharpens the estimates" if precise else "adds redundancy"
        aim = aim if self._observed else "helps to observe the grid"
        buses = self.problem.bus[[change.item for change in changes]].tolist()
        for change, bus in zip(changes, buses, strict=True):
            self._spent += change.cost
            self._note(change, "add", f"{aim} near bus {self.problem.grid.buses[bus]}")

    def harden(self) -> None:
        """Next is always what keeps the most meters of the smallest tuples from failing."""
        problem, twins = self.problem, dict[str, list[int]]()
        for item in np.flatnonzero(self.design & problem.is_twin).tolist():
            for name in problem.hardened_by(item):
                twins.setdefault(name, []).append(item)
        rows = {n: problem.original[problem.items.take(np.array(i)).item] for n, i in twins.items()}
        while twins:
            weak = set(self._levels.weak)
            name = max(twins, key=lambda each: len(weak.intersection(rows[each].tolist())))
            own = twins.pop(name)
            changes = list(self.budgets.take(item for item in own if not self.budgets.held[item]))
            cost = round(math.fsum(change.cost for change in changes), 9)
            self._spent += cost
            key = next((change.item for change in changes), -1 - len(self.steps))
            change = Change(own[0], cost, self.budgets.stage)
            self._note(change, "harden", "keeps it from failing", key)
            self._amend(name=name, meters=problem.names(rows[name].tolist()))
            if self._observed and self._batch(len(twins) + 1, self._levels.price) == 1:
                with contextlib.suppress(OutOfTimeError):
                    self._look(explain=True)

    def drop(self, reasons: Mapping[int, str]) -> None:
        batch = self._batch(len(reasons), 1) if reasons else 1
        for n, (item, reason) in enumerate(reasons.items(), 1):
            self._note(self.budgets.drop(item), "drop", reason)
            if (len(reasons) - n) % batch == 0 and not self.runner.stopped:
                self._amend(flow=_worst_flow(_covariances(self.problem, self.held)))

    def _count_buses(self, items: list[int]) -> None:
        """Angle meters that a design drops along with its clock still count until they go."""
        problem = self.problem
        if not problem.allowed.all():
            problem = Problem(problem.scenario, problem.scenario.candidates)
        counts = observed_counts(problem, problem.installed, items, self.runner).tolist()
        for item, before, count in zip(items, counts, counts[1:], strict=False):
            step, more = self.steps[item], count - before
            reason = f"observes {more:,} more {'bus' if more == 1 else 'buses'}"
            reason += ", and so all of them" * (count == problem.normal_grid.bus_count)
            step.update(observed=count, reason=reason if more else step["reason"])

    def _batch(self, steps: int, price: int) -> int:
        """How many of these steps to take for each look."""
        cost = price * self._size
        if steps * cost <= self._effort:
            self._effort -= cost
            return 1
        looks = max(self._effort // cost // 2, 1)
        self._effort -= cost
        return -(-steps // looks)

    def _look(self, explain: bool) -> None:
        if self.runner.stopped:
            raise OutOfTimeError
        problem, ended, before = self.problem, self._levels.climb(self.held) or [], self._errors
        covariances = _covariances(problem, self.held)
        self._errors = {aim: _worst_error(aim, covariances) for aim in before}
        self._amend(critical=self._levels.critical, flow=_worst_flow(covariances))
        if not explain:
            return
        ends = islice((b for b in ended if b.outage < 0), MOST_ENDS)
        self._amend(ends=tuple(map(problem.lost_names, ends)))
        if ended and _asks_about_tuples(problem.scenario):
            self._amend(reason=_ends(ended, problem))
        elif reason := _lowers(before, self._errors, problem.scenario):
            self._amend(reason=reason)

    def _note(self, change: Change, action: str, reason: str, key: int | None = None) -> None:
        self.steps[change.item if key is None else key] = {
            "action": action,
            "name": self.problem.item_name(change.item),
            "meters": self.problem.names(self._rows[change.item]),
            "cost": change.cost,
            "reason": reason,
            "spent": round(self._spent, 9),
            "observed": self._observed,
            "stage": change.stage,
        }

    def _amend(self, **fields: Any) -> None:
        """Set fields of the last step, if there is one."""
        next(reversed(self.steps.values()), {}).update(fields)


def _aims(scenario: Scenario) -> list[_Aim]:
    """The estimates that the target asks about, or else the flows of the whole grid."""
    limits = ((of, r, getattr(r.within, of, None)) for r in scenario.target for of in ESTIMATES)
    aims = [_Aim(of, r, limit) for of, r, limit in limits if limit or r.best == of]
    return aims or [_Aim("flow", Requirement(1), None)]


def _asks_about_tuples(scenario: Scenario) -> bool:
    """Whether critical tuples bear on the target: not if it only limits errors with nothing
    lost."""
    target = scenario.target
    raises_k = scenario.budget is not None and not target[0].best
    loses = any(r.k > 1 or r.and_meters or r.outages or r.detect for r in target)
    return raises_k or loses or not any(r.within or r.best for r in target)


def _worst_error(aim: _Aim, covariances: Mapping[Estimation, Covariance]) -> float:
    """The worst error with nothing lost, at the requirement's places and its confidence."""
    worst = intact(covariances, aim.of, aim.requirement, roughly=True)
    return worst.figure * aim.requirement.sigmas if worst else 0.0


def _lowers(before: Mapping[_Aim, float], after: Mapping[_Aim, float], scenario: Scenario) -> str:
    """``lowers the worst voltage deviation from 2% to 1.5%``. Of the errors that fell, it names
    one with no limit, or else the one that was the largest for its limit."""
    fell = [aim for aim in before if after[aim] < NOTABLE * before[aim]]
    if not fell:
        return ""
    aim = max(fell, key=lambda each: before[each] / each.limit if each.limit else math.inf)
    confidence = aim.requirement.confidence
    where = " at the named places" * bool(aim.requirement.buses or aim.requirement.meters)
    what = f"{aim.of} {'error' if confidence else 'deviation'}{where}"
    old, new = (figure(aim.of, each[aim], scenario.network) for each in (before, after))
    often = f", at {100 * confidence:g}% confidence" if confidence else ""
    return f"lowers the worst {what} from {old} to {new}{often}"


def _ends(ended: list[Breach], problem: Problem) -> str:
    """``ends 12 critical pairs, such as P1 with P2``."""
    first, many = ended[0], len(ended) > 1
    names, outage = problem.lost_names(first), outage_name(problem.normal[0].condition, first)
    sizes = {(len(b.meters) + len(b.units), b.outage < 0) for b in ended}
    example = " with ".join(names) if len(names) < 3 else ", ".join(names)
    plural = "s" * (len(ended) > 1)
    if sizes == {(1, True)}:
        what = "critical " + f"{plural} or ".join(sorted({_kind(b, problem) for b in ended}))
        example = ", ".join(name for b in ended[:3] for name in problem.lost_names(b))
        many = len(ended) > 3
    else:
        what = "critical pair" if sizes == {(2, True)} else "critical tuple"
    if outage:
        what, example = "blind spot", f"{example or 'nothing'} lost with branch {outage} out"
    what += plural + (", such as" if many else ":")
    return f"ends {len(ended):,} {what} {example}"


def _kind(single: Breach, problem: Problem) -> str:
    first_group = len(problem.units[0]) - len(problem.scenario.groups)
    return "meter" if single.meters else "unit" if single.units[0] < first_group else "group"
