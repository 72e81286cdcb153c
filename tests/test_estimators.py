"""Quick runs of the estimator benchmarks: a design keeps its promises in real AC estimators."""

import numpy as np
import pandapower.networks
import pytest

import placement
from benchmarks import estimators, smart_meters
from benchmarks.real_estimators import Pandapower, PowerGridModelEstimator

pytestmark = pytest.mark.filterwarnings("ignore")


def assert_as_planned(make, design, net, draws):
    worst, converged = estimators.measure(make, design, net, draws)
    assert all(converged)
    ours = {figure: getattr(design.quality, figure) for figure in estimators.FIGURES}
    assert worst == pytest.approx(ours, rel=0.03)


@pytest.fixture(scope="module")
def meshed():
    net = estimators.net_of("case30")
    question = {"network": net, **estimators.STUDIES["case30 limits"]}
    return placement.design(question, iterations=50), net


@pytest.fixture(scope="module")
def feeder():
    """Four houses on one line."""
    return pandapower.networks.create_kerber_landnetz_freileitung_1(
        n_lines=4, p_load_mw=0.01, q_load_mvar=0.004
    )


@pytest.fixture(scope="module")
def metered_feeder(feeder):
    target = smart_meters.QUESTION["target"] | {"within": {"voltage": "2%", "loading": "25%"}}
    question = smart_meters.QUESTION | {"network": feeder, "target": target}
    return placement.design(question, iterations=20)


def test_the_noise_has_the_moments_of_independent_errors_and_spares_zero_injections():
    errors = estimators.noise(np.array(["S1", "zero S2", "V1", "V2"]), draws=2)
    assert errors.T @ errors / len(errors) == pytest.approx(np.diag([1, 0, 1, 1]))


def test_errors_in_power_grid_model_are_as_planned_even_after_the_worst_loss(meshed):
    design, net = meshed
    sets = dict(estimators.meter_sets(design))
    assert sets["worst loss"].quality.flow == pytest.approx(design.quality.flow_after_loss)
    for each in sets.values():
        assert_as_planned(PowerGridModelEstimator, each, net, 200)


def test_gross_errors_are_flagged(meshed):
    assert estimators.flagged(*meshed, draws=400).mean() > 0.9


def test_current_meters_help_in_pandapower_as_planned(feeder):
    question = estimators.STUDIES["semiurban currents"] | {"meters": ["V1", "currents"]}
    design = placement.design({"network": feeder, **question})
    bare = dict(estimators.meter_sets(design))["no currents"]
    assert design.quality.flow < 0.9 * bare.quality.flow
    assert_as_planned(Pandapower, design, feeder, 0)
    assert_as_planned(PowerGridModelEstimator, bare, feeder, 100)


def test_percentiles_under_stray_loads_are_as_planned(metered_feeder, feeder):
    rows = list(smart_meters.percentile_rows(metered_feeder, feeder, draws=4000))
    assert len(rows) == 4
    for _, _, *shares in rows:
        limit, ours, measured, _, converged = (float(each.rstrip("%")) for each in shares)
        assert (converged, ours <= limit) == (100, True)
        assert measured == pytest.approx(ours, rel=0.15)


def test_bisection_finds_the_first_count_that_meets_the_target(metered_feeder):
    scenario = metered_feeder.scenario
    order = smart_meters.smart_meters(scenario)
    met = [smart_meters.meets_target(scenario, order[:count]) for count in range(len(order) + 1)]
    assert smart_meters.needed(scenario, order) == met.index(True) > 1
