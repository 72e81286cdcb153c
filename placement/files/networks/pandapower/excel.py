"""The workbook that ``pandapower.to_excel`` writes: a sheet for each table."""

from pathlib import Path
from typing import Any

from placement.files.common.log import quoted, refusal
from placement.files.common.sheets import UNSAVED_FORMULA, Line, workbook_lines
from placement.files.networks.pandapower.case import read_pandapower
from placement.network import Case

_TRUTH = {"True": True, "False": False, "": None}


def read_pandapower_excel(path: Path) -> Case | None:
    """None for any other workbook."""
    sheets = workbook_lines(path)
    if "vn_kv" not in next(iter(sheets.get("bus", ())), Line(0, [])).cells:
        return None
    net: dict[str, Any] = {name: _table(name, lines) for name, lines in sheets.items() if lines}
    if settings := net.pop("parameters", {}).get("_object"):
        if settings["columns"] == ["parameter"]:  # a row for each, before pandapower 2.3
            net |= {
                key: row[0] for key, row in zip(settings["index"], settings["data"], strict=True)
            }
        elif settings["data"]:
            own = dict(zip(settings["columns"], settings["data"][0], strict=True))
            net |= {key: own.get(key) for key in ("sn_mva", "f_hz")}
    return read_pandapower(net, path.stem)


def _table(name: str, lines: list[Line]) -> dict[str, Any]:
    """In the form that a table has in pandapower's JSON."""
    header, *rows = lines
    width = len(header.cells)
    for row in rows:
        if UNSAVED_FORMULA in row.cells:
            message = f"Sheet {quoted(name)} has a formula whose value was never saved."
            raise refusal(message, "Open it in a spreadsheet, and save it.", line=row.number)
    cells = [[*row.cells, *[""] * width][1:width] for row in rows]
    data = [
        [_TRUTH.get(cell, cell) if isinstance(cell, str) else cell for cell in r] for r in cells
    ]
    split = {"columns": header.cells[1:], "index": [row.cells[0] for row in rows], "data": data}
    return {"_class": "DataFrame", "_object": split}
