"""The keys ``target`` and ``budget``."""

import re
from collections.abc import Callable, Iterable, Mapping

import numpy as np

from placement.electrical import electrical
from placement.files.common.log import Log, Node, did_you_mean, quoted, refusal
from placement.files.language.target_keys import LIMITS
from placement.files.networks.topology import Topology
from placement.files.scenarios.quantities import in_model_units
from placement.network import Network
from placement.scenario import FLAGGED, Estimate, Requirement, Scenario, Within

DEFAULT_K = 2
DEFAULT_CAP = 3
_PLACES = ("buses", "meters", "areas")
_NO_VOLTAGES = "The DC model has no voltage magnitudes to limit.", "Add 'model: ac'."
_NAMED_LIMIT = re.compile(rf"\s*({'|'.join(LIMITS)})[\s:=]*(.*)", re.IGNORECASE)


def read_budget(root: Node, log: Log) -> float | None:
    given = [n.value["budget"] for n in (root, *root.get("target", [])) if "budget" in n.value]
    for node in given[1:]:
        log.fault(node, "The scenario already has a budget.", "Keep one of the two.")
    return float(given[0].value) if given else None


def read_stages(root: Node, log: Log) -> tuple[float, ...]:
    if root.get("stages") == [] and not log.faults:
        log.fault(root.value["stages"], "The list of stages is empty.", "Write [40, 40], say.")
    return tuple(float(stage.value) for stage in root.get("stages", []))


def read_limits(
    values: Iterable[object], scenario: Scenario
) -> tuple[list[tuple[str, float]], list[str]]:
    """Limits of one kind that stand by themselves, and the warnings that go with them.

    They pass the checks that a target's pass. A kind that is named holds for those that follow.
    """
    limits, keys = [], list(LIMITS)
    for value in values:
        if named := _NAMED_LIMIT.fullmatch(str(value)):
            keys = [named[1].lower()]
        text = Node(named[2] if named else str(value))
        fitting = ((key, LIMITS[key].convert(text, key, Log())) for key in keys)
        if not (found := next(((key, limit) for key, limit in fitting if limit), None)):
            mend = "Give one such as 0.03, 3 MW, 0.5 deg, voltage 2% or loading 10%."
            raise refusal(f"{quoted(value)} is not a limit.", mend)
        refuse_generic(scenario.network)
        limits.append((found[0], _limit(*found, scenario.network)))
    kinds = sorted({key for key, _ in limits})
    if len(kinds) > 1:
        message = f"The limits are of several kinds: {' and '.join(kinds)}."
        raise refusal(message, "Sweep one kind, and give the others in the target.")
    if kinds == ["voltage"] and scenario.model == "dc":
        raise refusal(*_NO_VOLTAGES)
    return limits, _unrated(scenario.network) if kinds == ["loading"] else []


def _limit(key: str, written: tuple[float, str], network: Network) -> float:
    number, unit = written
    if key == "loading" and not unit and number > 1:
        raise refusal(f"'loading: {number:g}' is unclear.", f"Write {number:g}%.")
    return in_model_units(number, unit, network)


def _unrated(network: Network) -> list[str]:
    """The warning about the branches that a limit on loading leaves out, if there are some."""
    unrated = ~np.isfinite(electrical(network).rating)
    if unrated.all():
        mend = "Give the branches their ratings, or limit 'flow' instead."
        raise refusal("No branch of the network has a rating, so none has a loading.", mend)
    warning = (
        f"A branch with no rating is left out of 'loading': {unrated.sum():,} in all, such as "
        f"{network.branch_names[unrated.argmax()]}."
    )
    return [warning] if unrated.any() else []


def refuse_generic(network: Network) -> None:
    if network.grid.generic.any():
        branch = network.branch_names[int(network.grid.generic.argmax())]
        mend = "Give every branch its x, or leave out 'within' and 'detect'."
        raise refusal(f"Precision depends on the reactances, and branch {branch} has none.", mend)


def _best(requirement: Node) -> list[Estimate]:
    return [key for key, limit in requirement.get("within", {}).items() if limit.value == "best"]


class TargetReader:
    """Resolves requirements. `meter_names` gives the meters that an item of a list stands for."""

    def __init__(
        self,
        topology: Topology,
        areas: Mapping[str, tuple[int, ...]],
        meter_names: Callable[[Node], list[str]],
        log: Log,
    ) -> None:
        self.topology, self.areas, self.meter_names, self.log = topology, areas, meter_names, log

    def read(self, root: Node, *, budgeted: bool) -> tuple[Requirement, ...]:
        """The requirements, with one that covers the whole grid first."""
        nodes = root.get("target") or [root.holding({})]
        self._check_limits(nodes, is_ac=root.get("model", "dc") != "dc")
        budgeted = budgeted or bool(_best(nodes[0]))
        read = (self._requirement(node, 1 if budgeted else DEFAULT_K) for node in nodes)
        requirements = [requirement for requirement in read if requirement]
        whole_grid = [r for r in requirements if not r.buses and not r.meters]
        local = [r for r in requirements if r.buses or r.meters]
        return (*(whole_grid or [Requirement(1)]), *local)

    def _check_limits(self, nodes: list[Node], *, is_ac: bool) -> None:
        for node in nodes:
            limits = node.get("within", {})
            if "voltage" in limits and not is_ac:
                self.log.fault(limits["voltage"], *_NO_VOLTAGES)
            if "loading" in limits:
                with self.log.at(limits["loading"]):
                    self.log.warnings += _unrated(self.topology.network)
            if "confidence" in node.value and not limits and not self.log.faults:
                mend = "Add limits, such as within: {voltage: 2%}, or leave it out."
                self.log.fault(node.value["confidence"], "'confidence' goes with 'within'.", mend)
            may_have = node is nodes[0] and not node.value.keys() & set(_PLACES)
            for key in _best(node)[may_have:]:
                mend = "Ask for it once, in the first requirement, with no buses, meters or areas."
                self.log.fault(limits[key], "'best' cannot stand here.", mend)

    def _requirement(self, node: Node, default_k: int) -> Requirement | None:
        k, of = node.get("k", default_k), node.get("of", "meters")
        as_possible = k == "as-possible"
        if "cap" in node.value and not as_possible:
            self.log.fault(node.value["cap"], "'cap' goes with 'k: as-possible' only.")
        if node.get("and_meters") and of == "meters":
            message = "'and_meters' goes with 'of: groups' or 'of: units' only."
            self.log.fault(node.value["and_meters"], message)
        places = [key for key in _PLACES if key in node.value]
        for key in places:
            if not node.get(key):
                mend = "Leave it out to ask for k on the whole grid."
                self.log.fault(node.value[key], f"The list of {key} is empty.", mend)
        for key in [key for key in ("within", "detect") if key in node.value][:1]:
            with self.log.at(node.value[key]):
                refuse_generic(self.topology.network)
        names = (name for item in node.get("meters", []) for name in self.meter_names(item))
        requirement = Requirement(
            k=node.get("cap", DEFAULT_CAP) if as_possible else k,
            of=of,
            and_meters=node.get("and_meters", 0),
            as_possible=as_possible,
            outages=self._outages(node),
            buses=self._buses(node),
            meters=tuple(dict.fromkeys(names)),
            within=self._within(node),
            detect=self._detect(node),
            best=next(iter(_best(node)), None),
            confidence=node.get("confidence"),
        )
        return requirement if requirement.buses or requirement.meters or not places else None

    def _within(self, node: Node) -> Within | None:
        limits = {}
        for key, limit in node.get("within", {}).items():
            if limit.value != "best":
                with self.log.at(limit):
                    limits[key] = _limit(key, limit.value, self.topology.network)
        if node.get("within") == {} and not self.log.faults:
            self.log.fault(node.value["within"], "'within' is empty.", "Write {flow: 3 MW}, say.")
        return Within(**limits) if limits else None

    def _detect(self, node: Node) -> float | None:
        sigmas: float | None = node.get("detect")
        if sigmas is not None and sigmas <= FLAGGED:
            message = f"No meter can show an error of {sigmas:g} sigmas as a residual of {FLAGGED}."
            self.log.fault(
                node.value["detect"], message, f"Ask for more than {FLAGGED}, such as 10."
            )
        return sigmas

    def _buses(self, node: Node) -> tuple[int, ...]:
        buses: list[int] = []
        for item in node.get("buses", []):
            with self.log.at(item):
                buses.append(self.topology.number(item.value))
        for item in node.get("areas", []):
            if self.areas.get(item.value):
                buses += self.areas[item.value]
            else:
                mend = did_you_mean(item.value, self.areas) or "List its buses under 'areas'."
                self.log.fault(item, f"No bus of the grid is in area {quoted(item.value)}.", mend)
        return tuple(dict.fromkeys(buses))

    def _outages(self, node: Node) -> tuple[int, ...]:
        number = self.topology.branch_number
        branches: list[int] = []
        for item in node.get("outages", []):
            if item.value.lower() == "single":
                branches += number.values()
            elif mend := did_you_mean(item.value, ["single"]):
                self.log.fault(item, f"{quoted(item.value)} is not a branch.", mend)
            elif item.value.lower() != "none":
                with self.log.at(item):
                    row = self.topology.locator.branch(item.value)
                    if row in number:
                        branches.append(number[row])
                    else:
                        self.log.ignore("outage", item.value, "the grid leaves that branch out")
        return tuple(dict.fromkeys(branches))
