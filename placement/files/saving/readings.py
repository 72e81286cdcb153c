"""A design as the single readings that an estimator takes."""

import logging
import math
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

from placement.files.common.log import refusal
from placement.files.networks.locations import Location, Locator
from placement.files.networks.topology import Topology, same_buses
from placement.files.scenarios.meter_entries import sensor_location
from placement.network import Case, Sensor
from placement.operating import accuracies, under
from placement.results import Design
from placement.scenario import Meter

_ZERO_OF_LEAST_SIGMA = 0.01
LOG = logging.getLogger("placement")


class Reading(NamedTuple):
    """A ``P``, a ``Q``, an ``A`` or a ``V``, with its sigma in MW, MVAr, radians or per unit; or an
    ``I``, with its sigma in MVA at the nominal voltage."""

    name: str
    place: Location
    sigma: float
    is_zero: bool = False


def as_estimated(design: Design, name: str | None, *, keeps_network: bool) -> Design:
    """The design in one condition, by default the first, with each meter's sigma there.

    Args:
        keeps_network: the export leaves the network's loads and switches as they are.
    """
    scenario = under(replace(design.scenario, meters=design.meters, candidates=()), name)
    (condition,) = scenario.operating_conditions
    sigmas = (each.tolist() for each in accuracies(scenario.meters, condition))
    meters = tuple(map(_with_sigmas, scenario.meters, *sigmas))
    if scenario.conditions:
        silent = len(design.meters) - len(meters)
        changes = (
            condition.opened or condition.closed or {condition.load, condition.generation} != {1}
        )
        LOG.warning(
            "The measurements and their sigmas are those of the condition %r.%s%s",
            condition.name,
            f" Meters that do not count there are left out: {silent:,} in all." * bool(silent),
            " Set the network's powers and switches to match." * bool(keeps_network and changes),
        )
    return replace(design, scenario=scenario, meters=meters)


def _with_sigmas(meter: Meter, sigma: float, reactive: float) -> Meter:
    """A share becomes a fixed sigma. The variances of a sum's parts add up to its own."""
    if not meter.share:
        return meter
    scale = 1 / math.sqrt(len(meter.parts) or 1)
    parts = tuple(_with_sigmas(part, scale * sigma, scale * reactive) for part in meter.parts)
    return replace(meter, sigma=sigma, reactive_sigma=reactive, share=0.0, parts=parts)


def missing_readings(design: Design, case: Case, sensors: Iterable[Sensor]) -> list[Reading]:
    """Those of the design's meters, forecasts and zero injections that `case` lacks.

    Args:
        sensors: those of `case` that its estimator uses.
    """
    planned = design.scenario.network.case
    if planned is not None and not same_buses(case, planned):
        raise refusal("The design is for a network with other buses.", "Design on this net.")
    topology = Topology(planned if planned and design.scenario.conditions else case)
    locator, present, on_appliances = Locator(case), Counter[Location](), set[str | None]()
    for sensor in sensors:
        if sensor.appliance:
            on_appliances |= {sensor.name, f"{sensor.name} Q"}
            continue
        present[place := sensor_location(sensor, locator)] += 1
        if sensor.also_reactive:
            is_angle = sensor.kind == "angle"
            present[locator.voltage(place.bus) if is_angle else place.reading("reactive")] += 1
    forecasts = (part for each in design.scenario.forecasts for part in _shared(each, topology))
    meters = (*_by_bus(design.meters, on_appliances), *forecasts)
    base = (planned and planned.base_mva) or case.base_mva or 1.0
    missing = []
    for reading in (*_apart(meters, locator), *_zero_injections(design, topology)):
        present[reading.place] -= 1
        if present[reading.place] < 0:
            missing.append(_in_mw(reading, base))
    return missing


def fused_readings(design: Design, case: Case, base_mva: float) -> list[Reading]:
    """Every reading, for an estimator in which fused buses are one. A sum stands at its first."""
    topology = Topology(case)
    meters = (replace(m, at=m.parts[0].at) if m.parts else m for m in design.meters)
    readings = _apart((*meters, *design.scenario.forecasts), topology.locator)
    return [_in_mw(each, base_mva) for each in (*readings, *_zero_injections(design, topology))]


def _in_mw(reading: Reading, base_mva: float) -> Reading:
    is_power = reading.place.kind in ("injection", "flow", "current")
    return reading._replace(sigma=reading.sigma * base_mva) if is_power else reading


def _shared(forecast: Meter, topology: Topology) -> Iterator[Meter]:
    """A forecast for fused buses goes to those that have the equipment. The variances add up."""
    bus = topology.locator.parse(forecast.at).bus
    buses = topology.injectors(topology.number(bus), forecast.reads) or [bus]
    scale = 1 / math.sqrt(len(buses))
    reactive = forecast.reactive_sigma and forecast.reactive_sigma * scale
    for each in buses:
        at = topology.locator.injection(each).at
        yield replace(forecast, at=at, sigma=forecast.sigma * scale, reactive_sigma=reactive)


def _by_bus(meters: Iterable[Meter], held: Collection[str | None]) -> Iterator[Meter]:
    """An estimator adds up the injections of fused buses, but averages those at one bus."""
    for meter in meters:
        parts = [part for part in meter.parts or (meter,) if part.name not in held]
        yield from {part.at: meter if part.at == meter.at else part for part in parts}.values()


def _apart(meters: Iterable[Meter], locator: Locator) -> Iterator[Reading]:
    for meter in meters:
        for place in locator.parse(meter.at).reading(meter.reads).active_and_reactive():
            own = meter.reactive_sigma if place.reads == "reactive" else None
            yield Reading(meter.name, place, own or meter.sigma)


def _zero_injections(design: Design, topology: Topology) -> Iterator[Reading]:
    """Estimators take no exact equations, so each is a reading far more precise than any other."""
    scenario, network = design.scenario, design.scenario.network
    sigmas = (meter.sigma for meter in (*design.meters, *scenario.forecasts))
    sigma = _ZERO_OF_LEAST_SIGMA * min(sigmas, default=0.01)
    for number in sorted(set(scenario.zero_injection) - set(network.star_points)):
        is_whole = scenario.model != "dc" and number not in scenario.compensated
        first = str(network.grid.buses[number])
        for bus in topology.injectors(topology.number(first)) or [first]:
            whole = topology.locator.injection(bus).reading("both" if is_whole else "active")
            for place in whole.active_and_reactive():
                yield Reading(f"zero {whole.at}", place, sigma, is_zero=True)
