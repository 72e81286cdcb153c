"""IEEE Common Data Format and PowerModels JSON. This is the only module that knows powerio."""

import json
import math
import re
from io import StringIO
from pathlib import Path
from typing import Any

from placement.files.common.disk import MAX_NETWORK_BYTES, read_text
from placement.files.common.log import Log, quoted, refusal
from placement.files.common.names import cleaned
from placement.files.networks.census import Census
from placement.files.networks.equipment import (
    OUT_OF_SERVICE,
    SWITCHED_OFF,
    phasor,
    rated,
    series_reactance,
    tidy,
)
from placement.files.networks.table_rows import Row
from placement.network import Appliance, Branch, Bus, Case

_CDF_SECTION = re.compile(r"^[ \t]*(\S.*?) FOLLOWS?\b.*\n((?:(?![ \t]*-9+\b).*\n)*)", re.MULTILINE)
_CDF_NO_MATTER = ("LOSS ZONES", "INTERCHANGE DATA", "TIE LINES")
# The tables of PowerModels, each with the field for its status and the fields that it must have.
_TABLES = {
    "bus": ("", ("bus_type",)),
    "branch": ("br_status", ("f_bus", "t_bus", "br_x")),
    "switch": ("status", ("f_bus", "t_bus")),
    "dcline": ("br_status", ("f_bus", "t_bus")),
    "load": ("status", ("load_bus",)),
    "shunt": ("status", ("shunt_bus",)),
    "gen": ("gen_status", ("gen_bus",)),
    "storage": ("status", ("storage_bus",)),
}
_TABLES_NO_MATTER = ("areas", "ne_branch", "area interchange", "zone", "owner")
# powerio's tables, each with its kind, and the columns and signs of its MW and MVAr.
_APPLIANCES: dict[str, tuple[Any, tuple[str, int], tuple[str, int]]] = {
    "loads": ("load", ("p", 1), ("q", 1)),
    "generators": ("generator", ("pg", 1), ("qg", 1)),
    "storage": ("generator", ("ps", -1), ("qs", -1)),
    "shunts": ("shunt", ("g", 1), ("b", -1)),
}
_DC_COLUMNS = ("pf", "pt", "qf", "qt", "vf", "vt")


def is_cdf(path: Path) -> bool:
    return "BUS DATA FOLLOWS" in read_text(path, MAX_NETWORK_BYTES, Log())[:2000].upper()


def read_cdf(path: Path) -> Case:
    text = read_text(path, MAX_NETWORK_BYTES, log := Log())
    sections = {
        title: [row for row in rows.split("\n") if row.strip()]
        for title, rows in _CDF_SECTION.findall(text.upper() + "\n")
    }
    if not re.search(r"(?is)BRANCH DATA.*\n\s*-999", text):
        raise refusal("This IEEE Common Data Format file has no branch data that ends with -999.")
    census = _census(text, "ieee-cdf", "IEEE Common Data Format", path.stem)
    census.decoding = log.warnings
    read = {"BUS DATA": len(census.buses), "BRANCH DATA": len(census.branches)}
    for title, rows in sections.items():
        if title in read and len(rows) != read[title]:
            raise refusal(f"Some rows of {title} are not in IEEE Common Data Format.")
        if rows and title not in read and title not in _CDF_NO_MATTER:
            census.not_understood(f"the section {quoted(title)}", None, joins=True)
    circuits = (row[16:17].strip(" 0") or "1" for row in sections.get("BRANCH DATA", ()))
    pairs = zip(census.branches, circuits, strict=False)
    census.branches[:] = [branch._replace(circuit=circuit) for branch, circuit in pairs]
    return census.case()


def is_power_models(data: Any) -> bool:
    return isinstance(data, dict) and ({"baseMVA", "bus"} <= data.keys() or "multinetwork" in data)


def read_power_models(data: dict[str, Any], name: str) -> Case:
    if data.get("multinetwork") or data.get("conductors", 1) != 1:
        raise refusal("PowerModels JSON with several networks or phases cannot be read.")
    tables = {table: _vetted(table, data.get(table) or {}) for table in _TABLES}
    census = _census(json.dumps(data | tables), "powermodels-json", "PowerModels JSON", name)
    for table, rows in data.items():
        is_table = isinstance(rows, dict) and any(isinstance(row, dict) for row in rows.values())
        if is_table and table not in (*_TABLES, *_TABLES_NO_MATTER):
            census.not_understood(f"the table {quoted(table)}", None, joins=True)
    return census.case()


def _vetted(table: str, rows: Any) -> dict[str, Any]:
    """powerio takes a missing field for 0, and overlooks a switch's status and a line's tap."""
    if not isinstance(rows, dict) or not all(isinstance(row, dict) for row in rows.values()):
        raise refusal(f"The PowerModels table {table!r} is damaged.")
    status, needed = _TABLES[table]
    vetted = {}
    for i, (key, fields) in enumerate(rows.items(), 1):
        row = Row(table, int(key) if key.isdecimal() else i, fields)
        on = int(row.number(status, 1) > 0)
        vetted[key] = {"index": row.index, **fields, status: on}
        for field in needed:
            row.number(field)
        if table == "switch":
            vetted[key]["state"] = int(on and row.number("state", 1) > 0)
        elif table == "branch":
            vetted[key]["transformer"] = True
    return vetted


def _census(text: str, form: Any, title: str, name: str) -> Census:
    import powerio

    try:
        module = powerio.parse(StringIO(text), format=form)
        net = json.loads(str(powerio.serialize(module).text))["value"]["data"]
    except (powerio.PowerIOError, ValueError) as error:
        reason = re.sub(r"^[A-Z_.]+: (.*? read error: )?", "", " ".join(str(error).split()))
        raise refusal(f"Cannot read this as {title}: {reason[:300]}.") from None
    census = Census(name, net["base_mva"])
    for row in net["buses"]:
        on, area, kv = row["kind"] != "ISOLATED", str(row["area"]), row["base_kv"] or None
        bus = Bus(row["id"], on, area=area, name=cleaned(row["name"]), kv=kv)
        voltage = phasor(float(row["vm"]), float(row["va"]))
        census.buses.append(bus._replace(slack=row["kind"] == "REF", voltage=voltage))
    census.branches += (_branch(row, census.base_mva) for row in net["branches"])
    for row in net["switches"]:
        census.branches.append(Branch(*_ends(row), 0.0, out="" if row["closed"] else SWITCHED_OFF))
    _add_appliances(net, census)
    return census


def _branch(row: dict[str, Any], base_mva: float) -> Branch:
    r, x, half = float(row["r"]), tidy(float(row["x"])), float(row["b"]) / 2
    ends = row["charging"] or {"g_fr": 0, "b_fr": half, "g_to": 0, "b_to": half}
    return Branch(
        *_ends(row),
        series_reactance(r, x),
        tidy(float(row["tap"])) or 1.0,
        "" if row["in_service"] else OUT_OF_SERVICE,
        impedance=complex(r, x),
        from_shunt=complex(float(ends["g_fr"]), float(ends["b_fr"])),
        to_shunt=complex(float(ends["g_to"]), float(ends["b_to"])),
        shift=math.radians(float(row["shift"])),
        rating=rated(float(row["rate_a"]) / base_mva),
    )


def _add_appliances(net: dict[str, Any], census: Census) -> None:
    angles = {  # that the generators of a bus hold their voltage at
        row["id"]: float(row["va"]) if row["kind"] == "REF" else 0.0
        for row in net["buses"]
        if row["kind"] in ("REF", "PV")
    }
    for table, (kind, (mw, p_sign), (mvar, q_sign)) in _APPLIANCES.items():
        for row in net[table]:
            power = census.power(p_sign * float(row[mw]), q_sign * float(row[mvar]))
            setpoint = phasor(float(row.get("vg", 0)), angles.get(row["bus"]))
            bus, on = str(row["bus"]), row["in_service"]
            census.appliances.append(Appliance(bus, kind, (), power, on, setpoint))
    for row in net["hvdc"]:
        if row["in_service"]:
            sent, received, qf, qt, vf, vt = (float(row[column]) for column in _DC_COLUMNS)
            ends = zip(_ends(row), (-sent, received), (qf, qt), (vf, vt), strict=True)
            terminals = (
                Appliance(bus, "other", (), census.power(p, q), setpoint=phasor(vm, 0))
                for bus, p, q, vm in ends
            )
            census.dc_line("-".join(_ends(row)), terminals)


def _ends(row: dict[str, Any]) -> tuple[str, str]:
    return str(row["from"]), str(row["to"])
