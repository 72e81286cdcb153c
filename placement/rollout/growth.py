"""The order of the additions that make a grid observable: the most buses for the money first."""

import heapq
import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from ckt_core import Lists, OutOfTimeError, Runner, Separator
from placement.arrays import Ints, Mask
from placement.model.problem import Problem, Subproblem
from placement.operating import renumbered
from placement.rollout.coverage import island_labels, observed_counts
from placement.rollout.stage_budgets import StageBudgets

STARTS_TIMES_BUSES, MOST_STARTS = 500, 6


def observing_order(problem: Problem, start: Mask, wanted: Mask, runner: Runner) -> list[int]:
    """Some of the `wanted` items, with which `start` is observable and of which each sees more.

    On a small grid it tries several places to begin, and keeps the order with the highest curve.

    Raises:
        OutOfTimeError: the runner stopped first.
    """
    if runner.stopped:
        raise OutOfTimeError
    if not needed_items(problem.normal, start, np.flatnonzero(wanted).tolist()):
        return []
    graph = _Graph(problem, start, wanted)
    orders = [
        needed_items(problem.normal, start, list(graph.spread(roots, runner)))
        for roots in graph.roots()
    ]

    def lag(order: list[int]) -> float:
        """The area above the curve of buses against cost."""
        unseen = problem.normal_grid.bus_count - observed_counts(problem, start, order, runner)
        costs = [change.cost for change in StageBudgets(problem, start).take(order)]
        return float(unseen[:-1] @ costs)

    return min(orders, key=lag) if len(orders) > 1 else orders[0]


def needed_items(subproblems: Sequence[Subproblem], start: Mask, order: list[int]) -> list[int]:
    """The items of `order` that raise the exact rank of what comes before them."""
    place, needed = np.zeros(len(start), np.int64), np.zeros(len(start), bool)
    place[order] = np.arange(1, len(order) + 1)
    for subproblem in subproblems:
        item_of = subproblem.item_of
        tier = np.zeros(subproblem.metering.size, np.int64)
        tier[: len(item_of)] = place[item_of]
        offered = subproblem.present(start | (place > 0))
        basis = Separator(subproblem.metering, offered, np.zeros_like(offered)).basis(tier)
        needed[item_of[basis[tier[basis] > 0]]] = True
    return [item for item in order if needed[item]]


class _Graph:
    """The nodes are the observable islands at the start, of each subproblem. A link is a wanted
    item, or else a row that is there from the start and involves several nodes."""

    def __init__(self, problem: Problem, start: Mask, wanted: Mask) -> None:
        self.problem, self.start, grid = problem, start, problem.normal_grid
        links, nodes, rows, labels, count = [], [], [], [], len(start)
        for h, subproblem in enumerate(problem.normal):
            label = island_labels(subproblem, start)
            labels.append(label := label + h * len(label))
            link = count + np.arange(subproblem.metering.size)
            new = np.flatnonzero(subproblem.present(wanted) & ~subproblem.present(start))
            link[new] = problem.item_of[new]
            used = np.flatnonzero(subproblem.present(start | wanted))
            pins = subproblem.metering.pins.take(used)
            owner = used[pins.owners()]
            clock = grid.bus_count + grid.island[subproblem.metering.bus[owner]]
            nodes.append(label[np.where(pins.item < grid.bus_count, pins.item, clock)])
            links.append(link[owner])
            rows.append(link[used])
            count += subproblem.metering.size
        self.node_of = np.array(labels)[:, : grid.bus_count]
        self.weight = np.bincount(np.concatenate(labels), minlength=len(labels) * len(labels[0]))
        self.rows = np.bincount(np.concatenate(rows), minlength=count).tolist()
        pins = Lists.distinct(np.concatenate(links), np.concatenate(nodes), count)
        is_item = np.arange(count) < len(start)
        self.pins = pins.where((is_item | (pins.lengths() > 1))[pins.owners()])
        self.nodes_of = self.pins.tolist()
        self.links_at = self.pins.transposed(len(self.weight)).tolist()

    def roots(self) -> Iterator[Ints]:
        """Ways to begin, each with a bus of every electrical island: first in its largest
        observable island, or else where an item reads the most for its price; then all over."""
        problem, grid = self.problem, self.problem.normal_grid
        worth, size = np.zeros(grid.bus_count), self.weight[self.node_of].sum(axis=0)
        price = problem.marginal_price(self.start).clip(1e-9)
        bus = renumbered(problem.bus, problem.normal[0].condition.buses)
        np.maximum.at(worth, bus, self.rows[: len(price)] / price)
        starts = min(STARTS_TIMES_BUSES // grid.bus_count, MOST_STARTS)
        orders = [np.lexsort((-worth, -size))]
        orders += [
            np.argsort((grid.tour + n * grid.bus_count // starts) % grid.bus_count, kind="stable")
            for n in range(starts)
        ]
        return (order[np.unique(grid.island[order], return_index=True)[1]] for order in orders)

    def spread(self, roots: Ints, runner: Runner) -> Iterator[int]:
        """Every item, as the area that is reached from the `roots` grows.

        A link that reaches more nodes than it has rows observes none of them yet. So it is the
        last resort, and a link inside the area, which may make up for it, comes at once.
        """
        budgets, items = StageBudgets(self.problem, self.start), len(self.start)
        weight = self.weight.tolist()
        missing = self.pins.lengths().tolist()
        gain = self.pins.sums(self.weight[self.pins.item]).tolist()
        reached, taken, turn = set[int](), set[int](), itertools.count()
        heap: list[tuple[int, float, int, int]] = []

        def key(link: int) -> tuple[int, float]:
            price = budgets.price[link] if link < items else 0.0
            return max(missing[link] - self.rows[link], 0), gain[link] and price / gain[link]

        def reach(nodes: list[int]) -> None:
            for node in (node for node in nodes if node not in reached):
                reached.add(node)
                for link in self.links_at[node]:
                    missing[link], gain[link] = missing[link] - 1, gain[link] - weight[node]
                    if link not in taken:
                        heapq.heappush(heap, (*key(link), next(turn), link))

        reach(self.node_of[:, roots].ravel().tolist())
        while heap:
            debt, price, _, link = heapq.heappop(heap)
            if link in taken or (debt, price) != key(link):
                continue
            if len(taken) % 1000 == 0 and runner.stopped:
                raise OutOfTimeError
            taken.add(link)
            if link < items:
                yield link
                for other in budgets.buy(link) if missing[link] else ():
                    if missing[other] < len(self.nodes_of[other]):
                        heapq.heappush(heap, (*key(other), next(turn), other))
            reach(self.nodes_of[link])
