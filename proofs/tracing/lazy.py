"""A uniform draw that has no value yet, and monotone functions of one.

`Lazy` is deliberately no subclass of `float`: C code would read such a value without asking.
"""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from proofs.tracing.context import current, refuse

_log, _exp, _floor, _INFINITY = math.log, math.exp, math.floor, math.inf
_ESCAPE = (
    "a random number is needed as a plain float here (by float(), a float array or C code), and "
    "has no one value while it is traced. Compare it, or take int() of a multiple, instead."
)


class Uniform:
    """Uniform on `[low, high)`. Once compared with another draw it is no longer, and is `tied`."""

    __slots__ = ("high", "low", "run", "tied")

    def __init__(self, run: Any) -> None:
        self.run = run
        self.low: Any = 0
        self.high: Any = 1
        self.tied: Any = None

    def point(self, index: int) -> float:
        """A value that it may have. No two draws get the same one."""
        if self.tied is not None:
            return float(self.tied.point(self))
        share: float = 0.31 + index * 0.2360679775 % 0.38
        return self.low + (self.high - self.low) * share


class Curve(NamedTuple):
    """An increasing function on the values from `least` up, with its inverse on all numbers."""

    name: str
    forward: Callable[[float], float]
    inverse: Callable[[float], float]
    least: float = -_INFINITY
    power: float = 1


def _safe_exp(x: float) -> float:
    return _exp(x) if x < 709 else _INFINITY


def _safe_log(x: float) -> float:
    return _log(x) if x > 0 else -_INFINITY


def _power(k: float) -> Curve:
    def raised(x: float, to: float) -> float:
        return x**to if x > 0 and to * _log(x) < 709 else _INFINITY if x > 0 else 0.0

    return Curve("power", lambda x: raised(x, k), lambda y: raised(y, 1 / k), 0, k)


LOG = Curve("log", _safe_log, _safe_exp, 0)
EXP = Curve("exp", _safe_exp, _safe_log)
_MINUS_RECIPROCAL = Curve(
    "reciprocal",
    lambda x: -1 / x if x > 0 else -_INFINITY,
    lambda y: -1 / y if y < 0 else _INFINITY,
    0,
)


_PLAIN = {float, int, np.float64, np.int64}


def _is_constant(value: Any) -> bool:
    return type(value) in _PLAIN or isinstance(value, numbers.Real | np.bool_)


class Lazy:
    """`a·h + b`, where `h` is the uniform itself, or with `shape` a curve of another lazy value."""

    __slots__ = ("a", "b", "is_numpy", "shape", "source")
    shape: tuple[Curve, Lazy] | None

    def __init__(self, source: Uniform, shape: Any, a: Any, b: Any, is_numpy: bool) -> None:
        self.source, self.shape, self.a, self.b, self.is_numpy = source, shape, a, b, is_numpy

    @property
    def run(self) -> Any:
        if self.source.run is not current.run:
            refuse("a random number drawn in an earlier call is used here, which is hidden state.")
        return self.source.run

    def at(self, u: Any) -> Any:
        """The value if the uniform were `u`."""
        return (
            self.a * (u if self.shape is None else self.shape[0].forward(self.shape[1].at(u)))
            + self.b
        )

    def bounds(self) -> list[Any]:
        return sorted([self.at(self.source.low), self.at(self.source.high)])

    def below(self, bound: Any) -> bool:
        """Branch on whether the value is below a constant."""
        source = self.source
        run = source.run if source.run is current.run else self.run
        if source.tied is not None:
            refuse("a draw that was compared with another draw is used again here.")
        if run.exact or type(bound) is not float:
            bound = run.number(bound)
        inner = (bound - self.b) / self.a
        if self.shape is None:
            is_below: bool = run.is_below(source, inner) == (self.a > 0)
            return is_below
        if run.exact:
            refuse(f"the chance of this {self.shape[0].name} is no fraction; trace in floats.")
        return self.shape[1].below(self.shape[0].inverse(inner)) == (self.a > 0)

    def _compare(self, other: Any, wants_below: bool, or_equal: bool) -> Any:
        if type(other) is float:
            answer = other == other and self.below(other) == wants_below
            return np.bool_(answer) if self.is_numpy else answer
        if type(other) is Lazy:
            from proofs.tracing.races import is_less

            mine, its = ((x.source, x.shape, x.a, x.b) for x in (self, other))
            answer = or_equal if mine == its else is_less(self, other) == wants_below
        elif _is_constant(other):
            answer = bool(other == other) and self.below(other) == wants_below
        else:
            return NotImplemented
        return np.bool_(answer) if self.is_numpy or isinstance(other, np.generic) else answer

    def __lt__(self, other: Any) -> Any:
        return self._compare(other, True, False)

    def __le__(self, other: Any) -> Any:
        return self._compare(other, True, True)

    def __gt__(self, other: Any) -> Any:
        return self._compare(other, False, False)

    def __ge__(self, other: Any) -> Any:
        return self._compare(other, False, True)

    def __eq__(self, other: object) -> Any:
        if type(other) is Lazy and other.source is self.source and other is not self:
            refuse("two functions of one draw are tested for equality.")
        return other is self if type(other) is Lazy or _is_constant(other) else NotImplemented

    def __bool__(self) -> bool:
        return True

    def _affine(self, times: Any, plus: Any) -> Any:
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
        return Lazy(self.source, self.shape, self.a * times, self.b * times + plus, is_numpy)

    def __add__(self, other: Any) -> Any:
        return self._affine(1, other)

    def __sub__(self, other: Any) -> Any:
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
            return (-self).through(_MINUS_RECIPROCAL) * other
        return self.through(_MINUS_RECIPROCAL) * -other

    def through(self, curve: Curve, is_numpy: bool = False) -> Lazy:
        if curve.least > -_INFINITY and self.bounds()[0] < curve.least - 1e-15:
            refuse(f"the {curve.name} of a random number that may be negative is not traced.")
        return Lazy(self.source, (curve, self), 1, 0, is_numpy or self.is_numpy)

    def __pow__(self, k: Any) -> Any:
        if not _is_constant(k) or k == 0:
            return 1.0 if k == 0 else self._affine(k, 0)
        if k == _INFINITY:
            return 0.0 if abs(self).below(1) else _INFINITY
        base = abs(self) if k % 2 == 0 else self
        return base.through(_power(k)) if k > 0 else 1 / base.through(_power(-k))

    def __rpow__(self, base: Any) -> Any:
        return (self * _log(base)).through(EXP) if base != 1 else 1.0

    # NumPy calls these by name on objects.
    def log(self) -> Lazy:
        return self.through(LOG, True)

    def log2(self) -> Any:
        return self.log() / _log(2)

    def log10(self) -> Any:
        return self.log() / _log(10)

    def log1p(self) -> Any:
        return (1 + self).log()

    def exp(self) -> Lazy:
        return self.through(EXP, True)

    def sqrt(self) -> Lazy:
        return self.through(_power(0.5), True)

    def rint(self) -> float:
        return float(round(self))

    def item(self) -> Lazy:
        return self

    def astype(self, kind: Any) -> Any:
        return self if np.dtype(kind) == float else np.dtype(kind).type(int(self))

    def __floor__(self) -> int:
        run, source = self.run, self.source
        is_fresh = source.low == 0 and source.high == 1 and source.tied is None
        if (
            is_fresh
            and self.shape is None
            and self.b == 0 == self.a % 1
            and 1 < self.a <= run.most_width
        ):
            run.depth += 1
            whole: int = run.branch(int(self.a))
            source.low, source.high = whole / self.a, (whole + 1) / self.a
            return whole
        low, high = self.bounds()
        if run.most_width < high - low < _INFINITY:
            refuse(f"this gives one of {float(high - low):,.0f} integers, more than max_paths.")
        # Walk outwards from the middle; far out in a tail, the explorer sees a loop.
        whole = _floor(self.at((source.low + source.high) / run.number(2)))
        step = -1 if self.below(whole) else 1
        whole -= step < 0
        while self.below(whole + (step > 0)) == (step < 0):
            whole += step
            run.depth += high - low == _INFINITY
        return whole

    def __ceil__(self) -> int:
        return self.__floor__() + 1

    def __int__(self) -> int:
        whole = self.__floor__()
        return whole + (whole < 0)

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
        return float(refuse(_ESCAPE))

    def __hash__(self) -> int:
        return int(refuse("a continuous random number is part of the state, or is used as a key."))

    def __copy__(self) -> Lazy:
        return self

    def __deepcopy__(self, memo: Any) -> Lazy:
        return self

    def __format__(self, spec: str) -> str:
        return repr(self)

    def __repr__(self) -> str:
        return "<random in ({:.6g}, {:.6g})>".format(*map(float, self.bounds()))
