"""Array types, and the compressed lists that the solvers pass around."""

from collections.abc import Iterable, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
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
        order = np.argsort(owner, kind="stable")
        return cls(offsets(np.bincount(owner, minlength=size)), item[order])

    @classmethod
    def distinct(cls, owner: Ints, item: Ints, size: int) -> "Lists":
        """Like `grouped`, but each list is sorted and free of repeats."""
        width = int(item.max(initial=0)) + 1
        keys = np.sort(owner * width + item)
        owner, item = np.divmod(keys[np.diff(keys, prepend=-1) != 0], width)
        return cls(offsets(np.bincount(owner, minlength=size)), item)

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

    def positions(self, which: Ints) -> tuple[Ints, Ints]:
        """The new starts, and the positions in `item`, of the lists `which`."""
        lengths = self.start[which + 1] - self.start[which]
        start = offsets(lengths)
        return start, np.arange(start[-1]) + np.repeat(self.start[which] - start[:-1], lengths)

    def take(self, which: Ints) -> "Lists":
        start, positions = self.positions(which)
        return Lists(start, self.item[positions])

    def transposed(self, size: int) -> "Lists":
        """For each of `size` items, the lists that hold it."""
        return Lists.grouped(self.item, self.owners(), size)

    def tolist(self) -> list[list[int]]:
        item, start = self.item.tolist(), self.start.tolist()
        return [item[start[i] : start[i + 1]] for i in range(self.size)]
