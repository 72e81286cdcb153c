"""The CSV files of a PyPSA folder. A value that is the default is left out of them."""

import csv
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import Any

from placement.files.common.disk import MAX_NETWORK_BYTES, read_text
from placement.files.common.log import Log, refusal
from placement.files.common.sheets import Line, csv_lines
from placement.files.networks.locations import bus_id
from placement.files.networks.table_rows import Row

_TEXTS = ("name", "bus", "type", "carrier", "control", "model", "active")  # and bus0, bus1, ...


class Tables:
    """
    Attributes:
        log: has the warnings about the files' encoding.
    """

    def __init__(self, folder: Path) -> None:
        self.folder, self.log = folder, Log()
        self._series: dict[str, dict[str, Any] | None] = {}
        rows = self.rows("buses")
        self.buses = {row.fields["name"]: row for row in rows}
        if len(self.buses) < len(rows):
            raise refusal("PyPSA's buses.csv uses a name twice.")

    def rows(self, table: str) -> list[Row]:
        header, *lines = self._lines(table) or [Line(0, [])]
        columns = ["name", *map(str, header.cells[1:])]
        rows = []
        for line in lines:
            cells = zip(columns, line.cells, strict=False)
            fields = {c: v if c.startswith(_TEXTS) else _number(v) for c, v in cells if v}
            rows.append(Row(f"{table}.csv, line", line.number, {"name": ""} | fields))
        return rows

    def first_snapshot(self, table: str, attribute: str) -> dict[str, Any] | None:
        """The first values of a time series, by component. None if there is no such file."""
        if (name := f"{table}-{attribute}") not in self._series:
            names, values = (*(line.cells[1:] for line in self._lines(name, 2)), [], [])[:2]
            found = dict(zip(map(str, names), map(_number, values), strict=False))
            self._series[name] = found if names else None
        return self._series[name]

    def bus(self, row: Row, column: str) -> Row:
        if row.get(column) not in self.buses:
            raise row.fault(column, "a bus that the network has")
        return self.buses[row.get(column)]

    def key(self, row: Row, column: str) -> str:
        return str(bus_id(self.bus(row, column).fields["name"]))

    def _lines(self, table: str, most: int | None = None) -> list[Line]:
        if not (path := self.folder / f"{table}.csv").is_file():
            return []
        with _long_cells():
            lines = csv_lines(read_text(path, MAX_NETWORK_BYTES, self.log), ",", path)
            return list(islice(lines, most))


def is_active(row: Row) -> bool:
    if (word := (row.get("active") or "true").lower()) not in ("true", "false", "1", "0"):
        raise row.fault("active", "True or False")
    return word in ("true", "1")


def _number(cell: str | float) -> str | float:
    with suppress(ValueError):
        return float(cell)
    return cell


@contextmanager
def _long_cells() -> Iterator[None]:
    """A line's route, or a region's outline, is one cell."""
    usual = csv.field_size_limit(MAX_NETWORK_BYTES)
    try:
        yield
    finally:
        csv.field_size_limit(usual)
