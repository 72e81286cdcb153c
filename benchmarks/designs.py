"""What designs cost, and how close that is to their bounds: ``python -m benchmarks.designs``."""

import argparse
from collections.abc import Iterator
from typing import Any

import placement
from benchmarks import cases

GRIDS = ["case57", "case118", "case300", "case1354pegase", "case2383wp"]
PMU_QUESTIONS: dict[str, dict[str, Any]] = {
    "PMUs, k = 1": {"target": {"k": 1}},
    "PMUs, k = 1, zero injections": {"target": {"k": 1}, "zero_injection": "auto"},
    "PMUs, any one lost": {"target": {"k": 2, "of": "units"}},
}


def designs(grids: list[str]) -> Iterator[tuple[str, placement.Design]]:
    def new(case: str, **keys: Any) -> dict[str, Any]:
        return {"network": case, "meters": "none", "target": {"k": 3}, **keys}

    for case in grids:
        yield f"{case}, k = 3", placement.design(new(case))
    for case in grids:
        yield (
            f"{case}, k = 3, injections cost 3",
            placement.design(new(case, costs={"injection": 3})),
        )
    case = grids[-1]
    yield f"{case}, k = 3, zero injections", placement.design(new(case, zero_injection="auto"))
    for k in (2, 3):
        expansion = placement.design(cases.thinned_scenario(case, 0.5), k=k, strategy="addition")
        yield f"{case}, less50 to k = {k}", expansion
    for question, keys in PMU_QUESTIONS.items():
        scenario = new(case, candidates="pmus", **keys)
        yield f"{case}, {question}", placement.design(scenario, strategy="optimal")


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one small grid: a trial")
    grids = ["case14"] if parser.parse_args(arguments).quick else GRIDS
    placement.design({"network": "case14", "removable": "all"}, k=3)  # loads the compiled code
    print("| Question | Strategy | Added cost | Lower bound | Gap | Seconds |")
    print("| --- | --- | ---: | ---: | ---: | ---: |")
    for question, design in designs(grids):
        if not design.met or design.lower_bound is None:
            raise RuntimeError(f"{question}: no design was certified")
        added, bound = design.added_cost, design.lower_bound - design.cost + design.added_cost
        figures = f"{added:,g} | {bound:,g} | {1 - bound / added:.1%} | {design.seconds:.1f}"
        print(f"| {question} | `{design.strategy}` | {figures} |", flush=True)


if __name__ == "__main__":
    main()
