"""A kernel's matrix-free chain is the same chain as its matrix."""

import numpy as np
import pytest

import chains
import samplers
from samplers.kernels.base import FiniteKernel
from tests.samplers.zoo import KERNELS
from tests.support import assert_close

IMAGE = samplers.ising((3, 3), 0.4)


@pytest.fixture
def no_matrix(monkeypatch):
    def refuse(*_):
        raise chains.TooLargeError("built")

    monkeypatch.setattr(FiniteKernel, "_matrix", refuse)


@pytest.mark.parametrize("name", KERNELS)
def test_the_products_are_those_of_the_matrix(name):
    kernel = KERNELS[name][0]
    matrix = kernel.chain(arithmetic="float", storage="dense").matrix
    operator = kernel.chain(storage="operator").matrix
    vector = np.random.default_rng(0).random(len(matrix))
    assert_close(operator.matvec(vector), matrix @ vector, 1e-12)
    assert_close(operator.rmatvec(vector), vector @ matrix, 1e-12)


@pytest.mark.parametrize(
    ("make", "scan", "variance", "gap"),
    [
        (samplers.gibbs, "random", 3217.446314229964, 0.01902249195189),
        (samplers.gibbs, "systematic", 181.5088378392494, 0.31060705326868),
        (samplers.gibbs, "reversible", 107.2015982507752, 0.43989495667788),
        (samplers.metropolis_within_gibbs, "random", 2224.773702329541, 0.02735215322657),
        (samplers.metropolis_within_gibbs, "systematic", 71.01018648883928, 0.42026236395422),
    ],
)
def test_the_reference_table_without_a_matrix(make, scan, variance, gap, no_matrix):
    chain = make(IMAGE, scan).chain(storage="operator")
    assert_close(chains.asymptotic_variance(chain, IMAGE.magnetisation), variance, 1e-10)
    assert_close(chains.spectral_gap(chain), gap, 1e-9)


def test_a_sweep_agrees_with_its_dense_matrix():
    kernel, white = samplers.gibbs(IMAGE), (1,) * 9
    dense, free = kernel.chain(storage="dense"), kernel.chain(storage="operator")
    for question in (
        lambda chain: chains.hitting_time(chain, white),
        lambda chain: chains.poisson_solution(chain, IMAGE.energy),
        lambda chain: chains.distribution(chain, white, 5),
        lambda chain: chains.eigenvalues(chain, 3),
    ):
        assert_close(question(free), question(dense), 1e-9)


def test_a_large_image_goes_without_a_matrix_by_itself(no_matrix):
    image = samplers.ising((4, 4), 0.4)
    random, sweep = samplers.gibbs(image, "random"), samplers.gibbs(image, "systematic")
    assert_close(chains.asymptotic_variance(random, sum), 23184.362216148787, 1e-10)
    covariances = chains.autocovariance(sweep, image.magnetisation, 150)
    variance = 2 * covariances.sum() - covariances[0]
    assert_close(chains.asymptotic_variance(sweep, image.magnetisation), variance, 1e-9)


@pytest.mark.parametrize("scan", ["random", "systematic"])
def test_a_frozen_image_is_refused(scan, no_matrix):
    chain = samplers.gibbs(samplers.ising((3, 3), 5), scan).chain(storage="operator")
    with pytest.raises(chains.PrecisionError, match="mixes too slowly"):
        chains.asymptotic_variance(chain, sum)


def test_invariance_is_not_taken_for_uniqueness(no_matrix):
    sweep = samplers.metropolis_within_gibbs(samplers.ising((2, 2), 0.4), "systematic")
    with pytest.raises(chains.NotUniqueError):
        chains.stationary(sweep.chain(storage="operator"))


def test_a_users_own_moves_are_not_assumed_to_keep_the_target():
    kernel = samplers.from_moves({0: 1, 1: 1}, lambda x: {0: 0.25, 1: 0.75})
    assert_close(chains.stationary(kernel.chain(storage="operator")), [0.25, 0.75], 1e-9)
