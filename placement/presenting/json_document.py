"""A result as JSON data. Scripts depend on these fields: add to them, but never rename one."""

import json
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import is_dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np

from placement.presenting.explain import Explained, Loss
from placement.presenting.tables import warnings
from placement.presenting.verdict import verdict
from placement.presenting.words import exact, tool_version
from placement.results import Analysis, BadData, Check, Comparison, Design, Hidden, Result, Tuples
from placement.scenario import Meter, Requirement, Scenario

FORMAT = 1

Json = dict[str, Any]
_PLAIN = frozenset((str, int, bool, type(None)))


def document(result: Result, explained: Explained | None = None) -> Json:
    """Plain data for `json.dumps`, with a blind spot beside each tuple in `explained`."""
    scenario = result.scenario
    job, own_fields = _JOBS[type(result)]
    data: Json = plain(
        {
            "format": FORMAT,
            "job": job,
            "verdict": verdict(result).headline,
            **own_fields(result, explained or {}),
            **_pick(result, "stop notes"),
            "warnings": warnings(result),
            "seconds": round(result.seconds, 3),
            "scenario": scenario.name,
            "network": scenario.network.name,
            "zero_injection": _bus_ids(scenario, scenario.zero_injection),
            "model": scenario.model,
            "conditions": [
                _pick(each, "name load generation opened closed") for each in scenario.conditions
            ],
            "forecasts": [_pick(forecast, "name at sigma") for forecast in scenario.forecasts],
            "needs_forecasts": result.needs_forecasts,
            "ignored": scenario.ignored,
            "seed": scenario.seed,
            "version": tool_version(),
        }
    )
    return data


def json_text(data: Json) -> str:
    """A line for each field, and for each meter or tuple: short, and easy to grep and to diff."""
    encode = json.JSONEncoder(allow_nan=False).encode

    def value_text(value: Any) -> str:
        if isinstance(value, list) and value and isinstance(value[0], list | dict):
            return "[\n    " + ",\n    ".join(map(encode, value)) + "\n  ]"
        return encode(value)

    lines = (f"  {encode(name)}: {value_text(value)}" for name, value in data.items())
    return "{\n" + ",\n".join(lines) + "\n}"


def plain(value: Any) -> Any:
    """Only what JSON has: no tuples, no NaN, no NumPy, and whole numbers as integers."""
    if type(value) in _PLAIN:
        return value
    if type(value) is float:
        return _number(value)
    if isinstance(value, tuple | list):
        return [item if type(item) in _PLAIN else plain(item) for item in value]
    if is_dataclass(value):
        value = {name: getattr(value, name) for name in value.__dataclass_fields__}
    if isinstance(value, dict | Mapping):
        return {key: x if type(x) in _PLAIN else plain(x) for key, x in value.items()}
    if isinstance(value, np.bool_ | Integral):
        return bool(value) if isinstance(value, np.bool_) else int(value)
    if isinstance(value, Real):
        return _number(float(value))
    return str(value)


def _number(value: float) -> float | None:
    if value.is_integer() and abs(value) < 1e15:
        return int(value)
    return exact(value) if math.isfinite(value) else None


def _pick(source: object, names: str) -> Json:
    return {name: getattr(source, name) for name in names.split()}


def _bus_ids(scenario: Scenario, buses: tuple[int, ...]) -> list[object]:
    return [scenario.network.grid.buses[bus] for bus in buses]


def _meter(meter: Meter) -> Json:
    parts = {"parts": [part.name for part in meter.parts]} if meter.parts else {}
    return _pick(meter, "number name at kind cost unit protected") | parts


def _requirement(requirement: Requirement, scenario: Scenario) -> Json:
    names = "k of and_meters as_possible meters within detect best confidence"
    return _pick(requirement, names) | {
        "buses": _bus_ids(scenario, requirement.buses),
        "outages": [scenario.network.branch_names[branch] for branch in requirement.outages],
    }


def _target(scenario: Scenario) -> Json:
    return {"target": [_requirement(each, scenario) for each in scenario.target]}


def _hides(result: Result, hides: Sequence[Hidden]) -> Json:
    return {"hides": hides} if result.scenario.model != "dc" else {}


def _blind_spot(explained: Explained, loss: Loss) -> Json:
    if (spot := explained.get(loss)) is None:
        return {}
    shift = [{"bus": bus, "angle": angle} for bus, angle in spot.shift.items()]
    return {"dark": spot.dark, "shift": shift}


def _bad_data(found: BadData | None) -> Json:
    return _pick(found or BadData(None, None), "detect mistaken_for")


def _analysis(result: Analysis, explained: Explained) -> Json:
    columns = "index lower_bound proved tuple importance"
    if result.method == "mincut":
        columns += " cut_size"
    if result.scenario.model != "dc":
        columns += " hides"
    meters = [
        _meter(row.meter)
        | _pick(row, columns)
        | _bad_data(result.bad_data.get(row.meter.name))
        | _blind_spot(explained, Loss(row.tuple))
        for row in result.meters
    ]
    return _pick(result, "method observable k k_lower_bound islands") | {"meters": meters}


def _check(result: Check, explained: Explained) -> Json:
    details = [
        _pick(each.requirement, "k of")
        | _pick(each, "outage excess condition dark dark_power")
        | ({} if each.excess else _blind_spot(explained, Loss.of(each)))
        for each in result.violations
    ]
    return {
        **_pick(result, "met proved observable islands complete quality"),
        "violations": [each.lost for each in result.violations],
        **_hides(result, [each.hides for each in result.violations]),
        "violation_details": details,
        "shortfalls": result.shortfalls,
        **_target(result.scenario),
    }


def _tuples(result: Tuples, explained: Explained) -> Json:
    names = "of max_size observable islands proved complete tuples critical critical_sets"
    spots = [_blind_spot(explained, Loss(lost)) for lost in result.tuples] if explained else []
    details = {"tuple_details": spots} if spots else {}
    return _pick(result, names) | _hides(result, result.hides) | details


def _design(result: Design, explained: Explained) -> Json:
    return {
        **_pick(result, "name strategy met k proved cost added_cost lower_bound gap added_gap"),
        "meters": [_meter(meter) for meter in result.meters],
        **_pick(result, "added removed units steps stages shortfalls weak_meters quality best"),
        **_pick(result, "hardened substations"),
        **_target(result.scenario),
        "budget": result.scenario.budget,
    }


def _comparison(result: Comparison, explained: Explained) -> Json:
    return {"kind": result.kind, "designs": [document(design) for design in result.designs]}


_JOBS: dict[type, tuple[str, Callable[[Any, Explained], Json]]] = {
    Analysis: ("analyze", _analysis),
    Check: ("check", _check),
    Tuples: ("tuples", _tuples),
    Design: ("design", _design),
    Comparison: ("compare", _comparison),
}
