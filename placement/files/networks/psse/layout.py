"""The order of a RAW file's sections, and of their fields, in each revision.

A ``_`` stands for a field that does not matter, and ``_*3`` for three of them.
"""

import re
from functools import cache

REVISIONS = range(29, 37)

# Each section in the order of revision 36, with the words that comments know it by.
_SECTIONS = {
    "general": "SYSTEM.WIDE",
    "bus": "BUS",
    "load": "LOAD",
    "fixshunt": "FIXED (BUS )?SHUNT",
    "voltagedroop": "VOLTAGE DROOP( CONTROL)?",
    "generator": "GENERATOR",
    "swdratset": "SWITCHING DEVICE RATING( SET| TABLE)?",
    "acline": "BRANCH",
    "sysswd": "SYSTEM SWITCHING DEVICE",
    "transformer": "TRANSFORMER",
    "area": "AREA( INTERCHANGE)?",
    "twotermdc": "TWO.TERMINAL DC( LINE)?",
    "vscdc": "VOLTAGE SOURCE CONVERTER|VSC DC( LINE)?",
    "impcor": "(TRANSFORMER )?IMPEDANCE CORRECTION",
    "ntermdc": "MULTI.TERMINAL DC( LINE)?",
    "msline": "MULTI.SECTION LINE",
    "zone": "ZONE",
    "iatransfer": "INTER.AREA TRANSFER",
    "owner": "OWNER",
    "facts": "FACTS( CONTROL)?( DEVICE)?",
    "swshunt": "SWITCHED SHUNT",
    "gne": "GNE( DEVICE)?",
    "indmach": "INDUCTION MACHINE",
    "loadtype": "LOAD TYPE",
    "interface": "INTERFACE",
    "itfelmt": "INTERFACE ELEMENT",
    "sub": "SUBSTATION",
}
_SINCE = {
    "fixshunt": 31,
    **dict.fromkeys(("general", "sysswd", "sub"), 34),
    **dict.fromkeys(("voltagedroop", "swdratset", "loadtype", "interface", "itfelmt"), 36),
}

# For each kind of line: the revision from which a layout holds, latest first.
_FIELDS = {
    "caseid": {0: "ic sbase rev"},
    "bus": {31: "ibus name baskv ide area _*2 vm va", 0: "ibus name baskv ide gl bl area _ vm va"},
    "load": {0: "ibus loadid stat _ _ pl ql ip iq yp yq _ _ _ dgenp dgenq dgenm"},
    "fixshunt": {0: "ibus shntid stat gl bl"},
    "generator": {
        35: "ibus machid pg qg qt qb vs ireg _*7 stat",
        0: "ibus machid pg qg qt qb vs ireg _*6 stat",
    },
    "acline": {
        36: "ibus jbus ckt rpu xpu bpu name rate1 _*11 gi bi gj bj stat bp",
        34: "ibus jbus ckt rpu xpu bpu name rate1 _*11 gi bi gj bj stat",
        0: "ibus jbus ckt rpu xpu bpu rate1 _*2 gi bi gj bj stat",
    },
    "sysswd": {36: "ibus jbus ckt _*2 stat _*3 name", 0: "ibus jbus ckt _*13 stat _*3 name"},
    "transformer": {0: "ibus jbus kbus ckt cw cz cm mag1 mag2 _ name stat _*9 zcod"},
    "impedances": {0: "r1_2 x1_2 sbase1_2 r2_3 x2_3 sbase2_3 r3_1 x3_1 sbase3_1"},
    "winding": {
        35: "windv nomv ang rate _*19 tab",
        34: "windv nomv ang rate _*18 tab",
        0: "windv nomv ang rate _*9 tab",
    },
    "twotermdc": {0: "name mdc rdc setvl vschd _ rcomp"},
    "bridges": {0: "ip nb _ anmn rc xc"},
    "vscdc": {0: "name mdc rdc"},
    "converter": {0: "ibus type mode dcset acset aloss bloss minloss _*5 vsreg"},
    "ntermdc": {0: "name nconv ndcbs ndcln mdc"},
    "facts": {0: "name ibus jbus mode _*2 vset"},
    "swshunt": {
        35: "ibus shntid _*2 stat _*6 binit",
        32: "ibus _*2 stat _*5 binit",
        30: "ibus _*6 binit",
        0: "ibus _*5 binit",
    },
    "gne": {0: "name model nterm"},
    "indmach": {0: "ibus imid stat"},
    "sub": {0: "isub name"},
    "subnode": {0: "inode name ibus stat vm va"},
    "subswd": {0: "inode jnode swdid name _ stat"},
}


def section_order(revision: int) -> list[str]:
    order = [name for name in _SECTIONS if revision >= _SINCE.get(name, 0)]
    if revision <= 30:
        order.remove("swshunt")
        order.insert(order.index("impcor"), "swshunt")
    return order


def section_begun(line: str) -> str | None:
    """The section that a comment such as ``/ END OF BUS DATA, BEGIN LOAD DATA`` announces."""
    label = re.search(r"BEGIN (.+?) DATA", line[:200].upper())
    begun = (name for name, words in _SECTIONS.items() if label and re.fullmatch(words, label[1]))
    return next(begun, None)


@cache
def field_names(kind: str, revision: int) -> list[str]:
    layout = next((text for first, text in _FIELDS.get(kind, {}).items() if revision >= first), "")
    return re.sub(r"_\*(\d+)", lambda gap: "_ " * int(gap[1]), layout).split()
