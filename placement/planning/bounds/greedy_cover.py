"""Greedy covering: which items to add first so that broken inequalities come to hold."""

import heapq
from collections.abc import Iterator, Sequence

import numpy as np

from ckt_core import Deficits, Lists, Row
from placement.arrays import Floats, Mask
from placement.covering.matrix import as_matrix
from placement.model.problem import Problem


class Shortfalls:
    """How far each of some cuts is from holding, kept up to date as items come and go."""

    def __init__(self, cuts: Sequence[Row], choice: Mask) -> None:
        columns, weights, least = as_matrix(cuts)
        self.short = least - columns.sums(weights * choice[columns.item])
        entries = Lists.grouped(columns.item, np.arange(len(weights)), len(choice))
        self.cuts_of = Lists(entries.start, columns.owners()[entries.item])
        self._weights_of = Lists(entries.start, weights[entries.item])
        self._involved = (entries.lengths() > 0).tolist()

    def gain(self, item: int) -> int:
        """How much of the shortfall an item would make up."""
        if not self._involved[item]:
            return 0
        short = self.short[self.cuts_of.at(item)]
        return int(np.minimum(self._weights_of.at(item), np.maximum(short, 0)).sum())

    def add(self, item: int) -> None:
        self.change(item, 1)

    def change(self, item: int, by: int) -> None:
        if self._involved[item]:
            self.short[self.cuts_of.at(item)] -= by * self._weights_of.at(item)


def greedy_cover(
    problem: Problem,
    state: Shortfalls | Deficits,
    choice: Mask,
    allowed: Mask,
    favour: Floats | None = None,
) -> Iterator[int]:
    """Again and again, the `allowed` item that makes up the most shortfall for its cost.

    `favour` scales each item's merit. A merit only falls as others are picked, so a stale one is
    worked out anew only when it reaches the top of the heap. Paying a shared fee is the exception.
    """
    choice = choice.copy()
    favour = np.ones(len(choice)) if favour is None else favour
    price, fees_of = problem.marginal_price(choice), problem.fee_items.transposed(len(choice))

    def ranked(item: int) -> tuple[float, int]:
        return -state.gain(item) * favour[item] / max(price[item], 1e-9), item

    heap = sorted(ranked(i) for i in np.flatnonzero(allowed & ~choice).tolist() if state.gain(i))
    while heap:
        stale, item = heapq.heappop(heap)
        if choice[item] or (fresh := ranked(item))[0] == 0:
            continue
        if fresh[0] > stale:
            heapq.heappush(heap, fresh)
            continue
        choice[item] = True
        state.add(item)
        yield item
        if len(fees_of.at(item)):
            price = problem.marginal_price(choice)
            for other in problem.fee_items.take(fees_of.at(item)).item.tolist():
                if allowed[other]:
                    heapq.heappush(heap, ranked(other))
