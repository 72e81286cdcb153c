"""The verdict on a target with limits, by brute force."""

from functools import cache

import numpy as np
from dense_estimator import Dense
from random_scenarios import KINDS

from placement.scenario import Within


class Judge:
    """The exact oracle, and dense figures for every loss on top."""

    def __init__(self, scenario, oracle):
        self.scenario, self.oracle, case = scenario, oracle, oracle.case
        sigma = [meter.sigma for meter in oracle.meters] + [0] * len(oracle.zero)
        rows = [(*row, s) for row, s in zip(case.meters, sigma, strict=True)]
        self.dense = Dense(scenario.network.grid.bus_count, case.branches, rows, case.clock)
        self.all = frozenset(range(len(oracle.meters)))
        self.deviations = cache(lambda rows, outage: self.dense.deviations(sorted(rows), outage))

    def outcomes(self, rows, requirement):
        """The deviations after each loss, and what all the meters would have after it."""
        r, zero = requirement, self.oracle.zero
        allowance = (r.k - 1, r.and_meters) if r.of == "units" else (0, r.k - 1)
        for loss, left in self.dense.losses(rows | zero, self.oracle.units, allowance, r.outages):
            gone = {i for unit in loss[1] for i in self.oracle.units[unit]}.union(loss[2])
            best = self.all - {i for i in gone if not self.dense.meters[i][3]} | zero
            found = self.deviations(frozenset(left), loss[0])
            yield found, self.deviations(best, loss[0]) if r.as_possible else None

    def limits(self, r):
        branches, within = self.dense.branches, r.within or Within()
        flow, angle = within.flow or np.inf, within.angle or np.inf
        limits = [np.full(n, np.inf) for n in (self.dense.buses, len(branches), self.dense.buses)]
        if not (r.buses or r.meters):
            limits[1][:], limits[2][:] = flow, angle
        for bus in r.buses:
            limits[1][[b for b, ends in enumerate(branches) if bus in ends[:2]]] = flow
            limits[2][bus] = angle
        for m in (m for m in self.oracle.meters if m.name in r.meters):
            place = m.branch if m.kind == "flow" else m.bus
            limits[KINDS.index(m.kind)][place] = angle if m.kind == "angle" else flow
        return np.concatenate(limits)

    def detect(self, rows):
        return self.dense.detect(sorted(rows | self.oracle.zero))

    def meets(self, rows):
        for r in self.scenario.target:
            excused = self.detect(self.all) if r.as_possible and r.detect else {}
            for meter, sigmas in self.detect(rows).items() if r.detect else ():
                if sigmas > r.detect and excused.get(meter, 0) <= r.detect:
                    return False
            limit = self.limits(r)
            for found, best in self.outcomes(rows, r) if r.within else ():
                past = np.concatenate(found) > limit
                if (past & (np.concatenate(best) <= limit) if best else past).any():
                    return False
        return self.oracle.meets(rows)
