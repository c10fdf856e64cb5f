"""Symbolic arithmetic: sympy expressions outside, a field of rational functions inside.

Anything that is not a rational function, such as `exp(J)`, `sqrt(2)` or `Min(a, b)`, enters the
field as one more variable. A solution then holds for every value of that variable at which the
system is regular, and so for its true value.
"""

from typing import Any

import numpy as np
import sympy
from sympy.polys.fields import sfield
from sympy.polys.matrices import DomainMatrix

from chains.errors import InvalidArgumentError
from chains.hints import Array, Mask, Number, Numbers
from chains.solvers.interface import Entries, Solver
from chains.solvers.listed import ListedArithmetic


def _each(function: Any, values: Any, dtype: type = object) -> Array:
    given = np.asarray(values, dtype=object)
    return np.array([function(value) for value in given.flat], dtype=dtype).reshape(given.shape)


def _atoms(value: Any, found: set[Any]) -> set[Any]:
    """The parts of an expression that sums, products and whole powers are made of."""
    if value.is_Add or value.is_Mul:
        for part in value.args:
            _atoms(part, found)
    elif value.is_Pow and value.exp.is_Integer:
        _atoms(value.base, found)
    elif not value.is_Rational:
        found.add(value)
    return found


def to_field(values: Array) -> tuple[Any, Array]:
    """One field that holds all the values, and the values in it."""
    distinct = set(values.flat)
    atoms: set[Any] = set()
    for value in distinct:
        _atoms(value, atoms)
    ordered = sorted(atoms, key=sympy.default_sort_key)
    # Only the atoms go through sympy's own conversion, which expands what it is given.
    field, images = sfield([*ordered, sympy.Dummy()], domain=sympy.ZZ)
    known = dict(zip(ordered, images, strict=False))

    def convert(value: Any) -> Any:
        if value not in known:
            if value.is_Rational:
                known[value] = field(value.p) / field(value.q)
            elif value.is_Pow:
                base, exponent = convert(value.base), int(value.exp)
                known[value] = base**exponent if exponent > 0 else 1 / base**-exponent
            else:
                result, *parts = map(convert, value.args)
                for part in parts:
                    result = result + part if value.is_Add else result * part
                known[value] = result
        return known[value]

    elements = np.empty(values.size, dtype=object)
    for k, value in enumerate(values.flat):
        elements[k] = convert(value)
    return field, elements.reshape(values.shape)


def _factored(element: Any) -> Any:
    parts = []
    for polynomial, sign in ((element.numer, 1), (element.denom, -1)):
        coefficient, factors = polynomial.factor_list()
        parts.append(sympy.Integer(int(coefficient)) ** sign)
        parts += [factor.as_expr() ** (sign * power) for factor, power in factors]
    return sympy.Mul(*parts)


def _domain_matrix(field: Any, elements: Array) -> DomainMatrix:
    return DomainMatrix(elements.tolist(), elements.shape, field.to_domain()).to_sparse()


def _expressions(matrix: DomainMatrix) -> Array:
    return np.array([[entry.as_expr() for entry in row] for row in matrix.to_list()], dtype=object)


def is_zero(value: Any) -> bool:
    """Whether a cancelled expression vanishes for every value of its symbols."""
    if value == 0:
        return True
    if all(atom.is_Symbol for atom in _atoms(value, set())):
        return False
    # Other atoms may be related, as sin and cos are. One nonzero value settles it cheaply.
    symbols = sorted(value.free_symbols, key=str)
    point = {symbol: sympy.Rational(7 + 2 * k, 53 + 4 * k) for k, symbol in enumerate(symbols)}
    sample = value.xreplace(point).evalf(30, chop=1e-60)
    return bool((sample == 0 or not sample.is_finite) and sympy.simplify(value) == 0)


class SymbolicSolver(Solver):
    def __init__(self, moves: Entries, exits: Array) -> None:
        self._matrix = SYMBOLIC.zeros((len(exits), len(exits)))
        self._matrix[moves.rows, moves.columns] = -moves.values
        np.fill_diagonal(
            self._matrix, exits + SYMBOLIC.sum_by(moves.values, moves.rows, len(exits))
        )

    @staticmethod
    def _solve(matrix: Array, b: Array) -> Array:
        # The field is chosen for each solve, since `b` may bring symbols of its own.
        size = len(matrix)
        field, system = to_field(SYMBOLIC.array(np.column_stack([matrix, b])))
        reduced, _ = _domain_matrix(field, system).rref(method="GJ")
        return _expressions(reduced[:, size:]).reshape(b.shape)

    def right(self, b: Array) -> Array:
        return self._solve(self._matrix, b)

    def left(self, b: Array) -> Array:
        return self._solve(self._matrix.T, b)


class SymbolicArithmetic(ListedArithmetic):
    name = "symbolic"
    rank = 2

    def array(self, values: Any) -> Array:
        def convert(value: Any) -> Any:
            if isinstance(value, sympy.Basic):
                return value
            return sympy.Rational(value.numerator, value.denominator)

        return _each(convert, values)

    def solver(self, moves: Entries, exits: Array) -> Solver:
        return SymbolicSolver(moves, exits)

    def log(self, values: Numbers) -> Array:
        return _each(sympy.log, self.finish(values))

    def floats(self, values: Numbers) -> Array:
        expressions = self.array(values)
        symbols = sorted({str(s) for value in expressions.flat for s in value.free_symbols})
        if symbols:
            raise InvalidArgumentError(
                f"This needs numbers, and the values depend on {', '.join(symbols)}. "
                f"Give them first, as in chain.subs({{{symbols[0]}: '1/2'}})."
            )
        return _each(lambda value: float(value.evalf(20)), expressions, float)

    def plain(self, values: Numbers) -> Array:
        return _each(lambda element: element.as_expr(), to_field(self.array(values))[1])

    def finish(self, values: Numbers) -> Array:
        return _each(_factored, to_field(self.array(values))[1])

    def with_infinity(self, values: Array, infinite: Mask) -> Array:
        values[infinite] = sympy.oo
        return values

    def nonzero(self, values: Numbers) -> Mask:
        return ~_each(is_zero, self.plain(values), bool)

    def negative(self, values: Array) -> Mask:
        return _each(lambda value: value.is_negative is True, values, bool)

    def largest(self, values: Numbers) -> Number:
        return sympy.Max(*self.finish(values))

    def multiply(self, a: Array, b: Array) -> Array:
        field, both = to_field(self.array(np.concatenate([a.ravel(), b.ravel()])))
        left, right = both[: a.size].reshape(a.shape), both[a.size :].reshape(b.shape)
        return _expressions(_domain_matrix(field, left) * _domain_matrix(field, right))

    def null_vector(self, matrix: Array) -> Array:
        # The rows sum to zero, so the last says nothing. Dropping it keeps a null vector even
        # when that fact rests on an identity that the field does not know.
        field, system = to_field(self.array(matrix[:-1]))
        return np.asarray(_expressions(_domain_matrix(field, system).nullspace())[0])

    def most_steps(self, values: Array) -> int:
        return 1_000

    def __reduce__(self) -> str:
        return "SYMBOLIC"


SYMBOLIC = SymbolicArithmetic()
