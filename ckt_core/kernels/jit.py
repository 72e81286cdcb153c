"""How kernels are compiled, and where the machine code is kept."""

import contextlib
import functools
import getpass
import hashlib
import logging
import os
import pickle
import re
import sys
import tempfile
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps
from numba.core.types.misc import unliteral

F = TypeVar("F", bound=Callable[..., Any])

# Without Numba's runtime there is no reference counting, which costs more than most of these
# functions do, and an accidental allocation is a compile error.
_OPTIONS = {"nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_CHECKSUM = 32  # bytes
_LOG = logging.getLogger("ckt_core")


def kernel(function: F) -> F:
    """Compile a function that Python calls, and cache it on disk."""
    dispatcher: Any = _compiled(function)
    if (home := _cache_home()) and not numba.config.DISABLE_JIT:
        folder = home / _digest(Path(function.__code__.co_filename))
        dispatcher._cache = _Cache(folder, function.__name__)
    return cast(F, dispatcher)


class _Cache(NullCache):  # type: ignore[misc]
    """A file for each compiled signature, behind a checksum. What cannot be used is compiled anew.

    Numba's own cache would run damaged code. It also sets up the whole compiler before it loads,
    which takes most of a second and which code without the runtime does not need.
    """

    def __init__(self, folder: Path, name: str) -> None:
        self._folder, self._name = folder, name

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            content = self._file(signature, context.codegen()).read_bytes()
            if hashlib.sha256(content[_CHECKSUM:]).digest() == content[:_CHECKSUM]:
                return CompileResult._rebuild(context, *pickle.loads(content[_CHECKSUM:]))
        except Exception as error:
            _LOG.debug("%s is not cached: %r", self._name, error)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        draft = self._folder / f"{uuid.uuid4().hex}.part"
        try:
            content = dumps(compiled._reduce())
            self._folder.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(hashlib.sha256(content).digest() + content)
            draft.replace(self._file(signature, compiled.codegen))
        except Exception as error:
            _LOG.debug("%s cannot be cached: %r", self._name, error)
            with contextlib.suppress(OSError):
                draft.unlink()

    def _file(self, signature: Any, codegen: Any) -> Path:
        key = repr((signature, codegen.magic_tuple(), numba.__version__, sys.version))
        return self._folder / f"{self._name}-{hashlib.sha256(key.encode()).hexdigest()[:16]}.kernel"


def inner(function: F) -> F:
    """Compile a function that only other compiled functions call."""
    return _compiled(function, no_cpython_wrapper=True)


def inlined(function: F) -> F:
    """Like `inner`, but pasted into its caller, which saves compiling it twice."""
    return _compiled(function, no_cpython_wrapper=True, inline="always")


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
    """Stands for the source of a file of kernels, and of the others that it imports."""
    source = file.read_text(encoding="utf-8")
    imported = re.findall(r"^from ckt_core\.kernels\.(\w+) import", source, re.MULTILINE)
    others = (_digest(file.with_name(f"{name}.py")) for name in imported)
    return hashlib.sha256("".join((source, *others)).encode()).hexdigest()[:12]


def _writable(folder: Path) -> bool:
    """One try only. On Windows, `tempfile` takes a refusal for a name in use, and tries on."""
    probe = folder / f"{uuid.uuid4().hex}.part"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        probe.touch(exist_ok=False)
        probe.unlink()
    except OSError:
        return False
    return True


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Explains the wait, once."""

    given = False

    def on_start(self, event: Any) -> None:
        if not self.given and event.data["dispatcher"].py_func.__module__.startswith("ckt_core"):
            self.given = True
            _LOG.warning("Compiling the solvers. This happens once and takes a minute or two.")

    def on_end(self, event: Any) -> None:
        """Nothing to add."""


event.register("numba:compile", _CompileNotice())
