"""A float chain held as a `LinearOperator`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from scipy import sparse

from chains._support import memory
from chains.accuracy import FLOW_TOLERANCE
from chains.arithmetic.floats import FLOAT
from chains.arithmetic.wide import Wide
from chains.errors import TooLargeError
from chains.storage import graphs, searches
from chains.storage.base import Entries, Storage
from chains.storage.build import compact
from chains.storage.sparse import SparseStorage
from chains.typing import Array, Indices, Mask, Numbers

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

T = TypeVar("T")
# Up to this size, the entries can be read off by a product with each unit vector.
LISTED_STATES = 4096


@dataclass(frozen=True)
class KnownProperties:
    """What is known of an operator by its construction, or on the user's word."""

    law: Array | None = None  # Positive and invariant.
    irreducible: bool = False
    aperiodic: bool = False


def columns_of(operator: LinearOperator) -> sparse.csr_array:
    """The matrix of an operator, by a product with each unit vector."""
    size, rows, values, starts = operator.shape[0], [], [], [0]
    for state in range(size):
        column = np.ravel(operator @ np.eye(1, size, state)[0])
        rows.append(np.flatnonzero(column))
        values.append(column[rows[-1]])
        starts.append(starts[-1] + len(rows[-1]))
        memory.require(48 * starts[-1], "Reading this operator's entries", "Lump the chain.")
    parts = np.concatenate(values), np.concatenate(rows), starts
    return sparse.csr_array(sparse.csc_array(parts, shape=(size, size)))


def _listed(operator: LinearOperator) -> Storage:
    return compact(SparseStorage(columns_of(operator).maximum(0)))


class OperatorStorage(Storage):
    """Each product must give a fresh array. `build()` gives the matrix, for work that needs it."""

    arithmetic = FLOAT
    tolerance = FLOW_TOLERANCE
    is_matrix_free = True

    def __init__(
        self,
        operator: LinearOperator,
        known: KnownProperties | None = None,
        build: Callable[[], Storage] | None = None,
    ) -> None:
        self._operator, self.known, self._build = operator, known or KnownProperties(), build
        super().__init__(operator.shape[0])

    @property
    def matrix(self) -> LinearOperator:
        return self._operator

    @cached_property
    def explicit(self) -> Storage:
        if self._build is not None:
            return self._build()
        if self.size > LISTED_STATES:
            raise TooLargeError(
                f"This needs the entries of the matrix, and the chain of {self.size:,} states is "
                "matrix-free. Give it as a sparse matrix, or ask for what products can give: "
                "stationary(), asymptotic_variance(), hitting_time(), spectral_gap() and the like."
            )
        return _listed(self._operator)

    def _or_by_entries(self, search: Callable[[], T], listed: Callable[[Storage], T]) -> T:
        """`search()` by products; if that is too long, `listed` on the entries."""
        try:
            return search()
        except TooLargeError as refusal:
            try:
                return listed(self.explicit)
            except TooLargeError:
                raise refusal from None

    @property
    def entries(self) -> Entries:
        return self.explicit.entries

    def stochastic_entries(self) -> Entries:
        return self.explicit.stochastic_entries()

    def with_entries(self, rows: Indices, columns: Indices, values: Numbers) -> Any:
        return self.explicit.with_entries(rows, columns, values)

    def matvec(self, vectors: Array) -> Array:
        if vectors.ndim == 1:
            return np.asarray(self._operator.matvec(vectors))
        return np.column_stack([self.matvec(column) for column in vectors.T])

    def rmatvec(self, laws: Array) -> Array:
        if laws.ndim == 1:
            return np.asarray(self._operator.rmatvec(laws))
        return np.array([self.rmatvec(law) for law in laws])

    def row(self, state: int) -> Array:
        return self.rmatvec(np.eye(1, self.size, state)[0])

    def block(self, rows: Indices, columns: Indices) -> Array:
        return np.array([self.row(state)[columns] for state in rows]).reshape(len(rows), -1)

    def mass_into(self, goal: Mask) -> Array:
        return self.matvec(goal.astype(float))

    def expected(self, values: Numbers) -> Numbers:
        floats, exponent = Wide.of(values).scaled()
        return Wide(self.matvec(floats), exponent)

    def inflow(self, law: Numbers) -> tuple[Numbers, Numbers]:
        """If the entries cannot be had, both masses include the self-loops."""
        try:
            return super().inflow(law)
        except TooLargeError:
            values, exponent = Wide.of(law).scaled()
            return Wide(self.rmatvec(values), exponent), law

    def restricted(self, members: Indices) -> Storage:
        from chains.storage.part_operator import PartOperator

        law = self.known.law
        known = KnownProperties(
            None if law is None else law[members] / law[members].sum(), irreducible=True
        )
        return OperatorStorage(
            PartOperator(self._operator, members), known, lambda: self.explicit.restricted(members)
        )

    @cached_property
    def partition(self) -> graphs.Partition:
        if self.known.irreducible:
            return graphs.Partition.whole(self.size)
        return self._or_by_entries(
            lambda: searches.partition(self.size, self.matvec, self.rmatvec),
            lambda listed: listed.partition,
        )

    @cached_property
    def periods(self) -> Indices:
        if self.known.irreducible and self.known.aperiodic:
            return np.ones(1, dtype=int)
        labels, classes = self.partition.labels, range(self.partition.count)
        return self._or_by_entries(
            lambda: np.array([searches.period(self.rmatvec, labels == k) for k in classes]),
            lambda listed: listed.periods,
        )

    def distances(self, goal: Mask, through: Mask) -> Indices:
        return self._or_by_entries(
            lambda: searches.spread(self.matvec, goal, through),
            lambda listed: listed.distances(goal, through),
        )

    def __reduce__(self) -> tuple[type[OperatorStorage], tuple[object, ...]]:
        return OperatorStorage, (self._operator, self.known, self._build)


def read_entries(storage: Storage) -> Storage:
    """`storage.explicit`, even for an operator of more than `LISTED_STATES`."""
    try:
        return storage.explicit
    except TooLargeError:
        return storage.cache.once("entries", lambda: _listed(storage.matrix))
