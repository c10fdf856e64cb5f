"""The same chain in another storage, or in another arithmetic."""

from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from chains._support.simplest import rationalize
from chains.arithmetic import arithmetics
from chains.arithmetic.base import Arithmetic
from chains.arithmetic.floats import FLOAT
from chains.arithmetic.rational import EXACT
from chains.errors import InvalidArgumentError, PrecisionError
from chains.storage.base import Storage
from chains.storage.build import as_dense, as_sparse, compact, store
from chains.storage.floats import FloatStorage
from chains.storage.operator import OperatorStorage
from chains.typing import Array

# The most states on which a hard float problem is solved again in rational arithmetic: in
# general, and with at most four entries to a row on average.
EXACT_RETRY_STATES, SPARSE_RETRY_STATES = 300, 1000


def stored_as(storage: Storage, kind: str | None) -> Storage:
    """The matrix as `"dense"`, `"sparse"` or `"operator"`, or with `None` as suits its size.

    Exact and symbolic matrices have one storage only, and stay in it.
    """
    if kind is None:
        return compact(storage)
    if kind == "operator" and storage.is_matrix_free:
        return storage
    listed = storage.explicit
    if not isinstance(listed, FloatStorage):
        return listed
    if kind == "operator":
        from scipy.sparse.linalg import aslinearoperator

        return OperatorStorage(aslinearoperator(listed.stochastic), build=partial(compact, listed))
    return as_dense(listed) if kind == "dense" else as_sparse(listed)


def _simplest_entries(storage: FloatStorage) -> Array:
    """The simplest fractions that round to the entries. A row's largest takes what is left."""
    if storage.underflowed:
        raise PrecisionError(
            "Some of this chain's entries have underflowed, so their exact values are "
            "unknown. Convert to exact arithmetic before multiplying."
        )
    rows, _, floats = storage.entries
    values = rationalize(floats, storage.single)
    largest = np.lexsort((floats, rows))[np.cumsum(np.bincount(rows, minlength=storage.size)) - 1]
    values[largest] += 1 - EXACT.sum_by(values, rows, storage.size)
    return values


def _fraction(entry: Any) -> Fraction:
    if not entry.is_Rational:
        raise InvalidArgumentError(
            f"The entry {entry} is not a fraction. Use subs() to give symbols "
            "values, or astype('float') for irrational numbers."
        )
    return Fraction(entry.p, entry.q)


def in_arithmetic(storage: Storage, arithmetic: Arithmetic) -> Storage:
    """The same chain in another arithmetic."""
    if storage.arithmetic is arithmetic:
        return storage

    def converted() -> Storage:
        listed = storage.explicit
        rows, columns, values = listed.entries
        if arithmetic is FLOAT:
            values = arithmetics.to_floats(values)
        elif isinstance(listed, FloatStorage):
            values = _simplest_entries(listed)
        elif arithmetic is EXACT:
            values = np.array([_fraction(value) for value in values], dtype=object)
        return store(arithmetic, storage.size, rows, columns, arithmetic.array(values))

    return storage.cache.once(arithmetic.name, converted)


def exact_twin(storage: Storage) -> Storage | None:
    """The very same numbers in rational arithmetic, if they are floats and few enough."""
    if storage.size > SPARSE_RETRY_STATES:
        return None
    listed = storage.explicit
    if not isinstance(listed, FloatStorage) or listed.underflowed:
        return None
    size, (rows, columns, floats) = listed.size, listed.entries
    if size > EXACT_RETRY_STATES and len(rows) > 4 * size:
        return None

    def twin() -> Storage:
        values = np.array([Fraction(value) for value in floats.tolist()], dtype=object)
        loops = np.flatnonzero(rows == columns)
        holds = values[loops] + 1 - EXACT.sum_by(values, rows, size)[rows[loops]]
        values[loops] = np.where(holds > 0, holds, values[loops])
        return store(EXACT, size, rows, columns, values / EXACT.sum_by(values, rows, size)[rows])

    return storage.cache.once("exact twin", twin)
