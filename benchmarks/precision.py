"""Designs and checks with limits on precision: ``python -m benchmarks.precision``."""

import argparse
import multiprocessing
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np

import placement
from benchmarks import cases
from benchmarks.speed import peak_megabytes
from ckt_core import Kind, Runner
from placement.auditing.certificate import Certifier
from placement.auditing.quality import quality
from placement.model.meters import metering_of
from placement.model.problem import Problem

WITHIN = {"flow": 0.03}
DENSE_BUSES = 10_000
QUESTIONS = [  # the grid, its zero injections, k and detect
    ("case57", "none", 2, 10),
    ("case118", "none", 2, None),
    ("case118", "none", 2, 10),
    ("case118", "auto", 2, 10),
    ("case118", "none", 3, None),
    ("case300", "auto", 2, 10),
    ("case300", "auto", 3, None),
    ("case2383wp", "auto", 2, None),
]
CHECKED = ["case2383wp", "case9241pegase", "case_ACTIVSg70k"]


def design_rows(questions: list[Any], iterations: int | None) -> Iterator[str]:
    yield (
        "| Grid | Zero injections | k | `detect` | Plain cost | Its worst flow | Time for that |"
        " Cost | Bound | Seconds |"
    )
    yield "| --- | --- |" + " ---: |" * 8
    for case, zero, k, detect in questions:
        scenario = {"network": case, "meters": "none", "zero_injection": zero}
        plain = placement.design(scenario, k=k)
        problem, start = Problem(plain.scenario, plain.meters), time.perf_counter()
        figures = quality(Certifier(problem, Runner()), problem.allowed, (), Runner())
        share = (time.perf_counter() - start) / plain.seconds
        target = {"k": k, "within": WITHIN} | ({"detect": detect} if detect else {})
        design = placement.design(scenario | {"target": target}, iterations=iterations)
        if not (design.met and figures):
            raise RuntimeError(f"{case}: no design was certified")
        yield (
            f"| {case} | {zero} | {k} | {detect or ''} | {plain.cost:,g} | "
            f"{figures.flow_after_loss:.2g} | {share:.0%} | {design.cost:,g} | "
            f"{design.lower_bound:,g} | {design.seconds:.0f} |"
        )
    alone, both = (
        placement.design(design.scenario, iterations=iterations, runner=Runner(jobs)).seconds
        for jobs in (1, 2)
    )
    yield f"\nThe last design is {alone / both:.2f} times as fast on two threads as on one."


def dense_worst_flow(scenario: placement.Scenario) -> float:
    """After any one loss, by a dense inverse of the gain. Every branch must have a flow meter."""
    metering = metering_of(scenario, scenario.meters)
    sigma = np.array([meter.sigma for meter in scenario.meters])
    h = (metering.jacobian() / sigma[:, None]).tocsr()[:, 1:]
    inverse, flows = np.linalg.inv((h.T @ h).toarray()), metering.kind == Kind.FLOW
    leverage, most_added = np.zeros((2, len(sigma)))
    for lost in np.array_split(np.arange(len(sigma)), len(sigma) // 500 + 1):
        covariance = h @ (h[lost] @ inverse).T
        leverage[lost] = covariance[lost].diagonal()
        most_added = np.maximum(most_added, (covariance**2 / (1 - leverage[lost])).max(axis=1))
    return float((sigma * np.sqrt(leverage + most_added))[flows].max())


def check_row(case: str) -> str:
    target = {"k": 2, "within": WITHIN}
    placement.check({"network": "case30", "target": target})  # loads the compiled code
    result = placement.check({"network": case, "target": target})
    if not (result.met and result.quality):
        raise RuntimeError(f"{case} misses its target")
    ours = f"{result.seconds:.2g} | {peak_megabytes():,.0f}"
    worst = f"{'' if result.quality.every_loss_tried else '≥ '}{result.quality.flow_after_loss:.6f}"
    buses, start = result.scenario.network.grid.bus_count, time.perf_counter()
    if buses > DENSE_BUSES:
        return f"| {case} | {ours} | {worst} | its inverse needs {8 * buses**2 / 1e9:.0f} GB | |"
    dense = dense_worst_flow(cases.afresh(result.scenario))
    times = (time.perf_counter() - start) / result.seconds
    return f"| {case} | {ours} | {worst} | {times:.2g} times as long | {dense:.6f} |"


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one small grid: a trial")
    quick = parser.parse_args(arguments).quick
    print("| Grid | Seconds | Peak MB | Worst flow | Dense inverse | Its worst flow |")
    print("| --- |" + " ---: |" * 5)
    if quick:
        print(check_row("case118"))
    for case in () if quick else CHECKED:  # first, since a process inherits its parent's peak
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            print(process.submit(check_row, case).result(), flush=True)
    trial = list(design_rows([("case14", "none", 2, 10)], 50))  # loads the compiled code
    print()
    for row in trial if quick else design_rows(QUESTIONS, None):
        print(row, flush=True)


if __name__ == "__main__":
    main()
