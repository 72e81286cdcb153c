"""Networks that come with no file: written out in the scenario, or given as a `Grid`."""

import math
from collections.abc import Sequence
from fractions import Fraction

from ckt_core import Grid
from placement.files.common.log import Log, Node, did_you_mean, quoted
from placement.files.networks.census import equipped
from placement.files.networks.equipment import OUT_OF_SERVICE, phasor, series_reactance
from placement.files.networks.locations import bus_id
from placement.network import Appliance, Branch, Bus, Case


def read_inline(node: Node, name: str, log: Log) -> Case:
    listed: dict[str, Bus] = {}
    totals = []
    for row in node.get("buses", []):
        if not isinstance(row.value, dict):
            row = row.holding({"id": row})
        if "id" in row.value:
            totals += (equipment := _equipment(row))
            bus = _bus(row, equipment, log)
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
            branches.append(_branch(row, ends[0], ends[1], log))
    buses = tuple(listed.values()) or ends_of(branches)
    return Case(name, buses, tuple(branches), base_mva=node.get("base_mva"), totals=tuple(totals))


def _branch(row: Node, a: str, b: str, log: Log) -> Branch:
    r, x, half = row.get("r"), row.get("x"), 0.5j * _real(row.get("b", 0))
    impedance = complex(_real(r or 0), _real(row.get("x_ac", math.nan if x is None else x)))
    hangs_from = str(bus_id(row.get("hangs_from"))) if "hangs_from" in row.value else None
    if hangs_from not in (None, a, b):
        log.fault(row, "'hangs_from' must be one of the branch's ends.", f"Write {a} or {b}.")
    reverse = row.get("r_reverse", impedance.real), row.get("x_reverse", impedance.imag)
    is_reciprocal = not row.value.keys() & {"r_reverse", "x_reverse"}
    return Branch(
        a,
        b,
        series_reactance(r or 0, x),
        row.get("tap") or 1.0,
        "" if row.get("in_service", True) else OUT_OF_SERVICE,
        name=row.get("name"),
        circuit=row.get("ckt"),
        impedance=impedance if row.value.keys() & {"r", "x_ac"} else None,
        from_shunt=half + (_pair(row, "g_from", "b_from") or 0),
        to_shunt=half + (_pair(row, "g_to", "b_to") or 0),
        shift=math.radians(_real(row.get("shift", 0))),
        rating=row.get("rating"),
        reverse_impedance=None if is_reciprocal else complex(*map(_real, reverse)),
        hangs_from=hangs_from,
        switches=tuple(name.value for name in row.get("switches", [])),
    )


def _bus(row: Node, equipment: list[Appliance], log: Log) -> Bus:
    x, y, star = row.get("x"), row.get("y"), row.get("star", False)
    if (x is None) != (y is None):
        log.fault(row, "A bus's place needs both 'x' and 'y'.")
    if ("voltage" in row.value) != ("angle" in row.value):
        mend = "For the voltage that a generator or the slack holds, write 'setpoint'."
        log.fault(row, "A solved voltage needs both 'voltage' and 'angle'.", mend)
    sums = equipped(Bus(0), equipment)
    is_sized = "equipment" in row.value or any(each.kind != "shunt" for each in equipment)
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
        load=sums.load if is_sized else None,
        generation=sums.generation if is_sized else None,
        slack=row.get("slack", False),
        compensator=row.get("compensator", False) or sums.compensator,
        voltage=phasor(row.get("voltage"), _real(row.get("angle", 0))),
    )


def _equipment(row: Node) -> list[Appliance]:
    bus, found = str(bus_id(row.get("id"))), []
    if (load := _pair(row, "load", "reactive_load")) is not None:
        found.append(Appliance(bus, "load", (), load))
    generation = _pair(row, "generation", "reactive_generation")
    if generation or "setpoint" in row.value:
        found.append(Appliance(bus, "generator", (), generation, setpoint=_setpoint(row)))
    elif generation is not None and load is None:  # it says that the bus's power is known
        found.append(Appliance(bus, "load", (), 0j))
    if shunt := _pair(row, "g", "b"):
        found.append(Appliance(bus, "shunt", (), shunt.conjugate()))
    for piece in row.get("equipment", []):
        by_current, by_impedance = (
            _pair(piece, f"p_{law}", f"q_{law}") or 0j for law in ("current", "impedance")
        )
        found.append(
            Appliance(
                bus,
                piece.get("kind", "other"),
                power=_pair(piece, "p", "q"),
                setpoint=_setpoint(piece),
                behind=_pair(piece, "r", "x") or 0j,
                by_voltage=(by_current, by_impedance),
                solved=_pair(piece, "p_solved", "q_solved"),
            )
        )
    return found


def _setpoint(row: Node) -> complex | None:
    return phasor(row.get("setpoint"), _real(row.get("setpoint_angle", 0)))


def _pair(row: Node, real: str, imaginary: str) -> complex | None:
    if real not in row.value and imaginary not in row.value:
        return None
    return complex(_real(row.get(real, 0)), _real(row.get(imaginary, 0)))


def _real(number: float | Fraction) -> float:
    """A ratio of whole numbers may be too large for a float."""
    return float(number) if -1e300 < number < 1e300 else math.inf


def ends_of(branches: Sequence[Branch]) -> tuple[Bus, ...]:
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
