import os
import random

import pytest
from brute_force import REACTANCES, observable_cases, random_units

from ckt_core import (
    Grid,
    Metering,
    Rule,
    Runner,
    TooManyTuplesError,
    breaches,
    critical_tuples,
)

CASES = int(os.environ.get("PROPERTY_CASES", 20))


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
