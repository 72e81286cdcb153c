"""The objects of an aux file, with the field names of either the older or the concise headers."""

import re
from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction

from placement.errors import InputError
from placement.files.common.log import quoted, refusal
from placement.files.networks.equipment import exact

NO_MATTER = re.compile(
    r"pwcase.*|owner|area|superarea|zone|balancingauthority|limit.*|ratingset.*|.*options.*|gic.*"
    r"|.*contingency.*|ctg.*|postpowerflow.*|interface.*|injectiongroup|partpoint|nomogram.*|ts.*"
    r"|filter|condition|model.*|custom.*|datamaintainer|reactivecapability|bidcurve|mwtransaction"
    r"|remedial.*|multisectionline|xfcorrection|busview.*|display.*|voltagecontrolgroup"
)

_STRING = r'"(?:[^"\n]|"")*"'
_ASIDE = re.compile(rf"({_STRING})|//.*|(?si:<SUBDATA.*?(?:</SUBDATA>|\Z))")
_BLOCK = re.compile(rf'([^{{}}]*+)\{{((?:{_STRING}|[^"}}]++)*+)\}}\s*')
_HEADER = re.compile(r"DATA\b[^(]*\(\s*(\w+)\s*,\s*\[(.*?)\].*|(\w+)[^(]*\((.*)\)", re.I | re.S)
_VALUE = re.compile(rf"{_STRING}|[^\s,]+")
_INERT_COMMAND = re.compile(
    r"\s*((EnterMode|NewCase|Log\w+|Solve(PowerFlow|PrimalLP)|(Un)?SelectAll|Save\w+|Write\w+"
    r"|ResetToFlatStart|UpdateIslandsAndBusStatus|SetCurrentDirectory|ExitProgram)\b.*)?",
    re.I | re.S,
)

# The other names of each field. The reader knows it by the first.
_SAME_FIELDS = {
    "substation": "SubNum Number, SubName Name",
    "bus": "BusNum Number, BusName Name, BusNomVolt NomkV, AreaNum AreaNumber, SubNum SubNumber, "
    "BusSlack Slack, BusG:1 NomG, BusB:1 NomB, BusPUVolt Vpu, BusAngle Vangle",
    "load": "LoadID ID, LoadStatus Status, LoadSMW SMW, LoadSMVR SMvar, LoadIMW IMW, "
    "LoadIMVR IMvar, LoadZMW ZMW, LoadZMVR ZMvar, LoadMW MW, LoadMVR Mvar",
    "gen": "GenID ID, GenStatus Status, GenMWSetPoint MWSetPoint GenMW MW, GenVoltSet VoltSet, "
    "GenMvrSetPoint MvarSetPoint GenMVR Mvar, GenAVRAble AVR, GenRegNum RegBusNum",
    "shunt": "ShuntID ID, SSStatus Status, SSNMW MWNom, SSNMVR MvarNom, SSCMode ShuntMode",
    "branch": "BusNum BusNumFrom, BusNum:1 BusNumTo, LineCircuit Circuit, LineStatus Status, "
    "LineR R, LineX X, LineG G, LineC B, LineTap Tap LineXFRatio, LinePhase Phase, "
    "LineR:1 Rxfbase, LineX:1 Xxfbase, LineG:1 Gxfbase, LineC:1 Bxfbase, LineTap:1 Tapxfbase, "
    "XfrmerMagnetizingG:1 Gmagxfbase, XfrmerMagnetizingB:1 Bmagxfbase, LineAMVA LimitMVAA LineMVA, "
    "XFNominalKV XFNomkVbaseFrom, XFNominalKV:1 XFNomkVbaseTo, XFFixedTap TapFixedFrom, "
    "XFFixedTap:1 TapFixedTo, SeriesCapStatus ByPass, XFTableNum ImpCorrTable",
    "lineshunt": "BusNum BusNumFrom, BusNum:1 BusNumTo, LineCircuit Circuit, ShuntID ID, "
    "SSStatus Status, SSNMW MWNom, SSNMVR MvarNom",
}
_KNOWN_AS = {
    kind: {name: names[0] for names in map(str.split, text.lower().split(",")) for name in names}
    for kind, text in _SAME_FIELDS.items()
}
_KEYS = {
    "substation": ("subnum",),
    "bus": ("busnum",),
    "load": ("busnum", "loadid"),
    "gen": ("busnum", "genid"),
    "shunt": ("busnum", "shuntid"),
    "branch": ("linecircuit",),
    "lineshunt": ("linecircuit", "busnumloc", "shuntid"),
}


class Object(dict[str, str]):
    """Fields by their names in lower case."""

    def text(self, name: str) -> str:
        return self.get(name.lower(), "")

    def number(self, name: str, default: float | Fraction | None = 0) -> Fraction:
        try:
            return exact(float(self.text(name) or str(default)))
        except ValueError:
            raise self.fault(name, "a number") from None

    def pair(self, real: str, imaginary: str) -> complex:
        return complex(self.number(real), self.number(imaginary))

    def says_yes(self, name: str) -> bool:
        return self.text(name).lower() in ("yes", "bypassed")

    def is_on(self, name: str) -> bool:
        if (word := self.text(name).lower()) not in ("", "closed", "open"):
            raise self.fault(name, "Closed or Open")
        return word != "open"

    def fault(self, name: str, expected: str) -> InputError:
        found = quoted(self.text(name)) if self.text(name) else "missing"
        which = " ".join(list(self.values())[:3])
        return refusal(
            f"In PowerWorld's row {quoted(which)}, {name} must be {expected}, but is {found}."
        )


def read_objects(text: str) -> dict[str, list[Object]]:
    """The objects of each kind. A later row with an object's key changes the fields that it has."""
    objects: dict[str, dict[object, Object]] = defaultdict(dict)
    for kind, row in _rows(text):
        known = objects[kind].setdefault(_key(kind, row) or len(objects[kind]), row)
        if known is not row:
            _update(known, row)
    return defaultdict(list, {kind: list(rows.values()) for kind, rows in objects.items()})


def _key(kind: str, row: Object) -> tuple[object, ...]:
    """A branch is the same from either end."""
    ends = sorted((row.text("BusNum"), row.text("BusNum:1"))) if "busnum:1" in row else []
    own = [(row.text(field) or "1").upper() for field in _KEYS.get(kind, ())]
    return (*own, *ends) if own else ()


def _update(known: Object, row: Object) -> None:
    for field, value in row.items():
        if value and field not in ("busnum", "busnum:1"):
            known[field] = value
    if row.text("LineX:1") and not row.text("LineX"):
        known.pop("linex", None)


def _rows(text: str) -> Iterator[tuple[str, Object]]:
    text = _ASIDE.sub(lambda aside: aside[1] or "\n" * aside[0].count("\n"), text).rstrip()
    position = 0
    while position < len(text):
        block = _BLOCK.match(text, position)
        line = text.count("\n", 0, block.start(2) if block else position) + 1
        head = block[1].strip() if block else ""
        if block and head.upper().startswith("SCRIPT"):
            commands = re.sub(_STRING, "", block[2]).split(";")
            if not all(map(_INERT_COMMAND.fullmatch, commands)):
                message = "This PowerWorld script may change the case, and code is never run."
                raise refusal(message, "Run it in PowerWorld, and export the case.", line=line)
        elif block and len(head) < 100_000 and (header := _HEADER.fullmatch(head)):
            kind = (header[1] or header[3]).lower()
            yield from _block(kind, header[2] or header[4] or "", block[2], line)
        else:
            raise refusal("This is not a whole block of a PowerWorld aux file.", line=line)
        position = block.end()


def _block(kind: str, header: str, body: str, line: int) -> Iterator[tuple[str, Object]]:
    kind = "branch" if kind == "transformer" else kind
    names = [field.strip().lower() for field in header.split(",")]
    fields = [_KNOWN_AS.get(kind, {}).get(name, name) for name in names]
    values = [value.strip('"').strip() for value in _VALUE.findall(body)]
    if len(values) % len(fields) and not NO_MATTER.fullmatch(kind):
        raise refusal("The rows of this PowerWorld block do not fit its fields.", line=line)
    for i in range(0, len(values), len(fields)):
        yield kind, Object(zip(fields, values[i : i + len(fields)], strict=False))
