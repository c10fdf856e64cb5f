"""`Pⁿ` in closed form, by fitting constants to the first powers.

By Cayley and Hamilton, each entry of `Pⁿ` obeys the linear recurrence of the characteristic
polynomial. An irreducible factor of degree `d` and multiplicity `m` gives the solutions
`nʲ Σ λⁿ⁺ᵏ`, summed over its roots, for `j < m` and `k < d`. A root at zero gives `δ(n, j)`. A sum
over all the roots of a factor is rational in the entries, so the constants are found without
radicals, which enter only when the formula is written out.
Source: Norris, Markov Chains, section 1.1.
"""

import functools
import itertools
from collections.abc import Callable
from typing import NamedTuple

import mpmath
import numpy as np
import sympy
from sympy.polys.matrices import DomainMatrix

from chains._support.sample_points import sample_points
from chains.accuracy import FORMULA_DIGITS, FORMULA_TOLERANCE
from chains.arithmetic.fields import to_field
from chains.arithmetic.rational import EXACT
from chains.arithmetic.symbolic import SYMBOLIC
from chains.errors import InvalidArgumentError, PrecisionError, TooLargeError
from chains.solvers import checks
from chains.storage.base import Storage
from chains.storage.convert import in_arithmetic
from chains.typing import Array

MOST_STATES, MOST_SYMBOLIC_STATES = 40, 12
# A factor of degree d puts d² terms in every entry.
_MOST_TERMS = 64_000
_X = sympy.Symbol("x")

# Values for the symbols, and for any undefined functions of them.
Point = dict[sympy.Expr, sympy.Expr]


class Factor(NamedTuple):
    """A monic irreducible factor of the characteristic polynomial, highest coefficient first.

    `constants[j, k]` holds the constant of `nʲ Σ λⁿ⁺ᵏ` in each entry of `Pⁿ`, row after row.
    """

    coefficients: list[sympy.Expr]
    constants: Array

    @property
    def degree(self) -> int:
        return len(self.coefficients) - 1

    @property
    def is_zero_root(self) -> bool:
        return bool(self.coefficients == [1, 0])


def _over_a_field(entries: Array) -> DomainMatrix:
    if all(value.is_Rational for value in entries.flat):
        return DomainMatrix.from_list_sympy(*entries.shape, entries.tolist()).to_field().to_dense()
    field, elements = to_field(entries)
    return DomainMatrix(elements.tolist(), entries.shape, field.to_domain())


def _power_sums(monic: list[sympy.Expr], count: int, field: sympy.Domain) -> list[sympy.Expr]:
    """`Σ λᵏ` over the roots, for `k < count`, by Newton's identities."""
    degree = len(monic) - 1
    sums = [field(degree)]
    for k in range(1, count):
        earlier = sum((monic[i] * sums[k - i] for i in range(1, min(k, degree + 1))), field.zero)
        sums.append(-earlier - monic[k] * k if k <= degree else -earlier)
    return sums


def _require_size(size: int, most: int, kind: str, instead: str) -> None:
    if size > most:
        raise TooLargeError(
            f"Closed forms are found for up to {most} states{kind}, and the chain has {size:,}. "
            f"{instead}"
        )


def fitted(entries: Array) -> list[Factor]:
    """The factors of a matrix of sympy expressions, each with its constants."""
    size, matrix = len(entries), _over_a_field(entries)
    field, polynomials, solutions = matrix.domain, [], []
    if not field.is_QQ:
        _require_size(size, MOST_SYMBOLIC_STATES, " with symbols", "Give them values with subs().")
    for coefficients, multiplicity in matrix.charpoly_factor_list():
        monic, degree = [value / coefficients[0] for value in coefficients], len(coefficients) - 1
        polynomials.append((list(map(field.to_sympy, monic)), multiplicity, degree))
        sums = _power_sums(monic, size + degree, field)
        for j, k in np.ndindex(multiplicity, degree):
            if monic[-1]:
                solutions.append([sums[n + k] * n**j for n in range(size)])
            else:
                solutions.append([field(int(n == j)) for n in range(size)])
    power, powers = DomainMatrix.eye(size, field).to_dense(), []
    for _ in range(size):
        powers.append(power.to_list_flat())
        power = power * matrix
    system = DomainMatrix(solutions, (size, size), field).transpose()
    solved = system.inv() * DomainMatrix(powers, (size, size**2), field)
    constants, factors = np.array(solved.to_Matrix().tolist(), dtype=object), []
    for monic, multiplicity, degree in polynomials:
        own, constants = np.split(constants, [multiplicity * degree])
        factors.append(Factor(monic, own.reshape(multiplicity, degree, -1)))
    return factors


def generic_point(entries: Array, factors: list[Factor]) -> Point:
    """Values at which no two eigenvalues meet, so that every constant is finite."""
    matrix = sympy.Matrix(entries)
    calls = sympy.ordered(matrix.atoms(sympy.core.function.AppliedUndef))
    chosen = {call: sympy.Rational(1, 101 + 2 * k) for k, call in enumerate(calls)}
    values = {
        value for factor in factors for value in factor.constants.flat if not value.is_Rational
    }
    for point in itertools.islice(sample_points(matrix.free_symbols), 30):
        # A shift keeps the point clear of the simple values at which an entry or a root vanishes.
        shifted = {s: v if s.is_integer else v * sympy.Rational(97, 1009) for s, v in point.items()}
        if all(value.xreplace(chosen | shifted).evalf().is_finite for value in values):
            return chosen | shifted
    raise PrecisionError(
        "Two eigenvalues coincide through an identity among the entries, so the formula would "
        "divide by zero. Simplify the entries, or give them rational values."
    )


def _roots(factor: Factor) -> list[sympy.Expr]:
    """Radicals where they are short or there is nothing else, and otherwise `CRootOf`s."""
    if factor.degree == 1:
        return [sympy.factor(-factor.coefficients[1])]
    is_rational = all(value.is_Rational for value in factor.coefficients)
    polynomial = sympy.Poly(factor.coefficients, _X if is_rational else sympy.Dummy())
    found = sympy.roots(polynomial, multiple=True, cubics=not is_rational, quartics=not is_rational)
    if len(found) == factor.degree:
        return list(found)
    if is_rational:
        return [sympy.CRootOf(polynomial, k) for k in range(factor.degree)]
    raise PrecisionError(
        f"The eigenvalues are roots of a polynomial of degree {factor.degree}, for which no closed "
        "form was found. Give the symbols values with subs()."
    )


def _plain_angle(roots: list[sympy.Expr]) -> sympy.Expr | None:
    """The argument of a complex pair of numbers, if it is a rational multiple of π."""
    if len(roots) != 2 or not roots[0].is_number or roots[0].is_real is not False:
        return None
    angle = sympy.arg(roots[0])
    return abs(angle) if (angle / sympy.pi).is_Rational else None


def _terms(factor: Factor, n: sympy.Symbol) -> Array:
    """What one factor adds to each entry."""
    constants, orders = factor.constants, range(len(factor.constants))
    if factor.is_zero_root:
        return np.asarray(np.array([sympy.KroneckerDelta(n, j) for j in orders]) @ constants[:, 0])
    roots, powers_of_n = _roots(factor), np.array([n**j for j in orders])

    def tidied(value: sympy.Expr) -> sympy.Expr:
        if value.is_Rational or factor.degree > 2:
            return value
        return sympy.expand(value) if value.is_number else sympy.factor(value)

    def weight(of_powers: list[sympy.Expr]) -> Array:
        """Each entry's polynomial in `n`, with these values for `λ⁰, λ¹, ...`."""
        return np.asarray(
            powers_of_n @ np.frompyfunc(tidied, 1, 1)(np.array(of_powers) @ constants)
        )

    angle, degrees = _plain_angle(roots), range(factor.degree)
    if angle is None:
        return np.asarray(sum(weight([root**k for k in degrees]) * root**n for root in roots))
    radius = abs(roots[0])
    even = weight([2 * radius**k * sympy.cos(k * angle) for k in degrees])
    odd = weight([-2 * radius**k * sympy.sin(k * angle) for k in degrees])
    return np.asarray((even * sympy.cos(n * angle) + odd * sympy.sin(n * angle)) * radius**n)


def _evaluator(values: Point, context: mpmath.MPContext) -> Callable[[sympy.Expr], mpmath.mpc]:
    """Evaluates to many digits, each distinct part once. Sympy's own floats are far slower."""

    @functools.cache
    def number(part: sympy.Expr) -> mpmath.mpc:
        if part.is_Add:
            return context.fsum(map(number, part.args))
        if part.is_Mul:
            return context.fprod(map(number, part.args))
        if part.is_Rational:
            return context.mpf(part.p) / part.q
        real, imaginary = part.xreplace(values).evalf(FORMULA_DIGITS).as_real_imag()
        return context.mpc(context.convert(real), context.convert(imaginary))

    return number


def _confirm(formula: sympy.Matrix, n: sympy.Symbol, entries: Array, values: Point) -> None:
    """The written formula must give repeated products, at the start and past the fitted powers."""
    size, context = len(entries), mpmath.MPContext()
    context.dps = FORMULA_DIGITS
    step = np.frompyfunc(_evaluator(values, context), 1, 1)(entries)
    moved = vector = np.array([context.one / (k + 2) for k in range(size)])
    for time in range(size + 2):
        if time in (0, size, size + 1):
            number = np.frompyfunc(_evaluator(values | {n: sympy.Integer(time)}, context), 1, 1)
            defects = number(np.array(formula)) @ vector - moved
            if not max(map(abs, defects)) <= FORMULA_TOLERANCE * (1 + max(map(abs, moved))):
                raise checks.failure("the formula for the powers")
        moved = step @ moved


def _root_values(factors: list[Factor]) -> Point:
    """A number for each `CRootOf`. The formula is symmetric in them, so any order will do."""
    values = {}
    for factor in factors:
        if factor.degree > 2 and all(value.is_Rational for value in factor.coefficients):
            polynomial = sympy.Poly(factor.coefficients, _X)
            for k, root in enumerate(polynomial.nroots(FORMULA_DIGITS, maxsteps=2000)):
                values[sympy.CRootOf(polynomial, k)] = root
    return values


def closed_form(storage: Storage, n: sympy.Symbol) -> sympy.Matrix:
    """`Pⁿ` for every whole `n ≥ 0`."""
    size = storage.size
    _require_size(size, MOST_STATES, "", "Use distribution(), or eigenvectors() in floats.")
    if storage.arithmetic.rounding:
        storage = in_arithmetic(storage, EXACT)
    entries, steps = SYMBOLIC.array(storage.dense()), sympy.Dummy("n")
    if any(symbol.name == n.name for value in entries.flat for symbol in value.free_symbols):
        raise InvalidArgumentError(f"The entries depend on {n}; count the steps by another symbol.")
    factors = fitted(entries)
    if size**2 * sum(factor.degree**2 for factor in factors) > _MOST_TERMS:
        raise TooLargeError(
            "The eigenvalues are roots of an irreducible polynomial of degree "
            f"{max(factor.degree for factor in factors)}, so the formula is too long to write "
            "out. Use eigenvectors() for the same expansion in floats."
        )
    terms = zip(*(_terms(factor, steps) for factor in factors), strict=True)
    formula = sympy.Matrix(size, size, [sympy.Add(*parts) for parts in terms])
    _confirm(formula, steps, entries, generic_point(entries, factors) | _root_values(factors))
    return formula.xreplace({steps: n})
