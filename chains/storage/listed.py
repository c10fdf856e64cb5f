"""An exact or symbolic chain, held as the list of its nonzero entries."""

from __future__ import annotations

from functools import cached_property

from chains._support.frozen import read_only
from chains.arithmetic.base import ErrorFreeArithmetic
from chains.errors import TooLargeError
from chains.storage.base import Entries, Storage
from chains.typing import Array, Indices, Numbers


class ListedStorage(Storage):
    arithmetic: ErrorFreeArithmetic

    def __init__(self, size: int, entries: Entries, arithmetic: ErrorFreeArithmetic) -> None:
        super().__init__(size)
        self._entries, self.arithmetic = entries, arithmetic

    @property
    def entries(self) -> Entries:
        return self._entries

    @cached_property
    def _dense(self) -> Array:
        return self.with_entries(*self._entries)

    @property
    def matrix(self) -> Array:
        return read_only(self._dense)

    def with_entries(self, rows: Indices, columns: Indices, values: Numbers) -> Array:
        self.require_dense(1, "A dense matrix", "Use astype('float'), which can be sparse.")
        matrix = self.arithmetic.zeros((self.size, self.size))
        matrix[rows, columns] = self.arithmetic.finish(values)
        return matrix

    def matvec(self, vectors: Array) -> Array:
        if vectors.ndim == 2:
            return self.arithmetic.multiply(self.dense(), vectors)
        rows, columns, values = self._entries
        return self.arithmetic.plain(
            self.arithmetic.sum_by(values * vectors[columns], rows, self.size)
        )

    def rmatvec(self, laws: Array) -> Array:
        if laws.ndim == 2:
            return self.arithmetic.multiply(laws, self.dense())
        rows, columns, values = self._entries
        return self.arithmetic.plain(
            self.arithmetic.sum_by(laws[rows] * values, columns, self.size)
        )

    def require_steps(self, steps: int) -> None:
        if steps > self.arithmetic.most_steps(self._entries.values):
            raise TooLargeError(
                f"The {self.arithmetic.name} probabilities after {steps:,} steps are too long to "
                "write out. Use a float chain: astype('float'), or subs() if it has symbols."
            )

    def restricted(self, members: Indices) -> Storage:
        entries = self._entries.among(self.places(members))
        return ListedStorage(len(members), entries, self.arithmetic)
