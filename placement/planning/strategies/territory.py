"""A territory at once: its grids are designed side by side, and the whole is then certified."""

import hashlib
import time
from functools import cached_property
from typing import Any

import numpy as np

from ckt_core import Runner
from placement.auditing.certificate import Certifier
from placement.model.meters import units_of
from placement.model.problem import Ints, Mask, Problem
from placement.model.substations import alone, owners, parts_of
from placement.planning.bounds.pool import CutPool
from placement.planning.search.sweep import thin_in_blocks
from placement.planning.search.task import Task
from placement.planning.strategies.formulations import by_hitting_sets
from placement.planning.strategies.local_search import first_precise_design, improve
from placement.scenario import Scenario

WORK_PER_ITEM, MOST_WORK = 6e6, 6e10  # in all the parts, in steps of about a nanosecond
BOUND_SHARE = 0.5  # of that, in an island
MOST_PIECES = 64
TIME_SHARE = 0.6
Key = tuple[str, tuple[str, ...]]


def by_parts(task: Task) -> bool:
    """Whether the question is one for a territory, and has had its design.

    A part is designed as if nothing were known of the rest, so its meters do in the whole too. An
    island's bound holds for the whole as well, unless some unit reaches beyond it.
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
    """Another machine works out its own parts."""

    def __init__(self, scenario: Scenario, clock: bool) -> None:
        self.scenario, self.clock, self.parts = scenario, clock, parts_of(scenario.network)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Territory, (self.scenario, self.clock)

    @cached_property
    def owner(self) -> Ints:
        scenario = self.scenario
        return owners(scenario.network, self.parts, (*scenario.meters, *scenario.candidates))

    @cached_property
    def adds_up(self) -> bool:
        """Whether every unit lies in one part."""
        meters = zip(
            (*self.scenario.meters, *self.scenario.candidates), self.owner.tolist(), strict=True
        )
        pairs = {(unit, part) for meter, part in meters for unit in units_of(meter)}
        return len(pairs) == len({unit for unit, _ in pairs})

    def problem(self, part: int) -> Problem:
        scenario, rows = self.scenario, np.flatnonzero(self.owner == part).tolist()
        installed = [scenario.meters[row] for row in rows if row < len(scenario.meters)]
        offered = [
            scenario.candidates[row - len(scenario.meters)] for row in rows[len(installed) :]
        ]
        own = alone(scenario, self.parts[part], installed, offered)
        return Problem(own, own.candidates, self.clock, harden=True)


def _design(
    shared: tuple[_Territory, float, float], piece: list[int], runner: Runner
) -> list[tuple[list[Key] | None, float]]:
    """For each part, its meters, and how much an island is proved to need beyond what must stay."""
    territory, work, seconds = shared
    found: list[tuple[list[Key] | None, float]] = []
    for part in piece:
        began, problem = time.perf_counter(), territory.problem(part)
        certifier = Certifier(problem, runner)
        if not (problem.scenario.conditions and certifier.certify(certifier.everything).met):
            found.append((None, 0.0))
            continue
        pool = CutPool(certifier)
        items, is_island = int(pool.movable.sum()), territory.parts[part].feeding < 0
        task = Task(pool, runner, grace=1.0)
        first_precise_design(task)
        task.runner = runner.limited(seconds * max(items, 1) - (time.perf_counter() - began))
        improve(task, work * items * (1 - BOUND_SHARE * is_island), 1 - BOUND_SHARE * is_island)
        by_hitting_sets(task, task.effort(work * items * BOUND_SHARE * is_island))
        found.append(
            (_keys(problem, task.best), is_island * (task.bound - problem.cost(pool.forced)))
        )
    return found


def _keys(problem: Problem, choice: Mask) -> list[Key]:
    return [_key(problem, row) for row in np.flatnonzero(choice[problem.item_of]).tolist()]


def _key(problem: Problem, row: int) -> Key:
    """A meter's name, and for a twin what it hardens."""
    item = int(problem.item_of[row])
    return problem.meters[row].name, problem.hardened_by(item) if problem.is_twin[item] else ()
