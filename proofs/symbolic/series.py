"""Whether a series of positive terms converges, from the ratio `R(n) = aₙ / aₙ₊₁`.

The tests form a ladder. The first statistic is `R`, and each next one is the last less 1, times
`n`, then `log n`, then `log log n`, and so on. At the first rung whose limit is not 1, the series
converges if the limit is above 1, and diverges if it is below. These are the tests of d'Alembert,
Raabe, and Bertrand and De Morgan.

The second opinion on each limit is the statistic's value at a huge `n`, found in plain numbers.
"""

from collections.abc import Iterator

import sympy

from chains import PrecisionError
from chains.extend import accuracy

_RUNGS = 5
# Where a statistic is evaluated, and the digits that leave room for the cancellation in it.
_FAR, _DIGITS = 10**100, 400


def is_doubly_exponential(expression: sympy.Expr, n: sympy.Symbol) -> bool:
    """Whether even the exponent of its value is too long to write out at a large `n`."""

    def exponents(part: sympy.Expr) -> list[sympy.Expr]:
        return [power.exp for power in part.atoms(sympy.Pow, sympy.exp) if power.exp.has(n)]

    return any(map(exponents, exponents(expression)))


def _statistics(ratio: sympy.Expr, n: sympy.Symbol) -> Iterator[sympy.Expr]:
    statistic, scale = ratio, n
    for _ in range(_RUNGS):
        yield statistic
        statistic, scale = sympy.together(statistic - 1) * scale, sympy.log(scale)


def undecided(reason: str) -> PrecisionError:
    return PrecisionError(f"It could not be decided whether the chain is recurrent: {reason}")


def _limit(statistic: sympy.Expr, n: sympy.Symbol) -> sympy.Expr:
    try:
        limit = sympy.limit(statistic, n, sympy.oo)
    except (NotImplementedError, ValueError, TypeError, sympy.PoleError):
        limit = sympy.nan
    if limit.has(n, sympy.nan, sympy.zoo, sympy.Limit, sympy.AccumBounds):
        raise undecided(
            "no limit was found for the ratio of its chances. Truncate it with "
            "Chain.from_function(truncate=), and see whether the answers settle."
        )
    return sympy.simplify(limit)


def _confirm(statistic: sympy.Expr, n: sympy.Symbol, limit: sympy.Expr) -> None:
    """Far out, the statistic must be near a limit of 1, and on the same side of 1 as any other."""
    far = 100 if is_doubly_exponential(statistic, n) else _FAR
    value = statistic.xreplace({n: sympy.Float(far, _DIGITS)}).evalf(_DIGITS)
    agrees = value.is_comparable and (
        abs(value - 1) < 0.5 if limit == 1 else (value > 1) == (limit > 1)
    )
    if not agrees:
        raise undecided(
            f"a limit was found to be {limit}, and a value far out does not bear that out."
        )


def converges(ratio: sympy.Expr, n: sympy.Symbol, is_rounded: bool) -> bool:
    """`n` is a positive symbol. With other symbols, the answer holds as their assumptions do.

    `is_rounded` says that the numbers in `ratio` come from floats. A limit that is all but 1 then
    decides nothing.
    """
    for statistic in _statistics(ratio, n):
        limit = _limit(statistic, n)
        excess = sympy.factor(limit - 1)
        if not (excess.is_zero or excess.is_extended_positive or excess.is_extended_negative):
            raise undecided(f"that depends on whether {limit} is above 1. Give the symbols values.")
        if is_rounded and excess.is_number and 0 < abs(excess) < accuracy.FLOW_TOLERANCE:
            raise undecided(
                f"it is within {float(abs(excess)):.1g} of a border between two answers, which is "
                "too close for floats to settle. Give the chances as fractions, such as '3/10'."
            )
        if statistic.free_symbols <= {n}:
            _confirm(statistic, n, limit)
        if not excess.is_zero:
            return bool(excess.is_extended_positive)
    raise undecided("it lies on the border of every ratio test that was tried.")
