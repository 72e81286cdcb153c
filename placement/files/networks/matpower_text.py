"""MATPOWER cases are programs. They are never run, so the little code in them is vetted here."""

import math
import re
from fractions import Fraction
from pathlib import Path

from placement.files.common.log import refusal
from placement.files.networks.equipment import ONE, exact

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_FACTOR = rf"(?:{_NUMBER}|sqrt\({_NUMBER}\))"
_PRODUCT = re.compile(rf"(?<![\w.)*/^]){_FACTOR}(?:[*/]{_FACTOR})+")
_STEP = re.compile(rf"([*/]?)(sqrt)?\(?({_NUMBER})")

_BLOCK_COMMENT = re.compile(r"^[ \t]*%\{[ \t]*$.*?(?:^[ \t]*%\}[ \t]*$|\Z)", re.M | re.S)
_ASSIGNMENT = re.compile(
    r"mpc(?:\.(bus|gen|branch|dcline))?[ \t]*(\(.{0,200}?\))?[ \t]*=(?!=)([^;%\n]{0,200})"
)

# Statements are matched with their spaces and commas taken out.
_OHMS_TO_PER_UNIT = "mpc.branch(:[BR_RBR_X])=mpc.branch(:[BR_RBR_X])/(Vbase^2/Sbase)"
_BASES = ("Vbase=mpc.bus(1BASE_KV)*1e3;", "Sbase=mpc.baseMVA*1e6;")
_LOAD = r"mpc\.bus\(:\[?(PD|QD|PDQD)\]?\)"
_HARMLESS = re.compile(
    rf"mpc=struct(\(\))?|{_LOAD}={_LOAD}[*/](?!0$)[\w.()]+"
    r"|mpc\.gen\([\w:]*(PG|QG|VG|[PQ]MAX|[PQ]MIN)\)=.*"
    r"|mpc\.bus\([\w:]*(VM|VA|VMAX|VMIN)\)=.*"
    r"|mpc\.branch\([\w:]*(RATE_[ABC]|ANGMIN|ANGMAX)\)=.*"
)


def without_block_comments(text: str) -> str:
    if "%{" not in text:
        return text
    return _BLOCK_COMMENT.sub(lambda comment: "\n" * comment[0].count("\n"), text)


def with_products_worked_out(text: str) -> str:
    """Cells such as ``50/3`` and ``12/sqrt(3)`` as plain numbers."""

    def value(product: re.Match[str]) -> str:
        result = 1.0
        for operator, root, digits in _STEP.findall(product[0]):
            factor = math.sqrt(float(digits)) if root else float(digits)
            if operator == "/" and factor == 0:
                return product[0]
            result = result / factor if operator == "/" else result * factor
        return repr(result)

    return _PRODUCT.sub(value, text)


def vetted(text: str, path: Path) -> tuple[str, bool]:
    """The text less its conversion of impedances from ohms, and whether it had one.

    The distribution cases have it. powerio would work it out in floats, which rounds.

    Raises:
        InputError: if other code could change the topology, a reactance or what injects.
    """
    conversion, tables = "", set()
    for match in _ASSIGNMENT.finditer(text):
        table, cells, _ = match.groups()
        before = text[text.rfind("\n", 0, match.start()) + 1 : match.start()]
        if "%" in before or "function" in before or before[-1:].isalnum():
            continue
        statement = _squeezed(match[0])
        if table and not cells and table not in tables:
            tables.add(table)
        elif statement == _OHMS_TO_PER_UNIT and not conversion and _has_usual_bases(text):
            conversion = match[0]
        elif not _HARMLESS.fullmatch(statement):
            raise refusal(
                "This line changes the case with code, and code is never run.",
                "Put the values in the tables, or write the case out with MATPOWER's savecase.",
                path,
                text.count("\n", 0, match.start()) + 1,
            )
    return (text.replace(conversion, "%"), True) if conversion else (text, False)


def _has_usual_bases(text: str) -> bool:
    return all(base in _squeezed(text) for base in _BASES)


def per_ohm(base_mva: float, base_kv: float) -> Fraction:
    """One ohm in per unit."""
    return exact(base_mva) / exact(base_kv) ** 2 if 0 < base_kv < math.inf else ONE


def _squeezed(text: str) -> str:
    return re.sub(r"[ \t,]", "", text)
