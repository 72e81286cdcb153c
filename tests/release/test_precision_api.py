"""A program written against the precision names of `ckt_core`, as commit 16ad8e3 released them.

Every figure is held against a dense inverse.
"""

import math
from itertools import combinations

import numpy as np
import pytest

from ckt_core import (
    Breach,
    ByKind,
    Estimator,
    Grid,
    Kind,
    Limits,
    Lists,
    Metering,
    Miss,
    Offer,
    Patch,
    Rule,
    Runner,
    bad_data,
    misses,
    worst_loss,
)

ENDS = np.array([(0, 1), (1, 2), (2, 3), (3, 0), (0, 2), (3, 4), (4, 1)])
X = np.array([0.1, 0.23, 0.17, 0.31, 0.4, 0.12, 0.27])
GRID = Grid(range(5), *ENDS.T, X)
METERING = Metering.of(GRID, injections=range(5), flows=range(7))  # meter i reads quantity i
SIGMA = np.linspace(0.008, 0.03, 12)
ALL = np.ones(12, bool)
FLOWS = slice(5, 12)


def without(*meters):
    return ~np.isin(np.arange(12), meters)


def rows(outage=-1):
    """Injections, flows and angles, with bus 0 as the reference."""
    incidence = np.eye(5)[ENDS[:, 0]] - np.eye(5)[ENDS[:, 1]]
    flows = incidence * ((np.arange(7) != outage) / X)[:, None]
    return np.vstack((incidence.T @ flows, flows, np.eye(5)))[:, 1:]


def covariance(present=ALL, outage=-1):
    weighted = (rows(outage)[:12] / SIGMA[:, None])[present]
    return rows(outage) @ np.linalg.inv(weighted.T @ weighted) @ rows(outage).T


def deviations(present=ALL, outage=-1):
    return np.sqrt(covariance(present, outage).diagonal())


def flow_limits(rule, limit):
    return Limits(rule, ByKind(np.full(5, np.inf), np.full(7, limit), np.full(5, np.inf)))


def holds(present, limit):
    """With any one meter lost."""
    left = [present & without(lost) for lost in np.flatnonzero(present)]
    if any(np.linalg.matrix_rank(rows()[:12][each]) < 4 for each in left):
        return False
    return all(deviations(each)[FLOWS].max() <= limit for each in left)


def test_an_estimator_gives_its_deviations():
    present = without(2, 9)
    estimator = Estimator(METERING, SIGMA.tolist(), present, observable=True, stiffness=1e3)
    assert estimator.metering is METERING and estimator.chosen.size == 10
    assert estimator.sigma.tolist() == SIGMA.tolist()
    assert estimator.present.tolist() == present.tolist()
    assert estimator.meters.tolist() == np.flatnonzero(present).tolist()
    injection, flow, angle = deviation = estimator.deviation
    assert isinstance(deviation, ByKind) and deviation[Kind.FLOW] is deviation.flow
    assert (len(injection), len(flow), len(angle)) == (5, 7, 5)
    assert np.concatenate(deviation) == pytest.approx(deviations(present))
    assert estimator.variance == pytest.approx(deviations(present) ** 2)
    assert estimator.leverage == pytest.approx((deviations(present)[:12] / SIGMA) ** 2)
    assert 0 < estimator.error < 1e-9


def test_a_sigma_of_zero_is_an_exact_equation():
    metering = Metering.of(GRID, flows=range(7), zero_injections=[4])
    deviation = Estimator(metering, [0.01] * 7 + [0]).deviation
    assert deviation.injection[4] == pytest.approx(0, abs=2e-5)
    assert deviation.flow[5] == pytest.approx(deviation.flow[6], rel=1e-4)


def test_an_unobservable_set_has_figures_for_what_it_sees():
    assert Estimator(METERING, SIGMA, ~without(5)).deviation.flow[0] == pytest.approx(SIGMA[5])


def test_an_estimator_after_a_loss():
    rule = Rule(2, Lists.of([[0, 5], [3, 8]]), and_meters=1, outages=(2,))
    left = Estimator(METERING, SIGMA).after(rule, Breach((1,), (1,), 2))
    assert left.present.tolist() == without(1, 3, 8).tolist() and left.metering.outage == 2
    assert np.concatenate(left.deviation) == pytest.approx(deviations(without(1, 3, 8), 2))


def test_the_weights_of_meters_in_an_estimate():
    estimator = Estimator(METERING, SIGMA, without(4))
    expected = covariance(without(4))[:, :12] / SIGMA
    assert estimator.influence(np.array([1, 7, 15])) == pytest.approx(expected[[1, 7, 15]])
    assert estimator.weights(Kind.FLOW, 2) == pytest.approx(expected[7])
    gain = expected[7, 4] ** 2 / (1 + estimator.leverage[4])
    assert estimator.variance[7] - gain == pytest.approx(deviations()[7] ** 2)


@pytest.mark.parametrize("outage", [-1, 4])
def test_the_likeliest_error_after_a_loss(outage):
    rule, breach = Rule(2, outages=(4,)), Breach((6,), outage=outage)
    read, moved = Estimator(METERING, SIGMA).likeliest_error(Kind.FLOW, 1, rule, breach)
    expected = covariance(without(6), outage)[6]
    assert read == pytest.approx(expected[:12] / SIGMA * without(6))
    assert moved == pytest.approx(expected[6])


def test_misses_are_the_least_losses_past_a_limit():
    limit = 1.3 * deviations()[FLOWS].max()
    limits, estimator = flow_limits(Rule(3), limit), Estimator(METERING, SIGMA)
    assert limits.rule.k == 3 and limits.variance[FLOWS] == pytest.approx([limit**2] * 7)
    past = {
        (lost, place): deviation
        for size in (1, 2)
        for lost in combinations(range(12), size)
        for place, deviation in enumerate(deviations(without(*lost))[FLOWS])
        if deviation > limit
    }
    least = {
        (lost, place): deviation
        for (lost, place), deviation in past.items()
        if len(lost) == 1 or not any(((meter,), place) in past for meter in lost)
    }
    result = misses(estimator, limits, enough=1000, runner=Runner(1))
    assert result.complete and least
    assert all(isinstance(miss, Miss) and miss.kind == Kind.FLOW for miss in result.found)
    found = {(breach.meters, place): deviation for breach, _, place, deviation in result.found}
    assert found == pytest.approx(least)

    first, *rest = result.found
    assert {m[:3] for m in misses(estimator, limits, excused=[first]).found} == {
        m[:3] for m in rest
    }
    wide = misses(estimator, flow_limits(Rule(3), 1.01 * max(past.values())))
    assert wide.complete and wide.found == []


@pytest.mark.parametrize("outages", [(), (0, 5)])
def test_the_worst_loss(outages):
    flows = np.arange(7) != 4
    after = {
        (lost, outage): deviations(without(lost), outage)[FLOWS] * flows
        for lost in range(12)
        for outage in (-1, *outages)
    }
    lost, outage = max(after, key=lambda key: after[key].max())
    miss, tried_all = worst_loss(Estimator(METERING, SIGMA), Rule(2, outages=outages), flows, 1e9)
    assert tried_all and (miss.breach, miss.kind) == (Breach((lost,), (), outage), Kind.FLOW)
    assert miss.place == after[lost, outage].argmax()
    assert miss.deviation == pytest.approx(after[lost, outage].max())


def test_bad_data():
    present = ~without(5, 6, 9, 7, 10)  # a loop of three flows, and two critical ones
    asked = np.array([5, 7, 9])
    shown, alike, examined = result = bad_data(Estimator(METERING, SIGMA, present), asked, 1e9)
    share = 1 - (deviations(present)[asked] / SIGMA[asked]) ** 2
    assert shown == pytest.approx(np.sqrt(share.clip(0)), abs=1e-6) and shown[1] == 0
    assert [sorted(each) for each in alike.tolist()] == [[6, 9], [], [5, 6]]
    assert examined.all() and result._fields[:3] == ("shown", "alike", "examined")
    few = bad_data(Estimator(METERING, SIGMA, present), asked, effort=1e9, most=1)
    assert few.alike.lengths().tolist() == [1, 0, 1]


def patch_for(limit):
    limits = [(flow_limits(Rule(2), limit), False)]
    items = Lists.of([meter] for meter in range(12))
    return Patch(Estimator(METERING, SIGMA), limits, np.full(12, math.inf), items, [0], 5)


def test_a_patch_drops_just_what_the_limits_allow():
    patch, present = patch_for(0.03), ALL.copy()
    assert patch.items.tolist() == list(range(12))
    for meter in range(12):
        may_go = holds(present & without(meter), 0.03)
        assert patch.try_drop(meter) == may_go
        present[meter] = not may_go
    assert 4 < present.sum() < 12 and patch.work > 0

    for meter in np.flatnonzero(~present):
        patch.toggle(int(meter))
    kept = int(np.flatnonzero(present)[-1])
    assert holds(without(kept), 0.03) and patch.try_drop(kept)


def test_a_patch_anneals_to_a_cheaper_choice():
    price = np.where(np.arange(12) < 5, 3.0, 1.0)
    offer = Offer(free=without(0), price=price, fee=np.array([2.0]), fee_items=Lists.of([[1, 6]]))
    best, again = (patch_for(0.03).anneal(offer, ALL, 200, 0.3, 1, Runner(1)) for _ in range(2))
    assert best.tolist() == again.tolist()
    assert best[0] and holds(best, 0.03) and price @ best < price.sum()
