"""Bytes and text on disk: bounded reads, decoding, and atomic writes."""

import codecs
import json
import os
import re
import shutil
import stat
import uuid
import zipfile
from contextlib import suppress
from io import BytesIO
from pathlib import Path
from typing import Any

from placement.files.common.log import Log, quoted, refusal

MB = 1_000_000
MAX_SCENARIO_BYTES = 32 * MB
MAX_TABLE_BYTES = 32 * MB
MAX_NETWORK_BYTES = 256 * MB
MAX_UNPACKED_BYTES = 512 * MB

# The UTF-32 marks come first, because the little-endian one starts like that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1b-\x1f]")
_STRAY_BYTE = re.compile(r"[\udc80-\udcff]")
_NOT_ASCII = re.compile(r"[^\x00-\x7f]")


def read_bytes(path: Path, limit: int) -> bytes:
    """A whole file that is neither empty nor larger than `limit`."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise refusal("This is not a file.", "Give the path of a file.", path)
        if status.st_size > limit:
            size = f"The file has {status.st_size / MB:,.0f} MB"
            raise refusal(f"{size}, and the limit for its kind is {limit // MB} MB.", file=path)
        data = path.read_bytes()
    except OSError as error:
        raise refusal(f"Cannot read the file: {error.strerror}.", file=path) from None
    if not data.strip():
        raise refusal("The file is empty.", file=path)
    return data


def read_text(path: Path, limit: int, log: Log, encoding: str | None = None) -> str:
    """A text file however it was saved, with ``\\n`` at the end of each line.

    A file that is not Unicode does not say which code page it is in. Unless `encoding` does,
    it is read as Windows-1252, with a warning that shows the first line in doubt.
    """
    data = read_bytes(path, limit)
    known = _marked_encoding(data) or encoding
    doubt = None
    try:
        text = data.decode(known or "utf-8")
    except LookupError:
        mend = "Use a name such as cp1250, cp1251 or shift_jis."
        raise refusal(f"There is no encoding {quoted(known)}.", mend) from None
    except UnicodeError as error:
        if known:
            mend = "It may be cut short. Save it again as UTF-8."
            raise refusal(f"The file is not valid {known} text.", mend, path) from None
        text, doubt = _as_windows_1252(data), getattr(error, "start", 0)
    if _CONTROL.search(text):
        raise refusal("The file holds binary data, not text.", "Check its name and type.", path)
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    if not text.strip():
        raise refusal("The file is empty.", file=path)
    if doubt is not None:
        line = len(data[: doubt + 1].splitlines())
        letter = _as_windows_1252(data[doubt : doubt + 1])
        log.warnings.append(
            f"{path} is not UTF-8 and was read as Windows-1252, so line {line} has "
            f"{letter!r}. If that is wrong, save the file as UTF-8."
        )
    return text


def _as_windows_1252(data: bytes) -> str:
    """If most of the text is UTF-8 after all, only the stray bytes are taken as Windows-1252."""
    text = data.decode("utf-8", errors="surrogateescape")
    if 2 * len(_STRAY_BYTE.findall(text)) > len(_NOT_ASCII.findall(text)):
        return data.decode("cp1252", errors="replace")
    return _STRAY_BYTE.sub(lambda byte: _as_windows_1252(bytes([ord(byte[0]) - 0xDC00])), text)


def _marked_encoding(data: bytes) -> str | None:
    """What a byte-order mark says, or the zero bytes of UTF-16 that lacks one."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:200]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if head.count(0) == zeros.count(0) > len(zeros) / 2:
            return encoding
    return None


def read_json(path: Path, log: Log) -> Any:
    text = read_text(path, MAX_NETWORK_BYTES, log)
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        message = f"This is not valid JSON: {error.msg.removesuffix(' at')}."
        raise refusal(message, "Is it cut short?", path, error.lineno) from None
    except (RecursionError, ValueError):
        raise refusal("The JSON nests too deeply or has an endless number.", file=path) from None


def read_archive(path: Path, limit: int, unpacked_limit: int) -> bytes:
    """The bytes of a zip file that is whole and does not unpack to too much."""
    data = read_bytes(path, limit)
    try:
        with zipfile.ZipFile(BytesIO(data)) as archive:
            size = sum(member.file_size for member in archive.infolist())
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        mend = "It may be cut short, locked with a password, or of another type."
        raise refusal(f"This is not a valid {path.suffix} file.", mend, path) from None
    if size > unpacked_limit:
        limit_text = f"the limit is {unpacked_limit // MB} MB"
        raise refusal(f"The file unpacks to {size / MB:,.0f} MB, and {limit_text}.", file=path)
    return data


def write_atomically(path: str | os.PathLike[str], data: str | bytes) -> None:
    """Write a whole file or leave the old one as it was. Text is written as UTF-8.

    Raises:
        InputError: if the path cannot be written.
    """
    content = data.encode() if isinstance(data, str) else data
    target = Path(os.path.realpath(path))
    draft = target.parent / f".{uuid.uuid4().hex}.part"
    try:
        if os.path.exists(path) and not os.path.isfile(path):  # a pipe cannot be replaced
            Path(path).write_bytes(content)
            return
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        mend = "Choose a file name in a folder that exists and that you may write to."
        raise refusal(f"Cannot write the file: {error.strerror}.", mend, path) from None
    finally:
        with suppress(OSError):
            draft.unlink()
