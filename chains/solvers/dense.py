"""A float chain held as a dense array."""

from __future__ import annotations

import itertools
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from chains import memory
from chains.hints import Array, Indices, Mask, Numbers
from chains.solvers import graphs
from chains.solvers.dense_elimination import smallest_nonzero
from chains.solvers.float_storage import FloatStorage
from chains.solvers.floats import FLOAT, TINIEST, TINY, dense_solver
from chains.solvers.interface import Entries, Solver
from chains.solvers.storage import Storage


def _runs(indices: Indices) -> list[tuple[slice, slice]]:
    """Each stretch of consecutive indices: where it is in the list, and what it covers."""
    cuts = [0, *(np.flatnonzero(np.diff(indices) != 1) + 1).tolist(), len(indices)]
    return [
        (slice(a, b), slice(indices[a], indices[b - 1] + 1)) for a, b in itertools.pairwise(cuts)
    ]


class DenseStorage(FloatStorage):
    """Takes over the array that it is given."""

    @property
    def matrix(self) -> Array:
        self._matrix.flags.writeable = False
        view: Array = self._matrix.view()  # A view of a read-only array cannot be made writable.
        return view

    @cached_property
    def entries(self) -> Entries:
        rows, columns = np.nonzero(self._matrix)
        return Entries(rows, columns, self._matrix[rows, columns])

    @cached_property
    def smallest(self) -> float:
        return smallest_nonzero(self._matrix)

    @cached_property
    def partition(self) -> graphs.Partition:
        if graphs.spans(self._matrix) and graphs.spans(self._matrix.T):
            return graphs.Partition.whole(self.size)
        return graphs.partition(self.graph)

    @cached_property
    def periods(self) -> Indices:
        if len(self.partition.closed) == 1 and self._matrix.diagonal().any():
            return np.ones(1, dtype=int)
        return graphs.periods(self.graph, self.partition)

    def reaching(self, goal: Mask, through: Mask) -> Mask:
        found, fresh = goal.copy(), np.flatnonzero(goal)
        while len(fresh):
            waiting = np.flatnonzero(through & ~found)
            fresh = waiting[self.block(waiting, fresh).any(axis=1)]
            found[fresh] = True
        return found

    def block(self, rows: Indices, columns: Indices) -> Array:
        return np.ascontiguousarray(self._matrix[np.ix_(rows, columns)])

    def at(self, rows: Indices, columns: Indices) -> Array:
        return np.asarray(self._matrix[rows, columns])

    def mass_into(self, goal: Mask) -> Array:
        return np.asarray(self._matrix.compress(goal, axis=1).sum(axis=1))

    def _negated(self, inside: Indices) -> Array:
        runs = _runs(inside)
        if len(runs) > 8:
            return -self.block(inside, inside)
        block = np.empty((len(inside), len(inside)))
        for down, rows in runs:
            for across, columns in runs:
                # Not `np.negative`: from one strided view into another, NumPy 2.4.6 misreads.
                np.multiply(self._matrix[rows, columns], -1.0, out=block[down, across])
        return block

    def factor(self, inside: Indices) -> Solver:
        memory.require(
            8 * len(inside) ** 2,
            f"Factoring {len(inside):,} states",
            "Pass a sparse matrix if most entries are zero.",
        )
        exits = self.mass_into(self._outside(inside))[inside]
        return dense_solver(lambda: self._negated(inside), exits, self.blurred)

    def stored_as(self, kind: str) -> Storage:
        from chains.solvers.sparse import SparseStorage

        if kind != "sparse":
            return self if kind == "dense" else self._as_operator()
        return SparseStorage(csr_array(self._matrix), single=self.single, blurred=self.blurred)

    def restricted(self, members: Indices) -> Storage:
        return DenseStorage(self.block(members, members), single=self.single, blurred=self.blurred)

    def with_entries(self, rows: Indices, columns: Indices, values: Numbers) -> Array:
        matrix = np.zeros((self.size, self.size))
        matrix[rows, columns] = FLOAT.finish(values)
        return matrix

    def squaring_pays(self, steps: int) -> bool:
        return steps > steps.bit_length() * (self.size // 10 + 20)

    def _rescaled(self, factors: Array, diagonal: Array) -> Array:
        matrix: Array = self._matrix * factors[:, None]
        np.fill_diagonal(matrix, diagonal)
        return matrix

    def _from_product(self, product: Any, edges: Any, blurred: bool) -> Storage:
        if edges is not None:
            lost = (edges > 0) & (product < TINY)
            product[lost] = np.maximum(product[lost], TINIEST)
            blurred = blurred or bool(lost.any())
        return DenseStorage(np.ascontiguousarray(product), blurred=blurred)
