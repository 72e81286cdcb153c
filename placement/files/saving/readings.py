"""A design as the single readings that an estimator takes."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

from placement.files.common.log import refusal
from placement.files.networks.locations import Location, Locator
from placement.files.networks.topology import Topology, same_buses
from placement.files.scenarios.meter_entries import sensor_location
from placement.network import Case, Sensor
from placement.results import Design
from placement.scenario import Meter

_ZERO_OF_LEAST_SIGMA = 0.01


class Reading(NamedTuple):
    """A ``P``, a ``Q``, an ``A`` or a ``V``, with its sigma in MW, MVAr, radians or per unit."""

    name: str
    place: Location
    sigma: float
    is_zero: bool = False


def missing_readings(design: Design, case: Case, sensors: Iterable[Sensor]) -> list[Reading]:
    """Those of the design's meters, forecasts and zero injections that `case` lacks.

    Args:
        sensors: those of `case` that its estimator uses.
    """
    planned = design.scenario.network.case
    if planned is not None and not same_buses(case, planned):
        raise refusal("The design is for a network with other buses.", "Design on this net.")
    topology = Topology(case)
    locator, present, on_appliances = topology.locator, Counter[Location](), set[str | None]()
    for sensor in sensors:
        if sensor.appliance:
            on_appliances |= {sensor.name, f"{sensor.name} Q"}
            continue
        present[place := sensor_location(sensor, locator)] += 1
        if sensor.also_reactive:
            is_angle = sensor.kind == "angle"
            present[locator.voltage(place.bus) if is_angle else place.reading("reactive")] += 1
    meters = (*_by_bus(design.meters, on_appliances), *design.scenario.forecasts)
    base = (planned and planned.base_mva) or case.base_mva or 1.0
    missing = []
    for reading in (*_halves(meters, locator), *_zero_injections(design, topology)):
        present[reading.place] -= 1
        if present[reading.place] < 0:
            is_power = reading.place.kind in ("injection", "flow")
            missing.append(reading._replace(sigma=reading.sigma * base) if is_power else reading)
    return missing


def _by_bus(meters: Iterable[Meter], held: Collection[str | None]) -> Iterator[Meter]:
    """An estimator adds up the injections of fused buses, but averages those at one bus."""
    for meter in meters:
        parts = [part for part in meter.parts or (meter,) if part.name not in held]
        yield from {part.at: meter if part.at == meter.at else part for part in parts}.values()


def _halves(meters: Iterable[Meter], locator: Locator) -> Iterator[Reading]:
    for meter in meters:
        for place in locator.parse(meter.at).reading(meter.reads).halves():
            own = meter.reactive_sigma if place.reads == "reactive" else None
            yield Reading(meter.name, place, own or meter.sigma)


def _zero_injections(design: Design, topology: Topology) -> Iterator[Reading]:
    """Estimators take no exact equations, so each is a reading far more precise than any other."""
    scenario, network = design.scenario, design.scenario.network
    sigmas = (meter.sigma for meter in (*design.meters, *scenario.forecasts))
    sigma = _ZERO_OF_LEAST_SIGMA * min(sigmas, default=0.01)
    for number in sorted(set(scenario.zero_injection) - set(network.star_points)):
        is_whole = scenario.model == "ac" and number not in scenario.compensated
        first = str(network.grid.buses[number])
        for bus in topology.injectors(topology.number(first)) or [first]:
            whole = topology.locator.injection(bus).reading("both" if is_whole else "active")
            for place in whole.halves():
                yield Reading(f"zero {whole.at}", place, sigma, is_zero=True)
