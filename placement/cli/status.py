"""Exit statuses."""

from __future__ import annotations

from enum import IntEnum
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from placement.results import Result


class Status(IntEnum):
    DONE = 0
    MISSED = 1
    BAD_INPUT = 2
    UNDECIDED = 3
    FAULT = 70
    INTERRUPTED = 130


def status_of(result: Result) -> Status:
    from placement.results import Analysis, Check, Comparison, Design, Stop, Tuples

    if result.stop is Stop.INTERRUPTED:
        return Status.INTERRUPTED
    match result:
        case Check() | Design():
            return {True: Status.DONE, False: Status.MISSED, None: Status.UNDECIDED}[result.met]
        case Comparison():
            statuses = {status_of(design) for design in result.designs}
            if Status.DONE in statuses:
                return Status.DONE
            all_missed = statuses == {Status.MISSED} and result.stop is not Stop.TIME_LIMIT
            return Status.MISSED if all_missed else Status.UNDECIDED
        case Tuples() if result.observable and not result.complete:
            return Status.UNDECIDED
        case Analysis(stop=Stop.TIME_LIMIT):
            return Status.UNDECIDED
    return Status.DONE
