"""Numerical integrals of a sympy density, wherever on the line its mass lies.

A rule that samples near the origin misses a peak at 50. So each piece is integrated alone, between
cuts at the peaks of its terms and at growing multiples of their widths. Peaks are found on the
logarithm, which still has a slope where the density underflows.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import mpmath
import numpy as np
import sympy

from chains.extend import accuracy
from chains.typing import Array
from proofs.symbolic.pieces import Region, pieces

# An integral that is this many times its integrand's peak is taken to diverge.
_DIVERGENT = 1e100
# The grids on which peaks are sought have their points at these distances from a centre.
_DISTANCES = 2.0 ** np.arange(-50, 50, 0.25)
# An integral is cut at these multiples of a peak's width from the peak.
_WIDTHS = (0, -1, 1, -4, 4, -16, 16, -256, 256)
_MOST_PEAKS = 8
# What sympy, NumPy and mpmath raise on a formula that they cannot solve or evaluate.
_NOT_EVALUATED = (ArithmeticError, NameError, NotImplementedError, TypeError, ValueError)


class _Term(NamedTuple):
    """A smooth part of a density, the interval on which it counts, and where to cut that."""

    formula: sympy.Expr
    low: float
    high: float
    cuts: list[float]


def _peaks(height: Callable[[Array], Array], low: float, high: float) -> Iterator[float]:
    """Local maxima, highest first, on grids that grow finer towards the ends, zero and the top."""

    def maxima(centres: list[float]) -> list[float]:
        offsets = np.concatenate([-_DISTANCES, [0], _DISTANCES])
        grid = np.unique(np.add.outer(centres, offsets))
        grid = grid[(low < grid) & (grid < high)]
        heights = np.concatenate([[-np.inf], height(grid), [-np.inf]])
        here = heights[1:-1]
        tops = np.flatnonzero((here > heights[:-2]) & (here >= heights[2:]))
        found = []
        for top in tops[np.argsort(-here[tops])][: 4 * _MOST_PEAKS]:
            near = grid
            for _ in range(8):
                near = np.linspace(near[max(top - 1, 0)], near[min(top + 1, len(near) - 1)], 65)
                top = height(near).argmax()
            found.append(float(near[top]))
        return found

    centres = [end for end in (0.0, low, high) if np.isfinite(end)]
    first = maxima(centres)
    yield from first + maxima(centres + first[:1])


def _surveyed(term: sympy.Expr, variable: sympy.Symbol, low: float, high: float) -> _Term:
    """With cuts around its peaks, and without the tails in which it underflows."""
    logarithm = sympy.Add(
        *(
            power * (1 if base == sympy.E else sympy.log(sympy.Abs(base, evaluate=False)))
            for base, power in (factor.as_base_exp() for factor in sympy.Mul.make_args(term))
            if base.has(variable) or power.has(variable)
        )
    )
    function = sympy.lambdify(variable, logarithm, ["scipy", "numpy"], dummify=True)

    def height(at: Array) -> Array:
        return np.nan_to_num(np.real(function(at)) + 0 * at, nan=-np.inf, neginf=-np.inf)

    widths: dict[float, float] = {}
    with np.errstate(all="ignore"):
        for peak in _peaks(height, low, high):
            if len(widths) == _MOST_PEAKS or any(abs(peak - p) < w for p, w in widths.items()):
                continue
            around = peak + np.array([-_DISTANCES, _DISTANCES])
            is_inside = (low < around) & (around < high)
            has_fallen = (is_inside & (height(around) < height(np.array([peak])) - 1)).any(axis=0)
            widths[peak] = _DISTANCES[has_fallen.argmax()] if has_fallen.any() else np.inf
        if widths:
            grid = np.unique(np.add.outer(list(widths), [*-_DISTANCES, 0, *_DISTANCES]))
            heights = np.where((low < grid) & (grid < high), height(grid), -np.inf)
            kept = np.flatnonzero(heights >= heights.max() + np.log(accuracy.TINY))
            ends = np.concatenate([[low], grid, [high]])
            low, high = max(low, ends[kept[0]]), min(high, ends[kept[-1] + 2])
    cuts = [peak + k * w for peak, w in widths.items() if np.isfinite(w) for k in _WIDTHS]
    # A cut that almost meets an end would leave a singularity just outside the next interval.
    margin = accuracy.DENSITY_TOLERANCE * min(high - low, 1)
    inner = [float(cut) for cut in [*cuts, -1, 1] if low + margin < cut < high - margin]
    return _Term(term, float(low), float(high), inner)


def _terms(value: sympy.Expr, variable: sympy.Symbol, region: Region) -> Iterator[_Term]:
    for part, (formula,) in pieces([value], region, [variable]):
        if formula == 0:
            continue
        real = sympy.Dummy(real=True)
        where = sympy.Intersection(
            sympy.S.Reals,
            *(
                sympy.solveset(side.xreplace({variable: real}) > 0, real, sympy.S.Reals)
                for side in part
            ),
        )
        if where.is_empty:
            continue
        for interval in where.args if isinstance(where, sympy.Union) else [where]:
            if not isinstance(interval, sympy.Interval):
                raise NotImplementedError(f"The ends of {interval} are unknown.")
            low, high = float(interval.inf), float(interval.sup)
            terms = [
                _surveyed(term, variable, low, high)
                for term in sympy.Add.make_args(sympy.expand_mul(formula, deep=False))
            ]
            cuts = list(dict.fromkeys(cut for term in terms for cut in term.cuts))
            yield _Term(formula, min(t.low for t in terms), max(t.high for t in terms), cuts)


def landmarks(value: sympy.Expr, variable: sympy.Symbol, region: Region) -> list[sympy.Expr]:
    """Short decimals at and around each peak of `value`, the highest of each piece first."""
    try:
        terms = list(_terms(value, variable, region))
    except _NOT_EVALUATED:
        return []
    found = []
    for _, low, high, cuts in terms:
        for cut in cuts:
            gap = min(1, *(abs(other - cut) for other in (low, high, *cuts) if other != cut))
            found.append(sympy.Rational(f"{cut:.{1 - int(np.log10(gap))}f}"))
    return found


def quadrature(value: sympy.Expr, variable: sympy.Symbol, region: Region) -> mpmath.mpf:
    """NaN unless the integral is real, and is found within `QUADRATURE_TOLERANCE`."""
    total = error = mpmath.mpf(0)
    try:
        for formula, low, high, cuts in _terms(value, variable, region):
            function = sympy.lambdify(variable, formula, "mpmath", dummify=True)
            # mpmath's tolerance is absolute, so the integrand is scaled to a peak of one.
            peak = max((abs(function(mpmath.mpf(cut))) for cut in cuts), default=0) or 1
            part, part_error = mpmath.quad(
                lambda at, f=function, peak=peak: f(at) / peak,
                [low, *sorted(cuts), high],
                error=True,
            )
            if mpmath.im(part) != 0 or not abs(part) < _DIVERGENT:
                return mpmath.nan
            total, error = total + peak * mpmath.re(part), error + peak * part_error
    except _NOT_EVALUATED:
        return mpmath.nan
    return total if error <= accuracy.QUADRATURE_TOLERANCE * abs(total) else mpmath.nan
