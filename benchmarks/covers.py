"""PMU questions beside a plain covering MILP on HiGHS: ``python -m benchmarks.covers``.

Both sides start from a loaded grid and run on one thread. The MILP's answer is taken on trust.
"""

import argparse
import time
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import coo_array

import placement
from benchmarks import cases
from ckt_core import Grid, Runner

GRIDS = ["case118", "case300", "case1354pegase", "case2383wp"]
CHANNELS = 4
REPEATS, REPEAT_SECONDS = 3, 5

Inequality = tuple[dict[int, int], int]  # weights by variable, and their least sum


def least_pmus(grid: Grid, rows: list[Inequality], most: float = 1) -> float:
    """The first variables count the PMUs at each bus. Any others are free."""
    entries = [(i, *term) for i, (terms, _) in enumerate(rows) for term in terms.items()]
    row, column, weight = np.array(entries).T
    matrix = coo_array((weight, (row, column)))
    result = milp(
        np.arange(matrix.shape[1]) < grid.bus_count,
        constraints=LinearConstraint(matrix, [least for _, least in rows]),
        integrality=np.ones(matrix.shape[1]),
        bounds=Bounds(0, most),
    )
    return round(result.fun)


def links(grid: Grid) -> list[Counter[int]]:
    """How many branches join each bus to each of its neighbours."""
    found = [Counter[int]() for _ in range(grid.bus_count)]
    for one, other in zip(grid.from_bus.tolist(), grid.to_bus.tolist(), strict=True):
        found[one][other] += 1
        found[other][one] += 1
    return found


def seen(times: int, grid: Grid) -> float:
    rows = [(dict.fromkeys([bus, *near], 1), times) for bus, near in enumerate(links(grid))]
    return least_pmus(grid, rows)


def seen_with_any_line_out(grid: Grid) -> float:
    rows = [
        (dict.fromkeys({bus, *near} - {out}, 1), 1)
        for bus, near in enumerate(links(grid))
        for out in [other for other in near if near[other] == 1] or [-1]
    ]
    return least_pmus(grid, rows)


def seen_by_channels(grid: Grid) -> float:
    """A variable for each branch end says that a PMU there measures it."""
    covers = [{bus: 1} for bus in range(grid.bus_count)]
    limits, rows = [{bus: CHANNELS} for bus in range(grid.bus_count)], list[Inequality]()
    ends = ((bus, other) for bus, near in enumerate(links(grid)) for other in near)
    for end, (bus, other) in enumerate(ends, grid.bus_count):
        covers[other][end], limits[bus][end] = 1, -1
        rows.append(({bus: 1, end: -1}, 0))
    rows += [(terms, 1) for terms in covers] + [(terms, 0) for terms in limits]
    return least_pmus(grid, rows, most=np.inf)


QUESTIONS: dict[str, tuple[dict[str, Any], Callable[[Grid], float]]] = {
    "observable": ({"target": {"k": 1}}, partial(seen, 1)),
    "any line out": ({"target": {"k": 1, "outages": "single"}}, seen_with_any_line_out),
    "any PMU lost": ({"target": {"k": 2, "of": "units"}}, partial(seen, 2)),
    f"{CHANNELS} channels": ({"target": {"k": 1}, "pmu_channels": CHANNELS}, seen_by_channels),
}


class Run(NamedTuple):
    """In seconds of processor time."""

    answered: float
    ended: float
    cost: float


def designed(scenario: placement.Scenario) -> Run:
    """It has answered once the progress line shows its last certified cost and its last bound."""
    first_shown: dict[str, float] = {}
    scenario, start = cases.afresh(scenario), time.process_time()

    def note(line: str, *_: int) -> None:
        first_shown.setdefault(line.partition("(")[2], time.process_time() - start)

    design = placement.design(scenario, runner=Runner(1, note))
    if not design.met:
        raise RuntimeError(f"the design for {scenario.name} is not certified")
    return Run(max(first_shown.values()), time.process_time() - start, design.cost)


def solved(plain: Callable[[Grid], float], grid: Grid) -> Run:
    start = time.process_time()
    cost = plain(grid)
    seconds = time.process_time() - start
    return Run(seconds, seconds, cost)


def best_of_a_few(run: Callable[[], Run]) -> Run:
    runs: list[Run] = []
    while len(runs) < REPEATS and sum(each.ended for each in runs) < REPEAT_SECONDS:
        runs.append(run())
    return min(runs)


def rows(case: str) -> Iterator[str]:
    for question, (keys, plain) in QUESTIONS.items():
        new = {"network": case, "meters": "none", "candidates": "pmus", **keys}
        ours = best_of_a_few(partial(designed, placement.load_scenario(new)))
        theirs = best_of_a_few(partial(solved, plain, cases.grid(case)))
        ratios = f"{ours.answered / theirs.ended:.1f} | {ours.ended / theirs.ended:.1f}"
        costs = f"{ours.cost:,g} | {theirs.cost:,g}"
        yield f"| {case}, {question} | {costs} | {theirs.ended:.2f} | {ratios} |"


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("grids", nargs="*", default=GRIDS, help="MATPOWER cases")
    grids = parser.parse_args(arguments).grids
    list(rows("case14"))  # loads the compiled code
    print("| Question | PMUs | MILP's PMUs | MILP's seconds | Certified | Whole result |")
    print("| --- | ---: | ---: | ---: | ---: | ---: |")
    for case in grids:
        for row in rows(case):
            print(row, flush=True)


if __name__ == "__main__":
    main()
