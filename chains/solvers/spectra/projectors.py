"""Exact and symbolic eigenvectors, from the projectors onto the eigenspaces.

In the closed form of `Pⁿ`, the constant of `λⁿ` is the projector `E`, and `λ` has all its vectors
just when no `n·λⁿ` appears. If `E[i, i]` is not zero, column `i` and row `i` are a right and a left
eigenvector, and `E` less their product is a projector of lower rank. So no system with radicals
in it is ever solved, and the vectors come paired, with `left @ right = I`.
"""

from fractions import Fraction

import numpy as np
import sympy

from chains.accuracy import FORMULA_DIGITS, FORMULA_TOLERANCE
from chains.arithmetic.symbolic import SYMBOLIC
from chains.errors import InvalidArgumentError
from chains.solvers import checks
from chains.solvers.spectra import powers
from chains.storage.base import Storage
from chains.typing import Array

# A longer expression, such as one with the roots of a cubic, takes minutes to factor.
_MOST_OPERATIONS = 150


def _tidied(entry: sympy.Expr) -> sympy.Expr:
    if entry.is_Rational or entry.count_ops() > _MOST_OPERATIONS:
        return entry
    return sympy.factor(sympy.expand(entry))


def _at(point: powers.Point, values: Array) -> Array:
    """The values at a point: fractions as they are, and other numbers to many digits."""

    def number(value: sympy.Expr) -> sympy.Expr:
        value = value.xreplace(point)
        return value if value.is_Rational else value.evalf(FORMULA_DIGITS)

    return np.asarray(np.frompyfunc(number, 1, 1)(SYMBOLIC.array(values)))


def _modulus(value: sympy.Expr) -> sympy.Expr:
    return abs(sympy.expand(value))


def _projector(factors: list[powers.Factor], value: sympy.Expr, point: powers.Point) -> Array:
    number = _at(point, np.array([value]))[0]
    factor = min(
        factors, key=lambda f: _modulus(np.polyval(_at(point, np.array(f.coefficients)), number))
    )
    if (factor.constants[1:] != 0).any():
        raise InvalidArgumentError(
            f"The eigenvalue {value} has fewer eigenvectors than its multiplicity, so the matrix "
            "cannot be diagonalised. Ask for those before it with k=, or use power_formula()."
        )
    return np.asarray(np.array([value**k for k in range(factor.degree)]) @ factor.constants[0])


def _confirm(matrix: Array, values: Array, left: Array, right: Array) -> None:
    weights = np.arange(1, len(values) + 1).astype(object)
    defects = (
        matrix @ (right @ weights) - right @ (values * weights),
        (weights @ left) @ matrix - (weights * values) @ left,
        left @ (right @ weights) - weights,
    )
    if not all(_modulus(defect) <= FORMULA_TOLERANCE for part in defects for defect in part):
        raise checks.failure("an eigenvector")


def eigenvectors(
    storage: Storage, values: Array, laws: Array, chances: Array
) -> tuple[Array, Array]:
    """Left vectors in rows and right ones in columns. Those of the first values are given."""
    size, entries, values = storage.size, SYMBOLIC.array(storage.dense()), SYMBOLIC.array(values)
    factors, tidied = powers.fitted(entries), np.frompyfunc(_tidied, 1, 1)
    point = powers.generic_point(entries, factors)
    left, right = SYMBOLIC.zeros((len(values), size)), SYMBOLIC.zeros((size, len(values)))
    left[: len(laws)], right[:, : len(laws)] = SYMBOLIC.array(laws), SYMBOLIC.array(chances)
    for value in dict.fromkeys(values[len(laws) :]):
        projector = _projector(factors, value, point).reshape(size, size)
        for place in np.flatnonzero(values == value):
            moduli = [_modulus(entry) for entry in _at(point, projector.diagonal())]
            # There is such an entry, since the trace of a projector is its rank.
            pivot = next(k for k in range(size) if moduli[k] > FORMULA_TOLERANCE)
            left[place] = tidied(projector[pivot])
            right[:, place] = tidied(tidied(projector[:, pivot]) / left[place, pivot])
            projector = projector - np.outer(right[:, place], left[place])
    _confirm(*(_at(point, part) for part in (entries, values, left, right)))
    if storage.arithmetic is SYMBOLIC:
        return left, right
    fractions = np.frompyfunc(lambda value: Fraction(value.p, value.q), 1, 1)
    return fractions(left), fractions(right)
