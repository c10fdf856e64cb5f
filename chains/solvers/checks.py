"""The second opinion: an answer is held against its defining equations.

With `leaving(x) = Σ P(x, y)` over `y ≠ x`, the equations are

- first-step analysis: `leaving(x)·h(x) = reward(x) + Σ P(x, y)·h(y)`, and
- balance of flow: `leaving(y)·μ(y) = source(y) + Σ μ(x)·P(x, y)`.

Both sides are sums of positive terms, and are compared relative to their own size, so a stiff
chain raises no false alarm. They are evaluated on the whole matrix as the user sees it, by code
that no solver uses: nothing here extracts a block or permutes a state.

This guards against bugs. It is no error bound, since a nearly decomposable chain can hide a large
error behind a small residual. Exact and symbolic answers have no rounding, and are not checked.
"""

import contextlib
import platform
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from chains.accuracy import EPSILON, EQUATION_TOLERANCE, FLOW_TOLERANCE, ROW_SLACK, TINY
from chains.arithmetic.wide import Wide
from chains.errors import InternalCheckError
from chains.storage.base import Storage
from chains.typing import Array, Indices, Mask, Numbers, Operand

# The rows of a dense matrix are multiplied this many at a time.
_SLAB = 256
# Values are scaled to below 2**_TOP. If none is then under 2**_BOTTOM, no product can underflow.
_TOP, _BOTTOM = 950, 120


def failure(what: str) -> InternalCheckError:
    from importlib import metadata

    versions = [f"Python {platform.python_version()}"]
    for name in ("exact-chains", "numpy", "scipy", "numba"):
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions.append(f"{name} {metadata.version(name)}")
    return InternalCheckError(
        f"An internal check failed: {what} does not satisfy its defining equations, so no answer "
        "is given. This is a fault in exact-chains or in a library under it. Please report it, "
        f"with the chain and these versions: {', '.join(versions)}. A small chain can still be "
        "solved after astype('exact')."
    )


def _dense_product(matrix: Array, vectors: Array) -> Array:
    """The product with the diagonal left out, and with no copy of the whole matrix."""
    image = np.empty(vectors.shape)
    for first in range(0, len(matrix), _SLAB):
        last = first + _SLAB
        rows = matrix[first:last]
        corner = rows[:, first:last].copy()
        np.fill_diagonal(corner, 0)
        image[first:last] = corner @ vectors[first:last]
        image[first:last] += rows[:, :first] @ vectors[:first] + rows[:, last:] @ vectors[last:]
    return image


def _without_diagonal(matrix: sparse.csr_array) -> sparse.csr_array:
    rows = np.arange(matrix.shape[0]).repeat(np.diff(matrix.indptr))
    values = matrix.data * (rows != matrix.indices)
    return sparse.csr_array((values, matrix.indices, matrix.indptr), shape=matrix.shape)


class Equations:
    """The equations of one float chain. An operator keeps its self-loops, on both sides."""

    def __init__(self, storage: Storage) -> None:
        self._size, self._matrix = storage.size, storage.matrix
        self._is_operator = storage.is_matrix_free
        self.leaving: Array | float = 1.0
        # A user's products may round far more than a sum over one row does.
        self.tolerance = FLOW_TOLERANCE
        if not self._is_operator:
            terms = self._size
            if not isinstance(self._matrix, np.ndarray):
                self._matrix = _without_diagonal(self._matrix)
                terms = max(
                    np.diff(self._matrix.indptr).max(), np.bincount(self._matrix.indices).max()
                )
            elif self._size <= _SLAB:
                self._matrix = self._matrix.copy()
                self._matrix.flat[:: self._size + 1] = 0
            self.leaving = self.moved(np.ones(self._size))
            self.tolerance = EQUATION_TOLERANCE + 2 * EPSILON * terms

    def moved(self, values: Array, *, flow: bool = False) -> Array:
        """`Σ P(x, y)·h(y)` for each `x`, or with `flow`, `Σ μ(x)·P(x, y)` for each `y`."""
        if self._is_operator:
            return np.asarray((self._matrix.rmatvec if flow else self._matrix.matvec)(values))
        matrix = self._matrix.T if flow else self._matrix
        if self._size > _SLAB and isinstance(matrix, np.ndarray):
            return _dense_product(matrix, values)
        return np.asarray(matrix @ values)

    def _moved_wide(self, values: Wide, flow: bool) -> Wide:
        listed = sparse.coo_array(self._matrix.T if flow else self._matrix)
        terms = values[listed.col] * np.where(listed.row == listed.col, 0.0, listed.data)
        return terms.sum_by(listed.row, self._size)

    def _in_one_unit(self, values: Wide, reward: Wide, magnitude: Wide) -> list[Array] | None:
        """The three as plain floats, unless their range is too wide for that."""
        present = magnitude.exponent[magnitude.mantissa != 0]
        top = int(present.max()) if len(present) else 0
        if not self._is_operator and top - present.min(initial=top) > _TOP - _BOTTOM:
            return None
        unit = top if self._is_operator else top - _TOP
        return [Wide(x.mantissa, x.exponent - unit).narrow() for x in (values, reward, magnitude)]

    def _within_plain(
        self, values: Array, reward: Operand, magnitude: Operand, flow: bool, tolerance: float
    ) -> Mask:
        defect = self.moved(values, flow=flow)
        defect += np.asarray(reward)
        defect -= values * self.leaving
        return np.abs(defect, out=defect) <= np.asarray(magnitude) * self.leaving * tolerance + TINY

    def _within_wide(
        self, values: Wide, reward: Wide, magnitude: Wide, flow: bool, tolerance: float
    ) -> Mask:
        if (plain := self._in_one_unit(values, reward, magnitude)) is not None:
            return self._within_plain(plain[0], plain[1], plain[2], flow, tolerance)
        defect = values * self.leaving - self._moved_wide(values, flow) - reward
        return abs(defect) <= magnitude * self.leaving * tolerance

    def hold(
        self,
        values: Numbers,
        reward: Operand,
        magnitude: Operand,
        *,
        on: Indices | Mask | None = None,
        flow: bool = False,
        error: float = 0,
    ) -> bool:
        """Whether the equations hold at the states `on`, or at all.

        `magnitude` is at least the modulus of `values`, and `error` is their estimated error
        relative to it, where that is more than rounding. Plain floats must be of moderate range.
        """
        tolerance = self.tolerance + 4 * error
        with np.errstate(all="ignore"):
            if isinstance(values, np.ndarray):
                within = self._within_plain(values, reward, magnitude, flow, tolerance)
            else:
                within = self._within_wide(
                    Wide.of(values), Wide.of(reward), Wide.of(magnitude), flow, tolerance
                )
        checked = within if on is None else within[on]
        return np.count_nonzero(checked) == len(checked)


def equations(storage: Storage) -> Equations:
    return storage.cache.once("equations", lambda: Equations(storage))


def combination(columns: Wide) -> Wide:
    """Positive weights for the columns, under which each counts about as much as any other."""
    weights = np.random.default_rng(0).uniform(1, 2, columns.shape[1])
    largest = columns.exponent.max(axis=0)
    return Wide(weights, np.where(columns.mantissa.any(axis=0), -largest, 0))


def require_stationary(storage: Storage, law: Numbers, error: float = 0) -> None:
    """The flow into each state must equal the flow out of it."""
    if storage.arithmetic.rounding and not equations(storage).hold(
        law, 0.0, law, flow=True, error=error
    ):
        raise failure("the stationary distribution")


def require_variance(
    storage: Storage, variance: float, law: Array, vectors: Array, anchor: int
) -> None:
    """The rows of `vectors` are `f − πf`, the Poisson solution for this σ², and its magnitude."""
    centred, g, magnitude = vectors
    chain, weighted = equations(storage), law * centred
    magnitude = magnitude + np.abs(centred)
    allowed = 2 * chain.tolerance * np.abs(weighted).dot(magnitude)
    magnitude[anchor] = np.inf  # Its equation follows from the others, but with their rounding.
    if not (
        chain.hold(g, centred, magnitude)
        and abs(2 * weighted.dot(g) - weighted.dot(centred) - variance) <= allowed
    ):
        raise failure("the asymptotic variance")


def require_first_steps(storage: Storage, values: Array, reward: Array, on: Mask) -> None:
    """Where marked, each value must be its reward plus the mean of the next step's values."""
    if not equations(storage).hold(values, reward, values, on=on):
        raise failure("a hitting probability or time")


def require_hitting_probabilities(
    storage: Storage, chances: Numbers, inside: Indices, error: float
) -> None:
    """On `inside`, each chance, or each column of them, must be the mean of the next step's."""
    if not storage.arithmetic.rounding:
        return
    if len(chances.shape) == 2:
        chances = (chances * combination(Wide.of(chances))).sum(axis=1)
    if not equations(storage).hold(chances, 0.0, chances, on=inside, error=error):
        raise failure("a hitting probability")


def require_total_of_one(storage: Storage, masses: Numbers, error: float) -> None:
    """All the mass that starts in transient states must arrive in the closed classes."""
    if storage.arithmetic.rounding and not abs(masses.sum() - 1) <= FLOW_TOLERANCE + 4 * error:
        raise failure("the limiting distribution")


def require_same_moves(storage: Storage, parts: Sequence[tuple[Indices, Storage]]) -> None:
    """The chain on each closed class must act on a positive vector as the whole chain does."""
    if not storage.arithmetic.rounding:
        return
    whole, probe = equations(storage), np.random.default_rng(0).uniform(1, 2, storage.size)
    image = whole.moved(probe)
    for members, part in parts:
        if len(members) > 1:
            defect = np.abs(equations(part).moved(probe[members]) - image[members])
            if not (defect <= whole.tolerance * image[members] + TINY).all():
                raise failure("the chain on a closed class")


def require_same_chain(storage: Storage, permuted: Storage, order: Indices) -> None:
    """State `k` of `permuted` must move as state `order[k]` of `storage` does."""
    probe = storage.arithmetic.array(range(1, storage.size + 1))
    expected, found = storage.matvec(probe)[order], permuted.matvec(probe[order])
    if not storage.arithmetic.close(expected, found, ROW_SLACK + storage.tolerance).all():
        raise failure("the reordered chain")


def require_passage_times(storage: Storage, times: Array, inside: Indices, error: float) -> None:
    """On `inside`, each column of mean times must be one more than the mean of the next step's."""
    if not storage.arithmetic.rounding:
        return
    columns = Wide(times)
    weights = combination(columns)
    combined = (columns * weights).sum(axis=1)
    if not equations(storage).hold(combined, weights.sum(), combined, on=inside, error=error):
        raise failure("a mean first passage time")


def wrong_passage_times(storage: Storage, times: Array) -> Indices:
    """The states of an irreducible chain whose column of mean first passage times is wrong."""
    if not storage.arithmetic.rounding:
        return np.zeros(0, dtype=int)
    chain = equations(storage)
    magnitude = times * np.reshape(chain.leaving, (-1, 1))
    moved = (
        np.column_stack([*map(chain.moved, times.T)])
        if storage.is_matrix_free
        else chain.moved(times)
    )
    within = np.abs(magnitude - 1 - moved) <= magnitude * chain.tolerance
    np.fill_diagonal(within, times.diagonal() == 0)
    return np.flatnonzero(~within.all(axis=0))
