"""The guard that strategies ask before they drop a meter."""

from collections.abc import Sequence

import numpy as np

from ckt_core.arrays import Ints, Mask, ints
from ckt_core.model.metering import Metering
from ckt_core.observability.redundancy import Redundancy
from ckt_core.robustness.rules import Rule
from ckt_core.robustness.small_losses import failing_units, width_for
from ckt_core.robustness.spare_search import MAX_NODES, MAX_WINDOW, SpareSearch
from ckt_core.robustness.window_proofs import LocalProver


class Guard:
    """Keeps a set observable and within some rules while its meters come and go.

    A meter may go when the others determine its reading after every loss that the rules allow. In
    a set that falls short, a drop thus spoils no loss that was survived.

    The answer is exact on the actual reactances, over the whole grid, for the loss of one unit, of
    two meters, or of a branch and a meter. For larger losses and watched readings the effort is
    bounded, and a drop that is not proved is refused. Where three single meters or more may be
    lost, reactances that coincide can fool it. So the guard is no certificate: `breaches` is.
    """

    def __init__(self, metering: Metering, present: Mask, rules: Sequence[Rule]) -> None:
        self.metering, self.present = metering, present.copy()
        everywhere = [rule for rule in rules if not rule.watched] or [Rule(1)]
        # A rule's outage comes in place of the set's own, which no switch can express.
        outages = [b for rule in everywhere for b in rule.outages] if metering.outage < 0 else []
        width = max(width_for(failing_units(metering, rule)) for rule in everywhere)
        self._redundancy = Redundancy(metering, present, np.unique(ints(outages)), width)
        self._searches = [SpareSearch(self._redundancy, rule, self.present) for rule in everywhere]
        self._structures = [search.structure for search in self._searches if search.structure]
        self._watches = [
            _Watch(LocalProver(metering, rule, MAX_WINDOW, MAX_NODES))
            for rule in rules
            if rule.watched
        ]

    def add(self, meters: Sequence[int]) -> None:
        new = [meter for meter in dict.fromkeys(meters) if not self.present[meter]]
        self._redundancy.tidy()
        self._redundancy.add(new)
        for meter in new:
            self.present[meter] = True
            for structure in self._structures:
                structure.add(meter)

    def drop(self, meters: Sequence[int]) -> None:
        """Drop without asking. The set must stay observable."""
        for meter in meters:
            self._redundancy.tidy()
            if self.present[meter]:
                self._delete(meter)
        for watch in self._watches:
            watch.forget(meters)

    def try_drop(self, meters: Sequence[int]) -> bool:
        """Drop all of `meters` if the rules still hold without them."""
        gone: list[int] = []
        for meter in (meter for meter in meters if self.present[meter]):
            if not self.is_spare(meter):
                break
            self._delete(meter)
            gone.append(meter)
        else:
            if all(watch.holds_without(meters, self.present) for watch in self._watches):
                return True
        if gone:
            self.add(gone)
        return False

    def is_spare(self, meter: int) -> bool:
        """Whether a present meter could go, leaving aside the rules for watched readings."""
        self._redundancy.tidy()
        return all(search.proves(meter) for search in self._searches)

    def _delete(self, meter: int) -> None:
        if not self._redundancy.drop(meter):
            raise ValueError(f"the set is unobservable without meter {meter}")
        self.present[meter] = False
        for structure in self._structures:
            structure.drop(meter)


class _Watch:
    """Guards the readings that a rule names. It remembers which meters determine each, so that
    other drops cost nothing."""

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
