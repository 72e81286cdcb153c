"""Each chart, drawn on a part of a matplotlib figure."""

from collections import Counter
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import FigureBase
from matplotlib.ticker import FuncFormatter, MaxNLocator

from placement.presenting.cost_words import added_bound
from placement.presenting.limits import asked, figure_of, limit_of, permits_losses, precision_alone
from placement.presenting.report import plan_charts
from placement.presenting.report.diagram import Diagram, diagram
from placement.presenting.report.drawing import (
    AS_TEXT,
    BAR,
    Chart,
    add_legend,
    designs_of,
    labelled,
    short,
)
from placement.presenting.report.errors import BANDS, Errors
from placement.presenting.report.shades import BLUES, FAINT, INK, REDS, RULE, size_of
from placement.presenting.report.survey import Survey, by_name
from placement.presenting.verdict import outcome
from placement.presenting.words import NOUNS, listing, number
from placement.results import Analysis, Comparison, Design
from placement.scenario import Estimate

MOST_NAMED_BARS = 30
MOST_COLUMNS = 1000
MOST_INDEX_BARS = 12
HIGHEST_PERCENT = 400


def _nothing(canvas: FigureBase) -> None:
    canvas.text(0.5, 0.5, "No meter of this set has an index.", ha="center", color=FAINT)


def importance(survey: Survey, canvas: FigureBase) -> None:
    rows = list(by_name(survey.after).values())
    if not any(row.importance for row in rows):
        return _nothing(canvas)
    heights = [row.importance for row in rows]
    named = len(rows) <= MOST_NAMED_BARS
    axes = labelled(
        canvas.subplots(), "" if named else "meters, in order of number", "tuples that hold it"
    )
    if named:
        axes.bar(range(len(rows)), heights, 0.7, color=BAR)
        names = [short(row.meter.name, 14) for row in rows]
        axes.set_xticks(range(len(rows)), names, rotation=90, **AS_TEXT)
    else:
        # Where meters outnumber the pixels, a column shows the tallest of those that share it.
        starts = np.arange(0, len(rows), len(rows) // MOST_COLUMNS + 1)
        tallest = np.maximum.reduceat(heights, starts)
        edges = np.append(starts, len(rows)) + 0.5
        axes.stairs(tallest, edges, fill=True, fc=BAR, ec=BAR, lw=0.3)
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: number(value)))
    axes.margins(x=0.01)
    axes.set_ylim(bottom=0)
    top = [short(row.meter.name, 14) for row in rows if row.importance == max(heights)]
    axes.set_title(f"Highest, at {max(heights)}: {listing(top, 3)}", **AS_TEXT)


def indices(survey: Survey, canvas: FigureBase) -> None:
    sets = {"installed": survey.before} | {"design" if survey.design else "installed": survey.after}
    sizes = {name: _sizes(analysis) for name, analysis in sets.items() if analysis}
    found = [size for each in sizes.values() for size in each]
    if not found:
        return _nothing(canvas)
    first = max(min(found) - 1, 1)
    last = min(max(*found, first + 4), first + MOST_INDEX_BARS - 1)
    xs = range(first, last + 1)
    axes = labelled(canvas.subplots(), "index: size of the smallest tuple found", "meters")
    width = 0.8 / len(sizes)
    for i, (name, each) in enumerate(sizes.items()):
        tally = Counter(min(size, last) for size in each)
        bars = axes.bar(
            [x + (i - (len(sizes) - 1) / 2) * width for x in xs],
            [tally[x] for x in xs],
            width,
            color=BAR if i == len(sizes) - 1 else RULE,
            label="" if len(sizes) == 1 else name if each else f"{name}: no indices",
        )
        if len(sizes) == 1:
            for bar in bars[: max(survey.enough - first, 0)]:
                bar.set_facecolor(REDS[1])
        if len(sizes) * len(xs) <= MOST_INDEX_BARS:
            axes.bar_label(bars, [f"{tally[x]:,}" if tally[x] else "" for x in xs], fontsize=8)
    axes.set_xticks(xs, [f"{x}+" if x == last < max(found) else str(x) for x in xs])
    axes.set_xlim(first - 0.9, last + 0.9)
    axes.margins(y=0.1)
    k = survey.scenario.target[0].k
    if not isinstance(survey.result, Analysis) and first <= k <= last + 1:
        axes.axvline(k - 0.5, color=INK, lw=1, ls="--", label=f"target: k = {k}")
    add_legend(axes)


def _sizes(analysis: Analysis) -> list[int]:
    return [size for row in analysis.meters if (size := size_of(row))]


def cost(survey: Survey, canvas: FigureBase) -> None:
    """Each design stands at its target. One that missed it gets a word in place of a point."""
    axes = labelled(canvas.subplots(), "target k: survive any k - 1 losses", "cost")
    designs = sorted(designs_of(survey), key=_target_k)
    met = [design for design in designs if design.met]
    ks, costs = [_target_k(design) for design in met], [design.cost for design in met]
    axes.plot(ks, costs, "o-" if len(set(ks)) == len(ks) else "o", color=BAR, label="design")
    bounds = [np.nan if design.lower_bound is None else design.lower_bound for design in met]
    axes.plot(ks, bounds, "_", color=INK, ms=18, label="proved lower bound")
    for point in dict.fromkeys(zip(ks, costs, strict=True)):
        axes.annotate(number(point[1]), point, (0, 7), textcoords="offset points", ha="center")
    labels = {_target_k(d): f"{_target_k(d)}\n{_caveat(d)}".strip() for d in (*designs, *met)}
    axes.set_xticks(list(labels), list(labels.values()))
    axes.set_xlim(min(labels, default=1) - 0.5, max(labels, default=1) + 0.5)
    axes.set_ylim(0, 1.18 * max(costs, default=1) or 1)
    add_legend(axes)


def errors(survey: Survey, canvas: FigureBase) -> None:
    """A panel for each estimate, with its places in order of their error."""
    if not (found := survey.errors):
        canvas.text(0.5, 0.5, "This set gives no estimate of the grid.", ha="center", color=FAINT)
        return
    row = canvas.subplots(1, len(found.layers), squeeze=False)[0]
    for axes, layer in zip(row, found.layers, strict=True):
        places = "branches" if layer.by_branch else "buses"
        labelled(axes, f"{places}, the worst first", f"{layer.title}, % of its limit")
        highest = 100.0
        for n, (state, colour) in enumerate(zip(found.states, (BAR, REDS[1], FAINT), strict=False)):
            shares = layer.worst(n)
            percents = np.sort(100 * shares[~np.isnan(shares)])[::-1]
            highest = percents[np.isfinite(percents)].max(initial=highest)
            label = f"{short(state, 50)}: {np.count_nonzero(percents > 100):,} over"
            if unknown := np.count_nonzero(np.isinf(percents)):
                label += f", {unknown:,} of them unknown"
            starts = np.arange(0, len(percents), len(percents) // MOST_COLUMNS + 1)
            heights = np.minimum(percents[starts], 2 * HIGHEST_PERCENT)
            edges = np.append(starts, len(percents))
            axes.stairs(heights, edges, baseline=None, color=colour, lw=1.6, label=label)
        axes.axhline(100, color=INK, lw=1, ls="--")
        axes.set_ylim(0, 1.08 * min(highest, HIGHEST_PERCENT))
        axes.margins(x=0.01)
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        for text in axes.legend(loc="lower left", bbox_to_anchor=(0, 1), borderpad=0).get_texts():
            text.set(**AS_TEXT)


def _compared_estimate(survey: Survey) -> Estimate:
    """The one whose limit differs between the designs, or else the first that has one."""
    firsts = [design.scenario.target[0] for design in designs_of(survey)]
    limited = [of for design in designs_of(survey) for of in asked(design.scenario)]
    swept = (of for of in limited if len({limit_of(each, of) for each in firsts}) > 1)
    return next(swept, limited[0] if limited else "flow")


def _worst(of: Estimate, design: Design) -> float | None:
    """After a permitted loss, or for angles with nothing lost."""
    if not (design.met and design.quality):
        return None
    intact, after_loss = figure_of(of, design.quality, design.scenario)
    return intact if of == "angle" else after_loss


def precision(survey: Survey, canvas: FigureBase) -> None:
    """Each design stands at the worst deviation that it has after a permitted loss."""
    of = _compared_estimate(survey)
    found = [(x, design) for design in designs_of(survey) if (x := _worst(of, design))]
    factor, unit = plan_charts.unit_of(of, survey.scenario, max((x for x, _ in found), default=1))
    when = " after a permitted loss" * (of != "angle" and permits_losses(survey.scenario))
    label = f"worst {NOUNS.get(of, of)} deviation{when}, {unit}"
    axes = labelled(canvas.subplots(), label, "cost")
    points = sorted((factor * x, d.cost, d.lower_bound or 0.0, d.name) for x, d in found)
    xs, costs, bounds, _ = zip(*points, strict=True) if points else ((),) * 4
    swept = isinstance(survey.result, Comparison) and survey.result.kind == "precision"
    axes.plot(xs, costs, "o-" if swept else "o", color=BAR, label="design")
    axes.plot(xs, bounds, "_", color=INK, ms=18, label="proved lower bound")
    for x, y, _, name in {point[:2]: point for point in points}.values():
        above: dict[str, Any] = {"xytext": (0, 7), "textcoords": "offset points", "ha": "center"}
        axes.annotate(f"{short(name)}\n{number(y)}", (x, y), **above, **AS_TEXT)
    if points and xs[-1] > 20 * xs[0]:
        axes.set_xscale("log")
    axes.margins(x=0.08)
    axes.set_ylim(0, 1.3 * max(costs, default=1) or 1)
    add_legend(axes)


def _target_k(design: Design) -> int:
    return design.scenario.target[0].k


def _caveat(design: Design) -> str:
    return "" if (word := outcome(design)) == "met" else f"({word})"


def strategies(survey: Survey, canvas: FigureBase) -> None:
    designs = designs_of(survey)
    bounds = [added_bound(d) if d.met else None for d in designs]
    new = any(d.met and d.added_cost != d.cost for d in designs) and all(
        bound is not None for bound, d in zip(bounds, designs, strict=True) if d.met
    )
    panels: dict[str, list[float | None]] = {
        f"{'added ' * new}cost, and its lower bound": [
            d.added_cost if new else d.cost for d in designs
        ],
        "weak meters": [d.weak_meters for d in designs],
        "worst angle sd, degrees": [d.quality.worst if d.quality else None for d in designs],
        "seconds": [round(d.seconds, 2) for d in designs],
    }
    if precision_alone(survey.scenario):
        del panels["weak meters"], panels["worst angle sd, degrees"]
    row = canvas.subplots(1, len(panels), sharey=True, width_ratios=[2, 1, 1.2, 1][: len(panels)])
    ys = range(len(designs))
    for axes, (title, column) in zip(row, panels.items(), strict=True):
        values = [v if d.met else None for v, d in zip(column, designs, strict=True)]
        colour = BAR if axes is row[0] else BLUES[1]
        bars = axes.barh(ys, [v or 0 for v in values], 0.62, color=colour)
        axes.bar_label(bars, ["-" if v is None else number(v) for v in values], padding=5)
        axes.set(title=title, xticks=[], xlim=(0, 1.35 * max(filter(None, values), default=1)))
        axes.spines[["bottom"]].set_visible(False)
    for y, design in enumerate(designs):
        if design.met and (bound := bounds[y] if new else design.lower_bound) is not None:
            row[0].vlines(bound, y - 0.42, y + 0.42, INK, lw=1.6)
    row[0].set_yticks(ys, [f"{short(d.name)} {_caveat(d)}".strip() for d in designs], **AS_TEXT)
    row[0].invert_yaxis()


def grid(survey: Survey, canvas: FigureBase) -> None:
    drawn = diagram(survey)
    axes = canvas.subplots()
    axes.set(aspect="equal", adjustable="datalim")
    axes.set_axis_off()
    stubs = [[drawn.buses[m.meter.bus], m.point] for m in drawn.marks if m.meter.kind != "flow"]
    lines = [[(p.real, p.imag) for p in route] for route in (*drawn.branches.values(), *stubs)]
    buses = np.array(list(drawn.buses.values()))
    span = max(np.ptp(buses.real), 1.5 * np.ptp(buses.imag), 1)
    size = float(np.clip(110 / span, 2.2, 11))
    axes.add_collection(LineCollection(lines, colors=RULE, linewidths=size / 8, zorder=1))
    foreseen = [drawn.buses[f.bus] for f in survey.scenario.forecasts if f.bus in drawn.buses]
    if survey.by_index or not survey.errors:
        axes.plot(buses.real, buses.imag, "s", color=INK, ms=0.6 * size, mew=0)
    else:
        foreseen = []
        _shade_by_error(axes, survey.errors, drawn, size)
    if len(at := np.array(foreseen)):
        axes.plot(at.real, at.imag, "D", mfc="none", mec=FAINT, mew=0.6, ms=size, label="forecast")
    if len(buses) <= 150:
        for bus, point in drawn.buses.items():
            name = short(survey.scenario.network.grid.buses[bus], 12)
            beside: dict[str, Any] = {"xytext": (size / 2,) * 2, "textcoords": "offset points"}
            axes.annotate(
                name, (point.real, point.imag), fontsize=max(size, 6), **beside, **AS_TEXT
            )
    shapes = {"installed": "o", "kept": "o", "added": "^", "removed": "x"}
    legend = survey.legend(mark.meter.name for mark in drawn.marks)
    for status, shape in shapes.items():
        marks = [mark for mark in drawn.marks if mark.status == status]
        for shade in (None, *reversed(legend)):
            at = np.array([m.point for m in marks if survey.shades.get(m.meter.name) == shade])
            fill, edge = (shade.colour, size / 14) if shade else (INK, size / 6)
            fill = fill if shade or status == "added" else "white"
            own = max(size, 5) if status == "added" and not survey.by_index else size
            axes.plot(at.real, at.imag, shape, mfc=fill, mec=INK, mew=edge, ms=own)
        if marks:
            fill = INK if status == "added" and not survey.by_index else "white"
            axes.plot([], [], shape, mfc=fill, mec=INK, label=status)
    if len(at := np.array([m.point for m in drawn.marks if m.meter.name in survey.hardened])):
        axes.plot(at.real, at.imag, "s", mfc="none", mec=INK, ms=size + 4, label="hardened")
    for shade in legend:
        axes.plot([], [], "s", mfc=shade.colour, mec=INK, mew=0.5, ms=8, label=shade.label)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=6)
    if len(buses) < (total := survey.scenario.network.grid.bus_count):
        axes.set_title(f"The {len(buses):,} buses around the weakest places, of {total:,}")


def _shade_by_error(axes: Axes, found: Errors, drawn: Diagram, size: float) -> None:
    """The worst over the conditions and the estimates."""
    for over, shade in reversed(BANDS.items()):
        for layer in found.layers:
            past = 100 * layer.worst(0) > over
            if layer.by_branch:
                routes = (route for branch, route in drawn.branches.items() if past[branch])
                lines = [[(p.real, p.imag) for p in route] for route in routes]
                axes.add_collection(
                    LineCollection(lines, colors=shade.colour, linewidths=size / 3, zorder=1)
                )
            else:
                at = np.array([point for bus, point in drawn.buses.items() if past[bus]], complex)
                axes.plot(at.real, at.imag, "o", color=shade.colour, ms=0.8 * size, mew=0)
        axes.plot([], [], "s", color=shade.colour, ms=8, label=shade.label)


CHARTS = {
    "errors": Chart(
        "Errors against their limits", "Each place in its worst condition.", errors, wide=True
    ),
    "strategies": Chart(
        "Designs side by side",
        "No set that meets a design's target costs less than the black line.",
        strategies,
        lambda survey: 0.9 + 0.4 * max(len(designs_of(survey)), 2),
        wide=True,
    ),
    "cost": Chart("Cost against k", "What each step in robustness costs.", cost, wide=True),
    "precision": Chart(
        "Cost against precision", "What a better estimate costs.", precision, wide=True
    ),
    "budget": Chart(
        "What each budget buys", "One design for each budget.", plan_charts.budget, wide=True
    ),
    "roll-out": Chart(
        "The roll-out",
        "What stands after each addition, against the money spent so far.",
        plan_charts.roll_out,
        wide=True,
    ),
    "stages": Chart(
        "The grid at each stage", "", plan_charts.stages, plan_charts.stages_height, wide=True
    ),
    "indices": Chart(
        "Meters by index", "Bars further to the right need more losses at once.", indices
    ),
    "importance": Chart(
        "Importance of each meter",
        "How many meters' smallest tuples hold this one. The tallest are the first to protect.",
        importance,
    ),
    "grid": Chart("The grid and its meters", "", grid, lambda survey: 7, wide=True),
}
