import os
import random

import numpy as np
import pytest
from brute_force import REACTANCES, observable_cases, random_case

from ckt_core import (
    Grid,
    Guard,
    Lists,
    Metering,
    Rule,
    Runner,
    TooManyTuplesError,
    breaches,
    critical_tuples,
)
from ckt_core.robustness import window_proofs

CASES = int(os.environ.get("PROPERTY_CASES", 60))


def random_units(rng, case):
    """Every meter is in a unit, and one may be in two."""
    units = [[] for _ in range(rng.randint(2, len(case.meters) + 1))]
    for meter in range(len(case.meters)):
        rng.choice(units).append(meter)
    units[0] = sorted({*units[0], rng.randrange(len(case.meters))})
    return units


def random_rule(rng, case, watched=()):
    units = random_units(rng, case) if rng.random() < 0.5 else None
    outages = rng.sample(range(len(case.branches)), rng.choice([0, len(case.branches)]))
    k, extra = rng.randint(1, 3), int(bool(units) and rng.random() < 0.3)
    rule = Rule(k, units and Lists.of(units), extra, tuple(outages), watched)
    places = [case.meters[meter] for meter in watched] or None
    return rule, (units or (), rule.allowance, outages, places)


@pytest.fixture(params=[1, 10])
def first_window(request, monkeypatch):
    monkeypatch.setattr(window_proofs, "FIRST_WINDOW", request.param)


@pytest.mark.parametrize("reactances", REACTANCES)
def test_tuple_lists_are_complete(reactances):
    for case in observable_cases(CASES, reactances, awkward=True):
        listed = critical_tuples(case.metering(), 6)
        assert listed.complete
        assert listed.tuples == case.tuples(6), case


@pytest.mark.parametrize("reactances", REACTANCES)
def test_unit_tuple_lists_are_complete(reactances):
    rng = random.Random(0)
    for case in observable_cases(CASES, reactances, awkward=True, surplus=(2, 7)):
        units = random_units(rng, case)
        assert critical_tuples(case.metering(), 3, units).tuples == case.tuples(3, units), case


@pytest.mark.parametrize("reactances", REACTANCES)
def test_the_certificate_agrees_with_brute_force(reactances, first_window):
    rng, verdicts = random.Random(1), set()
    for seed in range(2 * CASES):
        case = random_case(seed, reactances, awkward=True, surplus=(2, 9))
        watched = (0,) if seed % 3 == 0 else ()
        rule, terms = random_rule(rng, case, watched)
        present = np.arange(len(case.meters)) >= len(watched)
        result = breaches(case.metering(), rule, present)
        harmful = set(case.harmful(np.flatnonzero(present).tolist(), *terms))
        assert bool(result.found) == bool(harmful), (case, rule)
        assert harmful or result.complete
        assert {(b.outage, b.units, b.meters) for b in result.found} <= harmful, (case, rule)
        for outage, units, meters in harmful if result.complete else ():
            assert any(
                b.outage in (-1, outage) and {*b.units} <= {*units} and {*b.meters} <= {*meters}
                for b in result.found
            )
        verdicts.add(bool(harmful))
    assert verdicts == {True, False}


def test_the_guard_drops_exactly_what_can_go(first_window):
    rng, verdicts = random.Random(2), set()
    for case in observable_cases(3 * CASES, awkward=True, surplus=(4, 9)):
        rule, terms = random_rule(rng, case)
        present = set(case.everything)
        if not case.survives(present, *terms):
            continue
        guard = Guard(case.metering(), np.ones(len(present), bool), [rule])
        for step in range(2 * len(present)):
            meters = rng.sample(sorted(present), min(len(present), rng.choice([1, 1, 2])))
            fine = case.survives(present.difference(meters), *terms)
            assert guard.try_drop(meters) == fine, (case, rule, present, meters)
            present.difference_update(meters if fine else ())
            if step % 4 == 3 and (back := sorted(case.everything - present)[:1]):
                guard.add(back)
                present.update(back)
            verdicts.add(fine)
    assert verdicts == {True, False}


def lattice(side):
    cells = [(r, c) for r in range(side) for c in range(side)]
    grid = Grid.from_branches(
        (a, b, 0.1) for a in cells for b in ((a[0] + 1, a[1]), (a[0], a[1] + 1)) if max(b) < side
    )
    return Metering.of(grid, cells, range(0, grid.branch_count, 25))


def test_an_explosive_request_is_refused_with_an_estimate():
    with pytest.raises(TooManyTuplesError) as refusal:
        critical_tuples(lattice(12), 9)
    assert refusal.value.tuples > 2e6 or refusal.value.steps > 2e9
    assert 2 <= refusal.value.feasible_size < 9


def test_a_search_without_time_proves_nothing():
    result = breaches(lattice(12), Rule(4), runner=Runner().limited(0))
    assert (result.found, result.complete) == ([], False)
