"""Each study yields lines of Markdown."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from benchmarks.cases import full, grid, thinned
from benchmarks.paper import published
from benchmarks.paper.baseline import factorisation_indices
from benchmarks.paper.measure import BigM, Excess, exact_indices, scip_problems, solve, timed
from ckt_core import Kind, Metering

# The paper does not list its sparse set. This one has as many injections and as many flows.
SPARSE_INJECTIONS = (2, 7, 8, 9, 10, 11, 12, 13, 14)
SPARSE_FLOWS = ((1, 5), (3, 4), (5, 6), (7, 9), (9, 10), (10, 11))

REMOVED = {"flows": Kind.FLOW, "injections": Kind.INJECTION, "meters": None}
ERROR_HEADINGS = ("Meters overestimated, %", "Mean excess", "Mean excess, %")


class Sample(NamedTuple):
    """How many meters of a set the big-M model is timed on, and its seconds for each."""

    count: int
    limit: float

    def __str__(self) -> str:
        return f"a sample of up to {self.count} from each set, and at most {self.limit:g} s a meter"


class Effort(NamedTuple):
    draws: int  # random sets for each step of a sweep
    stride: int  # between the steps of a sweep, in tens of percent
    sparse_draws: int
    bases: int  # random choices of the basic meters
    comparison: Sample
    sweep: Sample
    run_time: Sample


FULL = Effort(5, 1, 200, 20, Sample(34, 10), Sample(2, 1), Sample(14, 10))
QUICK = Effort(1, 5, 5, 2, Sample(2, 0.3), Sample(1, 0.1), Sample(1, 0.3))


def sparse_set() -> Metering:
    g = grid("case14")
    ends = [(int(g.buses[u]), int(g.buses[v])) for u, v in zip(g.from_bus, g.to_bus, strict=True)]
    injections = [bus for bus in g.buses if int(bus) in SPARSE_INJECTIONS]
    return Metering.of(g, injections, map(ends.index, SPARSE_FLOWS))


def comparison(effort: Effort) -> Iterator[str]:
    yield f"## Three methods on 14 buses\n\nBig-M: {effort.comparison}.\n"
    yield _head("Set", "Method", *ERROR_HEADINGS, "Time over `mincut`'s")
    for name, metering in (("sparse", sparse_set()), ("full", full("case14"))):
        index = exact_indices(metering)
        cut, unit = solve(metering, "mincut", repeats=5)
        rows = [
            ("`mincut`, `cut_size`", "mincut", Excess.of(cut.cut_size, index), unit),
            ("`mincut`, pruned", None, Excess.of(cut.index, index), unit),
        ]
        for first in ("injections", "flows"):
            order = np.argsort(metering.kind != REMOVED[first], kind="stable").tolist()
            sizes, seconds = timed(partial(factorisation_indices, metering, order=order))
            label = f"factorisation, {first} basic first"
            rows.append((label, "factorisation", Excess.of(sizes, index), seconds))
        big = BigM.sample(metering, *effort.comparison)
        label = f"big-M, {big.stopped.sum()} stopped" if big.stopped.any() else "big-M"
        seconds = big.seconds.mean() * metering.size
        rows.append((label, "big-M", Excess.of(big.size, index[big.meters]), seconds))
        rows.append(("`milp`", None, Excess.of(index, index), solve(metering, "milp", None, 5)[1]))
        for label, key, excess, seconds in rows:
            theirs = None
            if key:
                their_seconds, *errors = published.COMPARISON[name, key]
                theirs = (*errors, their_seconds / published.COMPARISON[name, "mincut"][0])
            yield _row(name, label, *_beside((*excess, seconds / unit), theirs))
    low, middle, high = np.percentile(_other_sparse_sets(effort.sparse_draws), (0, 50, 100))
    yield (
        f"\nOn {effort.sparse_draws} random sets of the sparse shape, `cut_size` overestimates "
        f"{low:.0f}% to {high:.0f}% of the meters, with a median of {middle:.0f}%."
    )
    low, middle, high = np.percentile(_other_bases(effort.bases), (0, 50, 100))
    yield (
        f"With {effort.bases} random bases of the full set, factorisation overestimates "
        f"{low:.0f}% to {high:.0f}%, with a median of {middle:.0f}%.\n"
    )


def _other_bases(count: int) -> list[float]:
    metering = full("case14")
    index = exact_indices(metering)
    orders = (np.random.default_rng(seed).permutation(metering.size) for seed in range(count))
    sizes = (factorisation_indices(metering, order=order.tolist()) for order in orders)
    return [Excess.of(found, index).percent for found in sizes]


def _other_sparse_sets(count: int) -> list[float]:
    g, percents = grid("case14"), []
    for seed in range(count):
        share = 1 - len(SPARSE_INJECTIONS) / g.bus_count
        metering = thinned(full("case14"), share, seed, Kind.INJECTION)
        metering = thinned(metering, 1 - len(SPARSE_FLOWS) / g.branch_count, seed, Kind.FLOW)
        cut, _ = solve(metering, "mincut")
        percents.append(Excess.of(cut.cut_size, exact_indices(metering)).percent)
    return percents


def sweeps(effort: Effort) -> Iterator[str]:
    for (case, removed), theirs in published.SWEEPS.items():
        yield f"## Removing {removed} from {case}\n"
        yield f"Random sets for each row: {effort.draws}. Big-M: {effort.sweep}.\n"
        yield _head("Removed, %", *ERROR_HEADINGS, "Over once pruned, %", "Open", "Big-M/`mincut`")
        for step in range(0, len(theirs.percent), effort.stride):
            ratio, *errors = (series[step] for series in theirs)
            sets = [
                thinned(full(case), step / 10, seed, REMOVED[removed])
                for seed in range(effort.draws)
            ]
            yield _row(str(10 * step), *_sweep_step(sets, effort.sweep, errors, 10_000 / ratio))
        yield ""


def _sweep_step(
    sets: Sequence[Metering], sample: Sample, their_errors: Sequence[float], their_ratio: float
) -> list[str]:
    """Means over the sets. One with no overestimate counts as an excess of 0, as in the paper.

    A meter that `milp` leaves open is counted, and held against the best tuple found for it.
    """
    figures, unproved, stopped = [], 0, False
    for seed, metering in enumerate(sets):
        best, _ = solve(metering, "milp")
        index = best.index
        unproved += metering.size - best.proved.count("actual")
        cut, seconds = solve(metering, "mincut", repeats=3)
        big = BigM.sample(metering, *sample, seed)
        stopped |= big.stopped.any()
        pruned = Excess.of(cut.index, index).percent
        projected = big.seconds.mean() * metering.size
        figures.append((*Excess.of(cut.cut_size, index), pruned, projected, seconds))
    *errors, pruned, projected, seconds = np.mean(figures, axis=0)
    ratio = f"{_figure(projected / seconds, stopped)} ({_figure(their_ratio)})"
    return [*_beside(errors, their_errors), _figure(pruned), str(unproved), ratio]


def run_times(effort: Effort) -> Iterator[str]:
    sets = {case: full(case, both_ends=True) for case in published.RUN_TIMES}
    samples = {case: BigM.sample(metering, *effort.run_time) for case, metering in sets.items()}
    yield f"## Run times with full metering\n\nBig-M: {effort.run_time}.\n"
    yield _head(
        "Case", "Meters", "Overestimated", "`mincut`, s", "Big-M projected, s", "Big-M/`mincut`"
    )
    for case, (their_big, their_cut) in published.RUN_TIMES.items():
        metering, big = sets[case], samples[case]
        cut, seconds = solve(metering, "mincut", repeats=3)
        projected, stopped = big.seconds.mean() * metering.size, big.stopped.any()
        yield _row(
            case,
            f"{metering.size:,}",
            str((cut.cut_size > exact_indices(metering)).sum()),
            f"{_figure(seconds)} ({_figure(their_cut)})",
            f"{_figure(projected, stopped)} ({_figure(their_big)})",
            f"{_figure(projected / seconds, stopped)} ({_figure(their_big / their_cut)})",
        )

    yield f"\n## `milp` against big-M\n\nBig-M: {effort.run_time}.\n"
    yield _head(
        "Set", "Proved", "Sent to SCIP", "Big-M stopped", "Big-M wrong", "Big-M/`milp`",
        "One meter a call",
    )  # fmt: skip
    for case in ("case118", "case300"):
        yield against_big_m(f"{case}, full", sets[case], samples[case])
        for percent in (30, 50):
            metering = thinned(sets[case], percent / 100)
            big = BigM.sample(metering, *effort.run_time)
            yield against_big_m(f"{case}, less {percent}%", metering, big)
    yield against_big_m("case2383wp, full", sets["case2383wp"], samples["case2383wp"])
    yield ""


def against_big_m(name: str, metering: Metering, big: BigM) -> str:
    """Ratios of time per meter: to `milp` on the whole set, and on each sampled meter alone."""
    result, seconds = solve(metering, "milp", repeats=3)
    alone = sum(solve(metering, "milp", [meter])[1] for meter in big.meters.tolist())
    stopped = int(big.stopped.sum())
    return _row(
        name,
        f"{result.proved.count('actual'):,} of {metering.size:,}",
        str(scip_problems(metering)),
        f"{stopped} of {len(big.meters)}",
        f"{big.wrong(result.index)} of {len(big.meters) - stopped}",
        _figure(big.seconds.mean() * metering.size / seconds, stopped > 0),
        _figure(big.seconds.sum() / alone, stopped > 0),
    )


def _figure(value: float, at_least: bool = False) -> str:
    """Three significant digits, with no exponent."""
    return "> " * bool(at_least) + f"{float(f'{value:.3g}'):,.12g}"


def _beside(ours: Sequence[float], theirs: Sequence[float] | None) -> list[str]:
    if theirs is None:
        return list(map(_figure, ours))
    return [f"{_figure(a)} ({_figure(b)})" for a, b in zip(ours, theirs, strict=True)]


def _row(*cells: str) -> str:
    return f"| {' | '.join(cells)} |"


def _head(*headings: str) -> str:
    return f"{_row(*headings)}\n{_row(*['---'] * len(headings))}"
