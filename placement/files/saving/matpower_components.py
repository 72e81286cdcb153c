"""A MATPOWER case as power-grid-model's components, with the same admittances."""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import count
from pathlib import Path
from typing import Any

from placement.files.common.log import refusal
from placement.files.networks.matpower.case import read_program
from placement.network import Case
from placement.scenario import Scenario

Component = dict[str, Any]

_USUAL_KV = 100  # for a case that is in per unit only
_STIFF = 1e20  # a source's short-circuit power, in VA
_R, _X, _B, _SHIFT = 2, 3, 4, 9
_GS, _BS = 4, 5
_OPEN_SWITCH = {_R: 0.0, _X: 1e-4, _B: 0.0, _SHIFT: 0.0}


def matpower_components(scenario: Scenario, path: Path) -> dict[str, list[Component]]:
    """Nodes keep the buses' numbers, and the other ids go on from there."""
    case = scenario.network.case
    assert case is not None
    if any(bus.id not in range(2**30) for bus in case.buses):
        raise refusal("power-grid-model cannot hold such bus numbers.", "Renumber them from 1.")
    converter = _Converter(case, path)
    components = defaultdict(list)
    components["node"] = [{"id": int(bus), "u_rated": u} for bus, u in converter.volts.items()]
    ids = count(max(node["id"] for node in components["node"]) + 1)
    for table, fields in (
        *converter.branches(),
        *converter.shunts(),
        *converter.appliances(),
        *(("source", source) for source in _sources(scenario, case)),
    ):
        components[table].append({"id": next(ids), **fields})
    return dict(components)


def _sources(scenario: Scenario, case: Case) -> Iterator[Component]:
    """An island with no source would be dead, so one without a slack bus gets one too."""
    grid = scenario.network.grid
    slack = {bus.id for bus in case.buses if bus.slack}
    islands = defaultdict(list)
    for bus, island in zip(grid.buses, grid.island.tolist(), strict=True):
        islands[island].append(bus)
    for buses in islands.values():
        node = next((bus for bus in buses if bus in slack), buses[0])
        yield {"node": node, "status": 1, "u_ref": 1.0, "sk": _STIFF}


class _Converter:
    def __init__(self, case: Case, path: Path) -> None:
        self.case, self.program = case, read_program(path)
        self.watts = (case.base_mva or 0) * 1e6
        self.volts = {str(bus.id): 1000.0 * (bus.kv or _USUAL_KV) for bus in case.buses}
        self.live = {str(bus.id) for bus in case.buses if bus.in_service}

    def branches(self) -> Iterator[tuple[str, Component]]:
        """A generic branch is MATPOWER's own model: a ratio at the from end, then a pi."""
        rows, scale = self.program.tables["branch"].tolist(), float(self.program.impedance_scale)
        for i, branch in enumerate(self.case.branches):
            on = int(not branch.out and self.live.issuperset(branch[:2]))
            a, b = int(branch.from_bus), int(branch.to_bus)
            ends = {"from_node": a, "to_node": b, "from_status": on, "to_status": on}
            if branch.x == 0 and on:
                yield "link", ends
                continue
            # An open switch stays among the branches, so that circuits count as they did.
            row = _OPEN_SWITCH if branch.x == 0 else rows[i]
            ohms = self.volts[branch.to_bus] ** 2 / self.watts
            series = {"r1": row[_R] * scale * ohms, "x1": row[_X] * scale * ohms}
            ratio = {"k": float(branch.tap), "theta": math.radians(row[_SHIFT])}
            yield "generic_branch", ends | series | {"g1": 0.0, "b1": row[_B] / ohms} | ratio

    def shunts(self) -> Iterator[tuple[str, Component]]:
        rows = self.program.tables["bus"][:, [_GS, _BS]].tolist()
        for (bus, volts), (mw, mvar) in zip(self.volts.items(), rows, strict=True):
            if mw or mvar:
                siemens = {"g1": mw * 1e6 / volts**2, "b1": mvar * 1e6 / volts**2}
                yield "shunt", {"node": int(bus), "status": 1, **siemens, "g0": 0.0, "b0": 0.0}

    def appliances(self) -> Iterator[tuple[str, Component]]:
        for bus, kind, _, power, on, *_ in self.case.appliances or ():
            if kind != "shunt":
                watts = (power or 0j) * self.watts
                size = {"p_specified": watts.real, "q_specified": watts.imag}
                table = "sym_load" if kind == "load" else "sym_gen"
                yield table, {"node": int(bus), "status": int(on), "type": 0, **size}
