"""The measurement table of a pandapower net."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import Any

from placement.files.common.log import quoted
from placement.files.common.names import Names, cleaned
from placement.files.networks.census import Census
from placement.files.networks.equipment import base_amperes, phasor_sigma
from placement.files.networks.table_rows import Row, whole_number
from placement.network import Appliance, Sensor

SIDES = {"line": ("from", "to"), "trafo": ("hv", "lv"), "trafo3w": ("hv", "mv", "lv")}

_BY_INDEX = "pandapower's estimator skips a 'side' that is not one of its words, such as 'from'"
_PHASOR = "pandapower's estimator skips the angles of currents"
_ON_APPLIANCE = "pandapower's estimator skips measurements on loads and generators"


def add_measurements(
    rows: Callable[[str], Mapping[int, Row]], appliances: Mapping[Any, Appliance], census: Census
) -> None:
    """`rows` gives a table by its name, and `appliances` has each under the key of its row."""
    row_at = {(b.element, end): i for i, b in enumerate(census.branches) for end in b[:2]}
    tables = {"bus", *SIDES, *(table for table, _ in appliances)}
    names = Names()
    currents: dict[tuple[int, str], list[tuple[Row, Sensor]]] = defaultdict(list)
    for row in rows("measurement").values():
        quantity, table = _quantity(row), str(row.get("element_type"))
        own = cleaned(row.get("name"))
        if quantity not in ("p", "q", "v", "va", "i", "ia"):
            raise row.fault("measurement_type", "p, q, v, va, i or ia")
        fits = (
            table == "bus"
            if quantity[0] == "v"
            else table in (SIDES if quantity[0] == "i" else tables)
        )
        if not fits or whole_number(row.get("element")) not in rows(table):
            if quantity not in ("p", "va"):
                census.leave_out(own or str(row), "it is on no element that could have it")
                continue
            if not fits:
                raise row.fault("element_type", "a bus, or for power a branch or an appliance")
        element = row.refers("element", rows(table), f"a {table}")
        sensor = Sensor(own, "injection", str(element.index), reactive=quantity in ("q", "v"))
        if table in SIDES:
            bus, doubt = _side(row, element), "" if row.get("side") in SIDES[table] else _BY_INDEX
            sensor = sensor._replace(
                kind="flow", bus=bus, row=row_at[element.key, bus], doubt=doubt
            )
        elif table != "bus":
            appliance = appliances[element.key]
            sensor = Sensor(own or str(element), "injection", appliance.bus, -1, None, appliance)
            sensor = sensor._replace(reactive=quantity == "q", doubt=_ON_APPLIANCE)
        if quantity in ("i", "ia"):
            currents[sensor.row, sensor.bus].append((row, sensor))
        else:
            census.sensors.append(_finished(sensor, row, names, census.base_mva))
    for (_, bus), there in currents.items():
        _add_currents(there, float(rows("bus")[int(bus)].positive("vn_kv")), names, census)
    # Last, so that a P keeps the name that it may share with its Q.
    census.sensors[:] = (
        _named_apart(s, names) if s.reactive or s.kind == "current" else s for s in census.sensors
    )


def _named_apart(sensor: Sensor, names: Names) -> Sensor:
    return sensor._replace(name=names.claim(str(sensor.name)))


def _quantity(measurement: Row) -> str:
    return str(measurement.get("measurement_type")).lower()


def _spread(measurement: Row) -> float:
    return max(float(measurement.number("std_dev", 0)), 0.0)


def _finished(sensor: Sensor, row: Row, names: Names, base_mva: float) -> Sensor:
    if sensor.reactive:
        sensor = sensor._replace(name=sensor.name or str(row))
    elif sensor.name:
        sensor = sensor._replace(name=names.claim(sensor.name))
    if _quantity(row) == "va":
        return sensor._replace(kind="angle", sigma=math.radians(_spread(row)) or None)
    if _quantity(row) == "v":
        return sensor._replace(kind="voltage", sigma=_spread(row) or None)
    return sensor._replace(sigma=_spread(row) / base_mva or None)


def _add_currents(there: list[tuple[Row, Sensor]], kv: float, names: Names, census: Census) -> None:
    """A magnitude and an angle at one end of a branch are a phasor, which gives the flow.
    A magnitude alone is a current meter."""
    sizes, angles = ([each for each in there if _quantity(each[0]) == q] for q in ("i", "ia"))
    for (size, sensor), (angle, _) in zip(sizes, angles, strict=False):
        amperes, spread = 1000 * abs(float(size.number("value", 0))), 1000 * _spread(size)
        mw = phasor_sigma(kv, amperes, spread, math.radians(_spread(angle)))
        name = sensor.name and names.claim(sensor.name)
        sigma = mw / census.base_mva or None
        flow = sensor._replace(name=name, sigma=sigma, also_reactive=True, reactive_sigma=sigma)
        census.sensors.append(flow._replace(doubt=_PHASOR))
    for row, sensor in sizes[len(angles) :]:
        sigma = 1000 * _spread(row) / base_amperes(census.base_mva, kv) or None
        census.sensors.append(
            sensor._replace(name=sensor.name or str(row), kind="current", sigma=sigma)
        )
    for row, sensor in angles[len(sizes) :]:
        census.leave_out(sensor.name or str(row), "it measures the angle of a current")


def _side(measurement: Row, element: Row) -> str:
    """The bus that ``side`` names, by a word or by its index."""
    ends = {side: str(element.whole(f"{side}_bus")) for side in SIDES[element.table]}
    side = measurement.get("side")
    bus = ends.get(str(side).strip().lower(), str(whole_number(side)))
    if bus not in ends.values():
        options = ", ".join(map(quoted, (*ends, *ends.values())))
        raise measurement.fault("side", f"an end of {element} ({options})")
    return bus
