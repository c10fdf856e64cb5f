"""A float chain held as a dense array."""

from __future__ import annotations

import itertools
from functools import cached_property, lru_cache

import numpy as np

from chains._support.frozen import read_only
from chains.arithmetic.floats import FLOAT, smallest_nonzero
from chains.storage import graphs
from chains.storage.base import Entries, Storage
from chains.storage.floats import FloatStorage
from chains.typing import Array, Indices, Mask, Numbers

# A loop over small chains would otherwise spend a tenth of its time on making these.
_one_class = lru_cache(maxsize=64)(graphs.Partition.whole)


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
        return read_only(self.stored)

    @cached_property
    def entries(self) -> Entries:
        rows, columns = np.divmod(np.flatnonzero(self.stored != 0), self.size)
        return Entries(rows, columns, self.stored[rows, columns])

    @cached_property
    def smallest(self) -> float:
        return smallest_nonzero(self.stored)

    @cached_property
    def partition(self) -> graphs.Partition:
        if graphs.is_strongly_connected(self.stored):
            return _one_class(self.size)
        return graphs.partition(self.graph)

    @cached_property
    def periods(self) -> Indices:
        if self.partition.count == 1 and self.stored.diagonal().any():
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
        return np.ascontiguousarray(self.stored[np.ix_(rows, columns)])

    def at(self, rows: Indices, columns: Indices) -> Array:
        return np.asarray(self.stored[rows, columns])

    def mass_into(self, goal: Mask) -> Array:
        return np.asarray(self.stored.compress(goal, axis=1).sum(axis=1))

    def negated_block(self, inside: Indices) -> Array:
        runs = _runs(inside)
        if len(runs) > 8:
            return -self.block(inside, inside)
        block = np.empty((len(inside), len(inside)))
        for down, rows in runs:
            for across, columns in runs:
                # Not `np.negative`: from one strided view into another, NumPy 2.4.6 misreads.
                np.multiply(self.stored[rows, columns], -1.0, out=block[down, across])
        return block

    def restricted(self, members: Indices) -> Storage:
        return DenseStorage(
            self.block(members, members), single=self.single, underflowed=self.underflowed
        )

    def with_entries(self, rows: Indices, columns: Indices, values: Numbers) -> Array:
        matrix = np.zeros((self.size, self.size))
        matrix[rows, columns] = FLOAT.finish(values)
        return matrix

    def _rescaled(self, factors: Array, diagonal: Array) -> Array:
        matrix: Array = self.stored * factors[:, None]
        np.fill_diagonal(matrix, diagonal)
        return matrix
