"""MATPOWER, PSS/E RAW, CGMES and XIIDM files. This is the only module that knows powerio."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from io import StringIO
from pathlib import Path
from typing import Any

from placement.errors import InputError
from placement.files.common.disk import (
    MAX_NETWORK_BYTES,
    check_folder,
    read_archive,
    read_bytes,
    read_text,
)
from placement.files.common.log import Log, refusal
from placement.files.networks import matpower_text, raw_text
from placement.files.networks.equipment import (
    DC_LINE,
    OUT_OF_SERVICE,
    SWITCHED_OFF,
    Winding,
    exact,
    series_reactance,
    star,
    tidy,
)
from placement.files.networks.locations import bus_id
from placement.network import Branch, Bus, Case, Ignored

_RAW_ACTIVE_SECTION = re.compile(r"PSS/E (.*(?:CONVERTER|VSC|DC|FACTS|INDUCTION|GNE).*) section")


def read_matpower(path: Path, log: Log) -> Case:
    # Only comments and bus names can be in a code page, and neither is used.
    text = matpower_text.without_block_comments(read_text(path, MAX_NETWORK_BYTES, Log()))
    text, in_ohms = matpower_text.vetted(text, path)
    try:
        net = _parse(StringIO(text), "matpower", path).value
    except InputError:
        text = matpower_text.with_products_worked_out(text)
        net = _parse(StringIO(text), "matpower", path).value
    loads = [load for load in net.loads if load["p"] or load["q"]]
    case = _case(path, net, loads, clean=float)
    if not in_ohms or not case.buses:
        return case
    ohm = matpower_text.per_ohm(net.base_mva, net.buses[0]["base_kv"])
    branches = (b._replace(x=exact(float(b.x)) * ohm) if b.x else b for b in case.branches)
    return replace(case, branches=tuple(branches))


def read_raw(path: Path, log: Log) -> Case:
    text = read_text(path, MAX_NETWORK_BYTES, Log())
    module = _parse(StringIO(raw_text.with_sections_labelled(text, path)), "psse", path)
    case = _case(path, module.value, module.value.loads)
    if raw_text.revision(text) is None:  # before revision 30, a bus has other columns
        case = replace(case, buses=tuple(bus._replace(area=None) for bus in case.buses))
        log.warnings.append(
            f"{path} states no PSS/E revision, so its areas and bus shunts are not read. "
            "Revisions 32 to 35 are read in full."
        )
    notes = (_RAW_ACTIVE_SECTION.match(note.message) for note in module.diagnostics)
    if unread := [note[1] for note in notes if note]:
        reason = "it is not read, so any bus may have an injection"
        case = replace(
            case,
            buses=tuple(bus._replace(injects=not bus.star) for bus in case.buses),
            ignored=(*case.ignored, *(Ignored("section", name, reason) for name in unread)),
        )
    return case


def read_xml(path: Path, log: Log) -> Case:
    data = read_bytes(path, MAX_NETWORK_BYTES)
    if b"rdf:RDF" in data[:4096]:
        mend = "Name the folder or the zip file that holds all of its profiles."
        raise refusal("This is one file of a CGMES set.", mend, path)
    net = _parse(data, "xiidm", path).value
    return _case(path, net, net.loads, named=True)


def read_cgmes(path: Path, log: Log) -> Case:
    if path.is_dir():
        check_folder(path, MAX_NETWORK_BYTES)
    else:
        read_archive(path, MAX_NETWORK_BYTES)
    net = _parse(path, "cgmes", path).value
    return _case(path, net, net.loads, named=True)


def _parse(source: object, form: Any, path: Path) -> Any:
    import powerio

    try:
        return powerio.parse(source, format=form)
    except (powerio.PowerIOError, ValueError, OSError) as error:
        title = {"matpower": "MATPOWER", "psse": "PSS/E RAW"}.get(form, form.upper())
        reason = re.sub(r"^[A-Z_.]+: (.*? read error: )?", "", " ".join(str(error).split()))
        mend = "Check that it is whole, or export it again."
        raise refusal(f"Cannot read this as {title}: {reason[:300]}.", mend, path) from None


def _case(
    path: Path,
    net: Any,
    loads: list[Any],
    *,
    clean: Callable[[float], float] = tidy,
    named: bool = False,
) -> Case:
    """With `named`, the buses have ids of their own, and powerio's numbers are made up."""
    rows, dc_lines = net.buses, [line for line in net.hvdc if line["in_service"]]
    ids = [bus_id(row["uid"]) if named and row["uid"] else row["id"] for row in rows]
    key = {row["id"]: str(own) for row, own in zip(rows, ids, strict=True)}
    appliances = (*loads, *net.generators, *net.storage, *(s for s in net.shunts if s["g"]))
    active = {each["bus"] for each in appliances if each.get("in_service", True)}
    active.update(line[end] for line in dc_lines for end in ("from", "to"))
    details = (net.detailed_connectivity if named else None) or {}
    active.update(_converter_buses(details))
    areas = not named or net.n_areas > 0
    buses = [
        Bus(
            own,
            in_service=row["kind"] != "ISOLATED",
            injects=row["id"] in active,
            area=str(row["area"]) if areas else None,
        )
        for row, own in zip(rows, ids, strict=True)
    ]
    branches = [
        Branch(
            key[row["from_id"]],
            key[row["to_id"]],
            series_reactance(row["r"], clean(row["x"])),
            clean(row["tap"]) or 1.0,
            "" if row["in_service"] else OUT_OF_SERVICE,
        )
        for row in net.branches
    ]
    for point, legs in _stars(net, key, details):
        buses.append(point)
        branches += legs
    branches += [
        Branch(
            key[row["from_id"]], key[row["to_id"]], 0.0, out="" if row["closed"] else SWITCHED_OFF
        )
        for row in net.switches
    ]
    ignored = (Ignored("DC line", f"{key[d['from']]}-{key[d['to']]}", DC_LINE) for d in dc_lines)
    return Case(
        path.stem, tuple(buses), tuple(branches), ignored=tuple(ignored), base_mva=net.base_mva
    )


def _converter_buses(details: Any) -> Iterator[int]:
    """The buses of converters in a detailed DC model, which powerio lists as no appliance."""
    kinds = ("voltage_source_converters", "line_commutated_converters")
    converters = [row["component"] for kind in kinds for row in details.get(kind, [])]
    if not converters:
        return
    number = {
        row["component"]["local_id"]: row.get("calculated_bus")
        for kind in ("bus_breaker_buses", "connectivity_nodes")
        for row in details.get(kind, [])
    }
    for terminal in details["terminals"]:
        if terminal["equipment"] in converters and terminal["connected"]:
            places = (terminal[k]["local_id"] for k in ("bus", "node") if terminal.get(k))
            yield from filter(None, map(number.get, places))


def _stars(net: Any, key: dict[int, str], details: Any) -> Iterator[tuple[Bus, list[Branch]]]:
    # powerio takes a whole transformer out when one of its terminals is open.
    connected = {
        (terminal["equipment"]["local_id"], terminal["terminal"]): terminal["connected"]
        for terminal in details.get("terminals", [])
    }
    for i, row in enumerate(net.transformers_3w, 1):
        live = row["extras"].get("winding_in_service", [row["in_service"]] * 3)
        own = [connected.get((row["uid"], side)) for side in (1, 2, 3)]
        live = own if False in own and None not in own else live
        windings = [
            Winding(key[winding["bus"]], "" if on else OUT_OF_SERVICE, exact(winding["tap"] or 1))
            for winding, on in zip(row["windings"], live, strict=True)
        ]
        yield star(f"star{i}", windings, [exact(pair["x"]) for pair in row["z"]])
