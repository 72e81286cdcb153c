"""XIIDM and JIIDM, which are PowSyBl's own formats, and UCTE-DEF."""

import json
import re
from contextlib import suppress
from pathlib import Path

from placement.files.common.disk import MAX_NETWORK_BYTES, read_bytes, read_text
from placement.files.common.log import Log, quoted, refusal
from placement.files.common.names import Names, cleaned
from placement.files.networks.census import Census
from placement.files.networks.powsybl.buses import Notes
from placement.files.networks.powsybl.conversion import Conversion
from placement.files.networks.powsybl.impedances import SIDES
from placement.files.networks.powsybl.library import Model
from placement.files.networks.powsybl.markup import Attributes, local, scan
from placement.files.networks.table_rows import whole_number
from placement.network import Case, Ignored

_QUANTITIES = {
    "ACTIVE_POWER": "P",
    "REACTIVE_POWER": "Q",
    "VOLTAGE": "V",
    "ANGLE": "A",
    "CURRENT": "I",
}
_CONNECTED = re.compile(r"(node|bus|connectableBus)\d?")
_READ_EXTENSIONS = ("measurements", "slackTerminal", "referencePriorities")
_UCTE_SLACK = "3"
_UCTE_BLOCKS = ("C", "N", "Z", "L", "T", "R", "TT", "E")


def read_xiidm(path: Path) -> Case:
    return xiidm_case(read_bytes(path, MAX_NETWORK_BYTES), path.stem)


def xiidm_case(data: bytes, name: str) -> Case:
    contents = _Contents()
    scan(data, "", contents.start, contents.end)
    model, census = Model("XIIDM", {"network.xiidm": data}), Census(name)
    slacks = sorted(contents.priorities, key=contents.priorities.__getitem__)
    _add_measurements(Conversion(model, Notes(contents.order, merged=True, slacks=slacks), census))
    for key, tag in contents.connected.items():
        if key not in model.table("identifiables"):
            census.not_understood(f"{tag} {quoted(key)}", None, joins=True)
    reason = "extensions other than measurements and the slack are not read"
    census.ignored += [Ignored("extension", tag, reason) for tag in contents.extensions]
    return census.case()


class _Contents:
    """The census of an XIIDM file: its ids, what is connected to a bus, and its extensions."""

    def __init__(self) -> None:
        self.order: dict[str, int] = {}
        self.connected: dict[str, str] = {}
        self.extensions: dict[str, None] = {}
        self.priorities: dict[str, int] = {}  # of equipment to be the slack: the lowest wins
        self._open: list[str] = []

    def start(self, name: str, attributes: Attributes) -> None:
        tag = local(name)
        if not self._open and tag == "RDF":
            mend = "Name the folder or the zip file that holds all of its profiles."
            raise refusal("This is one file of a CGMES set.", mend)
        if not self._open and (tag != "network" or "iidm" not in name):
            raise refusal(f"This XML is neither XIIDM nor CGMES: it starts with {quoted(tag)}.")
        if self._open[-1:] == ["extension"] and tag not in _READ_EXTENSIONS:
            self.extensions[tag] = None
        if tag == "slackTerminal":
            self.priorities[attributes.get("id", "")] = 0
        elif tag == "referencePriority" and (rank := whole_number(attributes.get("priority"))):
            self.priorities.setdefault(attributes.get("id", ""), rank)
        self._open.append(tag)
        if "id" in attributes and "extension" not in self._open:
            self.order.setdefault(attributes["id"], len(self.order))
            if any(map(_CONNECTED.fullmatch, attributes)):
                self.connected[attributes["id"]] = tag

    def end(self, _: str) -> None:
        self._open.pop()


def read_jiidm(path: Path) -> Case:
    text = read_text(path, MAX_NETWORK_BYTES, Log())
    model, census = Model("JIIDM", {"network.jiidm": text.encode()}), Census(path.stem)
    slacks = []
    with suppress(ValueError, KeyError, TypeError, RecursionError):
        extensions = json.loads(text)["extensions"]
        slacks = [each["slackTerminal"]["id"] for each in extensions if "slackTerminal" in each]
    _add_measurements(Conversion(model, Notes(merged=True, slacks=slacks), census))
    return census.case()


def _add_measurements(network: Conversion) -> None:
    names, ties = Names(), network.model.table("tie_lines")
    for key, row in network.model.rows("extensions", "measurements"):
        quantity, side = row["type"].lower().replace("_", " "), SIDES.get(row["side"], 1)
        name = names.claim(cleaned(row["id"]) or f"{key} {quantity}")
        if not row["valid"]:
            network.census.leave_out(name, "it is marked as not valid")
        elif row["type"] not in _QUANTITIES:
            network.census.leave_out(name, f"it measures {quantity}")
        else:
            end = (ties[key][f"boundary_line{side}_id"], 1) if key in ties else (key, side)
            network.measure(name, _QUANTITIES[row["type"]], end, row["standard_deviation"])


def read_ucte(path: Path) -> Case:
    text = read_text(path, MAX_NETWORK_BYTES, log := Log())
    blocks: dict[str, list[str]] = {}
    rows: list[str] = []
    for line in text.split("\n"):
        if block := re.match(r"##(Z|\w*)", line):
            rows = blocks.setdefault(block[1].replace("Z", "N"), [])
        elif line.strip():
            rows.append(line)
    if "N" not in blocks:
        raise refusal("This is not UCTE-DEF: it has no block of nodes, ##N.")
    model, census = Model("UCTE-DEF", {"network.uct": text.encode()}), Census(path.stem)
    names = {row[:8].strip(): cleaned(row[9:21]) for row in blocks["N"]}
    slacks = [row[:8].strip() for row in blocks["N"] if row[24:25] == _UCTE_SLACK]
    notes = Notes({code: i for i, code in enumerate(names)}, names=names, slacks=slacks)
    census.decoding = log.warnings
    Conversion(model, notes, census)
    census.branches[:] = (
        branch._replace(circuit=code[18] if len(code := branch.name or "") == 19 else None)
        for branch in census.branches
    )
    _count_ucte(blocks, model, census)
    return census.case()


def _count_ucte(blocks: dict[str, list[str]], model: Model, census: Census) -> None:
    read = {key[:19] for key in model.table("identifiables")}
    listed = {str(bus.id) for bus in census.buses}
    for row in (*blocks.get("L", ()), *blocks.get("T", ())):
        if row[:19] not in read:
            ends = listed & {row[:8].strip(), row[9:17].strip()}
            census.not_understood(f"the branch {quoted(row[:19])}", ends, joins=len(ends) > 1)
    for block, rows in blocks.items():
        if rows and block not in _UCTE_BLOCKS:
            census.not_understood(f"the block ##{block}", None, joins=True)
    if blocks.get("TT"):
        census.warnings.append(
            f"In {census.name}, the tables of ##TT are not read, so each transformer has the "
            "reactance of its ##T record."
        )
