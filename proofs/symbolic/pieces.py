"""Cutting expressions with jumps or corners into pieces on which each is one formula.

A region is a tuple of expressions that are all positive in it. It is open, since a density is free
on a boundary. Fourier–Motzkin elimination shows that a region is empty, with every non-linear term
as an unknown of its own. So a piece that is listed may be empty, but none is left out.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import sympy
from sympy.core.relational import Relational

Region = tuple[sympy.Expr, ...]
# A value for each symbol.
Point = dict[sympy.Symbol, sympy.Expr]
_CORNERS = (sympy.Abs, sympy.Heaviside, sympy.Max, sympy.Min, sympy.sign)


class Piece(NamedTuple):
    region: Region
    formulas: tuple[sympy.Expr, ...]


class Bounds(NamedTuple):
    """What a region says of one term, and its inequalities that do not hold that term."""

    lows: list[sympy.Expr]
    highs: list[sympy.Expr]
    rest: Region

    def projected(self) -> Region:
        """The region with the term eliminated: each upper bound is above each lower one."""
        gaps = (high - low for low in self.lows for high in self.highs)
        return tuple(dict.fromkeys([*self.rest, *gaps]))


def _terms(side: sympy.Expr) -> dict[sympy.Expr, sympy.Expr]:
    """Each term of a sum that has symbols, with its numerical coefficient."""
    terms = (term.as_independent(*term.free_symbols) for term in sympy.Add.make_args(side))
    slopes: dict[sympy.Expr, sympy.Expr] = {}
    for slope, term in terms:
        if term.free_symbols:
            slopes[term] = slopes.get(term, 0) + slope
    return slopes


def bounds(region: Region, term: sympy.Expr) -> Bounds:
    lows, highs, rest = list[sympy.Expr](), list[sympy.Expr](), []
    for side in region:
        slope = _terms(side).get(term, 0)
        if slope == 0:
            rest.append(side)
        else:
            (lows if slope > 0 else highs).append(sympy.expand_mul(term - side / slope))
    return Bounds(lows, highs, tuple(rest))


def is_empty(region: Region) -> bool:
    terms = sorted({term for side in region for term in _terms(side)}, key=str)
    region += tuple(term for term in terms if term.is_positive)
    for term in terms:
        region = bounds(region, term).projected()
    return any(side.is_nonpositive for side in region)


def indicator(region: Region) -> sympy.Expr:
    return sympy.Piecewise((1, sympy.And(*(side > 0 for side in region))), (0, True))


def restricted(value: sympy.Expr, condition: sympy.Basic) -> sympy.Expr:
    return sympy.Piecewise((value, condition), (0, True))


def has_pieces(value: sympy.Expr) -> bool:
    return bool(value.has(sympy.Piecewise, *_CORNERS))


def _with_conditions(value: sympy.Expr) -> sympy.Expr:
    return value.replace(
        lambda part: isinstance(part, _CORNERS),
        lambda part: part.rewrite(sympy.Piecewise, deep=False),
    )


def pieces(
    values: Sequence[sympy.Expr], region: Region, variables: Sequence[sympy.Symbol]
) -> Iterator[Piece]:
    """Parts that cover the region, but for boundaries in `variables`, with the formulas on each."""
    values = tuple(map(_with_conditions, values))
    tests = [t for value in values for t in value.atoms(Relational) if not t.has(sympy.Piecewise)]
    if not tests:
        yield Piece(region, values)
        return
    test = min(tests, key=sympy.default_sort_key)
    is_equation = isinstance(test, sympy.Eq | sympy.Ne)
    for holds in (True, False):
        part = region
        # A boundary between values of the parameters is not negligible, so it cuts no region.
        if test.has(*variables) and is_equation and holds == isinstance(test, sympy.Eq):
            continue
        if test.has(*variables) and not is_equation:
            part += (sympy.expand((test.gts - test.lts) * (1 if holds else -1)),)
        if not is_empty(part):
            decided = [value.xreplace({test: sympy.S(holds)}) for value in values]
            yield from pieces(decided, part, variables)


def _inside(low: sympy.Expr, high: sympy.Expr, share: sympy.Expr) -> sympy.Expr:
    """A point of the interval for each `share` in (0, 1); near a finite end, or else near zero."""
    if low == -sympy.oo:
        return 4 * share - 1 if high == sympy.oo else high - 3 * share
    return low + 3 * share if high == sympy.oo else low + (high - low) * share


def points(region: Region, variables: Sequence[sympy.Symbol], count: int) -> Iterator[Point]:
    """Up to `count` points spread through a region that has no other symbols."""
    remaining = tuple(side for side in region if set(_terms(side)) <= set(variables))
    limits = {}
    for variable in variables:
        limits[variable] = bounds(remaining, variable)
        remaining = limits[variable].projected()
    # The shares step through 1/101, ..., 100/101, with another stride for each variable.
    for k in range(count):
        point: Point = {}
        for j, variable in enumerate(reversed(variables)):
            lows, highs, _ = limits[variable]
            point[variable] = _inside(
                max((low.xreplace(point) for low in lows), default=-sympy.oo),
                min((high.xreplace(point) for high in highs), default=sympy.oo),
                sympy.Rational(1 + (30 + 17 * j + k * 37 * 5**j) % 100, 101),
            )
        if all(side.xreplace(point).is_positive for side in region):
            yield point


def sections(
    region: Region, variable: sympy.Symbol
) -> Iterator[tuple[sympy.Expr, sympy.Expr, Region]]:
    """`(low, high, where)`: the ends of `variable`, for each part of the other symbols' values.

    If an inequality is not linear in `variable`, the results still hold that symbol.
    """
    lows, highs, rest = bounds(region, variable)
    lows, highs = list(dict.fromkeys(lows)), list(dict.fromkeys(highs))
    for low, high in itertools.product(lows or [-sympy.oo], highs or [sympy.oo]):
        where = (
            *rest,
            *(low - other for other in lows if other != low),
            *(other - high for other in highs if other != high),
            *([high - low] if lows and highs else []),
        )
        if not is_empty(where):
            yield low, high, where
