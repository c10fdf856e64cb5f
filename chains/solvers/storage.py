"""What an analysis may ask of a stored matrix."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from scipy import sparse

from chains import memory
from chains.hints import Array, Indices, Mask, Numbers
from chains.progress import steps_shown
from chains.solvers import graphs
from chains.solvers.interface import Arithmetic, Entries, Solver

if TYPE_CHECKING:
    from chains.solvers.iterative.jumps import Jumps

T = TypeVar("T")


class Storage(ABC):
    """An immutable transition matrix."""

    size: int
    arithmetic: Arithmetic
    # How far apart two probabilities may be, relatively, and count as equal.
    tolerance: float = 0
    is_matrix_free = False

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_memory"}

    @cached_property
    def _memory(self) -> dict[Hashable, Any]:
        return {}

    def remember(self, key: Hashable, compute: Callable[[], T]) -> T:
        """`compute()`, once for each key."""
        if key not in self._memory:
            self._memory[key] = compute()
        result: T = self._memory[key]
        return result

    def _latest(self, key: Hashable, inside: Indices, compute: Callable[[Indices], T]) -> T:
        """`compute(inside)`, kept until the next question about another set of states."""
        if key not in self._memory or not np.array_equal(self._memory[key][0], inside):
            self._memory.pop(key, None)  # Free the old one first.
            self._memory[key] = inside, compute(inside)
        result: T = self._memory[key][1]
        return result

    @property
    @abstractmethod
    def matrix(self) -> Any:
        """The read-only matrix that users see."""

    @property
    @abstractmethod
    def entries(self) -> Entries: ...

    @abstractmethod
    def apply(self, vectors: Array) -> Array:
        """`P v`, for a vector or for the columns of a matrix."""

    @abstractmethod
    def push(self, laws: Array) -> Array:
        """`μ P`, for a vector or for the rows of a matrix."""

    @abstractmethod
    def product(self, other: Storage) -> Storage: ...

    @abstractmethod
    def factor(self, inside: Indices) -> Solver:
        """Elimination of the chain on the sorted states `inside`."""

    @abstractmethod
    def restricted(self, members: Indices) -> Storage:
        """The chain on a closed set of states."""

    @abstractmethod
    def left_eigenvector(self) -> Numbers:
        """The law of an irreducible chain, by a route that shares nothing with `factor`."""

    @abstractmethod
    def with_entries(self, rows: Indices, columns: Indices, values: Numbers) -> Any:
        """Any matrix of this size, in the form that `matrix` has."""

    def require_dense(self, copies: float, what: str, instead: str) -> None:
        """Refuse work that holds `copies` dense matrices of this size, if they do not fit."""
        memory.require(8 * copies * self.size**2, f"{what} of {self.size:,} states", instead)

    def block(self, rows: Indices, columns: Indices) -> Array:
        """A dense copy of the given rows and columns."""
        all_rows, all_columns, values = self.entries
        row, column = self.places(rows)[all_rows], self.places(columns)[all_columns]
        keep = (row >= 0) & (column >= 0)
        block = self.arithmetic.zeros((len(rows), len(columns)))
        block[row[keep], column[keep]] = values[keep]
        return block

    def dense(self) -> Array:
        self.require_dense(1, "A dense matrix", "Work with the chain's sparse entries.")
        return self.block(np.arange(self.size), np.arange(self.size))

    def places(self, members: Indices) -> Indices:
        """For every state, its position in `members`, or −1."""
        places = np.full(self.size, -1)
        places[members] = np.arange(len(members))
        return places

    def at(self, rows: Indices, columns: Indices) -> Array:
        """The entries at the given places, zeros included."""
        entries = self.entries
        keys = entries.rows.astype(np.int64) * self.size + entries.columns
        wanted = rows.astype(np.int64) * self.size + columns
        found = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
        return np.where(keys[found] == wanted, entries.values[found], self.arithmetic.zeros(1))

    def step_chances(self, rows: Indices, columns: Indices) -> Array:
        """The same, with the self-loops that `push` uses."""
        return self.at(rows, columns)

    def mass_into(self, goal: Mask) -> Array:
        """For every state, the probability that the next one is in `goal`."""
        rows, _, values = self.entries.where(goal[self.entries.columns])
        return self.arithmetic.plain(self.arithmetic.sum_by(values, rows, self.size))

    def expected(self, values: Numbers) -> Numbers:
        """`P v` in working form, with the self-loops as stored."""
        rows, columns, chances = self.entries.where(
            self.arithmetic.nonzero(values)[self.entries.columns]
        )
        return self.arithmetic.sum_by(values[columns] * chances, rows, self.size)

    def row(self, state: int) -> Array:
        return self.block(np.array([state]), np.arange(self.size))[0]

    def inflow(self, law: Numbers) -> tuple[Numbers, Numbers]:
        """The mass that enters and that leaves each state in one step, self-loops apart."""
        rows, columns, values = self.entries.moves()
        flows, sum_by = law[rows] * values, self.arithmetic.sum_by
        return sum_by(flows, columns, self.size), sum_by(flows, rows, self.size)

    def stochastic_entries(self) -> Entries:
        """The entries with each self-loop set to just what the moves leave."""
        return self.entries

    @cached_property
    def graph(self) -> sparse.csr_array:
        """A one for each edge, self-loops included."""
        rows, columns, _ = self.entries
        return graphs.from_sorted(self.size, rows, columns)

    @cached_property
    def partition(self) -> graphs.Partition:
        return graphs.partition(self.graph)

    @cached_property
    def periods(self) -> Indices:
        """The period of each class."""
        return graphs.periods(self.graph, self.partition)

    def reaching(self, goal: Mask, through: Mask) -> Mask:
        """The goal, and the states from which a path inside `through` enters it."""
        return graphs.distances(self.graph, goal, through) >= 0

    def heavy_state(self) -> int:
        """A guess at a state of high stationary mass."""
        return self.size - 1

    def iterates(self, inside: Indices | None) -> bool:
        """Whether solves on `inside`, or with `None` on the whole chain, should try iteration."""
        return False

    def jumps(self, inside: Indices | None) -> Jumps:
        """The chain there, for a storage that `iterates`."""
        raise NotImplementedError

    def _new_solver(self, inside: Indices) -> Solver:
        if not self.iterates(inside):
            return self.factor(inside)
        from chains.solvers.iterative.absorbing import IterativeSolver
        from chains.solvers.iterative.resorts import ResortingSolver

        return ResortingSolver(IterativeSolver(self.jumps(inside)), lambda: self.factor(inside))

    def solver(self, inside: Indices) -> Solver:
        """A solver for the sorted states `inside`. The latest is kept for the next question."""
        return self._latest("solver", inside, self._new_solver)

    def power(self, steps: int) -> Storage:
        if steps == 0:
            diagonal = np.arange(self.size)
            return self.arithmetic.store(
                self.size, diagonal, diagonal, self.arithmetic.ones(self.size)
            )
        result: Storage = self
        for bit in bin(steps)[3:]:
            result = result.product(result)
            result = result.product(self) if bit == "1" else result
        return result

    def mixed(self, weights: Array, parts: Sequence[Storage]) -> Storage:
        """The mixture of `parts`, of which this is one, with positive weights that sum to one."""
        arithmetic = self.arithmetic
        rows, columns, values = map(np.concatenate, zip(*(p.entries for p in parts), strict=True))
        shares = weights.repeat([len(part.entries.rows) for part in parts])
        return arithmetic.store(self.size, rows, columns, arithmetic.lift(values) * shares)

    def mean_product(self, firsts: Sequence[Storage], seconds: Sequence[Storage]) -> Storage:
        """The mean of the products of the pairs. This is one of `seconds`."""
        products = [a.product(b) for a, b in zip(firsts, seconds, strict=True)]
        return products[0].mixed(self.arithmetic.ones(len(products)) / len(products), products)

    def compact(self) -> Storage:
        """This matrix in whichever storage suits its size and its share of zeros."""
        return self

    def stored_as(self, kind: str) -> Storage:
        """This matrix as `"dense"`, `"sparse"` or `"operator"`, where its arithmetic has those."""
        return self

    def squaring_pays(self, steps: int) -> bool:
        """Whether `steps` steps are cheaper by repeated squaring than one at a time."""
        fits = 64 * self.size**2 < memory.budget()
        step = len(self.entries.values) + 10_000
        return fits and steps * step > steps.bit_length() * (self.size**3 // 10 + 200_000)

    def require_steps(self, steps: int) -> None:
        """Refuse a number of steps whose result has too many digits to hold."""
        return

    def advance(self, law: Array, steps: int) -> Array:
        """`μ Pˢᵗᵉᵖˢ`."""
        self.require_steps(steps)
        if self.squaring_pays(steps):
            return self.power(steps).push(law)
        for _ in steps_shown(steps):
            law = self.push(law)
        return law

    def require_digits(self, law: Numbers) -> None:
        """Refuse to use the masses below the range of floats, if they are only known to be tiny."""
        return

    def exactly(self) -> Storage | None:
        """The same numbers in rational arithmetic, if they are floats and few enough."""
        return None
