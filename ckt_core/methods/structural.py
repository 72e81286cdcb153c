"""The structural index of every meter in polynomial time, and what cuts prove beyond it."""

import numpy as np

from ckt_core.arrays import Ints, Mask, zeros
from ckt_core.kernels.partitions import Question
from ckt_core.methods.bounds import UNKNOWN, Bounds
from ckt_core.methods.hypergraph import Answers, Hypergraph, best_pairs
from ckt_core.model.equations import Kind
from ckt_core.model.metering import Metering
from ckt_core.observability.signatures import MAX_LENGTH
from ckt_core.running.runner import Runner


def apply_structural(bounds: Bounds, meters: Ints, runner: Runner, enough: int = 1) -> None:
    """Give `meters` their structural index, and the tuples that its partitions hold.

    With a protected or repeated injection the index is a lower bound, and the tuple may be larger.
    A pair is not refined once it is known to be at or below `enough`.
    """
    metering = bounds.metering
    meters = meters[metering.equations.exposed[meters]]
    graph = _contract_protected_flows(metering)
    present = graph.standing(np.ones(metering.size, bool))
    cut_only = graph.spanned_by_edges(present)
    head = (
        graph.unoriented(present)
        if cut_only
        else graph.oriented(present, metering.equations.factors.basis)
    )
    spare = _spare_copies(metering)
    question = Question(1 if spare.any() else enough, UNKNOWN, cut_only, False)
    answers, pair = _solve(graph, head, meters, question, runner)
    bounds.structural[meters] = answers.value[pair] + spare[meters]
    bounds.offer(meters, answers.crossing, pair)
    if metering.grid.generic.all() or _densely_metered(metering).all():
        bounds.raise_lower(meters, bounds.structural[meters])
    _cut_around_protected(bounds, meters[bounds.upper[meters] > bounds.structural[meters]], runner)


def apply_dense_theorem(bounds: Bounds, meters: Ints, runner: Runner, cap: int = UNKNOWN) -> None:
    """Raise lower bounds on the actual reactances by cuts.

    When every branch has a flow meter and a positive susceptance, the two-part cut is the actual
    index (Hendrickx et al., arXiv:1204.6174). Leaving out the injections beside other branches
    gives a subset to which that applies, and a subset's index is a lower bound.
    """
    metering = bounds.metering
    usable = _densely_metered(metering)
    graph = _contract_protected_flows(metering)
    meters = meters[usable[meters] & metering.equations.exposed[meters]]
    head = graph.unoriented(graph.standing(usable))
    answers, pair = _solve(graph, head, meters, Question(0, cap, True, False), runner)
    bounds.raise_lower(meters, answers.value[pair])


def _solve(
    graph: Hypergraph, head: Ints, meters: Ints, question: Question, runner: Runner
) -> tuple[Answers, Ints]:
    pairs = graph.pairs(meters, along_grid=not question.cut_only)
    answers = graph.solve(head, pairs.table, question, runner)
    return answers, answers.source[best_pairs(pairs.of_meter, answers.value)]


def _contract_protected_flows(metering: Metering) -> Hypergraph:
    return Hypergraph(metering, metering.protected & (metering.kind != Kind.INJECTION))


def _spare_copies(metering: Metering) -> Ints:
    """How many other meters read each injection. A tuple holds them all or none."""
    injection = metering.kind == Kind.INJECTION
    copies = np.bincount(metering.bus[injection], minlength=metering.grid.bus_count)
    return np.where(injection, copies[metering.bus] - 1, 0)


def _densely_metered(metering: Metering) -> Mask:
    """The flows, and the injections all of whose branches are metered and inductive."""
    grid, flow = metering.grid, metering.kind == Kind.FLOW
    metered = np.bincount(metering.branch[flow], minlength=grid.branch_count) > 0
    other = ~(metered & (grid.susceptance > 0)) & (np.arange(grid.branch_count) != metering.outage)
    beside = zeros(grid.bus_count)
    beside[grid.from_bus[other]] = beside[grid.to_bus[other]] = 1
    return np.asarray(flow | (metering.kind == Kind.INJECTION) & (beside[metering.bus] == 0))


def _cut_around_protected(bounds: Bounds, meters: Ints, runner: Runner) -> None:
    """Offer the least cuts that no protected meter crosses, counting every copy of a meter."""
    if len(meters):
        graph = Hypergraph(bounds.metering, bounds.metering.protected)
        crossable = graph.pins.lengths() > 1
        meters, question = meters[crossable[meters]], Question(0, UNKNOWN, True, False)
        answers, pair = _solve(graph, graph.unoriented(crossable), meters, question, runner)
        better = answers.value[pair] < np.minimum(bounds.upper[meters], MAX_LENGTH)
        bounds.offer(meters[better], answers.crossing, pair[better])
