"""Complete lists of critical tuples, of single meters or of groups that fail together."""

import math
from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations, islice

import numpy as np

from ckt_core.arrays import Ints, Lists
from ckt_core.kernels import branching
from ckt_core.kernels.branching import EXHAUSTED
from ckt_core.methods.bounds import Bounds
from ckt_core.methods.branching import MeterSearch, Sweep, split
from ckt_core.methods.group_search import all_checks, as_groups, blind_groups
from ckt_core.methods.structural import apply_dense_theorem
from ckt_core.model.metering import Metering
from ckt_core.observability.signatures import MAX_LENGTH, small_tuples, tuples_within
from ckt_core.running.runner import Runner

MAX_TUPLES = 2_000_000
MAX_NODES = 1_000_000_000
QUICK_NODES = 500_000  # once a size takes more, a list that already has violations ends
FARTHEST_FORECAST = 30  # sizes
SAMPLE, SAMPLE_NODES = 8, 100_000


class TooManyTuplesError(ValueError):
    """A complete list would be too long, or take too long.

    Attributes:
        tuples, steps: estimates for the request.
        feasible_size: the largest size that is known to be within reach.
    """

    def __init__(self, tuples: float, steps: float, feasible_size: int) -> None:
        super().__init__(tuples, steps, feasible_size)
        self.tuples, self.steps, self.feasible_size = tuples, steps, feasible_size

    def __str__(self) -> str:
        return (
            f"it would take about {self.steps:.0e} search steps and list about {self.tuples:.0e} "
            f"tuples; the limits are {MAX_NODES:.0e} and {MAX_TUPLES:.0e}"
        )


@dataclass(frozen=True)
class TupleList:
    """Critical tuples, smallest first. If it is not `complete`, a limit cut it short."""

    tuples: list[tuple[int, ...]]
    complete: bool


def critical_tuples(
    metering: Metering,
    max_size: int,
    groups: Iterable[Sequence[int]] | None = None,
    *,
    runner: Runner | None = None,
) -> TupleList:
    """Every critical tuple of up to `max_size` meters, or of `groups` of meters if given.

    Raises:
        ValueError: the set is unobservable.
        TooManyTuplesError: the growth over the first sizes shows that the request is explosive.
    """
    if not metering.observable:
        raise ValueError("the meter set is unobservable, so it has no critical tuples")
    runner = runner or Runner()
    if groups is None:
        return meter_tuples(metering, max_size, runner)
    failing = as_groups(metering, Lists.of(groups))
    checks, forecast = all_checks(metering), _Forecast(min(max_size, failing.meters.size))
    found: list[tuple[int, ...]] = []
    for size in range(1, forecast.max_size + 1):
        more, complete, nodes = blind_groups(checks, failing, (size,), runner, MAX_TUPLES)
        if not complete and runner.stopped:
            return TupleList(found, False)
        found = more
        forecast.note(size, len(found) if complete else MAX_TUPLES, nodes)
    return TupleList(found, True)


class _Forecast:
    """Extrapolates from the last few sizes, and refuses a request that would explode."""

    def __init__(self, max_size: int) -> None:
        self.max_size = max_size
        self.recent: deque[tuple[int, int]] = deque(maxlen=3)

    def note(self, size: int, tuples: int, nodes: int) -> None:
        self.recent.append((max(tuples, 1), max(nodes, 1)))
        if tuples < MAX_TUPLES / 50 and nodes < MAX_NODES / 500:
            return  # small grids run out of tuples before the growth means anything
        periods = min(self.max_size - size, FARTHEST_FORECAST) / max(len(self.recent) - 1, 1)
        then, now = np.array(self.recent[0], float), np.array(self.recent[-1], float)
        listed, steps = (now * (now / then) ** periods).tolist()
        if listed >= MAX_TUPLES or (steps > MAX_NODES and size < self.max_size):
            raise TooManyTuplesError(listed, steps, size - (tuples >= MAX_TUPLES))


def _refuse_early(search: MeterSearch, lower: Ints, max_size: int, runner: Runner) -> None:
    """Forecast from a sample of the roots, size by size, for as long as that is quick."""
    forecast = _Forecast(max_size)
    for size in range(3, max_size + 1):
        roots = np.flatnonzero(lower <= size)
        sample = roots[len(roots) // (2 * SAMPLE) :: max(len(roots) // SAMPLE, 1)]
        sweeps = [
            _sweep_from(search, lower, root, size, SAMPLE_NODES, SAMPLE_NODES, runner)
            for root in sample[:, None]
        ]
        scale = len(roots) / max(len(sample), 1)
        tuples, nodes = sum(s.sets.size for s in sweeps), sum(s.nodes for s in sweeps)
        forecast.note(size, int(scale * tuples), int(scale * nodes))
        if any(sweep.ended[0] != EXHAUSTED for sweep in sweeps):
            return


def meter_tuples(
    metering: Metering, max_size: int, runner: Runner, enough: int | None = None
) -> TupleList:
    """Size by size. With `enough` it never refuses, and may stop early once it has found some."""
    critical, sets = small_tuples(metering)
    found: list[tuple[int, ...]] = [(meter,) for meter in critical.tolist() if max_size > 0]
    room, count = enough or MAX_TUPLES, len(found)
    if max_size > 1:
        count += sum(math.comb(size, 2) for size in sets.lengths().tolist())
        if count > room and not enough:
            raise TooManyTuplesError(count, count, 1)
        pairs = (pair for meters in sets.tolist() for pair in combinations(meters, 2))
        found += sorted(islice(pairs, room))
    max_size = min(max_size, metering.size - metering.rank + 1)
    if max_size < 3 or count > room:
        return TupleList(found, max_size < 3 and count == len(found))

    bounds = Bounds(metering)
    apply_dense_theorem(bounds, np.flatnonzero(bounds.lower == 3), runner, cap=max_size + 1)
    bounds.lower[critical] = 0
    if not ((bounds.lower > 0) & (bounds.lower <= max_size)).any():
        return TupleList(found, True)
    search, forecast = MeterSearch(metering), _Forecast(max_size)
    lower = search.lower_bounds(bounds)
    if not enough and max_size > 3:
        _refuse_early(search, lower, max_size, runner)
    for size in range(3, max_size + 1):
        sweeps = _sweep_all(search, lower, size, room, runner)
        found += _tuples_of_size(metering, search, Lists.joined([s.sets for s in sweeps]), size)
        complete = all((s.ended == EXHAUSTED).all() for s in sweeps) and size <= MAX_LENGTH
        if not enough and not runner.stopped:
            forecast.note(size, len(found) if complete else room, sum(s.nodes for s in sweeps))
        if not complete or (enough and found and size < max_size and _costly(found, sweeps, room)):
            return TupleList(found, False)
    return TupleList(found, True)


def _costly(found: list[tuple[int, ...]], sweeps: list[Sweep], room: int) -> bool:
    return len(found) > room or sum(sweep.nodes for sweep in sweeps) > QUICK_NODES


def _sweep_all(
    search: MeterSearch, lower: Ints, size: int, room: int, runner: Runner
) -> list[Sweep]:
    return runner.map(
        f"Listing tuples of {size}",
        lambda roots: _sweep_from(search, lower, roots, size, branching.NEVER, room, runner),
        split(np.flatnonzero(lower <= size)),
    )


def _sweep_from(
    search: MeterSearch, lower: Ints, roots: Ints, size: int, budget: int, room: int, runner: Runner
) -> Sweep:
    """Each tuple is found from its first quantity, so earlier ones are left out."""
    later = np.where(np.arange(len(lower)) < roots[:1].sum(), size + 1, lower)
    return search.sweep(later, roots, size, budget, runner, room + len(lower))


def _tuples_of_size(
    metering: Metering, search: MeterSearch, sets: Lists, size: int
) -> list[tuple[int, ...]]:
    """The blind sets that have this size and are minimal."""
    sets = search.meters_in(sets)
    sets = sets.take(np.flatnonzero(sets.lengths() == size))
    table = sets.item.reshape(-1, size)
    minimal = tuples_within(metering, table[:, 0], sets, np.arange(len(table))).lengths() == size
    return sorted(map(tuple, np.sort(table[minimal]).tolist()))
