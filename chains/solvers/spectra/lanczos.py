"""The extreme eigenvalues of a large symmetric operator, by Lanczos's method.

After `k` steps from a Gaussian vector `x`, the next Lanczos vector is `p(A) x / ‖x‖`, of norm one,
where the polynomial `p` has the Ritz values as its roots. An eigenvector `w` with eigenvalue `μ`
therefore has `|w·x| ≤ ‖x‖ / |p(μ)|`. Beyond the Ritz values `|p|` only grows. So once it exceeds
`‖x‖ / MISS_CHANCE` at a point, an eigenvalue beyond that point needs an `x` that unlikely. The
argument is Kuczyński and Woźniakowski's.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.linalg
from scipy.linalg.blas import daxpy, ddot
from scipy.sparse import linalg

from chains._support import memory
from chains._support.progress import Progress
from chains.accuracy import LANCZOS_TOLERANCE, MISS_CHANCE, elimination_error
from chains.solvers.spectra.scaled import ROUNDING, NotFound, project_out
from chains.typing import Array, Linear

_RESTARTS = 400


class Tridiagonal:
    """What some Lanczos steps have shown of the spectrum."""

    def __init__(self, diagonal: list[float], off_diagonal: list[float], norm: float) -> None:
        self._alphas, self._betas, self._norm = np.array(diagonal), np.array(off_diagonal), norm
        self.lowest, self.highest = self._ritz_value(0), self._ritz_value(len(diagonal) - 1)
        # Rounding errors grow as the square root of the number of steps.
        size = max(-self.lowest, self.highest, self._betas.max())
        self.rounding = size * 2 * elimination_error(4 * len(diagonal))

    def _ritz_value(self, rank: int) -> float:
        bands = self._alphas, self._betas[:-1]
        return float(scipy.linalg.eigvalsh_tridiagonal(*bands, "i", (rank, rank))[0])

    def rules_out(self, point: float) -> bool:
        """Whether there is evidence of no eigenvalue at `point` or farther out."""
        if self.lowest <= point <= self.highest:
            return False
        if self._betas[-1] == 0:  # The Krylov space is invariant, so it holds every eigenvalue.
            return True
        # `|p(point)|` is the determinant of `point − T` over the product of the betas.
        distances = np.abs(point - self._alphas)
        pivots, _, failed = scipy.linalg.lapack.dpttrf(
            np.append(distances, 1), np.append(self._betas[:-1], 0)
        )
        if failed:
            return False
        growth = np.log(pivots).sum() - np.log(self._betas).sum()
        return bool(growth > math.log(self._norm / MISS_CHANCE))


def steps(matvec: Linear, known: Array, most: int) -> Iterator[Tridiagonal]:
    """What is known after more and more steps, orthogonal to the eigenvectors in `known`.

    Raises `NotFound` after `most` steps. Only three vectors are held.
    """
    vector = project_out(known, np.random.default_rng(0).standard_normal(known.shape[1:]))
    norm = float(np.linalg.norm(vector))
    vector /= norm
    previous, beta, due = vector, 0.0, 4
    alphas: list[float] = []
    betas: list[float] = []
    with Progress("iterating", None, "product") as progress:
        while len(alphas) < most:
            image = daxpy(previous, matvec(vector), a=-beta)
            alpha = float(ddot(vector, image))
            image = daxpy(vector, image, a=-alpha)
            for row in known:
                image = daxpy(row, image, a=-ddot(row, image))
            beta = math.sqrt(ddot(image, image))
            alphas.append(alpha)
            betas.append(beta)
            progress.advance()
            if len(alphas) >= due or beta == 0:
                yield Tridiagonal(alphas, betas, norm)
                due += 4 + due // 16
            if beta == 0:
                break
            image *= 1 / beta
            previous, vector = vector, image
    raise NotFound


class Search(NamedTuple):
    """Several of the largest eigenvalues with their multiplicities, by ARPACK's restarted Lanczos.

    One Krylov space holds one eigenvector of a repeated eigenvalue. So what has been found is
    projected out, and the search is made again until it finds nothing among the first few. The
    operator has no negative eigenvalue, and `known` has a row for each eigenvector to leave out.
    """

    matvec: Linear
    known: Array
    tolerance: float = LANCZOS_TOLERANCE
    restarts: int = _RESTARTS

    def _round(self, basis: Array, count: int) -> tuple[Array, Array]:
        """Some eigenvalues of the operator orthogonal to `basis`, and their vectors as columns."""
        size = basis.shape[1]
        width = min(max(2 * count + 8, 40 if size < 2**21 else 14), size - len(basis))
        memory.require(
            8 * size * (width + 2 * len(basis) + 2 * count + 8),
            f"{count} eigenvalues of {size:,} states",
            "Ask for fewer with k=.",
        )
        with Progress("iterating", None, "product") as progress:

            def matvec(vector: Array) -> Array:
                progress.advance()
                return project_out(basis, self.matvec(project_out(basis, vector)))

            probe = np.random.default_rng(len(basis)).standard_normal((size,))
            start = matvec(probe)
            if np.linalg.norm(start) <= ROUNDING * np.linalg.norm(probe):
                return np.zeros(count), np.zeros((size, 0))
            operator = linalg.LinearOperator((size, size), matvec, dtype=float)
            limits = {"ncv": width, "tol": self.tolerance, "maxiter": self.restarts}
            try:
                values, vectors = linalg.eigsh(operator, count, which="LA", v0=start, **limits)
            except linalg.ArpackError:
                raise NotFound from None
        return values, vectors

    def leading(self, count: int) -> Array:
        """The `count` largest, in falling order."""
        basis = self.known
        found, vectors = self._round(basis, count)
        while count > 1:
            fresh = vectors - basis.T @ (basis @ vectors)
            basis = np.vstack([basis, np.linalg.qr(fresh)[0].T])
            (value,), vectors = self._round(basis, 1)
            if value <= np.sort(found)[-count] * (1 + 100 * self.tolerance):
                break
            found = np.append(found, value)
        return np.sort(found)[::-1][:count]
