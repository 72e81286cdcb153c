"""Repeat the studies of Sou, Sandberg and Johansson, and print their figures beside ours."""

import argparse
import platform
from importlib.metadata import version
from time import perf_counter

from benchmarks.cases import full, thinned
from benchmarks.paper import published, studies
from benchmarks.paper.measure import BigM, solve

STUDIES = {"comparison": studies.comparison, "sweeps": studies.sweeps, "times": studies.run_times}


def warm_up() -> None:
    """Compile or load the kernels and SCIP before anything is timed."""
    for metering in (full("case14"), thinned(full("case57"), 0.3)):
        solve(metering, "mincut")
        solve(metering, "milp")
    BigM.sample(studies.sparse_set(), 1, 1)


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.paper", description=__doc__)
    parser.add_argument("--quick", action="store_true", help="small samples, to see that it runs")
    parser.add_argument("--only", choices=STUDIES, help="run one study")
    options = parser.parse_args()
    start = perf_counter()
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numba", "pyscipopt"))
    print(f"One {platform.machine()} core, Python {platform.python_version()}, {libraries}.")
    print(published.CREDIT)
    print("'>' marks a figure that rests on a big-M solve stopped by its time limit.\n")
    warm_up()
    for name in [options.only] if options.only else STUDIES:
        for line in STUDIES[name](studies.QUICK if options.quick else studies.FULL):
            print(line, flush=True)
    print(f"Finished in {perf_counter() - start:.0f} s.")


if __name__ == "__main__":
    main()
