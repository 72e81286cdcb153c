"""``model: decoupled`` gives the figures that ``model: ac`` gave in commit 16ad8e3."""

import pytest
from test_release import PRECISE, assert_holds, run, saved

FIGURES = ("worst", "mean", "flow", "flow_after_loss", "detect", "voltage")


@pytest.mark.parametrize(("result", "name"), [("check", "scenario"), ("check_design", "design")])
def test_decoupled_keeps_the_released_figures(result, name, tmp_path):
    text = (PRECISE[0] / f"{name}.yaml").read_text()
    (scenario := tmp_path / f"{name}.yaml").write_text(
        text.replace("model: ac", "model: decoupled")
    )
    today, released = run("check", scenario), saved(result, PRECISE[0])
    assert today["model"] == "decoupled"
    for field in ("met", "violations"):
        assert_holds(today[field], released[field], field)
    for figure in FIGURES:
        assert_holds(today["quality"][figure], released["quality"][figure], figure)
