"""A design as a file of any kind, with the tables and the map that are made for people."""

import logging
import os
from pathlib import Path

from placement import files
from placement.presenting.geojson import geojson
from placement.presenting.json_document import json_text
from placement.presenting.records import substation_records
from placement.presenting.words import count
from placement.results import Design

_LOG = logging.getLogger("placement")


def save_design(design: Design, path: str | os.PathLike[str]) -> None:
    """Save a scenario with the design installed (.yaml), its meters (.csv, or .xlsx with a sheet
    for any substations), a map (.geojson), or the network with its measurements for pandapower's
    or power-grid-model's estimator (.json).

    Raises:
        InputError: for another suffix, a design that the format cannot hold, or a path that
            cannot be written.
    """
    if Path(path).suffix.lower() == ".geojson":
        _save_map(design, path)
        return
    table = substation_records(design)
    sheets = {"substations": [table.header, *table.flat_rows()]} if table.rows else None
    files.save_design(design, path, sheets=sheets)


def _save_map(design: Design, path: str | os.PathLike[str]) -> None:
    document = geojson(design)
    files.write_atomically(path, json_text(document) + "\n")
    if n := sum(feature["geometry"] is None for feature in document["features"]):
        features = count(n, "feature")
        _LOG.warning("%s has %s with no geometry, for lack of coordinates.", path, features)
