"""Every single outage at k = 2, beside a new problem for each: ``python -m benchmarks.outages``."""

import argparse
import time
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

import placement
from benchmarks import cases
from ckt_core import Rule, Runner, breaches
from placement.model.meters import metering_of
from placement.scenario import Requirement

REPEATS = 3
SAMPLE = 100  # outages, about, from which the time of the baseline is scaled up


def seconds(work: Callable[[], object]) -> float:
    times = []
    for _ in range(REPEATS):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def rows(name: str, scenario: placement.Scenario) -> Iterator[str]:
    every = tuple(range(scenario.network.grid.branch_count))
    scenario = replace(scenario, target=(Requirement(2, outages=every),))
    metering = metering_of(scenario, scenario.meters)
    meters, sample = np.arange(metering.size), every[:: len(every) // SAMPLE + 1]

    def one_by_one() -> None:
        for branch in sample:
            breaches(metering.take(meters, branch), Rule(2), runner=Runner(1))

    def certificate(jobs: int) -> float:
        rule = Rule(2, outages=every)
        return seconds(lambda: breaches(metering.take(meters), rule, runner=Runner(jobs)))

    def check(jobs: int) -> float:
        return seconds(lambda: placement.check(cases.afresh(scenario), runner=Runner(jobs)))

    baseline = seconds(one_by_one) * len(every) / len(sample)
    for work, timed in {"certificate": certificate, "`check`": check}.items():
        one, two = timed(1), timed(2)
        yield f"| {work}, {name} | {one:.3f} | {baseline / one:,.0f} | {one / two:.2f} |"


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("grid", nargs="?", default="case2383wp", help="a MATPOWER case")
    case = parser.parse_args(arguments).grid
    print("| Work | Seconds | Times faster than one by one | Gain from a second thread |")
    print("| --- | ---: | ---: | ---: |")
    sets = {
        "full": cases.scenario(case, "full-both-ends"),
        "less30": cases.thinned_scenario(case, 0.3),
    }
    for name, scenario in sets.items():
        for row in rows(name, scenario):
            print(row, flush=True)


if __name__ == "__main__":
    main()
