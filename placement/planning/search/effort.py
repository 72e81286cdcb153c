"""How much a search may do."""

import math
from collections.abc import Callable

from ckt_core import Runner


class Effort:
    """A limit on a search: `work`, `moves` or the runner's stop, whichever comes first.

    Work is counted in steps of about a nanosecond, worked out from the sizes of what was done. So
    a search that it ends repeats exactly, on any machine and with any number of threads.

    Args:
        done: gives the work of the whole job so far.
        moves: the user's own limit, if there is one.
    """

    def __init__(
        self,
        done: Callable[[], int],
        runner: Runner,
        work: float = math.inf,
        moves: float = math.inf,
    ) -> None:
        self.runner, self.work, self.moves, self.moved = runner, work, moves, 0
        self._done, self._start, self._seconds = done, done(), runner.remaining

    @property
    def used(self) -> int:
        return self._done() - self._start

    @property
    def progress(self) -> float:
        """From 0 to 1. The time counts only if nothing else limits the search."""
        if self.runner.stopped or self.moved >= self.moves or self.used >= self.work:
            return 1.0
        if math.isinf(min(self.work, self.moves)) and math.isfinite(self._seconds):
            return 1 - self.runner.remaining / self._seconds
        return max(self.used / self.work, self.moved / self.moves)

    @property
    def spent(self) -> bool:
        return self.progress >= 1
