"""Domains, integrals, signs and equality of densities given in sympy, piece by piece."""

from collections.abc import Sequence
from typing import NamedTuple

import sympy

from chains import InvalidArgumentError
from proofs.symbolic.pieces import Region, indicator, pieces, sections
from proofs.typing import Domain, Expression
from proofs.verdict import Verdict, noted


class Span(NamedTuple):
    """The ends of a variable's domain, and the condition that leaves out any gaps between them."""

    low: sympy.Expr
    high: sympy.Expr
    condition: sympy.Basic = sympy.true

    def region(self, variable: sympy.Symbol) -> Region:
        sides = (variable - self.low, self.high - variable)
        return tuple(sympy.expand(side) for side in sides if not side.has(sympy.oo))


def exact(value: Expression) -> sympy.Expr:
    """With each float as the decimal that it prints as."""
    value = sympy.sympify(value, strict=True)
    floats = value.atoms(sympy.Float)
    return value.xreplace({f: sympy.nsimplify(f, rational=True) for f in floats})


def span(variable: sympy.Symbol, domain: Domain) -> Span:
    """Of a set or a pair; by default, what the variable's assumptions allow."""
    if domain is None:
        low = sympy.S.Zero if variable.is_nonnegative else -sympy.oo
        return Span(low, sympy.S.Zero if variable.is_nonpositive else sympy.oo)
    if isinstance(domain, sympy.Interval):
        domain = (domain.start, domain.end)
    if isinstance(domain, sympy.Union):
        return Span(exact(domain.inf), exact(domain.sup), exact(domain.as_relational(variable)))
    try:
        low, high = map(exact, () if isinstance(domain, sympy.Set) else domain)
        if not (high - low).is_nonpositive:
            return Span(low, high)
    except (TypeError, ValueError):
        pass
    raise InvalidArgumentError(
        f"The domain of {variable} is {domain}. Give a pair (low, high) with low < high, an "
        "Interval, or a Union of intervals."
    )


def _split_exponential(value: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr]:
    """`(c, e)` with `value = c·exp(e)`."""
    factors = sympy.Mul.make_args(sympy.powsimp(value))
    exponent = sympy.Add(*(f.exp for f in factors if isinstance(f, sympy.exp)))
    return sympy.Mul(*(f for f in factors if not isinstance(f, sympy.exp))), exponent


def without_constants(value: sympy.Expr, variables: Sequence[sympy.Symbol]) -> sympy.Expr:
    """Simplified, and without positive factors that are free of the variables."""
    rest, exponent = _split_exponential(sympy.simplify(value))
    factors = sympy.Mul.make_args(sympy.factor_terms(rest))
    _, exponent = sympy.expand(exponent).as_independent(*variables, as_Add=True)
    kept = (factor for factor in factors if factor.has(*variables) or not factor.is_positive)
    return sympy.Mul(*kept) * sympy.exp(exponent)


def _smooth_integral(
    value: sympy.Expr, variable: sympy.Symbol, low: sympy.Expr, high: sympy.Expr, converges: bool
) -> sympy.Expr:
    """A Gaussian integral is done by completing the square."""
    constant, exponent = _split_exponential(value)
    quadratic = exponent.as_poly(variable)
    is_whole_line = (low, high) == (-sympy.oo, sympy.oo)
    if is_whole_line and not constant.has(variable) and quadratic and quadratic.degree() == 2:
        a, b, c = map(sympy.factor, quadratic.all_coeffs())
        if converges or a.is_negative:
            peak = sympy.exp(sympy.factor(c - b**2 / (4 * a)))
            return constant * sympy.sqrt(sympy.pi / -a) * peak
    return sympy.integrate(value, (variable, low, high), conds="none" if converges else "piecewise")


def integral(
    value: sympy.Expr,
    over: Sequence[sympy.Symbol],
    region: Region,
    others: Sequence[sympy.Symbol] = (),
    *,
    converges: bool = True,
) -> sympy.Expr:
    """Over the variables `over`, as a function of `others`; it holds an `Integral` if not found."""

    def iterated(formula: sympy.Expr, part: Region, left: Sequence[sympy.Symbol]) -> sympy.Expr:
        if not left:
            return formula * indicator(part)
        total = sympy.S.Zero
        for low, high, where in sections(part, left[0]):
            if any(each.has(left[0]) for each in (low, high, *where)):
                return sympy.Integral(formula, left[0])
            inner = sympy.simplify(_smooth_integral(formula, left[0], low, high, converges))
            total += iterated(inner, where, left[1:])
        return total

    parts = pieces([value], region, [*over, *others])
    return sympy.Add(*(iterated(formula, part, over) for part, (formula,) in parts if formula != 0))


def _is_same_formula(a: sympy.Expr, b: sympy.Expr) -> bool:
    """For two densities, which are not negative, so that equal squares will do."""
    if b != 0:
        constant, exponent = _split_exponential(a / b)
        if sympy.simplify(exponent) == 0 and sympy.simplify(constant**2) == 1:
            return True
    return bool(sympy.simplify(a - b) == 0)


def are_equal(
    a: sympy.Expr, b: sympy.Expr, region: Region, variables: Sequence[sympy.Symbol]
) -> bool:
    """Whether two densities are shown to be equal almost everywhere in the region."""
    if a.has(sympy.Integral):
        return False
    formulas = {piece.formulas for piece in pieces([a, b], region, variables)}
    return all(_is_same_formula(*pair) for pair in formulas)


def _is_nonnegative_in(formula: sympy.Expr, region: Region, left: Sequence[sympy.Symbol]) -> bool:
    """Each variable's interval is the image of t > 0, where sympy can often see the sign."""
    if formula.is_nonnegative or not left:
        return bool(formula.is_nonnegative or sympy.factor(formula).is_nonnegative)
    if formula.is_Mul and all(_is_nonnegative_in(f, region, left) for f in formula.args):
        return True
    t = sympy.Dummy(positive=True)
    for low, high, where in sections(region, left[0]):
        if low.is_infinite:
            image = sympy.Dummy(real=True) if high.is_infinite else high - t
        else:
            image = low + t if high.is_infinite else (low + high * t) / (1 + t)
        moved = formula.xreplace({left[0]: image}).replace(
            lambda part: part.is_Pow, lambda power: sympy.factor(power.base) ** power.exp
        )
        if not _is_nonnegative_in(moved, where, left[1:]):
            return False
    return True


def is_nonnegative(value: sympy.Expr, region: Region, variables: Sequence[sympy.Symbol]) -> bool:
    """Whether `value` is shown to be nowhere negative in the region."""
    return all(
        _is_nonnegative_in(formula, part, variables)
        for part, (formula,) in pieces([value], region, variables)
    )


def with_unproved_sign(verdict: Verdict) -> Verdict:
    caveat = (
        "That no density is negative was tested at points and not proved, so a narrow dip could "
        "have been missed."
    )
    return noted(verdict, caveat, method="numerical")
