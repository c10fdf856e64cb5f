"""The leading eigenvalues of a large class that is not reversible.

`dominant` finds every eigenvalue outside a disc: of the class itself, or, for those very near one,
of its inverse. Each search is made on the transpose too, and the difference estimates the error.

The inverse shows the eigenvalues `λ = 1 − δ` with `|δ|` up to some radius. That no other can lead
follows from where the eigenvalues of a stochastic matrix lie, if it has `n` states and every
self-loop is at least `d`:

- `|δ|² ≤ 2 (1 − d) Re δ` and `1 − |λ| ≥ d Re δ`, by Gershgorin's discs;
- `|δ| ≤ n Re δ`, by Dmitriev and Dynkin's bound.
"""

import contextlib
import math
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from chains.accuracy import TINY, TOLERANCE
from chains.solvers.spectra.dense import Eigenvalues, gaps_near_one
from chains.solvers.spectra.dominant import DominantSearch
from chains.solvers.spectra.lanczos import Search
from chains.solvers.spectra.scaled import ROUNDING, NotFound, ScaledClass, project_out
from chains.storage import algebra
from chains.typing import Array

# Products that are spent before asking whether factors would be quicker, and solves with those.
_FIRST_PRODUCTS, _MOST_SOLVES = 2000, 600
# With every self-loop above this, no eigenvalue is near the unit circle unless it is near one.
_LAZY = 0.01


class _Question(NamedTuple):
    """The `count` eigenvalues of largest modulus if `absolute`, else of largest real part."""

    count: int  # type: ignore[assignment]
    absolute: bool

    def gaps(self, deltas: Array) -> Array:
        return gaps_near_one(deltas, self.absolute)

    def last_gap(self, deltas: Array) -> float:
        """That of the last eigenvalue wanted; as large as can be, while too few are known."""
        if len(deltas) < self.count:
            return 1.0 if self.absolute else 2.0
        return float(np.sort(self.gaps(deltas))[self.count - 1])


class _Found(NamedTuple):
    """Eigenvalues as `δ = 1 − λ`, which keeps the digits of those near one, and their errors."""

    deltas: Array
    errors: Array


_NOTHING = _Found(np.zeros(0, dtype=complex), np.zeros(0))


class NonreversibleClass:
    """Its methods raise `NotFound` where they have no answer."""

    def __init__(self, scaled: ScaledClass, seconds: float) -> None:
        self._scaled = scaled
        self._most_products = scaled.most_products(seconds / 2)

    def _by_products(
        self, question: _Question, side: int, most: int, known: Array, slow: _Found = _NOTHING
    ) -> _Found:
        """`side` is 1 for the transpose. `known` spans the eigenvectors of one and of `slow`."""
        product = self._scaled.products[side]
        # An eigenvalue of (I + P)/2 has at least the modulus of its real part.
        share = 1.0 if question.absolute else 0.5
        matvec = product if question.absolute else lambda v: (v + product(v)) / 2

        def deltas(values: Array) -> Array:
            return np.append(slow.deltas, (1 - values) / share)

        search = DominantSearch(
            matvec, known, lambda v: 1 - share * question.last_gap(deltas(v)), side
        )
        values = search.run(most, multiplicities=question.count > 1)
        # If too few were found, the evidence is that the others are zero.
        values = np.append(values, np.zeros(max(question.count - len(deltas(values)), 0)))
        errors = np.full(len(values), ROUNDING + self._scaled.rounding)
        return _Found(deltas(values), np.append(slow.errors, errors))

    def _by_inverse(self, question: _Question, side: int) -> _Found:
        scaled, inverse = self._scaled, self._scaled.inverse
        least_self_loop = scaled.least_self_loop
        # Without self-loops a rival may lie anywhere near the unit circle; products look there.
        is_confined = not question.absolute or least_self_loop > _LAZY
        near_one = question if is_confined else question._replace(absolute=False)

        def radius(values: Array) -> float:
            if len(values) < question.count:
                return 0.0
            real_part = near_one.last_gap(inverse.unit / values) / (
                least_self_loop if near_one.absolute else 1
            )
            real_part = max(real_part, TINY)
            return inverse.unit / min(
                math.sqrt(2 * (1 - least_self_loop) * real_part), scaled.size * real_part
            )

        solve = inverse.backward if side else inverse.forward
        search = DominantSearch(solve, scaled.known, radius, side)
        values = search.run(_MOST_SOLVES, multiplicities=question.count > 1)
        if radius(values) < search.least_radius:
            raise NotFound
        deltas = inverse.unit / values
        slow = _Found(deltas, ROUNDING * np.abs(deltas) * np.abs(values).max() / np.abs(values))
        if is_confined:
            return slow
        return self._by_products(question, side, self._most_products, search.basis, slow)

    def _attempts(self, question: _Question, gap_only: bool) -> Iterator[Callable[[int], _Found]]:
        known = self._scaled.known
        yield partial(self._by_products, question, most=_FIRST_PRODUCTS, known=known)
        if self._scaled.can_be_factored:
            if gap_only and question.absolute and self._scaled.least_self_loop <= _LAZY:
                yield partial(self._by_a_power, question)
            yield partial(self._by_inverse, question)
        yield partial(self._by_products, question, most=self._most_products, known=known)

    def _answers(self, question: _Question, gap_only: bool = False) -> Iterator[_Found]:
        """The eigenvalues wanted, by each method that finds them, the cheapest first."""
        for attempt in self._attempts(question, gap_only):
            with contextlib.suppress(NotFound):
                (deltas, errors), others = attempt(0), attempt(1).deltas
                gaps = question.gaps(deltas)
                differences = np.array([np.abs(others - delta).min() for delta in deltas])
                # Ties at the last place are kept, so that the caller can order them.
                wanted = np.flatnonzero(
                    gaps <= question.last_gap(deltas) * (1 + TOLERANCE) + errors
                )
                wanted = wanted[np.argsort(gaps[wanted])]
                disagreement = abs(question.last_gap(others) - question.last_gap(deltas))
                yield _Found(
                    deltas[wanted], (errors + 4 * np.maximum(differences, disagreement))[wanted]
                )

    def eigenvalues(self, count: int, tolerance: float) -> Eigenvalues:
        """The `count` of largest modulus, less a closed class's one."""
        wanted = count - 1 if self._scaled.closed else count
        if not wanted:
            return Eigenvalues(np.zeros(0), np.zeros(0))
        for found in self._answers(_Question(wanted, absolute=True)):
            if found.errors.max() <= tolerance:
                return Eigenvalues(1 - found.deltas, found.errors)
        raise NotFound

    @cached_property
    def _lazy_power(self) -> tuple[int, "NonreversibleClass"]:
        """A low power with a self-loop at every state, which has its slow eigenvalues near one."""
        scaled = self._scaled
        if scaled.matrix.nnz <= 6 * scaled.size:
            for steps in (2, 3):
                power = algebra.power(scaled.storage, steps)
                if power.matrix.diagonal().min() > _LAZY:
                    return steps, NonreversibleClass(ScaledClass(power), 0)
        raise NotFound

    def _by_a_power(self, question: _Question, side: int) -> _Found:
        """Only the modulus of the leading eigenvalue, as if that were real."""
        steps, power = self._lazy_power
        if not power._scaled.can_be_factored:
            raise NotFound
        deltas, errors = power._by_inverse(question, side)
        first = int(question.gaps(deltas).argmin())
        gap = question.gaps(deltas)[first]
        if gap > 0.5:
            raise NotFound
        return _Found(-np.expm1(np.log1p([-gap]) / steps), errors[[first]])

    def gap(self, absolute: bool) -> float:
        # A transient class has a positive eigenvalue of the largest modulus.
        question = _Question(1, absolute and self._scaled.closed)
        for found in self._answers(question, gap_only=True):
            gap = question.last_gap(found.deltas)
            if found.errors.max() <= TOLERANCE * gap:
                return gap
        raise NotFound

    def maximal_correlation(self, lag: int) -> float:
        """The root of the largest eigenvalue of `lag` steps and then `lag` reversed ones."""
        products, known = self._scaled.products, self._scaled.known

        def there_and_back(vector: Array) -> Array:
            for product in products:
                for _ in range(lag):
                    vector = project_out(known, product(vector))
            return vector

        # The search takes its operator to have a norm near one, and a long lag makes this one tiny.
        probe = np.random.default_rng(0).standard_normal(self._scaled.size)
        unit = float(np.linalg.norm(there_and_back(probe)))
        if unit < ROUNDING**2:
            return 0.0
        (square,) = Search(lambda v: there_and_back(v) / unit, known).leading(1)
        return math.sqrt(max(square, 0) * unit)
