"""Charts of what money buys: step by step, stage by stage, and budget by budget."""

import math
from itertools import accumulate

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import FigureBase
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from placement.model.figures import digits
from placement.model.problem import Problem
from placement.presenting.limits import asked, confidence_in, precision_alone
from placement.presenting.records import meters_named
from placement.presenting.report.diagram import Diagram, diagram
from placement.presenting.report.drawing import BAR, add_legend, designs_of, labelled
from placement.presenting.report.shades import FAINT, INK, REDS, RULE
from placement.presenting.report.survey import Survey
from placement.presenting.words import NOUNS, count, how_often, number
from placement.results import Design, Stage
from placement.rollout.coverage import observed_buses
from placement.rollout.steps import flow_if_observable
from placement.scenario import Estimate, Scenario, sigmas_for

MOST_DOTS = 40
STAGES_ACROSS, MOST_STAGES = 3, 12
WIDE_RANGE = 20  # the ratio of values from which an axis is logarithmic

Curve = list[tuple[float, float]]


def shows_progress(survey: Survey) -> bool:
    """Whether the steps have a figure that bears on the question."""
    steps, buses = (
        survey.design.steps if survey.design else (),
        survey.scenario.network.grid.bus_count,
    )
    grows = any(step.observed not in (None, buses) for step in steps)
    return survey.by_index or grows or "flow" in asked(survey.scenario)


def roll_out(survey: Survey, canvas: FigureBase) -> None:
    """A panel for each figure that changes."""
    if not (survey.design and (survey.design.added or survey.design.hardened)):
        canvas.text(0.5, 0.5, "Nothing is added.", ha="center", color=FAINT)
        return
    design, curves = survey.design, _curves(survey.design)
    shown = [name for name, points in curves.items() if len({y for _, y in points}) > 1]
    shown = shown or ["buses observed"]
    row = canvas.subplots(1, len(shown), sharex=True, squeeze=False)[0]
    for axes, name in zip(row, shown, strict=True):
        xs, ys = zip(*curves[name], strict=True) if curves[name] else ((), ())
        labelled(axes, "spent", "", whole="deviation" not in name).set_title(name, pad=16)
        dot = "o" if len(xs) <= MOST_DOTS else ""
        axes.step(xs, ys, where="post", color=BAR, marker=dot, ms=3.5, clip_on=False)
        _scale(axes, ys, logarithmic="deviation" in name)
        axes.set_xlim(0, 1.02 * design.added_cost or 1)
        ends = list(accumulate(stage.cost for stage in design.stages))
        for stage, end in zip(design.stages, ends, strict=True):
            if stage.cost:
                axes.axvline(end, color=RULE, lw=1, ls="--")
                label = f"{'stage ' * (len(ends) * len(shown) <= 12)}{stage.number}"
                where = axes.get_xaxis_transform()
                axes.text(end - stage.cost / 2, 1.01, label, transform=where, ha="center", size=8)


def _curves(design: Design) -> dict[str, Curve]:
    adds = [step for step in design.steps if step.action != "drop"]
    survives = not precision_alone(design.scenario)
    today = Problem(design.scenario, ())
    seen = observed_buses(today, today.installed)
    every = [(0.0, flow_if_observable(today, today.installed)), *((s.spent, s.flow) for s in adds)]
    flows = [(spent, flow) for spent, flow in every if flow is not None]
    factor, unit = unit_of("flow", design.scenario, max((y for _, y in flows), default=1))
    return {
        "buses observed": [
            (0, int(seen.sum())),
            *((s.spent, s.observed) for s in adds if s.observed),
        ],
        f"critical {design.scenario.target[0].of}": [
            (step.spent, step.critical) for step in adds if step.critical is not None and survives
        ],
        f"worst flow deviation with nothing lost, {unit}": [(x, factor * y) for x, y in flows],
    }


def unit_of(of: Estimate, scenario: Scenario, largest: float) -> tuple[float, str]:
    """What standard deviations are multiplied by to be in the target's terms, and their unit."""
    confidence = confidence_in(of, scenario)
    factor, unit = _plain_unit(of, scenario, largest)
    return factor * sigmas_for(confidence), unit + how_often(confidence)


def _plain_unit(of: Estimate, scenario: Scenario, largest: float) -> tuple[float, str]:
    if of == "loading":
        return 100, "% of its rating"
    if of != "flow":
        return (math.degrees(1), "degrees") if of == "angle" else (100, "%")
    if not (base := scenario.network.base_mva):
        return 1, "per unit"
    return (base, "MW") if base * largest >= 1 else (1000 * base, "kW")


def _scale(axes: Axes, values: tuple[float, ...], logarithmic: bool) -> None:
    if logarithmic and 0 < WIDE_RANGE * min(values, default=0) < max(values, default=0):
        axes.set_yscale("log")
        axes.yaxis.set_major_locator(
            LogLocator(subs=(1, 3) if max(values) < 1e3 * min(values) else (1,))
        )
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: number(value)))
        axes.yaxis.set_minor_formatter(NullFormatter())
    else:
        axes.set_ylim(0, 1.12 * max(values, default=1) or 1)


def _drawn_stages(survey: Survey) -> list[Stage]:
    stages = survey.design.stages if survey.design else ()
    return [stage for stage in stages if stage.added or stage.hardened][:MOST_STAGES]


def stages_height(survey: Survey) -> float:
    return 0.4 + 3.1 * max(math.ceil(len(_drawn_stages(survey)) / STAGES_ACROSS), 1)


def stages(survey: Survey, canvas: FigureBase) -> None:
    if not (shown := _drawn_stages(survey)):
        canvas.text(0.5, 0.5, "No stage adds anything.", ha="center", color=FAINT)
        return
    drawn, across = diagram(survey), min(len(shown), STAGES_ACROSS)
    panels = list(canvas.subplots(math.ceil(len(shown) / across), across, squeeze=False).flat)
    standing = {mark.meter.name for mark in drawn.marks if mark.status != "added"}
    for axes in panels:
        axes.set(aspect="equal", adjustable="datalim")
        axes.set_axis_off()
    for axes, stage in zip(panels, shown, strict=False):
        _grid_at(axes, stage, standing, drawn, survey.scenario)
        standing |= set(stage.added)
    keys = {line.get_label(): line for axes in panels for line in axes.lines}
    legend = canvas.legend(keys.values(), keys, loc="outside lower center", ncols=5)
    for handle in legend.legend_handles:
        handle.set(markersize=6)  # type: ignore[union-attr]


def _grid_at(
    axes: Axes, stage: Stage, standing: set[str], drawn: Diagram, scenario: Scenario
) -> None:
    grid, unobserved, new = scenario.network.grid, set(stage.unobserved), set(stage.added)
    lines = [[(p.real, p.imag) for p in route] for route in drawn.branches.values()]
    size = float(np.clip(45 / math.sqrt(len(drawn.buses)), 1.3, 7))
    axes.add_collection(LineCollection(lines, colors=RULE, linewidths=size / 6, zorder=1))
    dark = {bus for bus in drawn.buses if grid.buses[bus] in unobserved}
    layers = {
        "observed bus": ([p for bus, p in drawn.buses.items() if bus not in dark], "s", INK, 0.6),
        "unobserved bus": ([drawn.buses[bus] for bus in sorted(dark)], "x", REDS[1], 0.8),
        "earlier meter": (
            [m.point for m in drawn.marks if m.meter.name in standing],
            "o",
            RULE,
            0.8,
        ),
        "new meter": ([m.point for m in drawn.marks if m.meter.name in new], "^", BAR, 1.15),
    }
    hardened = meters_named(scenario.meters, stage.hardened)
    if len(at := np.array([m.point for m in drawn.marks if m.meter.name in hardened])):
        axes.plot(at.real, at.imag, "s", mfc="none", mec=INK, ms=1.8 * size, label="hardened")
    for label, (points, shape, colour, scale) in layers.items():
        at, edge = np.array(points, complex), size / 4 * (shape == "x")
        axes.plot(at.real, at.imag, shape, color=colour, ms=scale * size, mew=edge, label=label)
    reached = f"k = {stage.k}" if stage.k else f"{stage.observed:,} of {grid.bus_count:,} buses"
    axes.set_title(f"Stage {stage.number}: {count(len(new), 'meter')} more, {reached}", color=INK)


def budget(survey: Survey, canvas: FigureBase) -> None:
    """The deviation that ``best`` asks about, or else k. A budget that buys no design is marked."""
    designs = [design for design in designs_of(survey) if design.scenario.budget is not None]
    of, axes = survey.scenario.target[0].best, canvas.subplots()
    points = [(d.scenario.budget, d.k, None) for d in designs if d.met]
    label = "k: survives any k - 1 losses"
    if of:
        found = [(d.scenario.budget, d.best) for d in designs if d.best and d.best.deviation]
        largest = max((best.deviation or 0 for _, best in found), default=1)
        factor, unit = unit_of(of, survey.scenario, largest)
        label = f"worst {NOUNS.get(of, of)} deviation, {unit}"
        points = [
            (x, factor * (best.deviation or 0), factor * (best.lower_bound or math.nan))  # type: ignore[misc]
            for x, best in found
        ]
    xs, ys, bounds = zip(*points, strict=True) if points else ((),) * 3
    labelled(axes, "budget", label, whole=not of).plot(xs, ys, "o-", color=BAR, label="design")
    if of:
        axes.plot(xs, bounds, "_", color=INK, ms=18, label="proved lower bound")
    for x, y in zip(xs, ys, strict=True) if len(xs) <= MOST_DOTS / 2 else ():
        axes.annotate(digits(y), (x, y), (4, 7), textcoords="offset points")
    if missed := [design.scenario.budget or 0 for design in designs if not design.met]:
        where = axes.get_xaxis_transform()
        axes.plot(missed, [0.04] * len(missed), "x", c=REDS[1], transform=where, label="no design")
    if 0 < len(designs) <= MOST_DOTS / 2:
        ticks = [design.scenario.budget or 0 for design in designs]
        axes.set_xticks(ticks, list(map(number, ticks)))
    _scale(axes, ys, logarithmic=bool(of))
    add_legend(axes)
