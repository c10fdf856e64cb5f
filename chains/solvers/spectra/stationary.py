"""The stationary distribution as an eigenvector, by a route that shares nothing with elimination.

It is the null vector of `(I − P)ᵀ`. In floats LAPACK finds it, and damped Jacobi sweeps of the
balance equations then refine the small masses. `vectors` has the other eigenvectors.
"""

import numpy as np
import scipy.linalg

from chains.arithmetic.base import ErrorFreeArithmetic
from chains.storage.base import Storage
from chains.typing import Array


def left_eigenvector(storage: Storage) -> Array:
    """The law of an irreducible chain."""
    arithmetic = storage.arithmetic
    if isinstance(arithmetic, ErrorFreeArithmetic):
        vector = arithmetic.null_vector((storage.dense() - arithmetic.identity(storage.size)).T)
        return np.asarray(vector / vector.sum())
    storage.require_dense(8, "The eigenvectors", "Use method='elimination'.")
    moves = storage.explicit.dense()
    np.fill_diagonal(moves, 0)
    leaving = moves.sum(axis=1)
    values, vectors = scipy.linalg.eig((np.diag(leaving) - moves).T)
    law = np.abs(vectors[:, np.abs(values).argmin()])
    # The eigensolver is accurate only beside the largest entry; balance repairs the others.
    for _ in range(200):
        law = 0.1 * law + 0.9 * (law @ moves) / leaving
    return np.asarray(law / law.sum())
