"""How kernels are compiled, and where the machine code is kept."""

import functools
import getpass
import hashlib
import logging
import os
import re
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.types.misc import unliteral

F = TypeVar("F", bound=Callable[..., Any])

# Without Numba's runtime there is no reference counting, which costs more than most of these
# functions do, and an accidental allocation is a compile error.
_OPTIONS = {"nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: F) -> F:
    """Compile a function that Python calls, and cache it on disk."""
    home = _cache_home()
    folder = home and home / _digest(Path(function.__code__.co_filename))
    theirs, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        dispatcher = _compiled(function, cache=folder is not None)
    finally:
        numba.config.CACHE_DIR = theirs
    _load_lightly(getattr(dispatcher, "_cache", None))
    return dispatcher


def _load_lightly(cache: Any) -> None:
    """Numba sets up its whole compiler before it loads cached code, which takes most of a second.

    Code without the runtime needs none of that. If Numba's internals move, this does nothing.
    """
    if hasattr(cache, "_load_overload") and hasattr(cache, "_guard_against_spurious_io_errors"):

        def load(signature: Any, context: Any) -> Any:
            with cache._guard_against_spurious_io_errors():
                return cache._load_overload(signature, context)

        cache.load_overload = load


def inner(function: F) -> F:
    """Compile a function that only other compiled functions call."""
    return _compiled(function, no_cpython_wrapper=True)


def vectorised(function: F) -> F:
    """Like `inner`, for loops over finite floats whose sums may be taken in any order."""
    flags = {"reassoc", "contract", "nsz", "nnan"}
    return _compiled(function, no_cpython_wrapper=True, fastmath=flags)


def _compiled(function: F, **options: Any) -> F:
    dispatcher = numba.njit(**_OPTIONS, **options)(function)
    if not numba.config.DISABLE_JIT:
        # Numba would compile a copy for every distinct constant argument.
        resolve = dispatcher.get_call_template
        dispatcher.get_call_template = lambda args, kws: resolve(tuple(map(unliteral, args)), kws)
    return cast(F, dispatcher)


def _cache_homes() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen)
    yield Path(__file__).parent / "__pycache__"
    user = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or "~/.cache"
    if (home := Path(os.path.expanduser(user))).is_absolute():
        yield home / "meter-placement"
    # Cached code gets run, so a shared temporary folder serves only if it is ours alone.
    me = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
    private = Path(tempfile.gettempdir()) / f"meter-placement-{me}"
    private.mkdir(mode=0o700, exist_ok=True)
    status = private.lstat()
    if isinstance(me, str) or (status.st_uid == me and not status.st_mode & 0o077):
        yield private


@functools.cache
def _cache_home() -> Path | None:
    try:
        return next(filter(_writable, _cache_homes()), None)
    except OSError:
        return None


@functools.cache
def _digest(file: Path) -> str:
    """Stands for the source of a file of kernels, and of the others that it imports.

    Numba watches only a function's own file, and would miss a change in one that it calls.
    """
    source = file.read_text(encoding="utf-8")
    imported = re.findall(r"^from ckt_core\.kernels\.(\w+) import", source, re.MULTILINE)
    others = (_digest(file.with_name(f"{name}.py")) for name in imported)
    return hashlib.sha256("".join((source, *others)).encode()).hexdigest()[:12]


def _writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Explains the wait, once."""

    given = False

    def on_start(self, event: Any) -> None:
        if not self.given and event.data["dispatcher"].py_func.__module__.startswith("ckt_core"):
            self.given = True
            logging.getLogger("ckt_core").warning(
                "Compiling the solvers. This happens once and takes up to half a minute."
            )

    def on_end(self, event: Any) -> None:
        """Nothing to add."""


event.register("numba:compile", _CompileNotice())
