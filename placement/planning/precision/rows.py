"""Inequalities that every design within its limits on precision satisfies.

A limit t on the deviation of q holds exactly when, for every change of angles u, the surviving
meters' squared readings of u add up to ``(q u / t)^2``. That is linear in the choice, and the
estimate's likeliest error is the u that a set falls shortest on.
"""

from collections.abc import Iterator, Sequence
from functools import cache, partial

import numpy as np

from ckt_core import Cut, Estimator, Kind, Row, Runner
from placement.auditing.precision import Imprecision, TooVague, Undetected
from placement.model.limits import estimator_of
from placement.model.problem import Floats, Half, Mask
from placement.planning.bounds.half_cuts import HalfCuts
from placement.planning.bounds.inequalities import Inequalities
from placement.planning.precision.guard import PreciseGuard

SCALE = 1000  # rows have whole weights, rounded so that they stay valid
MOST_ROWS = 300  # for one choice; each takes a few solves


class PrecisePool(Inequalities):
    """The pool of a target with ``within`` or ``detect``."""

    _counted = False

    def guard(self, choice: Mask) -> PreciseGuard:
        return PreciseGuard(self.certifier, choice)

    def seed(self, size: int) -> None:
        super().seed(size)
        if not self._counted:
            self._counted = True
            self._keep(row for cuts in self.halves for row in self._leverage_rows(cuts))

    def broken_by(self, choice: Mask, runner: Runner) -> list[Row]:
        certificate = self.certifier.certify(choice, runner)
        if certificate.failures or not certificate.imprecisions:
            return super().broken_by(choice, runner)
        return self.rows_against(choice, certificate.imprecisions, runner)

    def rows_against(self, choice: Mask, found: Sequence[Imprecision], runner: Runner) -> list[Row]:
        """Rows that `choice` breaks, one or two for each quantity and each meter that fails."""
        estimator, rows = cache(partial(estimator_of, choice=choice)), list[Row]()
        distinct = list({each.place: each for each in found}.values())
        for each in distinct[:: len(distinct) // MOST_ROWS + 1]:
            if rows and runner.stopped:
                break
            if isinstance(each, TooVague):
                rows += self._keep(self._within_rows(estimator(each.half), choice, each))
            else:
                rows.append(self._detect_row(estimator(each.half), choice, each))
        return rows

    def _within_rows(self, estimator: Estimator, choice: Mask, found: TooVague) -> Iterator[Row]:
        (breach, kind, place, _), half = found.miss, found.half
        readings, change = estimator.likeliest_error(kind, place, found.limits.rule, breach)
        squares, need = readings**2, (change / found.limit) ** 2
        yield self._row(half, squares, need, choice)
        if (whole := self._row(half, squares, need, self.forced)).shortfall(choice) > 0:
            yield whole

    def _detect_row(self, estimator: Estimator, choice: Mask, found: Undetected) -> Row:
        """The others must know the meter's reading well enough, unless it is not chosen."""
        half, meter = found.half, found.meter
        squares = estimator.influence(estimator.quantity[[meter]])[0] ** 2
        need = squares[meter] * (1 / self.certifier.precision.leverage[half][meter] - 1)
        squares[meter] = 0
        row, item = self._row(half, squares, need, choice), self.problem.item_of[meter]
        if self.forced[item]:
            return row
        return Row(np.append(row.columns, item), np.append(row.weights, -row.least), 0)

    def _shares(self, half: Half, gives: Floats, granted: Mask) -> tuple[Floats, float]:
        """What each item gives that is not `granted`, and what all that is there gives."""
        spare = self.certifier.everything & ~granted
        share = np.bincount(half.items.owners(), gives[half.items.item], len(spare))
        return np.where(spare, share, 0.0), float(gives[half.present(granted)].sum())

    def _row(self, half: Half, gives: Floats, need: float, granted: Mask) -> Row:
        """``gives @ x >= need`` by rows, as a row over the items that are not `granted`.

        If those that are granted seem to suffice, rounding errors left the miss in doubt. It
        counts as one, and then some other item is needed.
        """
        share, given = self._shares(half, np.nan_to_num(gives), granted)
        need -= given
        if not 0 < need <= share.sum():
            spare = np.flatnonzero(self.certifier.everything & ~granted)
            return Row(spare, np.ones(len(spare), np.int64), 1)
        share = np.minimum(SCALE * share / need, SCALE)
        order = np.argsort(share)
        slight = order[np.cumsum(share[order]) < SCALE / 20]
        least, share[slight] = int(SCALE - share[slight].sum() - 1e-6), 0
        columns = np.flatnonzero(share)
        return Row(columns, np.ceil(share[columns]).astype(np.int64).clip(max=least), least)

    def _leverage_rows(self, cuts: HalfCuts) -> Iterator[Row]:
        """The leverages of the meters that see a cut add up to at least its rank, and the target
        holds each well below 1."""
        half, separator, most = cuts.half, cuts.separator, self._most_leverage(cuts.half)
        whole = Cut(np.flatnonzero(cuts.offered), half.chosen(self.certifier.everything).rank)
        for meters, rank in (*separator.across_blocks(), *separator.around_small_sets(1), whole):
            gives = np.zeros(half.metering.size)
            gives[meters] = most[meters]
            share, given = self._shares(half, gives, self.forced)
            least = int(SCALE * (rank - given) - 1e-6)
            if least > 0 and len(columns := np.flatnonzero(share)):
                weights = np.ceil(SCALE * share[columns]).astype(np.int64)
                yield Row(columns, weights.clip(max=least), least)

    def _most_leverage(self, half: Half) -> Floats:
        """A flow that must be known to t without its own meter leaves it ``t^2 / (t^2 + s^2)``."""
        metering, precision = half.metering, self.certifier.precision
        most = np.minimum(precision.leverage[half], 1)
        flows = np.flatnonzero((metering.kind == Kind.FLOW) & ~metering.protected)
        for owner, requirement, limits in precision.duties:
            if owner is half and limits.rule.allowance != (0, 0) and not requirement.as_possible:
                ratio = half.sigma[flows] / limits.deviation.flow[metering.branch[flows]]
                most[flows] = np.minimum(most[flows], 1 / (1 + ratio**2))
        return most
