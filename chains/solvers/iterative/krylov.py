"""Conjugate gradients and a restarted Krylov method. Both give their best; callers judge it."""

import contextlib
import math
from typing import NamedTuple

import numpy as np
import scipy.linalg

from chains._support import memory
from chains._support.progress import Progress
from chains.accuracy import PRODUCT_ROUNDING
from chains.typing import Array, Linear

# Products without halving the residual, after which a solve is given up.
_PATIENCE = 3000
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


class _Watch:
    """Counts products, and ends a solve that no longer gains."""

    def __init__(self, matvec: Linear, progress: Progress) -> None:
        self._matvec, self._progress = matvec, progress
        self._products, self._gained, self._mark = 0, 0, math.inf

    def matvec(self, vector: Array) -> Array:
        self._products += 1
        self._progress.advance()
        return self._matvec(vector)

    def note(self, residual: float, patience: int = _PATIENCE) -> None:
        if residual < self._mark / 2:
            self._gained, self._mark = self._products, residual
        if self._products - self._gained > patience or not math.isfinite(residual):
            raise _Stalled


class Descent(NamedTuple):
    solution: Array
    # The least eigenvalue that the solve met; zero if it did not converge.
    least: float


def _least_ritz_value(steps: list[float], turns: list[float]) -> float:
    alphas, betas = np.array(steps), np.array(turns[:-1])
    diagonal = 1 / alphas + np.append(0, betas / alphas[:-1])
    beside = np.sqrt(betas) / alphas[:-1]
    return float(scipy.linalg.eigvalsh_tridiagonal(diagonal, beside, "i", (0, 0))[0])


def conjugate_gradients(
    matvec: Linear, residual: Array, weights: Array, enough: float, *, everywhere: bool
) -> Descent:
    """Solve with an operator that is positive and self-adjoint under `weights`, in four vectors.

    `residual` is the right-hand side, and is used up. It must fall to `enough` in every component
    if `everywhere`, and otherwise in the weighted norm. SciPy's version takes no weights, and
    scaling by their roots would lose the rare states.
    """
    solution, direction = np.zeros(len(residual)), residual.copy()
    square = inner(weights, residual, residual)
    steps: list[float] = []
    turns: list[float] = []
    # What the solve so far would make of a right-hand side with eigenvalue zero.
    amplified, carried = 0.0, 1.0
    with Progress("iterating", None, "product") as progress, contextlib.suppress(_Stalled):
        watch = _Watch(matvec, progress)
        while (largest(residual) if everywhere else math.sqrt(square)) > enough:
            watch.note(square)
            image = watch.matvec(direction)
            curvature = inner(weights, direction, image)
            if not curvature > 0 or amplified * PRODUCT_ROUNDING > 100:
                raise _Stalled
            steps.append(square / curvature)
            _add(solution, steps[-1], direction)
            _add(residual, -steps[-1], image)
            del image
            before, square = square, inner(weights, residual, residual)
            turns.append(square / before)
            direction *= turns[-1]
            direction += residual
            amplified, carried = amplified + steps[-1] * carried, 1 + turns[-1] * carried
        return Descent(solution, _least_ritz_value(steps, turns) if steps else 1.0)
    return Descent(solution, 0.0)


def restarted(matvec: Linear, b: Array, enough: float) -> Array:
    """Solve by GCROT(m, k) until no component of the residual is above `enough`."""
    from scipy.sparse.linalg import LinearOperator, gcrotmk

    size = len(b)
    width = int(min(max(memory.budget() // (8 * size) // 6, 3), 20, size))
    memory.require(8 * size * (3 * width + 12), f"Iterating on {size:,} states", "Lump the chain.")
    best, least = np.zeros(size), largest(b)
    with Progress("iterating", None, "product") as progress:
        watch = _Watch(matvec, progress)

        def look(solution: Array) -> None:
            nonlocal best, least
            left = largest(b - watch.matvec(solution))
            if left <= least:
                best, least = solution.copy(), left
            if left <= max(enough, PRODUCT_ROUNDING * largest(solution)):
                best = solution.copy()
                raise _Stalled
            watch.note(left, _PATIENCE // 3)

        operator = LinearOperator((size, size), watch.matvec, dtype=float)
        with contextlib.suppress(_Stalled), np.errstate(all="ignore"):
            options = {"m": width, "k": width // 2 + 1, "maxiter": 10**6, "callback": look}
            look(gcrotmk(operator, b, rtol=0, atol=enough, **options)[0])
    return best


def solve(matvec: Linear, b: Array, weights: Array | None, share: float) -> Array:
    """Solve until the residual is that share of `b`; with weights, by conjugate gradients."""
    top = largest(b)
    if top == 0:
        return np.zeros(len(b))
    if weights is None:
        return restarted(matvec, b / top, share) * top
    return conjugate_gradients(matvec, b / top, weights, share, everywhere=True).solution * top
