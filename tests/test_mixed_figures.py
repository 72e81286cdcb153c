"""The figures and verdicts of `check` in all three models, against dense recomputation."""

import math
import os
import random

import numpy as np
import pytest
from random_questions import FEATURES, MODELS, random_network, random_question
from reference import MARGIN, Reference, ac_jacobian

import placement
from ckt_core import AcKind, AcQuantities
from placement.auditing.quality import deviations
from placement.electrical import electrical

CASES = int(os.environ.get("PROPERTY_CASES", 60)) // 30
CLOSE = {"rel": MARGIN, "abs": 2e-4}
CHECKED = [feature for feature in FEATURES if feature not in ("harden", "removable")]
ROWS = {
    "angle": ["A"],
    "voltage": ["V"],
    "flow": ["P flow"],
    "reactive flow": ["Q flow"],
    "loading": ["I", "I across"],
}


def test_the_ac_jacobian_against_finite_differences():
    """At any voltages, with nothing out and under each outage."""
    for seed in range(10 * CASES):
        rng = random.Random(seed)
        count = rng.randint(2, 8)
        source = random_network(rng, count, rng.randint(0, 4))
        polar = [(rng.uniform(0.9, 1.1), rng.uniform(-0.4, 0.4)) for _ in range(count)]
        voltage = np.array([size * np.exp(1j * angle) for size, angle in polar])
        network = placement.load_scenario({"network": source, "model": "ac"}).network
        quantities = AcQuantities(network.grid, electrical(network).circuit, voltage)
        for outage in range(-1, len(source["branches"])):
            table, rows, scale = quantities.under(outage)
            dense = np.zeros((table.columns.size, 2 * count))
            np.add.at(dense, (table.columns.owners(), table.columns.item), table.value)
            by_state = np.append(quantities.column[::2], quantities.column[1::2])
            found = scale[:, None] * dense[rows][:, by_state]

            jacobian = ac_jacobian(source, voltage, {outage})
            p, q, angle, size = np.split(jacobian[: 4 * count], 4)
            by_end = np.split(jacobian[4 * count :], 4)
            near, far = [x[::2] for x in by_end], [x[1::2] for x in by_end]
            expected = [p, near[0], angle, q, near[1], size, *near[2:], *far]
            for kind, own in zip(AcKind, expected, strict=True):
                where = seed, outage, kind
                assert found[quantities.of_kind(kind)] == pytest.approx(own, abs=1e-5), where


def condition_named(reference, name):
    return next(each for each in reference.conditions if each.name == name)


def outage_number(reference, name):
    return reference.conditions[0].names.index(name) if name else None


def lies_between(figure, least, most):
    return np.all((figure >= least * (1 - MARGIN) - 2e-4) & (figure <= most * (1 + MARGIN) + 2e-4))


def true_figures(reference, found):
    """The least and the most that a violation's figure may be, for each row that it may mean."""
    condition, of, at = (
        condition_named(reference, found.condition),
        found.excess.of,
        found.excess.at,
    )
    if of == "detect":
        return [(x, x) for x in condition.detect(reference.installed, at)]
    left = reference.installed - (reference.named(found.lost) - reference.protected)
    outage = outage_number(reference, found.outage)
    place = 2 * condition.names.index(at) if isinstance(at, str) else at - 1
    rows = [condition.row(kind, place) for kind in ROWS[of]]
    unit = condition.units(of)[rows] if of == "loading" else 1
    ends = (condition.deviations(left, outage, least)[rows] / unit for least in (True, False))
    return list(zip(*ends, strict=True))


def assert_violations_are_the_true_ones(result, reference):
    present, listed = reference.installed, []
    possible = set(reference.failures(present, margin=-MARGIN))
    for each in result.violations:
        gone = (reference.named(each.lost) & present) - reference.protected
        outage = outage_number(reference, each.outage)
        listed.append((outage, gone))
        assert any(f.gone == gone and f.outage == outage for f in possible), each
        dark = any(v.excess is None and {*v.lost} <= {*each.lost} for v in result.violations)
        if each.excess and not dark:
            ranges = true_figures(reference, each)
            assert any(lies_between(each.excess.figure, *ends) for ends in ranges), (each, ranges)
            assert each.excess.figure > each.excess.limit, each
    assert result.complete or any("buses" in each for each in reference.question["target"])
    for _, outage, gone in reference.failures(present, margin=MARGIN) if result.complete else ():
        assert any(out in (None, outage) and lost <= gone for out, lost in listed), (outage, gone)


def assert_quality_is_true(quality, reference):
    present, (model, target) = reference.installed, map(reference.question.get, ("model", "target"))
    estimates = ["flow"] if model == "dc" else ["flow", "voltage", "loading"]
    intact = {of: reference.worst(present, {"k": 1}, of) for of in [*estimates, "angle"]}
    assert math.radians(quality.worst) == pytest.approx(intact.pop("angle"), **CLOSE)
    assert {of: getattr(quality, of) for of in estimates} == pytest.approx(intact, **CLOSE)
    if present - reference.protected:
        shown = [(3 / x) ** 2 for x in (quality.detect or np.inf, reference.detect(present))]
        assert shown[0] == pytest.approx(shown[1], abs=MARGIN)
    counted = {
        name: tuple(c.name or "" for c in reference.conditions if c.readings[name])
        for name in present & reference.conditions[0].currents
    }
    assert quality.currents == counted
    if any("cap" in requirement for requirement in target):
        return
    bare = [{key: x for key, x in r.items() if key not in ("within", "detect")} for r in target]
    survives = reference.meets(present, bare)
    assert quality.every_loss_tried
    for of in estimates:
        least, most = (
            max(intact[of], *(reference.worst(present, r, of, least=least) for r in target))
            for least in (True, False)
        )
        found = getattr(quality, f"{of}_after_loss")
        assert lies_between(found or np.inf, least, most) if survives else found is None, of


@pytest.mark.parametrize("feature", CHECKED)
@pytest.mark.parametrize("model", MODELS)
def test_verdicts_violations_and_quality(model, feature):
    for seed in range(CASES if model == "ac" else CASES // 2):
        question = random_question(seed, model, feature, offered=2, spare=(3, 9))
        print("seed", seed, question)
        result, reference = placement.check(question), Reference(question)
        present = reference.installed
        assert result.met in {reference.meets(present, margin=x) for x in (MARGIN, -MARGIN)}
        assert result.observable == reference.meets(present, [{"k": 1}]) == bool(result.quality)
        if result.observable:
            assert_violations_are_the_true_ones(result, reference)
            assert_quality_is_true(result.quality, reference)


@pytest.mark.parametrize("model", MODELS)
def test_the_figure_of_every_place_after_each_loss(model):
    """These are the figures that the report draws."""
    for seed in range(2 * CASES):
        question = random_question(seed, model, FEATURES[seed % len(FEATURES)], 2, (3, 9))
        scenario, reference = placement.load_scenario(question), Reference(question)
        present, rng = reference.installed, random.Random(seed)
        if "conditions" in question or not reference.meets(present, [{"k": 1}]):
            continue
        (condition,) = reference.conditions
        losses = reference.losses(present, question["target"][-1], reference.protected)
        for outage, gone in rng.sample(losses, min(len(losses), 4)):
            ends = np.array(
                [condition.deviations(present - gone, outage, x) for x in (True, False)]
            )
            name = None if outage is None else condition.names[outage]
            for of in ("flow", "angle", "loading", "voltage")[: 3 if model == "dc" else 4]:
                found, unit = (
                    deviations(scenario, of, tuple(gone & present), name),
                    condition.units(of),
                )
                rows = np.isfinite(unit)
                places = condition.place // (2 if of in ("flow", "loading") else 1)
                assert set(np.flatnonzero(~np.isnan(found))) == set(places[rows])
                for place in set(places[rows]):
                    own = rows & (places == place)
                    least, most = (ends[:, own] / unit[own]).max(axis=1)
                    assert lies_between(found[place], least, most), (seed, name, gone, of, place)
