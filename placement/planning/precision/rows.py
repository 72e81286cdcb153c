"""Inequalities that every design within its limits on precision satisfies.

A limit t on the deviation of q holds exactly when, for every change of angles u, the surviving
meters' squared readings of u add up to ``(q u / t)^2``. That is linear in the choice, and the
estimate's likeliest error is the u that a set falls shortest on.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ckt_core import Estimator, Kind, Row, Runner
from placement.auditing.precision import Imprecision, TooVague, Undetected
from placement.model.limits import estimator_of, sigmas
from placement.model.problem import Floats, Mask
from placement.planning.bounds.inequalities import Inequalities
from placement.planning.precision.guard import PreciseGuard

SCALE = 1000  # rows have whole weights, rounded so that they stay valid
MOST_ROWS = 300  # for one choice; each takes a factorisation


class PrecisePool(Inequalities):
    """The pool of a target with ``within`` or ``detect``."""

    _counted = False

    def guard(self, choice: Mask) -> Any:
        return PreciseGuard(self.certifier, super().guard(choice), choice)

    def seed(self, size: int) -> None:
        super().seed(size)
        if not self._counted:
            self._counted = True
            self._keep(self._leverage_rows())

    def broken_by(self, choice: Mask, runner: Runner) -> list[Row]:
        certificate = self.certifier.certify(choice, runner)
        if certificate.failures or not certificate.imprecisions:
            return super().broken_by(choice, runner)
        return self.rows_against(choice, certificate.imprecisions, runner)

    def rows_against(self, choice: Mask, found: Sequence[Imprecision], runner: Runner) -> list[Row]:
        """Rows that `choice` breaks, one or two for each quantity and each meter that fails."""
        estimator, rows = estimator_of(self.problem, choice), list[Row]()
        distinct = {
            each[1] if isinstance(each, Undetected) else each.miss[1:3]: each for each in found
        }
        for each in list(distinct.values())[:: len(distinct) // MOST_ROWS + 1]:
            if rows and runner.stopped:
                break
            if isinstance(each, TooVague):
                rows += self._keep(self._within_rows(estimator, choice, each))
            else:
                rows += self._detect_rows(estimator, choice, each)
        return rows

    def _within_rows(self, estimator: Estimator, choice: Mask, found: TooVague) -> Iterator[Row]:
        breach, kind, place, _ = found.miss
        left = estimator.after(found.limits.rule, breach)
        squares = left.weights(kind, place) ** 2
        squares[breach.lost(self.problem.metering, found.limits.rule)] = 0
        need = (left.deviation[kind][place] ** 2 / found.limit) ** 2
        yield self._row(squares, need, choice)
        if (whole := self._row(squares, need, self.forced)).shortfall(choice) > 0:
            yield whole

    def _detect_rows(self, estimator: Estimator, choice: Mask, found: Undetected) -> Iterator[Row]:
        """The others must know the meter's reading well enough, unless it is not chosen."""
        metering, meter = self.problem.metering, found.meter
        kind = Kind(metering.kind[meter])
        place = metering.branch[meter] if kind == Kind.FLOW else metering.bus[meter]
        squares = estimator.weights(kind, int(place)) ** 2
        need = squares[meter] * (1 / self.certifier.precision.leverage[meter] - 1)
        squares[meter] = 0
        item, (columns, weights, least) = (
            self.problem.item_of[meter],
            self._row(squares, need, choice),
        )
        if self.forced[item]:
            yield Row(columns, weights, least)
        else:
            yield Row(np.append(columns, item), np.append(weights, -least), 0)

    def _row(self, gives: Floats, need: float, granted: Mask) -> Row:
        """``gives @ x >= need`` by rows, as a row over the items that are not `granted`.

        If those that are granted seem to suffice, rounding errors left the miss in doubt. It
        counts as one, and then some other item is needed.
        """
        problem, spare = self.problem, self.certifier.everything & ~granted
        gives = np.nan_to_num(gives)
        need -= gives[problem.present(granted)].sum()
        share = np.bincount(problem.item_of, gives[: len(problem.meters)], len(spare)) * spare
        if not 0 < need <= share.sum():
            return Row(np.flatnonzero(spare), np.ones(spare.sum(), np.int64), 1)
        share = np.minimum(SCALE * share / need, SCALE)
        order = np.argsort(share)
        slight = order[np.cumsum(share[order]) < SCALE / 20]
        least, share[slight] = int(SCALE - share[slight].sum() - 1e-6), 0
        columns = np.flatnonzero(share)
        return Row(columns, np.ceil(share[columns]).astype(np.int64).clip(max=least), least)

    def _leverage_rows(self) -> Iterator[Row]:
        """The leverages of the meters that see a cut add up to at least its rank, and the target
        holds each well below 1."""
        most, problem = self._most_leverage(), self.problem
        for meters, rank in self.separator.across_blocks() + self.separator.around_small_sets(1):
            gives = np.zeros(problem.metering.size)
            gives[meters] = most[meters]
            yield from self._counting_row(gives, rank)
        rank = problem.metering.take(np.flatnonzero(self.offered)).rank
        yield from self._counting_row(most, rank)

    def _counting_row(self, gives: Floats, rank: int) -> Iterator[Row]:
        problem, spare = self.problem, self.certifier.everything & ~self.forced
        share = np.bincount(problem.item_of, gives[: len(problem.meters)], len(spare)) * spare
        least = int(SCALE * (rank - gives[problem.present(self.forced)].sum()) - 1e-6)
        if least > 0 and len(columns := np.flatnonzero(share)):
            yield Row(
                columns, np.ceil(SCALE * share[columns]).astype(np.int64).clip(max=least), least
            )

    def _most_leverage(self) -> Floats:
        """A flow that must be known to t without its own meter leaves it ``t^2 / (t^2 + s^2)``."""
        metering, precision = self.problem.metering, self.certifier.precision
        most, sigma = np.minimum(precision.leverage, 1), sigmas(self.problem)
        flows = np.flatnonzero((metering.kind == Kind.FLOW) & ~metering.protected & (sigma > 0))
        for requirement, limits in precision.limits:
            if sum(limits.rule.allowance) and not requirement.as_possible:
                ratio = sigma[flows] / limits.deviation.flow[metering.branch[flows]]
                most[flows] = np.minimum(most[flows], 1 / (1 + ratio**2))
        return most
