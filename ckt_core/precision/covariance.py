"""The error covariance of the weighted least-squares estimator, for one set of meters."""

from functools import cached_property

import numpy as np

from ckt_core.arrays import Floats, Ints, Lists, Mask, filled, ints, zeros
from ckt_core.kernels import least_squares as kernels
from ckt_core.kernels.least_squares import BLOCK, Covariances, Fronts, Readings, Sparse
from ckt_core.precision import extended
from ckt_core.precision.model import LinearModel
from ckt_core.robustness.rules import Breach, Rule

STIFFNESS, REFERENCE_STIFFNESS = 1e3, 30
PROBE_FACTOR = 8.0  # a probe falls this far short of a matrix's norm at most one time in ten
CACHE_BYTES = 2**27
ACCURATE = 1e-3  # the relative error up to which a figure is given as floating point has it


class Covariance:
    """The error covariance of one set's estimate, as a sparse QR factor of its weighted readings.

    Args:
        present: the meters that it uses.
        outage: the branch that is out, or -1.
        observable: say so if it is known, which spares an exact elimination.
        stiffness: an exact equation counts as a reading this many times better than a good one.
            That only ever overstates a deviation, typically by 1 over its square.
        inflation: by meter, a factor on its sigma.
        lost: single readings that it lacks all the same.
        protected: the meters that cannot fail, if they are more than the model's.

    Attributes:
        used: the readings that it has.
        live: every quantity as it is under the outage.
        readings: every reading of the model, used or not, over its sigma.
        hidden: the quantities that it does not determine.
    """

    def __init__(
        self,
        model: LinearModel,
        present: Mask,
        outage: int = -1,
        *,
        observable: bool = False,
        stiffness: float = STIFFNESS,
        inflation: Floats | None = None,
        lost: Ints | None = None,
        protected: Mask | None = None,
    ) -> None:
        self.model, self.quantities, self.quantity = model, model.quantities, model.quantity
        self.present, self.outage, self.stiffness = present.copy(), outage, stiffness
        self.protected = model.protected if protected is None else protected
        self.is_used = model.of_meters(present, True)
        if lost is not None:
            self.is_used[lost] = False
        self.used = np.flatnonzero(self.is_used)
        self.live = self.quantities.under(outage)
        self.readings = self.live.take(self.quantity)
        self.readings.scale[:] /= np.where(model.sigma, model.sigma, model.fine / stiffness)
        if inflation is not None:
            self.readings.scale[:] /= np.append(inflation, 1)[model.meter]
        prior, self.hidden = model.unseen(self.is_used, outage, observable)
        self.prior = np.empty(len(prior))
        self.prior[self.quantities.column] = prior
        self.r = self._factorise()

    def lost(self, rule: Rule, loss: Breach) -> Ints:
        """Every meter that goes with a loss, present or not."""
        meters = ints(loss.meters)
        if loss.units and rule.units is not None:
            meters = np.union1d(meters, rule.units.take(ints(loss.units)).item)
        return ints(meters[~self.protected[meters]])

    def without(self, rule: Rule, loss: Breach) -> "Covariance":
        """What is left after a loss, factored afresh."""
        present = self.present.copy()
        present[self.lost(rule, loss)] = False
        outage = loss.outage if loss.outage >= 0 else self.outage
        return Covariance(self.model, present, outage, protected=self.protected)

    @cached_property
    def failing(self) -> Mask:
        """The readings that it has and that can fail."""
        return self.is_used & ~self.model.of_meters(self.protected, True)

    @cached_property
    def variance(self) -> Floats:
        """The variance of every quantity, in floating point. It means nothing for a `hidden`
        one."""
        q, depth = self.quantities, int(self.quantities.depth.max(initial=0))
        path, variance = np.empty((depth + 2, depth + 1)), np.zeros(q.count)
        kernels.variances(self.r, q.depth, self.live, q.led_by, path, variance)
        return np.nan_to_num(variance, nan=1e200, posinf=1e200)

    @cached_property
    def deviations(self) -> Floats:
        """The standard deviation of every quantity, to be reported: infinite for a hidden one, and
        from extended precision if floating point is not accurate and the model is small enough."""
        if self.error > ACCURATE and (better := self.extended) is not None:
            return np.where(
                self.hidden, np.inf, np.sqrt(better.variances(np.arange(len(self.hidden))))
            )
        return self.rough_deviations

    @cached_property
    def rough_deviations(self) -> Floats:
        """The same from floating point alone, to within `error`."""
        return np.where(self.hidden, np.inf, np.sqrt(self.variance))

    @cached_property
    def leverage(self) -> Floats:
        """Each reading's variance as estimated, over its own. For one that is used, 1 less this
        is the share of a gross error that stays in its residual."""
        return np.asarray(self.variance[self.quantity].clip(max=1e100) * self.readings.scale**2)

    @cached_property
    def error(self) -> float:
        """Bounds the relative error of any variance, but for a chance of 1e-16.

        With an exact factor, ``R^-T A'A R^-1`` would be the identity. Random probes measure how
        far it is from that (Dixon, SIAM J. Numer. Anal. 20, 1983).
        """
        free = np.isfinite(self.prior)
        probes = np.random.default_rng(0).standard_normal((len(free), BLOCK)) * free[:, None]
        x = probes.copy()
        kernels.solve_backward(self.r, x)
        with np.errstate(all="ignore"):
            back = np.where(free, self.prior, 0)[:, None] ** 2 * x
            kernels.multiply_gain(self.readings.take(self.used), x, back, np.empty((1, BLOCK)))
            kernels.solve_forward(self.r, back)
            error = PROBE_FACTOR * np.linalg.norm(back - probes, axis=0).max() + 1e-14
        return float(error) if error < 1 else 1.0

    def overstated(self, limit: Floats) -> float:
        """The share by which a variance near its `limit` may be too large, here or after a loss of
        meters, because exact equations count only as very good readings.

        That matters where the other readings know an equation nearly as well, or where the errors
        that it is lent reach a limited quantity much magnified. Both are measured, with a margin.
        """
        exact = self.used[self.model.sigma[self.used] == 0]
        exact = exact[self.leverage[exact] > 0]
        if not len(exact):
            return 0.0
        lent = np.random.default_rng(0).standard_normal((BLOCK, len(exact)))
        x = self.solved(
            np.repeat(np.arange(BLOCK), len(exact)), np.tile(exact, BLOCK), lent.ravel()
        )
        reach = (self.read(self.live, x) ** 2).mean(axis=0) / np.maximum(self.variance, limit**2)
        return float(np.fmin(4 * max(1 - self.leverage[exact].min(), reach.max()), 1))

    def past(self, limit: Floats) -> tuple[Ints, Floats, Mask]:
        """The quantities that pass their `limit` or may do so, their deviations, and which are sure
        to. What floating point leaves open is settled in extended precision, if that can be had."""
        square = np.where(self.live.scale > 0, limit**2, np.inf)
        variance = np.where(self.hidden, np.inf, self.variance)
        rows = np.flatnonzero(
            np.isfinite(square) & ~(variance < square.clip(max=1e300) * (1 - self.error))
        )
        if not len(rows):
            return rows, variance[rows], rows > 0
        hidden, variance, square = self.hidden[rows], variance[rows], square[rows]
        doubt = self.error + self.overstated(limit)
        sure = hidden | (np.where(hidden, 0, variance) * (1 - doubt) > square)
        if (self.error > ACCURATE or not sure.all()) and (better := self.extended) is not None:
            vague = ~hidden & (~sure | (self.error > ACCURATE))
            variance[vague] = better.variances(rows[vague])
            over = variance > square * (1 + 1e-12)
            return rows[over], np.sqrt(variance[over]), over[over]
        return rows, np.sqrt(variance), sure

    @cached_property
    def extended(self) -> extended.Factor | None:
        """The same covariance to many more digits; None if the model is too large for that."""
        if self.quantities.multiplications > extended.MOST_MULTIPLICATIONS:
            return None
        sigma = self.model.sigma[self.used]
        scale = self.readings.scale[self.used]
        scale = np.where(sigma, scale, scale * self.model.stiffest / self.stiffness)
        used = Readings(self.live.table, self.readings.quantity[self.used], scale)
        return extended.Factor(self.quantities, self.outage, used, self.prior)

    def references(self, outages: Ints, limit: Floats) -> tuple[Ints, Floats]:
        """What an outage must gain if it splits an island: a quantity, or -1, and its scale.

        A reference that limited quantities count against is held well within their limits.
        """
        tightest = limit[self.model.relative].min(initial=np.inf)
        held = self.model.new_references(outages, tightest < np.inf)
        known = np.fmin(np.sqrt(self.variance[held]), tightest).clip(1e-100)
        return held, (REFERENCE_STIFFNESS if tightest < np.inf else 1) / known

    def covariances(self, readings: Readings, order: Ints, room: int = CACHE_BYTES) -> Covariances:
        """The covariances among `readings`, solved on demand into a cache of about `room` bytes."""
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
            x=np.empty((self.quantities.states + 1, BLOCK)),
            tally=zeros(3),
        )

    def influence(self, quantities: Ints) -> Floats:
        """For each quantity, a row: how much of each reading's error, in sigmas, goes into its
        estimate. For a reading that is absent, it is what that would read of the likeliest error.

        Adding one reading lowers the variance by ``weight**2 / (1 + leverage)``.
        """
        out = np.empty((len(quantities), len(self.quantity)))
        for first in range(0, len(quantities), BLOCK):
            own = self.live.take(quantities[first : first + BLOCK])
            count = len(own.scale)
            x = self.solved(np.arange(count), np.arange(count), np.ones(count), own)
            out[first : first + BLOCK] = self.read(self.readings, x)[:count]
        return out

    def harm(self, readings: Ints) -> Floats:
        """For each of these readings, a row: how far its loss alone would raise every variance."""
        out = np.empty((len(readings), self.quantities.count))
        for first in range(0, len(readings), BLOCK):
            own = readings[first : first + BLOCK]
            x = self.solved(np.arange(len(own)), own, np.ones(len(own)))
            out[first : first + BLOCK] = self.read(self.live, x)[: len(own)] ** 2
        return np.asarray(out / (1 - self.leverage[readings, None]).clip(1e-12))

    def solved(self, into: Ints, which: Ints, factor: Floats, of: Readings | None = None) -> Floats:
        """The covariances of the states with up to `BLOCK` sums of readings, a column each. Each
        of the readings `which` goes `into` one sum, times its `factor`."""
        table, quantity, scale = (self.readings if of is None else of).take(which)
        start = table.columns.start
        length = start[quantity + 1] - start[quantity]
        entries = np.repeat(start[quantity] - np.cumsum(length) + length, length)
        entries += np.arange(len(entries))
        places = table.columns.item[entries] * BLOCK + np.repeat(into, length)
        values = table.value[entries] * np.repeat(scale * factor, length)
        sums = np.bincount(places, values, self.quantities.states * BLOCK)
        x = sums.astype(float, copy=False).reshape(-1, BLOCK)
        kernels.solve_forward(self.r, x)
        kernels.solve_backward(self.r, x)
        return x

    @staticmethod
    def read(readings: Readings, x: Floats) -> Floats:
        """The `readings` at each of `BLOCK` columns of states: a row for each column."""
        out = np.empty((BLOCK, len(readings.scale)))
        kernels.read(readings, x, out, np.empty((1, BLOCK)))
        return out

    def _factorise(self) -> Sparse:
        q, states = self.quantities, self.quantities.states
        led_by = Lists.grouped(q.lead[self.quantity[self.used]], self.used, states)
        widest = int(q.pattern.lengths().max(initial=0))
        front, stack = np.empty(widest**2), np.empty(q.stack_size)
        room = Fronts(front, stack, zeros(states), zeros(states), np.empty(widest))
        r = Sparse(q.pattern, np.empty(len(q.pattern.item)))
        kernels.factorise(self.readings, led_by, self.prior, r, room)
        return r
