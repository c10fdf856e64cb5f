"""An exact or symbolic chain, held as the list of its nonzero entries."""

from __future__ import annotations

from abc import abstractmethod
from functools import cached_property

import numpy as np

from chains import memory
from chains.errors import TooLargeError
from chains.hints import Array, Indices, Numbers
from chains.solvers.interface import Arithmetic, Entries, Solver
from chains.solvers.storage import Storage


class ListedArithmetic(Arithmetic):
    """An arithmetic without rounding, whose numbers are Python objects."""

    @abstractmethod
    def solver(self, moves: Entries, exits: Array) -> Solver:
        """A solver for the given moves among `len(exits)` states."""

    @abstractmethod
    def null_vector(self, matrix: Array) -> Array:
        """A nonzero `x` with `matrix @ x = 0`."""

    @abstractmethod
    def most_steps(self, values: Array) -> int:
        """The most steps whose probabilities, from these entries, are still worth writing out."""

    def factor(self, moves: Array, exits: Array) -> Solver:
        rows, columns = np.nonzero(self.nonzero(moves))
        return self.solver(Entries(rows, columns, moves[rows, columns]).moves(), exits)

    def store(self, size: int, rows: Indices, columns: Indices, values: Numbers) -> Storage:
        keys = np.asarray(rows, dtype=np.int64) * size + columns
        if (np.diff(keys) <= 0).any():
            keys, groups = np.unique(keys, return_inverse=True)
            values = self.sum_by(values, groups, len(keys))
        values = self.plain(values)
        entries = Entries(keys // size, keys % size, values).where(self.nonzero(values))
        return ListedStorage(size, entries, self)


class ListedStorage(Storage):
    arithmetic: ListedArithmetic

    def __init__(self, size: int, entries: Entries, arithmetic: ListedArithmetic) -> None:
        self.size, self._entries, self.arithmetic = size, entries, arithmetic

    @property
    def entries(self) -> Entries:
        return self._entries

    @cached_property
    def _dense(self) -> Array:
        return self.with_entries(*self._entries)

    @property
    def matrix(self) -> Array:
        self._dense.flags.writeable = False
        return self._dense.view()

    def with_entries(self, rows: Indices, columns: Indices, values: Numbers) -> Array:
        self.require_dense(1, "A dense matrix", "Use astype('float'), which can be sparse.")
        matrix = self.arithmetic.zeros((self.size, self.size))
        matrix[rows, columns] = self.arithmetic.finish(values)
        return matrix

    def apply(self, vectors: Array) -> Array:
        if vectors.ndim == 2:
            return self.arithmetic.multiply(self.dense(), vectors)
        rows, columns, values = self._entries
        return self.arithmetic.plain(
            self.arithmetic.sum_by(values * vectors[columns], rows, self.size)
        )

    def push(self, laws: Array) -> Array:
        if laws.ndim == 2:
            return self.arithmetic.multiply(laws, self.dense())
        rows, columns, values = self._entries
        return self.arithmetic.plain(
            self.arithmetic.sum_by(laws[rows] * values, columns, self.size)
        )

    def product(self, other: Storage) -> Storage:
        rows, middles, values = self._entries
        starts = other.graph.indptr
        counts = np.diff(starts)[middles]
        terms = int(counts.sum())
        if 30 * terms > self.size**3:
            matrix = self.arithmetic.multiply(self.dense(), other.dense())
            tails, heads = np.nonzero(self.arithmetic.nonzero(matrix))
            return self.arithmetic.store(self.size, tails, heads, matrix[tails, heads])
        memory.require(200 * terms, "This exact product", "Use astype('float').")
        first = np.repeat(np.arange(len(rows)), counts)
        second = np.arange(terms) + np.repeat(starts[middles] - np.cumsum(counts) + counts, counts)
        _, columns, factors = other.entries
        return self.arithmetic.store(
            self.size, rows[first], columns[second], values[first] * factors[second]
        )

    def require_steps(self, steps: int) -> None:
        if steps > self.arithmetic.most_steps(self._entries.values):
            raise TooLargeError(
                f"The {self.arithmetic.name} probabilities after {steps:,} steps are too long to "
                "write out. Use a float chain: astype('float'), or subs() if it has symbols."
            )

    def power(self, steps: int) -> Storage:
        self.require_steps(steps)
        return super().power(steps)

    def _among(self, members: Indices) -> Entries:
        places = self.places(members)
        rows, columns, values = self._entries
        inner = Entries(places[rows], places[columns], values)
        return inner.where((inner.rows >= 0) & (inner.columns >= 0))

    def factor(self, inside: Indices) -> Solver:
        exits = self.mass_into(self.places(inside) < 0)[inside]
        return self.arithmetic.solver(self._among(inside).moves(), exits)

    def restricted(self, members: Indices) -> Storage:
        return ListedStorage(len(members), self._among(members), self.arithmetic)

    def left_eigenvector(self) -> Array:
        vector = self.arithmetic.null_vector((self.dense() - self.arithmetic.identity(self.size)).T)
        return np.asarray(vector / vector.sum())
