"""The sections of a PSS/E RAW file.

The format knows its sections by their order, but powerio goes by the comments after each closing
``0``. It passes over a section whose comment is missing or reworded, and takes a file that is cut
short as whole. Both are caught here.
"""

import re
from pathlib import Path

from placement.files.common.log import refusal

_SECTIONS = (
    *("SYSTEM-WIDE", "BUS", "LOAD", "FIXED SHUNT", "GENERATOR", "BRANCH"),
    *("SYSTEM SWITCHING DEVICE", "TRANSFORMER", "AREA", "TWO-TERMINAL DC"),
    *("VOLTAGE SOURCE CONVERTER", "IMPEDANCE CORRECTION", "MULTI-TERMINAL DC"),
    *("MULTI-SECTION LINE", "ZONE", "INTER-AREA TRANSFER", "OWNER", "FACTS CONTROL DEVICE"),
    *("SWITCHED SHUNT", "GNE DEVICE", "INDUCTION MACHINE", "SUBSTATION"),
)
_SINCE_34 = ("SYSTEM-WIDE", "SYSTEM SWITCHING DEVICE", "SUBSTATION")
_ESSENTIAL = ("LOAD", "GENERATOR", "BRANCH", "TRANSFORMER")
_FEWEST_SECTIONS = 14

_END_OF_SECTION = re.compile(r"^[ \t]*0[ \t]*(?:/.*)?$", re.MULTILINE)
_END_OF_FILE = re.compile(r"^[ \t]*Q[ \t]*(?:/.*)?$", re.MULTILINE | re.IGNORECASE)
_LABEL = re.compile(r"BEGIN (.+) DATA")


def revision(text: str) -> int | None:
    header = next((line for line in text.split("\n", 50) if not line.startswith("@!")), "")
    fields = header.partition("/")[0].replace(",", " ").split()
    return int(fields[2]) if fields[2:] and re.fullmatch(r"\d\d", fields[2]) else None


def with_sections_labelled(text: str, path: Path) -> str:
    """The same lines, with the usual comment at the end of each section that lacks it."""
    if not _END_OF_FILE.search(text) and len(_END_OF_SECTION.findall(text)) < _FEWEST_SECTIONS:
        mend = "A whole RAW file ends with a line 'Q'. Export it again."
        raise refusal("The file is cut short, or is not a PSS/E RAW file.", mend, path)
    if (version := revision(text)) is None:
        if not {*_LABEL.findall(text.upper())}.issuperset(_ESSENTIAL):
            mend = "Save it as revision 32 to 35."
            raise refusal("The file states neither its revision nor its sections.", mend, path, 1)
        return text

    order = [name for name in _SECTIONS if version >= 34 or name not in _SINCE_34]
    lines = text.split("\n")
    body = [i for i, line in enumerate(lines) if not line.startswith("@!")][3:]
    first = next((lines[i].strip() for i in body if lines[i].strip()), "")
    position = order.index("BUS") if first.startswith(tuple("123456789")) else 0
    for i in body:
        if position + 1 < len(order) and _END_OF_SECTION.match(lines[i]):
            label = _LABEL.search(lines[i].upper())
            if label and label[1] in order:
                position = order.index(label[1])
            else:
                lines[i] = f"0 / END OF {order[position]} DATA, BEGIN {order[position + 1]} DATA"
                position += 1
    return "\n".join(lines)
