"""A design as the sensors in power-grid-model's input data."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from itertools import count, zip_longest
from pathlib import Path
from typing import Any

from placement.errors import Fault, InputError
from placement.files.common.disk import read_json
from placement.files.common.log import Log, refusal
from placement.files.networks.locations import Location, Locator
from placement.files.networks.power_grid_model.branches import BASE_VA
from placement.files.networks.power_grid_model.case import (
    TERMINALS,
    component_rows,
    is_power_grid_model,
    read_power_grid_model,
)
from placement.files.saving.power_grid_model_network import Components, Converted, check_convertible
from placement.files.saving.power_grid_model_observability import (
    fed_nodes,
    is_sure_to_pass,
    unparted_nodes,
)
from placement.files.saving.readings import (
    LOG,
    Reading,
    as_estimated,
    fused_readings,
    missing_readings,
)
from placement.network import Case
from placement.results import Design
from placement.scenario import Scenario

_AT_NODE = 9
_VAGUE = 1e4  # times the largest sigma of a power


def to_power_grid_model(
    design: Design, results: Mapping[str, Any] | None = None, *, condition: str | None = None
) -> dict[str, Any]:
    """The design's network with its sensors, as input data for ``json.dumps``.

    A power-grid-model file keeps its components and its sensors. Any other network is converted,
    with the powers of its power flow. New sensors carry the names of their meters. What may stop
    power-grid-model from running the result is logged as a warning.

    Args:
        results: the output of a symmetric power flow on that network, for the sensors' values.
            Without it they have none, but for angles of 0, which mark a sensor as a phasor.
        condition: the one of the scenario's that counts; by default the first. A network that is
            converted gets its powers and switches too.

    Raises:
        InputError: if the design is not for ``model: ac``, or has a reading that no sensor gives.
    """
    components = own_components(design.scenario)
    design = as_estimated(design, condition, keeps_network=bool(components))
    scenario = design.scenario
    if components:
        case = read_power_grid_model(components, scenario.network.name)
        readings = missing_readings(design, case, case.sensors)
    else:
        converted = Converted(scenario.operating_conditions[0])
        components = converted.components
        case = read_power_grid_model(components, scenario.network.name)
        whole = fused_readings(design, check_convertible(scenario.network), converted.base_mva)
        readings = [each._replace(place=converted.moved(each.place)) for each in whole]
        if why := converted.why_unsolved:
            LOG.warning("The powers that are saved are not those of a power flow: %s.", why)
    if currents := sum(each.place.kind == "current" for each in readings):
        readings = [each for each in readings if each.place.kind != "current"]
        LOG.warning(
            "power-grid-model takes no current without its angle, so the current meters are left "
            "out, %s in all. Its estimates may be worse than the design's.",
            f"{currents:,}",
        )
    sensors, fed = _Sensors(components, case, results or {}), fed_nodes(case)
    # A node with no appliance is a zero injection by itself.
    for main, partner in _pairs(r for r in readings if not r.is_zero or r.place.bus in fed):
        sensors.add(main, partner)
    if any(branch.x == 0 and not branch.out for branch in case.branches):
        sensors.part_linked_nodes()
        LOG.warning(
            "The network has links, whose large admittance can stop power-grid-model's estimator "
            "with a SparseMatrixError. If it does, merge the linked nodes."
        )
    if not is_sure_to_pass(sensors.written()):
        LOG.warning(
            "The design is observable, but power-grid-model's own test may refuse it. That test is "
            "sure only of flows that span the grid, of injections at all buses but one, and of "
            "radial grids that need no voltage angles."
        )
    return {
        "version": "1.0",
        "type": "input",
        "is_batch": False,
        "attributes": {},
        "data": components,
    }


def check_exportable(scenario: Scenario) -> None:
    """Refuse a scenario for which no design could be written."""
    if not own_components(scenario):
        check_convertible(scenario.network)


def own_components(scenario: Scenario) -> Components:
    """Those of the scenario's network file; empty if it is of another format."""
    if scenario.model == "dc":
        message = "power-grid-model's estimator needs reactive power and a voltage."
        raise refusal(message, "Add 'model: ac' to the scenario.")
    source = scenario.network.case.source if scenario.network.case else ""
    data: Any = read_json(Path(source), Log()) if source.lower().endswith(".json") else None
    components = defaultdict(list)
    for row in component_rows(data).values() if is_power_grid_model(data) else ():
        components[row.table].append(dict(row.fields))
    return dict(components)


def _pairs(readings: Iterable[Reading]) -> Iterator[tuple[Reading, Reading | None]]:
    """Each ``Q`` with a ``P``, and each ``V`` with an ``A`` if there is one."""
    sides: dict[tuple[object, ...], dict[str, list[Reading]]] = {}
    for reading in readings:
        _, kind, bus, row, reads = reading.place
        there = sides.setdefault((kind in ("angle", "voltage"), bus, row), defaultdict(list))
        there[reads].append(reading)
    faults = []
    for there in sides.values():
        for reactive, active in zip_longest(there["reactive"], there["active"]):
            if reactive and (active or reactive.place.kind == "voltage"):
                yield reactive, active
            else:
                faults.append(_alone(reactive or active))
    if faults:
        raise InputError(faults[:20])


def _alone(reading: Reading) -> Fault:
    message = f"Meter {reading.name}: power-grid-model has no sensor for {reading.place.at} alone."
    if reading.is_zero:
        return Fault(message, "Leave that bus out of 'zero_injection'.")
    return Fault(message, "It takes P and Q together, and an angle only with its voltage.")


class _Sensors:
    """Adds to `components`, which read as `case`."""

    def __init__(self, components: Components, case: Case, results: Mapping[str, Any]) -> None:
        self.components, self.case = components, case
        self._rows = {int(row["id"]): row for rows in components.values() for row in rows}
        self._ids = count(max(self._rows) + 1)
        self._results = {int(row["id"]): row for rows in results.values() for row in rows}

    def add(self, reactive: Reading, active: Reading | None) -> None:
        if reactive.place.kind == "voltage" or active is None:
            table, fields = "sym_voltage_sensor", self._voltage(reactive, is_phasor=bool(active))
        else:
            table, fields = "sym_power_sensor", self._power(active, reactive)
        name = " and ".join(dict.fromkeys(each.name for each in (active, reactive) if each))
        given = {key: value for key, value in fields.items() if not math.isnan(value)}
        self.components.setdefault(table, []).append({"id": next(self._ids), **given, "name": name})

    def part_linked_nodes(self) -> None:
        """A design need not tell how linked nodes share their power. Each that lacks a sensor for
        that gets one, too inaccurate to bear on any other estimate."""
        case = self.written()
        powers = (each.sigma or 0 for each in case.sensors if each.kind in ("injection", "flow"))
        sigma, locator = _VAGUE * (max(powers, default=0) or 1) * BASE_VA / 1e6, Locator(case)
        for node in unparted_nodes(case):
            active = Reading("no meter", locator.injection(node), sigma, is_zero=True)
            self.add(active._replace(place=active.place.reading("reactive")), active)

    def written(self) -> Case:
        """The network with the sensors that it has now."""
        return read_power_grid_model(self.components, self.case.name)

    def _result(self, component: int, column: str, default: float = math.nan) -> float:
        return float(self._results[component][column]) if component in self._results else default

    def _voltage(self, reading: Reading, *, is_phasor: bool) -> dict[str, float]:
        node = int(reading.place.bus)
        return {
            "measured_object": node,
            "u_sigma": reading.sigma * self._rows[node]["u_rated"],
            "u_measured": self._result(node, "u"),
            "u_angle_measured": self._result(node, "u_angle", 0.0) if is_phasor else math.nan,
        }

    def _power(self, active: Reading, reactive: Reading) -> dict[str, float]:
        component, terminal, suffix = self._terminal(active.place)
        fields: dict[str, float] = {
            "measured_object": component,
            "measured_terminal_type": terminal,
        }
        for power, reading in (("p", active), ("q", reactive)):
            value = 0.0 if reading.is_zero else self._result(component, power + suffix)
            fields |= {f"{power}_measured": value, f"{power}_sigma": reading.sigma * 1e6}
        return fields

    def _terminal(self, place: Location) -> tuple[int, int, str]:
        """The component, the type of its terminal, and how its results' columns end."""
        if place.kind == "injection":
            return int(place.bus), _AT_NODE, ""
        table, index = self.case.branches[place.row].element or ("", 0)
        return next(
            (index, terminal, "_" + column.replace("node", "").strip("_"))
            for terminal, (tables, column) in TERMINALS.items()
            if table in tables and int(self._rows[index][column]) == int(place.bus)
        )
