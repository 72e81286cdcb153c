"""The value of ``network`` in a saved scenario."""

import os
from pathlib import Path
from typing import Any

from placement.files.networks.inline import write_inline
from placement.network import Case


def write_network(case: Case, folder: Path) -> str | dict[str, Any]:
    """The source that reads the case again, or else all its rows."""
    return network_reference(case, folder) if case.source else write_inline(case)


def network_reference(case: Case, folder: Path) -> str:
    """How a scenario in `folder` names the source of a case."""
    if not os.path.isabs(case.source):
        return case.source
    try:
        return Path(os.path.relpath(case.source, os.path.realpath(folder))).as_posix()
    except ValueError:  # on another Windows drive
        return case.source
