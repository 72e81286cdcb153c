"""Standard output and standard error: text, notices and the progress bar."""

from __future__ import annotations

import logging
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic
from typing import TYPE_CHECKING, TextIO

if TYPE_CHECKING:
    from rich.progress import Progress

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
    """One bar that follows whichever piece of work reported last."""

    def __init__(self) -> None:
        self._due = monotonic() + QUIET_SECONDS
        self._display: Progress | None = None
        self._work: tuple[str, int] | None = None

    def __call__(self, label: str, done: int, total: int) -> None:
        from placement.presenting.words import printable

        if monotonic() < self._due:
            return
        display = self._display = self._display or self._open()
        if self._work != (label, total):
            self._work = label, total
            for task in display.task_ids:
                display.remove_task(task)
            display.add_task(printable(label), total=total or None, completed=done)
        display.update(display.task_ids[0], completed=done)

    @staticmethod
    def _open() -> Progress:
        from rich import progress
        from rich.console import Console

        display = progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.MofNCompleteColumn(),
            progress.TimeElapsedColumn(),
            console=Console(file=sys.stderr),
            transient=True,
            redirect_stdout=False,
        )
        display.start()
        return display

    def close(self) -> None:
        if self._display:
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
