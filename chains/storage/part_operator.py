"""An operator on some of its states. It stands apart so that `scipy.sparse.linalg` loads late."""

import numpy as np
from scipy.sparse.linalg import LinearOperator

from chains.typing import Array, Indices


class PartOperator(LinearOperator):
    """The rows and columns of some states."""

    def __init__(self, whole: LinearOperator, members: Indices) -> None:
        super().__init__(float, (len(members), len(members)))
        self._whole, self._members = whole, members

    def _padded(self, vector: Array) -> Array:
        full = np.zeros(self._whole.shape[0])
        full[self._members] = vector.ravel()
        return full

    def _matvec(self, vector: Array) -> Array:
        return self._whole.matvec(self._padded(vector))[self._members]

    def _rmatvec(self, law: Array) -> Array:
        return self._whole.rmatvec(self._padded(law))[self._members]
