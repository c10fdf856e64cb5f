"""A float chain held in compressed sparse rows."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from chains.arithmetic.floats import FLOAT
from chains.storage import graphs
from chains.storage.base import Entries, Storage
from chains.storage.floats import FloatStorage
from chains.typing import Array, Indices, Mask, Numbers


class SparseStorage(FloatStorage):
    """Takes over the `csr_array` that it is given, which must store no zeros."""

    def __init__(self, matrix: Any, *, single: bool = False, underflowed: bool = False) -> None:
        matrix.sum_duplicates()
        super().__init__(matrix, single=single, underflowed=underflowed)

    @property
    def matrix(self) -> sparse.csr_array:
        # A fresh wrapper, since a sparse array can be given new entries however its parts are held.
        parts = self.stored.data, self.stored.indices, self.stored.indptr
        views = [part.view() for part in parts]
        for view in views:
            view.flags.writeable = False
        return sparse.csr_array(tuple(views), shape=self.stored.shape)

    @cached_property
    def entries(self) -> Entries:
        return Entries(*graphs.edges(self.stored), self.stored.data)

    def block(self, rows: Indices, columns: Indices) -> Array:
        return np.asarray(self.stored[rows][:, columns].toarray())

    def moves_within(self, inside: Indices | None) -> sparse.csr_array:
        """A fresh matrix of the moves among the states `inside`, or all, without self-loops."""
        part = self.stored.copy() if inside is None else self.stored[inside][:, inside]
        rows, columns = graphs.edges(part)
        part.data[rows == columns] = 0
        part.eliminate_zeros()
        part.sort_indices()
        return part

    def negated_block(self, inside: Indices) -> Array:
        return np.asarray((-self.moves_within(inside)).toarray())

    def mass_into(self, goal: Mask) -> Array:
        return np.asarray(self.stored @ goal.astype(float))

    def restricted(self, members: Indices) -> Storage:
        part = self.stored[members][:, members]
        return SparseStorage(part, single=self.single, underflowed=self.underflowed)

    def with_entries(self, rows: Indices, columns: Indices, values: Numbers) -> sparse.csr_array:
        return sparse.csr_array((FLOAT.finish(values), (rows, columns)), shape=self.stored.shape)

    def _rescaled(self, factors: Array, diagonal: Array) -> sparse.csr_array:
        rows, columns, values = self.entries
        matrix = self.stored.copy()
        matrix.data = np.where(rows == columns, diagonal[rows], values * factors[rows])
        return matrix
