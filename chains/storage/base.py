"""What an analysis may ask of a stored matrix."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from chains._support import memory
from chains._support.cache import Cache
from chains.arithmetic.base import Arithmetic
from chains.storage import graphs
from chains.typing import Array, Indices, Mask, Numbers


class Entries(NamedTuple):
    """The nonzero entries of a matrix, row by row."""

    rows: Indices
    columns: Indices
    values: Array

    def where(self, keep: Mask) -> Entries:
        return Entries(self.rows[keep], self.columns[keep], self.values[keep])

    def moves(self) -> Entries:
        """Those off the diagonal."""
        return self.where(self.rows != self.columns)

    def among(self, places: Indices) -> Entries:
        """Those between the states that have a place (see `Storage.places`), numbered by it."""
        renumbered = Entries(places[self.rows], places[self.columns], self.values)
        return renumbered.where((renumbered.rows >= 0) & (renumbered.columns >= 0))


class Storage(ABC):
    """An immutable transition matrix. Higher layers keep what they work out in `cache`."""

    arithmetic: Arithmetic
    # How far apart two probabilities may be, relatively, and count as equal.
    tolerance: float = 0
    # Whether the entries were given in float32, or computed from ones that were.
    single = False
    is_matrix_free = False

    def __init__(self, size: int) -> None:
        self.size = size
        self.cache = Cache()

    @property
    def explicit(self) -> Storage:
        """This matrix with its entries at hand, which an operator has to find first."""
        return self

    @property
    @abstractmethod
    def matrix(self) -> Any:
        """The read-only matrix that users see."""

    @property
    @abstractmethod
    def entries(self) -> Entries: ...

    @abstractmethod
    def matvec(self, vectors: Array) -> Array:
        """`P v`, for a vector or for the columns of a matrix."""

    @abstractmethod
    def rmatvec(self, laws: Array) -> Array:
        """`μ P`, for a vector or for the rows of a matrix."""

    @abstractmethod
    def restricted(self, members: Indices) -> Storage:
        """The chain on a closed set of states."""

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
        """As `at`, but with the self-loops that `rmatvec` uses."""
        return self.at(rows, columns)

    def mass_into(self, goal: Mask) -> Array:
        """For every state, the probability that the next one is in `goal`."""
        rows, _, values = self.entries.where(goal[self.entries.columns])
        return self.arithmetic.plain(self.arithmetic.sum_by(values, rows, self.size))

    def exits(self, inside: Indices) -> Array:
        """For each state of a set, the probability of leaving the set in one step."""
        return self.mass_into(self.places(inside) < 0)[inside]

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

    def distances(self, goal: Mask, through: Mask) -> Indices:
        """The fewest steps from each state to `goal` along a path inside `through`, or −1."""
        return graphs.distances(self.graph, goal, through)

    def reaching(self, goal: Mask, through: Mask) -> Mask:
        """The goal, and the states from which a path inside `through` enters it."""
        return self.distances(goal, through) >= 0

    def require_steps(self, steps: int) -> None:
        """Refuse a number of steps whose result has too many digits to hold."""
        return

    def require_digits(self, law: Numbers) -> None:
        """Refuse to use the masses below the range of floats, if they are only known to be tiny."""
        return
