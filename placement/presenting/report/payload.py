"""The data behind the report's diagram and meter table.

Buses, meters, branches and dark sets refer to each other by position in their lists.
"""

import base64
import gzip
import json
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from placement.model.figures import power
from placement.model.meters import rows_by_name
from placement.presenting.explain import Loss, explain_losses
from placement.presenting.records import steps_by_meter
from placement.presenting.report.colourings import Colouring
from placement.presenting.report.diagram import Diagram, Mark
from placement.presenting.report.errors import BANDS, Errors
from placement.presenting.report.places import MOST_PLACES, Place
from placement.presenting.report.shades import Shade
from placement.presenting.report.survey import Survey, by_name
from placement.presenting.words import bus_label, exact, place_name, reading
from placement.results import Buses

Json = dict[str, Any]

UNKNOWN = 1_000_000  # per cent
DARK_SECONDS = 6.0
"""For finding dark buses, the weakest tuples' first. The page says so of any that are left."""


def packed(data: Json) -> str:
    """Gzip in base64: small, and with no character that means anything in a page."""
    text = json.dumps(data, separators=(",", ":"), allow_nan=False)
    return base64.b64encode(gzip.compress(text.encode(), 6, mtime=0)).decode()


def payload(
    survey: Survey, drawn: Diagram, places: list[Place], colourings: Sequence[Colouring] = ()
) -> Json:
    network, grid = survey.scenario.network, survey.scenario.network.grid
    losses = _Losses(survey, drawn, places)
    position = {bus: i for i, bus in enumerate(drawn.buses)}
    legend = survey.legend(mark.meter.name for mark in drawn.marks)
    before = by_name(survey.before) if survey.by_index else {}
    bad_data = survey.after.bad_data if survey.by_index else {}
    step_of = steps_by_meter(survey.design) if survey.design else {}
    forecasts = {f.bus: power(f.sigma, network) for f in survey.scenario.forecasts}

    def meter(mark: Mark) -> Json:
        name, row = mark.meter.name, survey.rows.get(mark.meter.name)
        entry: Json = {
            "number": mark.meter.number,
            "name": name,
            "at": mark.meter.at,
            "place": place_name(mark.meter, survey.scenario),
            "kind": mark.meter.kind,
            "status": mark.status,
            "unit": mark.meter.unit,
            "cost": exact(mark.meter.cost) if mark.meter.cost or not mark.meter.unit else None,
            "protected": mark.meter.protected or None,
            "hardened": name in survey.hardened or None,
            "bus": position[mark.meter.bus],
            "stub": mark.meter.branch not in drawn.branches,
            "xy": _xy(mark.point),
            "shade": legend.index(survey.shades[name]) if name in survey.shades else None,
            "before": before[name].index if name in before else None,
        }
        if survey.scenario.model != "dc":
            entry["measures"] = reading(mark.meter)
            entry["hides"] = row.hides if row and row.tuple else None
        if step := step_of.get(name):
            entry |= {"reason": step.reason, "stage": step.stage}
        if errors := bad_data.get(name):
            entry["detect"] = float(f"{errors.detect:.3g}") if errors.detect else "never"
            entry["mistaken"] = errors.mistaken_for or None
        if row:
            entry |= {"index": row.index, "lower": row.lower_bound, "proved": row.proved}
            entry["importance"] = row.importance
            entry["loss"] = losses.position(Loss(row.tuple)) if row.tuple else None
        return {key: value for key, value in entry.items() if value is not None}

    return {
        "buses": [
            {"name": bus_label(network.grid.buses[bus], survey.scenario), "xy": _xy(point)}
            | ({"forecast": forecasts[bus]} if bus in forecasts else {})
            for bus, point in drawn.buses.items()
        ],
        "zeroInjection": [position[b] for b in survey.scenario.zero_injection if b in position],
        "branches": [
            {
                "name": network.branch_names[branch],
                "ends": [position[int(ends[branch])] for ends in (grid.from_bus, grid.to_bus)],
            }
            | ({"bends": [_xy(point) for point in route[1:-1]]} if len(route) > 2 else {})
            for branch, route in drawn.branches.items()
        ],
        "shades": _shades(legend),
        "colourings": [
            {"shades": _shades(each.legend), "meters": each.meters} for each in colourings
        ],
        "errors": survey.errors and _errors(survey.errors, drawn),
        "meters": [meter(mark) for mark in drawn.marks],
        "places": [
            {
                "label": place.label,
                "blinds": place.blinds,
                "note": place.note,
                "advice": place.advice,
                "around": losses.drawn(place.around),
            }
            | {"loss": losses.position(place.loss, place.buses)}
            for place in places
        ],
        "morePlaces": len(places) == MOST_PLACES,
        "losses": losses.entries,
        "darkSets": losses.dark_sets,
    }


def _errors(errors: Errors, drawn: Diagram) -> Json:
    """Percentages are rounded up, so that none is within its limit by rounding."""
    layers = []
    for layer in errors.layers:
        shares = layer.shares[..., list(drawn.branches if layer.by_branch else drawn.buses)]
        percents = np.nan_to_num(np.minimum(np.ceil(1000 * shares) / 10, UNKNOWN), nan=-1)
        on = "branches" if layer.by_branch else "buses"
        layers.append({"title": layer.title, "on": on, "percents": percents.tolist()})
    bands = [{"over": over, "colour": s.colour, "weak": s.weak} for over, s in BANDS.items()]
    return {"layers": layers, "bands": bands, "unknown": UNKNOWN, "before": errors.before}


def _shades(legend: list[Shade]) -> list[Json]:
    return [{"colour": shade.colour, "weak": shade.weak} for shade in legend]


def _xy(point: complex) -> tuple[float, float]:
    """A screen's y runs downwards."""
    return round(point.real, 3), round(-point.imag, 3)


class _Losses:
    """Each loss once, and each set of dark buses once: many meters share them."""

    def __init__(self, survey: Survey, drawn: Diagram, places: list[Place]) -> None:
        rows = (survey.rows.get(mark.meter.name) for mark in drawn.marks)
        asked = [place.loss for place in places if place.buses is None]
        tuples = sorted((row.tuple for row in rows if row and row.tuple), key=len)
        self._condition = survey.condition
        asked = [self._placed(loss) for loss in (*asked, *map(Loss, tuples))]
        self._spots = explain_losses(survey.scenario, asked, DARK_SECONDS)
        ids, meters = survey.scenario.network.grid.buses, [mark.meter for mark in drawn.marks]
        self._bus = {ids[bus]: i for i, bus in enumerate(drawn.buses)}
        can_fail = [m.status != "removed" and not m.meter.protected for m in drawn.marks]
        self._meters = {
            name: [i for i in marks if can_fail[i]]
            for name, marks in rows_by_name(meters, survey.scenario.groups).items()
        }
        self._known: dict[tuple[Loss, Buses | None], int] = {}
        self._known_dark: dict[Buses, int] = {}
        self.entries: list[Json] = []
        self.dark_sets: list[Json] = []

    def _placed(self, loss: Loss) -> Loss:
        """A tuple is one in the condition that was analysed."""
        return loss._replace(condition=loss.condition or self._condition)

    def drawn(self, buses: Buses) -> list[int]:
        return _gaps(sorted(self._bus[bus] for bus in buses if bus in self._bus))

    def position(self, loss: Loss, dark: Buses | None = None) -> int:
        loss = self._placed(loss)
        if dark is None and loss in self._spots:
            dark = self._spots[loss].dark
        if (loss, dark) not in self._known:
            self._known[loss, dark] = len(self.entries)
            self.entries.append(
                {
                    "names": loss.names,
                    "outage": loss.outage,
                    "meters": [i for name in loss.names for i in self._meters.get(name, ())],
                    "dark": None if dark is None else self._dark(dark),
                }
            )
        return self._known[loss, dark]

    def _dark(self, buses: Buses) -> int:
        if buses not in self._known_dark:
            self._known_dark[buses] = len(self.dark_sets)
            self.dark_sets.append({"size": len(buses), "gaps": self.drawn(buses)})
        return self._known_dark[buses]


def _gaps(rising: Iterable[int]) -> list[int]:
    """Each number less the one before it. Small numbers that repeat compress well."""
    values = list(rising)
    return [value - last for last, value in zip([0, *values], values, strict=False)]
