"""Arithmetic modulo the prime 2**61 - 1, and small dense systems over it."""

from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from ckt_core.arrays import Ints, zeros
from ckt_core.kernels.jit import inner, kernel
from ckt_core.kernels.references import by_reference

PRIME = 2**61 - 1


@intrinsic  # type: ignore[untyped-decorator]
def _folded_product(typing_context: Any, a: Any, b: Any) -> Any:
    """The low 61 bits of the 128-bit product plus the rest, which is congruent to it."""

    def generate(context: Any, builder: Any, signature: Any, factors: Any) -> Any:
        wide, word = ir.IntType(128), ir.IntType(64)
        product = builder.mul(*(builder.zext(factor, wide) for factor in factors))
        high = builder.trunc(builder.lshr(product, wide(61)), word)
        return builder.add(high, builder.and_(builder.trunc(product, word), word(PRIME)))

    return types.int64(types.int64, types.int64), generate


@inner
def mul(a: int, b: int) -> int:
    product: int = _folded_product(a, b)
    return product - PRIME if product >= PRIME else product


@inner
def add(a: int, b: int) -> int:
    return a + b - PRIME if a + b >= PRIME else a + b


@inner
def sub(a: int, b: int) -> int:
    return a - b + PRIME if a < b else a - b


@inner
def inverse(a: int) -> int:
    """By Fermat's little theorem. Flows make 1 and -1 the usual case."""
    if a == 1 or a == PRIME - 1:
        return a
    result, exponent = 1, PRIME - 2
    while exponent:
        if exponent & 1:
            result = mul(result, a)
        a, exponent = mul(a, a), exponent >> 1
    return result


@kernel
def divide(top: Ints, bottom: Ints, out: Ints) -> None:
    """Divide entry by entry with a single inversion. No entry of `bottom` may be 0."""
    product = 1
    for i in range(len(top)):
        out[i] = product
        product = mul(product, bottom[i])
    product = inverse(product)
    for i in range(len(top) - 1, -1, -1):
        out[i] = mul(top[i], mul(out[i], product))
        product = mul(product, bottom[i])


@by_reference
class Span(NamedTuple):
    """Writes a target as a combination of vectors that arrive one at a time.

    Row 0 of `vector` is what is left of the target, and rows 1 to ``rank`` are the independent
    vectors so far, in echelon form. The first ``width`` entries of a row are its coordinates.
    Entry ``width + j`` is how much of the ``j``-th accepted vector it holds, up to a common scale.
    """

    vector: Ints
    lead: Ints  # each row's first non-zero coordinate
    member: Ints  # the caller's name for each accepted vector


def new_span(width: int) -> Span:
    return Span(zeros(width + 2, 2 * width + 2), zeros(width + 2), zeros(width + 2))


@inner
def _cancel(vector: Ints, row: int, by: int, lead: int, length: int) -> None:
    mine, theirs = vector[row, lead], vector[by, lead]
    if mine != 0:
        for j in range(length):
            vector[row, j] = sub(mul(vector[row, j], theirs), mul(vector[by, j], mine))


@inner
def first_nonzero(vector: Ints, row: int, width: int) -> int:
    for j in range(width):
        if vector[row, j] != 0:
            return j
    return -1


@inner
def absorb(span: Span, rank: int, width: int, name: int) -> int:
    """Take in the coordinates written to row ``rank + 1``. Returns the new rank."""
    vector, row = span.vector, rank + 1
    for j in range(rank):
        vector[row, width + j] = 0
    for other in range(row):
        vector[other, width + rank] = 0
    vector[row, width + rank] = 1
    for other in range(1, row):
        _cancel(vector, row, other, span.lead[other], width + row)
    lead = first_nonzero(vector, row, width)
    if lead < 0:
        return rank
    span.lead[row], span.member[rank] = lead, name
    _cancel(vector, 0, row, lead, width + row)
    return row


@kernel
def prune_to_tuples(
    signature: Ints,
    meter: Ints,
    pool_start: Ints,
    pool_end: Ints,
    pool: Ints,
    span: Span,
    size: Ints,
    member: Ints,
) -> None:
    """For each meter, find a critical tuple that holds it among its stretch of `pool`.

    That is the unique way to write its signature from the first independent signatures of the
    pool. Tuples are laid end to end in `member`. ``size`` is 0 where there is none, and -1 where
    the signatures are too short to tell. Costs O(pool * rank**2) a meter.
    """
    top = 0
    for job in range(len(meter)):
        root, first, last = meter[job], pool_start[job], pool_end[job]
        size[job] = 0
        if job > 0 and first == pool_start[job - 1] and last == pool_end[job - 1]:
            before = max(size[job - 1], 0)
            for j in range(top - before, top):
                if member[j] == root:
                    size[job] = before
            for j in range(top, top + size[job]):
                member[j] = member[j - before]
        if size[job] == 0:
            size[job] = _tuple_within(signature, root, pool[first:last], span, member[top:])
        top += max(size[job], 0)


@inner
def _tuple_within(signature: Ints, root: int, pool: Ints, span: Span, out: Ints) -> int:
    width = min(signature.shape[1], len(pool) + 2)
    for j in range(width):
        span.vector[0, j] = signature[root, j]
    rank = position = 0
    while first_nonzero(span.vector, 0, width) >= 0:
        if position == len(pool):
            return 0
        other = pool[position]
        position += 1
        if other != root:
            for j in range(width):
                span.vector[rank + 1, j] = signature[other, j]
            rank = absorb(span, rank, width, other)
            if rank == width:
                return -1
    out[0], size = root, 1
    for j in range(rank):
        if span.vector[0, width + j] != 0:
            out[size] = span.member[j]
            size += 1
    return size
