"""ckt_core's floating-point figures against dense recomputation for each loss."""

import os
import random

import numpy as np
import pytest
from dense_estimator import ANGLE, FLOW, INJECTION, Dense

from ckt_core import (
    ByKind,
    Estimator,
    Grid,
    Limits,
    Lists,
    Metering,
    Patch,
    Rule,
    misses,
    worst_loss,
)
from ckt_core.precision import quantities

CASES = int(os.environ.get("PROPERTY_CASES", 20))
CLOSE = {"rel": 1e-3, "abs": 1e-4}


def draw(seed, most_buses=6, spare=0.85):
    """An observable set with some of every feature, and a rule for it."""
    rng = random.Random(seed)
    while True:
        buses = rng.randint(2, most_buses)
        ends = [(rng.randrange(v), v) for v in range(1, buses) if rng.random() < 0.93]
        ends += [rng.sample(range(buses), 2) for _ in range(rng.randint(1, 3))]
        branches = [(u, v, rng.choice([0.1, 0.2, 0.37, 1.0, -0.45])) for u, v in ends]
        places = [(INJECTION, bus, -1) for bus in range(buses)]
        places += [(FLOW, rng.choice(pair), b) for b, pair in enumerate(ends)]
        places += [(ANGLE, bus, -1) for bus in range(buses)] * (rng.random() < 0.3)
        places += rng.sample(places, 2)
        meters = [(*p, rng.random() < 0.1, rng.choice([0.01, 0.01, 0.03])) for p in places]
        meters += [(INJECTION, rng.randrange(buses), -1, True, 0)] * (rng.random() < 0.4)
        grid = Grid(range(buses), *zip(*branches, strict=True))
        metering = Metering(grid, *list(zip(*meters, strict=True))[:4])
        present = np.array([rng.random() < spare for _ in meters])
        if metering.take(np.flatnonzero(present)).observable:
            break
    units = [[i for i, m in enumerate(meters) if m[1] == bus] for bus in range(buses)]
    outages = tuple(b for b in range(len(ends)) if rng.random() < 0.7) * (rng.random() < 0.4)
    rule = Rule(rng.randint(1, 3 if outages else 4), outages=outages)
    if rng.random() < 0.35:
        rule = Rule(rng.randint(2, 3), Lists.of(units), int(rng.random() < 0.3), outages)
    dense = Dense(buses, branches, meters, metering.clock)
    return Estimator(metering, [m[4] for m in meters], present), rule, dense, units


def outcomes(estimator, rule, dense, units, present=None):
    present = estimator.meters.tolist() if present is None else present
    losses = dense.losses(present, units, rule.allowance, rule.outages)
    return {loss: np.concatenate(dense.deviations(left, loss[0])) for loss, left in losses}


def limits_for(seed, estimator, rule, after):
    """Near the upper end of what the losses give, so that both verdicts occur."""
    rng, table = np.random.default_rng(seed), np.array(list(after.values()))
    worst = np.where(np.isfinite(table), table, 0).max(axis=0).clip(1e-3)
    limit = worst * rng.choice([0.6, 0.9, 1.05, 1.5], len(worst), p=[0.03, 0.05, 0.5, 0.42])
    limit = ByKind(*np.split(limit, estimator.quantities.first[1:-1]))
    for kind, chance in enumerate([0.15, 0.9, 0.3]):
        limit[kind][:] = limit[kind] if rng.random() < chance else np.inf
    return Limits(rule, limit)


@pytest.mark.parametrize("dense_buses", [0, 60])
def test_deviations(dense_buses, monkeypatch):
    monkeypatch.setattr(quantities, "DENSE_STATES", dense_buses)
    for seed in range(CASES):
        estimator, _, dense, _ = draw(seed, most_buses=25)
        expected = np.concatenate(dense.deviations(estimator.meters))
        assert np.concatenate(estimator.deviation) == pytest.approx(expected, **CLOSE), seed
        assert estimator.error < 1e-5
        longer = estimator.extended.variances(np.arange(len(expected)))
        assert np.sqrt(longer) == pytest.approx(expected, rel=1e-6, abs=1e-7), seed


def test_every_limit_violation_is_found_and_is_one():
    verdicts = set()
    for seed in range(3 * CASES):
        estimator, rule, dense, units = draw(seed)
        after = outcomes(estimator, rule, dense, units)
        limits = limits_for(seed, estimator, rule, after)
        limit, result = np.concatenate(limits.deviation), misses(estimator, limits)
        assert result.complete, seed
        listed = {}
        for breach, kind, place, deviation in result.found:
            q = estimator.quantities.first[kind] + place
            true = after[breach.outage, breach.units, breach.meters][q]
            assert true > limit[q] and (true == np.inf or deviation == pytest.approx(true, **CLOSE))
            listed.setdefault(q, []).append(breach)
        for (outage, lost, singles), found in after.items():
            for q in np.flatnonzero(np.isfinite(found) & (found > limit)):
                assert any(
                    b.outage in (-1, outage) and {*b.units} <= {*lost} and {*b.meters} <= {*singles}
                    for b in listed.get(q, ())
                ), seed
        assert not misses(estimator, limits, excused=result.found).found, seed
        verdicts.add(bool(result.found))
    assert verdicts == {True, False}


def test_the_worst_loss():
    compared = 0
    for seed in range(3 * CASES):
        estimator, rule, dense, units = draw(seed, spare=0.95)
        flows = slice(dense.buses, dense.buses + len(dense.branches))
        after = {loss: x[flows] for loss, x in outcomes(estimator, rule, dense, units).items()}
        expected = max(x.max() for x in after.values())
        worst, complete = worst_loss(estimator, rule, np.ones(len(dense.branches), bool), np.inf)
        if complete and np.isfinite(expected):
            named = after[worst.breach.outage, worst.breach.units, worst.breach.meters]
            assert [worst.deviation, named[worst.place]] == pytest.approx([expected] * 2, **CLOSE)
            compared += 1
    assert compared > CASES


def test_a_patch_of_the_whole_grid_drops_exactly_what_can_go():
    drops = 0
    for seed in range(CASES):
        estimator, rule, dense, units = draw(seed, most_buses=5, spare=1)
        after = outcomes(estimator, rule, dense, units)
        none = np.full(dense.buses, np.inf)
        flows = slice(dense.buses, dense.buses + len(dense.branches))
        limit = 1.7 * max(x[flows].max() for x in after.values())
        if not 1e-3 < limit < np.inf or len(set(estimator.metering.grid.island)) > 1:
            continue
        limits = Limits(rule, ByKind(none, np.full(len(dense.branches), limit), none))
        present, size = estimator.meters.tolist(), len(dense.meters)
        items = Lists.of([i] for i in range(size))
        patch = Patch(estimator, [(limits, False)], np.full(size, np.inf), items, [0], 50)
        for meter in random.Random(seed).sample(present, size):
            fewer = [i for i in present if i != meter]
            worst = max(
                x[flows].max() for x in outcomes(estimator, rule, dense, units, fewer).values()
            )
            spare = patch.try_drop(meter)
            assert spare == (worst <= limit) or worst == pytest.approx(limit, rel=1e-3), seed
            if spare:
                present, drops = fewer, drops + 1
    assert drops > CASES // 2


def test_a_figure_that_floating_point_cannot_give_is_settled_with_more_digits():
    """Both flows are metered, but beside so short a branch the arithmetic runs out of digits."""
    grid = Grid.from_branches([(0, 1, 1e9), (1, 2, 1e-9)])
    estimator, none = Estimator(Metering.of(grid, flows=[0, 1]), [0.01, 0.02]), np.full(3, np.inf)
    assert estimator.error > 0.1
    (miss,) = misses(estimator, Limits(Rule(1), ByKind(none, np.full(2, 0.015), none))).found
    assert (miss.place, miss.deviation) == (1, pytest.approx(0.02))
