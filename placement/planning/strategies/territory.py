"""A territory at once: its grids are designed side by side, and the whole is then certified."""

import hashlib
import time
from functools import cached_property
from typing import Any

import numpy as np

from ckt_core import Runner
from placement.arrays import Ints, Mask
from placement.auditing.certificate import Certifier
from placement.model.meters import units_of
from placement.model.problem import Problem
from placement.model.substations import alone, at_best, owners, parts_of
from placement.planning.bounds.pool import CutPool
from placement.planning.search.sweep import thin_in_blocks
from placement.planning.search.task import Task
from placement.planning.strategies.hitting_sets import by_hitting_sets
from placement.planning.strategies.local_search import first_precise_design, improve
from placement.scenario import Scenario

WORK_PER_ITEM, MOST_WORK = 6e6, 1e11  # in all the parts, in steps of about a nanosecond
BOUND_SHARE = 0.5  # of that
MOST_PIECES = 64
TIME_SHARE = 0.6
Key = tuple[str, tuple[str, ...]]


def by_parts(task: Task) -> bool:
    """Design a territory part by part. Returns False, with nothing done, for any other question.

    A part is designed as if nothing were known of the rest, so its meters do in the whole too. Its
    bound is found as if all were known of the rest. These add up, unless a unit spans parts.
    """
    problem = task.problem
    territory = _Territory(problem.scenario, problem.clock)
    if not task.pool.limits or problem.has_sites or task.over or not territory.parts:
        return False
    owner = territory.owner[problem.original[problem.items.item[problem.items.start[:-1]]]]
    count, items = len(territory.parts), int(task.pool.movable.sum())
    pieces = [each.tolist() for each in np.array_split(np.arange(count), min(count, MOST_PIECES))]
    runner = task.runner.limited(TIME_SHARE * task.runner.remaining)
    seconds = runner.remaining * min(runner.jobs, count) / max(items, 1)
    shared = territory, min(WORK_PER_ITEM, MOST_WORK / max(items, 1)), seconds
    identity = hashlib.sha256(f"{problem.whole_fingerprint} {shared[1]}".encode()).hexdigest()
    choice, bound = task.pool.forced.copy(), problem.cost(task.pool.forced)
    undone = np.zeros(len(choice), bool)
    number = {_key(problem, row): item for row, item in enumerate(problem.item_of.tolist())}
    results = runner.spread("Designing each grid", _design, shared, pieces, identity)
    for piece, result in zip(pieces, results, strict=True):
        for part, (chosen, more) in zip(piece, result or [(None, 0.0)] * len(piece), strict=True):
            if chosen is None:
                undone |= task.pool.movable & (owner == part)
            else:
                choice[[number[name, tuple(how)] for name, how in chosen]] = True
                bound += more
    task.submit((choice | undone) & task.certifier.everything)
    if territory.adds_up:
        task.note_bound(round(bound, 9))
    thin_in_blocks(task, only=(owner < 0) | ~choice)
    return True


class _Territory:
    """A scenario and its parts. Only the scenario is pickled, and a worker finds the parts anew."""

    def __init__(self, scenario: Scenario, clock: bool) -> None:
        self.scenario, self.clock, self.parts = scenario, clock, parts_of(scenario.network)
        self._meters = *scenario.meters, *scenario.candidates

    def __reduce__(self) -> tuple[Any, ...]:
        return _Territory, (self.scenario, self.clock)

    @cached_property
    def owner(self) -> Ints:
        return owners(self.scenario.network, self.parts, self._meters)

    @cached_property
    def adds_up(self) -> bool:
        """Whether every unit lies in one part."""
        meters = zip(self._meters, self.owner.tolist(), strict=True)
        pairs = {(unit, part) for meter, part in meters for unit in units_of(meter)}
        return len(pairs) == len({unit for unit, _ in pairs})

    def question(self, part: int) -> Scenario:
        scenario, rows = self.scenario, np.flatnonzero(self.owner == part).tolist()
        installed = [scenario.meters[row] for row in rows if row < len(scenario.meters)]
        offered = [self._meters[row] for row in rows[len(installed) :]]
        return alone(scenario, self.parts[part], installed, offered)

    def task(self, question: Scenario | None, runner: Runner) -> Task | None:
        """None unless all its candidates are certified to do."""
        if question is None or not question.conditions:
            return None
        problem = Problem(question, question.candidates, self.clock, harden=True)
        certifier = Certifier(problem, runner)
        is_met = certifier.certify(certifier.everything).met
        return Task(CutPool(certifier), runner, grace=1.0) if is_met else None


def _design(
    shared: tuple[_Territory, float, float], piece: list[int], runner: Runner
) -> list[tuple[list[Key] | None, float]]:
    return [_design_part(*shared, part, runner) for part in piece]


def _design_part(
    territory: _Territory, work: float, seconds: float, part: int, runner: Runner
) -> tuple[list[Key] | None, float]:
    """Its meters, and how much it is proved to need beyond what must stay. The `work` and the
    `seconds` are for each item."""
    began, question = time.perf_counter(), territory.question(part)
    if runner.stopped or (task := territory.task(question, runner)) is None:
        return None, 0.0
    items = max(int(task.pool.movable.sum()), 1)
    first_precise_design(task)
    task.runner = share = runner.limited(seconds * items - (time.perf_counter() - began))
    improve(task, work * items * (1 - BOUND_SHARE), 1 - BOUND_SHARE)
    eased: Task | None = task
    if (own := territory.parts[part]).feeding >= 0:
        is_wanted = territory.adds_up and not (territory.clock or share.stopped)
        eased = territory.task(at_best(question, own), share) if is_wanted else None
    if eased is None:
        return _keys(task.problem, task.best), 0.0
    by_hitting_sets(eased, eased.effort(work * items * BOUND_SHARE))
    return _keys(task.problem, task.best), eased.bound - eased.problem.cost(eased.pool.forced)


def _keys(problem: Problem, choice: Mask) -> list[Key]:
    return [_key(problem, row) for row in np.flatnonzero(choice[problem.item_of]).tolist()]


def _key(problem: Problem, row: int) -> Key:
    """A meter's name, and for a twin what it hardens."""
    item = int(problem.item_of[row])
    return problem.meters[row].name, problem.hardened_by(item) if problem.is_twin[item] else ()
