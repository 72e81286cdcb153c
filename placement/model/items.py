"""What a design can take or leave, and what that costs."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from ckt_core import Breach, Lists
from placement.arrays import Floats, Ints, Mask
from placement.model.hardening import twins_of
from placement.model.meters import failing_units, place_of, units_of
from placement.scenario import Losses, Meter, Scenario


class Items:
    """An *item* is what a design takes or leaves: a meter, a unit that is bought whole, or a twin
    that hardens some meters. A *choice* is a mask over the items.

    Args:
        clock: False rules out the items with an angle meter, and with them the common clock.
        harden: whether the scenario's hardening is on offer.

    Attributes:
        meters: the installed ones, the candidates, and then the twins.
        original: for each of them, the row of the meter itself.
        allowed: the items that a design may hold.
        items: the meters of each.
        needs: for each item, the one without which it counts for nothing; for most, itself.
    """

    def __init__(
        self,
        scenario: Scenario,
        candidates: Sequence[Meter],
        clock: bool = True,
        harden: bool = False,
    ) -> None:
        self.scenario, self.grid, real = (
            scenario,
            scenario.network.grid,
            (*scenario.meters, *candidates),
        )
        self.twins = twins_of(scenario, real) if harden else []
        copies = (
            replace(real[t.row], cost=t.price, protected=True, unit=None, parts=())
            for t in self.twins
        )
        self.meters, self.real_count = (*real, *copies), len(real)
        self.original = np.array([*range(len(real)), *(t.row for t in self.twins)], np.int64)
        self.places = np.array([*map(place_of, self.meters)], np.int64).reshape(-1, 4)
        self.protected = self.places[:, 3] > 0
        angles = [row for row, meter in enumerate(self.meters) if meter.kind == "angle"]
        self.clock = clock and bool(angles)
        self._list_items()
        self._list_fees()
        self.allowed = np.ones(len(self.price), bool)
        self.allowed[self.item_of[angles]] = clock

    @cached_property
    def units(self) -> tuple[list[str], Lists]:
        """The units, and then the groups."""
        return failing_units(self.meters[: self.real_count], self.scenario.groups)

    def lost_together(self, of: Losses) -> Lists | None:
        """The meters of each thing that a requirement counts; None if it counts single meters."""
        if of == "meters":
            return None
        start, rows = self.units[1]
        start = start[: len(start) - len(self.scenario.groups) * (of == "units")]
        return Lists(start, rows[: start[-1]])

    def held(self, choice: Mask) -> Mask:
        """The meters that a choice holds."""
        return np.asarray((choice & choice[self.needs] if self.twins else choice)[self.item_of])

    def safe(self, choice: Mask) -> Mask:
        """The meters that cannot fail under a choice: they are protected, or it hardens them."""
        safe = self.protected.copy()
        safe[self.original[self.held(choice) & self.protected]] = True
        return safe

    def tidied(self, choice: Mask) -> Mask:
        """The choice with no twin that lacks its meter, and with every twin whose units are
        hardened."""
        unpaid = self.fee_items.sums(choice[self.fee_items.item]) == 0
        free = self.is_twin & (self.price == 0) & self.allowed
        free[self.fee_items.item[unpaid[self.fee_items.owners()]]] = False
        free &= np.isin(np.arange(len(free)), self.fee_items.item)
        return np.asarray((choice | free) & choice[self.needs])

    def hardened_by(self, item: int) -> tuple[str, ...]:
        """The names of the units that a twin hardens, or else that of its meter."""
        row = int(self.items.at(item)[0])
        return self.twins[row - self.real_count].units or (self.meters[row].name,)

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
        """The twins of a unit's meters are one item, as far as those are sure to come together."""
        count, number = len(self.scenario.meters), dict[object, int]()
        real = enumerate(self.meters[: self.real_count])
        keys = ((m.unit, r < count) if self._is_whole(m) else r for r, m in real)
        item_of = [number.setdefault(key, len(number)) for key in keys]
        meters = enumerate(self.scenario.meters)
        stays = {item_of[row] for row, m in meters if m.protected or not m.removable}
        for i, (row, _, units) in enumerate(self.twins):
            key = (units, -1 if item_of[row] in stays else item_of[row]) if units else (i,)
            item_of.append(number.setdefault(key, len(number)))
        self.item_of = np.array(item_of, np.int64)
        self.items = Lists.grouped(self.item_of, np.arange(len(self.meters)), len(number))
        first = self.items.item[self.items.start[:-1]]
        self.kind, self.bus = self.places[first, 0], self.places[first, 1]
        self.installed, self.is_twin = first < count, first >= self.real_count
        self.needs = self.item_of[self.original[first]]
        self.fixed = np.isin(np.arange(len(number)), list(stays))
        costs = [meter.cost for meter in self.meters]
        self.price = np.bincount(self.item_of, costs, len(number)).astype(float)

    def _list_fees(self) -> None:
        """A fee is for a unit or its hardening. One that a single item needs is in its price."""
        users: dict[tuple[str, float, bool], set[int]] = {}
        units = self.scenario.units
        for row, meter in enumerate(self.meters if units else ()):
            for unit in sorted(unit for unit in units_of(meter) if unit in units):
                users.setdefault((unit, units[unit].cost, False), set()).add(int(self.item_of[row]))
        for row, twin in enumerate(self.twins, self.real_count):
            for unit in twin.units:
                key = unit, self.scenario.harden.unit or 0.0, True
                users.setdefault(key, set()).add(int(self.item_of[row]))
        for (_, fee, _), items in users.items():
            self.price[list(items)] += fee * (len(items) == 1)
        shared = [key for key, items in users.items() if (key[1] or key[2]) and len(items) > 1]
        self.fee = np.array([fee for _, fee, _ in shared], float)
        self.fee_items = Lists.of(sorted(users[key]) for key in shared)
