"""What an analysis may ask of an arithmetic and of a solver."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from chains.hints import Array, Indices, Mask, Number, Numbers

if TYPE_CHECKING:
    from chains.solvers.storage import Storage

Vectors = list[Numbers]
Table = list[list[Numbers]]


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


class Solver(ABC):
    """Solves with `A = I − Q`, where `Q` is the chain on a set that it leaves with certainty."""

    # The relative error of its solves so far, where that is more than rounding.
    slip: float = 0

    @abstractmethod
    def right(self, b: Numbers) -> Numbers:
        """`A⁻¹ b`, for a vector or for the columns of a matrix."""

    @abstractmethod
    def left(self, b: Numbers) -> Numbers:
        """`b A⁻¹`, for a vector."""

    def right_error(self, b: Numbers, size: Numbers) -> Numbers:
        """How far off `right(b)` may be, if `b` was rounded while it had the given size."""
        return size * 0

    def forms(self, us: Vectors, vs: Vectors) -> Table:
        """`u A⁻¹ v` for every `u` and `v`."""
        solved = [self.right(v) for v in vs]
        return [[(u * x).sum() for x in solved] for u in us]

    def form_errors(self, us: Vectors, vs: Vectors, u_sizes: Vectors, v_sizes: Vectors) -> Table:
        """How far off `forms(us, vs)` may be, with sizes as in `right_error`."""
        return [[0 for _ in vs] for _ in us]


class Moments(NamedTuple):
    """For centred functions: each `⟨f, Z h⟩_π`, each `⟨f, h⟩_π`, and the errors of the first."""

    forms: Numbers
    static: Numbers
    errors: Callable[[], Numbers]


class Equilibrium(ABC):
    """What is solved for on an irreducible chain."""

    @property
    @abstractmethod
    def law(self) -> Numbers: ...

    @abstractmethod
    def potential(self, f: Array) -> tuple[Numbers, Callable[[], Numbers]]:
        """A solution of `(I − P) g = f − πf`, and how far off it may be."""

    @abstractmethod
    def moments(self, fs: Sequence[Array]) -> Moments: ...


class Arithmetic(ABC):
    """A kind of number.

    Analyses `lift` their inputs to a working form that neither underflows nor overflows, compute
    with the ordinary operators, and `finish` the result.
    """

    name: str
    # Of two arithmetics, the one of higher rank holds a result that mixes them.
    rank: int
    # The relative error of one operation.
    rounding: float = 0

    @abstractmethod
    def array(self, values: Any) -> Array:
        """Numbers of this arithmetic, or exact ones, as an array of this arithmetic."""

    @abstractmethod
    def store(self, size: int, rows: Indices, columns: Indices, values: Numbers) -> Storage:
        """The matrix with these positive entries. Repeated places add up."""

    @abstractmethod
    def factor(self, moves: Array, exits: Array) -> Solver:
        """A solver for a dense `Q`, whose diagonal is not read, and each row's exit mass."""

    @abstractmethod
    def log(self, values: Numbers) -> Array:
        """Natural logarithms, in the arithmetic that can hold them."""

    @abstractmethod
    def floats(self, values: Numbers) -> Array:
        """The nearest floats."""

    def zeros(self, shape: int | tuple[int, ...]) -> Array:
        return np.full(shape, self.array([0])[0])

    def ones(self, shape: int | tuple[int, ...]) -> Array:
        return np.full(shape, self.array([1])[0])

    def indicator(self, marked: Mask) -> Array:
        return np.where(marked, self.ones(1), self.zeros(1))

    def identity(self, size: int) -> Array:
        matrix = self.zeros((size, size))
        np.fill_diagonal(matrix, self.ones(size))
        return matrix

    def lift(self, values: Numbers) -> Numbers:
        return values

    def plain(self, values: Numbers) -> Array:
        """An ordinary array, for further work."""
        return np.asarray(values, dtype=object)

    def finish(self, values: Numbers) -> Array:
        """An ordinary array, as the user should see it."""
        return self.plain(values)

    def scalar(self, value: Numbers) -> Number:
        return self.finish(value).item()

    def with_infinity(self, values: Array, infinite: Mask) -> Array:
        """A finished array, infinite where marked."""
        values[infinite] = np.inf
        return values

    def nonzero(self, values: Numbers) -> Mask:
        return np.asarray(values != 0, dtype=bool)

    def negative(self, values: Array) -> Mask:
        """Where a value is certainly below zero."""
        return np.asarray(values < 0, dtype=bool)

    def close(self, a: Numbers, b: Numbers, tolerance: float) -> Mask:
        """Equality; floats are allowed the relative tolerance."""
        return ~self.nonzero(a - b)

    def accurate(self, estimate: Callable[[], tuple[Numbers, Numbers]], tolerance: float) -> Mask:
        """Where the error is within `tolerance` of the size. Only floats ask for the two."""
        return np.ones((), dtype=bool)

    def clip(self, values: Array, low: float, high: float = np.inf) -> Array:
        """Finished values brought back within bounds that only rounding can have crossed."""
        return values

    def stack(self, table: Table) -> Numbers:
        """A table of working numbers as one working matrix."""
        matrix = self.lift(self.zeros((len(table), len(table[0]))))
        for place in np.ndindex(*matrix.shape):
            matrix[place] = table[place[0]][place[1]]
        return matrix

    def heaviest(self, values: Numbers) -> int:
        """The index of the largest value, where rounding makes that matter."""
        return len(values) - 1

    def largest(self, values: Numbers) -> Number:
        return max(values)

    def smaller(self, a: Numbers, b: Numbers) -> Numbers:
        return np.minimum(a, b)

    def sum_by(self, values: Numbers, groups: Indices, count: int) -> Numbers:
        """The sum of the values in each of `count` groups."""
        totals = self.zeros((count, *values.shape[1:]))
        np.add.at(totals, groups, values)
        return totals

    def multiply(self, a: Array, b: Array) -> Array:
        """The product of two dense matrices."""
        return self.plain(a @ b)
