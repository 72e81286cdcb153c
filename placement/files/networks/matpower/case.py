"""The tables of a MATPOWER case, with the switches and storage that PowerModels adds to them."""

import math
import re
from pathlib import Path

from placement.files.common.disk import MAX_NETWORK_BYTES, read_text
from placement.files.common.log import Log, refusal
from placement.files.common.names import cleaned
from placement.files.networks.census import Census
from placement.files.networks.equipment import (
    OUT_OF_SERVICE,
    SWITCHED_OFF,
    exact,
    phasor,
    rated,
    series_reactance,
)
from placement.files.networks.matpower.program import Program
from placement.files.networks.matpower.syntax import STRING
from placement.network import Appliance, Branch, Bus, Case

_HOLDS_VOLTAGE, _SLACK, _ISOLATED = 2, 3, 4
_STORAGE_STATUS = 16
# Costs, limits, solutions, labels, further columns of a table, and lines that are only proposed.
_NO_MATTER = re.compile(
    r"version|name|casename|description|source_\w+|areas|\w*cost|reserves|if|softlims|ne_branch"
    r"|gentype|genfuel|(bus|gen|branch|dcline|storage|switch)_\w+|time_elapsed"
    r"|A|l|u|N|H|Cw|fparm|z0|zl|zu|f|et|success|iterations|order"
)
_NO_TABLE = re.compile(rf"{STRING}|\[\s*\]|[\d.]+")


def read_program(path: Path, log: Log | None = None) -> Program:
    text = read_text(path, MAX_NETWORK_BYTES, log or Log())
    if (own := re.search(r"(?m)^\s*function\s+(\w+)\s*=", text)) and own[1] != "mpc":
        text = re.sub(rf"\b{own[1]}\b", "mpc", text)
    return Program(text)


def read_matpower(path: Path) -> Case:
    program = read_program(path, log := Log())
    missing = [name for name in ("bus", "gen", "branch") if name not in program.tables]
    if missing or program.base_mva is None:
        message = f"This is no whole MATPOWER case: it has no mpc.{(*missing, 'baseMVA')[0]}."
        raise refusal(message)
    census = Census(path.stem, float(program.base_mva), decoding=log.warnings)
    _add_buses(program, census)
    _add_branches(program, census)
    _add_appliances(program, census)
    for field, value in program.others.items():
        if not _NO_MATTER.fullmatch(field) and not _NO_TABLE.fullmatch(value):
            census.not_understood(f"mpc.{field}", None, joins=True)
    listed = {str(bus.id) for bus in census.buses}
    if stray := next((each for each in census.appliances if each.bus not in listed), None):
        raise refusal(f"There is equipment at bus {stray.bus}, which mpc.bus does not list.")
    return census.case()


def _rows(program: Program, table: str, columns: list[int]) -> list[list[float]]:
    return program.tables[table][:, columns].tolist() if table in program.tables else []


def _bus(number: float) -> str:
    if not number.is_integer():
        raise refusal(f"The bus number {number} is not a whole number.")
    return str(int(number))


def _add_buses(program: Program, census: Census) -> None:
    rows = _rows(program, "bus", [0, 1, 2, 3, 4, 5, 6, 7, 8, 9])
    written = re.findall(STRING, program.others.get("bus_name", ""))
    names = [cleaned(name[1:-1].replace("''", "'")) for name in written]
    if len(names) != len(rows):
        if names:
            census.warnings.append(f"In {census.name}, mpc.bus_name does not name each bus once.")
        names = [None] * len(rows)
    is_stated = not program.changed & {"VM", "VA"}
    for (number, kind, p, q, g, b, area, vm, va, kv), name in zip(rows, names, strict=True):
        bus = _bus(number)
        census.buses.append(
            Bus(
                int(bus),
                in_service=kind != _ISOLATED,
                area=f"{area:.15g}",
                name=name,
                kv=kv or None,
                slack=kind == _SLACK,
                voltage=phasor(vm, va) if is_stated else None,
            )
        )
        if p or q:
            census.appliances.append(Appliance(bus, "load", (), census.power(p, q)))
        if g or b:
            census.appliances.append(Appliance(bus, "shunt", (), census.power(g, -b)))


def _add_branches(program: Program, census: Census) -> None:
    scale, factor = program.impedance_scale, float(program.impedance_scale)
    is_scaled, per_mva = scale != 1, 0 if "RATE_A" in program.changed else 1 / census.base_mva
    rows = _rows(program, "branch", [0, 1, 2, 3, 4, 5, 8, 9, 10])
    for a, b, r, x, charging, mva, tap, shift, status in rows:
        half = complex(0, charging / 2)
        branch = Branch(
            _bus(a),
            _bus(b),
            series_reactance(r, exact(x) * scale if is_scaled and abs(x) < 1e100 else x),
            tap or 1.0,
            "" if status > 0 else OUT_OF_SERVICE,
            impedance=complex(r * factor, x * factor),
            from_shunt=half,
            to_shunt=half,
            shift=math.radians(shift),
            rating=rated(mva * per_mva),
        )
        census.branches.append(branch)
    for a, b, state, status in _rows(program, "switch", [0, 1, 4, 6]):
        out = OUT_OF_SERVICE if not status > 0 else "" if state > 0 else SWITCHED_OFF
        census.branches.append(Branch(_bus(a), _bus(b), 0.0, out=out))


def _add_appliances(program: Program, census: Census) -> None:
    angles = {  # that the generators of a bus hold their voltage at
        number: va if kind == _SLACK else 0.0
        for number, kind, va in _rows(program, "bus", [0, 1, 8])
        if kind in (_HOLDS_VOLTAGE, _SLACK)
    }
    for bus, p, q, vg, status in _rows(program, "gen", [0, 1, 2, 5, 7]):
        power = None if program.changed & {"PG", "QG"} else census.power(p, q)
        setpoint = phasor(vg, angles.get(bus))
        census.appliances.append(Appliance(_bus(bus), "generator", (), power, status > 0, setpoint))
    for row in program.tables["dcline"].tolist() if "dcline" in program.tables else ():
        a, b, status, sent, received, qf, qt, vf, vt = (*row, *[math.nan] * 6)[:9]
        if status > 0:
            ends = ((a, -sent, qf, vf), (b, received, qt, vt))
            terminals = (
                Appliance(_bus(bus), "other", (), census.power(p, q), setpoint=phasor(vm, 0))
                for bus, p, q, vm in ends
            )
            census.dc_line(f"{_bus(a)}-{_bus(b)}", terminals)
    for row in program.tables["storage"].tolist() if "storage" in program.tables else ():
        on = len(row) <= _STORAGE_STATUS or row[_STORAGE_STATUS] > 0
        power = census.power(-row[1], -row[2])
        census.appliances.append(Appliance(_bus(row[0]), "generator", (), power, on))
