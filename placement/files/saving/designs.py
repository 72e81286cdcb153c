"""A design as a file that reads back: a scenario, a list of meters, or a measured network."""

import json
import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

import yaml

from placement.files.common.disk import read_json, write_atomically
from placement.files.common.log import Log, refusal
from placement.files.common.sheets import Sheets, save_table
from placement.files.language.keys import FORMAT
from placement.files.meter_lists.columns import BETWEEN_GROUPS, SAVED, SAVED_IF_USED
from placement.files.networks.pandapower.tables import is_pandapower_json
from placement.files.saving.networks import write_network
from placement.files.saving.pandapower_export import with_measurements
from placement.files.saving.power_grid_model_export import check_exportable, to_power_grid_model
from placement.files.saving.targets import percent, write_condition, write_requirement
from placement.files.scenarios.inventory import DEFAULT_COST, DEFAULT_SIGMA
from placement.files.scenarios.reader import SCENARIO_SUFFIXES
from placement.network import Case
from placement.results import Design
from placement.scenario import Meter, Scenario

_DUMPER = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
_DEFAULTS = {"cost": DEFAULT_COST, "sigma": DEFAULT_SIGMA, "protected": False}


def save_design(
    design: Design, path: str | os.PathLike[str], *, sheets: Sheets | None = None
) -> None:
    """Save a scenario with the design installed (.yaml), its meters alone (.csv, .xlsx), or the
    network with its measurements for pandapower's or power-grid-model's estimator (.json).
    A workbook also gets `sheets`: further tables by title, each with its header as first row.

    Raises:
        InputError: for another suffix, a design that the format cannot hold, or a path that
            cannot be written.
    """
    suffix = Path(path).suffix.lower()
    if suffix in SCENARIO_SUFFIXES:
        write_atomically(path, to_yaml(_document(design, Path(path).parent)))
    elif suffix in (".csv", ".xlsx"):
        stage = {name: step.stage for step in design.steps for name in step.meters}
        groups = _groups_cell(design.scenario)
        rows = [
            row | {"stage": stage.get(row["part_of"] or row["name"]), "groups": groups(row)}
            for row in _rows(design.meters)
        ]
        columns = (*SAVED, *(c for c in SAVED_IF_USED if any(row[c] for row in rows)))
        save_table(columns, ([row[column] for column in columns] for row in rows), path, sheets)
    elif suffix == ".json":
        write_atomically(path, json.dumps(exporter(design.scenario)(design), indent=1) + "\n")
    else:
        mend = (
            "End it in .yaml, .csv or .xlsx, in .geojson for a map, or in .json for an estimator."
        )
        raise refusal("A design cannot be saved under this name.", mend, path)


def exporter(scenario: Scenario) -> Callable[[Design], dict[str, Any]]:
    """What turns a design into an estimator's JSON: pandapower's if the network is in that.

    Raises:
        InputError: if no design for this scenario could be written.
    """
    case = scenario.network.case
    if case and case.source.lower().endswith(".json"):
        saved = read_json(Path(case.source), Log())
        if is_pandapower_json(saved):
            return lambda design: with_measurements(design, saved)
    check_exportable(scenario)
    return to_power_grid_model


def to_yaml(document: dict[str, Any], *, compact: bool | None = None) -> str:
    text: str = yaml.dump(
        document,
        Dumper=_DUMPER,
        default_flow_style=compact,
        sort_keys=False,
        allow_unicode=True,
        width=100,
    )
    return text


def _document(design: Design, folder: Path) -> dict[str, Any]:
    scenario, case = design.scenario, design.scenario.network.case
    if case is None:
        raise refusal("Only a design on a network from load_scenario can be saved as a scenario.")
    spare = _candidates_needed(design)
    used = {part.unit for meter in (*design.meters, *spare) for part in meter.parts or (meter,)}
    units = {
        unit.name: {"cost": _short(unit.cost)} | ({"whole": True} if unit.whole else {})
        for unit in scenario.units.values()
        if unit.name in used and (unit.cost or unit.whole)
    }
    target = [write_requirement(each, scenario.network) for each in scenario.target]
    listed = used | {meter.name for meter in (*design.meters, *spare)}
    groups = {name: [m for m in own if m in listed] for name, own in scenario.groups.items()}
    costs = asdict(scenario.harden).items()
    document = {
        "format": FORMAT,
        "network": write_network((scenario.unswitched or scenario.network).case or case, folder),
        "model": scenario.model != "dc" and scenario.model,
        "target": target if len(target) > 1 else target[0],
        "conditions": {each.name: write_condition(each) for each in scenario.conditions},
        "zero_injection": _zero_injection(scenario, case),
        "forecasts": scenario.forecast_share and percent(scenario.forecast_share),
        "units": units,
        "groups": {name: members for name, members in groups.items() if members},
        "harden": {key: _short(cost) for key, cost in costs if cost is not None},
        "meters": _entries(design.meters) or "none",
        "candidates": _entries(spare) or (_is_relative(scenario) and "none"),
    }
    document = {key: value for key, value in document.items() if value}
    if scenario.target[0].best and scenario.budget is not None:
        document["budget"] = _short(max(round(scenario.budget - design.added_cost, 6), 0))
    return document


def _is_relative(scenario: Scenario) -> bool:
    """Whether what the target asks depends on all that could still be added."""
    return any(requirement.as_possible or requirement.best for requirement in scenario.target)


def _groups_cell(scenario: Scenario) -> Callable[[dict[str, Any]], str | None]:
    """What gives a row the groups that it fails with, by itself or through its unit."""
    of_member: dict[str, list[str]] = {}
    for group, members in scenario.groups.items():
        for member in members:
            of_member.setdefault(member, []).append(group)
    meters = {meter.name for meter in (*scenario.meters, *scenario.candidates)}

    def cell(row: dict[str, Any]) -> str | None:
        names = row["part_of"] or row["name"], None if row["unit"] in meters else row["unit"]
        own = dict.fromkeys(group for name in names for group in of_member.get(name or "", ()))
        return BETWEEN_GROUPS.join(own) or None

    return cell


def _candidates_needed(design: Design) -> list[Meter]:
    """The meters outside the design that its target refers to."""
    scenario, chosen = design.scenario, {meter.name for meter in design.meters}
    spare = [m for m in (*scenario.meters, *scenario.candidates) if m.name not in chosen]
    named = {name for requirement in scenario.target for name in requirement.meters}
    return spare if _is_relative(scenario) else [meter for meter in spare if meter.name in named]


def _rows(meters: Iterable[Meter]) -> Iterator[dict[str, Any]]:
    """A row for each meter, or for each of its parts."""
    for number, meter in enumerate(meters, 1):
        for part in meter.parts or (meter,):
            yield {
                "number": number,
                "at": part.at,
                "name": part.name,
                "cost": _short(part.cost),
                "unit": part.unit,
                "protected": part.protected or meter.protected,
                "sigma": _sigma(part),
                "reactive_sigma": part.reactive_sigma,
                "part_of": meter.name if meter.parts else None,
            }


def _sigma(meter: Meter) -> float | str:
    if not meter.share:
        return meter.sigma
    return percent(meter.share) + f" + {meter.sigma!r}" * bool(meter.sigma)


def _entries(meters: Iterable[Meter]) -> list[Any]:
    entries = []
    for row in _rows(meters):
        defaults = _DEFAULTS | {"number": row["number"], "name": row["at"]}
        entry = {key: value for key, value in row.items() if value != defaults.get(key)}
        entries.append(entry if len(entry) > 1 else row["at"])
    return entries


def _zero_injection(scenario: Scenario, case: Case) -> list[int | str]:
    """The buses that are known not to inject in some state of the switches."""
    known = set()
    for each in scenario.operating_conditions:
        numbers = set(each.zero_injection) - set(each.network.star_points)
        known |= {bus for bus, number in each.network.bus_numbers.items() if number in numbers}
    return [bus.id for bus in case.buses if str(bus.id) in known]


def _short(number: float) -> float:
    return int(number) if float(number).is_integer() else number
