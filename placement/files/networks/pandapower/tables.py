"""The tables of a pandapower network, live or saved.

``pandapower.from_json`` imports the modules that a file names, so it is never called.
"""

import json
from collections.abc import Mapping
from contextlib import suppress
from fractions import Fraction
from typing import Any

from placement.files.common.log import refusal
from placement.files.networks.table_rows import Row


def is_pandapower_json(data: Any) -> bool:
    return isinstance(data, dict) and data.get("_class") == "pandapowerNet"


def decoded(value: Any) -> Any:
    """What a text of JSON holds; None if it is damaged."""
    with suppress(ValueError, RecursionError):
        return json.loads(value) if isinstance(value, str) else value
    return None


class Tables:
    """The tables of a live net, or of what ``json.load`` gives for a saved one."""

    def __init__(self, net: Mapping[str, Any]) -> None:
        tables = decoded(net.get("_object")) if is_pandapower_json(net) else net
        if not isinstance(tables, Mapping) or "bus" not in tables:
            raise refusal("This pandapower network has no table of buses.")
        self._tables, self._read = tables, dict[str, dict[int, Row]]()
        settings = Row("net", 0, {key: _scalar(tables.get(key)) for key in ("sn_mva", "f_hz")})
        self.base, self.hertz = settings.positive("sn_mva", 1), settings.real("f_hz", 50)
        self.buses = self.rows("bus")

    def names(self) -> list[str]:
        return [name for name, value in self._tables.items() if _is_frame(value)]

    def rows(self, table: str) -> dict[int, Row]:
        if table not in self._read:
            self._read[table] = _rows(table, self._tables.get(table))
        return self._read[table]

    def in_service(self, table: str) -> list[Row]:
        return [row for row in self.rows(table).values() if row.flag("in_service", True)]

    def result(self, row: Row) -> Row:
        """What the last power flow found for a row. It has no fields if there is none."""
        return self.rows(f"res_{row.table}").get(row.index) or Row(row.table, row.index, {})

    def at_step(self, row: Row, table: str, position: str) -> Row | None:
        """The row of a characteristic table for a tap's or a shunt's position."""
        wanted = row.optional("id_characteristic_table"), row.optional(position)
        steps = self.rows(table).values() if None not in wanted else ()
        return next(
            (s for s in steps if (s.get("id_characteristic"), s.get("step")) == wanted), None
        )

    def bus(self, row: Row, column: str) -> str:
        return str(row.refers(column, self.buses, "a bus").index)

    def kv(self, row: Row, column: str) -> Fraction:
        return row.refers(column, self.buses, "a bus").positive("vn_kv")

    def ohms(self, row: Row, column: str) -> float:
        """The impedance of 1 per unit at one of a row's buses."""
        return float(self.kv(row, column)) ** 2 / float(self.base)


def _scalar(value: Any) -> Any:
    """A numpy number is saved with its type."""
    is_typed = isinstance(value, dict) and value.get("_module") == "numpy"
    return decoded(value.get("_object")) if is_typed else value


def _is_frame(value: Any) -> bool:
    is_saved = isinstance(value, dict) and value.get("_class") == "DataFrame"
    return is_saved or hasattr(value, "columns")


def _rows(table: str, frame: Any) -> dict[int, Row]:
    if frame is None:
        return {}
    if hasattr(frame, "to_dict"):
        split = frame.astype(object).where(frame.notna(), None).to_dict("split")
    else:
        split = decoded(frame.get("_object")) if isinstance(frame, dict) else None
    try:
        rows = {
            int(i): Row(table, int(i), dict(zip(split["columns"], values, strict=True)))
            for i, values in zip(split["index"], split["data"], strict=True)
        }
    except (KeyError, TypeError, ValueError, OverflowError):
        mend = "Save the network again with pandapower 2 or later."
        raise refusal(f"The table {table!r} is damaged or in an old layout.", mend) from None
    if len(rows) < len(split["index"]):
        raise refusal(f"The table {table!r} uses an index twice.")
    return rows
