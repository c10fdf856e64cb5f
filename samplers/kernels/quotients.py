"""The chain on orbits, from a chain on all states that has their symmetries.

Such a chain is lumpable: the chance of entering an orbit is the same from every state of another.
So a row is that of the orbit's representative, summed over each orbit.
"""

from functools import partial

import numpy as np

from chains.extend import FLOAT, KnownProperties, OperatorStorage, Storage, store
from chains.typing import Array
from samplers.kernels.operators import RealOperator
from samplers.models.orbits import Orbits

# Up to this many orbits, their rows are read off a matrix-free chain, with a product for each.
_ROWS_BY_PRODUCTS = 4096


def _matrix(whole: Storage, orbits: Orbits) -> Storage:
    if whole.is_matrix_free and orbits.size <= _ROWS_BY_PRODUCTS:
        matrix = np.array([np.bincount(orbits.labels, whole.row(k)) for k in orbits.positions])
        tails, heads = np.nonzero(matrix)
        return store(FLOAT, orbits.size, tails, heads, matrix[tails, heads])
    entries = whole.entries
    rows, columns, values = entries.where(np.isin(entries.rows, orbits.positions))
    return store(whole.arithmetic, orbits.size, orbits.labels[rows], orbits.labels[columns], values)


class _Quotient(RealOperator):
    def __init__(self, whole: Storage, orbits: Orbits) -> None:
        super().__init__(orbits.size)
        self._whole, self._labels, self._positions = whole, orbits.labels, orbits.positions

    def right(self, vector: Array) -> Array:
        return self._whole.matvec(vector[self._labels])[self._positions]

    def left(self, law: Array) -> Array:
        on_representatives = np.zeros(self._whole.size)
        on_representatives[self._positions] = law
        return np.bincount(self._labels, self._whole.rmatvec(on_representatives))


def quotient(whole: Storage, orbits: Orbits) -> Storage:
    """The chain on the orbits. It is matrix-free if `whole` is."""
    if not isinstance(whole, OperatorStorage):
        return _matrix(whole, orbits)
    known = whole.known
    law = None if known.law is None else np.bincount(orbits.labels, known.law)
    return OperatorStorage(
        _Quotient(whole, orbits),
        KnownProperties(law, known.irreducible, known.aperiodic),
        partial(_matrix, whole, orbits),
    )
