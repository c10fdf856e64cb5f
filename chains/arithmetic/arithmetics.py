"""Choosing among the three arithmetics."""

from fractions import Fraction

import numpy as np

from chains.accuracy import TINY
from chains.arithmetic.base import Arithmetic
from chains.arithmetic.floats import FLOAT
from chains.arithmetic.rational import EXACT
from chains.arithmetic.wide import Wide
from chains.errors import InvalidArgumentError, PrecisionError
from chains.typing import Array, Numbers

FLOAT_AMONG_SYMBOLS = (
    "A float cannot be mixed with symbols. Write it as a fraction, such as '1/5' or "
    "sympy.Rational(1, 5) for 0.2, or convert a float chain with astype('exact')."
)


def named(name: str) -> Arithmetic:
    if name == "symbolic":
        from chains.arithmetic.symbolic import SYMBOLIC

        return SYMBOLIC
    if name not in ("float", "exact"):
        raise InvalidArgumentError(
            f"arithmetic is {name!r}; it must be 'float', 'exact' or 'symbolic'."
        )
    return FLOAT if name == "float" else EXACT


def of(values: Numbers) -> Arithmetic:
    """The arithmetic of an array whose entries are all of one kind, or of a working form."""
    if isinstance(values, Wide):
        return FLOAT
    array = np.asarray(values)
    if array.dtype != object:
        return FLOAT
    return EXACT if not array.size or isinstance(array.flat[0], Fraction) else named("symbolic")


def common(*arithmetics: Arithmetic) -> Arithmetic:
    """The arithmetic of a result that depends on inputs in all of these."""
    if {"float", "symbolic"} <= {arithmetic.name for arithmetic in arithmetics}:
        raise InvalidArgumentError(FLOAT_AMONG_SYMBOLS)
    return max(arithmetics, key=lambda arithmetic: arithmetic.rank)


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
