"""Exact arithmetic: `Fraction`s outside, python-flint for the linear algebra."""

import math
from fractions import Fraction
from typing import Any

import numpy as np

from chains.arithmetic.base import ErrorFreeArithmetic
from chains.arithmetic.wide import Wide
from chains.typing import Array, Numbers, Operand

# The longest denominator that a power of a matrix may have.
_MOST_BITS = 300_000


def to_flint(values: Array) -> Array:
    from flint import fmpq

    flat = [fmpq(value.numerator, value.denominator) for value in values.flat]
    return np.array(flat, dtype=object).reshape(values.shape)


def from_flint(values: Any, shape: tuple[int, ...]) -> Array:
    flat = [Fraction(int(value.p), int(value.q)) for value in values]
    return np.array(flat, dtype=object).reshape(shape)


def flint_matrix(values: Array) -> Any:
    from flint import fmpq_mat

    return fmpq_mat(*values.shape, to_flint(values).ravel().tolist())


class RationalArithmetic(ErrorFreeArithmetic):
    name = "exact"
    rank = 0

    def array(self, values: Any) -> Array:
        given = np.asarray(values, dtype=object)
        flat = [value if type(value) is Fraction else Fraction(value) for value in given.flat]
        return np.array(flat, dtype=object).reshape(given.shape)

    def finish(self, values: Operand) -> Array:
        return self.array(values)

    def log(self, values: Numbers) -> Array:
        return Wide.of(values).log()

    def floats(self, values: Operand) -> Array:
        return Wide.of(np.asarray(values, dtype=object)).narrow()

    def multiply(self, a: Array, b: Array) -> Array:
        return from_flint((flint_matrix(a) * flint_matrix(b)).entries(), (len(a), b.shape[1]))

    def null_vector(self, matrix: Array) -> Array:
        basis, _ = flint_matrix(matrix).numer_denom()[0].nullspace()
        return self.array([int(basis[i, 0]) for i in range(len(matrix))])

    def most_steps(self, values: Array) -> int:
        bits = math.lcm(*{value.denominator for value in values}).bit_length() - 1
        return _MOST_BITS // bits if bits else 2**1000

    def __reduce__(self) -> str:
        return "EXACT"


EXACT = RationalArithmetic()
