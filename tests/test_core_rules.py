"""`breaches` and `Guard` against brute force, with every feature of a rule and a set mixed."""

import os
import random
from dataclasses import replace

import numpy as np
import pytest
from brute_force import REACTANCES, observable_cases, random_case, random_units

from ckt_core import Guard, Lists, Rule, Runner, breaches
from ckt_core.observability import redundancy
from ckt_core.robustness import small_losses, spare_search, window_proofs

CASES = int(os.environ.get("PROPERTY_CASES", 12))


def random_rule(rng, case, watched=()):
    """The rule, and its terms for the oracle."""
    units = random_units(rng, case) if rng.random() < 0.5 else None
    count = len(case.branches)
    outages = rng.sample(range(count), rng.choice([0, 1, count, count]))
    k = rng.choice([1, 2, 2, 3] if units else [1, 2, 2, 3, 3, 4])
    extra = rng.choice([0, 0, 0, 1, 3 - k]) if units else 0
    rule = Rule(k, units and Lists.of(units), extra, tuple(outages), watched)
    places = [case.meters[meter] for meter in watched] or None
    return rule, (units or (), rule.allowance, outages, places)


@pytest.fixture(params=["usual", "cramped"])
def limits(request, monkeypatch):
    """Small grids reach the paths that large ones take only if the limits are small too."""
    if request.param == "cramped":
        monkeypatch.setattr(window_proofs, "FIRST_WINDOW", 1)
        monkeypatch.setattr(small_losses, "WIDEST_UNIT", 2)
        monkeypatch.setattr(spare_search, "MAX_TRIALS", 8)
        monkeypatch.setattr(redundancy, "LEAST_EFFORT", 20)
        monkeypatch.setattr(redundancy, "EFFORT_PER_EDGE", 0)
    return random.Random(request.param)


def least_breaches(case, present, terms):
    """What a complete answer lists."""
    harmful = set(case.harmful(present, *terms))
    if (-1, (), ()) in harmful:
        return {(-1, (), ())}
    least = {
        (outage, units, meters)
        for outage, units, meters in harmful
        if not any(
            (outage, units[:i] + units[i + 1 :], meters) in harmful for i in range(3) if units[i:]
        )
        and not any(
            (outage, units, meters[:i] + meters[i + 1 :]) in harmful for i in range(3) if meters[i:]
        )
    }
    return {breach for breach in least if breach[0] < 0 or (-1, *breach[1:]) not in least}


@pytest.mark.parametrize("reactances", REACTANCES)
def test_the_certificate_lists_exactly_the_least_breaches(reactances, limits):
    rng, verdicts = limits, set()
    for seed in range(2 * CASES):
        case = random_case(seed, reactances, awkward=True, surplus=(2, 9))
        watched = tuple(range(rng.choice([0, 0, 0, 1, 2])))
        rule, terms = random_rule(rng, case, watched)
        present = np.array(
            [m not in watched and rng.random() < 0.95 for m in range(len(case.meters))]
        )
        meters = np.flatnonzero(present).tolist()
        result = breaches(case.metering(), rule, present, runner=Runner(1))
        found = [(b.outage, b.units, b.meters) for b in result.found]
        if watched:
            harmful = set(case.harmful(meters, *terms))
            assert harmful >= set(found) and bool(found) == bool(harmful), (case, rule)
            assert harmful or result.complete
            one, terms = replace(rule, watched=(0,)), (*terms[:3], terms[3][:1])
            result = breaches(case.metering(), one, present, every=True, runner=Runner(1))
            found = [(b.outage, b.units, b.meters) for b in result.found]
        assert sorted(found) == sorted(least_breaches(case, meters, terms)), (case, rule)
        assert result.complete
        verdicts.add(bool(found))
    assert verdicts == {True, False}


@pytest.mark.parametrize("reactances", REACTANCES)
def test_the_guard_drops_exactly_what_can_go(reactances, limits):
    rng, verdicts = limits, set()
    for case in observable_cases(CASES, reactances, awkward=True, surplus=(5, 12)):
        drawn = [random_rule(rng, case) for _ in range(3)]
        if rng.random() < 0.3:
            drawn.append(random_rule(rng, case, watched=(0,)))
        present = set(case.everything) - set(drawn[-1][0].watched)
        drawn = [(Rule(1), ()), *(pair for pair in drawn if case.survives(present, *pair[1]))]
        if not case.observable(present):
            continue
        offered, rules = frozenset(present), [rule for rule, _ in drawn]
        guard = Guard(case.metering(), np.isin(range(len(case.meters)), list(present)), rules)
        for step in range(2 * len(present)):
            meters = rng.sample(sorted(present), min(len(present), rng.choice([1, 1, 2])))
            fine = all(case.survives(present.difference(meters), *terms) for _, terms in drawn)
            dropped = guard.try_drop(meters)
            if (
                dropped
                and not fine
                and reactances != "generic"
                and max(r.meter_k for r in rules) > 3
            ):
                break  # by structure alone, it may go
            assert dropped == fine, (case, rules, present, meters)
            present.difference_update(meters if fine else ())
            if step % 3 == 2 and (back := sorted(offered - present)):
                guard.add([meter := rng.choice(back)])
                present.add(meter)
            assert set(np.flatnonzero(guard.present)) == present
            verdicts.add(fine)
    assert verdicts == {True, False}


def test_in_a_set_that_falls_short_the_guard_keeps_what_is_survived(limits):
    rng, verdicts = limits, set()
    for case in observable_cases(2 * CASES, awkward=True, surplus=(2, 8)):
        rule, (units, allowance, _, _) = random_rule(rng, case)
        present = set(case.everything)
        guard = Guard(case.metering(), np.ones(len(present), bool), [replace(rule, outages=())])
        for meter in rng.sample(sorted(present), len(present)):
            fine = case.survives(present - {meter}, units, allowance, (), [case.meters[meter]])
            assert guard.try_drop([meter]) == fine, (case, rule, present, meter)
            present -= {meter} if fine else set()
            verdicts.add(fine)
    assert verdicts == {True, False}


def test_a_guard_takes_meters_that_raise_the_rank():
    for case in observable_cases(CASES // 4, awkward=True):
        guard, present = Guard(case.metering(), np.zeros(len(case.meters), bool), [Rule(1)]), set()
        for meter in range(len(case.meters)):
            guard.add([meter])
            assert guard.is_spare(meter) == (case.rank(present) == case.rank(present | {meter}))
            present.add(meter)
