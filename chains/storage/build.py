"""Storage for listed entries, in the form that suits their arithmetic and number."""

import numpy as np
from scipy import sparse

from chains.accuracy import TINIEST, TINY
from chains.arithmetic.base import Arithmetic, ErrorFreeArithmetic
from chains.arithmetic.wide import Wide
from chains.storage import graphs
from chains.storage.base import Entries, Storage
from chains.storage.dense import DenseStorage
from chains.storage.floats import FloatStorage
from chains.storage.listed import ListedStorage
from chains.storage.sparse import SparseStorage
from chains.typing import Indices, Numbers

# Chains that the toolkit builds itself are dense up to this size.
DENSE_STATES = 1024


def store(
    arithmetic: Arithmetic,
    size: int,
    rows: Indices,
    columns: Indices,
    values: Numbers,
    *,
    single: bool = False,
) -> Storage:
    """The matrix with these positive entries. Repeated places add up. See `Storage.single`."""
    if isinstance(arithmetic, ErrorFreeArithmetic):
        keys = np.asarray(rows, dtype=np.int64) * size + columns
        if (np.diff(keys) <= 0).any():
            keys, groups = np.unique(keys, return_inverse=True)
            values = arithmetic.sum_by(values, groups, len(keys))
        values = arithmetic.plain(values)
        entries = Entries(keys // size, keys % size, values).where(arithmetic.nonzero(values))
        return ListedStorage(size, entries, arithmetic)
    # An entry below the range of floats stays an edge, and the solver is told.
    floats = np.maximum(Wide.of(values).narrow(), TINIEST)
    matrix = sparse.csr_array((floats, (rows, columns)), shape=(size, size))
    return compact(SparseStorage(matrix, single=single, underflowed=bool((floats < TINY).any())))


def as_dense(storage: FloatStorage) -> DenseStorage:
    if isinstance(storage, DenseStorage):
        return storage
    return DenseStorage(storage.dense(), single=storage.single, underflowed=storage.underflowed)


def as_sparse(storage: FloatStorage) -> SparseStorage:
    if isinstance(storage, SparseStorage):
        return storage
    places = np.flatnonzero(storage.stored != 0)  # Far quicker than SciPy's own conversion.
    matrix = graphs.from_sorted(storage.size, *np.divmod(places, storage.size))
    matrix.data = storage.stored.take(places)
    return SparseStorage(matrix, single=storage.single, underflowed=storage.underflowed)


def compact(storage: Storage) -> Storage:
    """A sparse matrix made dense if it is small or mostly full; any other as it is."""
    if not isinstance(storage, SparseStorage):
        return storage
    is_full = storage.size <= DENSE_STATES or 4 * storage.stored.nnz > storage.size**2
    return as_dense(storage) if is_full else storage
