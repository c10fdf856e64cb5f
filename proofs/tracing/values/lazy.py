"""`Lazy`: what traced code holds in place of a random float.

Arithmetic with constants gives another monotone function of the same uniform. Comparing it, or
rounding it to an integer, branches. Every other use is refused, so a lazy value never gives an
answer that a real float could not. It is deliberately no subclass of `float`: C code would read
such a value without asking.
"""

from __future__ import annotations

import math
import numbers
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from chains.extend import accuracy
from proofs.tracing.context import refuse
from proofs.tracing.values import races
from proofs.tracing.values.curves import EXP, LOG, MINUS_RECIPROCAL, Curve, power, real_log
from proofs.tracing.values.uniforms import Monotone, Transform

_INFINITY = math.inf
_NEEDS_A_FLOAT = (
    "a random number is needed as a plain float here (by float(), a float array or C code), and "
    "has no one value while it is traced. Compare it, or take int() of a multiple, instead."
)
_PLAIN = {float, int, np.float64, np.int64}


def _is_constant(value: object) -> bool:
    return type(value) in _PLAIN or isinstance(value, numbers.Real | np.bool_)


class Lazy(Monotone):
    """The operators of a float. Operands are of any type, and results may be plain floats."""

    __slots__ = ()
    shape = ()  # As a NumPy scalar has.

    def _is_same(self, other: Lazy) -> bool:
        return (
            self.source is other.source
            and self.transform == other.transform
            and self.slope == other.slope
            and self.offset == other.offset
        )

    def _compare(self, other: Any, wants_below: bool, or_equal: bool) -> Any:
        # `other == other` is false for NaN, with which every comparison is false.
        if type(other) is float:
            answer = other == other and self.below(other) == wants_below
            return np.bool_(answer) if self.is_numpy else answer
        if type(other) is Lazy and self._is_same(other):
            answer = or_equal
        elif type(other) is Lazy:
            answer = races.is_less(self, other) == wants_below
        elif _is_constant(other):
            answer = bool(other == other) and self.below(other) == wants_below
        else:
            return NotImplemented
        return np.bool_(answer) if self.is_numpy or isinstance(other, np.generic) else answer

    def __lt__(self, other: Any) -> Any:
        return self._compare(other, wants_below=True, or_equal=False)

    def __le__(self, other: Any) -> Any:
        return self._compare(other, wants_below=True, or_equal=True)

    def __gt__(self, other: Any) -> Any:
        return self._compare(other, wants_below=False, or_equal=False)

    def __ge__(self, other: Any) -> Any:
        return self._compare(other, wants_below=False, or_equal=True)

    def __eq__(self, other: Any) -> Any:
        if type(other) is not Lazy and not _is_constant(other):
            return NotImplemented
        # A continuous draw equals a constant, or another draw, with probability zero.
        answer = type(other) is Lazy and other.source is self.source
        if answer and not self._is_same(other):
            refuse("two functions of one draw are tested for equality.")
        return np.bool_(answer) if self.is_numpy or isinstance(other, np.generic) else answer

    def __ne__(self, other: object) -> Any:
        is_equal = self.__eq__(other)
        return is_equal if is_equal is NotImplemented else is_equal ^ True

    def __bool__(self) -> bool:
        return True

    def _affine(self, times: Any, plus: Any) -> Any:
        """`self * times + plus`."""
        if not (_is_constant(times) and _is_constant(plus)):
            if type(times) is Lazy or type(plus) is Lazy:
                refuse("arithmetic on two random numbers is not traced; only comparing them is.")
            return NotImplemented
        is_numpy = self.is_numpy or isinstance(times, np.generic) or isinstance(plus, np.generic)
        number = self.source.run.number
        times, plus = number(times), number(plus)
        if times == 0 or not -_INFINITY < plus < _INFINITY:
            return float(plus)
        if not -_INFINITY < times < _INFINITY:
            return -times if self.below(0) else times
        slope, offset = self.slope * times, self.offset * times + plus
        return Lazy(self.source, self.transform, slope, offset, is_numpy)

    def __add__(self, other: Any) -> Any:
        return self._affine(1, other)

    def __sub__(self, other: Any) -> Any:
        if isinstance(other, np.integer | np.bool_):  # Negated as it is, it may wrap round.
            other = np.float64(other)
        return self._affine(1, -other if _is_constant(other) else other)

    def __rsub__(self, other: Any) -> Any:
        return self._affine(-1, other)

    def __mul__(self, other: Any) -> Any:
        return self._affine(other, 0)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Any:
        return self._affine(-1, 0)

    def __pos__(self) -> Lazy:
        return self

    def __abs__(self) -> Any:
        return -self if self.below(0) else self

    def __truediv__(self, other: Any) -> Any:
        if not _is_constant(other):
            return self._affine(other, 0)
        if other == 0 and (self.is_numpy or isinstance(other, np.generic)):
            return self * _INFINITY
        return self._affine(1 / self.source.run.number(other), 0)

    def __rtruediv__(self, other: Any) -> Any:
        if not _is_constant(other):
            return self._affine(other, 0)
        if self.below(0):
            return (-self).through(MINUS_RECIPROCAL) * other
        return self.through(MINUS_RECIPROCAL) * -other

    def through(self, curve: Curve, is_numpy: bool = False) -> Lazy:
        """`curve` applied to this value."""
        if curve.least > -_INFINITY and self.bounds()[0] < curve.least - accuracy.DOMAIN_ROUNDING:
            refuse(f"the {curve.name} of a random number that may be negative is not traced.")
        return Lazy(self.source, Transform(curve, self), 1, 0, is_numpy or self.is_numpy)

    def __pow__(self, k: Any) -> Any:
        if k == 0:
            return 1.0
        if not _is_constant(k):
            return self._affine(k, 0)
        if k == _INFINITY:
            return 0.0 if abs(self).below(1) else _INFINITY
        base = abs(self) if k % 2 == 0 else self
        return base.through(power(k)) if k > 0 else 1 / base.through(power(-k))

    def __rpow__(self, base: Any) -> Any:
        return (self * real_log(base)).through(EXP) if base != 1 else 1.0

    # NumPy calls these by name on objects.
    def log(self) -> Lazy:
        return self.through(LOG, is_numpy=True)

    def log2(self) -> Any:
        return self.log() / real_log(2)

    def log10(self) -> Any:
        return self.log() / real_log(10)

    def log1p(self) -> Any:
        return (1 + self).log()

    def exp(self) -> Lazy:
        return self.through(EXP, is_numpy=True)

    def sqrt(self) -> Lazy:
        return self.through(power(0.5), is_numpy=True)

    def rint(self) -> float:
        return float(round(self))

    def item(self) -> Lazy:
        return Lazy(self.source, self.transform, self.slope, self.offset, is_numpy=False)

    def astype(self, kind: DTypeLike) -> Any:
        wanted: np.dtype[Any] = np.dtype(kind)
        if wanted.kind in "iu":
            return np.int64(int(self)).astype(wanted)
        return self if wanted == np.float64 else wanted.type(self)

    def __floor__(self) -> int:
        run, source = self.active_run(), self.source
        is_multiple = self.transform is None and self.offset == 0 and self.slope % 1 == 0
        if source.is_unused and is_multiple and 1 < self.slope <= run.max_width:
            # `int(n * u)` is one branch with `n` equal alternatives.
            run.depth += 1
            whole = run.branch(int(self.slope))
            source.low, source.high = whole / self.slope, (whole + 1) / self.slope
            return whole
        low, high = self.bounds()
        if run.max_width < high - low < _INFINITY:
            refuse(f"this gives one of {float(high - low):,.0f} integers, more than max_paths.")
        # Walk outwards from the median. In an unbounded tail each step counts as a new draw, so
        # that the search sees a loop.
        depth_per_step = 1 if high - low == _INFINITY else 0
        whole = math.floor(self.at((source.low + source.high) / run.number(2)))
        if self.below(whole):
            whole -= 1
            while self.below(whole):
                whole -= 1
                run.depth += depth_per_step
        else:
            while not self.below(whole + 1):
                whole += 1
                run.depth += depth_per_step
        return whole

    def __ceil__(self) -> int:
        return self.__floor__() + 1

    def __int__(self) -> int:
        whole = self.__floor__()
        return whole + 1 if whole < 0 else whole

    __trunc__ = __int__

    def __round__(self, digits: int | None = None) -> Any:
        if digits is None:
            return (self + 0.5).__floor__()
        return round(self * 10**digits) / 10**digits

    def __floordiv__(self, other: Any) -> Any:
        return float((self / other).__floor__())

    def __mod__(self, other: Any) -> Any:
        return self - (self // other) * other

    def __float__(self) -> float:
        refuse(_NEEDS_A_FLOAT)

    def __hash__(self) -> int:
        refuse("a continuous random number is part of the state, or is used as a key.")

    def __copy__(self) -> Lazy:
        return self

    def __deepcopy__(self, memo: object) -> Lazy:
        return self

    def __format__(self, spec: str) -> str:
        return repr(self)

    def __repr__(self) -> str:
        return "<random in ({:.6g}, {:.6g})>".format(*map(float, self.bounds()))
