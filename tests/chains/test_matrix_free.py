"""Chains known only by their products: each answer is right, or refused."""

import pickle

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import chains
from tests.chains import large
from tests.support import assert_close

# Past 4,096 states the entries are never read off, so only iteration can have answered.
BITS, SIZE = 13, 2**13
ONES = np.bitwise_count(np.arange(SIZE)).astype(int)
CUBE = large.cube([0.3] * BITS, [0.6] * BITS)


def free(matrix, **options):
    return chains.Chain(aslinearoperator(matrix), **options)


def test_an_operator_gives_the_closed_forms():
    chain, rate = free(CUBE), 0.9 / BITS
    assert_close(chains.stationary(chain), 2.0 ** (BITS - ONES) / 3**BITS, 1e-9)
    variance = BITS * large.bit_variance(0.3, 0.6, BITS)
    assert_close(chains.asymptotic_variance(chain, ONES), variance, 1e-9)
    assert_close(chains.poisson_solution(chain, ONES), (ONES - BITS / 3) / rate, 1e-9)
    decay = (1 - rate) ** np.arange(4)
    assert_close(chains.autocovariance(chain, ONES, 3), BITS * 2 / 9 * decay, 1e-9)
    assert_close(chains.distribution(chain, 0, 3) @ ONES, BITS / 3 * (1 - decay[3]), 1e-12)
    assert_close(chains.hitting_time(chain, np.arange(SIZE) % 2 == 1)[0], BITS / 0.3, 1e-9)
    assert_close(chains.spectral_gap(chain), rate, 1e-9)
    assert_close(chains.eigenvalues(chain, 3), [1, 1 - rate, 1 - rate], 1e-9)
    assert_close(chains.stationary(pickle.loads(pickle.dumps(chain)))[0], (2 / 3) ** BITS, 1e-9)


@pytest.mark.parametrize("coupling", [1e-3, 1e-10])
def test_a_small_residual_is_not_taken_for_a_right_answer(coupling):
    matrix = large.cube([0.3] * 12 + [coupling], [0.6] * 12 + [2 * coupling])
    well = np.arange(SIZE) >> 12
    wrong = np.tile(2.0 ** (12 - ONES[:4096]) / 3**12, 2) / 2  # Each well with half of the mass.
    assert np.abs(wrong @ matrix / wrong - 1).max() < coupling
    chain = free(matrix)
    assert_close(chains.stationary(chain) @ well, 1 / 3, 1e-9)
    variance = large.bit_variance(coupling, 2 * coupling, BITS)
    assert_close(chains.asymptotic_variance(chain, well), variance, 1e-9)


def test_a_small_metastable_operator_falls_back_on_elimination():
    chain = free(large.cube([0.3, 0.3, 1e-15], [0.6, 0.6, 2e-15]))
    well = np.arange(8) >> 2
    assert_close(chains.asymptotic_variance(chain, well), large.bit_variance(1e-15, 2e-15, 3), 1e-9)


def test_classes_and_periods_are_found_by_search():
    twice = free(sparse.block_diag([CUBE, CUBE], format="csr"))
    assert [len(found.states) for found in chains.classes(twice)] == [SIZE, SIZE]
    with pytest.raises(chains.NotUniqueError):
        chains.stationary(twice)
    assert chains.period(free(CUBE)) == 1
    flips = large.cube([1] * 16, [1] * 16)
    assert chains.period(free(flips)) == 2


def test_a_false_word_on_irreducibility_gives_no_answer():
    twice = free(sparse.block_diag([CUBE, CUBE], format="csr"), assume_irreducible=True)
    with pytest.raises(chains.PrecisionError, match="not irreducible"):
        chains.stationary(twice)


def test_products_with_rounding_noise_need_the_users_word():
    step = np.zeros(SIZE)
    step[[0, *2 ** np.arange(BITS)]] = 1 / (BITS + 1)
    waves = np.fft.rfft(step)
    operator = LinearOperator(
        (SIZE, SIZE),
        matvec=lambda v: np.fft.irfft(np.fft.rfft(v) * waves.conj()),
        rmatvec=lambda v: np.fft.irfft(np.fft.rfft(v) * waves),
    )
    with pytest.raises(chains.InvalidChainError, match="assume_irreducible"):
        chains.Chain(operator)
    chain = chains.Chain(operator, assume_irreducible=True)
    assert_close(chains.spectral_gap(chain), 1 - np.abs(waves[1:]).max(), 1e-9)


@pytest.mark.parametrize(
    ("operator", "message"),
    [
        (aslinearoperator(0.9 * CUBE), "row 0 of the operator sums to 0.9"),
        (aslinearoperator(CUBE.T), "transpose"),
        (aslinearoperator(CUBE - sparse.eye_array(SIZE)), "negative"),
        (aslinearoperator(CUBE[:10]), "square"),
        (LinearOperator(CUBE.shape, CUBE.dot), "no rmatvec"),
        (LinearOperator(CUBE.shape, CUBE.dot, CUBE.dot), "not the transpose"),
        (LinearOperator(CUBE.shape, lambda v: v * np.nan, CUBE.T.dot), "NaN"),
    ],
)
def test_a_bad_operator_is_diagnosed(operator, message):
    with pytest.raises(chains.InvalidChainError, match=message):
        chains.Chain(operator)


def test_what_needs_entries_says_so():
    with pytest.raises(chains.TooLargeError, match="matrix-free"):
        chains.entropy_rate(free(CUBE))
