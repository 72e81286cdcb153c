"""The decoupled model against brute force: on the two-block Jacobian, and by subproblem."""

import os
import random
from dataclasses import replace

import pytest
from brute_force import ANGLE, rank, subsets
from precise_oracle import Judge
from random_scenarios import FEATURES, Oracle, random_scenario, strategies

import placement
from placement.scenario import Meter, Requirement, Within

CASES = int(os.environ.get("PROPERTY_CASES", 60)) // 30


def ac_scenario(seed, feature):
    """A random scenario in which most meters read both powers, and some read voltages."""
    scenario, oracle = random_scenario(seed, feature)
    rng, meters = random.Random(seed), []
    for meter in oracle.meters:
        if meter.kind != "angle":
            reads = rng.choice(["both"] * 8 + ["active", "reactive"])
            meter = replace(meter, reads=reads, reactive_sigma=rng.choice([None, 0.02]))
        elif meter.unit and meter.unit.startswith("PMU"):
            meters.append(replace(meter, name=f"V{meter.name}", kind="voltage", reads="reactive"))
        meters.append(meter)
    for i in range(0 if "PMU0" in scenario.units else 3):
        bus = rng.randrange(oracle.case.buses)
        meters.append(Meter(0, f"V{i}", "", "voltage", bus, cost=i + 1, reads="reactive"))
    meters = [replace(m, number=i + 1, at=m.name) for i, m in enumerate(meters)]
    count, compensated = len(scenario.meters), scenario.zero_injection[: seed % 2]
    changes = {"meters": tuple(meters[:count]), "candidates": tuple(meters[count:])}
    scenario = replace(scenario, model="decoupled", compensated=compensated, **changes)
    return scenario, Subproblems(scenario, oracle.case.branches)


class Subproblems:
    """The active and the reactive one as DC scenarios, with voltages as angles against ground."""

    def __init__(self, scenario, branches):
        def as_dc(meters):
            return tuple(replace(m, kind=m.kind.replace("voltage", "angle")) for m in meters)

        plain = replace(
            scenario, meters=as_dc(scenario.meters), candidates=as_dc(scenario.candidates)
        )
        self.whole, self.subproblems = Oracle(plain, branches), {}
        for state, other in (("angles", "reactive"), ("voltages", "active")):
            own = [m for m in self.whole.meters if m.reads != other]
            rows, names = [m.number - 1 for m in own], {m.name for m in own}
            target = [r for r in scenario.target if not r.meters or names & set(r.meters)]
            own = [replace(m, number=i + 1) for i, m in enumerate(own)]
            zero = scenario.zero_injection
            if state == "voltages":
                own = [replace(m, sigma=m.reactive_sigma or m.sigma) for m in own]
                zero = tuple(bus for bus in zero if bus not in scenario.compensated)
                target = [
                    replace(r, within=r.within and Within(r.within.flow, r.within.voltage))
                    for r in target
                ]
            count = sum(row < len(scenario.meters) for row in rows)
            part = replace(plain, meters=own[:count], candidates=own[count:])
            oracle = Oracle(replace(part, zero_injection=zero, target=target), branches)
            if state == "voltages":
                oracle.case = oracle.clockless = replace(oracle.case, clock=True)
            self.subproblems[state] = rows, oracle

    def split(self, rows):
        for own, oracle in self.subproblems.values():
            yield oracle, frozenset(i for i, row in enumerate(own) if row in rows)

    def meets(self, rows):
        return all(oracle.meets(own) for oracle, own in self.split(rows))

    def hidden_by(self, lost):
        """What the two-block Jacobian loses with these meters."""
        buses, blocks = self.whole.case.buses, []
        for i, (oracle, own) in enumerate(self.split(set(range(len(self.whole.meters))) - lost)):
            rows = (oracle.case.row(*oracle.case.meters[m][:3]) for m in own | oracle.zero)
            blocks.append([[0] * buses * i + row + [0] * buses * (1 - i) for row in rows])
        full = [oracle.case.full_rank for _, oracle in self.subproblems.values()]
        if rank(blocks[0] + blocks[1]) == sum(full):
            return None
        short = [
            s for s, rows, n in zip(self.subproblems, blocks, full, strict=True) if rank(rows) < n
        ]
        return "both" if len(short) == 2 else short[0]


def all_installed(scenario):
    return replace(scenario, meters=scenario.meters + scenario.candidates, candidates=())


@pytest.mark.parametrize("feature", ["plain", "protected", "units"])
def test_tuples_and_indices(feature):
    kinds = set()
    for seed in range(2 * CASES):
        scenario, oracle = ac_scenario(seed, feature)
        scenario, meters = all_installed(scenario), oracle.whole.meters
        listed, analysis = placement.tuples(scenario, 3), placement.analyze(scenario, method="milp")
        assert listed.observable == analysis.observable == (not oracle.hidden_by(set())), seed
        if not listed.observable:
            continue
        expected = {}
        for lost in map(frozenset, subsets([m for m in meters if not m.protected], 3)):
            names = frozenset(m.name for m in lost)
            least = not any(known <= names for known in expected)
            if least and (hidden := oracle.hidden_by(oracle.whole.rows(lost))):
                expected[names] = hidden
        assert dict(zip(map(frozenset, listed.tuples), listed.hides, strict=True)) == expected, seed
        check = placement.check(replace(scenario, target=(Requirement(4),)))
        assert {frozenset(v.lost): v.hides for v in check.violations} == expected, seed
        kinds |= set(expected.values())

        indices = {meter.name: [] for meter in meters}
        for _, part in oracle.subproblems.values():
            for meter, index in zip(part.meters, part.case.indices(), strict=False):
                indices[meter.name] += [index] * bool(index)
        for each in analysis.meters:
            assert each.index == min(indices[each.meter.name], default=None), seed
            if each.index:
                hidden = oracle.hidden_by({m.number - 1 for m in meters if m.name in each.tuple})
                assert hidden in (each.hides, "both"), seed
                assert placement.blind_spot(scenario, each.tuple).hides == hidden, seed
    assert {"angles", "voltages"} <= kinds or "both" in kinds


@pytest.mark.parametrize("feature", FEATURES)
def test_designs_against_exhaustive_search(feature):
    for seed in range(CASES):
        scenario, oracle = ac_scenario(seed, feature)
        choices, everything = oracle.whole.choices(), set(range(len(oracle.whole.meters)))
        assert placement.check(all_installed(scenario)).met == oracle.meets(everything), seed
        best = next(filter(oracle.meets, choices), None) if oracle.meets(everything) else None
        for strategy in strategies(seed, feature):
            design, where = placement.design(scenario, strategy=strategy), (seed, strategy)
            if design.met:
                assert oracle.meets(oracle.whole.rows(design.meters)), where
            if best is None:
                continue
            least = oracle.whole.cost(best)
            assert design.met and design.lower_bound <= least <= design.cost, where
            if strategy in ("optimal", "auto") and least < 1000:
                assert design.cost == least, where


@pytest.mark.parametrize("feature", ["plain", "protected", "units", "outages", "places"])
def test_limits_against_dense_recomputation(feature):
    for seed in range(CASES):
        scenario, oracle = ac_scenario(seed, feature)
        quality = placement.check(all_installed(scenario)).quality
        if not (quality and quality.flow_after_loss and quality.detect):
            continue
        everything = set(range(len(oracle.whole.meters)))
        judges = [(Judge(o.scenario, o), rows) for o, rows in oracle.split(everything)]
        found = [judge.deviations(rows | judge.oracle.zero, -1) for judge, rows in judges]
        detect = max(max(judge.detect(rows).values()) for judge, rows in judges)
        expected = [max(each[1].max() for each in found), found[1][ANGLE].max(), detect]
        assert [quality.flow, quality.voltage, quality.detect] == pytest.approx(expected, rel=1e-3)

        within = Within(1.37 * quality.flow_after_loss, None, 2.11 * quality.voltage)
        target = tuple(replace(r, within=within, detect=1.9 * detect) for r in scenario.target)
        scenario = replace(scenario, target=target)
        oracle = Subproblems(scenario, oracle.whole.case.branches)
        judges = {part: Judge(part.scenario, part) for _, part in oracle.subproblems.values()}

        def meets(rows, oracle=oracle, judges=judges):
            subproblems = list(oracle.split(rows))
            return oracle.meets(rows) and all(judges[part].meets(own) for part, own in subproblems)

        best = next(filter(meets, oracle.whole.choices()), None)
        for strategy in strategies(seed, feature):
            design = placement.design(scenario, strategy=strategy)
            assert design.met == (best is not None), seed
            if design.met:
                assert meets(oracle.whole.rows(design.meters)), seed
                assert design.lower_bound <= oracle.whole.cost(best) <= design.cost, seed
                assert design.gap == 0 or strategy not in ("optimal", "auto"), seed


@pytest.mark.parametrize(("k", "least"), [(1, 118), (2, 120), (3, 132)])
def test_least_sets(k, least):
    design = placement.design({"network": "case118", "model": "ac", "meters": "none"}, k=k)
    assert (design.cost, design.stop) == (least, "optimal")
    assert sum(meter.kind == "voltage" for meter in design.meters) == k


def test_a_set_with_no_voltage_meter_is_blind():
    scenario = {"network": "case14", "model": "ac", "meters": ["injections", "flows"]}
    result = placement.check(scenario, k=1)
    assert (result.met, result.observable) == (False, False)
    design = placement.design(scenario | {"candidates": "none"}, k=1)
    assert design.shortfalls[0].hides == "voltages"
    assert "a voltage meter" in design.shortfalls[0].advice
