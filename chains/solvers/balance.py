"""Weights that put a chain in detailed balance, read off a spanning forest.

Along a tree edge, `w(child) = w(parent) · P(parent, child) / P(child, parent)`. The products down
to each state are formed by pointer jumping, with no subtraction. The chain is reversible just when
these weights balance every other edge too, which is Kolmogorov's criterion.
"""

import numpy as np
from scipy import sparse

from chains.arithmetic.base import Arithmetic
from chains.arithmetic.floats import FLOAT
from chains.arithmetic.wide import Wide
from chains.storage import graphs
from chains.typing import Array, Indices, Numbers


def tree_weights(arithmetic: Arithmetic, parents: Indices, down: Array, up: Array) -> Numbers:
    """The weights that balance each edge between a state and its parent, with one at the roots."""
    weights = arithmetic.lift(arithmetic.ones(len(parents)))
    weights[parents != np.arange(len(parents))] = arithmetic.lift(down) / up
    while (parents != parents[parents]).any():
        weights, parents = weights * weights[parents], parents[parents]
    return weights


def balancing_weights(moves: sparse.csr_array) -> Wide | None:
    """Weights that balance every move but for rounding, if there are any. Indices are sorted."""
    back = sparse.csr_array(moves.T)
    if not (np.array_equal(moves.indptr, back.indptr) and (moves.indices == back.indices).all()):
        return None
    size, (rows, columns) = moves.shape[0], graphs.edges(moves)
    roots = np.unique(graphs.components_by_csgraph(moves), return_index=True)[1]
    depths, parents = graphs.search(size, rows, columns, roots)
    upward = (columns == parents[rows]) & (columns != rows)
    weights = Wide.of(tree_weights(FLOAT, parents, back.data[upward], moves.data[upward]))
    tolerance = FLOAT.rounding * (256 + 8 * int(depths.max()))
    for at in (slice(k, k + 2**20) for k in range(0, len(rows), 2**20)):
        flows = weights[rows[at]] * moves.data[at], weights[columns[at]] * back.data[at]
        if not FLOAT.close(*flows, tolerance).all():
            return None
    return weights
