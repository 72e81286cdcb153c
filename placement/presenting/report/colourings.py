"""Other ways to colour the meters than by index: by stage, and by detectability."""

import math
from bisect import bisect_left
from collections.abc import Iterator
from typing import NamedTuple

from placement.auditing.advice import USUAL_DETECT
from placement.model.figures import digits
from placement.presenting.records import steps_by_meter
from placement.presenting.report.diagram import Diagram
from placement.presenting.report.shades import BLUES, REDS, SAFE, UNKNOWN, Shade, stage_colours
from placement.presenting.report.survey import Survey
from placement.results import Design
from placement.scenario import Meter

_COLOURS = (REDS[0], REDS[1], BLUES[0], BLUES[1])


class Colouring(NamedTuple):
    """A shade, by its place in `legend`, for each drawn meter."""

    title: str
    legend: list[Shade]
    meters: list[int | None]

    @property
    def used(self) -> list[Shade]:
        found = set(self.meters)
        return [shade for n, shade in enumerate(self.legend) if n in found]


def colourings(survey: Survey, drawn: Diagram) -> Iterator[Colouring]:
    if survey.design and survey.design.stages:
        yield _by_stage(survey.design, drawn)
    if survey.rows:
        yield _by_detection(survey, drawn)


def _by_stage(design: Design, drawn: Diagram) -> Colouring:
    colours = stage_colours(len(design.stages))
    legend = [Shade(n, f"stage {n + 1}", colour) for n, colour in enumerate(colours)]
    shade = {
        name: step.stage - 1 if step.stage else len(legend) + 1
        for name, step in steps_by_meter(design).items()
        if step.action != "drop"
    }
    meters: list[int | None] = [shade.get(mark.meter.name, len(legend)) for mark in drawn.marks]
    legend += [SAFE._replace(label="installed"), UNKNOWN._replace(label="unfunded")]
    return Colouring("stage", legend, meters)


def _by_detection(survey: Survey, drawn: Diagram) -> Colouring:
    """Red is past the target's limit, or past a usual one if the target has none."""
    limit = min((r.detect for r in survey.scenario.target if r.detect), default=USUAL_DETECT)
    edges = 0.6 * limit, limit, 5 * limit
    low, middle, high = (f"{digits(edge)} sigmas" for edge in edges)
    labels = f"over {high}", f"{middle} to {high}", f"{low} to {middle}", f"up to {low}"
    legend = [Shade(*each) for each in zip(range(4), labels, _COLOURS, strict=True)]

    def shade(meter: Meter) -> int | None:
        if not (found := survey.after.bad_data.get(meter.name)):
            return None
        if meter.protected:
            return len(legend)
        return len(edges) - bisect_left(edges, found.detect or math.inf)

    meters = [shade(mark.meter) for mark in drawn.marks]
    return Colouring("least error that shows", [*legend, SAFE._replace(label="protected")], meters)
