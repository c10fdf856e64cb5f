"""Numbers of every kind, and text that spells one. No text is ever evaluated."""

import math
import numbers
import re
import sys
from collections.abc import Callable, Iterable
from decimal import Decimal
from fractions import Fraction
from typing import TYPE_CHECKING, Any, TypeGuard

import numpy as np

from chains._support.display import brief
from chains.arithmetic import arithmetics
from chains.errors import ChainError, InvalidArgumentError
from chains.typing import Array, Number

if TYPE_CHECKING:
    import sympy

MOST_CHARACTERS = 100_000
LARGEST_EXPONENT = 10_000
# Floats hold every whole number below this.
FLOAT_INTEGERS = 2**53
_DECIMAL = r"(?:\d+(?:\.\d*)?|\.\d+)(?:[eE]([+-]?\d+))?"
_NUMBER = re.compile(rf"([+-]?{_DECIMAL})(?:\s*/\s*({_DECIMAL}))?\s*(%)?", re.ASCII)


def parse(text: str) -> Fraction:
    """The exact value of a decimal, a fraction or a percentage. Raises `ValueError`.

    >>> print(parse("1/3"), parse("0.2"), parse("2.5e-1"), parse("25%"))
    1/3 1/5 1/4 1/4
    """
    if len(text) > MOST_CHARACTERS:
        raise ValueError(f"is longer than the limit of {MOST_CHARACTERS:,} characters")
    match = _NUMBER.fullmatch(text.strip().replace("−", "-"))
    if match is None:
        if text.strip().lower() in ("nan", "na"):
            raise ValueError("is NaN, a missing value")
        raise ValueError(
            "is not a number. Write it like '0.25' or '1/4', and make symbols with sympy"
        )
    top, top_exponent, bottom, bottom_exponent, percent = match.groups()
    for exponent in filter(None, (top_exponent, bottom_exponent)):
        if len(exponent) > 20 or abs(int(exponent)) > LARGEST_EXPONENT:
            raise ValueError(f"has an exponent beyond the limit of ±{LARGEST_EXPONENT:,}")
    value = Fraction(Decimal(top))
    if bottom is not None:
        if not Decimal(bottom):
            raise ValueError("divides by zero")
        value /= Fraction(Decimal(bottom))
    return value / 100 if percent else value


def _from_sympy(value: Any) -> Number:
    sympy = sys.modules["sympy"]
    if value.is_Rational:
        return Fraction(value.p, value.q)
    if value.is_Float or value in (sympy.oo, -sympy.oo, sympy.nan):
        return float(value)
    if value.has(sympy.Float):
        raise ValueError(f"mixes floats with symbols. {arithmetics.FLOAT_AMONG_SYMBOLS[:-1]}")
    if value.has(sympy.zoo, sympy.nan) or value.is_extended_real is False:
        raise ValueError("is not a real number")
    return value


def is_sympy(value: Any) -> TypeGuard["sympy.Expr"]:
    return "sympy" in sys.modules and isinstance(value, sys.modules["sympy"].Expr)


def number(value: Any) -> Number:
    """A float, a Fraction or a sympy expression. Raises `ValueError`."""
    if type(value) is float:
        return value
    # A Fraction made from NumPy integers keeps them as its parts, and they overflow.
    if type(value) is Fraction and type(value.numerator) is type(value.denominator) is int:
        return value
    if isinstance(value, str | Decimal):
        return parse(str(value))
    if isinstance(value, int | np.integer | np.bool_):
        return Fraction(int(value))
    if is_sympy(value):
        return _from_sympy(value)
    if isinstance(value, numbers.Rational):
        return Fraction(int(value.numerator), int(value.denominator))
    if isinstance(value, numbers.Real):
        return float(value)
    if isinstance(value, np.ndarray) and value.ndim == 0:
        return number(value.item())
    raise ValueError("is not a real number")


def has_large_integers(values: Array) -> bool:
    """Whether this is an array of integers that floats might round."""
    if values.dtype.kind not in "iu" or not values.size or np.ma.is_masked(values):
        return False
    return max(int(values.max()), -int(values.min())) >= FLOAT_INTEGERS


def collect(
    values: Iterable[Any],
    place: Callable[[int], str],
    error: type[ChainError] = InvalidArgumentError,
) -> Array:
    """A fresh vector in the arithmetic that the values imply. `place(k)` names the k-th."""
    if isinstance(values, np.ndarray) and values.dtype.kind in "fiu":
        if not has_large_integers(values):
            return np.ma.filled(values.astype(float), np.nan)
        values = values.tolist()
    found: list[Number] = []
    for k, value in enumerate(values):
        try:
            found.append(number(value))
        except ValueError as problem:
            raise error(f"{place(k)}: {brief(value)} {problem}.") from None
    kinds = set(map(type, found))
    if kinds <= {Fraction}:
        return np.array(found, dtype=object)
    if kinds == {float}:
        return np.array(found)
    if kinds == {float, Fraction}:
        floats = arithmetics.named("float").array(found)
        for k in np.flatnonzero(floats == 0).tolist():
            if found[k]:
                raise error(f"{place(k)}: too small for a float. Write every value as a fraction.")
        return floats
    if float in kinds:
        k = next(k for k, value in enumerate(found) if type(value) is float)
        raise error(f"{place(k)} is {found[k]}. {arithmetics.FLOAT_AMONG_SYMBOLS}")
    return arithmetics.named("symbolic").array(found)


def unrounded(given: Iterable[object], values: Array) -> list[Fraction | float] | None:
    """The numbers as given, if `collect` rounded any in making the floats `values` of them."""
    if (
        isinstance(given, np.ndarray)
        and given.dtype.kind in "fiub"
        and not has_large_integers(given)
    ):
        return None
    originals = list(map(number, given))
    return None if originals == values.tolist() else originals


def single(value: Any, name: str) -> Number:
    """One finite number, in its own arithmetic."""
    found = collect([value], lambda _: name).tolist()[0]
    if isinstance(found, float) and not math.isfinite(found):
        raise InvalidArgumentError(f"{name} is {found}; it must be finite.")
    return found


def real(value: Any, name: str, low: float = -math.inf, high: float = math.inf) -> float:
    """A float strictly between `low` and `high`."""
    values = collect([value], lambda _: name)
    found = float(arithmetics.of(values).floats(values)[0])
    if not low < found < high:
        within = f"above {low:g}" if high == math.inf else f"between {low:g} and {high:g}"
        within = "finite" if (low, high) == (-math.inf, math.inf) else within
        raise InvalidArgumentError(f"{name} is {brief(value)}; it must be {within}.")
    return found


def rounded(value: Fraction, digits: int) -> str:
    """A fraction of any size in decimals."""
    if 1e-300 < abs(value) < 1e300:  # Well within the range of floats.
        return f"{float(value):.{digits}g}"
    return f"{Decimal(value.numerator) / Decimal(value.denominator):.{digits}g}"


def show(value: Number, digits: int = 12) -> str:
    """A number for a message or a table."""
    if isinstance(value, Fraction) and max(abs(value.numerator), value.denominator) > 10**30:
        return rounded(value, digits)
    if isinstance(value, float) and value < 1 and f"{value:.{digits}g}" == "1":
        digits = max(digits, 13)  # All but certain is not certain.
    return f"{value:.{digits}g}" if isinstance(value, float | complex) else str(value)
