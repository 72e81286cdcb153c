"""The basic-measurement factorisation method of London, Alberto and Bretas, written from the
description that Sou, Sandberg and Johansson give of it.

Column operations on H turn the rows of a basis, the basic meters, into a diagonal matrix. Each
column is then a set of readings that only one basic meter shares, and its nonzero entries are a
critical tuple. Tuples with p basic meters come from p columns, by p - 1 further eliminations.
The arithmetic is on whole numbers, so no tolerance decides what is zero.
"""

from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from itertools import combinations
from math import gcd, lcm

from ckt_core import Kind, Metering

Column = list[int]  # an entry for each meter


def factorisation_tuples(
    metering: Metering, most_basic: int = 3, order: Iterable[int] | None = None
) -> set[frozenset[int]]:
    """Every critical tuple that holds at most `most_basic` basic meters.

    The basic meters are the first independent ones in `order`, by default that of their numbers.
    """
    if metering.protected.any() or metering.grid.generic.any() or not metering.observable:
        raise ValueError("the baseline needs an observable set, reactances and no protected meter")
    basic = _factorise(_columns(metering), range(metering.size) if order is None else order)
    spare = [meter for meter in range(metering.size) if meter not in basic]
    return {
        found
        for count in range(1, most_basic + 1)
        for columns in combinations(basic.values(), count)
        for found in _tuples(columns, spare)
    }


def factorisation_indices(
    metering: Metering, most_basic: int = 3, order: Iterable[int] | None = None
) -> list[int]:
    """For each meter, the size of the smallest such tuple that holds it: an upper bound."""
    tuples = factorisation_tuples(metering, most_basic, order)
    return [min((len(t) for t in tuples if m in t), default=0) for m in range(metering.size)]


def _columns(metering: Metering) -> list[Column]:
    """H by bus. Scaling a column to whole numbers changes no tuple."""
    grid = metering.grid
    columns = [[Fraction(0)] * metering.size for _ in range(grid.bus_count)]
    for meter, (kind, bus) in enumerate(zip(metering.kind, metering.bus, strict=True)):
        if kind == Kind.ANGLE:
            columns[bus][meter] += 1
            continue
        branches = grid.branches_at.take(metering.bus[[meter]]).item
        for branch in [metering.branch[meter]] if kind == Kind.FLOW else branches:
            if branch != metering.outage:
                x = Fraction(str(grid.reactance[branch])) * Fraction(str(grid.tap[branch]))
                columns[bus][meter] += 1 / x
                columns[grid.from_bus[branch] + grid.to_bus[branch] - bus][meter] -= 1 / x
    scales = (lcm(*(a.denominator for a in column)) for column in columns)
    return [[int(a * scale) for a in c] for c, scale in zip(columns, scales, strict=True)]


def _factorise(free: list[Column], order: Iterable[int]) -> dict[int, Column]:
    """For each basic meter, the column in which no other basic meter has an entry."""
    basic: dict[int, Column] = {}
    for meter in order:
        if pivot := _pivot(free, meter):
            free = [_cleared(column, pivot, meter) for column in free if column is not pivot]
            basic = {m: _cleared(column, pivot, meter) for m, column in basic.items()}
            basic[meter] = pivot
    return basic


def _tuples(columns: Sequence[Column], spare: Sequence[int]) -> Iterator[frozenset[int]]:
    """Let spare meters take the place of all the basic meters of `columns` but one."""
    if len(columns) == 1:
        yield frozenset(meter for meter, entry in enumerate(columns[0]) if entry)
        return
    for place, meter in enumerate(spare):
        if pivot := _pivot(columns, meter):
            rest = [_cleared(column, pivot, meter) for column in columns if column is not pivot]
            yield from _tuples(rest, spare[place + 1 :])


def _pivot(columns: Sequence[Column], meter: int) -> Column | None:
    return next((column for column in columns if column[meter]), None)


def _cleared(column: Column, pivot: Column, meter: int) -> Column:
    """A combination of `column` and `pivot` that `meter` does not see."""
    if not column[meter]:
        return column
    mixed = [a * pivot[meter] - b * column[meter] for a, b in zip(column, pivot, strict=True)]
    common = gcd(*mixed) or 1
    return [a // common for a in mixed]
