"""Several grids at once: islands, and grids behind the transformers of one bus."""

import os
import random

import pytest
from random_questions import MODELS, random_network
from reference import MARGIN, Reference, branch_names

import placement
from ckt_core import Runner
from placement.planning.strategies import territory

CASES = int(os.environ.get("PROPERTY_CASES", 60)) // 60
SIZE = 5
LAYOUTS = ["islands", "transformers"]


def territory_question(seed, layout, model):
    """Two grids that each need some of their three candidates. An RTU may serve both."""
    rng, is_fed = random.Random(f"{seed} {layout}"), layout == "transformers"
    buses, branches = [], []
    for first in (0, SIZE):
        grid = random_network(rng, SIZE, 1)
        if is_fed:
            grid["buses"][0] = {"id": 1, "load": 0.1, "reactive_load": 0.03}
            branches.append({"from": 2 * SIZE + 1, "to": first + 1, "x": 0.04, "r": 0.01})
        buses += [bus | {"id": first + bus["id"], "kv": 20} for bus in grid["buses"]]
        branches += [
            row | {"from": first + row["from"], "to": first + row["to"]} for row in grid["branches"]
        ]
    buses += [{"id": 2 * SIZE + 1, "kv": 110, "slack": True, "setpoint": 1.03}] * is_fed
    network, letter = {"buses": buses, "branches": branches}, "P" if model == "dc" else "S"
    question = {"network": network, "model": model, "forecasts": "30%", "seed": seed}
    question |= {"meters": [], "candidates": []}
    for own in (range(1, SIZE + 1), range(SIZE + 1, 2 * SIZE + 1)):
        ends = zip(branch_names(network), branches, strict=True)
        flows = [name for name, row in ends if row["to"] in own]
        for bus in own[:2] if model != "dc" else ():
            question["meters"].append({"at": f"V{bus}", "cost": 1})
        for at in rng.sample(flows, 3):
            question["candidates"].append({"at": letter + at, "cost": rng.choice([1, 1.5, 2, 4])})
    for meter in (*question["meters"], *question["candidates"]):
        meter |= {"name": meter["at"], "sigma": 0.004}
    if seed % 3:
        question["units"] = {"RTU": {"cost": 2.5}}
        for meter in question["candidates"][: 6 if seed % 3 == 2 else 2]:
            meter["unit"] = "RTU"
    target, reference = {"k": rng.choice([1, 1, 2])}, Reference(question)
    best, worst = (reference.worst(x, target, "flow") for x in (reference.all, reference.installed))
    limit = best + rng.choice([0.1, 0.3]) * (worst - best)
    return question | {"target": [target | {"within": {"flow": float(f"{limit:.4g}")}}]}


@pytest.fixture
def designed(monkeypatch):
    """The parts that get a design of their own."""
    parts, design = [], territory._design

    def spy(shared, piece, runner):
        parts.extend(piece)
        return design(shared, piece, runner)

    monkeypatch.setattr(territory, "_design", spy)
    return parts


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_territory_against_exhaustive_search(layout, designed):
    for seed in range(3 * CASES):
        question = territory_question(seed, layout, MODELS[(seed + seed // 3) % 3])
        reference = Reference(question, design=True)
        for strategy in ("auto", "optimal"):
            designed.clear()
            design, where = placement.design(question, strategy=strategy), (seed, strategy)
            present = frozenset(meter.name for meter in design.meters)
            assert sorted(designed) == [0, 1], where
            assert design.met and reference.meets(present, margin=1e-6), where
            assert design.cost == reference.cost(present), where
            least = reference.least_cost(design.cost, margin=-MARGIN) or design.cost
            assert design.lower_bound <= least, where
            assert design.lower_bound == design.cost or strategy == "auto", where

        parts, (condition,) = design.substations, reference.conditions
        assert sum(part.added_cost for part in parts) == pytest.approx(design.added_cost), seed
        assert sorted(name for part in parts for name in part.added) == sorted(design.added), seed
        buses = [bus["id"] for bus in question["network"]["buses"]]
        assert sorted(bus for part in parts for bus in part.buses) == buses, seed
        for part in parts[:2]:
            flow = condition.figure(present, None, "flow", part.buses)
            assert part.flow == pytest.approx(flow, rel=MARGIN), seed


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_territory_resumes_from_its_journal(layout, designed, tmp_path):
    def run(question, **options):
        designed.clear()
        design = placement.design(question, runner=Runner(**options))
        return sorted(designed), design.added, design.lower_bound

    question = territory_question(0, layout, "ac")
    parts, *result = run(question, jobs=2)
    assert run(question, jobs=1, journal=tmp_path) == ([0, 1], *result) and parts == [0, 1]
    pieces = [file for file in tmp_path.iterdir() if file.read_text().startswith("[[")]
    assert len(pieces) == 2
    for file in {*tmp_path.iterdir()} - {pieces[0]}:  # as if it had been killed after one part
        file.unlink()
    parts, *resumed = run(question, journal=tmp_path)
    assert len(parts) == 1 and resumed == result

    question["network"]["buses"][2]["load"] *= 1.1
    assert run(question, journal=tmp_path)[0] == [0, 1]
