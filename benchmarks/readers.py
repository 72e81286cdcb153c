"""Our readers against pypowsybl, on every network file in a folder.

    python -m benchmarks.readers FOLDER [WORD ...]

Each network is reduced to its buses, branches, islands and reactances. Where those agree, the
power flows are compared. Each difference is printed, and so are the buses that the self-check
names. `benchmarks.power_flows` does the like for pandapower, SimBench and MATPOWER.

With words, only the paths that contain one are read. A folder of CGMES files is one
network. If its files are variants of some of those in another folder, the rest of that folder is
added, and so are the nearest files that it declares it depends on.
"""

import logging
import re
import sys
import tempfile
import zipfile
from collections import Counter, defaultdict
from functools import cache
from os.path import commonpath
from pathlib import Path
from typing import NamedTuple

import numpy as np
import rustworkx as rx

from benchmarks import power_flows
from placement import InputError
from placement.electrical import unbalanced_buses
from placement.electrical.balance import solved_state
from placement.files.networks.formats import READERS

TOLERANCE = 1e-5  # PowSyBl moves a RAW ratio to a tap step that is this near
MODEL = re.compile(rb'FullModel\s+rdf:about="(.*?)"')
NEEDED = re.compile(rb'DependentOn\s+rdf:resource="(.*?)"')


class Outline(NamedTuple):
    """`at_buses` is the sum of the reactances at each bus, which tells where they lie."""

    buses: int
    branches: int
    islands: int
    reactances: list
    at_buses: list


def outline(rows):
    """From (bus, bus, x times tap). 0 fuses two buses, and None is a generic reactance."""
    leader = {bus: min(group) for group in groups(r for r in rows if r[2] == 0) for bus in group}
    rows = [(leader.get(a, a), leader.get(b, b), x) for a, b, x in rows if x != 0]
    rows = [row for row in rows if row[0] != row[1]]
    at_bus = defaultdict(float)
    for a, b, x in rows:
        at_bus[a] += abs(x or 0)
        at_bus[b] += abs(x or 0)
    reactances = sorted(x or 0 for *_, x in rows)
    return Outline(len(at_bus), len(rows), len(groups(rows)), reactances, sorted(at_bus.values()))


def groups(rows):
    graph, index = rx.PyGraph(), {}
    for row in rows:
        index |= {bus: graph.add_node(bus) for bus in row[:2] if bus not in index}
        graph.add_edge(index[row[0]], index[row[1]], None)
    return [[graph[i] for i in group] for group in rx.connected_components(graph)]


def ours(path):
    try:
        grid = power_flows.read(path).grid
    except InputError as error:
        if "no branch in service" in str(error):
            return outline([])
        raise
    x = [None if np.isnan(b) else 1 / b for b in grid.susceptance]
    return outline(list(zip(grid.from_bus.tolist(), grid.to_bus.tolist(), x, strict=True)))


def loaded(path):
    logging.getLogger("powsybl").addHandler(logging.NullHandler())
    import pypowsybl

    try:
        return pypowsybl.network.load(path)
    except pypowsybl.PyPowsyblError:  # as with several boundary files
        return pypowsybl.network.load(path, {"iidm.import.cgmes.cgm-with-subnetworks": "false"})


def theirs(path):
    """In pypowsybl's own per unit, which our reader does not use."""
    net = loaded(path)
    halves, kv = net.get_boundary_lines(), net.get_voltage_levels().nominal_v
    rows = []
    for tie in net.get_tie_lines().itertuples():
        a, b = halves.loc[tie.boundary_line1_id], halves.loc[tie.boundary_line2_id]
        x = (a.x + b.x) * 100 / kv[a.voltage_level_id] / kv[b.voltage_level_id]
        rows.append((a.bus_id, b.bus_id, x or (None if a.r + b.r else 0)))
    net.per_unit = True
    for line in net.get_lines().itertuples():
        rows.append((line.bus1_id, line.bus2_id, line.x or (None if line.r else 0)))
    for each in net.get_2_windings_transformers(all_attributes=True).itertuples():
        x = each.x_at_current_tap / each.rho
        rows.append((each.bus1_id, each.bus2_id, x or (None if each.r else 0)))
    for star, each in net.get_3_windings_transformers(all_attributes=True).iterrows():
        for side in "123":
            x = each[f"x{side}_at_current_tap"] / each[f"rho{side}"]
            rows.append((each[f"bus{side}_id"], f"star {star}", x if abs(x) > 1e-15 else None))
    return outline([row for row in rows if row[0] and row[1]])


def compare(path):
    """A verdict, and its details."""
    results = []
    for read in (ours, theirs):
        try:
            results.append(read(path))
        except Exception as error:
            if read is ours and not isinstance(error, InputError):
                raise
            results.append(" ".join(str(error).replace(str(path), "").split()).lstrip(": ")[:150])
    own, other = results
    if isinstance(own, str):
        if isinstance(other, str):
            return "both refuse", own
        return "we refuse", f"pypowsybl reads {other.branches} branches. {own}"
    if isinstance(other, str):
        return "pypowsybl refuses", other
    if own[:3] != other[:3]:
        return "differ", f"buses, branches, islands: {own[:3]} against {other[:3]}"
    for name in ("reactances", "at_buses"):
        if not np.allclose(getattr(own, name), getattr(other, name), TOLERANCE, 1e-12):
            return "differ", name.replace("_", " ")
    return ("agree" if own.branches else "no branch in either"), ""


def compare_flows(path):
    """Verdicts on the power flow and on the file's own solved state, each with its details."""
    network = power_flows.read(path)
    try:
        gap = power_flows.against_powsybl(network, loaded(path))
    except Exception as error:
        if type(error).__name__ != "PyPowsyblError":
            raise
        gap = None
    if gap is None:
        yield "flow: not both solve", ""
    else:
        yield ("flow: agree", "") if gap < power_flows.TOLERANCE else ("flow: differ", f"{gap:.0e}")
    if solved_state(network):
        named = ", ".join(str(network.grid.buses[bus]) for bus in unbalanced_buses(network))
        yield "solved: buses named" if named else "solved: balances", named


@cache
def head(path):
    with path.open("rb") as file:
        return file.read(8000)


def is_single_file(path):
    suffix = path.suffix.lower()
    marks = {".xml": b"/iidm/", ".txt": b"BUS DATA FOLLOWS"}
    return marks[suffix] in head(path) if suffix in marks else suffix in READERS


def networks(folder):
    """Each network as its files: one, or those of a CGMES set."""
    sets = defaultdict(dict)
    for path in sorted(path for path in folder.rglob("*") if path.is_file()):
        if is_single_file(path):
            yield path, [path]
        elif path.suffix.lower() == ".xml" and b"rdf:RDF" in head(path):
            sets[path.parent][path.name] = path
    wholes = [own for own in sets.values() if not any(own.keys() < s.keys() for s in sets.values())]
    models = defaultdict(list)
    for file in (file for own in sets.values() for file in own.values()):
        for model in MODEL.findall(head(file)):
            models[model].append(file)
    for place, own in sets.items():
        around = [whole for whole in wholes if own.keys() < whole.keys()]
        whole = min(
            around, key=lambda whole: (-len(ids(own) & ids(whole)), len(whole)), default=own
        )
        files = list((whole | own).values())
        if any(b"ACLineSegment rdf:ID" in file.read_bytes() for file in files):
            yield place, with_dependencies(files, models, next(iter(whole.values())))


def ids(files):
    return {model for file in files.values() for model in MODEL.findall(head(file))}


def with_dependencies(files, models, near):
    for file in files:
        for model in NEEDED.findall(head(file)):
            if models[model] and not {p.name for p in models[model]} & {p.name for p in files}:
                files.append(max(models[model], key=lambda p: len(commonpath([p, near]))))
    return files


def main(folder, words=(), flows=False):
    tally = Counter()
    for place, files in networks(Path(folder)):
        if words and not any(word in str(place) for word in words):
            continue
        with tempfile.TemporaryDirectory() as scratch:
            path = Path(scratch, "set.zip") if place.is_dir() else place
            if place.is_dir():
                with zipfile.ZipFile(path, "w") as archive:
                    for i, file in enumerate(files):
                        archive.write(file, f"{i}_{file.name}")
            verdicts = [compare(path)]
            verdicts += compare_flows(path) if flows and verdicts[0][0] == "agree" else ()
        for verdict, details in verdicts:
            tally["CGMES" if place.is_dir() else place.suffix.lower(), verdict] += 1
            if details:
                print(f"{verdict}: {place.relative_to(folder)}: {details}", flush=True)
    for (form, verdict), count in sorted(tally.items()):
        print(f"{form:8} {verdict:20} {count:5}")
    return tally


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    main(sys.argv[1], sys.argv[2:], flows=True)
