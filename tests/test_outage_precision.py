"""Limits under an outage and a lost meter, against a fresh factor for every such loss."""

import random
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import placement
from ckt_core import Breach, Runner, limit_violations
from ckt_core.precision import corrections
from placement.planning.plans import certifier_for


def couplers(seed):
    """A ring of substations, each with two busbars and a very short branch between them. One
    busbar has no load."""
    rng, count = random.Random(seed), 8
    branches = []
    for i in range(count):
        a, b, following = 2 * i + 1, 2 * i + 2, 2 * ((i + 1) % count) + 1
        branches.append({"from": a, "to": b, "x": 2e-4})
        branches.append({"from": b, "to": following, "x": rng.uniform(0.05, 0.2)})
    return {
        "network": {"branches": branches},
        "model": "ac",
        "sigma": {"voltage": 0.002},
        "zero_injection": list(range(2, 2 * count + 1, 2)),
        "target": {"k": 2, "outages": "single", "within": {"flow": 1}},
    }


def question(scenario):
    """The covariance and the constraint of a set, and its flows after each outage and loss."""
    certifier = certifier_for(placement.load_scenario(scenario), Runner(1))
    estimation, _, constraint = certifier.precision.constraints[0]
    whole = estimation.covariance(certifier.problem.installed)
    meters = [(), *((m,) for m in np.flatnonzero(whole.present).tolist())]
    worst = dict.fromkeys((-1, *constraint.rule.outages), 0.0)
    for outage, lost in product(worst, meters):
        left = whole.without(constraint.rule, Breach(lost, outage=outage))
        worst[outage] = max(worst[outage], left.rough_deviations[constraint.limited].max())
    return whole, constraint, worst


@pytest.mark.parametrize("pieces", [250, 3])
def test_short_branches_need_no_factor_of_their_own(pieces, monkeypatch):
    monkeypatch.setattr(corrections, "PIECE_EVENTS", pieces)
    whole, constraint, worst = question(couplers(pieces))
    loose = replace(constraint, limit=constraint.limit * 1.3 * max(worst.values()))
    search = corrections.Corrections(whole, loose, Runner(1))
    assert len(search._violations(100).set_aside) >= 8
    assert search.violations(100)[:3] == ([], [], True)

    for limit in np.array(sorted(set(worst.values())))[:-1:2] * 1.0001:
        result = limit_violations(
            whole, replace(constraint, limit=constraint.limit * limit), effort=np.inf
        )
        failing = {outage for outage, flow in worst.items() if flow > limit}
        assert result.complete and {each.loss.outage for each in result.found} == failing
        assert result.cleared == set(constraint.rule.outages) - failing


def test_a_search_that_ends_early_clears_only_what_it_has_settled():
    scenario = {"network": "case30", "zero_injection": "auto", "target": couplers(0)["target"]}
    whole, constraint, worst = question(scenario)
    ended_early = cleared = 0
    for limit in set(worst.values()):  # at its very limit, a loss is set aside
        own = replace(constraint, limit=constraint.limit * limit * (1 - 1e-7))
        result = limit_violations(whole, own, effort=-1)
        assert all(worst[outage] < limit for outage in result.cleared)
        ended_early += not result.complete
        cleared += bool(result.cleared) and not result.complete
    assert ended_early >= cleared > 0


def test_addition_on_a_feeder_picks_the_meters_that_do_most():
    """Any of many meters would help a little, so covers alone would pick at random."""
    scenario = {"network": "case33bw", "meters": "none", "forecasts": "30%", "candidates": "flows"}
    scenario |= {"sigma": {"flow": "1 kW"}, "target": {"k": 1, "within": {"flow": "45 kW"}}}
    least = placement.design(scenario, strategy="optimal")
    assert least.cost == least.lower_bound > 2
    assert placement.design(scenario, strategy="addition").cost <= least.cost + 1
