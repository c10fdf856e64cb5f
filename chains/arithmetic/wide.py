"""Arrays of floats whose exponents are kept apart, so that they never underflow or overflow."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Any

import numpy as np

from chains.typing import Array, Indices

# The exponent of zero: below any other, yet safe to add to itself in 64 bits.
ZERO_EXPONENT = -(2**58)
# A shift beyond these takes any mantissa out of the range of floats.
_LEAST_SHIFT, _MOST_SHIFT = np.int64(-1200), np.int64(1200)
# log 2 in two parts; the first has so few bits that its multiples are exact.
_LOG2_HEAD = 0.6931471803691238
_LOG2_TAIL = 1.9082149292705877e-10


@np.errstate(under="ignore", over="ignore")
def _shift(mantissa: Array, by: Array) -> Array:
    small = np.empty(by.shape, dtype=np.int32)
    return np.ldexp(mantissa, by.clip(_LEAST_SHIFT, _MOST_SHIFT, out=small, casting="unsafe"))


def _split(value: Fraction) -> tuple[float, int]:
    exponent = value.numerator.bit_length() - value.denominator.bit_length()
    return float(value / Fraction(2) ** exponent), exponent


class Wide:
    """`mantissa · 2**exponent`, entry by entry, with NumPy's indexing and broadcasting.

    >>> barrier = Wide.of(1e-200) * 1e-200
    >>> print(f"{(barrier / 1e-300).narrow():.12g}")
    1e-100
    """

    __slots__ = ("exponent", "mantissa")
    __array_ufunc__ = None  # Makes `ndarray * Wide` come here.

    def __init__(self, mantissa: Any, exponent: Any = 0) -> None:
        self.mantissa, carry = np.frexp(mantissa)
        self.exponent = np.asarray(np.add(carry, exponent, dtype=np.int64))
        np.copyto(self.exponent, ZERO_EXPONENT, where=self.mantissa == 0)

    @classmethod
    def _raw(cls, mantissa: Any, exponent: Any) -> Wide:
        made = cls.__new__(cls)
        made.mantissa, made.exponent = mantissa, exponent
        return made

    @classmethod
    def _taking(cls, mantissa: Any, exponent: Any) -> Wide:
        """The same as the constructor, in the place of two fresh arrays."""
        if not np.ndim(mantissa) or mantissa.shape != np.shape(exponent):
            return cls(mantissa, exponent)
        exponent += np.frexp(mantissa, mantissa)[1]
        np.copyto(exponent, ZERO_EXPONENT, where=mantissa == 0)
        return cls._raw(mantissa, exponent)

    @classmethod
    def of(cls, values: Any) -> Wide:
        """Floats, or Fractions of any size."""
        if isinstance(values, Wide):
            return values
        array = np.asarray(values)
        if array.dtype != object:
            return cls(array.astype(float, copy=False))
        parts = np.array([_split(Fraction(value)) for value in array.flat]).reshape(*array.shape, 2)
        return cls(parts[..., 0], parts[..., 1].astype(np.int64))

    @classmethod
    def exp(cls, logs: Array) -> Wide:
        """The numbers with these logarithms; only −∞ gives zero."""
        present = logs > -np.inf
        finite = np.where(present, np.maximum(logs, -1e15), 0.0)
        exponent = np.rint(finite / math.log(2))
        rest = finite - exponent * _LOG2_HEAD - exponent * _LOG2_TAIL
        return cls(np.exp(rest) * present, exponent.astype(np.int64))

    def narrow(self) -> Array:
        """The nearest floats: zero below their range and infinite above it."""
        return _shift(self.mantissa, self.exponent)

    def log(self) -> Array:
        with np.errstate(divide="ignore"):
            # Around one, a mantissa of 1/2 and an exponent of 1 would cancel.
            near = np.abs(self.exponent) < 1000
            inner = np.log(np.where(near, self.narrow(), self.mantissa))
        return inner + np.where(near, 0, self.exponent) * math.log(2)

    def sqrt(self) -> Wide:
        return Wide(np.sqrt(self.mantissa * (1 + self.exponent % 2)), self.exponent // 2)

    def scaled(self, axis: int | None = None) -> tuple[Array, Array]:
        """Floats whose largest along `axis` is near one, and the power of two taken out."""
        top = self.exponent.max(axis=axis, keepdims=True, initial=ZERO_EXPONENT)
        return _shift(self.mantissa, self.exponent - top), top

    def sum(self, axis: int | None = None) -> Wide:
        values, top = self.scaled(axis)
        return Wide(values.sum(axis=axis), top.squeeze(axis))

    def sum_by(self, groups: Indices, count: int) -> Wide:
        """The sum of the entries of each group."""
        top = np.full(count, ZERO_EXPONENT)
        np.maximum.at(top, groups, self.exponent)
        values = _shift(self.mantissa, self.exponent - top[groups])
        return Wide(np.bincount(groups, values, count).astype(float), top)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(np.shape(self.mantissa))

    @property
    def T(self) -> Wide:
        return Wide._raw(self.mantissa.T, self.exponent.T)

    def reshape(self, *shape: int) -> Wide:
        return Wide._raw(self.mantissa.reshape(shape), self.exponent.reshape(shape))

    def copy(self) -> Wide:
        return Wide._raw(self.mantissa.copy(), self.exponent.copy())

    def __len__(self) -> int:
        return len(self.mantissa)

    def __getitem__(self, key: Any) -> Wide:
        return Wide._raw(self.mantissa[key], self.exponent[key])

    def __setitem__(self, key: Any, values: Any) -> None:
        other = Wide.of(values)
        self.mantissa[key], self.exponent[key] = other.mantissa, other.exponent

    def __neg__(self) -> Wide:
        return Wide._raw(-self.mantissa, self.exponent)

    def __abs__(self) -> Wide:
        return Wide._raw(np.abs(self.mantissa), self.exponent)

    def __add__(self, values: Any) -> Wide:
        other = Wide.of(values)
        top = np.maximum(self.exponent, other.exponent)
        mine = _shift(self.mantissa, self.exponent - top)
        return Wide._taking(mine + _shift(other.mantissa, other.exponent - top), top)

    def __sub__(self, values: Any) -> Wide:
        return self + -Wide.of(values)

    def __rsub__(self, values: Any) -> Wide:
        return -self + values

    def __mul__(self, values: Any) -> Wide:
        other = Wide.of(values)
        return Wide._taking(self.mantissa * other.mantissa, self.exponent + other.exponent)

    def __truediv__(self, values: Any) -> Wide:
        other = Wide.of(values)
        return Wide._taking(self.mantissa / other.mantissa, self.exponent - other.exponent)

    def __rtruediv__(self, values: Any) -> Wide:
        return Wide.of(values) / self

    def __le__(self, values: Any) -> Any:
        return (self - values).mantissa <= 0

    def __lt__(self, values: Any) -> Any:
        return (self - values).mantissa < 0

    def __gt__(self, values: Any) -> Any:
        return (self - values).mantissa > 0

    __radd__ = __add__
    __rmul__ = __mul__
