"""Expansions of installed sets in all three models, against exhaustive search."""

import os

import numpy as np
import pytest
from random_questions import FEATURES, MODELS, random_question
from reference import MARGIN, Reference

import placement
from ckt_core import Runner
from placement.scenario import STRATEGIES

CASES = int(os.environ.get("PROPERTY_CASES", 60)) // 60
PROVING = ("auto", "optimal")


def model_for(seed, feature):
    """They take turns by feature too, so that one seed reaches all."""
    return "ac" if feature == "currents" else MODELS[(seed + FEATURES.index(feature)) % len(MODELS)]


def reachable_question(seed, feature, model):
    """The first of some draws that all the candidates meet and the installed set does not."""
    for draw in range(20):
        question = random_question(20 * seed + draw, model, feature)
        reference = Reference(question, design=True)
        if not reference.meets(reference.installed) and reference.meets(reference.all):
            break
    print(question)
    return question, reference


def assert_certified(design, reference):
    """It returns the design's meters, and those that cannot fail."""
    present = frozenset(meter.name for meter in design.meters)
    safe = reference.protected | reference.named(design.hardened)
    assert design.met and present in reference.choices()
    assert {meter.name for meter in design.meters if meter.protected} == safe & present
    assert next(reference.failures(present, safe=safe, margin=1e-6), None) is None
    assert design.cost == reference.cost(present, design.hardened)
    added = reference.cost(present | reference.installed, design.hardened)
    assert design.added_cost == pytest.approx(added - reference.cost(reference.installed))
    return present, safe


def assert_bound_holds(design, reference):
    """A set that is nearer to a limit than the margin may count either way."""
    least = reference.least_cost(design.cost if design.met else np.inf, margin=-MARGIN)
    if not design.met:
        assert (design.met, design.stop, least) == (False, "out-of-reach", None)
        assert design.shortfalls and not design.added
        return
    assert_certified(design, reference)
    assert design.lower_bound <= (design.cost if least is None else least)
    assert (design.stop == "optimal") == (design.lower_bound == design.cost) == (design.gap == 0)
    if design.added_cost:
        saving = design.cost - design.lower_bound
        assert design.added_gap == pytest.approx(saving / design.added_cost)
    assert design.stop == "optimal" or design.strategy not in PROVING


@pytest.mark.parametrize("feature", FEATURES)
def test_every_strategy_against_exhaustive_search(feature):
    for seed in range(CASES):
        question, reference = reachable_question(seed, feature, model_for(seed, feature))
        for strategy in STRATEGIES:
            print(strategy)
            assert_bound_holds(placement.design(question, strategy=strategy), reference)


@pytest.mark.parametrize("feature", ["groups", "harden"])
@pytest.mark.parametrize("model", MODELS)
def test_groups_and_hardening_whether_or_not_in_reach(model, feature):
    for seed in range(3 * CASES):
        question = random_question(1_000_000 + seed, model, feature, offered=4, spare=(2, 7))
        for requirement in question["target"] if seed % 3 == 0 else ():
            for key in ("within", "confidence", "detect"):  # observability has bounds of its own
                requirement.pop(key, None)
        print(question)
        design = placement.design(question, strategy=PROVING[seed % 2])
        assert_bound_holds(design, Reference(question, design=True))


@pytest.mark.parametrize("of", ["flow", "angle", "voltage", "loading"])
@pytest.mark.parametrize("strategy", PROVING)
def test_best_against_exhaustive_search(strategy, of):
    features = [each for each in FEATURES if each not in ("places", "as-possible")]
    for seed in range(CASES):
        turn = 5 * seed + len(of) + len(strategy)
        model, feature = MODELS[turn % 3 or 2 * (of == "voltage")], features[turn % len(features)]
        question, reference = reachable_question(seed, feature, model)
        (first := question["target"][0]).setdefault("within", {})[of] = "best"
        for key in ("cap", "confidence"):
            first.pop(key, None)
        first["k"] = 2 if first["k"] == "as-possible" else first["k"]
        spent = reference.cost(reference.installed)
        question["budget"] = round(
            (0.5 + seed % 3 / 5) * (reference.cost(reference.all) - spent), 1
        )
        print(question)
        reference, ceiling = Reference(question, design=True), spent + question["budget"] + 1e-9
        design = placement.design(question, strategy=strategy)
        if not design.met:
            assert design.stop == "out-of-reach" and design.best is None
            assert reference.least_cost(ceiling, margin=-MARGIN) is None
            continue
        present, safe = assert_certified(design, reference)
        best, true = design.best, reference.worst(present, first, of, safe)
        assert design.cost <= ceiling and best.deviation == pytest.approx(
            true, rel=MARGIN, abs=2e-5
        )
        assert (design.stop == "optimal") == (best.gap == 0) and (
            best.gap == 0 or strategy == "auto"
        )
        tighter = first | {"within": first["within"] | {of: max(best.lower_bound - 2e-5, 0) or -1}}
        target = [tighter, *question["target"][1:]]
        assert reference.least_cost(ceiling, target, margin=-MARGIN) is None


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_a_seed_gives_one_design_with_any_number_of_jobs(strategy, monkeypatch):
    """The weak places lie far enough apart for the work to be shared out."""
    monkeypatch.setattr("placement.planning.strategies.auto.PROOF_WORK", 1e8)
    monkeypatch.setattr("placement.planning.strategies.optimal.COVERING", 2e8)
    targets = [
        {"k": 2, "within": {"flow": 0.04}, "detect": 15},
        {"k": 2, "within": {"flow": 0.05}, "outages": ["1-2", "6-9"]},
        {"k": 3},
    ]
    for seed in range(CASES):
        turn = seed + STRATEGIES.index(strategy)
        question = {"network": "case30", "model": MODELS[turn % 3], "seed": seed}
        question |= {"meters": ["injections", "voltages"], "candidates": "full-both-ends"}
        question["target"] = targets[(turn + turn // 3) % 3]
        one, two = (
            placement.design(question, strategy=strategy, runner=Runner(jobs)) for jobs in (1, 2)
        )
        assert one.met and one.added, seed
        assert (one.steps, one.lower_bound, one.stop) == (two.steps, two.lower_bound, two.stop), (
            seed
        )


def test_offering_to_harden_does_not_raise_the_cost(monkeypatch):
    monkeypatch.setattr("placement.planning.strategies.auto.PROOF_WORK", 0)
    rtus = {"network": "case30", "meters": "none", "candidates": "full-both-ends"}
    rtus |= {"units": "by-bus", "costs": {"unit": 5}, "target": {"k": 2, "of": "units"}}
    plain = placement.design(rtus, iterations=0)
    offered = placement.design(rtus | {"harden": {"meter": 1.5, "unit": 3}}, iterations=0)
    assert offered.met and offered.cost <= plain.cost
