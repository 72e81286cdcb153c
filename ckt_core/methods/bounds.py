"""What is known of each meter's index while the methods work on it, and the final result."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np

from ckt_core.algebra.elimination import Elimination
from ckt_core.algebra.residues import random_residues, readings
from ckt_core.arrays import Ints, Lists, Mask, filled, ints, zeros
from ckt_core.kernels.rows import grow_ball
from ckt_core.model.equations import Kind
from ckt_core.model.grid import Grid
from ckt_core.model.metering import Metering
from ckt_core.observability.signatures import small_tuples, tuples_within

Proof = Literal["actual", "structural", "bound"]
UNKNOWN = 2**30
NEARBY = 200  # buses


@dataclass(frozen=True, eq=False)
class Indices:
    """The answer for each of `meters`. An index of 0 means that the meter is in no tuple.

    Attributes:
        index: the size that the method found.
        lower_bound: proved from below on the actual reactances.
        proved: ``actual`` if `index` is exact on the reactances given, ``structural`` if it is
            exact for almost all reactances, and ``bound`` if it is only an upper bound.
        tuples: a critical tuple that holds the meter, checked on the actual reactances, and no
            larger than `index`.
        importance: how many of `tuples` hold the meter.
        cut_size: for ``mincut``, the best cut's meter count before pruning; 0 if it found none.
        doubts: by meter number, why the method's own answer cannot be taken as it came.
    """

    meters: Ints
    index: Ints
    lower_bound: Ints
    proved: tuple[Proof, ...]
    tuples: Lists
    importance: Ints
    cut_size: Ints | None = None
    doubts: Mapping[int, str] = field(default_factory=dict)


class Bounds:
    """A proved lower bound and the best checked tuple for every meter of an observable set.

    It starts with what signatures settle: every index is 1, 2 or at least 3.
    """

    def __init__(self, metering: Metering) -> None:
        self.metering = metering
        self.small = small_tuples(metering)
        self.lower = np.where(metering.equations.exposed, 3, 0)
        self.lower[self.small.critical], self.lower[self.small.sets.item] = 1, 2
        self.upper = np.where(metering.equations.exposed, UNKNOWN, 0)
        self.structural = zeros(metering.size)  # a lower bound for almost all reactances
        self._start, self._pool = zeros(metering.size), zeros(0)

    def unsettled(self, meters: Ints) -> Ints:
        return meters[self.lower[meters] < self.upper[meters]]

    def lacking(self, meters: Ints) -> Ints:
        """Those that should have a tuple and have none yet."""
        return ints(meters[self.upper[meters] == UNKNOWN])

    def raise_lower(self, meters: Ints, lower: Ints | int) -> None:
        self.lower[meters] = np.maximum(self.lower[meters], lower)

    def take_small_tuples(self) -> None:
        critical, (start, member) = self.small
        self.keep(critical, Lists(np.arange(len(critical) + 1), critical), np.arange(len(critical)))
        partner = np.arange(len(member)) + 1
        partner[start[1:] - 1] = start[:-1]
        pairs = np.column_stack((member, member[partner])).ravel()
        self.keep(member, Lists(np.arange(0, len(pairs) + 1, 2), pairs), np.arange(len(member)))

    def offer(self, meters: Ints, pools: Lists, pool_of: Ints) -> Lists:
        """Look for a better tuple for each meter within its pool. Returns what was found."""
        found = tuples_within(self.metering, meters, pools, pool_of)
        self.keep(meters, found, np.arange(len(meters)))
        return found

    def keep(self, meters: Ints, tuples: Lists, tuple_of: Ints) -> None:
        """Note checked tuples where they are better. A meter may come more than once."""
        size = tuples.lengths()[tuple_of]
        better = np.flatnonzero((size > 0) & (size < self.upper[meters]))
        np.minimum.at(self.upper, meters[better], size[better])
        best = better[size[better] == self.upper[meters[better]]]
        self._start[meters[best]] = len(self._pool) + tuples.start[tuple_of[best]]
        self._pool = np.concatenate((self._pool, tuples.item))

    def share(self, tuples: Lists) -> None:
        """A checked tuple is an upper bound for each of its members."""
        self.keep(tuples.item, tuples, tuples.owners())

    def complete(self, meters: Ints) -> None:
        """Give any tuple at all to meters that have none: a fundamental cocircuit of the basis.

        For a meter outside the basis, bisection finds a basis row whose cocircuit holds it.
        """
        factors = self.metering.equations.factors
        failing = factors.basis[~self.metering.protected[factors.basis]]
        for meter in self.lacking(meters).tolist():
            if self.upper[meter] == UNKNOWN:
                rows = failing[failing == meter] if meter in failing else failing
                while len(rows) > 1:
                    half, other = np.array_split(rows, 2)
                    rows = half if self._seen_with(factors, half)[meter] else other
                self.share(Lists.of([np.flatnonzero(self._seen_with(factors, rows))]))

    def nearby_tuple(self, meter: int) -> Ints:
        """A tuple close to `meter`: its cocircuit for a basis that takes far meters first."""
        metering, buses = self.metering, self.metering.grid.bus_count
        ball, place = filled(buses, metering.bus[meter]), filled(buses, -1)
        grow_ball(metering.equations.wiring, ball, 1, place)
        tier = 2 + (NEARBY - place[metering.bus]).clip(0)
        tier[meter], tier[metering.protected] = 1, 0
        factors = metering.equations.eliminate(np.arange(metering.size), tier)
        return np.flatnonzero(self._seen_with(factors, ints([meter])))

    def _seen_with(self, factors: Elimination, rows: Ints) -> Mask:
        """The meters that see angles which, in the basis, only `rows` see. For one row, that is a
        critical tuple."""
        reading = zeros(self.metering.size)
        reading[rows] = random_residues(4, len(rows))
        angles = factors.solve(reading, zeros(self.metering.node_count))
        return np.asarray(readings(self.metering.equations.rows, angles) != 0)

    def confirm_structural(self, meters: Ints) -> None:
        """Forget the structural bounds that would pass for the index without being it.

        Beside protected or repeated injections, such a bound is the index only if a tuple of that
        size holds for generic reactances. One that coinciding reactances made does not.
        """
        upper, structural = self.upper[meters], self.structural[meters]
        meters = meters[(upper > 0) & (upper <= structural) & (self.lower[meters] < structural)]
        if len(meters) and self._generic:
            pools = Lists.gathered(self._pool, self._start[meters], self.upper[meters])
            size = tuples_within(self._generic, meters, pools, np.arange(len(meters))).lengths()
            self.structural[meters[size != self.structural[meters]]] = 0

    @cached_property
    def _generic(self) -> Metering | None:
        """The set on generic reactances, if partitions give it only bounds."""
        m, grid = self.metering, self.metering.grid
        injection = m.kind == Kind.INJECTION
        if not m.protected[injection].any() and np.bincount(m.bus[injection]).max(initial=0) < 2:
            return None
        generic = Grid(grid.buses, grid.from_bus, grid.to_bus)
        columns = m.kind, m.bus, m.branch, m.protected
        return Metering(generic, *columns, clock=m.clock, outage=m.outage)

    def result(
        self,
        meters: Ints,
        *,
        structural: bool = False,
        exact: bool = True,
        cut_size: Ints | None = None,
        doubts: Mapping[int, str] | None = None,
    ) -> Indices:
        """Each index is the size of the best tuple, or else the `structural` one if larger."""
        self.complete(meters)
        self.confirm_structural(meters)
        size, lower = self.upper[meters], self.lower[meters]
        index = np.maximum(self.structural[meters], size) if structural else size
        grade = filled(len(meters), 2)
        if exact:
            grade[index == self.structural[meters]] = 1
            grade[index == lower] = int(self.metering.grid.generic.any())
        names: tuple[Proof, ...] = ("actual", "structural", "bound")
        found = Lists.gathered(self._pool, self._start[meters], size)
        tuples = Lists.distinct(found.owners(), found.item, len(meters))
        return Indices(
            meters=meters,
            index=index,
            lower_bound=lower,
            proved=tuple(np.array(names, object)[grade]),
            tuples=tuples,
            importance=np.bincount(tuples.item, minlength=self.metering.size)[meters],
            cut_size=cut_size,
            doubts=doubts or {},
        )
