"""What an analysis may ask of a kind of number."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from chains.typing import Array, Indices, Mask, Number, Numbers, Operand

Table = list[list[Numbers]]


class Centred:
    """`values` is `f − πf`, in working form."""

    def __init__(self, law: Numbers, shifted: Numbers) -> None:
        self._law, self._shifted = law, shifted
        self.values = shifted - (law * shifted).sum()

    @property
    def magnitude(self) -> Numbers:
        """How large the terms were that made each value, which bounds its rounding."""
        return abs(self._shifted) + (self._law * abs(self._shifted)).sum()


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
    def log(self, values: Numbers) -> Array:
        """Natural logarithms, in the arithmetic that can hold them."""

    @abstractmethod
    def floats(self, values: Operand) -> Array:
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

    def plain(self, values: Operand) -> Array:
        """An ordinary array, for further work."""
        return np.asarray(values, dtype=object)

    def finish(self, values: Operand) -> Array:
        """An ordinary array, as the user should see it."""
        return self.plain(values)

    def scalar(self, value: Operand) -> Number:
        return self.finish(value).item()

    def with_infinity(self, values: Array, infinite: Mask) -> Array:
        """A finished array, infinite where marked."""
        values[infinite] = np.inf
        return values

    def nonzero(self, values: Numbers) -> Mask:
        return np.asarray(values != 0, dtype=bool)

    def negative(self, values: Numbers) -> Mask:
        """Where a value is certainly below zero."""
        return np.asarray(values < 0, dtype=bool)

    def close(self, a: Numbers, b: Operand, tolerance: float) -> Mask:
        """Equality; floats are allowed the relative tolerance."""
        return ~self.nonzero(a - b)

    def accurate(self, estimate: Callable[[], tuple[Operand, Operand]], tolerance: float) -> Mask:
        """Where the error is within `tolerance` of the magnitude. Only floats call `estimate`."""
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

    def padded(self, values: Numbers, places: Indices, size: int) -> Numbers:
        """A working vector of this size, with `values` at `places` and zeros elsewhere."""
        full = self.lift(self.zeros(size))
        full[places] = values
        return full

    def heaviest(self, values: Numbers) -> int:
        """The index of the largest value, where rounding makes that matter."""
        return len(values) - 1

    def largest(self, values: Numbers) -> Number:
        return max(np.asarray(values))

    def smaller(self, a: Numbers, b: Numbers) -> Numbers:
        return np.minimum(np.asarray(a), np.asarray(b))

    def sum_by(self, values: Numbers, groups: Indices, count: int) -> Numbers:
        """The sum of the values in each of `count` groups."""
        totals = self.zeros((count, *values.shape[1:]))
        np.add.at(totals, groups, np.asarray(values))
        return totals

    def multiply(self, a: Array, b: Array) -> Array:
        """The product of two dense matrices."""
        return self.plain(a @ b)

    def centred(self, law: Numbers, f: Array) -> Centred:
        """`f − πf`. A heavy state's value is taken off first, so a large offset is harmless."""
        return Centred(law, self.lift(f) - f[self.heaviest(law)])


class ErrorFreeArithmetic(Arithmetic):
    """An arithmetic without rounding, whose numbers are Python objects."""

    @abstractmethod
    def null_vector(self, matrix: Array) -> Array:
        """A nonzero `x` with `matrix @ x = 0`."""

    @abstractmethod
    def most_steps(self, values: Array) -> int:
        """The most steps whose probabilities, from these entries, are still worth writing out."""
