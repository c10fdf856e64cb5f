"""Moments, derivatives and the worst function, against closed forms and a second arithmetic."""

import math
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import scipy.linalg
import sympy
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

import chains
from chains import Chain, gallery
from tests.support import assert_close


def random_chain(size, seed):
    counts = np.random.default_rng(seed).integers(1, 9, (size, size))
    return Chain(counts, normalize=True, arithmetic="exact")


def test_moments():
    chain = gallery.nonreversible()
    assert chains.expectation(chain, {1: 1}) == Fraction(1, 2)
    assert chains.variance(chain, {1: 1}) == Fraction(1, 4)
    assert chains.effective_sample_size(chain, {1: 1}, 10) == 30
    assert chains.variance(chain.astype("float"), [10**17 + 1, 10**17, 10**17]) == pytest.approx(
        0.25
    )
    assert chains.effective_sample_size([[0, 1], [1, 0]], [0, 1], 10) == math.inf
    assert chains.expectation([[0.5, 0.5], [0, 1]], [7, 3]) == 3
    with pytest.raises(chains.NotUniqueError):
        chains.expectation(gallery.reducible(), [1, 2, 3, 4])


def test_covariance_of_a_vector_valued_function_and_of_a_dict():
    chain = gallery.nonreversible()
    expected = [[Fraction(1, 12), Fraction(-1, 36)], [Fraction(-1, 36), Fraction(1, 27)]]
    assert chains.asymptotic_covariance(chain, lambda x: (x == 1, x == 2)).tolist() == expected
    assert chains.asymptotic_covariance(chain, {"a": {1: 1}, "b": [0, 1, 0]}).tolist() == expected
    with pytest.raises(chains.InvalidArgumentError, match="as many at every state"):
        chains.asymptotic_covariance(chain, lambda x: [1] * x)


def test_derivatives_of_the_two_state_closed_forms():
    a, b = sympy.symbols("a b", positive=True)
    chain, along_a = gallery.two_state(a, b), [[-1, 1], [0, 0]]
    found = chains.stationary_derivative(chain, along_a)[0]
    assert sympy.simplify(found - (b / (a + b)).diff(a)) == 0
    found = chains.variance_derivative(chain, sympy.Matrix(along_a), [1, 0])
    assert sympy.simplify(found - (a * b * (2 - a - b) / (a + b) ** 3).diff(a)) == 0


@pytest.mark.parametrize("size", [2, 3, 6])
def test_derivatives_are_the_limits_of_exact_differences(size):
    chain, f, t = random_chain(size, 0), list(range(size)), Fraction(1, 10**30)
    direction = random_chain(size, 1).matrix - chain.matrix
    moved = Chain(chain.matrix + t * direction)
    law = (chains.stationary(moved) - chains.stationary(chain)) / t
    variance = (chains.asymptotic_variance(moved, f) - chains.asymptotic_variance(chain, f)) / t
    assert abs(chains.stationary_derivative(chain, direction) - law).max() < 1e-25
    assert abs(chains.variance_derivative(chain, direction, f) - variance) < 1e-25
    floats, steps = chain.matrix.astype(float), direction.astype(float)
    for matrix in (floats, sparse.csr_array(floats), aslinearoperator(floats)):
        assert_close(chains.stationary_derivative(matrix, sparse.csr_array(steps)), law, 1e-9)
        assert_close(chains.variance_derivative(matrix, steps, f), variance, 1e-9)


def test_a_direction_may_open_a_move_to_a_transient_state():
    chain = Chain({"on": {"on": 1}, "off": {"on": "1/2", "off": "1/2"}})
    direction = {"on": {"on": -1, "off": 1}}
    frame = pd.DataFrame([[0, 0], [1, -1]], index=["off", "on"], columns=["off", "on"])
    assert list(chains.stationary_derivative(chain, direction)) == [-2, 2]
    assert list(chains.stationary_derivative(chain, frame)) == [-2, 2]
    assert chains.variance_derivative(chain, direction, {"off": 1}) == 6


@pytest.mark.parametrize("leak", [1e-4, 1e-12, 1e-40])
def test_derivatives_of_a_stiff_chain(leak):
    chain = gallery.birth_death([0.3, leak, 0.2], [0.1, 2 * leak, 0.4])
    direction = {0: {0: -1, 1: 1}, 3: {2: 1, 3: -1}}
    exact, f = chain.astype("exact"), [0, 1, 5, 3]
    for derivative, more in (
        (chains.stationary_derivative, ()),
        (chains.variance_derivative, (f,)),
    ):
        assert_close(derivative(chain, direction, *more), derivative(exact, direction, *more), 1e-9)


@pytest.mark.parametrize(
    ("direction", "message"),
    [
        ([[0.5, 0.5], [0, 0]], "Row 0 of direction sums to 1, not 0"),
        ([[0, 0], [1e-30, 0]], "Row 1 of direction sums to 1e-30"),
        ([[0, 0], ["1/3", "-1/4"]], "sums to 1/12"),
        ([[0, 0, 0]], r"shape \(1, 3\)"),
        ([[np.nan, 0], [0, 0]], "must be finite"),
        ({5: {5: 0}}, "5 is not a state"),
        ({0: 1}, "give a dict"),
    ],
)
def test_a_bad_direction_is_refused(direction, message):
    with pytest.raises(chains.InvalidArgumentError, match=message):
        chains.stationary_derivative([[0.5, 0.5], [0.5, 0.5]], direction)


@pytest.mark.parametrize(
    "chain",
    [gallery.ehrenfest(30), gallery.birth_death([0.3, 1e-14, 0.2], [1e-20, 1e-14, 0.4])],
    ids=["urn", "stiff"],
)
def test_the_worst_function_of_a_reversible_chain_relaxes_slowest(chain):
    f, gap = chains.worst_function(chain), chains.spectral_gap(chain, absolute=False)
    assert_close(chains.autocorrelation_time(chain, f), 2 / gap - 1, 1e-9)
    assert_close(chains.variance(chain, f), 1, 1e-12)


@pytest.mark.parametrize("size", [2, 3, 7, 30])
def test_the_worst_function_solves_the_generalised_eigenproblem(size):
    chain = random_chain(size, 2).astype("float")
    law = chains.stationary(chain)
    limit = chains.asymptotic_covariance(chain, np.eye(size)[1:])
    static = (np.diag(law) - np.outer(law, law))[1:, 1:]
    longest = scipy.linalg.eigh(limit, static, eigvals_only=True)[-1]
    assert_close(chains.autocorrelation_time(chain, chains.worst_function(chain)), longest, 1e-9)


def test_the_worst_function_ignores_transient_states():
    f = chains.worst_function([[0, 1, 0], [0, 0.5, 0.5], [0, 0.5, 0.5]])
    assert_close(abs(f), [0, 1, 1], 1e-12)
    with pytest.raises(chains.InvalidArgumentError, match="ends in one state"):
        chains.worst_function([[0, 1], [0, 1]])
