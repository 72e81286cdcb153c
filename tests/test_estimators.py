"""A quick run of the estimator benchmark: a design keeps its promises in real AC estimators."""

import pytest

import placement
from benchmarks import estimators

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture(scope="module")
def planned():
    scenario = estimators.scenario("case30", within={"flow": 0.03}, detect=estimators.DETECT)
    return placement.design(scenario, iterations=50), estimators.solved_net("case30")


def test_errors_in_power_grid_model_are_as_planned(planned):
    design, _ = planned
    found = estimators.Trials(estimators.PowerGridModelEstimator(*planned), design).measure(300)
    assert (found.converged, found.flagged >= 0.9) == (1, True)
    assert found.flow == pytest.approx(design.quality.flow, rel=0.25)
    assert found.flow_after_loss == pytest.approx(design.quality.flow_after_loss, rel=0.25)


def test_pandapower_converges_and_stays_near_the_limit(planned):
    design, _ = planned
    trials = estimators.Trials(estimators.Pandapower(*planned), design)
    assert trials.errors(4, design.quality.worst_loss).flows.max() < 2 * 0.03
    assert trials.outcomes == {True: 4}
