"""`I − N + 1w` for an irreducible chain: its solves, and the norm of its inverse.

`I − N` is singular. Adding the rank-one term `1w`, for a law `w`, moves its eigenvalue 0 to 1 and
keeps the others (Wielandt's deflation), so Krylov methods apply. The norm of the inverse turns a
residual into an error. It is estimated from solves with random right-hand sides: by the least Ritz
value if the chain is reversible, and otherwise by a few steps of inverse iteration.
"""

import math
from functools import cached_property

import numpy as np

from chains.accuracy import MISSED_MODE_CHANCE, PRODUCT_ROUNDING, UNDERFLOW_FLOOR
from chains.solvers.iterative import krylov
from chains.typing import Array, Linear


class Deflated:
    """`step` is a product with `N`, and `weights` is `w`: the law of `N`, or near it."""

    def __init__(self, step: Linear, weights: Array, reversible: bool) -> None:
        self._step, self.weights = step, weights
        self.is_symmetric = reversible and weights.min() > UNDERFLOW_FLOOR

    def matvec(self, vector: Array) -> Array:
        image = self._step(vector)
        np.subtract(vector, image, out=image)
        image += np.einsum("i,i", self.weights, vector)
        return image

    def solve(self, b: Array, share: float) -> Array:
        return krylov.solve(self.matvec, b, self.weights if self.is_symmetric else None, share)

    def residual(self, b: Array, solution: Array) -> Array:
        image = self.matvec(solution)
        return np.subtract(b, image, out=image)

    @cached_property
    def gap(self) -> float:
        """A lower estimate of the least eigenvalue, if the operator is self-adjoint."""
        probe = np.random.default_rng(0).standard_normal(len(self.weights))
        probe /= np.sqrt(self.weights)
        found = krylov.conjugate_gradients(
            self.matvec, probe, self.weights, MISSED_MODE_CHANCE, everywhere=False
        )
        return max(found.least_eigenvalue / 2 - 8 * PRODUCT_ROUNDING, 0.0)

    @cached_property
    def inverse_norm(self) -> float:
        """An upper estimate of the error that a residual of at most one can hide."""
        if self.is_symmetric:  # Within this time the chain has mixed, from every start.
            return (3 - math.log(self.weights.min())) / self.gap if self.gap else math.inf
        size, found = len(self.weights), 0.0
        probe, share = (
            np.random.default_rng(0).uniform(-1, 1, size),
            MISSED_MODE_CHANCE / math.sqrt(size),
        )
        for _ in range(6):
            image = self.solve(probe, share)
            if not krylov.largest(self.residual(probe, image)) <= 2 * share:
                return math.inf
            before, found = found, max(found, krylov.largest(image))
            if found <= 2 * before:
                break
            # Its signs are the right-hand side that the slowest mode magnifies most.
            probe, share = np.where(image > np.median(image), 1.0, -1.0), MISSED_MODE_CHANCE
        return 4 * found
