"""What it costs to expand an installed set, and the proof: ``python -m benchmarks.expansions``."""

import argparse
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

import placement

AC = {"model": "ac", "sigma": {"voltage": 0.002}}
RTUS = {"candidates": "full-both-ends", "units": "by-bus", "costs": {"unit": 5}}
QUESTIONS: dict[str, tuple[dict[str, Any], dict[str, Any], int]] = {  # with the MW of `within`
    "DC, a meter lost, `detect`": ({}, {"k": 2, "detect": 10}, 3),
    "AC, an RTU lost": (AC | RTUS, {"k": "as-possible", "cap": 2, "of": "units"}, 5),
    "AC, a PMU lost": (AC | {"candidates": "pmus"}, {"k": 2, "of": "units"}, 5),
    "AC, a line out": (AC, {"k": 1, "outages": "single"}, 3),
    "AC, a meter and a line": (AC | {"copies": 2}, {"k": 2, "outages": "single"}, 5),
}
FLOWS, INJECTIONS, VOLTAGES = 0.7, 0.5, 0.3  # the shares that are installed
README = {
    "network": "case14",
    "meters": ["P2", "P6", "P2-4", "P4-7"],
    "costs": {"injection": 3, "flow": 1},
    "target": {"k": 3, "within": {"flow": "3 MW"}, "detect": 10},
}


def installed(case: str, is_ac: bool) -> list[str]:
    rng, places = np.random.default_rng(0), [m.at[1:] for m in placement.load_scenario(case).meters]
    powers = [at for at in places if rng.random() < (FLOWS if "-" in at else INJECTIONS)]
    voltages = [f"V{at}" for at in places if "-" not in at and rng.random() < VOLTAGES]
    return [f"S{at}" for at in powers] + voltages if is_ac else [f"P{at}" for at in powers]


def scenarios(grids: list[str]) -> Iterator[tuple[str, dict[str, Any]]]:
    for case in grids:
        for question, (keys, target, megawatts) in QUESTIONS.items():
            given = {"network": case, "meters": installed(case, "model" in keys), **keys}
            limits = {"target": target | {"within": {"flow": f"{megawatts} MW"}}}
            yield f"{case}, {question}", given | limits | {"zero_injection": "auto"}


def row(question: str, scenario: dict[str, Any]) -> str:
    start, design = time.process_time(), placement.design(scenario)
    seconds = time.process_time() - start
    if not design.met or design.added_cost is None or design.added_gap is None:
        raise RuntimeError(f"{question}: no design was certified")
    cost, gap = design.added_cost, design.added_gap
    return f"| {question} | {cost:g} | {cost * (1 - gap):.0f} | {gap:.1%} | {seconds:.1f} |"


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("grids", nargs="*", default=["case118", "case300"])
    grids = parser.parse_args(arguments).grids
    row(*next(scenarios(["case14"])))  # loads the compiled code
    print("| Question | Added cost | Lower bound | Gap | CPU seconds |")
    print("| --- | ---: | ---: | ---: | ---: |")
    for question in (("The README's example", README), *scenarios(grids)):
        print(row(*question), flush=True)


if __name__ == "__main__":
    main()
