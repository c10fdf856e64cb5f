"""Left and right eigenvectors, for eigenvalues that are already known.

The vectors of the eigenvalue 1 are given: the closed classes' laws, and the chances of ending in
each. For every other eigenvalue, a basis of each eigenspace is found, by LAPACK or ARPACK, or
without rounding by `projectors`. The bases are then paired so that `left @ right = I`, which can be
done just when the eigenvalue has as many vectors as its multiplicity.

The second opinion is `P right = right Λ`, `left P = Λ left` and `left @ right = I`, evaluated by
the chain's own products.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.linalg

from chains.accuracy import PAIRING_TOLERANCE, TOLERANCE, UNDERFLOW_FLOOR
from chains.arithmetic import arithmetics
from chains.arithmetic.floats import FLOAT
from chains.arithmetic.rational import EXACT
from chains.errors import PrecisionError
from chains.storage.base import Storage
from chains.storage.convert import in_arithmetic
from chains.typing import Array, Indices, Linear

# Larger exact chains go through floats.
EXACT_STATES = 40
# Past this size, a few vectors are found by iteration.
_DENSE_STATES = 2000


class Bases(NamedTuple):
    """Left eigenvectors in rows, and as many right eigenvectors in columns."""

    left: Array
    right: Array


class _Candidates(NamedTuple):
    """An eigensolver's values, and its vectors in columns."""

    values: Array
    vectors: Array

    def near(self, value: complex) -> Array:
        return np.asarray(self.vectors[:, np.abs(self.values - value) <= 2 * TOLERANCE])


def _clusters(values: Array, first: int) -> Iterator[Indices]:
    """The places, from `first` on, of values that are equal to within their accuracy."""
    waiting = np.arange(first, len(values))
    while len(waiting):
        is_equal = np.abs(values[waiting] - values[waiting[0]]) <= TOLERANCE
        yield waiting[is_equal]
        waiting = waiting[~is_equal]


def _by_arnoldi(product: Linear, size: int, count: int, runs: int) -> _Candidates:
    """One run sees one vector of each eigenspace, so a repeated value takes several."""
    from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigs

    operator = LinearOperator((size, size), lambda vector: product(vector.ravel()), dtype=float)
    found = []
    for start in np.random.default_rng(0).standard_normal((runs, size)):
        try:
            found.append(eigs(operator, count + 1, v0=start, ncv=2 * count + 40, maxiter=300))
        except ArpackNoConvergence as partial:
            found.append((partial.eigenvalues, partial.eigenvectors))
    return _Candidates(*map(np.hstack, zip(*found, strict=True)))


def _by_lapack(matrix: Array) -> tuple[_Candidates, _Candidates]:
    if np.allclose(matrix, matrix.T, rtol=TOLERANCE / 1000, atol=0):
        both = _Candidates(*scipy.linalg.eigh(matrix))
        return both, both
    values, left, right = scipy.linalg.eig(matrix, left=True)
    return _Candidates(values, left.conj()), _Candidates(values, right)


def _by_null_spaces(matrix: Array, values: Array) -> tuple[_Candidates, _Candidates]:
    """For a repeated value, LAPACK's vectors can be parallel, and singular vectors cannot."""
    found, lefts, rights = [], [], []
    for places in _clusters(values, 0):
        value = values[places[0]]
        left, sizes, right = scipy.linalg.svd(matrix - value * np.eye(len(matrix)))
        is_null = sizes <= TOLERANCE
        found += [value] * is_null.sum()
        lefts.append(left[:, is_null].conj())
        rights.append(right[is_null].conj().T)
    repeated = np.array(found)
    return _Candidates(repeated, np.hstack(lefts)), _Candidates(repeated, np.hstack(rights))


def _attempts(
    storage: Storage, values: Array, law: Array
) -> Iterator[tuple[_Candidates, _Candidates, Array]]:
    """Left and right candidates for `D P D⁻¹`, and the diagonal of `D`."""
    size, unscaled = storage.size, np.ones(storage.size)
    repeats = [len(places) for places in _clusters(values, 0)]
    if size > _DENSE_STATES and 8 * len(values) < size:
        left = _by_arnoldi(storage.rmatvec, size, len(values), max(repeats))
        yield left, _by_arnoldi(storage.matvec, size, len(values), max(repeats)), unscaled
        return
    storage.require_dense(16, "The eigenvectors", "Ask for the first few with k=.")
    matrix = storage.matvec(np.eye(size))
    if law.min() > UNDERFLOW_FLOOR:  # Scaling by √π makes a reversible chain symmetric.
        root = np.sqrt(law)
        yield *_by_lapack(root[:, None] * matrix / root), root
    yield *_by_lapack(matrix), unscaled
    if len(repeats) * size**3 <= _DENSE_STATES**3:
        yield *_by_null_spaces(matrix, values), unscaled


def _basis(vectors: Array, is_real: bool) -> Array:
    """Orthonormal columns that span these, of about unit length, the main direction first."""
    spanning = np.hstack([vectors.real, vectors.imag]) if is_real else vectors
    directions, sizes, _ = np.linalg.svd(spanning, full_matrices=False)
    return np.asarray(directions[:, sizes > PAIRING_TOLERANCE])


def _paired(
    values: Array, unit: Bases, lefts: _Candidates, rights: _Candidates, scale: Array
) -> Bases | None:
    first = len(unit.left)
    left = np.zeros((len(values), len(scale)), dtype=values.dtype)
    right = np.zeros((len(scale), len(values)), dtype=values.dtype)
    left[:first], right[:, :first] = unit
    laws, chances = unit.left / scale, unit.right * scale[:, None]
    for places in _clusters(values, first):
        value = values[places[0]]
        rows, columns = lefts.near(value), rights.near(value)
        is_real = abs(value.imag) <= TOLERANCE
        # An eigensolver mixes the vectors of 1 into those of a value close to it.
        rows = _basis(rows - laws.T @ (chances.T @ rows), is_real).T * scale
        columns = _basis(columns - chances @ (laws @ columns), is_real) / scale[:, None]
        if min(len(rows), columns.shape[1]) < len(places):
            return None
        columns = columns[:, : len(places)]
        # Of entries that tie for the largest, the first becomes 1.
        moduli = np.abs(columns)
        largest = (moduli >= moduli.max(axis=0) * (1 - TOLERANCE)).argmax(axis=0)
        columns = columns / columns[largest, np.arange(len(places))]
        left[places], right[:, places] = np.linalg.pinv(rows @ columns) @ rows, columns
    return Bases(left, right)


def _holds(storage: Storage, values: Array, found: Bases) -> bool:
    left, right = found
    moved_right = storage.matvec(right.real) + 1j * storage.matvec(right.imag)
    moved_left = storage.rmatvec(left.real) + 1j * storage.rmatvec(left.imag)
    right_defects = np.abs(moved_right - right * values).max(axis=0)
    left_defects = np.abs(moved_left - values[:, None] * left).sum(axis=1)
    # If `left @ right` is 1 only by cancellation, the value is defective or nearly so.
    cancellation = (np.abs(left) * np.abs(right.T)).sum(axis=1)
    overlap = np.abs(left) @ np.abs(right)
    return bool(
        (right_defects <= 4 * TOLERANCE).all()
        and (left_defects <= 4 * TOLERANCE * np.abs(left).sum(axis=1)).all()
        and (cancellation <= 1 / PAIRING_TOLERANCE).all()
        and (
            np.abs(left @ right - np.eye(len(values))) <= PAIRING_TOLERANCE * np.maximum(overlap, 1)
        ).all()
    )


def eigenvectors(storage: Storage, values: Array, unit: Bases) -> tuple[Array, Bases]:
    """The values and their vectors, in one arithmetic. `values` starts with those of `unit`."""
    if len(values) == len(unit.left) and values.dtype == unit.left.dtype:
        return values, unit
    if values.dtype == object and (storage.arithmetic is not EXACT or storage.size <= EXACT_STATES):
        from chains.solvers.spectra import projectors

        return values, Bases(*projectors.eigenvectors(storage, values, *unit))
    values = values.astype(float) if values.dtype == object else values
    unit = Bases(*(arithmetics.of(part).floats(part) for part in unit))
    floats = in_arithmetic(storage, FLOAT)
    for attempt in _attempts(floats, values, unit.left.sum(axis=0)):
        with np.errstate(all="ignore"):
            found = _paired(values, unit, *attempt)
            if found is not None and _holds(floats, values, found):
                return values, found
    raise PrecisionError(
        f"No {len(values)} independent eigenvectors were found to 1e-9: the matrix cannot be "
        "diagonalised, or nearly so, or its eigenvalues are too crowded. Ask for fewer with k=, or "
        "use power_formula() on a small chain."
    )
