"""Results kept on disk, so that a run which is killed can resume."""

import hashlib
import json
import logging
import os
from pathlib import Path
from typing import Any

FORMAT = 1


def entry(folder: Path | None, *key: object) -> Path | None:
    """The file for a key, if there is a journal."""
    if folder is None:
        return None
    digest = hashlib.sha256(json.dumps([FORMAT, *key]).encode()).hexdigest()
    return folder / f"{digest[:32]}.json"


def recall(file: Path | None) -> Any:
    if file is None or not file.exists():
        return None
    try:
        return json.loads(file.read_bytes())
    except (OSError, ValueError):
        logging.getLogger("ckt_core").warning("%s is unreadable, so that piece is redone.", file)
        return None


def record(file: Path | None, result: object) -> None:
    if file is None:
        return
    draft = file.with_suffix(f".{os.getpid()}.part")
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        draft.write_text(json.dumps(result))
        draft.replace(file)
    except OSError as error:
        logging.getLogger("ckt_core").warning("Cannot save %s: %s.", file, error.strerror)
