"""Simulated annealing: the one loop of every local search."""

import contextlib
import math
from abc import ABC, abstractmethod

from ckt_core import OutOfTimeError
from placement.arrays import Mask
from placement.planning.search.effort import Effort
from placement.planning.search.task import Task

PATIENCE = 50  # the work between certificates, as a multiple of theirs


class Move(ABC):
    """Changes a choice, from the task's best one on, as far as its guards allow.

    Attributes:
        label: for the progress line.
        anneals: it is itself many moves at the temperature, so that its outcome is always taken.
    """

    label = "Exchanging meters"
    anneals = False

    def __init__(self, task: Task, effort: Effort) -> None:
        self.task, self.effort = task, effort

    @abstractmethod
    def propose(self, temperature: float) -> Mask | None:
        """Change the choice and give it, or leave it and give None. It counts its own effort."""

    @abstractmethod
    def restore(self, choice: Mask) -> None:
        """Go back to the choice before."""


def anneal(task: Task, kind: type[Move], effort: Effort) -> None:
    """Improve the task's best choice by its objective, until the effort is spent.

    The temperature falls evenly to 0. The best choice on the way is certified from time to time,
    and if it fails, the search goes on from the best one that passed.
    """
    if task.over or effort.spent or not task.pool.movable.any():
        return
    objective, move, now = task.objective, kind(task, effort), task.best
    score, certified = objective.score(now), task.work
    record, waiting = score.figure, None
    with contextlib.suppress(OutOfTimeError):
        while not (task.over or effort.spent):
            task.runner.report(move.label, int(100 * effort.progress), 100)
            temperature = objective.temperature * (1 - effort.progress)
            if (trial := move.propose(temperature)) is None:
                continue
            new = objective.score(trial)
            if new.figure < record:
                record, waiting = new.figure, trial
            allowed = -temperature * math.log(1 - task.rng.random())
            if move.anneals or new.smooth <= score.smooth + allowed:
                now, score = trial, new
            else:
                move.restore(now)
            due = move.anneals or task.work - certified > PATIENCE * task.certifier.price
            if waiting is not None and (due or objective.meets_bound(waiting, task.bound)):
                task.submit(waiting)
                if not task.certifier.certify(waiting, task.runner).met:
                    move, now = kind(task, effort), task.best
                    score = objective.score(now)
                    record = score.figure
                certified, waiting = task.work, None
    if waiting is not None:
        task.submit(waiting)
