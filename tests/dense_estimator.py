"""Weighted least squares by dense linear algebra, afresh for every loss. It shares no code with
the package: exact equations are eliminated, and what is hidden has an infinite deviation."""

from itertools import combinations, product

import numpy as np
from scipy.linalg import null_space

INJECTION, FLOW, ANGLE = 0, 1, 2


class Dense:
    """`branches` are (from, to, x). `meters` are (kind, bus, branch, protected, sigma)."""

    def __init__(self, buses, branches, meters, clock):
        self.buses, self.branches, self.meters, self.clock = buses, branches, meters, clock

    def rows(self, outage):
        incidence = np.zeros((len(self.branches), self.buses))
        for b, (u, v, _) in enumerate(self.branches):
            incidence[b, [u, v]] = (1, -1) if b != outage else 0
        flow = incidence / np.array([float(x) for *_, x in self.branches])[:, None]
        return incidence.T @ flow, flow, np.eye(self.buses)

    def references(self, outage):
        lowest = list(range(self.buses))
        for _, (b, (u, v, _)) in product(lowest[:], enumerate(self.branches)):
            if b != outage:
                lowest[u] = lowest[v] = min(lowest[u], lowest[v])
        return [] if self.clock else sorted(set(lowest))

    def deviations(self, present, outage=-1):
        """Of the injections, the flows and the angles."""
        rows = self.rows(outage)
        read = [
            (rows[kind][branch if kind == FLOW else bus], sigma)
            for kind, bus, branch, _, sigma in (self.meters[i] for i in present)
        ]
        exact = [*rows[ANGLE][self.references(outage)], *(row for row, s in read if not s)]
        free = null_space(np.array([np.zeros(self.buses), *exact]), 1e-11)
        a = np.array([np.zeros(self.buses), *(row / s for row, s in read if s)]) @ free
        _, values, right = np.linalg.svd(a)
        rank = int((values > 1e-8).sum())
        found = []
        for q in (each @ free @ right.T for each in rows):
            seen = np.linalg.norm(q[:, :rank] / values[:rank], axis=1)
            found.append(np.where(np.linalg.norm(q[:, rank:], axis=1) > 1e-8, np.inf, seen))
        return found

    def detect(self, present):
        """For each meter that can fail, the gross error that shows as a residual of 3."""
        found, deviations = {}, self.deviations(present)
        for i in present:
            kind, bus, branch, protected, sigma = self.meters[i]
            if not protected:
                share = 1 - (deviations[kind][branch if kind == FLOW else bus] / sigma) ** 2
                found[i] = 3 / share**0.5 if share > 1e-10 else np.inf
        return found

    def losses(self, present, units, allowance, outages):
        """Each (outage, units, meters) that is allowed, and the meters that it leaves."""
        failing = [i for i in present if not self.meters[i][3]]

        def subsets(things, most):
            return [s for size in range(most + 1) for s in combinations(things, size)]

        whole = subsets(range(len(units)), allowance[0])
        for outage, lost, singles in product([-1, *outages], whole, subsets(failing, allowance[1])):
            gone = {i for unit in lost for i in units[unit] if i in failing}.union(singles)
            yield (outage, lost, singles), [i for i in present if i not in gone]
