"""A way out of a long computation that has nothing to show until it ends."""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextvars import ContextVar
from typing import TypeVar

R = TypeVar("R")

PATIENCE = 2.0  # seconds

checkpoint: ContextVar[Callable[[], None]] = ContextVar("checkpoint", default=lambda: None)
"""Raises if the job in hand should end. It is set by whoever runs the job."""


def patiently(work: Callable[[], R], halt: Callable[[], object], since: float) -> R:
    """Run compiled work, and `halt` it if the job should end and it has had its share of time."""
    with ThreadPoolExecutor(1) as thread:
        working = thread.submit(work)
        try:
            while not wait([working], 0.1).done:
                if time.monotonic() >= since + PATIENCE:
                    checkpoint.get()()
        except BaseException:
            halt()
            raise
    return working.result()
