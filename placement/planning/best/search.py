"""The searches and the bounds, in their order and with their shares of effort and time."""

import contextlib
import math
from collections.abc import Callable
from functools import partial

from ckt_core import OutOfTimeError, Runner
from placement.planning.best.branching import branch
from placement.planning.best.exchange import exchange, fill, top_up
from placement.planning.best.floors import by_parts, by_shares
from placement.planning.best.limits import tighten
from placement.planning.best.quest import Quest

EFFORT = 1e6  # in the steps of `Objective.work`
MOVES_PER_ITEM = 40  # that is bought
FEW_ITEMS, FEW_SHARE = 30, 0.1  # of the spare items, up to which exchanges alone do well
TRIES_TIMES_ITEMS, LEAST_TRIES, MOST_TRIES = 6000, 3, 6
MOST_WAYS = 1e8  # to spend the budget, up to which a proof is tried


def most_precise(quest: Quest, iterations: int | None) -> None:
    """A time limit replaces the usual effort, as it does for any design."""
    everything, strategy = quest.pool.certifier.everything, quest.problem.scenario.strategy

    def attempt(search: Callable[[Runner], object], share: float) -> None:
        """With this share of the time that is left."""
        with contextlib.suppress(OutOfTimeError):
            if not quest.settled:
                search(quest.runner.limited(share * quest.runner.remaining))

    def with_everything(runner: Runner) -> None:
        quest.bound = quest.at_best(everything, runner)
        if quest.room(everything) >= 0 and not quest.settled:
            quest.measure(everything, runner)

    attempt(with_everything, 0.3)
    attempt(partial(top_up, quest), 0.5)
    attempt(partial(fill, quest, quest.cheapest, 4 * EFFORT), 0.6)
    bought = int((quest.best & quest.spare).sum())
    if math.comb(int(quest.spare.sum()), bought) <= MOST_WAYS:
        attempt(partial(branch, quest, 2 * EFFORT), 0.5)
    if bought <= 2 * FEW_ITEMS:
        attempt(partial(by_parts, quest, 2 * EFFORT), 0.3)
    attempt(partial(by_shares, quest, EFFORT / 2), 0.2)
    if many := bought > max(FEW_ITEMS, FEW_SHARE * quest.spare.sum()):
        tries = min(max(TRIES_TIMES_ITEMS // len(everything), LEAST_TRIES), MOST_TRIES)
        attempt(partial(tighten, quest, tries), 0.7)
    effort, moves = (1 if many else 3) * EFFORT, MOVES_PER_ITEM * bought
    if iterations is not None:
        effort, moves = math.inf, iterations
    attempt(partial(exchange, quest, effort, moves), 0.6)
    attempt(partial(top_up, quest), 0.5)
    timed = math.isfinite(quest.runner.remaining) and iterations is None
    if timed and strategy in ("auto", "local-search"):
        attempt(partial(exchange, quest, math.inf, math.inf), 0.6 if strategy == "auto" else 1)
    if strategy == "optimal" or (timed and strategy == "auto"):
        attempt(partial(branch, quest, math.inf), 1)
