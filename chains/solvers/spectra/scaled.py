"""A large class as the iterative eigensolvers see it: by products with it, and with its inverse.

The class is scaled to `D½ P D⁻½`, with `D` its stationary distribution. That keeps the eigenvalues,
makes a reversible class symmetric, and makes `√π` an eigenvector on both sides, which can be
projected out.
"""

from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from chains.accuracy import FLOW_TOLERANCE, PRODUCT_ROUNDING, TARGET_ERROR, UNDERFLOW_FLOOR
from chains.arithmetic.wide import Wide
from chains.solvers import select
from chains.solvers.anchoring import heavily_anchored
from chains.solvers.closed import equilibrium
from chains.solvers.iterative.jumps import Jumps, jump_chain
from chains.storage import graphs
from chains.storage.base import Storage
from chains.typing import Array, Indices, Linear

# The absolute error of an eigenvalue of a matrix of norm one, from the rounding of its products.
ROUNDING = 8 * PRODUCT_ROUNDING
# About what a product costs.
_SECONDS_PER_CALL, _SECONDS_PER_ENTRY = 1e-5, 1.5e-9


class NotFound(Exception):
    """The iteration did not converge, or could not rule out a larger eigenvalue."""


class Inverse(NamedTuple):
    """Products with `(I − P)⁻¹ · unit`, which is of moderate size, and with its transpose."""

    forward: Linear
    backward: Linear
    unit: float


def project_out(basis: Array, vector: Array) -> Array:
    """The part of `vector` that is orthogonal to the orthonormal rows of `basis`."""
    return np.asarray(vector - (basis @ vector) @ basis)


class ScaledClass:
    """One class of a float chain; `members` says which, unless the chain is irreducible."""

    def __init__(self, storage: Storage, members: Indices | None = None) -> None:
        self.storage, self._members, self.closed = storage, members, members is None
        self.size = storage.size if members is None else len(members)

    @cached_property
    def _jumps(self) -> Jumps:
        return jump_chain(self.storage, self._members)

    @cached_property
    def _roots(self) -> Wide:
        """`√π`. A transient class has weights that balance its moves, or else is not scaled."""
        if self._members is None and self.storage.is_matrix_free:
            return Wide.of(equilibrium(self.storage).law).sqrt()
        jumps = self._jumps
        weights = Wide.of(jumps.weights if jumps.reversible else np.ones(self.size))
        if self.closed and not jumps.reversible:
            weights = Wide.of(equilibrium(self.storage).law)
        return (weights / weights.sum()).sqrt()

    @cached_property
    def known(self) -> Array:
        """The eigenvector for the eigenvalue one as a row, or no row if the class is transient."""
        return self._roots.narrow()[None] if self.closed else np.zeros((0, self.size))

    @cached_property
    def matrix(self) -> sparse.csr_array:
        rows, columns, values = self.storage.stochastic_entries()
        graph = self.storage.graph
        matrix = sparse.csr_array((values, graph.indices, graph.indptr), shape=graph.shape)
        if self._members is not None:
            matrix = matrix[self._members][:, self._members]
            rows, columns = graphs.edges(matrix)
        matrix.data = (self._roots[rows] / self._roots[columns] * matrix.data).narrow()
        return matrix

    @cached_property
    def products(self) -> tuple[Linear, Linear]:
        """With the scaled class, and with its transpose."""
        if not self.storage.is_matrix_free:
            return self.matrix.dot, self.matrix.T.dot
        jumps, roots = self._jumps, self._roots.scaled()[0]
        if not roots.min() > UNDERFLOW_FLOOR:
            raise NotFound
        return (
            lambda v: roots * jumps.forward(v / roots),
            lambda v: jumps.backward(v * roots) / roots,
        )

    @cached_property
    def is_symmetric(self) -> bool:
        """Entry by entry where those are known, since a tiny one-way move can set a tiny gap."""
        if self.storage.is_matrix_free:
            probe, (forward, backward) = np.random.default_rng(0).random(self.size), self.products
            return bool(np.abs(forward(probe) - backward(probe)).max() < TARGET_ERROR)
        mirror = sparse.csr_array(self.matrix.T)
        return bool((abs(self.matrix - mirror) - FLOW_TOLERANCE * mirror).max() <= 0)

    @cached_property
    def rounding(self) -> float:
        """The error that long sums in the products can give to an eigenvalue near one."""
        return self._jumps.rounding - PRODUCT_ROUNDING

    @property
    def least_self_loop(self) -> float:
        """The least chance of staying put, or zero if the entries are not known."""
        return 0.0 if self.storage.is_matrix_free else float(self.matrix.diagonal().min())

    @cached_property
    def can_be_factored(self) -> bool:
        return not select.iterates(self.storage, self._members)

    @cached_property
    def inverse(self) -> Inverse:
        """From elimination, and so accurate relative to its largest eigenvalue, however large."""
        roots, known = self._roots, self.known
        if self._members is None:
            anchored = heavily_anchored(self.storage)
            solver, rest = anchored.solver, anchored.rest
        else:
            solver, rest = select.eliminator(self.storage, self._members), np.arange(self.size)

        def solved(vector: Array, transposed: bool) -> Wide:
            solve, scale = (solver.left, 1 / roots) if transposed else (solver.right, roots)
            image = Wide(np.zeros(self.size))
            image[rest] = solve((vector / scale)[rest])
            return image * scale

        unit = 1 / (solved(roots.narrow(), False) * roots).sum()
        if not unit > UNDERFLOW_FLOOR:
            raise NotFound

        def product(vector: Array, transposed: bool) -> Array:
            return project_out(
                known, (solved(project_out(known, vector), transposed) * unit).narrow()
            )

        forward, backward = (partial(product, transposed=side) for side in (False, True))
        return Inverse(forward, backward, float(unit.narrow()))

    def most_products(self, seconds: float) -> int:
        """About as many products as take this long on one core, and never very few."""
        entries = 10 * self.size if self.storage.is_matrix_free else self.matrix.nnz
        return max(int(seconds / (_SECONDS_PER_CALL + _SECONDS_PER_ENTRY * entries)), 3000)
