"""Networks that come with no file: written out in the scenario, or given as a `Grid`."""

import math
from fractions import Fraction
from typing import Any

from ckt_core import Grid
from placement.files.common.log import Log, Node, did_you_mean, quoted
from placement.files.networks.equipment import OUT_OF_SERVICE, r_over_x, series_reactance
from placement.files.networks.locations import bus_id
from placement.network import Branch, Bus, Case


def read_inline(node: Node, name: str, log: Log) -> Case:
    listed: dict[str, Bus] = {}
    for row in node.get("buses", []):
        if not isinstance(row.value, dict):
            row = row.holding({"id": row})
        if "id" in row.value:
            bus = _bus(row, log)
            if listed.setdefault(str(bus.id), bus) is not bus:
                log.fault(row, f"Bus {quoted(bus.id)} is listed twice.", "Keep one of the two.")
    branches = []
    for row in node.get("branches", []):
        ends = [str(bus_id(row.get(end))) for end in ("from", "to") if end in row.value]
        unknown = [end for end in ends if listed and end not in listed]
        for end in unknown:
            mend = did_you_mean(end, listed) or "Add it there."
            log.fault(row, f"Bus {quoted(end)} is not among the network's 'buses'.", mend)
        if len(ends) == 2 and not unknown:
            x = series_reactance(row.get("r", 0), row.get("x"))
            out = "" if row.get("in_service", True) else OUT_OF_SERVICE
            names = {"name": row.get("name"), "circuit": row.get("ckt")}
            branch = Branch(ends[0], ends[1], x, row.get("tap") or 1.0, out, **names)
            branches.append(branch._replace(r_over_x=r_over_x(row.get("r"), x)))
    buses = tuple(listed.values()) or _ends_of(branches)
    return Case(name, buses, tuple(branches), base_mva=node.get("base_mva"))


def _bus(row: Node, log: Log) -> Bus:
    x, y, star = row.get("x"), row.get("y"), row.get("star", False)
    if (x is None) != (y is None):
        log.fault(row, "A bus's place needs both 'x' and 'y'.")
    load, generation = _size(row, "load"), _size(row, "generation")
    if load is not None or generation is not None:
        load, generation = load or 0j, generation or 0j
    return Bus(
        id=bus_id(row.get("id")),
        in_service=row.get("in_service", True),
        injects=row.get("injects", True) and not star,
        star=star,
        area=row.get("area"),
        position=None if x is None or y is None else (float(x), float(y)),
        name=row.get("name"),
        station=row.get("station"),
        kv=row.get("kv"),
        load=load,
        generation=generation,
        slack=row.get("slack", False),
        compensator=row.get("compensator", False),
    )


def _size(row: Node, key: str) -> complex | None:
    parts = row.get(key), row.get(f"reactive_{key}")
    return None if parts == (None, None) else complex(*(abs(part or 0) for part in parts))


def _ends_of(branches: list[Branch]) -> tuple[Bus, ...]:
    """Numbered buses in rising order, and named ones as they first appear."""
    ids = [bus_id(end) for end in dict.fromkeys(end for b in branches for end in b[:2])]
    return tuple(map(Bus, sorted(ids) if all(isinstance(i, int) for i in ids) else ids))


def read_grid(grid: Grid) -> Case:
    ids = [bus_id(str(bus)) for bus in grid.buses]
    columns = (grid.from_bus, grid.to_bus, grid.reactance, grid.tap)
    branches = (
        Branch(str(ids[a]), str(ids[b]), None if x is None or math.isnan(x) else x, tap)
        for a, b, x, tap in zip(*(column.tolist() for column in columns), strict=True)
    )
    return Case("grid", tuple(map(Bus, ids)), tuple(branches))


def write_inline(case: Case) -> dict[str, Any]:
    """The value of ``network`` that `read_inline` turns back into these rows."""
    branches = [
        {"from": bus_id(branch.from_bus), "to": bus_id(branch.to_bus)}
        | ({} if branch.x is None else {"x": _exact(branch.x)})
        | ({} if branch.r_over_x is None else {"r": branch.r_over_x * abs(float(branch.x or 0))})
        | ({} if branch.tap == 1 else {"tap": _exact(branch.tap)})
        | ({"in_service": False} if branch.out else {})
        | ({"name": branch.name} if branch.name else {})
        | ({"ckt": branch.circuit} if branch.circuit else {})
        for branch in case.branches
    ]
    base = {"base_mva": case.base_mva} if case.base_mva else {}
    if case.buses == _ends_of(list(case.branches)):
        return base | {"branches": branches}
    return base | {"buses": [_bus_row(bus) for bus in case.buses], "branches": branches}


def _bus_row(bus: Bus) -> dict[str, Any]:
    row = {k: v for k, v in bus._asdict().items() if k == "id" or v != Bus._field_defaults[k]}
    row = {
        key: value
        for key, value in row.items()
        if key not in ("aliases", "split_from", "merged_into")
    }
    for key in ("load", "generation"):
        size = row.pop(key, None)
        if bus.load is not None and bus.generation is not None:
            row |= {key: size.real} | ({f"reactive_{key}": size.imag} if size.imag else {})
    return row | dict(zip("xy", row.pop("position", ()), strict=False))


def _exact(number: float | Fraction) -> float | str:
    decimal = float(number)
    inexact = isinstance(number, Fraction) and Fraction(repr(decimal)) != number
    return str(number) if inexact else decimal
