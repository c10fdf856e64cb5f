"""Choosing among the three arithmetics, and moving a matrix from one to another."""

import math
from fractions import Fraction

import numpy as np

from chains.errors import InvalidArgumentError, PrecisionError
from chains.hints import Array, Indices
from chains.solvers.float_storage import FloatStorage
from chains.solvers.floats import FLOAT, TINY
from chains.solvers.interface import Arithmetic
from chains.solvers.rational import EXACT
from chains.solvers.storage import Storage

FLOAT_AMONG_SYMBOLS = (
    "A float cannot be mixed with symbols. Write it as a fraction, such as '1/5' or "
    "sympy.Rational(1, 5) for 0.2, or convert a float chain with astype('exact')."
)


def named(name: str) -> Arithmetic:
    if name == "symbolic":
        from chains.solvers.symbolic import SYMBOLIC

        return SYMBOLIC
    if name not in ("float", "exact"):
        raise InvalidArgumentError(
            f"arithmetic is {name!r}; it must be 'float', 'exact' or 'symbolic'."
        )
    return FLOAT if name == "float" else EXACT


def of(values: Array) -> Arithmetic:
    """The arithmetic of an array whose entries are all of one kind."""
    if values.dtype != object:
        return FLOAT
    return EXACT if not values.size or isinstance(values.flat[0], Fraction) else named("symbolic")


def common(*arithmetics: Arithmetic) -> Arithmetic:
    """The arithmetic of a result that depends on inputs in all of these."""
    if {"float", "symbolic"} <= {arithmetic.name for arithmetic in arithmetics}:
        raise InvalidArgumentError(FLOAT_AMONG_SYMBOLS)
    return max(arithmetics, key=lambda arithmetic: arithmetic.rank)


def simplest_between(low: Fraction, high: Fraction) -> Fraction:
    """The fraction of least denominator strictly between two, by their continued fractions."""
    a, b, c, d = low.numerator, low.denominator, high.numerator, high.denominator
    p, q, r, s = 1, 0, 0, 1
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


def _rows_to_one(size: int, rows: Indices, floats: Array, single: bool) -> Array:
    values = rationalize(floats, single)
    largest = np.lexsort((floats, rows))[np.cumsum(np.bincount(rows, minlength=size)) - 1]
    values[largest] += 1 - EXACT.sum_by(values, rows, size)
    return values


def to_floats(values: Array) -> Array:
    """Positive probabilities as floats, refusing any that would lose its digits."""
    floats = of(values).floats(values)
    if (floats < TINY)[of(values).nonzero(values) & (floats >= 0)].any():
        raise PrecisionError(
            "A transition probability is below 1e-308, which a float matrix cannot hold. "
            "Only exact arithmetic can take this chain, and a float argument, the mixing time or "
            "the spectrum of a large class needs floats."
        )
    return floats


def convert(storage: Storage, arithmetic: Arithmetic) -> Storage:
    """The same chain in another arithmetic."""
    if storage.arithmetic is arithmetic:
        return storage

    def converted() -> Storage:
        rows, columns, values = storage.entries
        if arithmetic is FLOAT:
            return FLOAT.store(storage.size, rows, columns, to_floats(values))
        if isinstance(storage, FloatStorage):
            if storage.blurred:
                raise PrecisionError(
                    "Some of this chain's entries have underflowed, so their exact values are "
                    "unknown. Convert to exact arithmetic before multiplying."
                )
            values = _rows_to_one(storage.size, rows, values, storage.single)
        elif arithmetic is EXACT:
            for value in values:
                if not value.is_Rational:
                    raise InvalidArgumentError(
                        f"The entry {value} is not a fraction. Use subs() to give symbols "
                        "values, or astype('float') for irrational numbers."
                    )
            values = np.array([Fraction(value.p, value.q) for value in values], dtype=object)
        return arithmetic.store(storage.size, rows, columns, arithmetic.array(values))

    return storage.remember(arithmetic.name, converted)
