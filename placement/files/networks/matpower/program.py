"""A case is a program. Each statement is understood, or the file is refused."""

import re
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from placement.errors import InputError
from placement.files.common.log import quoted, refusal
from placement.files.networks.equipment import ONE, exact
from placement.files.networks.matpower.syntax import STRING, arithmetic, lines_in, statements

Table = NDArray[np.float64]

PD, QD, BASE_KV = 2, 3, 9
COLUMNS = {"bus": 10, "gen": 8, "branch": 11, "dcline": 3, "switch": 7, "storage": 3}

_FIELD = re.compile(r"mpc\s*\.\s*(\w+)\s*(.*?)(?<![=<>~!])=(?!=)\s*(.*)", re.DOTALL)
_VARIABLE = re.compile(r"(\w+|\[[\w\s,~]*\])\s*(\([^=]*\))?\s*=(?!=)\s*(.*)", re.DOTALL)
_OPENS = re.compile(r"(if|for|while|switch|try)\b")
_CLOSES = re.compile(r"end(if|for|while|switch|_try_catch)?")
_INERT = re.compile(
    r"(else|otherwise|catch|define_constants|endfunction|mpc\s*=\s*struct(\(\))?)$"
    r"|(elseif|case)\b|(disp|fprintf|warning)\s*\("
)
_ESCAPES = re.compile(r"\b(eval|evalc|evalin|feval|assignin|run)\b|\bmpc\b[^=]*[^=<>~!]=(?!=)")

# These are matched with their spaces and commas taken out.
_LOAD = r"mpc\.bus\(:\[?(PD|QD|PDQD)\]?\)"
_SCALED_LOAD = re.compile(rf"{_LOAD}={_LOAD}(\.?[*/].*)")
_IMPEDANCE = re.escape("mpc.branch(:[BR_RBR_X])")
_SCALED_IMPEDANCE = re.compile(rf"{_IMPEDANCE}={_IMPEDANCE}(\.?[*/].*)")
_NO_MATTER = {
    "gen": "PG|QG|VG|[PQ]MAX|[PQ]MIN",
    "bus": "VM|VA|VMAX|VMIN",
    "branch": "RATE_[ABC]|ANGMIN|ANGMAX",
}
_COLUMN_NAME = re.compile("|".join((*_NO_MATTER.values(), "PD|QD|BR_R|BR_X|BASE_KV")))


class Program:
    """What a case file leaves in ``mpc``.

    Attributes:
        tables: those of `COLUMNS`, as numbers.
        others: the text that is assigned to each other field.
        impedance_scale: what the code multiplies every impedance by, as from ohms to per unit.
        changed: the columns that code sets, such as ``PG``, and that are then not known.
    """

    def __init__(self, text: str) -> None:
        self.tables: dict[str, Table] = {}
        self.others: dict[str, str] = {}
        self.base_mva: Fraction | None = None
        self.impedance_scale = ONE
        self.changed: set[str] = set()
        self._known: dict[str, Fraction] = {}
        self._depth, self._may_have_returned = 0, False
        for i, (self._line, statement) in enumerate(statements(text)):
            if re.match(r"function\b", statement):
                if i:
                    break
                self._check_header(statement)
            elif statement == "return" and not self._depth:
                break
            else:
                self._follow(statement)

    def _check_header(self, statement: str) -> None:
        if re.match(r"function\s*\[[^\]]*,", statement):
            mend = "Load it in MATPOWER, and write it out again with savecase."
            raise refusal("This is MATPOWER's case format version 1.", mend, line=self._line)

    def _follow(self, statement: str) -> None:
        if field := _FIELD.fullmatch(statement):
            self._assign(field[1], field[2].strip(), field[3], statement)
        elif _INERT.match(statement) and not self.tables and statement.startswith("mpc"):
            pass
        elif _ESCAPES.search(re.sub(STRING, "", statement)):
            raise self._not_understood()
        elif _OPENS.match(statement):
            self._depth += 1
            self._known.pop(re.split(r"\W+", statement + " ")[1], None)
        elif _CLOSES.fullmatch(statement):
            self._depth = max(self._depth - 1, 0)
        elif statement == "return":
            self._may_have_returned = True
        elif variable := _VARIABLE.fullmatch(statement):
            self._define(*variable.groups())
        elif not _INERT.match(statement):
            raise self._not_understood()

    @property
    def _certain(self) -> bool:
        """Whether the statement at hand is reached exactly once."""
        return not self._depth and not self._may_have_returned

    def _define(self, target: str, cells: str | None, formula: str) -> None:
        names = re.findall(r"\w+", target)
        if not formula.startswith("idx_") and any(map(_COLUMN_NAME.fullmatch, names)):
            raise self._not_understood()
        value = self._number(formula) if self._certain and not cells else None
        for name in names:
            self._known.pop(name, None)
        if value is not None:
            self._known[target] = value

    def _assign(self, field: str, cells: str, value: str, statement: str) -> None:
        if len(value) < 10_000 and _ESCAPES.search(re.sub(STRING, "", value)):
            raise self._not_understood()
        if field == "baseMVA":
            self.base_mva = self._number(value) if self._certain and not cells else None
            if self.base_mva is None or self.base_mva <= 0:
                raise refusal("mpc.baseMVA must be a number above 0.", line=self._line)
        elif field not in COLUMNS:
            self.others[field] = "" if cells else value
        elif cells and field in self.tables:
            self._edit(field, cells, value, re.sub(r"[\s,]", "", statement))
        elif cells or field in self.tables or not self._certain:
            raise self._not_understood()
        else:
            self.tables[field] = self._table(field, value)

    def _edit(self, table: str, cells: str, value: str, squeezed: str) -> None:
        if loads := _SCALED_LOAD.fullmatch(squeezed):
            target, source = ({"PD": [PD], "QD": [QD]}.get(c, [PD, QD]) for c in loads.groups()[:2])
            if len(target) != len(source):
                raise self._not_understood()
            bus = self.tables["bus"]
            bus[:, target] = bus[:, source] * float(self._factor(loads[3]))
        elif impedances := _SCALED_IMPEDANCE.fullmatch(squeezed):
            self.impedance_scale *= self._factor(impedances[1])
        else:
            column = f"(?:{_NO_MATTER.get(table, '(?!)')})"
            harmless = rf"\(.*,\s*({column}|\[\s*(?:{column}\b[\s,]*)+\])\s*\)"
            match = re.fullmatch(harmless, cells, re.DOTALL) if len(cells) < 500 else None
            if not match or re.fullmatch(r"""\[\s*\]|''|\"\"""", value):
                raise self._not_understood()
            self.changed.update(re.findall(r"\w+", match[1]))

    def _factor(self, steps: str) -> Fraction:
        """What steps such as ``/ 1e3`` multiply by."""
        zero, one, two = (self._number(f"({number}){steps}") for number in (0, 1, 2))
        if not self._certain or not one or zero != 0 or two != 2 * one:
            raise self._not_understood()
        return one

    def _number(self, formula: str) -> Fraction | None:
        known = dict(self._known)
        if self.base_mva:
            known["_mva"] = self.base_mva
        bus = self.tables.get("bus")
        if bus is not None and len(bus) and np.isfinite(bus[0][BASE_KV]):
            known["_kv"] = exact(bus[0][BASE_KV])
        formula = re.sub(r"mpc\.bus\(\s*1[\s,]*BASE_KV\s*\)", "_kv", formula)
        return arithmetic(formula.replace("mpc.baseMVA", "_mva"), known)

    def _table(self, name: str, text: str) -> Table:
        if text[:1] + text[-1:] != "[]" or "[" in text[1:]:
            raise self._not_understood()
        rows: list[list[float]] = []
        line = self._line
        for written in text[1:-1].split("\n"):
            for cells in filter(None, map(str.split, written.replace(",", " ").split(";"))):
                width = len(rows[0]) if rows else max(len(cells), COLUMNS[name])
                if len(cells) != width:
                    message = f"This row of mpc.{name} has {len(cells)} values, and needs {width}."
                    raise refusal(message, line=line)
                try:
                    rows.append(list(map(float, cells)))
                except ValueError:
                    rows.append([self._cell(cell, line) for cell in cells])
            line += 1 + lines_in(written)
        return np.array(rows) if rows else np.empty((0, COLUMNS[name]))

    def _cell(self, text: str, line: int) -> float:
        try:
            return float(text)
        except ValueError:
            if (value := self._number(text)) is None:
                raise refusal(f"The cell {quoted(text)} is not a number.", line=line) from None
            return float(value)

    def _not_understood(self) -> InputError:
        return refusal(
            "This line changes the case with code, or may do so, and code is never run.",
            "Put the values in the tables, or write the case out with MATPOWER's savecase.",
            line=self._line,
        )
