"""Integrating a law over one continuous draw, on which it depends with a few jumps and kinks.

Every rule here evaluates both ends of its interval, so that a jump near an end cannot hide, as it
does from Gauss's rules. An interval is tried with polynomials through Chebyshev points, which are
exact for a Beta draw that feeds a binomial one; then with the tanh-sinh rule, which suits the
singular ends of a quantile function. It is cut where the set of paths changes, and otherwise
halved. Each outcome's error is estimated from the same evaluations.

Trefethen, "Is Gauss quadrature better than Clenshaw–Curtis?", SIAM Review 50 (2008).
Takahasi and Mori, "Double exponential formulas for numerical integration", Publ. RIMS 9 (1974).
"""

import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from scipy import special

from chains.typing import Array
from proofs.tracing.context import UNIFORM, Beta

_DEGREES = (4, 8, 16)
_TANH_SINH_STEPS = (1 / 2, 1 / 4, 1 / 8, 1 / 16)
# In place of an outcome, for the paths that were too unlikely to follow.
UNEXPLORED = object()


@dataclass
class Estimate:
    """The probability of each outcome and its absolute error, and the paths that gave them."""

    masses: defaultdict[Hashable, float] = field(default_factory=lambda: defaultdict(float))
    errors: defaultdict[Hashable, float] = field(default_factory=lambda: defaultdict(float))
    paths: set[Hashable] = field(default_factory=set)

    def add(self, other: "Estimate", weight: float = 1.0, relative_error: float = 0.0) -> None:
        for outcome, mass in other.masses.items():
            self.masses[outcome] += weight * mass
            self.errors[outcome] += weight * (other.errors[outcome] + relative_error * abs(mass))
        self.paths |= other.paths


class _Table(NamedTuple):
    """Estimates at several nodes: a row for each node, and a column for each outcome."""

    outcomes: list[Hashable]
    masses: Array
    errors: Array
    paths: set[Hashable]

    @classmethod
    def of(cls, rows: Sequence[Estimate]) -> "_Table":
        outcomes = list(dict.fromkeys(outcome for row in rows for outcome in row.masses))
        masses = np.array([[row.masses.get(y, 0.0) for y in outcomes] for row in rows])
        errors = np.array([[row.errors.get(y, 0.0) for y in outcomes] for row in rows])
        return cls(outcomes, masses, errors, set().union(*(row.paths for row in rows)))

    def summed(self, weights: Array, rule_errors: Array) -> Estimate:
        found = Estimate(paths=self.paths)
        errors = rule_errors + np.abs(weights) @ self.errors
        found.masses.update(zip(self.outcomes, (weights @ self.masses).tolist(), strict=True))
        found.errors.update(zip(self.outcomes, errors.tolist(), strict=True))
        return found


class _ChebyshevRule(NamedTuple):
    nodes: Array
    weights: Array
    # From values at the nodes to the last two coefficients of the polynomial through them.
    tail: Array


@functools.lru_cache(maxsize=256)
def _chebyshev_rule(degree: int, law: Beta) -> _ChebyshevRule:
    """A rule on `[0, 1]` that is exact for polynomials of this degree under the law."""
    points = -np.cos(np.pi * (np.arange(degree + 1) / degree))
    coefficients = np.linalg.inv(chebvander(points, degree))
    with np.errstate(all="ignore"):  # Large shapes overflow, and the rule is then not used.
        gauss_points, gauss_weights = special.roots_jacobi(degree, law.b - 1, law.a - 1)
        moments = gauss_weights @ chebvander(gauss_points, degree) / gauss_weights.sum()
    return _ChebyshevRule((points + 1) / 2, moments @ coefficients, coefficients[-2:])


class Integral:
    """The mean of `integrand(x)` for `x` drawn from `law`, to an absolute `tolerance` a piece.

    Intervals are of the uniform whose quantile is `x`. `least_degree` guards against a feature that
    lies between the nodes.
    """

    def __init__(
        self, integrand: Callable[[float], Estimate], law: Beta, tolerance: float, least_degree: int
    ) -> None:
        self._at_value = functools.cache(integrand)
        self._law, self._tolerance = law, tolerance
        self._degrees = [degree for degree in _DEGREES if degree >= least_degree]

    def _at(self, u: float) -> Estimate:
        return self._at_value(self._law.quantile(u))

    def _accepted(self, table: _Table, weights: Array, errors: Array) -> Estimate | None:
        """The weighted sum, if its error is within the tolerance and the values' own errors."""
        noise = 4 * float((np.abs(weights) @ table.errors).max())
        return table.summed(weights, errors) if errors.max() <= self._tolerance + noise else None

    def _by_polynomial(
        self, at: Callable[[float], Estimate], low: float, high: float, law: Beta
    ) -> Estimate | None:
        for degree in self._degrees:
            nodes, weights, tail = _chebyshev_rule(degree, law)
            rows = [at(x) for x in (low * (1 - nodes) + high * nodes).tolist()]
            table = _Table.of(rows)
            errors = (high - low) * np.abs(tail @ table.masses).sum(axis=0)
            found = self._accepted(table, (high - low) * weights, errors)
            if found is not None and np.isfinite(weights).all():
                return found
            if any(_differ_in_paths(*pair) for pair in itertools.pairwise(rows[1:-1])):
                break
        return None

    def _by_tanh_sinh(self, low: float, high: float) -> tuple[Estimate | None, list[float]]:
        """The integral if it converges, and the nodes."""
        # The tails beyond `±last` hold a hundredth of the tolerance.
        last = math.ceil(4 * math.asinh(math.log(100 / self._tolerance) / math.pi)) / 4
        for coarse, step in itertools.pairwise(_TANH_SINH_STEPS):
            t = np.arange(-last, last + step / 2, step)
            shares = special.expit(np.pi * np.sinh(t))
            density = np.cosh(t) * shares * shares[::-1]
            fine, rough = (
                (high - low) * d / d.sum() for d in (density, density * (t % coarse == 0))
            )
            nodes = (low + (high - low) * shares).clip(low, high).tolist()
            table = _Table.of(list(map(self._at, nodes)))
            tails = (high - low) * shares[0] * (table.masses[0] + table.masses[-1])
            errors = np.abs((fine - rough) @ table.masses) + tails
            found = self._accepted(table, fine, errors)
            # On a smooth integrand, halving the step squares the error.
            is_hopeless = step < 1 / 4 and errors.max() ** 2 > self._tolerance
            if found is not None or is_hopeless:
                break
        return found, nodes

    def _gap(self, low: float, high: float) -> Estimate | None:
        """The trapezium rule, if the two ends are so near that nothing between can matter."""
        table = _Table.of([self._at(low), self._at(high)])
        errors = (high - low) * np.abs(table.masses[1] - table.masses[0])
        if errors.max() > self._tolerance / 16 or high - low > math.sqrt(self._tolerance):
            return None
        return table.summed(np.full(2, (high - low) / 2), errors)

    def _cut(self, nodes: Sequence[float]) -> tuple[float, float] | None:
        """A narrow gap in which the set of paths changes, if it does between any two nodes."""
        pairs = itertools.pairwise(nodes)
        changes = [(a, b) for a, b in pairs if _differ_in_paths(self._at(a), self._at(b))]
        if not changes:
            return None
        low, high = max(changes, key=lambda pair: pair[1] - pair[0])
        while self._gap(low, high) is None:
            middle = (low + high) / 2
            is_left = self._at(middle).paths != self._at(low).paths
            low, high = (low, middle) if is_left else (middle, high)
        return low, high

    def _piece(self, low: float, high: float, ends: set[float]) -> Estimate | tuple[float, float]:
        """The integral, or else the gap at which to cut. `ends` may be singular."""
        if found := self._gap(low, high) or self._by_polynomial(self._at, low, high, UNIFORM):
            return found
        shares = _chebyshev_rule(self._degrees[0], UNIFORM).nodes
        nodes = (low * (1 - shares) + high * shares).tolist()
        cut = self._cut(nodes[1:-1])
        if cut is None and ends & {low, high}:
            found, nodes = self._by_tanh_sinh(low, high)
            if found is not None:
                return found
        if cut := cut or self._cut(nodes):
            ends.update(cut)
        return cut or ((low + high) / 2,) * 2

    def between(self, low: float, high: float, margin: float) -> Estimate:
        """Nothing is evaluated within `margin` of either end; that much counts as error."""
        total, first, last = Estimate(), low + margin, high - margin
        self._at((low + high) / 2)  # The first path to an outcome is shown, so let it be typical.
        is_whole_beta = self._law != UNIFORM and (low, high) == (0, 1)
        if is_whole_beta and (found := self._by_polynomial(self._at_value, first, last, self._law)):
            total.add(found, 1 / (last - first), relative_error=2 * margin)
            return total
        waiting, ends = [(first, last)], {first, last}
        for end in ends:
            total.add(self._at(end), margin, relative_error=1)
        while waiting:
            low, high = waiting.pop()
            piece = self._piece(low, high, ends)
            if isinstance(piece, Estimate):
                total.add(piece)
            else:
                waiting += [(a, b) for a, b in itertools.pairwise([low, *piece, high]) if a < b]
        return total


def _differ_in_paths(a: Estimate, b: Estimate) -> bool:
    """Where a loop was cut short, the paths differ with no jump or kink."""
    return a.paths != b.paths and UNEXPLORED not in a.masses and UNEXPLORED not in b.masses
