"""Small random scenarios, and their least cost by exhaustive search."""

import random
from itertools import combinations

from brute_force import ANGLE, FLOW, INJECTION, Case, random_branches

from ckt_core import Grid
from placement.network import Network
from placement.scenario import Meter, Requirement, Scenario, Unit

KINDS = ("injection", "flow", "angle")
FEATURES = ["plain", "protected", "units", "pmus", "outages", "places", "as-possible", "mixed"]


def random_scenario(seed, feature, reactances="repeated"):
    rng = random.Random(f"{feature} {seed}")
    has = {feature} if feature != "mixed" else set(rng.sample(FEATURES, 4))
    buses = rng.randint(3, 5)
    branches = random_branches(rng, buses, rng.randint(1, 3), reactances, split=rng.random() < 0.2)
    grid = Grid(range(buses), *zip(*branches, strict=True))
    places = [(INJECTION, bus, -1) for bus in range(buses)]
    places += [(FLOW, rng.choice(branch[:2]), b) for b, branch in enumerate(branches)]
    places += rng.sample(places, 2) if "protected" in has else []
    places = rng.sample(places, min(len(places), 5 if "pmus" in has else 10))
    installed, units, meters = rng.choice([0, 2, 4]), {}, []

    def add(place, **more):
        kind, bus, branch = place
        name = f"m{len(meters)}"
        meters.append(Meter(len(meters) + 1, name, name, KINDS[kind], bus, branch, **more))

    for place in places:
        unit = f"RTU{place[1]}" if "units" in has and rng.random() < 0.8 else None
        if unit:
            units.setdefault(unit, Unit(unit, rng.choice([0, 2.5])))
        protected = "protected" in has and rng.random() < 0.15
        cost, removable = rng.choice([1, 1, 1.5, 2, 5]), rng.random() < 0.5
        add(place, cost=cost, unit=unit, protected=protected, removable=removable)
    for bus in range(buses) if "pmus" in has else ():
        units[f"PMU{bus}"] = Unit(f"PMU{bus}", rng.choice([2, 3]), whole=True)
        flows = [(FLOW, bus, b) for b, branch in enumerate(branches) if bus in branch[:2]]
        for place in [(ANGLE, bus, -1), *flows]:
            add(place, cost=0, unit=f"PMU{bus}")

    of = "units" if has & {"units", "pmus"} and rng.random() < 0.8 else "meters"
    outages = tuple(range(len(branches))) if "outages" in has else ()
    relative = "as-possible" in has
    k = rng.randint(3, 4) if relative else rng.randint(1, 2 if outages or of == "units" else 3)
    extra = int(of == "units" and rng.random() < 0.25)
    target = [Requirement(k, of, extra, relative, outages)]
    if "places" in has:
        named = {"buses": (rng.randrange(buses),)} if seed % 2 else {"meters": (meters[0].name,)}
        target.append(Requirement(k + 1, of, **named))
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


class Oracle:
    def __init__(self, scenario, branches):
        self.scenario, self.meters = scenario, (*scenario.meters, *scenario.candidates)
        rows = [(KINDS.index(m.kind), m.bus, m.branch, m.protected) for m in self.meters]
        rows += [(INJECTION, bus, -1, True) for bus in scenario.zero_injection]
        clock = any(row[0] == ANGLE for row in rows)
        self.case = Case(scenario.network.grid.bus_count, branches, rows, clock)
        self.zero = set(range(len(self.meters), len(rows)))
        units = {}
        for row, meter in enumerate(self.meters):
            units.setdefault(meter.unit or meter.name, []).append(row)
        self.units = list(units.values())

    def rows(self, meters):
        return {meter.number - 1 for meter in meters}

    def cost(self, rows):
        used = {self.meters[row].unit for row in rows} - {None}
        fees = sum(self.scenario.units[unit].cost for unit in used)
        return fees + sum(self.meters[row].cost for row in rows)

    def meets(self, rows, target=None):
        return all(self._holds(rows | self.zero, r) for r in target or self.scenario.target)

    def _holds(self, rows, requirement):
        case, losses, watched = self.case, requirement.k - 1, None
        allowance = (losses, requirement.and_meters) if requirement.of == "units" else (0, losses)
        if requirement.buses or requirement.meters:
            watched = [
                case.meters[m.number - 1] for m in self.meters if m.name in requirement.meters
            ]
            for bus in requirement.buses:
                watched += [
                    (FLOW, bus, b) for b, ends in enumerate(case.branches) if bus in ends[:2]
                ]
                watched += [(ANGLE, bus, -1)] * case.clock
        for outage, units, singles in case.harmful(
            rows, self.units, allowance, requirement.outages, watched
        ):
            lost = {row for unit in units for row in self.units[unit]}.union(singles)
            on_grid = case._ranks[outage]
            unavoidable = not on_grid.observable(case.everything - case.failing(lost))
            if not (requirement.as_possible and unavoidable and case.observable()):
                return False
        return True

    def choices(self):
        """Every set of rows that a design could have, cheapest first."""
        fixed = {m.number - 1 for m in self.scenario.meters if m.protected or not m.removable}
        items = {}
        for row, meter in enumerate(self.meters):
            if row not in fixed:
                whole = meter.unit and self.scenario.units[meter.unit].whole
                items.setdefault(meter.unit if whole else row, []).append(row)
        subsets = (s for size in range(len(items) + 1) for s in combinations(items.values(), size))
        return sorted((fixed.union(*subset) for subset in subsets), key=self.cost)

    def least_cost(self):
        if not self.meets(set(range(len(self.meters)))):
            return None
        return self.cost(next(filter(self.meets, self.choices())))
