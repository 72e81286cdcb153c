"""The exact test of a meter set against a rule, on the actual reactances."""

import hashlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from ckt_core.algebra.elimination import TooDenseError
from ckt_core.arrays import Ints, Lists, Mask, ints
from ckt_core.kernels.branching import Groups
from ckt_core.methods.group_search import all_checks, blind_groups
from ckt_core.methods.listing import meter_tuples
from ckt_core.model.metering import Metering
from ckt_core.robustness.outages import OutageUpdates
from ckt_core.robustness.rules import Breach, Rule
from ckt_core.robustness.small_losses import blind_units, failing_units, is_small
from ckt_core.robustness.window_proofs import LocalProver
from ckt_core.running.runner import Runner

LEAST_PIECE, MOST_PIECES = 64, 32  # outages in a piece of work, and pieces


@dataclass(frozen=True)
class Breaches:
    """The rule is proved to hold exactly when `found` is empty and `complete`."""

    found: list[Breach]
    complete: bool


def breaches(
    metering: Metering,
    rule: Rule,
    present: Mask | None = None,
    *,
    enough: int = 10_000,
    every: bool = False,
    runner: Runner | None = None,
) -> Breaches:
    """The losses that `rule` allows and the `present` meters do not survive, smallest first.

    It may stop once it has `enough`, and does when the runner stops. A breach under an outage is
    left out if it is one on the whole grid too. For each watched reading it gives one least
    loss, or with `every` all of them.
    """
    runner = runner or Runner()
    present = np.ones(metering.size, bool) if present is None else present
    if rule.watched:
        prover = LocalProver(metering, rule)
        prover.halt.fill(runner.stopped)
        work = partial(_every_loss, enough=enough) if every else _one_loss_each
        halt = partial(prover.halt.fill, 1)
        return runner.supervise(lambda: work(prover, present), halt, "Checking places")
    whole = _on_one_grid(metering, rule, present, metering.outage, enough, runner)
    if not rule.outages or not whole.complete or whole.found == [Breach()]:
        return whole
    outages, units = np.unique(ints(rule.outages)), failing_units(metering, rule)
    search: OutageUpdates | _OneByOne
    if metering.outage < 0 and is_small(rule, units.where(present[units.item])):
        search = OutageUpdates(metering, present, units, rule.allowance[1], outages)
        places = search.suspects(not whole.found).tolist()
    else:
        search = _OneByOne(metering, rule, present, outages, enough + len(whole.found))
        places = list(range(len(outages)))
    step = max(LEAST_PIECE, -(-len(places) // MOST_PIECES))
    pieces = [places[i : i + step] for i in range(0, len(places), step)]
    digest = hashlib.sha256(b"".join(x.tobytes() for x in (present, outages, *units))).hexdigest()
    identity = f"{metering.fingerprint} {digest} {rule.allowance} {enough}"
    shared = search, frozenset(breach[:2] for breach in whole.found), enough
    found, complete = list(whole.found), True
    for result in runner.spread("Taking branches out", _under_outages, shared, pieces, identity):
        more, done = result or ([], False)
        found += (Breach(tuple(meters), tuple(units), outage) for meters, units, outage in more)
        complete &= done
    found.sort(key=_size)
    return Breaches(found, complete)


@dataclass(frozen=True)
class _OneByOne:
    """Each outage as a new problem, for larger losses."""

    metering: Metering
    rule: Rule
    present: Mask
    outages: Ints
    enough: int

    def batches(
        self, places: Sequence[int], runner: Runner
    ) -> Iterator[tuple[Iterable[Breach], bool]]:
        for outage in self.outages[ints(places)].tolist():
            one = _on_one_grid(self.metering, self.rule, self.present, outage, self.enough, runner)
            yield one.found, one.complete


def _under_outages(
    shared: tuple[OutageUpdates | _OneByOne, frozenset[Any], int], places: list[int], runner: Runner
) -> tuple[list[Breach], bool]:
    search, known, enough = shared
    found: list[Breach] = []
    complete = True
    for batch, whole in search.batches(places, runner):
        found += islice((breach for breach in batch if breach[:2] not in known), enough + 1)
        complete &= whole
        if runner.stopped or len(found) > enough:
            return found, False
    return found, complete


def _on_one_grid(
    metering: Metering, rule: Rule, present: Mask, outage: int, enough: int, runner: Runner
) -> Breaches:
    meters, units = np.flatnonzero(present), failing_units(metering, rule)
    units = units.where(present[units.item])
    same = len(meters) == metering.size and outage == metering.outage
    chosen = metering if same else metering.take(meters, outage)
    if not chosen.observable:
        return Breaches([Breach(outage=outage)], True)
    try:
        if rule.allowance[0] == 0:
            listed = meter_tuples(chosen, rule.allowance[1], runner, enough)
            number, complete = meters.tolist() if listed.tuples else [], listed.complete
            lost = [tuple(number[i] for i in found) for found in listed.tuples]
        elif is_small(rule, units):
            blind = blind_units(chosen, Lists(units.start, (np.cumsum(present) - 1)[units.item]))
            lost, complete = [(metering.size + unit,) for unit in blind.tolist()], True
        else:
            members, _, account = rule.groups(metering)
            members = members.where(present[members.item])
            members = Lists(members.start, (np.cumsum(present) - 1)[members.item])
            groups = Groups(members, members.transposed(len(meters)), account)
            checks = all_checks(chosen)
            lost, complete, _ = blind_groups(checks, groups, rule.allowance, runner, enough)
    except TooDenseError:
        return Breaches([], False)
    found = [Breach.of_groups(groups, metering.size, outage) for groups in lost]
    return Breaches(found, complete)


def _every_loss(prover: LocalProver, present: Mask, enough: int) -> Breaches:
    found: dict[Breach, None] = {}
    complete = True
    for meter in prover.rule.watched:
        more, complete = prover.hiding_losses(meter, present, enough)
        found |= dict.fromkeys(more)
        if not complete:
            break
    return Breaches(sorted(found, key=_size), complete)


def _size(breach: Breach) -> int:
    return len(breach.meters) + len(breach.units)


def _one_loss_each(prover: LocalProver, present: Mask) -> Breaches:
    """One least loss for each watched reading that can be hidden."""
    metering, rule = prover.metering, prover.rule
    found: dict[Breach, None] = {}
    for meter in rule.watched:
        proof, breach = prover.decide(ints([meter]), present)
        if proof is None and breach is None:
            return Breaches(list(found), False)
        if breach is not None:
            found[_least(metering, rule, present, meter, breach)] = None
    return Breaches(sorted(found, key=_size), not found)


def _least(metering: Metering, rule: Rule, present: Mask, meter: int, breach: Breach) -> Breach:
    """Leave out of a breach whatever is not needed to hide the reading of `meter`."""
    prover = LocalProver(metering.take(np.arange(metering.size), breach.outage), Rule(1))
    groups = [*breach.meters, *(metering.size + unit for unit in breach.units)]
    for group in groups.copy():
        fewer = Breach.of_groups([g for g in groups if g != group], metering.size, breach.outage)
        left = present.copy()
        left[fewer.lost(metering, rule)] = False
        if prover.decide(ints([meter]), left).breach is not None:
            groups.remove(group)
    return Breach.of_groups(groups, metering.size, breach.outage)
