"""A design as measurements in a pandapower net."""

import math
from collections import Counter
from typing import Any

from placement.errors import Fault, InputError
from placement.files.common.log import refusal
from placement.files.networks.locations import Location, Locator
from placement.files.networks.pandapower_measurements import SIDES
from placement.files.networks.pandapower_net import read_pandapower
from placement.files.networks.table_rows import whole_number
from placement.files.networks.topology import same_buses
from placement.files.scenarios.meter_entries import sensor_location
from placement.network import Case
from placement.results import Design
from placement.scenario import Meter

_CONSUMES = {
    **dict.fromkeys(("load", "motor", "storage", "ward", "xward"), 1),
    **dict.fromkeys(("gen", "sgen", "ext_grid"), -1),
}
_EXACT = 1e-4  # the sigma of a zero injection, in per unit


def add_to_pandapower(design: Design, net: Any) -> list[int]:
    """Add the design's meters that `net` lacks to its measurement table.

    Values come from the net's power flow results, and are NaN if it has none. Measurements that
    the design drops stay in the table. So that pandapower's estimator sees all that the design
    counts on, a ``side`` that is a bus index becomes a word, meters on loads and generators get
    a measurement at their bus, and so does each zero injection.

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
        sensor_location(sensor, locator).at
        for sensor in case.sensors
        if not (sensor.reactive or sensor.also_reactive or sensor.appliance)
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
    rows += _zero_injections(design, case, locator, present, net)
    _spell_out_sides(net)
    return [int(pandapower.create_measurement(net, **row)) for row in rows]


def _zero_injections(
    design: Design, case: Case, locator: Locator, present: Counter[str], net: Any
) -> list[dict[str, Any]]:
    network, metered = design.scenario.network, {meter.at for meter in design.meters}
    rows = []
    for number in sorted(set(design.scenario.zero_injection) - set(network.star_points)):
        place = locator.injection(str(network.grid.buses[number]))
        if not present[place.at] and place.at not in metered:
            meter = Meter(0, f"zero {place.at}", place.at, "injection", number, sigma=_EXACT)
            rows.append(_measurement(meter, place, case, net) | {"value": 0.0})
    return rows


def _spell_out_sides(net: Any) -> None:
    table = net.measurement
    table["side"] = table["side"].astype(object)
    for row in table[table.element_type.isin(SIDES)].itertuples():
        for side in SIDES[row.element_type]:
            bus = net[row.element_type][f"{side}_bus"].get(row.element)
            if str(row.side).strip().lower() == side or whole_number(row.side) == bus:
                table.at[row.Index, "side"] = side


def _readings(design: Design) -> list[Meter]:
    """pandapower adds up the injections of fused buses, but averages those at one bus."""
    return [
        reading
        for meter in design.meters
        for reading in {
            part.at: meter if part.at == meter.at else part for part in meter.parts or (meter,)
        }.values()
    ]


def _measured_consumption(net: Any, bus: int) -> float:
    """What the meters on a bus's loads and generators add up to; NaN unless each has one."""
    active, total = net.measurement[net.measurement.measurement_type == "p"], []
    for table, sign in _CONSUMES.items():
        for index in net[table].index[(net[table].bus == bus) & net[table].in_service]:
            own = active.value[(active.element_type == table) & (active.element == index)]
            total.append(sign * own.mean())
    return math.fsum(total) if total else math.nan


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
        if math.isnan(value):
            value = _measured_consumption(net, index)
    return {
        "meas_type": "va" if angle else "p",
        "element_type": table,
        "element": index,
        "side": side,
        "value": float(value),
        "std_dev": math.degrees(meter.sigma) if angle else meter.sigma * net.sn_mva,
        "name": meter.name,
    }
