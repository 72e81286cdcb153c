"""MATPOWER, PSS/E RAW, CGMES and XIIDM files. This is the only module that knows powerio."""

from pathlib import Path

from placement.files.log import Log
from placement.files.topology import OUT_OF_SERVICE, series_reactance
from placement.network import Branch, Bus, Case


def read_matpower(path: Path, log: Log) -> Case:
    import powerio

    net = powerio.parse(path).value
    active = {x["bus"] for x in net.loads if x["in_service"] and (x["p"] or x["q"])}
    active |= {x["bus"] for x in net.generators if x["in_service"]}
    buses = (Bus(b["id"], b["kind"] != "ISOLATED", b["id"] in active) for b in net.buses)
    branches = (
        Branch(
            str(b["from_id"]),
            str(b["to_id"]),
            series_reactance(b["r"], b["x"]),
            b["tap"] or 1.0,
            "" if b["in_service"] else OUT_OF_SERVICE,
        )
        for b in net.branches
    )
    return Case(path.stem, tuple(buses), tuple(branches))
