"""The few leading eigenvalues of a large sparse or matrix-free class, without a dense matrix.

The class is scaled as in `floats`. If it is reversible, Lanczos's method is accurate to rounding.
If not, the transposed problem is solved too, and the difference is the estimate of the error.
"""

import contextlib
import math
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from chains.accuracy import PRODUCT_ROUNDING, TOLERANCE, UNDERFLOW_FLOOR
from chains.arithmetic.wide import Wide
from chains.errors import TooLargeError
from chains.solvers import select
from chains.solvers.anchoring import heavily_anchored
from chains.solvers.closed import equilibrium
from chains.solvers.iterative.jumps import jump_chain
from chains.solvers.spectra.krylov import NotFound, Search
from chains.storage import graphs
from chains.storage.base import Storage
from chains.typing import Array, Indices, Linear

_NOISE = 8 * PRODUCT_ROUNDING
_SHIFTS = 12


def _beyond_shift(matrix: sparse.csr_array, known: Array, count: int) -> Array:
    """The largest eigenvalues of a symmetric matrix, where they lie too close for products.

    The inverse of `shift − matrix` spreads them out. The shift comes down towards the first, and
    the signs of the pivots show that it has not passed it (Sylvester's law of inertia).
    """
    identity, above, shift = sparse.eye_array(matrix.shape[0]), 1 + 1e-12, 1 + 1e-12
    for _ in range(_SHIFTS):
        factors = linalg.splu(
            sparse.csc_array(shift * identity - matrix),
            "MMD_AT_PLUS_A",
            diag_pivot_thresh=0,
            options={"SymmetricMode": True},
        )
        if (factors.U.diagonal() < 0).sum() > len(known):
            shift = (shift + 3 * above) / 4
            continue
        search = Search(factors.solve, known, is_symmetric=True, restarts=3)
        with contextlib.suppress(NotFound):
            return shift - 1 / search.leading(count)
        rough = search._replace(tolerance=1e-3, restarts=20).first().real
        above, shift = shift, shift - 0.995 / rough
    raise NotFound


class LargeBlock:
    """Has the methods of `floats.Block`, which may raise `NotFound`."""

    def __init__(self, storage: Storage, members: Indices | None = None) -> None:
        self._storage, self._members, self.closed = storage, members, members is None
        self.size = storage.size if members is None else len(members)

    @cached_property
    def _root_law(self) -> Wide:
        if self._members is None:
            return Wide.of(equilibrium(self._storage).law).sqrt()
        jumps = jump_chain(self._storage, self._members)
        return Wide.of(jumps.weights if jumps.reversible else np.ones(self.size)).sqrt()

    @cached_property
    def _known(self) -> Array:
        return self._root_law.narrow()[None] if self.closed else np.zeros((0, self.size))

    @cached_property
    def _matrix(self) -> sparse.csr_array:
        storage = self._storage
        rows, columns, values = storage.stochastic_entries()
        matrix = sparse.csr_array((values, (rows, columns)), shape=(storage.size, storage.size))
        matrix = matrix if self._members is None else matrix[self._members][:, self._members]
        rows, columns = graphs.edges(matrix)
        matrix.data = (self._root_law[rows] / self._root_law[columns] * matrix.data).narrow()
        return matrix

    @cached_property
    def _products(self) -> tuple[Linear, Linear]:
        """With the scaled block, and with its transpose."""
        if not self._storage.is_matrix_free:
            return self._matrix.dot, self._matrix.T.dot
        jumps, roots = jump_chain(self._storage, self._members), self._root_law.scaled()[0]
        if not roots.min() > UNDERFLOW_FLOOR:
            raise NotFound
        return (
            lambda v: roots * jumps.forward(v / roots),
            lambda v: jumps.backward(v * roots) / roots,
        )

    @cached_property
    def _is_symmetric(self) -> bool:
        probe = np.random.default_rng(0).random(self.size)
        forward, backward = self._products
        return bool(np.abs(forward(probe) - backward(probe)).max() < 1e-12)

    @cached_property
    def _is_eliminated(self) -> bool:
        return not select.iterates(self._storage, self._members)

    def _by_products(self, product: Linear, count: int, absolute: bool) -> Array:
        matvec = product if absolute else lambda v: product(v) + v
        search = Search(matvec, self._known, self._is_symmetric, absolute)
        if self._is_symmetric and self._is_eliminated:  # There is a quicker way to a hard answer.
            search = search._replace(restarts=10)
        return search.leading(count) - (not absolute)

    def _has_rivals_below(self, modulus: float) -> bool:
        """Whether an eigenvalue may be below `−modulus`. Self-loops often rule that out."""
        return bool(2 * self._matrix.diagonal().min() - 1 < -modulus)

    def _leading(self, count: int, absolute: bool) -> tuple[Array, Array]:
        """The first `count` but for a closed class's one, and the error of each."""
        forward, backward = self._products
        try:
            values = self._by_products(forward, count, absolute)
        except NotFound:
            if not (self._is_symmetric and self._is_eliminated):
                raise
            matrix = (self._matrix + self._matrix.T) / 2
            values = _beyond_shift(matrix, self._known, count)
            if absolute and self._has_rivals_below(values[count - 1]):
                values = np.append(values, -_beyond_shift(-matrix, self._known[:0], count))
                values = values[np.argsort(-np.abs(values))]
        if self._is_symmetric:
            return values, np.full(len(values), _NOISE)
        others = self._by_products(backward, count, absolute)
        return values, _NOISE + 4 * np.array([np.abs(others - z).min() for z in values])

    def eigenvalues(self, count: int, tolerance: float) -> tuple[Array, Array]:
        wanted = count - self.closed
        return self._leading(wanted, True) if wanted else (np.zeros(0), np.zeros(0))

    def _slow_gap(self) -> float:
        """From the inverse, which elimination gives to full accuracy however small the gap."""
        roots, storage = self._root_law, self._storage
        if self._members is None:
            base = heavily_anchored(storage)
            solver, rest = base.solver, base.rest
        else:
            solver, rest = select.eliminator(storage, self._members), np.arange(self.size)

        def inverse(vector: Array) -> Wide:
            solved = Wide(np.zeros(self.size))
            solved[rest] = solver.right((vector / roots)[rest])
            return solved * roots

        unit = Wide(1.0, inverse(roots.narrow()).exponent.max())
        search = Search(lambda v: (inverse(v) / unit).narrow(), self._known, True, restarts=10)
        return float((1 / (unit * search.first().real)).narrow())

    def gap(self, absolute: bool) -> float | None:
        absolute = absolute and self.closed
        with contextlib.suppress(NotFound):
            values, errors = self._leading(1, absolute)
            gap = 1 - (abs(values[0]) if absolute else values[0].real)
            if errors[0] <= TOLERANCE * gap:
                return float(gap)
        if not self._is_symmetric:
            return None
        with contextlib.suppress(NotFound, TooLargeError):
            gap = self._slow_gap()
            if not absolute or not self._has_rivals_below(1 - gap):
                return gap
            matrix = (self._matrix + self._matrix.T) / 2
            if 1 - _beyond_shift(-matrix, self._known[:0], 1)[0] - _NOISE >= gap * (1 - TOLERANCE):
                return gap
        return None

    def maximal_correlation(self, lag: int) -> float:
        forward, backward = self._products
        if lag == 0 or self._is_symmetric:
            return float(abs(self._leading(1, True)[0][0]) ** lag)

        def there_and_back(vector: Array) -> Array:
            for product in [forward] * lag + [backward] * lag:
                vector = product(vector)
            return vector

        return math.sqrt(max(Search(there_and_back, self._known, True).first().real, 0))
