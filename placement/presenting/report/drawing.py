"""What the charts share."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import FigureBase
from matplotlib.ticker import FuncFormatter, MaxNLocator

from placement.presenting.report.survey import Survey
from placement.presenting.words import number, printable
from placement.results import Comparison, Design

BAR = "#2f6fa7"
AS_TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}
"""For users' words, in which a dollar sign is only a dollar sign."""


class Chart(NamedTuple):
    """`height` is in inches."""

    title: str
    caption: str
    draw: Callable[[Survey, FigureBase], None]
    height: Callable[[Survey], float] = lambda survey: 3.3
    wide: bool = False


def short(text: object, most: int = 22) -> str:
    words = printable(text)
    return words if len(words) <= most else words[: most - 1] + "…"


def labelled(axes: Axes, x: str, y: str, whole: bool = True) -> Axes:
    """With `whole`, the values up the side are whole numbers."""
    axes.set(xlabel=x, ylabel=y)
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=whole, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: number(value)))
    axes.grid(axis="y")
    return axes


def add_legend(axes: Axes) -> None:
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, borderpad=0)


def designs_of(survey: Survey) -> Sequence[Design]:
    return survey.result.designs if isinstance(survey.result, Comparison) else ()
