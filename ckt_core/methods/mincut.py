"""Algorithms 1 and 2 of Sou, Sandberg and Johansson, "Computing Critical k-tuples in Power
Networks". They give upper bounds, which are tight on densely metered grids."""

import numpy as np

from ckt_core.arrays import Ints, Lists, filled, zeros
from ckt_core.kernels.mincut import INFINITE, UNSEEN, Network, Scratch, best_cuts
from ckt_core.methods.bounds import Bounds, Indices
from ckt_core.methods.hypergraph import LEAST_PIECE, best_pairs, distinct_pairs
from ckt_core.model.metering import Metering
from ckt_core.running.runner import Runner

MAX_CUTS = 10_000  # minimum cuts tried for one pair of buses


def mincut_indices(metering: Metering, meters: Ints, runner: Runner) -> Indices:
    """Algorithm 1 for each line, the best line for an injection, and then pruning to a tuple."""
    net, lines_of = _network(metering)
    asked = meters[metering.equations.exposed[meters]]
    lines_of = lines_of.take(asked)
    lines, place = np.unique(lines_of.item, return_inverse=True)
    pieces = np.array_split(net.target.reshape(-1, 2)[lines], len(lines) // LEAST_PIECE + 1)
    found = runner.map("Enumerating cuts", lambda p: _best_cuts(net, p, metering.size), pieces)
    cuts, capped = Lists.joined([f[0] for f in found]), np.concatenate([f[1] for f in found])

    size, lines_of = cuts.lengths(), Lists(lines_of.start, place)
    best = best_pairs(lines_of, np.where(size > 0, size, INFINITE))
    bounds = Bounds(metering)
    bounds.offer(asked, cuts, best)
    cut_size = zeros(metering.size)
    cut_size[asked] = size[best]
    doubts = dict.fromkeys(
        asked[lines_of.sums(capped[place]) > 0].tolist(),
        f"only the first {MAX_CUTS:,} minimum cuts were tried",
    )
    doubts |= dict.fromkeys(
        bounds.lacking(asked).tolist(), "no minimum cut holds a tuple, so another tuple is given"
    )
    bounds.complete(meters)
    return bounds.result(meters, exact=False, cut_size=cut_size[meters], doubts=doubts)


def _network(metering: Metering) -> tuple[Network, Lists]:
    """The modified weights: a line counts its own meters and the injections at both its ends.

    Parallel branches are one line. Returns the lines that each meter is counted on as well.
    """
    pins = metering.pins
    pins = pins.where(pins.item != metering.bus[pins.owners()])
    meter = pins.owners()
    ends, line = distinct_pairs(metering.bus[meter], pins.item)
    meters, target = Lists.grouped(line, meter, len(ends)), ends.ravel()
    weight = np.where(meters.sums(metering.protected[meters.item]), 2 * INFINITE, meters.lengths())
    arcs = Lists.grouped(target, np.arange(len(target)) ^ 1, metering.node_count)
    return Network(arcs, target, weight, meters), Lists(pins.start, line)


def _best_cuts(net: Network, pairs: Ints, meter_count: int) -> tuple[Lists, Ints]:
    nodes, edges = net.arcs.size, len(net.weight)
    scratch = Scratch(
        residual=np.repeat(net.weight, 2),
        used=zeros(edges),
        is_used=zeros(edges),
        label=filled(nodes, UNSEEN),
        via=zeros(nodes),
        queue=zeros(nodes),
        low=zeros(nodes),
        cursor=zeros(nodes),
        calls=zeros(nodes),
        included=zeros(nodes + 2),
        counted=zeros(meter_count),
    )
    capped, parts, done = zeros(len(pairs)), [], 0
    while done < len(pairs):
        out = Lists(zeros(len(pairs) + 1), zeros(meter_count + 24 * len(pairs)))
        count = best_cuts(net, pairs[done:], MAX_CUTS, scratch, capped[done:], out)
        parts.append(Lists(out.start[: count + 1], out.item))
        done += count
    return Lists.joined(parts), capped
