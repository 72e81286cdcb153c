"""An independent oracle: rational arithmetic and every subset. It shares no code with the solvers.

A `Case` is plain data. Each meter is ``(kind, bus, branch, protected)``.
"""

import random
from dataclasses import dataclass, field, replace
from fractions import Fraction
from itertools import combinations
from math import gcd, lcm

INJECTION, FLOW, ANGLE = range(3)

REACTANCES = {
    "repeated": [0.1, 0.1, 0.2],
    "negative": [0.1, 0.2, -0.2, -0.1, 0.3],
    "spread": [1e-5, 1e-3, 1.0, 1.0, 250.0],
    "generic": None,
}


def rank(rows):
    basis = []
    for row in rows:
        for lead, other in basis:
            if row[lead]:
                row = [a * other[lead] - b * row[lead] for a, b in zip(row, other, strict=True)]
        if any(row):
            common = gcd(*row)
            basis.append((next(i for i, a in enumerate(row) if a), [a // common for a in row]))
    return len(basis)


@dataclass
class Case:
    buses: int
    branches: list  # (from, to, x)
    meters: list
    clock: bool = False
    outage: int = -1
    _rows: list = field(init=False, repr=False)
    _ranks: dict = field(init=False, repr=False)

    def __post_init__(self):
        self._rows, self._ranks = [self.row(*meter[:3]) for meter in self.meters], {}

    def row(self, kind, bus, branch):
        row = [Fraction(0)] * self.buses
        row[bus] += kind == ANGLE
        for number, (u, v, x) in enumerate(self.branches):
            counts = bus in (u, v) if kind == INJECTION else kind == FLOW and number == branch
            if counts and number != self.outage:
                row[bus] += 1 / Fraction(str(x))
                row[u + v - bus] -= 1 / Fraction(str(x))
        scale = lcm(*(a.denominator for a in row))
        return [int(a * scale) for a in row]

    def rank(self, meters):
        key = frozenset(meters)
        if key not in self._ranks:
            self._ranks[key] = rank([self._rows[m] for m in key])
        return self._ranks[key]

    @property
    def everything(self):
        return frozenset(range(len(self.meters)))

    @property
    def full_rank(self):
        if "full" not in self._ranks:
            flows = [self.row(FLOW, u, b) for b, (u, _, _) in enumerate(self.branches)]
            self._ranks["full"] = self.buses if self.clock else rank(flows)
        return self._ranks["full"]

    def observable(self, meters=None):
        return self.rank(self.everything if meters is None else meters) == self.full_rank

    def determines(self, meters, row):
        return rank([*(self._rows[m] for m in meters), row]) == self.rank(meters)

    def failing(self, meters):
        return frozenset(m for m in meters if not self.meters[m][3])

    def tuples(self, max_size=99, groups=None, present=None):
        """Every least set of groups, by default single meters, whose loss ends observability."""
        present = self.everything if present is None else frozenset(present)
        groups = [[m] for m in range(len(self.meters))] if groups is None else groups
        groups = [self.failing(present.intersection(group)) for group in groups]
        live, found = [g for g, group in enumerate(groups) if group], []
        for size in range(1, min(max_size, len(live)) + 1):
            for lost in combinations(live, size):
                if not any(set(known) <= set(lost) for known in found) and not self.observable(
                    present.difference(*(groups[g] for g in lost))
                ):
                    found.append(lost)
        return found

    def indices(self):
        tuples = self.tuples(len(self.meters) - self.full_rank + 1)
        meters = range(len(self.meters))
        return [min((len(t) for t in tuples if m in t), default=0) for m in meters]

    def is_tuple(self, lost):
        rest = self.everything - set(lost)
        minimal = all(self.observable(rest | {m}) for m in lost)
        return minimal and not self.observable(rest) and self.failing(lost) == set(lost)

    def islands(self):
        def tied(a, b):
            difference = [(bus == a) - (bus == b) for bus in range(self.buses)]
            return self.determines(self.everything, difference)

        buses = range(self.buses)
        return {frozenset(b for b in buses if tied(a, b)) for a in buses}

    def with_generic_reactances(self):
        rng = random.Random(0)
        return replace(
            self, branches=[(u, v, rng.randrange(1, 10**9)) for u, v, _ in self.branches]
        )

    def survives(self, present, units=(), allowance=(0, 0), outages=(), watched=None):
        """Whether any loss of that many units and single meters is harmless in each outage."""
        return not any(True for _ in self.harmful(present, units, allowance, outages, watched))

    def harmful(self, present, units=(), allowance=(0, 0), outages=(), watched=None):
        present = frozenset(present)
        for outage in (-1, *outages):
            case = self if outage < 0 else self._ranks.get(outage) or replace(self, outage=outage)
            self._ranks[outage] = case
            for lost_units in subsets(range(len(units)), allowance[0]):
                for singles in subsets(sorted(self.failing(present)), allowance[1]):
                    gone = {m for unit in lost_units for m in units[unit]}.union(singles)
                    left = present - self.failing(gone)
                    if watched is None:
                        fine = case.observable(left)
                    else:
                        fine = all(case.determines(left, case.row(*w[:3])) for w in watched)
                    if not fine:
                        yield outage, lost_units, singles

    def metering(self):
        from ckt_core import Grid, Metering

        grid = Grid(range(self.buses), *zip(*self.branches, strict=True))
        columns = [[meter[i] for meter in self.meters] for i in range(4)]
        return Metering(grid, *columns, clock=self.clock, outage=self.outage)


def subsets(things, most):
    return (subset for size in range(most + 1) for subset in combinations(things, size))


def random_branches(rng, buses, extra, reactances="generic", split=False):
    """A random tree with `extra` more branches, which may run parallel to others."""
    ends = [(rng.randrange(max(0, bus - 6), bus), bus) for bus in range(1, buses)]
    if split and buses > 3:
        del ends[rng.randrange(len(ends))]
    for _ in range(extra):
        bus = rng.randrange(1, buses)
        ends.append((bus, rng.randrange(max(0, bus - 8), bus)))
    values = REACTANCES[reactances]
    return [(u, v, rng.choice(values) if values else rng.randrange(1, 10**9)) for u, v in ends]


def random_case(seed, reactances="generic", awkward=False, buses=(3, 6), surplus=(0, 5)):
    """With `awkward`, it may have islands, angle meters, and protected or repeated meters."""
    rng = random.Random(seed)
    count = rng.randint(*buses)
    split, clock, repeat, protect = (awkward and rng.random() < 0.35 for _ in range(4))
    branches = random_branches(rng, count, rng.randint(0, count), reactances, split)
    places = [(INJECTION, bus, -1) for bus in range(count)] * rng.choice(
        [1, 1, 2] if repeat else [1]
    )
    flows = [(FLOW, rng.choice(branch[:2]), b) for b, branch in enumerate(branches)]
    places += rng.sample(flows, rng.randint(len(flows) // 3, len(flows)))
    places += [(ANGLE, bus, -1) for bus in range(count) if clock and rng.random() < 0.5]
    places += rng.sample(places, 2) if repeat else []
    places = rng.sample(places, min(len(places), count - 1 + rng.randint(*surplus)))
    meters = [(*place, protect and rng.random() < 0.25) for place in places]
    return Case(count, branches, meters, any(meter[0] == ANGLE for meter in meters))


def random_units(rng, case):
    """Every meter is in a unit, and one may be in two."""
    units = [[] for _ in range(rng.randint(2, len(case.meters) + 1))]
    for meter in range(len(case.meters)):
        rng.choice(units).append(meter)
    units[0] = sorted({*units[0], rng.randrange(len(case.meters))})
    return units


def observable_cases(count, *args, **kwargs):
    cases = (random_case(seed, *args, **kwargs) for seed in range(100 * count))
    return [case for case, _ in zip(filter(Case.observable, cases), range(count), strict=False)]
