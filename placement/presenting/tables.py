"""A table, its cells as text, and the warnings that go with every output."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from placement.presenting.words import listing, number
from placement.results import (
    Comparison,
    Result,
)

if TYPE_CHECKING:
    from pandas import DataFrame

Cell = str | int | float | bool | tuple[object, ...] | None
_FIGURE = re.compile(r"(>= )?[\d.,]+(%| [kM](W|VAr)| pu| degrees| sigmas)")


@dataclass(frozen=True)
class Table:
    """`key` explains the columns that do not explain themselves."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    key: str = ""

    def numeric(self) -> list[bool]:
        """Which columns hold numbers, and so align to the right."""
        return [any(_is_figure(row[i]) for row in self.rows) for i in range(len(self.header))]

    def without(self, *names: str) -> "Table":
        """Leave out these columns, and those that are empty throughout."""
        keep = [
            i
            for i, name in enumerate(self.header)
            if name not in names and any(row[i] is not None for row in self.rows)
        ]
        rows = [[row[i] for i in keep] for row in self.rows]
        return replace(self, header=[self.header[i] for i in keep], rows=rows)

    def with_column(self, name: str, cells: Sequence[Cell]) -> "Table":
        rows = [(*row, cell) for row, cell in zip(self.rows, cells, strict=True)]
        return replace(self, header=(*self.header, name), rows=rows)

    def with_used(self, **columns: Sequence[Cell]) -> "Table":
        """Add those of these columns that are not empty throughout."""
        table = self
        for name, cells in columns.items():
            if any(cell is not None for cell in cells):
                table = table.with_column(name, cells)
        return table

    def to_frame(self) -> "DataFrame":
        try:
            import pandas as pd
        except ImportError as error:
            raise ImportError("A data frame needs pandas: pip install pandas") from error
        return pd.DataFrame(list(self.rows), columns=list(self.header)).convert_dtypes()

    def flat_rows(self, longest: float = math.inf) -> list[list[Any]]:
        """The rows for a spreadsheet. Each list is one text, cut to `longest` characters."""
        return [[_flat(cell, longest) for cell in row] for row in self.rows]


def _is_figure(cell: Cell) -> bool:
    return bool(_FIGURE.fullmatch(cell)) if isinstance(cell, str) else type(cell) in (int, float)


def _flat(cell: Cell, longest: float) -> Cell:
    if isinstance(cell, tuple):
        most = len(cell)
        while len(text := listing(cell, most)) > longest and most:
            most //= 2
        return text
    return "infinite" if cell == math.inf else cell


def cell_text(cell: Cell, most: int | None = None) -> str:
    """A cell for reading, with lists cut to about `most` items."""
    if cell is None:
        return "-"
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    if isinstance(cell, tuple):
        return listing(cell, most) or "-"
    return number(cell).replace(",", "") if isinstance(cell, int | float) else cell


def warnings(result: Result) -> list[str]:
    """Those of the input and of the result, and in a comparison each design's as well."""
    shared = list(dict.fromkeys((*result.scenario.warnings, *result.warnings)))
    found = list(shared)
    for design in result.designs if isinstance(result, Comparison) else ():
        new = [text for text in warnings(design) if not any(text in old for old in shared)]
        found += [f"{design.name}: {text}" for text in new]
    return found
