"""A result as text for a terminal. Users' words go in as `Text`, and so never as markup."""

import io
from collections.abc import Iterator
from dataclasses import dataclass

from rich.console import Console, RenderableType
from rich.padding import Padding
from rich.segment import Segment, Segments
from rich.table import Table as RichTable
from rich.text import Text

from placement.presenting.context import subject
from placement.presenting.explain import Explained
from placement.presenting.findings import findings, ignored
from placement.presenting.tables import Table, cell_text, warnings
from placement.presenting.verdict import verdict
from placement.presenting.words import printable
from placement.results import Result

MOST_ROWS = 20
MOST_ITEMS = 11
MOST_IGNORED = 5
MOST_WRAPPED_ROWS = 50
LONGEST_WHOLE_WORD = 20
_STYLES = {"good": "bold green", "bad": "bold red", "open": "bold yellow", "neutral": "bold"}


@dataclass(frozen=True)
class View:
    """How to print. Unless `whole`, long tables and lists are cut, and `hint` follows them."""

    width: int = 100
    colour: bool = False
    whole: bool = False
    hint: str = ""


def render(result: Result, view: View, explained: Explained | None = None) -> str:
    """The verdict and the findings. Apart from users' own words, the text is ASCII."""
    page = io.StringIO()
    console = Console(
        file=page,
        width=view.width,
        color_system="standard" if view.colour else None,
        force_jupyter=False,
        legacy_windows=False,
    )
    for block in _blocks(result, view, explained):
        console.print(block, crop=False)
    return "\n".join(line.rstrip() for line in page.getvalue().splitlines())


def summary(result: Result, whole: bool) -> str:
    """For Python, where there is no standard error to take the warnings."""
    text = render(result, View(whole=whole, hint="For the rest, call summary(whole=True)."))
    return "\n".join([text, *(f"Warning: {printable(each)}" for each in warnings(result))])


def _text(words: object, style: str = "") -> Text:
    return Text(printable(words), style=style, overflow="fold")


def _blocks(result: Result, view: View, explained: Explained | None) -> Iterator[RenderableType]:
    yield _text(subject(result), "dim")
    found = verdict(result)
    yield ""
    yield _text(found.headline, _STYLES[found.tone])
    points = RichTable.grid(padding=(0, 2))
    for label, sentence in [*found.points.items(), *(("Note", note) for note in result.notes)]:
        points.add_row(Text(f"  {label}", "dim", no_wrap=True), _text(sentence))
    yield points
    for table in findings(result, explained):
        yield from _table(table, view)
    if (left_out := ignored(result)).rows:
        yield from _table(left_out, view, MOST_IGNORED)


def _table(table: Table, view: View, items: int = MOST_ITEMS) -> Iterator[RenderableType]:
    rows = table.rows if view.whole else table.rows[:MOST_ROWS]
    most = None if view.whole else items
    cells = [[printable(cell_text(cell, most)) for cell in row] for row in rows]
    yield ""
    yield _text(table.title, "bold")
    yield _laid_out(table, cells, view.width)
    if table.key:
        yield _text(table.key, "dim")
    if len(rows) < len(table.rows):
        yield _text(f"The first {len(rows)} rows of {len(table.rows):,}. {view.hint}", "dim")
    elif any(cell_text(cell, most) != cell_text(cell) for row in rows for cell in row):
        yield _text(f"Long lists are cut. {view.hint}", "dim")


def _laid_out(table: Table, cells: list[list[str]], width: int) -> RenderableType:
    """Cells wrap between words. A table that cannot fit that way runs past the edge instead."""
    if len(cells) > MOST_WRAPPED_ROWS:
        return _unwrapped(table, cells)
    words = (" ".join(column).split() for column in zip(table.header, *cells, strict=True))
    least = [min(max(map(len, each), default=1), LONGEST_WHOLE_WORD) for each in words]
    if sum(least) + 2 * len(least) > width:
        return _unwrapped(table, cells)
    grid = RichTable(box=None, pad_edge=False, padding=(0, 1), header_style="underline")
    for name, numeric, size in zip(table.header, table.numeric(), least, strict=True):
        grid.add_column(
            name, justify="right" if numeric else "left", overflow="fold", min_width=size
        )
    for row in cells:
        grid.add_row(*map(_text, row))
    return Padding(grid, (0, 0, 0, 2), expand=False)


def _unwrapped(table: Table, cells: list[list[str]]) -> RenderableType:
    """A line for each row, however long. Wrapping takes a millisecond a row, and spoils grep."""
    rows = [list(table.header), *cells]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    layout = "".join(
        f"  {{:{'>' if numeric else '<'}{width}}}"
        for numeric, width in zip(table.numeric(), widths, strict=True)
    )
    return Segments([Segment("".join(layout.format(*row).rstrip() + "\n" for row in rows))])
