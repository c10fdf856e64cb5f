"""The inner loops of the sparse elimination and of its solves.

Every number is a pair, as in `Wide`. `I − Q = LU` as in `elimination.dense`, except that the
entries are kept without their minus signs. A front of `m` states has `m + 1` columns, the last
for the mass that leaves it.
"""

import math
from typing import NamedTuple

import numpy as np

from chains._support import compiling
from chains.arithmetic.wide import ZERO_EXPONENT
from chains.solvers.elimination.multifrontal.plan import Plan
from chains.typing import Array, Indices

# Why `eliminate` has returned.
DONE, PAUSED, LARGE_FRONT, ZERO_PIVOT = range(4)
# The items of the cursor, by which `eliminate` takes up where it left off.
TURN, ELIMINATED, WAITING, STACKED = range(4)
NOT_ASSEMBLED = -1
# A front of more multiplications than this is offered to BLAS.
_LARGE = 3_000_000
# Pivots are eliminated this many at a time.
_PANEL = 16

# Mantissas, and their exponents.
Pairs = tuple[Array, Indices]


class Rows(NamedTuple):
    """A sparse matrix of pairs."""

    starts: Indices
    columns: Indices
    values: Pairs


class Triangles(NamedTuple):
    """`L` by columns and `U` by rows, within classes. `between` is the moves between classes."""

    lower: Pairs
    upper: Pairs
    pivots: Pairs
    between: Rows


class Workspace(NamedTuple):
    front: Pairs
    stack: Pairs
    waiting: Indices  # The fronts whose Schur complements are on the stack.
    places: Indices  # Of each state in the current front.
    cursor: Indices


@compiling.part
def _normalised(mantissa: float, exponent: int) -> tuple[float, int]:
    fraction, carry = math.frexp(mantissa)
    return fraction, exponent + carry if fraction else ZERO_EXPONENT


@compiling.part
def _power_of_half(times: int) -> float:
    """`2**-times`, written bit by bit so that loops of it are vectorised; zero past 1022."""
    return np.int64(max(1023 - times, 0) << 52).view(np.float64)  # type: ignore[return-value]


@compiling.part
def _add(pairs: Pairs, at: int, mantissa: float, exponent: int) -> None:
    mantissas, exponents = pairs
    top = max(exponents[at], exponent)
    kept = mantissas[at] * _power_of_half(top - exponents[at])
    mantissas[at], exponents[at] = kept + mantissa * _power_of_half(top - exponent), top


@compiling.part
def _slice(pairs: Pairs, begin: int, end: int) -> Pairs:
    return pairs[0][begin:end], pairs[1][begin:end]


@compiling.part
def _copy(sink: Pairs, at: int, source: Pairs, begin: int, count: int, stride: int) -> None:
    for k in range(count):
        sink[0][at + k] = source[0][begin + k * stride]
        sink[1][at + k] = source[1][begin + k * stride]


@compiling.part
def _assemble(plan: Plan, given: Rows, exits: Pairs, work: Workspace, front: int) -> None:
    """Add up the pivots' own moves and what the front's children left."""
    members = plan.members[plan.starts[front] : plan.starts[front + 1]]
    size, places, cursor = len(members), work.places, work.cursor
    for k in range(size * (size + 1)):
        work.front[0][k], work.front[1][k] = 0.0, ZERO_EXPONENT
    for k in range(size):
        places[members[k]] = k
    for pivot in range(plan.firsts[front], plan.firsts[front + 1]):
        _copy(work.front, places[pivot] * (size + 1) + size, exits, pivot, 1, 1)
        for p in range(given.starts[pivot], given.starts[pivot + 1]):
            other, is_inward = given.columns[p] // 2, given.columns[p] % 2
            i, j = places[pivot], places[other]
            at = j * (size + 1) + i if is_inward else i * (size + 1) + j
            _copy(work.front, at, given.values, p, 1, 1)
    while cursor[WAITING] and plan.parents[work.waiting[cursor[WAITING] - 1]] == front:
        cursor[WAITING] -= 1
        child = work.waiting[cursor[WAITING]]
        begin = plan.starts[child] + plan.firsts[child + 1] - plan.firsts[child]
        rest = plan.members[begin : plan.starts[child + 1]]
        cursor[STACKED] -= len(rest) * (len(rest) + 1)
        at = cursor[STACKED]
        for state in rest:
            row = places[state] * (size + 1)
            for j in range(len(rest) + 1):
                column = places[rest[j]] if j < len(rest) else size
                _add(work.front, row + column, work.stack[0][at + j], work.stack[1][at + j])
            at += len(rest) + 1


@compiling.part
def _eliminate_panel(front: Pairs, size: int, first: int, last: int) -> bool:
    """Eliminate pivots `first..last-1`, whose rows stay in the cache while all others pass by."""
    mantissas, exponents = front
    for i in range(first, size):
        row = i * (size + 1)
        for k in range(first, min(i, last)):
            if mantissas[row + k]:
                factor, scale = _normalised(mantissas[row + k], exponents[row + k])
                sink = _slice(front, row + k + 1, row + size + 1)
                terms, sizes = _slice(front, k * (size + 2) + 1, (k + 1) * (size + 1))
                for j in range(len(terms)):
                    _add(sink, j, factor * terms[j], scale + sizes[j])
        if i < last:
            pivot = row + i
            mantissas[pivot], exponents[pivot] = 0.0, ZERO_EXPONENT
            for j in range(pivot + 1, row + size + 1):
                _add(front, pivot, mantissas[j], exponents[j])
            if not mantissas[pivot]:
                return False
            for j in range(pivot + 1, row + size + 1):
                mantissas[j], exponents[j] = _normalised(
                    mantissas[j] / mantissas[pivot], exponents[j] - exponents[pivot]
                )
    return True


@compiling.part
def _store_front(plan: Plan, triangles: Triangles, work: Workspace, front: int) -> None:
    """Copy the pivots' rows and columns to the factors, and stack the Schur complement."""
    size, cursor = plan.starts[front + 1] - plan.starts[front], work.cursor
    first, count = plan.firsts[front], plan.firsts[front + 1] - plan.firsts[front]
    for k in range(count):
        at, corner = plan.offsets[first + k], k * (size + 2)
        _copy(triangles.pivots, first + k, work.front, corner, 1, 1)
        _copy(triangles.upper, at, work.front, corner + 1, size - k - 1, 1)
        _copy(triangles.lower, at, work.front, corner + size + 1, size - k - 1, size + 1)
    for i in range(count, size):
        _copy(work.stack, cursor[STACKED], work.front, i * (size + 1) + count, size - count + 1, 1)
        cursor[STACKED] += size - count + 1
    if count < size:
        work.waiting[cursor[WAITING]] = front
        cursor[WAITING] += 1


def eliminate(
    plan: Plan, given: Rows, exits: Pairs, triangles: Triangles, work: Workspace, steps: int
) -> int:
    """Go on for about `steps` multiplications, or until a large front has been assembled.

    Row `i` of `given` has the move from `i` to a later `j` in column `2j`, and that from `j` to `i`
    in column `2j + 1`.
    """
    cursor = work.cursor
    while cursor[TURN] < len(plan.schedule):
        front = plan.schedule[cursor[TURN]]
        size = plan.starts[front + 1] - plan.starts[front]
        count = plan.firsts[front + 1] - plan.firsts[front]
        if cursor[ELIMINATED] == NOT_ASSEMBLED:
            _assemble(plan, given, exits, work, front)
            cursor[ELIMINATED] = 0
            if count > _PANEL and count * size * size > _LARGE:
                return LARGE_FRONT
        while cursor[ELIMINATED] < count:
            if steps < 0:
                return PAUSED
            first, last = cursor[ELIMINATED], min(cursor[ELIMINATED] + _PANEL, count)
            if not _eliminate_panel(work.front, size, first, last):
                return ZERO_PIVOT
            cursor[ELIMINATED], steps = last, steps - (last - first + 8) * (size - first + 4) ** 2
        _store_front(plan, triangles, work, front)
        cursor[TURN], cursor[ELIMINATED] = cursor[TURN] + 1, NOT_ASSEMBLED
    return DONE


@compiling.part
def _finish_entry(x: Pairs, k: int, pivots: Pairs, divide: bool) -> None:
    if divide:
        x[0][k], x[1][k] = x[0][k] / pivots[0][k], x[1][k] - pivots[1][k]
    x[0][k], x[1][k] = _normalised(x[0][k], x[1][k])


@compiling.part
def _add_products(
    x: Pairs, k: int, others: Indices, factors: Pairs, sink: Pairs, outward: bool
) -> None:
    """Add multiples of `x[k]` to `sink` at the `others`, or else of `x` there to `sink[k]`."""
    if not outward:
        for p in range(len(others)):
            _add(sink, k, factors[0][p] * x[0][others[p]], factors[1][p] + x[1][others[p]])
    elif x[0][k]:
        for p in range(len(others)):
            _add(sink, others[p], factors[0][p] * x[0][k], factors[1][p] + x[1][k])


@compiling.part
def _add_between_classes(between: Rows, x: Pairs, k: int, sink: Pairs, outward: bool) -> None:
    begin, end = between.starts[k], between.starts[k + 1]
    _add_products(
        x, k, between.columns[begin:end], _slice(between.values, begin, end), sink, outward
    )


@compiling.part
def _sweep(
    plan: Plan, triangles: Triangles, x: Pairs, block: int, upper: bool, transposed: bool
) -> None:
    """One triangular solve within a class."""
    low, high, forward = plan.bounds[block], plan.bounds[block + 1], upper == transposed
    values = triangles.upper if upper else triangles.lower
    for step in range(high - low):
        k = low + step if forward else high - 1 - step
        begin, end = plan.offsets[k], plan.offsets[k + 1]
        others = plan.members[plan.heads[k] : plan.heads[k] + end - begin]
        if forward:
            _finish_entry(x, k, triangles.pivots, not upper)
        _add_products(x, k, others, _slice(values, begin, end), x, forward)
        if not forward:
            _finish_entry(x, k, triangles.pivots, not upper)


def substitute(
    plan: Plan, triangles: Triangles, xs: Pairs, spare: Pairs, upper: bool, transposed: bool
) -> None:
    """One triangular solve, in place, for each row of `xs`.

    The part of `U` between classes is `L⁻¹` times the moves there. It would fill in, so it is
    applied as that product.
    """
    count, between = len(plan.bounds) - 1, triangles.between
    for r in range(len(xs[0])):
        x = xs[0][r], xs[1][r]
        for step in range(count):
            block = step if transposed else count - 1 - step
            low, high = plan.bounds[block], plan.bounds[block + 1]
            leaves = upper and between.starts[low] < between.starts[high]
            if leaves and not transposed:
                for k in range(low, high):
                    spare[0][k], spare[1][k] = 0.0, ZERO_EXPONENT
                    _add_between_classes(between, x, k, spare, False)
                _sweep(plan, triangles, spare, block, False, False)
                for k in range(low, high):
                    _add(x, k, spare[0][k], spare[1][k])
            _sweep(plan, triangles, x, block, upper, transposed)
            if leaves and transposed:
                _copy(spare, low, x, low, high - low, 1)
                _sweep(plan, triangles, spare, block, False, True)
                for k in range(low, high):
                    _add_between_classes(between, spare, k, x, True)
