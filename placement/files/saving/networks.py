"""The value of ``network`` in a saved scenario."""

import cmath
import math
import os
from collections import defaultdict
from fractions import Fraction
from pathlib import Path
from typing import Any

from placement.files.networks.equipment import tidy
from placement.files.networks.inline import ends_of
from placement.files.networks.locations import bus_id
from placement.network import Appliance, Branch, Bus, Case

_Keys = dict[str, Any]

_AS_THEY_ARE = ("in_service", "injects", "star", "area", "name", "station", "kv", "slack")


def write_network(case: Case, folder: Path) -> str | dict[str, Any]:
    """The source that reads the case again, or else all its rows."""
    return network_reference(case, folder) if case.source else write_inline(case)


def network_reference(case: Case, folder: Path) -> str:
    """How a scenario in `folder` names the source of a case."""
    if not os.path.isabs(case.source):
        return case.source
    try:
        return Path(os.path.relpath(case.source, os.path.realpath(folder))).as_posix()
    except ValueError:  # on another Windows drive
        return case.source


def write_inline(case: Case) -> _Keys:
    """The value of ``network`` that `read_inline` turns back into these rows."""
    base = {"base_mva": case.base_mva} if case.base_mva else {}
    branches = {"branches": [_branch(branch) for branch in case.branches]}
    if case.buses == ends_of(case.branches) and not case.equipment:
        return base | branches
    at_bus = defaultdict(list)
    for each in case.equipment:
        if each.in_service and each.kind != "switch":
            at_bus[each.bus].append(each if _is_solved_apart(each) else each._replace(solved=None))
            if each.own_generation:
                at_bus[each.bus].append(Appliance(each.bus, "generator", (), each.own_generation))
    return base | {"buses": [_bus(bus, at_bus[str(bus.id)]) for bus in case.buses]} | branches


def _is_solved_apart(each: Appliance) -> bool:
    """Whether the check of the solved state would go wrong with the power that it is set to."""
    if each.solved is None or each.kind in ("generator", "shunt"):
        return False
    return each.power is None or not cmath.isclose(each.solved, each.power)


def _branch(branch: Branch) -> _Keys:
    row: _Keys = {"from": bus_id(branch.from_bus), "to": bus_id(branch.to_bus)}
    if branch.x is not None:
        row["x"] = _exact(branch.x)
    if (z := branch.impedance) is not None:
        row["r"] = z.real
        if not math.isnan(z.imag) and (branch.x is None or not math.isclose(z.imag, branch.x)):
            row["x_ac"] = z.imag
    if branch.reverse_impedance:
        row |= {"r_reverse": branch.reverse_impedance.real}
        row |= {"x_reverse": branch.reverse_impedance.imag}
    if branch.from_shunt == branch.to_shunt and not branch.to_shunt.real:
        shunts = {"b": 2 * branch.to_shunt.imag}
    else:
        shunts = _parts(branch.from_shunt, "g_from", "b_from")
        shunts |= _parts(branch.to_shunt, "g_to", "b_to")
    optional = shunts | {
        "tap": branch.tap != 1 and _exact(branch.tap),
        "shift": _degrees(branch.shift),
        "rating": branch.rating,
        "name": branch.name,
        "ckt": branch.circuit,
        "switches": list(branch.switches),
    }
    row |= {key: value for key, value in optional.items() if value}
    row |= {"in_service": False} if branch.out else {}
    return row | ({"hangs_from": bus_id(branch.hangs_from)} if branch.hangs_from else {})


def _bus(bus: Bus, equipment: list[Appliance]) -> _Keys:
    row: _Keys = {"id": bus.id}
    row |= {k: v for k in _AS_THEY_ARE if (v := getattr(bus, k)) != Bus._field_defaults[k]}
    row |= {"compensator": True} if bus.compensator else {}
    row |= dict(zip("xy", bus.position or (), strict=False))
    if bus.voltage:
        row |= {"voltage": tidy(abs(bus.voltage)), "angle": _degrees(cmath.phase(bus.voltage))}
    for each in equipment:
        if (keys := _own_keys(each)) and not keys.keys() & row.keys():
            row |= keys
        else:
            row.setdefault("equipment", []).append(_piece(each))
    if bus.load is not None and not row.keys() & {"load", "generation", "setpoint", "equipment"}:
        row["load"] = 0
    return row


def _own_keys(each: Appliance) -> _Keys:
    """The keys of a bus that say all there is to say of some equipment; none if they cannot."""
    if each.behind or any(each.by_voltage) or each.solved is not None:
        return {}
    if each.kind == "generator" and (each.power or each.setpoint):
        power = (
            {} if each.power is None else _parts(each.power, "generation", "reactive_generation")
        )
        return power | _setpoint(each)
    if each.power is None or each.setpoint:
        return {}
    if each.kind == "shunt" and each.power:
        return _parts(each.power.conjugate(), "g", "b")
    return _parts(each.power, "load", "reactive_load") if each.kind == "load" else {}


def _piece(each: Appliance) -> _Keys:
    row = {"kind": each.kind} | ({} if each.power is None else _parts(each.power, "p", "q"))
    for law, part in zip(("current", "impedance"), each.by_voltage, strict=True):
        row |= _parts(part, f"p_{law}", f"q_{law}") if part else {}
    row |= {} if each.solved is None else _parts(each.solved, "p_solved", "q_solved")
    return row | _setpoint(each) | (_parts(each.behind, "r", "x") if each.behind else {})


def _setpoint(each: Appliance) -> _Keys:
    if not each.setpoint:
        return {}
    angle = _degrees(cmath.phase(each.setpoint))
    return {"setpoint": tidy(abs(each.setpoint))} | ({"setpoint_angle": angle} if angle else {})


def _parts(number: complex, real: str, imaginary: str) -> _Keys:
    return {real: number.real} | ({imaginary: number.imag} if number.imag else {})


def _degrees(radians: float) -> float:
    return tidy(math.degrees(radians))


def _exact(number: float | Fraction) -> float | str:
    decimal = float(number)
    inexact = isinstance(number, Fraction) and Fraction(repr(decimal)) != number
    return str(number) if inexact else decimal
