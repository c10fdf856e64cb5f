"""The increasing functions that may be applied to a lazy value.

`f(x) < t` is decided as `x < f⁻¹(t)`. So every inverse is defined on all numbers: a threshold
outside the range of `f` maps to the nearer end of its domain, and nothing overflows.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from proofs.tracing.context import Real

# `math.log` and `math.exp` are replaced during a trace; these are the real ones.
real_log, real_exp = math.log, math.exp
_OVERFLOWING_EXPONENT = 709


class Curve(NamedTuple):
    """An increasing function on the values from `least` up. Only a power has an `exponent`."""

    name: str
    forward: Callable[[Real], Real]
    inverse: Callable[[Real], Real]
    least: float = -math.inf
    exponent: float | None = None


def _exp(x: Real) -> float:
    return real_exp(x) if x < _OVERFLOWING_EXPONENT else math.inf


def _log(x: Real) -> float:
    return real_log(x) if x > 0 else -math.inf


def _pow(x: Real, exponent: float) -> float:
    if x > 0:
        return x**exponent if exponent * real_log(x) < _OVERFLOWING_EXPONENT else math.inf
    return 0.0


def power(k: float) -> Curve:
    """`x ** k`, for a positive `k`."""
    return Curve("power", lambda x: _pow(x, k), lambda y: _pow(y, 1 / k), least=0, exponent=k)


LOG = Curve("log", _log, _exp, least=0)
EXP = Curve("exp", _exp, _log)
MINUS_RECIPROCAL = Curve(
    "reciprocal",
    lambda x: -1 / x if x > 0 else -math.inf,
    lambda y: -1 / y if y < 0 else math.inf,
    least=0,
)
