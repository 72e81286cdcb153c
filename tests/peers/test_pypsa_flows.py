"""Seeded networks with every component of PyPSA's, held against its own power flow."""

import random

import numpy as np
import pypsa
import pytest
from solutions import SEEDS, assert_same_solution, read

pytestmark = pytest.mark.filterwarnings("ignore")


def random_network(seed):
    """A 110 kV ring a to d, with 20 kV at e and f."""
    rng = random.Random(seed)
    u, pick = rng.uniform, rng.choice
    n = pypsa.Network()
    n.add("Bus", list("abcdef"), v_nom=[110] * 4 + [20] * 2, v_mag_pu_set=u(1, 1.02))
    per_km = {"r_per_length": 0.1, "x_per_length": u(0.3, 0.4), "c_per_length": 12}
    n.add("LineType", "own", f_nom=50, i_nom=0.5, **per_km)
    rated = {"s_nom": 40, "vsc": u(10, 14), "vscr": 0.3, "pfe": 20, "i0": 0.2, "phase_shift": 1}
    n.add("TransformerType", "own", **rated, tap_side=pick([0, 1]), tap_neutral=1, tap_step=1.5)
    for a, b in ("ab", "bc", "cd", "ef"):
        n.add("Line", a + b, bus0=a, bus1=b, r=u(0.5, 1), x=u(1, 5), g=1e-6, b=u(0, 1e-4), s_nom=90)
    n.add("Line", "da", bus0="d", bus1="a", type="own", length=u(5, 20), num_parallel=2)
    n.add("Line", "ac", bus0="a", bus1="c", x=1, active=False)
    for model in ("t", "pi"):
        own = {"tap_ratio": u(0.97, 1.03), "tap_side": pick([0, 1]), "phase_shift": u(-2, 2)}
        own |= {"r": 0.004, "x": u(0.1, 0.15), "g": 0.001, "b": -0.003, "s_nom": 30}
        n.add("Transformer", model, bus0="b", bus1="e", model=model, **own)
    n.add("Transformer", "typed", bus0="d", bus1="f", type="own", tap_position=2, num_parallel=2)
    n.add("Generator", "wind", bus="a", p_set=u(0, 9), q_set=1, control=pick(["PQ", "Slack"]))
    n.add("Generator", "gas", bus="c", p_set=u(0, 9), control="PV")
    n.add("Generator", "sun", bus="f", p_set=u(0, 3), q_set=-1)
    n.add("Load", ["town", "mill"], bus=["e", "d"], p_set=[u(5, 20), u(5, 9)], q_set=[3, -1])
    n.add("StorageUnit", "cell", bus="f", p_set=u(-2, 2))
    n.add("Store", "tank", bus="b", p_set=u(-2, 2))
    n.add("ShuntImpedance", "bank", bus="e", g=1e-5, b=u(-3, 3) / 1000)
    n.add("Link", "cable", bus0="b", bus1="d", p_set=u(0, 9), efficiency=0.95)
    return n


@pytest.mark.parametrize("seed", SEEDS)
def test_every_component(seed, tmp_path):
    (n := random_network(seed)).export_to_csv_folder(tmp_path / "unsolved")
    n.pf(x_tol=1e-10)
    n.export_to_csv_folder(tmp_path / "solved")
    voltages = (n.buses_t.v_mag_pu * np.exp(1j * n.buses_t.v_ang)).iloc[0]
    flows = {}
    for series in (n.lines_t, n.transformers_t):
        flows |= (series.p0 + 1j * series.q0).iloc[0].to_dict()
    for name in ("unsolved", "solved"):
        assert_same_solution(read(tmp_path / name), voltages, flows)
