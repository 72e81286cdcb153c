"""A scenario in the terms of `ckt_core`: numbered rows, things to buy, and rules."""

import hashlib
import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ckt_core import Breach, Kind, Lists, Rule
from placement.model.meters import Place, failing_units, metering_of, place_of, units_of
from placement.scenario import Meter, Requirement, Scenario

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]


class Problem:
    """The rows are the meters, the zero injections, the forecasts, and the watched readings.

    An *item* is what a design takes or leaves: a meter, or a unit that is bought whole. A *choice*
    is a mask over the items.

    Args:
        clock: False rules out the items with an angle meter, and with them the common clock.

    Attributes:
        allowed: the items that a design may hold.
    """

    def __init__(self, scenario: Scenario, candidates: Sequence[Meter], clock: bool = True) -> None:
        self.scenario, self.meters = scenario, (*scenario.meters, *candidates)
        self.grid = scenario.network.grid
        angles = [row for row, meter in enumerate(self.meters) if meter.kind == "angle"]
        self.clock = clock and bool(angles)
        watched = [self._watched_places(requirement) for requirement in scenario.target]
        self.metering = metering_of(scenario, self._rows(), (p for w in watched for p in w))
        first = len(self.meters) + len(scenario.zero_injection) + len(scenario.forecasts)
        self.given = np.zeros(self.metering.size, bool)
        self.given[len(self.meters) : first] = True
        self.rules = []
        for requirement, places in zip(scenario.target, watched, strict=True):
            if places or not (requirement.buses or requirement.meters):
                rule = self.rule(requirement, tuple(range(first, first + len(places))))
                self.rules.append((requirement, rule))
            first += len(places)
        self._list_items()
        self.allowed = np.ones(len(self.price), bool)
        self.allowed[self.item_of[angles]] = clock

    def rule(self, requirement: Requirement, watched: tuple[int, ...] = ()) -> Rule:
        units = self.units[1] if requirement.of == "units" else None
        return Rule(requirement.k, units, requirement.and_meters, requirement.outages, watched)

    @cached_property
    def units(self) -> tuple[list[str], Lists]:
        return failing_units(self.meters)

    def present(self, choice: Mask) -> Mask:
        """The rows that a choice holds."""
        present = self.given.copy()
        present[: len(self.meters)] = choice[self.item_of]
        return present

    def cost(self, choice: Mask) -> float:
        in_use = self.fee_items.sums(choice[self.fee_items.item]) > 0
        return round(math.fsum((*self.price[choice].tolist(), *self.fee[in_use].tolist())), 9)

    def added_cost(self, choice: Mask) -> float:
        return round(self.cost(choice | self.installed) - self.cost(self.installed), 9)

    def marginal_price(self, choice: Mask) -> Floats:
        """Each item's price, with the fee of any unit that no other chosen item keeps in use."""
        unit, item = self.fee_items.owners(), self.fee_items.item
        alone = self.fee_items.sums(choice[item])[unit] == choice[item]
        return np.asarray(self.price + np.bincount(item, self.fee[unit] * alone, len(self.price)))

    @cached_property
    def cost_step(self) -> float:
        """The costs of any two choices differ by a multiple of this."""
        amounts = {Fraction(str(round(x, 9))) for x in np.unique([*self.price, *self.fee]).tolist()}
        return math.gcd(*(int(amount * 10**9) for amount in amounts)) / 10**9 or 1.0

    @cached_property
    def has_sites(self) -> bool:
        """Whether a design may wire PMUs that are not among the items."""
        return any(unit.site for unit in self.scenario.units.values())

    @cached_property
    def fingerprint(self) -> str:
        """Tells this design job from others."""
        s, arrays = self.scenario, (self.item_of, self.price, self.fee, self.fixed, self.installed)
        facts = f"{self.metering.fingerprint} {s.target} {s.budget} {s.strategy} {s.seed}".encode()
        return hashlib.sha256(facts + b"".join(x.tobytes() for x in arrays)).hexdigest()

    def buses_near(self, bus: int, count: int) -> Ints:
        """The bus, and then the nearest others."""
        buses = [int(bus)]
        for here in buses:
            buses += sorted(set(self.grid.graph.neighbors(here)).difference(buses))
            if len(buses) >= count:
                break
        return np.array(buses[:count])

    def item_name(self, item: int) -> str:
        meter = self.meters[int(self.items.at(item)[0])]
        return meter.unit if meter.unit and self._is_whole(meter) else meter.name

    def names(self, rows: Iterable[int]) -> tuple[str, ...]:
        return tuple(self.meters[row].name for row in rows)

    def lost_names(self, breach: Breach) -> tuple[str, ...]:
        return (*(self.units[0][unit] for unit in breach.units), *self.names(breach.meters))

    def _rows(self) -> Sequence[Meter]:
        """With no clock, an angle meter's row is never present, and only keeps its number."""
        if self.clock:
            return self.meters
        return [replace(m, kind="injection") if m.kind == "angle" else m for m in self.meters]

    def _is_whole(self, meter: Meter) -> bool:
        unit = self.scenario.units.get(meter.unit or "")
        return unit is not None and unit.whole

    def _list_items(self) -> None:
        count = len(self.scenario.meters)
        number: dict[object, int] = {}
        keys = ((m.unit, r < count) if self._is_whole(m) else r for r, m in enumerate(self.meters))
        self.item_of = np.fromiter((number.setdefault(key, len(number)) for key in keys), np.int64)
        self.items = Lists.grouped(self.item_of, np.arange(len(self.meters)), len(number))
        first = self.items.item[self.items.start[:-1]]
        self.kind, self.bus = self.metering.kind[first], self.metering.bus[first]
        self.installed = first < count
        stays = [
            row for row, m in enumerate(self.scenario.meters) if m.protected or not m.removable
        ]
        self.fixed = np.bincount(self.item_of[stays], minlength=len(number)) > 0
        self.price = np.bincount(self.item_of, [m.cost for m in self.meters], len(number)).astype(
            float
        )

        users: dict[str, set[int]] = {}
        for row, meter in enumerate(self.meters if self.scenario.units else ()):
            for unit in units_of(meter):
                users.setdefault(unit, set()).add(int(self.item_of[row]))
        fees = {u: self.scenario.units[u].cost for u in users if u in self.scenario.units}
        for unit in (unit for unit in fees if len(users[unit]) == 1):
            self.price[list(users[unit])] += fees[unit]
        shared = [unit for unit, fee in fees.items() if fee and len(users[unit]) > 1]
        self.fee = np.array([fees[unit] for unit in shared], float)
        self.fee_items = Lists.of(sorted(users[unit]) for unit in shared)

    def _watched_places(self, requirement: Requirement) -> list[Place]:
        """A bus is watched through the flows on its branches, and its angle if there is a clock."""
        if not (requirement.buses or requirement.meters):
            return []
        at = self.grid.branches_at
        branches = {int(branch): bus for bus in requirement.buses for branch in at.at(bus)}
        places: list[Place] = [(Kind.FLOW, bus, branch, False) for branch, bus in branches.items()]
        places += [(Kind.ANGLE, bus, -1, False) for bus in requirement.buses]
        known = (*self.scenario.meters, *self.scenario.candidates)
        places += [(*place_of(m)[:3], False) for m in known if m.name in requirement.meters]
        return [place for place in places if self.clock or place[0] != Kind.ANGLE]
