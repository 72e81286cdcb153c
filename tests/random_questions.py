"""Seeded scenario mappings on small AC grids, in which any features may meet."""

import math
import random

from brute_force import random_branches
from reference import Reference, branch_names

MODELS = ("dc", "decoupled", "ac")
FEATURES = (
    "units",
    "pmus",
    "groups",
    "harden",
    "outages",
    "zero injections",
    "forecasts",
    "relative sigmas",
    "currents",
    "conditions",
    "loading",
    "confidence",
    "detect",
    "as-possible",
    "places",
    "protected",
    "removable",
)


def random_network(rng, count, extra):
    """Bus 1 is the slack. The first ``count - 1`` branches are a tree."""
    buses = [{"id": 1, "slack": True, "setpoint": 1.02}]
    for number in range(2, count + 1):
        bus = {"id": number, "load": rng.choice([0.1, 0.17, 0.3]), "reactive_load": 0.06}
        if rng.random() < 0.25:
            bus |= {"generation": 0.23} | rng.choice([{}, {"setpoint": 1.01}])
        buses.append(
            bus | ({"g": 0.02, "b": rng.choice([0.1, -0.05])} if rng.random() < 0.3 else {})
        )
    branches = []
    for u, v, _ in random_branches(rng, count, extra):
        x = rng.choice([0.05, 0.08, 0.08, 0.13])
        ends = dict(zip(("from", "to"), rng.sample([u + 1, v + 1], 2), strict=True))
        branch = ends | {"x": x, "r": round(x * rng.choice([0.1, 0.4, 1.1]), 4)}
        for key, values in (("b", [0.02, 0.1]), ("tap", [0.96, 1.05]), ("shift", [-4, 3])):
            branch |= {key: rng.choice(values)} if rng.random() < 0.3 else {}
        is_rated = not branches or rng.random() < 0.8
        branches.append(branch | ({"rating": rng.choice([0.5, 0.8, 1.5])} if is_rated else {}))
    return {"buses": buses, "branches": branches}


def random_question(seed, model, feature, offered=6, spare=(0, 5)):
    """It has that feature and some others, and a number of candidates on offer.

    Its limits are near the figures of a set between the installed one and all the candidates.
    """
    rng = random.Random(f"{seed} {model} {feature}")
    has = {feature} | {each for each in FEATURES if rng.random() < 0.22}
    count = rng.randint(3, 5)
    network = random_network(rng, count, rng.randint(1, 2))
    question = {"network": network, "model": model, "seed": seed}
    names = list(branch_names(network))
    if "zero injections" in has:
        bus = rng.randint(2, count)
        network["buses"][bus - 1], question["zero_injection"] = {"id": bus, "injects": False}, [bus]
    if "forecasts" in has:
        question["forecasts"] = rng.choice(["10%", "30%"])
    if "conditions" in has:
        is_closed = network["branches"][-1]["in_service"] = rng.random() < 0.5
        switched = rng.choice(
            [{}, {"open" if is_closed else "close": [names[-1]]}][is_closed - 1 :]
        )
        question["conditions"] = {
            "peak": {"generation": "50%"},
            "light": {"load": "40%"} | switched,
        }

    lots = _lots(rng, question, has, offered, rng.randint(*spare))
    meters = [meter for lot in lots for meter in lot]
    question["meters"] = [meter for lot in lots[:-offered] for meter in lot]
    question["candidates"] = meters[len(question["meters"]) :]
    used = sorted({meter["unit"] for meter in meters if "unit" in meter})
    if used:
        question["units"] = {
            unit: {"cost": rng.choice([0, 0.5, 2.5]), "whole": unit.startswith("PMU")}
            for unit in used
        }
    if "groups" in has:
        members = used + [meter["name"] for meter in rng.sample(meters, 3)]
        shared, *others = rng.sample(members, len(members))
        question["groups"] = {f"link {i}": [shared, *others[i : i + 1 + i]] for i in range(2)}
    if "harden" in has:
        prices = {"meter": rng.choice([0.7, 1.5, 3]), "unit": rng.choice([1, 2.2])}
        kinds = rng.choice([["meter"], ["unit"], prices]) if used else ["meter"]
        question["harden"] = {kind: prices[kind] for kind in kinds}
    if "removable" in has and (
        plain := [m for m in question["meters"] if "PMU" not in m.get("unit", "")]
    ):
        question["removable"] = [meter["name"] for meter in plain[:2]]

    question["target"] = _requirements(rng, question, has)
    reference = Reference(question)
    sample = reference.all - {meter["name"] for meter in rng.choice(lots[-offered:])}
    for requirement in question["target"]:
        _add_limits(rng, requirement, has, reference, sample)
    return question


def _lots(rng, question, has, offered, spare):
    """Meters and PMUs. The first PMU comes first, so that the clock is an installed one."""
    network, is_dc = question["network"], question["model"] == "dc"
    buses, ends = range(1, len(network["buses"]) + 1), []
    for name in branch_names(network):
        pair, mark, circuit = name.partition("#")
        ends += [name, "-".join(reversed(pair.split("-"))) + mark + circuit]
    powers = [str(bus) for bus in buses if bus not in question.get("zero_injection", ())] + ends
    size = offered + spare + (1 if "forecasts" in has else len(buses) - 1)
    letters = ["P"] if is_dc else ["S"] * 10 + ["P", "Q"]
    places = [rng.choice(letters) + at for at in rng.sample(powers * 2, min(size, 2 * len(powers)))]
    places += [] if is_dc else [f"V{bus}" for bus in rng.sample(buses, 3)]
    rng.shuffle(places)
    if "currents" in has and question["model"] == "ac":
        places[:0] = [] if is_dc else [f"V{rng.choice(buses)}"]
        for at in rng.sample(ends, 3):
            places.insert(rng.randrange(len(places) + 1), f"I{at}")
    lots = []
    for at in places:
        meter = {"at": at, "cost": rng.choice([1, 1, 1.5, 2, 5])}
        meter["sigma"] = rng.choice([0.004, 0.01, 0.01, 0.02])
        if "relative sigmas" in has and at[0] != "V" and rng.random() < 0.7:
            meter["sigma"] = f"{rng.choice([2, 5])}% + 0.003"
        if has & {"units", "groups"} and rng.random() < 0.6:
            meter["unit"] = f"RTU{at[1]}"
        lots.append([meter | {"protected": "protected" in has and rng.random() < 0.2}])
    for i, bus in enumerate(rng.sample(buses, 3) if "pmus" in has else ()):
        channels = [f"A{bus}", *[f"V{bus}"] * (not is_dc)]
        channels += [letters[0] + end for end in ends if end.startswith(f"{bus}-")][:2]
        pmu = [{"at": at, "cost": 0.5, "sigma": 0.003, "unit": f"PMU{bus}"} for at in channels]
        lots.insert(rng.randrange(1, len(lots)) if i else 0, pmu)
        del lots[-1]
    for number, meter in enumerate(meter for lot in lots for meter in lot):
        meter["name"] = f"m{number}"
    return lots


def _requirements(rng, question, has):
    first = {"k": 2 if has & {"groups", "harden", "as-possible"} else rng.choice([1, 2, 2])}
    if "groups" in has or ("units" in question and rng.random() < 0.7):
        first["of"] = "groups" if "groups" in has else "units"
        first |= {"and_meters": 1} if first["k"] == 1 and rng.random() < 0.5 else {}
    if "outages" in has:
        rows = zip(branch_names(question["network"]), question["network"]["branches"], strict=True)
        first["outages"] = rng.sample(
            [name for name, row in rows if row.get("in_service", True)], 2
        )
    elif "of" not in first and rng.random() < 0.15:
        first["k"] = 3
    target = [first]
    if "places" in has:
        buses = [rng.choice(question["network"]["buses"])["id"]]
        target = [{"k": 1}, first | {"buses": buses}]
    if "as-possible" in has:
        target[-1] |= {"k": "as-possible", "cap": first["k"]}
    return target


def _add_limits(rng, requirement, has, reference, sample):
    def near(figures):
        figure = next((x for x in figures if 1e-3 < x < math.inf), 0.02)
        return float(f"{figure * rng.choice([0.95, 1.03, 1.03, 1.11, 1.4, 2.1]):.4g}")

    kinds = ["flow", "flow", "angle", *["voltage"] * (reference.question["model"] != "dc")]
    asked = rng.sample(kinds, rng.choice([0, 1, 1, 1, 1, 2])) + ["loading"] * ("loading" in has)
    sigmas = 2.576 if "confidence" in has else 1
    for of in asked or ["flow"] * ("confidence" in has):
        tries = ((sample, requirement), (reference.all, requirement), (sample, {"k": 1}))
        figure = near(sigmas * reference.worst(*each, of) for each in tries)
        requirement.setdefault("within", {})[of] = figure
    if "confidence" in has:
        requirement["confidence"] = "99%"
    if "detect" in has:
        requirement["detect"] = max(near([min(reference.detect(sample), 12)]), 3.5)
