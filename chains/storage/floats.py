"""What dense and sparse float matrices share.

A float chain is defined by its moves. The stored diagonal says whether there is a self-loop, and
is used as a number only where it agrees with the moves to within rounding.
"""

from __future__ import annotations

import math
from abc import abstractmethod
from functools import cached_property
from typing import Any

import numpy as np

from chains.accuracy import (
    EPSILON,
    FLOW_TOLERANCE,
    LEAST_TRUSTED_MASS,
    ROW_ROUNDING,
    SINGLE_ROW_SLACK,
    TINIEST,
)
from chains.arithmetic.floats import FLOAT
from chains.errors import PrecisionError
from chains.storage.base import Entries, Storage
from chains.typing import Array, Indices, Numbers

LOST_ENTRIES = (
    "The answer depends on transition probabilities below 1e-308, which a float matrix cannot "
    "hold. Use arithmetic='exact'."
)

# A self-loop takes up its row's error only if it is this many times as large.
_LOOP_OVER_ERROR = 1e3
# One less a row's moves has lost three digits when it is below this, and is summed again exactly.
_CANCELLED_LOOP = 1e-3


class FloatStorage(Storage):
    """`stored` is the matrix as it was given, and is never written to.

    `underflowed` says that entries below 1e-308 stand for smaller ones.
    """

    arithmetic = FLOAT

    def __init__(self, matrix: Any, *, single: bool = False, underflowed: bool = False) -> None:
        super().__init__(matrix.shape[0])
        self.stored, self.single, self.underflowed = matrix, single, underflowed
        self.tolerance = SINGLE_ROW_SLACK if single else FLOW_TOLERANCE

    @abstractmethod
    def negated_block(self, inside: Indices) -> Array:
        """A fresh dense copy of the rows and columns of the sorted states `inside`, times −1."""

    @abstractmethod
    def _rescaled(self, factors: Array, diagonal: Array) -> Any:
        """A copy of the matrix with each row multiplied, and then the given self-loops."""

    @cached_property
    def stochastic(self) -> Any:
        """The matrix with rows that sum to one, so that a billion steps lose no mass."""
        diagonal = self.stored.diagonal()
        totals = np.asarray(self.stored.sum(axis=1))
        errors = np.abs(totals - 1)
        off = errors > 4 * EPSILON
        if not off.any():
            return self.stored
        # Mere rounding is spread over the row, so that a tiny self-loop keeps its digits.
        absorbs = (errors > ROW_ROUNDING) & (diagonal > _LOOP_OVER_ERROR * errors)
        factors = np.where(off & ~absorbs, 1 / totals, 1.0)
        return self._rescaled(
            factors, np.where(absorbs, diagonal + (1 - totals), diagonal * factors)
        )

    @cached_property
    def smallest(self) -> float:
        return float(self.entries.values.min())

    def step_chances(self, rows: Indices, columns: Indices) -> Array:
        return np.asarray(self.stochastic[rows, columns]) if len(rows) else np.zeros(0)

    def matvec(self, vectors: Array) -> Array:
        return np.asarray(self.stochastic @ vectors)

    def rmatvec(self, laws: Array) -> Array:
        return np.asarray(laws @ self.stochastic)

    def stochastic_entries(self) -> Entries:
        rows, columns, stored = self.entries
        values, loops = stored.copy(), np.flatnonzero(rows == columns)
        values[loops] = 0
        holds = 1 - np.bincount(rows, values, self.size)[rows[loops]]
        starts = self.graph.indptr
        for k in np.flatnonzero(holds < _CANCELLED_LOOP):
            state = rows[loops[k]]
            holds[k] = -math.fsum([-1.0, *values[starts[state] : starts[state + 1]].tolist()])
        values[loops] = np.where(holds > 0, holds, stored[loops])
        values = np.maximum(values / np.bincount(rows, values, self.size)[rows], TINIEST)
        return Entries(rows, columns, values)

    def require_digits(self, law: Numbers) -> None:
        if (
            self.underflowed
            and (FLOAT.nonzero(law) & (FLOAT.floats(law) < LEAST_TRUSTED_MASS)).any()
        ):
            raise PrecisionError(LOST_ENTRIES)
