"""Symbolic arithmetic: sympy expressions outside, a field of rational functions inside.

Anything that is not a rational function, such as `exp(J)`, `sqrt(2)` or `Min(a, b)`, enters the
field as one more variable. A solution then holds for every value of that variable at which the
system is regular, and so for its true value.
"""

from typing import Any

import numpy as np
import sympy
from sympy.polys.matrices import DomainMatrix

from chains.arithmetic.base import ErrorFreeArithmetic
from chains.arithmetic.fields import is_zero, to_field
from chains.errors import InvalidArgumentError
from chains.typing import Array, Mask, Number, Numbers, Operand


def _each(function: Any, values: Any, dtype: type = object) -> Array:
    given = np.asarray(values, dtype=object)
    return np.array([function(value) for value in given.flat], dtype=dtype).reshape(given.shape)


def _factored(element: Any) -> Any:
    parts = []
    for polynomial, sign in ((element.numer, 1), (element.denom, -1)):
        coefficient, factors = polynomial.factor_list()
        parts.append(polynomial.ring.domain.to_sympy(coefficient) ** sign)
        parts += [factor.as_expr() ** (sign * power) for factor, power in factors]
    return sympy.Mul(*parts)


def domain_matrix(field: Any, elements: Array) -> DomainMatrix:
    return DomainMatrix(elements.tolist(), elements.shape, field.to_domain()).to_sparse()


def to_expressions(matrix: DomainMatrix) -> Array:
    return np.array([[entry.as_expr() for entry in row] for row in matrix.to_list()], dtype=object)


class SymbolicArithmetic(ErrorFreeArithmetic):
    name = "symbolic"
    rank = 2

    def array(self, values: Any) -> Array:
        def convert(value: Any) -> Any:
            if isinstance(value, sympy.Basic):
                return value
            return sympy.Rational(value.numerator, value.denominator)

        return _each(convert, values)

    def log(self, values: Numbers) -> Array:
        return _each(sympy.log, self.finish(values))

    def floats(self, values: Operand) -> Array:
        expressions = self.array(values)
        symbols = sorted({str(s) for value in expressions.flat for s in value.free_symbols})
        if symbols:
            raise InvalidArgumentError(
                f"This needs numbers, and the values depend on {', '.join(symbols)}. "
                f"Give them first, as in chain.subs({{{symbols[0]}: '1/2'}})."
            )
        return _each(lambda value: float(value.evalf(20)), expressions, float)

    def plain(self, values: Operand) -> Array:
        return _each(lambda element: element.as_expr(), to_field(self.array(values))[1])

    def finish(self, values: Operand) -> Array:
        return _each(_factored, to_field(self.array(values))[1])

    def with_infinity(self, values: Array, infinite: Mask) -> Array:
        values[infinite] = sympy.oo
        return values

    def nonzero(self, values: Numbers) -> Mask:
        return ~_each(is_zero, self.plain(values), bool)

    def negative(self, values: Numbers) -> Mask:
        return _each(lambda value: value.is_negative is True, values, bool)

    def largest(self, values: Numbers) -> Number:
        return sympy.Max(*self.finish(values))

    def smaller(self, a: Numbers, b: Numbers) -> Array:
        def least(x: Any, y: Any) -> Any:
            # In this form a pair and its mirror image share one `Min`, and x/y is in lowest terms.
            top, bottom = sympy.fraction(sympy.cancel(y / x)) if y != 0 else (0, 1)
            return x * sympy.Min(top, bottom) / bottom

        return np.array(list(map(least, self.array(a), self.array(b))), dtype=object)

    def multiply(self, a: Array, b: Array) -> Array:
        field, both = to_field(self.array(np.concatenate([a.ravel(), b.ravel()])))
        left, right = both[: a.size].reshape(a.shape), both[a.size :].reshape(b.shape)
        return to_expressions(domain_matrix(field, left) * domain_matrix(field, right))

    def null_vector(self, matrix: Array) -> Array:
        # The rows sum to zero, so the last says nothing. Dropping it keeps a null vector even
        # when that fact rests on an identity that the field does not know.
        field, system = to_field(self.array(matrix[:-1]))
        return np.asarray(to_expressions(domain_matrix(field, system).nullspace())[0])

    def most_steps(self, values: Array) -> int:
        return 1_000

    def __reduce__(self) -> str:
        return "SYMBOLIC"


SYMBOLIC = SymbolicArithmetic()
