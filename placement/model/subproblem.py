"""The exact model of observability: the P-angle or the Q-voltage subproblem, on one topology."""

from itertools import chain

import numpy as np

from ckt_core import Kind, Metering, Rule
from placement.arrays import Mask
from placement.model.items import Items
from placement.model.meters import KINDS, Place, State, metering_at, tells
from placement.operating import placed, renumbered
from placement.scenario import Condition, Requirement


class Subproblem:
    """Its rows are the meters, the zero injections, the forecasts, and the readings that are
    watched. A meter that tells nothing here keeps its number, and is never present.

    Attributes:
        condition: the first that has this topology.
        given: the rows that every choice holds.
        items: the rows that each item brings.
        rules: one for each requirement that asks for anything to be observable here.
        losses: the same, and those that only limit an angle which has no clock.
    """

    def __init__(self, items: Items, condition: Condition, state: State) -> None:
        self.condition, self.state, self.item_of = condition, state, items.item_of
        self._held = items.held
        self.clock, scenario = items.clock or state == "voltages", items.scenario
        bus, branch, live = placed(items.meters, condition)
        places = np.column_stack((items.places[:, 0], bus, branch, items.protected))
        self.tells = live & np.array([tells(meter, state) for meter in items.meters], bool)
        self.tells &= self.clock | (places[:, 0] != Kind.ANGLE)
        places[~self.tells, :3] = Kind.INJECTION, 0, -1
        self.items = items.items.where(self.tells[items.items.item])
        self._offered = (*scenario.meters, *scenario.candidates)
        watched = [self._watched(requirement) for requirement in scenario.target]
        self.metering = metering_at(condition, state, places, chain(*watched))

        first = self.metering.size - sum(map(len, watched))
        self.given = np.zeros(self.metering.size, bool)
        self.given[len(places) : first] = True
        self.rules: list[tuple[Requirement, Rule]] = []
        self.losses: list[tuple[Requirement, Rule]] = []
        for requirement, own in zip(scenario.target, watched, strict=True):
            outages = renumbered(requirement.outages, condition.branches).tolist()
            outages = tuple(outage for outage in outages if outage >= 0)
            units, rows = items.lost_together(requirement.of), range(first, first + len(own))
            rule = Rule(requirement.k, units, requirement.and_meters, outages, tuple(rows))
            is_asked = bool(own) or not (requirement.buses or requirement.meters)
            self.rules += [(requirement, rule)] * is_asked
            self.losses += [(requirement, rule)] * bool(is_asked or self.named_states(requirement))
            first += len(own)

    def present(self, choice: Mask) -> Mask:
        """The rows that a choice holds."""
        present = self.given.copy()
        present[: len(self.tells)] = self._held(choice) & self.tells
        return present

    def chosen(self, choice: Mask) -> Metering:
        """A `Metering` of just the rows that a choice holds."""
        present = self.present(choice)
        return self.metering if present.all() else self.metering.take(np.flatnonzero(present))

    def named_states(self, requirement: Requirement) -> list[int]:
        """The buses whose states a requirement names, itself or through a meter that reads one."""
        read = (bus for kind, bus, *_ in self._named_meters(requirement) if kind == Kind.ANGLE)
        return [*self._named_buses(requirement), *read]

    def _named_meters(self, requirement: Requirement) -> list[Place]:
        named = [meter for meter in self._offered if meter.name in requirement.meters]
        return [
            (KINDS[meter.kind], int(bus), int(branch), False)
            for meter, bus, branch, live in zip(named, *placed(named, self.condition), strict=True)
            if live and (meter.kind == "current" or tells(meter, self.state))
        ]

    def _named_buses(self, requirement: Requirement) -> list[int]:
        buses = renumbered(requirement.buses, self.condition.buses).tolist()
        return [bus for bus in buses if bus >= 0]

    def _watched(self, requirement: Requirement) -> list[Place]:
        """A bus is watched through the flows on its branches, and its angle if there is a clock.
        A current meter is watched through its flow."""
        if not (requirement.buses or requirement.meters):
            return []
        at, buses = self.condition.network.grid.branches_at, self._named_buses(requirement)
        branches = {int(branch): bus for bus in buses for branch in at.at(bus)}
        places: list[Place] = [(Kind.FLOW, bus, branch, False) for branch, bus in branches.items()]
        places += [(Kind.ANGLE, bus, -1, False) for bus in buses]
        places += self._named_meters(requirement)
        return [place for place in places if self.clock or place[0] != Kind.ANGLE]
