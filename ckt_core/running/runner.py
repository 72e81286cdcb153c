"""How long work is run: its time limit, its cores or cluster, its progress and its journal."""

import _thread
import atexit
import math
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from ckt_core.algebra.patience import PATIENCE, checkpoint, in_background
from ckt_core.running.journal import entry, recall, record

P = TypeVar("P")
R = TypeVar("R")
S = TypeVar("S")

POLL_SECONDS = 0.1


class OutOfTimeError(Exception):
    """Raised by work that has nothing to return once its runner has stopped."""


@dataclass
class _Line:
    """What the progress line says. A runner shares it with those that `limited` makes of it."""

    work: tuple[str, int, int] = ("Designing", 0, 0)
    standing: str = ""


class Runner:
    """Runs the pieces of a job. Results do not depend on any of these settings.

    Args:
        jobs: how many threads to use; by default one a core.
        progress: called as ``progress(label, done, total)``. A total of 0 is unknown.
        executor: takes the pieces that can outgrow a machine.
        journal: a folder in which those pieces are saved as they finish, and looked up first.
    """

    def __init__(
        self,
        jobs: int | None = None,
        progress: Callable[[str, int, int], None] | None = None,
        executor: Executor | None = None,
        journal: str | Path | None = None,
    ) -> None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        self.jobs = jobs or cores or 1
        self._progress, self._executor = progress, executor
        self._journal = None if journal is None else Path(journal)
        self._deadline = math.inf
        self._interrupt = threading.Event()
        self._line = _Line()

    def __reduce__(self) -> tuple[Any, ...]:
        """Only the deadline travels to another machine."""
        return Runner, (1,), {"_deadline": self._deadline}

    def limited(self, seconds: float | None) -> "Runner":
        """The same runner, but stopping after `seconds` from now if that is sooner."""
        runner = Runner.__new__(Runner)
        vars(runner).update(vars(self))
        if seconds is not None:
            runner._deadline = min(self._deadline, time.time() + seconds)
        return runner

    @property
    def remaining(self) -> float:
        return 0.0 if self.interrupted else max(0.0, self._deadline - time.time())

    @property
    def interrupted(self) -> bool:
        return self._interrupt.is_set()

    @property
    def stopped(self) -> bool:
        return self.remaining == 0

    def interrupt(self) -> None:
        """Ask all work to end and to return what it has."""
        self._interrupt.set()

    @contextmanager
    def interruptible(self) -> Iterator[None]:
        """Turn a first Ctrl-C into `interrupt`. A second one raises as usual.

        Within it, a long elimination raises `OutOfTimeError` once this runner has stopped.
        """

        def handle(*_: object) -> None:
            signal.signal(signal.SIGINT, signal.default_int_handler)
            self.interrupt()

        with ExitStack() as undo:
            undo.callback(checkpoint.reset, checkpoint.set(self._raise_if_stopped))
            if _on_main_thread() and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
                undo.callback(signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, handle))
            yield

    @contextmanager
    def enforced(self) -> Iterator[None]:
        """Break off work that never looks at a runner, such as reading a file, after the limit.

        It raises `OutOfTimeError`, and has effect on the main thread only.
        """
        if not (_on_main_thread() and self.remaining < threading.TIMEOUT_MAX / 2):
            yield
            return

        def handle(*_: object) -> None:
            raise KeyboardInterrupt  # which no reader mistakes for a fault in its file

        theirs = signal.signal(signal.SIGINT, handle)
        alarm = threading.Timer(self.remaining + PATIENCE, _signal_main_thread)
        try:
            try:
                alarm.start()
                yield
            finally:
                alarm.cancel()
                alarm.join()
        except KeyboardInterrupt:
            if self._overdue:
                raise OutOfTimeError from None
            raise
        finally:
            signal.signal(signal.SIGINT, theirs)

    @property
    def _overdue(self) -> bool:
        return time.time() > self._deadline + PATIENCE - POLL_SECONDS

    def _raise_if_stopped(self) -> None:
        if self.stopped:
            raise OutOfTimeError

    def report(self, label: str, done: int, total: int) -> None:
        if self._progress:
            self._line.work = label, done, total
            self._progress(label + self._line.standing, done, total)

    def show(
        self, cost: float | None = None, bound: float | None = None, *, added: bool = False
    ) -> None:
        """Put a design's cost and its lower bound after the label of every report from now on.
        Both may be those of what is `added`."""
        if self._progress:
            known = {"added cost" if added else "cost": cost, "bound": bound}.items()
            figures = ", ".join(f"{name} {x:,.10g}" for name, x in known if x is not None)
            self._line.standing = figures and f" ({figures})"
            self.report(*self._line.work)

    def save(self, identity: str, value: object) -> None:
        """Keep a plain JSON value in the journal, if there is one, in place of the last.

        `identity` must tell the problem apart from any other.
        """
        record(entry(self._journal, "best", identity), value)

    def recall(self, identity: str) -> Any:
        """What `save` last kept, in this run or an earlier one, or None. Check it before use."""
        return recall(entry(self._journal, "best", identity))

    def quiet(self) -> "Runner":
        """The same runner, but with no progress and no journal: for a part of a job."""
        runner = self.limited(None)
        runner._progress = runner._journal = None
        return runner

    def alone(self) -> "Runner":
        """A quiet runner with one thread, for work inside a piece."""
        runner = self.quiet()
        runner.jobs, runner._executor = 1, None
        return runner

    def supervise(
        self,
        work: Callable[[], R],
        halt: Callable[[], object],
        label: str = "",
        patience: float = math.inf,
    ) -> R:
        """Run compiled work on a thread of its own, and call `halt` once it should end.

        Raises:
            OutOfTimeError: it went on for `patience` seconds after that, and is left behind.
        """
        working, give_up = in_background(work), math.inf
        try:
            while not wait([working], min(POLL_SECONDS, self.remaining + 0.01)).done:
                if self.stopped:
                    halt()
                    give_up = min(give_up, time.monotonic() + patience)
                    if time.monotonic() >= give_up:
                        break
                elif label:
                    self.report(label, 0, 0)
        except BaseException:
            self.interrupt()
            halt()
            wait([working], min(patience, PATIENCE))
            raise
        if not working.done():
            atexit.register(wait, [working])  # foreign code may crash if Python ends under it
            raise OutOfTimeError
        return working.result()

    def map(self, label: str, work: Callable[[P], R], pieces: Sequence[P]) -> list[R]:
        """Run all the pieces on this machine's threads. Compiled work releases the GIL."""
        if len(pieces) < 2:
            return list(map(work, pieces))
        results: list[R] = []
        pool = _threads(self.jobs)
        try:
            for result in pool.map(work, pieces) if self.jobs > 1 else map(work, pieces):
                results.append(result)
                self.report(label, len(results), len(pieces))
        finally:
            pool.shutdown(cancel_futures=True)
        return results

    def spread(
        self,
        label: str,
        work: Callable[[S, P, "Runner"], R],
        shared: S,
        pieces: Sequence[P],
        identity: str,
        threads: int | None = None,
    ) -> list[R | None]:
        """Run ``work(shared, piece, runner)`` on the executor, or else on threads.

        Pieces and results must be plain JSON values, and `identity` must tell `shared` apart from
        any other. Once the runner stops, a piece that has no result gives None.
        """
        files = [entry(self._journal, label, identity, piece) for piece in pieces]
        results: list[Any] = [recall(file) for file in files]
        pool = self._executor or _threads(threads or self.jobs)
        running: dict[Future[tuple[R | None, bool]], int] = {}
        try:
            for i in (i for i, result in enumerate(results) if result is None):
                running[pool.submit(_run_piece, work, shared, pieces[i], self.alone())] = i
            while running and not (self._executor and (self.interrupted or self._overdue)):
                for future in wait(running, POLL_SECONDS, FIRST_COMPLETED).done:
                    i = running.pop(future)
                    results[i], whole = future.result()
                    if whole:
                        record(files[i], results[i])
                    self.report(label, len(pieces) - len(running), len(pieces))
                self.report(label, len(pieces) - len(running), len(pieces))
        except BaseException:
            self.interrupt()
            raise
        finally:
            for future in running:
                future.cancel()
            if pool is not self._executor:
                pool.shutdown()
        return results


def _threads(count: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(count, initializer=checkpoint.set, initargs=(checkpoint.get(),))


def _on_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def _signal_main_thread() -> None:
    if hasattr(signal, "pthread_kill"):  # which also ends a wait in the system
        signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)
    else:
        _thread.interrupt_main()


def _run_piece(
    work: Callable[[S, P, Runner], R], shared: S, piece: P, runner: Runner
) -> tuple[R | None, bool]:
    """The result, and whether the piece had all the time that it wanted."""
    try:
        return None if runner.stopped else work(shared, piece, runner), not runner.stopped
    except OutOfTimeError:
        return None, False
