"""Lists of meters in CSV, Excel and result files."""

from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

from placement.errors import InputError
from placement.files.common.disk import MAX_TABLE_BYTES, read_text
from placement.files.common.log import Log, Node, quoted, refusal
from placement.files.common.sheets import Line, csv_lines, workbook_lines
from placement.files.language.keys import FORMAT, METER
from placement.files.language.nodes import from_python
from placement.files.meter_lists.columns import Columns, Headings, is_pandapower_table
from placement.files.meter_lists.layout import LOCATION, MAX_TITLE_ROWS, find_table
from placement.files.meter_lists.points import Point, PointReader

_RESULT_KEYS = ("at", "name", "cost", "unit", "protected", "sigma")
_USUAL_MARK = {",": ".", ";": ",", "\t": ".", "|": "."}
_NO_HEADER = (
    "Head the columns 'at', or 'bus' and 'to', or 'station' and 'device'; "
    "or map your own headings under 'columns'."
)


def read_csv(path: Path, options: Node, log: Log) -> list[Point]:
    text = read_text(path, MAX_TABLE_BYTES, log, options.get("encoding"))
    headings = Headings(options.get("columns", {}), log)

    def fit(delimiter: str) -> int:
        head: list[Line] = []
        with suppress(InputError):
            head.extend(islice(csv_lines(text[:200_000], delimiter, path), MAX_TITLE_ROWS))
        return max(map(headings.count, head), default=0)

    delimiter = max(_USUAL_MARK, key=fit)
    lines = list(csv_lines(text, delimiter, path))
    *rest, last = [len(line.cells) for line in lines[-3:]] or [0]
    if rest and last < min(rest) and not text.endswith("\n"):
        log.warnings.append(f"{path} ends in the middle of a row. Check that it is whole.")
    return _points(lines, headings, str(path), options, _USUAL_MARK[delimiter], log)


def read_workbook(path: Path, options: Node, log: Log) -> list[Point]:
    sheets, headings = workbook_lines(path), Headings(options.get("columns", {}), log)
    names = ", ".join(map(quoted, sheets))
    if (wanted := options.get("sheet")) is not None:
        titles = [title for title in sheets if title.strip().casefold() == wanted.casefold()]
        if not titles:
            raise refusal(f"There is no sheet {quoted(wanted)}.", f"The sheets: {names}.", path)
    else:
        found = {title: t for title, lines in sheets.items() if (t := find_table(lines, headings))}
        # In pandapower's workbook, the other sheets are the network.
        own = [title for title, t in found.items() if is_pandapower_table(t.header, t.body)]
        titles = own or list(found) or list(sheets)[:1]
    if len(titles) != 1:
        mend = f"Choose one in the scenario: {{file: {path.name}, sheet: ...}}."
        raise refusal(f"Meters could be on any of the sheets {names}.", mend, path)
    return _points(sheets[titles[0]], headings, str(path), options, ".", log)


def is_result(data: Any) -> bool:
    return isinstance(data, dict) and "format" in data and isinstance(data.get("meters"), list)


def read_result(data: dict[str, Any], path: Path, log: Log) -> list[Point]:
    """The meters of a result that was saved with ``--json``."""
    if data["format"] != FORMAT:
        message = f"The file has format {quoted(data['format'])}, and this version reads {FORMAT}."
        raise refusal(message, "Upgrade meter-placement.", path)
    if not all(isinstance(meter, dict) and "at" in meter for meter in data["meters"]):
        raise refusal("Each of its meters must be an object with 'at'.", file=path)
    kept = ({key: meter.get(key) for key in _RESULT_KEYS} for meter in data["meters"])
    entries = (METER.read(from_python(meter, str(path)), "meter", log) for meter in kept)
    return [Point(entry) for entry in entries if entry]


def _points(
    lines: list[Line], headings: Headings, file: str, options: Node, usual: str, log: Log
) -> list[Point]:
    if (table := find_table(lines, headings)) is None:
        raise refusal("No row names a location column or a bus column.", _NO_HEADER, file)
    title, header, body, asides = table
    for line in title:
        if any(LOCATION.fullmatch(str(cell)) for cell in line.cells):
            log.fault(Node(None, file, line.number), "This meter is above the header.", "Move it.")
    for line in asides:
        text = " ".join(str(cell) for cell in line.cells if cell != "")
        log.ignore("row", f"{file}:{line.number}", f"{quoted(text)} is no point")
    if not body:
        log.warnings.append(f"{file} has a header and no meters.")
    columns = Columns(header, body, headings, file, log)
    with log.by_cause() as rows_log:
        points = PointReader(columns, body, file, options, usual, rows_log).read()
    vague = (p for p in points if p.quantity == "active" and not p.unused and not p.device)
    told = columns.of.keys() & {"at", "to", "device"}
    if not told and any("kind" not in point.entry.value for point in vague):
        mend = "Head the far bus's column 'to', or give each row's 'kind' in full."
        raise refusal("Nothing tells flows from injections.", mend, file, header.number)
    return points
