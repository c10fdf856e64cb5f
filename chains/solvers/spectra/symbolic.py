"""Eigenvalues of a symbolic block, in closed form.

The characteristic polynomial is factored over the field of the entries, and each factor is solved
by radicals. If any root is missing, no answer is given.
"""

import functools

import sympy
from sympy.polys.matrices import DomainMatrix

from chains.arithmetic.fields import to_field
from chains.arithmetic.symbolic import SYMBOLIC
from chains.errors import PrecisionError
from chains.typing import Array, Numbers


def _is_unwieldy(root: sympy.Expr) -> bool:
    """Whether it comes from Cardano's or Ferrari's formula, on which sympy's algebra can hang."""
    return any(power.exp.is_Rational and power.exp.q > 2 for power in root.atoms(sympy.Pow))


def eigenvalues(block: Array, closed: bool) -> list[sympy.Expr]:
    """The roots of the characteristic polynomial, without a closed class's root at one."""
    field, elements = to_field(block)
    matrix = DomainMatrix(elements.tolist(), block.shape, field.to_domain())
    x, roots = sympy.Dummy("x"), []
    for coefficients, power in matrix.charpoly_factor_list():
        factor = sympy.Poly([value.as_expr() for value in coefficients], x)
        found = sympy.roots(factor, multiple=True)
        if len(found) < factor.degree():
            raise PrecisionError(
                f"The eigenvalues are roots of a polynomial of degree {factor.degree()}, for "
                "which no closed form was found. Give the symbols values with subs()."
            )
        roots += [root if _is_unwieldy(root) else sympy.factor(root) for root in found] * power
    if closed:
        plain = [root for root in roots if not _is_unwieldy(root)]
        roots.remove(plain[int(SYMBOLIC.nonzero(SYMBOLIC.array(plain) - 1).argmin())])
    return roots


def _larger(a: sympy.Expr, b: sympy.Expr) -> sympy.Expr:
    """`Max` refuses values that it cannot see to be real, even after numbers are put in."""
    return (a + b + sympy.Abs(a - b, evaluate=False)) / 2


def gap(roots: list[sympy.Expr], absolute: bool) -> sympy.Expr:
    """One minus the largest modulus or real part. Symbols are taken to be real."""
    if not roots:
        return sympy.Integer(1)
    real = {s: sympy.Dummy(real=True) for root in roots for s in root.free_symbols if not s.is_real}
    back = {dummy: symbol for symbol, dummy in real.items()}
    size = sympy.Abs if absolute else sympy.re
    if not any(root.free_symbols for root in roots):
        return 1 - size(max(roots, key=lambda root: size(root.evalf(50))))
    if any(map(_is_unwieldy, roots)):
        return 1 - functools.reduce(_larger, (size(root, evaluate=False) for root in roots))
    return 1 - sympy.Max(*(size(root.xreplace(real)) for root in set(roots))).xreplace(back)


def maximal_correlation(forward: Array, law: Numbers) -> sympy.Expr:
    """The root of the second eigenvalue of a step of `forward` and then one of its reversal."""
    there_and_back = SYMBOLIC.multiply(forward, forward.T * law / law[:, None])
    return sympy.sqrt(1 - gap(eigenvalues(there_and_back, closed=True), absolute=False))
