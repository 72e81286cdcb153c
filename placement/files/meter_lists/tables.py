"""Lists of meters in CSV, Excel and result files, turned into a scenario's own entries."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

from placement.errors import InputError
from placement.files.common.disk import MAX_TABLE_BYTES, read_text
from placement.files.common.log import Log, Node, did_you_mean, quoted, refusal
from placement.files.common.sheets import UNSAVED_FORMULA, Line, csv_lines, workbook_lines
from placement.files.language.keys import BLANKS, FORMAT, METER, METER_KEYS
from placement.files.language.nodes import from_python
from placement.files.meter_lists.printed_numbers import decimal_mark, plain_number

MAX_TITLE_ROWS = 50

# Headings and kinds are matched in lower case, on their letters and digits alone.
_HEADINGS = {
    heading: key
    for key, headings in {
        "at": "at location",
        "kind": "kind type metertype measurementtype",
        "bus": "bus from frombus atbus busid busno busnumber node fromnode",
        "to": "to tobus tonode farbus",
        "circuit": "circuit ckt circuitno circuitnumber",
        "name": "name meter metername label tag",
        "cost": "cost costs price",
        "unit": "unit rtu",
        "protected": "protected",
        "sigma": "sigma",
        "part_of": "partof",
    }.items()
    for heading in headings.split()
}
_RESULT_HEADINGS = frozenset(
    ("number", "index", "lowerbound", "proved", "importance", "tuple", "cutsize")
)
_RESULT_KEYS = ("at", "name", "cost", "unit", "protected", "sigma")
_UNSUPPORTED_HEADINGS = {
    **dict.fromkeys(("side", "end"), "Put the bus where each meter stands in the 'bus' column."),
    **dict.fromkeys(("inservice", "enabled"), "Delete it, and the rows that it turns off."),
}
_KINDS = {
    **dict.fromkeys(("inj", "pinj", "pinjection", "businjection"), "injection"),
    **dict.fromkeys(("pflow", "branchflow", "lineflow", "powerflow"), "flow"),
    **dict.fromkeys(("a", "va", "theta", "voltageangle", "phaseangle"), "angle"),
}
_OTHER_QUANTITIES = frozenset(("q", "qinj", "qflow", "v", "vm", "voltage", "i", "current"))
_PHYSICAL_UNITS = frozenset(("w", "kw", "mw", "mvar", "kv", "pu", "deg", "degrees", "rad"))
_AMOUNTS = ("cost", "sigma")
_USUAL_MARK = {",": ".", ";": ",", "\t": ".", "|": "."}
_LOCATION = re.compile(r"[PpAa]\s*\d[\d\s#-]*")
_ERROR_CELL = re.compile(r"#(N/A|REF!|VALUE!|NAME\?|DIV/0!|NUM!|NULL!|FORMULA!|#+)")
_NO_HEADER = "Head the columns 'at' (or 'kind', 'bus', 'to', 'circuit'), 'name', 'cost' and so on."


def read_csv(path: Path, options: Node, log: Log) -> list[Node]:
    text = read_text(path, MAX_TABLE_BYTES, log, options.get("encoding"))

    def fit(delimiter: str) -> int:
        head: list[Line] = []
        with suppress(InputError):
            head.extend(islice(csv_lines(text[:200_000], delimiter, path), MAX_TITLE_ROWS))
        return max(map(_headings_known, head), default=0)

    delimiter = max(_USUAL_MARK, key=fit)
    lines = list(csv_lines(text, delimiter, path))
    *rest, last = [len(line.cells) for line in lines[-3:]] or [0]
    if rest and last < min(rest) and not text.endswith("\n"):
        log.warnings.append(f"{path} ends in the middle of a row. Check that it is whole.")
    return _entries(lines, str(path), options, _USUAL_MARK[delimiter], log)


def read_workbook(path: Path, options: Node, log: Log) -> list[Node]:
    sheets = workbook_lines(path)
    names = ", ".join(map(quoted, sheets))
    if (wanted := options.get("sheet")) is not None:
        titles = [title for title in sheets if title.strip().casefold() == wanted.casefold()]
        if not titles:
            raise refusal(f"There is no sheet {quoted(wanted)}.", f"The sheets: {names}.", path)
    else:
        titles = [title for title, lines in sheets.items() if _split(lines)] or list(sheets)[:1]
    if len(titles) != 1:
        mend = f"Choose one in the scenario: {{file: {path.name}, sheet: ...}}."
        raise refusal(f"Meters could be on any of the sheets {names}.", mend, path)
    return _entries(sheets[titles[0]], str(path), options, ".", log)


def is_result(data: Any) -> bool:
    return isinstance(data, dict) and "format" in data and isinstance(data.get("meters"), list)


def read_result(data: dict[str, Any], path: Path, log: Log) -> list[Node]:
    """The meters of a result that was saved with ``--json``."""
    if data["format"] != FORMAT:
        message = f"The file has format {quoted(data['format'])}, and this version reads {FORMAT}."
        raise refusal(message, "Upgrade meter-placement.", path)
    if not all(isinstance(meter, dict) and "at" in meter for meter in data["meters"]):
        raise refusal("Each of its meters must be an object with 'at'.", file=path)
    kept = ({key: meter.get(key) for key in _RESULT_KEYS} for meter in data["meters"])
    return _checked((from_python(meter, str(path)) for meter in kept), log)


def _checked(entries: Iterable[Node], log: Log) -> list[Node]:
    return [read for entry in entries if (read := METER.read(entry, "meter", log))]


def _squeezed(cell: object) -> str:
    """``Cost (EUR)`` is ``cost``, and ``To-Bus`` is ``tobus``."""
    return re.sub(r"[(\[].*|[\W_]", "", str(cell)[:100].casefold(), flags=re.DOTALL)


def _headings_known(line: Line) -> int:
    keys = {_HEADINGS.get(_squeezed(cell)) for cell in line.cells} - {None}
    return len(keys) if keys & {"at", "bus"} else 0


def _split(lines: list[Line]) -> tuple[list[Line], Line, list[Line]] | None:
    """The title, the header and the body. One column of locations needs no header."""
    head = lines[:MAX_TITLE_ROWS]
    if head and _headings_known(header := max(head, key=_headings_known)):
        return lines[: lines.index(header)], header, lines[lines.index(header) + 1 :]
    if head and _LOCATION.fullmatch(str(head[0].cells[0])):
        return [], Line(0, ["at"]), lines
    return None


def _entries(lines: list[Line], file: str, options: Node, usual: str, log: Log) -> list[Node]:
    if (table := _split(lines)) is None:
        raise refusal("No row names a location column or a bus column.", _NO_HEADER, file)
    title, header, body = table
    for line in title:
        if any(_LOCATION.fullmatch(str(cell)) for cell in line.cells):
            log.fault(Node(None, file, line.number), "This meter is above the header.", "Move it.")
    columns = _columns(header, body, file, log)
    rows = list(_rows(header, body, columns, file, log))
    _settle_amounts(rows, options, usual, log)
    if not body:
        log.warnings.append(f"{file} has a header and no meters.")
    rows = [row for row in rows if _normalise(row, log)]
    if not columns.keys() & {"at", "to"} and any("kind" not in row.value for row in rows):
        mend = "Head the far bus's column 'to', or give each row's 'kind' in full."
        raise refusal("Nothing tells flows from injections.", mend, file, header.number)
    return _checked(
        (row.holding({k: row.holding(str(v)) for k, v in row.value.items()}) for row in rows), log
    )


def _settle_amounts(rows: list[Node], options: Node, usual_mark: str, log: Log) -> None:
    """Rewrite costs and sigmas with a decimal point, going by all of them together."""
    texts = [(row, key) for row in rows for key in _AMOUNTS if isinstance(row.value.get(key), str)]
    stated = {"point": ".", "comma": ","}.get(options.get("decimal"))
    mark = stated or decimal_mark(row.value[key] for row, key in texts)
    for row, key in texts:
        with log.at(row):
            row.value[key] = plain_number(row.value.pop(key), mark, usual_mark)


def _columns(header: Line, body: list[Line], file: str, log: Log) -> dict[str, int]:
    """Where each key of an entry is. Other columns are listed as ignored."""
    columns: dict[str, int] = {}
    place = Node(None, file, header.number)
    for i, cell in enumerate(header.cells):
        heading = _squeezed(cell)
        if (key := _HEADINGS.get(heading)) is not None:
            if (first := columns.setdefault(key, i)) != i:
                both = f"{quoted(header.cells[first])} and {quoted(cell)}"
                log.fault(place, f"The columns {both} both give {key!r}.", "Rename one.")
        elif heading in _UNSUPPORTED_HEADINGS:
            message = f"The column {quoted(cell)} is not supported."
            log.fault(place, message, _UNSUPPORTED_HEADINGS[heading])
        elif mend := did_you_mean(heading, METER_KEYS, cutoff=0.8):
            log.fault(place, f"Unknown column {quoted(cell)}.", f"{mend} If not, rename it.")
        elif heading not in _RESULT_HEADINGS and any(line.cell(i) != "" for line in body):
            log.ignore("column", str(cell) or f"number {i + 1}", f"it means nothing in {file}")
    return columns


def _rows(
    header: Line, body: list[Line], columns: dict[str, int], file: str, log: Log
) -> Iterator[Node]:
    """Each row as a dict of its cells that are filled in."""
    width = max(i + 1 for i, heading in enumerate(header.cells) if heading != "")
    for line in body:
        cells, filled = line.cells, [cell for cell in line.cells if cell != ""]
        values = {key: cell for key, i in columns.items() if (cell := line.cell(i)) != ""}
        row = Node(values, file, line.number)
        errors = [cell for cell in row.value.values() if _ERROR_CELL.fullmatch(str(cell))]
        if cells == header.cells or (len(filled) == 1 and str(filled[0]).startswith("# ")):
            continue
        if any(cell != "" for cell in cells[width:]):
            mend = "Quote any cell that holds the delimiter, such as a decimal comma."
            log.fault(row, "This row has more cells than the header.", mend)
        elif _runs_on(row):
            log.fault(row, "A quoted cell runs on into the next row.", "Close its quote.")
        elif UNSAVED_FORMULA in errors:
            mend = "Open the workbook in a spreadsheet and save it."
            log.fault(row, "A formula in this row has no saved value.", mend)
        elif errors:
            log.fault(row, f"A cell holds the error {errors[0]}.", "Mend it or clear it.")
        else:
            yield row


def _runs_on(row: Node) -> bool:
    """A line break in a cell is the user's own, unless delimiters follow it."""
    return any(re.search(r"\n.*[,;\t]", str(cell)) for cell in row.value.values())


def _normalise(row: Node, log: Log) -> bool:
    """Bring a row's words to those of a scenario. False if it is no meter of a DC model."""
    cells = row.value
    for key in ("kind", "to", "circuit", "protected", "part_of"):  # a dash for a cost may mean 0
        if str(cells.get(key)).lower() in BLANKS:
            cells.pop(key, None)
    if _squeezed(cells.get("unit")) in _PHYSICAL_UNITS:
        mend = "That column names the RTU or PMU that a meter fails with. Rename or delete it."
        raise refusal(f"The 'unit' column holds {quoted(cells['unit'])}.", mend, row.file, row.line)
    kind = _squeezed(cells.get("kind", ""))
    if kind in _OTHER_QUANTITIES:
        name = str(cells.get("name", f"{row.file}:{row.line}"))
        log.ignore("meter", name, f"its kind is {quoted(cells['kind'])}, not active power or angle")
        return False
    if kind in ("p", "mw"):  # the far bus tells a flow from an injection
        del cells["kind"]
    elif kind in _KINDS:
        cells["kind"] = _KINDS[kind]
    return True
