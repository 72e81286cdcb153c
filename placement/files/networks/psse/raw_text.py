"""The text of a RAW file as records.

Sections are known by their order. A comment that names the next one is believed, since some
programs leave sections out.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

from placement.errors import InputError
from placement.files.common.log import refusal
from placement.files.networks.psse.layout import (
    REVISIONS,
    field_names,
    section_begun,
    section_order,
)
from placement.files.networks.psse.records import Record, Sections

# A quote ends only before a separator, so a name may hold an apostrophe.
_TOKEN = re.compile(r"""('.*?'(?=[\s,/]|$)|".*?"(?=[\s,/]|$)|/.*|[^\s,/]+|(?=,))\s*,?\s*""")
_PLAIN = re.compile(r""" *+(?:[\w.+-]++|'[^',]*+') *+(?:, *+(?:[\w.+-]++|'[^',]*+') *+)*+""")
_READ = f"Revisions {REVISIONS[0]} to {REVISIONS[-1]} are read: save it as one of those."
_NAMED_REVISION = re.compile(r"PSS\S{0,4}E[-_ ]*(?:v|rev\w*\.? ?)?(\d\d)\b", re.IGNORECASE)
_FEWEST_SECTIONS = 14


class _Line(NamedTuple):
    number: int
    text: str
    cells: list[str]

    @property
    def closes(self) -> bool:
        return self.cells[0] == "0"

    @property
    def quits(self) -> bool:
        return self.cells[0] in ("Q", "q")


def _cells(text: str) -> list[str]:
    if _PLAIN.fullmatch(text):  # as most lines are
        return [cell.strip() for cell in text.split(",")]
    cells: list[str] = _TOKEN.findall(text.strip())
    return cells[:-1] if cells and cells[-1].startswith("/") else cells


def _stated_revision(header: Record) -> int:
    header.whole("ic", None)
    if (stated := int(header.number("rev"))) and stated not in REVISIONS:
        raise refusal(f"PSS/E RAW {stated} is not a supported revision.", _READ, line=1)
    return stated


class RawText:
    """
    Attributes:
        sections: the records, by the name of their table in RAWX.
        doubts: what had to be assumed, each as the rest of a sentence about the file.
    """

    def __init__(self, text: str) -> None:
        self.sections: Sections = defaultdict(list)
        self.doubts: list[str] = []
        numbered = enumerate(text.split("\n"), 1)
        kept = [(i, line) for i, line in numbered if not line.lstrip().startswith("@!")]
        lines = (_Line(i, line, _cells(line)) for i, line in kept[3:])
        self._lines = (line for line in lines if line.cells)
        self._section = "bus"
        if len(kept) < 4:
            raise refusal("This is not a PSS/E RAW file: it has no line after its titles.")
        self._revision = 0
        header = self._record("caseid", _Line(*kept[0], _cells(kept[0][1])))
        self._revision = _stated_revision(header)
        first = self._next()
        self._revision = self._revision or self._likely_revision(first, text)
        self.sections["caseid"].append(header)
        self._read_sections(first)

    def _likely_revision(self, first: _Line, text: str) -> int:
        begun = set(map(section_begun, re.findall(r"(?m)^\s?0\b.*", text)))
        named = _NAMED_REVISION.search(text[:200])
        revision = int(named[1]) if named and int(named[1]) in REVISIONS else 0
        is_named_bus = first.cells[1:] and first.cells[1][:1] in ("'", '"')
        if not (revision or "transformer" in begun) or not (is_named_bus or revision >= 34):
            message = "This PSS/E RAW file states no revision, and its layout may be before 29."
            raise refusal(message, _READ, line=1)
        revision = revision or (33 if "fixshunt" in begun else 30)
        self.doubts.append(f"states no PSS/E revision, and was read as revision {revision}")
        return revision

    def _read_sections(self, first: _Line) -> None:
        order = section_order(self._revision)
        position = order.index("bus") if first.cells[0].isdecimal() and not first.closes else 0
        closed, is_open = 0, False
        line: _Line | None = first
        while line and not line.quits:
            if line.closes:
                begun = section_begun(line.text)
                if begun and begun not in order:
                    order.insert(position + 1, begun)
                position = order.index(begun) if begun else position + 1
                closed, is_open = closed + 1, False
            elif position >= len(order):
                message = f"This line follows the last section of PSS/E RAW {self._revision}."
                raise refusal(message, "Check the revision in line 1.", line=line.number)
            else:
                self._section, is_open = order[position], True
                self._read_record(line)
            line = next(self._lines, None)
        if line is None and (is_open or (closed < _FEWEST_SECTIONS and position < len(order))):
            self._section = order[position]
            raise self._unfinished()
        if line is None and {"facts", "sub"} & {*order[position:]}:
            self.doubts.append("ends before its last section with no 'Q', and was taken as whole")

    def _next(self) -> _Line:
        if (line := next(self._lines, None)) is None:
            raise self._unfinished()
        return line

    def _unfinished(self) -> InputError:
        return refusal(
            f"This PSS/E RAW file ends in its {self._section} data, with no closing line 'Q'.",
            "Export it again, or add that line if nothing is missing.",
        )

    def _record(self, kind: str, line: _Line, **more: Any) -> Record:
        fields = dict(zip(field_names(kind, self._revision), line.cells, strict=False))
        return Record(kind, fields | more, line.number)

    def _add(self, section: str, line: _Line, **more: Any) -> Record:
        self.sections[section].append(record := self._record(section, line, **more))
        return record

    def _read_record(self, line: _Line) -> None:
        match self._section:
            case "transformer":
                self._transformer(line)
            case "twotermdc":
                self._add("twotermdc", line, **self._further("bridges", "ri"))
            case "vscdc":
                self._add("vscdc", line, **self._further("converter", "12"))
            case "ntermdc":
                self._multi_terminal(line)
            case "impcor":
                self._correction_table(line)
            case "gne":
                self._general_element(line)
            case "sub":
                self._substation(line)
            case "indmach" if not line.cells[0].isdecimal():
                pass  # the machine's further lines
            case section:
                self._add(section, line)

    def _transformer(self, line: _Line) -> None:
        fields = dict(self._record("impedances", self._next()).fields)
        windings = "123" if self._record("transformer", line).whole("kbus") else "12"
        self._add("transformer", line, **fields | self._further("winding", windings))

    def _further(self, kind: str, suffixes: str) -> dict[str, Any]:
        """The fields of the next lines, each line's with its suffix."""
        return {
            name + suffix: value
            for suffix in suffixes
            for name, value in self._record(kind, self._next()).fields.items()
        }

    def _multi_terminal(self, line: _Line) -> None:
        head = self._add("ntermdc", line)
        for _ in range(head.whole("nconv")):
            converter = self._next()
            self._add("ntermdcconv", converter, name=line.cells[0], ib=converter.cells[0])
        for _ in range(head.whole("ndcbs") + head.whole("ndcln")):
            self._next()

    def _correction_table(self, line: _Line) -> None:
        """From revision 34 the factors are complex, six to a line, and a factor of 0 ends them."""
        names = ("tap", "refact", "imfact") if self._revision >= 34 else ("tap", "refact")
        table, cells, size = line.cells[0], line.cells[1:], len(names)
        while True:
            for i in range(0, len(cells), size):
                point = dict(zip(names, cells[i:], strict=False))
                record = self._add("impcor", line, itable=table, **point)
                if not record.number("refact") and not record.number("imfact"):
                    self.sections["impcor"].pop()
                    return
            if size == 2 or len(cells) < 6 * size:
                return
            cells = (line := self._next()).cells

    def _general_element(self, line: _Line) -> None:
        """Its buses, three counts, a status and two more fields, then what the counts announce."""
        ends, cells = self._record("gne", line).code("nterm", range(1, 100)), list(line.cells)
        if len(cells) == ends + 10:  # PowSyBl writes a spare bus
            del cells[ends + 3]
        names = [*(f"bus{i + 1}" for i in range(ends)), "nreal", "nintg", "nchar", "stat"]
        counts = Record("gne", dict(zip(names, cells[3:], strict=False)), line.number)
        while len(cells) < ends + 9 + sum(map(counts.whole, names[-4:-1])):
            cells += self._next().cells
        self._add("gne", line, **dict(zip(names, cells[3:], strict=False)))

    def _substation(self, line: _Line) -> None:
        station = self._add("sub", line).fields["isub"]
        for section in ("subnode", "subswd"):
            for row in self._until_closed():
                self._add(section, row, isub=station)
        for row in self._until_closed():
            kind = row.cells[2].strip("'\" ") if row.cells[2:] else ""
            far = {"B": ["jbus"], "2": ["jbus"], "3": ["jbus", "kbus"]}.get(kind, [])
            fields = zip(("ibus", "inode", "type", *far, "eqid"), row.cells, strict=False)
            self._add("subterm", row, isub=station, **dict(fields))

    def _until_closed(self) -> Iterator[_Line]:
        while not (line := self._next()).closes:
            yield line
