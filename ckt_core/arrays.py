"""Array types, and the compressed lists that the solvers pass around."""

from collections.abc import Iterable, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Mask = NDArray[np.bool_]


def ints(values: ArrayLike) -> Ints:
    """A fresh, contiguous int64 array: the one layout that the kernels are compiled for."""
    return np.array(values, dtype=np.int64, order="C")


def zeros(*shape: int) -> Ints:
    return np.zeros(shape, dtype=np.int64)


def filled(size: int, value: int) -> Ints:
    return np.full(size, value, dtype=np.int64)


def offsets(lengths: ArrayLike) -> Ints:
    """Where each list starts when lists of these lengths are laid end to end, and the end."""
    return np.concatenate((zeros(1), np.cumsum(lengths, dtype=np.int64)))


class Lists(NamedTuple):
    """Lists of integers laid end to end: list ``i`` is ``item[start[i]:start[i + 1]]``."""

    start: Ints
    item: Ints

    @classmethod
    def of(cls, lists: Iterable[Sequence[int] | Ints]) -> "Lists":
        held = list(lists)
        return cls(offsets([len(x) for x in held]), np.fromiter(chain(*held), np.int64))

    @classmethod
    def grouped(cls, owner: Ints, item: Ints, size: int) -> "Lists":
        """Put each item in its owner's list, keeping their order."""
        order = np.sort(owner << 32 | np.arange(len(owner))) & 0xFFFFFFFF  # a quick stable argsort
        return cls(offsets(np.bincount(owner, minlength=size)), item[order])

    @classmethod
    def distinct(cls, owner: Ints, item: Ints, size: int) -> "Lists":
        """Like `grouped`, but each list is sorted and free of repeats."""
        keys = np.sort(owner << 32 | item)
        keys = keys[np.diff(keys, prepend=-1) != 0]
        return cls(offsets(np.bincount(keys >> 32, minlength=size)), keys & 0xFFFFFFFF)

    @classmethod
    def joined(cls, parts: Sequence["Lists"]) -> "Lists":
        """The lists of all the parts, one part after another."""
        lengths = np.concatenate([zeros(0), *(part.lengths() for part in parts)])
        items = [part.item[: part.start[-1]] for part in parts]
        return cls(offsets(lengths), np.concatenate([zeros(0), *items]))

    @classmethod
    def gathered(cls, pool: Ints, start: Ints, length: Ints) -> "Lists":
        """List ``i`` is the stretch of `pool` with that start and length."""
        ends = offsets(length)
        return cls(ends, pool[np.arange(ends[-1]) + np.repeat(start - ends[:-1], length)])

    @property
    def size(self) -> int:
        return len(self.start) - 1

    def at(self, i: int) -> Ints:
        return self.item[self.start[i] : self.start[i + 1]]

    def lengths(self) -> Ints:
        return self.start[1:] - self.start[:-1]

    def owners(self) -> Ints:
        """For each entry of `item`, the list that it is in."""
        return np.repeat(np.arange(self.size), self.lengths())

    def take(self, which: Ints) -> "Lists":
        return Lists.gathered(
            self.item, self.start[which], self.start[which + 1] - self.start[which]
        )

    def where(self, keep: Mask) -> "Lists":
        """The same lists with only the entries of `item` that `keep` marks."""
        return Lists(offsets(keep)[self.start], self.item[keep])

    def sums(self, values: Ints | Mask) -> Ints:
        """For each list, the sum of `values`, which has an entry for each entry of `item`."""
        return np.diff(offsets(values)[self.start])

    def transposed(self, size: int) -> "Lists":
        """For each of `size` items, the lists that hold it."""
        return Lists.grouped(self.item, self.owners(), size)

    def tolist(self) -> list[list[int]]:
        item, start = self.item.tolist(), self.start.tolist()
        return [item[start[i] : start[i + 1]] for i in range(self.size)]
