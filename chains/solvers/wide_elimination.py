"""The slow, safe elimination: row by row, with every exponent kept apart from its mantissa."""

import heapq
import math

import numpy as np
from scipy import sparse

from chains import compiling, memory
from chains.errors import PrecisionError, TooLargeError
from chains.hints import Array, Indices
from chains.solvers.wide import ZERO_EXPONENT, Wide

_HALVINGS = np.append(np.ldexp(1.0, -np.arange(1000)), 0.0)
_DONE, _OUT_OF_ROOM, _OUT_OF_STEPS, _STUCK = range(4)


@compiling.part
def _normal(mantissa: float, exponent: int) -> tuple[float, int]:
    fraction, carry = math.frexp(mantissa)
    return fraction, exponent + carry if fraction else ZERO_EXPONENT


@compiling.part
def _plus(a: float, a_exponent: int, b: float, b_exponent: int) -> tuple[float, int]:
    if a_exponent < b_exponent:
        return a * _HALVINGS[min(b_exponent - a_exponent, 1000)] + b, b_exponent
    return a + b * _HALVINGS[min(a_exponent - b_exponent, 1000)], a_exponent


def _eliminate(
    starts: Indices,
    targets: Indices,
    given: Array,
    given_exponent: Indices,
    bounds: Indices,
    columns: Indices,
    mantissa: Array,
    exponent: Indices,
    pivot: Array,
    pivot_exponent: Indices,
    steps: float,
) -> int:
    """Row `i` of `L` goes to `bounds[2i]:bounds[2i+1]`, and of `U` from there to `bounds[2i+2]`.

    Column `n` is the exit mass.
    """
    n = len(pivot)
    work = np.zeros(n + 1)
    power = np.zeros(n + 1, np.int64)
    seen = np.full(n + 1, -1)
    later = np.empty(n + 1, np.int64)
    used = 0
    for i in range(n):
        if used + n + 1 > len(columns):
            return _OUT_OF_ROOM
        earlier = [np.int64(0)][:0]
        count = 0
        for p in range(starts[i], starts[i + 1]):
            j = targets[p]
            seen[j], work[j], power[j] = i, given[p], given_exponent[p]
            if j < i:
                heapq.heappush(earlier, np.int64(j))
            elif j > i:
                later[count] = j
                count += 1
        while earlier:
            k = heapq.heappop(earlier)
            factor, scale = _normal(work[k], power[k])
            columns[used], mantissa[used], exponent[used] = k, factor, scale
            used += 1
            steps -= bounds[2 * k + 2] - bounds[2 * k + 1]
            for p in range(bounds[2 * k + 1], bounds[2 * k + 2]):
                j, term, size = columns[p], factor * mantissa[p], scale + exponent[p]
                if seen[j] != i:
                    seen[j], work[j], power[j] = i, term, size
                    if j < i:
                        heapq.heappush(earlier, np.int64(j))
                    elif j > i:
                        later[count] = j
                        count += 1
                else:
                    work[j], power[j] = _plus(work[j], power[j], term, size)
        if steps < 0:
            return _OUT_OF_STEPS
        if count == 0:
            return _STUCK
        bounds[2 * i + 1] = used
        total, top = 0.0, ZERO_EXPONENT
        for j in later[:count]:
            total, top = _plus(total, top, work[j], power[j])
        pivot[i], pivot_exponent[i] = total, top
        for j in later[:count]:
            columns[used] = j
            mantissa[used], exponent[used] = _normal(work[j] / total, power[j] - top)
            used += 1
        bounds[2 * i + 2] = used
    return _DONE


def _substitute(
    order: Indices,
    first: Indices,
    last: Indices,
    columns: Indices,
    mantissa: Array,
    exponent: Indices,
    pivot: Array,
    pivot_exponent: Indices,
    x: Array,
    power: Indices,
    transposed: bool,
) -> None:
    """One triangular solve, in place, for each row of `x`."""
    n = len(order)
    for r in range(len(x)):
        value, scale = x[r], power[r]
        for i in order:
            if transposed:
                value[i], scale[i] = _normal(value[i] / pivot[i], scale[i] - pivot_exponent[i])
            for p in range(first[i], last[i]):
                source, sink = (i, columns[p]) if transposed else (columns[p], i)
                if columns[p] < n and value[source] != 0:
                    term, size = mantissa[p] * value[source], exponent[p] + scale[source]
                    value[sink], scale[sink] = _plus(value[sink], scale[sink], term, size)
            if not transposed:
                value[i], scale[i] = _normal(value[i] / pivot[i], scale[i] - pivot_exponent[i])


class WideFactors:
    """`L` and `U` as in `dense_elimination`, for the states taken in `order`."""

    def __init__(self, moves: sparse.csr_array, exits: Array, order: Indices) -> None:
        n = len(exits)
        rows = sparse.hstack([moves[order][:, order], exits[order, None]], format="csr")
        rows.eliminate_zeros()
        given = Wide(rows.data)
        self._order = order
        self._bounds = np.zeros(2 * n + 1, dtype=np.int64)
        self._pivots = np.zeros(n), np.zeros(n, dtype=np.int64)
        source = (rows.indptr.astype(np.int64), rows.indices.astype(np.int64))
        room, interpreted = 2 * (rows.nnz + n) + 2, rows.nnz < compiling.INTERPRETED_STEPS / 10
        while True:
            memory.require(
                24 * room,
                f"Eliminating {n:,} states whose probabilities underflow a float",
                "Lump the chain, or cut off its rarest states.",
            )
            self._entries = np.empty(room, np.int64), np.empty(room), np.empty(room, np.int64)
            loop = _eliminate if interpreted else compiling.compiled(_eliminate)
            steps = float(compiling.INTERPRETED_STEPS) if interpreted else 5e11
            arrays = (given.mantissa, given.exponent, self._bounds, *self._entries, *self._pivots)
            outcome = loop(*source, *arrays, steps)
            if outcome == _DONE:
                return
            if outcome == _STUCK:
                raise PrecisionError(
                    "The only way out of a set of states is less likely than a float can hold. "
                    "Use arithmetic='exact'."
                )
            if outcome == _OUT_OF_ROOM:
                room *= 3
            elif interpreted:
                interpreted = False
            else:
                raise TooLargeError(
                    f"The probabilities of these {n:,} states underflow a float, and the "
                    "elimination that avoids it would take hours. Cut off the rarest states."
                )

    def _solve(self, b: Wide, upper: bool, transposed: bool) -> Wide:
        n = len(self._order)
        x = b[self._order].reshape(n, -1).T.copy()
        order = np.arange(n) if upper == transposed else np.arange(n)[::-1].copy()
        first, last = self._bounds[upper:-1:2].copy(), self._bounds[upper + 1 :: 2].copy()
        pivots = (np.ones(n), np.zeros(n, dtype=np.int64)) if upper else self._pivots
        loop = compiling.for_work(_substitute, len(x) * int(self._bounds[-1]))
        loop(order, first, last, *self._entries, *pivots, x.mantissa, x.exponent, transposed)
        return x.T.reshape(*b.shape)[np.argsort(self._order)]

    def lower(self, b: Wide, transposed: bool = False) -> Wide:
        return self._solve(b, False, transposed)

    def upper(self, b: Wide, transposed: bool = False) -> Wide:
        return self._solve(b, True, transposed)
