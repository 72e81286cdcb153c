"""Small random scenarios, and their least cost by exhaustive search."""

import random
from dataclasses import replace
from itertools import combinations

from brute_force import ANGLE, FLOW, INJECTION, Case, random_branches

from ckt_core import Grid
from placement.network import Network
from placement.scenario import Meter, Requirement, Scenario, Unit

KINDS = ("injection", "flow", "angle")
FEATURES = ["plain", "protected", "units", "pmus", "outages", "places", "as-possible", "mixed"]
EXTRAS = ["angles", "whole", "sums", "wide costs", "second rule"]  # only ever mixed in


def strategies(seed, feature):
    """Those that prove, and one other. They take turns by feature too, so one seed reaches all."""
    others = ("removal", "addition", "local-search")
    return "optimal", "auto", others[(seed + FEATURES.index(feature)) % len(others)]


def random_scenario(seed, feature, reactances="repeated"):
    rng = random.Random(f"{feature} {seed}")
    has = {feature} if feature != "mixed" else {f for f in FEATURES + EXTRAS if rng.random() < 0.4}
    buses = rng.randint(3, 5)
    branches = random_branches(rng, buses, rng.randint(1, 3), reactances, split=rng.random() < 0.2)
    grid = Grid(range(buses), *zip(*branches, strict=True))
    places = [(INJECTION, bus, -1) for bus in range(buses)]
    places += [(FLOW, rng.choice(branch[:2]), b) for b, branch in enumerate(branches)]
    places += rng.sample(places, 2) if "protected" in has else []
    places = rng.sample(places, min(len(places), 5 if "pmus" in has else 10))
    installed, units, meters = rng.choice([0, 2, 4]), {}, []
    if "angles" in has:
        places[: 2 - seed % 2] = [(ANGLE, rng.randrange(buses), -1) for _ in range(2 - seed % 2)]
    prices = [0, 1e-5, 1, 1, 100_000] if "wide costs" in has else [1, 1, 1.5, 2, 5]

    def rtu(bus):
        name, whole = f"RTU{bus}", "whole" in has and rng.random() < 0.6
        return units.setdefault(name, Unit(name, rng.choice([0, 2.5]), whole)).name

    def add(place, **more):
        kind, bus, branch = place
        name = f"m{len(meters)}"
        meters.append(Meter(len(meters) + 1, name, name, KINDS[kind], bus, branch, **more))

    for place in places:
        unit = rtu(place[1]) if has & {"units", "whole"} and rng.random() < 0.8 else None
        protected = "protected" in has and rng.random() < 0.15
        cost, removable = rng.choice(prices), rng.random() < (0.8 if "angles" in has else 0.5)
        add(place, cost=cost, unit=unit, protected=protected, removable=removable)
        if "sums" in has and place[0] == INJECTION and rng.random() < 0.4:
            parts = tuple(replace(meters[-1], unit=rtu(bus)) for bus in rng.sample(range(buses), 2))
            meters[-1] = replace(meters[-1], unit=None, parts=parts)
    for bus in range(buses) if "pmus" in has else ():
        units[f"PMU{bus}"] = Unit(f"PMU{bus}", rng.choice([2, 3]), whole=True)
        flows = [(FLOW, bus, b) for b, branch in enumerate(branches) if bus in branch[:2]]
        for place in [(ANGLE, bus, -1), *flows]:
            add(place, cost=0, unit=f"PMU{bus}")

    of = "units" if has & {"units", "pmus", "whole", "sums"} and rng.random() < 0.8 else "meters"
    outages = tuple(range(len(branches))) if "outages" in has else ()
    relative = "as-possible" in has
    k = rng.randint(3, 4) if relative else rng.randint(1, 2 if outages or of == "units" else 3)
    k = min(k, 3 - bool(outages)) if feature == "mixed" else k  # or the oracle is slow
    extra = int(of == "units" and rng.random() < 0.25)
    target = [Requirement(k, of, extra, relative, outages)]
    if "places" in has:
        named = {"buses": (rng.randrange(buses),)} if seed % 2 else {"meters": (meters[0].name,)}
        target.append(
            Requirement(min(k + 1, 3), of, as_possible=relative and seed % 3 == 0, **named)
        )
    if "second rule" in has:
        target.append(Requirement(rng.randint(1, 2), outages=(rng.randrange(len(branches)),)))
    names = tuple(f"{u}-{v}#{b}" for b, (u, v, _) in enumerate(branches))
    zero = (rng.randrange(buses),) if "protected" in has and rng.random() < 0.6 else ()
    scenario = Scenario(
        Network("random", grid, names),
        tuple(meters[:installed]),
        tuple(meters[installed:]),
        units,
        zero,
        tuple(target),
        seed=seed,
    )
    return scenario, Oracle(scenario, branches)


def units_of(meter):
    return {part.unit for part in meter.parts or (meter,)} - {None}


class Oracle:
    def __init__(self, scenario, branches):
        self.scenario, self.meters = scenario, (*scenario.meters, *scenario.candidates)
        rows = [(KINDS.index(m.kind), m.bus, m.branch, m.protected) for m in self.meters]
        rows += [(INJECTION, bus, -1, True) for bus in scenario.zero_injection]
        self.angles = {row for row, place in enumerate(rows) if place[0] == ANGLE}
        self.case = Case(scenario.network.grid.bus_count, branches, rows, bool(self.angles))
        self.clockless = replace(self.case, clock=False)
        self.zero = set(range(len(self.meters), len(rows)))
        units = {}
        for row, meter in enumerate(self.meters):
            for unit in units_of(meter) or [meter.name]:
                units.setdefault(unit, []).append(row)
        self.units = list(units.values())

    def rows(self, meters):
        return {meter.number - 1 for meter in meters}

    def cost(self, rows):
        used = {unit for row in rows for unit in units_of(self.meters[row])}
        fees = sum(self.scenario.units[unit].cost for unit in used)
        return round(fees + sum(self.meters[row].cost for row in rows), 9)

    def meets(self, rows, target=None):
        case = self.case if rows & self.angles or self._clock_stays() else self.clockless
        return all(self._holds(case, rows | self.zero, r) for r in target or self.scenario.target)

    def _clock_stays(self):
        """Without an angle meter: if one is on offer, or the target speaks of them."""
        target, angles = self.scenario.target, [self.meters[row] for row in self.angles]
        return any(
            m.number > len(self.scenario.meters) or r.as_possible or m.name in r.meters
            for m in angles
            for r in target
        )

    def _holds(self, case, rows, requirement):
        losses, watched = requirement.k - 1, []
        allowance = (losses, requirement.and_meters) if requirement.of == "units" else (0, losses)
        watched += [case.meters[m.number - 1] for m in self.meters if m.name in requirement.meters]
        for bus in requirement.buses:
            watched += [(FLOW, bus, b) for b, ends in enumerate(case.branches) if bus in ends[:2]]
            watched += [(ANGLE, bus, -1)] * case.clock
        groups = [[place] for place in watched] if requirement.as_possible else [watched]
        for group in groups if requirement.buses or requirement.meters else [None]:
            harmful = case.harmful(rows, self.units, allowance, requirement.outages, group)
            for outage, units, singles in harmful:
                if not (requirement.as_possible and case.observable()):
                    return False
                lost = {row for unit in units for row in self.units[unit]}.union(singles)
                grid, left = case._ranks[outage], case.everything - case.failing(lost)
                if (
                    grid.determines(left, grid.row(*group[0][:3]))
                    if group
                    else grid.observable(left)
                ):
                    return False
        return True

    def choices(self):
        """Every set of rows that a design could have, cheapest first."""
        items, count = {}, len(self.scenario.meters)
        for row, meter in enumerate(self.meters):
            whole = meter.unit and self.scenario.units[meter.unit].whole
            items.setdefault((meter.unit, row < count) if whole else row, []).append(row)
        stays = {m.number - 1 for m in self.scenario.meters if m.protected or not m.removable}
        free = [rows for rows in items.values() if stays.isdisjoint(rows)]
        fixed = set(range(len(self.meters))).difference(*free)
        subsets = (s for size in range(len(free) + 1) for s in combinations(free, size))
        return sorted((fixed.union(*subset) for subset in subsets), key=self.cost)

    def least_cost(self):
        choices = self.choices()
        largest = (
            max(choices, key=len),
            max((c for c in choices if not c & self.angles), key=len, default=set()),
        )
        if not any(rows in choices and self.meets(rows) for rows in largest):
            return None
        return self.cost(next(filter(self.meets, choices)))
