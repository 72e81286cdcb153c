"""Other ways to colour the diagram than by index: by deviation, and by detectability."""

from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from placement.auditing.advice import USUAL_DETECT, USUAL_WITHIN
from placement.auditing.quality import deviations
from placement.model.figures import digits, power
from placement.presenting.precision_words import after
from placement.presenting.report.diagram import Diagram
from placement.presenting.report.shades import BLUES, REDS, SAFE, UNKNOWN, Shade, stage_colours
from placement.presenting.report.survey import Survey
from placement.results import Check, Design

_POWERS = "injection", "flow"
_COLOURS = (REDS[0], REDS[1], BLUES[0], BLUES[1])


class Colouring(NamedTuple):
    """A shade, by its place in `legend`, for each drawn branch or else for each drawn meter."""

    title: str
    legend: list[Shade]
    branches: list[int] | None = None
    meters: list[int | None] | None = None

    @property
    def used(self) -> list[Shade]:
        found = set(self.branches or self.meters or ())
        return [shade for n, shade in enumerate(self.legend) if n in found]


def colourings(survey: Survey, drawn: Diagram) -> Iterator[Colouring]:
    """Red is past the target's limit, or past a usual one if the target has none."""
    if survey.design and survey.design.stages:
        yield _by_stage(survey.design, drawn)
    if not survey.after.observable or not survey.scenario.meters:
        return
    scenario, shown = survey.scenario, list(drawn.branches)
    flows = [r.within.flow for r in scenario.target if r.within and r.within.flow]
    if survey.design and (best := survey.design.best) and best.of == "flow" and best.deviation:
        flows = [best.deviation * (1 + 1e-6)]
    sigmas = [m.sigma for m in (*scenario.meters, *scenario.forecasts) if m.kind in _POWERS]
    limit = max(
        flows, default=USUAL_WITHIN * float(np.median(sigmas or [scenario.meters[0].sigma]))
    )
    legend, shade = _scale(limit, lambda value: power(value, scenario.network))
    losses: list[tuple[tuple[str, ...], str | None]] = [((), None)]
    judged = survey.design or (survey.result if isinstance(survey.result, Check) else None)
    quality = judged.quality if judged else None
    if quality and quality.flow_after_loss and (quality.worst_loss or quality.worst_outage):
        losses.append((quality.worst_loss, quality.worst_outage))
    for lost, outage in losses:
        figures = deviations(scenario, "flow", lost, outage)[shown].tolist()
        yield Colouring(f"flow deviation {after(lost, outage)}", legend, list(map(shade, figures)))

    limit = min((r.detect for r in scenario.target if r.detect), default=USUAL_DETECT)
    legend, shade = _scale(limit, lambda value: f"{digits(value)} sigmas")
    errors, meters = survey.after.bad_data, list[int | None]()
    for meter, _, _ in drawn.marks:
        found = errors.get(meter.name)
        meters.append(
            None if not found else len(legend) if meter.protected else shade(found.detect or np.inf)
        )
    legend.append(SAFE._replace(label="protected"))
    yield Colouring("least error that shows", legend, meters=meters)


def _by_stage(design: Design, drawn: Diagram) -> Colouring:
    colours = stage_colours(len(design.stages))
    legend = [Shade(n, f"stage {n + 1}", colour) for n, colour in enumerate(colours)]
    shade = dict.fromkeys(design.added, len(legend) + 1)
    shade |= {name: n for n, stage in enumerate(design.stages) for name in stage.added}
    meters: list[int | None] = [shade.get(mark.meter.name, len(legend)) for mark in drawn.marks]
    legend.append(SAFE._replace(label="installed"))
    return Colouring("stage", [*legend, UNKNOWN._replace(label="unfunded")], meters=meters)


def _scale(
    limit: float, text: Callable[[float], str]
) -> tuple[list[Shade], Callable[[float], int]]:
    """The worst shade comes first."""
    edges: Sequence[float] = (0.6 * limit, limit, 5 * limit)
    low, middle, high = map(text, edges)
    labels = (f"over {high}", f"{middle} to {high}", f"{low} to {middle}", f"up to {low}")
    legend = [Shade(*each) for each in zip(range(4), labels, _COLOURS, strict=True)]
    return legend, lambda value: len(edges) - bisect_left(edges, value)
