"""Every eigenvalue of a large operator outside a disc, with evidence that none was missed.

Arnoldi's method may converge to an eigenvalue that is not the leading one. Powers cannot. If `B`
is the operator with the eigenvectors found so far projected out, and `w` is a unit left
eigenvector of `B` with eigenvalue `μ`, then for any vector `x`

    ‖Bᵏ x‖ ≥ |μ|ᵏ |w·x|.

So once `‖Bᵏ x‖ ≤ MISS_CHANCE · rᵏ` for a Gaussian `x`, an eigenvalue of modulus `r` or more needs
an `x` that unlikely, whether or not `B` is normal. Until then `Bᵏ x` is rich in the eigenvectors
that stand in the way. The Rayleigh–Ritz method takes them out, and the powers go on.
"""

import math
from collections.abc import Callable

import numpy as np
import scipy.linalg

from chains._support import memory
from chains._support.progress import Progress
from chains.accuracy import (
    DEFECTIVE_SPLITTING,
    MISS_CHANCE,
    RITZ_RESIDUAL,
    STALLED_RITZ_RESIDUAL,
    ZERO_EIGENVALUE,
)
from chains.solvers.spectra.scaled import ROUNDING, NotFound, project_out
from chains.typing import Array, Linear

_MOST_VECTORS = 300


class DominantSearch:
    """The operator's norm is about one. `known` has orthonormal rows that span an invariant
    subspace to leave out. `radius(values)` is the radius of the disc, given what has been found.
    """

    def __init__(
        self, matvec: Linear, known: Array, radius: Callable[[Array], float], seed: int
    ) -> None:
        self.basis, self.values = known, np.zeros(0, dtype=complex)
        self._matvec, self._radius_of = matvec, radius
        self._rng, self._products, self._has_stalled = np.random.default_rng(seed), 0, False
        self._size = known.shape[1]
        self._width = min(40 if self._size < 2**21 else 12, self._size // 4)
        self._update_radius()

    def _update_radius(self) -> None:
        """Set the disc from the values found, and the products between two projections."""
        self._norm = float(np.abs(self.values).max(initial=1))
        self.least_radius = ZERO_EIGENVALUE * self._norm
        self._radius = max(self._radius_of(self.values), self.least_radius)
        # What is projected out grows back from rounding, but only this slowly.
        regrowth = max(math.log(self._norm / self._radius), 0.1)
        self._stride = max(int(3 / regrowth), 1)

    def _power(self, vector: Array, steps: int) -> tuple[Array, float]:
        """`Bˢᵗᵉᵖˢ vector` scaled to norm one, and the logarithm of the norm that it had."""
        log_norm = 0.0
        for done in range(0, steps, self._stride):
            for _ in range(min(self._stride, steps - done)):
                vector = self._matvec(vector)
            vector = project_out(self.basis, vector)
            norm = float(np.linalg.norm(vector))
            if norm == 0:
                return vector, -math.inf
            vector /= norm
            log_norm += math.log(norm)
        self._products += steps
        return vector, log_norm

    def _krylov_space(self, start: Array, power: int) -> Array:
        """Orthonormal rows. A power of `B` separates eigenvalues that crowd the edge of a disc."""
        memory.require(
            8 * self._size * (2 * self._width + 2 * len(self.basis) + 8),
            f"The leading eigenvalues of {self._size:,} states",
            "Ask for fewer with k=.",
        )
        space = np.empty((self._width, self._size))
        space[0] = start
        for k in range(1, self._width):
            image = self._power(space[k - 1], power)[0]
            norm, left = 0.0, 1.0
            while norm < 0.7:  # A projection that cancels much leaves its rounding in the span.
                image = project_out(self.basis, project_out(space[:k], image))
                norm = float(np.linalg.norm(image))
                left *= norm
                if left < ROUNDING:
                    return space[:k]
                image /= norm
            space[k] = image
        return space

    def _take_converged(self, space: Array) -> None:
        """Move the Ritz pairs of `space` that have converged into `basis` and `values`."""
        residuals = np.empty_like(space)
        for row, vector in zip(residuals, space, strict=True):
            row[:] = project_out(self.basis, self._matvec(vector))
        self._products += len(space)
        projected = space @ residuals.T
        for row, column in zip(residuals, projected.T, strict=True):
            row -= column @ space
        values, vectors = scipy.linalg.eig(projected)
        norm = max(self._norm, np.abs(values).max())
        errors = np.array(
            [
                math.hypot(*(np.linalg.norm(part @ residuals) for part in (y.real, y.imag)))
                for y in vectors.T
            ]
        )
        errors[np.abs(values) < np.abs(values).max() / 2] = np.inf  # Their turn comes later.
        allowed = STALLED_RITZ_RESIDUAL if self._has_stalled else RITZ_RESIDUAL
        chosen = np.flatnonzero(errors <= norm * allowed)
        self._has_stalled = not len(chosen) and errors.min() <= norm * STALLED_RITZ_RESIDUAL
        if not len(chosen):
            return
        # Eigenvectors that are nearly parallel span their subspace badly; then one is taken.
        for taken in (chosen, chosen[:1]):
            span = scipy.linalg.orth(
                np.hstack([vectors[:, taken].real, vectors[:, taken].imag]), DEFECTIVE_SPLITTING
            )
            block = span.T @ projected @ span
            defect = np.linalg.norm(span.T @ residuals) + np.linalg.norm(
                projected @ span - span @ block
            )
            if defect <= 100 * STALLED_RITZ_RESIDUAL * norm:
                self.basis = np.vstack([self.basis, span.T @ space])
                self.values = np.append(self.values, scipy.linalg.eigvals(block))
                self._update_radius()
                return

    def _follow_a_probe(self, most_products: int, progress: Progress) -> None:
        """Take powers of one random vector until they have died down, relative to the radius."""
        probe = project_out(self.basis, self._rng.standard_normal((self._size,)))
        log_norm, steps = 0.0, 0

        def has_died_down() -> bool:
            return log_norm <= math.log(MISS_CHANCE) + steps * math.log(self._radius)

        while True:
            goal = steps + max(steps // 2, 16)
            while steps < goal:
                stride = min(self._stride, goal - steps)
                probe, growth = self._power(probe, stride)
                log_norm, steps = log_norm + growth, steps + stride
                progress.advance(stride)
                if has_died_down():
                    return
            if self._products > most_products or len(self.values) > _MOST_VECTORS:
                raise NotFound
            self._take_converged(self._krylov_space(probe, max(steps // (4 * self._width), 1)))

    def run(self, most_products: int, *, multiplicities: bool) -> Array:
        """The eigenvalues found, which include all outside the disc. Raises `NotFound`.

        One vector shows a repeated eigenvalue once. For `multiplicities`, fresh vectors are
        followed until one shows nothing new outside the disc.
        """
        with Progress("iterating", None, "product") as progress:
            while True:
                before = len(self.values)
                self._follow_a_probe(most_products, progress)
                outside = np.abs(self.values[before:]) > self._radius * (1 + ZERO_EIGENVALUE)
                if not (multiplicities and outside.any()):
                    return self.values
