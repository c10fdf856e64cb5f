"""Eigenvalues of a rational block: certified roots of its characteristic polynomial.

flint factors the polynomial over the integers. A linear factor gives an exact root. The other roots
are enclosed by ball arithmetic; for a gap, the precision doubles until every bit is certain.
"""

from fractions import Fraction
from typing import Any

from chains.arithmetic.rational import flint_matrix
from chains.typing import Array, Number


def _factors(block: Array, closed: bool) -> tuple[list[Fraction], list[tuple[Any, int]]]:
    """The rational roots and the other factors, without a closed class's root at one."""
    roots, others = [], []
    for factor, power in flint_matrix(block).charpoly().numer().factor()[1]:
        if factor.degree() == 1:
            roots += [Fraction(-int(factor[0]), int(factor[1]))] * power
        else:
            others.append((factor, power))
    if closed:
        roots.remove(Fraction(1))
    return roots, others


def eigenvalues(block: Array, closed: bool) -> list[Fraction | complex]:
    """Fractions for the rational roots, and the nearest floats for the others."""
    roots, others = _factors(block, closed)
    rounded = [[complex(root)] * power for f, power in others for root, _ in f.complex_roots()]
    return [*roots, *(root for repeated in rounded for root in repeated)]


def gap(block: Array, closed: bool, absolute: bool) -> Number:
    """One minus the largest modulus or real part, which the caller knows to be below one."""
    from flint import ctx

    roots, others = _factors(block, closed)
    gaps: list[Number] = [1 - (abs(root) if absolute else root) for root in roots]
    for factor, _ in others:
        bits = 128
        while True:
            with ctx.workprec(bits):
                found = [1 - (abs(z) if absolute else z.real) for z, _ in factor.complex_roots()]
            if all(value.rel_accuracy_bits() > 55 for value in found):
                break
            bits *= 2
        gaps += map(float, found)
    return min(gaps)
