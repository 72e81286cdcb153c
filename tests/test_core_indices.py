import os
import random

import numpy as np
import pytest
from brute_force import ANGLE, FLOW, INJECTION, REACTANCES, Case, observable_cases, random_branches

from ckt_core import Grid, Metering, Runner, indices
from ckt_core.methods import choice, milp, mincut
from ckt_core.methods.bounds import Bounds
from ckt_core.methods.milp import close_by_milp

CASES = int(os.environ.get("PROPERTY_CASES", 20))
KINDS = list(REACTANCES)


@pytest.fixture
def scip_alone(monkeypatch):
    monkeypatch.setattr(milp, "close_by_search", lambda *_: None)


def assert_honest(case, result, truth):
    """What every method owes: checked tuples, true bounds, and no claim beyond them."""
    for meter, found in enumerate(result.tuples.tolist()):
        index, lower, true = result.index[meter], result.lower_bound[meter], truth[meter]
        assert lower <= true <= index, (case, meter)
        assert (index == 0) == (true == 0) == (found == [])
        if true:
            assert meter in found and len(found) <= index and case.is_tuple(found), (case, meter)
        if result.proved[meter] == "actual":
            assert index == true, (case, meter)
    members = result.tuples.item.tolist()
    assert result.importance.tolist() == [members.count(m) for m in range(len(truth))]


def test_structural_index_is_exact_for_generic_reactances():
    for case in observable_cases(4 * CASES, buses=(3, 8)):
        result = indices(case.metering(), "structural")
        assert result.index.tolist() == case.indices(), case
        assert "bound" not in result.proved


@pytest.mark.parametrize("reactances", KINDS)
@pytest.mark.parametrize("method", ["auto", "structural", "mincut", "milp"])
def test_every_method_is_honest(method, reactances):
    for case in observable_cases(CASES, reactances, awkward=True):
        result, truth = indices(case.metering(), method), case.indices()
        assert_honest(case, result, truth)
        generic = case.with_generic_reactances().indices()
        for meter, proved in enumerate(result.proved):
            if method == "milp" or (method == "auto" and truth[meter] <= 2):
                assert proved == "actual"
            if method == "auto":
                assert proved != "bound", (case, meter)
            if proved == "structural":
                assert result.index[meter] == generic[meter], (case, meter)
        assert method != "mincut" or set(result.proved) == {"bound"}


def test_a_zero_injection_that_cancels_gives_no_structural_index():
    meters = [(FLOW, 0, 2, False), (FLOW, 2, 1, False), (INJECTION, 0, -1, True)]
    case = Case(3, [(1, 0, 0.5), (2, 1, 1), (0, 1, -0.5)], meters)
    result = indices(case.metering(), "structural")
    assert (result.index[0], result.proved[0]) == (1, "actual")


@pytest.mark.parametrize("reactances", ["repeated", "negative"])
def test_scip_alone_agrees_with_brute_force(reactances, scip_alone):
    for case in observable_cases(CASES // 2, reactances, awkward=True, surplus=(2, 5)):
        metering = case.metering()
        bounds, meters = Bounds(metering), np.arange(metering.size)
        close_by_milp(bounds, meters, Runner(1))
        result = bounds.result(meters)
        assert_honest(case, result, case.indices())
        assert set(result.proved) == {"actual"}


def medium_case(seed, buses, flows, reactances="generic"):
    rng = random.Random(seed)
    branches = random_branches(rng, buses, buses // 2, reactances)
    meters = [(INJECTION, bus, -1, False) for bus in range(buses) if rng.random() < 1.1 - flows / 2]
    meters += [(FLOW, u, b, False) for b, (u, _, _) in enumerate(branches) if rng.random() < flows]
    kind, bus, branch, _ = zip(*meters, strict=True)
    return Metering(Grid(range(buses), *zip(*branches, strict=True)), kind, bus, branch)


@pytest.mark.parametrize("flows", [0.15, 0.3, 0.7])
def test_local_searches_agree_with_algebra_where_windows_are_needed(flows):
    """Too large for brute force, but the branching search shares nothing with the orientation."""
    meterings = (medium_case(seed, 160, flows) for seed in range(1000))
    for metering, _ in zip(
        (m for m in meterings if m.observable), range(CASES // 20), strict=False
    ):
        bounds, meters = Bounds(metering), np.arange(metering.size)
        bounds.take_small_tuples()
        choice.close_by_search(bounds, meters, 10**8, Runner())
        assert indices(metering, "structural").index.tolist() == bounds.lower.tolist()


def test_scip_windows_grow_until_they_agree_with_the_search(scip_alone):
    metering = next(m for s in range(99) if (m := medium_case(s, 90, 0.8, "repeated")).observable)
    meters, bounds = np.arange(0, metering.size, 12), Bounds(metering)
    close_by_milp(bounds, meters, Runner())
    expected = indices(metering, "milp", meters).index.tolist()
    assert bounds.lower[meters].tolist() == bounds.upper[meters].tolist() == expected


def test_a_piece_finishes_what_the_first_search_leaves(monkeypatch):
    monkeypatch.setattr(choice, "MOST_NODES", 1)
    monkeypatch.setattr(Bounds, "nearby_tuple", lambda *_: [])
    for case in observable_cases(CASES // 2, "repeated", awkward=True, surplus=(2, 5)):
        assert indices(case.metering(), "milp").index.tolist() == case.indices(), case


def test_results_do_not_depend_on_the_number_of_threads():
    metering = next(m for s in range(99) if (m := medium_case(s, 1500, 0.2)).observable)
    one, three = (indices(metering, runner=Runner(jobs)) for jobs in (1, 3))
    assert one.tuples.tolist() == three.tuples.tolist()


def test_no_time_gives_bounds_and_no_claim():
    for case in observable_cases(20, "repeated", awkward=True, surplus=(3, 5)):
        result = indices(case.metering(), "milp", runner=Runner().limited(0))
        assert_honest(case, result, case.indices())


def best_minimum_cut(case, s, t):
    """Algorithm 1 by trying every set of buses."""
    lines = {}
    for number, (kind, bus, branch, _) in enumerate(case.meters):
        for b, (u, v, _) in enumerate(case.branches):
            if b == branch or (kind == INJECTION and bus in (u, v)):
                lines.setdefault(frozenset((u, v)), set()).add(number)
    cuts = []
    for bits in range(2**case.buses):
        side = {bus for bus in range(case.buses) if bits >> bus & 1}
        if s in side and t not in side:
            cut = [meters for line, meters in lines.items() if len(line & side) == 1]
            cuts.append((sum(map(len, cut)), len(set().union(*cut))))
    return min(cuts)[1]


def test_mincut_finds_the_best_of_all_minimum_cuts():
    for case in observable_cases(2 * CASES, buses=(4, 8)):
        expected = [
            min(
                best_minimum_cut(case, u, v)
                for b, (u, v, _) in enumerate(case.branches)
                if b == branch or (kind == INJECTION and bus in (u, v))
            )
            for kind, bus, branch, _ in case.meters
        ]
        assert indices(case.metering(), "mincut").cut_size.tolist() == expected, case


def test_mincut_reports_its_cap(monkeypatch):
    ring = Metering.of(Grid.from_branches((i, (i + 1) % 8) for i in range(8)), flows=range(8))
    assert not indices(ring, "mincut").doubts
    monkeypatch.setattr(mincut, "MAX_CUTS", 3)
    assert "first 3 minimum cuts" in indices(ring, "mincut").doubts[0]


def test_big_m_is_right_on_tame_grids():
    for case in observable_cases(6, "repeated", awkward=True, buses=(3, 4)):
        result = indices(case.metering(), "bigm")
        assert_honest(case, result, case.indices())
        assert result.index.tolist() == case.indices()


def test_big_m_is_doubted_on_wide_reactances():
    branches = [(0, 1, 1), (0, 2, 0.0001), (1, 2, 1), (1, 3, 1), (2, 3, 1)]
    case = Case(4, branches, [(FLOW, u, b, False) for b, (u, _, _) in enumerate(branches)])
    result = indices(case.metering(), "bigm")
    assert_honest(case, result, [2, 2, 3, 2, 2])
    assert "answered 3, but a tuple of 2 exists" in result.doubts[0]
    assert result.proved[0] == "bound"


def test_auto_closes_a_tuple_that_cancellation_made_smaller_than_the_structural_one():
    places = [(FLOW, 2, 1), (FLOW, 0, 0), *((INJECTION, bus, -1) for bus in range(3))]
    meters = [(*place, False) for place in [*places, (ANGLE, 0, -1), (ANGLE, 1, -1)]]
    case = Case(3, [(0, 1, -0.2), (0, 2, 0.1), (2, 1, 0.2)], meters, clock=True)
    result = indices(case.metering())
    assert_honest(case, result, case.indices())
    assert "bound" not in result.proved
