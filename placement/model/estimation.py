"""The linear models that precision is worked out on: one for each condition, or under
``decoupled`` one for each of its subproblems."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ckt_core import (
    AcKind,
    AcModel,
    AcQuantities,
    Covariance,
    DcModel,
    Kind,
    Metering,
    Rule,
    Sensors,
)
from placement.arrays import Floats, Mask
from placement.electrical import electrical
from placement.model.items import Items
from placement.model.meters import State, free_rows
from placement.model.subproblem import Subproblem
from placement.operating import accuracies, placed, point_of, reading_sizes
from placement.scenario import Condition, Estimate, Requirement, Within

ESTIMATES: tuple[Estimate, ...] = "flow", "angle", "voltage", "loading"
SURE_CURRENT = 3  # deviations in its size, from which a current's direction is sure
_NAMES = {  # by `Kind`
    "angles": ("injection", "flow", "angle"),
    "voltages": ("reactive injection", "reactive flow", "voltage"),
}

_JACOBIANS: WeakKeyDictionary[Condition, AcQuantities] = WeakKeyDictionary()


class Described(NamedTuple):
    """A quantity in the planner's terms. A deviation over `unit` is its figure."""

    of: str
    bus: int
    branch: int
    unit: float
    state: State


class Estimation:
    """One linear model of a problem, and what a requirement limits in it.

    Attributes:
        subproblems: those that decide its observability.
    """

    def __init__(
        self,
        items: Items,
        condition: Condition,
        subproblems: Sequence[Subproblem],
        model: DcModel | AcModel,
    ) -> None:
        self.condition, self.subproblems, self.model = condition, subproblems, model
        self.quantities, self._items = model.quantities, items
        self.has_currents = isinstance(model, AcModel)

    def covariance(self, choice: Mask, **options: Any) -> Covariance:
        held, safe = self._items.held(choice), self._items.safe(choice)
        return Covariance(self.model, held, protected=safe, **options)

    def rule(self, requirement: Requirement) -> Rule | None:
        """The losses that a requirement permits; None if it asks nothing of this model."""
        rules = (rule for each in self.subproblems for r, rule in each.losses if r is requirement)
        rule = next(rules, None)
        return rule and Rule(rule.k, rule.units, rule.and_meters, rule.outages)

    def units(self, of: Estimate, requirement: Requirement | None = None) -> Floats:
        """The deviation of each quantity at which that estimate's figure is 1; inf if it has no
        part in it. A requirement that names places has only those."""
        quantities, unit = self.quantities, np.full(self.quantities.count, np.inf)
        for i, subproblem in enumerate(self.subproblems):
            injections, flows, states = _places(subproblem, requirement)
            first, is_angle = len(Kind) * i, subproblem.state == "angles"
            if of == "flow":
                unit[quantities.of_kind(first + Kind.INJECTION)][injections] = 1
                unit[quantities.of_kind(first + Kind.FLOW)][flows] = 1
            elif of == ("angle" if is_angle else "voltage"):
                unit[quantities.of_kind(first + Kind.ANGLE)][states] = 1
            elif of == "loading":
                currents = AcKind.CURRENT, AcKind.CURRENT_ACROSS
                for kind in currents if self.has_currents else (Kind.FLOW,):
                    unit[quantities.of_kind(kind)][flows] = self._ratings[flows]
        return unit

    def limits(self, requirement: Requirement, within: Within | None = None) -> Floats:
        """The largest standard deviation of each quantity, under its own limits or these."""
        asked = ((of, getattr(within or requirement.within or Within(), of)) for of in ESTIMATES)
        limits = [limit * self.units(of, requirement) for of, limit in asked if limit]
        tightest: Floats = np.min([np.full(self.quantities.count, np.inf), *limits], axis=0)
        return tightest / requirement.sigmas

    @cached_property
    def injections(self) -> Mask:
        """Which quantities are injections."""
        found = np.zeros(self.quantities.count, bool)
        for first in range(0, len(Kind) * len(self.subproblems), len(Kind)):
            found[self.quantities.of_kind(first + Kind.INJECTION)] = True
        return found

    def by_place(self, deviations: Floats, of: Estimate) -> Floats:
        """An estimate's figure for each branch or bus, from those of all the quantities; NaN where
        it has none."""
        unit, first, grid = self.units(of), self.quantities.first, self.quantities.grid
        found = np.full(grid.branch_count if of in ("flow", "loading") else grid.bus_count, np.nan)
        counted = np.flatnonzero(np.isfinite(unit))
        place = counted - first[np.searchsorted(first, counted, "right") - 1]
        np.fmax.at(found, place, deviations[counted] / unit[counted])
        return found

    def describe(self, quantity: int, as_loading: bool = False) -> Described:
        """Name a quantity. With `as_loading`, a flow stands for the loading, as in a model with no
        currents."""
        kind, place = self.quantities.place(quantity)
        own = self.subproblems[min(kind // len(Kind), len(self.subproblems) - 1)].state
        if as_loading or kind >= AcKind.CURRENT:
            return Described("loading", -1, place, float(self._ratings[place]), own)
        bus, branch = (-1, place) if kind % len(Kind) == Kind.FLOW else (place, -1)
        return Described(_NAMES[own][kind % len(Kind)], bus, branch, 1.0, own)

    @cached_property
    def _ratings(self) -> Floats:
        return np.nan_to_num(electrical(self.condition.network).rating, nan=np.inf, posinf=np.inf)


def _places(subproblem: Subproblem, requirement: Requirement | None) -> tuple[Any, Any, Any]:
    """The injections, the flows and the states that count, as indices."""
    if requirement is None or not (requirement.buses or requirement.meters):
        return slice(0), slice(None), slice(None)
    metering = subproblem.metering
    rows = [row for r, rule in subproblem.rules if r is requirement for row in rule.watched]
    kind, bus, branch = metering.kind[rows], metering.bus[rows], metering.branch[rows]
    states = subproblem.named_states(requirement)
    return bus[kind == Kind.INJECTION], branch[kind == Kind.FLOW], states


def estimations_of(
    items: Items, condition: Condition, subproblems: Sequence[Subproblem]
) -> list[Estimation]:
    sigmas = accuracies(items.meters, condition)
    sensors = [
        _sensors(items, each, condition, sigmas[each.state == "voltages"]) for each in subproblems
    ]
    if items.scenario.model != "ac":
        models = (DcModel(each, items.protected) for each in sensors)
        return [
            Estimation(items, condition, [s], m) for s, m in zip(subproblems, models, strict=True)
        ]
    if condition not in _JACOBIANS:
        network, voltage = condition.network, point_of(condition).voltage
        _JACOBIANS[condition] = AcQuantities(network.grid, electrical(network).circuit, voltage)
    bus, branch, live = placed(items.meters, condition)

    def model(currents: Mask) -> AcModel:
        rows = np.flatnonzero(currents)
        flows = Metering(condition.network.grid, [Kind.FLOW] * len(rows), bus[rows], branch[rows])
        own = Sensors(flows, sigmas[0][rows], rows)
        return AcModel(_JACOBIANS[condition], sensors[0], sensors[1], own, items.protected)

    currents = live & np.array([meter.kind == "current" for meter in items.meters], bool)
    currents[items.real_count :] = False
    if currents.any():
        currents &= _have_a_sure_direction(items, condition, model(currents), currents)
    return [Estimation(items, condition, subproblems, model(currents))]


def _sensors(items: Items, subproblem: Subproblem, condition: Condition, sigma: Floats) -> Sensors:
    meters, given = (
        np.flatnonzero(subproblem.tells[: items.real_count]),
        np.flatnonzero(subproblem.given),
    )
    free = [own for _, own in free_rows(condition, subproblem.state)]
    metering = subproblem.metering.take(np.append(meters, given))
    return Sensors(
        metering,
        np.append(sigma[meters], free),
        np.append(meters, [-1] * len(given)).astype(np.int64),
    )


def _have_a_sure_direction(
    items: Items, condition: Condition, model: AcModel, currents: Mask
) -> Mask:
    """The current meters that count. A magnitude is linear in the state only where the current's
    direction is known without it.

    That is settled by the forecasts and the other meters that stay, so meters only ever help.
    """
    sure, readings = np.zeros(len(currents), bool), model.readings_of.take(np.flatnonzero(currents))
    if point_of(condition).solved:
        known = Covariance(model, items.fixed[items.item_of] & ~currents).deviations
        along = model.quantity[readings.item]
        worse = np.maximum(known[along], known[along + condition.network.grid.branch_count])
        sure[currents] = SURE_CURRENT * worse < reading_sizes(items.meters, condition)[currents]
    return sure
