"""What several test modules need: exact references, random chains, and the shared inputs."""

from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from hypothesis import strategies as st

import chains

ROOT = Path(__file__).resolve().parent.parent
SHARED = ROOT.parent / "shared"
needs_shared = pytest.mark.skipif(
    not SHARED.is_dir(), reason="../shared is not beside the checkout"
)


def fractions(text):
    """'1/2 1/3' as a list, and '1 0; 0 1' as a list of rows."""
    if ";" in text:
        return [fractions(row) for row in text.split(";")]
    return [float("inf") if word == "inf" else Fraction(word) for word in text.split()]


def with_holding(moves):
    """The float matrix with these moves, staying put otherwise."""
    moves = np.array(moves, dtype=float)
    np.fill_diagonal(moves, 0)
    return moves + np.diag(np.maximum(1 - moves.sum(axis=1), 0))


def exact_twin(matrix):
    """The exact chain with the very same off-diagonal entries."""
    rows = [[Fraction(value) for value in row] for row in np.asarray(matrix).tolist()]
    for i, row in enumerate(rows):
        row[i] += 1 - sum(row)
    return chains.Chain(rows)


def assert_close(found, expected, rtol):
    expected = np.array(expected, dtype=object).astype(complex if np.iscomplexobj(found) else float)
    np.testing.assert_allclose(np.asarray(found, expected.dtype), expected, rtol=rtol, atol=1e-300)


def shuffled(matrix, seed):
    """The matrix with its states reordered, and where each old state went."""
    order = np.random.default_rng(seed).permutation(len(matrix))
    return np.asarray(matrix)[np.ix_(order, order)], np.argsort(order)


def ladder(up, down):
    return with_holding(np.diag(up, 1) + np.diag(down, -1))


def two_wells(size, coupling, seed=0):
    """Two copies of one random block, joined by a single weak link each way."""
    block = np.random.default_rng(seed).random((size, size)) / size / 2
    moves = np.kron(np.eye(2), block)
    moves[0, size] = moves[size, 0] = coupling
    return with_holding(moves)


@st.composite
def float_chains(draw, irreducible=False, digits=15):
    """Stiff, reducible and periodic chains."""
    size, rng = draw(st.integers(2, 7)), np.random.default_rng(draw(st.integers(0, 10**6)))
    edges = rng.random((size, size)) < draw(st.sampled_from([0.15, 0.4, 0.9]))
    period = draw(st.sampled_from([d for d in (1, 1, 2, 3) if size % d == 0]))
    states = np.arange(size)
    if irreducible or period > 1:
        edges[states, (states + 1) % size] = True
    if period > 1:
        edges &= (states - states[:, None]) % period == 1
        weights = edges * 2.0 ** -rng.integers(4, 50, edges.shape)
        weights[states, (states + 1) % size] += 1 - weights.sum(axis=1)
        return shuffled(weights, 1)[0]
    stiff = 10.0 ** -rng.choice([0, 0, 3, digits // 2, digits], edges.shape)
    return shuffled(with_holding(edges * stiff * rng.uniform(0.1, 1, edges.shape) / size), 1)[0]
