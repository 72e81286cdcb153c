"""The weighted least-squares estimator of one meter set, and its standard deviations."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ckt_core.algebra.elimination import Elimination
from ckt_core.arrays import Floats, Ints, Lists, Mask, filled, zeros
from ckt_core.kernels import least_squares as kernels
from ckt_core.kernels.least_squares import BLOCK, Covariances, Fronts, Readings, Sparse
from ckt_core.model.equations import Kind
from ckt_core.model.metering import Metering
from ckt_core.precision.quantities import ByKind, Quantities
from ckt_core.robustness.rules import Breach, Rule

STIFFNESS = 1e3
PROBE_FACTOR = 8.0  # a probe falls this far short of a matrix's norm at most one time in ten
SOUND = 1e-3  # a pivot below this calls for a new factor, not a correction
CACHE_BYTES = 2**27


class Estimator:
    """Angles count against the clock, or else against the first bus of their electrical island.

    Args:
        sigma: each meter's standard deviation; 0 for an exact equation such as a zero injection.
        present: the meters that it uses; by default all.
        observable: say so if it is known. Otherwise what the set cannot see is found and held
            fixed, and only the figures for what it can see mean anything.
        stiffness: an exact equation counts as a meter this many times better than the best one.
            That only ever overstates a deviation, typically by 1 over its square.
    """

    def __init__(
        self,
        metering: Metering,
        sigma: ArrayLike,
        present: Mask | None = None,
        *,
        observable: bool = False,
        stiffness: float = STIFFNESS,
    ) -> None:
        self.metering, self.sigma = metering, np.array(sigma, float)
        self.present = np.ones(metering.size, bool) if present is None else present.copy()
        self.meters = np.flatnonzero(self.present)
        self.quantities = q = Quantities.of(metering.grid)
        exact = self.sigma[self.sigma > 0].min(initial=1.0) / stiffness
        self.quantity = q.number(metering.kind, metering.bus, metering.branch)
        self.live = q.under(metering.outage)
        self.readings = self.live.take(self.quantity)
        self.readings.scale[:] /= np.where(self.sigma, self.sigma, exact)
        self.r = self._factorise(self._references(observable))

    def after(self, rule: Rule, breach: Breach) -> "Estimator":
        """What is left after a loss, factored afresh."""
        metering, present = self.metering, self.present.copy()
        present[breach.lost(metering, rule)] = False
        if breach.outage != metering.outage:
            metering = metering.take(np.arange(metering.size), breach.outage)
        return Estimator(metering, self.sigma, present)

    @cached_property
    def chosen(self) -> Metering:
        """The meters that are present."""
        return self.metering if self.present.all() else self.metering.take(self.meters)

    @cached_property
    def variance(self) -> Floats:
        """Of every row of `quantities`, as it is under the metering's outage."""
        q, depth = self.quantities, int(self.quantities.depth.max(initial=0))
        path, variance = np.empty((depth + 2, depth + 1)), np.zeros(q.count)
        kernels.variances(self.r, q.depth, self.live, q.led_by, path, variance)
        return variance

    @property
    def deviation(self) -> ByKind:
        return self.quantities.split(np.sqrt(self.variance))

    @cached_property
    def leverage(self) -> Floats:
        """Each meter's variance as estimated, over its own. For one that is present, 1 less this
        is the share of a gross error that stays in its residual."""
        return self.variance[self.quantity] * self.readings.scale**2

    @cached_property
    def error(self) -> float:
        """Bounds the relative error of any deviation, but for a chance of 1e-16.

        With an exact factor, ``R^-T A'A R^-1`` would be the identity. Random probes measure how
        far it is from that (Dixon, SIAM J. Numer. Anal. 20, 1983).
        """
        free = np.isfinite(self.r.value[self.r.columns.start[:-1]])
        probes = np.random.default_rng(0).standard_normal((len(free), BLOCK)) * free[:, None]
        x, back = probes.copy(), np.zeros_like(probes)
        kernels.solve_backward(self.r, x)
        kernels.multiply_gain(self.readings.take(self.meters), x, back, np.empty((1, BLOCK)))
        kernels.solve_forward(self.r, back)
        with np.errstate(all="ignore"):
            error = PROBE_FACTOR * np.linalg.norm(back - probes, axis=0).max() + 1e-14
        return float(error) if error < 1 else 1.0

    def covariances(self, readings: Readings, order: Ints, room: int = CACHE_BYTES) -> Covariances:
        """Among `readings`, in a cache of about `room` bytes."""
        count, turn = len(order), zeros(len(order))
        turn[order], blocks = np.arange(count), -(-count // BLOCK)
        stores = min(blocks, max(room // (8 * BLOCK * max(count, 1)), 2))
        return Covariances(
            self.r,
            readings,
            order,
            turn,
            stores=np.empty((stores * BLOCK, count)),
            store_of=filled(blocks, -1),
            block_in=filled(stores, -1),
            last_used=zeros(stores),
            x=np.empty((self.metering.grid.bus_count + 1, BLOCK)),
            tally=zeros(2),
        )

    def weights(self, kind: Kind, place: int) -> Floats:
        """How much of each meter's error, in sigmas, goes into one estimate. For a meter that is
        absent, it is what that meter would read of the estimate's likeliest error."""
        return np.asarray(self.influence(np.array([self.quantities.first[kind] + place]))[0])

    def influence(self, quantities: Ints) -> Floats:
        """`weights` for many estimates, by their places in `variance`: a row each.

        Adding one meter lowers an estimate's variance by ``weight**2 / (1 + leverage)``.
        """
        count = len(quantities)
        readings = self.live.take(np.append(quantities, self.quantity))
        readings.scale[count:] = self.readings.scale
        blocks, size = -(-count // BLOCK), len(readings.scale)
        cache = self.covariances(readings, np.arange(size), 8 * BLOCK * size * blocks)
        for block in range(blocks):
            kernels.load_block(cache, block)
        rows = BLOCK * cache.store_of[np.arange(count) // BLOCK] + np.arange(count) % BLOCK
        return np.asarray(cache.stores[rows, count:])

    def likeliest_error(
        self, kind: Kind, place: int, rule: Rule, breach: Breach
    ) -> tuple[Floats, float]:
        """One estimate's likeliest error after a loss, as a change of angles. Returns what each
        meter that is not lost reads of it, in sigmas, and how far it moves the quantity."""
        lost = breach.lost(self.metering, rule)
        gone = lost[self.present[lost]]
        rows = self.influence(self.quantity[gone]) * self.readings.scale[gone, None]
        pivots = np.eye(len(gone)) - rows[:, gone]
        if breach.outage == self.metering.outage and (np.linalg.eigvalsh(pivots) > SOUND).all():
            left, weights = self, self.weights(kind, place)
            shares = np.linalg.solve(pivots, weights[gone])
            weights, more = weights + shares @ rows, float(shares @ weights[gone])
        else:
            left = self.after(rule, breach)
            weights, more = left.weights(kind, place), 0.0
        weights[lost] = 0
        return weights, float(left.variance[self.quantities.first[kind] + place] + more)

    def _references(self, observable: bool) -> Mask:
        """By column."""
        metering, buses = self.metering, self.metering.grid.bus_count
        fixed = np.zeros(metering.node_count, bool)
        fixed[np.unique(metering.equations.reference, return_index=True)[1]] = not metering.clock
        fixed[buses:] = True
        if not (observable or self.chosen.observable):
            free = np.where(fixed, -1, np.cumsum(~fixed) - 1)
            seen = Elimination(self.chosen.equations.rows, free, int((~fixed).sum())).pivot_columns
            fixed[~np.isin(free, seen)] = True
        by_column = np.zeros(buses, bool)
        by_column[self.quantities.column] = fixed[:buses]
        return by_column

    def _factorise(self, fixed: Mask) -> Sparse:
        q, buses = self.quantities, len(fixed)
        lead = q.lead[self.quantity[self.meters]]
        widest = int(q.pattern.lengths().max(initial=0))
        room = Fronts(
            np.empty(widest**2),
            np.empty(q.stack_size),
            zeros(buses),
            zeros(buses),
            np.empty(widest),
        )
        r = Sparse(q.pattern, np.empty(len(q.pattern.item)))
        kernels.factorise(self.readings, Lists.grouped(lead, self.meters, buses), fixed, r, room)
        return r
