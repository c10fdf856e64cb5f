"""A float chain held in compressed sparse rows."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from chains import memory
from chains.errors import TooLargeError
from chains.hints import Array, Indices, Numbers
from chains.solvers import graphs
from chains.solvers.dense import DenseStorage
from chains.solvers.float_storage import FloatStorage
from chains.solvers.floats import FLOAT, TINIEST, TINY, dense_solver
from chains.solvers.interface import Entries, Solver, Storage

# Chains that the toolkit builds itself are dense up to this size.
DENSE_STATES = 1024
_SOLVED_STATES = 15_000


class SparseStorage(FloatStorage):
    """Takes over the `csr_array` that it is given, which must store no zeros."""

    def __init__(self, matrix: Any, *, single: bool = False, blurred: bool = False) -> None:
        matrix.sum_duplicates()
        super().__init__(matrix, single=single, blurred=blurred)

    def stored_as(self, kind: str) -> Storage:
        if kind == "sparse":
            return self
        return DenseStorage(self.dense(), single=self.single, blurred=self.blurred)

    def compact(self) -> Storage:
        full = self.size <= DENSE_STATES or 4 * self._matrix.nnz > self.size**2
        return self.stored_as("dense") if full else self

    @property
    def matrix(self) -> sparse.csr_array:
        # A fresh wrapper, since a sparse array can be given new entries however its parts are held.
        parts = self._matrix.data, self._matrix.indices, self._matrix.indptr
        views = [part.view() for part in parts]
        for view in views:
            view.flags.writeable = False
        return sparse.csr_array(tuple(views), shape=self._matrix.shape)

    @cached_property
    def entries(self) -> Entries:
        return Entries(*graphs.edges(self._matrix), self._matrix.data)

    def block(self, rows: Indices, columns: Indices) -> Array:
        return np.asarray(self._matrix[rows][:, columns].toarray())

    def factor(self, inside: Indices) -> Solver:
        if len(inside) > _SOLVED_STATES:
            raise TooLargeError(
                f"This needs a solve on {len(inside):,} states, and the limit for a sparse chain "
                f"is {_SOLVED_STATES:,}. Lump the chain, or cut off its rarest states."
            )
        memory.require(8 * len(inside) ** 2, f"Factoring {len(inside):,} states", "Lump the chain.")
        moves = self._matrix[inside][:, inside]
        exits = self.mass_into(self._outside(inside))[inside]
        return dense_solver(lambda: (-moves).toarray(), exits, self.blurred)

    def restricted(self, members: Indices) -> Storage:
        part = self._matrix[members][:, members]
        return SparseStorage(part, single=self.single, blurred=self.blurred)

    def with_entries(self, rows: Indices, columns: Indices, values: Numbers) -> sparse.csr_array:
        return sparse.csr_array((FLOAT.finish(values), (rows, columns)), shape=self._matrix.shape)

    def product(self, other: Storage) -> Storage:
        if isinstance(other, SparseStorage):
            terms = int(np.diff(other._matrix.indptr)[self._matrix.indices].sum())
            memory.require(
                24 * min(terms, self.size**2),
                f"The product of two chains of {self.size:,} states",
                "Use distribution() to follow one law step by step.",
            )
            if 50 * terms > self.size**3:
                return self.stored_as("dense").product(other.stored_as("dense"))
        return super().product(other)

    def _rescaled(self, factors: Array, diagonal: Array) -> sparse.csr_array:
        rows, columns, values = self.entries
        matrix = self._matrix.copy()
        matrix.data = np.where(rows == columns, diagonal[rows], values * factors[rows])
        return matrix

    def _from_product(self, product: Any, edges: Any, blurred: bool) -> Storage:
        if edges is not None:
            product = product.maximum((edges > 0).astype(float) * TINIEST)
            blurred = blurred or bool(product.data.min() < TINY)
        return SparseStorage(sparse.csr_array(product), blurred=blurred)
