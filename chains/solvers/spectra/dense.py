"""Eigenvalues of a float class from its dense matrix, each with an estimate of its error.

A class is first scaled by the square root of its stationary distribution, which makes a reversible
one symmetric. The error of a general eigensolver is estimated by solving again with rounding-sized
noise added, which also works for defective eigenvalues. A gap too small for that is read from the
largest eigenvalues of the inverse, whose entries the solver gives to full accuracy.
"""

import math
from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.linalg

from chains.accuracy import (
    DEFECTIVE_SPLITTING,
    ENTRY_ROUNDING,
    EPSILON,
    TINY,
    TOLERANCE,
    elimination_error,
)
from chains.arithmetic.floats import FLOAT
from chains.arithmetic.wide import Wide
from chains.solvers import select
from chains.solvers.anchoring import heavily_anchored
from chains.storage import algebra
from chains.storage.base import Storage
from chains.storage.build import store
from chains.typing import Array, Indices

# Newton's method for balancing adds this share to the diagonal of its singular Hessian, and stops
# at a step of this length.
_RIDGE, _LAST_STEP = 1e-10, 1e-6
# A gap below this is sought from the inverse at once, since balancing would not save its digits.
_SMALL_GAP = 1e-4
# With a larger gap a chain is not taken as almost periodic. Eigenvalues this near to the unit
# circle always count towards the period.
_ALMOST_PERIODIC_GAP, _ON_CIRCLE = 1e-3, 1e-12


class Spectra(NamedTuple):
    """The eigenvalues of a matrix, and those of a copy that is disturbed as rounding would."""

    values: Array
    perturbed: Array


class Eigenvalues(NamedTuple):
    values: Array
    errors: Array  # An estimate of the absolute error of each.


class _SlowGap(NamedTuple):
    """The gap among the eigenvalues within `radius` of one."""

    gap: float
    radius: float


def _spectrum_and_perturbed(matrix: Array) -> Spectra:
    if np.allclose(matrix, matrix.T, rtol=0, atol=ENTRY_ROUNDING * np.abs(matrix).max()):
        values = scipy.linalg.eigvalsh((matrix + matrix.T) / 2)
        return Spectra(values, values)
    noise = 4 * EPSILON * np.linalg.norm(matrix) / len(matrix)
    perturbed = matrix + noise * np.random.default_rng(0).standard_normal(matrix.shape)
    return Spectra(scipy.linalg.eigvals(matrix), scipy.linalg.eigvals(perturbed))


def _spectra_of_inverse(matrix: Array) -> Spectra:
    """A reversible class's is symmetric but for the solver's rounding.

    That moves no eigenvalue by more than its norm (Bauer and Fike), so the far quicker symmetric
    eigensolver will do.
    """
    asymmetry = np.linalg.norm(matrix - matrix.T) / 2
    if asymmetry > ENTRY_ROUNDING * np.linalg.norm(matrix):
        return _spectrum_and_perturbed(matrix)
    values = scipy.linalg.eigvalsh((matrix + matrix.T) / 2)
    return Spectra(values, values + asymmetry)


def _balanced(matrix: Array) -> Array:
    """The diagonal similarity of least entry sum, by Newton's method.

    On a drifting queue with unequal jumps, this removes the drift that scaling by the law leaves.
    """
    moves = matrix - np.diag(matrix.diagonal())
    for _ in range(40):
        gradient, weights = moves.sum(axis=1) - moves.sum(axis=0), moves + moves.T
        hessian = np.diag(weights.sum(axis=1) + _RIDGE * weights.max()) - weights
        step = -np.linalg.solve(hessian, gradient)
        change = np.where(moves > 0, step[:, None] - step, 0)
        longest = np.abs(change).max()
        moves = moves * np.exp(change / max(longest, 1))
        if longest < _LAST_STEP:
            break
    return np.asarray(moves + np.diag(matrix.diagonal()))


def _with_equal_rows_merged(matrix: Array, weights: Wide) -> Array:
    """The scaled matrix with the states that have equal rows merged, as often as there are any.

    Each merger takes out an eigenvalue 0. A Gibbs sweep has long chains of them, which rounding
    would smear into a ring.
    """
    probe = np.random.default_rng(0).random(len(matrix)) + 1
    while True:
        fingerprints = matrix @ probe[: len(matrix)]
        order = np.argsort(fingerprints)
        pairs = np.flatnonzero(np.diff(fingerprints[order]) <= ENTRY_ROUNDING)
        is_new_row = np.ones(len(matrix), dtype=bool)
        is_new_row[pairs + 1] = ~np.isclose(
            matrix[order[pairs]], matrix[order[pairs + 1]], rtol=ENTRY_ROUNDING, atol=0
        ).all(axis=1)
        if is_new_row.all():
            break
        firsts = np.flatnonzero(is_new_row)
        matrix = np.add.reduceat(matrix[np.ix_(order[firsts], order)], firsts, axis=1)
        weights = weights[order].sum_by(np.cumsum(is_new_row) - 1, len(firsts))
    return _scaled(matrix, weights.sqrt())


def _scaled(matrix: Array, roots: Wide) -> Array:
    rows, columns = np.nonzero(matrix)
    scaled = np.zeros_like(matrix)
    scaled[rows, columns] = (roots[rows] / roots[columns] * matrix[rows, columns]).narrow()
    return scaled


def _gaps(values: Array, absolute: bool) -> Array:
    return np.asarray(1 - (np.abs(values) if absolute else values.real))


def gaps_near_one(deltas: Array, absolute: bool) -> Array:
    """`1 − |λ|` or `1 − Re λ` for `λ = 1 − δ`, with all their digits."""
    if not absolute:
        return np.asarray(deltas.real)
    return np.asarray((2 * deltas.real - np.abs(deltas) ** 2) / (1 + np.abs(1 - deltas)))


class DenseClass:
    """One class of a float chain; `members` says which, unless the chain is irreducible."""

    def __init__(self, storage: Storage, members: Indices | None = None) -> None:
        self._storage, self._members, self.closed = storage, members, members is None
        self.size = storage.size if members is None else len(members)
        self._rounding = elimination_error(self.size)

    @cached_property
    def _matrix(self) -> Array:
        storage = self._storage
        entries = storage.cache.once("stochastic", storage.stochastic_entries)
        if self._members is not None:
            entries = entries.among(storage.places(self._members))
        matrix = np.zeros((self.size, self.size))
        matrix[entries.rows, entries.columns] = entries.values
        return matrix

    @cached_property
    def _root_law(self) -> Wide:
        """√π. The solver ignores diagonals, so a transient class acts as if it never left."""
        part = self._storage if self._members is None else self._storage.restricted(self._members)
        return Wide.of(heavily_anchored(part).law).sqrt()

    def maximal_correlation(self, lag: int) -> float:
        root, power = self._root_law.narrow(), algebra.power(self._storage, lag).dense()
        return float(scipy.linalg.svdvals(_scaled(power, self._root_law) - np.outer(root, root))[0])

    @cached_property
    def _reduced(self) -> Array:
        return _with_equal_rows_merged(self._matrix, self._root_law * self._root_law)

    def _spectra(self, reduced: Array) -> Spectra:
        """With the zeros that merging took out, and without a closed class's one."""

        def completed(values: Array) -> Array:
            values = np.pad(values, (0, self.size - len(reduced)))
            return np.delete(values, np.abs(values - 1).argmin()) if self.closed else values

        return Spectra(*map(completed, _spectrum_and_perturbed(reduced)))

    @cached_property
    def _plain_spectra(self) -> Spectra:
        return self._spectra(self._reduced)

    @cached_property
    def _balanced_spectra(self) -> Spectra:
        return self._spectra(_balanced(self._reduced))

    def _attempts(self) -> Iterator[Spectra]:
        yield self._plain_spectra
        if np.iscomplexobj(self._plain_spectra.values):  # Not symmetric.
            yield self._balanced_spectra

    def eigenvalues(self, count: int, tolerance: float) -> Eigenvalues:
        """The values, without a closed class's one, and an error for each."""
        for values, others in self._attempts():
            errors = self._rounding + 4 * np.array([np.abs(others - z).min() for z in values])
            if (errors[np.argsort(-np.abs(values))[:count]] <= tolerance).all():
                break
        return Eigenvalues(values, errors)

    def gap(self, absolute: bool) -> float | None:
        """One minus the largest modulus or real part, if it can be had to `TOLERANCE`."""
        absolute = absolute and self.closed  # A transient class has a positive dominant root.
        for spectra in self._attempts():
            gap, other = (float(_gaps(values, absolute).min()) for values in spectra)
            if 4 * abs(gap - other) + self._rounding <= TOLERANCE * gap:
                return gap
            if gap < _SMALL_GAP:
                return self._small_gap(absolute)
        return self._small_gap(absolute)

    def _inverse(self) -> tuple[Array, int]:
        """The scaled (group) inverse of `I − Q`, and the power of two taken out of it."""
        inverse = Wide.of(np.zeros((self.size, self.size)))
        if self._members is None:
            anchored = heavily_anchored(self._storage)
            part = np.ix_(anchored.rest, anchored.rest)
            inverse[part] = anchored.solver.right(np.eye(self.size - 1))
        else:
            solver = select.solver(self._storage, self._members)
            inverse = Wide.of(solver.right(np.eye(self.size)))
        matrix, exponent = (inverse * self._root_law[:, None] / self._root_law[None, :]).scaled()
        if self.closed:
            root = self._root_law.narrow()
            matrix = matrix - np.outer(root, root @ matrix)
            matrix = matrix - np.outer(matrix @ root, root)
        return matrix, int(exponent.item())

    def _slow_gap(self, absolute: bool) -> _SlowGap | None:
        """From the largest eigenvalues of the inverse; `None` if rounding moves it too much."""
        matrix, exponent = self._inverse()
        gaps = []
        for inverses in _spectra_of_inverse(matrix):
            # Re δ ≥ |δ| sin(π/n) for every δ = 1 − λ, so the farther ones cannot be the gap.
            largest = np.abs(inverses).max()
            near = 1 / inverses[np.abs(inverses) * self.size >= largest]
            deltas = near * np.ldexp(1.0, -exponent)
            found = gaps_near_one(deltas, absolute)
            floor = found - self._rounding * largest * np.abs(near * deltas)
            gaps.append((float(found.min()), float(floor.min())))
        (gap, least), (other, _) = gaps
        if 4 * abs(gap - other) + (gap - least) > TOLERANCE * gap and np.abs(deltas).max() > TINY:
            return None
        return _SlowGap(gap, float(np.ldexp(self.size / largest, -exponent)))

    def _small_gap(self, absolute: bool) -> float | None:
        """From the inverse, unless an eigenvalue far from one may be nearer the unit circle."""
        slow = self._slow_gap(absolute)
        if not absolute:
            return None if slow is None else slow.gap
        if slow is not None:
            gap, radius = slow
            radius = max(radius, DEFECTIVE_SPLITTING)
            far = [values[np.abs(1 - values) > radius] for values in self._plain_spectra]
            rival, other = (float(_gaps(values, True).min(initial=1)) for values in far)
            if (
                rival - 4 * abs(rival - other) - self._rounding >= gap * (1 - TOLERANCE)
                or gap < TINY
            ):
                return gap
        return self._almost_periodic_gap()

    def _almost_periodic_gap(self) -> float | None:
        """A power of the chain brings the eigenvalues near other roots of unity next to one."""
        values = self._plain_spectra.values
        rough, other = (float(_gaps(found, True).min()) for found in self._plain_spectra)
        near_circle = values[_gaps(values, True) < 2 * max(rough, _ON_CIRCLE)]
        turns = np.angle(near_circle) / (2 * np.pi)
        period = math.lcm(*(Fraction(t).limit_denominator(self.size).denominator for t in turns))
        if not 1 < period <= self.size or rough > _ALMOST_PERIODIC_GAP:
            return None
        power = algebra.power(store(FLOAT, self.size, *self._storage.stochastic_entries()), period)
        found = DenseClass(power)._slow_gap(True)
        if found is None or found.gap >= 1:
            return None
        gap = -math.expm1(math.log1p(-found.gap) / period)
        return gap if abs(gap - rough) <= 8 * (abs(rough - other) + self._rounding) else None
