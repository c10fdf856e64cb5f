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
from chains.solvers.balance import balancing_weights
from chains.solvers.dense import DenseStorage
from chains.solvers.float_storage import FloatStorage
from chains.solvers.floats import FLOAT, TINIEST, TINY, dense_solver
from chains.solvers.guarded import GuardedSolver
from chains.solvers.interface import Entries, Solver
from chains.solvers.iterative.jumps import Jumps
from chains.solvers.multifrontal.factors import SparseFactors
from chains.solvers.multifrontal.plan import Plan, plan_for
from chains.solvers.storage import Storage

# Chains that the toolkit builds itself are dense up to this size.
DENSE_STATES = 1024
# Up to this many states, ordering them costs more than dense elimination does.
_DENSE_SOLVE = 1000
# Multiplications: those always spent on elimination, those spent on it for each entry of the
# matrix, and those spent when iteration has failed.
_CHEAP_WORK, _WORK_PER_ENTRY, _MOST_WORK = 5e10, 1e5, 2e13


class SparseStorage(FloatStorage):
    """Takes over the `csr_array` that it is given, which must store no zeros."""

    def __init__(self, matrix: Any, *, single: bool = False, blurred: bool = False) -> None:
        matrix.sum_duplicates()
        super().__init__(matrix, single=single, blurred=blurred)

    def stored_as(self, kind: str) -> Storage:
        if kind != "dense":
            return self if kind == "sparse" else self._as_operator()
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

    def _moves(self, inside: Indices | None) -> sparse.csr_array:
        part = self._matrix.copy() if inside is None else self._matrix[inside][:, inside]
        rows, columns = graphs.edges(part)
        part.data[rows == columns] = 0
        part.eliminate_zeros()
        part.sort_indices()
        return part

    def _exits(self, inside: Indices) -> Array:
        return np.asarray(self._matrix @ self._outside(inside).astype(float))[inside]

    def _new_plan(self, inside: Indices) -> Plan | None:
        moves = self._moves(inside)
        plan = plan_for(moves, effort=30 * moves.nnz + 1e8)
        most = max(_CHEAP_WORK, _WORK_PER_ENTRY * moves.nnz)
        cheap = plan is not None and plan.work <= most and plan.bytes <= memory.budget()
        return plan if cheap else None

    def _cheap_plan(self, inside: Indices) -> Plan | None:
        """A plan for elimination, unless it fills in. The latest is kept for `factor`."""
        return self._latest("plan", inside, self._new_plan)

    def iterates(self, inside: Indices | None) -> bool:
        if inside is None:
            inside = np.delete(np.arange(self.size), self.heavy_state())
        return len(inside) > _DENSE_SOLVE and not self.blurred and not self._cheap_plan(inside)

    def jumps(self, inside: Indices | None) -> Jumps:
        moves = self._moves(inside)
        exits = 0.0 if inside is None else self._exits(inside)
        rates, weights = moves.sum(axis=1) + exits, balancing_weights(moves)
        moves.data /= rates.repeat(np.diff(moves.indptr))
        products = moves.dot, moves.T.dot
        return Jumps(len(rates), *products, rates, exits / rates, weights, weights is not None)

    def factor(self, inside: Indices) -> Solver:
        moves, exits = self._moves(inside), self._exits(inside)
        if len(inside) <= _DENSE_SOLVE:
            return dense_solver(lambda: (-moves).toarray(), exits, self.blurred)
        plan = self._cheap_plan(inside) or plan_for(moves, effort=300 * moves.nnz + 1e9)
        del self._memory["plan"]
        if plan is None or plan.work > _MOST_WORK:
            raise TooLargeError(
                f"Eliminating these {len(inside):,} states would fill in too much of the matrix. "
                "Lump the chain, or ask for one vector at a time, which iteration can give."
            )
        factors = SparseFactors(moves, exits, plan)
        return GuardedSolver(len(inside), None, lambda: factors, self.blurred)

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
