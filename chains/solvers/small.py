"""The law and σ² of a small chain in plain floats, where a call's overhead is most of its time.

The method, the error estimate and the second opinion are those of `anchoring` and `covariance`.
Whatever they would not accept at once is left to them: each function here then gives `None`.
"""

from typing import NamedTuple

import numpy as np

from chains._support import compiling
from chains.accuracy import MODERATE, RARE_ANCHOR, TOLERANCE, elimination_error
from chains.errors import InternalCheckError
from chains.solvers import checks, select
from chains.solvers.elimination import small_loops as loops
from chains.storage.base import Storage
from chains.storage.build import as_dense
from chains.storage.floats import FloatStorage
from chains.typing import Array, Indices


class _Factored(NamedTuple):
    order: Indices  # The anchor is last.
    factors: Array
    law: Array  # In state order.


def _steps(size: int) -> int:
    """About the microseconds that a loop takes before it is compiled."""
    return 40 + 20 * size


def _factored(storage: Storage, anchor: int) -> _Factored | None:
    assert isinstance(storage, FloatStorage)
    size = storage.size
    order, factors, masses = np.arange(size), np.zeros((size, size)), np.zeros(size)
    order[anchor], order[-1] = size - 1, anchor
    factor = compiling.for_work(loops.factor, _steps(size))
    with np.errstate(all="ignore"):
        if not factor(as_dense(storage).stored, order, factors, masses) > MODERATE:
            return None
    law = masses[order]  # The order is a swap, and so its own inverse.
    try:
        checks.require_stationary(storage, law)
    except InternalCheckError:
        return None
    return _Factored(order, factors, law)


def _anchored(storage: Storage) -> _Factored | None:
    if not select.is_small(storage):
        return None
    return storage.cache.once("small", lambda: _factored(storage, storage.size - 1))


def law(storage: Storage) -> Array | None:
    """The stationary distribution of an irreducible chain."""
    found = _anchored(storage)
    return None if found is None else found.law


def variance(storage: Storage, f: Array) -> float | None:
    """The asymptotic variance of `f` on an irreducible chain."""
    found = _anchored(storage)
    if found is not None:
        heaviest = int(found.law.argmax())
        if found.law[-1] < found.law[heaviest] * RARE_ANCHOR:
            found = storage.cache.once("small, heavy", lambda: _factored(storage, heaviest))
    if found is None:
        return None
    size, vectors = storage.size, np.empty((3, storage.size))
    with np.errstate(all="ignore"):
        limit, error, static = compiling.for_work(loops.variance, 2 * _steps(size))(
            found.factors, found.order, found.law, f, elimination_error(size), vectors
        )
    if not (MODERATE < static < 1 / MODERATE and error <= TOLERANCE * limit < 1 / MODERATE**2):
        return None
    try:
        checks.require_variance(storage, limit, found.law, vectors, anchor=found.order[-1])
    except InternalCheckError:
        return None
    return float(limit)
