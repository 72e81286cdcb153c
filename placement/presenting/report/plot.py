"""Charts as figures and as files. No global state is touched: there is no pyplot here."""

import io
import warnings
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from matplotlib import style
from matplotlib.figure import Figure

from placement.errors import Fault, InputError
from placement.files import write_atomically
from placement.presenting.limits import asked
from placement.presenting.report.charts import CHARTS
from placement.presenting.report.drawing import Chart
from placement.presenting.report.plan_charts import shows_progress
from placement.presenting.report.shades import FAINT, INK, RULE, size_of
from placement.presenting.report.survey import Survey, by_name
from placement.results import Comparison, Design

WIDE, NARROW = 11.0, 5.5
"""In inches."""

_STYLE = {
    "axes.axisbelow": True,
    "axes.edgecolor": RULE,
    "axes.labelcolor": FAINT,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlecolor": FAINT,
    "axes.titlelocation": "left",
    "axes.titlesize": 9,
    "figure.constrained_layout.h_pad": 0.09,
    "figure.constrained_layout.w_pad": 0.09,
    "font.sans-serif": ["Helvetica", "Arial", "Liberation Sans", "DejaVu Sans"],
    "font.size": 9,
    "grid.color": "#e6e9ed",
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "placement",
    "text.color": INK,
    "xtick.color": RULE,
    "xtick.labelcolor": INK,
    "ytick.color": RULE,
    "ytick.labelcolor": INK,
}


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """Lets a notebook show the figure even if pyplot was never imported."""
        return encoded(self, "png")


def _styled() -> AbstractContextManager[Any]:
    return style.context(["default", _STYLE])


def charts_of(survey: Survey) -> list[Chart]:
    """The charts that say something about this result."""
    names = []
    if isinstance(survey.result, Comparison) and survey.result.designs:
        costs = {design.cost for design in survey.result.designs if design.met}
        names = ["cost"] * (survey.result.kind == "sweep") + ["precision"] * (len(costs) > 1)
        names.append("strategies")
        names = ["budget"] if survey.result.kind == "budget" else names
    elif survey.design and (survey.design.added or survey.design.hardened):
        names = ["roll-out"] * shows_progress(survey) + ["stages"] * bool(survey.design.stages)
    if any(row.tuple for row in survey.rows.values()):  # A chart of one bar says nothing.
        rows = [*survey.rows.values(), *by_name(survey.before).values()]
        names += ["indices"] * (len(set(filter(None, map(size_of, rows)))) > 1)
        names += ["importance"] * (len({row.importance for row in survey.rows.values()}) > 1)
    if survey.judged and asked(survey.scenario) and survey.errors:
        names.insert(len(names) if isinstance(survey.result, Comparison) else 0, "errors")
    return [CHARTS[name] for name in names]


def figure(survey: Survey, name: str | None = None) -> Figure:
    """The chart of that name, or else all that apply, each under its title."""
    charts = [_named(survey, name)] if name else charts_of(survey) or [CHARTS["grid"]]
    heights = [chart.height(survey) + 0.4 for chart in charts]
    with _styled():
        whole = _Figure((WIDE, sum(heights)), layout="constrained")
        parts = whole.subfigures(len(charts), squeeze=False, height_ratios=heights)
        for chart, part in zip(charts, parts.flat, strict=True):
            part.suptitle(chart.title, x=0.008, ha="left", fontsize=12, fontweight="bold")
            chart.draw(survey, part)
    return whole


def _named(survey: Survey, name: str) -> Chart:
    known = ["errors", "grid", "importance", "indices"]
    if isinstance(survey.result, Comparison):
        known += ["budget", "cost", "precision", "strategies"]
    elif isinstance(survey.result, Design):
        known += ["roll-out", "stages"]
    if name not in known:
        raise InputError(
            Fault(f"This result has no chart {name!r}.", f"Use {', '.join(sorted(known))}.")
        )
    return CHARTS[name]


def page_svg(survey: Survey, chart: Chart) -> bytes:
    """One chart with no title, at the size that the report shows it."""
    with _styled():
        size = WIDE if chart.wide else NARROW, chart.height(survey)
        alone = Figure(size, layout="constrained")
        chart.draw(survey, alone)
    return encoded(alone, "svg")


def encoded(drawn: Figure, kind: str) -> bytes:
    data = io.BytesIO()
    with _styled(), warnings.catch_warnings():
        if kind == "svg":  # Its text stays text, and the viewer's fonts draw it.
            warnings.filterwarnings("ignore", "Glyph .* missing from")
        drawn.savefig(data, format=kind, dpi=150, metadata={"Date": None})
    return data.getvalue()


def save_plot(survey: Survey, path: Path, name: str | None = None) -> None:
    kind = path.suffix.lower().removeprefix(".")
    if kind not in ("svg", "png"):
        raise InputError(Fault(f"A plot cannot be saved as {path}.", "End it in .svg or .png."))
    write_atomically(path, encoded(figure(survey, name), kind))
