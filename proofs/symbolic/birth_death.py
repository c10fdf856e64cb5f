"""Classifying a birth–death chain on 0, 1, 2, … by the convergence of two series.

Only the tails matter. So a formula that changes at some state is taken past it, and one with a
period, such as `(-1)**k`, is taken on each residue in turn: the series converges if all those do.
"""

import itertools
import math
from collections.abc import Iterator
from fractions import Fraction
from functools import partial
from typing import Literal, NamedTuple

import numpy as np
import sympy

from chains import InvalidArgumentError, PrecisionError
from chains._support.display import brief
from chains._support.sample_points import sample_points
from chains._support.simplest import simplest_fraction
from chains.extend import accuracy, scalars
from proofs.symbolic import series
from proofs.tracing.runs import as_fraction

Kind = Literal["transient", "null recurrent", "positive recurrent"]
_CASES = sympy.Min, sympy.Max, sympy.Piecewise, sympy.Abs
_PERIODIC = sympy.sin, sympy.cos, sympy.floor, sympy.ceiling
# The states at which the chances are always tried, and the longest period that is looked for.
_TRIED, _LONGEST_PERIOD = [*range(1, 41), 100, 101, 1000, 1001], 12


class _Chances(NamedTuple):
    up: sympy.Expr
    down: sympy.Expr
    k: sympy.Symbol
    # Whether some of their numbers were given as floats, and so may have been rounded.
    had_floats: bool

    def given(self, values: dict[sympy.Expr, sympy.Expr]) -> "_Chances":
        return self._replace(up=self.up.xreplace(values), down=self.down.xreplace(values))


def _expression(value: object, name: str) -> sympy.Expr:
    if isinstance(value, np.float32) and np.isfinite(value):
        value = float(simplest_fraction(float(value), single=True))
    return sympy.sympify(value if scalars.is_sympy(value) else scalars.single(value, name))


def _chances(up: object, down: object, name: str) -> _Chances:
    """Floats become the simplest fractions near them, and the symbol `name` a positive integer."""
    given = sympy.Tuple(_expression(up, "up"), _expression(down, "down"))
    k = sympy.Symbol(name, integer=True, positive=True)
    fractions = {x: sympy.Rational(as_fraction(x)) for x in given.atoms(sympy.Float)}
    up, down = given.xreplace(fractions | {x: k for x in given.free_symbols if x.name == name})
    return _Chances(up, down, k, bool(fractions))


def _landmarks(chances: _Chances) -> Iterator[int]:
    """The states beside those where a rational function changes sign, or a formula its case."""
    up, down, k = chances.up, chances.down, chances.k
    for function in (up, down, sympy.together(1 - up - down)):
        if function.has(k) and function.is_rational_function(k):
            for part in sympy.fraction(sympy.together(function)):
                polynomial = sympy.Poly(part, k)
                if polynomial.domain.is_QQ or polynomial.domain.is_ZZ:
                    for (low, _), _ in polynomial.intervals(eps=Fraction(1, 2)):
                        yield from range(math.floor(low) - 1, math.floor(low) + 3)
    last = _last_case(chances)
    yield from range(last - 3, last + 2)


def _last_case(chances: _Chances) -> int:
    """A state past the numbers that a `Min`, a `Piecewise` or the like compares with."""
    cases = sympy.Tuple(chances.up, chances.down).atoms(*_CASES)
    numbers = [number for case in cases for number in case.atoms(sympy.Rational)]
    return max((abs(number.p) * number.q + 1 for number in numbers), default=0)


def _fault(chances: _Chances) -> str | None:
    """Why these are not the chances of an irreducible chain, if a state shows that."""
    is_steep = series.is_doubly_exponential(chances.up * chances.down, chances.k)
    number = partial(sympy.Float, dps=accuracy.FORMULA_DIGITS) if is_steep else sympy.Integer
    slack = accuracy.ROW_ROUNDING if chances.had_floats else accuracy.FORMULA_TOLERANCE
    for state in sorted({state for state in (*_TRIED, *_landmarks(chances)) if state >= 1}):
        here = chances.given({chances.k: number(state)})
        up, down = (value.evalf(accuracy.FORMULA_DIGITS) for value in (here.up, here.down))
        where = f"At k = {state:,}, up is {up.evalf(9)!s} and down is {down.evalf(9)!s}"
        is_law = up.is_comparable and down.is_comparable and min(up, down) >= 0
        if not is_law or up + down > 1 + sympy.Rational(slack):
            return (
                f"{where}. They must be probabilities with a sum of at most 1; divide rates by "
                "their total."
            )
        if up.is_zero or (down.is_zero and chances.down != 0):
            return (
                f"{where}, so not every state reaches every other. Build a finite chain with "
                "gallery.birth_death(), or shift k to start past that state."
            )
    return None


def _period(chances: _Chances) -> int:
    parts = sympy.Tuple(chances.up, chances.down)
    periods = [int(mod.args[1]) for mod in parts.atoms(sympy.Mod) if mod.args[1].is_Integer]
    if any(power.base.is_negative for power in parts.atoms(sympy.Pow)):
        periods.append(2)
    for wave in parts.atoms(sympy.sin, sympy.cos):
        turns = wave.args[0].diff(chances.k) / (2 * sympy.pi)
        periods.append(turns.q if turns.is_Rational else 1)
    for step in parts.atoms(sympy.floor, sympy.ceiling):
        slope = step.args[0].diff(chances.k)
        periods.append(slope.q if slope.is_Rational else 1)
    period = math.lcm(*periods)
    return period if period <= _LONGEST_PERIOD else 1


def _converges(ratio: sympy.Expr, chances: _Chances) -> bool:
    """`ratio` is that of a term to the next, as a function of `k`."""
    period, first = _period(chances), _last_case(chances) + 1
    whole, n = sympy.Dummy("n", integer=True, positive=True), sympy.Dummy("n", positive=True)
    for residue in range(period):
        states = [period * whole + first + residue + step for step in range(period)]
        stride = sympy.Mul(*(ratio.xreplace({chances.k: state}) for state in states))
        stride = stride.replace(lambda part: isinstance(part, _PERIODIC), sympy.expand)
        if stride.has(sympy.factorial, sympy.gamma, sympy.binomial):
            stride = sympy.gammasimp(stride)
        if stride.has(sympy.Mod, sympy.floor, sympy.ceiling, sympy.Piecewise, sympy.KroneckerDelta):
            raise series.undecided(
                "its chances keep changing their formula. Give those that hold for all large k, "
                "which alone matter."
            )
        if not series.converges(stride.xreplace({whole: n}), n, chances.had_floats):
            return False
    return True


def _kind(chances: _Chances) -> Kind:
    up, down, k = chances.up, chances.down, chances.k
    if down == 0 or _converges(up / down, chances):
        return "transient"
    is_positive = _converges(down.xreplace({k: k + 1}) / up, chances)
    return "positive recurrent" if is_positive else "null recurrent"


def classify(up: object, down: object, k: sympy.Symbol) -> Kind:
    if not isinstance(k, sympy.Symbol):
        raise InvalidArgumentError(
            f"k is {brief(k)}; it must be a symbol, such as sympy.Symbol('k')."
        )
    chances = _chances(up, down, k.name)
    parameters = (chances.up.free_symbols | chances.down.free_symbols) - {chances.k}
    if not parameters:
        if fault := _fault(chances):
            raise InvalidArgumentError(fault)
        return _kind(chances)
    kind = _kind(chances)
    # The second opinion: the same answer at some values of the symbols.
    cases = map(chances.given, itertools.islice(sample_points(parameters), 40))
    kinds = set(map(_kind, itertools.islice((case for case in cases if not _fault(case)), 3)))
    if kinds != {kind}:
        raise PrecisionError(
            "It could not be decided whether the chain is recurrent for all values of "
            f"{', '.join(sorted(map(str, parameters)))}. Give the symbols values."
        )
    return kind
