"""Speed and memory, as ratios within one run: ``python -m benchmarks.speed``.

Every measurement has a process of its own, so that its peak memory is its own.
"""

import argparse
import multiprocessing
import resource
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import placement
from benchmarks import cases
from benchmarks.baseline import branch_cuts
from ckt_core import Kind, Metering, Runner, indices
from placement import Scenario
from placement.model.meters import metering_of

REPEATS, REPEAT_SECONDS = 5, 10


class Sizes(NamedTuple):
    base: str
    larger: str
    tenfold: str
    largest: str


FULL_SIZE = Sizes("case2383wp", "case9241pegase", "case_ACTIVSg25k", "case_ACTIVSg70k")
QUICK = Sizes("case14", "case57", "case118", "case118")


class Cost(NamedTuple):
    seconds: float
    meters: int
    megabytes: float

    @property
    def per_meter(self) -> float:
        return self.seconds / self.meters


def with_zero_injections(scenario: Scenario) -> Scenario:
    return replace(scenario, zero_injection=scenario.network.idle_buses)


def unmetered(scenario: Scenario) -> Scenario:
    return replace(scenario, meters=(), candidates=scenario.meters)


SETS: dict[str, Callable[[str], Scenario]] = {
    "full": lambda case: cases.scenario(case, "full-both-ends"),
    "less30": lambda case: cases.thinned_scenario(case, 0.3),
    "less50": lambda case: cases.thinned_scenario(case, 0.5),
    "few flows": lambda case: cases.thinned_scenario(case, 0.9, Kind.FLOW),
    "none": lambda case: unmetered(cases.scenario(case)),
    "full, zero injections": lambda case: with_zero_injections(SETS["full"](case)),
    "none, zero injections": lambda case: with_zero_injections(SETS["none"](case)),
}


def remove(scenario: Scenario, runner: Runner) -> None:
    if not placement.design(scenario, k=3, strategy="removal", runner=runner).met:
        raise RuntimeError(f"the design for {scenario.name} is not certified")


SOLVERS: dict[str, Callable[[Metering, Runner], object]] = {
    "baseline": lambda metering, _: branch_cuts(metering),
    "indices": lambda metering, runner: indices(metering, runner=runner),
    "mincut": lambda metering, runner: indices(metering, "mincut", runner=runner),
}
JOBS: dict[str, Callable[[Scenario, Runner], object]] = {
    "analyze": lambda s, runner: placement.analyze(s, runner=runner),
    "analyze, bad data": lambda s, runner: dict(placement.analyze(s, runner=runner).bad_data),
    "check": lambda s, runner: placement.check(s, k=3, runner=runner),
    "removal": remove,
}


def timed(job: str, scenario: Scenario, runner: Runner) -> float:
    scenario = cases.afresh(scenario)
    metering, start = metering_of(scenario, scenario.meters), time.perf_counter()
    SOLVERS[job](metering, runner) if job in SOLVERS else JOBS[job](scenario, runner)
    return time.perf_counter() - start


def measure(job: str, case: str, meters: str, jobs: int = 1) -> Cost:
    """The best of a few runs, after one on a small grid that loads the compiled code."""
    timed(job, SETS[meters]("case30"), Runner(jobs))
    scenario, times = SETS[meters](case), list[float]()
    while len(times) < REPEATS and sum(times) < REPEAT_SECONDS:
        times.append(timed(job, scenario, Runner(jobs)))
    return Cost(min(times), len(scenario.meters or scenario.candidates), peak_megabytes())


def peak_megabytes() -> float:
    unit = 2**20 if sys.platform == "darwin" else 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit


@cache
def in_own_process(job: str, case: str, meters: str, jobs: int = 1) -> Cost:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(measure, job, case, meters, jobs).result()


def _label(job: str) -> str:
    return "`analyze` with bad data" if job == "analyze, bad data" else f"`{job}`"


def rows(sizes: Sizes, cost: Callable[..., Cost]) -> Iterator[tuple[str, Cost, str, str]]:
    """The work, its cost, the ratio measured and the target."""
    base, larger, tenfold, largest = sizes

    def faster(job: str, meters: str, against: str, target: str) -> tuple[str, Cost, str, str]:
        mine, theirs = cost(job, base, meters), cost("baseline", base, against)
        times = theirs.seconds / mine.seconds
        ratio = f"{times:.1f} times the speed of the baseline ({theirs.seconds:.1f} s)"
        return f"{_label(job)}, {base}, {meters}", mine, ratio, target

    def growth(job: str, case: str, meters: str, target: str) -> tuple[str, Cost, str, str]:
        large, small = cost(job, case, meters), cost(job, base, meters)
        ratio = (
            f"{large.seconds / small.seconds:.1f} times the time of {base}, "
            f"{large.per_meter / small.per_meter:.1f} times per meter"
        )
        return f"`{job}`, {case}, {meters}", large, ratio, target

    def cores(job: str, case: str, meters: str) -> tuple[str, Cost, str, str]:
        one, two = cost(job, case, meters), cost(job, case, meters, 2)
        ratio = f"{one.seconds / two.seconds:.2f} times faster than one"
        return f"`{job}`, {case}, {meters}, two threads", two, ratio, "1.7"

    yield faster("indices", "full", "full", "150")
    yield faster("analyze", "full", "full", "")
    yield faster("analyze, bad data", "full", "full", "")
    for meters in ("less30", "less50", "few flows"):
        yield faster("indices", meters, meters, "5")
    yield faster("mincut", "full", "full", "20")
    yield growth("indices", tenfold, "full", "")
    yield growth("indices", largest, "full", "3 per meter; 2,000 MB")
    for case in (larger, tenfold):
        yield growth("indices", case, "less30", "4 per meter")
    check, analysis = cost("check", largest, "full"), cost("analyze", largest, "full")
    ratio = f"{check.seconds / analysis.seconds:.2f} of the time of `analyze`"
    yield f"`check` at k = 3, {largest}, full", check, ratio, "1"
    yield faster("removal", "none", "full", "3")
    yield growth("removal", tenfold, "none", "30")
    yield faster("indices", "full, zero injections", "full", "")
    yield growth("indices", larger, "full, zero injections", "")
    yield growth("check", largest, "full, zero injections", "")
    yield faster("removal", "none, zero injections", "full", "")
    yield cores("indices", larger, "less30")
    yield cores("indices", base, "full, zero injections")
    yield cores("mincut", larger, "full")


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="small grids in one process: a trial")
    quick = parser.parse_args(arguments).quick
    cost = cache(measure) if quick else in_own_process
    print("| Work | Seconds | Peak MB | Measured | Target |\n| --- | ---: | ---: | --- | --- |")
    for work, (seconds, _, megabytes), ratio, target in rows(QUICK if quick else FULL_SIZE, cost):
        print(f"| {work} | {seconds:.3g} | {megabytes:,.0f} | {ratio} | {target} |", flush=True)


if __name__ == "__main__":
    main()
