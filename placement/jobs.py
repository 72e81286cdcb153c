"""The five jobs. Each takes a scenario and returns a frozen result that says what was proved.

A scenario is a YAML file, a network file, a MATPOWER case name, a mapping with the keys of the
YAML file, a pandapower net, or what `load_scenario` made of one of these. Bad input raises
`InputError`. When `time_limit` seconds have passed, or on Ctrl-C, a job returns what it has. If
even the scenario is not read by then, it raises `ckt_core.OutOfTimeError`.
"""

import sys
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from numbers import Integral, Real
from typing import Any, TypeVar, get_args

from ckt_core import Runner
from placement.auditing import analysis, checking, tuple_lists
from placement.auditing.blind_spots import blind_spots as find_blind_spots
from placement.auditing.forecasts import needs_forecasts
from placement.errors import Fault, InputError
from placement.files import load_scenario
from placement.files.language.target_keys import HIGHEST_K
from placement.files.scenarios.targets import read_limits
from placement.operating import under
from placement.planning import comparison, designs
from placement.planning.plans import with_k
from placement.results import Analysis, BlindSpot, Check, Comparison, Design, Result, Tuples
from placement.scenario import STRATEGIES, Losses, Method, Scenario

R = TypeVar("R", bound=Result)

MAX_BIG_M = 1e12  # SCIP takes much larger coefficients for infinite


def design(
    scenario: Any,
    *,
    k: int | None = None,
    strategy: str | None = None,
    budget: float | None = None,
    seed: int | None = None,
    iterations: int | None = None,
    time_limit: float | None = None,
    runner: Runner | None = None,
) -> Design:
    """Choose a cheap meter set that is certified to meet the target.

    `k`, `strategy`, `budget` and `seed` override the scenario's. `iterations` bounds the moves of
    the local search.
    """
    _require_number("iterations", iterations, 0, whole=True)
    load = partial(_load, scenario, k=k, strategy=strategy, budget=budget, seed=seed)
    return _run(load, lambda s, r: designs.design(s, r, iterations), time_limit, runner)


def check(
    scenario: Any,
    *,
    k: int | None = None,
    time_limit: float | None = None,
    runner: Runner | None = None,
) -> Check:
    """Prove that the installed meters meet the target, or name the tuples that break it."""
    return _run(partial(_load, scenario, k=k), checking.check, time_limit, runner)


def analyze(
    scenario: Any,
    *,
    method: Method = "auto",
    meters: Iterable[str] | None = None,
    big_m: float = 100.0,
    condition: str | None = None,
    time_limit: float | None = None,
    runner: Runner | None = None,
) -> Analysis:
    """Find the smallest critical tuple of each installed meter, or of the named `meters`.

    `condition` names one of the scenario's, and defaults to the first.
    """
    _require_choice("method", method, get_args(Method))
    _require_number("big_m", big_m, 1, most=MAX_BIG_M)
    job = _in_condition(lambda s, r: analysis.analyze(s, method, meters, big_m, r), condition)
    return _run(partial(_load, scenario), job, time_limit, runner)


def tuples(
    scenario: Any,
    max_size: int,
    *,
    of: Losses = "meters",
    condition: str | None = None,
    time_limit: float | None = None,
    runner: Runner | None = None,
) -> Tuples:
    """List every critical tuple of up to `max_size` installed meters, units or groups.

    `condition` names one of the scenario's, and defaults to the first.
    """
    _require_number("max_size", max_size, 1, whole=True)
    _require_choice("of", of, get_args(Losses))
    job = _in_condition(lambda s, r: tuple_lists.tuples(s, max_size, of, r), condition)
    return _run(partial(_load, scenario), job, time_limit, runner)


def compare(
    scenario: Any,
    *,
    k: int | None = None,
    sweep: Iterable[int] | None = None,
    within: Iterable[float | str] | None = None,
    budgets: Iterable[float] | None = None,
    seed: int | None = None,
    time_limit: float | None = None,
    runner: Runner | None = None,
) -> Comparison:
    """Design once for each k of `sweep`, each limit of `within` or each of the `budgets`. A limit
    is such as ``3 MW``, ``0.5 deg``, ``voltage 2%`` or ``loading 10%``.

    With none of these, design for each variant, or else for shares of the budget if the target
    asks for ``best``, or else with each strategy.

    `time_limit` is for each design. Without one, ``optimal`` gets a minute.
    """
    levels = None if sweep is None else list(sweep)
    for level in levels or ():
        _require_number("sweep", level, 1, whole=True, most=HIGHEST_K)
    amounts = None if budgets is None else list(budgets)
    for amount in amounts or ():
        _require_number("budgets", amount, 0)
    _require_number("time_limit", time_limit, 0)
    loaded = _load(scenario, k=k, seed=seed)
    variants = {name: _load(variant, k=k, seed=seed) for name, variant in loaded.variants.items()}
    loaded = replace(loaded, variants=variants)
    if sum(swept is not None for swept in (levels, within, amounts)) > 1:
        mend = "Sweep k, the limits or the budget."
        raise InputError(Fault("A comparison sweeps one thing at a time.", mend))
    if levels is not None:
        entries = comparison.each_k(loaded, levels)
    elif amounts is not None:
        entries = comparison.each_budget(loaded, amounts)
    elif within is not None:
        limits, warnings = read_limits([within] if isinstance(within, str) else within, loaded)
        loaded = replace(loaded, warnings=tuple(dict.fromkeys((*loaded.warnings, *warnings))))
        entries = comparison.each_limit(loaded, limits)
    else:
        entries = comparison.alternatives(loaded)
    return _run(
        lambda: loaded, lambda s, r: comparison.compare(s, entries, time_limit, r), None, runner
    )


def blind_spot(
    scenario: Any, lost: Iterable[str], *, outage: str | None = None, condition: str | None = None
) -> BlindSpot:
    """The buses that go dark without the named meters or units, and a shift that only they see."""
    names = [lost] if isinstance(lost, str) else lost
    return find_blind_spots(under(_load(scenario), condition), [names], outage)[0]


def blind_spots(
    scenario: Any, losses: Iterable[Iterable[str]], *, condition: str | None = None
) -> list[BlindSpot]:
    """`blind_spot` for many losses at once."""
    return find_blind_spots(under(_load(scenario), condition), losses, None)


def _in_condition(
    job: Callable[[Scenario, Runner], R], name: str | None
) -> Callable[[Scenario, Runner], R]:
    """The job in one of a scenario's conditions, with a note that says which."""

    def run(scenario: Scenario, runner: Runner) -> R:
        result = job(alone := under(scenario, name), runner)
        if not alone.conditions:
            return result
        own = alone.conditions[0].name
        others = ", ".join(repr(each.name) for each in scenario.conditions if each.name != own)
        note = f"This is for the condition {own!r}" + (
            f", and not for {others}." if others else "."
        )
        return replace(result, notes=(note, *result.notes))

    return run


def _run(
    load: Callable[[], Scenario],
    job: Callable[[Scenario, Runner], R],
    time_limit: float | None,
    runner: Runner | None,
) -> R:
    _require_number("time_limit", time_limit, 0)
    runner = (runner or Runner()).limited(time_limit)
    with runner.enforced():
        scenario = load()
    start = time.perf_counter()
    with runner.interruptible():
        result = job(scenario, runner)
        if not isinstance(result, Design | Comparison):
            asked = result.scenario
            result = replace(result, needs_forecasts=needs_forecasts(asked, asked.meters))
    return replace(result, seconds=time.perf_counter() - start)


def _load(
    source: Any,
    k: int | None = None,
    strategy: str | None = None,
    budget: float | None = None,
    seed: int | None = None,
) -> Scenario:
    _require_number("k", k, 1, whole=True, most=HIGHEST_K)
    _require_number("budget", budget, 0)
    _require_number("seed", seed, 0, whole=True)
    _require_choice("strategy", strategy or "auto", STRATEGIES)
    scenario = load_scenario(source)
    changes: dict[str, Any] = {"strategy": strategy, "budget": budget, "seed": seed}
    scenario = replace(scenario, **{key: x for key, x in changes.items() if x is not None})
    return scenario if k is None else with_k(scenario, int(k))


def _require_number(
    name: str, value: Any, least: int, whole: bool = False, most: float = sys.float_info.max
) -> None:
    if value is None:
        return
    kind = Integral if whole else Real
    numeric: bool = isinstance(value, kind)
    if not numeric or not least <= value <= most:
        span = f"of {least} or more" if most == sys.float_info.max else f"from {least} to {most:g}"
        mend = f"Give a {'whole ' * whole}number {span}."
        raise InputError(Fault(f"{name} cannot be {value!r}.", mend))


def _require_choice(name: str, value: str, choices: Sequence[str]) -> None:
    if value not in choices:
        raise InputError(
            Fault(f"There is no {name} {value!r}.", f"Choose one of {', '.join(choices)}.")
        )
