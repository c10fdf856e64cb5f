"""Proving or refuting identities between densities given in sympy."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import mpmath
import sympy

from chains import InvalidArgumentError
from chains._support.sample_points import sample_points
from chains.extend import accuracy
from proofs.judges import wording
from proofs.typing import ContinuousSpace, Domain, Expression
from proofs.verdict import Verdict, Witness, inconclusive, passed

# An integral whose allowed error comes out larger than this is taken to diverge.
_DIVERGENT = 1e100


class _Span(NamedTuple):
    low: sympy.Expr
    high: sympy.Expr


def _span(variable: sympy.Symbol, domain: Domain) -> _Span:
    """Of an interval or a pair; by default, what the variable's assumptions allow."""
    if domain is None:
        return _Span(sympy.S.Zero if variable.is_nonnegative else -sympy.oo, sympy.oo)
    low, high = (domain.inf, domain.sup) if isinstance(domain, sympy.Set) else domain
    return _Span(sympy.sympify(low, strict=True), sympy.sympify(high, strict=True))


def _split_exponential(value: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr]:
    """`(c, e)` with `value = c·exp(e)`."""
    factors = sympy.Mul.make_args(sympy.powsimp(value))
    exponent = sympy.Add(*(f.exp for f in factors if isinstance(f, sympy.exp)))
    return sympy.Mul(*(f for f in factors if not isinstance(f, sympy.exp))), exponent


def integral(value: sympy.Expr, variable: sympy.Symbol, span: _Span) -> sympy.Expr:
    """An integral that is known to converge. A Gaussian one is done by completing the square."""
    constant, exponent = _split_exponential(value)
    quadratic = exponent.as_poly(variable)
    if (
        span == (-sympy.oo, sympy.oo)
        and not constant.has(variable)
        and quadratic
        and quadratic.degree() == 2
    ):
        a, b, c = map(sympy.factor, quadratic.all_coeffs())
        return constant * sympy.sqrt(sympy.pi / -a) * sympy.exp(sympy.factor(c - b**2 / (4 * a)))
    return sympy.integrate(value, (variable, *span), conds="none")


def _are_equal(a: sympy.Expr, b: sympy.Expr) -> bool:
    """For two densities, which are not negative, so that equal squares will do."""
    if b != 0 and not a.has(sympy.Integral):
        constant, exponent = _split_exponential(a / b)
        if sympy.simplify(exponent) == 0 and sympy.simplify(constant**2) == 1:
            return True
    return not a.has(sympy.Integral) and sympy.simplify(a - b) == 0


def _quadrature(value: sympy.Expr, variable: sympy.Symbol, span: _Span) -> float:
    """NaN unless the integral is real, and found to eight digits."""
    function = sympy.lambdify(variable, value, "mpmath", dummify=True)
    inner = [t for t in (-30, -6, -2, -1, 0, 1, 2, 6, 30) if span.low < t < span.high]
    try:
        total, error = mpmath.quad(
            function, [float(span.low), *inner, float(span.high)], error=True
        )
    except (ArithmeticError, TypeError, ValueError):
        return math.nan
    allowed_error = accuracy.QUADRATURE_TOLERANCE * abs(total)
    is_accurate = error <= allowed_error and allowed_error < _DIVERGENT
    return float(total) if mpmath.im(total) == 0 and is_accurate else math.nan


def _inside(span: _Span, share: sympy.Expr) -> sympy.Expr:
    """A point of the span for each `share` in (0, 1); near its finite end, or else near zero."""
    low, high = span
    if low == -sympy.oo:
        return 4 * share - 1 if high == sympy.oo else high - 3 * share
    return low + 3 * share if high == sympy.oo else low + (high - low) * share


def _admissible(
    kernel: sympy.Expr, density: sympy.Expr, x: sympy.Symbol, y: sympy.Symbol, span: _Span
) -> Iterator[dict[sympy.Symbol, sympy.Expr]]:
    """Values at which the kernel is a density in `y`, and the target has a finite integral."""
    parameters = (kernel.free_symbols | density.free_symbols) - {x, y}
    for k, point in enumerate(itertools.islice(sample_points(parameters), 24)):
        here, there = (_inside(span, sympy.Rational(1 + (k + j) % 6, 7)) for j in (0, 2 + k // 6))
        mass = _quadrature(density.xreplace(point), x, span)
        if (
            mass > 0
            and abs(_quadrature(kernel.xreplace(point | {x: here}), y, span) - 1)
            < accuracy.KERNEL_MASS_TOLERANCE
        ):
            yield point | {x: here, y: there}


def judge_density(
    kernel: sympy.Expr,
    density: sympy.Expr,
    x: sympy.Symbol,
    y: sympy.Symbol,
    domain: Domain,
    claim: str,
) -> Verdict:
    if not all(isinstance(value, sympy.Expr | int) for value in (kernel, density)) or not (
        isinstance(x, sympy.Symbol) and isinstance(y, sympy.Symbol)
    ):
        raise InvalidArgumentError(
            "kernel and density must be sympy expressions, and x and y symbols."
        )
    kernel, density = (
        sympy.nsimplify(value, rational=True) if sympy.S(value).has(sympy.Float) else sympy.S(value)
        for value in (kernel, density)
    )
    if density.has(y):
        raise InvalidArgumentError(f"density must be a function of {x}, not of {y}.")
    span = _span(x, domain)
    flow, density_at_y = density * kernel, density.xreplace({x: y})
    points = _admissible(kernel, density, x, y, span)
    first = next(points, None)
    if first is None:
        return inconclusive(
            f"No values were found at which the kernel integrates to 1 over {y} and the density "
            "is integrable."
        )
    reverse_flow = flow.xreplace({x: y, y: x})
    for point in [first, *itertools.islice(points, 3)]:
        if claim == "invariant":
            point = {symbol: value for symbol, value in point.items() if symbol != x}
            found = _quadrature(flow.xreplace(point), x, span)
            wanted = float(density_at_y.xreplace(point))
        else:
            found, wanted = float(flow.xreplace(point)), float(reverse_flow.xreplace(point))
        if abs(found - wanted) > accuracy.DENSITY_TOLERANCE * max(found, wanted):
            where = wording.assignments(point)
            what = (
                "the density after one step"
                if claim == "invariant"
                else f"the flow from {x} to {y}"
            )
            summary = f"At {where}, {what} is {found:.6g}, where it should be {wanted:.6g}."
            return Verdict(
                "fail", summary, claim, Witness(point=point, found=found, expected=wanted)
            )
    if claim == "invariant" and _are_equal(integral(flow, x, span), density_at_y):
        return passed("The density is invariant, for every admissible value.")
    if _are_equal(flow, reverse_flow) and (
        claim != "invariant" or _are_equal(integral(kernel, y, span), sympy.S.One)
    ):
        return passed(
            "The kernel is in detailed balance with the density, for every admissible value."
        )
    return inconclusive("The identity holds at the values tried, but was not proved.")


def compatible(conditionals: Sequence[Expression], space: ContinuousSpace) -> Verdict:
    """Brook's product is the only candidate for the joint; it must fit, and be integrable."""
    spans = {v: _span(v, space[v] if isinstance(space, Mapping) else None) for v in space}
    if len(spans) != len(conditionals):
        raise InvalidArgumentError(
            f"There are {len(conditionals)} conditionals for {len(spans)} variables."
        )
    # Variables whose assumptions say where they live, which sympy's integrals need.
    own = {
        v: sympy.Dummy(v.name, positive=True) if span.low >= 0 else sympy.Dummy(v.name, real=True)
        for v, span in spans.items()
    }
    original = {new: v for v, new in own.items()}
    spans = {own[v]: span for v, span in spans.items()}
    laws, variables = [sympy.S(law).xreplace(own) for law in conditionals], list(spans)
    base = {v: _inside(spans[v], sympy.Rational(1, 3)) for v in variables}
    joint = sympy.S.One
    for j, law in enumerate(laws):
        later = {v: base[v] for v in variables[j + 1 :]}
        joint *= law.xreplace(later) / law.xreplace(later | {variables[j]: base[variables[j]]})
    joint = sympy.simplify(joint)
    shown = joint.xreplace(original)
    parameters = set().union(*(law.free_symbols for law in laws)) - set(variables)
    for variable, law in zip(variables, laws, strict=True):
        # The joint and its conditional differ by a factor free of this variable, so this is zero.
        slope = sympy.simplify(
            sympy.diff(joint, variable) / joint - sympy.diff(law, variable) / law
        )
        if slope == 0:
            continue
        for k, point in enumerate(itertools.islice(sample_points(parameters), 12)):
            point |= {
                v: _inside(spans[v], sympy.Rational(1 + (k + 3 * j) % 6, 7))
                for j, v in enumerate(variables)
            }
            if not all(each.xreplace(point).evalf().is_positive for each in laws):
                continue
            size = abs(slope.xreplace(point).evalf())
            if size.is_finite and size > accuracy.CHECK_TOLERANCE:
                summary = (
                    f"The conditionals are incompatible: the only possible joint is ∝ {shown}, "
                    f"and its conditional for {original[variable]} is another."
                )
                values = {original.get(s, s): value for s, value in point.items()}
                return Verdict("fail", summary, "compatible", Witness(joint=shown, point=values))
        return inconclusive(f"It was not decided whether ∝ {shown} has these conditionals.")
    total = joint
    for variable in variables:
        total = sympy.simplify(sympy.integrate(total, (variable, *spans[variable])))
    if total == sympy.oo:
        summary = (
            f"The conditionals are incompatible: the joint would be ∝ {shown}, whose integral is "
            "infinite."
        )
        return Verdict("fail", summary, "compatible", Witness(joint=shown, integral=total))
    if total.is_finite and not total.has(sympy.Integral, sympy.Piecewise):
        return passed(
            f"The conditionals are those of the joint ∝ {shown}.",
            joint=sympy.simplify(shown / total),
        )
    return inconclusive(
        f"The joint must be ∝ {shown}, but its integral was not shown to be finite.", joint=shown
    )
