"""A scenario in the terms of `ckt_core`: numbered rows, things to buy, and rules."""

import hashlib
import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import cached_property
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from ckt_core import Breach, Kind, Lists, Metering, Rule
from placement.model.meters import (
    Place,
    State,
    failing_units,
    metering_at,
    place_of,
    sigmas_of,
    states,
    tells,
    units_of,
)
from placement.scenario import Meter, Requirement, Scenario

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]


class Problem:
    """An *item* is what a design takes or leaves: a meter, or a unit that is bought whole. A
    *choice* is a mask over the items.

    Args:
        clock: False rules out the items with an angle meter, and with them the common clock.

    Attributes:
        allowed: the items that a design may hold.
        halves: a choice must do for each. The DC model has only the first.
    """

    def __init__(self, scenario: Scenario, candidates: Sequence[Meter], clock: bool = True) -> None:
        self.scenario, self.meters = scenario, (*scenario.meters, *candidates)
        self.grid = scenario.network.grid
        self.places = np.array([*map(place_of, self.meters)], np.int64).reshape(-1, 4)
        self.protected = self.places[:, 3] > 0
        angles = [row for row, meter in enumerate(self.meters) if meter.kind == "angle"]
        self.clock = clock and bool(angles)
        self._list_items()
        self.allowed = np.ones(len(self.price), bool)
        self.allowed[self.item_of[angles]] = clock
        self.halves = tuple(Half(self, state) for state in states(scenario))

    @cached_property
    def units(self) -> tuple[list[str], Lists]:
        return failing_units(self.meters)

    def is_observable(self, choice: Mask) -> bool:
        return all(half.chosen(choice).observable for half in self.halves)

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
        rows = [half.metering.fingerprint for half in self.halves]
        facts = f"{rows} {s.target} {s.budget} {s.strategy} {s.seed}".encode()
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
        self.kind, self.bus = self.places[first, 0], self.places[first, 1]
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


class Half:
    """A problem's linear model of active power and angles, or of reactive power and voltages.

    The rows are the problem's meters, the zero injections, the forecasts, and the readings that
    are watched. A meter that tells nothing here keeps its number, and is never present.

    Attributes:
        given: the rows that every choice holds.
        sigma: by row; 0 for one that is exact.
        items: the rows that each item brings.
    """

    def __init__(self, problem: Problem, state: State) -> None:
        self.problem, self.state, scenario = problem, state, problem.scenario
        self.clock = problem.clock or state == "voltages"
        self._tells = np.array([tells(meter, state) for meter in problem.meters], bool)
        self._tells &= self.clock | (problem.places[:, 0] != Kind.ANGLE)
        self.items = problem.items.where(self._tells[problem.items.item])
        places = problem.places.copy()
        places[~self._tells, 0] = Kind.INJECTION
        watched = [self._watched_places(requirement) for requirement in scenario.target]
        self.metering = metering_at(scenario, state, places, chain(*watched))

        known = sigmas_of(scenario, state, problem.meters)
        self.sigma, first = np.zeros(self.metering.size), len(known)
        self.sigma[:first], self.given = known, np.zeros(self.metering.size, bool)
        self.given[len(places) : first] = True
        self.rules: list[tuple[Requirement, Rule]] = []
        for r, own in zip(scenario.target, watched, strict=True):
            if own or not (r.buses or r.meters):
                units = problem.units[1] if r.of == "units" else None
                rows = tuple(range(first, first + len(own)))
                self.rules.append((r, Rule(r.k, units, r.and_meters, r.outages, rows)))
            first += len(own)

    def present(self, choice: Mask) -> Mask:
        """The rows that a choice holds."""
        present = self.given.copy()
        present[: len(self._tells)] = choice[self.problem.item_of] & self._tells
        return present

    def chosen(self, choice: Mask) -> Metering:
        """Those rows alone."""
        present = self.present(choice)
        return self.metering if present.all() else self.metering.take(np.flatnonzero(present))

    def _watched_places(self, requirement: Requirement) -> list[Place]:
        """A bus is watched through the flows on its branches, and its angle if there is a clock."""
        if not (requirement.buses or requirement.meters):
            return []
        scenario, at = self.problem.scenario, self.problem.grid.branches_at
        branches = {int(branch): bus for bus in requirement.buses for branch in at.at(bus)}
        places: list[Place] = [(Kind.FLOW, bus, branch, False) for branch, bus in branches.items()]
        places += [(Kind.ANGLE, bus, -1, False) for bus in requirement.buses]
        named = (
            m for m in (*scenario.meters, *scenario.candidates) if m.name in requirement.meters
        )
        places += [(*place_of(m)[:3], False) for m in named if tells(m, self.state)]
        return [place for place in places if self.clock or place[0] != Kind.ANGLE]
