"""Seeded networks with every component of power-grid-model's, held against its power flow."""

import json
import math
import random
from collections import defaultdict
from itertools import count

import pytest
from power_grid_model import PowerGridModel
from power_grid_model.utils import json_deserialize
from solutions import SEEDS, assert_same_solution, phasor, read


def random_data(seed):
    """A 110 kV ring 0 to 3, with 20 kV at 4 to 6 and 10 kV at 7."""
    rng = random.Random(seed)
    u, pick = rng.uniform, rng.choice
    data, ids = defaultdict(list), count()

    def add(table, **fields):
        data[table].append({"id": next(ids), **fields})

    def branch(table, a, b, on=(1, 1), **fields):
        add(table, from_node=a, to_node=b, from_status=on[0], to_status=on[1], **fields)

    def tap(sides):
        limits = dict(zip(("tap_min", "tap_max"), pick([(-4, 6), (6, -4)]), strict=True))
        return limits | {
            "tap_side": pick(sides),
            "tap_pos": pick([-2, 3]),
            "tap_nom": 1,
            "tap_size": 150,
        }

    for kv in (110, 110, 110, 110, 20, 20, 20, 10):
        add("node", u_rated=kv * 1000)
    for a, b, on in [
        (0, 1, (1, 1)),
        (1, 2, (1, 1)),
        (2, 3, (1, 1)),
        (0, 2, pick([(1, 0), (0, 1)])),
    ]:
        branch("line", a, b, on, r1=u(1, 2), x1=u(2, 6), c1=u(1, 9) / 1e7, tan1=0.01, i_n=500)
    branch("generic_branch", 3, 0, r1=1, x1=u(4, 9), g1=1e-6, b1=1e-5, k=u(0.99, 1.01), theta=0.01)
    wires = ("aa", "ba", "bb", "ca", "cb", "cc", "na", "nb", "nc", "nn")[: pick([6, 10])]
    mutual = {"r": u(0.1, 0.2), "x": u(0.1, 0.2)}
    matrices = {f"{part}_{w}": mutual[part] + (w[0] == w[1]) for part in "rx" for w in wires}
    branch("asym_line", 4, 5, **matrices, c0=1e-7, c1=2e-7)
    branch("line", 5, 6, r1=0.5, x1=0.8, c1=1e-7, tan1=0)
    windings = {"winding_from": 2, "winding_to": 1, "clock": (clock := pick([5, 11]))}
    for on in ((1, 1), pick([(1, 0), (0, 1)])):
        rated = {"u1": 112e3, "u2": 20.5e3, "sn": 3e7, "uk": u(0.1, 0.14), "pk": 9e4}
        rated |= {"uk_min": 0.09, "uk_max": 0.15, "pk_max": 1e5, "i0": 0.003, "p0": 2e4}
        branch("transformer", 1, 4, on, **rated, **windings, **tap([0, 1]))
    sides = zip(
        (1, 2, 3), (3, 6, 7), (111e3, 20.4e3, 10.1e3), (6e7, 3e7, 2e7), (2, 1, 1), strict=True
    )
    names = ("node_{}", "u{}", "sn_{}", "winding_{}", "status_{}")
    own = {n.format(i): v for i, *row in sides for n, v in zip(names, (*row, 1), strict=True)}
    own |= {f"uk_{pair}": u(0.1, 0.12) for pair in (12, 13, 23)}
    own |= {f"pk_{pair}": u(5e4, 7e4) for pair in (12, 13, 23)}
    add(
        "three_winding_transformer",
        **own,
        i0=0.002,
        p0=3e4,
        clock_12=clock,
        clock_13=1,
        **tap([0, 1, 2]),
    )
    add("source", node=0, status=1, u_ref=u(1, 1.03), u_ref_angle=u(-1, 1), sk=2e9, rx_ratio=0.2)
    add("source", node=2, status=0, u_ref=1)
    for law, node in enumerate((4, 5, 7)):
        add("sym_load", node=node, status=1, type=law, p_specified=u(1e6, 4e6), q_specified=1e6)
        add("sym_gen", node=node - 2, status=1, type=law, p_specified=u(0, 2e6), q_specified=-1e5)
    for table in ("asym_load", "asym_gen"):
        add(table, node=6, status=1, type=0, p_specified=[u(0, 1e6), 1e5, 0], q_specified=[1e5] * 3)
    add("shunt", node=5, status=1, g1=1e-5, b1=u(-3, 3) / 1000)
    return {"version": "1.0", "type": "input", "is_batch": False, "attributes": {}, "data": data}


@pytest.mark.parametrize("seed", SEEDS)
def test_every_component(seed, tmp_path):
    (path := tmp_path / "grid.json").write_text(text := json.dumps(random_data(seed)))
    results = PowerGridModel(json_deserialize(text)).calculate_power_flow(error_tolerance=1e-12)
    voltages = {
        str(n["id"]): phasor(n["u_pu"], math.degrees(n["u_angle"])) for n in results["node"]
    }
    flows = {
        f"{table} {row['id']}": complex(row["p_from"], row["q_from"]) / 1e6
        for table in ("line", "generic_branch", "asym_line", "transformer")
        for row in results[table]
    }
    (row,) = results["three_winding_transformer"]
    for side, node in enumerate("367", 1):
        power = complex(row[f"p_{side}"], row[f"q_{side}"]) / 1e6
        flows[f"three_winding_transformer {row['id']}", node] = power
    assert_same_solution(read(path), voltages, flows)
