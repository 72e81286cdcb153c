"""The guard that strategies ask before they drop a meter."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ckt_core.arrays import Ints, Mask, ints
from ckt_core.kernels.partitions import PARTS, SIZE, delete_edge, exceeds, insert_edge, new_solver
from ckt_core.methods.hypergraph import Hypergraph
from ckt_core.model.equations import Kind
from ckt_core.model.metering import Metering
from ckt_core.robustness.rules import Rule
from ckt_core.robustness.window_proofs import LocalIndex, LocalProver

MAX_WINDOW = 160
MAX_NODES = 200_000


class Guard:
    """Keeps a set within some rules while its meters come and go.

    A set with smallest tuple k keeps it without meter j exactly when the index of j exceeds k.
    For single meters that is asked of the structural index, on an orientation that is updated as
    meters go. Units, outages and watched readings are proved in windows, and a drop that no window
    proves is refused. Reactances that coincide can fool the first test, so the guard is no
    certificate: `breaches` is.
    """

    def __init__(self, metering: Metering, present: Mask, rules: Sequence[Rule]) -> None:
        self.metering, self.present = metering, present.copy()
        self._k = max(rule.meter_k for rule in rules)
        provers = [
            LocalProver(metering, rule, MAX_WINDOW, MAX_NODES)
            for rule in rules
            if rule.allowance[0] or rule.outages or rule.watched
        ]
        self._provers = [prover for prover in provers if not prover.rule.watched]
        self._watches = [_Watch(prover) for prover in provers if prover.rule.watched]

        # The copies of an injection share one hyperedge.
        graph, meters = Hypergraph(metering), np.flatnonzero(present)
        self._edge = np.where(
            metering.kind == Kind.INJECTION, metering.equations.twin, np.arange(metering.size)
        )
        self._copies = np.bincount(self._edge[meters], minlength=metering.size)
        self._protected = np.bincount(self._edge[metering.protected], minlength=metering.size) > 0
        self._blank = graph.pins.lengths() < 2
        basis = meters[metering.equations.eliminate(meters).basis]
        head = graph.oriented((self._copies > 0) & ~self._blank, basis)
        self._solver = new_solver(graph.graph, head)
        self._needed: set[int] = set()  # hyperedges known to lie in a tuple of size k

    def add(self, meters: Sequence[int]) -> None:
        self._needed.clear()
        for meter in meters:
            self._insert(meter)

    def drop(self, meters: Sequence[int]) -> None:
        """Drop without asking. The set must stay observable."""
        for meter in meters:
            if not self._delete(meter):
                raise ValueError(f"the set is unobservable without meter {meter}")
        for watch in self._watches:
            watch.forget(meters)

    def try_drop(self, meters: Sequence[int]) -> bool:
        """Drop all of `meters` if the rules still hold without them."""
        gone: list[int] = []
        for meter in meters:
            if not (self.is_spare(meter) and self._delete(meter)):
                break
            gone.append(meter)
        else:
            if all(
                p.decide(ints(meters), self.present).proof is not None for p in self._provers
            ) and all(watch.holds_without(meters, self.present) for watch in self._watches):
                return True
        if gone:
            self.add(gone)
        return False

    def is_spare(self, meter: int) -> bool:
        """Whether the loss of single meters alone gives no reason to keep this one."""
        edge = self._edge[meter]
        if edge in self._needed:
            return False
        k = self._k - (self._copies[edge] - 1)
        if self._blank[edge] or k < 1 or exceeds(self._solver, edge, k):
            return True
        if self._is_tight() and not self._protected[edge]:
            return False
        return self._exact.exceeds(meter, self._k, self.present)

    def _is_tight(self) -> bool:
        """Whether the partition just found can spare none of its meters. If so, note them all."""
        found = self._solver.found
        crossing = found.edge[: found.tally[SIZE]]
        crossing = crossing[self._copies[crossing] > 0]
        failing = crossing[~self._protected[crossing]]
        need = found.tally[PARTS] - 1 - (len(crossing) - len(failing))
        tight = bool(need > 0 and self._copies[failing].sum() < need + self._k)
        if tight:
            self._needed.update(failing.tolist())
        return tight

    @cached_property
    def _exact(self) -> LocalIndex:
        """For what protected and repeated meters leave open."""
        return LocalIndex(self.metering, MAX_WINDOW, MAX_NODES)

    def _insert(self, meter: int) -> None:
        edge = self._edge[meter]
        if self._copies[edge] == 0 and not self._blank[edge]:
            insert_edge(self._solver.whole, edge)
        self._copies[edge] += 1
        self.present[meter] = True

    def _delete(self, meter: int) -> bool:
        edge = self._edge[meter]
        last = self._copies[edge] == 1 and not self._blank[edge]
        if last and not delete_edge(self._solver.whole, edge):
            return False
        self._copies[edge] -= 1
        self.present[meter] = False
        return True


class _Watch:
    """Remembers which meters prove each watched reading, so that other drops cost nothing."""

    def __init__(self, prover: LocalProver) -> None:
        self.prover = prover
        self.proofs: dict[int, set[int]] = {}

    def forget(self, meters: Sequence[int]) -> None:
        self.proofs = {m: proof for m, proof in self.proofs.items() if proof.isdisjoint(meters)}

    def holds_without(self, meters: Sequence[int], present: Mask) -> bool:
        for watched in self.prover.rule.watched:
            if watched not in self.proofs or not self.proofs[watched].isdisjoint(meters):
                proof: Ints | None = self.prover.decide(ints([watched]), present).proof
                if proof is None:  # it still holds if the dropped readings can be worked out
                    self.forget(meters)
                    return self.prover.decide(ints(meters), present).proof is not None
                self.proofs[watched] = set(proof.tolist())
        return True
