"""The simplest fraction in an interval, and so the one that a float most likely stands for."""

import math
from fractions import Fraction

import numpy as np

from chains.typing import Array


def simplest_between(low: Fraction, high: Fraction) -> Fraction:
    """The fraction of least denominator strictly between two, by their continued fractions."""
    a, b, c, d = low.numerator, low.denominator, high.numerator, high.denominator
    p, q, r, s = 1, 0, 0, 1  # p/q and r/s are the last two convergents that the ends share.
    while True:
        whole = a // b
        if (whole + 1) * d < c:
            return Fraction(p * (whole + 1) + r, q * (whole + 1) + s)
        p, q, r, s = p * whole + r, q * whole + s, p, q
        a, b, c, d = d, c - whole * d, b, a - whole * b


def simplest_fraction(value: float, single: bool = False) -> Fraction:
    """The simplest fraction that rounds to `value`, in double or in single precision.

    >>> simplest_fraction(0.1), simplest_fraction(1 / 3)
    (Fraction(1, 10), Fraction(1, 3))
    """
    if value == math.floor(value):
        return Fraction(int(value))
    if value < 0:
        return -simplest_fraction(-value, single)
    kind = np.float32 if single else np.float64
    below, above = (float(np.nextafter(kind(value), kind(end))) for end in (0, np.inf))
    exact = Fraction(value)
    return simplest_between((exact + Fraction(below)) / 2, (exact + Fraction(above)) / 2)


def rationalize(values: Array, single: bool = False) -> Array:
    """`simplest_fraction` of every entry."""
    distinct, places = np.unique(values, return_inverse=True)
    fractions = [simplest_fraction(value, single) for value in distinct.tolist()]
    return np.array(fractions, dtype=object)[places].reshape(values.shape)
