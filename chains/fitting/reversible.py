"""The reversible chain of greatest likelihood, by Newton's method.

With counts `c` and `s = c + cᵀ`, the maximum has `P[i, j] ∝ s[i, j] σ(v[i] - v[j])`, where `σ` is
the logistic function and `v` maximises the concave `Σ c[i, j] log σ(v[i] - v[j])`. Its Hessian is a
graph Laplacian. Every `v` gives a reversible chain, and at the best `v` each row of
`s σ` sums to that of `c`.

A move that is never undone, even by way of other states, has no maximum. The likelihood then grows
towards the chain in which that move keeps its observed share and its start is transient.

Trendelkamp-Schroer, Wu, Paul and Noé, "Estimation and uncertainty of reversible Markov models",
Journal of Chemical Physics 143 (2015).
"""

import numpy as np
from scipy import sparse

from chains.accuracy import TARGET_ERROR, TOLERANCE
from chains.errors import PrecisionError
from chains.typing import Array, Indices

_MOST_STEPS = 500
# The logistic function's curvature changes by at most `e` to this power within a step.
_LONGEST_STEP = 1.0
_DENSE_STATES = 300
_GRADIENT_STEPS = 300


def _solve(laplacian: sparse.csr_array, right: Array) -> Array:
    """Conjugate gradients are quick on well-knit graphs, and elimination on the others."""
    from scipy.sparse import linalg

    if len(right) <= _DENSE_STATES:
        return np.linalg.solve(laplacian.toarray(), right)
    scaling = sparse.diags_array(1 / laplacian.diagonal())
    step, failed = linalg.cg(laplacian, right, rtol=TOLERANCE, maxiter=_GRADIENT_STEPS, M=scaling)
    return linalg.spsolve(laplacian.tocsc(), right, "MMD_AT_PLUS_A") if failed else step


def _potentials(moves: sparse.coo_array, classes: Indices) -> Array:
    """The best `v`, for moves within strongly connected classes. One state of each is held at 0."""
    from scipy.special import expit, log_expit

    size, i, j, counts = len(classes), moves.row, moves.col, moves.data
    busiest = np.argsort(-np.bincount(i, counts, size))
    held = busiest[np.unique(classes[busiest], return_index=True)[1]]
    free, v, error = np.setdiff1d(np.arange(size), held), np.zeros(size), np.inf
    for _ in range(_MOST_STEPS):
        differences = v[i] - v[j]
        pulls = counts * expit(-differences)
        up, down = np.bincount(i, pulls, size)[free], np.bincount(j, pulls, size)[free]
        last_error, error = error, np.max(np.abs(up - down) / (up + down), initial=0)
        if error < TARGET_ERROR / 100 or last_error <= error < TOLERANCE:
            return v
        curvature = sparse.csr_array((pulls * expit(differences), (i, j)), shape=(size, size))
        curvature = curvature + curvature.T
        laplacian = sparse.csr_array(sparse.diags_array(curvature.sum(axis=1)) - curvature)
        step = np.zeros(size)
        step[free] = _solve(laplacian[free][:, free], up - down)
        change, likelihood = step[i] - step[j], counts @ log_expit(differences)
        # A step within the limit always gains. A longer one is halved until it does.
        length, longest = 1.0, np.abs(change).max()
        while length * longest > _LONGEST_STEP:
            gains = counts @ log_expit(differences + length * change) > likelihood
            if gains and length * longest <= 5 * _LONGEST_STEP:
                break
            length /= 2
        v += length * step
    raise PrecisionError(
        f"The reversible fit is still off by {error:.1g} after {_MOST_STEPS} steps. Add a "
        "pseudo_count, or leave out reversible=True."
    )


def reversible_counts(counts: sparse.csr_array) -> tuple[sparse.csr_array, Indices]:
    """Weights whose rows, once normalised, are the estimate; and the states that are transient."""
    from scipy.sparse.csgraph import connected_components
    from scipy.special import expit

    classes = connected_components(counts, connection="strong")[1]
    found = counts.astype(float).tocoo()
    i, j, weights = found.row, found.col, found.data
    inner = (classes[i] == classes[j]) & (i != j)
    moves = sparse.coo_array((weights[inner], (i[inner], j[inner])), shape=counts.shape)
    v = _potentials(moves, classes)
    differences = v[moves.row] - v[moves.col]
    values = [weights[~inner], moves.data * expit(differences), moves.data * expit(-differences)]
    rows = np.concatenate([i[~inner], moves.row, moves.col])
    columns = np.concatenate([j[~inner], moves.col, moves.row])
    transient = np.flatnonzero(np.isin(classes, classes[i][classes[i] != classes[j]]))
    entries = np.concatenate(values), (rows, columns)
    return sparse.csr_array(entries, shape=counts.shape), transient
