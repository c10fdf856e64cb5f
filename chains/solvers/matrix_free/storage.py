"""A float chain held as a `LinearOperator`."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from chains.errors import TooLargeError
from chains.hints import Array, Indices, Mask, Numbers
from chains.solvers import graphs
from chains.solvers.floats import FLOAT
from chains.solvers.interface import Entries, Solver
from chains.solvers.iterative.equilibrium import is_self_adjoint
from chains.solvers.iterative.jumps import Jumps
from chains.solvers.matrix_free import searches
from chains.solvers.sparse import SparseStorage
from chains.solvers.storage import Storage
from chains.solvers.wide import Wide

# Up to this size, the entries can be read off by a product with each unit vector.
LISTED_STATES = 4096


@dataclass(frozen=True)
class Facts:
    """What is known of an operator by its construction, or on the user's word."""

    law: Array | None = None  # Positive and invariant.
    irreducible: bool = False
    aperiodic: bool = False


def columns_of(operator: LinearOperator) -> sparse.csr_array:
    """The matrix of a small operator."""
    size = operator.shape[0]
    units = (np.eye(1, size, k)[0] for k in range(size))
    return sparse.csr_array(sparse.vstack([sparse.csr_array([operator @ e]) for e in units]).T)


class _Part(LinearOperator):
    """The rows and columns of some states."""

    def __init__(self, whole: LinearOperator, members: Indices) -> None:
        super().__init__(float, (len(members), len(members)))
        self._whole, self._members = whole, members

    def _padded(self, vector: Array) -> Array:
        full = np.zeros(self._whole.shape[0])
        full[self._members] = vector.ravel()
        return full

    def _matvec(self, vector: Array) -> Any:
        return self._whole.matvec(self._padded(vector))[self._members]

    def _rmatvec(self, law: Array) -> Any:
        return self._whole.rmatvec(self._padded(law))[self._members]


class OperatorStorage(Storage):
    """Each product must give a fresh array. `build()` gives the matrix, for work that needs it."""

    arithmetic = FLOAT
    tolerance = 1e-10
    is_matrix_free = True

    def __init__(
        self,
        operator: LinearOperator,
        facts: Facts | None = None,
        build: Callable[[], Storage] | None = None,
    ) -> None:
        self._operator, self._facts, self._build = operator, facts or Facts(), build
        self.size = operator.shape[0]

    @property
    def matrix(self) -> LinearOperator:
        return self._operator

    @cached_property
    def _explicit(self) -> Storage:
        if self._build is not None:
            return self._build()
        if self.size > LISTED_STATES:
            raise TooLargeError(
                f"This needs the entries of the matrix, and the chain of {self.size:,} states is "
                "matrix-free. Give it as a sparse matrix, or ask for what products can give: "
                "stationary(), asymptotic_variance(), hitting_time(), spectral_gap() and the like."
            )
        return SparseStorage(columns_of(self._operator).maximum(0)).compact()

    def _or_by_entries(self, search: Callable[[], Any], listed: Callable[[Storage], Any]) -> Any:
        try:
            return search()
        except TooLargeError as refusal:
            try:
                return listed(self._explicit)
            except TooLargeError:
                raise refusal from None

    @property
    def entries(self) -> Entries:
        return self._explicit.entries

    def stochastic_entries(self) -> Entries:
        return self._explicit.stochastic_entries()

    def with_entries(self, rows: Indices, columns: Indices, values: Numbers) -> Any:
        return self._explicit.with_entries(rows, columns, values)

    def stored_as(self, kind: str) -> Storage:
        return self if kind == "operator" else self._explicit.stored_as(kind)

    def factor(self, inside: Indices) -> Solver:
        return self._explicit.factor(inside)

    def heavy_state(self) -> int:
        return self._explicit.heavy_state()

    def left_eigenvector(self) -> Numbers:
        return self._explicit.left_eigenvector()

    def exactly(self) -> Storage | None:
        return self._explicit.exactly() if self.size <= LISTED_STATES else None

    def apply(self, vectors: Array) -> Array:
        if vectors.ndim == 1:
            return np.asarray(self._operator.matvec(vectors))
        return np.column_stack([self.apply(column) for column in vectors.T])

    def push(self, laws: Array) -> Array:
        if laws.ndim == 1:
            return np.asarray(self._operator.rmatvec(laws))
        return np.array([self.push(law) for law in laws])

    def row(self, state: int) -> Array:
        return self.push(np.eye(1, self.size, state)[0])

    def block(self, rows: Indices, columns: Indices) -> Array:
        return np.array([self.row(state)[columns] for state in rows]).reshape(len(rows), -1)

    def mass_into(self, goal: Mask) -> Array:
        return self.apply(goal.astype(float))

    def expected(self, values: Numbers) -> Numbers:
        floats, exponent = values.scaled()
        return Wide(self.apply(floats), exponent)

    def inflow(self, law: Numbers) -> tuple[Numbers, Numbers]:
        """With the self-loops in both, if the entries cannot be had."""
        try:
            return super().inflow(law)
        except TooLargeError:
            values, exponent = law.scaled()
            return Wide(self.push(values), exponent), law

    def product(self, other: Storage) -> Storage:
        return OperatorStorage(self._operator @ other.stored_as("operator").matrix)

    def power(self, steps: int) -> Storage:
        if steps == 0:
            return super().power(steps)
        keeps = self._facts.irreducible and self._facts.aperiodic
        return OperatorStorage(self._operator**steps, Facts(self._facts.law, keeps, keeps))

    def squaring_pays(self, steps: int) -> bool:
        return False

    def advance(self, law: Array, steps: int) -> Array:
        if self.size <= LISTED_STATES and steps > 10 * self.size:
            return self._explicit.advance(law, steps)
        return super().advance(law, steps)

    def restricted(self, members: Indices) -> Storage:
        law = self._facts.law
        facts = Facts(None if law is None else law[members] / law[members].sum(), irreducible=True)
        return OperatorStorage(
            _Part(self._operator, members), facts, lambda: self._explicit.restricted(members)
        )

    @cached_property
    def partition(self) -> graphs.Partition:
        if self._facts.irreducible:
            return graphs.Partition.whole(self.size)
        found: graphs.Partition = self._or_by_entries(
            lambda: searches.partition(self.size, self.apply, self.push), lambda s: s.partition
        )
        return found

    @cached_property
    def periods(self) -> Indices:
        if self._facts.irreducible and self._facts.aperiodic:
            return np.ones(1, dtype=int)
        labels, classes = self.partition.labels, range(len(self.partition.closed))
        return np.asarray(
            self._or_by_entries(
                lambda: [searches.period(self.push, labels == k) for k in classes],
                lambda listed: listed.periods,
            )
        )

    def reaching(self, goal: Mask, through: Mask) -> Mask:
        return np.asarray(
            self._or_by_entries(
                lambda: searches.spread(self.apply, goal, through) >= 0,
                lambda listed: listed.reaching(goal, through),
            )
        )

    def iterates(self, inside: Indices | None) -> bool:
        return self.size > 1

    @cached_property
    def _whole(self) -> Jumps:
        law = self._facts.law
        jumps = Jumps(self.size, self.apply, self.push, 1.0, 0.0, law)
        return dataclasses.replace(
            jumps, reversible=law is not None and is_self_adjoint(jumps, law)
        )

    def jumps(self, inside: Indices | None) -> Jumps:
        if inside is None:
            return self._whole
        part, law = _Part(self._operator, inside), self._facts.law
        exits = self.mass_into(self.places(inside) < 0)[inside]
        weights, reversible = None if law is None else law[inside], self._whole.reversible
        return Jumps(len(inside), part.matvec, part.rmatvec, 1.0, exits, weights, reversible)

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        return {name: state[name] for name in ("_operator", "_facts", "_build", "size")}
