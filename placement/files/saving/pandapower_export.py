"""A design as measurements in a pandapower net."""

import math
from collections import Counter
from typing import Any

from placement.errors import Fault, InputError
from placement.files.common.log import refusal
from placement.files.networks.locations import Location, Locator
from placement.files.networks.pandapower_net import SIDES, read_pandapower
from placement.files.networks.topology import same_buses
from placement.files.scenarios.meter_entries import sensor_location
from placement.network import Case
from placement.results import Design
from placement.scenario import Meter


def add_to_pandapower(design: Design, net: Any) -> list[int]:
    """Add the design's meters that `net` lacks to its measurement table.

    Values come from the net's power flow results, and are NaN if it has none. Measurements that
    the design drops stay in the table.

    Returns:
        The indices of the new measurements.

    Raises:
        InputError: with `net` unchanged, if the design does not fit it.
    """
    import pandapower

    case, planned = read_pandapower(net, "net"), design.scenario.network.case
    if planned is not None and not same_buses(case, planned):
        raise refusal("The design is for a network with other buses.", "Design on this net.")
    locator = Locator(case)
    present = Counter(
        at
        for _, at in {
            (sensor.part_of or i, sensor_location(sensor, locator).at)
            for i, sensor in enumerate(case.sensors)
        }
    )
    rows, faults = [], []
    for meter in _readings(design):
        if present[meter.at] > 0:
            present[meter.at] -= 1
            continue
        try:
            rows.append(_measurement(meter, locator.parse(meter.at), case, net))
        except InputError as error:
            faults += [Fault(f"Meter {meter.name}: {f.message}", f.mend) for f in error.faults]
    if faults:
        raise InputError(faults)
    return [int(pandapower.create_measurement(net, **row)) for row in rows]


def _readings(design: Design) -> list[Meter]:
    """pandapower adds up the injections of fused buses, but averages those at one bus."""
    return [
        reading
        for meter in design.meters
        for reading in {
            part.at: meter if part.at == meter.at else part for part in meter.parts or (meter,)
        }.values()
    ]


def _measurement(meter: Meter, place: Location, case: Case, net: Any) -> dict[str, Any]:
    table, index, side, column = "bus", int(place.bus), None, "p_mw"
    if place.kind == "flow":
        table, index = case.branches[place.row].element or ("branch", 0)
        if table not in SIDES:
            mend = "List its branch under 'forbidden'."
            raise refusal(f"pandapower holds no measurement on a branch of type {table}.", mend)
        side = next(s for s in SIDES[table] if net[table].at[index, f"{s}_bus"] == int(place.bus))
        column = f"p_{side}_mw"
    angle = place.kind == "angle"
    results = net[f"res_{table}"]
    value = (
        results.at[index, "va_degree" if angle else column] if index in results.index else math.nan
    )
    if place.kind == "injection":  # the estimator has the shunts in its admittances
        value -= net.res_shunt.p_mw.reindex(net.shunt.index[net.shunt.bus == index]).sum()
    return {
        "meas_type": "va" if angle else "p",
        "element_type": table,
        "element": index,
        "side": side,
        "value": float(value),
        "std_dev": math.degrees(meter.sigma) if angle else meter.sigma * net.sn_mva,
        "name": meter.name,
    }
