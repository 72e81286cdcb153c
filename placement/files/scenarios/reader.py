"""From whatever the user has to a `Scenario`."""

import gc
import os
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from ckt_core import Grid
from placement.files.common.disk import MAX_SCENARIO_BYTES, read_text
from placement.files.common.log import Log, Node, refusal
from placement.files.language.keys import FORMAT, SCENARIO
from placement.files.language.nodes import from_python, is_pandapower, parse_yaml
from placement.files.networks.topology import Topology
from placement.files.scenarios.conditions import ConditionReader
from placement.files.scenarios.forecasts import Forecasts, read_share
from placement.files.scenarios.inventory import Inventory
from placement.files.scenarios.meter_groups import read_hardening
from placement.files.scenarios.self_check import balance_warnings
from placement.files.scenarios.sources import Sources
from placement.files.scenarios.targets import TargetReader, read_budget, read_stages
from placement.files.scenarios.zero_injections import ZeroInjections, buses_in_grid
from placement.network import Network
from placement.scenario import Meter, Requirement, Scenario

Source = str | os.PathLike[str] | Mapping[str, Any] | Grid | Scenario

SCENARIO_SUFFIXES = (".yaml", ".yml")
_MERGED_BY_KEY = ("costs", "sigma")


def load_scenario(source: Source) -> Scenario:
    """Read a scenario, or a network with the default scenario.

    Args:
        source: the path of a YAML scenario or of a network file, a MATPOWER case name, a
            mapping with the keys of a scenario file, a pandapower net, a `Grid` or a `Scenario`.

    Raises:
        InputError: with every fault that was found.
    """
    if isinstance(source, Scenario):
        return source
    log = Log()
    if isinstance(source, str | os.PathLike) and Path(source).suffix.lower() in SCENARIO_SUFFIXES:
        path = Path(source)
        text = read_text(path, MAX_SCENARIO_BYTES, log)
        scenario = _read(parse_yaml(text, str(path), log), path.parent, path.stem, log)
        return replace(scenario, text=text)
    if isinstance(source, Mapping) and not is_pandapower(source):
        return _read(from_python(source), Path(), "scenario", log)
    scenario = _read(from_python({"network": source}), Path(), "scenario", log)
    return replace(scenario, name=scenario.network.name)


@contextmanager
def _collector_paused() -> Iterator[None]:
    """A large grid is a million small objects, and looking for cycles takes a third of the time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


@_collector_paused()
def _read(document: Node, folder: Path, name: str, log: Log) -> Scenario:
    _refuse_newer_format(document)
    root = SCENARIO.read(document, "scenario", log)
    sources, topology = Sources(folder, root.get("columns", {}) if root else {}, root), None
    if root and "network" in root.value:
        with log.at(root.value["network"]):
            topology = Topology(sources.network(root.value["network"], name, log))
    if root is None or topology is None:
        raise log.error()
    log.warnings += balance_warnings(topology)
    shared_warnings = list(log.warnings)
    scenario = _build(root, topology, sources, name, (), log)
    variants = {}
    for label, overrides in root.get("variants", {}).items():
        own_log = Log(log.faults, warnings=list(shared_warnings))
        inherited = {*root.value.keys() - overrides.value.keys()}
        if "meters" not in overrides.get("costs", {}):
            inherited.add("costs")
        variant = _overridden(root, overrides)
        variants[label] = _build(variant, topology, sources, label, inherited - {"target"}, own_log)
    if log.faults:
        raise log.error()
    return replace(scenario, variants=variants)


def _refuse_newer_format(document: Node) -> None:
    """Checked first, since a newer file would otherwise be a heap of unknown keys."""
    if isinstance(document.value, dict) and (node := document.value.get("format")):
        version = str(node.value).strip()
        if version.isdecimal() and float(version) > FORMAT:
            message = f"The file has format {version}, and this version reads format {FORMAT}."
            raise refusal(message, "Upgrade meter-placement.", node.file, node.line)


def _overridden(root: Node, overrides: Node) -> Node:
    """A variant's keys replace the scenario's. Costs and sigmas are replaced one by one."""
    base = dict(root.value)
    if any("budget" in node.value for node in (overrides, *overrides.get("target", []))):
        base.pop("budget", None)
        unlimited = [
            node.holding({key: item for key, item in node.value.items() if key != "budget"})
            for node in root.get("target", [])
        ]
        base["target"] = root.holding(unlimited)
    merged = {
        key: overrides.holding(root.get(key, {}) | overrides.get(key, {})) for key in _MERGED_BY_KEY
    }
    return root.holding(base | overrides.value | merged)


def _build(
    root: Node,
    unswitched: Topology,
    sources: Sources,
    name: str,
    inherited: Collection[str],
    log: Log,
) -> Scenario:
    conditions = ConditionReader(root, unswitched, log)
    topology = conditions.union
    network = _with_areas(root, topology, log)
    zero_injections = ZeroInjections(root, unswitched, topology, log)
    zeros = zero_injections.of(topology, log)
    known = set(zeros.buses).difference(zeros.compensated)
    inventory = Inventory(root, topology, sources, known, inherited, log)
    share = read_share(root, log)
    forecasts = _forecasts(root, topology, zeros.buses, share, log) if share else ()
    budget = read_budget(root, log)
    targets = TargetReader(topology, network.areas, inventory.names, log)
    target = targets.read(root, budgeted=budget is not None)
    log.warnings += _group_warnings(target, has_groups=bool(inventory.groups))
    return Scenario(
        network=network,
        meters=inventory.meters,
        candidates=inventory.candidates,
        units=inventory.units,
        zero_injection=zeros.buses,
        target=target,
        budget=budget,
        strategy=root.get("strategy", "auto"),
        seed=root.get("seed", 0),
        name=name,
        model=root.get("model", "dc"),
        compensated=zeros.compensated,
        forecasts=forecasts,
        stages=read_stages(root, log),
        forecast_share=share,
        conditions=conditions.read(network, zero_injections, share, inventory.places),
        groups=inventory.groups,
        harden=read_hardening(root, inventory.units, log),
        unswitched=None if topology is unswitched else unswitched.network,
        ignored=(*network.ignored, *log.ignored),
        warnings=tuple(dict.fromkeys(log.warnings)),
    )


def _with_areas(root: Node, topology: Topology, log: Log) -> Network:
    areas = {}
    for area, node in root.get("areas", {}).items():
        buses = buses_in_grid(node.value, f"bus of area {area}", topology, log)
        areas[area] = tuple(dict.fromkeys(topology.bus_number[bus] for bus in buses))
    network = topology.network
    return replace(network, areas={**network.areas, **areas}) if areas else network


def _forecasts(
    root: Node, topology: Topology, zero_injection: Collection[int], share: float, log: Log
) -> tuple[Meter, ...]:
    forecasts = Forecasts(topology, set(zero_injection), log)
    if not forecasts.has_powers:
        mend = "Use a network file that has them, or give inline buses a 'load' or 'generation'."
        message = "The network gives no powers to make forecasts from."
        log.fault(root.value["forecasts"], message, mend)
    return forecasts.scaled(share, root.get("model", "dc"))


def _group_warnings(target: Iterable[Requirement], *, has_groups: bool) -> list[str]:
    if has_groups == any(requirement.of == "groups" for requirement in target):
        return []
    if has_groups:
        return ["The target counts no groups. 'of: groups' would count the loss of one."]
    return ["No 'groups' are given, so 'of: groups' counts units and meters alone."]
