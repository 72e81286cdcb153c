"""Reactances and readings as integers modulo the prime."""

from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ckt_core.arrays import Ints, Lists, Mask, filled, zeros
from ckt_core.kernels.field import PRIME, divide
from ckt_core.kernels.rows import Rows, multiply


class Entries(NamedTuple):
    """The entries of a sparse matrix, in any order."""

    row: Ints
    column: Ints
    value: Ints

    @classmethod
    def joined(cls, *parts: tuple[Ints, Ints, Ints]) -> "Entries":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def where(self, keep: Mask) -> "Entries":
        return Entries(self.row[keep], self.column[keep], self.value[keep])

    def rows(self, height: int) -> Rows:
        start, order = Lists.grouped(self.row, np.arange(len(self.row)), height)
        return Rows(Lists(start, self.column[order]), self.value[order])


def negated(values: Ints) -> Ints:
    return np.where(values == 0, 0, PRIME - values)


def random_residues(seed: int, *shape: int) -> Ints:
    return np.random.default_rng(seed).integers(1, PRIME, shape)


def quotient(top: Ints, bottom: Ints) -> Ints:
    out = zeros(len(top))
    divide(np.ascontiguousarray(top), np.ascontiguousarray(bottom), out)
    return out


def residues(numbers: NDArray[Any]) -> Ints:
    """Each number as the exact fraction that it stands for. None and NaN become random."""
    top, bottom = random_residues(1, len(numbers)), filled(len(numbers), 1)
    rounded = numbers.astype(float)
    left = np.flatnonzero(~np.isnan(rounded))
    for digits in range(16 if numbers.dtype.kind == "f" else 0):
        # A decimal of up to 15 digits is the only one that short to round to its float.
        scaled = np.round(rounded[left].clip(-1e16, 1e16) * 10**digits)
        exact = (np.abs(scaled) < 1e15) & (scaled / 10**digits == rounded[left])
        top[left[exact]], bottom[left[exact]] = scaled[exact].astype(np.int64) % PRIME, 10**digits
        left = left[~exact]
    for i in left.tolist():
        fraction = Fraction(str(numbers[i]))
        top[i], bottom[i] = fraction.numerator % PRIME, fraction.denominator % PRIME
    if not (top.all() and bottom.all()):
        raise ValueError("a reactance or tap is a multiple or a fraction of 2**61 - 1")
    return quotient(top, bottom)


def readings(rows: Rows, angles: Ints) -> Ints:
    out = zeros(rows.columns.size)
    multiply(rows, angles, out)
    return out
