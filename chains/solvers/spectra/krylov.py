"""A few extreme eigenvalues of a large operator, by ARPACK, with their multiplicities.

One Krylov space holds one eigenvector of a repeated eigenvalue. So what has been found is projected
out, and the search is made again until it turns up nothing that belongs among the first few.
"""

import contextlib
from typing import NamedTuple

import numpy as np
import scipy.linalg
from scipy.sparse import linalg

from chains._support import memory
from chains._support.progress import Progress
from chains.accuracy import PRODUCT_ROUNDING
from chains.typing import Array, Linear

_RESTARTS = 400
# Eigenvalues that crowd the edge of a disc are told apart on a power of the operator.
_POWERS, _RESTARTS_ON_A_POWER = (1, 16, 128, 1024), 12


class NotFound(Exception):
    """The iteration did not converge."""


class Search(NamedTuple):
    """`known` has an orthonormal row for each direction of an invariant subspace to leave out."""

    matvec: Linear
    known: Array
    is_symmetric: bool
    # Whether to rank by modulus. If not, it is by real part, and none of those may be negative.
    by_modulus: bool = True
    tolerance: float = 1e-13
    restarts: int = _RESTARTS

    def _rank(self, values: Array) -> Array:
        return np.abs(values) if self.by_modulus else values.real

    def _round(self, basis: Array, count: int) -> tuple[Array, Array]:
        """Some eigenvalues of the operator beside `basis`, and their vectors as columns."""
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
                image = self.matvec(vector - (basis @ vector) @ basis)
                return np.asarray(image - (basis @ image) @ basis)

            probe = np.random.default_rng(len(basis)).standard_normal(basis.shape[1:])
            start = matvec(probe)
            if np.linalg.norm(start) <= 8 * PRODUCT_ROUNDING * np.linalg.norm(probe):
                return np.zeros(count), np.zeros((size, 0))
            if self.is_symmetric or not self.by_modulus:
                return self._arpack(matvec, start, count, width)
            hasty = self._replace(restarts=_RESTARTS_ON_A_POWER)
            for power in _POWERS:
                with contextlib.suppress(NotFound):
                    return hasty._on_power(matvec, power, start, count, width)
            raise NotFound

    def _arpack(self, matvec: Linear, start: Array, count: int, width: int) -> tuple[Array, Array]:
        find = linalg.eigsh if self.is_symmetric else linalg.eigs
        which = "LM" if self.by_modulus else "LA" if self.is_symmetric else "LR"
        options = {"v0": start, "ncv": width, "tol": self.tolerance, "maxiter": self.restarts}
        operator = linalg.LinearOperator((len(start), len(start)), matvec, dtype=float)
        try:
            values, vectors = find(operator, count, which=which, **options)
        except linalg.ArpackError:
            raise NotFound from None
        return values, vectors

    def _on_power(
        self, matvec: Linear, power: int, start: Array, count: int, width: int
    ) -> tuple[Array, Array]:
        if power == 1:
            return self._arpack(matvec, start, count, width)
        growth = 0.0
        for _ in range(power):
            start = matvec(start / np.linalg.norm(start))
            if not start.any():
                raise NotFound
            growth += np.log(np.linalg.norm(start)) / power

        def repeated(vector: Array) -> Array:
            for _ in range(power):
                vector = matvec(vector) * np.exp(-growth)
            return vector

        found = self._arpack(repeated, start, count, width)[1]
        # A power can merge eigenvalues or drown them, so they must hold for the operator itself.
        span = scipy.linalg.orth(np.hstack([found.real, found.imag]), 1e-7)
        images = np.column_stack([matvec(column) for column in span.T])
        values, mixes = scipy.linalg.eig(span.T @ images)
        if np.linalg.norm(images @ mixes - span @ mixes * values, axis=0).max() > 1e-11:
            raise NotFound
        order = np.argsort(-np.abs(values))
        return values[order], span @ mixes[:, order]

    def first(self) -> complex:
        return complex(self._round(self.known, 1)[0][0])

    def leading(self, count: int) -> Array:
        """At least `count` eigenvalues, in falling rank."""
        basis, found = self.known, np.zeros(0)
        while True:
            values, vectors = self._round(basis, count if not len(found) else 1)
            ranks = np.sort(self._rank(found))[::-1]
            if len(found) >= count and self._rank(values).max() <= ranks[count - 1] * (1 + 1e-11):
                return found[np.argsort(-self._rank(found), kind="stable")]
            if vectors.size:
                fresh = np.hstack([vectors.real, vectors.imag[:, vectors.imag.any(axis=0)]])
                fresh = scipy.linalg.orth(fresh - basis.T @ (basis @ fresh), 1e-7).T
                # On the real subspace, so that each value comes with its conjugate, once.
                values = scipy.linalg.eigvals(fresh @ np.array([*map(self.matvec, fresh)]).T)
                basis = np.vstack([basis, fresh])
            found = np.append(found, values.real if self.is_symmetric else values)
            if count == 1:
                return found[np.argsort(-self._rank(found), kind="stable")]
