"""Standard output and standard error: text, notices and the progress bar."""

from __future__ import annotations

import logging
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from threading import Timer
from time import monotonic
from typing import TextIO

QUIET_SECONDS = 0.5
"""Work that ends sooner than this shows no progress bar."""


def write(text: str, stream: TextIO) -> None:
    """Write a line, whatever the stream's encoding, and carry on if its reader has left."""
    encoding = stream.encoding or "utf-8"
    try:
        stream.write(text.encode(encoding, "backslashreplace").decode(encoding) + "\n")
        stream.flush()
    except BrokenPipeError:
        # Python flushes once more as it exits, and must not fail there either.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def tell(message: object) -> None:
    """Say one line on standard error. It may quote the user's files, so escapes are defused."""
    from placement.presenting.words import printable

    write(printable(message), sys.stderr)


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        tell(record.getMessage())


@contextmanager
def notices() -> Iterator[None]:
    """Show what the libraries log, such as that the first run compiles."""
    handler = _Notices(logging.WARNING)
    loggers = [logging.getLogger(name) for name in ("ckt_core", "placement")]
    for logger in loggers:
        logger.addHandler(handler)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeHandler(handler)


class _Bar:
    """One line with the work that reported last, and the time since the job began."""

    def __init__(self) -> None:
        from rich import progress
        from rich.console import Console

        self._display = progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.TextColumn("{task.fields[count]}"),
            progress.TimeElapsedColumn(),
            console=Console(file=sys.stderr),
            transient=True,
            redirect_stdout=False,
        )
        self._display.add_task("Working", total=None, count="")
        self._due = monotonic() + QUIET_SECONDS
        self._opening = Timer(QUIET_SECONDS, self._display.start)
        self._opening.start()

    def __call__(self, label: str, done: int, total: int) -> None:
        from placement.presenting.words import printable

        task = self._display.tasks[0]  # `update` would stop the clock when some work is complete
        task.description, task.completed, task.total = printable(label), done, total or None
        task.fields["count"] = f"{done:,}/{total:,}" if total else ""

    def close(self) -> None:
        if monotonic() < self._due:
            self._opening.cancel()
        self._opening.join()
        if self._display.live.is_started:
            self._display.stop()


@contextmanager
def progress_bar() -> Iterator[Callable[[str, int, int], None] | None]:
    """A callback that draws a bar, or None if standard error is not a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    bar = _Bar()
    try:
        yield bar
    finally:
        bar.close()
