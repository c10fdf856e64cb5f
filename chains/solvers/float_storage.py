"""What dense and sparse float matrices share.

A float chain is defined by its moves. The stored diagonal says whether there is a self-loop, and
is used as a number only where it agrees with the moves to within rounding.
"""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
import scipy.linalg

from chains.errors import PrecisionError
from chains.hints import Array, Indices, Numbers
from chains.solvers.floats import FLOAT, TINIEST, TINY
from chains.solvers.guarded import EPSILON, LOST_ENTRIES
from chains.solvers.interface import Entries
from chains.solvers.storage import Storage

# The most states on which a hard float problem is solved again in rational arithmetic: in
# general, and with at most four entries to a row on average.
EXACT_RETRY_STATES, SPARSE_RETRY_STATES = 300, 1000
# How far a row's sum may be from one: in double precision, and when given in single precision.
ROW_SLACK, SINGLE_ROW_SLACK = 1e-9, 1e-5


class FloatStorage(Storage):
    """`single`: the input was float32. `blurred`: entries below 1e-308 stand for smaller ones."""

    arithmetic = FLOAT

    def __init__(self, matrix: Any, *, single: bool = False, blurred: bool = False) -> None:
        self._matrix, self.single, self.blurred = matrix, single, blurred
        self.size = matrix.shape[0]
        self.tolerance = SINGLE_ROW_SLACK if single else 1e-10

    @abstractmethod
    def _rescaled(self, factors: Array, diagonal: Array) -> Any:
        """A copy of the matrix with each row multiplied, and then the given self-loops."""

    @abstractmethod
    def _from_product(self, product: Any, edges: Any, blurred: bool) -> Storage:
        """Storage for a product, which must have the given `edges` if those are known."""

    @cached_property
    def _settled(self) -> Any:
        """The matrix with rows that sum to one, so that a billion steps lose no mass."""
        diagonal = self._matrix.diagonal()
        totals = np.asarray(self._matrix.sum(axis=1))
        off = np.abs(totals - 1) > 4 * EPSILON
        if not off.any():
            return self._matrix
        # Mere rounding is spread over the row, so that a tiny self-loop keeps its digits.
        absorbs = (np.abs(totals - 1) > 1e-13) & (diagonal > 1e3 * np.abs(totals - 1))
        factors = np.where(off & ~absorbs, 1 / totals, 1.0)
        return self._rescaled(
            factors, np.where(absorbs, diagonal + (1 - totals), diagonal * factors)
        )

    @cached_property
    def smallest(self) -> float:
        return float(self.entries.values.min())

    def step_chances(self, rows: Indices, columns: Indices) -> Array:
        return np.asarray(self._settled[rows, columns]) if len(rows) else np.zeros(0)

    def apply(self, vectors: Array) -> Array:
        return np.asarray(self._settled @ vectors)

    def push(self, laws: Array) -> Array:
        return np.asarray(laws @ self._settled)

    def _as_operator(self) -> Storage:
        from scipy.sparse.linalg import aslinearoperator

        from chains.solvers.matrix_free.storage import OperatorStorage

        return OperatorStorage(aslinearoperator(self._settled), build=self.compact)

    def product(self, other: Storage) -> Storage:
        if not isinstance(other, FloatStorage):
            return self.stored_as("operator").product(other)
        edges = None
        if self.smallest * other.smallest < TINY:
            edges = (self._matrix > 0).astype(np.float32) @ (other._matrix > 0).astype(np.float32)
        with np.errstate(under="ignore"):
            product = self._settled @ other._settled
        wider = other if isinstance(other._matrix, np.ndarray) else self
        return wider._from_product(product, edges, self.blurred or other.blurred)

    def mixed(self, weights: Array, parts: Sequence[Storage]) -> Storage:
        floats = [part for part in parts if isinstance(part, FloatStorage)]
        if min(part.smallest for part in floats) * weights.min() < TINY:
            return super().mixed(weights, parts)
        total = floats[0]._matrix * weights[0]
        for weight, part in zip(weights[1:], floats[1:], strict=True):
            total += part._matrix * weight
        widest = next((part for part in floats if isinstance(part._matrix, np.ndarray)), self)
        return widest._from_product(total, None, False)

    def mean_product(self, firsts: Sequence[Any], seconds: Sequence[Any]) -> Storage:
        pairs = list(zip(firsts, seconds, strict=True))
        dense = all(isinstance(second._matrix, np.ndarray) for second in seconds)
        if not dense or min(a.smallest * b.smallest for a, b in pairs) < TINY * len(pairs):
            return super().mean_product(firsts, seconds)
        total = firsts[0]._settled @ seconds[0]._settled
        for a, b in pairs[1:]:
            total += a._settled @ b._settled
        total /= len(pairs)
        return self._from_product(total, None, False)

    def stochastic_entries(self) -> Entries:
        rows, columns, stored = self.entries
        values, loops = stored.copy(), np.flatnonzero(rows == columns)
        values[loops] = 0
        holds = 1 - np.bincount(rows, values, self.size)[rows[loops]]
        starts = self.graph.indptr
        for k in np.flatnonzero(holds < 1e-3):  # The plain sum has cancelled.
            state = rows[loops[k]]
            holds[k] = -math.fsum([-1.0, *values[starts[state] : starts[state + 1]].tolist()])
        values[loops] = np.where(holds > 0, holds, stored[loops])
        values = np.maximum(values / np.bincount(rows, values, self.size)[rows], TINIEST)
        return Entries(rows, columns, values)

    def require_digits(self, law: Numbers) -> None:
        if self.blurred and (FLOAT.nonzero(law) & (FLOAT.floats(law) < 1e-290)).any():
            raise PrecisionError(LOST_ENTRIES)

    def exactly(self) -> Storage | None:
        from chains.solvers.rational import EXACT

        if self.size > SPARSE_RETRY_STATES or self.blurred:
            return None
        if self.size > EXACT_RETRY_STATES and len(self.entries.rows) > 4 * self.size:
            return None
        rows, columns, floats = self.entries
        values = np.array([Fraction(value) for value in floats.tolist()], dtype=object)
        loops = np.flatnonzero(rows == columns)
        holds = values[loops] + 1 - EXACT.sum_by(values, rows, self.size)[rows[loops]]
        values[loops] = np.where(holds > 0, holds, values[loops])
        return EXACT.store(
            self.size, rows, columns, values / EXACT.sum_by(values, rows, self.size)[rows]
        )

    def left_eigenvector(self) -> Array:
        self.require_dense(8, "The eigenvectors", "Use method='elimination'.")
        moves = self.dense()
        np.fill_diagonal(moves, 0)
        leaving = moves.sum(axis=1)
        values, vectors = scipy.linalg.eig((np.diag(leaving) - moves).T)
        law = np.abs(vectors[:, np.abs(values).argmin()])
        # The eigensolver is accurate only beside the largest entry; balance repairs the others.
        for _ in range(200):
            law = 0.1 * law + 0.9 * (law @ moves) / leaving
        return np.asarray(law / law.sum())

    def _outside(self, inside: Indices) -> Array:
        outside = np.ones(self.size, dtype=bool)
        outside[inside] = False
        return outside

    def heavy_state(self) -> int:
        diagonal = self._matrix.diagonal()
        entering = np.asarray(self._matrix.sum(axis=0)) - diagonal
        return int(np.argmax(entering / np.maximum(1 - diagonal, EPSILON)))
