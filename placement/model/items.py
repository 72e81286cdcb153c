"""What a design can take or leave, and what that costs."""

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ckt_core import Breach, Lists
from placement.model.meters import failing_units, place_of, units_of
from placement.scenario import Meter, Scenario

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]


class Items:
    """An *item* is what a design takes or leaves: a meter, or a unit that is bought whole. A
    *choice* is a mask over the items.

    Args:
        clock: False rules out the items with an angle meter, and with them the common clock.

    Attributes:
        allowed: the items that a design may hold.
        items: the meters of each.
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

    @cached_property
    def units(self) -> tuple[list[str], Lists]:
        return failing_units(self.meters)

    def cost(self, choice: Mask) -> float:
        in_use = self.fee_items.sums(choice[self.fee_items.item]) > 0
        return round(math.fsum((*self.price[choice].tolist(), *self.fee[in_use].tolist())), 9)

    def added_cost(self, choice: Mask) -> float:
        return round(self.cost(choice | self.installed) - self.cost(self.installed), 9)

    def added_gap(self, choice: Mask, bound: float) -> float:
        """What could still be saved, as a share of the added cost. For a choice that adds none, it
        is a share of the whole cost."""
        cost = self.cost(choice)
        return round(max(cost - bound, 0), 9) / (self.added_cost(choice) or cost or 1)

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

    def by_item(self, meters: Ints, values: Floats) -> Floats:
        """Sums along the last axis of `values`, which belong to `meters`; -1 is no meter."""
        item = np.append(self.item_of, len(self.price))[meters]
        sums = [np.bincount(item, row, len(self.price) + 1)[:-1] for row in np.atleast_2d(values)]
        return np.reshape(sums, (*values.shape[:-1], len(self.price)))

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
