"""Subtraction-free (Grassmann–Taksar–Heyman) elimination, with the work done by `dgemm`.

`I − Q = LU`, with the pivots on the diagonal of `L` and ones on that of `U`. Every entry off the
diagonal is at most zero, so each update adds numbers of one sign, and each pivot is the sum of
what remains in its row. The diagonal of `Q` is never read.
"""

from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular

from chains.arithmetic.floats import smallest_nonzero
from chains.solvers.elimination import blas, small_loops
from chains.typing import Array

_LEAF = 32
_TRIANGLE = 128
_PANEL = 384


def _half(size: int) -> int:
    return max(size // 32 * 16, 1)


def _eliminate_leaf(block: Array, exits: Array) -> None:
    size = len(block)
    work = np.empty((size, size + 1))
    work[:, :size], work[:, size] = block, exits
    small_loops.eliminate(work)
    block[...] = work[:, :size]


def _divide_by_lower(lower: Array, b: Array) -> None:
    if len(lower) <= _TRIANGLE:
        blas.divide_by_lower(lower, b)
        return
    k = _half(len(lower))
    _divide_by_lower(lower[:k, :k], b[:k])
    blas.subtract_product(b[k:], lower[k:, :k], b[:k])
    _divide_by_lower(lower[k:, k:], b[k:])


def _divide_by_upper(upper: Array, b: Array) -> None:
    if len(upper) <= _TRIANGLE:
        blas.divide_by_unit_upper(upper, b)
        return
    k = _half(len(upper))
    _divide_by_upper(upper[:k, :k], b[:, :k])
    blas.subtract_product(b[:, k:], b[:, :k], upper[:k, k:])
    _divide_by_upper(upper[k:, k:], b[:, k:])


def eliminate_leading(block: Array, exits: Array, k: int) -> None:
    """Eliminate the first `k` states in place, leaving the chain on the others in the corner.

    `block` holds the moves and `exits` the mass that leaves it, both negated.
    """
    head, right, left = block[:k, :k], block[:k, k:], block[k:, :k]
    leaving = exits[:k].copy()
    blas.add_image(leaving, right, np.ones(right.shape[1]))
    eliminate(head, leaving)
    _divide_by_lower(head, right)
    blas.divide_by_lower(head, exits[:k, None])
    _divide_by_upper(head, left)
    blas.subtract_product(block[k:, k:], left, right)
    blas.add_image(exits[k:], left, exits[:k], subtract=True)


def eliminate(block: Array, exits: Array) -> None:
    """Overwrite the negated moves in `block` with `L` and `U`. `exits` is used up."""
    while len(block) > _LEAF:
        k = min(_half(len(block)), _PANEL)
        eliminate_leading(block, exits, k)
        block, exits = block[k:, k:], exits[k:]
    _eliminate_leaf(block, exits)


class DenseFactors:
    """`L` and `U` in plain floats. They may have underflowed; `GuardedSolver` finds out."""

    def __init__(self, negated_moves: Array, exits: Array) -> None:
        self._packed, self._exits = negated_moves, exits
        with np.errstate(all="ignore"):
            eliminate(negated_moves, -exits)
        self.pivots = negated_moves.diagonal().copy()

    def lower(self, b: Array, transposed: bool = False) -> Array:
        return solve_triangular(self._packed, b, int(transposed), lower=True, check_finite=False)

    def upper(self, b: Array, transposed: bool = False) -> Array:
        return solve_triangular(
            self._packed, b, int(transposed), unit_diagonal=True, check_finite=False
        )

    @cached_property
    def smallest(self) -> float:
        """The least number that took part in a product."""
        return min(smallest_nonzero(self._packed), smallest_nonzero(self.lower(self._exits)))
