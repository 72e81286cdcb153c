"""A way out of a long computation that has nothing to show until it ends."""

import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextvars import ContextVar, copy_context
from threading import Thread
from typing import TypeVar

R = TypeVar("R")

PATIENCE = 2.0  # seconds

checkpoint: ContextVar[Callable[[], None]] = ContextVar("checkpoint", default=lambda: None)
"""Raises if the job in hand should end. It is set by whoever runs the job."""


def in_background(work: Callable[[], R]) -> "Future[R]":
    """Start work on a thread that does not keep the process alive."""
    result: Future[R] = Future()

    def run() -> None:
        try:
            result.set_result(work())
        except BaseException as error:
            result.set_exception(error)

    Thread(target=copy_context().run, args=(run,), name="ckt_core", daemon=True).start()
    return result


def patiently(work: Callable[[], R], halt: Callable[[], object], since: float) -> R:
    """Run compiled work, and `halt` it if the job should end and it has had its share of time."""
    working = in_background(work)
    try:
        while not wait([working], 0.1).done:
            if time.monotonic() >= since + PATIENCE:
                checkpoint.get()()
    except BaseException:
        halt()
        raise
    return working.result()
