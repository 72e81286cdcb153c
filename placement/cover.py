"""Greedy covering: which items to add first so that broken inequalities come to hold."""

import heapq
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ckt_core import Lists, Row
from placement.problem import Floats, Ints, Mask, Problem


class Pick(NamedTuple):
    item: int
    helped: int  # broken rows that it is in
    closed: int  # those that hold once it is in


def greedy_cover(
    problem: Problem, rows: Sequence[Row], choice: Mask, allowed: Mask, favour: Floats | None = None
) -> Iterator[Pick]:
    """Again and again, the `allowed` item that makes up the most shortfall for its cost.

    `favour` scales each item's merit. A merit only falls as others are picked, so a stale one is
    worked out anew only when it reaches the top of the heap. Paying a shared fee is the exception.
    """
    short = np.array([row.shortfall(choice) for row in rows])
    rows, short = [rows[i] for i in np.flatnonzero(short > 0).tolist()], short[short > 0]
    if not rows:
        return
    columns = np.concatenate([row.columns for row in rows])
    entries = Lists.grouped(columns, np.arange(len(columns)), len(choice))
    row_of: Ints = np.repeat(np.arange(len(rows)), [len(row.columns) for row in rows])
    weight = np.concatenate([row.weights for row in rows])
    choice, favour = choice.copy(), np.ones(len(choice)) if favour is None else favour
    price, fees_of = problem.marginal_price(choice), problem.fee_items.transposed(len(choice))

    def ranked(item: int) -> tuple[float, int]:
        at = entries.at(item)
        gain = np.minimum(weight[at], short[row_of[at]]).sum()
        return -gain * favour[item] / max(price[item], 1e-9), item

    heap = [
        ranked(item)
        for item in np.flatnonzero(allowed & ~choice & (entries.lengths() > 0)).tolist()
    ]
    heapq.heapify(heap)
    while heap:
        stale, item = heapq.heappop(heap)
        if choice[item] or (fresh := ranked(item))[0] == 0:
            continue
        if fresh[0] > stale:
            heapq.heappush(heap, fresh)
            continue
        at = entries.at(item)
        before = short[row_of[at]]
        short[row_of[at]], choice[item] = (before - weight[at]).clip(0), True
        yield Pick(
            item, int((before > 0).sum()), int(((before > 0) & (before <= weight[at])).sum())
        )
        if len(fees_of.at(item)):
            price = problem.marginal_price(choice)
            for other in problem.fee_items.take(fees_of.at(item)).item.tolist():
                if allowed[other]:
                    heapq.heappush(heap, ranked(other))
