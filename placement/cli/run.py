"""What every job does on the command line: read, work, print, save, and exit with its status."""

from __future__ import annotations

import atexit
import os
import shutil
import sys
import threading
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

import click

from placement.cli.cluster import connect
from placement.cli.outputs import TABLES, Outputs
from placement.cli.status import Status, status_of
from placement.cli.streams import notices, progress_bar, tell, write
from placement.errors import Fault, InputError

if TYPE_CHECKING:
    from placement.presenting.explain import Explained
    from placement.results import Result
    from placement.scenario import Scenario

DEFAULT_SCENARIO = "scenario.yaml"


def run(
    job: Callable[..., Result],
    *,
    source: str | None,
    time_limit: float | None,
    jobs: int | None,
    scheduler: str | None,
    resume: Path | None,
    whole: bool,
    explain: bool = False,
    out_suffixes: tuple[str, ...] = TABLES,
    **files: Any,
) -> NoReturn:
    """Run ``job(scenario, time_limit=..., runner=...)`` with the options that all jobs share."""
    outputs = Outputs(**files)
    outputs.check(out_suffixes)
    source = source or _default_source()

    from ckt_core import OutOfTimeError, Runner

    # The clock of a comparison starts anew for each design. Any other includes the reading.
    each = click.get_current_context().command.name == "compare"
    clock = Runner().limited(None if each else time_limit)
    with notices():
        with ExitStack() as stack:
            progress = stack.enter_context(progress_bar())
            try:
                with clock.enforced():
                    scenario = _read(source, outputs)
                    executor = stack.enter_context(connect(scheduler, time_limit))
                runner = Runner(jobs=jobs, progress=progress, executor=executor, journal=resume)
                clock = runner.limited(clock.remaining)
                result = job(scenario, time_limit=time_limit, runner=clock)
            except OutOfTimeError:
                stack.close()
                _give_up(clock.interrupted)

        from placement.presenting.explain import blind_spots_of

        explained = blind_spots_of(result) if explain else {}
        if not outputs.json_alone:
            _print(result, explained, whole)
        _warn(result, with_ignored=outputs.json_alone)
        outputs.save_data(result, explained)
        outputs.save_pictures(result, click.get_current_context().meta["command"])
    atexit.register(_leave, status_of(result))
    sys.exit(status_of(result))


def _leave(status: Status) -> None:
    """All is written, so there is no need to wait for a solver that was left behind."""
    if any(thread.name == "ckt_core" for thread in threading.enumerate()):
        sys.stdout.flush()
        os._exit(status)


def _read(source: str, outputs: Outputs) -> Scenario:
    from placement.files import load_scenario

    scenario = load_scenario(source)
    outputs.spare_inputs(source, scenario)
    return scenario


def _give_up(interrupted: bool) -> NoReturn:
    if interrupted:
        raise KeyboardInterrupt
    tell("Undecided: time ran out before there was anything to report. Raise --time-limit.")
    sys.exit(Status.UNDECIDED)


def _default_source() -> str:
    if Path(DEFAULT_SCENARIO).is_file():
        return DEFAULT_SCENARIO
    mend = "Name a scenario or a network, or start one with: placement init NETWORK"
    raise InputError(Fault(f"There is no {DEFAULT_SCENARIO} in this folder.", mend))


def _print(result: Result, explained: Explained, whole: bool) -> None:
    from placement.presenting.terminal import View, render

    on_terminal = sys.stdout.isatty()
    view = View(
        width=max(40, min(shutil.get_terminal_size((120, 0)).columns, 140)),
        colour=on_terminal and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb",
        whole=whole,
        hint="For the rest, add --all or --json FILE.",
    )
    write(render(result, view, explained), sys.stdout)


def _warn(result: Result, with_ignored: bool) -> None:
    from placement.presenting.tables import warnings
    from placement.presenting.words import count

    for warning in warnings(result):
        tell(f"Warning: {warning}")
    if with_ignored and (n := len(result.scenario.ignored)):
        tell(f'Note: the JSON lists {count(n, "part")} of the input under "ignored".')
