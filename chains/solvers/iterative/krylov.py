"""Conjugate gradients, and restarted GCROT for an operator that is not self-adjoint.

Neither promises anything: each gives its best solution, and the caller estimates the error.
Sources: Hestenes and Stiefel (1952); Hicken and Zingg (2010) for SciPy's GCROT(m, k); Saad,
Iterative Methods for Sparse Linear Systems, section 6.7, for the Ritz values.
"""

import contextlib
import math
from typing import NamedTuple

import numpy as np
import scipy.linalg

from chains._support import memory
from chains._support.progress import Progress
from chains.accuracy import MODERATE, PRODUCT_ROUNDING
from chains.typing import Array, Linear

# Products without halving the residual, after which a solve is given up.
_PATIENCE = 3000
# Long vectors are worked on this many entries at a time, so that no temporary array is large.
_CHUNK = 2**15


def largest(vector: Array) -> float:
    """The largest modulus, with no temporary array."""
    return float(max(vector.max(), -vector.min()))


def inner(weights: Array, a: Array, b: Array) -> float:
    """`Σ weights·a·b`, with no large temporary array, and with rounding that does not pile up."""
    parts = (slice(k, k + _CHUNK) for k in range(0, len(a), _CHUNK))
    return math.fsum(float(np.einsum("i,i", weights[at] * a[at], b[at])) for at in parts)


def _add(total: Array, factor: float, vector: Array) -> None:
    for k in range(0, len(total), _CHUNK):
        total[k : k + _CHUNK] += factor * vector[k : k + _CHUNK]


class _Stalled(Exception):
    pass


class _Monitor:
    """Counts products, and ends a solve that no longer gains."""

    def __init__(self, matvec: Linear, progress: Progress) -> None:
        self._matvec, self._progress = matvec, progress
        self._products = 0
        # The residual when it last halved, and the count of products then.
        self._best_residual, self._products_at_best = math.inf, 0

    def matvec(self, vector: Array) -> Array:
        self._products += 1
        self._progress.advance()
        return self._matvec(vector)

    def note(self, residual: float, patience: int = _PATIENCE) -> None:
        if residual < self._best_residual / 2:
            self._products_at_best, self._best_residual = self._products, residual
        if self._products - self._products_at_best > patience or not math.isfinite(residual):
            raise _Stalled


class SymmetricSolution(NamedTuple):
    solution: Array
    # The least eigenvalue that the solve met; zero if it did not converge.
    least_eigenvalue: float


def _least_ritz_value(alphas: Array, betas: Array) -> float:
    """The least eigenvalue of the Lanczos matrix that the coefficients of a solve define."""
    diagonal = 1 / alphas + np.append(0, betas / alphas[:-1])
    off_diagonal = np.sqrt(betas) / alphas[:-1]
    return float(scipy.linalg.eigvalsh_tridiagonal(diagonal, off_diagonal, "i", (0, 0))[0])


def conjugate_gradients(
    matvec: Linear, residual: Array, weights: Array, enough: float, *, everywhere: bool
) -> SymmetricSolution:
    """Solve with an operator that is positive and self-adjoint under `weights`, in four vectors.

    `residual` is the right-hand side, and is used up. It must fall to `enough` in every component
    if `everywhere`, and otherwise in the weighted norm. SciPy's version takes no weights, and
    scaling by their roots would lose the rare states.
    """
    solution, direction = np.zeros(len(residual)), residual.copy()
    square = inner(weights, residual, residual)
    alphas: list[float] = []  # The step lengths.
    betas: list[float] = []  # The share of each direction that is kept in the next.
    # The factors by which the solution and the direction have magnified a vector of eigenvalue
    # zero. Once rounding is magnified beyond the right-hand side, the solve is given up.
    solution_gain, direction_gain = 0.0, 1.0
    with Progress("iterating", None, "product") as progress, contextlib.suppress(_Stalled):
        monitor = _Monitor(matvec, progress)
        while (largest(residual) if everywhere else math.sqrt(square)) > enough:
            monitor.note(square)
            image = monitor.matvec(direction)
            curvature = inner(weights, direction, image)
            if not curvature > 0 or solution_gain * PRODUCT_ROUNDING > 100:
                raise _Stalled
            alphas.append(square / curvature)
            _add(solution, alphas[-1], direction)
            _add(residual, -alphas[-1], image)
            del image
            before, square = square, inner(weights, residual, residual)
            betas.append(square / before)
            direction *= betas[-1]
            direction += residual
            solution_gain, direction_gain = (
                solution_gain + alphas[-1] * direction_gain,
                1 + betas[-1] * direction_gain,
            )
        least = _least_ritz_value(np.array(alphas), np.array(betas[:-1])) if alphas else 1.0
        return SymmetricSolution(solution, least)
    return SymmetricSolution(solution, 0.0)


def restarted(matvec: Linear, b: Array, enough: float) -> Array:
    """Solve by GCROT(m, k) until no component of the residual is above `enough`."""
    from scipy.sparse.linalg import LinearOperator, gcrotmk

    size = len(b)
    width = int(min(max(memory.budget() // (8 * size) // 6, 3), 20, size))
    memory.require(8 * size * (3 * width + 12), f"Iterating on {size:,} states", "Lump the chain.")
    best, least = np.zeros(size), largest(b)
    with Progress("iterating", None, "product") as progress:
        monitor = _Monitor(matvec, progress)

        def keep_if_best(solution: Array) -> None:
            nonlocal best, least
            if not largest(solution) < 1 / MODERATE:  # The iteration has broken down.
                raise _Stalled
            remaining = largest(b - monitor.matvec(solution))
            if remaining <= least:
                best, least = solution.copy(), remaining
            if remaining <= max(enough, PRODUCT_ROUNDING * largest(solution)):
                best = solution.copy()
                raise _Stalled
            monitor.note(remaining, _PATIENCE // 3)

        operator = LinearOperator((size, size), monitor.matvec, dtype=float)
        with contextlib.suppress(_Stalled), np.errstate(all="ignore"):
            options = {"m": width, "k": width // 2 + 1, "maxiter": 10**6, "callback": keep_if_best}
            keep_if_best(gcrotmk(operator, b, rtol=0, atol=enough, **options)[0])
    return best


def solve(matvec: Linear, b: Array, weights: Array | None, share: float) -> Array:
    """Solve until the residual is that share of `b`; with weights, by conjugate gradients."""
    top = largest(b)
    if top == 0:
        return np.zeros(len(b))
    if weights is None:
        return restarted(matvec, b / top, share) * top
    return conjugate_gradients(matvec, b / top, weights, share, everywhere=True).solution * top
