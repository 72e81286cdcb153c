"""Which rows of a table are its header, which are points, and which are neither."""

import re
from itertools import zip_longest
from typing import NamedTuple

from placement.files.common.sheets import Line
from placement.files.meter_lists.columns import Headings
from placement.files.meter_lists.vocabulary import PHYSICAL_UNITS, squeezed

MAX_TITLE_ROWS = 50
LOCATION = re.compile(r"[PpAa]\s*\d[\d\s#-]*|[QqSsVvIi]\s*\d+(\s*-\s*\d[\d\s#]*)?")

_PLACE_ROLES = ("at", "bus", "to", "station", "device")
_RULE = re.compile(r"[-=_*+ ]+|\[-\]")
_FOOTER = re.compile(
    r"\(?\d[\d,. ]* (rows?|records?|points?|items?|entries|zeilen|lignes)\b.*|"
    r"(page|seite) \d+ ?(of|von|/) ?\d+|(grand )?(total|count)( \w+)?:? ?\d[\d,. ]*|"
    r"\W*end of (report|list|file|data)\W*|(generated|printed|exported|created)( on| at| by|:).*",
    re.IGNORECASE,
)


class Table(NamedTuple):
    """`asides` are rows below the header that hold no point, such as a count of the rows."""

    title: list[Line]
    header: Line
    body: list[Line]
    asides: list[Line]


def find_table(lines: list[Line], headings: Headings) -> Table | None:
    """None if no row is a header. One column of locations needs none."""
    head = lines[:MAX_TITLE_ROWS]
    if head and headings.count(header := max(head, key=headings.count)):
        first = last = lines.index(header)
        if first and _is_one_header(lines[first - 1], header, header, headings):
            first -= 1
        elif lines[last + 1 :] and _is_one_header(header, lines[last + 1], header, headings):
            last += 1
        if first < last:
            header = Line(header.number, _joined(lines[first], lines[last], headings))
    elif head and LOCATION.fullmatch(str(head[0].cells[0])):
        first, last, header = 0, -1, Line(0, ["at"])
    else:
        return None
    repeated = [line.cells for line in lines[first : last + 1]]
    rows = [line for line in lines[last + 1 :] if not _is_decoration(line, repeated)]
    end = len(rows)
    places = _place_columns(header, headings)
    while end > 1 and _is_note(rows[end - 1], places):
        end -= 1
    body = [line for line in rows[:end] if not _is_footer(line)]
    asides = [line for line in rows[:end] if _is_footer(line)] + rows[end:]
    return Table(lines[:first], header, body, asides)


def _filled(line: Line) -> list[str]:
    return [str(cell) for cell in line.cells if cell != ""]


def _place_columns(header: Line, headings: Headings) -> list[int]:
    return [i for i, cell in enumerate(header.cells) if headings.any_role(cell) in _PLACE_ROLES]


def _is_one_header(upper: Line, lower: Line, best: Line, headings: Headings) -> bool:
    """Whether two rows share merged headings, or the lower one only gives units."""
    places = _place_columns(best, headings)
    if any(upper.cell(i) == lower.cell(i) != "" for i in places):
        return all(lower.cell(i) == "" or headings.any_role(lower.cell(i)) for i in places)
    is_bare = all(lower.cell(i) in ("", "-") for i in places)
    return is_bare and all(_is_unit(cell) for cell in _filled(lower))


def _is_unit(cell: str) -> bool:
    return cell == "-" or (cell[0] in "([" and cell[-1] in ")]") or squeezed(cell) in PHYSICAL_UNITS


def _joined(upper: Line, lower: Line, headings: Headings) -> list[str | float]:
    cells: list[str | float] = []
    group = ""  # a cell that is merged over several columns stands in the first
    for above, below in zip_longest(map(str, upper.cells), map(str, lower.cells), fillvalue=""):
        group = above or group
        if below in ("", "-", above):
            cells.append(above)
        elif _is_unit(below) and not headings.any_role(below):
            cells.append(f"{group} ({below.strip('()[]')})")
        else:
            choices = (f"{group} {below}", f"{below} {group}", below)
            cells.append(next(filter(headings.any_role, choices), f"{above} {below}".strip()))
    return cells


def _is_decoration(line: Line, header: list[list[str | float]]) -> bool:
    """A comment, a rule of dashes, or the header again on a new page."""
    filled = _filled(line)
    is_comment = len(filled) == 1 and filled[0].startswith("# ")
    return is_comment or line.cells in header or all(map(_RULE.fullmatch, filled))


def _is_footer(line: Line) -> bool:
    filled = _filled(line)
    return len(filled) <= 2 and bool(_FOOTER.fullmatch(" ".join(filled)))


def _is_note(line: Line, places: list[int]) -> bool:
    """One cell that names no place. Above other rows it could be a heading that bears on them."""
    is_alone = len(_filled(line)) == 1 and all(line.cell(i) == "" for i in places)
    return is_alone or _is_footer(line)
