"""CSV files and Excel workbooks as rows of text, and tables written so that no cell is run."""

import csv
import os
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from io import BytesIO, StringIO
from itertools import islice, repeat
from pathlib import Path
from typing import Any, NamedTuple

from placement.files.common.disk import MAX_TABLE_BYTES, MB, read_archive, write_atomically
from placement.files.common.log import refusal

MAX_ROWS = 1_048_576
MAX_COLUMNS = 200
MAX_WORKBOOK_UNPACKED = 128 * MB
_MAX_CELL = 32_767

UNSAVED_FORMULA = "#FORMULA!"

Cell = str | float | bool | None
Sheets = Mapping[str, Sequence[Sequence[Cell]]]  # by title, each with its header as first row

# A spreadsheet may also split a line at a semicolon or a tab, and so start a cell there.
_FORMULA = re.compile(r"(^|[;\t\r\n])(?=\s*[=+\-@'])")
_ESCAPED = re.compile(r"(^|[;\t\r\n])'(?=\s*[=+\-@'])")
_MERGED = re.compile(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
_HAS_FORMULA = re.compile(rb"<(\w+:)?f[ >]")
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")
_END = "\x04"


class Line(NamedTuple):
    """A row that is not empty. A workbook's numbers stay floats: they have no decimal mark."""

    number: int
    cells: list[str | float]

    def cell(self, column: int) -> str | float:
        return self.cells[column] if column < len(self.cells) else ""


def csv_lines(text: str, delimiter: str, path: Path) -> Iterator[Line]:
    if text.count("\n") > MAX_ROWS:
        raise refusal(f"The file has more than {MAX_ROWS:,} rows.", file=path)
    # A quote that is never closed would swallow the rest of the file, this mark included.
    reader = csv.reader(StringIO(f"{text}\n{_END}"), delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            if cells == [_END]:
                return
            if cells and cells[-1].endswith(_END):
                raise csv.Error("it ends inside a quoted cell")
            if any(texts := [_ESCAPED.sub(r"\1", cell.strip()) for cell in cells]):
                yield Line(number, list(texts))
            number = reader.line_num + 1
    except csv.Error as error:
        mend = "Look for a quote that is not closed."
        raise refusal(f"This is not valid CSV: {error}.", mend, path, number) from None


def workbook_lines(path: Path) -> dict[str, list[Line]]:
    """The rows of each sheet, with formulas as their saved values and merged cells filled."""
    data = read_archive(path, MAX_TABLE_BYTES, MAX_WORKBOOK_UNPACKED)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions that openpyxl drops
            return _sheets(data)
    except Exception:  # a damaged workbook fails in zip, in XML or anywhere in openpyxl
        mend = "Open it in a spreadsheet and save it again as .xlsx or .csv."
        raise refusal("This is not a readable Excel workbook.", mend, path) from None


def _sheets(data: bytes) -> dict[str, list[Line]]:
    from openpyxl import load_workbook

    typed, saved = (load_workbook(BytesIO(data), True, data_only=only) for only in (False, True))
    sheets = {}
    with zipfile.ZipFile(BytesIO(data)) as archive:
        for sheet in saved.worksheets:
            # Streaming hides the merged ranges.
            xml = archive.read(sheet._worksheet_path)  # noqa: SLF001
            rows = dict(_rows(sheet, typed[sheet.title] if _HAS_FORMULA.search(xml) else None))
            for span in _MERGED.findall(xml):
                _fill_down(rows, span.decode())
            sheets[sheet.title] = [Line(number, cells) for number, cells in rows.items()]
    return sheets


def _rows(saved: Any, typed: Any) -> Iterator[tuple[int, list[str | float]]]:
    """`typed` is the same sheet with its formulas, or None if it has none."""

    def stream(sheet: Any) -> Iterator[Sequence[Any]]:
        sheet.reset_dimensions()  # some programs write them wrong
        return islice(sheet.iter_rows(), MAX_ROWS)

    formulas = repeat(()) if typed is None else stream(typed)
    for number, (cells, as_typed) in enumerate(zip(stream(saved), formulas, strict=False), 1):
        row = [_content(cell.value) for cell in cells[:MAX_COLUMNS]]
        for i, cell in enumerate(as_typed[:MAX_COLUMNS]):
            if cell.data_type == "f" and cells[i].value is None and cells[i].data_type == "n":
                row[i] = UNSAVED_FORMULA
        if any(content != "" for content in row):
            yield number, row


def _content(value: object) -> str | float:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return value
    return "" if value is None else str(value).strip()


def _fill_down(rows: dict[int, list[str | float]], span: str) -> None:
    """A cell that is merged over several rows, such as one RTU's name, holds for each of them."""
    from openpyxl.utils import range_boundaries

    column, top, _, bottom = range_boundaries(span)
    if column <= len(rows.get(top, ())):
        below = range(top + 1, min(bottom, next(reversed(rows))) + 1)
        for row in filter(None, map(rows.get, below)):
            row += [""] * (column - len(row))
            row[column - 1] = rows[top][column - 1]


def save_table(
    header: Sequence[str],
    rows: Iterable[Sequence[Cell]],
    path: str | os.PathLike[str],
    sheets: Sheets | None = None,
) -> None:
    """Write a .csv or .xlsx file in which no spreadsheet will run any text as a formula.
    A workbook gets `sheets` after its first.

    Raises:
        InputError: for another suffix, or a path that cannot be written.
    """
    suffix = Path(path).suffix.lower()
    if suffix not in (".csv", ".xlsx"):
        raise refusal("A table cannot be saved under this name.", "End it in .csv or .xlsx.", path)
    table = [header, *rows]
    tables = {"placement": table, **(sheets or {})}
    write_atomically(path, _csv(table) if suffix == ".csv" else _workbook(tables, Path(path)))


def _csv(table: list[Sequence[Cell]]) -> str:
    def written(cell: Cell) -> Cell:
        if isinstance(cell, bool):
            return str(cell).lower()
        return _FORMULA.sub(r"\1'", cell) if isinstance(cell, str) else cell

    csv.writer(file := StringIO()).writerows(map(written, row) for row in table)
    text = file.getvalue()
    return text if text.isascii() else "\ufeff" + text  # Excel knows UTF-8 by that mark only


def _workbook(tables: Sheets, path: Path) -> bytes:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    cells = (cell for table in tables.values() for row in table for cell in row)
    longest = max((len(cell) for cell in cells if isinstance(cell, str)), default=0)
    if max(map(len, tables.values())) > MAX_ROWS or longest > _MAX_CELL:
        raise refusal("The table is too large for Excel.", "Save it as .csv.", path)
    book = Workbook(write_only=True)

    def written(sheet: Any, value: Cell) -> Any:
        if not isinstance(value, str):
            return value
        cell = WriteOnlyCell(sheet, _NOT_IN_XML.sub(" ", value))
        cell.data_type = "s"
        if _FORMULA.match(value):
            cell.quotePrefix = True  # so that it stays text when it is edited
        return cell

    for title, table in tables.items():
        sheet = book.create_sheet(title)
        sheet.freeze_panes = "A2"
        for row in table:
            sheet.append([written(sheet, value) for value in row])
    book.save(file := BytesIO())
    return file.getvalue()
