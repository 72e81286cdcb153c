"""A design and its grid as GeoJSON, for a GIS."""

import math
from collections.abc import Iterator, Mapping
from statistics import median

from placement.errors import Fault, InputError
from placement.network import Network
from placement.presenting.json_document import Json, plain
from placement.presenting.records import hardened_meters, meter_statuses, steps_by_meter
from placement.presenting.words import place_name
from placement.results import Design

Place = tuple[float, float]  # longitude and latitude

OPEN_SEA = 4  # degrees from 0, 0, where drawings lie and no land does
KM_PER_DEGREE = 111.2
MOST_KM_PER_KV = 2  # of the median branch. A real one is well under 1.


def geographic_places(network: Network) -> Mapping[int, Place]:
    """By bus number. No format says what its coordinates are, so they are judged by their values.

    Raises:
        InputError: unless they can be longitudes and latitudes.
    """
    places = {bus: place for bus, place in network.coordinates.items() if any(place)}
    if doubt := _doubt(places, network):
        mend = (
            "Give the buses longitude as x and latitude as y, in degrees (WGS 84). "
            "Or save the design as .csv, and join it to your own map."
        )
        raise InputError(
            Fault(f"GeoJSON needs geographic coordinates, {doubt}.", mend, network.name)
        )
    return places


def _doubt(places: Mapping[int, Place], network: Network) -> str:
    if not places:
        return "and none were read from this network"
    for bus, (x, y) in places.items():
        at = f"but bus {network.grid.buses[bus]} is at {x:g}, {y:g}"
        if not (abs(x) <= 180 and abs(y) <= 90):
            return f"{at}, which is no longitude and latitude"
        if math.hypot(x, y) < OPEN_SEA:
            return f"{at}, in the open sea: these are places in a drawing"
    if all((2 * value).is_integer() for place in places.values() for value in map(float, place)):
        return "but all of these are whole or half numbers: they are places in a drawing"
    if (lengths := list(_km_per_kv(places, network))) and median(lengths) > MOST_KM_PER_KV:
        return "but as degrees these would make the lines far too long for their voltage"
    return ""


def _km_per_kv(places: Mapping[int, Place], network: Network) -> Iterator[float]:
    """1 kV is what a format puts for a voltage that is not given."""
    buses = network.case.buses if network.case else ()
    kv = {network.bus_numbers.get(str(bus.id)): bus.kv for bus in buses if bus.kv != 1}
    for a, b in zip(network.grid.from_bus.tolist(), network.grid.to_bus.tolist(), strict=True):
        if a in places and b in places and (level := max(kv.get(a) or 0, kv.get(b) or 0)):
            (x, y), (u, v) = places[a], places[b]
            yield KM_PER_DEGREE * math.hypot((x - u) * math.cos(math.radians(y)), y - v) / level


def geojson(design: Design) -> Json:
    """Branches, buses and then meters, told apart by ``layer``. Some may have no geometry."""
    scenario = design.scenario
    network, grid = scenario.network, scenario.network.grid
    places = geographic_places(network)
    station = {bus: each.name for each in design.substations for bus in each.buses}

    def feature(layer: str, buses: list[int], **properties: object) -> Json:
        points, geometry = [places.get(bus) for bus in buses], None
        if all(points):
            kind, at = ("Point", points[0]) if len(points) == 1 else ("LineString", points)
            geometry = {"type": kind, "coordinates": at}
        properties = {
            "layer": layer,
            **properties,
            "substation": station.get(grid.buses[buses[-1]]),
        }
        known = {name: value for name, value in properties.items() if value is not None}
        return {"type": "Feature", "geometry": geometry, "properties": known}

    ends = zip(grid.from_bus.tolist(), grid.to_bus.tolist(), strict=True)
    features = [
        feature(
            "branch", list(pair), name=network.branch_names[n], place=network.branch_labels.get(n)
        )
        for n, pair in enumerate(ends)
    ]
    features += [
        feature("bus", [n], name=str(bus), place=network.bus_names.get(n))
        for n, bus in enumerate(grid.buses)
    ]
    hardened, steps = hardened_meters(design), steps_by_meter(design)
    features += [
        feature(
            "meter",
            [meter.bus],
            name=meter.name,
            place=place_name(meter, scenario),
            at=meter.at,
            kind=meter.kind,
            unit=meter.unit,
            status=status,
            hardened=meter.name in hardened,
            stage=steps[meter.name].stage if meter.name in steps else None,
        )
        for meter, status in meter_statuses(design)
    ]
    document: Json = plain({"type": "FeatureCollection", "features": features})
    return document
